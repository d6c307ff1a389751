//! Transformers. The format's circuit is bus I, a ratio, the impedance, a ratio, bus J, with the magnetising
//! admittance at bus I. One with three windings is a star of three such branches.

use super::branches::{push, rated};
use super::correction::Corrections;
use super::reader::Reader;
use super::record::Record;
use super::sections::{Group, Sections};
use crate::draft::Parsed;
use crate::notes::{Effect, Topic};
use ddsopf_equipment::{Bus, Circuit, Control, Mark, Target, even_positions};
use ddsopf_grid::{BranchRow, BusKind, BusNumber, Interval};
use num_complex::Complex64;

/// A star point is no real bus, so it gets no real voltage limits.
const STAR_BAND: [f64; 2] = [0.5, 1.5];
/// The fields of the resistance, the reactance and their base, between each winding and the next.
const BETWEEN: [[&str; 3]; 3] =
    [["R1-2", "X1-2", "SBASE1-2"], ["R2-3", "X2-3", "SBASE2-3"], ["R3-1", "X3-1", "SBASE3-1"]];

const CONTROLLED: Topic =
    Topic(Effect::Controls, "taps and phase shifts stay where they are, on these controlled branches");
const STARS: Topic =
    Topic(Effect::Layout, "three-winding transformers become three branches each, around these new buses");

#[derive(Clone)]
struct Winding<'a> {
    record: &'a Record<'a>,
    bus: BusNumber,
    /// In p.u. of the bus's base voltage.
    ratio: f64,
    /// The ratio for each unit of WINDV.
    per_windv: f64,
    angle_deg: f64,
    /// The winding's nominal voltage in those units.
    nominal: f64,
}

#[derive(Clone)]
struct Transformer<'a> {
    head: &'a Record<'a>,
    impedances: &'a Record<'a>,
    windings: Vec<Winding<'a>>,
    corrections: &'a Corrections,
    base_mva: f64,
}

pub(super) fn add(sections: &Sections<'_>, reader: &mut Reader) -> Parsed<()> {
    let corrections = Corrections::read(sections)?;
    let mut last_bus = reader.draft.equipment.buses.iter().map(|bus| bus.number).max().unwrap_or_default();
    let (two, three): (Vec<_>, Vec<_>) = sections.transformers.iter().partition(|group| group.parts.len() == 3);
    for group in two.into_iter().chain(three) {
        let transformer = Transformer::new(group, &corrections, reader)?;
        let lines = if transformer.windings.len() == 2 {
            vec![transformer.as_branch()?]
        } else {
            last_bus.0 += 1;
            let legs = transformer.as_star(last_bus)?;
            reader.draft.add_bus(transformer.star_point(last_bus, &legs, reader));
            reader.draft.notes.at(STARS, last_bus, format!("{last_bus} ({})", transformer.buses()));
            legs
        };
        for (at, (line, winding)) in lines.into_iter().zip(&transformer.windings).enumerate() {
            let is_controlled = line.in_service && winding.record.number("COD", 0.0) > 0.0;
            let origin = format!("transformer {}, line {}", transformer.buses(), winding.record.line);
            let buses = transformer.windings.iter().map(|winding| winding.bus);
            let circuit = Circuit::new(buses, transformer.head.text("CKT", "1"));
            push(&mut reader.draft, line, sections.rates_current[0], circuit, origin);
            super::branches::name_last(&mut reader.draft, transformer.head);
            if is_controlled {
                let target = reader.draft.last_branch();
                reader.draft.notes.unless_moved(target, CONTROLLED, Some(winding.bus), target.index + 1, 0.0);
                reader.draft.equipment.controls.extend(transformer.control(at, target));
            }
        }
    }
    Ok(())
}

impl<'a> Transformer<'a> {
    fn new(Group { head, parts }: &'a Group<'a>, corrections: &'a Corrections, reader: &Reader) -> Parsed<Self> {
        let mut windings = Vec::new();
        for (record, field) in parts[1..].iter().zip(["I", "J", "K"]) {
            let Bus { number: bus, base_kv, .. } = *reader.bus(head, field)?;
            let in_pu = |kv: f64| match base_kv > 0.0 {
                true => Ok(kv / base_kv),
                false => record.fail(format!("it gives a voltage in kV, but bus {bus} has no base voltage")),
            };
            let nominal = || record.optional("NOMV").filter(|&kv| kv != 0.0).map_or(Ok(1.0), in_pu);
            // MATPOWER writes 0 for a nominal ratio.
            let given = record.optional("WINDV").filter(|&ratio| ratio != 0.0);
            let ratio = match head.code("CW", 1, 1..=3)? {
                1 => given.unwrap_or(1.0),
                2 => given.map_or(Ok(1.0), in_pu)?,
                _ => given.unwrap_or(1.0) * nominal()?,
            };
            if ratio <= 0.0 {
                return record.fail("WINDV must be above 0");
            }
            let nominal = nominal().unwrap_or(1.0);
            let per_windv = [1.0, 1.0 / base_kv, nominal][head.code("CW", 1, 1..=3)? as usize - 1];
            windings.push(Winding { record, bus, ratio, per_windv, angle_deg: record.number("ANG", 0.0), nominal });
        }
        Ok(Self { head, impedances: &parts[0], windings, corrections, base_mva: reader.draft.equipment.base_mva })
    }

