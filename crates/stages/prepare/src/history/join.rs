//! Brings columns from one file or several onto the same rows, in the order of time.

use super::records::Records;
use ddsopf_study::text::grouped;
use ddsopf_study::{Error, Result};
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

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
    for Columns { records, times, mut values } in files {
        let lacking = "it has no column of times to be joined on. Name one with the series' key `time`";
        let times = times?.ok_or_else(|| Error::in_file(&records.path, lacking))?;
        blank_clashes(records, &times, &mut values)?;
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
    let common: BTreeSet<_> = slots.iter().flat_map(|rows| rows.range(first..=last).map(|(&slot, _)| slot)).collect();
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

/// Rows with one time and different values must not be averaged, which would shrink their errors. A few, as where
/// the clocks go back, become gaps.
fn blank_clashes(records: &Records, times: &[i64], values: &mut [Vec<f64>]) -> Result<()> {
    let mut first_at = HashMap::new();
    let pairs = times.iter().enumerate().map(|(row, time)| (*first_at.entry(time).or_insert(row), row));
    let clashes: Vec<_> = pairs.filter(|&(first, row)| bits(values, first) != bits(values, row)).collect();
    if let Some(&(first, row)) = clashes.first().filter(|_| clashes.len() > 1 + times.len() / 1000) {
        let advice = "Give each row a time of its own, and name its columns with the series' key `time`";
        let cause = format!(
            "{} and {} have one time but different values, as {} rows do",
            records.place(first),
            records.place(row),
            clashes.len()
        );
        return Err(Error::in_file(&records.path, format!("{cause}. {advice}")));
    }
    values.iter_mut().for_each(|column| clashes.iter().for_each(|&(_, row)| column[row] = f64::NAN));
    Ok(())
}

fn bits(values: &[Vec<f64>], row: usize) -> Vec<u64> {
    values.iter().map(|column| column[row].to_bits()).collect()
}

/// The rows of a stretch that stands twice. With no times to go by, a single row that repeats may be a real event.
fn copied_rows(values: &[Vec<f64>], count: usize) -> HashSet<usize> {
    const STRETCH: usize = 20;
    let mut known = HashMap::new();
    let first_like: Vec<_> = (0..count).map(|row| *known.entry(bits(values, row)).or_insert(row)).collect();
    let is_copy = |(start, stretch): &(usize, &[usize])| {
        stretch[0] < *start && stretch.windows(2).all(|pair| pair[0] + 1 == pair[1])
    };
    first_like.windows(STRETCH).enumerate().filter(is_copy).flat_map(|(start, _)| start..start + STRETCH).collect()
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
    let (mut seen, copied) =
        (HashSet::new(), if times.is_none() { copied_rows(&values, records.len()) } else { HashSet::new() });
    rows.retain(|&row| time(row).map_or(!copied.contains(&row), |time| seen.insert((time, bits(&values, row)))));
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
