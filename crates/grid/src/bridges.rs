//! The branches whose loss alone splits the grid.

use crate::Network;

impl Network {
    /// For each branch. It is a bridge if no branch outside a spanning tree closes a loop through it.
    #[doc(hidden)]
    pub fn bridges(&self) -> Vec<bool> {
        let mut lines_at = vec![Vec::new(); self.buses.len()];
        for (line, branch) in self.branches.iter().enumerate() {
            branch.ends.iter().for_each(|end| lines_at[end.near].push((line, end.far)));
        }
        // For each bus: its depth in the tree, and the branch to its parent with that parent.
        let mut depth = vec![usize::MAX; self.buses.len()];
        let mut up = vec![(0, 0); self.buses.len()];
        let mut is_in_tree = vec![false; self.branches.len()];
        let mut queue = std::collections::VecDeque::from([self.slack]);
        depth[self.slack] = 0;
        while let Some(bus) = queue.pop_front() {
            for &(line, far) in &lines_at[bus] {
                if depth[far] == usize::MAX {
                    (depth[far], up[far], is_in_tree[line]) = (depth[bus] + 1, (line, bus), true);
                    queue.push_back(far);
                }
            }
        }
        if depth.contains(&usize::MAX) {
            return vec![true; self.branches.len()];
        }
        let mut is_bridge = is_in_tree.clone();
        for (branch, _) in self.branches.iter().zip(is_in_tree).filter(|(_, is_in_tree)| !is_in_tree) {
            let (mut one, mut other) = (branch.from(), branch.to());
            while one != other {
                let deeper = if depth[one] > depth[other] { &mut one } else { &mut other };
                let (line, parent) = up[*deeper];
                (is_bridge[line], *deeper) = (false, parent);
            }
        }
        is_bridge
    }
}

#[cfg(test)]
mod tests {
    use crate::{Network, Outage, synthetic};

    #[test]
    fn a_bridge_is_what_cuts_off_a_bus() {
        let mut case = synthetic::mesh(5);
        [0, 3, 9, 17, 19, 22, 30].into_iter().for_each(|line| case.branches[line].in_service = false);
        case.branches.push(case.branches[20].clone());
        let network = Network::new(&case, &[]).unwrap();
        let splits = |line: usize| Outage::new(vec![line], vec![]).cut_off(&network).contains(&true);
        assert_eq!(network.bridges(), Vec::from_iter((0..network.branches.len()).map(splits)));
        assert!(network.bridges().contains(&true));
    }
}
