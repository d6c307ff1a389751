//! What drives a limit and what closed it; where a scenario came from and what was pushed.

use crate::catalog::{Catalog, collect, join, scan};
use crate::output::Section;
use crate::queried::Queried;
use ddsopf_acflow::{Adjoint, After};
use ddsopf_evaluation::operating::Dispatched;
use ddsopf_tables::Run;
use ddsopf_tables::files::Presence;
use ddsopf_tables::scenarios::Scenarios;
use ddsopf_textio::{Error, Result, nearest};
use polars::prelude::*;

const MOST_DRIVERS: u32 = 15;

fn int(value: impl TryInto<i64>) -> Expr {
    lit(value.try_into().unwrap_or(-1)).cast(DataType::Int64)
}

fn table(catalog: &Catalog, stem: &str, iterations: impl IntoIterator<Item = usize>) -> Result<LazyFrame> {
    catalog
        .over(stem, iterations)?
        .ok_or_else(|| Error::in_file(&catalog.run.folder, format!("it has no {stem}.parquet")))
}

fn descending(frame: LazyFrame, column: &str) -> LazyFrame {
    frame.sort([column], SortMultipleOptions::default().with_order_descending(true).with_maintain_order(true))
}

/// A row for each source's P, then for each one's Q.
fn entries(catalog: &Catalog) -> Result<LazyFrame> {
    let (network, sources) = (&catalog.grid.network, catalog.grid.distribution.sources());
    let each = || (0..2 * sources.len()).map(|entry| entry % sources.len());
    let frame = df![
        "source" => each().map(|source| source as i64).collect::<Vec<_>>(),
        "component" => (0..2 * sources.len()).map(|entry| if entry < sources.len() { "p" } else { "q" }).collect::<Vec<_>>(),
        "bus" => each().map(|source| network.buses[network.sources[source]].number.0).collect::<Vec<_>>(),
        "bus_name" => each().map(|source| catalog.bus_names[network.sources[source]].as_str()).collect::<Vec<_>>(),
        "plant" => each().map(|source| sources[source].name.as_str()).collect::<Vec<_>>(),
    ];
    Ok(frame.queried()?.lazy())
}

fn columns(names: &str) -> Vec<Expr> {
    names.split(' ').map(col).collect()
}

fn numbers(name: &str, values: Vec<f64>) -> Expr {
    lit(Series::new(name.into(), values)).alias(name)
}

fn find_limit(catalog: &Catalog, asked: &str) -> Result<usize> {
    let names: Vec<_> = catalog.limits.iter().map(|limit| catalog.grid.limit_name(limit)).collect();
    // The user's own name for the element, in brackets, may be left out.
    let is_asked = |name: &str| name.eq_ignore_ascii_case(asked.trim());
    let by_name = || names.iter().position(|name| is_asked(name) || name.split(" [").next().is_some_and(is_asked));
    asked.parse().ok().filter(|&limit| limit < names.len()).or_else(by_name).ok_or_else(|| {
        let near = nearest(asked, &names).map_or("", String::as_str);
        Error::input(format!(
            "there is no limit `{asked}`. Give a number below {}, or a name; the nearest is `{near}`",
            names.len()
        ))
    })
}

