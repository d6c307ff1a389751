//! A model's functions and their exact sparse derivatives, as Ipopt wants them.

use super::ipopt::{Bounds, Iterate, Nlp};
use super::model::{Model, NetworkCopy};
use super::state::{Key, State};
use ddsopf_grid::{Branch, BranchEnd, Cost, EndFlow, Interval};

/// The distinct entries of a matrix, and the one that each contribution adds to, in the order made.
#[derive(Default)]
struct Sparsity {
    entries: Vec<(u32, u32)>,
    targets: Vec<u32>,
}

impl Sparsity {
    fn new(rows: usize, contributions: &[(u32, u32)]) -> Self {
        let mut by_row = vec![Vec::new(); rows];
        contributions.iter().zip(0u32..).for_each(|(&(row, column), at)| by_row[row as usize].push((column, at)));
        let (mut entries, mut targets) = (Vec::new(), vec![0; contributions.len()]);
        for (mut columns, row) in by_row.into_iter().zip(0..) {
            columns.sort_unstable();
            for (column, at) in columns {
                if entries.last() != Some(&(row, column)) {
                    entries.push((row, column));
                }
                targets[at as usize] = entries.len() as u32 - 1;
            }
        }
        Self { entries, targets }
    }

    fn accumulator<'a>(&'a self, values: &'a mut [f64]) -> impl FnMut(usize, usize, f64) + 'a {
        let mut next = 0;
        move |_, _, value| {
            values[self.targets[next] as usize] += value;
            next += 1;
        }
    }
}

pub(crate) struct Program<'a> {
    model: &'a Model<'a>,
    /// Ipopt sees the objective times this.
    cost_scale: f64,
    jacobian: Sparsity,
    hessian: Sparsity,
}

impl<'a> Program<'a> {
    pub fn new(model: &'a Model<'a>, cost_scale: f64) -> Self {
        let mut program = Self { model, cost_scale, jacobian: Sparsity::default(), hessian: Sparsity::default() };
        let x = vec![1.0; model.variables.len()];
        let (mut jacobian, mut hessian) = (Vec::new(), Vec::new());
        program.visit_jacobian(&x, |row, column, _| jacobian.push((row as u32, column as u32)));
        let multipliers = vec![1.0; model.rows.len()];
        program.visit_hessian(&x, 1.0, &multipliers, |a, b, _| hessian.push((a.max(b) as u32, a.min(b) as u32)));
        program.jacobian = Sparsity::new(model.rows.len(), &jacobian);
        program.hessian = Sparsity::new(model.variables.len(), &hessian);
        program
    }

    pub fn bounds(&self) -> Bounds {
        let ends = |range: Interval| (range.lower, range.upper);
        Bounds {
            variables: self.model.variables.iter().map(|variable| ends(variable.range)).unzip(),
            rows: self.model.rows.iter().map(|row| ends(row.range)).unzip(),
        }
    }

    /// The model's starting point, with the multipliers that `known` has for it.
    pub fn iterate(&self, known: &State) -> Iterate {
        let multipliers =
            |key: &Key| known.get(key).map_or([0.0; 2], |entry| [1, 2].map(|k| entry[k] * self.cost_scale));
        let variables = || self.model.variables.iter();
        let (lower_multipliers, upper_multipliers) =
            variables().map(|variable| <(f64, f64)>::from(multipliers(&variable.key))).unzip();
        let rows = self.model.rows.iter().map(|row| multipliers(&row.key));
        Iterate {
            x: variables().map(|variable| variable.start).collect(),
            lower_multipliers,
            upper_multipliers,
            row_multipliers: rows.map(|[lower, upper]| upper - lower).collect(),
        }
    }

    pub fn state(&self, iterate: &Iterate) -> State {
        let entry = |value: f64, lower: f64, upper: f64| [value, lower / self.cost_scale, upper / self.cost_scale];
        let variables = self.model.variables.iter().enumerate().map(|(at, variable)| {
            (variable.key, entry(iterate.x[at], iterate.lower_multipliers[at], iterate.upper_multipliers[at]))
        });
        let rows = self.model.rows.iter().zip(&iterate.row_multipliers);
        variables.chain(rows.map(|(row, net)| (row.key, entry(0.0, (-net).max(0.0), net.max(0.0))))).collect()
    }

    /// Each polynomial cost's variable, and its value and derivatives there.
    fn costs(&self, x: &[f64]) -> impl Iterator<Item = (usize, [f64; 3])> {
        let units = self.model.network.generators.iter().zip(&self.model.active);
        units
            .filter(|(unit, _)| matches!(unit.cost, Cost::Polynomial(_)))
            .map(|(unit, &p)| (p, unit.cost.derivatives(x[p])))
    }

