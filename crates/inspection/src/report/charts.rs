//! The report's kinds of chart, drawn with plotters.

use super::page::Svg;
use ddsopf_textio::text::rounded;
use ddsopf_textio::text::{grouped, one_line, significant};
use ddsopf_textio::{Error, Result};
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use std::ops::Range;

pub(super) const BEFORE: RGBColor = RGBColor(230, 110, 30);
pub(super) const AFTER: RGBColor = RGBColor(31, 95, 170);
pub(super) const BROKEN: RGBColor = RGBColor(179, 38, 30);
pub(super) const TAG: RGBColor = RGBColor(29, 36, 48);
pub(super) const FAINT: RGBColor = RGBColor(228, 231, 237);
pub(super) const LABEL: (&str, u32) = ("sans-serif", 15);
pub(super) const TITLE: (&str, u32) = ("sans-serif", 17);
const HALF: (u32, u32) = (510, 300);
const BINS: usize = 40;

pub(super) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(super) type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

pub(super) fn draw(size: (u32, u32), paint: impl FnOnce(&Area<'_>) -> Drawn) -> Result<Svg> {
    let mut markup = String::new();
    let area = SVGBackend::with_string(&mut markup, size).into_drawing_area();
    paint(&area)
        .and_then(|()| area.present())
        .map_err(|error| Error::other(format!("cannot draw a chart: {error}")))?;
    drop(area);
    Ok(Svg(markup))
}

/// A range with some room around the values, and never empty.
pub(super) fn around(values: impl Iterator<Item = f64>) -> Range<f64> {
    let finite = values.filter(|value| value.is_finite());
    let (low, high) =
        finite.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0));
    let room = (0.06 * (high - low)).max(1e-5 * high.abs()).max(1e-6);
    low - room..high + room
}

/// Labels with as many decimals as up to six ticks in the range need.
pub(super) fn ticks(range: &Range<f64>) -> impl Fn(&f64) -> String + use<> {
    let decimals = (6.0 / (range.end - range.start)).log10().ceil().clamp(0.0, 8.0) as usize;
    move |value| grouped(if value.abs() < 1e-12 { 0.0 } else { *value }, decimals)
}

pub(super) fn shortened(text: &str, most: usize) -> String {
    let text = one_line(text);
    if text.chars().count() > most { text.chars().take(most - 1).chain(['…']).collect() } else { text }
}

/// What an axis shows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scale {
    Linear,
    Whole,
    /// Percentages, by their logarithm. Zero stands at the floor.
    Percent {
        floor: f64,
    },
}

impl Scale {
    fn place(self, value: f64) -> f64 {
        if let Self::Percent { floor } = self { value.max(floor).log10() } else { value }
    }

    fn range(self, values: impl Iterator<Item = f64>) -> (Range<f64>, usize) {
        let range = around(values.map(|value| self.place(value)));
        match self {
            Self::Linear => (range, 6),
            Self::Whole => (range.start - 0.3..range.end + 0.3, 8),
            Self::Percent { .. } => {
                let (low, high) =
                    ((range.start + 0.3).floor(), (range.end - 0.3).ceil().max(range.start.floor() + 1.0));
                (low.min(range.start) - 0.1..high.max(range.end) + 0.1, (high - low) as usize + 2)
            }
        }
    }

    fn label(self, range: &Range<f64>, place: f64) -> String {
        match self {
            Self::Linear => ticks(range)(&place),
            _ if (place - place.round()).abs() > 1e-6 => String::new(),
            Self::Whole => grouped(place.abs(), 0),
            Self::Percent { floor } if place < floor.log10() + 1e-6 => "0".into(),
            Self::Percent { .. } => significant(10.0_f64.powf(place)),
        }
    }
}

