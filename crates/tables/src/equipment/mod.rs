//! The equipment in `RUN/grid/`. What only the reading of a user's files needs, such as circuit ids, is not stored.

mod controls;
pub(crate) mod elements;
pub(crate) mod labels;
pub(crate) mod rows;
mod storage;
