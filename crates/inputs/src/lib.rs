//! What a study's settings and files say of its grid: the case, plants, uncertainty, outages and given set points.

pub mod case;
pub mod companions;
pub mod conditions;
pub mod controls;
pub mod corrective;
pub mod correlation;
mod cost_sheet;
mod curtailment;
pub mod exports;
pub mod history;
pub mod loads;
pub mod names;
pub mod outages;
pub mod participation;
pub mod plants;
pub mod set_points;
pub mod slack;
pub mod sources;
mod storage;
pub mod unit_sheet;
