//! A file's figures against those that were found again.

use ddsopf_textio::{Error, Result};
use std::path::Path;

/// Checks the figures that one file states.
pub(super) struct Stated<'a>(pub &'a Path);

impl Stated<'_> {
    pub fn agree(&self, name: &str, stated: Option<f64>, found: Option<f64>) -> Result<()> {
        let is_same = stated.zip(found).map_or(stated == found, |(a, b)| (a - b).abs() <= 1e-9 * b.abs());
        let show = |figure: Option<f64>| figure.map_or("none".into(), |figure| figure.to_string());
        if is_same {
            Ok(())
        } else {
            Err(Error::in_file(self.0, format!("{name} is {}, but the tables give {}", show(stated), show(found))))
        }
    }
}
