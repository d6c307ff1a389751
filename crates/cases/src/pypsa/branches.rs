//! Lines and transformers, as PyPSA's power flow models them.

use super::network::Network;
use super::sizes::{is_extendable, size};
use crate::controls::whole_steps;
use crate::draft::{Draft, Parsed};
use crate::elements::{Element, each, pi_of_tee, with_circuit};
use crate::notes::{Effect, Topic};
use ddsopf_grid::{BranchRow, End};
use num_complex::Complex64;
use std::f64::consts::PI;

const UNRATED: Topic = Topic(Effect::NotStudied, "these lines have an s_nom of 0, and are taken to have no limit");
const UNBUILT: Topic = Topic(
    Effect::NotStudied,
    "these have an s_nom_opt or a num_parallel of 0, so they are not built and are out of service. PyPSA's power flow \
     needs active=False for that",
);
const UNKNOWN_TYPE: Topic = Topic(
    Effect::NotStudied,
    "the export lacks the types of these, so they keep the impedances that PyPSA last worked out, whatever was edited \
     since (export_standard_types=True mends that)",
);

/// An optimal size below this, in MVA, is what a solver leaves of 0.
const LEAST_BUILT: f64 = 1e-3;

pub(super) fn read(network: &Network, draft: &mut Draft) -> Parsed<()> {
    each(network.list("lines"), draft, |element, draft| line(network, element, draft))?;
    each(network.list("transformers"), draft, |element, draft| transformer(network, element, draft))
}

/// `None` if it is not between AC buses.
fn between(network: &Network, branch: &Element) -> Parsed<Option<BranchRow>> {
    let Some((from, to)) = network.bus(&branch.text("bus0"))?.zip(network.bus(&branch.text("bus1"))?) else {
        return Ok(None);
    };
    let (angle_min_deg, angle_max_deg) =
        (branch.or("v_ang_min", -360.0)?.max(-360.0), branch.or("v_ang_max", 360.0)?.min(360.0));
    Ok(Some(BranchRow {
        from,
        to,
        in_service: branch.flag("active", true)?,
        angle_min_deg,
        angle_max_deg,
        ..BranchRow::default()
    }))
}

/// A branch's type, unless it has none, or we lack it and PyPSA has already worked out what follows from it.
fn standard_type<'a>(
    network: &'a Network,
    list: &str,
    branch: &Element,
    draft: &mut Draft,
) -> Parsed<Option<&'a Element>> {
    let name = branch.text("type");
    let found = network.list(list).iter().find(|known| known.label.id == name);
    if found.is_some() || name.is_empty() {
        return Ok(found);
    }
    if branch.or("x_pu", 0.0)? == 0.0 {
        return Err(format!("the export lacks its type `{name}`. Export with export_standard_types=True"));
    }
    draft.notes.anywhere(UNKNOWN_TYPE, &branch.label);
    Ok(None)
}

/// Its number of circuits, which may be a fraction. A branch that is not built goes out of service, and counts as one.
fn circuits(network: &Network, branch: &Element, row: &mut BranchRow, draft: &mut Draft) -> Parsed<f64> {
    let circuits = branch.or("num_parallel", 1.0)?;
    if circuits < 0.0 {
        return Err("its `num_parallel` is below 0".into());
    }
    let has_no_circuit = circuits == 0.0 && !branch.text("type").is_empty();
    let has_no_size =
        network.is_optimised && is_extendable(branch, "s_nom")? && branch.or("s_nom_opt", 0.0)? < LEAST_BUILT;
    if row.in_service && (has_no_circuit || has_no_size) {
        row.in_service = false;
        draft.notes.anywhere(UNBUILT, &branch.label);
    }
    Ok(if circuits == 0.0 { 1.0 } else { circuits })
}

fn add(row: BranchRow, branch: &Element, circuits: f64, draft: &mut Draft) {
    draft.add_labelled_branch(row, branch.label.clone());
    // Clustering leaves counts such as 2.0000003.
    let circuits = if (circuits / circuits.round() - 1.0).abs() < 1e-4 { circuits.round() } else { circuits };
    if circuits != 1.0 {
        draft.set_parallel(circuits);
    }
}

fn line(network: &Network, line: &Element, draft: &mut Draft) -> Parsed<()> {
    let Some(mut row) = between(network, line)? else { return Ok(()) };
    let circuits = circuits(network, line, &mut row, draft)?;
    let mut ohm = line.complex(["r", "x"])?;
    let mut siemens = line.complex(["g", "b"])?;
    if let Some(kind) = standard_type(network, "line_types", line, draft)? {
        let length = line.or("length", 0.0)?;
        ohm = kind.complex(["r_per_length", "x_per_length"])? * length / circuits;
        siemens.im = 2.0 * PI * kind.or("f_nom", 50.0)? * 1e-9 * kind.or("c_per_length", 0.0)? * length * circuits;
    }
    let base_ohm = draft.bus(row.from).map_or(1.0, |bus| bus.base_kv).powi(2) / draft.equipment.base_mva;
    let nominal = size(network, line, "s_nom", row.from, draft)?;
    (row.in_service && nominal == 0.0).then(|| draft.notes.at(UNRATED, row.from, &line.label));
    row.rate_a_mva = rating(line, nominal, row.in_service)?;
    add(with_circuit(row, ohm / base_ohm, [siemens * base_ohm / 2.0; 2]), line, circuits, draft);
    Ok(())
}

