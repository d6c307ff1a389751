//! What an outage does beyond the loss of whole branches and generators.

/// In p.u., and by the network's indices. All numbers are finite.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Changes {
    /// Each branch that loses some of its parallel circuits, with the share of them that is left.
    pub weakened: Vec<(usize, f64)>,
    /// What buses draw more than before, in P and Q.
    pub demand: Vec<(usize, [f64; 2])>,
    /// What buses' shunts draw more than before at 1 p.u., in P and Q.
    pub shunts: Vec<(usize, [f64; 2])>,
    /// At most one for each generator.
    pub outputs: Vec<(usize, NewOutput)>,
    /// Sources, each with the share of its error that is left.
    pub errors: Vec<(usize, f64)>,
    /// The positions, by index, whose link or shunt is lost.
    pub lost_controls: Vec<usize>,
    /// A bus of the part that is kept, where the caller knows the loads better than the network does.
    pub kept_bus: Option<usize>,
    pub rules: Rules,
}

impl Eq for Changes {}

impl Changes {
    /// Of a branch's circuits, unless it is lost as a whole.
    pub fn share_left(&self, line: usize) -> f64 {
        self.weakened.iter().find(|&&(own, _)| own == line).map_or(1.0, |&(_, share)| share)
    }
}

/// A generator makes `factor` times what it did, and `offset` more. The default is its loss.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct NewOutput {
    pub factor: f64,
    pub offset: f64,
}

impl NewOutput {
    /// Such a generator neither picks up, nor takes the slack's role.
    pub const UNCHANGED: Self = Self { factor: 1.0, offset: 0.0 };
}

/// A stored run is verified under the rules that it was made by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Rules {
    /// The part with most load is kept, and only a stable power flow counts (O4).
    #[default]
    Current,
    /// The part with most buses is kept, any power flow counts, and what a lost shunt drew is left to the slack.
    Format2,
}
