//! What became of each outage: `RUN/outages.parquet`, and what the statement says of them.

use ddsopf_acflow::{Peaks, Reading};
use ddsopf_evaluation::operating::{Dispatched, Operating};
use ddsopf_grid::{Limit, state};
use ddsopf_study::Study;
use ddsopf_tables::dispatch::MarginRow;
use ddsopf_tables::grid::Grid;
use ddsopf_tables::nearest::{self, Nearest};
use ddsopf_tables::outages::{Lost, Pair, Places};
use ddsopf_tables::outcomes::OutcomeFiles;
use ddsopf_tables::records::{OutageCounts, Solve};
use ddsopf_tables::unsecured;
use ddsopf_tables::{Frame, actions};
use ddsopf_textio::Result;
use ddsopf_textio::text::{counted, grouped, percent, rounded, significant};
use rayon::prelude::*;
use std::path::Path;

/// The outages that the statement names.
const SHOWN: usize = 12;
/// An interior point leaves a multiplier on every cut. Below this share of the cost for each p.u., it is no price.
const TRACE: f64 = 1e-7;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    Secured,
    Splits,
    Unsecured,
}

struct Verdict {
    standing: Standing,
    /// A limit and its excess in p.u. If it is secured, the nearest at the nominal point, and otherwise the worst.
    worst: Option<(usize, f64)>,
    /// For one that a solve set aside.
    fails_alone: Option<bool>,
    /// The share of samples that are violated after it, if they were solved.
    violated: Option<f64>,
    /// Whether some limit binds after it. If none does, dropping it would save nothing.
    binds: bool,
    lost: Lost,
    /// In words.
    action: Option<String>,
}

/// How the samples fared after one outage.
#[derive(Clone, Copy, Default)]
struct Tested {
    violated: usize,
    /// The limit that was broken most, and its relative excess.
    worst: Option<(usize, f64)>,
}

pub(crate) struct Verdicts<'a> {
    grid: &'a Grid,
    all: Vec<Verdict>,
    has_proof: bool,
    /// Over all studied outages. `None` with no nominal power flow.
    pub peaks: Option<Peaks>,
}

/// The power flows that have the last word on a dispatch.
#[derive(Clone, Copy)]
pub(crate) struct Proof<'a> {
    pub folder: &'a Path,
    pub has_passed: bool,
}

impl<'a> Verdicts<'a> {
    /// Without a proof, no outage counts as secured.
    pub fn new(
        grid: &'a Grid,
        study: &Study,
        dispatch: &Path,
        solve: &Solve,
        proof: Option<Proof<'_>>,
        margins: &[MarginRow],
    ) -> Result<Self> {
        let dispatched = Dispatched::read(dispatch, grid)?;
        let operating = dispatched.operating();
        let set_aside = unsecured::read(dispatch, grid)?;
        let tested = proof.map(|proof| count_violations(grid, proof.folder)).transpose()?;
        let mut peaks = operating.intact().map(Peaks::new);
        let nearest = nearest_limits(grid, &operating, proof, peaks.as_mut())?;
        let equipment = grid.equipment_at(operating.set_points);
        let places = Places::new(&equipment, operating.flow.network());
        let least_price = TRACE * solve.cost.abs();
        let verdict = |outage: usize| {
            let row = &grid.outages.rows[outage];
            let lost = places.lost(row, &operating.set_points.p);
            let is_mild = set_aside.iter().any(|failure| failure.outage == outage && failure.worst.is_some());
            let is_binding =
                |row: &MarginRow| row.outage.map(state::outage_of) == Some(outage) && row.multiplier > least_price;
            let binds = is_mild || margins.iter().any(is_binding);
            let action =
                operating.set_points.action(outage).map(|it| actions::in_words(grid, operating.set_points, it));
            let untested = Verdict {
                standing: Standing::Unsecured,
                worst: None,
                fails_alone: None,
                violated: None,
                binds,
                lost,
                action,
            };
            if row.is_unmodelled() {
                return untested;
            }
            if row.splits {
                return Verdict { standing: Standing::Splits, ..untested };
            }
            let nearest = nearest.get(&outage).copied().flatten();
            if let Some(failure) = set_aside.iter().find(|failure| failure.outage == outage) {
                // A solve that fails in the intact grid solves no outage, so its figures are of an earlier dispatch.
                let worst = if solve.secure { failure.worst } else { nearest };
                return Verdict { worst, fails_alone: Some(failure.fails_alone), ..untested };
            }
            let Some(((samples, tested), proof)) = tested.as_ref().zip(proof) else {
                return Verdict { worst: nearest, ..untested };
            };
            let share = tested[outage].violated as f64 / *samples as f64;
            let allowed = if grid.is_plain() { 0.0 } else { study.allowed_risk().unwrap_or(0.0) };
            let (standing, worst) = match proof.has_passed || share <= allowed {
                true => (Standing::Secured, nearest),
                false => (
                    Standing::Unsecured,
                    tested[outage].worst.map(|(at, relative)| (at, relative * operating.flow.limits()[at].scale)),
                ),
            };
            Verdict { standing, worst, violated: Some(share), ..untested }
        };
        Ok(Self {
            grid,
            has_proof: proof.is_some(),
            peaks,
            all: (0..grid.outages.rows.len()).into_par_iter().map(verdict).collect(),
        })
    }

