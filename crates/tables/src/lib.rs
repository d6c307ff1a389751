//! Everything about a run's files: each Parquet schema, atomic writes, provenance and the stage cache.

pub mod cache;
pub mod dispatch;
pub mod errors;
pub mod evidence;
pub mod files;
mod frame;
pub mod grid;
pub mod history;
pub mod job;
pub mod nearness;
pub mod operating;
pub mod outages;
pub mod outcomes;
mod parquet_bytes;
mod parquet_io;
pub mod progress;
mod provenance;
pub mod records;
mod run;
pub mod sample_file;
pub mod sampler;
pub mod scenario_csv;
pub mod scenarios;
pub mod series;
mod sources;
pub mod stage;
pub mod trials;
pub mod unsecured;

pub use frame::{Frame, Table};
pub use parquet_io::{Piece, RowGroup, TableFile, TableWriter, write_table};
pub use provenance::Provenance;
pub use run::{LogEntry, Run};
