//! One connected grid, with one slack bus.

use super::Draft;
use ddsopf_grid::{BusKind, BusNumber};
use ddsopf_study::text::{listed, significant};
use std::collections::{HashMap, HashSet};

/// Leaves out the islands that cannot run. Several that can are refused, since one recourse cannot serve them.
pub(super) fn keep_one_island(draft: &mut Draft) {
    let case = &draft.case;
    let places: HashMap<BusNumber, usize> = case.buses.iter().map(|bus| bus.number).zip(0..).collect();
    let mut neighbours = vec![Vec::new(); case.buses.len()];
    for line in case.branches.iter().filter(|line| line.in_service) {
        neighbours[places[&line.from]].push(places[&line.to]);
        neighbours[places[&line.to]].push(places[&line.from]);
    }
    let mut seen: Vec<_> = case.buses.iter().map(|bus| bus.kind == BusKind::Isolated).collect();
    let mut islands = Vec::new();
    for first in 0..seen.len() {
        let (mut island, mut waiting) = (Vec::new(), vec![first]);
        while let Some(bus) = waiting.pop() {
            if !std::mem::replace(&mut seen[bus], true) {
                island.push(bus);
                waiting.extend(&neighbours[bus]);
            }
        }
        islands.extend((!island.is_empty()).then_some(island));
    }

    let stations: HashSet<_> =
        case.generators.iter().filter(|unit| unit.in_service).map(|unit| places[&unit.bus]).collect();
    let is_loaded = |&bus: &usize| case.buses[bus].load_mw != 0.0 || case.buses[bus].load_mvar != 0.0;
    let can_run = |island: &Vec<usize>| island.iter().any(|bus| stations.contains(bus)) && island.iter().any(is_loaded);
    let (live, dead): (Vec<_>, Vec<_>) = islands.into_iter().partition(can_run);
    if live.is_empty() {
        return draft.problems.add("no part of the grid has both a load and a generator in service");
    }
    if live.len() > 1 {
        let line = |bus: usize| draft.bus_lines.get(bus).map_or(String::new(), |line| format!(" on line {line}"));
        let islands = listed(live.iter().map(|buses| {
            format!("{} buses around bus {}{}", buses.len(), case.buses[buses[0]].number, line(buses[0]))
        }));
        let advice = "Study each in a case of its own, or give the others' buses type 4";
        return draft.problems.add(format!("the grid has {} live islands ({islands}). {advice}", live.len()));
    }
    let mut left_out = Vec::new();
    for bus in dead.concat() {
        let bus = &mut draft.case.buses[bus];
        bus.kind = BusKind::Isolated;
        let unserved =
            if bus.load_mw == 0.0 { String::new() } else { format!(" ({} MW unserved)", significant(bus.load_mw)) };
        left_out.push(format!("{}{unserved}", bus.number));
    }
    draft.note("these buses are cut off from the grid, and are left out as isolated", left_out);
    super::checks::isolated_buses(draft);
}

/// The slack bus must follow the losses, so it needs a generator that can move.
pub(super) fn choose_slack(draft: &mut Draft) {
    let mut ranges: HashMap<BusNumber, f64> = HashMap::new();
    for unit in draft.case.generators.iter().filter(|unit| unit.in_service) {
        *ranges.entry(unit.bus).or_default() += unit.p_max_mw - unit.p_min_mw;
    }
    let range = |bus: &BusNumber| ranges.get(bus).copied().unwrap_or(0.0);
    let marked: Vec<_> =
        draft.case.buses.iter().filter(|bus| bus.kind == BusKind::Slack).map(|bus| bus.number).collect();
    let widest = draft.case.buses.iter().map(|bus| bus.number).rev().max_by(|a, b| range(a).total_cmp(&range(b)));
    let Some(slack) = marked.iter().copied().chain(widest).find(|bus| range(bus) > 0.0) else {
        return draft.problems.add("no generator in service can change its output, so none can follow the demand");
    };
    draft.notes.extend(match marked.as_slice() {
        [only] if *only == slack => None,
        [] => Some(format!("the case has no slack bus in service, so bus {slack} takes that role")),
        [only] => Some(format!("slack bus {only} has no generator that can move, so bus {slack} takes its role")),
        several => {
            Some(format!("buses {} are all marked as slack, and bus {slack} alone takes that role", listed(several)))
        }
    });
    for bus in draft.case.buses.iter_mut().filter(|bus| bus.kind != BusKind::Isolated) {
        bus.kind = if bus.number == slack { BusKind::Slack } else { BusKind::Ordinary };
    }
}
