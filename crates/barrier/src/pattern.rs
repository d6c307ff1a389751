//! The order in which nodes are eliminated, and where the matrix and its factor then have blocks.

use std::ops::Range;

const NONE: u32 = u32::MAX;
/// So many neighbouring columns fit the cache in any order.
const WINDOW: usize = 256;

/// Lists of numbers, one after the other.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lists<T = u32> {
    pub starts: Vec<u32>,
    pub entries: Vec<T>,
}

impl<T: Copy + Default> Lists<T> {
    /// From pairs of a list and an entry. Each list keeps the order in which its entries come.
    pub fn from_pairs(lists: usize, pairs: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        let mut starts = vec![0; lists + 1];
        pairs.clone().for_each(|(list, _)| starts[list as usize + 1] += 1);
        (0..lists).for_each(|list| starts[list + 1] += starts[list]);
        let (mut next, mut entries) = (starts.clone(), vec![T::default(); starts[lists] as usize]);
        pairs.for_each(|(list, entry)| {
            entries[next[list as usize] as usize] = entry;
            next[list as usize] += 1;
        });
        Self { starts, entries }
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn range(&self, list: usize) -> Range<usize> {
        self.starts[list] as usize..self.starts[list + 1] as usize
    }

    #[inline(always)]
    pub fn get(&self, list: usize) -> &[T] {
        &self.entries[self.range(list)]
    }

    /// Each entry with its list.
    pub fn pairs(&self) -> impl Iterator<Item = (u32, T)> + Clone {
        (0..self.len()).flat_map(move |list| self.get(list).iter().map(move |&entry| (list as u32, entry)))
    }
}

impl Lists {
    /// As `from_pairs`, with each list sorted and free of repeats.
    pub fn sets(lists: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let mut all = Self::from_pairs(lists, pairs);
        let (mut starts, mut kept) = (vec![0], 0);
        for list in 0..lists {
            let (range, first) = (all.range(list), kept);
            all.entries[range.clone()].sort_unstable();
            for at in range {
                if kept == first || all.entries[kept - 1] != all.entries[at] {
                    all.entries[kept] = all.entries[at];
                    kept += 1;
                }
            }
            starts.push(kept as u32);
        }
        all.entries.truncate(kept);
        Self { starts, entries: all.entries }
    }

    /// Where a set has an entry, among all entries.
    pub fn find(&self, list: u32, entry: u32) -> u32 {
        self.starts[list as usize] + self.get(list as usize).partition_point(|&other| other < entry) as u32
    }
}

/// When a node is eliminated.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Turn {
    First,
    Any,
    Last,
}

/// Rows and columns are positions in the order of elimination.
pub(crate) struct Pattern {
    pub position_of: Vec<u32>,
    /// For each column of the matrix, the rows below the diagonal.
    pub matrix: Lists,
    /// The same for the factor.
    pub factor: Lists,
    /// For each row of the factor, the columns before the diagonal, each with its place among `factor`'s entries.
    pub factor_rows: Lists<(u32, u32)>,
}

impl Pattern {
    pub fn new(turns: &[Turn], edges: &[(u32, u32)]) -> Self {
        let size = turns.len();
        let both_ways = edges.iter().flat_map(|&(a, b)| [(a, b), (b, a)]);
        let neighbours = Lists::sets(size, both_ways);
        let mut position_of = vec![0; size];
        (0..).zip(order(turns, &neighbours)).for_each(|(position, node)| position_of[node as usize] = position);
        let factor = fill(&below_diagonal(&neighbours, &position_of));
        let moved = rearranged(&factor);
        position_of.iter_mut().for_each(|position| *position = moved[*position as usize]);
        let factor = Lists::sets(size, factor.pairs().map(|(a, b)| (moved[a as usize], moved[b as usize])));
        let by_row = factor.pairs().zip(0..).map(|((column, row), entry)| (row, (column, entry)));
        let factor_rows = Lists::from_pairs(size, by_row);
        Self { matrix: below_diagonal(&neighbours, &position_of), position_of, factor, factor_rows }
    }

    pub fn size(&self) -> usize {
        self.position_of.len()
    }

    /// Where the matrix has a block below its diagonal, among all its blocks. The diagonal ones come first.
    pub fn block(&self, column: u32, row: u32) -> u32 {
        self.size() as u32 + self.matrix.find(column, row)
    }
}

