//! The `prepare` stage: from a case and settings to a run's folder.

mod flags;
mod folder;
mod grid;
mod library;
mod size;

use ddsopf_evaluation::evidence;
use ddsopf_periods::planning;
use ddsopf_runtime::folder::{STUDY_HEADER, case_name};
use ddsopf_runtime::stage::{self, DEFAULT_CACHE, Flags};
use ddsopf_study::{Layers, OneOrMore, Study};
use ddsopf_tables::{Provenance, Run, files};
use ddsopf_textio::{Context, Error, Result, text};
use folder::RunFolder;
use library::Library;
use std::path::{Path, PathBuf};

/// Reads a case and settings, and writes a run's study.toml and grid tables.
#[derive(clap::Parser)]
#[command(
    name = "prepare",
    version,
    after_long_help = ddsopf_help::keys("prepare"),
    after_help = "Examples:\n  prepare case=118\n  prepare case=grid.m level=0.01 out=runs/my\n  prepare config=study.toml"
)]
struct Arguments {
    /// Settings, such as case=118
    #[arg(value_name = "KEY=VALUE")]
    settings: Vec<String>,
    #[command(flatten)]
    step: Step,
    /// With --folder or --start: the run checks the set points of `dispatch`
    #[arg(long, help_heading = FOR_RECIPES)]
    check: bool,
    /// With --folder or --start: it is a series of the periods in `forecast`
    #[arg(long, help_heading = FOR_RECIPES)]
    periods: bool,
    #[command(flatten)]
    flags: Flags,
}

const FOR_RECIPES: &str = "What the recipes ask, in pipelines/steps.sh";

#[derive(clap::Args)]
#[group(multiple = false)]
#[command(next_help_heading = FOR_RECIPES)]
struct Step {
    /// Only make the run's folder and print its path
    #[arg(long)]
    folder: bool,
    /// Begin a loop: clear the folder's results, and lock it through standard input, which is its lock file
    #[arg(long)]
    start: bool,
    /// Only print the risks of a frontier, that of its own run first
    #[arg(long)]
    risks: bool,
    /// Only print a recipe's help
    #[arg(long, value_name = "RECIPE")]
    help_for: Option<String>,
}

pub fn main() -> std::process::ExitCode {
    stage::main_with(flags::as_settings(std::env::args_os()), |arguments: Arguments| {
        if let Some(recipe) = &arguments.step.help_for {
            return ddsopf_help::of_recipe(recipe)
                .map(stage::say)
                .ok_or_else(|| Error::input(format!("{recipe} is no recipe")));
        }
        let mut layers = Layers::from_arguments(&arguments.settings)?;
        if arguments.periods {
            layers.forecast_from_case()?;
        }
        let (study, case_file) = resolve(&layers)?;
        check_recipe(&arguments, &study)?;
        arguments.flags.start_threads(study.execution.threads);
        let settings = format!("{} {}\n{}", STUDY_HEADER, env!("CARGO_PKG_VERSION"), study.to_toml()?);
        if arguments.periods {
            let keeps_runs = layers.names("keep");
            let request =
                planning::Request { study, case_file: &case_file, settings, keeps_runs, code: env!("CODE_VERSION") };
            return if arguments.step.start { planning::start(&request) } else { planning::print_folder(&request) };
        }
        if arguments.step.risks { print_risks(&study) } else { prepare(&arguments, study, &settings, &case_file) }
    })
}

fn print_risks(study: &Study) -> Result<()> {
    let from_usual = |risk: &f64| (risk / 0.01).ln().abs();
    let first = study.certificate.risk.or(study
        .execution
        .risks
        .iter()
        .copied()
        .min_by(|a, b| from_usual(a).total_cmp(&from_usual(b))));
    let first = first.ok_or_else(|| Error::input("risks is empty"))?;
    let risks = [first].into_iter().chain(study.execution.risks.iter().copied().filter(|&risk| risk != first));
    stage::say(risks.map(|risk| risk.to_string()).collect::<Vec<_>>().join(" "));
    Ok(())
}

