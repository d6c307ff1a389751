//! The chord iteration: all samples step with the nominal Jacobian's factors.

use crate::kernel::{Rows, Step, Workspace, turn};
use crate::lanes::{LANES, Lanes, Wide};
use crate::sparse::{Block, product};
use crate::task::Task;
use crate::{MISMATCH_TOLERANCE, PowerFlow};
use ddsopf_grid::{Dispatch, Voltages};
use pulp::{Simd, WithSimd};

const MAX_SWEEPS: usize = 40;
/// A sample whose mismatch shrinks more slowly than this is left to Newton's method.
const STALL_RATIO: f64 = 0.9;

type RoughBlock = [f32; 4];

pub(crate) struct Chord {
    /// By column.
    lower: Rows<RoughBlock>,
    /// From the last row to the first, and already divided by the pivot.
    upper: Rows<RoughBlock>,
    pivots: Vec<RoughBlock>,
}

impl Chord {
    pub fn new(flow: &PowerFlow<'_>, dispatch: &Dispatch, nominal: &Voltages) -> Self {
        let (pattern, size) = (&flow.pattern, flow.pattern.size());
        // The unknowns are half the angle change and the relative magnitude change, as `turn` takes them.
        let blocks = flow.factor(dispatch, nominal).blocks;
        let magnitude = |row: usize| nominal.magnitude[pattern.bus_at[row]];
        let pivot = |row: usize| product([0.5, 0.0, 0.0, 1.0 / magnitude(row)], blocks[pattern.diagonal[row]]);
        let upper = |row: usize, entry: usize| {
            let column = pattern.columns[entry];
            (column, rough(product(pivot(row), product(blocks[entry], [2.0, 0.0, 0.0, magnitude(column as usize)]))))
        };
        let lower = |column: usize, mirrored: usize| {
            let row = pattern.columns[mirrored];
            (row, rough(blocks[pattern.entry(pattern.bus_at[row as usize], pattern.bus_at[column])]))
        };
        Self {
            lower: Rows::new((0..size).map(|row| pattern.upper(row).map(move |at| lower(row, at)))),
            upper: Rows::new((0..size).rev().map(|row| pattern.upper(row).map(move |at| upper(row, at)))),
            pivots: (0..size).rev().map(pivot).map(rough).collect(),
        }
    }

    /// Solves a block, and tells for each lane whether it converged.
    ///
    /// A lane stops moving once it has converged, so its result does not depend on its neighbours.
    pub fn solve(&self, task: Task<'_>, work: &mut Workspace) -> [bool; LANES] {
        struct Call<'a>(&'a Chord, Task<'a>, &'a mut Workspace);
        impl WithSimd for Call<'_> {
            type Output = [bool; LANES];
            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
                self.0.iterate(simd, self.1, self.2)
            }
        }
        pulp::Arch::new().dispatch(Call(self, task, work))
    }

    #[inline(always)]
    fn iterate<S: Simd>(&self, simd: S, task: Task<'_>, work: &mut Workspace) -> [bool; LANES] {
        let kernel = task.kernel;
        kernel.start(simd, task.samples, work);
        let (mut moving, mut converged) = ([1.0; LANES], [false; LANES]);
        let mut previous = [f64::INFINITY; LANES];
        for _ in 0..MAX_SWEEPS {
            task.share_losses(|lane| moving[lane] == 1.0, work);
            self.step(simd, moving, work);
            let worst = kernel.mismatch(simd, work).0;
            for lane in 0..LANES {
                if moving[lane] == 1.0 {
                    converged[lane] = worst[lane] <= MISMATCH_TOLERANCE;
                    moving[lane] = f64::from(!converged[lane] && worst[lane] < STALL_RATIO * previous[lane]);
                }
            }
            if moving == [0.0; LANES] {
                break;
            }
            previous = worst;
        }
        converged
    }

    /// Moves the voltages by the step that removes the mismatches, in the lanes where `moving` is 1.
    #[inline(always)]
    pub fn step<S: Simd>(&self, simd: S, moving: [f64; LANES], work: &mut Workspace) {
        self.forward(&mut work.step);
        self.backward(Wide::new(simd, ddsopf_lanes::Lanes(moving)), simd, work);
    }

    #[inline(always)]
    fn forward(&self, step: &mut [Step]) {
        for column in 0..step.len() {
            let known = step[column];
            for &(row, block) in self.lower.row(column) {
                step[row as usize] = eliminate(step[row as usize], block, known);
            }
        }
    }

    #[inline(always)]
    fn backward<S: Simd>(&self, moving: Wide<S>, simd: S, work: &mut Workspace) {
        let step = &mut work.step[..];
        for (index, row) in (0..step.len()).rev().enumerate() {
            let mut change = apply(self.pivots[index], step[row]);
            for &(column, block) in self.upper.row(index) {
                change = eliminate(change, block, step[column as usize]);
            }
            step[row] = change;
        }
        for (voltage, &mut [half, stretch]) in work.voltage.iter_mut().zip(step) {
            *voltage = turn(simd, *voltage, Wide::widen(simd, half) * moving, Wide::widen(simd, stretch) * moving);
        }
    }
}

#[inline(always)]
fn apply([a, b, c, d]: RoughBlock, [p, q]: Step) -> Step {
    [Lanes::combine(a, p, b, q), Lanes::combine(c, p, d, q)]
}

#[inline(always)]
fn eliminate([x, y]: Step, block: RoughBlock, known: Step) -> Step {
    let [dx, dy] = apply(block, known);
    [x - dx, y - dy]
}

fn rough(block: Block) -> RoughBlock {
    block.map(|value| value as f32)
}
