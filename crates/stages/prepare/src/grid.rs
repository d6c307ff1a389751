//! The cached work of `prepare`: the tables in a run's `grid` folder.

use ddsopf_cache::Report;
use ddsopf_equipment::{Device, Equipment};
use ddsopf_grid::Network;
use ddsopf_inputs::{
    case, companions, conditions, corrective, correlation, history, outages, participation, set_points, slack, sources,
};
use ddsopf_runtime::job::{Job, Work};
use ddsopf_runtime::stage::Flags;
use ddsopf_study::{CertificateSettings, Participation, Reserve, Study, VoltageControl};
use ddsopf_tables::Run;
use ddsopf_tables::grid::{Grid, Switching};
use ddsopf_tables::records::{self, Reading};
use ddsopf_textio::{Error, Result};
use ddsopf_uncertainty::Distribution;
use serde::{Serialize, Serializer};
use std::path::Path;

/// The study, less the groups of the later stages. A new group is in the key until it is named here.
pub(crate) struct Settings(Study);

impl Settings {
    fn new(study: &Study) -> Self {
        let mut read = Study {
            presets: Default::default(),
            solving: Default::default(),
            iteration: Default::default(),
            certificate: Default::default(),
            execution: Default::default(),
            ..study.clone()
        };
        // The file is an input, and its ending may choose the reader.
        read.grid.case = Path::new(&study.grid.case).extension().unwrap_or_default().to_string_lossy().into_owned();
        // The risk matters only to whether a history has rows enough.
        if study.samples_history() && study.certificate.risk.is_some() {
            let CertificateSettings { risk, measure, cap, tail, confidence, .. } = study.certificate;
            read.certificate = CertificateSettings { risk, measure, cap, tail, confidence, ..Default::default() };
        }
        // The reserve matters only to errors that have no bound.
        if study.is_box() {
            read.operation.reserve = Reserve::default();
        }
        // Without outages, `hold` differs from `auto` only in the solve.
        if study.operation.voltage_control == VoltageControl::Hold && !study.has_outages() {
            read.operation.voltage_control = VoltageControl::default();
        }
        Self(read)
    }
}

impl Serialize for Settings {
    /// A file counts by its content, which is an input, and by the ending that may tell its format.
    fn serialize<To: Serializer>(&self, to: To) -> std::result::Result<To::Ok, To::Error> {
        let mut study = self.0.clone();
        for (_, path) in study.files() {
            *path = path.extension().unwrap_or_default().into();
        }
        study.serialize(to)
    }
}

pub(crate) fn job<'a>(run: &Run, flags: &'a Flags, case_file: &Path) -> Result<Job<'a, Settings>> {
    let job =
        Job::new("prepare", env!("CODE_VERSION"), run, flags, Settings::new(&run.study)).input("case", case_file)?;
    let job = companions::files(&run.study).iter().try_fold(job, |job, (role, path)| job.input(role, path))?;
    run.study.clone().files().into_iter().try_fold(job, |job, (key, path)| job.input(&key, path))
}

pub(crate) fn write_grid(work: &Work<'_, Settings>) -> Result<Report> {
    let &Work { settings, out, provenance, .. } = work;
    let study = &mut settings.0.clone();
    let case_file = work.input("case")?;
    let period = conditions::read(study)?;
    let checked = case::read(case_file, study, &period)?;
    let reading = case::reading(&checked);
    records::write(&out.join(Reading::FILE), provenance, &reading)?;
    let mut notes: Vec<_> = reading.left_out.into_iter().chain(reading.stored_imbalance).collect();

    let mut equipment = checked.equipment;
    let (uncertain, distribution) = uncertainty(&equipment, study, period.hour, work, &mut notes)?;
    let buses: Vec<_> = uncertain.iter().map(|device| device.bus).collect();
    let network = |equipment: &Equipment| equipment.network(&buses).map_err(|cause| Error::in_file(case_file, cause));
    participation::assign(&network(&equipment)?, &distribution, study, &period, &mut equipment)?;
    let network = network(&equipment)?;
    conditions::set_ramp_windows(&period, &network, &mut equipment);
    corrective::set_reach(&mut equipment, study)?;
    let switching = Switching {
        intact: study.operation.voltage_control == VoltageControl::Switch,
        after_outage: study.operation.voltage_control != VoltageControl::Hold,
    };
    let (outages, shares_losses) = (Default::default(), !study.operation.losses.is_slack());
    let mut grid = Grid { equipment, network, distribution, uncertain, outages, switching, shares_losses };
    let given =
        study.operation.dispatch.as_ref().map(|path| set_points::read(path, study, &grid, &mut notes)).transpose()?;
    slack::share_among_like_units(&mut grid, given.as_deref());
    grid.outages = outages::list(&grid, study, &mut notes)?;
    grid.write(out, provenance)?;
    if let Some(given) = given {
        set_points::write(&given, study, &grid, &out.join(Run::iteration_name(0)), provenance, &mut notes)?;
    }

    let balanced = checked.stored_state.filter(|state| state.unbalanced.is_empty()).map(|state| state.description);
    let lines = [size_in_words(&grid.network)].into_iter().chain(outages::in_words(&grid.outages)).chain(balanced);
    Ok(Report { lines: lines.collect(), notes })
}

/// The loads and plants that are uncertain, and the distribution of their errors.
fn uncertainty(
    equipment: &Equipment,
    study: &Study,
    hour: Option<u8>,
    work: &Work<'_, Settings>,
    notes: &mut Vec<String>,
) -> Result<(Vec<Device>, Distribution)> {
    let (devices, distribution) = if study.has_history() {
        history::prepare(equipment, study, hour, work.out, work.provenance, notes)?
    } else {
        let (devices, sources) = sources::modelled(equipment, study)?;
        let blocks = correlation::blocks(equipment, &devices, &sources, study)?;
        (devices, Distribution::new(sources, blocks))
    };
    let total = distribution.total_support();
    let needs_bounds = study.operation.reserve == Reserve::Box || study.operation.participation == Participation::Paper;
    if needs_bounds && !(total.upper - total.lower).is_finite() {
        return Err(Error::input(
            "reserve=box and participation=paper need bounded errors. Truncate them, or choose other values",
        ));
    }
    Ok((devices, distribution))
}

fn size_in_words(network: &Network) -> String {
    format!(
        "Grid: {} buses, {} generators and {} branches in service; {} uncertain injections.",
        network.buses.len(),
        network.generators.len(),
        network.branches.len(),
        network.sources.len()
    )
}
