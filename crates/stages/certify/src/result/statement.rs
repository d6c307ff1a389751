//! The result of a run in plain words.

use super::{controls, own_flow, worth};
use crate::common::{after_outages, costs};
use ddsopf_grid::{Limit, Quantity, Tolerance};
use ddsopf_study::{Enhance, MeasureName, Participation, Study};
use ddsopf_tables::dispatch::MarginRow;
use ddsopf_tables::grid::Grid;
use ddsopf_tables::records::{Certificate, OutageCounts, Status, Summary, Test};
use ddsopf_textio::text::{grouped, listed, percent, percent_at_most, percent_in_full, significant};

/// How the statement opens, for a run with uncertainty.
pub(crate) fn verdict(
    study: &Study,
    summary: &Summary,
    chosen: &Test,
    certificate: Option<&Certificate>,
) -> Vec<String> {
    let cost = costs(summary.cost, summary.deterministic_cost);
    let broke =
        format!("{} of its {} test samples broke a limit", percent(chosen.tally.rate()), count(chosen.tally.samples));
    match (summary.status, certificate) {
        (Status::Certified, _) => vec![format!("Certified. The dispatch {cost}.")],
        (Status::PartlyCertified, _) => {
            vec![format!("{} The dispatch {cost}.", not_covered("Partly certified", summary))]
        }
        (Status::Infeasible, _) => vec![
            format!("Not certified: no dispatch was found that secures the scenarios ({} of them).", summary.scenarios),
            format!("The least-violating one is kept. It {cost}, and {broke}."),
        ],
        (_, Some(_)) => {
            let risk = study.allowed_risk().unwrap_or(0.0);
            vec![format!("Not certified at risk={risk}. The dispatch {cost}.")]
        }
        (_, None) => vec![
            format!("Not certified: the loop reached max_iterations={} before its test passed.", summary.iterations),
            format!("The best dispatch, from iteration {}, is kept. It {cost}, and {broke}.", chosen.iteration),
            match study.certificate.risk {
                Some(_) => "Raise max_iterations or samples.".into(),
                None => "Raise max_iterations or k, try enhance=sensitivity, or name a risk.".into(),
            },
        ],
    }
}

/// The first sentence of a run that could not secure some outages.
pub(super) fn not_covered(verdict: &str, summary: &Summary) -> String {
    let OutageCounts { secured, unsecured, splits } = summary.outages.unwrap_or_default();
    let [all, unsecured, splitting] = [secured + unsecured, unsecured, splits].map(|outages| count(outages as u64));
    let nor = if splits > 0 { format!(", nor the {splitting} more that would split the grid") } else { String::new() };
    format!("{verdict}: this does not cover {unsecured} of the {all} outages, which could not be secured{nor}.")
}

/// What follows the verdict: the certificate, and all that it rests on.
pub(crate) fn particulars(
    study: &Study,
    grid: &Grid,
    summary: &Summary,
    certificate: Option<&Certificate>,
) -> Vec<String> {
    let mut lines = certificate.map_or(Vec::new(), |certificate| bounds(study, grid, summary, certificate));
    if certificate.is_some() || matches!(summary.status, Status::Plain | Status::PartlyCertified) {
        lines.extend(loose_tolerance(study, grid));
    }
    lines.extend(controls::in_words(grid, summary));
    lines.extend(own_flow::conditions(grid, summary));
    lines.extend(recourse(summary));
    lines.extend(summary.radius.filter(|_| study.iteration.enhance != Enhance::None).map(
        |radius| match summary.history {
            Some(_) => {
                format!("Samples were pushed as far as the history goes, up to the quantile of radius={radius}.")
            }
            None => format!("Samples were pushed to a Mahalanobis radius of {radius}."),
        },
    ));
    if !summary.fixed_q_buses.is_empty() {
        lines.push(format!(
            "These buses are on fixed Q, and do not hold a voltage: {}.",
            listed(&summary.fixed_q_buses)
        ));
    }
    if grid.switching.intact {
        lines.push(
            "A generator bus at a reactive limit gives up its voltage, so only the slack bus can break such a limit."
                .into(),
        );
    }
    lines.extend(summary.reading.departures());
    lines
}

/// A smaller rise above the plain AC-OPF is not worth a word.
const MATERIAL: f64 = 1e-4;

/// Points to shared losses where the slack's own limits make much of the cost of the outages.
pub(crate) fn cheaper_losses(study: &Study, grid: &Grid, summary: &Summary, margins: &[MarginRow]) -> Option<String> {
    const MUCH: f64 = 0.25;
    let limits = grid.limits();
    let worth = |row: &MarginRow| (row.margin * row.multiplier).max(0.0);
    let of_slack = [Quantity::Slack, Quantity::Reactive(grid.network.slack)];
    let is_slacks = |row: &&MarginRow| row.outage.is_some() && of_slack.contains(&limits[row.limit].quantity);
    let share = margins.iter().filter(is_slacks).map(worth).sum::<f64>() / margins.iter().map(worth).sum::<f64>();
    let is_secure = summary.status.is_certified_at_all() || summary.status == Status::Plain;
    (is_secure && study.operation.losses.is_slack() && share > MUCH && summary.rise()? > MATERIAL).then(|| {
        "Much of its cost is the room that the slack bus keeps for the outages, since it alone takes their losses. \
         With losses=shared, no bus is special."
            .into()
    })
}

