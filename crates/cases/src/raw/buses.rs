//! Buses, with their loads and shunts.

use super::reader::Reader;
use super::record::Record;
use super::sections::Sections;
use super::{devices, switched_shunts};
use crate::checks::USUAL_BAND;
use crate::draft::{Draft, Parsed};
use crate::notes::{Effect, Topic, power_in_words};
use ddsopf_equipment::{Bus, Device};
use ddsopf_grid::{BusKind, BusNumber, Label};
use num_complex::Complex64;
use std::collections::HashSet;

const CONSTANT_CURRENT: Topic =
    Topic(Effect::PowerMoved, "loads of constant current draw a constant power, that at the file's voltage");
const CONSTANT_ADMITTANCE: Topic =
    Topic(Effect::Layout, "loads of constant admittance are shunts, and so not uncertain");
const SWITCHED: Topic = Topic(Effect::Controls, "switched shunts stay at their present step, at these buses");
pub(super) const SAME_ID: Topic = Topic(
    Effect::PowerMoved,
    "these repeat an earlier record's bus and id. Both count, where PSS/E would keep the last",
);

pub(super) fn add(sections: &Sections<'_>, draft: &mut Draft) -> Parsed<()> {
    for record in &sections.buses {
        let (number, code) = (record.bus("I")?, record.code("IDE", 1, -2..=4)?);
        let kind = match code {
            3 => BusKind::Slack,
            4 => BusKind::Isolated,
            // PSS/E writes -2 for a generator bus that is at a reactive limit.
            -2 | 1 | 2 => BusKind::Ordinary,
            _ => return record.fail(format!("IDE is {code}, but must be 1, 2, 3 or 4")),
        };
        if [-2, 2, 3].contains(&code) {
            draft.holding.insert(number);
        }
        // With neither limit, both are 0 and the checks give it a band.
        let is_given = record.optional("NVLO").or(record.optional("NVHI")).is_some();
        let [lower, upper] = if is_given { USUAL_BAND } else { [0.0; 2] };
        draft.add_bus(Bus {
            number,
            name: record.text("NAME", "").into(),
            kind,
            area: record.number("AREA", 1.0) as i64,
            zone: record.number("ZONE", 1.0) as i64,
            base_kv: record.number("BASKV", 0.0),
            v_pu: record.number("VM", 1.0),
            angle_deg: record.number("VA", 0.0),
            v_min_pu: record.number("NVLO", lower),
            v_max_pu: record.number("NVHI", upper),
            ..Bus::default()
        });
        add_shunt(draft, Label::default(), number, power(record, ["GL", "BL"]));
    }
    Ok(())
}

/// The format gives a shunt as an admittance, whose B is positive for a capacitor.
fn add_shunt(draft: &mut Draft, label: Label, bus: BusNumber, admittance: Complex64) {
    if admittance != Complex64::ZERO {
        draft.equipment.shunts.push(Device::new(label, bus, admittance.conj()));
    }
}

fn power(record: &Record<'_>, [p, q]: [&str; 2]) -> Complex64 {
    Complex64::new(record.number(p, 0.0), record.number(q, 0.0))
}

pub(super) fn add_loads(sections: &Sections<'_>, reader: &mut Reader) -> Parsed<()> {
    let mut seen = HashSet::new();
    for record in &sections.loads {
        let number = record.bus("I")?;
        if !record.is_on("STATUS")? {
            continue;
        }
        let by_current = power(record, ["IP", "IQ"]) * reader.voltage(number).norm();
        // Unlike QL and IQ, YQ is positive for a capacitor.
        let admittance = power(record, ["YP", "YQ"]);
        let made = power(record, ["DGENP", "DGENQ"]) * record.code("DGENF", 0, 0..=1)? as f64;
        let demand = power(record, ["PL", "QL"]) + by_current - made;

        let draft = &mut reader.draft;
        if draft.has_bus(number, || record.name()) {
            let label = Label::new(devices::LOAD, record.text("ID", "1"), "");
            draft.equipment.loads.push(Device::new(label.clone(), number, demand));
            add_shunt(draft, label, number, admittance);
        }
        for (topic, part) in [(CONSTANT_CURRENT, by_current), (CONSTANT_ADMITTANCE, admittance.conj())] {
            if part != Complex64::ZERO {
                draft.notes.sized(
                    topic,
                    Some(number),
                    format!("{} at bus {number}", power_in_words(part)),
                    part.norm(),
                );
            }
        }
        if !seen.insert((number, record.text("ID", "1"))) {
            draft.notes.sized(SAME_ID, Some(number), record.name(), demand.norm());
        }
    }
    Ok(())
}

pub(super) fn add_shunts(sections: &Sections<'_>, Reader { draft, .. }: &mut Reader) -> Parsed<()> {
    let fixed = sections.fixed_shunts.iter().map(|record| (record, "STATUS", power(record, ["GL", "BL"])));
    let switched =
        sections.switched_shunts.iter().map(|record| (record, "STAT", Complex64::I * record.number("BINIT", 0.0)));
    for (record, status, admittance) in fixed.chain(switched) {
        let number = record.bus("I")?;
        if record.is_on(status)? && draft.has_bus(number, || record.name()) {
            let kind = if status == "STAT" { devices::SWITCHED_SHUNT } else { devices::FIXED_SHUNT };
            // One at a step of 0 is kept too, since an outage may name it.
            let label = Label::new(kind, record.text("ID", "1"), "");
            draft.equipment.shunts.push(Device::new(label, number, admittance.conj()));
            if status == "STAT" && record.number("MODSW", 1.0) != 0.0 {
                draft.notes.unless_moved(draft.last_shunt(), SWITCHED, Some(number), number, 0.0);
                switched_shunts::offer(record, sections.revision, draft);
            }
        }
    }
    Ok(())
}
