//! From the columns of history to errors, and from errors to the loads and plants that they move.

use super::overview::{self, Overview};
use crate::exports::{self, Wanted, usual_selection};
use crate::loads::{Choice, Loads, q_per_p};
use crate::plants;
use ddsopf_equipment::Equipment;
use ddsopf_history::{Export, Joined, Reading, WallClock, join};
use ddsopf_study::{Component, OneOrMore, Reactive, Series, Study, Unit};
use ddsopf_tables::errors::ErrorTable;
use ddsopf_tables::scenario_csv::{parse_key, unknown_column};
use ddsopf_textio::text::listed;
use ddsopf_textio::{Problems, Result};
use std::collections::HashSet;
use std::path::PathBuf;

/// In the order of the sources: a load by its index among the load points, or a plant by its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Target {
    Load(usize),
    Plant(usize),
}

/// The MW and MVAr of extra demand that each unit of a column makes.
pub type Effects = Vec<(Target, [f64; 2])>;

/// A column of errors, with NaN for a gap.
pub struct Errors {
    pub name: String,
    /// What it is the error of, in words.
    pub subject: String,
    pub values: Vec<f64>,
    pub forecasts: Option<Vec<f64>>,
    pub effects: Effects,
}

pub struct Reader<'a> {
    equipment: &'a Equipment,
    pub(crate) loads: Loads<'a>,
    study: &'a Study,
}

pub struct Read {
    pub errors: Vec<Errors>,
    pub times: Vec<Option<i64>>,
    /// `None` if the times are in UTC.
    pub wall_clock: Option<WallClock>,
    /// Those that no column moves.
    pub certain_plants: Vec<String>,
}

impl<'a> Reader<'a> {
    pub fn new(equipment: &'a Equipment, study: &'a Study) -> Self {
        Self { equipment, loads: Loads::new(equipment), study }
    }

    fn plant(&self, key: &str) -> Option<usize> {
        plants::of_key(key, self.equipment, &self.loads.directory)
    }

