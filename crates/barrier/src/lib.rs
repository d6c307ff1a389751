//! A primal-dual interior point method for programs whose unknowns fall into small groups, as a grid's do by bus.
//!
//! Inequalities fold into the Hessian. What is left of the Newton system is factored in 4x4 blocks, in one order that
//! is chosen beforehand. `docs/internals/solver.md` describes the method. It runs on one thread.

mod block;
mod conditions;
mod factor;
mod layout;
mod method;
mod newton;
mod pattern;
mod pivot;
mod problem;
mod proximal;
mod safeguard;
mod sides;
mod start;

pub use conditions::Verdict;
pub use method::{Report, solve};
pub use problem::{Iterate, Problem, Range, Shape};
pub use start::Start;
