//! The price of power at a bus, in its parts (N1).

/// In $/h for each p.u. of load.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct NodalPrice {
    /// The price at the slack bus.
    pub energy: f64,
    /// For what is lost on the way from there.
    pub losses: f64,
    /// For the limits of the intact grid, with their margins.
    pub congestion: f64,
    /// For the limits after outages.
    pub outages: f64,
}

impl NodalPrice {
    pub fn total(&self) -> f64 {
        self.energy + self.losses + self.congestion + self.outages
    }

    /// With each part divided, as by a base in MVA.
    #[must_use]
    pub fn over(&self, divisor: f64) -> Self {
        let [energy, losses, congestion, outages] =
            [self.energy, self.losses, self.congestion, self.outages].map(|part| part / divisor);
        Self { energy, losses, congestion, outages }
    }
}
