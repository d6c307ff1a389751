//! Newton's method on eight samples at once, each with a Jacobian and with modes of its own.
//!
//! Samples that switch different buses can share no factor. So each step factors anew, in all lanes together. The right
//! side is reduced along with the rows, and only the upper factor is kept.

use crate::kernel::{Kernel, Step, Workspace, turn};
use crate::lanes::{LANES, Lanes, Wide};
use crate::openings::Openings;
use crate::sparse::Pattern;
use crate::stations::{self, Station, magnitudes};
use crate::switched_chord::{SwitchedChord, Toggled};
use crate::switching::Mode;
use crate::task::Task;
use crate::{MISMATCH_TOLERANCE, PowerFlow};
use ddsopf_grid::Dispatch;
use pulp::{Simd, WithSimd};

const MOST_STEPS: usize = 16;
/// A sample has run away beyond this mismatch.
const LOST: f64 = 1e5;
/// The most that one step changes half an angle, or a magnitude as a share of itself.
const LONGEST: f32 = 0.4;

type Single = Lanes<f32>;
/// A 2x2 block for each lane, row by row.
type Block = [Single; 4];

pub(crate) struct LaneNewton<'a> {
    flow: &'a PowerFlow<'a>,
    dispatch: &'a Dispatch,
    pub stations: Vec<Station>,
    /// Where each row begins in `Scratch::upper`.
    upper_starts: Vec<u32>,
    /// How many pivots are negative in a stable solution, where that is known.
    pub stable_pivots: Option<u32>,
}

#[derive(Default)]
pub(crate) struct Scratch {
    modes: Vec<[Mode; LANES]>,
    toggled: [Toggled; LANES],
    /// The branches that single lanes have lost.
    pub openings: Openings,
    /// For each lane that took a step with a Jacobian of its own, how many pivots of the last were negative.
    negative_pivots: [Option<u32>; LANES],
    /// For each row: 1 where its second equation is the reactive balance, and 0 where it is the held voltage.
    is_balanced: Vec<Single>,
    voltage: Vec<Step>,
    /// Already divided by the pivots.
    upper: Vec<Block>,
    row: Vec<Block>,
    place_of: Vec<u32>,
}

impl<'a> LaneNewton<'a> {
    pub fn new(flow: &'a PowerFlow<'a>, dispatch: &'a Dispatch) -> Self {
        let pattern = &flow.pattern;
        let mut upper_starts = vec![0];
        (0..pattern.size()).for_each(|row| upper_starts.push(upper_starts[row] + pattern.upper(row).len() as u32));
        let stable_pivots = (!flow.has_negative_reactance()).then_some(0);
        Self { flow, dispatch, stations: Station::all(flow, dispatch), upper_starts, stable_pivots }
    }

