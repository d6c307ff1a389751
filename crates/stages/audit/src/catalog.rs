//! A run's tables as lazy frames, joined to names.

use crate::queried::Queried;
use ddsopf_runtime::stage::Flags;
use ddsopf_study::Keep;
use ddsopf_tables::files::Presence;
use ddsopf_tables::records::Test;
use ddsopf_tables::{Run, TableFile};
use ddsopf_textio::{Error, Result};
use polars::prelude::*;
use std::ops::Deref;
use std::path::Path;

const OF_GRID: [&str; 11] = [
    "buses",
    "generators",
    "branches",
    "devices",
    "links",
    "joined_buses",
    "plants",
    "sources",
    "limits",
    "correlation",
    "history",
];
const OF_RUN: [&str; 3] = ["dispatch", "prices", "frontier"];
/// The results that come with their elements' names.
const NAMED: [&str; 5] = ["outages", "actions", "controls", "buses", "flows"];
/// Each with the stem of its file in an iteration's folder.
const OF_ITERATIONS: [(&str, &str); 10] = [
    ("scenarios", "scenarios"),
    ("dispatches", "dispatch"),
    ("margins", "dispatch.margins"),
    ("samples", "samples"),
    ("outcomes", "outcomes"),
    ("violations", "violations"),
    ("selected", "selected"),
    ("directions", "directions"),
    ("kept", "kept"),
    ("discarded", "discarded"),
];
const OF_VALIDATION: [&str; 3] = ["samples", "outcomes", "violations"];

/// A run's folder, with its tables as Polars has them.
pub(crate) struct Catalog(ddsopf_inspection::Catalog);

impl Deref for Catalog {
    type Target = ddsopf_inspection::Catalog;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

pub(crate) fn collect(frame: LazyFrame) -> Result<DataFrame> {
    Ok(frame.collect_with_engine(Engine::Streaming).queried()?.unwrap_single())
}

/// Keeps every row of `left`, in its order.
pub(crate) fn join(left: LazyFrame, right: LazyFrame, on: &[&str]) -> LazyFrame {
    let on: Vec<_> = on.iter().map(|&name| col(name)).collect();
    left.join(right, &on, &on, JoinArgs { maintain_order: MaintainOrderJoin::Left, ..JoinArgs::new(JoinType::Left) })
}

pub(crate) fn scan(path: &Path) -> Result<LazyFrame> {
    // This names the file if it is damaged, or of a later format.
    TableFile::open(path)?;
    // A whole path cannot be taken for a URL.
    let path = std::path::absolute(path).map_err(|error| Error::in_file(path, error))?;
    let options =
        ScanArgsParquet { glob: false, hive_options: polars::io::HiveOptions::new_disabled(), ..Default::default() };
    LazyFrame::scan_parquet(PlRefPath::try_from_path(&path).queried()?, options).queried()
}

impl Catalog {
    pub fn open(folder: &Path, flags: &Flags) -> Result<Self> {
        ddsopf_inspection::Catalog::open(folder, flags).map(Self)
    }

