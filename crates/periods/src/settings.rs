//! The settings of a period's run, from those of its series.

use crate::stored::Rule;
use ddsopf_study::OutageChoice;
use ddsopf_study::{HistorySettings, Participation, PeriodSettings, Plant, Study};

/// What each period has in common with the series. It reads none of the user's forecasts or history itself.
pub(crate) fn for_one_period(study: &Study) -> Study {
    let HistorySettings { wild, drop_wild, holdout, block, thin, fit, errors, .. } = study.history;
    Study {
        history: HistorySettings { wild, drop_wild, holdout, block, thin, fit, errors, ..HistorySettings::default() },
        periods: PeriodSettings::default(),
        ..study.clone()
    }
}

pub(crate) fn under_rule(of_period: &Study, rule: Rule) -> Study {
    match rule {
        Rule::Certified | Rule::Alone => of_period.clone(),
        Rule::Margins => without_uncertainty(of_period),
        Rule::Plain => {
            let mut plain = without_uncertainty(of_period);
            plain.security.outages = OutageChoice::None;
            plain.security.corrective = None;
            plain
        }
    }
}

/// The same grid, with nothing uncertain. Its own factors serve only where the loop has no dispatch to take them from.
fn without_uncertainty(study: &Study) -> Study {
    let mut certain = Study { grid: study.grid.clone(), security: study.security.clone(), ..Study::default() };
    certain.moving = study.moving.clone();
    certain.uncertainty.level = 0.0;
    certain.uncertainty.plant = study.uncertainty.plant.iter().map(Plant::without_law).collect();
    if !matches!(study.operation.participation, Participation::Optimal | Participation::Paper) {
        certain.operation.participation = study.operation.participation.clone();
    }
    certain.operation.voltage_control = study.operation.voltage_control;
    certain.operation.losses = study.operation.losses;
    certain.solving.solver = study.solving.solver;
    certain.certificate.tolerance = study.certificate.tolerance;
    certain
}
