//! The limits that are broken most often, or most badly.

use crate::catalog::{Catalog, collect, join, scan};
use crate::output::Section;
use ddsopf_study::text::grouped;
use ddsopf_study::{Error, Result};
use ddsopf_tables::{Run, TableFile};
use polars::prelude::*;
use std::collections::BTreeSet;

#[derive(clap::Args)]
pub(crate) struct Filter {
    /// An iteration's number, or `validation` [default: all iterations]
    #[arg(long, value_name = "N", alias = "iteration")]
    iter: Option<String>,
    /// A kind of limit or its beginning, such as q_max, v or flow
    #[arg(long)]
    kind: Option<String>,
    /// Rank by the number of samples, or by the largest relative violation
    #[arg(long, value_parser = ["count", "size"], default_value = "count")]
    by: String,
    /// How many limits
    #[arg(long, value_name = "N", default_value_t = 20)]
    top: u32,
}

pub(crate) fn worst(catalog: &Catalog, filter: &Filter) -> Result<Vec<Section>> {
    let folders = match filter.iter.as_deref().map(|text| (text, text.parse())) {
        None => (0..catalog.tests.len().max(catalog.choose(None)?))
            .map(|iteration| catalog.run.iteration(iteration))
            .collect(),
        Some((_, Ok(iteration))) => vec![catalog.run.iteration(catalog.choose(Some(iteration))?)],
        Some((Run::VALIDATION, _)) => vec![catalog.run.folder.join(Run::VALIDATION)],
        Some((text, _)) => return Err(Error::input(format!("iter={text} is neither a number nor `validation`"))),
    };
    let (mut frames, mut samples) = (Vec::new(), 0);
    for folder in folders {
        frames.push(scan(&folder.join(Run::VIOLATIONS))?);
        samples += TableFile::open(&folder.join(Run::OUTCOMES))?.rows();
    }
    let totals =
        crate::queried::Queried::queried(concat(frames, UnionArgs::default()))?.group_by([col("limit")]).agg([
            len().cast(DataType::Int64).alias("broken"),
            col("excess").max().alias("max_excess"),
            col("excess").mean().alias("mean_excess"),
            col("relative").max().alias("max_relative"),
        ]);

    let bounds = scan(&catalog.run.folder.join(Run::GRID).join("limits.parquet"))?.select([
        col("limit"),
        col("kind"),
        col("bound"),
    ]);
    let mut rows = join(join(totals, catalog.limit_names()?, &["limit"]), bounds, &["limit"]);
    if let Some(asked) = &filter.kind {
        let kinds: BTreeSet<_> = catalog.limits.iter().map(|limit| limit.kind()).collect();
        let matching =
            kinds.iter().filter(|kind| kind.starts_with(asked.as_str())).map(|&kind| col("kind").eq(lit(kind)));
        let unknown = || {
            Error::input(format!(
                "kind={asked} is not one of this grid's: {}",
                Vec::from_iter(kinds.iter().copied()).join(", ")
            ))
        };
        rows = rows.filter(matching.reduce(Expr::or).ok_or_else(unknown)?);
    }
    let order = [if filter.by == "size" { "max_relative" } else { "broken" }, "max_relative", "limit"];
    let columns =
        "limit name bus_name kind broken share bound max_excess mean_excess unit max_relative".split(' ').map(col);
    let rows = rows
        .with_column((col("broken").cast(DataType::Float64) / lit(samples as f64)).alias("share"))
        .sort(order, SortMultipleOptions::default().with_order_descending_multi([true, true, false]))
        .limit(filter.top)
        .select(columns.collect::<Vec<_>>());
    Ok(vec![Section::new(
        "limits",
        &format!("The limits broken in {} samples:", grouped(samples as f64, 0)),
        collect(rows)?,
    )])
}
