//! The settings of a study: their groups, their defaults, and how they are read and checked.

mod checks;
mod choices;
mod controls;
mod grouping;
mod groups;
mod horizon;
mod laws;
mod layers;
mod moving;
mod periods;
mod settings;
mod uncertain;

pub use choices::*;
pub use controls::{Controls, Shunt, Tap};
pub use groups::*;
pub use horizon::{EnergyLimit, Store};
pub use layers::Layers;
pub use settings::*;
pub use uncertain::*;

use ddsopf_textio::{Error, Result};

/// The version of every file that a run holds.
pub const FORMAT: u32 = 3;

/// Refuses a file that a later release wrote.
pub fn check_format(path: &std::path::Path, format: u64) -> Result<()> {
    if format > u64::from(FORMAT) {
        let cause =
            format!("it has format version {format}, and this ddsopf reads up to version {FORMAT}. Upgrade ddsopf");
        return Err(Error::in_file(path, cause));
    }
    Ok(())
}