/// Points to optimal factors where most of the cost of security is the room that fixed ones take of the generators.
pub(crate) fn cheaper_factors(study: &Study, grid: &Grid, summary: &Summary, margins: &[MarginRow]) -> Option<String> {
    let limits = grid.limits();
    let cost = |row: &MarginRow| row.margin * row.multiplier;
    let is_reserve =
        |row: &&MarginRow| row.outage.is_none() && matches!(limits[row.limit].quantity, Quantity::Active(_));
    let share = margins.iter().filter(is_reserve).map(cost).sum::<f64>() / margins.iter().map(cost).sum::<f64>();
    let is_fixed = summary.status.is_certified_at_all() && study.operation.participation != Participation::Optimal;
    (is_fixed && share > 0.5 && summary.rise()? > MATERIAL).then(|| {
        format!(
            "{:.0}% of the cost of its margins is the room that fixed participation factors take of the generators. \
             participation=optimal chooses the factors too.",
            100.0 * share
        )
    })
}

/// A given tolerance that forgives more than the default would, with the limit of which it is the largest share.
fn loose_tolerance(study: &Study, grid: &Grid) -> Option<String> {
    let (given, tolerance) = (study.certificate.tolerance?, grid.tolerance(study.certificate.tolerance));
    let share = |limit: &Limit| tolerance.of(limit) / limit.size();
    let loosened = grid.limits().into_iter().filter(|limit| tolerance.of(limit) > Tolerance::default().of(limit));
    let loosest = loosened.max_by(|a, b| share(a).total_cmp(&share(b)))?;
    Some(format!(
        "A limit counts as broken only beyond tolerance={given} p.u. For {}, that is {} of the limit.",
        grid.limit_name(&loosest),
        percent(share(&loosest))
    ))
}

fn count(count: u64) -> String {
    grouped(count as f64, 0)
}

fn bounds(study: &Study, grid: &Grid, summary: &Summary, certificate: &Certificate) -> Vec<String> {
    let Certificate { tally, bound, measure_bound, .. } = certificate;
    let (sure, at_most) = (percent_in_full(summary.confidence), percent_at_most(*measure_bound));
    let largest = format!("the largest relative violation, counted up to {},", percent(study.cap()));
    let other = match study.certificate.measure {
        MeasureName::Joint => None,
        MeasureName::Each => Some(format!("no one limit is broken with a probability above {at_most}")),
        MeasureName::Weighted => Some(format!(
            "the weights of the broken limits, counted up to {} in a sample, have a mean of at most {}",
            study.cap(),
            significant(measure_bound * 1.005)
        )),
        MeasureName::ExpectedMax => Some(format!("{largest} has a mean of at most {at_most}")),
        MeasureName::Cvar => {
            Some(format!("{largest} has a mean of at most {at_most} in the worst {} of cases", percent(study.tail())))
        }
    };
    let mut lines: Vec<_> = other.map(|claim| format!("With {sure} confidence, {claim}.")).into_iter().collect();
    lines.push(format!(
        "With {sure} confidence, the probability that it breaks any limit{} is at most {}: {} of {} {} did.",
        after_outages(grid),
        percent_at_most(*bound),
        count(tally.violated),
        count(tally.samples),
        if study.samples_history() { "held-out rows" } else { "fresh samples" }
    ));
    if let Some(history) = &summary.history {
        lines.extend(history.basis.iter().flat_map(|basis| basis.in_words(history.rows)));
        lines.extend(worth::describe(study, history, certificate));
    } else if study.has_history() {
        lines.push("The samples come from a copula fitted to the history: the certificate is about that fit.".into());
        lines.push(
            "It does not pay for how few or how dependent the rows are, so the real risk may be far higher.".into(),
        );
    }
    lines.extend(conditions(study, summary, certificate));
    if let Some(theorem_1) = summary.theorem_1_bound {
        lines.push(format!(
            "(The paper's Theorem 1 gives {} from the stopping test alone.)",
            percent_at_most(theorem_1)
        ));
    }
    lines
}

/// What narrows the claim, or makes it weaker than it sounds.
fn conditions(study: &Study, summary: &Summary, certificate: &Certificate) -> impl Iterator<Item = String> {
    const LOOSE: f64 = 0.05;
    let dropped = summary.history.as_ref().map_or(0, |history| history.dropped_as_wild);
    let is_scaled = study.scale() != 1.0
        || study.history.series.iter().any(|series| series.scale.is_some_and(|scale| scale.abs() != 1.0));
    let is_loose = study.allowed_risk().is_none() && certificate.measure_bound > study.iteration.tau + LOOSE;
    let lines = [
        is_scaled.then(|| "That is for the errors as `scale` multiplies them.".into()),
        (dropped > 0).then(|| format!("It says nothing of errors like the {dropped} rows that were dropped as wild.")),
        is_loose.then(|| {
            format!(
                "That bound is far above tau={}. Raise samples and validation, or name a risk.",
                study.iteration.tau
            )
        }),
    ];
    lines.into_iter().flatten()
}

fn recourse(summary: &Summary) -> Option<String> {
    let mut line = format!("With the recourse, its expected cost is {} $/h.", grouped(summary.expected_cost?, 2));
    let (up, down) =
        summary.reserves.iter().fold((0.0, 0.0), |(up, down), unit| (up + unit.up_mw, down + unit.down_mw));
    if up + down > 0.0 {
        line += &format!(" It keeps {} MW of reserve up and {} MW down", significant(up), significant(down));
        if summary.reserve_cost > 0.0 {
            line += &format!(", for a further {} $/h", grouped(summary.reserve_cost, 2));
        }
        line += ".";
    }
    Some(line)
}
