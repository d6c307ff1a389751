//! How hard one attempt tries.

use crate::scenario::condensed::passes::{ROUGH_SHARE_PASSES, SHARE_PASSES, Schedule};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Effort {
    pub schedule: Schedule,
    /// All outages are looked at after these passes, while the point still moves far, and whenever it has settled.
    pub looks: &'static [usize],
    /// The share of a limit's penalty at which its cut is given up. A lower one keeps the programs easier. It is below 1,
    /// so that an outage gives way before the intact grid does.
    pub penalty_share: f64,
    /// The attempt ends once so many programs in a row have given up some cut.
    pub patience: usize,
    /// Otherwise any point will do at which the outages hold.
    pub seeks_optimum: bool,
}

impl Effort {
    /// It goes on to the end.
    const PATIENT: Self = Self {
        schedule: Schedule { share_passes: SHARE_PASSES, passes: 80 },
        looks: &[0, 2, 8, 16, 32],
        penalty_share: 0.1,
        patience: usize::MAX,
        seeks_optimum: true,
    };
    /// It ends early where some outage looks hopeless.
    pub const HASTY: Self = Self { patience: 4, ..Self::PATIENT };
    /// It gives up a limit only at a higher price.
    pub const FULL: Self = Self { penalty_share: 0.5, ..Self::PATIENT };
    /// It also keeps the participation factors, with which the intact grid is known to hold.
    pub const CAUTIOUS: Self = Self { schedule: Schedule { share_passes: 0, ..Self::FULL.schedule }, ..Self::FULL };
    /// These only ask whether an outage can be secured. The first also ends once it gains little.
    pub const PROBE: Self = Self { seeks_optimum: false, looks: &[], ..Self::PATIENT };
    pub const FULL_PROBE: Self = Self { seeks_optimum: false, looks: &[], ..Self::FULL };
    /// A few passes, for scenarios that are about to change.
    pub const ROUGH: Self =
        Self { schedule: Schedule { share_passes: ROUGH_SHARE_PASSES, passes: 2 }, looks: &[], ..Self::PATIENT };
}
