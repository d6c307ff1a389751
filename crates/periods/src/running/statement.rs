//! A series' result in plain words.

use super::about::About;
use crate::stored::{Basis, Figures, Rule, Score, Series, SeriesSummary, Slice, Slicing};
use ddsopf_study::MeasureName;
use ddsopf_tables::Run;
use ddsopf_tables::records::{self, Reading, Status, Summary};
use ddsopf_textio::Result;
use ddsopf_textio::text::{counted, grouped, listed, percent, percent_at_most, percent_in_full, significant};

const SHOWN_FAULTS: usize = 12;

pub(crate) fn of(series: &Series, summary: &SeriesSummary, figures: &[Vec<Figures>]) -> Result<Vec<String>> {
    let reading = reading(series, figures)?;
    let mut lines = verdict(series, summary, figures);
    if !summary.status.is_success() {
        lines.extend(series.schedules()?.into_iter().flat_map(|schedule| schedule.faults).take(SHOWN_FAULTS));
    }
    lines.extend(reading.beside_verdict());
    lines.extend(security(series, summary, figures));
    lines.extend(cost(summary, figures));
    lines.extend(curtailment(summary, figures));
    lines.extend(bounds(series, summary, figures));
    lines.extend(planning(series));
    if !series.plan.ramps.is_empty() && series.plan.horizons.is_none() {
        lines.push(
            "Each period's set points keep within their ramps of the one before. The series does not look ahead: it makes \
             no room for a later period, as it would with horizon=24. Following an error is not held to the ramps."
                .into(),
        );
    }
    if !series.plan.ramps.is_empty() && !series.plan.snapshots.is_empty() {
        lines.push("Where a unit's own limits move faster than its ramp, it follows its limits.".into());
    }
    lines.extend(replay(series, summary));
    lines.extend(caveats(series, figures));
    lines.extend(reading.departures());
    Ok(lines)
}

/// Which outages the result covers, and what it asks of operators after them.
fn security(series: &Series, summary: &SeriesSummary, figures: &[Vec<Figures>]) -> Vec<String> {
    let own = || figures.iter().map(|rules| &rules[0]);
    let Some(counts) = own().filter_map(|own| own.outages).max_by_key(|counts| counts.unsecured) else {
        return Vec::new();
    };
    let fewest = own().filter_map(|own| Some(own.outages?.secured)).min().unwrap_or(0);
    let mut line = format!(
        "Each dispatch, and its bound, is for the intact grid and the outages that were secured in its period: {} or more.",
        whole(fewest)
    );
    if counts.unsecured > 0 {
        line += &format!(" That leaves out up to {} that could not be secured.", counted(counts.unsecured, "outage"));
    }
    if counts.splits > 0 {
        line += &format!(" It leaves out {} that would split the grid.", counted(counts.splits, "outage"));
    }
    let actions = summary.actions.map(|count| match count {
        0 => "It counts on no corrective action.".into(),
        _ => format!(
            "It counts on {} in {}, which actions.parquet lists. Until its action is taken, an outage may pass {}.",
            counted(count, "corrective action"),
            counted(own().filter(|own| own.actions > Some(0)).count(), "period"),
            match series.study.short_term_rating() {
                Some(_) => "any voltage limit, and its flows keep to short_term_rating",
                None => "any rating and any voltage limit",
            }
        ),
    });
    [line].into_iter().chain(actions).collect()
}

fn planning(series: &Series) -> Vec<String> {
    let Some(horizons) = &series.plan.horizons else { return Vec::new() };
    let hours = significant(horizons.periods.min(series.plan.periods) as f64 * series.plan.step_hours());
    let mut lines = vec![format!("It was planned {hours} h at a time, and no plan looks further.")];
    if !series.plan.ramps.is_empty() {
        lines.push(
            "Each period's set points keep within their ramps. Following an error is not held to the ramps.".into(),
        );
    }
    if !horizons.stores.is_empty() {
        let count = counted(horizons.stores.len(), "store");
        lines.push(format!(
            "storage.parquet has the schedule of {count}. A store keeps to that: it follows no error and no outage."
        ));
    }
    if !horizons.energy_limits.is_empty() {
        lines.push(
            "A limit on a unit's energy holds for its set points. What it makes in following errors comes on top."
                .into(),
        );
    }
    lines
}

fn whole(count: usize) -> String {
    grouped(count as f64, 0)
}