    pub fn counts(&self) -> OutageCounts {
        let count = |standing| self.all.iter().filter(|verdict| verdict.standing == standing).count();
        OutageCounts {
            secured: count(Standing::Secured),
            unsecured: count(Standing::Unsecured),
            splits: count(Standing::Splits),
        }
    }

    pub fn frame(&self) -> Frame {
        let (network, limits, each) = (&self.grid.network, self.grid.limits(), || self.all.iter());
        let worst = || each().map(|verdict| verdict.worst.map(|(limit, excess)| (&limits[limit], excess)));
        let status = |verdict: &Verdict| match verdict.standing {
            Standing::Secured => "secured",
            Standing::Splits => "splits",
            Standing::Unsecured => "unsecured",
        };
        let frame = (self.grid.outages.names_frame())
            .texts("status", each().map(status))
            .optional_indices("limit", each().map(|verdict| Some(verdict.worst?.0)))
            .optional_texts("limit_name", worst().map(|worst| Some(self.grid.limit_name(worst?.0))))
            .optional_floats(
                "excess",
                worst().map(|worst| worst.map(|(limit, excess)| excess * network.unit(limit.quantity).1)),
            )
            .optional_texts("unit", worst().map(|worst| Some(network.unit(worst?.0.quantity).0)))
            .optional_texts(
                "fails",
                each().map(|verdict| Some(if verdict.fails_alone? { "alone" } else { "together" })),
            )
            .optional_floats("violated", each().map(|verdict| verdict.violated))
            .optional_floats("cost", each().map(|verdict| (!verdict.binds).then_some(0.0)))
            .floats("lost_load_mw", each().map(|verdict| verdict.lost.load_mw))
            .floats("lost_generation_mw", each().map(|verdict| verdict.lost.generation_mw));
        let actions = each().map(|verdict| verdict.action.as_ref());
        if self.grid.outages.allow_actions() { frame.optional_texts("action", actions) } else { frame }
    }

    /// The outages that are known to fail, and those that were not studied.
    pub fn describe(&self) -> Vec<String> {
        let OutageCounts { secured, unsecured, splits } = self.counts();
        let count = |count: usize| grouped(count as f64, 0);
        let mut first = match self.has_proof {
            true => format!("It is secure against {} of the {} outages", count(secured), count(secured + unsecured)),
            false => format!("It was not validated against its {} outages", count(unsecured)),
        };
        first += &match splits {
            0 => ".".into(),
            _ => {
                let splitting = self.all.iter().filter(|verdict| verdict.standing == Standing::Splits);
                let most = megawatts(splitting.map(|verdict| verdict.lost.load_mw).fold(0.0, f64::max));
                format!(
                    ". Another {} would split the grid, and are not covered. They cut off up to {most} of load.",
                    count(splits)
                )
            }
        };
        let has_failed = |verdict: &Verdict| verdict.fails_alone.is_some() || verdict.violated.is_some();
        let mut failing: Vec<_> = self
            .all
            .iter()
            .enumerate()
            .filter(|(_, it)| it.standing == Standing::Unsecured && has_failed(it))
            .collect();
        failing.sort_by(|a, b| b.1.violated.unwrap_or(1.0).total_cmp(&a.1.violated.unwrap_or(1.0)));
        let mut lines = vec![first];
        let limits = self.grid.limits();
        let failures = failing.iter().map(|&(outage, verdict)| self.describe_failure(outage, verdict, &limits));
        lines.extend(list("These are not secured:", failures));
        if !self.grid.is_plain() && failing.iter().any(|(_, verdict)| verdict.fails_alone.is_some()) {
            lines.push(
                "They fail in the solve's scenarios, which are worst cases. `check` tells how often samples fail."
                    .into(),
            );
        }
        lines.extend(self.describe_unmodelled());
        lines.extend(self.describe_losses());
        lines
    }

    fn describe_unmodelled(&self) -> Vec<String> {
        let outages = &self.grid.outages;
        let heading = format!(
            "Not studied, and so not covered: {} that cannot be modelled.",
            counted(outages.unmodelled(), "outage")
        );
        let rows = outages.rows.iter().filter(|row| row.is_unmodelled());
        list(&heading, rows.map(|row| format!("  {}: {}", row.name, row.event.unmodelled.join("; "))))
    }

