//! Forecasts and outcomes on equal periods. History may lose a row, but each period must have one forecast.

use crate::time::{DAY, HOUR, in_words, moments, step_in_words};
use crate::{Source, WallClock};
use chrono::{NaiveDate, NaiveDateTime};
use ddsopf_textio::text::{counted, grouped, listed};
use ddsopf_textio::{Error, Problems, Result};
use std::ops::Range;
use std::path::Path;

const MOST_PERIODS: i64 = 100_000;
const STEADY_ROWS: usize = 12;
const SHORTEST_STEP: i64 = 60;

/// The columns of the sources, in their order, with a value for each period.
pub struct Periods {
    /// The start of the first, in seconds since 1970.
    pub first: i64,
    pub step: i64,
    /// `None` if the times are in UTC. It shows `first` at `first`.
    pub wall_clock: Option<WallClock>,
    pub forecasts: Vec<Vec<f64>>,
    /// With NaN where one is not known.
    pub outcomes: Vec<Vec<f64>>,
    /// What was understood of the times.
    pub description: String,
}

/// A source's rows in the order of time.
struct Rows {
    source: Source,
    /// Each with its moment.
    timed: Vec<(i64, usize)>,
}

impl Rows {
    fn new(source: Source) -> Result<Self> {
        let moments = moments::moments(&source)?.into_iter().zip(0..);
        let mut timed: Vec<_> = moments.filter_map(|(moment, row)| Some((moment?, row))).collect();
        timed.sort_unstable();
        Ok(Self { source, timed })
    }

    /// What the table's own clock shows at a moment.
    fn wall(&self, moment: i64) -> i64 {
        let near = self.timed.partition_point(|&(time, _)| time <= moment).saturating_sub(1);
        let ahead = self.timed.get(near).zip(self.source.stamps.as_ref());
        moment + ahead.map_or(0, |(&(time, row), stamps)| stamps[row].wall + self.source.shift_seconds - time)
    }

    fn has_any_value(&self, row: usize) -> bool {
        self.source.values.iter().any(|column| !column[row].is_nan())
    }

    fn times_with_values(&self) -> Vec<i64> {
        self.timed.iter().filter(|(_, row)| self.has_any_value(*row)).map(|(time, _)| *time).collect()
    }

    /// The shortest time between rows that have values, or that a row states.
    fn step(&self) -> Option<i64> {
        let stated = self.timed.first().zip(self.source.stamps.as_ref()).and_then(|((_, row), all)| all[*row].length);
        shortest_step(&self.times_with_values()).into_iter().chain(stated.map(i64::from)).filter(|&step| step > 0).min()
    }

    /// The step of a forecast. Values in every other row set it, but only many of them can tell that from gaps.
    fn forecast_step(&self, notes: &mut Vec<String>) -> Option<i64> {
        let (step, of_rows) = (self.step()?, self.step_of_all_rows().unwrap_or(i64::MAX));
        if of_rows >= step {
            return Some(step);
        }
        if self.times_with_values().len() < STEADY_ROWS {
            return Some(of_rows);
        }
        notes.push(format!(
            "{}: it has a forecast only every {}, and its other rows are empty",
            self.source.name,
            step_in_words(step)
        ));
        Some(step)
    }

    fn step_of_all_rows(&self) -> Option<i64> {
        shortest_step(&Vec::from_iter(self.timed.iter().map(|(time, _)| *time)))
    }

