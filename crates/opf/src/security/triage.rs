//! Chooses the outages to set aside. It sees the grid only through attempts, so a test can stand in for those.

use super::attempt::Attempt;
use super::effort::Effort;
use super::outage_cuts::severity;
use crate::program::failure::Failure;
use crate::program::outage_record::SetAside;
use crate::program::point::OperatingPoint;
use crate::scenario::answer::Answer;
use ddsopf_grid::{Limit, state};
use std::collections::BTreeSet;

/// So many of the outages that fail are tried alone before the next attempt at all of them.
const MOST_TRIED: usize = 16;
/// A near miss is tried again in full from where it ended, for as long as that takes this share off it.
const NEAR_MISS: f64 = 0.05;
const WORTHWHILE: f64 = 0.15;
/// A second start does not mend a miss by more than this share of the limit's scale.
const FAR_MISS: f64 = 0.1;

/// Tries to secure some outages, from a start.
type Attempter<'a> = dyn Fn(&[usize], &OperatingPoint, Effort) -> Result<Attempt, Failure> + 'a;

pub(super) struct Triage<'a> {
    pub attempt: &'a Attempter<'a>,
    pub limits: &'a [Limit],
    /// The optimum with no outages.
    pub intact: &'a OperatingPoint,
}

impl Triage<'_> {
    /// Secures as many outages as it can, and returns the others too. It sets aside those that fail even alone. If all hold
    /// alone, and a full attempt still fails, it sets aside the worst, and tries that again once its rivals have gone.
    pub fn secure_most(&self, wanted: &[usize], start: &OperatingPoint) -> Result<(Answer, Vec<SetAside>), Failure> {
        let mut wanted = wanted.to_vec();
        let mut start = start.clone();
        let mut effort = Effort::HASTY;
        let mut hold_alone = BTreeSet::new();
        let mut set_aside = Vec::new();
        loop {
            let mut attempt = (self.attempt)(&wanted, &start, effort)?;
            if attempt.failing.is_empty() && !attempt.answer.secure {
                effort = Effort::FULL;
                attempt = (self.attempt)(&wanted, self.intact, Effort::CAUTIOUS)?;
            }
            let Attempt { answer, failing } = attempt;
            if failing.is_empty() && answer.secure {
                return self.bring_back(wanted, answer, set_aside);
            }
            // An intact grid that barely holds may fail in these passes whatever the outages.
            if failing.is_empty()
                && (wanted.is_empty() || !(self.attempt)(&[], self.intact, Effort::CAUTIOUS)?.answer.secure)
            {
                return Ok((answer, set_aside));
            }
            let mut hopeless = self.try_each_alone(&failing, &answer.point, &mut hold_alone)?;
            if hopeless.is_empty() && effort == Effort::FULL {
                hopeless.push(failing.first().copied().unwrap_or_else(|| dearest(&answer.point, &wanted)));
            }
            effort = if hopeless.is_empty() { Effort::FULL } else { Effort::HASTY };
            wanted.retain(|outage| hopeless.iter().all(|failure| failure.outage != *outage));
            set_aside.extend(hopeless);
            start = answer.point;
        }
    }

    /// Adds those outages to a secure answer that were set aside for others' sake, the last first, where they now hold.
    fn bring_back(
        &self,
        mut wanted: Vec<usize>,
        mut answer: Answer,
        mut set_aside: Vec<SetAside>,
    ) -> Result<(Answer, Vec<SetAside>), Failure> {
        // Nothing has gone since the last one did.
        let mut rivals: Vec<_> = set_aside.iter().rev().skip(1).filter(|failure| !failure.is_alone).copied().collect();
        rivals.sort_by(|a, b| severity(a, self.limits).total_cmp(&severity(b, self.limits)));
        for SetAside { outage, .. } in rivals {
            let mut more = wanted.clone();
            more.insert(wanted.partition_point(|&other| other < outage), outage);
            let attempt = (self.attempt)(&more, &answer.point, Effort::HASTY)?;
            if attempt.failing.is_empty() && attempt.answer.secure {
                (wanted, answer) = (more, attempt.answer);
                set_aside.retain(|failure| failure.outage != outage);
            }
        }
        Ok((answer, set_aside))
    }

    /// Returns those of the worst outages that fail alone too. The others join `hold_alone`, and are not tried again.
    fn try_each_alone(
        &self,
        failing: &[SetAside],
        reached: &OperatingPoint,
        hold_alone: &mut BTreeSet<usize>,
    ) -> Result<Vec<SetAside>, Failure> {
        let mut hopeless = Vec::new();
        for &SetAside { outage, .. } in failing.iter().take(MOST_TRIED) {
            if hold_alone.contains(&outage) {
                continue;
            }
            if let Some(failure) = self.fails_alone(outage, reached)? {
                hopeless.push(failure);
            } else {
                hold_alone.insert(outage);
            }
        }
        Ok(hopeless)
    }

    /// Tries one outage from the intact optimum, then from `reached`. Returns the nearest miss if neither secures it.
    fn fails_alone(&self, outage: usize, reached: &OperatingPoint) -> Result<Option<SetAside>, Failure> {
        let mut nearest: Option<SetAside> = None;
        let mut stack = vec![(reached.clone(), Effort::PROBE), (self.intact.clone(), Effort::PROBE)];
        while let Some((start, effort)) = stack.pop() {
            let Attempt { answer, failing } = (self.attempt)(&[outage], &start, effort)?;
            let Some(&failure) = failing.first() else { return Ok(None) };
            let miss = severity(&failure, self.limits);
            let least_miss = nearest.map_or(f64::INFINITY, |nearest| severity(&nearest, self.limits));
            if miss < NEAR_MISS.min((1.0 - WORTHWHILE) * least_miss) {
                stack.push((answer.point, Effort::FULL_PROBE));
            }
            if nearest.is_none() && miss > FAR_MISS {
                stack.clear();
            }
            if nearest.is_none() || miss < least_miss {
                nearest = Some(failure);
            }
        }
        Ok(nearest.map(|failure| SetAside { is_alone: true, ..failure }))
    }
}

