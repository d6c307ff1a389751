//! A line for each period as it ends, with the time left. No result depends on it, so it never fails.

use super::task::Task;
use crate::stored::{Period, Rule, Series};
use ddsopf_runtime::stage::say;
use ddsopf_tables::records::Summary;
use ddsopf_textio::text::{grouped, one_line, percent_at_most};
use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// The other rules are quick, and report once in so many periods.
const QUIET_PERIODS: usize = 100;

/// Its first line is the moment at which the rule's work began, and each further one a period that has ended.
fn tally(task: &Task<'_>) -> PathBuf {
    task.series.folder.join(Series::WORK).join(task.rule.name())
}

fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or(Duration::ZERO).as_secs_f64()
}

pub(crate) fn begin(task: &Task<'_>) {
    drop(File::create_new(tally(task)).and_then(|mut file| file.write_all(format!("{}\n", now()).as_bytes())));
}

pub(crate) fn end(task: &Task<'_>, record: &Period, summary: Option<&Summary>) {
    drop(File::options().append(true).open(tally(task)).and_then(|mut file| file.write_all(b"\n")));
    let plan = &task.series.plan;
    let tally = fs::read_to_string(tally(task)).unwrap_or_default();
    let began = tally.lines().next().and_then(|line| line.parse::<f64>().ok());
    let ended = tally.lines().count().max(2) - 1;
    let place = task.period + 1;
    let to_go = plan.periods - task.period - 1;
    let left = began.filter(|_| to_go > 0).map(|began| in_words((now() - began) / ended as f64 * to_go as f64));
    let count = format!("{place:>width$}/{}", plan.periods, width = plan.periods.to_string().len());
    let left = left.map_or(String::new(), |left| format!("  about {left} left"));
    if task.rule != Rule::Certified {
        if place.is_multiple_of(QUIET_PERIODS) || to_go == 0 {
            let what = format!("for comparison, the rule `{}`", task.rule.name());
            say(format!(
                "{count}  {}{left}",
                if task.rule == Rule::Alone { "each period alone, for the plan" } else { &what }
            ));
        }
        return;
    }
    let cost = summary.map_or(String::new(), |summary| format!("{} $/h", grouped(summary.cost, 2)));
    let bound =
        summary.and_then(|it| it.risk_bound).map_or(String::new(), |bound| format!("risk {}", percent_at_most(bound)));
    let line = format!(
        "{count}  {}  {:<11} {cost:>16}  {bound:<11}{left}",
        plan.time_in_words(task.period),
        record.status_name()
    );
    let why = record.diagnosis.iter().take(2).map(|line| format!("\n    {}", one_line(line)));
    say(line.trim_end().to_owned() + &why.collect::<String>());
}

fn in_words(seconds: f64) -> String {
    match seconds {
        ..90.0 => format!("{:.0} s", seconds.max(1.0)),
        ..5400.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}