    /// Leaves one row for each time. A later export may fill what an earlier one left open.
    fn drop_copies(&mut self, notes: &mut Vec<String>) -> Result<()> {
        let (source, mut problems, mut kept, mut copies) = (&self.source, Problems::default(), Vec::new(), Vec::new());
        for same_time in self.timed.chunk_by(|a, b| a.0 == b.0) {
            let mut filled = same_time.iter().filter(|(_, row)| self.has_any_value(*row));
            let &(time, first) = filled.next().unwrap_or(&same_time[0]);
            let shown = || in_words(self.wall(time));
            match filled.clone().find(|(_, row)| !source.are_alike(first, *row)) {
                Some(&(_, other)) => problems.add(format!(
                    "the time {} is repeated with different values, in {} and {}",
                    shown(),
                    source.place(first),
                    source.place(other)
                )),
                None => copies.extend(filled.next().map(|_| shown())),
            }
            kept.push((time, first));
        }
        let is_long = 3 * kept.len() <= 2 * self.timed.len();
        let advice = if is_long {
            format!("\n{}", source.advice_on_repeats.replace("[[series]]", "[[column]]"))
        } else {
            String::new()
        };
        problems.check(&source.name).map_err(|error| Error::input(error.message + &advice))?;
        if !copies.is_empty() {
            notes.push(format!(
                "{}: these times are repeated with the same values, and count once: {}",
                source.name,
                listed(copies)
            ));
        }
        self.timed = kept;
        Ok(())
    }

    /// Each column's mean over a period, which is made of steps of `own`. Otherwise, what it lacks.
    fn means(&self, period: Range<i64>, own: i64) -> std::result::Result<Vec<f64>, String> {
        let (source, share) = (&self.source, own as f64 / (period.end - period.start) as f64);
        let mut means = vec![0.0; source.values.len()];
        for time in period.step_by(own as usize) {
            let shown = || in_words(self.wall(time));
            let found = self.timed.binary_search_by_key(&time, |&(time, _)| time);
            let row = self.timed[found.map_err(|_| format!("there is a gap: no row for {}", shown()))?].1;
            for ((mean, column), name) in means.iter_mut().zip(&source.values).zip(&source.names) {
                if column[row].is_nan() {
                    return Err(format!("{}: there is a gap in column `{name}` at {}", source.place(row), shown()));
                }
                *mean += share * column[row];
            }
        }
        Ok(means)
    }

    /// As `means`, for each of the periods that begin at these times, column by column. A gap is NaN, and a problem.
    fn columns(&self, starts: &[i64], step: i64, own: i64, gaps: &mut Problems) -> Result<Vec<Vec<f64>>> {
        if step % own != 0 {
            let [own, step] = [own, step].map(step_in_words);
            return Err(self.source.error(format!("its step of {own} does not go into the periods of {step}")));
        }
        let mut columns = vec![Vec::with_capacity(starts.len()); self.source.values.len()];
        for &start in starts {
            let means = gaps.keep(self.means(start..start + step, own));
            for (at, column) in columns.iter_mut().enumerate() {
                column.push(means.as_ref().map_or(f64::NAN, |means| means[at]));
            }
        }
        Ok(columns)
    }
}

fn shortest_step(times: &[i64]) -> Option<i64> {
    times.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0).min()
}

/// The first and the last second that a setting such as `2024-07-01` or `2024-07-01T06:00` stands for.
fn seconds_of(key: &str, text: &str) -> Result<[i64; 2]> {
    let day = NaiveDate::parse_from_str(text, "%Y-%m-%d").ok().map(|day| (day.into(), DAY - 1));
    let time = |form| Some((NaiveDateTime::parse_from_str(&text.replace('T', " "), form).ok()?, 0));
    let (start, length): (NaiveDateTime, _) =
        (day.or_else(|| time("%Y-%m-%d %H:%M")).or_else(|| time("%Y-%m-%d %H:%M:%S")))
            .ok_or_else(|| Error::input(format!("{key}={text} is no time such as 2024-07-01 or 2024-07-01T06:00")))?;
    Ok([0, length].map(|later| start.and_utc().timestamp() + later))
}

