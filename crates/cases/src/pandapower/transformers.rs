//! Transformers of two and of three windings, at each step of their taps.

use super::branches::{self, add_inner_bus, base_kv, between, emergency_factor, loading, rating};
use super::net::Net;
use crate::controls::whole_steps;
use crate::draft::{Draft, Parsed};
use crate::elements::{Element, each, pi_of_tee, with_circuit};
use crate::notes::{Effect, Topic};
use ddsopf_equipment::{Circuit, Device};
use ddsopf_grid::{BranchRow, End};
use num_complex::Complex64;

const SPLINES: Topic =
    Topic(Effect::NotStudied, "these transformers' impedances depend on their taps by splines, which are left out");
const UNKNOWN_TAPS: Topic = Topic(Effect::NotStudied, "these types of tap changer are not known, and count as neutral");
const NO_TAP_TYPE: Topic = Topic(
    Effect::Controls,
    "these have a range of taps but no tap_changer_type, so pandapower ignores their tap_pos, and they cannot move. Set it to \"Ratio\"",
);
/// pandapower writes a missing one in several ways.
const TAP_TYPES: [&str; 8] = ["Ratio", "Symmetrical", "Ideal", "Tabular", "", "nan", "None", "<NA>"];
const TABLE: &str = "trafo_characteristic_table";
const BY_TABLE: [&str; 2] = ["tap_dependency_table", "tap_pos"];
const SIDES: [&str; 3] = ["hv", "mv", "lv"];
/// A star point has no limits of its own.
const STAR_BAND: [f64; 2] = [0.5, 1.5];

/// Two windings, by their nameplate. Pairs have the side of the higher voltage first.
struct Windings {
    rated_mva: f64,
    rated_kv: [f64; 2],
    /// In p.u. of its rating.
    leakage: Complex64,
    /// What it draws with no load, in MVA.
    idle: Complex64,
    shift_deg: f64,
    /// What each side's tap multiplies its voltage by.
    taps: [Complex64; 2],
    /// The shares of its resistance and of its reactance that are on the first side.
    first_shares: [f64; 2],
}

impl Windings {
    fn branch(&self, row: BranchRow, is_tee: bool, draft: &Draft) -> BranchRow {
        let [high, low] = [(0, row.from), (1, row.to)]
            .map(|(side, bus)| self.rated_kv[side] * self.taps[side].norm() / base_kv(draft, bus));
        let series = self.leakage * low.powi(2) * draft.equipment.base_mva / self.rated_mva;
        let magnetising = self.idle.conj() / low.powi(2) / draft.equipment.base_mva;
        let first = Complex64::new(self.first_shares[0] * series.re, self.first_shares[1] * series.im);
        let (series, shunts) =
            if is_tee { pi_of_tee([first, series - first], magnetising) } else { (series, [magnetising / 2.0; 2]) };
        let shift_deg = self.shift_deg + (self.taps[0].arg() - self.taps[1].arg()).to_degrees();
        with_circuit(BranchRow { tap: high / low, shift_deg, ..row }, series, shunts)
    }
}

pub(super) fn read(net: &Net<'_>, draft: &mut Draft) -> Parsed<()> {
    let is_tee = net.options.text("trafo_model") != "pi";
    let all = ["trafo", "trafo3w"].into_iter().flat_map(|table| net.table(table));
    for element in all.filter(|element| element.flag("in_service", true) != Ok(false)) {
        if element.flag("tap_dependent_impedance", false) != Ok(false) {
            draft.notes.anywhere(SPLINES, &element.label);
        }
        for kind in ["tap_changer_type", "tap2_changer_type"].map(|column| element.text(column)) {
            if !TAP_TYPES.contains(&kind.as_str()) {
                draft.notes.anywhere(UNKNOWN_TAPS, format!("`{kind}` ({})", element.label));
            }
        }
    }
    each(net.table("trafo"), draft, |element, draft| two_windings(net, element, is_tee, draft))?;
    each(net.table("trafo3w"), draft, |element, draft| three_windings(net, element, is_tee, draft))
}

/// From the short-circuit voltage and its real part, in percent.
fn leakage(figures: &Element, side: &str) -> Parsed<Complex64> {
    let (whole, real) = (figures.number(&format!("vk{side}_percent"))?, figures.number(&format!("vkr{side}_percent"))?);
    if real.abs() > whole.abs() {
        return Err(format!("its `vkr{side}_percent` is above its `vk{side}_percent`"));
    }
    Ok(Complex64::new(real, whole.signum() * (whole.powi(2) - real.powi(2)).sqrt()) / 100.0)
}

fn idle_power(element: &Element, rated_mva: f64) -> Parsed<Complex64> {
    let (active, whole) = (element.or("pfe_kw", 0.0)? / 1e3, element.or("i0_percent", 0.0)? / 100.0 * rated_mva);
    Ok(Complex64::new(active, (whole.powi(2) - active.powi(2)).max(0.0).sqrt()))
}

