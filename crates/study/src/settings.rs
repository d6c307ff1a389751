//! The settings of a study. `docs/settings.md` describes each.

use crate::choices::*;
use crate::uncertain::{Correlation, Group, Label, OneOrMore, Plant, Series};
use crate::{Error, FORMAT, Result, check_format, text};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// The most samples in one table.
pub const MAX_SAMPLES: u64 = 1_000_000_000_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Study {
    pub format: u32,
    pub case: String,
    pub costs: Option<PathBuf>,
    pub dc_lines: DcLines,
    /// A bus of the island to study, where the case has several.
    pub island: Option<i64>,
    /// Of a PyPSA network: its name, or its number from 0.
    pub snapshot: Option<Label>,
    pub preset: Preset,
    /// The policy that `preset=paper` chooses.
    #[serde(skip_serializing)]
    pub paper_policy: Policy,

    pub level: f64,
    pub buses: Buses,
    pub except: Vec<i64>,
    pub distribution: Option<DistributionName>,
    pub truncate: Option<f64>,
    pub dof: Option<f64>,
    pub shape: Option<[f64; 2]>,
    pub q: Option<Reactive>,
    pub correlation: Option<Correlation>,
    pub plant_correlation: Option<f64>,
    pub scale: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub group: Vec<Group>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub plant: Vec<Plant>,

    pub history: Option<OneOrMore<PathBuf>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub series: Vec<Series>,
    pub time: Option<OneOrMore<String>>,
    pub timezone: Option<String>,
    pub dates: Option<Dates>,
    pub decimal: Option<Decimal>,
    pub wild: Option<f64>,
    pub drop_wild: Option<bool>,
    pub holdout: Option<f64>,
    pub block: Option<usize>,
    pub thin: Option<usize>,
    pub fit: Option<Fit>,

    pub forecast: Option<OneOrMore<PathBuf>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub column: Vec<Series>,
    pub from: Option<String>,
    pub to: Option<String>,
    pub ramp: Option<Ramp>,
    /// In hours.
    pub lead: Option<f64>,
    /// In days.
    pub window: Option<f64>,
    pub margin: Option<f64>,
    /// The loads, units and ramps of one period of a series.
    pub conditions: Option<PathBuf>,

    pub participation: Participation,
    pub reserve: Reserve,
    pub reserve_price: Option<ReservePrice>,
    /// Set points to check, in place of finding any.
    pub dispatch: Option<PathBuf>,
    pub voltage_control: VoltageControl,
    pub outages: OutageChoice,
    pub emergency_rating: Option<EmergencyRating>,
    pub emergency_voltage: Option<f64>,
    pub method: Method,
    pub solver: Solver,
    pub keep: Keep,

    pub policy: Policy,
    pub enhance: Enhance,
    pub lasso_iterations: Option<usize>,
    pub lambda: f64,
    pub threshold: f64,
    pub radius: Option<f64>,
    pub k: usize,
    pub samples: Option<u64>,
    pub tau: f64,
    pub max_iterations: usize,
    pub seed: u64,

    /// In p.u. of the case's base. Without it, each limit has a tolerance that suits its size.
    pub tolerance: Option<f64>,
    pub risk: Option<f64>,
    pub measure: MeasureName,
    pub cap: Option<f64>,
    pub tail: Option<f64>,
    pub weights: Option<Weights>,
    pub confidence: f64,
    pub validation: Option<u64>,

    // These say where and how a run is made, and never change its result.
    #[serde(skip_serializing)]
    pub out: Option<PathBuf>,
    #[serde(skip_serializing)]
    pub overwrite: bool,
    #[serde(skip_serializing)]
    pub cache: Option<PathBuf>,
    #[serde(skip_serializing)]
    pub threads: Option<usize>,
    #[serde(skip_serializing)]
    pub risks: Vec<f64>,
    /// Whether an infeasible run makes trial runs. They add to its diagnosis, and leave its dispatch as it is.
    #[serde(skip_serializing)]
    pub search: bool,
}

impl Default for Study {
    fn default() -> Self {
        Self {
            format: FORMAT,
            case: String::new(),
            costs: None,
            dc_lines: DcLines::default(),
            island: None,
            snapshot: None,
            preset: Preset::default(),
            paper_policy: Policy::default(),
            level: 0.03,
            buses: Buses::default(),
            except: Vec::new(),
            distribution: None,
            truncate: None,
            dof: None,
            shape: None,
            q: None,
            correlation: None,
            plant_correlation: None,
            scale: None,
            group: Vec::new(),
            plant: Vec::new(),
            history: None,
            series: Vec::new(),
            time: None,
            timezone: None,
            dates: None,
            decimal: None,
            wild: None,
            drop_wild: None,
            holdout: None,
            block: None,
            thin: None,
            fit: None,
            forecast: None,
            column: Vec::new(),
            from: None,
            to: None,
            ramp: None,
            lead: None,
            window: None,
            margin: None,
            conditions: None,
            participation: Participation::default(),
            reserve: Reserve::default(),
            reserve_price: None,
            dispatch: None,
            voltage_control: VoltageControl::default(),
            outages: OutageChoice::default(),
            emergency_rating: None,
            emergency_voltage: None,
            method: Method::default(),
            solver: Solver::default(),
            keep: Keep::default(),
            policy: Policy::default(),
            enhance: Enhance::default(),
            lasso_iterations: None,
            lambda: 0.01,
            threshold: 0.01,
            radius: None,
            k: 5,
            samples: None,
            tau: 0.0,
            max_iterations: 50,
            seed: 0,
            tolerance: None,
            risk: None,
            measure: MeasureName::default(),
            cap: None,
            tail: None,
            weights: None,
            confidence: 0.95,
            validation: None,
            out: None,
            overwrite: false,
            cache: None,
            threads: None,
            risks: vec![0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001],
            search: true,
        }
    }
}

