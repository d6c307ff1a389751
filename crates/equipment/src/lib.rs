//! The user's grid, element by element and under the user's own names, in the units of a case file.
//!
//! Every reader fills in an [`Equipment`], and every stage starts from one. A power flow needs only the totals at each
//! bus, which [`Equipment::case`] sums.

mod controls;
mod directory;
mod elements;
mod load_points;
mod names;
mod outage;
mod storage;
mod totals;

pub use controls::{Control, ControlKind, Mark, Target, even_positions};
pub use directory::{Directory, Names, UserBus};
pub use elements::{Branch, Bus, Circuit, Device, JoinedBus, Link, Plant, Ramp, Terminal, Unit};
pub use outage::{Event, OutputChange};
pub use storage::{Reservoir, Storage};

use ddsopf_grid::Rated;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Equipment {
    /// What the branches' per unit is of.
    pub base_mva: f64,
    /// What the branches' ratings bound.
    pub rated: Rated,
    /// The electrical nodes, in the order of the case's rows.
    pub buses: Vec<Bus>,
    pub joined_buses: Vec<JoinedBus>,
    /// In the order of the case's generators.
    pub units: Vec<Unit>,
    /// In the order of the case's branches.
    pub branches: Vec<Branch>,
    /// Only these can be uncertain, or follow a forecast of load.
    pub loads: Vec<Device>,
    /// Each with what it draws at 1 p.u.
    pub shunts: Vec<Device>,
    /// Those that stay at what they draw.
    pub stores: Vec<Device>,
    /// Those that a series dispatches.
    pub storage: Vec<Storage>,
    /// Whatever else draws a fixed power, such as the equivalent of a neighbouring grid.
    pub equivalents: Vec<Device>,
    pub links: Vec<Link>,
    /// In the order of the study.
    pub plants: Vec<Plant>,
    /// Those that may move. Before the checks, all that the file gives a range.
    pub controls: Vec<Control>,
}

impl Equipment {
    /// For each unit, whether it keeps to its set point through errors and outages, though it has a range.
    pub fn keeps_still(&self) -> Vec<bool> {
        let mut keeps: Vec<_> = self.units.iter().map(|unit| unit.sheds_load).collect();
        self.plants.iter().for_each(|plant| keeps[plant.unit] |= plant.is_curtailable);
        self.storage.iter().for_each(|store| keeps[store.unit] = true);
        keeps
    }

    /// Whether a ramp narrows any unit's set points.
    pub fn has_ramp_windows(&self) -> bool {
        self.units.iter().any(|unit| unit.ramp_window_mw.is_some())
    }
}