    /// The factor in a winding's table. Between buses, all three go by the one winding that can be adjusted.
    fn correction(&self, at: usize, is_between_buses: bool) -> Parsed<Complex64> {
        let adjustable =
            self.windings.iter().find(|winding| is_between_buses && winding.record.number("COD", 0.0) != 0.0);
        let adjusted = adjustable.unwrap_or(&self.windings[at]);
        self.corrections.factor(self.windings[at].record, adjusted.record, adjusted.ratio, adjusted.angle_deg)
    }

    fn buses(&self) -> String {
        self.windings.iter().map(|winding| winding.bus.to_string()).collect::<Vec<_>>().join("-")
    }

    /// A winding's own base over the case's. Writers put 0 where it is not used.
    fn base_ratio(&self, pair: usize) -> Parsed<f64> {
        Ok(self.impedances.positive(BETWEEN[pair][2], Some(self.base_mva))? / self.base_mva)
    }

    /// Between a winding and the next, in p.u. of the case's base.
    fn impedance(&self, pair: usize) -> Parsed<Complex64> {
        let ([r_name, x_name, _], record) = (BETWEEN[pair], self.impedances);
        let (r, x) = (record.number(r_name, 0.0), record.required(x_name)?);
        match self.head.code("CZ", 1, 1..=3)? {
            1 => Ok(Complex64::new(r, x)),
            2 => Ok(Complex64::new(r, x) / self.base_ratio(pair)?),
            _ => {
                let r = r / 1e6 / (self.base_ratio(pair)? * self.base_mva);
                if r > x.abs() {
                    return record.fail(format!("the load loss {r_name} is more than the impedance {x_name} allows"));
                }
                Ok(Complex64::new(r, (x * x - r * r).sqrt().copysign(x)) / self.base_ratio(pair)?)
            }
        }
    }

    /// At bus I, in p.u. of the case's base.
    fn magnetising(&self) -> Parsed<Complex64> {
        let (first, second) = (self.head.number("MAG1", 0.0), self.head.number("MAG2", 0.0));
        if self.head.code("CM", 1, 1..=2)? == 1 || (first, second) == (0.0, 0.0) {
            return Ok(Complex64::new(first, second));
        }
        // The no-load loss in W, and the exciting current on the winding's own base. That current may be left at 0.
        let (g, y) = (first / 1e6 / self.base_mva, second * self.base_ratio(0)?);
        Ok(Complex64::new(g, -(y * y - g * g).max(0.0).sqrt()) / self.windings[0].nominal.powi(2))
    }

    /// Our branch has one ratio, at its from end, and its shunts inside that.
    fn branch(&self, at: usize, to: BusNumber, far_ratio: f64, impedance: Complex64) -> Parsed<BranchRow> {
        let winding = &self.windings[at];
        let (tap, impedance) = (winding.ratio / far_ratio, impedance * far_ratio.powi(2));
        let shunt = if at == 0 { self.magnetising()? * tap.powi(2) } else { Complex64::ZERO };
        Ok(BranchRow {
            from: winding.bus,
            to,
            r_pu: impedance.re,
            x_pu: impedance.im,
            g_from_pu: shunt.re,
            b_from_pu: shunt.im,
            tap,
            shift_deg: winding.angle_deg,
            ..rated(winding.record)
        })
    }

    fn as_branch(&self) -> Parsed<BranchRow> {
        let far = &self.windings[1];
        let line = self.branch(0, far.bus, far.ratio, self.impedance(0)? * self.correction(0, false)?)?;
        Ok(BranchRow { in_service: self.head.is_on("STAT")?, ..line })
    }

