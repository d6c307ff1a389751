//! A user's program, written against commit 5001614. It never changes: a release that breaks it is at fault.
//!
//! Its patterns name every field and every variant, so that a new one of either stops it from compiling.

use ddsopf_acflow::{Adjoint, Batch, Gradient, MISMATCH_TOLERANCE, Outcome, PowerFlow, Ranked, Survey};
use ddsopf_grid::{
    Branch, BranchEnd, BranchRow, Bus, BusKind, BusNumber, BusRow, Case, Cost, Deviation, Deviations, Dispatch, End,
    Generator, GeneratorRow, Interval, Limit, Network, Quantity, Shares, Side, Voltages, synthetic,
};
use ddsopf_opf::{
    Budget, Failure, Key, Kind, Margin, Method, Options, Point, Solution, Solver, State, Subset, Trained, Training,
};
use ddsopf_uncertainty::{
    Block, Distribution, Evidence, Marginal, Measure, Mixing, Shape, Source, Stream, Support, bounds, fit, normal_cdf,
};
use std::ops::Range;

struct InMemory(Deviations, Vec<Range<usize>>);

impl Training for InMemory {
    fn pieces(&self) -> &[Range<usize>] {
        &self.1
    }

    fn read(&self, piece: usize) -> Result<Deviations, Failure> {
        self.1.get(piece).map(|rows| self.0.pick(rows.clone())).ok_or(Failure("no such piece".into()))
    }
}

fn draw(distribution: &Distribution, number: u64, count: u64) -> Deviations {
    let (mut dp_mw, mut dq_mvar) = (Vec::new(), Vec::new());
    (0..count).for_each(|sample| distribution.draw(Stream { seed: 1, number }, sample, &mut dp_mw, &mut dq_mvar));
    Deviations::from_rows(distribution.sources().len(), dp_mw, dq_mvar)
}

fn distribution() -> Distribution {
    let source = |name: &str| Source {
        name: name.into(),
        p: Marginal::new(Shape::Gaussian { truncate: None }, 4.0).within(Support { lower: -20.0, upper: 20.0 }),
        q: Marginal::new(Shape::Uniform, 1.0),
        q_per_p: 0.0,
    };
    Distribution::new(vec![source("a"), source("b")], vec![Block { entries: vec![0, 1], mixing: Mixing::Equal(0.3) }])
}

/// Costs in $/h, then counts, a bound and a slope.
pub fn figures() -> Result<Vec<f64>, Box<dyn std::error::Error>> {
    let network = Network::new(&synthetic::mesh(4), &[BusNumber(60), BusNumber(110)])?;
    let (flow, distribution) = (PowerFlow::new(&network), distribution());
    let options = |method, free_shares| Options {
        method,
        reserve: Interval::new(0.0, 0.0),
        log_folder: None,
        free_shares,
        release_voltages: true,
        tolerance: 1e-4,
    };
    let solver = Solver::new(&flow, options(Method::Condensed, false));
    let plain = solver.solve(&Deviations::new(2), None)?;
    let scenarios = draw(&distribution, 0, 5);
    let secured = solver.clone().solve(&scenarios, Some(&plain.point))?;
    let extensive = Solver::new(&flow, options(Method::Extensive, true)).solve(&scenarios, None)?;
    let training = InMemory(draw(&distribution, 1, 400), vec![0..200, 200..400]);
    let Trained { solution, scenarios: _, discarded } = solver.train(&training, Budget::Joint(0.05), None)?;

    let (dispatch, samples) = (&solution.point.dispatch, draw(&distribution, Stream::FIRST_VALIDATION, 1000));
    let nominal = flow.nominal(dispatch, Some(&flow.linear_start(dispatch))).ok_or("no power flow")?;
    let mut evidence = Evidence::new(Measure::Joint, flow.limits().len());
    for outcome in Batch::new(&flow, dispatch, &nominal).check(&samples, 1e-4) {
        let relative = |&(limit, value): &(usize, f64)| (limit, flow.limits()[limit].relative(value));
        evidence.add(outcome.converged, &outcome.broken.iter().map(relative).collect::<Vec<_>>());
    }
    let slopes = Adjoint::new(&flow, dispatch, &nominal).gradient(&[(Quantity::Slack, 1.0)]);
    Ok(vec![
        plain.cost,
        secured.cost,
        extensive.cost,
        solution.cost,
        discarded.indices.len() as f64,
        evidence.violated as f64,
        evidence.bound(0.05, evidence.threshold()),
        slopes.dp[0],
    ])
}

/// Compiles only while these are all of a struct's fields.
macro_rules! fields {
    ($($name:ident { $($field:ident)* })*) => { $(const _: fn($name) = |$name { $($field: _,)* }| ();)* };
}

