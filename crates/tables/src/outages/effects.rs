//! What an outage of the user's elements does to the network, which has only their totals at each bus.

use super::row::OutageRow;
use ddsopf_equipment::{ControlKind, Device, Equipment, Event, OutputChange, Target, Terminal};
use ddsopf_grid::{BusNumber, Changes, Network, NewOutput, Outage};
use std::collections::{BTreeMap, HashMap};

/// Where the equipment lies in its network. An element that is not in service is not there.
pub struct Places<'a> {
    equipment: &'a Equipment,
    network: &'a Network,
    buses: HashMap<BusNumber, usize>,
    /// At each bus, without what links and stores draw.
    load_mw: Vec<f64>,
    /// The index of each control.
    controls: HashMap<Target, usize>,
    bridges: Vec<bool>,
    /// For each bus, whether it is the user's own.
    is_users: Vec<bool>,
    /// Whether the units pick up the change in losses, and so move after any outage.
    pub shares_losses: bool,
}

/// What an outage takes away at the nominal point.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lost {
    pub load_mw: f64,
    pub generation_mw: f64,
    /// The user's buses that are cut off.
    pub buses: usize,
}

impl Lost {
    /// An element that feeds in counts as generation, whatever its kind.
    fn add(&mut self, draw_mw: f64) {
        if draw_mw > 0.0 {
            self.load_mw += draw_mw;
        } else {
            self.generation_mw -= draw_mw;
        }
    }
}

impl<'a> Places<'a> {
    pub fn new(equipment: &'a Equipment, network: &'a Network) -> Self {
        let buses: HashMap<_, _> = network.buses.iter().map(|bus| bus.number).zip(0..).collect();
        let mut load_mw = vec![0.0; network.buses.len()];
        for load in &equipment.loads {
            if let Some(&bus) = buses.get(&load.bus) {
                load_mw[bus] += load.draw_mva.re.max(0.0);
            }
        }
        let controls = equipment.controls.iter().map(|control| control.target).zip(0..).collect();
        let mut is_users = vec![false; network.buses.len()];
        let own = equipment.buses.iter().filter(|bus| !bus.is_inner);
        own.filter_map(|bus| buses.get(&bus.number)).for_each(|&bus| is_users[bus] = true);
        Self {
            equipment,
            network,
            buses,
            load_mw,
            controls,
            bridges: network.bridges(),
            is_users,
            shares_losses: false,
        }
    }

    fn branch(&self, branch: usize) -> Option<usize> {
        self.network.branches.binary_search_by_key(&(branch + 1), |line| line.row).ok()
    }

    fn unit(&self, unit: usize) -> Option<usize> {
        self.network.generators.binary_search_by_key(&(unit + 1), |generator| generator.row).ok()
    }

    /// An event with all that follows from it: the part that is kept, and each link that loses a converter or a terminal.
    pub fn row(&self, mut event: Event) -> OutageRow {
        for list in [&mut event.loads, &mut event.shunts] {
            list.sort_unstable();
            list.dedup();
        }
        let equipment = self.equipment;
        let draw = |device: &Device| Terminal { bus: device.bus, draw_mva: device.draw_mva };
        let mut row = OutageRow {
            name: event.name.clone(),
            parallel: event.circuits.iter().map(|&branch| equipment.branches[branch].parallel.unwrap_or(1.0)).collect(),
            lost_loads: event.loads.iter().map(|&load| draw(&equipment.loads[load])).collect(),
            lost_shunts: event.shunts.iter().map(|&shunt| draw(&equipment.shunts[shunt])).collect(),
            event,
            ..OutageRow::default()
        };
        let splitting = Some(self.outage(&row)).filter(|outage| outage.splits(self.network, &self.bridges));
        let kept = splitting.and_then(|outage| outage.bus_to_keep(self.network, &self.load_mw));
        row.kept_bus = kept.map(|bus| self.network.buses[bus].number);
        let may_end_a_link = kept.is_some() && !equipment.links.is_empty();
        let is_cut_off = if may_end_a_link { self.outage(&row).cut_off(self.network) } else { Vec::new() };
        let is_dead = |end: &Terminal| self.buses.get(&end.bus).is_some_and(|&bus| is_cut_off.get(bus) == Some(&true));
        let event = &mut row.event;
        for (at, link) in self.equipment.links.iter().enumerate().filter(|(_, link)| link.in_service) {
            let loses_a_converter = link.converters.iter().any(|unit| event.units.contains(unit));
            if event.links.contains(&at) || loses_a_converter || link.terminals.iter().any(is_dead) {
                event.links.push(at);
                event.units.extend(&link.converters);
            }
        }
        for list in [&mut event.units, &mut event.links] {
            list.sort_unstable();
            list.dedup();
        }
        if kept.is_some() || self.shares_losses || self.moves_power(&row) {
            row.event.output_changes.extend(self.still_units());
        }
        row
    }

