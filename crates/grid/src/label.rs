//! The user's own name for a generator or a branch.

use std::fmt;

/// Where a row of the case stands in a file that has a table for each kind of element.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Label {
    /// Such as `sgen` or `Line`.
    pub element: String,
    /// Its index in that table.
    pub id: String,
    /// Empty if it has none.
    pub name: String,
}

impl Label {
    pub fn new(element: &str, id: &str, name: &str) -> Self {
        Self { element: element.into(), id: id.into(), name: name.into() }
    }

    /// What follows another name: " [line 4, Feeder A]". Nothing for a row that has no label.
    pub fn as_suffix(&self) -> String {
        if self.element.is_empty() { String::new() } else { format!(" [{self}]") }
    }
}

/// "line 4, Feeder A".
impl fmt::Display for Label {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { element, id, name } = self;
        let text =
            if name.is_empty() || name == id { format!("{element} {id}") } else { format!("{element} {id}, {name}") };
        formatter.write_str(&text.replace(char::is_control, " "))
    }
}

/// One for each row of a case. The lists are empty for a format that has none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Labels {
    pub generators: Vec<Label>,
    pub branches: Vec<Label>,
}

impl Labels {
    pub fn is_empty(&self) -> bool {
        self.generators.is_empty() && self.branches.is_empty()
    }
}
