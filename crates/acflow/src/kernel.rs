//! The chord iteration on eight samples at once, all with the nominal Jacobian's factors.
//!
//! Voltages are kept in rectangular form and turned by a rational rotation, so a sweep needs no
//! sine or cosine. Convergence is judged on the true mismatch, as in Newton's method.

use crate::lanes::{LANES, Lanes, vectorized};
use crate::sparse::{Block, product};
use crate::{MISMATCH_TOLERANCE, PowerFlow};
use ddsopf_grid::{Deviation, Dispatch, Voltages};

const MAX_SWEEPS: usize = 40;
/// A sample whose mismatch shrinks more slowly than this is left to Newton's method.
const STALL_RATIO: f64 = 0.9;

pub(crate) type LanePair = [Lanes; 2];

/// Sparse rows, laid out in the order in which a sweep reads them.
struct Rows<T> {
    starts: Vec<u32>,
    entries: Vec<(u32, T)>,
}

impl<T> Rows<T> {
    fn new<Row: Iterator<Item = (u32, T)>>(rows: impl Iterator<Item = Row>) -> Self {
        let (mut starts, mut entries) = (vec![0], Vec::new());
        for row in rows {
            entries.extend(row);
            starts.push(entries.len() as u32);
        }
        Self { starts, entries }
    }

    #[inline(always)]
    fn row(&self, row: usize) -> &[(u32, T)] {
        &self.entries[self.starts[row] as usize..self.starts[row + 1] as usize]
    }
}

/// What a sweep needs to know of a bus.
struct Node {
    /// The nominal net injection.
    target: [f64; 2],
    /// 1 for an equation to be solved, 0 for one that a set point replaces.
    solved: [f64; 2],
    participation: f64,
    /// Its row of `Workspace::demand`. Row 0 is zero, and serves the buses with no source.
    demand_row: u32,
}

/// Everything that all samples share, by position in the pivot order.
pub(crate) struct Kernel {
    nodes: Vec<Node>,
    admittance: Rows<[f64; 2]>,
    lower: Rows<Block>,
    /// From the last row to the first, and already divided by the pivot.
    upper: Rows<Block>,
    pivots: Vec<Block>,
    pub nominal: Vec<[f64; 2]>,
    source_rows: Vec<u32>,
    demand_rows: usize,
    per_mw: f64,
}

/// The state of one block of samples.
pub(crate) struct Workspace {
    pub voltage: Vec<LanePair>,
    /// The total active deviation.
    pub total: Lanes,
    demand: Vec<LanePair>,
    step: Vec<LanePair>,
}

impl Kernel {
    pub fn new(flow: &PowerFlow<'_>, dispatch: &Dispatch, nominal: &Voltages) -> Self {
        let (network, pattern) = (flow.network, &flow.pattern);
        let size = pattern.size();
        let targets = flow.net_injections(dispatch, Deviation::NOMINAL);
        let node = |&bus: &usize| Node {
            target: targets[bus],
            solved: [f64::from(bus != network.slack), f64::from(!dispatch.holds_voltage[bus])],
            participation: network.buses[bus].generators.iter().map(|&unit| dispatch.participation[unit]).sum(),
            demand_row: 0,
        };
        let mut nodes: Vec<_> = pattern.bus_at.iter().map(node).collect();
        network.sources.iter().for_each(|&bus| nodes[pattern.position_of[bus]].demand_row = 1);
        let mut demand_rows = 1;
        for node in nodes.iter_mut().filter(|node| node.demand_row > 0) {
            node.demand_row = demand_rows;
            demand_rows += 1;
        }

        let mut admittance = vec![[0.0; 2]; pattern.columns.len()];
        let mut add = |row, column, g: f64, b: f64| {
            let entry = &mut admittance[pattern.entry(row, column)];
            *entry = [entry[0] + g, entry[1] + b];
        };
        network.buses.iter().enumerate().for_each(|(index, bus)| add(index, index, bus.g_shunt, bus.b_shunt));
        for end in network.branches.iter().flat_map(|line| &line.ends) {
            add(end.near, end.near, end.g_own, end.b_own);
            add(end.near, end.far, end.g_mutual, end.b_mutual);
        }

        // The unknowns are half the angle change and the relative magnitude change, as `turn` takes them.
        let blocks = flow.factor(dispatch, nominal).blocks;
        let magnitude = |row: usize| nominal.magnitude[pattern.bus_at[row]];
        let pivot = |row: usize| product([0.5, 0.0, 0.0, 1.0 / magnitude(row)], blocks[pattern.diagonal[row]]);
        let upper = |row: usize, entry: usize| {
            let column = pattern.columns[entry];
            (column, product(pivot(row), product(blocks[entry], [2.0, 0.0, 0.0, magnitude(column as usize)])))
        };
        let entry = |entry: usize| (pattern.columns[entry], admittance[entry]);
        Self {
            admittance: Rows::new((0..size).map(|row| pattern.row(row).map(entry).filter(|(_, y)| *y != [0.0; 2]))),
            lower: Rows::new((0..size).map(|row| pattern.lower(row).map(|at| (pattern.columns[at], blocks[at])))),
            upper: Rows::new((0..size).rev().map(|row| pattern.upper(row).map(move |at| upper(row, at)))),
            pivots: (0..size).rev().map(pivot).collect(),
            nominal: pattern.bus_at.iter().map(|&bus| rectangular(nominal, bus)).collect(),
            source_rows: network.sources.iter().map(|&bus| nodes[pattern.position_of[bus]].demand_row).collect(),
            nodes,
            demand_rows: demand_rows as usize,
            per_mw: 1.0 / network.base_mva,
        }
    }