    /// Whether it changes what is drawn or made, other than by cutting off buses.
    pub fn moves_power(&self, row: &OutageRow) -> bool {
        let outage = self.outage(row);
        let Changes { demand, shunts, outputs, .. } = outage.changes();
        let mut draws = demand.iter().chain(shunts);
        let may_move = outage.changes().lost_controls.iter().any(|&at| {
            let control = &self.equipment.controls[at];
            control.target.kind == ControlKind::DcLine || control.marks.iter().any(|mark| mark.numbers[0] != 0.0)
        });
        may_move || !outage.generators.is_empty() || !outputs.is_empty() || draws.any(|(_, [p, _])| *p != 0.0)
    }

    /// An outage that is met by shedding load is not secured, and a plant keeps to its cap.
    fn still_units(&self) -> impl Iterator<Item = OutputChange> {
        let keeps_still = self.equipment.keeps_still();
        let units = (0..keeps_still.len()).filter(move |&unit| keeps_still[unit] && self.unit(unit).is_some());
        units.map(|unit| OutputChange { unit, factor: 1.0, offset_mw: 0.0 })
    }

    pub fn outage(&self, row: &OutageRow) -> Outage {
        let event = &row.event;
        let (emptied, weakened): (Vec<_>, Vec<_>) = self.circuits_left(row).partition(|&(_, share)| share <= 0.0);
        let whole = event.branches.iter().filter_map(|&branch| self.branch(branch));
        let branches = whole.chain(emptied.into_iter().map(|(line, _)| line)).collect();
        let generators = event.units.iter().filter_map(|&unit| self.unit(unit)).collect();

        let links = event.links.iter().map(|&link| &self.equipment.links[link]).filter(|link| link.in_service);
        let without = |lost: &Terminal| Terminal { draw_mva: -lost.draw_mva, ..*lost };
        let ended = links.flat_map(|link| &link.terminals).chain(&row.lost_loads).map(without);
        let lost_links = event.links.iter().map(|&index| Target { kind: ControlKind::DcLine, index });
        let lost_shunts = event.shunts.iter().map(|&index| Target { kind: ControlKind::Shunt, index });
        Outage::new(branches, generators).with_changes(Changes {
            weakened,
            demand: self.at_buses(ended.chain(event.load_changes.iter().copied())),
            shunts: self.at_buses(self.lost_shunts(row).map(|lost| without(&lost))),
            lost_controls: lost_links
                .chain(lost_shunts)
                .filter_map(|target| self.controls.get(&target).copied())
                .collect(),
            outputs: self.new_outputs(event),
            errors: row.sources.clone(),
            kept_bus: row.kept_bus.and_then(|number| self.buses.get(&number).copied()),
            rules: row.rules,
        })
    }

    /// What each drew. One that may move drew what it does in this equipment.
    fn lost_shunts<'r>(&'r self, row: &'r OutageRow) -> impl Iterator<Item = Terminal> + 'r {
        row.lost_shunts.iter().enumerate().map(|(at, &stored)| match row.event.shunts.get(at) {
            Some(&index) if self.controls.contains_key(&Target { kind: ControlKind::Shunt, index }) => {
                Terminal { draw_mva: self.equipment.shunts[index].draw_mva, ..stored }
            }
            _ => stored,
        })
    }