/// What a tap changer, whose columns start with `tap`, multiplies its side's voltage by: where it stands, or is `moved` to.
fn tap_factor(element: &Element, tap: &str, by_table: Option<&Element>, moved: Option<f64>) -> Parsed<Complex64> {
    if let Some(row) = by_table {
        return Ok(Complex64::from_polar(row.number("voltage_ratio")?, row.or("angle_deg", 0.0)?.to_radians()));
    }
    let column = |name: &str| format!("{tap}_{name}");
    let steps = moved
        .or(element.optional(&column("pos"))?)
        .zip(element.optional(&column("neutral"))?)
        .map_or(0.0, |(at, neutral)| at - neutral);
    let (change, degrees) =
        (steps * element.or(&column("step_percent"), 0.0)? / 100.0, element.or(&column("step_degree"), 0.0)?);
    // Before pandapower 3 there was only a flag.
    let kind = match element.has(&column("changer_type")) {
        true => element.text(&column("changer_type")),
        false => if element.flag(&column("phase_shifter"), false)? { "Ideal" } else { "Ratio" }.into(),
    };
    Ok(match kind.as_str() {
        "Ratio" | "Symmetrical" => 1.0 + Complex64::from_polar(change, degrees.to_radians()),
        "Ideal" if degrees != 0.0 => Complex64::cis((steps * degrees).to_radians()),
        "Ideal" => Complex64::cis(2.0 * (change / 2.0).asin()),
        _ => Complex64::ONE,
    })
}

/// Offers the first tap changer, of the branch that was added last. `windings_at` a step has its tap on side `tapped`.
fn offer_taps(
    element: &Element,
    tapped: usize,
    is_tee: bool,
    draft: &mut Draft,
    windings_at: impl Fn(f64) -> Parsed<Windings>,
) {
    let number = |key: &str| element.optional(key).ok().flatten();
    let Some((neutral, branch)) = number("tap_neutral").zip(draft.equipment.branches.last()) else { return };
    let row_at = |step: f64| Some((step, windings_at(step).ok()?.branch(branch.row.clone(), is_tee, draft)));
    let steps: Vec<_> = whole_steps(number("tap_min"), number("tap_max")).filter_map(row_at).collect();
    let lacks_type =
        element.has("tap_changer_type") && TAP_TYPES[4..].contains(&element.text("tap_changer_type").as_str());
    let is_idle = steps.len() > 1 && steps.windows(2).all(|pair| pair[0].1 == pair[1].1);
    if lacks_type && is_idle && branch.row.in_service && number("tap_step_percent").is_some_and(|step| step != 0.0) {
        draft.notes.at(NO_TAP_TYPE, branch.row.from, &element.label);
    }
    draft.offer_steps(number("tap_pos").unwrap_or(neutral), [End::From, End::To][tapped], steps);
}

/// With its first tap changer where it stands, or is `moved` to.
fn pair(net: &Net<'_>, element: &Element, moved: Option<f64>) -> Parsed<Windings> {
    let by_table = net.characteristic(TABLE, element, BY_TABLE, moved)?;
    let mut windings = Windings {
        rated_mva: element.number("sn_mva")? * element.or("parallel", 1.0)?,
        rated_kv: [element.number("vn_hv_kv")?, element.number("vn_lv_kv")?],
        leakage: leakage(by_table.unwrap_or(element), "")?,
        idle: idle_power(element, element.number("sn_mva")?)? * element.or("parallel", 1.0)?,
        shift_deg: element.or("shift_degree", 0.0)?,
        taps: [Complex64::ONE; 2],
        first_shares: [element.or("leakage_resistance_ratio_hv", 0.5)?, element.or("leakage_reactance_ratio_hv", 0.5)?],
    };
    for (tap, by_table, moved) in [("tap", by_table, moved), ("tap2", None, None)] {
        if let Some(side) = tapped_side(element, tap) {
            windings.taps[side] *= tap_factor(element, tap, by_table, moved)?;
        }
    }
    Ok(windings)
}

fn tapped_side(element: &Element, tap: &str) -> Option<usize> {
    ["hv", "lv"].iter().position(|side| *side == element.text(&format!("{tap}_side")))
}

fn two_windings(net: &Net<'_>, element: &Element, is_tee: bool, draft: &mut Draft) -> Parsed<()> {
    let mut row = between(net, element, ["hv_bus", "lv_bus"])?;
    let windings = pair(net, element, None)?;
    let share = loading(element, row.from, draft)?;
    let allowed = windings.rated_mva * element.or("df", 1.0)? * share;
    let ends = [(0, row.from), (1, row.to)].map(|(side, bus)| allowed * base_kv(draft, bus) / windings.rated_kv[side]);
    row.rate_a_mva = rating(draft, &ends);
    row.rate_c_mva = row.rate_a_mva * emergency_factor(element, share)?;
    let open = [net.is_open("t", element, "hv_bus")?, net.is_open("t", element, "lv_bus")?];
    branches::add(draft, windings.branch(row, is_tee, draft), open, &element.label);
    draft.set_parallel(element.or("parallel", 1.0)?);
    if let Some(tapped) = tapped_side(element, "tap") {
        offer_taps(element, tapped, is_tee, draft, |step| pair(net, element, Some(step)));
    }
    Ok(())
}

