//! Visits of a matrix's entries, as the lists of distinct entries that Ipopt wants.

/// The distinct entries of a matrix, and the one that each contribution adds to, in the order made.
pub(super) struct Sparsity {
    pub entries: Vec<(u32, u32)>,
    targets: Vec<u32>,
}

impl Sparsity {
    pub fn new(rows: usize, contributions: &[(u32, u32)]) -> Self {
        let mut by_row = vec![Vec::new(); rows];
        contributions.iter().zip(0u32..).for_each(|(&(row, column), at)| by_row[row as usize].push((column, at)));
        let (mut entries, mut targets) = (Vec::new(), vec![0; contributions.len()]);
        for (mut columns, row) in by_row.into_iter().zip(0..) {
            columns.sort_unstable();
            for (column, at) in columns {
                if entries.last() != Some(&(row, column)) {
                    entries.push((row, column));
                }
                targets[at as usize] = entries.len() as u32 - 1;
            }
        }
        Self { entries, targets }
    }

    pub fn accumulator<'a>(&'a self, values: &'a mut [f64]) -> impl FnMut(usize, usize, f64) + 'a {
        let mut next = 0;
        move |_, _, value| {
            values[self.targets[next] as usize] += value;
            next += 1;
        }
    }
}
