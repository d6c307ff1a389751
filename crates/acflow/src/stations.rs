//! The buses that switch, and their modes in eight samples at once.

use crate::kernel::{Kernel, LanePair, Workspace};
use crate::lanes::{LANES, Lanes, Wide};
use crate::switching::{HELD, Mode};
use crate::{MISMATCH_TOLERANCE, PowerFlow};
use ddsopf_grid::{Dispatch, Interval};
use pulp::Simd;

/// Buses switch only once the mismatch is below this, in p.u. Before that, their outputs mean little.
const SETTLED: f64 = 0.5;

pub(crate) struct Station {
    pub row: usize,
    pub set_point: f64,
    /// Of its reactive output beyond its nominal demand.
    range: Interval,
}

impl Station {
    pub fn all(flow: &PowerFlow<'_>, dispatch: &Dispatch) -> Vec<Self> {
        let station = |(row, &bus): (usize, &usize)| {
            let (Interval { lower, upper }, demand) =
                (flow.network.buses[bus].q_range, flow.network.buses[bus].q_demand);
            Self { row, set_point: dispatch.v[bus], range: Interval::new(lower - demand, upper - demand) }
        };
        flow.pattern.bus_at.iter().enumerate().filter(|(_, bus)| flow.switches(dispatch, **bus)).map(station).collect()
    }

    /// What a voltage of this magnitude shows.
    #[inline(always)]
    pub fn mode_at(&self, magnitude: f64) -> Mode {
        Mode::at(magnitude - self.set_point, self.range)
    }
}

/// Puts each station in its mode, and completes the mismatches with that mode's: the reactive power that is lacking, or the
/// share of the voltage. `is_balanced` gets 1 in a station's row for the former, and 0 for the latter.
#[inline(always)]
pub(crate) fn switch<S: Simd>(
    simd: S,
    (kernel, stations): (&Kernel, &[Station]),
    (modes, is_balanced): (&mut [[Mode; LANES]], &mut [Lanes<f32>]),
    work: &mut Workspace,
    worst: &mut [f64; LANES],
) {
    let before = *worst;
    for (station, modes) in stations.iter().zip(modes) {
        let (outputs, squares) =
            (kernel.net_output(simd, station.row, work)[1], squares(simd, work.voltage[station.row]));
        // To first order, which is exact where it matters.
        let above = (squares - station.set_point * station.set_point) * (0.5 / station.set_point);
        let Interval { lower, upper } = station.range;
        let is_restless = outputs.outside(lower - MISMATCH_TOLERANCE, upper + MISMATCH_TOLERANCE)
            | above.outside(-0.5 * HELD, 0.5 * HELD);
        if *modes == [Mode::Holding; LANES] && !is_restless.any_sign() {
            continue;
        }
        for lane in 0..LANES {
            let (q, above) =
                (outputs.1.0[lane], if above.1.0[lane].abs() <= 0.5 * HELD { 0.0 } else { above.1.0[lane] });
            if before[lane] < SETTLED {
                modes[lane] = modes[lane].next(q, above, station.range);
            }
            let (missing, size, balanced) = match modes[lane].output(station.range) {
                Some(held) => (held - q, (held - q).abs(), 1.0),
                None => (-above / station.set_point, above.abs() * (MISMATCH_TOLERANCE / HELD), 0.0),
            };
            (work.step[station.row][1].0[lane], is_balanced[station.row].0[lane]) = (missing as f32, balanced);
            // This keeps a NaN that is already there.
            worst[lane] = if size > worst[lane] { size } else { worst[lane] };
        }
    }
}

#[inline(always)]
fn squares<S: Simd>(simd: S, voltage: LanePair) -> Wide<S> {
    let [e, f] = Wide::pair(simd, voltage);
    e * e + f * f
}

#[inline(always)]
pub(crate) fn magnitudes<S: Simd>(simd: S, voltage: LanePair) -> [f64; LANES] {
    let mut squares = squares(simd, voltage).1.0;
    squares.iter_mut().for_each(|square| *square = square.sqrt());
    squares
}
