//! Distributions of demand errors, seeded streams of samples, and the confidence bounds on what they show.

pub mod bounds;
mod distribution;

pub use distribution::{Distribution, Source, Stream, Support};
