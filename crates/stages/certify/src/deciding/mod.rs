//! What the loop does next. Nothing here issues a certificate, and no validation sample steers it.

mod ladder;
pub(crate) mod next;
mod progress;
pub(crate) mod search;
mod steer;
pub(crate) mod test;
