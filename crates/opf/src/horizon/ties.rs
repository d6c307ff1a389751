//! The ties between periods as equations of the joint program (H1 to H3).

use super::coupling::{Coupling, Fault, Output, Ramp, Tie};
use crate::program::joint::{Found, Links, Term};
use ddsopf_grid::Interval;
use std::collections::BTreeMap;

/// As multiples of the steepest marginal cost: the price of passing a tie, and a price that shows it to be at fault.
const PENALTY: f64 = 2e3;
const AT_FAULT: f64 = 30.0;
/// The same for a store's throughput. It only keeps one from charging and discharging at once where energy is free.
const WEAR: f64 = 1e-5;
/// Where there are more ramps than this for each period, one enters only once a change has used this share of it.
const FEW_RAMPS: usize = 60;
const NEAR: f64 = 0.5;
/// With it enter those of its unit in so many periods to each side, to which the change will spread.
const SPREAD: usize = 2;
/// Less than this is the solver's rounding, in p.u.
const TRACE: f64 = 1e-6;

pub(super) struct Ties<'a> {
    coupling: &'a Coupling,
    /// Each period's base in MVA. The equations are on the first.
    bases: Vec<f64>,
    marginal_cost: f64,
    has_entered: Vec<bool>,
    /// By store and step: whether it may only discharge, or else only charge.
    directions: BTreeMap<(usize, usize), bool>,
    /// Whether the ties may be passed at a price.
    pub is_soft: bool,
}

/// The equations, and where their variables are.
#[derive(Default)]
pub(super) struct Stated {
    pub links: Links,
    stores: Vec<StatedStore>,
    /// Each tie's row, and its variables for passing it upwards and downwards.
    passed: Vec<(Tie, usize, [usize; 2])>,
}

#[derive(Default)]
struct StatedStore {
    /// For each step: its charge, discharge and spill, and the row of its level.
    flows: Vec<[usize; 3]>,
    rows: Vec<usize>,
    /// The latest.
    level: Option<usize>,
}

impl<'a> Ties<'a> {
    pub fn new(coupling: &'a Coupling, bases: Vec<f64>, marginal_cost: f64) -> Self {
        let are_few = coupling.ramps.len() <= FEW_RAMPS * bases.len();
        let has_entered = coupling.ramps.iter().map(|ramp| are_few || ramp.from.is_none()).collect();
        Self { coupling, bases, marginal_cost, has_entered, directions: BTreeMap::new(), is_soft: false }
    }

    fn term(&self, Output { period, unit }: Output, coefficient: f64) -> (Term, f64) {
        (Term::Output { period, unit }, coefficient * self.bases[period] / self.bases[0])
    }

    fn per_unit(&self, range: Interval) -> Interval {
        Interval::new(range.lower / self.bases[0], range.upper / self.bases[0])
    }

    /// Takes in the ramps that these outputs come near. Returns whether they pass one that had not entered.
    pub fn admit_ramps(&mut self, outputs: &[Vec<f64>]) -> bool {
        let output = |at: Output| outputs[at.period][at.unit];
        let (ramps, mut is_any_passed) = (&self.coupling.ramps, false);
        let before = self.has_entered.clone();
        for (at, ramp) in ramps.iter().enumerate() {
            let change = output(ramp.to) - ramp.from.map_or(0.0, output);
            is_any_passed |= !before[at] && ramp.change.clamp(change) != change;
            if change < NEAR * ramp.change.lower || change > NEAR * ramp.change.upper {
                self.has_entered[at.saturating_sub(SPREAD)..ramps.len().min(at + SPREAD + 1)].fill(true);
            }
        }
        is_any_passed
    }

    /// Leaves one direction to each store that takes both at once. Returns whether any did.
    pub fn forbid_burning(&mut self, stated: &Stated, found: &Found) -> bool {
        let before = self.directions.len();
        for (store, (own, StatedStore { flows, .. })) in self.coupling.stores.iter().zip(&stated.stores).enumerate() {
            for (at, (step, &[charge, discharge, _])) in own.steps.iter().zip(flows).enumerate() {
                let (charge, discharge) = (found.values[charge], found.values[discharge]);
                if charge.min(discharge) * (1.0 / step.efficiency[1] - step.efficiency[0]) > TRACE {
                    self.directions.entry((store, at)).or_insert(discharge > charge);
                }
            }
        }
        self.directions.len() > before
    }

