//! The cached work of `prepare`: the tables in a run's `grid` folder.

use crate::{case, correlation, given, history, participation, sources};
use ddsopf_grid::{Case, Network};
use ddsopf_study::{Error, Participation, Reserve, Result, Study};
use ddsopf_tables::cache::Report;
use ddsopf_tables::grid::Grid;
use ddsopf_tables::records::{self, Reading};
use ddsopf_tables::stage::{Flags, Job};
use ddsopf_tables::{Provenance, Run};
use ddsopf_uncertainty::Distribution;
use std::path::Path;

pub(crate) fn job<'a>(run: &'a Run, flags: &'a Flags, case_file: &Path) -> Result<Job<'a>> {
    let (mut study, costs_are_rop) = (run.study.clone(), run.study.costs.as_deref().map(case::is_rop));
    let mut job = Job::new("prepare", env!("CODE_VERSION"), run, flags).input("case", case_file)?;
    // A file counts by its content, not by its path.
    for (key, path) in study.files() {
        job = job.input(&key, &std::mem::take(path))?;
    }
    Ok(job
        .setting("level", study.level)
        .setting("buses", study.buses)
        .setting("except", &study.except)
        .setting("dc_lines", study.dc_lines)
        .setting("island", study.island)
        .setting("rop", costs_are_rop)
        .setting("participation", study.participation.name())
        .setting("reserve_price", &study.reserve_price)
        .setting("law", (study.distribution, study.truncate, study.dof, study.shape, study.q, study.scale))
        .setting("correlation", (&study.correlation, study.plant_correlation))
        .setting("sources", (&study.group, &study.plant, &study.series))
        .setting(
            "history",
            (study.dates, study.wild, study.drop_wild, study.holdout, study.block, study.thin, study.fit),
        )
        .setting("reading", (&study.time, &study.timezone, study.decimal))
        .setting("fewest_rows", history::fewest_rows(&study))
        .setting("needs_bounds", (study.reserve == Reserve::Box && !study.is_box()).then_some(true)))
}

pub(crate) fn write_grid(study: &Study, case_file: &Path, out: &Path, provenance: &Provenance) -> Result<Report> {
    let (loaded, plants) = case::read(case_file, study)?;
    let (reading, mut case) = (case::reading(&loaded), loaded.case);
    records::write(&out.join(Reading::FILE), provenance, &reading)?;
    let mut notes: Vec<_> = reading.left_out.into_iter().chain(reading.stored_imbalance).collect();
    let (buses, distribution) = if study.has_history() {
        history::prepare((&case, &plants), study, out, provenance, &mut notes)?
    } else {
        let (buses, sources) = sources::modelled(&case, &plants, study)?;
        let blocks = correlation::blocks(&case, &buses, &sources, study)?;
        (buses, Distribution::new(sources, blocks))
    };
    let total = distribution.total_support();
    if !(total.upper - total.lower).is_finite()
        && (study.reserve == Reserve::Box || study.participation == Participation::Paper)
    {
        return Err(Error::input(
            "reserve=box and participation=paper need bounded errors. Truncate them, or choose other values",
        ));
    }
    let network = |case: &Case| {
        Network::new(&case.rebased(case.working_base_mva()), &buses).map_err(|cause| Error::in_file(case_file, cause))
    };
    participation::assign(&network(&case)?, &distribution, study, &mut case)?;
    let grid = Grid { network: network(&case)?, case, distribution };
    grid.write(out, provenance)?;
    if let Some(path) = &study.dispatch {
        given::import(path, &grid, &out.join(Run::iteration_name(0)), provenance, &mut notes)?;
    }

    let Network { buses, generators, branches, sources, .. } = &grid.network;
    let (buses, generators, branches, sources) = (buses.len(), generators.len(), branches.len(), sources.len());
    let size = format!(
        "Grid: {buses} buses, {generators} generators and {branches} branches in service; {sources} uncertain injections."
    );
    let balanced = loaded.stored_state.filter(|state| state.unbalanced.is_empty()).map(|state| state.description);
    Ok(Report { lines: [size].into_iter().chain(balanced).collect(), notes })
}
