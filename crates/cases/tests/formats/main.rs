//! Random grids, written in each format from its definition, read back as the same circuit or are refused.

mod devices;
mod grid;
mod matpower;
mod powermodels;
mod raw;
mod same;

use ddsopf_cases::{CaseFile, Error, Loaded, Options};

fn load(file: Result<CaseFile, Error>) -> Result<Loaded, Error> {
    let mut options = Options::default();
    options.costs_are_optional = true;
    file?.load(&options)
}
