//! The joint distribution of all sources' deviations.
//!
//! *Entries* are each source's P, then each one's Q. A *slope* has a weight for each entry.

use crate::copula::dot;
use crate::{Block, Marginal, Shape, Stream, Support};
use rand::RngExt;
use std::sync::OnceLock;

/// An uncertain injection, in MW and MVAr of extra demand.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Source {
    /// A plant's name; empty for a load.
    pub name: String,
    pub p: Marginal,
    /// Q is a draw from this, and `q_per_p` times P. One of the two is zero.
    pub q: Marginal,
    pub q_per_p: f64,
}

impl Source {
    pub fn q_support(&self) -> Support {
        if self.q_per_p == 0.0 { self.q.support } else { self.p.support.times(self.q_per_p) }
    }
}

/// Marginals, joined by a Gaussian copula.
#[derive(Clone, Debug)]
pub struct Distribution {
    sources: Vec<Source>,
    blocks: Vec<Block>,
    is_box: bool,
    /// A table for each distinct shape, and each entry's index among them.
    tables: OnceLock<(Vec<Vec<f64>>, Vec<usize>)>,
}

impl Distribution {
    /// Entries that are in no block are independent.
    ///
    /// # Panics
    /// If a block names an entry that is not there.
    pub fn new(sources: Vec<Source>, blocks: Vec<Block>) -> Self {
        assert!(blocks.iter().flat_map(|block| &block.entries).all(|&entry| entry < 2 * sources.len()));
        let is_flat = |marginal: &Marginal| marginal.size == 0.0 || marginal.shape == Shape::Uniform;
        let is_box = blocks.is_empty() && sources.iter().all(|source| is_flat(&source.p) && is_flat(&source.q));
        Self { sources, blocks, is_box, tables: OnceLock::new() }
    }

    pub fn sources(&self) -> &[Source] {
        &self.sources
    }

    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    /// Whether all deviations are uniform and independent, so that every corner is as likely as the middle.
    pub fn is_box(&self) -> bool {
        self.is_box
    }

    /// The values that the total active deviation can take.
    pub fn total_support(&self) -> Support {
        let each = || self.sources.iter().map(|source| source.p.support);
        Support { lower: each().map(|p| p.lower).sum(), upper: each().map(|p| p.upper).sum() }
    }

    /// Appends one sample's deviations, in the order of the sources.
    pub fn draw(&self, stream: Stream, sample: u64, dp_mw: &mut Vec<f64>, dq_mvar: &mut Vec<f64>) {
        let mut generator = stream.generator(sample);
        if self.is_box {
            let mut uniform =
                |marginal: &Marginal| marginal.clamp(2.0 * marginal.size * generator.random::<f64>() - marginal.size);
            for source in &self.sources {
                let p = uniform(&source.p);
                dp_mw.push(p);
                dq_mvar.push(uniform(&source.q) + source.q_per_p * p);
            }
        } else {
            let mut scores: Vec<f64> =
                (0..2 * self.sources.len()).map(|_| generator.sample(rand_distr::StandardNormal)).collect();
            self.mix(&mut scores, false);
            let entries = self.with_following(self.values(&scores));
            dp_mw.extend(&entries[..self.sources.len()]);
            dq_mvar.extend(&entries[self.sources.len()..]);
        }
    }

    /// About the standard deviation of the entries weighted by `slope`; exact for Gaussians and for the box.
    pub fn spread(&self, slope: &[f64]) -> f64 {
        let mut weights = self.effects(slope);
        self.mix(&mut weights, true);
        dot(&weights, &weights).sqrt()
    }

    /// What about one standard deviation of each entry adds to the sum weighted by `slope`.
    pub fn effects(&self, slope: &[f64]) -> Vec<f64> {
        let [above, below] = [1.0, -1.0].map(|z| self.values(&vec![z; slope.len()]));
        let sigma = |(at, marginal): (usize, &Marginal)| match marginal.shape {
            Shape::Uniform => marginal.size / 3.0_f64.sqrt(),
            _ => 0.5 * (above[at] - below[at]),
        };
        self.marginals().enumerate().map(sigma).zip(self.folded(slope)).map(|(a, b)| a * b).collect()
    }

    /// The plausible entries at which the sum weighted by `slope` is largest (E3): a corner of a box, and otherwise
    /// a point whose normal scores lie at a Mahalanobis distance of `radius`.
    pub fn worst_case(&self, slope: &[f64], radius: f64) -> Vec<f64> {
        if self.is_box {
            return self.to_corner(vec![0.0; slope.len()], &[self.folded(slope)]);
        }
        self.worst_at_radius(slope, radius)
    }