/// 0 is none.
fn rating(branch: &Element, nominal: f64, in_service: bool) -> Parsed<f64> {
    let share = branch.or("s_max_pu", 1.0)?;
    if share <= 0.0 && in_service {
        return Err("its `s_max_pu` lets it carry nothing. Take it out of service with `active`".into());
    }
    Ok(Some(nominal * share).filter(|rating| rating.is_finite()).unwrap_or(0.0))
}

/// A transformer's figures, in p.u. of its own rating.
#[derive(Clone, Copy)]
struct Nameplate {
    rated_mva: f64,
    series: Complex64,
    magnetising: Complex64,
    ratio: f64,
    is_tapped_second: bool,
    shift_deg: f64,
}

fn ratio_at(kind: &Element, position: f64) -> Parsed<f64> {
    Ok(1.0 + (position - kind.or("tap_neutral", 0.0)?) * kind.or("tap_step", 0.0)? / 100.0)
}

impl Nameplate {
    /// `per_own_unit` takes its impedance to the case's base.
    fn branch(self, row: BranchRow, is_tee: bool, per_own_unit: f64) -> BranchRow {
        // Our tap is on the first side. Moving one from the second scales the circuit.
        let (tap, scale) =
            if self.is_tapped_second { (1.0 / self.ratio, self.ratio.powi(2)) } else { (self.ratio, 1.0) };
        let series = self.series * (scale * per_own_unit);
        let magnetising = self.magnetising / (scale * per_own_unit);
        let (series, shunts) =
            if is_tee { pi_of_tee([series / 2.0; 2], magnetising) } else { (series, [magnetising / 2.0; 2]) };
        with_circuit(BranchRow { tap, shift_deg: self.shift_deg, ..row }, series, shunts)
    }
}

fn nameplate(network: &Network, transformer: &Element, kind: Option<&Element>, circuits: f64) -> Parsed<Nameplate> {
    let mut plate = Nameplate {
        rated_mva: transformer.or("s_nom", 0.0)?,
        series: transformer.complex(["r", "x"])?,
        magnetising: transformer.complex(["g", "b"])?,
        ratio: Some(transformer.or("tap_ratio", 1.0)?).filter(|&ratio| ratio != 0.0).unwrap_or(1.0),
        is_tapped_second: transformer.flag("tap_side", false)?,
        shift_deg: transformer.or("phase_shift", 0.0)?,
    };
    let Some(kind) = kind else { return Ok(plate) };
    let from_whole = |whole: f64, real: f64| Complex64::new(real, (whole.powi(2) - real.powi(2)).max(0.0).sqrt());
    plate.rated_mva = kind.or("s_nom", 0.0)?;
    let losses = kind.or("pfe", 0.0)? / 1e3 / plate.rated_mva;
    plate.series = from_whole(kind.number("vsc")?, kind.or("vscr", 0.0)?) / 100.0 / circuits;
    plate.magnetising = from_whole(kind.or("i0", 0.0)? / 100.0, losses).conj() * circuits;
    plate.ratio = ratio_at(kind, transformer.or("tap_position", 0.0)?)?;
    plate.is_tapped_second = kind.flag("tap_side", false)?;
    if !network.has_series(transformer, "phase_shift") {
        plate.shift_deg = kind.or("phase_shift", 0.0)?;
    }
    Ok(plate)
}

fn transformer(network: &Network, element: &Element, draft: &mut Draft) -> Parsed<()> {
    let Some(mut row) = between(network, element)? else { return Ok(()) };
    let circuits = circuits(network, element, &mut row, draft)?;
    let kind = standard_type(network, "transformer_types", element, draft)?;
    let plate = nameplate(network, element, kind, circuits)?;
    let per_own_unit = match plate.rated_mva > 0.0 {
        true => draft.equipment.base_mva / plate.rated_mva,
        false if row.in_service => return Err("its `s_nom` must be above 0".into()),
        false => 1.0,
    };
    let is_tee = ["", "t"].contains(&element.text("model").as_str());
    let own_size = size(network, element, "s_nom", row.from, draft)?;
    // A type overrules the transformer's own s_nom, but not the size that an optimisation chose.
    let is_resized = network.is_optimised && is_extendable(element, "s_nom")?;
    let nominal = if kind.is_none() || is_resized { own_size } else { plate.rated_mva };
    row.rate_a_mva = rating(element, nominal, row.in_service)?;
    add(plate.branch(row.clone(), is_tee, per_own_unit), element, circuits, draft);
    let Some(kind) = kind else {
        let index = draft.last_branch().index;
        draft.equipment.branches[index].has_plain_ratio = !plate.is_tapped_second && element.text("type").is_empty();
        return Ok(());
    };
    let row_at = |step: f64| {
        let moved = Nameplate { ratio: ratio_at(kind, step).ok()?, ..plate };
        Some((step, moved.branch(row.clone(), is_tee, per_own_unit)))
    };
    let [least, most] = ["tap_min", "tap_max"].map(|key| kind.optional(key).ok().flatten());
    let end = if plate.is_tapped_second { End::To } else { End::From };
    draft.offer_steps(element.or("tap_position", 0.0)?, end, whole_steps(least, most).filter_map(row_at).collect());
    Ok(())
}