    /// Period by period.
    pub fn state(&self) -> Stated {
        let Coupling { hours, ramps, stores, budgets } = self.coupling;
        let mut stated =
            Stated { stores: stores.iter().map(|_| StatedStore::default()).collect(), ..Stated::default() };
        let mut entered: Vec<_> = (0..ramps.len()).filter(|&at| self.has_entered[at]).collect();
        entered.sort_by_key(|&at| ramps[at].to.period);
        let mut entered = entered.into_iter().peekable();
        for period in 0..self.bases.len() {
            while let Some(at) = entered.next_if(|&at| ramps[at].to.period == period) {
                let Ramp { from, to, change } = ramps[at];
                let terms = [self.term(to, 1.0)].into_iter().chain(from.map(|from| self.term(from, -1.0)));
                self.keep_within(&mut stated, Tie::Ramp(at), terms, change);
            }
            (0..stores.len()).for_each(|store| self.state_step(&mut stated, store, period));
        }
        for (at, store) in stores.iter().enumerate() {
            // What it lacks at the end counts as more output than it can give.
            let lacking = stated.stores[at].level.map(|level| (Term::Own(level), -1.0));
            let most = lacking.map_or(f64::INFINITY, |_| -store.least_final);
            self.keep_within(&mut stated, Tie::Store(at), lacking.into_iter(), Interval::new(f64::NEG_INFINITY, most));
        }
        for (at, budget) in budgets.iter().enumerate() {
            let terms = budget.outputs.iter().map(|&output| self.term(output, *hours));
            self.keep_within(&mut stated, Tie::Budget(at), terms, budget.energy);
        }
        stated
    }

    fn keep_within(&self, stated: &mut Stated, tie: Tie, terms: impl Iterator<Item = (Term, f64)>, range: Interval) {
        let row = stated.links.equation(terms, 0.0);
        stated.links.variable(row, -1.0, self.per_unit(range), 0.0);
        let room = Interval::new(0.0, if self.is_soft { f64::INFINITY } else { 0.0 });
        let passed = [-1.0, 1.0].map(|sign| stated.links.variable(row, sign, room, PENALTY * self.marginal_cost));
        stated.passed.push((tie, row, passed));
    }

    /// A store's next step, if that is in this period.
    fn state_step(&self, stated: &mut Stated, index: usize, period: usize) {
        let (hours, base, store) = (self.coupling.hours, self.bases[0], &self.coupling.stores[index]);
        let (links, StatedStore { flows, rows, level }) = (&mut stated.links, &mut stated.stores[index]);
        let Some(step) = store.steps.get(flows.len()).filter(|step| step.output.period == period) else { return };
        let direction = self.directions.get(&(index, flows.len()));
        let most = |mw: f64, discharges: bool| {
            Interval::new(0.0, if direction == Some(&!discharges) { 0.0 } else { mw.max(0.0) / base })
        };
        let row = links.equation([self.term(step.output, 1.0)], 0.0);
        let charge = links.variable(row, 1.0, most(-step.power.lower, false), WEAR * self.marginal_cost);
        let discharge = links.variable(row, -1.0, most(step.power.upper, true), WEAR * self.marginal_cost);

        let moved = [(charge, -hours * step.efficiency[0]), (discharge, hours / step.efficiency[1])];
        let terms = moved.into_iter().chain(level.map(|level| (level, -step.kept)));
        let given = hours * step.inflow + if level.is_none() { step.kept * store.initial } else { 0.0 };
        let row = links.equation(terms.map(|(variable, factor)| (Term::Own(variable), factor)), given / base);
        *level = Some(links.variable(row, 1.0, self.per_unit(step.energy), 0.0));
        let spill = links.variable(row, hours, Interval::new(0.0, step.inflow.max(0.0) / base), 0.0);
        flows.push([charge, discharge, spill]);
        rows.push(row);
    }

    pub fn spills(&self, stated: &Stated, found: &Found) -> Vec<Vec<f64>> {
        let of_store = |store: &StatedStore| store.flows.iter().map(|at| found.values[at[2]] * self.bases[0]).collect();
        stated.stores.iter().map(of_store).collect()
    }

    pub fn faults(&self, stated: &Stated, found: &Found) -> Vec<Fault> {
        let fault = |(tie, row, passed): &(Tie, usize, [usize; 2])| {
            let rows = if let Tie::Store(at) = *tie { &stated.stores[at].rows[..] } else { &[] };
            let price =
                rows.iter().chain([row]).map(|&row| found.prices[row]).max_by(|a, b| a.abs().total_cmp(&b.abs()))?;
            let excess = found.values[passed[0]].max(found.values[passed[1]]);
            let excess = if excess > 10.0 * TRACE { excess * self.bases[0] } else { 0.0 };
            let is_at_fault = excess > 0.0 || price.abs() > AT_FAULT * self.marginal_cost;
            is_at_fault.then_some(Fault { tie: *tie, excess, wants_more: price > 0.0 })
        };
        stated.passed.iter().filter_map(fault).collect()
    }
}
