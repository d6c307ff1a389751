//! Elements that are lost together, and the buses that they cut off.

use crate::Network;

/// Each list holds indices into the network's.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outage {
    pub branches: Vec<usize>,
    pub generators: Vec<usize>,
    /// The uncertain injections that go with those generators, as a plant's error does.
    pub sources: Vec<usize>,
}

impl Outage {
    pub fn new(branches: Vec<usize>, generators: Vec<usize>) -> Self {
        Self { branches, generators, sources: Vec::new() }
    }

    /// For each bus, whether it is cut off from the largest part. Of equal parts, the slack bus's is kept.
    pub fn cut_off(&self, network: &Network) -> Vec<bool> {
        let mut parents: Vec<_> = (0..network.buses.len()).collect();
        let mut is_lost = vec![false; network.branches.len()];
        self.branches.iter().for_each(|&line| is_lost[line] = true);
        for (line, _) in network.branches.iter().zip(is_lost).filter(|(_, is_lost)| !is_lost) {
            let (from, to) = (root(&mut parents, line.from()), root(&mut parents, line.to()));
            parents[from.max(to)] = from.min(to);
        }
        let roots: Vec<_> = (0..parents.len()).map(|bus| root(&mut parents, bus)).collect();
        let mut sizes = vec![0_usize; roots.len()];
        roots.iter().for_each(|&root| sizes[root] += 1);
        let kept = (0..sizes.len()).max_by_key(|&root| (sizes[root], root == roots[network.slack]));
        roots.into_iter().map(|root| Some(root) != kept).collect()
    }
}

fn root(parents: &mut [usize], mut bus: usize) -> usize {
    while parents[bus] != bus {
        parents[bus] = parents[parents[bus]];
        bus = parents[bus];
    }
    bus
}
