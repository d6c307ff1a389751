//! Cost against certified risk, over the runs of a frontier.

use ddsopf_study::text::{grouped, percent, percent_at_most, table};
use ddsopf_study::{Context, Error, Result};
use ddsopf_tables::cache::Report;
use ddsopf_tables::records::{self, Status, Summary};
use ddsopf_tables::stage::{Flags, say};
use ddsopf_tables::{Frame, Run, write_table};

pub(crate) fn frontier(run: &Run, flags: &Flags) -> Result<()> {
    let [folder, file] = Run::FRONTIER.map(|name| run.folder.join(name));
    let (mut job, mut runs) = (crate::job(run, flags, "frontier", 0), Vec::new());
    for entry in std::fs::read_dir(&folder).reading(&folder)? {
        let name = entry.reading(&folder)?.file_name().to_string_lossy().into_owned();
        let path = folder.join(&name).join(Run::SUMMARY);
        if path.is_file() {
            job = job.input(&name, &path)?;
            runs.push((format!("{}/{name}", Run::FRONTIER[0]), records::read::<Summary>(&path)?));
        }
    }
    runs.sort_by(|a, b| b.1.risk.unwrap_or(0.0).total_cmp(&a.1.risk.unwrap_or(0.0)));
    let each = || runs.iter().map(|(_, summary)| summary);
    job.run_into(&run.folder, |out, provenance| {
        let frame = Frame::new()
            .optional_floats("risk", each().map(|run| run.risk))
            .texts("status", each().map(|run| run.status.name()))
            .floats("cost", each().map(|run| run.cost))
            .optional_floats("rise", each().map(Summary::rise))
            .optional_floats("expected_cost", each().map(|run| run.expected_cost))
            .optional_floats("violation_rate", each().map(|run| run.violation_rate))
            .optional_floats("risk_bound", each().map(|run| run.risk_bound))
            .optional_floats("measure_bound", each().map(|run| run.measure_bound))
            .texts("run", runs.iter().map(|(name, _)| name));
        write_table(&out.join(Run::FRONTIER[1]), provenance, frame)?;
        Ok(Report::default())
    })?;

    let cell = |value: Option<f64>, show: fn(f64) -> String| value.map(show).unwrap_or_default();
    let row = |run: &Summary| {
        let figures =
            [cell(run.measure_bound, percent_at_most), cell(run.measure_estimate, percent), grouped(run.cost, 2)];
        [&[cell(run.risk, percent), run.status.name().into()][..], &figures, &[cell(run.rise(), percent)]].concat()
    };
    say("");
    let header = ["risk", "status", "bound", "measured", "cost $/h", "above the plain AC-OPF"];
    table(&header, &each().map(row).collect::<Vec<_>>()).iter().for_each(say);
    say(format!(
        "Each bound holds on its own with {} confidence. The table is {}.",
        percent(run.study.confidence),
        file.display()
    ));
    if each().any(|run| run.status == Status::Certified) { Ok(()) } else { Err(Error::not_secured("")) }
}