    /// Each branch that loses circuits, with the share of them that is left.
    fn circuits_left(&self, row: &OutageRow) -> impl Iterator<Item = (usize, f64)> {
        let mut counts = BTreeMap::new();
        for (&branch, &all) in row.event.circuits.iter().zip(&row.parallel) {
            let (left, _) = counts.entry(branch).or_insert((all, all));
            *left -= 1.0;
        }
        counts.into_iter().filter_map(|(branch, (left, all))| Some((self.branch(branch)?, left / all)))
    }

    fn at_buses(&self, draws: impl Iterator<Item = Terminal>) -> Vec<(usize, [f64; 2])> {
        let in_network = |Terminal { bus, draw_mva }| {
            let draw = draw_mva / self.network.base_mva;
            Some((*self.buses.get(&bus)?, [draw.re, draw.im]))
        };
        draws.filter_map(in_network).collect()
    }

    /// Several changes of one unit follow each other.
    fn new_outputs(&self, event: &Event) -> Vec<(usize, NewOutput)> {
        let mut outputs = BTreeMap::new();
        for change in &event.output_changes {
            let Some(unit) = self.unit(change.unit) else { continue };
            let output = outputs.entry(unit).or_insert(NewOutput { factor: 1.0, offset: 0.0 });
            output.factor *= change.factor;
            output.offset = change.factor * output.offset + change.offset_mw / self.network.base_mva;
        }
        outputs.into_iter().collect()
    }

    /// Whether it cuts off more than the inside of an element, such as the star point of a transformer.
    pub fn is_split_by(&self, row: &OutageRow) -> bool {
        if row.kept_bus.is_none() {
            return false;
        }
        let is_cut_off = self.outage(row).cut_off(self.network);
        self.user_buses(&is_cut_off) > 0 || self.network.generators.iter().any(|unit| is_cut_off[unit.bus])
    }

    fn user_buses(&self, is_cut_off: &[bool]) -> usize {
        self.is_users.iter().zip(is_cut_off).filter(|&(&is_users, &is_cut_off)| is_users && is_cut_off).count()
    }

    /// `outputs` are the generators' set points, in p.u.
    pub fn lost(&self, row: &OutageRow, outputs: &[f64]) -> Lost {
        let Self { equipment, network, .. } = self;
        let outage = self.outage(row);
        let splits = outage.splits(network, &self.bridges);
        let is_cut_off = if splits { outage.cut_off(network) } else { vec![false; network.buses.len()] };
        let mut lost = Lost { buses: self.user_buses(&is_cut_off), ..Lost::default() };
        // `None` for a bus that is not in service.
        let is_dead = |number: BusNumber| self.buses.get(&number).map(|&bus| is_cut_off[bus]);

        let cut_off = (0..is_cut_off.len()).filter(|&bus| splits && is_cut_off[bus]);
        let cut_off: Vec<_> = cut_off.map(|bus| network.buses[bus].number).collect();
        let devices =
            equipment.loads.iter().chain(&equipment.stores).chain(&equipment.equivalents).chain(&equipment.shunts);
        devices.filter(|device| cut_off.contains(&device.bus)).for_each(|device| lost.add(device.draw_mva.re));
        let elsewhere = row.lost_loads.iter().chain(&row.lost_shunts).filter(|load| is_dead(load.bus) == Some(false));
        elsewhere.for_each(|load| lost.add(load.draw_mva.re));
        let changes = row.event.load_changes.iter().filter(|change| is_dead(change.bus) == Some(false));
        lost.load_mw += (-changes.map(|change| change.draw_mva.re).sum::<f64>()).max(0.0);

        let is_lost = |unit: usize| is_cut_off[network.generators[unit].bus] || outage.generators.contains(&unit);
        (0..outputs.len()).filter(|&unit| is_lost(unit)).for_each(|unit| lost.add(-outputs[unit] * network.base_mva));
        let changed = outage.changes().outputs.iter().filter(|&&(unit, _)| !is_lost(unit));
        let fall: f64 = changed.map(|&(unit, new)| (1.0 - new.factor) * outputs[unit] - new.offset).sum();
        lost.generation_mw += fall.max(0.0) * network.base_mva;
        lost
    }
}
