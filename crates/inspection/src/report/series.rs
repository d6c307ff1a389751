//! A series as one page: the verdict, the schedule and its prices, the replay, and the periods over time.

use super::charts::{AFTER, BEFORE};
use super::page::Page;
use super::timeline::{self, Curve};
use ddsopf_periods::{Rule, Score, Series, SeriesSummary, Slice, Slicing};
use ddsopf_tables::files::Presence;
use ddsopf_tables::records::rise;
use ddsopf_tables::{Run, Table, TableFile, outages};
use ddsopf_textio::text::rounded;
use ddsopf_textio::text::{counted, grouped, percent, percent_at_most, percent_in_full, significant};
use ddsopf_textio::{Context, Result};
use std::collections::BTreeMap;
use std::path::Path;

const SHOWN_LIMITS: usize = 12;
const SHOWN_PERIODS: usize = 48;

struct Report<'a> {
    series: &'a Series,
    summary: SeriesSummary,
    periods: Table,
    page: Page,
}

pub(crate) fn html(series: &Series) -> Result<String> {
    let case = Path::new(&series.study.grid.case).file_name().unwrap_or_default().to_string_lossy();
    let (summary, mut page) =
        (series.summary()?, Page::new(&format!("ddsopf: {case}, {} periods", series.plan.periods)));
    page.verdict(summary.status.is_success(), &summary.statement);
    let mut report =
        Report { series, summary, periods: TableFile::load(&series.folder.join("periods.parquet"))?, page };
    if report.periods.rows() != series.plan.periods {
        return Err(report.periods.complain("period", "does not have the periods of the plan"));
    }
    super::schedule::section(series, &mut report.page)?;
    report.curtailment()?;
    super::series_grid::section(series, &mut report.page)?;
    report.actions()?;
    if series.plan.is_replay() {
        report.replay()?;
    }
    report.course()?;
    report.binding_limits()?;
    report.each_period()?;
    let (mut page, settings) = (report.page, series.folder.join(Run::STUDY));
    page.section("Settings", "This page shows the folder as it stands. The recipe verify checks it.");
    page.code(&std::fs::read_to_string(&settings).reading(&settings)?);
    Ok(page.finish())
}

fn combined(a: &[Option<f64>], b: &[Option<f64>], combine: impl Fn(f64, f64) -> Option<f64>) -> Vec<Option<f64>> {
    a.iter().zip(b).map(|(a, b)| combine((*a)?, (*b)?)).collect()
}

/// How often each rule broke a limit, by level of forecast and by hour. A rule that lacks a slice gets an empty cell.
fn sliced(page: &mut Page, scores: &[Score], names: &[String]) {
    for Slicing { by, slices } in scores.iter().take(1).flat_map(|score| &score.slicings) {
        let row = |slice: &Slice| {
            let share = |score: &Score| {
                let mut own = score.slicings.iter().filter(|own| own.by == *by).flat_map(|own| &own.slices);
                let own = own.find(|own| (own.least, own.most) == (slice.least, slice.most))?;
                Some(percent(own.violated as f64 / own.periods as f64))
            };
            let shares = scores.iter().map(|score| share(score).unwrap_or_default());
            [slice.in_words(*by), slice.periods.to_string()].into_iter().chain(shares).collect()
        };
        let of_rules: Vec<_> = names.iter().map(|name| format!("#broken, {name}")).collect();
        let header: Vec<_> =
            [by.in_words(), "#periods"].into_iter().chain(of_rules.iter().map(String::as_str)).collect();
        page.table(&header, slices.iter().map(row));
    }
}

