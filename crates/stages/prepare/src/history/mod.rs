//! Past errors: read, cleaned, and split into the rows that steer and those that certify.

mod mapping;
mod overview;

use crate::plants::Placed;
use ddsopf_grid::{BusNumber, Case, Deviations};
use ddsopf_study::text::{grouped, listed, one_line, percent, significant};
use ddsopf_study::{Error, Result, Study};
use ddsopf_tables::history::{Counts, History, Part};
use ddsopf_tables::scenarios::Samples;
use ddsopf_tables::{Provenance, evidence};
use ddsopf_uncertainty::{Distribution, Source, Stream, fit};
use mapping::{Errors, Reader, Target};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::path::Path;

const FEWEST_ROWS: usize = 20;
/// Without `block`, the rows are cut into so many blocks.
const BLOCKS: usize = 40;
/// The share of the rows not held out that a run for a risk tests on. It trains on the rest.
const TEST_SHARE: f64 = 0.3;
/// A value is wild beyond so many robust standard deviations.
const WILD: f64 = 10.0;
/// The sources with the largest errors, whose serial dependence is measured beside the total's.
const WATCHED: usize = 20;
/// A plant at the edge of its range has half its errors cut off. Far more than that shows a wrong unit.
const MOST_CUT: f64 = 0.8;

/// Writes the history's tables into `folder`, and returns its sources with a distribution fitted to the rows not held out.
pub(crate) fn prepare(
    (case, plants): (&Case, &[Placed]),
    study: &Study,
    folder: &Path,
    provenance: &Provenance,
    notes: &mut Vec<String>,
) -> Result<(Vec<BusNumber>, Distribution)> {
    let (errors, times) = Reader { case, plants, study }.read(notes)?;
    let (rows, dropped_as_wild) = usable_rows(&errors, times.len(), study, notes);
    if rows.len() < FEWEST_ROWS {
        let file = study
            .history
            .iter()
            .flat_map(|files| files.as_slice())
            .next()
            .map_or(String::new(), |path| format!("{}: ", path.display()));
        return Err(Error::input(format!(
            "{file}the history has {} usable rows, which is too few: it takes at least {FEWEST_ROWS}",
            rows.len()
        )));
    }

    let mut by_target: BTreeMap<Target, [Vec<f64>; 2]> = BTreeMap::new();
    for Errors { values, effects, .. } in &errors {
        for (target, effect) in effects {
            let columns = by_target.entry(*target).or_insert_with(|| [(); 2].map(|()| vec![0.0; rows.len()]));
            for (column, size) in columns.iter_mut().zip(effect) {
                column.iter_mut().zip(&rows).for_each(|(sum, &row)| *sum += study.scale() * size * values[row]);
            }
        }
    }
    let (mut buses, mut names) = (Vec::new(), Vec::new());
    for (target, [p, _]) in &mut by_target {
        let (bus, name) = match *target {
            Target::Load(bus) => (case.buses[bus].number, String::new()),
            Target::Plant(at) => {
                keep_inside(&plants[at], p, notes)?;
                (plants[at].bus, plants[at].name.clone())
            }
        };
        buses.push(bus);
        names.push(name);
    }
    let (p, q): (Vec<_>, Vec<_>) = by_target.into_values().map(Into::into).unzip();

    let block = study.block.unwrap_or(rows.len().div_ceil(BLOCKS));
    let mut parts = split(rows.len(), block, study.holdout());
    let steering = |column: &Vec<f64>| {
        column.iter().zip(&parts).filter(|(_, part)| **part != Part::Validation).map(|(value, _)| *value).collect()
    };
    let seen: Vec<Vec<f64>> = p.iter().chain(&q).map(steering).collect();
    if [Part::Training, Part::Test, Part::Validation].iter().any(|part| !parts.contains(part)) {
        return Err(Error::input(format!(
            "block={block} leaves too few blocks of the {} rows to train, test and validate on",
            rows.len()
        )));
    }
    let counts = Counts { dropped_as_wild, ..thin(&mut parts, dependence_time(&seen[..p.len()]), study, notes) };
    check_enough(&counts, study)?;

    let marginals: Vec<_> = seen.par_iter().map(|column| fit::marginal(column)).collect();
    let source = |(at, name): (usize, String)| Source {
        name,
        p: marginals[at].clone(),
        q: marginals[p.len() + at].clone(),
        q_per_p: 0.0,
    };
    let blocks = if study.samples_history() { Vec::new() } else { vec![fit::copula(&seen)] };
    let distribution = Distribution::new(names.into_iter().enumerate().map(source).collect(), blocks);

    let by_row =
        |columns: &[Vec<f64>]| (0..rows.len()).flat_map(|row| columns.iter().map(move |column| column[row])).collect();
    let samples = Samples {
        ids: (0..rows.len() as i64).collect(),
        deviations: Deviations::from_rows(p.len(), by_row(&p), by_row(&q)),
    };
    History { samples, parts }.write(folder, provenance, &rows.iter().map(|&row| times[row]).collect::<Vec<_>>())?;
    ddsopf_tables::records::write(&folder.join(Counts::FILE), provenance, &counts)?;
    Ok((buses, distribution))
}

