//! The certificate. Nothing here changes what the loop tries.

pub(crate) mod merge;
pub(crate) mod validate;