/// Each side's leakage on the way to the star point, in p.u. of 1 MVA.
fn star_leakages(figures: &Element, rated_mva: [f64; 3]) -> Parsed<[Complex64; 3]> {
    // Each side's figure is for it and the next, on the smaller rating of the two.
    let pair = |side: usize| {
        Ok::<_, String>(
            leakage(figures, &format!("_{}", SIDES[side]))? / rated_mva[side].min(rated_mva[(side + 1) % 3]),
        )
    };
    let pairs = [pair(0)?, pair(1)?, pair(2)?];
    Ok([0, 1, 2].map(|side| (pairs[side] + pairs[(side + 2) % 3] - pairs[(side + 1) % 3]) / 2.0))
}

fn three_windings(net: &Net<'_>, element: &Element, is_tee: bool, draft: &mut Draft) -> Parsed<()> {
    let of_sides = |key: fn(&str) -> String| {
        Ok::<_, String>([element.number(&key("hv"))?, element.number(&key("mv"))?, element.number(&key("lv"))?])
    };
    let (rated_mva, rated_kv) = (of_sides(|side| format!("sn_{side}_mva"))?, of_sides(|side| format!("vn_{side}_kv"))?);
    let buses = [net.bus(element, "hv_bus")?, net.bus(element, "mv_bus")?, net.bus(element, "lv_bus")?];
    let by_table = net.characteristic(TABLE, element, BY_TABLE, None)?;
    let (leakages, share) =
        (star_leakages(by_table.unwrap_or(element), rated_mva)?, loading(element, buses[0], draft)?);
    let (star, in_service) = (add_inner_bus(draft, element, buses[0], STAR_BAND)?, element.flag("in_service", true)?);
    let emergency = emergency_factor(element, share)?;
    let lossy = [element.text("loss_side"), net.options.text("trafo3w_losses"), "hv".into()];
    let lossy = lossy.into_iter().find(|side| !side.is_empty()).unwrap_or_default();
    if lossy == "star" && in_service {
        let drawn = idle_power(element, rated_mva[0])? * (base_kv(draft, star) / rated_kv[0]).powi(2);
        draft.equipment.shunts.push(Device::new(element.label.clone(), star, drawn));
    }
    for (at, side) in SIDES.into_iter().enumerate() {
        // The first leg leads to the star point, and the others from it.
        let outer = usize::from(at > 0);
        let is_tapped = element.text("tap_side") == side;
        let is_at_star = is_tapped && element.flag("tap_at_star_point", false)?;
        let tapped = if is_at_star { 1 - outer } else { outer };
        let leg_at = |moved: Option<f64>| {
            let mut taps = [Complex64::ONE; 2];
            if is_tapped {
                let factor = tap_factor(element, "tap", by_table, moved)?;
                taps[tapped] = if is_at_star { 1.0 / factor } else { factor };
            }
            Ok(Windings {
                rated_mva: rated_mva[at],
                rated_kv: [rated_kv[0], rated_kv[at]],
                leakage: leakages[at] * rated_mva[at],
                idle: if lossy == side { idle_power(element, rated_mva[at])? } else { Complex64::ZERO },
                shift_deg: element.or(&format!("shift_{side}_degree"), 0.0)?,
                taps,
                first_shares: [0.5; 2],
            })
        };
        let windings: Windings = leg_at(None)?;
        let (mut ends, mut open) = ([star; 2], [false; 2]);
        (ends[outer], open[outer]) = (buses[at], net.is_open("t3", element, &format!("{side}_bus"))?);
        let allowed = share * rated_mva[at] * base_kv(draft, buses[at]) / rated_kv[at];
        let rate_a_mva = rating(draft, &[allowed]);
        let rate_c_mva = rate_a_mva * emergency;
        let row = BranchRow { from: ends[0], to: ends[1], in_service, rate_a_mva, rate_c_mva, ..BranchRow::default() };
        let leg = draft.equipment.branches.len();
        branches::add(draft, windings.branch(row, is_tee, draft), open, &element.label);
        draft.equipment.branches[leg].circuit = Some(Circuit::new(buses, &element.label.id));
        // A table would change the other two legs too.
        if is_tapped && by_table.is_none() {
            offer_taps(element, tapped, is_tee, draft, |step| leg_at(Some(step)));
        }
    }
    Ok(())
}
