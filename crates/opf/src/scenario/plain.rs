//! The plain AC-OPF from nothing, by one start after another.

use super::elastic;
use super::opf::{Opf, is_screened, middle, plausible_range};
use super::options::SECURE;
use crate::program::backend::Engine;
use crate::program::failure::Failure;
use crate::program::point::OperatingPoint;
use crate::program::start::Start;
use ddsopf_grid::{Deviation, Dispatch, Interval, Limit, Network, Quantity, SetPoints, Voltages};

/// A flow or an angle enters the program once it comes within this share of its scale.
const NEAR: f64 = 0.2;
const MAX_ROUNDS: usize = 8;
/// A first guess at the losses, as a share of the load.
const LOSSES: f64 = 0.02;

/// Set points and voltages to start from, and how far to trust them.
pub(super) type Guess = (SetPoints, Voltages, Start<'static>);

/// The plain AC-OPF, or the point that breaks the limits least if none is found.
pub(super) fn solve(opf: &Opf<'_>) -> Result<OperatingPoint, Failure> {
    let quiet = (opf.backend.engine != Engine::Ipopt).then(|| quiet_guess(opf));
    if let Some(point) = quiet.as_ref().and_then(|guess| all_at_once(opf, guess).ok()) {
        return Ok(point);
    }
    let mut guesses = cold_guesses(opf);
    let (dispatch, voltages, _) = &guesses[1].clone();
    let whole = |(dispatch, voltages, start): &Guess| nominal_program(opf, dispatch, voltages, *start, |_| true);
    let found = match quiet {
        None => little_by_little(opf, dispatch, voltages).or_else(|_| first_success(&guesses, whole)),
        Some(quiet) => {
            // To the barrier method, the last of these is the first again.
            guesses.pop();
            let found = first_success(&guesses, whole);
            guesses.insert(0, quiet);
            found
        }
    };
    if found.is_ok() {
        return found;
    }
    // An operator keeps set points in range, so the fault lies with what follows from them. Voltages and reactive
    // outputs give way only where the grid has no power flow otherwise.
    let is_held = |limit: &Limit| elastic::is_held(limit, dispatch);
    let keeping =
        |is_kept: &dyn Fn(&Limit) -> bool| first_success(&guesses, |guess| least_violating(opf, guess, is_kept));
    let mut nearest = keeping(&is_held).or_else(|_| keeping(&|limit| matches!(limit.quantity, Quantity::Active(_))))?;
    let warm = Start::Warm { state: &nearest.state, barrier: 1e-2 };
    nominal_program(opf, &nearest.set_points, &nearest.voltages, warm, |_| true).or_else(|_| {
        nearest.is_last_resort = true;
        Ok(nearest)
    })
}

/// The barrier method's way: every limit that may well bind is there from the first step, and steers the iterates.
fn all_at_once(opf: &Opf<'_>, guess: &Guess) -> Result<OperatingPoint, Failure> {
    screened(opf, guess, opf.flow.limits().iter().map(|limit| !is_covered(opf.network(), limit)).collect())
}

/// Whether an angle limit lies well beyond the angle at which its branch reaches its rating.
fn is_covered(network: &Network, limit: &Limit) -> bool {
    let Quantity::Angle(line) = limit.quantity else { return false };
    let line = &network.branches[line];
    1.5 * line.rating * line.impedance < limit.side.sign() * (limit.bound - line.shift)
}

/// The middle of each range.
fn central(opf: &Opf<'_>) -> Dispatch {
    let network = opf.network();
    let units = || network.generators.iter();
    let buses = || network.buses.iter();
    Dispatch {
        p: units().map(|unit| middle(plausible_range(network, unit.p_range))).collect(),
        participation: units().map(|unit| unit.participation).collect(),
        holds_voltage: opf.holds_voltage.clone(),
        q: buses().map(|bus| bus.q_range.clamp(0.0)).collect(),
        v: buses().map(|bus| bus.v_range.clamp(1.0)).collect(),
    }
}

/// Voltages at which no branch carries much, so that every limit can be there from the first step.
fn quiet_guess(opf: &Opf<'_>) -> Guess {
    let network = opf.network();
    let is_bounded = |range: Interval| range.width().is_finite();
    let wanted = network
        .buses
        .iter()
        .map(|bus| if is_bounded(bus.v_range) { middle(bus.v_range) } else { bus.v_range.clamp(1.0) });
    let mut voltages = opf.flow.quiet_start(&wanted.collect::<Vec<_>>());
    for (v, range) in voltages.magnitude.iter_mut().zip(network.buses.iter().map(|bus| bus.v_range)) {
        let inset = if is_bounded(range) { 0.1 * range.width() } else { 0.0 };
        *v = Interval::new(range.lower + inset, range.upper - inset).clamp(*v);
    }
    let q = network.buses.iter().map(|bus| middle(plausible_range(network, bus.q_range))).collect();
    (opf.at_home(Dispatch { q, ..central(opf) }), voltages, Start::Cold)
}

/// A flat start, a DC power flow, the case's stored solution, and a flat start with another barrier rule.
pub(super) fn cold_guesses(opf: &Opf<'_>) -> Vec<Guess> {
    let network = opf.network();
    let units = || network.generators.iter();
    let buses = || network.buses.iter();
    let central = central(opf);
    let flat = Voltages { angle: vec![0.0; central.v.len()], magnitude: central.v.clone() };

    let width = |range: Interval| if range.width().is_finite() { plausible_range(network, range).width() } else { 0.0 };
    let short = (1.0 + LOSSES) * buses().map(|bus| bus.p_demand).sum::<f64>() - central.p.iter().sum::<f64>();
    let raise = short / units().map(|unit| width(unit.p_range)).sum::<f64>().max(f64::MIN_POSITIVE);
    let p = units().zip(&central.p).map(|(unit, p)| unit.p_range.clamp(p + raise * width(unit.p_range)));
    let balanced = opf.at_home(Dispatch { p: p.collect(), ..central.clone() });
    let central = opf.at_home(central);
    let linear = Voltages { angle: opf.flow.linear_start(&balanced).angle, ..flat.clone() };

    let mut guesses = vec![(central.clone(), flat.clone(), Start::Cold), (balanced.clone(), linear, Start::Cold)];
    if network.stored.angle.iter().any(|&angle| angle != 0.0) {
        guesses.push((balanced, network.stored.clone(), Start::Cold));
    }
    guesses.push((central, flat, Start::Adaptive));
    guesses
}

/// Ipopt's way: no flow and no angle at first.
fn little_by_little(opf: &Opf<'_>, dispatch: &SetPoints, voltages: &Voltages) -> Result<OperatingPoint, Failure> {
    let watched = opf.flow.limits().iter().map(|limit| !is_screened(limit)).collect();
    screened(opf, &(dispatch.clone(), voltages.clone(), Start::Rough), watched)
}

/// Few flows and angles bind, and each makes a step slower. Those that are not watched enter as they come near, until
/// all are kept.
fn screened(
    opf: &Opf<'_>,
    (dispatch, voltages, start): &Guess,
    mut watched: Vec<bool>,
) -> Result<OperatingPoint, Failure> {
    let limits = opf.flow.limits();
    let is_rough = matches!(start, Start::Rough);
    let mut point = nominal_program(opf, dispatch, voltages, *start, |limit| watched[limit])?;
    for round in 0..MAX_ROUNDS {
        let solution =
            opf.flow_at(&point.set_points).solution(&point.set_points, Deviation::NOMINAL, point.voltages.clone());
        let mut worst = 0.0_f64;
        for (limit, watched) in limits.iter().zip(&mut watched).filter(|(_, watched)| !**watched) {
            // The power flow wraps angles, and the program does not.
            let value = match limit.quantity {
                Quantity::Angle(line) => opf.network().branches[line].angle_at(&point.voltages),
                quantity => solution.value(quantity),
            };
            *watched = limit.relative(value) > -NEAR;
            worst = worst.max(limit.excess(value));
        }
        if (round > 0 || !is_rough) && worst <= 0.1 * SECURE {
            return Ok(point);
        }
        let start = Start::Warm { state: &point.state, barrier: (0.1 * worst).clamp(1e-4, 0.1) };
        point = nominal_program(opf, &point.set_points, &point.voltages, start, |limit| watched[limit])?;
    }
    Err(Failure("the flows and angles that bind kept changing".into()))
}

fn nominal_program(
    opf: &Opf<'_>,
    dispatch: &SetPoints,
    voltages: &Voltages,
    start: Start<'_>,
    is_enforced: impl Fn(usize) -> bool,
) -> Result<OperatingPoint, Failure> {
    let mut model = opf.model(dispatch, voltages);
    (0..opf.flow.limits().len()).filter(|&limit| is_enforced(limit)).for_each(|limit| model.enforce(0, limit, 0.0));
    opf.backend.solve(&model, start)
}

/// Lets each limit that is not kept be passed at a high price.
fn least_violating(
    opf: &Opf<'_>,
    (dispatch, voltages, start): &Guess,
    is_kept: &dyn Fn(&Limit) -> bool,
) -> Result<OperatingPoint, Failure> {
    let mut model = opf.model(dispatch, voltages);
    elastic::add_limits(opf, &mut model, is_kept, |_| 0.0);
    opf.backend.solve(&model, *start)
}

/// The first attempt that succeeds, or else the first one's failure.
pub(super) fn first_success(
    guesses: &[Guess],
    attempt: impl Fn(&Guess) -> Result<OperatingPoint, Failure>,
) -> Result<OperatingPoint, Failure> {
    attempt(&guesses[0]).or_else(|failure| guesses[1..].iter().find_map(|guess| attempt(guess).ok()).ok_or(failure))
}