    /// As [`worst_case`](Self::worst_case), but at that distance in a box too.
    pub fn worst_at_radius(&self, slope: &[f64], radius: f64) -> Vec<f64> {
        let slope = self.folded(slope);
        // With heavy tails, all of the distance on one entry can beat spreading it.
        let alone = self.values(&slope.iter().map(|slope| radius.copysign(*slope)).collect::<Vec<_>>());
        let strongest = (0..slope.len()).max_by(|&a, &b| (slope[a] * alone[a]).total_cmp(&(slope[b] * alone[b])));
        let one = (0..slope.len()).map(|at| if Some(at) == strongest { slope[at] } else { 0.0 }).collect();
        let mut best = vec![0.0; slope.len()];
        for mut weights in [self.steepness(&slope, &best), one].into_iter().take(if self.is_box { 1 } else { 2 }) {
            for _ in 0..8 {
                let mut scores = weights.clone();
                self.mix(&mut scores, true);
                let factor = radius * (1.0 - 1e-12) / dot(&scores, &scores).sqrt().max(f64::MIN_POSITIVE);
                scores.iter_mut().for_each(|score| *score *= factor);
                self.mix(&mut scores, false);
                let values = self.values(&scores);
                if dot(&values, &slope) > dot(&best, &slope) {
                    best = values;
                }
                weights.iter_mut().zip(self.steepness(&slope, &scores)).for_each(|(old, new)| *old += new);
            }
        }
        self.with_following(best)
    }

    /// Moves each entry of a sample to the bound that the first slope with a weight on it points at (E2).
    pub fn to_corner(&self, mut entries: Vec<f64>, slopes: &[Vec<f64>]) -> Vec<f64> {
        let slopes: Vec<_> = slopes.iter().map(|slope| self.folded(slope)).collect();
        for (at, (value, marginal)) in entries.iter_mut().zip(self.marginals()).enumerate() {
            if let Some(sign) = slopes.iter().map(|slope| slope[at]).find(|&sign| sign != 0.0) {
                *value = if sign > 0.0 { marginal.support.upper } else { marginal.support.lower };
            }
        }
        self.with_following(entries)
    }

    fn marginals(&self) -> impl Iterator<Item = &Marginal> {
        self.sources.iter().map(|source| &source.p).chain(self.sources.iter().map(|source| &source.q))
    }

    fn mix(&self, scores: &mut [f64], transposed: bool) {
        self.blocks.iter().for_each(|block| block.mix(scores, transposed));
    }

    fn values(&self, scores: &[f64]) -> Vec<f64> {
        let (tables, places) = self.tables.get_or_init(|| {
            let (mut shapes, mut places) = (Vec::<&Shape>::new(), Vec::new());
            for marginal in self.marginals() {
                let shape =
                    if matches!(marginal.shape, Shape::Empirical(_)) { &Shape::Uniform } else { &marginal.shape };
                places.push(shapes.iter().position(|known| *known == shape).unwrap_or(shapes.len()));
                shapes.extend((places.last() == Some(&shapes.len())).then_some(shape));
            }
            (shapes.into_iter().map(Shape::table).collect(), places)
        });
        self.marginals()
            .zip(scores)
            .zip(places)
            .map(|((marginal, &z), &place)| marginal.at(z, &tables[place]))
            .collect()
    }

    /// The slope by the normal scores, to some scale.
    fn steepness(&self, slope: &[f64], scores: &[f64]) -> Vec<f64> {
        let [above, below] = [0.1, -0.1].map(|step| self.values(&scores.iter().map(|z| z + step).collect::<Vec<_>>()));
        (0..slope.len()).map(|at| slope[at] * (above[at] - below[at])).collect()
    }

    /// Moves the weight of each Q that follows its P onto that P.
    fn folded(&self, slope: &[f64]) -> Vec<f64> {
        let (mut slope, count) = (slope.to_vec(), self.sources.len());
        for (at, source) in self.sources.iter().enumerate().filter(|(_, source)| source.q_per_p != 0.0) {
            slope[at] += source.q_per_p * std::mem::take(&mut slope[count + at]);
        }
        slope
    }

    fn with_following(&self, mut entries: Vec<f64>) -> Vec<f64> {
        for (at, source) in self.sources.iter().enumerate().filter(|(_, source)| source.q_per_p != 0.0) {
            entries[self.sources.len() + at] = source.q_per_p * entries[at];
        }
        entries
    }
}
