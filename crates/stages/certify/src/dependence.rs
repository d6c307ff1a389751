//! What rows of history are worth, measured on what is certified: how near each comes to a limit at the dispatch.

use ddsopf_acflow::{After, Room};
use ddsopf_evaluation::evidence::Measuring;
use ddsopf_evaluation::operating::Dispatched;
use ddsopf_grid::{Deviations, Tolerance};
use ddsopf_runtime::job::Work;
use ddsopf_runtime::stage;
use ddsopf_study::Study;
use ddsopf_tables::Run;
use ddsopf_tables::grid::Grid;
use ddsopf_tables::history::{History, Part};
use ddsopf_tables::outcomes::OutcomeFiles;
use ddsopf_tables::records::Dependence;
use ddsopf_textio::{Error, Result};
use ddsopf_uncertainty::Measure;
use ddsopf_uncertainty::dependence::{COUNTED_BLOCKS, HALF_THE_ROOM, Marks, SPAN_BLOCKS, clearest_factor, of_subset};
use std::collections::BTreeMap;
use std::path::Path;

/// The certificate takes the largest of more estimates than steering has, and over a longer span.
const FORESIGHT: f64 = 1.25;
/// Rows to a task.
const PIECE: usize = 256;

/// The settings of a run whose samples are rows of history.
#[derive(Clone, Copy, serde::Serialize)]
pub(crate) struct Rows {
    tolerance: Option<f64>,
}

impl Rows {
    pub fn of(study: &Study) -> Option<Self> {
        study.samples_history().then_some(Self { tolerance: study.certificate.tolerance })
    }
}

/// A run's history at one dispatch.
pub(crate) struct Span<'a> {
    grid: &'a Grid,
    dispatch: &'a Path,
    tolerance: Tolerance,
    history: History,
}

/// How near some rows come to the limits.
struct Nearness {
    /// For each row, to its closest limit.
    of_rows: Vec<f64>,
    /// For each limit in each state of the grid, the places of the rows that use over half of its room.
    past_half: Vec<Vec<usize>>,
}

impl Nearness {
    /// The nearest tenth shows slow changes. It can hide storms, and a limit that other limits' rows crowd out.
    fn factor(&self, delta: f64) -> f64 {
        let rows = self.of_rows.len();
        let violated = Marks::new(rows, (0..rows).filter(|&row| self.of_rows[row] > 1.0).map(|row| (row, 1.0)));
        (Marks::highest(&self.of_rows).factor(&SPAN_BLOCKS, delta))
            .max(violated.factor(&SPAN_BLOCKS, delta))
            .max(clearest_factor(&self.past_half, rows, delta))
    }
}

/// A row that a certificate counts.
struct Counted {
    converged: bool,
    violated: bool,
    broken: Vec<(usize, f64)>,
}

impl<'a> Span<'a> {
    /// At the dispatch that is the work's input.
    pub fn open<S>(work: &'a Work<'_, S>, grid: &'a Grid, rows: Rows) -> Result<Self> {
        let history = History::read(&work.run_folder.join(Run::GRID), grid.network.sources.len())?;
        Ok(Self { grid, dispatch: work.input(Run::DISPATCH)?, tolerance: grid.tolerance(rows.tolerance), history })
    }

    /// How many independent samples a validation of `counted` rows should be worth. No held-out row has a say in that.
    pub fn expected_worth(&self, counted: u64, delta: f64) -> Result<u64> {
        let nearness = self.nearness(&self.history.rows_in(&[Part::Training, Part::Test]))?;
        let factor = nearness.factor(delta);
        Ok(((counted as f64 / of_subset(FORESIGHT * factor, counted, self.history.held_out())) as u64).max(1))
    }

