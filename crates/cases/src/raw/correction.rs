//! Impedance correction: a factor on a transformer's impedance, by its ratio or its phase shift.

use super::record::Record;
use super::sections::{Group, Sections};
use crate::draft::Parsed;
use num_complex::Complex64;
use std::collections::HashMap;

/// Each table's points, in rising order.
pub(super) struct Corrections(HashMap<i64, Vec<(f64, Complex64)>>);

impl Corrections {
    /// The ratios or angles at which the factor in a winding's table changes its slope.
    pub fn knots(&self, winding: &Record<'_>) -> impl Iterator<Item = f64> {
        self.0.get(&(winding.number("TAB", 0.0) as i64)).into_iter().flatten().map(|point| point.0)
    }

    pub fn read(sections: &Sections<'_>) -> Parsed<Self> {
        sections.corrections.iter().map(|table| points(table, sections.revision)).collect::<Parsed<_>>().map(Self)
    }

    /// The factor in a winding's table, where the `adjusted` winding has this ratio in p.u. and this angle. Beyond a
    /// table's ends it stays as it is there.
    pub fn factor(&self, winding: &Record<'_>, adjusted: &Record<'_>, ratio: f64, angle_deg: f64) -> Parsed<Complex64> {
        let number = winding.number("TAB", 0.0) as i64;
        if number == 0 {
            return Ok(Complex64::ONE);
        }
        let Some(points) = self.0.get(&number).filter(|points| !points.is_empty()) else {
            return winding.fail(format!("TAB is {number}, but the file has no such impedance correction table"));
        };
        let (first, last) = (points[0], points[points.len() - 1]);
        // A phase shifter whose control is off has COD 0, so the table's own range must tell too.
        let is_by_angle = [3.0, 5.0].contains(&adjusted.number("COD", 0.0).abs()) || first.0 <= 0.0 || last.0 > 2.0;
        let at = if is_by_angle { angle_deg } else { ratio };
        Ok(match points.windows(2).find(|pair| (pair[0].0..=pair[1].0).contains(&at)) {
            Some([low, high]) => low.1 + (high.1 - low.1) * ((at - low.0) / (high.0 - low.0)),
            _ if at < first.0 => first.1,
            _ => last.1,
        })
    }
}

fn points(table: &Group<'_>, revision: u8) -> Parsed<(i64, Vec<(f64, Complex64)>)> {
    let mut numbers = table.head.numbers()?;
    for line in &table.parts {
        numbers.extend(line.numbers()?);
    }
    let Some((&number, rest)) = numbers.split_first() else { return table.head.fail("it has no number") };
    let value = |point: &[f64], at: usize| point.get(at).copied().unwrap_or(0.0);
    let points = rest.chunks(if revision >= 34 { 3 } else { 2 });
    let points = points.map(|point| (point[0], Complex64::new(value(point, 1), value(point, 2))));
    let points: Vec<_> = points.take_while(|(_, factor)| *factor != Complex64::ZERO).collect();
    match points.is_sorted_by(|low, high| low.0 < high.0) {
        true => Ok((number as i64, points)),
        false => table.head.fail("its ratios or angles must rise"),
    }
}
