//! A run's files: the folder's layout, each table's schema, the records, and how all are written.

pub mod actions;
pub mod conditions;
pub mod controls;
pub mod dispatch;
mod equipment;
pub mod errors;
pub mod files;
mod frame;
pub mod grid;
pub mod history;
pub mod likeness;
pub mod nearest;
pub mod nearness;
pub mod nodal;
pub mod outages;
pub mod outcomes;
mod parquet_bytes;
mod parquet_io;
mod part;
mod positioning;
mod provenance;
pub mod records;
mod run;
pub mod scenario_csv;
pub mod scenarios;
mod sources;
pub mod trials;
pub mod unsecured;

pub use frame::{Frame, Table};
pub use parquet_io::{Piece, RowGroup, TableFile, TableWriter, write_table};
pub use provenance::Provenance;
pub use run::{LogEntry, Run};