fields! {
    BranchEnd { near far g_own b_own g_mutual b_mutual }
    BusRow { number name kind load_mw load_mvar transfer_mw transfer_mvar shunt_mw shunt_mvar area zone base_kv v_pu
             angle_deg v_min_pu v_max_pu }
    GeneratorRow { bus in_service p_mw q_mvar v_pu p_min_mw p_max_mw q_min_mvar q_max_mvar base_mva cost startup_cost
                   shutdown_cost participation reserve_price }
    BranchRow { from to in_service r_pu x_pu g_from_pu b_from_pu g_to_pu b_to_pu rate_a_mva rate_b_mva rate_c_mva tap
                shift_deg angle_min_deg angle_max_deg }
    Case { base_mva buses generators branches }
    Voltages { magnitude angle }
    Dispatch { p participation holds_voltage v q }
    Deviation { dp_mw dq_mvar }
    Limit { quantity side bound scale }
    Interval { lower upper }
    Bus { number p_demand q_demand g_shunt b_shunt v_range q_range generators }
    Generator { row bus p_range q_range cost participation reserve_price }
    Branch { row ends rating angle_range impedance shift }
    Network { base_mva buses generators branches slack sources stored }
    Gradient { p control dp dq }
    Outcome { converged broken slack_p }
    Ranked { sample excess }
    Survey { worst diverged }
    Margin { nominal_excess size scenario }
    Point { dispatch voltages multipliers state }
    Solution { point cost secure margins diverged reserves method }
    Key { kind copy index }
    Subset { indices deviations }
    Marginal { shape size support }
}

/// Compiles only while these are all of an enum's variants.
macro_rules! variants {
    ($($name:ident { $($variant:ident)* })*) => {
        $(const _: fn($name) = |value| match value { $($name::$variant { .. } => (),)* };)*
    };
}

variants! {
    End { From To }
    BusKind { Ordinary Slack Isolated }
    Cost { Polynomial Piecewise }
    Quantity { Voltage Reactive Active Slack Flow Angle }
    Side { Lower Upper }
    Shares { Range Equal Paper }
    Method { Condensed Extensive }
    Budget { Joint Each }
    Kind { Angle Magnitude Active Reactive Slack Cost Excess ActiveBalance ReactiveBalance SlackTotal CostSegment
           AngleLimit Limit Share ShareTotal Shift ShiftSum Growth Cut NoSolution }
    Mixing { Equal Factor }
    Shape { Uniform Gaussian Beta Student Empirical }
    Measure { Joint Each Weighted ExpectedMax Cvar }
}

// The functions that the program above does not call.
const _: fn(&Cost, f64) -> [f64; 3] = Cost::derivatives;
const _: fn(&Branch, &Voltages) -> f64 = Branch::angle_at;
const _: fn(&mut Deviations, Deviation<'_>, f64) = Deviations::push_scaled;
const _: fn(Deviations) -> (Vec<f64>, Vec<f64>) = Deviations::into_rows;
const _: fn(&Limit) -> &'static str = Limit::kind;
const _: fn(&Network, Quantity) -> Interval = Network::range;
const _: fn(&Network, Quantity) -> i64 = Network::element;
const _: fn(&Network, Quantity) -> (&'static str, f64) = Network::unit;
const _: fn(&Network, &Limit) -> String = Network::describe;
const _: fn(&Network) -> Interval = Network::slack_range;
const _: fn(&Network, &[f64]) -> Vec<f64> = Network::split_reactive;
const _: fn(Shares, &Network) -> Option<Vec<f64>> = Shares::factors;
const _: fn(&mut Survey, Survey, &[usize]) = Survey::merge;
const _: fn(&Point) -> bool = Point::is_last_resort;
const _: fn(&str) -> Option<Kind> = Kind::from_name;
const _: fn(Point) -> State = |point| point.state;
const _: fn(&Distribution, &[f64], f64) -> Vec<f64> = Distribution::worst_case;
const _: fn(&Distribution, &[f64]) -> f64 = Distribution::spread;
const _: fn(&Measure, f64, u64, f64) -> Option<f64> = Measure::ceiling;
const _: fn(&Measure, f64, f64) -> u64 = Measure::fewest_samples;
const _: fn(u64, u64, f64) -> f64 = bounds::binomial;
const _: fn(f64, u64, f64) -> f64 = bounds::mean;
const _: fn(f64, u64, f64, f64) -> f64 = bounds::theorem_1;
const _: fn(&[f64], f64) -> f64 = fit::quantile;
const _: fn(&[f64]) -> Marginal = fit::marginal;
const _: fn(&[Vec<f64>]) -> Block = fit::copula;
const _: fn(&[f64]) -> f64 = fit::dependence_time;
const _: fn(&[bool]) -> f64 = fit::event_time;
const _: fn(f64) -> f64 = normal_cdf;
const _: f64 = MISMATCH_TOLERANCE;