/// Cuts a plant's errors off where its output would leave its range.
fn keep_inside(plant: &Placed, errors: &mut [f64], notes: &mut Vec<String>) -> Result<()> {
    let support = plant.support();
    let cut = errors.iter().filter(|error| !(support.lower..=support.upper).contains(error)).count() as f64
        / errors.len() as f64;
    let finding = format!(
        "plant `{}`: in {} of the rows its output would be below 0 or above its {} MW",
        one_line(&plant.name),
        percent(cut),
        plant.capacity_mw
    );
    if cut > MOST_CUT {
        return Err(Error::input(format!("{finding}. Are its errors in MW?")));
    }
    notes.extend((cut > 0.0).then(|| format!("{finding}, and is cut off there")));
    errors.iter_mut().for_each(|error| *error = error.clamp(support.lower, support.upper));
    Ok(())
}

/// The rows with no gap, and how many more were dropped as wild. Wild values are reported, and their rows dropped only by a setting.
fn usable_rows(errors: &[Errors], count: usize, study: &Study, notes: &mut Vec<String>) -> (Vec<usize>, usize) {
    let mut rows: Vec<_> = (0..count).filter(|&row| errors.iter().all(|column| !column.values[row].is_nan())).collect();
    if rows.len() < count {
        let gaps =
            errors.iter().map(|column| (&column.name, column.values.iter().filter(|value| value.is_nan()).count()));
        let places = listed(gaps.filter(|(_, gaps)| *gaps > 0).map(|(name, gaps)| format!("{gaps} in {name}")));
        notes.push(format!("{} of {count} rows of history have gaps, and are dropped: {places}", count - rows.len()));
    }
    let whole = rows.len();
    if whole == 0 {
        return (rows, 0);
    }

    let (mut is_wild, mut places, most) = (vec![false; count], Vec::new(), study.wild.unwrap_or(WILD));
    for Errors { name, values, .. } in errors {
        let sorted = fit::sorted(rows.iter().map(|&row| values[row]));
        // The middle 90% of a normal spans 3.29 standard deviations.
        let (middle, sigma) =
            (fit::quantile(&sorted, 0.5), (fit::quantile(&sorted, 0.95) - fit::quantile(&sorted, 0.05)) / 3.29);
        let wild: Vec<_> =
            rows.iter().copied().filter(|&row| sigma > 0.0 && (values[row] - middle).abs() > most * sigma).collect();
        let farthest = wild.iter().map(|&row| values[row]).max_by(|a, b| a.abs().total_cmp(&b.abs()));
        places.extend(farthest.map(|value| format!("{} in {name}, as far as {}", wild.len(), significant(value))));
        wild.into_iter().for_each(|row| is_wild[row] = true);
    }
    if !places.is_empty() {
        let (found, is_dropped) = (is_wild.iter().filter(|&&wild| wild).count(), study.drop_wild == Some(true));
        let fate = if is_dropped { "are dropped" } else { "are kept (drop_wild=true drops them)" };
        notes.push(format!(
            "{found} rows of history have wild values, beyond {most} standard deviations, and {fate}: {}",
            listed(places)
        ));
        rows.retain(|&row| !(is_dropped && is_wild[row]));
    }
    let dropped = whole - rows.len();
    (rows, dropped)
}

