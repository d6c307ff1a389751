//! A model's functions and their exact sparse derivatives.

use super::model::{FlowTerm, Model, NetworkCopy, Product, Variable};
use super::names::Name;
use super::point::OperatingPoint;
use super::state::{Entry, SolverState};
use ddsopf_barrier::{Iterate, Problem};
use ddsopf_grid::{Branch, BranchEnd, Cost, EndFlow};

/// A branch in one copy of the network.
struct Link {
    /// From angle, to angle, from magnitude, to magnitude.
    variables: [u32; 4],
    /// The balances of P and Q at each end.
    rows: [[u32; 2]; 2],
    ends: [BranchEnd; 2],
    /// Its place among all copies' branches.
    number: u32,
}

/// Where the to end has the derivatives that the from end has in each place.
const MIRRORED: [usize; 4] = [1, 0, 3, 2];

pub(crate) struct Program<'a> {
    model: &'a Model<'a>,
    /// The solver sees the objective times this.
    cost_scale: f64,
    links: Vec<Link>,
    /// Each shunt's balance rows, its voltage variable, and what it draws at 1 p.u.
    shunts: Vec<([usize; 2], usize, [f64; 2])>,
    /// The variables with a price or a proximal weight.
    priced: Vec<usize>,
    /// The name of each variable and row with its place among all of them, in the order of a state.
    names: Vec<(Name, u32)>,
    terms: Vec<Term>,
    x: Vec<f64>,
    /// Those of each link at `x`.
    flows: Vec<[EndFlow; 2]>,
}

#[derive(Clone, Copy)]
struct Term {
    link: u32,
    end: u32,
    row: u32,
    scale: f64,
}

/// The model's flow terms, in the order of their links' places.
fn terms(model: &Model<'_>, place_of: impl Fn(usize) -> u32) -> Vec<Term> {
    let term = |term: &FlowTerm| Term {
        link: place_of(term.copy * model.network.branches.len() + term.line),
        end: term.end as u32,
        row: term.row as u32,
        scale: term.scale,
    };
    let mut terms: Vec<_> = model.flows.iter().map(term).collect();
    terms.sort_by_key(|term| term.link);
    terms
}

impl Link {
    fn new(number: usize, copy: &NetworkCopy, line: &Branch, seen: [usize; 4]) -> Self {
        let from = line.from();
        let to = line.to();
        Self {
            ends: line.ends,
            number: number as u32,
            variables: seen.map(|at| at as u32),
            rows: [from, to].map(|bus| copy.balance[bus].map(|row| row as u32)),
        }
    }

    /// In the order of that end's derivatives.
    #[inline(always)]
    fn variables_of(&self, end: usize) -> [usize; 4] {
        let [a, b, c, d] = self.variables;
        if end == 0 {
            [a as usize, b as usize, c as usize, d as usize]
        } else {
            [b as usize, a as usize, d as usize, c as usize]
        }
    }
}

impl<'a> Program<'a> {
    pub fn new(model: &'a Model<'a>, cost_scale: f64) -> Self {
        let network = model.network;
        let mut links = Vec::new();
        let mut shunts = Vec::new();
        for (index, copy) in model.copies.iter().enumerate() {
            for (at, line) in network.branches.iter().enumerate() {
                links.push(Link::new(links.len(), copy, line, model.seen_by(index, at)));
            }
            let buses = network.buses.iter().enumerate().filter(|(_, bus)| bus.g_shunt != 0.0 || bus.b_shunt != 0.0);
            shunts.extend(buses.map(|(at, bus)| (copy.balance[at], copy.magnitude[at], [bus.g_shunt, -bus.b_shunt])));
        }
        let terms = terms(model, |number| number as u32);
        let is_priced = |&at: &usize| model.variables[at].price != 0.0 || model.variables[at].proximal_weight != 0.0;
        let priced = (0..model.variables.len()).filter(is_priced).collect();
        let names = model.variables.iter().map(|variable| variable.name).chain(model.rows.iter().map(|row| row.name));
        let mut names: Vec<_> = names.zip(0..).collect();
        // Names of one role mostly rise already.
        names.sort_by_key(|(name, _)| name.role());
        names.sort_by_key(|&(name, _)| name);
        let mut program =
            Self { model, cost_scale, links, shunts, priced, names, terms, x: Vec::new(), flows: Vec::new() };
        program.move_to(&model.variables.iter().map(|variable| variable.start).collect::<Vec<_>>());
        program
    }

