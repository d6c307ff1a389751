//! The `prepare` stage: from a case and settings to a run's folder.

mod case;
mod correlation;
mod cost_sheet;
mod folder;
mod given;
mod history;
mod library;
mod participation;
mod plants;
mod sources;
mod unit_sheet;

use ddsopf_grid::{Case, Network};
use ddsopf_study::{Context, Error, Layers, OneOrMore, Participation, Reserve, Result, Study, text};
use ddsopf_tables::cache::Report;
use ddsopf_tables::grid::Grid;
use ddsopf_tables::records::{self, Reading};
use ddsopf_tables::stage::{self, DEFAULT_CACHE, Flags, Job};
use ddsopf_tables::{Provenance, Run, evidence, files};
use ddsopf_uncertainty::Distribution;
use folder::Claim;
use library::Library;
use std::path::{Path, PathBuf};

/// Reads a case and settings, and writes a run's study.toml and grid tables.
#[derive(clap::Parser)]
#[command(
    name = "prepare",
    version,
    after_help = "Examples:\n  prepare case=118\n  prepare case=grid.m level=0.01 out=runs/my\n  prepare config=study.toml"
)]
struct Arguments {
    /// Settings, such as case=118
    #[arg(value_name = "KEY=VALUE")]
    settings: Vec<String>,
    /// Only make the run's folder and print its path
    #[arg(long)]
    folder: bool,
    /// Begin a loop: clear the folder's results, and lock it through standard input, which is its lock file
    #[arg(long, conflicts_with = "folder")]
    start: bool,
    /// With --folder or --start: the run checks the set points of `dispatch`
    #[arg(long)]
    check: bool,
    /// Only print the risks of a frontier, that of its own run first
    #[arg(long, conflicts_with_all = ["folder", "start"])]
    risks: bool,
    #[command(flatten)]
    flags: Flags,
}

pub fn main() -> std::process::ExitCode {
    stage::main(prepare)
}

fn prepare(arguments: Arguments) -> Result<()> {
    let (study, case_file) = resolve(&arguments.settings)?;
    if arguments.risks {
        let first = study.risk.or(study
            .risks
            .iter()
            .copied()
            .min_by(|a, b| (a / 0.01).ln().abs().total_cmp(&(b / 0.01).ln().abs())));
        let risks = first.iter().chain(study.risks.iter().filter(|&&risk| Some(risk) != first));
        stage::say(risks.map(f64::to_string).collect::<Vec<_>>().join(" "));
        return first.map(drop).ok_or_else(|| Error::input("risks is empty"));
    }
    match (&study.dispatch, arguments.check) {
        (None, true) => return Err(Error::input("`check` needs dispatch=FILE: our Parquet, a CSV or a MATPOWER file")),
        (Some(_), false) if arguments.folder || arguments.start => {
            return Err(Error::input("dispatch= is for the recipe `check`. This one finds a dispatch of its own"));
        }
        _ => {}
    }
    arguments.flags.start_threads(study.threads);
    let settings = format!("{} {}\n{}", folder::STUDY_HEADER, env!("CARGO_PKG_VERSION"), study.to_toml()?);
    let mut run = Run { folder: PathBuf::new(), study };
    let wanted = job(&run, &arguments.flags, &case_file)?.provenance().clone();
    run.folder = run.study.out.clone().unwrap_or_else(|| default_folder(&run.study, &settings, &wanted));

    let claim = Claim::new(&run, &settings, &wanted)?;
    if arguments.folder {
        stage::say(run.folder.display());
        return Ok(());
    }
    let _lock = claim.lock(arguments.start)?;
    let destination = |name: &Path| match name.starts_with(Run::iteration_name(0)) {
        true => run.folder.join(name),
        false => run.folder.join(Run::GRID).join(name),
    };
    let make_room = || claim.make_room(arguments.start);
    let result = (job(&run, &arguments.flags, &case_file)?.before_placing(&make_room))
        .run(&destination, |out, provenance| write_grid(&run.study, &case_file, out, provenance));
    result.inspect_err(|_| claim.withdraw())?;

    stage::say(format!("Settings: {}", text::one_line(&run.study.in_brief()?)));
    stage::say(format!("Run folder: {}", run.folder.display()));
    Ok(())
}

/// The settings with every default and path made explicit, and the case's file.
fn resolve(settings: &[String]) -> Result<(Study, PathBuf)> {
    let layers = Layers::from_arguments(settings)?;
    let (library, asked) = (Library::locate(), Path::new(layers.case()?));
    let absolute = |path: &Path| std::path::absolute(path).reading(path);
    if asked.join("buses.csv").is_file() {
        // The reader names such a folder's format.
        ddsopf_cases::CaseFile::read(asked).map_err(Error::input)?;
    }
    let (mut study, file) = if asked.is_file() {
        let file = absolute(asked)?;
        (Study { case: file.to_string_lossy().into_owned(), ..layers.resolve(None)? }, file)
    } else {
        let name = library::full_name(layers.case()?)?;
        let study = layers.resolve(library.study_file(&name).as_deref())?;
        (Study { case: name.clone(), ..study }, library.fetch(&name)?)
    };
    study.cache = Some(absolute(study.cache.as_deref().unwrap_or(Path::new(DEFAULT_CACHE)))?);
    // The rows of a history decide these counts.
    if !study.samples_history() {
        (study.samples, study.validation) = (Some(study.test_samples()), Some(study.validation_samples()));
    }
    study.radius = (!study.is_box()).then(|| study.radius());
    for stack in study.history_files() {
        let files = stack
            .as_slice()
            .iter()
            .map(|path| ddsopf_history::matching_files(path))
            .collect::<Result<Vec<_>>>()?
            .concat();
        *stack = if let [only] = &files[..] { OneOrMore::One(only.clone()) } else { OneOrMore::More(files) };
    }
    for (_, path) in study.files() {
        *path = absolute(path)?;
    }
    if let Some(risk) = study.risk {
        let (fewest, samples) =
            (evidence::measure(&study, &[]).fewest_samples(risk, study.delta(1)), study.validation_samples());
        if samples < fewest {
            return Err(Error::input(format!(
                "validation={samples} can never certify risk={risk}: that takes at least {fewest} samples"
            )));
        }
    }
    Ok((study, file))
}

fn job<'a>(run: &'a Run, flags: &'a Flags, case_file: &Path) -> Result<Job<'a>> {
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

fn default_folder(study: &Study, settings: &str, wanted: &Provenance) -> PathBuf {
    let stem = Path::new(&study.case).file_stem().unwrap_or_default().to_string_lossy();
    let name: String = stem.chars().take(60).map(|c| if c.is_alphanumeric() { c } else { '_' }).collect();
    let hash = files::hash_bytes(format!("{settings}{}", serde_json::json!(wanted.inputs)).as_bytes());
    Path::new("runs").join(format!("{name}-{}", &hash[..8]))
}

fn write_grid(study: &Study, case_file: &Path, out: &Path, provenance: &Provenance) -> Result<Report> {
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
