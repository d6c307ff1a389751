//! Eight samples side by side.

pub(crate) const LANES: usize = 8;

/// A number for each sample, in memory.
pub(crate) type Lanes<T = f64> = ddsopf_lanes::Lanes<LANES, T>;
/// The same in registers.
pub(crate) type Wide<S> = ddsopf_lanes::Wide<S, LANES>;
