//! What users write: settings, and text and CSV files as they save them. Also the error type of all stages.

mod checks;
mod choices;
mod error;
pub mod help;
mod laws;
mod layers;
pub mod numbers;
mod periods;
mod settings;
pub mod sheet;
pub mod text;
mod uncertain;

pub use choices::*;
pub use error::{Context, Error, Exit, Problems, Result, nearest};
pub use layers::Layers;
pub use settings::*;
pub use sheet::{Sheet, SheetRow, header_key};
pub use uncertain::*;

/// The version of every file that a run holds.
pub const FORMAT: u32 = 2;

/// Refuses a file that a later release wrote.
pub fn check_format(path: &std::path::Path, format: u64) -> Result<()> {
    if format > u64::from(FORMAT) {
        let cause =
            format!("it has format version {format}, and this ddsopf reads up to version {FORMAT}. Upgrade ddsopf");
        return Err(Error::in_file(path, cause));
    }
    Ok(())
}