    /// The stem of a table's file. A run that keeps only the violated samples has those as its samples.
    fn stored<'a>(&self, stem: &'a str) -> &'a str {
        if stem == "samples" && self.run.study.iteration.keep == Keep::Violated { "violated" } else { stem }
    }

    /// The number of samples in a group of violations. After outages, one sample may break a limit many times.
    pub fn sample_count(&self) -> Expr {
        if self.has_outages() { col("scenario").n_unique() } else { len() }.cast(DataType::Int64)
    }

    /// Adds `outage_name` to a table that has `outage`.
    pub fn with_outage_names(&self, frame: LazyFrame) -> Result<LazyFrame> {
        let names = scan(&self.run.folder.join(Run::GRID).join(Run::OUTAGES))?;
        Ok(join(frame, names.select([col("outage"), col("name").alias("outage_name")]), &["outage"]))
    }

    /// What became of each outage.
    pub fn outages(&self) -> Result<LazyFrame> {
        let path = self.run.folder.join(Run::OUTAGES);
        if path.is_there() {
            scan(&path)
        } else {
            Err(Error::in_file(&self.run.folder, "it has no outages, or is unfinished"))
        }
    }

    /// `limit`, `name`, `unit`, `bus` and `bus_name`.
    pub fn limit_names(&self) -> Result<LazyFrame> {
        let (network, all) = (&self.grid.network, || 0..self.limits.len());
        let names = df![
            "limit" => all().map(|limit| limit as i64).collect::<Vec<_>>(),
            "name" => self.limits.iter().map(|limit| self.grid.limit_name(limit)).collect::<Vec<_>>(),
            "unit" => self.limits.iter().map(|limit| network.unit(limit.quantity).0).collect::<Vec<_>>(),
            "bus" => all().map(|limit| network.buses[self.bus_of(limit)].number.0).collect::<Vec<_>>(),
            "bus_name" => all().map(|limit| self.bus_names[self.bus_of(limit)].as_str()).collect::<Vec<_>>(),
        ];
        Ok(names.queried()?.lazy())
    }

    /// A table of these iterations, with a column `iter`. `None` if none of them has it.
    pub fn over(&self, stem: &str, iterations: impl IntoIterator<Item = usize>) -> Result<Option<LazyFrame>> {
        let mut frames = Vec::new();
        for iteration in iterations {
            let path = self.run.iteration(iteration).join(format!("{}.parquet", self.stored(stem)));
            if path.is_there() {
                frames.push(scan(&path)?.with_column(lit(iteration as i64).cast(DataType::Int64).alias("iter")));
            }
        }
        (!frames.is_empty()).then(|| concat(frames, UnionArgs::default()).queried()).transpose()
    }

    pub fn iteration_table(&self) -> Result<DataFrame> {
        let (log, tests) = (self.run.log(), || self.tests.iter());
        let seconds = |test: &Test| {
            let own = log.iter().filter(|entry| entry.folder == Run::iteration_name(test.iteration));
            own.map(|entry| entry.seconds).reduce(|sum, seconds| sum + seconds)
        };
        df![
            "iter" => tests().map(|test| test.iteration as i64).collect::<Vec<_>>(),
            "scenarios" => tests().map(|test| test.scenarios as i64).collect::<Vec<_>>(),
            "cost" => tests().map(|test| test.cost).collect::<Vec<_>>(),
            "samples" => tests().map(|test| test.tally.samples as i64).collect::<Vec<_>>(),
            "violated" => tests().map(|test| test.tally.violated as i64).collect::<Vec<_>>(),
            "share_violated" => tests().map(|test| test.tally.rate()).collect::<Vec<_>>(),
            "seconds" => tests().map(seconds).collect::<Vec<_>>(),
            "most_broken" => tests().map(|test| test.tally.worst_limit_name.clone()).collect::<Vec<_>>(),
        ]
        .queried()
    }

    /// The tables that a query may name.
    pub fn tables(&self) -> Result<Vec<(String, LazyFrame)>> {
        let file = |folder: &str, stem: &str| self.run.folder.join(folder).join(format!("{stem}.parquet"));
        let files = (OF_GRID.iter().map(|&name| (name.to_owned(), file(Run::GRID, name))))
            .chain(OF_RUN.iter().map(|&name| (name.to_owned(), file("", name))))
            .chain(
                OF_VALIDATION
                    .iter()
                    .map(|&name| (format!("validation_{name}"), file(Run::VALIDATION, self.stored(name)))),
            );
        let mut tables = vec![("iterations".to_owned(), self.iteration_table()?.lazy())];
        for (name, path) in files.filter(|(_, path)| path.is_there()) {
            tables.push((name, scan(&path)?));
        }
        for (name, stem) in OF_ITERATIONS {
            tables.extend(self.over(stem, 0..self.tests.len())?.map(|frame| (name.to_owned(), frame)));
        }

        let buses = scan(&file(Run::GRID, "buses"))?.select([col("bus"), col("name").alias("bus_name")]);
        let sources = join(scan(&file(Run::GRID, "sources"))?, buses.clone(), &["bus"]);
        let sources = sources.select([
            col("source"),
            col("bus").alias("source_bus"),
            col("bus_name").alias("source_name"),
            col("plant"),
        ]);
        let limits = self.limit_names()?;
        for (name, frame) in &mut tables {
            let schema = frame.collect_schema().queried()?;
            if schema.contains("outage") && self.has_outages() {
                *frame = self.with_outage_names(frame.clone())?;
            }
            if schema.contains("limit") {
                let lacking = ["name", "unit", "bus", "bus_name"].into_iter().filter(|column| !schema.contains(column));
                *frame = join(
                    frame.clone(),
                    limits.clone().select(lacking.chain(["limit"]).map(col).collect::<Vec<_>>()),
                    &["limit"],
                );
            } else if schema.contains("bus") && name != "buses" {
                *frame = join(frame.clone(), buses.clone(), &["bus"]);
            }
            if schema.contains("source") && name != "sources" {
                *frame = join(frame.clone(), sources.clone(), &["source"]);
            }
        }
        for stem in NAMED.into_iter().filter(|stem| file("", stem).is_there()) {
            tables.push((name_in_queries(stem).to_owned(), scan(&file("", stem))?));
        }
        Ok(tables)
    }
}

/// That of a result, from the stem of its file. `buses` is the grid's table.
pub(crate) fn name_in_queries(stem: &str) -> &str {
    if stem == "buses" { "bus_results" } else { stem }
}
