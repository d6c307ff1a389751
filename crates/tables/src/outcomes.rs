//! What the power flows found: the tables of outcomes and of violations.

use crate::files::Presence;
use crate::grid::Grid;
use crate::outages::{BEFORE_ACTION, Pair};
use crate::{Frame, Provenance, Run, Table, TableFile, TableWriter};
use ddsopf_grid::{Limit, state};
use ddsopf_textio::{Error, Result};
use rayon::prelude::*;
use std::path::{Path, PathBuf};

const ROWS_PER_GROUP: usize = 1 << 16;
const CURTAILED: &str = "curtailed_mw";
const DIVERGED_OUTAGES: &str = "diverged_outages";
const DIVERGED_BEFORE_ACTION: &str = "diverged_before_action";

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OutcomeRow {
    pub scenario: i64,
    /// Intact, and after every outage.
    pub converged: bool,
    pub violated: bool,
    /// 0 if no limit is broken, and infinite if the power flow did not converge.
    pub max_relative: f64,
    pub count: usize,
    /// The total active deviation, under the caps. It and the slack's output are NaN in a table of verdicts.
    pub total_mw: f64,
    /// What the caps hold back. It is 0 in a table of verdicts.
    pub curtailed_mw: f64,
    /// The total output at the slack bus, if the intact grid's power flow converged.
    pub slack_mw: Option<f64>,
}

impl OutcomeRow {
    /// A sample marked as violated with no limit to show for it is taken to have no power flow.
    pub fn has_flow(&self) -> bool {
        self.converged && (self.count > 0 || !self.violated)
    }
}

/// A limit that a sample breaks. The value and the bound, which may be that after an outage, are in p.u.
#[derive(Clone, Copy, Debug)]
pub struct Breach {
    pub pair: Pair,
    pub value: f64,
    pub bound: f64,
}

impl Breach {
    /// The limit as it stands where it is broken.
    pub fn limit(&self, limits: &[Limit]) -> Limit {
        Limit { bound: self.bound, ..limits[self.pair.limit] }
    }
}

/// All that went wrong in one sample.
#[derive(Clone, Debug, Default)]
pub struct Faults {
    /// Each with its relative excess.
    pub broken: Vec<(Pair, f64)>,
    /// The [states](state) in which it has no power flow.
    pub diverged: Vec<usize>,
}

impl Faults {
    /// Each broken limit once, in rising order, where it is broken most.
    pub fn worst_of_each_limit(&self) -> Vec<(Pair, f64)> {
        let mut worst = self.broken.clone();
        worst.sort_by(|a, b| a.0.limit.cmp(&b.0.limit).then(b.1.total_cmp(&a.1)));
        worst.dedup_by_key(|entry| entry.0.limit);
        worst
    }
}

/// Writes both tables, in row groups whose size depends on nothing but the rows.
pub struct OutcomeWriter<'a> {
    grid: &'a Grid,
    limits: &'a [Limit],
    /// Each with the outages after which it has no power flow.
    outcomes: (TableWriter, Vec<(OutcomeRow, Vec<usize>)>),
    /// Each with its sample.
    violations: (TableWriter, Vec<(i64, Breach)>),
}

impl<'a> OutcomeWriter<'a> {
    pub fn create(folder: &Path, provenance: &Provenance, grid: &'a Grid, limits: &'a [Limit]) -> Result<Self> {
        let outcomes = TableWriter::create(&folder.join(Run::OUTCOMES), provenance, &outcome_frame(grid, &[]))?;
        let violations =
            TableWriter::create(&folder.join(Run::VIOLATIONS), provenance, &violation_frame(grid, limits, &[]))?;
        Ok(Self { grid, limits, outcomes: (outcomes, Vec::new()), violations: (violations, Vec::new()) })
    }

    pub fn push(&mut self, outcome: OutcomeRow, broken: &[Breach], diverged_outages: Vec<usize>) {
        self.outcomes.1.push((outcome, diverged_outages));
        self.violations.1.extend(broken.iter().map(|&breach| (outcome.scenario, breach)));
    }

    /// Writes the row groups that are full.
    pub fn flush(&mut self) -> Result<()> {
        self.write(|rows| rows / ROWS_PER_GROUP * ROWS_PER_GROUP)
    }

    pub fn finish(mut self) -> Result<()> {
        self.write(|rows| rows)?;
        self.outcomes.0.finish()?;
        self.violations.0.finish()
    }

    fn write(&mut self, due: fn(usize) -> usize) -> Result<()> {
        fn drain<R: Sync>(
            (writer, rows): &mut (TableWriter, Vec<R>),
            due: fn(usize) -> usize,
            frame: impl Fn(&[R]) -> Frame + Sync,
        ) -> Result<()> {
            let count = due(rows.len());
            let groups: Result<Vec<_>> =
                rows[..count].par_chunks(ROWS_PER_GROUP).map(|rows| writer.encode(&frame(rows))).collect();
            rows.drain(..count);
            groups?.into_iter().try_for_each(|group| writer.append(group))
        }
        let (grid, limits) = (self.grid, self.limits);
        drain(&mut self.outcomes, due, |rows| outcome_frame(grid, rows))?;
        drain(&mut self.violations, due, |rows| violation_frame(grid, limits, rows))
    }
}