pub(crate) fn limit(catalog: &Catalog, asked: &str, iteration: usize) -> Result<Vec<Section>> {
    let (index, all) = (find_limit(catalog, asked)?, || 0..catalog.tests.len());
    // Of its margins, intact and after outages, the dearest stands for it. With no price, the first does.
    let own_margins = catalog.margins(iteration)?.into_iter().filter(|row| row.limit == index);
    let dearest = own_margins.rev().max_by(|a, b| a.multiplier.total_cmp(&b.multiplier));
    let (outage, setting) = dearest.map_or((None, None), |row| (row.outage, row.scenario));
    let (name, unit) =
        (catalog.describe_after(index, outage), catalog.grid.network.unit(catalog.limits[index].quantity).0);
    let own = |stem: &str| Ok::<_, Error>(table(catalog, stem, all())?.filter(col("limit").eq(int(index))));

    let totals = own("violations")?
        .group_by([col("iter")])
        .agg([catalog.sample_count().alias("broken"), col("excess").max().alias("max_excess")]);
    let margins = descending(own("dispatch.margins")?, "multiplier").group_by([col("iter")]).agg([
        col("margin").first(),
        col("multiplier").first(),
        col("scenario").first().alias("margin_scenario"),
    ]);
    let course =
        join(join(catalog.iteration_table()?.lazy().select([col("iter")]), totals, &["iter"]), margins, &["iter"]);

    let breaking = own("violations")?
        .group_by([col("iter").alias("origin_iteration"), col("scenario").alias("origin_sample")])
        .agg([col("excess").max().alias("sample_excess")]);
    let scenarios = table(catalog, "scenarios", [iteration])?.select([
        col("scenario"),
        col("origin_iteration"),
        col("origin_sample"),
    ]);
    let closers = join(scenarios, breaking, &["origin_iteration", "origin_sample"])
        .with_column(col("scenario").eq(int(setting.unwrap_or(-2))).alias("sets_margin"))
        .filter(col("sets_margin").or(col("sample_excess").is_not_null()));

    let about = format!(
        "What drives {name} (limit {index}): the slope in {unit} for each MW or MVAr, and one sigma's effect in {unit}"
    );
    let mut sections = vec![
        Section::new("drivers", &about, drivers(catalog, index, outage, iteration)?),
        Section::new(
            "course",
            &format!("How it fared, in {unit}"),
            collect(course.with_column(col("broken").fill_null(int(0))))?,
        ),
        Section::new(
            "scenarios",
            "The scenarios made from samples that broke it, and the one that sets its margin",
            collect(descending(closers, "sets_margin"))?,
        ),
    ];
    if catalog.has_outages() {
        let after = table(catalog, "dispatch.margins", [iteration])?
            .filter(col("limit").eq(int(index)).and(col("outage").is_not_null()));
        let after = descending(catalog.with_outage_names(after)?, "multiplier")
            .select(columns("outage outage_name margin excess unit multiplier cost"));
        sections.push(Section::new(
            "outages",
            "The outages after which it comes near, and the price of the last unit of each margin",
            collect(after)?,
        ));
    }
    Ok(sections)
}

pub(crate) fn outage(catalog: &Catalog, asked: &str, iteration: usize) -> Result<Vec<Section>> {
    let index = catalog.find_outage(asked)?;
    let (name, is_own) = (&catalog.grid.outages.rows[index].name, || col("outage").eq(int(index)));
    let verdict = catalog.outages()?.filter(is_own());
    let margins = descending(table(catalog, "dispatch.margins", [iteration])?.filter(is_own()), "multiplier");
    let validation = catalog.run.folder.join(Run::VALIDATION).join(Run::VIOLATIONS);
    let (violations, of) = match validation.is_there() && iteration == catalog.choose(None)? {
        true => (scan(&validation)?, "the validation".to_owned()),
        false => (table(catalog, "violations", [iteration])?, format!("the test of iteration {iteration}")),
    };
    let figures =
        [catalog.sample_count().alias("broken"), col("bound").first(), col("excess").max().alias("max_excess")];
    let broken =
        join(violations.filter(is_own()).group_by([col("limit")]).agg(figures), catalog.limit_names()?, &["limit"]);
    let broken = descending(broken.sort(["limit"], Default::default()), "broken");
    Ok(vec![
        Section::new("outage", &format!("The loss of {name}"), collect(verdict)?),
        Section::new(
            "margins",
            "The room that limits keep for it in the intact grid, and its cost in $/h",
            collect(margins.select(columns("limit name margin excess unit multiplier cost scenario")))?,
        ),
        Section::new(
            "broken",
            &format!("The limits that samples of {of} broke after it"),
            collect(broken.select(columns("limit name bus_name broken bound max_excess unit")))?,
        ),
    ])
}

