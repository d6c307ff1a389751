//! The chord iteration where buses switch: all samples step with the factors for the nominal modes.
//!
//! In any one sample, only a few stations are in another mode. Each of those is given the step in its nominal unknown
//! that meets its other equation, from a small dense system of the stations' responses to each other.

use crate::chord::Chord;
use crate::kernel::{Kernel, Workspace};
use crate::lanes::{LANES, Lanes};
use crate::stations::{self, Station, magnitudes};
use crate::switching::Mode;
use crate::task::Task;
use crate::{MISMATCH_TOLERANCE, PowerFlow};
use ddsopf_grid::{Deviation, Dispatch, Voltages};
use pulp::{Simd, WithSimd};
use std::sync::OnceLock;

const MOST_SWEEPS: usize = 20;
/// A sample is left to Newton's method with more stations than this in another mode, with a mismatch above this, or once
/// so many sweeps in a row have not halved its least mismatch.
const MOST_TOGGLED: usize = 24;
const FAR: f64 = 2.0;
const PATIENCE: usize = 4;
/// Responses are measured with a step of this size.
const NUDGE: f32 = 1e-6;

pub(crate) struct SwitchedChord {
    chord: Chord,
    /// For each station, whether it is at a reactive limit at the nominal point.
    is_limited: Vec<bool>,
    /// For each station, what a step in its nominal equation does to each station's other quantity.
    responses: Vec<OnceLock<Vec<f32>>>,
}

/// A lane's stations that are in another mode than the nominal one, each with its mismatch.
pub(crate) type Toggled = Vec<(usize, f32)>;

impl SwitchedChord {
    pub fn new(flow: &PowerFlow<'_>, dispatch: &Dispatch, nominal: &Voltages, stations: &[Station]) -> Self {
        let bus = |station: &Station| flow.pattern.bus_at[station.row];
        let is_limited: Vec<_> =
            stations.iter().map(|station| station.mode_at(nominal.magnitude[bus(station)]) != Mode::Holding).collect();
        let mut roles = dispatch.clone();
        stations
            .iter()
            .zip(&is_limited)
            .for_each(|(station, is_limited)| roles.holds_voltage[bus(station)] = !is_limited);
        Self { chord: Chord::new(flow, &roles, nominal), responses: vec![OnceLock::new(); stations.len()], is_limited }
    }