/// Adds the outages after which each sample has no power flow.
fn with_diverged(frame: Frame, rows: &[(OutcomeRow, Vec<usize>)], allows_actions: bool) -> Frame {
    let add = |frame: Frame, name: &str, is_before: bool| {
        let of_row = |(_, states): &(OutcomeRow, Vec<usize>)| {
            let own = states.iter().copied().filter(|&own| state::is_before_action(own) == is_before);
            Vec::from_iter(own.map(state::outage_of))
        };
        frame.int_lists(name, Vec::from_iter(rows.iter().map(of_row)).iter().map(Vec::as_slice))
    };
    let frame = add(frame, DIVERGED_OUTAGES, false);
    if allows_actions { add(frame, DIVERGED_BEFORE_ACTION, true) } else { frame }
}

/// What that wrote, as states.
fn diverged_in(table: &Table, outages: usize) -> Result<Vec<Vec<usize>>> {
    let mut diverged = match table.has(DIVERGED_OUTAGES) {
        true => table.index_lists(DIVERGED_OUTAGES, outages)?,
        false => vec![Vec::new(); table.rows()],
    };
    if table.has(DIVERGED_BEFORE_ACTION) {
        for (all, before) in diverged.iter_mut().zip(table.index_lists(DIVERGED_BEFORE_ACTION, outages)?) {
            all.extend(before.into_iter().map(state::before_action));
        }
    }
    Ok(diverged)
}

fn outcome_frame(grid: &Grid, rows: &[(OutcomeRow, Vec<usize>)]) -> Frame {
    let each = || rows.iter().map(|(row, _)| row);
    let frame = Frame::new()
        .ints("scenario", each().map(|row| row.scenario))
        .bools("converged", each().map(|row| row.converged))
        .bools("violated", each().map(|row| row.violated))
        .floats("max_relative", each().map(|row| row.max_relative))
        .indices("count", each().map(|row| row.count))
        .floats("total_mw", each().map(|row| row.total_mw))
        .optional_floats("slack_mw", each().map(|row| row.slack_mw));
    with_diverged(frame, rows, grid.outages.allow_actions()).floats(CURTAILED, each().map(|row| row.curtailed_mw))
}

fn violation_frame(grid: &Grid, limits: &[Limit], rows: &[(i64, Breach)]) -> Frame {
    let network = &grid.network;
    let each = || rows.iter().map(|(_, breach)| (breach.limit(limits), breach.value));
    let in_units = |measure: fn(&Limit, f64) -> f64| {
        each().map(move |(limit, value)| measure(&limit, value) * network.unit(limit.quantity).1)
    };
    let frame = Frame::new()
        .ints("scenario", rows.iter().map(|row| row.0))
        .indices("limit", rows.iter().map(|row| row.1.pair.limit))
        .texts("kind", each().map(|(limit, _)| limit.kind()))
        .ints("element", each().map(|(limit, _)| network.element(limit.quantity)))
        .floats("value", in_units(|_, value| value))
        .floats("bound", in_units(|limit, _| limit.bound))
        .floats("excess", in_units(Limit::excess))
        .floats("relative", each().map(|(limit, value)| limit.relative(value)));
    grid.outages.with_states(frame, rows.iter().map(|row| row.1.pair.outage))
}

/// The two tables in a folder, read a piece at a time.
pub struct OutcomeFiles {
    folder: PathBuf,
    outcomes: TableFile,
    violations: TableFile,
}

impl OutcomeFiles {
    pub fn open(folder: &Path) -> Result<Self> {
        let open = |name: &str| TableFile::open(&folder.join(name));
        let is_thinned = !folder.join(Run::OUTCOMES).is_there() && folder.join(Run::VERDICTS).is_there();
        let outcomes = open(if is_thinned { Run::VERDICTS } else { Run::OUTCOMES })?;
        Ok(Self { folder: folder.to_owned(), outcomes, violations: open(Run::VIOLATIONS)? })
    }

    /// The outcomes, or the verdicts that stand in for them.
    pub fn outcomes(&self) -> &TableFile {
        &self.outcomes
    }

