//! A DC line: a transfer between two converters that hold a voltage.

use super::limits::{FIXED_COSTS, OUTSIDE, add_voltage_source, stated};
use super::net::Net;
use crate::controls::Transfer;
use crate::draft::{DcLink, Draft, Parsed};
use crate::elements::Element;
use ddsopf_grid::{Cost, Interval, Label};
use ddsopf_textio::text::significant;
use num_complex::Complex64;

/// As in pandapower's OPF, the sign of `p_mw` fixes its direction, and 0 is backwards.
pub(super) fn read(net: &Net<'_>, line: &Element, draft: &mut Draft) -> Parsed<()> {
    if !line.flag("in_service", true)? {
        return Ok(());
    }
    let before = line.number("p_mw")?;
    let [least, most] = stated(line, "p_mw")?;
    if before.abs() > most || before < least {
        let element = format!("{} at {} MW", line.label, significant(before));
        draft.notes.unless_moved(draft.next_link(), OUTSIDE, None, element, 0.0);
    }
    let kept_share = 1.0 - line.or("loss_percent", 0.0)? / 100.0;
    let loss_mw = line.or("loss_mw", 0.0)?;
    let draws_mw = |p_mw: f64| match before > 0.0 {
        true => vec![p_mw, loss_mw - kept_share * p_mw],
        false => vec![loss_mw + kept_share * p_mw, -p_mw],
    };
    let mut dc = DcLink::new(&line.label, []);
    dc.link.label = line.label.clone();
    for (end, draw) in ["from", "to"].into_iter().zip(draws_mw(before)) {
        let bus = net.bus(line, &format!("{end}_bus"))?;
        let q_range = stated(line, &format!("q_{end}_mvar"))?;
        let label = Label::new(&format!("dcline_{end}"), &line.label.id, &line.label.name);
        let v_pu = line.or(&format!("vm_{end}_pu"), 1.0)?;
        dc.link.converters.push(add_voltage_source(draft, bus, q_range, v_pu, &label));
        dc.add_terminal(bus, Complex64::new(draw, 0.0));
    }
    // With less than this, it would deliver less than nothing.
    let idle_mw = loss_mw / kept_share;
    let [lower, upper] = if before > 0.0 { [idle_mw, most] } else { [-most, -idle_mw] };
    let cost = cost(net, line, |p_mw| draws_mw(p_mw)[0], draft)?;
    draft
        .add_dc_line(dc, Transfer { before, range: Interval::new(lower.max(least), upper), draws_mw: &draws_mw, cost });
    Ok(())
}

/// The net's cost is of what the from end draws, which is linear in `p_mw`.
fn cost(net: &Net<'_>, line: &Element, drawn_at: impl Fn(f64) -> f64, draft: &mut Draft) -> Parsed<Cost> {
    let is_own =
        |cost: &&Element| cost.text("et") == "dcline" && cost.number("element").ok() == line.label.id.parse().ok();
    let Some(cost) = net.table("poly_cost").iter().find(is_own) else { return Ok(Cost::default()) };
    draft.notes.unless_moved(draft.next_link(), FIXED_COSTS, None, format!("dcline {}", line.label.id), 0.0);
    let of_draw = Cost::Polynomial(vec![
        cost.or("cp0_eur", 0.0)?,
        cost.or("cp1_eur_per_mw", 0.0)?,
        cost.or("cp2_eur_per_mw2", 0.0)?,
    ]);
    let slope = drawn_at(1.0) - drawn_at(0.0);
    let [value, first, second] = of_draw.derivatives(drawn_at(0.0));
    Ok(Cost::Polynomial(vec![value, first * slope, second * slope * slope / 2.0]))
}
