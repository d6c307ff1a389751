//! Every setting, in its group, with its default. `docs/reference/settings.md` describes each.
//!
//! A saved study has its keys in this order, and a run's folder is named after that text. So move none of them.

use crate::choices::*;
use crate::controls::{Controls, Shunt, Tap};
use crate::grouping::{default_or, settings};
use crate::horizon::{EnergyLimit, Store};
use crate::uncertain::{Correlation, Group, Label, Name, OneOrMore, Plant, Series};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

settings! {
    /// Which grid is studied.
    grid: GridSettings {
        case: String,
        costs: Option<PathBuf>,
        dc_lines: DcLines,
        /// A bus of the island to study, where the case has several.
        island: Option<Name>,
        /// Of a PyPSA network: its name, or its number from 0.
        snapshot: Option<Label>,
    }

    /// Choices that stand for several other settings.
    presets: PresetSettings {
        preset: Preset,
        /// The policy that `preset=paper` chooses.
        #[serde(skip_serializing)]
        paper_policy: Policy,
    }

    /// The plants, and the model of what is uncertain.
    uncertainty: UncertaintySettings {
        level: f64 = 0.03,
        buses: Buses,
        except: Vec<Name>,
        distribution: Option<DistributionName>,
        truncate: Option<f64>,
        dof: Option<f64>,
        shape: Option<[f64; 2]>,
        q: Option<Reactive>,
        correlation: Option<Correlation>,
        plant_correlation: Option<f64>,
        scale: Option<f64>,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        group: Vec<Group>,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        plant: Vec<Plant>,
    }

    /// Past errors, and how tables in time are read.
    history: HistorySettings {
        #[serde(rename = "history")]
        files: Option<OneOrMore<PathBuf>>,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        series: Vec<Series>,
        time: Option<OneOrMore<String>>,
        timezone: Option<String>,
        dates: Option<Dates>,
        decimal: Option<Decimal>,
        wild: Option<f64>,
        drop_wild: Option<bool>,
        holdout: Option<f64>,
        block: Option<usize>,
        thin: Option<usize>,
        fit: Option<Fit>,
        errors: Option<ErrorModel>,
    }

    /// The periods of a series.
    periods: PeriodSettings {
        forecast: Option<OneOrMore<PathBuf>>,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        column: Vec<Series>,
        from: Option<String>,
        to: Option<String>,
        ramp: Option<Ramp>,
        /// In hours.
        lead: Option<f64>,
        /// In days.
        window: Option<f64>,
        margin: Option<f64>,
        /// In hours.
        horizon: Option<f64>,
        /// The set points and the levels before the first period.
        start: Option<PathBuf>,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        energy_limit: Vec<EnergyLimit>,
    }

    /// How the grid is operated: its recourse and its voltage control.
    operation: OperationSettings {
        /// The loads, units and ramps of one period of a series.
        conditions: Option<PathBuf>,
        participation: Participation,
        reserve: Reserve,
        reserve_price: Option<ReservePrice>,
        /// Set points to check, in place of finding any.
        dispatch: Option<PathBuf>,
        voltage_control: VoltageControl,
        #[serde(skip_serializing_if = "Losses::is_slack")]
        losses: Losses,
    }

    /// What may move besides the generators.
    moving: ControlSettings {
        #[serde(skip_serializing_if = "Controls::is_empty")]
        controls: Controls,
        /// In $/MWh.
        curtailment_price: Option<f64>,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        tap: Vec<Tap>,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        shifter: Vec<Tap>,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        shunt: Vec<Shunt>,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        storage: Vec<Store>,
    }

    /// The outages that the grid must stand, and the limits after them.
    security: SecuritySettings {
        outages: OutageChoice,
        emergency_rating: Option<EmergencyRating>,
        emergency_voltage: Option<f64>,
        /// Whether to go on without the outages that cannot be modelled, and count them as not covered.
        skip_unmodelled: Option<bool>,
        /// How far a unit may move after an outage.
        corrective: Option<Corrective>,
        short_term_rating: Option<ShortTermRating>,
        /// Actions to check, in place of finding any.
        actions: Option<PathBuf>,
    }

    /// How each scenario OPF is solved.
    solving: SolvingSettings {
        method: Method,
        solver: Solver,
    }

    /// The loop: its samples, and how it selects and pushes them.
    iteration: IterationSettings {
        keep: Keep,
        policy: Policy,
        enhance: Enhance,
        lasso_iterations: Option<usize>,
        lambda: f64 = 0.01,
        threshold: f64 = 0.01,
        radius: Option<f64>,
        k: usize = 5,
        samples: Option<u64>,
        tau: f64 = 0.0,
        max_iterations: usize = 50,
        seed: u64 = 0,
    }

    /// What counts as a violation, and how much of it is allowed.
    certificate: CertificateSettings {
        /// In p.u. of the case's base. Without it, each limit has a tolerance that suits its size.
        tolerance: Option<f64>,
        risk: Option<f64>,
        measure: MeasureName,
        cap: Option<f64>,
        tail: Option<f64>,
        weights: Option<Weights>,
        confidence: f64 = 0.95,
        validation: Option<u64>,
    }

    /// Where and how a run is made. These never change its result.
    execution: ExecutionSettings {
        #[serde(skip_serializing)]
        out: Option<PathBuf>,
        #[serde(skip_serializing)]
        overwrite: bool,
        #[serde(skip_serializing)]
        cache: Option<PathBuf>,
        #[serde(skip_serializing)]
        threads: Option<usize>,
        #[serde(skip_serializing)]
        risks: Vec<f64> = vec![0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001],
        /// Whether an infeasible run makes trial runs. They add to its diagnosis, and leave its dispatch as it is.
        #[serde(skip_serializing)]
        search: bool = true,
    }
}
