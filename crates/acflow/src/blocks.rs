//! Solves samples eight at a time, by the quickest method that suits the grid, and by plain Newton where that stalls.

use crate::PowerFlow;
use crate::chord::Chord;
use crate::kernel::{Kernel, LanePair, Workspace, rectangular};
use crate::lane_newton::{LaneNewton, Scratch};
use crate::lanes::LANES;
use crate::losses::Sharing;
use crate::switched_chord::SwitchedChord;
use crate::task::Task;
use ddsopf_grid::{Deviation, Deviations, Dispatch, Voltages};
use std::sync::{Mutex, OnceLock};

enum Method<'a> {
    Chord(Chord),
    /// The chord is made when samples first need it. The nominal point itself must do without.
    Newton(LaneNewton<'a>, OnceLock<SwitchedChord>),
}

/// For each block of some samples, what they multiply each nominal voltage by in the intact grid. That is nearly what
/// they do after an outage too.
pub(crate) struct Shifts(Vec<Vec<LanePair>>);

pub(crate) struct Blocks<'a> {
    flow: &'a PowerFlow<'a>,
    dispatch: &'a Dispatch,
    nominal: &'a Voltages,
    pub kernel: Kernel,
    sharing: Option<Sharing<'a>>,
    method: Method<'a>,
    /// Those of the very samples that will be solved.
    pub shifts: Option<&'a Shifts>,
    spares: Mutex<Vec<(Workspace, Scratch)>>,
}

impl<'a> Blocks<'a> {
    /// `nominal` is the nominal solution. Only [`solve_nominal`](Self::solve_nominal) can do with a guess.
    pub fn new(flow: &'a PowerFlow<'a>, dispatch: &'a Dispatch, nominal: &'a Voltages) -> Self {
        let method = match flow.contingency.is_none() && !flow.is_switching {
            true => Method::Chord(Chord::new(flow, dispatch, nominal)),
            false => Method::Newton(LaneNewton::new(flow, dispatch), OnceLock::new()),
        };
        let (kernel, sharing) = (Kernel::new(flow, dispatch, nominal), Sharing::new(flow, dispatch, nominal));
        Self { flow, dispatch, nominal, kernel, sharing, method, shifts: None, spares: Mutex::default() }
    }

    /// Solves block after block, and hands on its first sample's index and which of its samples converged.
    pub fn for_each(&self, samples: &Deviations, mut visit: impl FnMut(usize, &[bool], &Workspace)) {
        let spares = || self.spares.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        if let Method::Newton(newton, chord) = &self.method {
            chord.get_or_init(|| SwitchedChord::new(self.flow, self.dispatch, self.nominal, &newton.stations));
        }
        let samples = self.flow.all_capped(samples);
        let spare = spares().pop();
        let (mut work, mut scratch) = spare.unwrap_or_else(|| (self.kernel.workspace(), Scratch::default()));
        for first in (0..samples.len()).step_by(LANES) {
            let used = LANES.min(samples.len() - first);
            let block =
                std::array::from_fn(|lane| if lane < used { samples.get(first + lane) } else { Deviation::NOMINAL });
            let shifts = self.shifts.map(|shifts| &shifts.0[first / LANES][..]);
            let converged = self.solve(&block, shifts, used, (&mut work, &mut scratch));
            visit(first, &converged[..used], &work);
        }
        spares().push((work, scratch));
    }

    /// The nominal scenario's solution.
    pub fn solve_nominal(&self) -> Option<Voltages> {
        let (work, scratch) = (&mut self.kernel.workspace(), &mut Scratch::default());
        self.solve(&[Deviation::NOMINAL; LANES], None, 1, (work, scratch))[0].then(|| self.polar(work, 0))
    }

    /// Each lane ends with finite voltages: its solution, or else the nominal ones.
    fn solve(
        &self,
        samples: &[Deviation<'_>; LANES],
        shifts: Option<&[LanePair]>,
        used: usize,
        (work, scratch): (&mut Workspace, &mut Scratch),
    ) -> [bool; LANES] {
        let task = Task { kernel: &self.kernel, sharing: self.sharing.as_ref(), samples, shifts };
        let mut converged = match &self.method {
            Method::Chord(chord) => chord.solve(task, work),
            Method::Newton(newton, chord) => newton.solve(chord.get(), task, work, scratch),
        };
        for lane in 0..LANES {
            if !converged[lane] || (lane < used && self.is_unstable(work, scratch, lane)) {
                let solution = (lane < used)
                    .then(|| self.flow.newton_of_capped(self.dispatch, samples[lane], self.nominal))
                    .flatten();
                converged[lane] = solution.is_some();
                self.store(solution.as_ref().unwrap_or(self.nominal), lane, work);
                if let Some(sharing) = &self.sharing {
                    sharing.store(&self.kernel, (lane, samples[lane]), solution, work);
                }
            }
        }
        if self.flow.pickup.is_some() && self.flow.contingency.is_some_and(|after| after.bounds_outputs) {
            self.store_outputs(samples, work);
        }
        converged
    }

    fn store_outputs(&self, samples: &[Deviation<'_>; LANES], work: &mut Workspace) {
        work.outputs.resize(self.dispatch.p.len(), Default::default());
        for (lane, &sample) in samples.iter().enumerate() {
            let losses = if self.sharing.is_some() { work.losses.0[lane] } else { 0.0 };
            let outputs = self.flow.schedule(self.dispatch, sample, losses).outputs;
            work.outputs.iter_mut().zip(outputs).for_each(|(lanes, output)| lanes.0[lane] = output);
        }
    }

    /// Whether a lane has converged to a solution that does not count.
    fn is_unstable(&self, work: &Workspace, scratch: &Scratch, lane: usize) -> bool {
        let Method::Newton(newton, chord) = &self.method else { return false };
        self.flow.must_be_stable
            && !newton.is_surely_stable(scratch, lane, chord.get().is_some())
            && !self.flow.is_stable(self.dispatch, &self.polar(work, lane))
    }

    pub fn shifts_of(&self, samples: &Deviations) -> Shifts {
        let mut shifts = Vec::new();
        self.for_each(samples, |_, _, work| {
            let ratio = |(&[e, f], &[e0, f0]): (&LanePair, &[f64; 2])| {
                let (mut ratio, square) = ([e, f], e0 * e0 + f0 * f0);
                for lane in 0..LANES {
                    ratio[0].0[lane] = (e.0[lane] * e0 + f.0[lane] * f0) / square;
                    ratio[1].0[lane] = (f.0[lane] * e0 - e.0[lane] * f0) / square;
                }
                ratio
            };
            shifts.push(work.voltage.iter().zip(&self.kernel.nominal).map(ratio).collect());
        });
        Shifts(shifts)
    }

    pub fn polar(&self, work: &Workspace, lane: usize) -> Voltages {
        let bus = |(&row, nominal_angle): (&usize, &f64)| {
            let ([e, f], [e0, f0]) = (work.voltage[row].map(|part| part.0[lane]), self.kernel.nominal[row]);
            ((e * e + f * f).sqrt(), nominal_angle + (f * e0 - e * f0).atan2(e * e0 + f * f0))
        };
        let (magnitude, angle) = self.flow.pattern.position_of.iter().zip(&self.nominal.angle).map(bus).unzip();
        Voltages { magnitude, angle }
    }

    fn store(&self, voltages: &Voltages, lane: usize, work: &mut Workspace) {
        for (&bus, [e, f]) in self.flow.pattern.bus_at.iter().zip(&mut work.voltage) {
            [e.0[lane], f.0[lane]] = rectangular(voltages, bus);
        }
    }
}