    fn find_flows(&mut self) {
        let x = &self.x;
        self.flows.clear();
        self.flows.extend(self.links.iter().map(|link| {
            let [from_angle, to_angle, from_v, to_v] = link.variables_of(0);
            BranchEnd::flows(&link.ends, x[from_v], x[to_v], x[from_angle] - x[to_angle])
        }));
    }

    /// The model's starting point, with the multipliers that `known` has for it.
    pub fn iterate(&self, known: &SolverState) -> Iterate {
        let variables = self.model.variables.len();
        let mut known = known.iter().peekable();
        let mut multipliers = vec![[0.0; 2]; self.names.len()];
        for (name, item) in &self.names {
            while known.next_if(|(other, _)| other < name).is_some() {}
            if let Some((_, entry)) = known.peek().filter(|(other, _)| other == name) {
                multipliers[*item as usize] = [entry.lower * self.cost_scale, entry.upper * self.cost_scale];
            }
        }
        let (lower_multipliers, upper_multipliers) =
            multipliers[..variables].iter().map(|both| (both[0], both[1])).unzip();
        Iterate {
            x: self.model.variables.iter().map(|variable| variable.start).collect(),
            lower_multipliers,
            upper_multipliers,
            row_multipliers: multipliers[variables..].iter().map(|[lower, upper]| upper - lower).collect(),
        }
    }

    /// The set points, prices and state at a solution.
    pub fn point(&self, iterate: &Iterate) -> OperatingPoint {
        let entry = |value: f64, lower: f64, upper: f64| Entry {
            value,
            lower: lower / self.cost_scale,
            upper: upper / self.cost_scale,
        };
        let of_item = |item: usize| match item.checked_sub(iterate.x.len()) {
            None => entry(iterate.x[item], iterate.lower_multipliers[item], iterate.upper_multipliers[item]),
            Some(row) => entry(0.0, (-iterate.row_multipliers[row]).max(0.0), iterate.row_multipliers[row].max(0.0)),
        };
        let (set_points, voltages) = self.model.read(&iterate.x);
        let state = self.names.iter().map(|&(name, item)| (name, of_item(item as usize))).collect();
        OperatingPoint::new(set_points, voltages, self.model.multipliers(of_item), state)
    }

    /// Each polynomial cost's variable, and its value and derivatives there.
    fn costs(&self) -> impl Iterator<Item = (usize, [f64; 3])> {
        let units = self.model.network.generators.iter().zip(&self.model.active);
        units
            .filter(|(unit, _)| matches!(unit.cost, Cost::Polynomial(_)))
            .map(|(unit, &p)| (p, unit.cost.derivatives(self.x[p])))
    }

    /// The same for each price and proximal weight, and for each expected loss.
    fn prices(&self) -> impl Iterator<Item = (usize, [f64; 3])> {
        let losses = self.model.losses.iter();
        let losses = losses.map(|&(at, loss, weight)| (at, loss.derivatives(self.x[at]).map(|term| weight * term)));
        let prices = self.priced.iter().map(|&at| {
            let Variable { price, proximal_weight, start, .. } = self.model.variables[at];
            let moved = self.x[at] - start;
            (at, [moved * (price + 0.5 * proximal_weight * moved), price + proximal_weight * moved, proximal_weight])
        });
        prices.chain(losses)
    }
}