/// The moments of the periods that start from `from` to `to`, on the clock of this table.
fn chosen_span(rows: &Rows, [from, to]: [Option<&str>; 2]) -> Result<Range<i64>> {
    let first = from.map(|text| seconds_of("from", text)).transpose()?.map(|seconds| seconds[0]);
    let last = to.map(|text| seconds_of("to", text)).transpose()?.map(|seconds| seconds[1]);
    let all = rows.times_with_values();
    let is_chosen = |time: &i64| (first.unwrap_or(i64::MIN)..=last.unwrap_or(i64::MAX)).contains(&rows.wall(*time));
    let chosen: Vec<_> = all.iter().copied().filter(is_chosen).collect();
    let (Some(&start), Some(&end)) = (chosen.first(), chosen.last()) else {
        let ends =
            all.first().zip(all.last()).map(|(&first, &last)| [first, last].map(|time| in_words(rows.wall(time))));
        return Err(rows.source.error(match ends {
            Some([first, last]) => {
                format!("its forecasts run from {first} to {last}, and from= and to= choose none of them")
            }
            None => "it has no row with a forecast".into(),
        }));
    };
    // Rows that are missing at either end are gaps too.
    let step = shortest_step(&chosen).or_else(|| rows.step()).unwrap_or(HOUR);
    let before = first.map(|first| start - (rows.wall(start) - first) / step * step);
    let after = last.map(|last| end + ((last - rows.wall(end)) / step + 1) * step);
    Ok(before.unwrap_or(i64::MIN)..after.unwrap_or(i64::MAX))
}

/// `range` has the settings `from` and `to`. There must be a source of forecasts.
pub fn periods(
    forecasts: Vec<Source>,
    outcomes: Vec<Source>,
    range: [Option<&str>; 2],
    notes: &mut Vec<String>,
) -> Result<Periods> {
    let count = forecasts.len();
    let mut sources: Vec<_> = forecasts.into_iter().chain(outcomes).collect();
    if let Some(source) = sources.iter().find(|source| source.stamps.is_none()) {
        let cause = "no column gives each row a date and time. Add one, such as `time` with 2024-07-01 00:00";
        return Err(source.error(if source.places.is_empty() { "it has no rows" } else { cause }));
    }
    moments::settle(&mut sources, notes)?;
    let mut all = sources.into_iter().map(Rows::new).collect::<Result<Vec<_>>>()?;
    let span = chosen_span(&all[0], range)?;
    let usual_step = all[0].step().unwrap_or(HOUR);
    for rows in &mut all {
        rows.timed.retain(|(time, _)| span.contains(time));
        rows.drop_copies(notes)?;
    }
    let (forecasts, outcomes) = all.split_at(count);
    let own_steps: Vec<_> = forecasts.iter().map(|rows| rows.forecast_step(notes).unwrap_or(usual_step)).collect();
    let step = own_steps.iter().copied().max().unwrap_or(usual_step);
    let starts = starts(forecasts, &span, step, notes)?;

    let (first, table) = (starts[0], &forecasts[0].source);
    let (length, utc) = (step_in_words(step), if table.is_utc() { " UTC" } else { "" });
    let shown = |time: i64| table.wall_clock().map_or(time, |clock| clock.shows(time));
    let ends = [first, starts[starts.len() - 1]].map(|time| in_words(shown(time)));
    let description = format!(
        "{} of {length}, from {} to {}{utc}, {}",
        counted(starts.len(), "period"),
        ends[0],
        ends[1],
        table.clock_in_words()
    );
    let wall_clock = table.wall_clock().map(|clock| clock.moved(shown(first) - first));
    let mut periods =
        Periods { first: shown(first), step, wall_clock, forecasts: Vec::new(), outcomes: Vec::new(), description };
    for (rows, own) in forecasts.iter().zip(own_steps) {
        let mut gaps = Problems::default();
        periods.forecasts.extend(rows.columns(&starts, step, own, &mut gaps)?);
        let advice = format!(
            "\nIts step is {}, and each step needs a forecast. from= and to= choose a part of the table",
            step_in_words(own)
        );
        let zone = if table.is_utc() { "" } else { ". If the clocks were changed there, name the zone with timezone=" };
        gaps.check(&rows.source.name).map_err(|error| Error::input(error.message + &advice + zone))?;
        notes
            .extend((own < step).then(|| {
                format!("{}: its steps of {} are averaged to {length}", rows.source.name, step_in_words(own))
            }));
    }
    for rows in outcomes {
        // Outcomes that are not yet known leave rows empty, but do not make the step longer.
        let of_all_rows = rows.step_of_all_rows().unwrap_or(step);
        let own = rows.step().filter(|&own| own <= step).unwrap_or(of_all_rows.max(step));
        periods.outcomes.extend(rows.columns(&starts, step, own, &mut Problems::default())?);
    }
    Ok(periods)
}