fn verdict(series: &Series, summary: &SeriesSummary, figures: &[Vec<Figures>]) -> Vec<String> {
    let plan = &series.plan;
    let records = || figures.iter().map(|rules| &rules[0].record).enumerate();
    let [first, last] = [0, plan.periods - 1].map(|period| plan.time_in_words(period));
    let (all, span) = match summary.periods {
        1 => ("the", format!("period {first}{}", plan.zone())),
        count => ("all", format!("{} periods from {first} to {last}{}", whole(count), plan.zone())),
    };
    match summary.status {
        Status::Plain => {
            return vec![format!("Plain AC-OPF: {all} {span}. Nothing is uncertain, so there is no certificate.")];
        }
        Status::Certified => return vec![format!("Certified: {all} {span}.")],
        _ => {}
    }
    let failed = records().filter(|(_, record)| !record.is_success()).count();
    if failed == 0 {
        return vec![format!(
            "Not certified: {all} {span} hold, but no plan was found that keeps to the energy as well."
        )];
    }
    let part = if summary.periods > 1 { format!("{} of the", whole(failed)) } else { all.into() };
    let mut lines = vec![format!("Not certified: {part} {span}. The column `diagnosis` of periods.parquet says why.")];
    for status in summary.statuses.keys() {
        let own = records().filter(|(_, record)| !record.is_success() && record.status_name() == status);
        let times: Vec<_> = own.map(|(period, _)| plan.time_in_words(period)).collect();
        lines.extend((!times.is_empty()).then(|| format!("  {status}: {}", listed(times))));
    }
    let at_ramps = records().filter(|(_, record)| record.is_ramp_the_cause == Some(true));
    let times: Vec<_> = at_ramps.map(|(period, _)| plan.time_in_words(period)).collect();
    lines.extend((!times.is_empty()).then(|| format!("A ramp is the cause at {}.", listed(times))));
    lines
}

fn cost(summary: &SeriesSummary, figures: &[Vec<Figures>]) -> Option<String> {
    let costed = || figures.iter().map(|rules| &rules[0]).filter(|own| own.cost.is_some());
    let count = costed().count();
    let insecure = costed().filter(|own| own.record.status == Some(Status::Infeasible)).count();
    let mut line = format!("The schedule costs {} $", grouped(summary.cost, 2));
    if count < summary.periods {
        line += &format!(" over the {} with a dispatch", counted(count, "period"));
    }
    if let Some(rise) =
        records::rise(summary.cost, summary.deterministic_cost).filter(|_| summary.status != Status::Plain)
    {
        line += &format!(", which is {} above the plain AC-OPF of each period", percent(rise));
    }
    if insecure > 0 {
        line += &format!(". That includes the least-violating dispatch of {}", counted(insecure, "infeasible period"));
    }
    (count > 0).then_some(line + ".")
}

fn curtailment(summary: &SeriesSummary, figures: &[Vec<Figures>]) -> Option<String> {
    let curtailed = || figures.iter().filter_map(|rules| rules[0].curtailed_mw).filter(|&mw| mw > 0.0);
    let energy_mwh = significant(curtailed().sum::<f64>() * summary.period_hours);
    let count = curtailed().count();
    (count > 0).then(|| format!("The caps are expected to curtail {energy_mwh} MWh, in {}.", counted(count, "period")))
}

fn bounds(series: &Series, summary: &SeriesSummary, figures: &[Vec<Figures>]) -> Vec<String> {
    let (Some(largest), Some(day)) = (summary.risk_bound, summary.day_bound) else { return Vec::new() };
    let count = SeriesSummary::periods_in_day(series);
    let confidence = percent_in_full(summary.confidence);
    let about = About::new(series, figures);
    let mut lines = vec![format!(
        "Each bound is {}, and holds with {confidence} confidence. The largest says that a limit is broken with a probability of at most {}.",
        about.each_bound(),
        percent_at_most(largest)
    )];
    lines.extend(about.particulars());
    // Averages over all hours cannot be added up over some.
    if count > 1 && !about.is_pooled() {
        let span = if count as f64 * summary.period_hours >= 24.0 {
            "a whole day".into()
        } else {
            format!("all {count} periods")
        };
        let any = match day < 1.0 {
            true => format!("The probability that any of them does is at most {}.", percent_at_most(day)),
            false => format!("They give no bound below 100% on a break at some time in {span}."),
        };
        let advice = match series.study.certificate.measure {
            MeasureName::Joint => format!(" For a risk of r over {span}, ask for risk=r/{count}."),
            _ => String::new(),
        };
        lines.push(format!(
            "Over {span} the risks add up. If all bounds hold, at most {} of {count} periods break a limit on average. {any}{advice}",
            significant((day * 100.0).ceil() / 100.0)
        ));
    }
    lines
}