    /// What a column of plain errors moves, or the setting that leaves it out. `None` if its key names nothing.
    fn plain_effects(&self, name: &str, key: &str, problems: &mut Problems) -> Option<Result<Effects, &'static str>> {
        if let Some(plant) = self.plant(key) {
            return Some(Ok(vec![(Target::Plant(plant), [-1.0, 0.0])]));
        }
        let series = self.loads.of_column(key)?;
        let place = format!("column `{name}`");
        // A number that is no bus gets a message with the nearest one.
        let mut unheard = Problems::default();
        let faults = if parse_key(key).is_some() { &mut unheard } else { &mut *problems };
        let mut chosen = self.loads.find(&Choice::of_series(&series, &[]), &place, faults);
        if chosen.is_empty() {
            return None;
        }
        let excepted = self.loads.excepted(&self.study.uncertainty.except, &mut Problems::default());
        chosen.retain(|load| !excepted.contains(load));
        let of_q = self.study.uncertainty.q.filter(|_| series.component == Component::Q);
        problems
            .require(of_q != Some(Reactive::PowerFactor), || format!("{place} gives a Q, and so does q=power_factor"));
        Some(match of_q {
            _ if chosen.is_empty() => Err("except"),
            Some(Reactive::None) => Err("q"),
            _ => Ok(self.shared_among(&chosen, &series)),
        })
    }

    /// Files with columns `p_<bus>`, `q_<bus>`, and the names of loads and plants.
    fn plain(&self, files: &[PathBuf], notes: &mut Vec<String>) -> Result<Read> {
        let is_wanted = |key: &str| self.loads.of_column(key).is_some() || self.plant(key).is_some();
        let reading = Reading {
            is_wanted: &is_wanted,
            expected: "columns p_<bus> or q_<bus>",
            sheet: None,
            decimal: self.study.history.decimal,
        };
        let export = Export::open(files, &reading, notes)?;
        let selection = usual_selection(self.study);
        let labels = export.labels(&selection)?;
        let mut problems = Problems::default();
        self.loads.excepted(&self.study.uncertainty.except, &mut problems);
        let mut chosen = Vec::new();
        let mut moved = HashSet::new();
        for (name, key) in export.columns() {
            match self.plain_effects(name, key, &mut problems) {
                Some(Ok(effects)) => {
                    let is_q = effects.iter().all(|(_, [p, _])| *p == 0.0);
                    let is_new = effects.iter().all(|(target, _)| moved.insert((*target, is_q)));
                    problems.require(is_new, || format!("column `{name}` repeats an earlier one"));
                    chosen.push((name, effects));
                }
                Some(Err(setting)) => notes.push(format!("column `{name}` is left out, by the setting {setting}")),
                None if parse_key(key).is_none() && labels.contains(key) => {}
                None => problems.add(unknown_column(name, self.loads.directory.buses().iter().map(|bus| bus.number))),
            }
        }
        problems.require(!chosen.is_empty() || !problems.is_empty(), || "it has no column p_<bus> or q_<bus>".into());
        problems.check(files[0].display())?;

        let names: Vec<_> = chosen.iter().map(|(name, _)| *name).collect();
        let mut errors: Vec<_> = chosen
            .into_iter()
            .map(|(name, effects)| Errors {
                name: name.into(),
                subject: format!("`{name}`"),
                values: Vec::new(),
                forecasts: None,
                effects,
            })
            .collect();
        let source = export.select(&names, &selection, notes)?;
        drop(export);
        let Joined { values, times, spans } = join(vec![source], notes)?;
        errors.iter_mut().zip(values).for_each(|(errors, values)| errors.values = values);
        let overviews: Vec<_> =
            errors.iter().map(|errors| Overview { spans: vec![&spans[0]], ..self.overview(errors) }).collect();
        overview::add_notes(&overviews, notes);
        Ok(Read { errors, times, wall_clock: spans[0].wall_clock(), certain_plants: Vec::new() })
    }

    /// The study file's series.
    fn mapped(&self, notes: &mut Vec<String>) -> Result<Read> {
        let wanted =
            |series| Wanted::of(series, &self.study.history.series, self.study.history.files.as_ref(), self.study);
        let wanted: Vec<_> = self.study.history.series.iter().flat_map(wanted).flatten().collect();
        let (sources, held) = exports::read(&wanted, self.study, notes)?;
        let Joined { values, times, spans } = join(sources, notes)?;
        let places = held.iter().zip(&spans).flat_map(|(held, span)| held.iter().map(move |&at| (at, span)));
        let mut columns: Vec<_> = places.zip(values).collect();
        columns.sort_by_key(|((at, _), _)| *at);
        let mut columns = columns.into_iter().map(|((_, span), values)| (span, values));

        let mut problems = Problems::default();
        let mut all = Vec::new();
        let mut spans_of = Vec::new();
        for (series, at) in self.study.history.series.iter().zip(1..) {
            let (spans, mut read): (Vec<_>, Vec<_>) =
                columns.by_ref().take(1 + usize::from(series.forecast.is_some())).unzip();
            let mut values = read.swap_remove(0);
            let is_of_forecast = series.unit == Unit::Relative && series.plant.is_none();
            let forecasts = read.pop();
            for (value, &forecast) in values.iter_mut().zip(forecasts.iter().flatten()) {
                *value = match series.actual {
                    _ if forecast.is_nan() => f64::NAN,
                    None => *value,
                    Some(_) if !is_of_forecast => *value - forecast,
                    Some(_) => (*value - forecast) / if forecast > 0.0 { forecast } else { f64::NAN },
                };
            }
            let name = format!(
                "[[series]] {at} ({})",
                series.error.as_ref().or(series.actual.as_ref()).map_or("", String::as_str)
            );
            let effects = self.effects(series, &name, &mut problems);
            all.push(Errors { name, subject: subject(series), values, forecasts, effects });
            spans_of.push(spans);
        }
        problems.check("settings")?;
        let overview = |((errors, spans), series): ((_, _), &Series)| Overview {
            spans,
            is_relative: series.unit == Unit::Relative,
            is_pair: series.actual.is_some(),
            ..self.overview(errors)
        };
        overview::add_notes(
            &all.iter().zip(spans_of).zip(&self.study.history.series).map(overview).collect::<Vec<_>>(),
            notes,
        );
        Ok(Read { errors: all, times, wall_clock: spans[0].wall_clock(), certain_plants: Vec::new() })
    }

    fn overview<'e>(&self, errors: &'e Errors) -> Overview<'e> {
        let is_q = errors.effects.iter().all(|(_, [p, q])| *p == 0.0 && *q != 0.0);
        let load = |(target, _): &(Target, _)| match *target {
            Target::Load(load) if is_q => self.loads.points[load].draw_mva.im.abs(),
            Target::Load(load) => self.loads.points[load].draw_mva.re.abs(),
            Target::Plant(plant) => self.equipment.plants[plant].capacity_mw,
        };
        Overview {
            name: &errors.name,
            values: &errors.values,
            spans: Vec::new(),
            size: self.study.scale()
                * errors.effects.iter().map(|(_, effect)| effect[usize::from(is_q)].abs()).sum::<f64>(),
            load: errors.effects.iter().map(load).sum(),
            unit: if is_q { "MVAr" } else { "MW" },
            is_relative: false,
            is_pair: false,
        }
    }

    fn effects(&self, series: &Series, name: &str, problems: &mut Problems) -> Effects {
        let is_relative = series.unit == Unit::Relative;
        if let Some(plant) = &series.plant {
            let found = plants::named(plant, self.equipment, &self.loads.directory);
            let Some(at) = problems.keep(found.map_err(|fault| format!("{name}: {fault}"))) else { return Vec::new() };
            let size = if is_relative { self.equipment.plants[at].capacity_mw } else { 1.0 };
            return vec![(Target::Plant(at), [-series.scale.unwrap_or(1.0) * size, 0.0])];
        }
        let chosen = self.loads.find(&Choice::of_series(series, &self.study.uncertainty.except), name, problems);
        let has_load = chosen.iter().any(|&load| self.nominal(load, series.component) != 0.0);
        let is_one_bus = chosen.iter().all(|&load| self.loads.points[load].bus == self.loads.points[chosen[0]].bus);
        problems.require(has_load || (!chosen.is_empty() && is_one_bus && !is_relative), || {
            format!("{name}: its buses have no load to share its error by")
        });
        self.shared_among(&chosen, series)
    }

    fn nominal(&self, load: usize, component: Component) -> f64 {
        let draw = self.loads.points[load].draw_mva;
        if component == Component::P { draw.re } else { draw.im }
    }

    /// A relative error scales each load. One in MW is shared by their sizes, or evenly if they have none.
    fn shared_among(&self, chosen: &[usize], series: &Series) -> Effects {
        let total: f64 = chosen.iter().map(|&load| self.nominal(load, series.component).abs()).sum();
        let follows = series.q.or(self.study.uncertainty.q) == Some(Reactive::PowerFactor);
        let effect = |&load: &usize| {
            let nominal = self.nominal(load, series.component);
            let share = match series.unit {
                Unit::Relative => nominal,
                _ if total > 0.0 => nominal.abs() / total,
                _ => 1.0 / chosen.len() as f64,
            };
            let size = series.scale.unwrap_or(1.0) * share;
            let q_per_p = if follows { q_per_p(&self.loads.points[load]) } else { 0.0 };
            (Target::Load(load), if series.component == Component::P { [size, size * q_per_p] } else { [0.0, size] })
        };
        chosen.iter().map(effect).collect()
    }

    pub fn read(&self, notes: &mut Vec<String>) -> Result<Read> {
        let read = match &self.study.history.files {
            Some(files) if self.study.history.series.is_empty() => self.plain(files.as_slice(), notes)?,
            _ => self.mapped(notes)?,
        };
        let is_moved = |at: usize| {
            read.errors.iter().flat_map(|errors| &errors.effects).any(|effect| effect.0 == Target::Plant(at))
        };
        let certain = self.equipment.plants.iter().enumerate().filter(|(at, _)| !is_moved(*at));
        Ok(Read { certain_plants: certain.map(|(_, plant)| format!("`{}`", plant.name)).collect(), ..read })
    }
}