/// Where the outages hold, but only at the intact grid's expense: the one whose limit has the highest price.
fn dearest(point: &OperatingPoint, wanted: &[usize]) -> SetAside {
    let margins = point.outages.margins.iter().filter(|margin| wanted.contains(&state::outage_of(margin.outage)));
    match margins.max_by(|a, b| a.multiplier.total_cmp(&b.multiplier)) {
        Some(margin) => SetAside {
            outage: state::outage_of(margin.outage),
            worst: Some((margin.limit, margin.excess)),
            is_alone: false,
        },
        None => SetAside { outage: wanted[0], worst: None, is_alone: false },
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::program::state::SolverState;
    use crate::scenario::options::Method;
    use ddsopf_grid::{Dispatch, Quantity, Side, Voltages};
    use std::cell::RefCell;

    const HASTY: Effort = Effort::HASTY;
    const PROBE: Effort = Effort::PROBE;
    const FULL: Effort = Effort::FULL;
    const CAUTIOUS: Effort = Effort::CAUTIOUS;

    /// The outages of an attempt, its effort, and the attempt that gave its start, from 1. The intact optimum is 0.
    type Call = (Vec<usize>, Effort, usize);

    fn point(number: usize) -> OperatingPoint {
        let dispatch = Dispatch { p: vec![], participation: vec![], holds_voltage: vec![], v: vec![], q: vec![] };
        OperatingPoint::new(dispatch.into(), Voltages::default(), vec![number as f64], SolverState::default())
    }

    fn miss(outage: usize, excess: f64) -> SetAside {
        SetAside { outage, worst: Some((0, excess)), is_alone: false }
    }

    fn alone(failure: SetAside) -> SetAside {
        SetAside { is_alone: true, ..failure }
    }

    /// `grid` gives the outages that fail in an attempt, and whether the intact grid is secure.
    fn triage(wanted: &[usize], grid: impl Fn(&Call) -> (Vec<SetAside>, bool)) -> (Vec<SetAside>, Vec<Call>) {
        let calls = RefCell::new(Vec::new());
        let attempt = |wanted: &[usize], start: &OperatingPoint, effort| {
            let call = (wanted.to_vec(), effort, start.multipliers[0] as usize);
            let (failing, secure) = grid(&call);
            calls.borrow_mut().push(call);
            let point = point(calls.borrow().len());
            let method = Method::Condensed;
            let answer =
                Answer { point, cost: 0.0, secure, margins: vec![], diverged: vec![], reserves: vec![], method };
            Ok(Attempt { answer, failing })
        };
        let limits = [Limit { quantity: Quantity::Slack, side: Side::Upper, bound: 2.0, scale: 2.0 }];
        let triage = Triage { attempt: &attempt, limits: &limits, intact: &point(0) };
        let (answer, set_aside) = triage.secure_most(wanted, &point(0)).unwrap();
        let solved_for = &calls.borrow()[answer.point.multipliers[0] as usize - 1].0.clone();
        assert_eq!(solved_for.len() + set_aside.len(), wanted.len(), "the answer is for all that are not set aside");
        (set_aside, calls.into_inner())
    }

    #[test]
    fn outages_that_all_hold_take_one_attempt() {
        let (set_aside, calls) = triage(&[1, 2], |_| (vec![], true));
        assert_eq!(set_aside, []);
        assert_eq!(calls, [(vec![1, 2], HASTY, 0)]);
    }

    #[test]
    fn an_outage_that_fails_alone_is_set_aside_with_its_nearest_miss() {
        let (set_aside, calls) = triage(&[1, 2], |(wanted, _, start)| match (wanted.as_slice(), start) {
            ([1], _) => (vec![], true),
            ([2], 0) => (vec![miss(2, 0.15)], true),
            _ => (vec![miss(2, 0.8)], true),
        });
        assert_eq!(set_aside, [alone(miss(2, 0.15))]);
        assert_eq!(calls[1..], [(vec![2], PROBE, 0), (vec![2], PROBE, 1), (vec![1], HASTY, 1)]);
    }

    #[test]
    fn an_outage_that_only_suffers_from_a_hopeless_one_stays() {
        let no_flow = SetAside { outage: 2, worst: None, is_alone: false };
        let (set_aside, calls) = triage(&[1, 2], |(wanted, ..)| match wanted.as_slice() {
            [1, 2] => (vec![no_flow, miss(1, 0.3)], true),
            [2] => (vec![no_flow], true),
            _ => (vec![], true),
        });
        assert_eq!(set_aside, [alone(no_flow)]);
        assert_eq!(calls.last(), Some(&(vec![1], HASTY, 1)));
    }

    #[test]
    fn of_two_rivals_the_worse_goes_and_only_after_a_full_attempt() {
        let (set_aside, calls) = triage(&[1, 2, 3], |(wanted, ..)| match wanted.as_slice() {
            [1, 2, 3] => (vec![miss(3, 0.4), miss(1, 0.2)], true),
            _ => (vec![], true),
        });
        assert_eq!(set_aside, [miss(3, 0.4)]);
        let each_alone_once = [(vec![3], PROBE, 0), (vec![1], PROBE, 0)];
        assert_eq!(calls[1..3], each_alone_once);
        assert_eq!(calls[3..], [(vec![1, 2, 3], FULL, 1), (vec![1, 2], HASTY, 4)]);
    }

    #[test]
    fn what_a_full_attempt_secures_is_not_set_aside() {
        let (set_aside, calls) = triage(&[1, 2], |(wanted, effort, _)| {
            (Vec::from_iter((wanted.len() == 2 && *effort != FULL).then_some(miss(1, 0.4))), true)
        });
        assert_eq!(set_aside, []);
        assert_eq!(calls.last(), Some(&(vec![1, 2], FULL, 1)));
    }

    #[test]
    fn a_near_miss_is_tried_in_full_while_that_gains_enough() {
        // Against a scale of 2, the second try gains a half, and the third a tenth.
        let (set_aside, calls) = triage(&[1], |(wanted, _, start)| {
            let excess = [0.08, 0.5, 0.04, 0.036][*start];
            (wanted.iter().map(|&outage| miss(outage, excess)).collect(), true)
        });
        assert_eq!(set_aside, [alone(miss(1, 0.036))]);
        let tries = [
            (vec![1], PROBE, 0),
            (vec![1], Effort::FULL_PROBE, 2),
            (vec![1], Effort::FULL_PROBE, 3),
            (vec![1], PROBE, 1),
        ];
        assert_eq!(calls[1..5], tries);
    }

    #[test]
    fn an_outage_goes_before_the_intact_grid_does() {
        let (set_aside, calls) = triage(&[1], |(wanted, ..)| (vec![], wanted.is_empty()));
        assert_eq!(set_aside, [SetAside { outage: 1, worst: None, is_alone: false }]);
        assert_eq!(calls, [(vec![1], HASTY, 0), (vec![1], CAUTIOUS, 0), (vec![], CAUTIOUS, 0), (vec![], HASTY, 2)]);
    }

    #[test]
    fn no_outage_is_blamed_for_an_intact_grid_that_fails_without_it() {
        assert_eq!(triage(&[1], |_| (vec![], false)).0, []);
    }

    #[test]
    fn an_outage_comes_back_once_its_rival_has_gone() {
        let (set_aside, _) = triage(&[1, 2, 3], |(wanted, ..)| match wanted.as_slice() {
            [1, 2, 3] => (vec![miss(1, 0.4)], true),
            [2, 3] => (vec![miss(2, 0.3)], true),
            _ => (vec![], true),
        });
        assert_eq!(set_aside, [miss(2, 0.3)]);
    }

    #[test]
    fn many_hopeless_outages_go_a_few_at_a_time() {
        let all: Vec<_> = (0..MOST_TRIED + 3).collect();
        let (set_aside, calls) =
            triage(&all, |(wanted, ..)| (wanted.iter().map(|&outage| miss(outage, 1.0)).collect(), true));
        assert_eq!(set_aside.len(), all.len());
        let joint = calls.iter().filter(|(_, effort, _)| *effort == HASTY).map(|(wanted, ..)| wanted.len());
        assert_eq!(Vec::from_iter(joint), [all.len(), 3, 0]);
    }
}
