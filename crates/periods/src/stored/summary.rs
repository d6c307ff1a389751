//! A series' `summary.json`.

use super::folder::Series;
use super::period::Rule;
use super::results::Figures;
use super::slices::{Slicing, slicings};
use ddsopf_tables::records::Status;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

const SECONDS_PER_DAY: i64 = 86_400;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SeriesSummary {
    /// The worst of any period. One that was refused counts as `not_reached`. A plan that misses a limit on energy
    /// makes it `infeasible`.
    pub status: Status,
    pub periods: usize,
    pub period_hours: f64,
    /// How many periods have each status.
    pub statuses: BTreeMap<String, usize>,
    /// In $, over the periods that have a dispatch.
    pub cost: f64,
    /// The same for the plain AC-OPF within the same ramps, if each of those periods has one.
    pub deterministic_cost: Option<f64>,
    pub risk: Option<f64>,
    pub confidence: f64,
    /// The largest and the mean of the periods that have one.
    pub risk_bound: Option<f64>,
    pub mean_risk_bound: Option<f64>,
    /// The largest sum of bounds over a day's periods, or over all if they are fewer. One with no bound counts as 1.
    pub day_bound: Option<f64>,
    /// How many corrective actions the periods count on in all, where any are allowed.
    #[serde(default)]
    pub actions: Option<usize>,
    /// For each rule, where there are outcomes.
    pub replay: Vec<Score>,
    pub statement: Vec<String>,
}

/// How a rule fared in the periods whose outcomes are known.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Score {
    pub rule: Rule,
    pub periods: usize,
    /// With those that have no dispatch.
    pub violated: usize,
    /// The days on which they fall.
    pub violated_days: usize,
    /// The periods that did not get what the rule asks for, and the violated ones among them.
    pub failed: usize,
    pub failed_and_violated: usize,
    /// The periods in which no rule was infeasible, over which costs are compared.
    pub compared: usize,
    /// In $: as scheduled, and once the outcome was followed.
    pub cost: f64,
    pub outcome_cost: Option<f64>,
    #[serde(default)]
    pub slicings: Vec<Slicing>,
}

impl SeriesSummary {
    /// `figures` has each period's, for each rule. The statement is left empty.
    pub fn new(series: &Series, figures: &[Vec<Figures>]) -> ddsopf_textio::Result<Self> {
        let is_short = series.schedules()?.iter().any(|schedule| schedule.is_short);
        let own = || figures.iter().map(|rules| &rules[0]);
        let hours = series.plan.step_hours();
        let mut statuses = BTreeMap::new();
        own().for_each(|own| *statuses.entry(own.record.status_name().into()).or_default() += 1);
        let is_met = |status: &Status| own().any(|own| own.record.status.unwrap_or(Status::NotReached) == *status);
        let worst_first = [Status::Infeasible, Status::NotReached, Status::PartlyCertified, Status::Certified];
        let bounds: Vec<_> = own().filter_map(|own| own.risk_bound).collect();
        let at_most: Vec<_> = own().map(|own| own.risk_bound.unwrap_or(1.0)).collect();
        let day_sums = at_most.windows(Self::periods_in_day(series)).map(|day| day.iter().sum::<f64>());
        let plain = own().filter(|own| own.cost.is_some()).map(|own| own.deterministic_cost).sum::<Option<f64>>();
        let worst = worst_first.into_iter().find(is_met).unwrap_or(Status::Plain);
        Ok(Self {
            status: if is_short { Status::Infeasible } else { worst },
            periods: figures.len(),
            period_hours: hours,
            statuses,
            cost: hours * own().filter_map(|own| own.cost).sum::<f64>(),
            deterministic_cost: plain.map(|plain| hours * plain),
            risk: series.study.certificate.risk,
            confidence: series.study.certificate.confidence,
            risk_bound: bounds.iter().copied().reduce(f64::max),
            mean_risk_bound: (!bounds.is_empty()).then(|| bounds.iter().sum::<f64>() / bounds.len() as f64),
            day_bound: day_sums.reduce(f64::max).filter(|_| !bounds.is_empty()),
            actions: own().filter_map(|own| own.actions).reduce(|sum, count| sum + count),
            replay: (0..series.rules().len())
                .filter(|_| series.plan.is_replay())
                .map(|at| score(series, figures, at))
                .collect(),
            statement: Vec::new(),
        })
    }

    /// How many periods `day_bound` sums.
    pub fn periods_in_day(series: &Series) -> usize {
        ((SECONDS_PER_DAY / series.plan.step) as usize).clamp(1, series.plan.periods)
    }
}

impl Series {
    pub fn summary(&self) -> ddsopf_textio::Result<SeriesSummary> {
        ddsopf_tables::records::read(&self.folder.join(ddsopf_tables::Run::SUMMARY))
    }
}

fn is_solved(figures: &Figures) -> bool {
    figures.cost.is_some() && figures.record.status != Some(Status::Infeasible)
}

fn score(series: &Series, figures: &[Vec<Figures>], at: usize) -> Score {
    let tested = || figures.iter().enumerate().filter(|(_, rules)| rules[at].violated.is_some());
    let violated = || tested().filter(|(_, rules)| rules[at].violated == Some(true));
    let compared = || tested().filter(|(_, rules)| rules.iter().all(is_solved)).map(|(_, rules)| &rules[at]);
    let hours = series.plan.step_hours();
    Score {
        rule: series.rules()[at],
        periods: tested().count(),
        violated: violated().count(),
        violated_days: violated().map(|(period, _)| series.plan.clock(period).date()).collect::<BTreeSet<_>>().len(),
        failed: tested().filter(|(_, rules)| !rules[at].record.is_success()).count(),
        failed_and_violated: violated().filter(|(_, rules)| !rules[at].record.is_success()).count(),
        compared: compared().count(),
        cost: hours * compared().filter_map(|own| own.cost).sum::<f64>(),
        outcome_cost: compared().map(|own| own.outcome_cost).sum::<Option<f64>>().map(|cost| hours * cost),
        slicings: slicings(series, figures, at),
    }
}