    /// Solves a block, and tells for each lane whether it converged. A lane stops moving once it has.
    /// With a `chord`, Newton's method takes only the lanes that this leaves.
    pub fn solve(
        &self,
        chord: Option<&SwitchedChord>,
        task: Task<'_>,
        work: &mut Workspace,
        scratch: &mut Scratch,
    ) -> [bool; LANES] {
        struct Call<'a>(&'a LaneNewton<'a>, Option<&'a SwitchedChord>, Task<'a>, &'a mut Workspace, &'a mut Scratch);
        impl WithSimd for Call<'_> {
            type Output = [bool; LANES];
            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
                let Self(newton, chord, task, work, scratch) = self;
                newton.start(simd, task, work, scratch);
                if let Some(chord) = chord {
                    let Scratch { modes, is_balanced, toggled, .. } = scratch;
                    if chord.iterate(simd, (task, &newton.stations), (modes, is_balanced), toggled, work) {
                        return [true; LANES];
                    }
                }
                newton.iterate(simd, task, work, scratch)
            }
        }
        pulp::Arch::new().dispatch(Call(self, chord, task, work, scratch))
    }

    /// Whether a lane's solution is sure to be stable. Its own last Jacobian shows that. And a chord converges only to a
    /// solution whose Jacobian's determinant has the sign of its own, at a nominal point that is stable.
    pub fn is_surely_stable(&self, scratch: &Scratch, lane: usize, had_chord: bool) -> bool {
        let slack = self.flow.network.slack;
        let holds_a_voltage = match self.stations.is_empty() {
            true => self.dispatch.holds_voltage.contains(&true),
            false => {
                (self.dispatch.holds_voltage[slack] && !self.flow.switches(self.dispatch, slack))
                    || scratch.modes.iter().any(|modes| modes[lane] == Mode::Holding)
            }
        };
        holds_a_voltage && scratch.negative_pivots[lane].map_or(had_chord, |count| self.stable_pivots == Some(count))
    }

    #[inline(always)]
    fn start<S: Simd>(&self, simd: S, task: Task<'_>, work: &mut Workspace, scratch: &mut Scratch) {
        let Task { kernel, samples, shifts, .. } = task;
        kernel.start(simd, samples, work);
        scratch.negative_pivots = [None; LANES];
        if let Some(pickup) = self.flow.pickup {
            kernel.remove_lost_errors(pickup, samples, work);
            kernel.add_pickup(self.flow, self.dispatch, samples, work);
        }
        for (voltage, &shift) in work.voltage.iter_mut().zip(shifts.unwrap_or_default()) {
            let ([e, f], [real, imaginary]) = (Wide::pair(simd, *voltage), Wide::pair(simd, shift));
            *voltage = [(e * real - f * imaginary).1, (e * imaginary + f * real).1];
        }
        scratch.is_balanced.clear();
        scratch.is_balanced.extend(kernel.nodes.iter().map(|node| Single::all(node.solved[1] as f32)));
        scratch.modes.resize(self.stations.len(), Default::default());
        for (station, modes) in self.stations.iter().zip(&mut scratch.modes) {
            let magnitudes = magnitudes(simd, work.voltage[station.row]);
            (0..LANES).for_each(|lane| modes[lane] = station.mode_at(magnitudes[lane]));
        }
        // A bus that never switches must be at its set point, whatever the guess.
        for (row, &bus) in self.flow.pattern.bus_at.iter().enumerate() {
            if self.dispatch.holds_voltage[bus] && !self.flow.switches(self.dispatch, bus) {
                let scale =
                    Wide::splat(simd, self.dispatch.v[bus]) / ddsopf_lanes::Lanes(magnitudes(simd, work.voltage[row]));
                work.voltage[row] = [(scale * work.voltage[row][0]).1, (scale * work.voltage[row][1]).1];
            }
        }
    }

    #[inline(always)]
    fn iterate<S: Simd>(&self, simd: S, task: Task<'_>, work: &mut Workspace, scratch: &mut Scratch) -> [bool; LANES] {
        let (kernel, size) = (task.kernel, task.kernel.nodes.len());
        scratch.upper.resize(self.upper_starts[size] as usize, Block::default());
        scratch.voltage.resize(size, Step::default());
        scratch.place_of.resize(size, 0);
        let (mut moving, mut converged) = ([true; LANES], [false; LANES]);
        for steps in 0..=MOST_STEPS {
            scratch.openings.cancel_flows(kernel, work);
            let mut worst = kernel.mismatch(simd, work).0;
            stations::switch(
                simd,
                (kernel, &self.stations),
                (&mut scratch.modes, &mut scratch.is_balanced),
                work,
                &mut worst,
            );
            for lane in 0..LANES {
                converged[lane] |= moving[lane] && worst[lane] <= MISMATCH_TOLERANCE;
                moving[lane] &= !converged[lane] && worst[lane] < LOST;
            }
            if moving == [false; LANES] || steps == MOST_STEPS {
                break;
            }
            for (single, &voltage) in scratch.voltage.iter_mut().zip(&work.voltage) {
                *single = [Wide::new(simd, voltage[0]).narrow(), Wide::new(simd, voltage[1]).narrow()];
            }
            task.share_losses(|lane| moving[lane], work);
            let negative_pivots = self.eliminate(kernel, &mut work.step, scratch);
            for lane in (0..LANES).filter(|&lane| moving[lane]) {
                scratch.negative_pivots[lane] = Some(negative_pivots[lane]);
            }
            self.substitute(&mut work.step, &scratch.upper);
            for (voltage, &[angle, stretch]) in work.voltage.iter_mut().zip(&work.step) {
                let (half, stretch) = (bounded(angle * Single::all(0.5), moving), bounded(stretch, moving));
                *voltage = turn(simd, *voltage, Wide::widen(simd, half), Wide::widen(simd, stretch));
            }
        }
        converged
    }

    /// Reduces the Jacobian and the mismatches in `step` to an upper triangle with a unit diagonal. Returns how many
    /// pivots have no positive determinant.
    #[inline(always)]
    fn eliminate(&self, kernel: &Kernel, step: &mut [Step], scratch: &mut Scratch) -> [u32; LANES] {
        let pattern: &Pattern = &self.flow.pattern;
        let (mut positive_pivots, mut opened) = ([0; LANES], 0);
        for row in 0..pattern.size() {
            let (columns, diagonal) = (&pattern.columns[pattern.row(row)], pattern.lower(row).len());
            scratch.row.clear();
            scratch.row.resize(columns.len(), Block::default());
            (0..).zip(columns).for_each(|(place, &column)| scratch.place_of[column as usize] = place);
            jacobian_row(kernel, row, diagonal, scratch);
            while let Some(end) = scratch.openings.ends.get(opened).filter(|end| end.row == row) {
                let is_solved = [kernel.nodes[row].solved[0] as f32, scratch.is_balanced[row].0[end.lane]];
                let places = [diagonal, scratch.place_of[end.far] as usize];
                for (place, block) in places.into_iter().zip(end.jacobian(&scratch.voltage)) {
                    (0..4).for_each(|k| scratch.row[place][k].0[end.lane] -= is_solved[k / 2] * block[k]);
                }
                opened += 1;
            }

            let (blocks, place_of, mut right) = (&mut scratch.row[..], &scratch.place_of[..], step[row]);
            for (at, &earlier) in columns[..diagonal].iter().enumerate() {
                let (earlier, multiplier) = (earlier as usize, blocks[at]);
                let upper = &scratch.upper[self.upper_starts[earlier] as usize..];
                for (&column, &block) in pattern.columns[pattern.upper(earlier)].iter().zip(upper) {
                    let (target, [a, b, c, d]) =
                        (&mut blocks[place_of[column as usize] as usize], product(multiplier, block));
                    *target = [target[0] - a, target[1] - b, target[2] - c, target[3] - d];
                }
                right = less(right, apply(multiplier, step[earlier]));
            }
            let (inverse, determinant) = inverse(blocks[diagonal]);
            (0..LANES).for_each(|lane| positive_pivots[lane] += u32::from(determinant.0[lane] > 0.0));
            for (kept, &block) in
                scratch.upper[self.upper_starts[row] as usize..].iter_mut().zip(&blocks[diagonal + 1..])
            {
                *kept = product(inverse, block);
            }
            step[row] = apply(inverse, right);
        }
        positive_pivots.map(|count| pattern.size() as u32 - count)
    }

    #[inline(always)]
    fn substitute(&self, step: &mut [Step], upper: &[Block]) {
        let pattern: &Pattern = &self.flow.pattern;
        for row in (0..pattern.size()).rev() {
            let mut change = step[row];
            for (&column, &block) in
                pattern.columns[pattern.upper(row)].iter().zip(&upper[self.upper_starts[row] as usize..])
            {
                change = less(change, apply(block, step[column as usize]));
            }
            step[row] = change;
        }
    }
}

