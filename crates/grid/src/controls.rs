//! What an operator sets besides the generators: caps on plants, and the positions of taps, shunts and DC lines.

use crate::{End, Network, Outage};

/// A plant that makes the lesser of its cap and what is available (K1). All is in p.u.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cap {
    pub unit: usize,
    /// That of its error, if it has one.
    pub source: Option<usize>,
    pub forecast: f64,
    /// It may be infinite.
    pub most: f64,
}

impl Cap {
    /// With no error.
    pub fn output(&self) -> f64 {
        self.forecast.min(self.most)
    }

    /// What the weather allows, under these errors in MW. They count as extra demand.
    pub fn available(&self, dp_mw: &[f64], base_mva: f64) -> f64 {
        self.forecast - self.source.and_then(|source| dp_mw.get(source)).map_or(0.0, |dp| dp / base_mva)
    }

    pub fn curtailed(&self, dp_mw: &[f64], base_mva: f64) -> f64 {
        (self.available(dp_mw, base_mva) - self.most).max(0.0)
    }

    /// Turns its error among these into the one that the grid sees.
    pub fn limit_error(&self, dp_mw: &mut [f64], base_mva: f64) {
        if let Some(dp) = self.source.and_then(|source| dp_mw.get_mut(source)) {
            let held_back_mw = (self.forecast - self.output()) * base_mva;
            let headroom_mw = (self.most - self.output()) * base_mva;
            *dp = (*dp - held_back_mw).max(-headroom_mw);
        }
    }
}

/// What one unit more of a position does to the network, to first order.
#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    /// The ratio at one end grows by the share `ratio`, and the phase shift by `shift`.
    Winding { line: usize, end: End, ratio: f64, shift: f64 },
    /// A bus's shunt draws so much more P and Q at 1 p.u.
    Shunt { bus: usize, draw: [f64; 2] },
    /// Each of these buses draws so much more P.
    Transfer(Vec<(usize, f64)>),
}

/// The grid with its taps, shunts and DC lines at given positions. They stay there through errors, and through outages
/// unless an action moves them.
#[derive(Debug)]
pub struct Positioned {
    pub positions: Vec<f64>,
    /// One for each position.
    pub effects: Vec<Effect>,
    pub network: Network,
    /// What the loss of a link or a shunt takes away depends on its position.
    pub outages: Vec<Outage>,
}

/// All else follows from the positions.
impl PartialEq for Positioned {
    fn eq(&self, other: &Self) -> bool {
        self.positions == other.positions
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plant_makes_the_lesser_of_its_cap_and_what_is_available() {
        for most in [0.0, 0.3, 0.5, 0.8, f64::INFINITY] {
            let cap = Cap { unit: 0, source: Some(1), forecast: 0.5, most };
            for available_mw in [0.0, 20.0, 50.0, 65.0, 100.0] {
                let mut errors = [7.0, 50.0 - available_mw];
                let curtailed_mw = 100.0 * cap.curtailed(&errors, 100.0);
                cap.limit_error(&mut errors, 100.0);
                let made_mw = 100.0 * cap.output() - errors[1];
                assert!((made_mw - f64::min(available_mw, 100.0 * most)).abs() < 1e-12);
                assert!((made_mw + curtailed_mw - available_mw).abs() < 1e-12);
                assert_eq!(errors[0], 7.0);
            }
        }
    }
}
