//! What a point remembers of its outages, so that a warm start brings it along.

use ddsopf_grid::NodalPrice;

#[derive(Clone, Debug, Default)]
pub(crate) struct OutageRecord {
    pub unsecured: Unsecured,
    /// The limits that come near, by outage and then by limit.
    pub margins: Vec<OutageMargin>,
    /// The outages that came nearest to some limit on the way here, in rising order.
    pub followed: Vec<usize>,
    /// What the passes with cuts needed on their way here, if there were any.
    pub proximal_weight: Option<f64>,
    /// If the outages that are set aside were then made mild: the prices before that, which have none of their penalty.
    pub prices: Vec<NodalPrice>,
}

/// The outages that are set aside.
#[derive(Clone, Debug, Default)]
pub(crate) struct Unsecured {
    /// In rising order.
    pub outages: Vec<SetAside>,
    /// How many buses held their voltage then. Once another has gone on fixed Q, the outages may hold.
    pub pv_buses: usize,
}

/// An outage that could not be secured.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SetAside {
    pub outage: usize,
    /// The limit that it breaks most at this point, and by how much, in p.u. `None` if it has no stable power flow.
    pub worst: Option<(usize, f64)>,
    /// Whether it fails with no other outage to secure.
    pub is_alone: bool,
}

/// A limit that comes near after an outage.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct OutageMargin {
    pub outage: usize,
    pub limit: usize,
    /// In the worst scenario, over the bound after the outage, in p.u.
    pub excess: f64,
    /// That scenario's index, unless it is the nominal one.
    pub scenario: Option<usize>,
    /// In $/h for each p.u.
    pub multiplier: f64,
}
