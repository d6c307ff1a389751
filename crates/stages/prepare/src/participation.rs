//! Gives each generator its share of the recourse.

use ddsopf_grid::{Case, Network, Shares};
use ddsopf_study::{Error, Participation, Result, Study};
use ddsopf_uncertainty::{Distribution, Source, Support};

pub(crate) fn assign(network: &Network, distribution: &Distribution, study: &Study, case: &mut Case) -> Result<()> {
    let half_widths = |support: fn(&Source) -> Support| {
        distribution.sources.iter().map(support).map(|range| (range.upper - range.lower) / 2.0).sum::<f64>()
            / network.base_mva
    };
    let shares = match study.participation {
        Participation::Range => Shares::Range,
        Participation::Equal => Shares::Equal,
        Participation::Paper => {
            Shares::Paper { p_half_width: half_widths(|source| source.p), q_half_width: half_widths(|source| source.q) }
        }
    };
    let factors = shares.factors(network).ok_or_else(|| match shares {
        Shares::Paper { .. } => {
            Error::input("participation=paper leaves out every generator of this case as too small. Use range or equal")
        }
        _ => Error::input("no generator in service can change its output, so none can follow the demand"),
    })?;
    case.generators.iter_mut().for_each(|unit| unit.participation = 0.0);
    network
        .generators
        .iter()
        .zip(factors)
        .for_each(|(unit, factor)| case.generators[unit.row - 1].participation = factor);
    Ok(())
}