    pub fn workspace(&self) -> Workspace {
        let zeros = |rows| vec![LanePair::default(); rows];
        let size = self.nodes.len();
        Workspace { voltage: zeros(size), total: Lanes::default(), demand: zeros(self.demand_rows), step: zeros(size) }
    }

    /// Solves a block, and tells for each lane whether it converged.
    ///
    /// A lane stops moving once it has converged, so its result does not depend on its neighbours.
    pub fn solve(&self, samples: &[Deviation<'_>; LANES], work: &mut Workspace) -> [bool; LANES] {
        vectorized(
            #[inline(always)]
            || self.start(samples, work),
        );
        let (mut moving, mut converged) = (Lanes::splat(1.0), [false; LANES]);
        let mut previous = Lanes::splat(f64::INFINITY);
        for _ in 0..MAX_SWEEPS {
            let worst = vectorized(
                #[inline(always)]
                || {
                    self.forward(&mut work.step);
                    self.backward(work, moving);
                    self.mismatch(work)
                },
            );
            for (lane, converged) in converged.iter_mut().enumerate() {
                if moving.0[lane] == 1.0 {
                    *converged = worst.0[lane] <= MISMATCH_TOLERANCE;
                    moving.0[lane] = f64::from(!*converged && worst.0[lane] < STALL_RATIO * previous.0[lane]);
                }
            }
            if moving.0 == [0.0; LANES] {
                break;
            }
            previous = worst;
        }
        converged
    }

    /// Loads the samples. At the nominal voltages the mismatch is the deviation itself.
    #[inline(always)]
    fn start(&self, samples: &[Deviation<'_>; LANES], work: &mut Workspace) {
        work.demand.fill(LanePair::default());
        for (lane, sample) in samples.iter().enumerate() {
            for ((&row, dp), dq) in self.source_rows.iter().zip(sample.dp_mw).zip(sample.dq_mvar) {
                let [p, q] = &mut work.demand[row as usize];
                p.0[lane] += dp * self.per_mw;
                q.0[lane] += dq * self.per_mw;
            }
        }
        work.total = Lanes::default();
        for [p, _] in &work.demand {
            work.total = work.total + *p;
        }
        for (row, node) in self.nodes.iter().enumerate() {
            let [p, q] = work.demand[node.demand_row as usize];
            work.step[row] = [(work.total * node.participation - p) * node.solved[0], q * -node.solved[1]];
            work.voltage[row] = [Lanes::splat(self.nominal[row][0]), Lanes::splat(self.nominal[row][1])];
        }
    }

    #[inline(always)]
    fn forward(&self, step: &mut [LanePair]) {
        for row in 0..step.len() {
            step[row] = eliminate(step[row], self.lower.row(row), step);
        }
    }

    #[inline(always)]
    fn backward(&self, work: &mut Workspace, moving: Lanes) {
        for (index, row) in (0..work.step.len()).rev().enumerate() {
            let ([a, b, c, d], [p, q]) = (self.pivots[index], work.step[row]);
            let change = eliminate([p * a + q * b, p * c + q * d], self.upper.row(index), &work.step);
            work.step[row] = change;
            work.voltage[row] = turn(work.voltage[row], change[0] * moving, change[1] * moving);
        }
    }

    /// Stores the mismatches and returns each lane's largest, or NaN if any is not finite.
    #[inline(always)]
    fn mismatch(&self, work: &mut Workspace) -> Lanes {
        let (mut worst, mut sum) = (Lanes::default(), Lanes::default());
        for (row, node) in self.nodes.iter().enumerate() {
            let [p, q] = self.net_output(row, work);
            let p = (work.total * node.participation + node.target[0] - p) * node.solved[0];
            let q = (Lanes::splat(node.target[1]) - q) * node.solved[1];
            work.step[row] = [p, q];
            worst = worst.max(p.abs().max(q.abs()));
            sum = sum + (p + q);
        }
        worst + sum * 0.0
    }

    /// What a bus's generators make beyond its nominal demand.
    #[inline(always)]
    pub fn net_output(&self, row: usize, work: &Workspace) -> LanePair {
        let (mut real, mut imaginary) = (Lanes::default(), Lanes::default());
        for &(column, [g, b]) in self.admittance.row(row) {
            let [e, f] = work.voltage[column as usize];
            real = real + (e * g - f * b);
            imaginary = imaginary + (f * g + e * b);
        }
        let ([e, f], [dp, dq]) = (work.voltage[row], work.demand[self.nodes[row].demand_row as usize]);
        [e * real + f * imaginary + dp, f * real - e * imaginary + dq]
    }
}

pub(crate) fn rectangular(voltages: &Voltages, bus: usize) -> [f64; 2] {
    let (sin, cos) = voltages.angle[bus].sin_cos();
    [voltages.magnitude[bus] * cos, voltages.magnitude[bus] * sin]
}

#[inline(always)]
fn eliminate([mut x, mut y]: LanePair, entries: &[(u32, Block)], known: &[LanePair]) -> LanePair {
    for &(column, [a, b, c, d]) in entries {
        let [p, q] = known[column as usize];
        x = x - (p * a + q * b);
        y = y - (p * c + q * d);
    }
    [x, y]
}

/// Stretches a voltage by `1 + stretch` and turns it by `(1 + i half) / (1 - i half)`, whose modulus is 1.
#[inline(always)]
fn turn([e, f]: LanePair, half: Lanes, stretch: Lanes) -> LanePair {
    let squared = half * half;
    let scale = (stretch + 1.0) / (squared + 1.0);
    let (cos, sin) = ((Lanes::splat(1.0) - squared) * scale, (half + half) * scale);
    [e * cos - f * sin, e * sin + f * cos]
}