    /// Visits each branch end of each copy with its balance rows, its four variables and its flow.
    fn for_each_end(&self, x: &[f64], mut visit: impl FnMut([usize; 2], [usize; 4], EndFlow)) {
        for copy in &self.model.copies {
            for line in &self.model.network.branches {
                for (end, flow) in line.ends.iter().zip(flows(copy, line, x)) {
                    visit(copy.balance[end.near], variables_of(copy, end), flow);
                }
            }
        }
    }

    /// Visits each shunt with its balance rows, its voltage variable, and what it draws at 1 p.u.
    fn for_each_shunt(&self, mut visit: impl FnMut([usize; 2], usize, [f64; 2])) {
        for copy in &self.model.copies {
            for (at, bus) in self.model.network.buses.iter().enumerate() {
                if bus.g_shunt != 0.0 || bus.b_shunt != 0.0 {
                    visit(copy.balance[at], copy.magnitude[at], [bus.g_shunt, -bus.b_shunt]);
                }
            }
        }
    }

    /// Visits each flow limit with its row, its scale, its four variables and its flow.
    fn for_each_flow_limit(&self, x: &[f64], mut visit: impl FnMut(usize, f64, [usize; 4], EndFlow)) {
        for term in &self.model.flows {
            let (copy, line) = (&self.model.copies[term.copy], &self.model.network.branches[term.line]);
            let end = term.end as usize;
            visit(term.row, term.scale, variables_of(copy, &line.ends[end]), flows(copy, line, x)[end]);
        }
    }

    fn visit_jacobian(&self, x: &[f64], mut add: impl FnMut(usize, usize, f64)) {
        self.model.linear.iter().for_each(|&(row, variable, coefficient)| add(row, variable, coefficient));
        self.for_each_shunt(|rows, v, draws| (0..2).for_each(|k| add(rows[k], v, 2.0 * draws[k] * x[v])));
        self.for_each_end(x, |rows, variables, flow| {
            for (row, gradient) in rows.into_iter().zip([flow.gradient(1.0, 0.0), flow.gradient(0.0, 1.0)]) {
                (0..4).for_each(|k| add(row, variables[k], gradient[k]));
            }
        });
        self.for_each_flow_limit(x, |row, scale, variables, flow| {
            let gradient = flow.gradient(scale * flow.p, scale * flow.q);
            (0..4).for_each(|k| add(row, variables[k], gradient[k]));
        });
    }

    /// Visits each pair of variables in one order only.
    fn visit_hessian(&self, x: &[f64], factor: f64, multipliers: &[f64], mut add: impl FnMut(usize, usize, f64)) {
        let factor = factor * self.cost_scale;
        self.costs(x).for_each(|(p, [_, _, curvature])| add(p, p, factor * curvature));
        for (at, variable) in self.model.variables.iter().enumerate().filter(|(_, variable)| variable.stiffness != 0.0)
        {
            add(at, at, factor * variable.stiffness);
        }
        self.for_each_shunt(|[p, q], v, draws| {
            add(v, v, 2.0 * (multipliers[p] * draws[0] + multipliers[q] * draws[1]))
        });
        let triangle = [(0, 0), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2), (3, 0), (3, 1), (3, 2), (3, 3)];
        self.for_each_end(x, |[p, q], variables, flow| {
            let hessian = flow.hessian(multipliers[p], multipliers[q]);
            triangle.iter().for_each(|&(i, j)| add(variables[i], variables[j], hessian[i][j]));
        });
        self.for_each_flow_limit(x, |row, scale, variables, flow| {
            let (p, q, hessian) = (flow.gradient(1.0, 0.0), flow.gradient(0.0, 1.0), flow.hessian(flow.p, flow.q));
            for (i, j) in triangle {
                add(variables[i], variables[j], multipliers[row] * scale * (p[i] * p[j] + q[i] * q[j] + hessian[i][j]));
            }
        });
    }
}

fn flows(copy: &NetworkCopy, line: &Branch, x: &[f64]) -> [EndFlow; 2] {
    let [from_angle, to_angle, from_v, to_v] = variables_of(copy, &line.ends[0]).map(|variable| x[variable]);
    line.flows(from_v, to_v, from_angle - to_angle)
}

fn variables_of(copy: &NetworkCopy, end: &BranchEnd) -> [usize; 4] {
    [copy.angle[end.near], copy.angle[end.far], copy.magnitude[end.near], copy.magnitude[end.far]]
}

