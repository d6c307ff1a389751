//! What a pandapower net or a PyPSA network would have to do, for the result to hold in its own power flow.

use ddsopf_grid::{Balancing, Rated, SetPoints};
use ddsopf_tables::grid::Grid;
use ddsopf_tables::outages::Places;
use ddsopf_tables::records::{Status, Summary};
use ddsopf_textio::text::{listed, percent};

/// A smaller participation factor is a solver's rounding.
const LEAST_FACTOR: f64 = 1e-5;

/// Fixed Q is left out, since the summary has its buses.
pub(super) fn needs(grid: &Grid, summary: &Summary, set_points: &SetPoints) -> Vec<String> {
    if !grid.equipment.has_labels() {
        return Vec::new();
    }
    let needs = [
        caps(grid, set_points),
        shared_losses(grid),
        followers(grid, summary),
        pickup(grid),
        new_slack(grid),
        reactive_limits(grid),
        slack_bus_q(grid),
    ];
    needs.into_iter().flatten().collect()
}

pub(super) fn conditions(grid: &Grid, summary: &Summary) -> Vec<String> {
    let needs = summary.own_flow.iter().cloned().chain(fixed_q(summary));
    let needs: Vec<_> = needs.map(|need| format!("  {need}")).collect();
    if needs.is_empty() || !grid.equipment.has_labels() || summary.status == Status::Infeasible {
        return Vec::new();
    }
    [vec!["That holds in the net's own power flow only if:".into()], needs].concat()
}

fn caps(grid: &Grid, set_points: &SetPoints) -> Option<String> {
    let is_capped = !grid.is_plain() && set_points.caps.iter().any(|cap| cap.most.is_finite());
    is_capped.then(|| "each plant that has a cap_mw makes the lesser of that and what is available".into())
}

fn shared_losses(grid: &Grid) -> Option<String> {
    let rules = [
        (!grid.is_plain()).then_some("in the intact grid by their participation factors"),
        (!grid.outages.is_empty())
            .then_some("after any outage in proportion to their P max, each only up to its limit"),
    ];
    let rules: Vec<_> = rules.into_iter().flatten().collect();
    // Only pandapower rates currents.
    let how = match grid.equipment.rated {
        Rated::Current => {
            "distributed_slack=True does that with those as slack_weight, once an ext_grid has become a \
            gen with slack=True, its p_mw and its limits"
        }
        _ => "distribute_slack=True does that with those as slack_weights",
    };
    (grid.shares_losses && !rules.is_empty()).then(|| {
        format!("the generators share the change in losses, {}. {how}, but it stops at no limit", rules.join(", and "))
    })
}

fn followers(grid: &Grid, summary: &Summary) -> Option<String> {
    let named = summary.reserves.iter().filter_map(|reserve| {
        let unit = &grid.equipment.units[reserve.generator as usize - 1];
        let follows = reserve.participation > LEAST_FACTOR && (grid.shares_losses || !unit.is_slack);
        follows.then(|| format!("{} ({})", unit.label, percent(reserve.participation)))
    });
    let named: Vec<_> = named.collect();
    (!named.is_empty() && !grid.is_plain()).then(|| {
        format!("these take their shares of the total error, which it would leave to the slack: {}", listed(named))
    })
}

fn pickup(grid: &Grid) -> Option<String> {
    let Grid { equipment, network, outages, .. } = grid;
    let keeps_still = equipment.keeps_still();
    let movers = || network.generators.iter().filter(|unit| unit.p_range.width() > 0.0 && !keeps_still[unit.row - 1]);
    let places = Places::new(equipment, network);
    let mut rows = outages.studied().into_iter().map(|outage| &outages.rows[outage]);
    let moves_power = rows.any(|row| places.is_split_by(row) || places.moves_power(row));
    let is_open = movers().any(|unit| unit.p_range.upper.is_infinite());
    let open = if is_open { ". One that has none counts as if it were the whole load" } else { "" };
    let but = match (grid.curtailable().next().is_some(), !equipment.storage.is_empty()) {
        (true, true) => ", but not the plants or the stores,",
        (true, false) => ", but not the plants,",
        (false, true) => ", but not the stores,",
        (false, false) => "",
    };
    (movers().count() > 1 && moves_power).then(|| {
        format!("the generators{but} make up for the power that an outage takes, in proportion to their P max, each up to its limit{open}")
    })
}

fn new_slack(grid: &Grid) -> Option<String> {
    let Grid { network, outages, .. } = grid;
    let loses_slack = |outage: usize| {
        let lost = &outages.in_network[outage];
        let is_cut_off = outages.rows[outage].kept_bus.is_some() && lost.cut_off(network)[network.slack];
        is_cut_off || matches!(grid.balancing(), Balancing::Unit(unit) if lost.generators.contains(&unit))
    };
    let need = "the generator with the widest range becomes the slack, where an outage takes that or cuts it off";
    (!grid.shares_losses && outages.studied().into_iter().any(loses_slack)).then(|| need.into())
}

fn slack_bus_q(grid: &Grid) -> Option<String> {
    let bus = &grid.network.buses[grid.network.slack];
    let widths = bus.generators.iter().map(|&unit| grid.network.generators[unit].q_range.width());
    let widths: Vec<_> = widths.filter(|&width| width > 0.0).collect();
    (widths.len() > 1 && widths.iter().any(|width| width.is_finite()))
        .then(|| "the units at the slack bus share its reactive output so that each keeps its own limits".into())
}

fn reactive_limits(grid: &Grid) -> Option<String> {
    let when = match grid.switching {
        switching if switching.intact => "",
        switching if switching.after_outage && !grid.outages.is_empty() => " after an outage",
        _ => return None,
    };
    let mut buses = grid.network.buses.iter().zip(grid.holds_voltage()).enumerate();
    let can_switch = buses.any(|(at, (bus, holds))| {
        holds
            && (at != grid.network.slack || grid.shares_losses)
            && (bus.q_range.lower.is_finite() || bus.q_range.upper.is_finite())
    });
    // Only pandapower rates currents.
    let option = if grid.equipment.rated == Rated::Current {
        ", as with enforce_q_lims=True. That option must not clip an sgen's q_mvar, which it does before it scales it"
    } else {
        ""
    };
    can_switch.then(|| format!("a generator at a reactive limit gives up its voltage{when}{option}"))
}

fn fixed_q(summary: &Summary) -> Option<String> {
    let buses = &summary.fixed_q_buses;
    (!buses.is_empty())
        .then(|| format!("the generators at these buses hold their q_mvar, and not a voltage: {}", listed(buses)))
}