    /// Steps from the voltages and modes in hand. Returns whether all lanes have converged.
    #[inline(always)]
    pub fn iterate<S: Simd>(
        &self,
        simd: S,
        (task, stations): (Task<'_>, &[Station]),
        (modes, is_balanced): (&mut [[Mode; LANES]], &mut [Lanes<f32>]),
        toggled: &mut [Toggled; LANES],
        work: &mut Workspace,
    ) -> bool {
        let (mut moving, mut least, mut idle) = ([1.0; LANES], [f64::INFINITY; LANES], [0; LANES]);
        let (kernel, mut has_stalled) = (task.kernel, [false; LANES]);
        for _ in 0..MOST_SWEEPS {
            let mut worst = kernel.mismatch(simd, work).0;
            // A lane that has stalled keeps its modes, however long its neighbours go on.
            (0..LANES).filter(|&lane| has_stalled[lane]).for_each(|lane| worst[lane] = f64::INFINITY);
            stations::switch(simd, (kernel, stations), (modes, is_balanced), work, &mut worst);
            for lane in 0..LANES {
                (least[lane], idle[lane]) =
                    if worst[lane] < 0.5 * least[lane] { (worst[lane], 0) } else { (least[lane], idle[lane] + 1) };
                moving[lane] *=
                    f64::from(worst[lane] > MISMATCH_TOLERANCE && worst[lane] < FAR && idle[lane] < PATIENCE);
            }
            if moving == [0.0; LANES] {
                return worst.iter().all(|&worst| worst <= MISMATCH_TOLERANCE);
            }
            task.share_losses(|lane| moving[lane] == 1.0, work);
            self.find_toggled(stations, is_balanced, toggled, work);
            for (lane, toggled) in toggled.iter_mut().enumerate() {
                if moving[lane] == 0.0 || !self.compensate(kernel, stations, toggled) {
                    // A step that is not finite would move even a lane that has stopped.
                    (moving[lane], has_stalled[lane]) = (0.0, worst[lane] > MISMATCH_TOLERANCE);
                    toggled.iter_mut().for_each(|(_, step)| *step = 0.0);
                }
                toggled.iter().for_each(|&(station, step)| work.step[stations[station].row][1].0[lane] = step);
            }
            self.chord.step(simd, moving, work);
        }
        false
    }

    /// Also turns the mismatches of held voltages from shares into p.u., as the factors take them.
    #[inline(always)]
    fn find_toggled(
        &self,
        stations: &[Station],
        is_balanced: &[Lanes<f32>],
        toggled: &mut [Toggled; LANES],
        work: &mut Workspace,
    ) {
        toggled.iter_mut().for_each(Vec::clear);
        for (at, (station, &is_limited)) in stations.iter().zip(&self.is_limited).enumerate() {
            let (nominal, step) = (f32::from(is_limited), &mut work.step[station.row][1]);
            if is_balanced[station.row].0 != [nominal; LANES] {
                for lane in (0..LANES).filter(|&lane| is_balanced[station.row].0[lane] != nominal) {
                    toggled[lane].push((at, step.0[lane]));
                }
            }
            if !is_limited {
                *step = *step * Lanes::all(station.set_point as f32);
            }
        }
    }

    /// Replaces the mismatches by the steps that remove them, by Gaussian elimination. Returns whether there are any.
    fn compensate(&self, kernel: &Kernel, stations: &[Station], toggled: &mut Toggled) -> bool {
        let size = toggled.len();
        if size == 0 || size > MOST_TOGGLED {
            return size == 0;
        }
        let (mut cells, width) = ([0.0_f32; MOST_TOGGLED * (MOST_TOGGLED + 1)], size + 1);
        for (column, &(station, mismatch)) in toggled.iter().enumerate() {
            let response = self.responses[station].get_or_init(|| {
                pulp::Arch::new().dispatch(Response { chord: self, kernel, stations, nudged: station })
            });
            toggled.iter().enumerate().for_each(|(row, &(other, _))| cells[row * width + column] = response[other]);
            cells[column * width + size] = mismatch;
        }
        // The matrix is near one that is definite in each of its two parts, so the diagonal serves as pivots.
        for pivot in 0..size {
            // With these modes the Jacobian's determinant may have the other sign, so the chord must not vouch for them.
            if cells[pivot * width + pivot] <= 0.0 {
                return false;
            }
            for row in (0..size).filter(|&row| row != pivot) {
                let factor = cells[row * width + pivot] / cells[pivot * width + pivot];
                (pivot..width).for_each(|column| cells[row * width + column] -= factor * cells[pivot * width + column]);
            }
        }
        for (row, (_, step)) in toggled.iter_mut().enumerate() {
            *step = cells[row * width + size] / cells[row * width + row];
        }
        toggled.iter().all(|(_, step)| step.abs() < FAR as f32)
    }
}

/// The work of finding one station's responses.
struct Response<'a> {
    chord: &'a SwitchedChord,
    kernel: &'a Kernel,
    stations: &'a [Station],
    nudged: usize,
}

impl WithSimd for Response<'_> {
    type Output = Vec<f32>;

    /// The first lane takes the step, and the second stays at the nominal point.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f32> {
        let (Self { chord: SwitchedChord { chord, is_limited, .. }, kernel, stations, nudged }, mut responses) =
            (self, Vec::new());
        let mut work = kernel.workspace();
        kernel.start(simd, &[Deviation::NOMINAL; LANES], &mut work);
        work.step[stations[nudged].row][1].0[0] = NUDGE;
        chord.step(simd, [1.0; LANES], &mut work);
        for (station, &is_limited) in stations.iter().zip(is_limited) {
            let (values, unit) = match is_limited {
                true => (magnitudes(simd, work.voltage[station.row]), station.set_point),
                false => (kernel.net_output(simd, station.row, &work)[1].1.0, 1.0),
            };
            responses.push(((values[0] - values[1]) / unit) as f32 / NUDGE);
        }
        responses
    }
}
