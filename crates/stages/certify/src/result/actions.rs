//! What the statement says of the actions that a result counts on.

use ddsopf_grid::{Decision, SetPoints};
use ddsopf_study::{Corrective, RampRule, Study};
use ddsopf_tables::actions::{self, FILE};
use ddsopf_tables::grid::Grid;
use ddsopf_textio::text::{counted, percent_in_full};

/// The actions that the statement reads out.
const SHOWN: usize = 5;

pub(super) fn in_words(study: &Study, grid: &Grid, set_points: &SetPoints) -> Vec<String> {
    let count = set_points.actions.len();
    if count == 0 {
        return Vec::from_iter(grid.outages.allow_actions().then(|| "It counts on no corrective action.".into()));
    }
    let mut lines = vec![format!("It counts on {}, which {FILE} lists:", counted(count, "corrective action"))];
    for action in set_points.actions.iter().take(SHOWN) {
        let name = grid.outages.name(action.outage);
        lines.push(format!("  after the loss of {name}: {}", actions::in_words(grid, set_points, action)));
    }
    lines.extend((count > SHOWN).then(|| format!("  and {} more", count - SHOWN)));
    lines.push(match study.security.corrective {
        Some(Corrective::Share(share)) => {
            format!("No action moves an output by more than {} of its Pmax.", percent_in_full(share))
        }
        Some(Corrective::Rule(RampRule::Case)) => {
            "No action moves an output further than it can go in ten minutes.".into()
        }
        Some(Corrective::File(_)) => "No action moves an output further than the file of `corrective` allows.".into(),
        Some(Corrective::Rule(RampRule::None)) | None => {
            "How far they move an output was not checked: that takes corrective=.".into()
        }
    });
    let mut moves = set_points.actions.iter().flat_map(|action| &action.moves);
    if !grid.is_plain() && moves.any(|(decision, _)| matches!(decision, Decision::Cap(_))) {
        lines.push(
            "A new cap also takes a plant's surplus away. The recourse makes that up, and is held to no ramp.".into(),
        );
    }
    lines.push(match study.short_term_rating() {
        Some(_) => "Until its action is taken, an outage must leave a power flow within short_term_rating, at any voltages.",
        None => "Until its action is taken, an outage must only leave a power flow, at any loadings and voltages.",
    }.into());
    lines
}
