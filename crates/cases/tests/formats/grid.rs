//! Random grids, in p.u. of 100 MVA, and their plain circuits.

use ddsopf_grid::{BranchRow, BusKind, BusNumber, BusRow, Case, Cost, GeneratorRow};
use num_complex::Complex64 as C;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Star points are numbered from here.
const STARS: i64 = 5000;

pub struct Dice(ChaCha8Rng);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn within(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..high)
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.random_range(0..choices.len())]
    }

    pub fn coin(&mut self) -> bool {
        self.pick(&[true, false])
    }

    /// Half the time, the value that a file may leave out.
    pub fn or(&mut self, default: f64, low: f64, high: f64) -> f64 {
        if self.coin() { default } else { self.within(low, high) }
    }

    pub fn base(&mut self) -> f64 {
        self.pick(&[100.0, 100.0, 1.0, 37.5, 1000.0])
    }
}

pub struct Winding {
    pub bus: BusRow,
    pub ratio: f64,
    pub shift: f64,
    /// Its leg of the star. Of two windings, the first has the whole impedance.
    pub z: C,
    pub rate: f64,
    /// 0 is none, 1 goes by the ratio and 2 by the shift.
    pub table: usize,
}

pub const TABLES: [[(f64, f64); 3]; 2] =
    [[(0.8, 1.3), (1.0, 1.0), (1.2, 0.9)], [(-30.0, 1.5), (0.0, 1.0), (30.0, 1.8)]];

impl Winding {
    fn corrected(&self) -> C {
        let Some(table) = self.table.checked_sub(1) else { return self.z };
        let (at, [low, middle, high]) = ([self.ratio, self.shift][table], TABLES[table]);
        let end = if at < middle.0 { low } else { high };
        self.z * (middle.1 + (end.1 - middle.1) * (at - middle.0) / (end.0 - middle.0))
    }
}

pub struct Transformer {
    pub windings: Vec<Winding>,
    pub magnetising: C,
    /// As in RAW: 0 is off, 1 is on, and 2, 3 and 4 take out winding 2, 3 and 1.
    pub status: usize,
}

pub struct Grid {
    /// Without its transformers. A branch with no resistance is a switch.
    pub case: Case,
    pub transformers: Vec<Transformer>,
}

impl Grid {
    pub fn random(dice: &mut Dice) -> Self {
        let count = dice.pick(&[4, 5, 7, 9]);
        let buses: Vec<_> = (0..count).map(|at| bus(dice, at)).collect();
        let generators = [0, 2, 2, 3].iter().map(|&at| generator(dice, &buses[at])).collect();
        // A chain in service keeps the grid in one piece.
        let mut branches: Vec<_> = buses.windows(2).map(|pair| line(dice, &pair[0], &pair[1], true)).collect();
        for far in &buses[2..] {
            let in_service = dice.coin();
            branches.push(line(dice, far, &buses[0], in_service));
        }
        let transformers = (0..count - 2).map(|at| transformer(dice, &buses[at..])).collect();
        Self { case: Case { base_mva: 100.0, buses, generators, branches }, transformers }
    }

    /// With each transformer as branches that have one ratio, and on another base.
    pub fn circuit(&self, base_mva: f64) -> Case {
        let mut case = Case { base_mva, ..self.case.clone() };
        for (Transformer { windings, magnetising, status }, star) in self.transformers.iter().zip(STARS..) {
            let is_on = |at: usize| *status != 0 && *status != [4, 2, 3][at];
            let leg = |at: usize, to, far: f64| {
                let Winding { bus, ratio, shift, rate, .. } = &windings[at];
                let z = windings[at].corrected() * far * far;
                let ends = BranchRow { from: bus.number, to, in_service: is_on(at), ..Default::default() };
                BranchRow { r_pu: z.re, x_pu: z.im, tap: ratio / far, shift_deg: *shift, rate_a_mva: *rate, ..ends }
            };
            if let [_, second] = &windings[..] {
                case.branches.push(leg(0, second.bus.number, second.ratio));
            } else if *status != 0 {
                let number = BusNumber(star);
                case.buses.push(BusRow { number, v_pu: 1.0, v_min_pu: 0.5, v_max_pu: 1.5, ..Default::default() });
                case.branches.extend((0..3).map(|at| leg(at, number, 1.0)));
            }
            let first = case.buses.iter_mut().find(|bus| bus.number == windings[0].bus.number).unwrap();
            if is_on(0) {
                first.shunt_mw += 100.0 * magnetising.re;
                first.shunt_mvar += 100.0 * magnetising.im;
            }
        }
        let k = base_mva / 100.0;
        for line in &mut case.branches {
            (line.r_pu, line.x_pu) = (line.r_pu * k, line.x_pu * k);
            (line.g_from_pu, line.b_from_pu) = (line.g_from_pu / k, line.b_from_pu / k);
            (line.g_to_pu, line.b_to_pu) = (line.g_to_pu / k, line.b_to_pu / k);
        }
        case
    }
}