/// Refuses the settings that belong to another recipe.
fn check_recipe(Arguments { step, check, periods, .. }: &Arguments, study: &Study) -> Result<()> {
    let fault = match (study.operation.dispatch.is_some(), study.is_series()) {
        (false, _) if *check => "`check` needs dispatch=FILE: our Parquet, a CSV or a MATPOWER file",
        (true, _) if !check && (step.folder || step.start) => {
            "dispatch= is for the recipe `check`. This one finds a dispatch of its own"
        }
        (false, _) if study.security.actions.is_some() => {
            "actions= is for the recipe `check`, with their dispatch=FILE"
        }
        _ if study.security.actions.is_some() && !study.has_outages() => {
            "actions= needs the outages= that they are for"
        }
        (_, false) if *periods => "`series` needs forecast=FILE: a table with a row for each period",
        (_, true) if !periods => "forecast= is for the recipe `series`. This one takes the case as it is",
        (_, true) if study.operation.conditions.is_some() => {
            "conditions= is for the run of one period. A series sets it itself"
        }
        _ => return Ok(()),
    };
    Err(Error::input(fault))
}

/// `settings` is the text of its study.toml.
fn prepare(arguments: &Arguments, study: Study, settings: &str, case_file: &Path) -> Result<()> {
    let Arguments { step, flags, .. } = arguments;
    let mut run = Run { folder: PathBuf::new(), study };
    let job = grid::job(&run, flags, case_file)?;
    let wanted = job.provenance().clone();
    run.folder = run.study.execution.out.clone().unwrap_or_else(|| default_folder(&run.study, settings, &wanted));

    let folder = RunFolder::create(&run, settings, &wanted)?;
    if step.folder {
        stage::say(run.folder.display());
        return Ok(());
    }
    let _lock = folder.lock(step.start)?;
    let destination = |name: &Path| match name.starts_with(Run::iteration_name(0)) {
        true => run.folder.join(name),
        false => run.folder.join(Run::GRID).join(name),
    };
    let make_room = || folder.make_room(step.start);
    let job = job.in_run_folder(&run.folder).before_placing(&make_room);
    job.run(&destination, grid::write_grid).inspect_err(|_| folder.withdraw())?;

    stage::say(format!("Settings: {}", text::one_line(&run.study.in_brief()?)));
    stage::say(format!("Run folder: {}", run.folder.display()));
    size::of_samples(&run)?.into_iter().chain(size::of_pairs(&run)?).for_each(stage::note);
    Ok(())
}

/// The settings with every default and path made explicit, and the case's file.
fn resolve(layers: &Layers) -> Result<(Study, PathBuf)> {
    let (library, asked) = (Library::locate(), Path::new(layers.case()?));
    let absolute = |path: &Path| std::path::absolute(path).reading(path);
    let (mut study, case, file) = if asked.is_file() || asked.join("buses.csv").is_file() {
        let file = absolute(asked)?;
        (layers.resolve(None)?, file.to_string_lossy().into_owned(), file)
    } else {
        let name = library::full_name(layers.case()?)?;
        let study = layers.resolve(library.study_file(&name).as_deref())?;
        let file = library.fetch(&name)?;
        (study, name, file)
    };
    study.grid.case = case;
    study.execution.cache = Some(absolute(study.execution.cache.as_deref().unwrap_or(Path::new(DEFAULT_CACHE)))?);
    // The rows of a history decide these counts.
    if !study.samples_history() {
        (study.iteration.samples, study.certificate.validation) =
            (Some(study.test_samples()), Some(study.validation_samples()));
    }
    study.iteration.radius = if study.is_box() { study.iteration.radius } else { Some(study.radius()) };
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
    let samples = study.validation_samples();
    if let Some((risk, fewest)) =
        study.certificate.risk.zip(evidence::fewest_samples(&study)).filter(|&(_, fewest)| samples < fewest)
    {
        return Err(Error::input(format!(
            "validation={samples} can never certify risk={risk}: that takes at least {fewest} samples"
        )));
    }
    Ok((study, file))
}

fn default_folder(study: &Study, settings: &str, wanted: &Provenance) -> PathBuf {
    let hash = files::hash_bytes(format!("{settings}{}", serde_json::json!(wanted.inputs)).as_bytes());
    Path::new("runs").join(format!("{}-{}", case_name(study), &hash[..8]))
}
