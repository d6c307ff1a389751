//! What was understood of each series, beside the load that it moves, and whether its unit looks right.

use ddsopf_history::Span;
use ddsopf_textio::header_key;
use ddsopf_textio::text::{grouped, listed, one_line, percent, significant};

/// Beyond so many series, only those with a doubtful unit are named.
const SHOWN: usize = 40;
/// Errors with a spread of more than this share of their load are no forecast's.
const HUGE: f64 = 0.6;
/// And neither are those with less than this.
const TINY: f64 = 2e-4;

pub(super) struct Overview<'a> {
    pub name: &'a str,
    pub values: &'a [f64],
    /// Those of its actual and of its forecast.
    pub spans: Vec<&'a Span>,
    /// How many MW or MVAr each unit of the values is.
    pub size: f64,
    /// The load or the capacity that it moves, in the same unit.
    pub load: f64,
    pub unit: &'static str,
    pub is_relative: bool,
    /// Whether it is an actual less a forecast.
    pub is_pair: bool,
}

impl Overview<'_> {
    /// The count of the rows with no gap, and their mean and standard deviation in MW or MVAr.
    fn moments(&self) -> (usize, f64, f64) {
        let values = || self.values.iter().filter(|value| !value.is_nan()).map(|value| value * self.size);
        let count = values().count();
        let mean = values().sum::<f64>() / count.max(1) as f64;
        (count, mean, (values().map(|value| (value - mean).powi(2)).sum::<f64>() / count.max(1) as f64).sqrt())
    }

    fn describe(&self) -> String {
        let (count, mean, spread) = self.moments();
        let unit = self.unit;
        let mut spans: Vec<_> = self.spans.iter().map(|span| span.to_string()).collect();
        spans.dedup();
        format!(
            "{}: {} rows {}. Mean {} {unit}, standard deviation {} {unit}, on {} {unit}",
            self.name,
            grouped(count as f64, 0),
            spans.join("; its forecast "),
            significant(mean),
            significant(spread),
            significant(self.load)
        )
    }

    fn doubt(&self) -> Option<String> {
        let (_, mean, spread) = self.moments();
        let bias = mean.abs() / self.load;
        let width = spread / self.load;
        let says = |words: &[&str]| header_key(self.name).split('_').any(|word| words.contains(&word));
        let cause = if self.load == 0.0 {
            return None;
        } else if bias > HUGE / 2.0 && bias > 2.0 * width && self.is_pair {
            "Its actual and its forecast differ throughout. Are they of the same thing, and in the same unit?"
        } else if bias > HUGE / 2.0 && bias > 2.0 * width {
            "They look like levels, not errors. Give the columns as `forecast` and `actual` of a [[series]]"
        } else if width > HUGE && self.is_relative {
            "They look like percent, and `relative` takes shares. Set scale = 0.01"
        } else if width > HUGE {
            "They look like kW, or like the errors of a larger system. Set scale = 0.001 for kW, or use unit = \"relative\""
        } else if width > 0.0 && width.max(bias) < TINY {
            "That is next to nothing. Are they shares or GW, or scaled twice?"
        } else if self.size == 1.0
            && !self.is_relative
            && (says(&["kw", "gw", "pct", "percent"]) || self.name.contains('%'))
        {
            "Its name says kW, GW or percent, but it is taken as MW. Set its `scale` or its `unit`"
        } else {
            return None;
        };
        Some(format!(
            "{}: its errors have a mean of {} and a spread of {} of what they move. {cause}",
            self.name,
            percent(bias),
            percent(width)
        ))
    }
}

pub(super) fn add_notes(series: &[Overview<'_>], notes: &mut Vec<String>) {
    notes.extend(series.iter().take(SHOWN).map(|one| one_line(&one.describe())));
    if series.len() > SHOWN {
        notes.push(format!("and so on, for {}", listed(series[SHOWN..].iter().map(|one| one_line(one.name)))));
    }
    notes.extend(series.iter().filter_map(Overview::doubt).take(SHOWN).map(|doubt| one_line(&doubt)));
}
