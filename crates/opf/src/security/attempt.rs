//! One go at securing a set of outages: the condensed method's passes, with the outages as their source of cuts.

use super::Coverage;
use super::effort::Effort;
use super::mild::Mild;
use super::moves::Steps;
use super::outage_cuts::OutageCuts;
use super::repertoire::Repertoire;
use super::watch::Watch;
use crate::program::failure::Failure;
use crate::program::outage_record::SetAside;
use crate::program::point::OperatingPoint;
use crate::scenario::answer::{Answer, Candidate};
use crate::scenario::condensed::guards::starting_point;
use crate::scenario::condensed::passes::{End, Passes};
use crate::scenario::condensed::source::CutSource;
use crate::scenario::opf::Problem;
use ddsopf_acflow::Outages;

/// The most that a solve takes over from the one before, as a share of the steepest marginal cost.
const MOST_KEPT_PROXIMAL_WEIGHT: f64 = 0.02;

pub(super) struct Attempt {
    /// It is `secure` if the intact grid is.
    pub answer: Answer,
    /// The outages that it does not secure, worst first. If the program gave up on some, only those.
    pub failing: Vec<SetAside>,
}

#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub problem: Problem<'a>,
    pub outages: Outages<'a>,
    pub wanted: &'a [usize],
    /// Those that are set aside, and only kept mild.
    pub mild: &'a [usize],
    pub coverage: Coverage,
    /// `None` where the outages get no actions.
    pub actions: Option<Steps>,
}

/// The cuts of the `wanted` outages, for passes that another loop drives.
pub(crate) fn source_of_cuts<'a>(
    problem: Problem<'a>,
    outages: Outages<'a>,
    wanted: &'a [usize],
    start: &Candidate,
) -> impl CutSource + use<'a> {
    Task::new(problem, outages, wanted, Coverage::Screened).source(start, Effort::HASTY)
}

impl<'a> Task<'a> {
    pub fn new(problem: Problem<'a>, outages: Outages<'a>, wanted: &'a [usize], coverage: Coverage) -> Self {
        let actions = problem.opf.controls.allow_actions().then_some(Steps::Whole);
        Self { problem, outages, wanted, mild: &[], coverage, actions }
    }

    /// The outages that break a limit or have no power flow at a point.
    pub fn failing_at(self, point: &OperatingPoint) -> Result<Vec<SetAside>, Failure> {
        if self.wanted.is_empty() {
            return Ok(Vec::new());
        }
        let mut watch = self.watch(point);
        watch.look_at_all(&Candidate::new(self.problem, point.clone())?);
        Ok(watch.failing())
    }

    pub fn attempt(self, warm: &OperatingPoint, effort: Effort) -> Result<Attempt, Failure> {
        let (end, mut source) = self.run_passes(warm, effort)?;
        let failing = source.failing(&end.last);
        Ok(Attempt { answer: self.answer(end, source), failing })
    }

    /// A step towards the solution. It does not ask which outages fail.
    pub fn step(self, warm: &OperatingPoint) -> Result<Answer, Failure> {
        let (end, source) = self.run_passes(warm, Effort::ROUGH)?;
        Ok(self.answer(end, source))
    }

    fn run_passes(self, warm: &OperatingPoint, effort: Effort) -> Result<(End, OutageCuts<'a>), Failure> {
        let opf = self.problem.opf;
        let mut start = starting_point(self.problem, Some(warm))?;
        start.point.set_points.actions.retain(|action| self.actions.is_some() && self.wanted.contains(&action.outage));
        let mut source = self.source(&start, effort);
        let weight = warm.outages.proximal_weight.unwrap_or(0.0).min(MOST_KEPT_PROXIMAL_WEIGHT * opf.marginal_cost);
        let passes = Passes::new(self.problem, start).watching_all_flows().with_proximal_weight(weight);
        Ok((passes.run(&mut source, effort.schedule), source))
    }

    fn source(self, start: &Candidate, effort: Effort) -> OutageCuts<'a> {
        let opf = self.problem.opf;
        let of_mild = || Watch::new(self.problem, self.outages, self.mild, Coverage::All, &Default::default());
        let mild = (!self.mild.is_empty()).then(|| Mild::new(opf, of_mild()));
        let repertoire = self.actions.map(|steps| Repertoire::new(opf, steps));
        OutageCuts::new(opf, self.watch(&start.point), mild, repertoire, effort, start)
    }

    fn watch(self, start: &OperatingPoint) -> Watch<'a> {
        let watch = Watch::new(self.problem, self.outages, self.wanted, self.coverage, &start.outages);
        if self.actions.is_some() { watch.acting() } else { watch }
    }

    fn answer(self, end: End, source: OutageCuts<'_>) -> Answer {
        let mut answer = end.last.into_answer(self.problem.opf);
        source.record_in(&mut answer.point);
        answer.point.outages.proximal_weight = Some(end.proximal_weight);
        answer
    }
}
