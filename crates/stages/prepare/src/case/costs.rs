//! Generator costs: from a CSV file, and made fit for the solver.

use super::Draft;
use crate::unit_sheet::UnitSheet;
use ddsopf_grid::Cost;
use ddsopf_study::text::listed;
use ddsopf_study::{Problems, Result};
use std::collections::BTreeMap;
use std::path::Path;

/// A piecewise-linear cost may lie this share of its largest value above its convex hull.
const ROUNDING: f64 = 1e-3;

const TERMS: [&[&str]; 4] = [&["c0"], &["c1"], &["c2"], &["c3"]];
const POINT: [&[&str]; 2] = [&["p_mw", "mw"], &["cost"]];

/// Rows give the coefficients `c0` to `c3` of a polynomial, or points `p_mw`, `cost`, a row for each.
pub(super) fn read_sheet(path: &Path, draft: &mut Draft) -> Result<()> {
    let units = UnitSheet::read(path, &draft.case, &[&TERMS[..], &POINT].concat().concat())?;
    let (sheet, mut problems) = (&units.sheet, Problems::default());
    let mut costs = BTreeMap::new();
    if sheet.find(&TERMS.concat()).is_some() || sheet.find(POINT[1]).is_none() {
        let mut terms = TERMS.map(|names| sheet.find(names));
        terms[1] = Some(sheet.column(TERMS[1])?);
        // A misspelt c2 must not pass for an absent one.
        units.refuse_other_numbers(&mut problems);
        for (unit, row) in units.each_once(&mut problems) {
            let coefficient =
                |column: Option<usize>| column.and_then(|at| problems.keep(sheet.number(row, at))).unwrap_or(0.0);
            costs.insert(unit, Cost::Polynomial(terms.map(coefficient).to_vec()));
        }
    } else {
        let columns = [sheet.column(POINT[0])?, sheet.column(POINT[1])?];
        for (&unit, row) in units.indices.iter().zip(&sheet.rows) {
            if let Cost::Piecewise(points) = costs.entry(unit).or_insert(Cost::Piecewise(Vec::new())) {
                points.push(columns.map(|at| problems.keep(sheet.number(row, at)).unwrap_or(0.0)).into());
                points.sort_by(|a: &(f64, f64), b| a.0.total_cmp(&b.0));
            }
        }
    }
    problems.check(path.display())?;
    draft.costless.retain(|unit| !costs.contains_key(unit));
    costs.into_iter().for_each(|(unit, cost)| draft.case.generators[unit].cost = cost);
    Ok(())
}

pub(super) fn check(draft: &mut Draft, are_needed: bool) {
    let live = draft.costless.iter().filter(|&&unit| draft.case.generators[unit].in_service);
    let costless: Vec<_> = live.map(|unit| unit + 1).collect();
    if !are_needed {
        draft.note("these generators have no cost, and count as free", costless);
    } else if !costless.is_empty() {
        draft.problems.add(format!(
            "there are no costs for generators {}. Give them with costs=FILE.csv, in columns generator, c2, c1, c0",
            listed(costless)
        ));
    }
    let mut straightened = Vec::new();
    for (unit, row) in draft.case.generators.iter_mut().zip(1..).filter(|(unit, _)| unit.in_service) {
        match make_convex(&mut unit.cost) {
            Ok(changed) => straightened.extend(changed.then_some(row)),
            Err(fault) => draft.problems.add(format!("generator {row} (bus {}): its cost {fault}", unit.bus)),
        }
    }
    draft.note("these generators' costs are not quite convex, so their convex hulls stand in", straightened);
}

/// Returns whether the curve changed.
fn make_convex(cost: &mut Cost) -> std::result::Result<bool, String> {
    let numbers = match &*cost {
        Cost::Polynomial(terms) => terms.clone(),
        Cost::Piecewise(points) => points.iter().flat_map(|&(p, cost)| [p, cost]).collect(),
    };
    if !numbers.iter().all(|number| number.abs() < 1e15) {
        return Err("has a number that is not finite".into());
    }
    let Cost::Piecewise(points) = cost else { return Ok(false) };
    points.dedup();
    if points.len() < 2 {
        *cost = Cost::Polynomial(points.iter().map(|point| point.1).collect());
        return Ok(false);
    }
    if let Some(pair) = points.windows(2).find(|pair| pair[0].0 >= pair[1].0) {
        return Err(format!("has {} MW after {} MW, but its points must rise", pair[1].0, pair[0].0));
    }
    let mut hull: Vec<(f64, f64)> = Vec::new();
    for &(x, y) in points.iter() {
        while let [.., (x0, y0), (x1, y1)] = hull[..]
            && (y1 - y0) * (x - x0) >= (y - y0) * (x1 - x0)
        {
            hull.pop();
        }
        hull.push((x, y));
    }
    let (largest, hull) = (points.iter().fold(0.0, |largest, point| point.1.abs().max(largest)), Cost::Piecewise(hull));
    let gaps = points.iter().map(|&(p, cost)| (cost - hull.at(p), p));
    let (gap, p) = gaps.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
    if gap > ROUNDING * largest {
        return Err(format!("is not convex: at {p} MW it lies {gap:.2} $/h above the line between other points"));
    }
    *cost = hull;
    Ok(gap > 1e-12 * largest)
}
