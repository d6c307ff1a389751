//! Elements that are lost together, and the buses that they cut off.

use crate::{Changes, Network, NewOutput, Rules};

/// Each list holds indices into the network's.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outage {
    pub branches: Vec<usize>,
    pub generators: Vec<usize>,
    /// The uncertain injections that are lost too, as a plant's error is with the plant.
    pub sources: Vec<usize>,
    changes: Changes,
}

impl Outage {
    pub fn new(branches: Vec<usize>, generators: Vec<usize>) -> Self {
        Self { branches, generators, ..Self::default() }
    }

    #[doc(hidden)]
    pub fn with_changes(self, changes: Changes) -> Self {
        Self { changes, ..self }
    }

    #[doc(hidden)]
    pub fn changes(&self) -> &Changes {
        &self.changes
    }

    /// Whether it cuts off any bus. `bridges` are the network's.
    #[doc(hidden)]
    pub fn splits(&self, network: &Network, bridges: &[bool]) -> bool {
        match self.branches[..] {
            [] => false,
            [line] => bridges[line],
            _ => self.parts(network).iter().any(|&part| part != 0),
        }
    }

    /// If it does no more than open branches, and splits nothing: the same with none opened.
    #[doc(hidden)]
    pub fn without_its_branches(&self, network: &Network, bridges: &[bool]) -> Option<Self> {
        let Changes { outputs, rules, .. } = &self.changes;
        let rest = Changes { outputs: outputs.clone(), rules: *rules, ..Changes::default() };
        let opens_only = self.generators.is_empty()
            && self.sources.is_empty()
            && outputs.iter().all(|&(_, output)| output == NewOutput::UNCHANGED)
            && rest == Changes { lost_controls: Vec::new(), ..self.changes.clone() };
        (opens_only && !self.splits(network, bridges)).then(|| Self::default().with_changes(rest))
    }

    /// For each bus, whether it is cut off from the part with most load. Of equal parts, that with most buses is kept,
    /// and then the slack bus's.
    pub fn cut_off(&self, network: &Network) -> Vec<bool> {
        let parts = self.parts(network);
        let load = |bus: usize| match self.changes.rules {
            Rules::Current => network.buses[bus].p_demand.max(0.0),
            Rules::Format2 => 0.0,
        };
        let kept = self.changes.kept_bus.map_or_else(|| heaviest(&parts, network.slack, load), |bus| parts[bus]);
        parts.into_iter().map(|part| part != kept).collect()
    }

    /// If it splits the grid: a bus of the part that has most of these loads, which are one for each bus.
    #[doc(hidden)]
    pub fn bus_to_keep(&self, network: &Network, loads: &[f64]) -> Option<usize> {
        let parts = self.parts(network);
        parts.iter().any(|&part| part != parts[0]).then(|| heaviest(&parts, network.slack, |bus| loads[bus]))
    }

    /// For each bus, the first one that it is still connected to.
    fn parts(&self, network: &Network) -> Vec<usize> {
        let mut parents: Vec<_> = (0..network.buses.len()).collect();
        let mut is_lost = vec![false; network.branches.len()];
        self.branches.iter().for_each(|&line| is_lost[line] = true);
        for (line, _) in network.branches.iter().zip(is_lost).filter(|(_, is_lost)| !is_lost) {
            let (from, to) = (root(&mut parents, line.from()), root(&mut parents, line.to()));
            parents[from.max(to)] = from.min(to);
        }
        (0..parents.len()).map(|bus| root(&mut parents, bus)).collect()
    }
}

fn heaviest(parts: &[usize], slack: usize, load: impl Fn(usize) -> f64) -> usize {
    let mut loads = vec![0.0; parts.len()];
    let mut sizes = vec![0_usize; parts.len()];
    for (bus, &part) in parts.iter().enumerate() {
        loads[part] += load(bus);
        sizes[part] += 1;
    }
    let rank = |part: usize| (sizes[part], part == parts[slack]);
    (0..parts.len()).max_by(|&a, &b| loads[a].total_cmp(&loads[b]).then(rank(a).cmp(&rank(b)))).unwrap_or(slack)
}

fn root(parents: &mut [usize], mut bus: usize) -> usize {
    while parents[bus] != bus {
        parents[bus] = parents[parents[bus]];
        bus = parents[bus];
    }
    bus
}