impl Problem for Program<'_> {
    fn arrange(&mut self, ranks: &[u32]) {
        // Angles first: a copy's magnitude may be the nominal one's.
        let rank = |link: &Link| ranks[link.variables[0] as usize].min(ranks[link.variables[1] as usize]);
        self.links.sort_by_cached_key(rank);
        let mut place_of = vec![0; self.links.len()];
        (0..).zip(&self.links).for_each(|(place, link)| place_of[link.number as usize] = place);
        self.terms = terms(self.model, |number| place_of[number]);
        self.find_flows();
    }

    fn move_to(&mut self, x: &[f64]) {
        if self.x != x {
            x.clone_into(&mut self.x);
            self.find_flows();
        }
    }

    fn objective(&self) -> f64 {
        self.cost_scale * self.costs().chain(self.prices()).map(|(_, [cost, ..])| cost).sum::<f64>()
    }

    fn gradient(&self, gradient: &mut [f64]) {
        gradient.fill(0.0);
        self.costs().chain(self.prices()).for_each(|(at, [_, slope, _])| gradient[at] += self.cost_scale * slope);
    }

    fn rows(&self, values: &mut [f64]) {
        let x = &self.x;
        self.model.linear.iter().for_each(|&(row, variable, coefficient)| values[row] += coefficient * x[variable]);
        for &Product { row, factors: [a, b], coefficient } in &self.model.products {
            values[row] += coefficient * x[a] * x[b];
        }
        for &(rows, v, draws) in &self.shunts {
            (0..2).for_each(|k| values[rows[k]] += draws[k] * x[v] * x[v]);
        }
        for (link, flows) in self.links.iter().zip(&self.flows) {
            for ([p, q], flow) in link.rows.iter().zip(flows) {
                values[*p as usize] += flow.p;
                values[*q as usize] += flow.q;
            }
        }
        for term in &self.terms {
            let flow = &self.flows[term.link as usize][term.end as usize];
            values[term.row as usize] += 0.5 * term.scale * self.model.rated.square(flow);
        }
    }

    #[inline(always)]
    fn jacobian(&self, mut add: impl FnMut(usize, usize, f64)) {
        for &(row, variable, coefficient) in &self.model.linear {
            add(row, variable, coefficient);
        }
        for &Product { row, factors: [a, b], coefficient } in &self.model.products {
            add(row, a, coefficient * self.x[b]);
            add(row, b, coefficient * self.x[a]);
        }
        for &(rows, v, draws) in &self.shunts {
            (0..2).for_each(|k| add(rows[k], v, 2.0 * draws[k] * self.x[v]));
        }
        for (link, flows) in self.links.iter().zip(&self.flows) {
            for (end, flow) in flows.iter().enumerate() {
                let variables = link.variables_of(end);
                let [p, q] = link.rows[end];
                let of_p = flow.gradient(1.0, 0.0);
                let of_q = flow.gradient(0.0, 1.0);
                for k in 0..4 {
                    add(p as usize, variables[k], of_p[k]);
                    add(q as usize, variables[k], of_q[k]);
                }
            }
        }
        for term in &self.terms {
            let link = term.link as usize;
            let end = term.end as usize;
            let flow = &self.flows[link][end];
            let variables = self.links[link].variables_of(end);
            let gradient = self.model.rated.gradient(flow, term.scale);
            for k in 0..4 {
                add(term.row as usize, variables[k], gradient[k]);
            }
        }
    }

    #[inline(always)]
    fn hessian(&self, objective_factor: f64, multipliers: &[f64], mut add: impl FnMut(usize, usize, f64)) {
        for (at, [_, _, curvature]) in self.costs().chain(self.prices()) {
            add(at, at, objective_factor * self.cost_scale * curvature);
        }
        for &Product { row, factors: [a, b], coefficient } in &self.model.products {
            add(a, b, multipliers[row] * coefficient * if a == b { 2.0 } else { 1.0 });
        }
        for &([p, q], v, draws) in &self.shunts {
            add(v, v, 2.0 * (multipliers[p] * draws[0] + multipliers[q] * draws[1]));
        }
        let mut terms = self.terms.iter().peekable();
        for ((index, link), flows) in (0..).zip(&self.links).zip(&self.flows) {
            let mut squared = [0.0; 2];
            while let Some(term) = terms.next_if(|term| term.link == index) {
                squared[term.end as usize] += term.scale * multipliers[term.row as usize];
            }
            let weights = |end: usize| link.rows[end].map(|row| multipliers[row as usize]);
            let from = self.model.rated.hessian(&flows[0], weights(0), squared[0]);
            let to = self.model.rated.hessian(&flows[1], weights(1), squared[1]);
            let variables = link.variables_of(0);
            for i in 0..4 {
                for j in 0..i + 1 {
                    add(variables[i], variables[j], from[i][j] + to[MIRRORED[i]][MIRRORED[j]]);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::program::caps::FreeCap;
    use crate::program::controls::{Controls, Lever, Plant};
    use ddsopf_grid::{
        BusNumber, Deviation, Dispatch, Effect, End, Interval, Network, Positioned, Rated, SetPoints, synthetic,
    };
    use rand::{RngExt, SeedableRng};

    #[test]
    fn derivatives_match_finite_differences() {
        check_derivatives(Rated::Power);
        check_derivatives(Rated::Current);
    }

    /// One of each kind.
    fn with_controls(network: &Network, mut start: SetPoints) -> (Controls<'static>, SetPoints) {
        let effects = vec![
            Effect::Winding { line: 1, end: End::To, ratio: 0.9, shift: 0.3 },
            Effect::Shunt { bus: 4, draw: [0.01, -1.0] },
            Effect::Transfer(vec![(2, 1.0), (7, -0.97)]),
        ];
        let positioned = Positioned { positions: vec![0.1; 3], effects, network: network.clone(), outages: vec![] };
        let lever = Lever {
            is_quick: false,
            range: Interval::FREE,
            steps: vec![],
            home: 0.0,
            cost: Cost::Polynomial(vec![0.0, 3.0, 2.0]),
        };
        let law = vec![(0.7, 0.3), (1.1, 0.4), (1.3, 0.3)];
        let plant = Plant { unit: 1, source: Some(0), forecast: 1.0, top: 1.5, law, price: 50.0, inverter: Some(1.6) };
        start.positioned = Some(positioned.into());
        start.caps = vec![plant.capped_at(1.2)];
        (
            Controls { reach: vec![], stores: vec![], plants: vec![plant], levers: vec![lever; 3], positioner: None },
            start,
        )
    }

    fn check_derivatives(rated: Rated) {
        let mut case = synthetic::mesh(3);
        case.generators[1].cost = Cost::Piecewise(vec![(0.0, 0.0), (50.0, 900.0), (180.0, 4000.0)]);
        case.generators[2].cost = Cost::Polynomial(vec![1.0, 20.0, 0.03, 1e-4]);
        let network = Network::new(&case, &[BusNumber(50)]).unwrap();
        let flow = ddsopf_acflow::PowerFlow::new(&network);
        let limits = flow.limits();
        let holds_voltage = (0..9).map(|bus| bus == 0 || bus == 3).collect();
        let start = SetPoints::from(Dispatch {
            p: vec![1.0; 3],
            participation: vec![0.2, 0.3, 0.5],
            holds_voltage,
            v: vec![1.0; 9],
            q: vec![0.0; 9],
        });
        let (controls, start) = with_controls(&network, start);
        let mut model = Model::new(&flow, &controls, &start, &network.stored);
        model.rated = rated;
        model.free_levers(&[Interval::new(-1.0, 1.0); 3], |_| super::super::levers::Rest { position: 0.0, price: 0.5 });
        model.free_caps(&[Some(FreeCap { is_above: true, value: 900.0 })], 1.0);
        let copy = model.add_copy(Deviation { dp_mw: &[4.0], dq_mvar: &[-2.0] }, &network.stored, &start.q, 1.0);
        for limit in 0..limits.len() {
            model.enforce(copy, limit, 0.0);
            model.enforce_softly(limit, 0.01, 0.01, 7.0);
        }
        model.variables[0].proximal_weight = 300.0;

        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let x: Vec<_> =
            model.variables.iter().map(|variable| variable.start + random.random_range(-0.1..0.1)).collect();
        let multipliers: Vec<_> = model.rows.iter().map(|_| random.random_range(-1.0..1.0)).collect();
        let n = x.len();
        let m = multipliers.len();
        let at = |x: &[f64]| {
            let mut program = Program::new(&model, 0.01);
            program.move_to(x);
            program
        };
        let filled = |count: usize, fill: &dyn Fn(&mut [f64])| {
            let mut values = vec![0.0; count];
            fill(&mut values);
            values
        };
        let lagrangian_gradient = |x: &[f64]| {
            let mut gradient: Vec<_> = filled(n, &|values| at(x).gradient(values)).iter().map(|g| 0.7 * g).collect();
            at(x).jacobian(|row, column, value| gradient[column] += multipliers[row] * value);
            gradient
        };

        for column in 0..n {
            let check = |exact: &[f64], function: &dyn Fn(&[f64]) -> Vec<f64>| {
                let [up, down] = [1e-6, -1e-6].map(|step| {
                    let mut moved = x.clone();
                    moved[column] += step;
                    function(&moved)
                });
                for (row, exact) in exact.iter().enumerate() {
                    let estimate = (up[row] - down[row]) / 2e-6;
                    assert!(
                        (exact - estimate).abs() < 1e-6 * (1.0 + exact.abs()),
                        "{row}, {column}: {exact}, {estimate}"
                    );
                }
            };
            let mut first = vec![0.0; m];
            let mut second = vec![0.0; n];
            at(&x).jacobian(|row, variable, value| first[row] += if variable == column { value } else { 0.0 });
            at(&x).hessian(0.7, &multipliers, |a, b, value| {
                if a == column || b == column {
                    second[a + b - column] += value;
                }
            });
            check(&filled(n, &|values| at(&x).gradient(values))[column..=column], &|x| vec![at(x).objective()]);
            check(&first, &|x| filled(m, &|values| at(x).rows(values)));
            check(&second, &lagrangian_gradient);
        }
    }
}