/// Deals out whole blocks by the golden ratio, which spreads each part over all seasons and follows no cycle.
fn split(rows: usize, block: usize, holdout: f64) -> Vec<Part> {
    let part = |row: usize| match ((row / block + 1) as f64 * 0.618_033_988_749_895).fract() {
        place if place < holdout => Part::Validation,
        place if place < holdout + TEST_SHARE * (1.0 - holdout) => Part::Test,
        _ => Part::Training,
    };
    (0..rows).map(part).collect()
}

/// That of the total, or the mean over the largest sources by variance if that is longer.
fn dependence_time(columns: &[Vec<f64>]) -> f64 {
    let total: Vec<f64> = (0..columns[0].len()).map(|row| columns.iter().map(|column| column[row]).sum()).collect();
    let mut weighted: Vec<(f64, _)> =
        columns.iter().map(|column| (column.iter().map(|value| value * value).sum(), column)).collect();
    weighted.sort_by(|a, b| b.0.total_cmp(&a.0));
    weighted.truncate(WATCHED);
    let sum: f64 = weighted.iter().map(|(weight, column)| weight * fit::dependence_time(column)).sum();
    fit::dependence_time(&total).max(sum / weighted.iter().map(|(weight, _)| weight).sum::<f64>())
}

/// Keeps one held-out row in so many for validation.
fn thin(parts: &mut [Part], dependence_time: f64, study: &Study, notes: &mut Vec<String>) -> Counts {
    let thin = study.thin.unwrap_or((dependence_time - 0.25).ceil() as usize).max(1);
    let mut held: Vec<_> = (0..parts.len()).filter(|&row| parts[row] == Part::Validation).collect();
    let (rows, held_out) = (parts.len(), held.len());
    for (group, number) in held.chunks_mut(thin).zip(0..) {
        // A fixed stride could fall on the same hour of every day.
        Stream { seed: 0, number }.shuffle(group);
        group[1..].iter().for_each(|&row| parts[row] = Part::Thinned);
    }
    let validation = parts.iter().filter(|part| **part == Part::Validation).count();
    let mut note =
        format!("of {} rows of history, {} are held out", grouped(rows as f64, 0), grouped(held_out as f64, 0));
    if !study.samples_history() {
        note += ", and a copula is fitted to the rest";
    } else if dependence_time >= 1.5 || thin > 1 {
        note += &format!(". They are serially dependent: about {dependence_time:.1} in a row count as one, ");
        note += &match thin {
            1 => "and thin=1 counts them all, so the bound is too hopeful".to_owned(),
            _ => format!("so the certificate takes one in {thin}, which leaves {validation}"),
        };
    }
    notes.push(note);
    Counts { rows, held_out, thin, validation, dependence_time, dropped_as_wild: 0 }
}

/// How many validation rows the study needs at the least.
pub(crate) fn fewest_rows(study: &Study) -> usize {
    let risk = study.risk.filter(|_| study.samples_history());
    risk.map_or(0, |risk| evidence::measure(study, &[]).fewest_samples(risk, study.delta(1)) as usize)
}

/// Refuses a risk that the held-out rows could never certify.
fn check_enough(counts: &Counts, study: &Study) -> Result<()> {
    let fewest = fewest_rows(study);
    if counts.validation >= fewest {
        return Ok(());
    }
    let in_all = |validation: usize| grouped((validation as f64 * counts.thin as f64 / study.holdout()).ceil(), 0);
    Err(Error::input(format!(
        "the history has too few rows for risk={}: {} of its {} can validate, and it takes {fewest} even if none is violated. \
         That is about {} rows in all, and {} would leave room to use the risk. Or name a higher risk, or use fit=copula",
        study.risk.unwrap_or(0.0),
        counts.validation,
        counts.rows,
        in_all(fewest),
        in_all(10 * fewest)
    )))
}
