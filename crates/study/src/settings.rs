//! What follows from the settings of a study: its counts of samples, and the files that it names.

use crate::check_format;
use crate::choices::*;
use crate::groups::Study;
use crate::uncertain::{Correlation, OneOrMore, Series};
use ddsopf_textio::{Error, Result, text};
use std::path::{Path, PathBuf};

/// The most samples in one table.
pub const MAX_SAMPLES: u64 = 1_000_000_000_000;

impl Study {
    pub fn to_toml(&self) -> Result<String> {
        toml::to_string(self).map_err(|error| Error::input(format!("the settings cannot be saved: {error}")))
    }

    /// The risk that the loop trains for. A dispatch that is only checked is not trained.
    pub fn target_risk(&self) -> Option<f64> {
        self.certificate.risk.filter(|_| self.operation.dispatch.is_none())
    }

    /// The largest bound that passes. A dispatch that is only checked, with no `risk` named, passes up to 5%.
    pub fn allowed_risk(&self) -> Option<f64> {
        self.certificate.risk.or(self.operation.dispatch.is_some().then_some(0.05))
    }

    /// The samples in each iteration's test. With a risk they train too, so some fifty must lie in its tail.
    pub fn test_samples(&self) -> u64 {
        let fewest = if self.has_outages() { 2000 } else { 10_000 };
        self.iteration.samples.unwrap_or(match (self.target_risk(), self.certificate.measure) {
            (None, _) => 1000,
            (Some(_), MeasureName::ExpectedMax | MeasureName::Cvar) => fewest,
            (Some(risk), _) => count(50.0 / risk).max(fewest),
        })
    }

    pub fn lasso_iterations(&self) -> usize {
        self.iteration.lasso_iterations.unwrap_or(20)
    }

    /// A lasso needs more samples than it has entries to fit. Whoever names `lasso_iterations` gets it all the same.
    pub fn is_too_wide_for_lasso(&self, sources: usize) -> bool {
        let is_default = self.iteration.enhance == Enhance::Lasso && self.iteration.lasso_iterations.is_none();
        is_default && 2 * sources as u64 > self.test_samples().max(1000)
    }

    /// The samples behind the certificate. With a risk, enough that the bound lies within a quarter of the estimate.
    pub fn validation_samples(&self) -> u64 {
        // Each is solved after every outage.
        let (usual, fewest) = if self.has_outages() { (3000, 2000) } else { (10_000, 20_000) };
        self.certificate.validation.unwrap_or(match (self.certificate.risk, self.certificate.measure) {
            (None, _) => usual,
            (Some(risk), MeasureName::Joint | MeasureName::Each) => count(120.0 / risk).max(fewest),
            (Some(risk), MeasureName::Cvar) => count(40.0 * self.cap() / self.tail() / risk).max(fewest),
            (Some(risk), _) => count(40.0 * self.cap() / risk).max(fewest),
        })
    }

    /// The chance of error that a validation may take. Attempts, counted from 1, halve it, so that all sum to less.
    pub fn delta(&self, attempt: usize) -> f64 {
        (1.0 - self.certificate.confidence)
            * if self.target_risk().is_some() { 0.5_f64.powi(attempt as i32) } else { 1.0 }
    }

    pub fn has_outages(&self) -> bool {
        self.security.outages != OutageChoice::None
    }

    /// Whether operators may act after an outage.
    pub fn allows_actions(&self) -> bool {
        let is_corrective = !matches!(self.security.corrective, None | Some(Corrective::Rule(RampRule::None)));
        self.has_outages() && (is_corrective || self.security.actions.is_some())
    }

    pub fn short_term_rating(&self) -> Option<EmergencyRating> {
        if let Some(ShortTermRating::Rating(rating)) = self.security.short_term_rating { Some(rating) } else { None }
    }

    pub fn emergency_voltage(&self) -> f64 {
        self.security.emergency_voltage.unwrap_or(0.05)
    }

