//! Names for a program's variables and rows. They outlive it, so that the next program finds its multipliers.

/// What a variable or a row stands for. The comments say what a name's index counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    /// By bus.
    Angle,
    Magnitude,
    /// By generator.
    Active,
    /// By bus.
    Reactive,
    Slack,
    /// By generator: the epigraph of a piecewise-linear cost.
    Cost,
    /// By limit: how much of a soft margin is given up.
    Excess,
    /// By bus.
    ActiveBalance,
    ReactiveBalance,
    SlackTotal,
    /// By generator, with a copy for each segment.
    CostSegment,
    /// By branch.
    AngleLimit,
    /// By limit.
    Limit,
    /// By limit: a flow in scenarios that lie far from the nominal one.
    FarFlow,
    /// By generator: its participation factor.
    Share,
    ShareTotal,
    /// By limit: the change in how its quantity follows the total deviation (P2), and the row that defines that.
    Shift,
    ShiftSum,
    /// By bus: the linearised network, with copy 0 for angle and P, and copy 1 for magnitude and Q.
    Response,
    ResponseBalance,
    /// By limit: what its margin gains from the shift and the caps. The two extreme totals follow the last limit.
    Growth,
    /// By limit, with a copy for each scenario that bounds the growth.
    GrowthBound,
    GrowthRoom,
    /// By plant: its cap, while that is above its forecast; and the circle of its inverter.
    Cap,
    Inverter,
    /// By lever: its move, how far it then lies from home, and the two rows that bound that.
    Position,
    Distance,
    DistanceBound,
    /// By lever: a voltage behind its ideal transformer, or the square of its shunt's; and the row that defines that.
    Inner,
    InnerRule,
    /// By decision, with a copy for each outage: the two halves of a move, and the row on where it ends.
    Rise,
    Fall,
    MoveResult,
    /// With a copy for each outage.
    ActionTotal,
}

impl Role {
    /// `copy` is that of the network, unless the role says otherwise. The nominal one is 0.
    pub fn at(self, copy: usize, index: usize) -> Name {
        Name::Element { role: self, copy, index }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Name {
    Element { role: Role, copy: usize, index: usize },
    Cut(CutPart, CutId),
}

impl Name {
    pub fn role(&self) -> Option<Role> {
        match self {
            Self::Element { role, .. } => Some(*role),
            Self::Cut(..) => None,
        }
    }
}

/// A cut is an equation with a variable on either side of its bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum CutPart {
    Row,
    GivenUp,
    Room,
}

/// What a cut bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Bounded {
    Limit(usize),
    /// The reactive power that is lacking, where an outage has no power flow.
    ReactiveShortfall,
}

/// Which cut is which, from one program to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct CutId {
    /// Or its [state](ddsopf_grid::state) before an action.
    pub outage: usize,
    pub bounded: Bounded,
    /// Tells apart the scenarios of one outage and limit. The last is for a stand-in.
    pub slot: u8,
    /// 0 for a cut made at the latest point. Earlier ones that are kept count on from 1.
    pub age: u8,
}

impl CutId {
    pub const SLOTS: u8 = 4;
    pub const AGES: u8 = 4;

    pub fn fresh(outage: usize, bounded: Bounded, slot: u8) -> Self {
        Self { outage, bounded, slot, age: 0 }
    }

    pub fn limit(self) -> Option<usize> {
        match self.bounded {
            Bounded::Limit(limit) => Some(limit),
            Bounded::ReactiveShortfall => None,
        }
    }

    /// Its outage and its limit.
    pub fn pair(self) -> Option<(usize, usize)> {
        Some((self.outage, self.limit()?))
    }
}