    /// The dependence that the validation in `folder` pays for, and each row's nearness.
    pub fn measure(
        &self,
        folder: &Path,
        measuring: Measuring,
        delta: f64,
        threshold: f64,
    ) -> Result<(Dependence, Vec<f64>)> {
        // Rows that the dispatch was trained on seldom break a limit, so the whole span is judged by nearness alone.
        let nearness = self.nearness(&Vec::from_iter(0..self.history.parts.len()))?;
        let of_nearness = nearness.factor(delta);

        let (limits, mut in_time) = (self.grid.limits(), BTreeMap::new());
        let mut is_repeated = false;
        OutcomeFiles::open(folder)?.for_each(self.grid, |outcome, broken| {
            let row = Counted { converged: outcome.has_flow(), violated: outcome.violated, broken: broken.to_vec() };
            is_repeated |= in_time.insert(outcome.scenario, row).is_some();
        })?;
        if is_repeated {
            return Err(Error::in_file(folder, "it counts a row of history twice"));
        }
        let counted = Vec::from_iter(in_time.into_values());
        let of_violations = (violations(&counted, &measuring.measure(&limits), threshold).iter())
            .map(|marks| marks.factor(&COUNTED_BLOCKS, delta))
            .fold(1.0, f64::max);
        let factor = of_subset(of_nearness, counted.len() as u64, self.history.held_out()).max(of_violations);
        Ok((Dependence { of_nearness, of_violations, factor }, nearness.of_rows))
    }

    /// Over the intact grid and the tightest outages. A row moves a limit about alike after the others.
    fn nearness(&self, rows: &[usize]) -> Result<Nearness> {
        let mut all = Nearness { of_rows: vec![0.0; rows.len()], past_half: Vec::new() };
        let dispatched = Dispatched::read(self.dispatch, self.grid)?;
        let operating = dispatched.operating();
        let probed = if operating.covered.is_empty() { &[] } else { rows };
        for outage in operating.tightest_states(&self.rows(probed)) {
            let Some(found) = operating.after(outage, |state| self.nearness_in(state, rows)).transpose()? else {
                return Ok(Nearness { of_rows: vec![f64::INFINITY; rows.len()], past_half: Vec::new() });
            };
            all.of_rows.iter_mut().zip(found.of_rows).for_each(|(nearest, this)| *nearest = nearest.max(this));
            all.past_half.extend(found.past_half.into_iter().filter(|places| !places.is_empty()));
        }
        Ok(all)
    }

    fn rows(&self, rows: &[usize]) -> Deviations {
        self.history.samples.deviations.pick(rows.iter().copied())
    }

    fn nearness_in(&self, state: After<'_>, rows: &[usize]) -> Result<Nearness> {
        let (flow, batch, tolerance) = (state.flow, state.batch(), self.tolerance);
        let rooms = Room::of_limits(flow, state.dispatch, state.nominal, tolerance);
        let half_way: Vec<_> = (flow.limits().iter().zip(&rooms))
            .map(|(limit, room)| limit.excess(room.nominal + HALF_THE_ROOM * room.reach))
            .map(|excess| if excess.is_finite() { excess } else { f64::INFINITY })
            .collect();
        let (pieces, every_row) = (Vec::from_iter(rows.chunks(PIECE)), vec![PIECE; rooms.len()]);
        let solve = |piece: usize| {
            let samples = self.rows(pieces[piece]);
            let survey = batch.survey(&samples, |at| piece * PIECE + at, &every_row, &half_way);
            Ok((batch.nearness(&samples, tolerance), survey.worst))
        };
        let mut all = Nearness { of_rows: Vec::new(), past_half: vec![Vec::new(); rooms.len()] };
        stage::stream("dependence", pieces.len(), solve, |solved| {
            for (of_rows, past_half) in solved {
                all.of_rows.extend(of_rows);
                for (places, found) in all.past_half.iter_mut().zip(past_half) {
                    places.extend(found.iter().map(|entry| entry.sample));
                }
            }
            Ok(())
        })?;
        Ok(all)
    }
}

/// Each series whose mean the certificate bounds.
fn violations(rows: &[Counted], measure: &Measure, threshold: f64) -> Vec<Marks> {
    let violated = || rows.iter().enumerate().filter(|(_, row)| row.violated);
    let series = |value: &dyn Fn(&Counted) -> f64| Marks::new(rows.len(), violated().map(|(at, row)| (at, value(row))));
    let mut all = vec![series(&|_| 1.0), series(&|row| measure.loss(row.converged, &row.broken, threshold))];
    if matches!(measure, Measure::Each) {
        let mut counts = BTreeMap::<usize, usize>::new();
        violated().flat_map(|(_, row)| &row.broken).for_each(|entry| *counts.entry(entry.0).or_default() += 1);
        // Any limit that is broken half as often as the first may be the riskiest in truth.
        let most = counts.values().copied().max().unwrap_or(0);
        for (&limit, _) in counts.iter().filter(|(_, count)| 2 * **count >= most) {
            all.push(series(&|row| f64::from(!row.converged || row.broken.iter().any(|entry| entry.0 == limit))));
        }
    }
    all
}
