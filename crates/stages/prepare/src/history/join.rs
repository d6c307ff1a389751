//! Brings columns from one file or several onto the same rows, in the order of time.

use super::records::Records;
use ddsopf_study::text::grouped;
use ddsopf_study::{Error, Result};
use std::collections::{BTreeMap, HashSet};

/// Some columns of a file, with NaN for a gap.
pub(super) struct Columns<'a> {
    pub records: &'a Records,
    pub times: Result<Option<Vec<i64>>>,
    pub values: Vec<Vec<f64>>,
}

/// The columns of all files, in their order, on common rows.
pub(super) struct Joined {
    pub values: Vec<Vec<f64>>,
    pub times: Vec<Option<i64>>,
}

pub(super) fn join(mut files: Vec<Columns<'_>>, notes: &mut Vec<String>) -> Result<Joined> {
    if files.len() == 1 {
        return in_order(files.remove(0), notes);
    }
    let mut timed = Vec::new();
    for Columns { records, times, values } in files {
        let lacking = "it has no column of times to be joined on. Name one with the series' key `time`";
        let times = times?.ok_or_else(|| Error::in_file(&records.path, lacking))?;
        timed.push((records, step_of(&times), times, values));
    }
    let (coarse, origin) = timed
        .iter()
        .map(|(_, step, times, _)| (*step, times.iter().copied().min().unwrap_or(0)))
        .max()
        .unwrap_or((1, 0));

    let mut slots = Vec::new();
    for (records, step, times, _) in &timed {
        if coarse % step != 0 {
            return Err(Error::in_file(
                &records.path,
                format!("its step of {step} s does not go into another file's {coarse} s"),
            ));
        }
        if *step < coarse {
            notes.push(format!(
                "{}: its steps of {} min are averaged to {} min",
                records.path.display(),
                step / 60,
                coarse / 60
            ));
        }
        let mut rows: BTreeMap<i64, Vec<usize>> = BTreeMap::new();
        times
            .iter()
            .enumerate()
            .for_each(|(row, time)| rows.entry((time - origin).div_euclid(coarse)).or_default().push(row));
        slots.push(rows);
    }
    // A time inside the span that all files cover is a gap if any of them lacks it.
    let first = slots.iter().map(|rows| rows.keys().next().copied().unwrap_or(i64::MAX)).max().unwrap_or(0);
    let last = slots.iter().map(|rows| rows.keys().last().copied().unwrap_or(i64::MIN)).min().unwrap_or(0);
    if first > last {
        return Err(Error::input(
            "the files of history have no time in common. A series' shift_hours moves its file's times",
        ));
    }
    let common: std::collections::BTreeSet<_> =
        slots.iter().flat_map(|rows| rows.range(first..=last).map(|(&slot, _)| slot)).collect();
    notes.push(format!("the files of history share {} steps of {} min", grouped(common.len() as f64, 0), coarse / 60));

    let mut values = Vec::new();
    for ((_, step, times, columns), rows) in timed.iter().zip(&slots) {
        let is_full = |rows: &&Vec<usize>| {
            rows.iter().map(|&row| times[row]).collect::<HashSet<_>>().len() as i64 >= coarse / step
        };
        let full: Vec<_> = common.iter().map(|slot| rows.get(slot).filter(is_full)).collect();
        let mean =
            |column: &[f64], rows: &[usize]| rows.iter().map(|&row| column[row]).sum::<f64>() / rows.len() as f64;
        values.extend(
            columns
                .iter()
                .map(|column| full.iter().map(|rows| rows.map_or(f64::NAN, |rows| mean(column, rows))).collect()),
        );
    }
    Ok(Joined { values, times: common.into_iter().map(|slot| Some(origin + slot * coarse)).collect() })
}

/// The usual time from one row to the next.
fn step_of(times: &[i64]) -> i64 {
    let mut sorted = times.to_vec();
    sorted.sort_unstable();
    let mut steps: Vec<_> = sorted.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0).collect();
    steps.sort_unstable();
    steps.get(steps.len() / 4).copied().unwrap_or(1)
}

/// One file needs no times. Where it has them, they order its rows.
fn in_order(Columns { records, times, values }: Columns<'_>, notes: &mut Vec<String>) -> Result<Joined> {
    let times = match times {
        Err(error) if !records.has_stray_rows() => {
            notes.push(format!("{error}. So the rows are taken in the file's order"));
            None
        }
        times => times?,
    };
    let time = |row: usize| times.as_ref().map(|times| times[row]);
    let mut rows: Vec<_> = (0..records.len()).collect();
    rows.sort_by_key(|&row| time(row));

    // A row that stands twice could be trained on and counted in the certificate too.
    let mut seen = HashSet::new();
    let mut is_new =
        |row: usize| seen.insert((time(row), values.iter().map(|column| column[row].to_bits()).collect::<Vec<_>>()));
    let is_telling =
        |row: usize| times.is_some() || values.iter().filter(|column| column[row].abs() > 0.0).count() >= 4;
    rows.retain(|&row| is_new(row) || !is_telling(row));
    if rows.len() < records.len() {
        notes.push(format!(
            "{}: {} rows repeat an earlier one, and are dropped",
            records.path.display(),
            records.len() - rows.len()
        ));
    }
    let values = values.iter().map(|column| rows.iter().map(|&row| column[row]).collect()).collect();
    Ok(Joined { values, times: rows.into_iter().map(time).collect() })
}
