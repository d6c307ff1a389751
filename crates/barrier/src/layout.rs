//! Where each unknown of a program, and each derivative, stands in the Newton system.
//!
//! Free variables and equations are the *unknowns*. Each has a *slot*: four times its block's position, plus its lane.

use crate::pattern::{Lists, Pattern, Turn};
use crate::problem::{Problem, Shape};

const NONE: u32 = u32::MAX;

/// The system's numbers come in fours: the matrix's blocks, then the parts of the inequality rows' gradients, then one
/// four for the derivatives by fixed variables.
pub(crate) struct Layout {
    pub pattern: Pattern,
    /// The item and the slot of each free variable, and of each equation.
    pub free: Vec<(u32, u32)>,
    pub equations: Vec<(u32, u32)>,
    /// The item of each inequality row, and the positions at which its gradient has a part.
    pub inequalities: Vec<u32>,
    pub parts: Lists,
    /// The block that each pair of a row's parts adds to.
    pub part_pairs: Vec<u32>,
    /// The number that each entry adds to, in the order of their visits.
    pub jacobian_targets: Vec<u32>,
    pub hessian_targets: Vec<u32>,
}

impl Layout {
    pub fn new(problem: &mut impl Problem, shape: &Shape) -> Self {
        let (variables, (places, has_no_equation)) = (shape.variables, nodes(shape));
        let (edges, nodes_of_rows) = structure(problem, shape, &places);
        let tying = problem.first_tying_row().map_or(&[][..], |row| &places[variables + row..]);
        let mut turns: Vec<_> = has_no_equation.iter().map(|&it| if it { Turn::First } else { Turn::Any }).collect();
        tying.iter().filter(|&&place| place != NONE).for_each(|&place| turns[place as usize / 4] = Turn::Last);
        let pattern = Pattern::new(&turns, &edges);
        let position = |node: u32| pattern.position_of[node as usize];
        let slot = |&place: &u32| if place == NONE { NONE } else { 4 * position(place / 4) + place % 4 };
        let slots: Vec<_> = places.iter().map(slot).collect();
        problem.arrange(&slots[..variables]);

        let first_position = |row: usize| nodes_of_rows.get(row).iter().map(|&node| position(node)).min();
        let rows = (0..nodes_of_rows.len()).filter_map(|row| Some((first_position(row)?, row as u32)));
        let rows = Lists::from_pairs(pattern.size(), rows).entries;
        let positions_of = |(at, &row)| nodes_of_rows.get(row as usize).iter().map(move |&node| (at, position(node)));
        let parts = Lists::sets(rows.len(), (0..).zip(&rows).flat_map(positions_of));

        let unknowns = (0..).zip(slots.iter().copied()).filter(|&(_, slot)| slot != NONE);
        let (free, equations) = unknowns.partition(|&(item, _)| (item as usize) < variables);
        let mut part_pairs = Vec::new();
        for row in 0..rows.len() {
            for_each_pair(parts.get(row), |column, row| part_pairs.push(pattern.block(column, row)));
        }
        let inequalities = rows.iter().map(|row| variables as u32 + row).collect();
        let (jacobian_targets, hessian_targets) = Default::default();
        let mut layout =
            Self { pattern, free, equations, inequalities, parts, part_pairs, jacobian_targets, hessian_targets };
        (layout.jacobian_targets, layout.hessian_targets) = layout.targets(problem, variables, &slots);
        layout
    }

    pub fn matrix_fours(&self) -> usize {
        4 * (self.pattern.size() + self.pattern.matrix.entries.len())
    }

    pub fn fours(&self) -> usize {
        self.matrix_fours() + self.parts.entries.len() + 1
    }

    fn targets(&self, problem: &impl Problem, variables: usize, slots: &[u32]) -> (Vec<u32>, Vec<u32>) {
        let (first_part, unused) = (self.matrix_fours() as u32, 4 * (self.fours() as u32 - 1));
        let mut inequality_of = vec![NONE; slots.len()];
        (0..).zip(&self.inequalities).for_each(|(at, &item)| inequality_of[item as usize] = at);
        // Entries that follow each other mostly share a block.
        let mut last = ((0, 0), 0);
        let mut in_matrix = |a: u32, b: u32| {
            let (row, column) = (a.max(b), a.min(b));
            if row == NONE {
                return unused;
            }
            let pair = (column / 4, row / 4);
            if pair.0 != pair.1 && pair != last.0 {
                last = (pair, self.pattern.block(pair.0, pair.1));
            }
            16 * (if pair.0 == pair.1 { pair.0 } else { last.1 }) + 4 * (column % 4) + row % 4
        };
        let (mut jacobian, mut hessian) = (Vec::new(), Vec::new());
        problem.jacobian(|row, variable, _| {
            jacobian.push(match (inequality_of[variables + row], slots[variable]) {
                (NONE, slot) | (_, slot @ NONE) => in_matrix(slots[variables + row], slot),
                (at, slot) => 4 * (first_part + self.parts.find(at, slot / 4)) + slot % 4,
            });
        });
        problem
            .hessian(1.0, &vec![0.0; slots.len() - variables], |a, b, _| hessian.push(in_matrix(slots[a], slots[b])));
        (jacobian, hessian)
    }
}

/// For each item its node and lane, as a slot would have them; and for each node, whether it has no equation.
fn nodes(shape: &Shape) -> (Vec<u32>, Vec<bool>) {
    let mut next_in_group = vec![0_u32; shape.groups.iter().max().map_or(0, |&last| last as usize + 1)];
    let (mut places, mut has_no_equation) = (vec![NONE; shape.ranges.len()], Vec::new());
    for (item, (range, &group)) in shape.ranges.iter().zip(&shape.groups).enumerate() {
        let is_row = item >= shape.variables;
        if range.is_point() == is_row {
            let next = &mut next_in_group[group as usize];
            if next.is_multiple_of(4) {
                *next = 4 * has_no_equation.len() as u32;
                has_no_equation.push(true);
            }
            has_no_equation[*next as usize / 4] &= !is_row;
            places[item] = *next;
            *next += 1;
        }
    }
    (places, has_no_equation)
}

/// Visits each entry with each earlier one, which comes first.
fn for_each_pair(list: &[u32], mut visit: impl FnMut(u32, u32)) {
    for (at, &later) in list.iter().enumerate() {
        list[..at].iter().for_each(|&earlier| visit(earlier, later));
    }
}

/// The nodes that the matrix joins, and the nodes that each inequality row depends on.
fn structure(problem: &impl Problem, shape: &Shape, places: &[u32]) -> (Vec<(u32, u32)>, Lists) {
    let (variables, rows) = (shape.variables, shape.ranges.len() - shape.variables);
    let (mut edges, mut entries) = (Vec::new(), Vec::new());
    let mut join = |a: u32, b: u32| {
        let edge = (a.min(b) / 4, a.max(b) / 4);
        if edge.0 != edge.1 && a != NONE && b != NONE && edges.last() != Some(&edge) {
            edges.push(edge);
        }
    };
    problem.jacobian(|row, variable, _| match places[variables + row] {
        NONE if places[variable] != NONE => entries.push((row as u32, places[variable] / 4)),
        place => join(place, places[variable]),
    });
    problem.hessian(1.0, &vec![0.0; rows], |a, b, _| join(places[a], places[b]));
    let by_row = Lists::sets(rows, entries.into_iter());
    for row in 0..rows {
        for_each_pair(by_row.get(row), |a, b| join(4 * a, 4 * b));
    }
    (edges, by_row)
}