    pub fn cap(&self) -> f64 {
        self.certificate.cap.unwrap_or(if self.certificate.measure == MeasureName::Weighted { 10.0 } else { 1.0 })
    }

    pub fn tail(&self) -> f64 {
        self.certificate.tail.unwrap_or(0.05)
    }

    /// Each setting that names files of history or of forecasts.
    pub fn history_files(&mut self) -> impl Iterator<Item = &mut OneOrMore<PathBuf>> {
        let of_forecasts = stacks(["forecast", "column"], &mut self.periods.forecast, &mut self.periods.column);
        stacks(["history", "series"], &mut self.history.files, &mut self.history.series)
            .into_iter()
            .chain(of_forecasts)
            .map(|named| named.1)
    }

    /// Each file that the settings name but the case, with its key.
    pub fn files(&mut self) -> Vec<(String, &mut PathBuf)> {
        let mut files = Vec::new();
        files.extend(self.grid.costs.iter_mut().map(|path| ("costs".into(), path)));
        files.extend(self.operation.dispatch.iter_mut().map(|path| ("dispatch".into(), path)));
        files.extend(self.operation.conditions.iter_mut().map(|path| ("conditions".into(), path)));
        files.extend(self.periods.start.iter_mut().map(|path| ("start".into(), path)));
        if let Some(Ramp::File(path)) = &mut self.periods.ramp {
            files.push(("ramp".into(), path));
        }
        let of_forecasts = stacks(["forecast", "column"], &mut self.periods.forecast, &mut self.periods.column);
        for (key, stack) in stacks(["history", "series"], &mut self.history.files, &mut self.history.series)
            .into_iter()
            .chain(of_forecasts)
        {
            let numbered = |(at, path)| (if at == 0 { key.clone() } else { format!("{key}.{at}") }, path);
            files.extend(stack.as_mut_slice().iter_mut().enumerate().map(numbered));
        }
        if let Some(Correlation::File(path)) = &mut self.uncertainty.correlation {
            files.push(("correlation".into(), path));
        }
        if let Participation::File(path) = &mut self.operation.participation {
            files.push(("participation".into(), path));
        }
        if let OutageChoice::File(path) = &mut self.security.outages {
            files.push(("outages".into(), path));
        }
        if let Some(Corrective::File(path)) = &mut self.security.corrective {
            files.push(("corrective".into(), path));
        }
        files.extend(self.security.actions.iter_mut().map(|path| ("actions".into(), path)));
        if let Some(ReservePrice::File(path)) = &mut self.operation.reserve_price {
            files.push(("reserve_price".into(), path));
        }
        files
    }
}

fn stacks<'a>(
    [whole_key, part_key]: [&str; 2],
    whole: &'a mut Option<OneOrMore<PathBuf>>,
    series: &'a mut [Series],
) -> Vec<(String, &'a mut OneOrMore<PathBuf>)> {
    let mut stacks: Vec<_> = whole.iter_mut().map(|stack| (whole_key.into(), stack)).collect();
    for (at, Series { file, forecast_file, .. }) in series.iter_mut().enumerate() {
        stacks.extend(file.iter_mut().map(|stack| (format!("{part_key}.{at}.file"), stack)));
        stacks.extend(forecast_file.iter_mut().map(|stack| (format!("{part_key}.{at}.forecast_file"), stack)));
    }
    stacks
}

/// Rounds up, without letting rounding error add one.
fn count(samples: f64) -> u64 {
    (samples - 1e-6).ceil() as u64
}

pub(crate) fn read_table(path: &Path) -> Result<toml::Table> {
    let table: toml::Table = text::read(path)?.parse().map_err(|error| Error::in_file(path, error))?;
    check_format(path, table.get("format").and_then(toml::Value::as_integer).unwrap_or(0).unsigned_abs())?;
    Ok(table)
}