/// The exact gradient at an iteration's nominal point.
fn drivers(catalog: &Catalog, index: usize, outage: Option<usize>, iteration: usize) -> Result<DataFrame> {
    let network = &catalog.grid.network;
    let path = catalog.dispatch_path(iteration);
    let gradient = |state: After<'_>| {
        let limit = state.flow.limits()[index];
        let weight = limit.side.sign() * network.unit(limit.quantity).1 / network.base_mva;
        Adjoint::new(state.flow, state.dispatch, state.nominal).gradient(&[(limit.quantity, weight)])
    };
    let gradient = Dispatched::read(&path, &catalog.grid)?.solvable()?.after(outage, gradient);
    let gradient = gradient.ok_or_else(|| Error::in_file(&path, "it has no power flow after that outage"))?;
    let slopes = [gradient.dp, gradient.dq].concat();
    let effects = catalog.grid.distribution.effects(&slopes).into_iter().map(f64::abs).collect();
    let frame = entries(catalog)?.with_columns([numbers("slope", slopes), numbers("effect", effects)]);
    descending(frame.filter(col("effect").gt(lit(0.0))), "effect").limit(MOST_DRIVERS).collect().queried()
}

pub(crate) fn scenario(catalog: &Catalog, id: i64, iteration: usize) -> Result<Vec<Section>> {
    let (run, sources) = (&catalog.run, catalog.grid.network.sources.len());
    let path = run.iteration(iteration).join(Run::SCENARIOS);
    let scenarios = Scenarios::read(&path, sources)?;
    let place = (scenarios.ids.iter().position(|&other| other == id)).ok_or_else(|| {
        Error::in_file(&path, format!("it has no scenario {id}, but {}", ddsopf_textio::text::listed(&scenarios.ids)))
    })?;
    let (Some(from), Some(sample)) = scenarios.origins[place] else {
        return Err(Error::input(format!("scenario {id} is the nominal one, and came from no sample")));
    };
    let (folder, is_sample) = (run.iteration(from as usize), || col("scenario").eq(int(sample)));

    let why = match run.study.certificate.risk {
        Some(_) => "a training sample that is among the worst for some limit".to_owned(),
        None => format!("selected by policy={}", run.study.iteration.policy),
    };
    let ranks = scan(&folder.join(Run::SELECTED))?.select([col("scenario"), col("rank"), col("score")]);
    let origin = join(scan(&folder.join(Run::OUTCOMES))?.filter(is_sample()), ranks, &["scenario"]).select([
        int(from).alias("origin_iteration"),
        col("scenario").alias("origin_sample"),
        lit(why).alias("why"),
        col("rank"),
        col("score"),
        col("max_relative"),
        col("count"),
    ]);
    let broken = join(scan(&folder.join(Run::VIOLATIONS))?.filter(is_sample()), catalog.limit_names()?, &["limit"]);
    let with_outage = |frame: LazyFrame, names: &str| match catalog.has_outages() {
        true => {
            Ok::<_, Error>(catalog.with_outage_names(frame)?.select(columns(&format!("{names} outage outage_name"))))
        }
        false => Ok(frame.select(columns(names))),
    };
    let broken = with_outage(descending(broken, "relative"), "limit name bus_name value bound excess unit relative")?;

    let drawn = catalog.samples(&folder)?.fetch(&[sample])?;
    let [before, after] = [drawn.get(0), scenarios.deviations.get(place)].map(|row| [row.dp_mw, row.dq_mvar].concat());
    let pushed = entries(catalog)?.with_columns([numbers("in_sample", before), numbers("in_scenario", after)]);
    let margins = table(catalog, "dispatch.margins", [iteration])?.filter(col("scenario").eq(int(id)));
    let margins = with_outage(descending(margins, "multiplier"), "limit name margin unit cost")?;
    Ok(vec![
        Section::new("origin", &format!("Where scenario {id} came from"), collect(origin)?),
        Section::new("broken", "The limits that its sample broke", collect(broken)?),
        Section::new(
            "pushed",
            "What was pushed, in MW or MVAr",
            pushed.filter(col("in_sample").neq(col("in_scenario"))).collect().queried()?,
        ),
        Section::new(
            "margins",
            &format!(
                "The margins that it sets in iteration {iteration}, and the price of the last unit of each margin"
            ),
            collect(margins)?,
        ),
    ])
}
