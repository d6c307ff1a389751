//! The tables in `RUN/grid/`.

use crate::equipment::elements::LAYOUTS;
use crate::equipment::labels::with_labels;
use crate::equipment::rows;
use crate::files::Presence;
use crate::outages::{OutageList, Pair};
use crate::{Frame, Provenance, TableFile, write_table};
use ddsopf_acflow::{Outages, PowerFlow};
use ddsopf_equipment::{Bus, Device, Equipment};
use ddsopf_grid::{Balancing, BusKind, Interval, Limit, Network, Quantity, Tolerance};
use ddsopf_textio::text::one_line;
use ddsopf_textio::{Error, Result};
use ddsopf_uncertainty::Distribution;
use std::path::Path;

const WORKING_BASE: &str = "working_base_mva";
const SWITCHES: [&str; 2] = ["switches", "switches_after_outage"];
const SHARES_LOSSES: &str = "shares_losses";

/// The equipment with its uncertainty. The equipment is on its file's base, and the network on the working base.
pub struct Grid {
    pub equipment: Equipment,
    pub network: Network,
    pub distribution: Distribution,
    /// The load or the plant that each source is the error of.
    pub uncertain: Vec<Device>,
    pub outages: OutageList,
    pub switching: Switching,
    pub shares_losses: bool,
}

/// When a bus at a reactive limit gives up its voltage.
#[derive(Clone, Copy, Debug)]
pub struct Switching {
    pub intact: bool,
    pub after_outage: bool,
}

