//! Queries across the periods of a series.

use crate::catalog::{collect, name_in_queries, scan};
use crate::limits::Filter;
use crate::output::Section;
use crate::queried::Queried;
use ddsopf_periods::{Forecast, Rule, Series};
use ddsopf_tables::errors::ErrorTable;
use ddsopf_tables::files::Presence;
use ddsopf_tables::{Run, TableFile};
use ddsopf_textio::text::grouped;
use ddsopf_textio::{Error, Result};
use polars::prelude::*;
use std::collections::BTreeSet;
use std::path::Path;

/// Each with its path in a period's run.
const OF_PERIODS: [(&str, &str); 7] = [
    ("buses", "grid/buses.parquet"),
    ("generators", "grid/generators.parquet"),
    ("limits", "grid/limits.parquet"),
    ("outages", "outages.parquet"),
    ("validation_outcomes", "validation/outcomes.parquet"),
    ("validation_verdicts", "validation/verdicts.parquet"),
    ("validation_violations", "validation/violations.parquet"),
];

fn table(series: &Series, name: &str) -> Result<LazyFrame> {
    let mut frame = scan(&series.folder.join(name))?;
    // This build of Polars knows no zones.
    let plain_time = col("time").cast(DataType::Int64).cast(DataType::Datetime(TimeUnit::Milliseconds, None));
    Ok(if frame.collect_schema().queried()?.contains("time") { frame.with_column(plain_time) } else { frame })
}

pub(crate) fn periods(series: &Series) -> Result<Vec<Section>> {
    let columns = "period time status cost deterministic_cost risk_bound load_mw units_at_ramp".split(' ');
    let columns: Vec<_> = columns.chain(series.plan.is_replay().then_some("violated")).map(col).collect();
    let rows = collect(table(series, "periods.parquet")?.select(columns))?;
    Ok(vec![Section::new("periods", &series.summary()?.statement.join("\n"), rows)])
}

/// The tables that a query may name. Those of the periods' own runs take long to open, and come only if it names them.
pub(crate) fn tables(series: &Series, query: Option<&str>) -> Result<Vec<(String, LazyFrame)>> {
    let files = series.tables().into_iter().chain([Forecast::FILE, ErrorTable::FILE].map(String::from));
    let mut tables = Vec::new();
    for name in files.filter(|name| series.folder.join(name).is_there()) {
        tables.push((name_in_queries(name.trim_end_matches(".parquet")).to_owned(), table(series, &name)?));
    }
    let query = query.map(str::to_lowercase);
    for (name, path) in
        OF_PERIODS.into_iter().filter(|(name, _)| query.as_ref().is_none_or(|query| query.contains(name)))
    {
        let paths =
            (0..series.plan.periods).map(|period| (period, series.period_folder(Rule::Certified, period).join(path)));
        let paths = paths.filter(|(_, path)| path.is_there()).take(if query.is_some() { usize::MAX } else { 1 });
        let with_period = |(period, path): (usize, _)| {
            Ok(scan(Path::new(&path))?.with_column(lit(period as i64).cast(DataType::Int64).alias("period")))
        };
        let frames = paths.map(with_period).collect::<Result<Vec<_>>>()?;
        if !frames.is_empty() {
            tables.push((name.into(), concat(frames, UnionArgs::default()).queried()?));
        }
    }
    Ok(tables)
}

/// The limits that the periods' validations broke, and those that the real outcomes did.
pub(crate) fn worst_limits(series: &Series, filter: &Filter) -> Result<Vec<Section>> {
    let (is_replay, asked) = (series.plan.is_replay(), filter.iter.as_deref());
    if filter.outage.is_some()
        || filter.by == "outage"
        || !(matches!(asked, None | Some(Run::VALIDATION)) || (asked == Some("replay") && is_replay))
    {
        return Err(Error::input(
            "in a series, iter= is `validation`, or `replay` if it has outcomes. For outages, name a period's folder as run=",
        ));
    }
    let samples: i64 =
        TableFile::load(&series.folder.join("periods.parquet"))?.ints("validation_samples")?.iter().sum();
    let periods = col("period").n_unique().cast(DataType::Int64).alias("periods");
    let ranked = |rows: LazyFrame, figures: Vec<Expr>, count: &str| {
        let order = [if filter.by == "size" { "max_relative" } else { count }, "max_relative", "name"];
        let totals = of_kind(series, rows, filter)?.group_by([col("name"), col("kind"), col("unit")]).agg(figures);
        collect(
            totals
                .sort(order, SortMultipleOptions::default().with_order_descending_multi([true, true, false]))
                .limit(filter.top),
        )
    };
    let mut sections = Vec::new();
    if asked != Some("replay") {
        let share = (col("broken").sum().cast(DataType::Float64) / lit(samples as f64)).alias("share");
        let figures =
            vec![periods.clone(), col("broken").sum(), share, col("max_excess").max(), col("max_relative").max()];
        let title = format!("The limits broken in the periods' {} validation samples:", grouped(samples as f64, 0));
        sections.push(Section::new("limits", &title, ranked(table(series, "broken.parquet")?, figures, "broken")?));
    }
    if is_replay && asked != Some(Run::VALIDATION) {
        let own = table(series, "breaches.parquet")?.filter(col("rule").eq(lit(Rule::Certified.name())));
        let figures =
            vec![periods, col("excess").max().alias("max_excess"), col("relative").max().alias("max_relative")];
        sections.push(Section::new(
            "replay",
            "The limits that the real outcomes broke:",
            ranked(own, figures, "periods")?,
        ));
    }
    Ok(sections)
}

fn of_kind(series: &Series, rows: LazyFrame, filter: &Filter) -> Result<LazyFrame> {
    let grids = (0..series.plan.periods)
        .map(|period| series.period_folder(Rule::Certified, period).join("grid/limits.parquet"));
    let Some(path) = grids.into_iter().find(|path| path.is_there()).filter(|_| filter.kind.is_some()) else {
        return Ok(rows);
    };
    let limits = TableFile::load(&path)?;
    filter.of_kind(rows, BTreeSet::from_iter(limits.texts("kind")?))
}