/// A bus's P and Q by each neighbour's angle and relative magnitude. An equation that a set point replaces is "no change".
#[inline(always)]
fn jacobian_row(kernel: &Kernel, row: usize, diagonal: usize, scratch: &mut Scratch) {
    let ([e, f], zero, one) = (scratch.voltage[row], Single::default(), Single::all(1.0));
    let (in_p, in_q) = (Single::all(kernel.nodes[row].solved[0] as f32), scratch.is_balanced[row]);
    let (mut own, mut mutual) = ([zero; 2], [zero; 2]);
    for &(column, [g, b]) in kernel.admittance.row(row) {
        let [far_e, far_f] = scratch.voltage[column as usize];
        let (real, imaginary) =
            (Single::combine(g as f32, far_e, -b as f32, far_f), Single::combine(g as f32, far_f, b as f32, far_e));
        // This entry's part in the bus's power.
        let (p, q) = (e * real + f * imaginary, f * real - e * imaginary);
        if column as usize == row {
            own = [p + p, q + q];
        } else {
            mutual = [mutual[0] + p, mutual[1] + q];
            scratch.row[scratch.place_of[column as usize] as usize] = [q * in_p, p * in_p, (zero - p) * in_q, q * in_q];
        }
    }
    scratch.row[diagonal] = [
        (one - in_p) - mutual[1] * in_p,
        (mutual[0] + own[0]) * in_p,
        mutual[0] * in_q,
        (mutual[1] + own[1]) * in_q + (one - in_q),
    ];
}

/// A lane that has stopped stays, whatever its step.
#[inline(always)]
fn bounded(mut change: Single, moving: [bool; LANES]) -> Single {
    for (change, moving) in change.0.iter_mut().zip(moving) {
        let inside = if *change < LONGEST { *change } else { LONGEST };
        *change = if !moving {
            0.0
        } else if inside > -LONGEST {
            inside
        } else {
            -LONGEST
        };
    }
    change
}

#[inline(always)]
fn product([a, b, c, d]: Block, [e, f, g, h]: Block) -> Block {
    [a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h]
}

#[inline(always)]
fn apply([a, b, c, d]: Block, [x, y]: Step) -> Step {
    [a * x + b * y, c * x + d * y]
}

#[inline(always)]
fn less([a, b]: Step, [x, y]: Step) -> Step {
    [a - x, b - y]
}

/// With the determinant.
#[inline(always)]
fn inverse([a, b, c, d]: Block) -> (Block, Single) {
    let determinant = a * d - b * c;
    let scale = Single::all(1.0) / determinant;
    let negated = Single::default() - scale;
    ([d * scale, b * negated, c * negated, a * scale], determinant)
}
