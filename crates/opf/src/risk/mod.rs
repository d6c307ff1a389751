//! Training for a risk: which samples to secure, and which to let go.

mod discard;
pub(crate) mod pool;
mod ranking;
mod tester;
pub(crate) mod training;
