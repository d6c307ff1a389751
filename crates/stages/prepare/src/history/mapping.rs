//! From the columns of history to errors, and from errors to the loads and plants that they move.

use super::join::{Columns, Joined, join};
use super::records::Records;
use crate::plants::Placed;
use crate::sources::{BusFinder, Choice, q_per_p};
use ddsopf_grid::Case;
use ddsopf_study::{
    BusChoice, Component, Error, OneOrMore, Problems, Reactive, Result, Series, Study, Unit, header_key, nearest,
};
use ddsopf_tables::scenario_csv::{parse_key, unknown_column};
use rayon::prelude::*;
use std::path::Path;

/// In the order of the sources: a load by its bus's index, or a plant by its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Target {
    Load(usize),
    Plant(usize),
}

/// A column of errors, with NaN for a gap, and the MW and MVAr of extra demand that each unit of it makes.
pub(super) struct Errors {
    pub name: String,
    pub values: Vec<f64>,
    pub effects: Vec<(Target, [f64; 2])>,
}

pub(super) struct Reader<'a> {
    pub case: &'a Case,
    pub plants: &'a [Placed],
    pub study: &'a Study,
}

type Read = (Vec<Errors>, Vec<Option<i64>>);

impl Reader<'_> {
    fn plant(&self, name: &str) -> Option<usize> {
        self.plants.iter().position(|plant| header_key(&plant.name) == header_key(name))
    }

    /// A file with columns `p_<bus>`, `q_<bus>` and plants' names.
    pub fn plain(&self, path: &Path, notes: &mut Vec<String>) -> Result<Read> {
        let records = Records::read(path, "columns p_<bus> or q_<bus>", |key| {
            parse_key(key).is_some() || self.plant(key).is_some()
        })?;
        let (finder, mut problems, mut chosen) = (BusFinder::new(self.case), Problems::default(), Vec::new());
        for (column, key) in records.keys.iter().enumerate() {
            let load = parse_key(key).and_then(|(component, bus)| Some((component, finder.place(bus.0)?)));
            let effect = match (self.plant(key), load) {
                (Some(plant), _) => (Target::Plant(plant), [-1.0, 0.0]),
                (_, Some((0, bus))) if self.study.q == Some(Reactive::PowerFactor) => {
                    (Target::Load(bus), [1.0, q_per_p(&self.case.buses[bus])])
                }
                (_, Some((component, bus))) => (Target::Load(bus), [1 - component, component].map(|unit| unit as f64)),
                _ if parse_key(key).is_none() && records.is_label(column) => continue,
                _ => {
                    problems.add(unknown_column(&records.names[column], self.case.buses.iter().map(|bus| bus.number)));
                    continue;
                }
            };
            problems.require(chosen.iter().all(|(_, other)| *other != effect), || {
                format!("column `{}` repeats an earlier one", records.names[column])
            });
            let is_q = load.is_some_and(|(component, _)| component == 1);
            problems.require(!is_q || self.study.q != Some(Reactive::PowerFactor), || {
                format!("column `{}` gives a Q, and so does q=power_factor", records.names[column])
            });
            let is_excepted = load.is_some_and(|(_, bus)| self.study.except.contains(&self.case.buses[bus].number.0));
            if is_excepted || (is_q && self.study.q == Some(Reactive::None)) {
                notes.push(format!(
                    "column `{}` is left out, by the setting {}",
                    records.names[column],
                    if is_excepted { "except" } else { "q" }
                ));
            } else {
                chosen.push((column, effect));
            }
        }
        problems.require(!chosen.is_empty() || !problems.is_empty(), || "it has no column p_<bus> or q_<bus>".into());
        problems.check(path.display())?;

        let values = chosen
            .par_iter()
            .map(|&(column, _)| records.numbers(column))
            .collect::<Vec<_>>()
            .into_iter()
            .collect::<Result<_>>()?;
        let Joined { values, times } =
            join(vec![Columns { records: &records, times: records.times(None, self.study.dates), values }], notes)?;
        let errors = |((column, effect), values): ((usize, _), _)| Errors {
            name: records.names[column].clone(),
            values,
            effects: vec![effect],
        };
        Ok((chosen.into_iter().zip(values).map(errors).collect(), times))
    }

    /// The study file's series.
    pub fn mapped(&self, notes: &mut Vec<String>) -> Result<Read> {
        // Each column that is read: its series, its file and its name. A forecast follows its actual.
        let mut wanted: Vec<(&Series, &Path, &str)> = Vec::new();
        for series in &self.study.series {
            let file = series.file.as_deref().or(self.study.history.as_deref()).unwrap_or(Path::new(""));
            wanted.extend(series.error.iter().chain(&series.actual).map(|name| (series, file, name.as_str())));
            wanted.extend(
                series
                    .forecast
                    .iter()
                    .map(|name| (series, series.forecast_file.as_deref().unwrap_or(file), name.as_str())),
            );
        }
        let clock = |&(series, file, _): &(&Series, &Path, _)| (file.to_owned(), series.shift_hours.to_bits());
        let mut order: Vec<_> = (0..wanted.len()).collect();
        order.sort_by_key(|&at| clock(&wanted[at]));
        let by_file: Vec<_> = order.chunk_by(|&a, &b| clock(&wanted[a]) == clock(&wanted[b])).collect();

        let open = |columns: &&[usize]| {
            let (_, file, first) = wanted[columns[0]];
            // The time columns find the header even where a name is misspelt, so that the nearest can be named.
            let keys: Vec<_> = columns.iter().map(|&at| header_key(wanted[at].2)).collect();
            Records::read(file, &format!("a column `{first}`"), |key| {
                keys.iter().any(|wanted| wanted == key) || ["date_time", "time", "date", "year"].contains(&key)
            })
        };
        let opened = by_file.iter().map(open).collect::<Result<Vec<_>>>()?;
        let mut files = Vec::new();
        for (records, columns) in opened.iter().zip(&by_file) {
            let named = columns.iter().find_map(|&at| wanted[at].0.time.as_ref()).map(OneOrMore::as_slice);
            let shift = (wanted[columns[0]].0.shift_hours * 3600.0).round() as i64;
            let times = records
                .times(named, self.study.dates)
                .map(|times| times.map(|times| times.iter().map(|time| time + shift).collect()));
            let values =
                columns.iter().map(|&at| records.numbers(records.column(wanted[at].2)?)).collect::<Result<_>>()?;
            files.push(Columns { records, times, values });
        }
        let Joined { values, times } = join(files, notes)?;
        let mut values: Vec<_> = order.into_iter().zip(values).collect();
        values.sort_by_key(|&(at, _)| at);

        let (mut values, mut problems, mut all) =
            (values.into_iter().map(|(_, column)| column), Problems::default(), Vec::new());
        for (series, at) in self.study.series.iter().zip(1..) {
            let mut errors = values.next().unwrap_or_default();
            let is_of_forecast = series.unit == Unit::Relative && series.plant.is_none();
            for (error, forecast) in
                errors.iter_mut().zip(series.forecast.as_ref().and_then(|_| values.next()).unwrap_or_default())
            {
                *error = (*error - forecast)
                    / if !is_of_forecast {
                        1.0
                    } else if forecast > 0.0 {
                        forecast
                    } else {
                        f64::NAN
                    };
            }
            let name = format!(
                "series {at} ({})",
                series.error.as_ref().or(series.actual.as_ref()).map_or("", String::as_str)
            );
            all.push(Errors { effects: self.effects(series, &name, &mut problems), name, values: errors });
        }
        problems.check("settings")?;
        Ok((all, times))
    }

    fn effects(&self, series: &Series, name: &str, problems: &mut Problems) -> Vec<(Target, [f64; 2])> {
        let (scale, is_relative) = (series.scale.unwrap_or(1.0), series.unit == Unit::Relative);
        if let Some(plant) = &series.plant {
            let Some(at) = self.plant(plant) else {
                let near = nearest(plant, self.plants.iter().map(|plant| &plant.name)).map_or("", String::as_str);
                problems.add(format!("{name}: there is no plant `{plant}`; the nearest is `{near}`"));
                return Vec::new();
            };
            return vec![(
                Target::Plant(at),
                [-scale * if is_relative { self.plants[at].capacity_mw } else { 1.0 }, 0.0],
            )];
        }
        let buses = series.bus.as_ref().map(|buses| BusChoice::List(buses.as_slice().to_vec()));
        let choice = Choice {
            buses: buses.as_ref(),
            area: series.area.as_ref(),
            zone: series.zone.as_ref(),
            except: &self.study.except,
        };
        let chosen = BusFinder::new(self.case).find(&choice, name, problems);
        let load = |at: usize| {
            if series.component == Component::P { self.case.buses[at].load_mw } else { self.case.buses[at].load_mvar }
        };
        let total: f64 = chosen.iter().map(|&at| load(at).abs()).sum();
        problems.require(total > 0.0 || (chosen.len() == 1 && !is_relative), || {
            format!("{name}: its buses have no load to share its error by")
        });
        let follows = series.q.or(self.study.q) == Some(Reactive::PowerFactor);
        let effect = |&at: &usize| {
            let size = scale
                * if is_relative {
                    load(at)
                } else if total > 0.0 {
                    load(at).abs() / total
                } else {
                    1.0
                };
            let q_per_p = if follows { q_per_p(&self.case.buses[at]) } else { 0.0 };
            (Target::Load(at), if series.component == Component::P { [size, size * q_per_p] } else { [0.0, size] })
        };
        chosen.iter().map(effect).collect()
    }

    pub fn read(&self, notes: &mut Vec<String>) -> Result<Read> {
        let read = match &self.study.history {
            Some(path) if self.study.series.is_empty() => self.plain(path, notes)?,
            _ => self.mapped(notes)?,
        };
        let is_moved =
            |at: usize| read.0.iter().flat_map(|errors| &errors.effects).any(|effect| effect.0 == Target::Plant(at));
        match (0..self.plants.len()).find(|&at| !is_moved(at)) {
            Some(at) => Err(Error::input(format!(
                "plant `{}` has no history: give it a series, or a column of its name",
                self.plants[at].name
            ))),
            None => Ok(read),
        }
    }
}