impl Study {
    pub fn to_toml(&self) -> Result<String> {
        toml::to_string(self).map_err(|error| Error::input(format!("the settings cannot be saved: {error}")))
    }

    /// The risk that the loop trains for. A dispatch that is only checked is not trained.
    pub fn target_risk(&self) -> Option<f64> {
        self.risk.filter(|_| self.dispatch.is_none())
    }

    /// The largest bound that passes. A dispatch that is only checked, with no `risk` named, passes up to 5%.
    pub fn allowed_risk(&self) -> Option<f64> {
        self.risk.or(self.dispatch.is_some().then_some(0.05))
    }

    /// The samples in each iteration's test. With a risk they train too, so some fifty must lie in its tail.
    pub fn test_samples(&self) -> u64 {
        let fewest = if self.has_outages() { 2000 } else { 10_000 };
        self.samples.unwrap_or(match (self.target_risk(), self.measure) {
            (None, _) => 1000,
            (Some(_), MeasureName::ExpectedMax | MeasureName::Cvar) => fewest,
            (Some(risk), _) => count(50.0 / risk).max(fewest),
        })
    }

    pub fn lasso_iterations(&self) -> usize {
        self.lasso_iterations.unwrap_or(20)
    }

    /// A lasso needs more samples than it has entries to fit. Whoever names `lasso_iterations` gets it all the same.
    pub fn is_too_wide_for_lasso(&self, sources: usize) -> bool {
        let is_default = self.enhance == Enhance::Lasso && self.lasso_iterations.is_none();
        is_default && 2 * sources as u64 > self.test_samples().max(1000)
    }

    /// The samples behind the certificate. With a risk, enough that the bound lies within a quarter of the estimate.
    pub fn validation_samples(&self) -> u64 {
        // Each is solved after every outage.
        let (usual, fewest) = if self.has_outages() { (3000, 2000) } else { (10_000, 20_000) };
        self.validation.unwrap_or(match (self.risk, self.measure) {
            (None, _) => usual,
            (Some(risk), MeasureName::Joint | MeasureName::Each) => count(120.0 / risk).max(fewest),
            (Some(risk), MeasureName::Cvar) => count(40.0 * self.cap() / self.tail() / risk).max(fewest),
            (Some(risk), _) => count(40.0 * self.cap() / risk).max(fewest),
        })
    }

    /// The chance of error that a validation may take. Attempts, counted from 1, halve it, so that all sum to less.
    pub fn delta(&self, attempt: usize) -> f64 {
        (1.0 - self.confidence) * if self.target_risk().is_some() { 0.5_f64.powi(attempt as i32) } else { 1.0 }
    }

    pub fn has_outages(&self) -> bool {
        self.outages != OutageChoice::None
    }

    pub fn emergency_voltage(&self) -> f64 {
        self.emergency_voltage.unwrap_or(0.05)
    }

    pub fn cap(&self) -> f64 {
        self.cap.unwrap_or(if self.measure == MeasureName::Weighted { 10.0 } else { 1.0 })
    }

    pub fn tail(&self) -> f64 {
        self.tail.unwrap_or(0.05)
    }

    /// Each setting that names files of history or of forecasts.
    pub fn history_files(&mut self) -> impl Iterator<Item = &mut OneOrMore<PathBuf>> {
        let of_forecasts = stacks(["forecast", "column"], &mut self.forecast, &mut self.column);
        stacks(["history", "series"], &mut self.history, &mut self.series)
            .into_iter()
            .chain(of_forecasts)
            .map(|named| named.1)
    }

    /// Each file that the settings name but the case, with its key.
    pub fn files(&mut self) -> Vec<(String, &mut PathBuf)> {
        let mut files = Vec::new();
        files.extend(self.costs.iter_mut().map(|path| ("costs".into(), path)));
        files.extend(self.dispatch.iter_mut().map(|path| ("dispatch".into(), path)));
        files.extend(self.conditions.iter_mut().map(|path| ("conditions".into(), path)));
        if let Some(Ramp::File(path)) = &mut self.ramp {
            files.push(("ramp".into(), path));
        }
        let of_forecasts = stacks(["forecast", "column"], &mut self.forecast, &mut self.column);
        for (key, stack) in
            stacks(["history", "series"], &mut self.history, &mut self.series).into_iter().chain(of_forecasts)
        {
            let numbered = |(at, path)| (if at == 0 { key.clone() } else { format!("{key}.{at}") }, path);
            files.extend(stack.as_mut_slice().iter_mut().enumerate().map(numbered));
        }
        if let Some(Correlation::File(path)) = &mut self.correlation {
            files.push(("correlation".into(), path));
        }
        if let Participation::File(path) = &mut self.participation {
            files.push(("participation".into(), path));
        }
        if let OutageChoice::File(path) = &mut self.outages {
            files.push(("outages".into(), path));
        }
        if let Some(ReservePrice::File(path)) = &mut self.reserve_price {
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