impl Report<'_> {
    fn column(&self, name: &str) -> Result<Vec<Option<f64>>> {
        self.periods.optional_floats(name)
    }

    fn load(&self, stem: &str) -> Result<Table> {
        TableFile::load(&self.series.folder.join(format!("{stem}.parquet")))
    }

    fn actions(&mut self) -> Result<()> {
        const SHOWN: usize = 48;
        let Some(count @ 1..) = self.summary.actions else { return Ok(()) };
        let mut rows = Vec::new();
        for period in 0..self.series.plan.periods {
            let path = self.series.period_folder(Rule::Certified, period).join(outages::FILE);
            let table = (rows.len() < SHOWN && path.is_there()).then(|| TableFile::load(&path)).transpose()?;
            let Some(table) = table.filter(|table| table.has("action")) else { continue };
            let time = self.series.plan.time_in_words(period);
            let row = |(name, action): (&str, Option<&str>)| Some(vec![time.clone(), name.into(), action?.into()]);
            rows.extend(table.texts("name")?.into_iter().zip(table.optional_texts("action")?).filter_map(row));
        }
        let more = if rows.len() < count { " These come first, and actions.parquet has all." } else { "" };
        self.page.section("Actions", &format!("The result counts on {}.{more}", counted(count, "corrective action")));
        self.page.table(&["period", "after the loss of", "action"], rows);
        Ok(())
    }

    fn curtailment(&mut self) -> Result<()> {
        let values = if self.periods.has("curtailed_mw") { self.column("curtailed_mw")? } else { Vec::new() };
        let total = self.series.plan.step_hours() * values.iter().flatten().sum::<f64>();
        if total > 0.0 {
            let text =
                format!("The caps are expected to curtail {} MWh. schedule.parquet has each cap.", significant(total));
            self.page.section("Curtailment", &text);
            let curves = [Curve { name: "mean over the errors", colour: BEFORE, values }];
            timeline::curves(&mut self.page, &self.series.plan, "Curtailed", "MW", &curves, &[])?;
        }
        Ok(())
    }

    fn replay(&mut self) -> Result<()> {
        let (plan, margin) = (&self.series.plan, percent_in_full(self.series.study.margin()));
        self.page.section("The replay", "Each rule's dispatches, tested on what really happened. Costs are over the periods in which no rule was infeasible.");
        let name = |score: &Score| match score.rule {
            Rule::Certified | Rule::Alone => "ours".into(),
            Rule::Plain => "the plain AC-OPF".into(),
            Rule::Margins => format!("derating by {margin}"),
        };
        let row = |score: &Score| {
            let counts = [score.periods, score.violated, score.violated_days].map(|count| grouped(count as f64, 0));
            let share = percent(score.violated as f64 / score.periods.max(1) as f64);
            let costs =
                [Some(score.cost), score.outcome_cost].map(|cost| cost.map_or(String::new(), |cost| grouped(cost, 0)));
            [&[name(score)][..], &counts, &[share], &costs].concat()
        };
        let header =
            ["rule", "#periods", "#broke a limit", "#on days", "#share", "#$ as scheduled", "#$ with the outcomes"];
        self.page.table(&header, self.summary.replay.iter().map(row));
        let names: Vec<_> = self.summary.replay.iter().map(name).collect();
        sliced(&mut self.page, &self.summary.replay, &names);

        let violated = self.periods.optional_bools("violated")?;
        let marked: Vec<_> = (0..plan.periods).filter(|&period| violated[period] == Some(true)).collect();
        let errors =
            combined(&self.column("load_mw_actual")?, &self.column("load_mw")?, |real, expected| Some(real - expected));
        let down = self.column("reserve_down_mw")?.into_iter().map(|reserve| Some(-reserve?)).collect();
        let curves = [
            Curve { name: "real load less its forecast", colour: AFTER, values: errors },
            Curve { name: "reserve, up and down", colour: BEFORE, values: self.column("reserve_up_mw")? },
            Curve { name: "", colour: BEFORE, values: down },
        ];
        timeline::curves(
            &mut self.page,
            plan,
            "Errors against reserves. A cross is a period that broke a limit",
            "MW",
            &curves,
            &marked,
        )?;

        let breaches = self.load("breaches")?;
        let (periods, rules) = (breaches.indices("period", plan.periods)?, breaches.texts("rule")?);
        let (names, excess, units) = (breaches.texts("name")?, breaches.floats("excess")?, breaches.texts("unit")?);
        let (outages, mut own) = (breaches.optional_texts("outage_name")?, Vec::from_iter(0..breaches.rows()));
        own.retain(|&row| rules[row] == Rule::Certified.name());
        let worst = own.chunk_by(|&a, &b| periods[a] == periods[b]).take(SHOWN_PERIODS).map(|rows| {
            let (row, after) =
                (rows[0], outages[rows[0]].map_or(String::new(), |outage| format!(", without {outage}")));
            let excess = format!("{} {}", significant(excess[row]), units[row]);
            vec![plan.time_in_words(periods[row]), rows.len().to_string(), format!("{}{after}", names[row]), excess]
        });
        if !own.is_empty() {
            self.page.table(&["period", "#limits broken", "the worst", "#by"], worst);
        }
        Ok(())
    }

    fn course(&mut self) -> Result<()> {
        let plan = &self.series.plan;
        self.page.section(
            "Over time",
            &format!("Each point is a period, at its start{}.", if plan.is_utc { " in UTC" } else { "" }),
        );
        let (cost, plain) = (self.column("cost")?, self.column("deterministic_cost")?);
        let in_percent =
            |values: Vec<Option<f64>>| values.into_iter().map(|share| Some(100.0 * share?)).collect::<Vec<_>>();
        let (rises, risk) =
            (combined(&cost, &plain, |cost, plain| rise(cost, Some(plain))), vec![self.summary.risk; plan.periods]);
        let real = plan.is_replay().then(|| self.column("load_mw_actual")).transpose()?.unwrap_or_default();
        let charts = [
            ("Load", "MW", [("forecast", self.column("load_mw")?), ("real", real)]),
            ("Cost", "$/h", [("the schedule", cost), ("", Vec::new())]),
            ("The cost of security", "%", [("above the plain AC-OPF", in_percent(rises)), ("", Vec::new())]),
            ("Reserves", "MW", [("up", self.column("reserve_up_mw")?), ("down", self.column("reserve_down_mw")?)]),
            (
                "Risk",
                "%",
                [("each period's bound", in_percent(self.column("risk_bound")?)), ("asked", in_percent(risk))],
            ),
        ];
        for (title, unit, curves) in charts {
            let coloured =
                curves.into_iter().zip([AFTER, BEFORE]).map(|((name, values), colour)| Curve { name, colour, values });
            let curves: Vec<_> = coloured.filter(|curve| curve.values.iter().any(Option::is_some)).collect();
            if !curves.is_empty() {
                timeline::curves(&mut self.page, plan, title, unit, &curves, &[])?;
            }
        }
        Ok(())
    }

    fn binding_limits(&mut self) -> Result<()> {
        let (plan, prices) = (&self.series.plan, self.load("prices")?);
        let mut by_name: BTreeMap<&str, BTreeMap<usize, f64>> = BTreeMap::new();
        // An outage's margin has no cost, but this ranks it all the same.
        let worth =
            prices.floats("margin")?.into_iter().zip(prices.floats("multiplier")?).map(|(size, price)| size * price);
        for ((name, period), cost) in
            prices.texts("name")?.into_iter().zip(prices.indices("period", plan.periods)?).zip(worth)
        {
            *by_name.entry(name).or_default().entry(period).or_default() += cost;
        }
        let total = |costs: &BTreeMap<usize, f64>| plan.step_hours() * costs.values().sum::<f64>();
        let mut limits = Vec::from_iter(by_name);
        limits.sort_by(|a, b| total(&b.1).total_cmp(&total(&a.1)));
        limits.truncate(SHOWN_LIMITS);
        if limits.is_empty() {
            return Ok(());
        }
        self.page.section(
            "The limits that bind",
            "The limits whose margins cost most. The darker a period, the more the margin cost in it.",
        );
        let dearest = limits.iter().flat_map(|(_, costs)| costs.values().copied()).fold(0.0, f64::max);
        let shades = |costs: &BTreeMap<usize, f64>| {
            costs.iter().map(|(&period, cost)| (period, (cost / dearest).sqrt())).collect()
        };
        let rows: Vec<_> = limits.iter().map(|(name, costs)| (name.to_string(), shades(costs))).collect();
        timeline::bands(&mut self.page, plan, &rows)?;
        let row = |(name, costs): &(&str, BTreeMap<usize, f64>)| vec![name.to_string(), costs.len().to_string()];
        self.page.table(&["limit", "#periods"], limits.iter().map(row));
        Ok(())
    }

    fn each_period(&mut self) -> Result<()> {
        let (plan, diagnoses) = (&self.series.plan, self.periods.optional_texts("diagnosis")?);
        let (status, at_ramp) = (self.periods.texts("status")?, self.periods.ints("units_at_ramp")?);
        let (load, cost, bound) = (self.column("load_mw")?, self.column("cost")?, self.column("risk_bound")?);
        let is_short = plan.periods <= SHOWN_PERIODS;
        let shown: Vec<_> =
            (0..plan.periods).filter(|&period| is_short || diagnoses[period].is_some()).take(SHOWN_PERIODS).collect();
        if shown.is_empty() {
            return Ok(());
        }
        let text = if is_short {
            "All of them."
        } else {
            "The first of those that were not certified. periods.parquet has all."
        };
        self.page.section("The periods", text);
        let cell = |value: Option<f64>, show: fn(f64) -> String| value.map(show).unwrap_or_default();
        let row = |&at: &usize| {
            let figures = [
                cell(load[at], significant),
                cell(cost[at], rounded),
                cell(bound[at], percent_at_most),
                at_ramp[at].to_string(),
            ];
            [&[plan.time_in_words(at), status[at].into()][..], &figures].concat()
        };
        self.page.table(
            &["period", "status", "#load, MW", "#$/h", "#risk bound", "#units at a ramp"],
            shown.iter().map(row),
        );
        for (at, diagnosis) in shown.iter().filter_map(|&at| Some((at, diagnoses[at]?))) {
            let lines = [plan.time_in_words(at)].into_iter().chain(diagnosis.lines().map(String::from));
            self.page.verdict(false, &lines.collect::<Vec<_>>());
        }
        Ok(())
    }
}
