//! The methods that secure a set of scenarios. Nothing here knows where the scenarios come from.

pub(crate) mod answer;
pub(crate) mod caps;
pub(crate) mod condensed;
mod elastic;
mod extensive;
pub(crate) mod fixed_q;
pub(crate) mod margins;
pub(crate) mod methods;
pub(crate) mod opf;
pub(crate) mod options;
mod plain;
