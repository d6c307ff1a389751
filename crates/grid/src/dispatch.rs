//! Set points, voltages and deviations of demand.

/// A voltage for each bus, in p.u. and radians.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Voltages {
    pub magnitude: Vec<f64>,
    pub angle: Vec<f64>,
}

/// The set points and the recourse (R1), in per unit.
#[derive(Clone, Debug, PartialEq)]
pub struct Dispatch {
    /// For each generator.
    pub p: Vec<f64>,
    /// For each generator.
    pub participation: Vec<f64>,
    /// For each bus.
    pub holds_voltage: Vec<bool>,
    /// For each bus; a set point where it holds its voltage.
    pub v: Vec<f64>,
    /// For each bus, its generators' total; a set point where it does not hold its voltage.
    pub q: Vec<f64>,
}

/// Extra demand at each source. Empty lists are the nominal scenario.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Deviation<'a> {
    pub dp_mw: &'a [f64],
    pub dq_mvar: &'a [f64],
}

impl Deviation<'_> {
    pub const NOMINAL: Deviation<'static> = Deviation { dp_mw: &[], dq_mvar: &[] };

    /// The total that the generators make up.
    pub fn total_mw(&self) -> f64 {
        self.dp_mw.iter().sum()
    }

    pub fn is_nominal(&self) -> bool {
        self.dp_mw.iter().chain(self.dq_mvar).all(|&value| value == 0.0)
    }
}

/// Many deviations, stored row by row.
#[derive(Clone, Debug, PartialEq)]
pub struct Deviations {
    sources: usize,
    dp_mw: Vec<f64>,
    dq_mvar: Vec<f64>,
}

impl Deviations {
    /// An empty list.
    pub fn new(sources: usize) -> Self {
        Self::from_rows(sources, Vec::new(), Vec::new())
    }

    /// # Panics
    /// If the lists do not hold the same number of whole rows.
    pub fn from_rows(sources: usize, dp_mw: Vec<f64>, dq_mvar: Vec<f64>) -> Self {
        assert!(dp_mw.len() == dq_mvar.len() && dp_mw.len().is_multiple_of(sources), "rows of {sources} sources");
        Self { sources, dp_mw, dq_mvar }
    }

    /// The flat lists of active and of reactive deviations.
    pub fn into_rows(self) -> (Vec<f64>, Vec<f64>) {
        (self.dp_mw, self.dq_mvar)
    }

    pub fn sources(&self) -> usize {
        self.sources
    }

    pub fn len(&self) -> usize {
        self.dp_mw.len().checked_div(self.sources).unwrap_or(0)
    }

    pub fn is_empty(&self) -> bool {
        self.dp_mw.is_empty()
    }

    pub fn get(&self, index: usize) -> Deviation<'_> {
        let row = index * self.sources..(index + 1) * self.sources;
        Deviation { dp_mw: &self.dp_mw[row.clone()], dq_mvar: &self.dq_mvar[row] }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Deviation<'_>> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub fn push(&mut self, deviation: Deviation<'_>) {
        self.push_scaled(deviation, 1.0);
    }

    pub fn push_scaled(&mut self, deviation: Deviation<'_>, factor: f64) {
        let end = self.dp_mw.len() + self.sources;
        for (list, row) in [(&mut self.dp_mw, deviation.dp_mw), (&mut self.dq_mvar, deviation.dq_mvar)] {
            list.extend(row.iter().map(|value| value * factor));
            list.resize(end, 0.0);
        }
    }

    /// The rows at these indices.
    pub fn pick(&self, indices: impl IntoIterator<Item = usize>) -> Self {
        let mut picked = Self::new(self.sources);
        indices.into_iter().for_each(|index| picked.push(self.get(index)));
        picked
    }
}