    /// Writes the outcomes again without their MW, which take nearly all of their room.
    pub fn write_verdicts(&self) -> Result<()> {
        let mut rows = Vec::new();
        self.scan_outcomes(usize::MAX, |outcome, diverged| {
            rows.push((outcome, diverged));
            Ok(())
        })?;
        let each = || rows.iter().map(|(row, _)| row);
        let frame = Frame::new()
            .ints("sample", each().map(|row| row.scenario))
            .bools("converged", each().map(|row| row.converged))
            .bools("converged_intact", each().map(|row| row.slack_mw.is_some()))
            .bools("violated", each().map(|row| row.violated))
            .optional_floats("max_relative", each().map(|row| row.violated.then_some(row.max_relative)))
            .indices("count", each().map(|row| row.count));
        let any_before = rows.iter().flat_map(|(_, states)| states).any(|&own| state::is_before_action(own));
        let frame = with_diverged(frame, &rows, any_before);
        crate::write_table(&self.folder.join(Run::VERDICTS), &self.outcomes.provenance().unwrap_or_default(), frame)
    }

    /// Visits each sample's outcome.
    pub fn for_each_outcome(&self, mut visit: impl FnMut(OutcomeRow) -> Result<()>) -> Result<()> {
        self.scan_outcomes(usize::MAX, |outcome, _| visit(outcome))
    }

    fn scan_outcomes(&self, outages: usize, mut visit: impl FnMut(OutcomeRow, Vec<usize>) -> Result<()>) -> Result<()> {
        for table in self.outcomes.scan(&[]) {
            let table = table?;
            let counts = table.indices("count", usize::MAX)?;
            let (converged, violated) = (table.bools("converged")?, table.bools("violated")?);
            let (ids, worst, totals, slack) = match table.has("converged_intact") {
                false => (
                    table.ints("scenario")?,
                    table.floats("max_relative")?,
                    table.floats("total_mw")?,
                    table.optional_floats("slack_mw")?,
                ),
                true => (
                    table.ints("sample")?,
                    table.optional_floats("max_relative")?.into_iter().map(Option::unwrap_or_default).collect(),
                    vec![f64::NAN; table.rows()],
                    table.bools("converged_intact")?.into_iter().map(|has_flow| has_flow.then_some(f64::NAN)).collect(),
                ),
            };
            let diverged = diverged_in(&table, outages)?;
            let curtailed = if table.has(CURTAILED) { table.floats(CURTAILED)? } else { vec![0.0; table.rows()] };
            for (row, diverged) in diverged.into_iter().enumerate() {
                // Any sign of trouble counts, should the columns disagree.
                let converged = converged[row] && diverged.is_empty();
                let outcome = OutcomeRow {
                    scenario: ids[row],
                    converged,
                    violated: violated[row] || !converged || counts[row] > 0,
                    max_relative: worst[row],
                    count: counts[row],
                    total_mw: totals[row],
                    curtailed_mw: curtailed[row],
                    slack_mw: slack[row],
                };
                visit(outcome, diverged)?;
            }
        }
        Ok(())
    }

    /// Visits each sample's outcome with the limits that it breaks, each once at its largest relative excess. As measures
    /// of violation have it, a sample that lacks a power flow breaks none in particular.
    pub fn for_each(&self, grid: &Grid, mut visit: impl FnMut(&OutcomeRow, &[(usize, f64)])) -> Result<()> {
        self.for_each_with_faults(grid, |outcome, faults| {
            let worst = if outcome.converged { faults.worst_of_each_limit() } else { Vec::new() };
            visit(outcome, &Vec::from_iter(worst.into_iter().map(|(pair, relative)| (pair.limit, relative))));
        })
    }

    /// Visits each sample's outcome with all that went wrong in it.
    pub fn for_each_with_faults(&self, grid: &Grid, mut visit: impl FnMut(&OutcomeRow, &Faults)) -> Result<()> {
        let mismatch = || Error::in_file(&self.folder, "its outcomes and its violations do not belong together");
        let (limits, outages) = (grid.limits().len(), grid.outages.rows.len());
        let mut columns = vec!["scenario", "limit", "relative"];
        columns.extend((outages > 0).then_some("outage"));
        columns.extend(grid.outages.allow_actions().then_some(BEFORE_ACTION));
        let mut tables = self.violations.scan(&columns);
        let (mut rows, mut faults) = (Vec::new().into_iter(), Faults::default());
        self.scan_outcomes(outages, |outcome, diverged| {
            faults.diverged = diverged;
            faults.broken.clear();
            while faults.broken.len() < outcome.count {
                match rows.next() {
                    Some((scenario, entry)) if scenario == outcome.scenario => faults.broken.push(entry),
                    Some(_) => return Err(mismatch()),
                    None => {
                        let table = tables.next().ok_or_else(mismatch)??;
                        let pairs = table.indices("limit", limits)?.into_iter().zip(grid.outages.states_in(&table)?);
                        let entries =
                            pairs.map(|(limit, outage)| Pair { limit, outage }).zip(table.floats("relative")?);
                        rows = table.ints("scenario")?.into_iter().zip(entries).collect::<Vec<_>>().into_iter();
                    }
                }
            }
            visit(&outcome, &faults);
            Ok(())
        })?;
        if rows.next().is_some() || tables.next().is_some() { Err(mismatch()) } else { Ok(()) }
    }
}
