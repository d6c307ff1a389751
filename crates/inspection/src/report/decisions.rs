//! What a dispatch asks of the operator: set points, positions, caps and reserves.

use super::charts;
use super::run::{Report, SHOWN};
use ddsopf_tables::{TableFile, dispatch};
use ddsopf_textio::Result;
use ddsopf_textio::text::{counted, grouped, significant};

/// A smaller change of an output or a voltage is none, in p.u.
const SAME: f64 = 5e-5;

fn signed(change: f64, decimals: usize) -> String {
    let figure = grouped(change.abs(), decimals);
    match change {
        _ if figure.chars().all(|digit| "0.".contains(digit)) => String::new(),
        ..0.0 => format!("\u{2212}{figure}"),
        _ => format!("+{figure}"),
    }
}

impl Report<'_> {
    /// The user's name for a generator, or else its number, with its bus.
    fn unit_name(&self, unit: usize) -> String {
        let grid = &self.catalog.grid;
        let generator = &grid.network.generators[unit];
        let plant = grid.equipment.plants.iter().find(|plant| plant.unit + 1 == generator.row);
        let name = plant.map_or_else(|| grid.equipment.unit_name(generator.row - 1), |plant| plant.name.clone());
        let bus = format!("{} {}", grid.network.buses[generator.bus].number, self.catalog.bus_names[generator.bus]);
        format!("{name}, bus {}", bus.trim_end())
    }

    /// Against the plain AC-OPF, or for that itself, against the case's own set points.
    pub fn set_points(&mut self) -> Result<()> {
        let (grid, now) = (&self.catalog.grid, &self.set_points);
        let network = &grid.network;
        let is_secured = !grid.is_plain() || self.catalog.has_outages();
        let (origin, before): (_, Vec<_>) = match self.plain().filter(|_| is_secured) {
            Some(path) => {
                let points = dispatch::set_points(&TableFile::load(&path)?)?;
                ("the plain AC-OPF", points.iter().map(|point| [point.p_mw, point.v_pu]).collect())
            }
            None => {
                let rows = network.generators.iter().map(|unit| &grid.equipment.units[unit.row - 1].row);
                ("the case file", rows.map(|row| [row.p_mw, row.v_pu]).collect())
            }
        };
        let mut rows = Vec::new();
        for (at, (unit, [p_mw, v_pu])) in network.generators.iter().zip(before).enumerate() {
            let (output, voltage) =
                (now.p[at] * network.base_mva, now.holds_voltage[unit.bus].then(|| now.v[unit.bus]));
            let changes = [output - p_mw, voltage.map_or(0.0, |voltage| voltage - v_pu)];
            let size = (changes[0] / network.base_mva).abs().max(changes[1].abs());
            let decimals = if network.base_mva < 50.0 { 3 } else { 1 };
            let voltage = voltage.map_or(String::new(), |voltage| grouped(voltage, 4));
            let figures = [grouped(output, decimals), signed(changes[0], decimals), voltage, signed(changes[1], 4)];
            rows.extend((size > SAME).then(|| (size, [&[self.unit_name(at)][..], &figures].concat())));
        }
        rows.sort_by(|a, b| b.0.total_cmp(&a.0));
        let of_all = counted(network.generators.len(), "generator");
        let more = if rows.len() > SHOWN { " These change most, and dispatch.parquet has all." } else { "" };
        self.page.section("Set points that change", &format!("Against {origin}: {} of {of_all}.{more}", rows.len()));
        if !rows.is_empty() {
            let header = ["generator", "#MW", "#change", "#p.u.", "#change"];
            self.page.table(&header, rows.into_iter().take(SHOWN).map(|(_, row)| row));
        }
        let moves = self.catalog.summary.as_ref().map_or(&[][..], |summary| &summary.moves);
        // The caps come last among the moves, and have a section of their own.
        let caps = now.caps.iter().filter(|cap| cap.most.is_finite()).count();
        let positions = &moves[..moves.len().saturating_sub(caps)];
        if !positions.is_empty() {
            self.page.table(&["controls"], positions.iter().map(|control| vec![control.clone()]));
        }
        Ok(())
    }

    pub fn curtailment(&mut self) {
        let (grid, samples) = (&self.catalog.grid, &self.samples);
        let base_mva = grid.network.base_mva;
        let mut rows = Vec::new();
        for cap in self.set_points.caps.iter().filter(|cap| cap.most.is_finite()) {
            let total: f64 = samples.iter().map(|sample| cap.curtailed(sample.dp_mw, base_mva)).sum();
            let at_forecast = cap.curtailed(&[], base_mva);
            let mean = if samples.is_empty() { at_forecast } else { total / samples.len() as f64 };
            let figures = [cap.forecast, cap.most, at_forecast, mean]
                .map(|p| if p < SAME { "0".into() } else { significant(p * base_mva) });
            rows.push((mean, [&[self.unit_name(cap.unit)][..], &figures].concat()));
        }
        rows.sort_by(|a, b| b.0.total_cmp(&a.0));
        if rows.is_empty() && !self.set_points.caps.is_empty() {
            self.page.section("Curtailment", "No plant is capped.");
        } else if !rows.is_empty() {
            self.page
                .section("Curtailment", &format!("It caps {}. All figures are in MW.", counted(rows.len(), "plant")));
            let header = ["plant", "#forecast", "#cap", "#curtailed at the forecast", "#on average"];
            self.page.table(&header, rows.into_iter().take(SHOWN).map(|(_, row)| row));
        }
    }

    pub fn reserves(&mut self) -> Result<()> {
        let table = TableFile::load(&self.catalog.dispatch_path(self.iteration))?;
        let largest = |title: &str, unit: &str, ends: Vec<[f64; 2]>| {
            let named = ends.into_iter().enumerate().filter(|(_, [from, to])| to - from > 1e-6);
            let mut rows: Vec<_> = named.map(|(at, ends)| (self.unit_name(at), ends)).collect();
            rows.sort_by(|a, b| (b.1[1] - b.1[0]).total_cmp(&(a.1[1] - a.1[0])));
            (!rows.is_empty()).then(|| charts::bars(title, unit, &rows[..rows.len().min(SHOWN)]))
        };
        let reserves = table.floats("reserve_down_mw")?.into_iter().zip(table.floats("reserve_up_mw")?);
        let factors = self.set_points.participation.iter().map(|share| [0.0, 100.0 * share]);
        let drawn = [
            largest("Reserve, down and up", "MW", reserves.map(|(down, up)| [-down, up]).collect()),
            largest("Participation", "% of the total error", factors.collect()),
        ];
        let drawn = drawn.into_iter().flatten().collect::<Result<Vec<_>>>()?;
        self.page.section("Reserves", "The units that follow the errors most.");
        self.page.charts(drawn);
        Ok(())
    }
}
