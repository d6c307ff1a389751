//! The power flow equations of eight samples at once.
//!
//! Voltages are kept in rectangular form and turned by a rational rotation, so a sweep needs no
//! sine or cosine. The steps are only directions, so they are found in single precision. Voltages are double,
//! and convergence is judged on their true mismatch, as in Newton's method.

use crate::PowerFlow;
use crate::lanes::{LANES, Lanes, Wide};
use ddsopf_grid::{Deviation, Dispatch, Pickup, Voltages};
use pulp::Simd;
use std::cell::LazyCell;

pub(crate) type LanePair = [Lanes; 2];
pub(crate) type Step = [Lanes<f32>; 2];

/// Sparse rows, laid out in the order in which a sweep reads them.
pub(crate) struct Rows<T> {
    starts: Vec<u32>,
    entries: Vec<(u32, T)>,
}

impl<T> Rows<T> {
    pub fn new<Row: Iterator<Item = (u32, T)>>(rows: impl Iterator<Item = Row>) -> Self {
        let (mut starts, mut entries) = (vec![0], Vec::new());
        for row in rows {
            entries.extend(row);
            starts.push(entries.len() as u32);
        }
        Self { starts, entries }
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[(u32, T)] {
        &self.entries[self.starts[row] as usize..self.starts[row + 1] as usize]
    }
}

/// What a sweep needs to know of a bus.
pub(crate) struct Node {
    /// The nominal net injection.
    target: [f64; 2],
    /// 1 for an equation to be solved, 0 for one that a set point replaces.
    pub solved: [f64; 2],
    participation: f64,
    /// Its row of `Workspace::demand`. Row 0 is zero, and serves the buses with no source.
    demand_row: u32,
}

/// Everything that all samples share, by position in the pivot order.
pub(crate) struct Kernel {
    pub nodes: Vec<Node>,
    pub admittance: Rows<[f64; 2]>,
    pub nominal: Vec<[f64; 2]>,
    /// Each generator's set point and participation.
    pub units: Vec<(f64, f64)>,
    slack: SlackNode,
    pub shares_losses: bool,
    source_rows: Vec<u32>,
    demand_rows: usize,
    per_mw: f64,
}

/// What the balancing generators make is the slack bus's net output, plus `offset`, less `participation` of the total.
struct SlackNode {
    row: usize,
    offset: f64,
    participation: f64,
}

impl SlackNode {
    fn new(flow: &PowerFlow<'_>, dispatch: &Dispatch) -> Self {
        let network = flow.network;
        let mut node = Self {
            row: flow.pattern.position_of[network.slack],
            offset: network.buses[network.slack].p_demand,
            participation: 0.0,
        };
        let scheduled = LazyCell::new(|| flow.scheduled(dispatch, Deviation::NOMINAL));
        for unit in flow.balancing.neighbours(network) {
            node.offset -= scheduled[unit];
            node.participation += dispatch.participation[unit];
        }
        node
    }
}

/// The state of one block of samples.
pub(crate) struct Workspace {
    pub voltage: Vec<LanePair>,
    /// The total that the units follow by their factors.
    pub total: Lanes,
    /// Where losses are shared: by how much they have risen, and the reference bus's mismatch.
    pub losses: Lanes,
    pub surplus: Lanes,
    /// Each generator's output, where it has limits though there is a pickup. Otherwise empty.
    pub outputs: Vec<Lanes>,
    demand: Vec<LanePair>,
    pub step: Vec<Step>,
}

impl Kernel {
    pub fn new(flow: &PowerFlow<'_>, dispatch: &Dispatch, nominal: &Voltages) -> Self {
        let (network, pattern) = (flow.network, &flow.pattern);
        let size = pattern.size();
        let targets = flow.net_injections(dispatch, Deviation::NOMINAL, &flow.scheduled(dispatch, Deviation::NOMINAL));
        let node = |&bus: &usize| Node {
            target: targets[bus],
            solved: [f64::from(bus != network.slack), f64::from(!dispatch.holds_voltage[bus])],
            participation: network.buses[bus].generators.iter().map(|&unit| dispatch.participation[unit]).sum(),
            demand_row: 0,
        };
        let mut nodes: Vec<_> = pattern.bus_at.iter().map(node).collect();
        // A pickup is not linear in the total, and its remainder counts as demand.
        let stations = network.generators.iter().map(|unit| &unit.bus).filter(|_| flow.pickup.is_some());
        network.sources.iter().chain(stations).for_each(|&bus| nodes[pattern.position_of[bus]].demand_row = 1);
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

        let entry = |entry: usize| (pattern.columns[entry], admittance[entry]);
        Self {
            admittance: Rows::new((0..size).map(|row| pattern.row(row).map(entry).filter(|(_, y)| *y != [0.0; 2]))),
            nominal: pattern.bus_at.iter().map(|&bus| rectangular(nominal, bus)).collect(),
            units: dispatch.p.iter().copied().zip(dispatch.participation.iter().copied()).collect(),
            slack: SlackNode::new(flow, dispatch),
            shares_losses: flow.shares_losses(),
            source_rows: network.sources.iter().map(|&bus| nodes[pattern.position_of[bus]].demand_row).collect(),
            nodes,
            demand_rows: demand_rows as usize,
            per_mw: 1.0 / network.base_mva,
        }
    }

