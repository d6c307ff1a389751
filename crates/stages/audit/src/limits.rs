//! The limits that are broken most often, or most badly.

use crate::catalog::{Catalog, collect, join, scan};
use crate::output::Section;
use crate::queried::Queried;
use ddsopf_tables::Run;
use ddsopf_tables::outcomes::OutcomeFiles;
use ddsopf_textio::text::grouped;
use ddsopf_textio::{Error, Result};
use polars::prelude::*;
use std::collections::BTreeSet;

#[derive(clap::Args)]
pub(crate) struct Filter {
    /// An iteration's number, or `validation`; in a series, `validation` or `replay` [default: all]
    #[arg(long, value_name = "N", alias = "iteration")]
    pub iter: Option<String>,
    /// A kind of limit or its beginning, such as q_max, v or flow
    #[arg(long)]
    pub kind: Option<String>,
    /// Only after this outage, by its number or name; or `none`, for the intact grid
    #[arg(long)]
    pub outage: Option<String>,
    /// Rank by the number of samples, or by the largest relative violation. `outage` ranks the outages instead
    #[arg(long, value_parser = ["count", "size", "outage"], default_value = "count")]
    pub by: String,
    /// How many limits
    #[arg(long, value_name = "N", default_value_t = 20)]
    pub top: u32,
}

impl Filter {
    /// The rows whose `kind` is asked for, of the grid's `kinds`.
    pub fn of_kind(&self, rows: LazyFrame, kinds: BTreeSet<&str>) -> Result<LazyFrame> {
        let Some(asked) = &self.kind else { return Ok(rows) };
        let matching =
            kinds.iter().filter(|kind| kind.starts_with(asked.as_str())).map(|&kind| col("kind").eq(lit(kind)));
        let unknown = || {
            Error::input(format!(
                "kind={asked} is not one of this grid's: {}",
                Vec::from_iter(kinds.iter().copied()).join(", ")
            ))
        };
        Ok(rows.filter(matching.reduce(Expr::or).ok_or_else(unknown)?))
    }
}

pub(crate) fn worst(catalog: &Catalog, filter: &Filter) -> Result<Vec<Section>> {
    if filter.by == "outage" {
        return outages(catalog, filter.top);
    }
    let folders = match filter.iter.as_deref().map(|text| (text, text.parse())) {
        None if catalog.is_thinned => vec![catalog.run.folder.join(Run::VALIDATION)],
        None => (0..catalog.tests.len().max(catalog.choose(None)?))
            .map(|iteration| catalog.run.iteration(iteration))
            .collect(),
        Some((_, Ok(iteration))) => vec![catalog.whole()?.run.iteration(catalog.choose(Some(iteration))?)],
        Some((Run::VALIDATION, _)) => vec![catalog.run.folder.join(Run::VALIDATION)],
        Some((text, _)) => return Err(Error::input(format!("iter={text} is neither a number nor `validation`"))),
    };
    let (mut frames, mut samples) = (Vec::new(), 0);
    for (folder, place) in folders.iter().zip(0_i64..) {
        // Samples of different folders must not share a number.
        let own = col("scenario") * lit(folders.len() as i64) + lit(place);
        frames.push(scan(&folder.join(Run::VIOLATIONS))?.with_column(own));
        samples += OutcomeFiles::open(folder)?.outcomes().rows();
    }
    let mut violations = concat(frames, UnionArgs::default()).queried()?;
    match filter.outage.as_deref() {
        Some("none") if catalog.has_outages() => violations = violations.filter(col("outage").is_null()),
        None | Some("none") => {}
        Some(asked) => violations = violations.filter(col("outage").eq(lit(catalog.find_outage(asked)? as i64))),
    }
    let mut figures = vec![
        catalog.sample_count().alias("broken"),
        col("excess").max().alias("max_excess"),
        col("excess").mean().alias("mean_excess"),
        col("relative").max().alias("max_relative"),
    ];
    if catalog.has_outages() {
        let at_worst = |name: &str| col(name).filter(col("relative").eq(col("relative").max())).first();
        figures
            .extend([col("outage").drop_nulls().n_unique().cast(DataType::Int64).alias("outages"), at_worst("outage")]);
        figures.push(at_worst("bound").alias("worst_bound"));
    }
    let totals = violations.group_by([col("limit")]).agg(figures);

    let bounds = scan(&catalog.run.folder.join(Run::GRID).join("limits.parquet"))?.select([
        col("limit"),
        col("kind"),
        col("bound"),
    ]);
    let mut rows = join(join(totals, catalog.limit_names()?, &["limit"]), bounds, &["limit"]);
    rows = filter.of_kind(rows, catalog.limits.iter().map(|limit| limit.kind()).collect())?;
    let order = [if filter.by == "size" { "max_relative" } else { "broken" }, "max_relative", "limit"];
    let mut columns =
        String::from("limit name bus_name kind broken share bound max_excess mean_excess unit max_relative");
    if catalog.has_outages() {
        rows = catalog.with_outage_names(rows)?.with_column(col("worst_bound").alias("bound"));
        columns += " outages outage outage_name";
    }
    let rows = rows
        .with_column((col("broken").cast(DataType::Float64) / lit(samples as f64)).alias("share"))
        .sort(order, SortMultipleOptions::default().with_order_descending_multi([true, true, false]))
        .limit(filter.top)
        .select(columns.split(' ').map(col).collect::<Vec<_>>());
    Ok(vec![Section::new(
        "limits",
        &format!("The limits broken in {} samples:", grouped(samples as f64, 0)),
        collect(rows)?,
    )])
}

/// The unsecured ones first, then those that bind, then those after which most samples are violated.
fn outages(catalog: &Catalog, top: u32) -> Result<Vec<Section>> {
    let order = [
        col("status").eq(lit("unsecured")),
        col("cost").fill_null(lit(f64::INFINITY)),
        col("violated").fill_null(lit(1.0)),
    ];
    let rows = (catalog.outages()?.filter(col("status").neq(lit("splits"))))
        .sort_by_exprs(order, SortMultipleOptions::default().with_order_descending(true).with_maintain_order(true))
        .limit(top)
        .select(
            "outage name status fails limit_name excess unit violated cost".split(' ').map(col).collect::<Vec<_>>(),
        );
    Ok(vec![Section::new(
        "outages",
        "The outages that fail, then those that bind, whose cost is left empty:",
        collect(rows)?,
    )])
}