/// Periods with no columns: those of these times that `from` and `to` choose, each by its place. `source` has them.
pub fn periods_at(times: &[i64], [from, to]: [Option<&str>; 2], source: &Path) -> Result<(Periods, Vec<usize>)> {
    let first = from.map_or(Ok([i64::MIN; 2]), |text| seconds_of("from", text))?[0];
    let last = to.map_or(Ok([i64::MAX; 2]), |text| seconds_of("to", text))?[1];
    let places: Vec<_> = (0..times.len()).filter(|&place| (first..=last).contains(&times[place])).collect();
    let chosen: Vec<_> = places.iter().map(|&place| times[place]).collect();
    let span = |times: &[i64]| Some(format!("from {} to {}", in_words(*times.first()?), in_words(*times.last()?)));
    let Some(chosen_span) = span(&chosen) else {
        let all = span(times).unwrap_or_default();
        return Err(Error::in_file(source, format!("its snapshots run {all}, and from= and to= choose none of them")));
    };
    let step = shortest_step(&chosen).or_else(|| shortest_step(times)).unwrap_or(HOUR);
    if let Some(pair) = chosen.windows(2).find(|pair| pair[1] - pair[0] != step || step < SHORTEST_STEP) {
        let [before, after] = [pair[0], pair[1]].map(in_words);
        let cause = format!(
            "a series has even steps of a minute or more, but its snapshots go from {before} to {after}. from= and to= \
             choose a part of them"
        );
        return Err(Error::in_file(source, cause));
    }
    let description = format!("{} of {}, {chosen_span}", counted(chosen.len(), "period"), step_in_words(step));
    let wall_clock = Some(WallClock::new(None));
    Ok((
        Periods { first: chosen[0], step, wall_clock, forecasts: Vec::new(), outcomes: Vec::new(), description },
        places,
    ))
}

/// The start of each period: over the span that was chosen, or else over that of the forecasts.
fn starts(forecasts: &[Rows], span: &Range<i64>, step: i64, notes: &mut Vec<String>) -> Result<Vec<i64>> {
    let times: Vec<_> = forecasts.iter().flat_map(Rows::times_with_values).collect();
    let first = if span.start > i64::MIN { span.start } else { times.iter().copied().min().unwrap_or(0) };
    let end = if span.end < i64::MAX { span.end } else { times.iter().copied().max().unwrap_or(0) + 1 };
    let (table, count) = (&forecasts[0], (end - first + step - 1) / step);
    if step < SHORTEST_STEP || count > MOST_PERIODS {
        return Err(table.source.error(format!(
            "steps of {} from {} to {} make {} periods. A series may have {}, of a minute or more",
            step_in_words(step),
            in_words(table.wall(first)),
            in_words(table.wall(end)),
            grouped(count as f64, 0),
            grouped(MOST_PERIODS as f64, 0)
        )));
    }
    let outside = table.timed.iter().filter(|(time, _)| !(first..first + count * step).contains(time));
    let blank: Vec<_> = outside.map(|&(time, _)| in_words(table.wall(time))).collect();
    if !blank.is_empty() {
        notes.push(format!(
            "{}: these times at its ends have no forecast, and get no dispatch: {}",
            table.source.name,
            listed(blank)
        ));
    }
    Ok((0..count).map(|period| first + period * step).collect())
}
