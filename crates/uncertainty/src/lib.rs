//! Distributions of demand errors, seeded streams of samples, and the confidence bounds on what they show.

pub mod bounds;
mod distribution;
mod measure;

pub use distribution::{Distribution, Source, Stream, Support};
pub use measure::{Evidence, Measure};
