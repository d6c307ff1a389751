//! Distributions of demand errors, seeded streams of samples, and the confidence bounds on what they show.
//!
//! ```
//! use ddsopf_uncertainty::{Block, Distribution, Marginal, Mixing, Shape, Source, Stream};
//!
//! // Two loads whose errors have a sigma of 2 MW and a correlation of 0.3.
//! let source = Source { p: Marginal::new(Shape::Gaussian { truncate: None }, 2.0), ..Source::default() };
//! let together = Block { entries: vec![0, 1], mixing: Mixing::Equal(0.3) };
//! let distribution = Distribution::new(vec![source; 2], vec![together]);
//!
//! let (mut dp_mw, mut dq_mvar) = (Vec::new(), Vec::new());
//! distribution.draw(Stream { seed: 0, number: 0 }, 17, &mut dp_mw, &mut dq_mvar);
//! assert_eq!((dp_mw.len(), dq_mvar), (2, vec![0.0; 2]));
//! ```

pub mod bounds;
mod copula;
pub mod dependence;
mod distribution;
pub mod fit;
mod marginal;
mod measure;
mod stream;

pub use copula::{Block, Mixing};
pub use distribution::{Distribution, Source};
pub use marginal::{Marginal, Shape, Support, normal_cdf};
pub use measure::{Evidence, Measure};
pub use stream::Stream;