fn bus(dice: &mut Dice, at: usize) -> BusRow {
    BusRow {
        number: BusNumber(10 * at as i64 + dice.pick(&[1, 2, 7])),
        kind: if at == 0 { BusKind::Slack } else { BusKind::Ordinary },
        load_mw: dice.within(5.0, 90.0),
        load_mvar: dice.or(0.0, -10.0, 30.0),
        shunt_mw: dice.or(0.0, 0.1, 3.0),
        shunt_mvar: dice.or(0.0, -20.0, 20.0),
        base_kv: dice.pick(&[13.8, 138.0, 345.0]),
        v_pu: 1.0,
        v_min_pu: dice.or(0.9, 0.91, 0.96),
        v_max_pu: dice.or(1.1, 1.04, 1.09),
        ..Default::default()
    }
}

fn generator(dice: &mut Dice, bus: &BusRow) -> GeneratorRow {
    let [fixed, slope] = [dice.or(0.0, 1.0, 200.0), dice.within(5.0, 40.0)];
    let points = vec![(0.0, fixed), (150.0, fixed + 150.0 * slope), (500.0, fixed + 700.0 * slope)];
    let coefficients = vec![fixed, slope, dice.or(0.0, 0.001, 0.1)];
    GeneratorRow {
        bus: bus.number,
        in_service: bus.kind == BusKind::Slack || dice.pick(&[true, true, false]),
        p_mw: dice.within(20.0, 100.0),
        v_pu: 1.0,
        p_min_mw: dice.or(0.0, 1.0, 20.0),
        p_max_mw: dice.within(200.0, 500.0),
        q_min_mvar: dice.within(-200.0, -10.0),
        q_max_mvar: dice.within(10.0, 200.0),
        cost: if dice.coin() { Cost::Piecewise(points) } else { Cost::Polynomial(coefficients) },
        ..Default::default()
    }
}

fn line(dice: &mut Dice, from: &BusRow, to: &BusRow, in_service: bool) -> BranchRow {
    let (from, to, rate_a_mva) = (from.number, to.number, dice.or(0.0, 50.0, 400.0));
    let switch = BranchRow { from, to, in_service, x_pu: dice.or(1e-4, 2e-4, 1e-3), rate_a_mva, ..Default::default() };
    if dice.pick(&[true, false, false, false]) {
        return switch;
    }
    let half = dice.or(0.0, 0.01, 0.1);
    BranchRow {
        r_pu: dice.within(0.001, 0.03),
        x_pu: dice.within(0.03, 0.3),
        g_from_pu: dice.or(0.0, 0.001, 0.01),
        b_from_pu: half + dice.or(0.0, -0.1, 0.1),
        g_to_pu: dice.or(0.0, 0.001, 0.01),
        b_to_pu: half,
        ..switch
    }
}

fn transformer(dice: &mut Dice, buses: &[BusRow]) -> Transformer {
    let count = dice.pick(&[2, 3]);
    let winding = |at: usize| {
        let is_full = count == 3 || at == 0;
        Winding {
            bus: buses[[1, 0, 2][at]].clone(),
            ratio: dice.or(1.0, 0.9, 1.1),
            shift: if is_full { dice.or(0.0, -25.0, 25.0) } else { 0.0 },
            z: if is_full { C::new(dice.or(0.0, 0.001, 0.01), dice.within(0.03, 0.2)) } else { C::ZERO },
            rate: dice.or(0.0, 50.0, 400.0),
            table: dice.pick(&[0, 0, 1, 2]),
        }
    };
    let windings = (0..count).map(winding).collect();
    let magnetising = if dice.coin() { C::ZERO } else { C::new(dice.within(1e-3, 3e-3), -dice.within(5e-3, 0.02)) };
    Transformer { windings, magnetising, status: dice.pick(&[1, 1, 1, 0, 2, 3, 4][..3 * count - 2]) }
}
