//! The best K samples with distinct sets of broken limits, in one pass and bounded memory.

use ddsopf_study::Policy;
use ddsopf_tables::outages::Pair;
use ddsopf_tables::outcomes::{Faults, OutcomeRow};
use ddsopf_tables::scenarios::Choice;
use std::collections::HashMap;

/// Samples of one class are alike, and only the best of them may be selected.
#[derive(PartialEq, Eq, Hash)]
enum Class {
    /// After these outages, or intact if there are none.
    Diverged(Vec<usize>),
    /// Each limit, where it is broken most.
    Breaks(Vec<Pair>),
    /// Only `random` takes samples that break nothing, and each is a class of its own.
    Harmless(i64),
}

struct Candidate {
    /// Higher is better: the score, the largest violation, then the earlier sample.
    merit: (f64, f64, i64),
    sample: i64,
    choice: Choice,
}

pub(crate) struct Shortlist {
    policy: Policy,
    k: usize,
    largest_violation: f64,
    largest_count: f64,
    offered: i64,
    best: HashMap<Class, Candidate>,
    /// K classes are known to be at least this good.
    floor: Option<(f64, f64, i64)>,
}

impl Shortlist {
    pub fn new(policy: Policy, k: usize) -> Self {
        Self { policy, k, largest_violation: 0.0, largest_count: 0.0, offered: 0, best: HashMap::new(), floor: None }
    }

    /// `hybrid` scores against the largest of all samples, so it must see them all before the first offer.
    pub fn widen_scales(&mut self, outcome: &OutcomeRow) {
        if outcome.converged {
            self.largest_violation = self.largest_violation.max(outcome.max_relative);
            self.largest_count = self.largest_count.max(outcome.count as f64);
        }
    }

    pub fn offer(&mut self, outcome: &OutcomeRow, faults: &Faults) {
        self.offered += 1;
        let (violation, count) = (outcome.max_relative, outcome.count as f64);
        let (score, tie_break) = match self.policy {
            // Samples are independent, so the first ones are a random choice.
            Policy::Random => (0.0, 0.0),
            _ if !outcome.violated => return,
            _ if !outcome.converged => (f64::INFINITY, outcome.total_mw.abs()),
            Policy::Mv => (violation, violation),
            Policy::Nc => (count, violation),
            Policy::Hybrid => (violation / self.largest_violation + count / self.largest_count, violation),
        };
        let merit = (score, tie_break, -self.offered);
        if self.floor.is_some_and(|floor| merit < floor) {
            return;
        }
        let class = match faults.broken[..] {
            _ if !outcome.converged => Class::Diverged(faults.diverged.clone()),
            [] => Class::Harmless(outcome.scenario),
            _ => Class::Breaks(faults.worst_of_each_limit().into_iter().map(|(pair, _)| pair).collect()),
        };
        if self.best.get(&class).is_none_or(|rival| merit > rival.merit) {
            let choice = Choice { score, max_relative: violation, count: outcome.count };
            self.best.insert(class, Candidate { merit, sample: outcome.scenario, choice });
        }
        if self.best.len() >= 2 * self.k {
            let kept = self.take_best();
            self.floor = kept.last().map(|(_, candidate)| candidate.merit);
            self.best.extend(kept);
        }
    }

    /// The selected samples, best first.
    pub fn finish(mut self) -> Vec<(i64, Choice)> {
        self.take_best().into_iter().map(|(_, candidate)| (candidate.sample, candidate.choice)).collect()
    }

    fn take_best(&mut self) -> Vec<(Class, Candidate)> {
        let mut all: Vec<_> = self.best.drain().collect();
        all.sort_by(|(_, Candidate { merit: a, .. }), (_, Candidate { merit: b, .. })| {
            b.0.total_cmp(&a.0).then(b.1.total_cmp(&a.1)).then(b.2.cmp(&a.2))
        });
        all.truncate(self.k);
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn select(policy: Policy, k: usize, samples: &[Option<&[(usize, f64)]>]) -> Vec<i64> {
        let outcome = |(sample, scenario): (&Option<&[(usize, f64)]>, i64)| OutcomeRow {
            scenario,
            converged: sample.is_some(),
            violated: sample.is_none_or(|broken| !broken.is_empty()),
            max_relative: sample.map_or(f64::INFINITY, |broken| broken.iter().map(|entry| entry.1).fold(0.0, f64::max)),
            count: sample.map_or(0, <[_]>::len),
            total_mw: 0.0,
            curtailed_mw: 0.0,
            slack_mw: None,
        };
        let outcomes: Vec<_> = samples.iter().zip(0..).map(outcome).collect();
        let mut shortlist = Shortlist::new(policy, k);
        outcomes.iter().for_each(|outcome| shortlist.widen_scales(outcome));
        for (outcome, broken) in outcomes.iter().zip(samples) {
            let broken = broken.unwrap_or(&[]).iter().map(|&(limit, size)| (Pair { limit, outage: None }, size));
            shortlist.offer(outcome, &Faults { broken: broken.collect(), diverged: Vec::new() });
        }
        shortlist.finish().into_iter().map(|(sample, _)| sample).collect()
    }

    const SAMPLES: [Option<&[(usize, f64)]>; 6] = [
        Some(&[]),
        Some(&[(1, 0.9)]),
        Some(&[(1, 1.0)]),
        Some(&[(1, 0.1), (2, 0.1), (3, 0.1), (4, 0.1)]),
        Some(&[(1, 0.8), (2, 0.1), (3, 0.1)]),
        Some(&[(2, 0.05)]),
    ];

    #[test]
    fn each_policy_ranks_its_own_way_and_skips_repeated_sets() {
        assert_eq!(select(Policy::Mv, 9, &SAMPLES), [2, 4, 3, 5]);
        assert_eq!(select(Policy::Nc, 3, &SAMPLES), [3, 4, 2]);
        assert_eq!(select(Policy::Hybrid, 2, &SAMPLES), [4, 2]);
        assert_eq!(select(Policy::Hybrid, 1, &SAMPLES), [4]);
        assert_eq!(select(Policy::Random, 3, &SAMPLES), [0, 1, 3]);
    }

    #[test]
    fn one_diverged_sample_comes_first() {
        assert_eq!(select(Policy::Nc, 5, &[SAMPLES[3], None, None]), [1, 0]);
    }
}