/// Approximate minimum degree, on the graph that is left once the first nodes are gone, and without the last.
fn order(turns: &[Turn], neighbours: &Lists) -> Vec<u32> {
    /// A first node beside more than so many others would join them all to each other, as a plant does its margins.
    const HUB: usize = 24;
    let size = turns.len() as u32;
    let is_hub =
        |node: usize| neighbours.get(node).iter().filter(|&&near| turns[near as usize] == Turn::First).count() > HUB;
    let own_turn = |(node, &turn): (usize, &Turn)| if turn == Turn::First && is_hub(node) { Turn::Any } else { turn };
    let turns: Vec<_> = turns.iter().enumerate().map(own_turn).collect();
    let of_turn = |turn: Turn| Vec::from_iter((0..size).filter(|&node| turns[node as usize] == turn));
    let [mut order, rest, last] = [Turn::First, Turn::Any, Turn::Last].map(of_turn);
    let mut place = vec![NONE; turns.len()];
    (0..).zip(&rest).for_each(|(at, &node)| place[node as usize] = at);
    let left =
        |node: u32| neighbours.get(node as usize).iter().map(|&near| place[near as usize]).filter(|&at| at != NONE);
    let mut edges = Vec::with_capacity(neighbours.entries.len() + rest.len());
    for node in (0..size).filter(|&node| turns[node as usize] != Turn::Last) {
        match place[node as usize] {
            NONE => left(node).for_each(|a| edges.extend(left(node).map(|b| (a, b)))),
            own => edges.extend(left(node).chain([own]).map(|near| (own, near))),
        }
    }
    let graph = Lists::sets(rest.len(), edges.into_iter());
    match amd::order(rest.len() as u32, &graph.starts, &graph.entries, &amd::Control::default()) {
        Ok((found, ..)) => order.extend(found.into_iter().map(|at| rest[at as usize])),
        // Any order gives right answers; a poor one is only slow.
        Err(_) => order.extend(rest),
    }
    order.extend(last);
    order
}

fn below_diagonal(neighbours: &Lists, position_of: &[u32]) -> Lists {
    let placed = neighbours.pairs().map(|(a, b)| (position_of[a as usize], position_of[b as usize]));
    Lists::sets(position_of.len(), placed.filter(|(column, row)| column < row))
}

/// Eliminating a column joins its rows. The first of them, its parent, inherits the rest.
fn fill(matrix: &Lists) -> Lists {
    let size = matrix.len();
    let (mut first_child, mut next_sibling, mut seen_in) = (vec![NONE; size], vec![NONE; size], vec![NONE; size]);
    let (mut factor, mut rows) = (Lists { starts: vec![0], entries: Vec::new() }, Vec::new());
    for column in 0..size {
        let mut is_new = |row: &&u32| std::mem::replace(&mut seen_in[**row as usize], column as u32) != column as u32;
        rows.extend(matrix.get(column).iter().filter(&mut is_new));
        let mut child = first_child[column];
        while child != NONE {
            rows.extend(factor.get(child as usize)[1..].iter().filter(&mut is_new));
            child = next_sibling[child as usize];
        }
        rows.sort_unstable();
        if let Some(&parent) = rows.first() {
            next_sibling[column] = std::mem::replace(&mut first_child[parent as usize], column as u32);
        }
        factor.entries.append(&mut rows);
        factor.starts.push(factor.entries.len() as u32);
    }
    factor
}

/// New positions with the same fill. Each subtree stands together, which suits the cache. Within a window, neighbouring
/// columns are independent and equally long, which suits the pipeline.
fn rearranged(factor: &Lists) -> Vec<u32> {
    let size = factor.len();
    let parent = |column: usize| factor.get(column).first().map_or(size, |&row| row as usize);
    let (mut height, mut subtree) = (vec![0_u32; size + 1], vec![1; size + 1]);
    for column in 0..size {
        height[parent(column)] = height[parent(column)].max(height[column] + 1);
        subtree[parent(column)] += subtree[column];
    }
    // Parents come later, so going backwards each finds the end of its subtree's place ready.
    let (mut end, mut columns) = (vec![size; size + 1], vec![0; size]);
    for column in (0..size).rev() {
        end[column] = end[parent(column)] - 1;
        end[parent(column)] -= subtree[column];
        columns[end[column]] = column;
    }
    for window in columns.chunks_mut(WINDOW) {
        window.sort_by_key(|&column| (height[column], factor.range(column).len()));
    }
    let mut moved = vec![0; size];
    (0..).zip(columns).for_each(|(position, column)| moved[column] = position);
    moved
}
