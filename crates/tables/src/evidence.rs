//! From tables of power flows to a run's measure of violation.

use crate::outcomes::{OutcomeFiles, OutcomeRow};
use crate::records::Tally;
use ddsopf_grid::{Limit, Network, Quantity};
use ddsopf_study::{Error, MeasureName, Result, Study};
use ddsopf_uncertainty::{Evidence, Measure};
use std::path::Path;

pub fn measure(study: &Study, limits: &[Limit]) -> Measure {
    let (cap, by_kind) = (study.cap(), study.weights.unwrap_or_default());
    let weight = |limit: &Limit| match limit.quantity {
        Quantity::Voltage(_) => by_kind.voltage,
        Quantity::Reactive(_) => by_kind.reactive,
        Quantity::Active(_) | Quantity::Slack => by_kind.active,
        Quantity::Flow(..) => by_kind.flow,
        Quantity::Angle(_) => by_kind.angle,
    };
    match study.measure {
        MeasureName::Joint => Measure::Joint,
        MeasureName::Each => Measure::Each,
        MeasureName::Weighted => Measure::Weighted { weights: limits.iter().map(weight).collect(), cap },
        MeasureName::ExpectedMax => Measure::ExpectedMax { cap },
        MeasureName::Cvar => Measure::Cvar { cap, tail: study.tail() },
    }
}

/// Reads the outcomes and violations in `folder`, and shows each outcome to `visit`.
pub fn gather(study: &Study, network: &Network, folder: &Path, mut visit: impl FnMut(&OutcomeRow)) -> Result<Evidence> {
    let limits = network.limits();
    let mut evidence = Evidence::new(measure(study, &limits), limits.len());
    OutcomeFiles::open(folder)?.for_each(limits.len(), |outcome, broken| {
        evidence.add(outcome.has_flow(), broken);
        visit(outcome);
    })?;
    if evidence.samples == 0 {
        return Err(Error::in_file(folder, "it holds no samples, so there is nothing to test"));
    }
    Ok(evidence)
}

pub fn tally(evidence: &Evidence, network: &Network) -> Tally {
    let Evidence { samples, violated, diverged, largest, ref counts, .. } = *evidence;
    let worst_limit = (0..counts.len()).rev().filter(|&limit| counts[limit] > 0).max_by_key(|&limit| counts[limit]);
    let worst_limit_name = worst_limit.map(|limit| network.describe(&network.limits()[limit]));
    Tally {
        samples,
        violated,
        diverged,
        max_relative: largest,
        worst_limit,
        worst_limit_name,
        estimate: evidence.estimate(),
    }
}