impl Nlp for Program<'_> {
    fn objective(&self, x: &[f64]) -> f64 {
        let extra = self.model.variables.iter().zip(x).map(|(variable, x)| {
            let moved = x - variable.start;
            moved * (variable.price + 0.5 * variable.stiffness * moved)
        });
        self.cost_scale * (self.costs(x).map(|(_, [cost, ..])| cost).sum::<f64>() + extra.sum::<f64>())
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        for ((slope, variable), x) in gradient.iter_mut().zip(&self.model.variables).zip(x) {
            *slope = self.cost_scale * (variable.price + variable.stiffness * (x - variable.start));
        }
        self.costs(x).for_each(|(p, [_, slope, _])| gradient[p] += self.cost_scale * slope);
    }

    fn constraints(&self, x: &[f64], values: &mut [f64]) {
        self.model.linear.iter().for_each(|&(row, variable, coefficient)| values[row] += coefficient * x[variable]);
        self.for_each_shunt(|rows, v, draws| (0..2).for_each(|k| values[rows[k]] += draws[k] * x[v] * x[v]));
        self.for_each_end(x, |[p, q], _, flow| {
            values[p] += flow.p;
            values[q] += flow.q;
        });
        self.for_each_flow_limit(x, |row, scale, _, flow| {
            values[row] += 0.5 * scale * (flow.p * flow.p + flow.q * flow.q)
        });
    }

    fn jacobian_entries(&self) -> &[(u32, u32)] {
        &self.jacobian.entries
    }

    fn jacobian(&self, x: &[f64], values: &mut [f64]) {
        self.visit_jacobian(x, self.jacobian.accumulator(values));
    }

    fn hessian_entries(&self) -> &[(u32, u32)] {
        &self.hessian.entries
    }

    fn hessian(&self, x: &[f64], objective_factor: f64, multipliers: &[f64], values: &mut [f64]) {
        self.visit_hessian(x, objective_factor, multipliers, self.hessian.accumulator(values));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ddsopf_grid::{BusNumber, Deviation, Dispatch, Network, synthetic};
    use rand::{RngExt, SeedableRng};

    #[test]
    fn derivatives_match_finite_differences() {
        let mut case = synthetic::mesh(3);
        case.generators[1].cost = Cost::Piecewise(vec![(0.0, 0.0), (50.0, 900.0), (180.0, 4000.0)]);
        case.generators[2].cost = Cost::Polynomial(vec![1.0, 20.0, 0.03, 1e-4]);
        let network = Network::new(&case, &[BusNumber(50)]).unwrap();
        let limits = network.limits();
        let holds_voltage = (0..9).map(|bus| bus == 0 || bus == 3).collect();
        let start = Dispatch {
            p: vec![1.0; 3],
            participation: vec![0.2, 0.3, 0.5],
            holds_voltage,
            v: vec![1.0; 9],
            q: vec![0.0; 9],
        };
        let mut model = Model::new(&network, &limits, &start, &network.stored);
        let copy = model.add_copy(Deviation { dp_mw: &[4.0], dq_mvar: &[-2.0] }, &network.stored, &start.q, 1.0);
        for limit in 0..limits.len() {
            model.enforce(copy, limit, 0.0);
            model.enforce_softly(limit, 0.01, 0.01, 7.0);
        }
        model.variables[0].stiffness = 300.0;
        let program = Program::new(&model, 0.01);

        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let x: Vec<_> =
            model.variables.iter().map(|variable| variable.start + random.random_range(-0.1..0.1)).collect();
        let multipliers: Vec<_> = model.rows.iter().map(|_| random.random_range(-1.0..1.0)).collect();
        let (n, m) = (x.len(), multipliers.len());
        let filled = |count: usize, fill: &dyn Fn(&mut [f64])| {
            let mut values = vec![0.0; count];
            fill(&mut values);
            values
        };
        let jacobian = |x: &[f64]| filled(program.jacobian_entries().len(), &|values| program.jacobian(x, values));
        let lagrangian_gradient = |x: &[f64]| {
            let mut gradient: Vec<_> =
                filled(n, &|values| program.gradient(x, values)).iter().map(|g| 0.7 * g).collect();
            for (&(row, column), value) in program.jacobian_entries().iter().zip(jacobian(x)) {
                gradient[column as usize] += multipliers[row as usize] * value;
            }
            gradient
        };
        let hessian = filled(program.hessian_entries().len(), &|values| program.hessian(&x, 0.7, &multipliers, values));
        assert!(program.hessian_entries().iter().all(|(row, column)| row >= column));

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
            let (mut first, mut second) = (vec![0.0; m], vec![0.0; n]);
            for (&(row, _), value) in
                program.jacobian_entries().iter().zip(jacobian(&x)).filter(|(at, _)| at.1 as usize == column)
            {
                first[row as usize] = value;
            }
            for (&(a, b), &value) in program.hessian_entries().iter().zip(&hessian) {
                if a as usize == column || b as usize == column {
                    second[(a + b) as usize - column] = value;
                }
            }
            check(&filled(n, &|values| program.gradient(&x, values))[column..=column], &|x| vec![program.objective(x)]);
            check(&first, &|x| filled(m, &|values| program.constraints(x, values)));
            check(&second, &lagrangian_gradient);
        }
    }
}
