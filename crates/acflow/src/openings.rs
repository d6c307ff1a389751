//! Branches that are open in single lanes, so that eight outages can share a block.
//!
//! The admittances stay those of the intact grid. Each end of an open branch draws less by what flows into it.

use crate::PowerFlow;
use crate::kernel::{Kernel, Step, Workspace};

#[derive(Default)]
pub(crate) struct Openings {
    /// By rising row.
    pub ends: Vec<OpenEnd>,
}

pub(crate) struct OpenEnd {
    pub lane: usize,
    pub row: usize,
    pub far: usize,
    /// Conductance and susceptance.
    own: [f64; 2],
    mutual: [f64; 2],
    /// The flow that the bus's demand makes up for now.
    cancelled: [f64; 2],
}

impl Openings {
    /// `lost` has the branches of each lane.
    pub fn new<'a>(flow: &PowerFlow<'_>, lost: impl Iterator<Item = &'a [usize]>) -> Self {
        let mut ends = Vec::new();
        for (lane, lines) in lost.enumerate() {
            let distinct = lines.iter().enumerate().filter(|&(at, line)| !lines[..at].contains(line));
            ends.extend(distinct.flat_map(|(_, &line)| flow.network.branches[line].ends).map(|end| OpenEnd {
                lane,
                row: flow.pattern.position_of[end.near],
                far: flow.pattern.position_of[end.far],
                own: [end.g_own, end.b_own],
                mutual: [end.g_mutual, end.b_mutual],
                cancelled: [0.0; 2],
            }));
        }
        ends.sort_by_key(|end| end.row);
        Self { ends }
    }

    /// Comes before each mismatch. The kernel must have demand everywhere.
    pub fn cancel_flows(&mut self, kernel: &Kernel, work: &mut Workspace) {
        for end in &mut self.ends {
            let [near, far] = [end.row, end.far].map(|row| work.voltage[row].map(|part| part.0[end.lane]));
            let (own, mutual) = (power(near, end.own, near), power(near, end.mutual, far));
            let flow = [own[0] + mutual[0], own[1] + mutual[1]];
            if flow != end.cancelled {
                kernel.draw(end.row, end.lane, [end.cancelled[0] - flow[0], end.cancelled[1] - flow[1]], work);
                end.cancelled = flow;
            }
        }
    }
}

impl OpenEnd {
    /// Its flow's P and Q by the angle and the relative magnitude of its own bus, and by those of the far one.
    pub fn jacobian(&self, voltages: &[Step]) -> [[f32; 4]; 2] {
        let [near, far] = [self.row, self.far].map(|row| voltages[row].map(|part| f64::from(part.0[self.lane])));
        let (own, [p, q]) = (power(near, self.own, near), power(near, self.mutual, far));
        [[-q, p + 2.0 * own[0], p, q + 2.0 * own[1]], [q, p, -p, q]].map(|block| block.map(|entry| entry as f32))
    }
}

/// At a bus with the first voltage, that of the current which the second drives through an admittance.
fn power([e, f]: [f64; 2], [g, b]: [f64; 2], [far_e, far_f]: [f64; 2]) -> [f64; 2] {
    let (real, imaginary) = (g * far_e - b * far_f, g * far_f + b * far_e);
    [e * real + f * imaginary, f * real - e * imaginary]
}
