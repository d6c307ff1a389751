//! What the power flows found: the tables of outcomes and of violations.

use crate::{Frame, Provenance, Run, TableFile, TableWriter};
use ddsopf_grid::{Limit, Network};
use ddsopf_study::{Error, Result};
use rayon::prelude::*;
use std::path::{Path, PathBuf};

const ROWS_PER_GROUP: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OutcomeRow {
    pub scenario: i64,
    pub converged: bool,
    pub violated: bool,
    /// 0 if no limit is broken, and infinite if the power flow did not converge.
    pub max_relative: f64,
    pub count: usize,
    /// The total active deviation.
    pub total_mw: f64,
    /// The total output at the slack bus, if the power flow converged.
    pub slack_mw: Option<f64>,
}

impl OutcomeRow {
    /// A sample marked as violated with no limit to show for it is taken to have no power flow.
    pub fn has_flow(&self) -> bool {
        self.converged && (self.count > 0 || !self.violated)
    }
}

/// Writes both tables, in row groups whose size depends on nothing but the rows.
pub struct OutcomeWriter<'a> {
    network: &'a Network,
    limits: &'a [Limit],
    outcomes: (TableWriter, Vec<OutcomeRow>),
    /// Sample, limit, and the quantity's value in p.u.
    violations: (TableWriter, Vec<(i64, usize, f64)>),
}

impl<'a> OutcomeWriter<'a> {
    pub fn create(folder: &Path, provenance: &Provenance, network: &'a Network, limits: &'a [Limit]) -> Result<Self> {
        let outcomes = TableWriter::create(&folder.join(Run::OUTCOMES), provenance, &outcome_frame(&[]))?;
        let violations =
            TableWriter::create(&folder.join(Run::VIOLATIONS), provenance, &violation_frame(network, limits, &[]))?;
        Ok(Self { network, limits, outcomes: (outcomes, Vec::new()), violations: (violations, Vec::new()) })
    }

    /// `broken` holds each broken limit with its quantity's value in p.u.
    pub fn push(&mut self, outcome: OutcomeRow, broken: &[(usize, f64)]) {
        self.outcomes.1.push(outcome);
        self.violations.1.extend(broken.iter().map(|&(limit, value)| (outcome.scenario, limit, value)));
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
        let (network, limits) = (self.network, self.limits);
        drain(&mut self.outcomes, due, outcome_frame)?;
        drain(&mut self.violations, due, |rows| violation_frame(network, limits, rows))
    }
}

fn outcome_frame(rows: &[OutcomeRow]) -> Frame {
    Frame::new()
        .ints("scenario", rows.iter().map(|row| row.scenario))
        .bools("converged", rows.iter().map(|row| row.converged))
        .bools("violated", rows.iter().map(|row| row.violated))
        .floats("max_relative", rows.iter().map(|row| row.max_relative))
        .indices("count", rows.iter().map(|row| row.count))
        .floats("total_mw", rows.iter().map(|row| row.total_mw))
        .optional_floats("slack_mw", rows.iter().map(|row| row.slack_mw))
}

fn violation_frame(network: &Network, limits: &[Limit], rows: &[(i64, usize, f64)]) -> Frame {
    let each = || rows.iter().map(|&(_, limit, value)| (&limits[limit], value));
    let in_units = |measure: fn(&Limit, f64) -> f64| {
        each().map(move |(limit, value)| measure(limit, value) * network.unit(limit.quantity).1)
    };
    Frame::new()
        .ints("scenario", rows.iter().map(|row| row.0))
        .indices("limit", rows.iter().map(|row| row.1))
        .texts("kind", each().map(|(limit, _)| limit.kind()))
        .ints("element", each().map(|(limit, _)| network.element(limit.quantity)))
        .floats("value", in_units(|_, value| value))
        .floats("bound", in_units(|limit, _| limit.bound))
        .floats("excess", in_units(Limit::excess))
        .floats("relative", each().map(|(limit, value)| limit.relative(value)))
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
        Ok(Self { folder: folder.to_owned(), outcomes: open(Run::OUTCOMES)?, violations: open(Run::VIOLATIONS)? })
    }

    /// Visits each sample's outcome.
    pub fn for_each_outcome(&self, mut visit: impl FnMut(OutcomeRow) -> Result<()>) -> Result<()> {
        for table in self.outcomes.scan(&[]) {
            let table = table?;
            let (ids, counts) = (table.ints("scenario")?, table.indices("count", usize::MAX)?);
            let (converged, violated) = (table.bools("converged")?, table.bools("violated")?);
            let (worst, totals, slack) =
                (table.floats("max_relative")?, table.floats("total_mw")?, table.optional_floats("slack_mw")?);
            for row in 0..table.rows() {
                visit(OutcomeRow {
                    scenario: ids[row],
                    converged: converged[row],
                    // Any sign of trouble counts, should the columns disagree.
                    violated: violated[row] || !converged[row] || counts[row] > 0,
                    max_relative: worst[row],
                    count: counts[row],
                    total_mw: totals[row],
                    slack_mw: slack[row],
                })?;
            }
        }
        Ok(())
    }

    /// Visits each sample's outcome with the limits that it breaks, which are below `limits`, and their relative excess.
    pub fn for_each(&self, limits: usize, mut visit: impl FnMut(&OutcomeRow, &[(usize, f64)])) -> Result<()> {
        let mismatch = || Error::in_file(&self.folder, "its outcomes and its violations do not belong together");
        let mut tables = self.violations.scan(&["scenario", "limit", "relative"]);
        let (mut rows, mut broken) = (Vec::new().into_iter(), Vec::new());
        self.for_each_outcome(|outcome| {
            broken.clear();
            while broken.len() < outcome.count {
                match rows.next() {
                    Some((scenario, entry)) if scenario == outcome.scenario => broken.push(entry),
                    Some(_) => return Err(mismatch()),
                    None => {
                        let table = tables.next().ok_or_else(mismatch)??;
                        let entries = table.indices("limit", limits)?.into_iter().zip(table.floats("relative")?);
                        rows = table.ints("scenario")?.into_iter().zip(entries).collect::<Vec<_>>().into_iter();
                    }
                }
            }
            visit(&outcome, &broken);
            Ok(())
        })?;
        if rows.next().is_some() || tables.next().is_some() { Err(mismatch()) } else { Ok(()) }
    }
}