impl Grid {
    pub fn power_flow(&self) -> PowerFlow<'_> {
        let flow = PowerFlow::new(&self.network).with_switching(self.switching.intact);
        flow.with_ratings_of(self.equipment.rated).with_balancing(self.balancing())
    }

    /// No unit is marked where like ones share the task, or in a run of format 2, which pooled those at its slack bus.
    pub fn balancing(&self) -> Balancing {
        if self.shares_losses {
            return Balancing::Shared;
        }
        let at_slack = self.network.buses[self.network.slack].generators.iter().copied();
        let mut marked = at_slack.filter(|&unit| self.equipment.units[self.network.generators[unit].row - 1].is_slack);
        marked.next().map_or(Balancing::SlackBus, Balancing::Unit)
    }

    /// A limit's index in this list identifies it in all files.
    pub fn limits(&self) -> Vec<Limit> {
        self.balancing().limits(&self.network)
    }

    /// `flow` is the grid's own.
    pub fn outage_flows<'a>(&'a self, flow: &'a PowerFlow<'a>) -> Outages<'a> {
        Outages::new(flow, &self.outages.in_network, &self.outages.emergency)
            .with_short_term_bounds(&self.outages.short_term)
            .with_switching(self.switching.after_outage)
    }

    /// "V min at bus 6", or "V min at bus 6 after the loss of branch 10 (6-10)".
    pub fn describe(&self, limits: &[Limit], Pair { limit, outage }: Pair) -> String {
        let after = outage.map_or(String::new(), |outage| format!(" after the loss of {}", self.outages.name(outage)));
        self.limit_name(&limits[limit]) + &after
    }

    /// "flow on branch 3 (1-2) at bus 1", with the user's own name for the element where the case has such names.
    pub fn limit_name(&self, limit: &Limit) -> String {
        let Self { equipment, network, .. } = self;
        let name = network.describe(limit);
        let bus = match limit.quantity {
            Quantity::Active(unit) => {
                return name + &equipment.units[network.generators[unit].row - 1].label.as_suffix();
            }
            Quantity::Flow(line, _) | Quantity::Angle(line) => {
                return name + &equipment.branches[network.branches[line].row - 1].label.as_suffix();
            }
            Quantity::Slack if self.balancing().neighbours(network).next().is_some() => {
                return self.slack_limit_name(name);
            }
            _ if !equipment.has_labels() => return name,
            Quantity::Voltage(bus) | Quantity::Reactive(bus) => bus,
            Quantity::Slack => network.slack,
        };
        // Isolated buses only push the others further down the equipment's list.
        let own = equipment.buses[bus..].iter().find(|own| own.number == network.buses[bus].number);
        own.filter(|own| !own.name.is_empty()).map_or(name.clone(), |own| format!("{name} [{}]", one_line(&own.name)))
    }

    /// Where others at its bus have limits of their own, the slack's says whose it is.
    fn slack_limit_name(&self, name: String) -> String {
        let Balancing::Unit(unit) = self.balancing() else { return name };
        format!("{name}, of {}", self.equipment.unit_name(self.network.generators[unit].row - 1))
    }

    /// The equipment's bus for each of the network's.
    pub fn live_buses(&self) -> impl Iterator<Item = &Bus> {
        self.equipment.buses.iter().filter(|bus| bus.kind != BusKind::Isolated)
    }

    /// The index of the generator in this row of the case, if it is in service.
    pub fn generator_at(&self, row: usize) -> Option<usize> {
        self.network.generators.binary_search_by_key(&row, |unit| unit.row).ok()
    }

    /// For each bus in service, whether it holds its voltage at first.
    pub fn holds_voltage(&self) -> Vec<bool> {
        self.live_buses().zip(self.network.can_hold_voltage()).map(|(bus, can)| can && !bus.fixed_q).collect()
    }

    /// For each generator in service, the set points that its ramp allows, in p.u.
    pub fn ramp_windows(&self) -> Vec<Interval> {
        let base = self.network.base_mva;
        let in_mw = self.network.generators.iter().map(|unit| self.equipment.units[unit.row - 1].ramp_window_mw);
        in_mw.map(|mw| mw.map_or(Interval::FREE, |mw| Interval::new(mw.lower / base, mw.upper / base))).collect()
    }

    /// Adds the user's names for the generators in service, where the case has such names.
    pub fn with_generator_names(&self, frame: Frame) -> Frame {
        let labels = self.network.generators.iter().map(|unit| &self.equipment.units[unit.row - 1].label);
        if self.equipment.has_labels() { with_labels(frame, labels) } else { frame }
    }

    /// Whether nothing is uncertain, so that the run is the plain AC-OPF and has no certificate.
    pub fn is_plain(&self) -> bool {
        self.network.sources.is_empty()
    }

    /// When a limit of the network counts as broken at a study's `tolerance`.
    pub fn tolerance(&self, setting: Option<f64>) -> Tolerance {
        let given = |per_unit| Tolerance::uniform(per_unit).rebased(self.equipment.base_mva, self.network.base_mva);
        setting.map_or_else(Tolerance::default, given)
    }

    pub fn write(&self, folder: &Path, provenance: &Provenance) -> Result<()> {
        let equipment = &self.equipment;
        let tables = [
            ("buses", self.buses()),
            ("generators", rows::generators(equipment)),
            ("branches", rows::branches(equipment)),
            ("sources", crate::sources::frame(&self.uncertain, &self.distribution)),
            ("correlation", crate::sources::correlation_frame(&self.distribution)),
            ("limits", self.limit_frame()),
        ];
        tables
            .into_iter()
            .chain((!self.outages.is_empty()).then(|| ("outages", self.outages.frame())))
            .chain(LAYOUTS.iter().filter_map(|layout| Some((layout.name, (layout.frame)(equipment)?))))
            .try_for_each(|(name, frame)| write_table(&folder.join(format!("{name}.parquet")), provenance, frame))
    }

    pub fn read(folder: &Path) -> Result<Self> {
        let path = |name: &str| folder.join(format!("{name}.parquet"));
        let load = |name: &str| TableFile::load(&path(name));
        let rows = rows::Tables { buses: load("buses")?, generators: load("generators")?, branches: load("branches")? };
        let case = rows.case()?;
        let sources = load("sources")?;
        let uncertain = crate::sources::read_devices(&sources)?;
        let source_buses: Vec<_> = uncertain.iter().map(|device| device.bus).collect();
        // Format 1 computed on the file's base.
        let working =
            if rows.buses.has(WORKING_BASE) { rows.buses.floats(WORKING_BASE)?.first().copied() } else { None };
        let rebased = case.rebased(working.unwrap_or(case.base_mva));
        let network = Network::new(&rebased, &source_buses).map_err(|cause| Error::in_file(folder, cause))?;
        let distribution = crate::sources::read(&sources, &load("correlation")?)?;
        let switching = Switching {
            intact: rows.buses.marks(SWITCHES[0])?.contains(&true),
            after_outage: rows.buses.marks(SWITCHES[1])?.contains(&true),
        };

        let mut equipment = Equipment::of_case(case);
        rows.complete(&mut equipment)?;
        for layout in LAYOUTS.iter().filter(|layout| path(layout.name).is_there()) {
            (layout.read)(&load(layout.name)?, &mut equipment)?;
        }
        let (outages, shares_losses) = (OutageList::default(), rows.buses.marks(SHARES_LOSSES)?.contains(&true));
        let mut grid = Self { equipment, network, distribution, uncertain, outages, switching, shares_losses };
        if path("outages").is_there() {
            grid.outages =
                OutageList::read(&load("outages")?, &load("limits")?, &grid.equipment, &grid.network, &grid.limits())?;
        }
        Ok(grid)
    }

    fn buses(&self) -> Frame {
        let each_bus = || self.equipment.buses.iter();
        let frame = rows::buses(&self.equipment)
            .floats(WORKING_BASE, each_bus().map(|_| self.network.base_mva))
            .bools(SWITCHES[0], each_bus().map(|_| self.switching.intact))
            .bools(SWITCHES[1], each_bus().map(|_| self.switching.after_outage));
        let frame = if self.shares_losses { frame.bools(SHARES_LOSSES, each_bus().map(|_| true)) } else { frame };
        rows::with_bus_marks(frame, &self.equipment)
    }

    fn limit_frame(&self) -> Frame {
        let (network, limits) = (&self.network, self.limits());
        let frame = Frame::new()
            .indices("limit", 0..limits.len())
            .texts("kind", limits.iter().map(|limit| limit.kind()))
            .ints("element", limits.iter().map(|limit| network.element(limit.quantity)))
            .texts("name", limits.iter().map(|limit| self.limit_name(limit)))
            .texts("unit", limits.iter().map(|limit| network.unit(limit.quantity).0))
            .floats("bound", limits.iter().map(|limit| limit.bound * network.unit(limit.quantity).1))
            .floats("scale", limits.iter().map(|limit| limit.scale * network.unit(limit.quantity).1));
        self.outages.with_bounds(frame, network, &limits)
    }
}