pub(super) fn line(title: &str, [x, y]: [(&str, Scale); 2], points: &[(f64, f64)]) -> Result<Svg> {
    let ((across, x_count), (up, y_count)) =
        (x.1.range(points.iter().map(|at| at.0)), y.1.range(points.iter().map(|at| at.1)));
    let places = || points.iter().map(|at| (x.1.place(at.0), y.1.place(at.1)));
    draw(HALF, |area| {
        let mut chart = ChartBuilder::on(area)
            .caption(title, TITLE)
            .margin(10)
            .x_label_area_size(44)
            .y_label_area_size(100)
            .build_cartesian_2d(across.clone(), up.clone())?;
        (chart.configure_mesh().x_desc(x.0).y_desc(y.0).x_labels(x_count).y_labels(y_count))
            .x_label_formatter(&|&at| x.1.label(&across, at))
            .y_label_formatter(&|&at| y.1.label(&up, at))
            .label_style(LABEL)
            .max_light_lines(0)
            .bold_line_style(FAINT)
            .draw()?;
        chart.draw_series(LineSeries::new(places(), AFTER.stroke_width(2)))?;
        chart.draw_series(places().map(|at| Circle::new(at, 3, AFTER.filled()))).map(drop)
    })
}

/// A quantity's values before and after, with its bound. A `state` goes on a line of its own, below the title.
pub(super) fn histogram(
    title: &str,
    state: Option<String>,
    unit: &str,
    bound: f64,
    values: [Vec<f64>; 2],
) -> Result<Svg> {
    let across = around(values.iter().flatten().copied().chain([bound]));
    let width = (across.end - across.start) / BINS as f64;
    let shares = values.map(|values| {
        let mut shares = [0.0; BINS];
        values.iter().for_each(|value| {
            shares[(((value - across.start) / width) as usize).min(BINS - 1)] += 100.0 / values.len() as f64
        });
        shares
    });
    let top = 1.1 * shares.iter().flatten().fold(1.0, |top, share| share.max(top));
    draw((510, 260), |area| {
        let below_title = area.titled(&shortened(title, 62), TITLE)?;
        let mut chart = ChartBuilder::on(&below_title)
            .caption(shortened(&state.unwrap_or_default(), 70), LABEL)
            .margin(10)
            .margin_right(24)
            .x_label_area_size(44)
            .y_label_area_size(56)
            .build_cartesian_2d(across.clone(), 0.0..top)?;
        (chart
            .configure_mesh()
            .x_desc(format!("{unit} (bound {})", rounded(bound)))
            .y_desc("% of samples")
            .x_labels(6)
            .y_labels(5))
        .x_label_formatter(&ticks(&across))
        .y_label_formatter(&ticks(&(0.0..top)))
        .label_style(LABEL)
        .disable_mesh()
        .draw()?;
        for (shares, colour) in shares.iter().zip([BEFORE, AFTER]) {
            let edge = |bin: usize| across.start + bin as f64 * width;
            let bars = shares.iter().enumerate().filter(|(_, share)| **share > 0.0);
            chart.draw_series(bars.map(|(bin, &share)| {
                Rectangle::new([(edge(bin), 0.0), (edge(bin + 1), share)], colour.mix(0.6).filled())
            }))?;
        }
        chart.draw_series(LineSeries::new([(bound, 0.0), (bound, top)], BLACK.stroke_width(2))).map(drop)
    })
}

/// A bar for each label, from one value to another.
pub(super) fn bars(title: &str, unit: &str, rows: &[(String, [f64; 2])]) -> Result<Svg> {
    const LABELS: i32 = 190;
    let (across, count) = (around(rows.iter().flat_map(|row| row.1).chain([0.0])), rows.len().max(1) as f64);
    draw((510, 96 + 19 * count as u32), |area| {
        let mut chart = ChartBuilder::on(area)
            .caption(title, TITLE)
            .margin(10)
            .margin_left(LABELS)
            .margin_right(24)
            .x_label_area_size(44)
            .build_cartesian_2d(across.clone(), 0.0..count)?;
        chart
            .configure_mesh()
            .x_desc(unit)
            .x_labels(5)
            .x_label_formatter(&ticks(&across))
            .label_style(LABEL)
            .disable_y_mesh()
            .max_light_lines(0)
            .bold_line_style(FAINT)
            .draw()?;
        for (at, (label, [from, to])) in rows.iter().enumerate() {
            let middle = count - at as f64 - 0.5;
            chart.draw_series([Rectangle::new([(*from, middle - 0.35), (*to, middle + 0.35)], AFTER.filled())])?;
            let style = TextStyle::from(LABEL).pos(Pos::new(HPos::Right, VPos::Center));
            area.draw(&Text::new(shortened(label, 28), (LABELS - 6, chart.backend_coord(&(0.0, middle)).1), style))?;
        }
        chart.draw_series(LineSeries::new([(0.0, 0.0), (0.0, count)], BLACK)).map(drop)
    })
}
