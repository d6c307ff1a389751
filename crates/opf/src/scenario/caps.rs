//! How a scenario's excess follows the caps (K2).

use super::opf::Opf;
use ddsopf_grid::{Decision, Deviation, SetPoints};

/// A cap above what is available has no slope. It counts as in force all the same if coming down to that would ease
/// the limit by no more than so many times its excess.
pub(crate) const USUAL_REACH: f64 = 3.0;

/// A bound on a scenario's excess that is linear in the caps: it lies `offset` above it at the present ones.
#[derive(Default)]
pub(crate) struct CapTerms {
    pub offset: f64,
    pub slopes: Vec<(Decision, f64)>,
}

impl CapTerms {
    /// `by_output` has some of the plants, each with what its output adds to the excess, the recourse included. A cap
    /// that is not in force counts if coming down to what is available would ease the excess by at most `reach`.
    pub fn new(opf: &Opf<'_>, at: &SetPoints, scenario: Deviation<'_>, by_output: &[(usize, f64)], reach: f64) -> Self {
        let mut terms = Self::default();
        for &(plant, slope) in by_output {
            let cap = at.caps[plant];
            let idle = cap.most - cap.available(scenario.dp_mw, opf.network().base_mva);
            if idle <= 0.0 || (slope > 0.0 && slope * idle <= reach) {
                terms.offset += slope * idle.max(0.0);
                terms.slopes.push((Decision::Cap(plant), slope));
            }
            terms.slopes.push((Decision::Output(cap.unit), -slope));
        }
        terms
    }
}

/// Each plant that has errors, with what its output adds to an excess. `by_error` is the gradient by the sources.
pub(crate) fn by_output(at: &SetPoints, by_error: &[f64]) -> Vec<(usize, f64)> {
    at.caps.iter().enumerate().filter_map(|(plant, cap)| Some((plant, -by_error[cap.source?]))).collect()
}
