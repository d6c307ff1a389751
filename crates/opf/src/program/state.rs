//! A solved program's values and multipliers, by name.

use super::names::{CutId, CutPart, Name, Role};

/// A variable's value, and the multipliers of its bounds. A row has only the multipliers.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Entry {
    pub value: f64,
    pub lower: f64,
    pub upper: f64,
}

/// In the order of the names.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct SolverState(Vec<(Name, Entry)>);

impl SolverState {
    pub fn iter(&self) -> impl Iterator<Item = &(Name, Entry)> {
        self.0.iter()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, name: Name) -> Option<Entry> {
        let at = self.0.binary_search_by(|(other, _)| other.cmp(&name)).ok()?;
        Some(self.0[at].1)
    }

    /// Whether the program let some limit of the intact grid be passed.
    pub fn gives_up_a_margin(&self) -> bool {
        self.0.iter().any(|(name, entry)| name.role() == Some(Role::Excess) && entry.value > 1e-6)
    }

    /// By how much the program let a cut be passed.
    pub fn given_up(&self, cut: CutId) -> f64 {
        self.get(Name::Cut(CutPart::GivenUp, cut)).unwrap_or_default().value
    }

    /// The cut's own value at the program's solution.
    pub fn excess_of(&self, cut: CutId) -> f64 {
        self.given_up(cut) - self.get(Name::Cut(CutPart::Room, cut)).unwrap_or_default().value
    }

    pub fn shadow_price(&self, cut: CutId) -> f64 {
        self.get(Name::Cut(CutPart::Row, cut)).unwrap_or_default().upper
    }
}

impl FromIterator<(Name, Entry)> for SolverState {
    fn from_iter<I: IntoIterator<Item = (Name, Entry)>>(entries: I) -> Self {
        let mut entries = Vec::from_iter(entries);
        entries.sort_by_key(|&(name, _)| name);
        Self(entries)
    }
}