fn subject(series: &Series) -> String {
    fn named(kind: &str, names: &Option<OneOrMore<impl ToString>>) -> Option<String> {
        names.as_ref().map(|names| format!("{kind} {}", listed(names.as_slice().iter().map(ToString::to_string))))
    }
    let quantity = if series.component == Component::P { "the load" } else { "the reactive load" };
    let place = (named("at bus", &series.bus).or(named("named", &series.load)))
        .or(named("of area", &series.area).or(named("of zone", &series.zone)));
    match &series.plant {
        Some(plant) => format!("plant `{plant}`"),
        None => format!("{quantity} {}", place.unwrap_or_default()),
    }
}

/// The columns of errors, and after them those of any forecasts, under these names for the errors.
pub fn as_table(errors: &[Errors], times: &[Option<i64>], name: impl Fn(usize) -> String) -> ErrorTable {
    let of_errors = errors.iter().enumerate().map(|(at, own)| (name(at), own.values.clone()));
    let of_forecasts = errors
        .iter()
        .enumerate()
        .filter_map(|(at, own)| Some((ErrorTable::forecasts_of(&name(at)), own.forecasts.clone()?)));
    let (names, columns) = of_errors.chain(of_forecasts).unzip();
    ErrorTable { times: times.iter().copied().collect(), names, columns }
}