    /// Lets any bus [`draw`](Self::draw) more.
    pub fn with_demand_everywhere(mut self, flow: &PowerFlow<'_>) -> Self {
        (0..).zip(&mut self.nodes).for_each(|(row, node)| node.demand_row = row);
        self.source_rows = flow.network.sources.iter().map(|&bus| flow.pattern.position_of[bus] as u32).collect();
        Self { demand_rows: self.nodes.len(), ..self }
    }

    /// Adds to what a bus draws in one lane. It must have a source, or a generator that picks up.
    #[inline(always)]
    pub fn draw(&self, row: usize, lane: usize, more: [f64; 2], work: &mut Workspace) {
        let [p, q] = &mut work.demand[self.nodes[row].demand_row as usize];
        p.0[lane] += more[0];
        q.0[lane] += more[1];
    }

    pub fn workspace(&self) -> Workspace {
        let zeros = |rows| vec![LanePair::default(); rows];
        let size = self.nodes.len();
        let step = vec![Step::default(); size];
        let [total, losses, surplus] = [Lanes::default(); 3];
        Workspace {
            outputs: Vec::new(),
            voltage: zeros(size),
            total,
            losses,
            surplus,
            demand: zeros(self.demand_rows),
            step,
        }
    }

    /// Loads the samples. At the nominal voltages the mismatch is the deviation itself.
    #[inline(always)]
    pub fn start<S: Simd>(&self, simd: S, samples: &[Deviation<'_>; LANES], work: &mut Workspace) {
        work.demand.fill(LanePair::default());
        for (lane, sample) in samples.iter().enumerate() {
            for ((&row, dp), dq) in self.source_rows.iter().zip(sample.dp_mw).zip(sample.dq_mvar) {
                let [p, q] = &mut work.demand[row as usize];
                p.0[lane] += dp * self.per_mw;
                q.0[lane] += dq * self.per_mw;
            }
        }
        let mut total = Wide::splat(simd, 0.0);
        for [p, _] in &work.demand {
            total = total + Wide::new(simd, *p);
        }
        (work.total, work.losses) = (total.1, Lanes::default());
        for (row, node) in self.nodes.iter().enumerate() {
            let [p, q] = Wide::pair(simd, work.demand[node.demand_row as usize]);
            work.step[row] =
                [((total * node.participation - p) * node.solved[0]).narrow(), (q * -node.solved[1]).narrow()];
            work.voltage[row] = [
                ddsopf_lanes::Lanes([self.nominal[row][0]; LANES]),
                ddsopf_lanes::Lanes([self.nominal[row][1]; LANES]),
            ];
        }
        let slack = &self.nodes[self.slack.row];
        work.surplus = (total * slack.participation - work.demand[slack.demand_row as usize][0]).1;
    }

    /// After `start`: takes the errors that an outage has lost off their buses. They still count in the total.
    pub fn remove_lost_errors(&self, pickup: &Pickup, samples: &[Deviation<'_>; LANES], work: &mut Workspace) {
        for (source, lost) in pickup.lost_errors() {
            let [p, q] = &mut work.demand[self.source_rows[source] as usize];
            for (lane, sample) in samples.iter().enumerate() {
                p.0[lane] -= lost * sample.dp_mw.get(source).unwrap_or(&0.0) * self.per_mw;
                q.0[lane] -= lost * sample.dq_mvar.get(source).unwrap_or(&0.0) * self.per_mw;
            }
        }
    }

    /// After `start`: moves the generators by what a pickup adds to their nominal output and their recourse.
    pub fn add_pickup(
        &self,
        flow: &PowerFlow<'_>,
        dispatch: &Dispatch,
        samples: &[Deviation<'_>; LANES],
        work: &mut Workspace,
    ) {
        let (network, nominal) = (flow.network, flow.scheduled(dispatch, Deviation::NOMINAL));
        for (lane, &sample) in samples.iter().enumerate() {
            for (unit, output) in flow.scheduled(dispatch, sample).into_iter().enumerate() {
                let bus = network.generators[unit].bus;
                if !flow.balancing.includes(network, unit) {
                    let more = output - nominal[unit] - dispatch.participation[unit] * work.total.0[lane];
                    self.draw(flow.pattern.position_of[bus], lane, [-more, 0.0], work);
                }
            }
        }
    }

    /// Stores the mismatches and returns each lane's largest, or NaN if any is not finite.
    #[inline(always)]
    pub fn mismatch<S: Simd>(&self, simd: S, work: &mut Workspace) -> Lanes {
        let (mut worst, mut sum) = (Wide::splat(simd, 0.0), Wide::splat(simd, 0.0));
        for (row, node) in self.nodes.iter().enumerate() {
            let [p, q] = self.net_output(simd, row, work);
            let p = (Wide::new(simd, work.total) * node.participation + node.target[0] - p) * node.solved[0];
            let q = (q - node.target[1]) * -node.solved[1];
            work.step[row] = [p.narrow(), q.narrow()];
            worst = worst.max(p.abs().max(q.abs()));
            sum = sum + (p + q);
        }
        if self.shares_losses {
            let (node, [p, _]) = (&self.nodes[self.slack.row], self.net_output(simd, self.slack.row, work));
            let surplus = Wide::new(simd, work.total) * node.participation + node.target[0] - p;
            (work.surplus, worst, sum) = (surplus.1, worst.max(surplus.abs()), sum + surplus);
        }
        (worst + sum * 0.0).1
    }

    /// The value of [`Quantity::Slack`](ddsopf_grid::Quantity::Slack).
    #[inline(always)]
    pub fn slack_output<S: Simd>(&self, simd: S, work: &Workspace) -> Wide<S> {
        if self.shares_losses {
            return Wide::new(simd, work.losses);
        }
        let SlackNode { row, offset, participation } = self.slack;
        self.net_output(simd, row, work)[0] + offset - Wide::new(simd, work.total) * participation
    }

    /// What a bus's generators make beyond its nominal demand.
    #[inline(always)]
    pub fn net_output<S: Simd>(&self, simd: S, row: usize, work: &Workspace) -> [Wide<S>; 2] {
        let (mut real, mut imaginary) = (Wide::splat(simd, 0.0), Wide::splat(simd, 0.0));
        for &(column, [g, b]) in self.admittance.row(row) {
            let [e, f] = Wide::pair(simd, work.voltage[column as usize]);
            real = real + (e * g - f * b);
            imaginary = imaginary + (f * g + e * b);
        }
        let [e, f] = Wide::pair(simd, work.voltage[row]);
        let [dp, dq] = Wide::pair(simd, work.demand[self.nodes[row].demand_row as usize]);
        [e * real + f * imaginary + dp, f * real - e * imaginary + dq]
    }
}

pub(crate) fn rectangular(voltages: &Voltages, bus: usize) -> [f64; 2] {
    let (sin, cos) = voltages.angle[bus].sin_cos();
    [voltages.magnitude[bus] * cos, voltages.magnitude[bus] * sin]
}

/// Stretches a voltage by `1 + stretch` and turns it by `(1 + i half) / (1 - i half)`, whose modulus is 1.
#[inline(always)]
pub(crate) fn turn<S: Simd>(simd: S, voltage: LanePair, half: Wide<S>, stretch: Wide<S>) -> LanePair {
    let ([e, f], squared) = (Wide::pair(simd, voltage), half * half);
    let scale = (stretch + 1.0) / (squared + 1.0);
    let (cos, sin) = ((Wide::splat(simd, 1.0) - squared) * scale, (half + half) * scale);
    [(e * cos - f * sin).1, (e * sin + f * cos).1]
}
