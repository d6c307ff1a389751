//! Charts over the periods of a series. Their titles and keys are text, and so stay in view on a small screen.

use super::charts::{AFTER, BROKEN, Drawn, FAINT, LABEL, around, draw, shortened, ticks};
use super::page::{Page, Svg};
use ddsopf_periods::Plan;
use ddsopf_textio::Result;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use std::ops::Range;

const WIDTH: u32 = 1030;
/// Up to so many periods, each gets a dot.
const DOTTED: usize = 100;

type Chart<'a, 'svg> = ChartContext<'a, SVGBackend<'svg>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

pub(super) struct Curve<'a> {
    pub name: &'a str,
    pub colour: RGBColor,
    /// For each period.
    pub values: Vec<Option<f64>>,
}

fn axis(plan: &Plan) -> Range<f64> {
    -0.5..plan.periods as f64 - 0.5
}

/// "07-01 14:00", at whole periods.
fn label(plan: &Plan, place: f64) -> String {
    let is_period = (place - place.round()).abs() < 1e-6 && place > -0.1;
    let time = plan.time_in_words(place.round() as usize);
    if is_period { time.split_once('-').map_or("", |(_, rest)| rest).into() } else { String::new() }
}

/// Draws the axes, and leaves the rest to `paint`.
fn against_time(
    plan: &Plan,
    height: u32,
    unit: &str,
    up: Range<f64>,
    paint: impl FnOnce(&mut Chart<'_, '_>) -> Drawn,
) -> Result<Svg> {
    draw((WIDTH, height), |area| {
        let mut chart = ChartBuilder::on(area)
            .margin(10)
            .margin_right(40)
            .x_label_area_size(28)
            .y_label_area_size(100)
            .build_cartesian_2d(axis(plan), up.clone())?;
        (chart.configure_mesh().y_desc(unit).x_labels(9).y_labels(6))
            .x_label_formatter(&|&at| label(plan, at))
            .y_label_formatter(&ticks(&up))
            .label_style(LABEL)
            .max_light_lines(0)
            .bold_line_style(FAINT)
            .draw()?;
        paint(&mut chart)
    })
}

fn add_key(page: &mut Page, title: &str, curves: &[Curve<'_>]) {
    let named = curves.iter().filter(|curve| !curve.name.is_empty());
    page.key(title, named.map(|&Curve { name, colour, .. }| ([colour.0, colour.1, colour.2], name.into())));
}

/// The first curve gets a cross in each of the `marked` periods.
pub(super) fn curves(
    page: &mut Page,
    plan: &Plan,
    title: &str,
    unit: &str,
    curves: &[Curve<'_>],
    marked: &[usize],
) -> Result<()> {
    let up = around(curves.iter().flat_map(|curve| curve.values.iter().flatten().copied()));
    let chart = against_time(plan, 220, unit, up, |chart| {
        for &Curve { colour, ref values, .. } in curves {
            let points: Vec<_> = values.iter().zip(0..).map(|(value, at)| Some((f64::from(at), (*value)?))).collect();
            let stretches =
                points.split(Option::is_none).map(|stretch| Vec::from_iter(stretch.iter().flatten().copied()));
            chart.draw_series(stretches.map(|stretch| PathElement::new(stretch, colour.stroke_width(2))))?;
            let dots = points.iter().flatten().filter(|_| plan.periods <= DOTTED);
            chart.draw_series(dots.map(|&at| Circle::new(at, 3, colour.filled())))?;
        }
        let crosses = marked.iter().filter_map(|&period| Some((period as f64, curves.first()?.values[period]?)));
        chart.draw_series(crosses.map(|at| Cross::new(at, 5, BROKEN.stroke_width(2))))?;
        Ok(())
    })?;
    add_key(page, title, curves);
    page.charts([chart]);
    Ok(())
}

/// Each layer stands on those before it: above zero where it is positive, and below where it is negative.
pub(super) fn stack(page: &mut Page, plan: &Plan, title: &str, unit: &str, layers: &[Curve<'_>]) -> Result<()> {
    let mut edges = vec![[0.0_f64; 2]; plan.periods];
    let mut bars = Vec::new();
    for layer in layers {
        let bar = |(period, (value, edges)): (usize, (&Option<f64>, &mut [f64; 2]))| {
            let edge = &mut edges[usize::from((*value)? > 0.0)];
            let foot = std::mem::replace(edge, *edge + (*value)?);
            Some([(period as f64 - 0.5, foot), (period as f64 + 0.5, *edge)])
        };
        bars.push(Vec::from_iter(layer.values.iter().zip(&mut edges).enumerate().filter_map(bar)));
    }
    let up = around(edges.into_iter().flatten());
    let chart = against_time(plan, 330, unit, up, |chart| {
        for (layer, bars) in layers.iter().zip(bars) {
            chart.draw_series(bars.into_iter().map(|corners| Rectangle::new(corners, layer.colour.filled())))?;
        }
        Ok(())
    })?;
    add_key(page, title, layers);
    page.charts([chart]);
    Ok(())
}

/// A row for each name, as dark in each period as its shade there, from 0 to 1.
pub(super) fn bands(page: &mut Page, plan: &Plan, rows: &[(String, Vec<(usize, f64)>)]) -> Result<()> {
    const NAMES: i32 = 300;
    let count = rows.len().max(1) as f64;
    let chart = draw((WIDTH, 50 + 20 * count as u32), |area| {
        let mut chart = ChartBuilder::on(area)
            .margin(10)
            .margin_left(NAMES)
            .margin_right(40)
            .x_label_area_size(28)
            .build_cartesian_2d(axis(plan), 0.0..count)?;
        (chart.configure_mesh().x_labels(7).x_label_formatter(&|&at| label(plan, at)))
            .label_style(LABEL)
            .disable_y_mesh()
            .max_light_lines(0)
            .bold_line_style(FAINT)
            .draw()?;
        for (at, (name, shades)) in rows.iter().enumerate() {
            let middle = count - at as f64 - 0.5;
            let cell = |&(period, shade): &(usize, f64)| {
                let corners = [(period as f64 - 0.5, middle - 0.4), (period as f64 + 0.5, middle + 0.4)];
                Rectangle::new(corners, AFTER.mix(0.15 + 0.85 * shade).filled())
            };
            chart.draw_series(shades.iter().map(cell))?;
            let style = TextStyle::from(LABEL).pos(Pos::new(HPos::Right, VPos::Center));
            area.draw(&Text::new(shortened(name, 46), (NAMES - 6, chart.backend_coord(&(0.0, middle)).1), style))?;
        }
        Ok(())
    })?;
    page.charts([chart]);
    Ok(())
}