    /// The studied outages that lose load or buses, the largest first.
    fn describe_losses(&self) -> Vec<String> {
        let lost = |outage: usize| self.all[outage].lost;
        let mut losing = self.grid.outages.studied();
        losing.retain(|&outage| lost(outage).buses > 0 || lost(outage).load_mw > 0.0);
        losing.sort_by(|&a, &b| lost(b).load_mw.total_cmp(&lost(a).load_mw));
        let line = |outage: usize| {
            let [load, generation] = [lost(outage).load_mw, lost(outage).generation_mw].map(megawatts);
            format!("  {}: {load} of load and {generation} of generation", self.grid.outages.rows[outage].name)
        };
        list(
            "These outages lose load or cut off buses, and only what is left was studied. They lose:",
            losing.into_iter().map(line),
        )
    }

    fn describe_failure(&self, outage: usize, verdict: &Verdict, limits: &[Limit]) -> String {
        let network = &self.grid.network;
        let what =
            verdict.worst.map_or("no power flow that is stable and holds a voltage".into(), |(limit, excess)| {
                if excess <= 0.0 {
                    return "only with errors".into();
                }
                let limit = limits[limit];
                let (unit, per_pu) = network.unit(limit.quantity);
                format!("{}, by {} {unit}", self.grid.limit_name(&limit), significant(excess * per_pu))
            });
        let how = match (verdict.fails_alone, verdict.violated) {
            (Some(true), _) => "; it fails alone".into(),
            (Some(false), _) => "; it fails only together with others".into(),
            (None, Some(share)) if !self.grid.is_plain() => format!("; violated in {} of the samples", percent(share)),
            (None, _) => String::new(),
        };
        format!("  {}: {what}{how}", self.grid.outages.rows[outage].name)
    }
}

/// A heading and the first of its lines, if there are any.
fn list(heading: &str, lines: impl Iterator<Item = String>) -> Vec<String> {
    let mut lines: Vec<_> = lines.collect();
    if lines.len() > SHOWN {
        let rest = lines.drain(SHOWN..).count();
        lines.push(format!("  and {} more, in outages.parquet", grouped(rest as f64, 0)));
    }
    if !lines.is_empty() {
        lines.insert(0, heading.into());
    }
    lines
}

/// To the kW, since an idle unit's set point is not quite zero.
fn megawatts(mw: f64) -> String {
    let mw = (mw * 1e3).round() / 1e3;
    if mw > 0.0 { format!("{} MW", rounded(mw)) } else { "0 MW".into() }
}

/// For each studied outage, the limit that the nominal point comes nearest to, or passes furthest. It solves only those
/// that the proof has not. All raise the `peaks`.
fn nearest_limits(
    grid: &Grid,
    operating: &Operating<'_>,
    proof: Option<Proof<'_>>,
    peaks: Option<&mut Peaks>,
) -> Result<Nearest> {
    let mut nearest = proof.map(|proof| nearest::read(proof.folder, grid)).transpose()?.unwrap_or_default();
    let mut left = grid.outages.studied();
    left.retain(|outage| !nearest.contains_key(outage));
    if let Some((intact, peaks)) = operating.intact().zip(peaks) {
        proof.map_or(Ok(()), |proof| nearest::read_peaks(proof.folder, grid, peaks))?;
        let found = operating.outages.glance_and_raise(&left, intact, 0.0, Reading::worst, Some(peaks)).into_iter();
        nearest.extend(left.into_iter().zip(found.map(|worst| worst.flatten().map(|it| (it.index, it.excess())))));
    }
    Ok(nearest)
}

/// The number of samples in a folder, and how they fared after each outage.
fn count_violations(grid: &Grid, folder: &Path) -> Result<(usize, Vec<Tested>)> {
    let (mut samples, mut tested) = (0, vec![Tested::default(); grid.outages.rows.len()]);
    OutcomeFiles::open(folder)?.for_each_with_faults(grid, |outcome, faults| {
        samples += 1;
        // With no power flow in the intact grid, a sample stands no outage.
        let mut violated = if outcome.slack_mw.is_some() {
            faults.diverged.iter().copied().map(state::outage_of).collect()
        } else {
            Vec::from_iter(0..tested.len())
        };
        for &(Pair { limit, outage }, relative) in &faults.broken {
            let Some(outage) = outage.map(state::outage_of) else { continue };
            violated.push(outage);
            tested[outage].worst = tested[outage].worst.filter(|worst| worst.1 >= relative).or(Some((limit, relative)));
        }
        violated.sort_unstable();
        violated.dedup();
        violated.into_iter().for_each(|outage| tested[outage].violated += 1);
    })?;
    Ok((samples, tested))
}
