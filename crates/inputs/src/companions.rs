//! Files that no setting names, but that are read with one that a setting does.

use crate::set_points::positions;
use ddsopf_cases::internal::subsystem_file;
use ddsopf_study::{OutageChoice, Study};
use std::path::PathBuf;

/// Each with its role, for the keys of the cache.
pub fn files(study: &Study) -> Vec<(String, PathBuf)> {
    let subsystems = if let OutageChoice::File(list) = &study.security.outages { subsystem_file(list) } else { None };
    let positions = study.operation.dispatch.as_deref().and_then(positions::table_beside);
    let named = [("subsystems", subsystems), ("positions", positions)];
    named.into_iter().filter_map(|(role, file)| Some((role.into(), file?))).collect()
}