    fn as_star(&self, star: BusNumber) -> Parsed<Vec<BranchRow>> {
        // ZCOD 1 corrects the impedances between the buses, and 0 those of the windings.
        let is_between = self.head.code("ZCOD", 0, 0..=1)? == 1;
        let correction =
            |at: usize, applies: bool| if applies { self.correction(at, is_between) } else { Ok(Complex64::ONE) };
        let between = |pair: usize| Ok::<_, String>(self.impedance(pair % 3)? * correction(pair % 3, is_between)?);
        // STAT 0 is all windings out; 2, 3 and 4 are the second, the third and the first alone.
        let status = self.head.code("STAT", 1, 0..=4)?;
        let leg = |at: usize| {
            let impedance = (between(at)? + between(at + 2)? - between(at + 1)?) / 2.0 * correction(at, !is_between)?;
            Ok(BranchRow {
                in_service: status != 0 && status != [4, 2, 3][at],
                ..self.branch(at, star, 1.0, impedance)?
            })
        };
        (0..3).map(leg).collect()
    }

    /// COD 1 and 2 move a winding's ratio, on NTP positions. COD 3 and 5 move its angle, freely.
    fn control(&self, at: usize, target: Target) -> Option<Control> {
        let Winding { record, ratio, per_windv, angle_deg, .. } = self.windings[at];
        // There a correction would change the other two branches too.
        if self.head.number("ZCOD", 0.0) == 1.0 && self.windings.iter().any(|own| own.record.number("TAB", 0.0) != 0.0)
        {
            return None;
        }
        let limits = record.optional("RMI").zip(record.optional("RMA"));
        let mark = |position: f64, set: &dyn Fn(&mut Winding<'_>)| {
            let mut moved = self.clone();
            set(&mut moved.windings[at]);
            let row = match moved.windings.len() {
                2 => moved.as_branch().ok()?,
                _ => moved.as_star(BusNumber::default()).ok()?.swap_remove(at),
            };
            Some(Mark::of_branch(position, row))
        };
        match record.number("COD", 0.0) {
            1.0 | 2.0 => {
                let (least, most) = limits.or((self.head.number("CW", 1.0) != 2.0).then_some((0.9, 1.1)))?;
                let steps = (record.number("NTP", 33.0) as usize).checked_sub(1).filter(|&steps| steps > 0)?;
                // PSS/E's 9999 positions stand for a continuous range.
                let positions = even_positions(Interval::new(least, most), Some(steps.min(Control::MOST_STEPS)));
                let marks =
                    positions.into_iter().map(|windv| mark(windv, &|winding| winding.ratio = windv * per_windv));
                let before = record.optional("WINDV").filter(|&windv| windv != 0.0).unwrap_or(ratio / per_windv);
                Control::new(target, "WINDV", before, marks.collect::<Option<_>>()?, steps <= Control::MOST_STEPS)
            }
            3.0 | 5.0 => {
                let (least, most) = limits?;
                let inside = self.corrections.knots(record).filter(|&knot| least < knot && knot < most);
                let angles = [least].into_iter().chain(inside).chain([most]);
                let marks = angles.map(|angle| mark(angle, &|winding| winding.angle_deg = angle));
                Control::new(target, "deg", angle_deg, marks.collect::<Option<_>>()?, false)
            }
            _ => None,
        }
    }

    fn star_point(&self, number: BusNumber, legs: &[BranchRow], reader: &Reader) -> Bus {
        let first = reader.draft.bus(self.windings[0].bus).cloned().unwrap_or_default();
        let is_live = legs.iter().any(|leg| leg.in_service);
        // Files often hold placeholders for its voltage, which must neither unbalance a solved file nor pass for a solution.
        let (v_pu, angle) = star_voltage(legs, reader).to_polar();
        let (v_pu, angle_deg) =
            if reader.is_solved && is_live { (v_pu, angle.to_degrees()) } else { (1.0, first.angle_deg) };
        Bus {
            number,
            name: self.head.text("NAME", "").into(),
            kind: if is_live { BusKind::Ordinary } else { BusKind::Isolated },
            area: first.area,
            zone: first.zone,
            base_kv: first.base_kv,
            v_pu,
            angle_deg,
            v_min_pu: STAR_BAND[0],
            v_max_pu: STAR_BAND[1],
            is_inner: true,
            ..Bus::default()
        }
    }
}

/// The voltage at which the currents of the legs in service sum to zero.
fn star_voltage(legs: &[BranchRow], reader: &Reader) -> Complex64 {
    let live = || legs.iter().filter(|leg| leg.in_service && reader.draft.is_in_service(leg.from));
    // A leg of no impedance gets a trace of one, and so decides alone.
    let admittance = |leg: &BranchRow| Complex64::new(leg.r_pu + 1e-14, leg.x_pu).inv();
    let inner = |leg: &BranchRow| reader.voltage(leg.from) / Complex64::from_polar(leg.tap, leg.shift_deg.to_radians());
    let voltage =
        live().map(|leg| admittance(leg) * inner(leg)).sum::<Complex64>() / live().map(admittance).sum::<Complex64>();
    if voltage.is_finite() { voltage } else { Complex64::ONE }
}
