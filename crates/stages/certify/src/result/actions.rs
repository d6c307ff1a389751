//! What the statement says of the actions that a result counts on.

use ddsopf_grid::SetPoints;
use ddsopf_study::Study;
use ddsopf_tables::actions::{self, FILE};
use ddsopf_tables::grid::Grid;
use ddsopf_textio::text::counted;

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
    lines.push(match study.short_term_rating() {
        Some(_) => "Until its action is taken, an outage must leave a power flow within short_term_rating, at any voltages.",
        None => "Until its action is taken, an outage must only leave a power flow, at any loadings and voltages.",
    }.into());
    lines
}