fn replay(series: &Series, summary: &SeriesSummary) -> Vec<String> {
    let [own, others @ ..] = &summary.replay[..] else { return Vec::new() };
    if own.periods == 0 {
        return vec!["Replay: no period has all of its outcomes yet.".into()];
    }
    let share = |score: &Score| score.violated as f64 / score.periods as f64;
    let broke = |score: &Score| {
        format!("{} of {} ({})", whole(score.violated), counted(score.periods, "period"), percent(share(score)))
    };
    let mut first = format!("Replay: the real outcome broke a limit in {}", broke(own));
    if own.violated > 1 {
        first += &format!(", on {} of the days", whole(own.violated_days));
    }
    let asked = summary.risk.filter(|_| series.study.certificate.measure == MeasureName::Joint);
    let promised = asked.map(|risk| (risk, format!("the risk of {} that was asked", percent_in_full(risk))));
    let promised = promised
        .or(summary.mean_risk_bound.map(|bound| (bound, format!("the mean bound of {}", percent_at_most(bound)))));
    let is_over = promised.as_ref().is_some_and(|(risk, _)| share(own) > *risk);
    first += &promised
        .map_or(".".into(), |(_, name)| format!(". That is {} {name}.", if is_over { "more than" } else { "within" }));
    let mut lines = vec![first];
    if own.failed > 0 {
        lines.push(format!(
            "  That includes {} of the {} with no certificate. A period with no dispatch counts as broken.",
            whole(own.failed_and_violated),
            counted(own.failed, "period")
        ));
    }
    lines.extend(own.slicings.iter().filter(|_| own.violated > 0).map(|slicing| sliced(slicing, series.plan.zone())));
    for other in others.iter().filter(|other| other.periods > 0) {
        let name = match other.rule {
            Rule::Margins => format!("Derating by {}", percent_in_full(series.study.margin())),
            _ => "The plain AC-OPF".into(),
        };
        let mut line = format!("  {name} broke one in {}", broke(other));
        if let Some(rise) = records::rise(other.cost, Some(own.cost)) {
            let than = format!("{} {} than ours", percent(rise.abs()), if rise < 0.0 { "less" } else { "more" });
            line += &format!(", and cost {} $, {than}", grouped(other.cost, 2));
        }
        if other.failed > 0 {
            line += &format!(". It had no solution in {}", counted(other.failed, "period"));
        }
        lines.push(line + ".");
    }
    if (1..own.periods).contains(&own.compared) {
        lines.push(format!(
            "  Those costs are over the {} in which no rule was infeasible.",
            counted(own.compared, "period")
        ));
    }
    if is_over {
        lines.push(
            "Errors come in spells, so a short replay can lie far from the risk by chance. Or these periods' errors were \
             larger than those that the bounds are about: compare them in the report."
                .into(),
        );
    }
    if series.plan.is_causal {
        let window = series
            .study
            .periods
            .window
            .map_or(String::new(), |days| format!(", and only the last {days} days of that"));
        lines.push(format!(
            "Each period used only the history that was known {} hours before it began{window}.",
            series.study.lead_hours()
        ));
    }
    lines
}

/// Each level of a forecast, or each hour that broke a limit.
fn sliced(Slicing { by, slices }: &Slicing, zone: &str) -> String {
    let shown = slices.iter().filter(|slice| *by != Basis::Hour || slice.violated > 0);
    let part =
        |slice: &Slice| format!("{} of {} at {}", whole(slice.violated), whole(slice.periods), slice.in_words(*by));
    let zone = if *by == Basis::Hour { zone } else { "" };
    format!("  By {}: {}{zone}.", by.in_words(), shown.map(part).collect::<Vec<_>>().join("; "))
}

/// How the grid of the first period with a dispatch stands to the file.
fn reading(series: &Series, figures: &[Vec<Figures>]) -> Result<Reading> {
    let of_period = |period: usize| -> Result<Reading> {
        Ok(records::read::<Summary>(&series.period_folder(Rule::Certified, period).join(Run::SUMMARY))?.reading)
    };
    let mut dispatched = (0..figures.len()).filter(|&period| figures[period][0].record.has_dispatch);
    let mut reading = dispatched.next().map(of_period).transpose()?.unwrap_or_default();
    // A later snapshot may hold something that the first does not.
    for period in dispatched.take_while(|_| !series.plan.snapshots.is_empty()) {
        for line in of_period(period)?.not_studied {
            if !reading.not_studied.contains(&line) {
                reading.not_studied.push(line);
            }
        }
    }
    Ok(reading)
}

/// What the bounds are about.
fn caveats(series: &Series, figures: &[Vec<Figures>]) -> Vec<String> {
    if figures.iter().all(|rules| !rules[0].record.has_dispatch) {
        return Vec::new();
    }
    let mut lines = Vec::new();
    let study = &series.study;
    let own = || figures.iter().map(|rules| &rules[0]);
    if study.samples_history() {
        lines.push(
            "The bounds hold if the future is like the history. They cannot show a season or a storm that it lacks."
                .into(),
        );
    } else if study.has_history() {
        lines.push(
            "The samples come from a copula fitted to the history: the bounds are about that fit. They do not pay for how few or \
             how dependent the rows are, so the real risk may be far higher."
                .into(),
        );
    }
    if let Some(most @ 1..) = own().filter_map(|own| Some(own.history.as_ref()?.dropped_as_wild)).max() {
        lines.push(format!(
            "They say nothing of errors like those that were dropped as wild: up to {} for a period.",
            counted(most, "row")
        ));
    }
    lines.extend(
        study.certificate.tolerance.map(|given| format!("A limit counts as broken only beyond tolerance={given} p.u.")),
    );
    lines
}
