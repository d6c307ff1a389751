//! What finished runs leave: the dispatch, the summary, the statement and the tables of many runs.

mod actions;
mod controls;
mod delivered;
pub(crate) mod finish;
mod highlights;
mod outages;
mod own_flow;
mod plain;
mod statement;
pub(crate) mod tabulate;
mod worth;
