//! A run as one page: the verdict, then the evidence.

mod charts;
mod layout;
mod map;
mod outages;
mod page;
mod schedule;
pub(crate) mod series;
mod timeline;

use crate::catalog::Catalog;
use charts::Scale;
use ddsopf_evaluation::operating::Dispatched;
use ddsopf_grid::Deviations;
use ddsopf_tables::dispatch::{self, MarginRow};
use ddsopf_tables::files::{Presence, hash_file};
use ddsopf_tables::records::Status;
use ddsopf_tables::{Run, TableFile};
use ddsopf_textio::text::rounded;
use ddsopf_textio::text::{grouped, percent, percent_at_most, significant};
use ddsopf_textio::{Context, Result};
use page::Page;
use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

const SHOWN: usize = 12;
const HISTOGRAMS: usize = 6;
const HISTOGRAM_SAMPLES: usize = 2000;

struct Report<'a> {
    catalog: &'a Catalog,
    page: Page,
    /// The iteration whose dispatch is shown.
    iteration: usize,
    /// For each limit that was ever broken, the share of samples that broke it in each iteration.
    shares: BTreeMap<usize, Vec<f64>>,
    /// The margins that cost anything, dearest first.
    prices: Vec<MarginRow>,
}

pub(crate) fn html(catalog: &Catalog) -> Result<String> {
    let case = Path::new(&catalog.run.study.grid.case).file_name().unwrap_or_default().to_string_lossy();
    let mut page = Page::new(&format!("ddsopf: {case}"));
    page.verdict(catalog.summary.as_ref().is_some_and(|summary| summary.status.is_success()), &catalog.verdict());
    if !catalog.tests.is_empty() {
        let iteration = catalog.choose(None)?;
        let prices = dispatch::dearest(catalog.margins(iteration)?, catalog.tests[iteration].cost);
        let mut report = Report { catalog, page, iteration, shares: shares(catalog)?, prices };
        outages::section(catalog, &mut report.page)?;
        report.controls();
        if catalog.grid.is_plain() {
            report.nominal_point()?;
            report.grid()?;
            report.prices();
        } else {
            report.course()?;
            report.limits_against_iterations();
            report.distributions()?;
            report.set_points()?;
            report.grid()?;
            report.prices();
            report.frontier()?;
        }
        page = report.page;
    }
    provenance(catalog, &mut page)?;
    Ok(page.finish())
}

fn shares(catalog: &Catalog) -> Result<BTreeMap<usize, Vec<f64>>> {
    let mut shares = BTreeMap::new();
    for (iteration, test) in catalog.tests.iter().enumerate() {
        // For each limit, how many samples broke it, and the last of them. After outages, one may do so many times.
        let mut counts = vec![(0, None); catalog.limits.len()];
        for piece in
            TableFile::open(&catalog.run.iteration(iteration).join(Run::VIOLATIONS))?.scan(&["scenario", "limit"])
        {
            let piece = piece?;
            for (sample, limit) in piece.ints("scenario")?.into_iter().zip(piece.indices("limit", counts.len())?) {
                let (count, last) = &mut counts[limit];
                *count += u32::from(last.replace(sample) != Some(sample));
            }
        }
        for (limit, &(count, _)) in counts.iter().enumerate().filter(|(_, (count, _))| *count > 0) {
            let by_iteration = shares.entry(limit).or_insert_with(|| vec![0.0; catalog.tests.len()]);
            by_iteration[iteration] = f64::from(count) / test.tally.samples as f64;
        }
    }
    Ok(shares)
}

impl Report<'_> {
    fn controls(&mut self) {
        let moves = self.catalog.summary.as_ref().map_or(&[][..], |summary| &summary.moves);
        if !moves.is_empty() {
            self.page.section("Controls", "The positions that change, and the plants that are capped.");
            self.page.table(&["control"], moves.iter().map(|control| vec![control.clone()]));
        }
    }

    /// With nothing uncertain there are no samples to chart, only the set points.
    fn nominal_point(&mut self) -> Result<()> {
        let mut units = dispatch::set_points(&TableFile::load(&self.catalog.dispatch_path(self.iteration))?)?;
        units.sort_by(|a, b| b.p_mw.total_cmp(&a.p_mw));
        let text = format!("The {} largest outputs, of {} generators.", units.len().min(SHOWN), units.len());
        self.page.section("Set points", &text);
        let row = |unit: &dispatch::SetPoint| {
            let figures = [significant(unit.p_mw), significant(unit.q_mvar), grouped(unit.v_pu, 4)];
            [&[unit.generator.to_string(), unit.bus.to_string()][..], &figures].concat()
        };
        self.page.table(&["#generator", "#bus", "#MW", "#MVAr", "#p.u."], units.iter().take(SHOWN).map(row));
        Ok(())
    }

    fn course(&mut self) -> Result<()> {
        let tests = &self.catalog.tests;
        self.page.section("Violations and cost by iteration", "Each iteration tests its dispatch on new samples.");
        let floor = 10.0_f64
            .powf((50.0 / tests.iter().map(|test| test.tally.samples).max().unwrap_or(1) as f64).log10().floor());
        let rates: Vec<_> = tests.iter().map(|test| (test.iteration as f64, 100.0 * test.tally.rate())).collect();
        let costs: Vec<_> = tests.iter().map(|test| (test.iteration as f64, test.cost)).collect();
        let across = ("iteration", Scale::Whole);
        self.page.charts([
            charts::line("Samples violated", [across, ("% of samples", Scale::Percent { floor })], &rates)?,
            charts::line("Cost", [across, ("$/h", Scale::Linear)], &costs)?,
        ]);
        Ok(())
    }

    /// The limits that were ever broken, those that took longest to close first.
    fn most_broken(&self) -> Vec<usize> {
        let mut limits: Vec<_> = self.shares.keys().copied().collect();
        let persistence = |limit: &usize| self.shares[limit].iter().map(|share| share.sqrt()).sum::<f64>();
        limits.sort_by(|a, b| persistence(b).total_cmp(&persistence(a)));
        limits
    }

    fn limits_against_iterations(&mut self) {
        let limits = self.most_broken();
        let text = format!(
            "The percentage of each iteration's samples that broke a limit, for the worst {} of the {} that were ever broken.",
            limits.len().min(20),
            limits.len()
        );
        self.page.section("Limits against iterations", &text);
        let numbers: Vec<_> = (0..self.catalog.tests.len()).map(|iteration| format!("#{iteration}")).collect();
        let cell = |&share: &f64| match 100.0 * share {
            0.0 => (String::new(), 0.0),
            percent => (
                if percent < 0.1 { "<0.1".into() } else { grouped(percent, usize::from(percent < 10.0)) },
                0.12 + 0.88 * share.sqrt(),
            ),
        };
        let rows = limits.iter().take(20).map(|limit| {
            [(self.catalog.describe(*limit), 0.0)].into_iter().chain(self.shares[limit].iter().map(cell)).collect()
        });
        self.page.shaded_table(
            "heat",
            &["limit"].into_iter().chain(numbers.iter().map(String::as_str)).collect::<Vec<_>>(),
            rows,
        );
    }

    /// The limits that cannot be held, or else the dearest, or else the most broken.
    fn trouble_spots(&self) -> Vec<usize> {
        let diagnosis =
            self.catalog.summary.iter().flat_map(|summary| &summary.diagnosis).flat_map(|diagnosis| &diagnosis.limits);
        let lists = [
            diagnosis.map(|shortfall| shortfall.limit).collect(),
            self.prices.iter().map(|row| row.limit).collect(),
            self.most_broken(),
        ];
        // A limit may have a price after several outages.
        let mut seen = HashSet::new();
        lists
            .into_iter()
            .find(|list: &Vec<usize>| !list.is_empty())
            .unwrap_or_default()
            .into_iter()
            .filter(|&limit| limit < self.catalog.limits.len() && seen.insert(limit))
            .take(SHOWN)
            .collect()
    }

    /// The plain AC-OPF's dispatch, if the run has one.
    fn plain(&self) -> Option<PathBuf> {
        Some(self.catalog.run.folder.join(Run::PLAIN).join(Run::DISPATCH)).filter(|path| path.is_there())
    }

    fn distributions(&mut self) -> Result<()> {
        let (catalog, network) = (self.catalog, &self.catalog.grid.network);
        let file = catalog.samples(&catalog.run.iteration(self.iteration))?;
        let mut samples = Deviations::new(network.sources.len());
        for piece in 0..file.pieces().partition_point(|rows| rows.start < HISTOGRAM_SAMPLES) {
            file.read(piece)?.deviations.iter().for_each(|sample| samples.push(sample));
        }
        let limits: Vec<_> = self.trouble_spots().into_iter().take(HISTOGRAMS).collect();
        let depth: Vec<_> =
            (0..catalog.limits.len()).map(|limit| if limits.contains(&limit) { samples.len() } else { 0 }).collect();
        let survey = |path: &PathBuf| {
            let dispatched = Dispatched::read(path, &catalog.grid)?;
            let operating = dispatched.operating();
            let floor = vec![f64::NEG_INFINITY; depth.len()];
            Ok::<_, ddsopf_textio::Error>(
                operating.after(None, |intact| intact.batch().survey(&samples, |at| at, &depth, &floor)),
            )
        };
        let surveys =
            [self.plain().as_ref().map(survey).transpose()?.flatten(), survey(&catalog.dispatch_path(self.iteration))?];

        let chart = |&index: &usize| {
            let (limit, (unit, per_pu)) = (catalog.limits[index], network.unit(catalog.limits[index].quantity));
            let values = surveys.each_ref().map(|survey| {
                survey
                    .iter()
                    .flat_map(|survey| &survey.worst[index])
                    .map(|entry| (limit.bound + limit.side.sign() * entry.excess) * per_pu)
                    .collect()
            });
            charts::histogram(&catalog.describe(index), unit, limit.bound * per_pu, values)
        };
        let intact = if catalog.has_outages() { ", in the intact grid" } else { "" };
        let before = if surveys[0].is_some() { "orange at the plain AC-OPF, " } else { "" };
        let text = format!(
            "Each quantity in {} test samples{intact}: {before}blue at this dispatch. The black line is its bound.",
            grouped(samples.len() as f64, 0)
        );
        self.page.section("The tightest limits, before and after", &text);
        self.page.charts(limits.iter().map(chart).collect::<Result<Vec<_>>>()?);
        Ok(())
    }

    fn set_points(&mut self) -> Result<()> {
        let (catalog, network) = (self.catalog, &self.catalog.grid.network);
        let Some(before) = self.plain().map(|path| TableFile::load(&path)).transpose()? else { return Ok(()) };
        let after = TableFile::load(&catalog.dispatch_path(self.iteration))?;
        let largest = |title: &str, unit: &str, ends: Vec<[f64; 2]>, per_bus: bool| {
            let mut rows = Vec::new();
            for ((at, unit), ends) in network.generators.iter().enumerate().zip(ends) {
                let (bus, name) = (&network.buses[unit.bus], &catalog.bus_names[unit.bus]);
                let label = if per_bus {
                    format!("bus {} {name}", bus.number)
                } else {
                    format!("unit {} at bus {} {name}", unit.row, bus.number)
                };
                rows.extend(
                    ((ends[1] - ends[0]).abs() > 1e-6 && (!per_bus || bus.generators[0] == at))
                        .then_some((label, ends)),
                );
            }
            rows.sort_by(|a, b| (b.1[1] - b.1[0]).abs().total_cmp(&(a.1[1] - a.1[0]).abs()));
            charts::bars(title, unit, &rows[..rows.len().min(SHOWN)])
        };
        let change = |name: &str| {
            Ok::<_, ddsopf_textio::Error>(
                after.floats(name)?.into_iter().zip(before.floats(name)?).map(|(new, old)| [0.0, new - old]).collect(),
            )
        };
        let reserves = after
            .floats("reserve_down_mw")?
            .into_iter()
            .zip(after.floats("reserve_up_mw")?)
            .map(|(down, up)| [-down, up]);
        self.page.section(
            "Set points and reserves",
            "The largest changes from the plain AC-OPF, and the units that follow the errors most.",
        );
        self.page.charts([
            largest("Change in output", "MW", change("p_mw")?, false)?,
            largest("Change in voltage", "p.u.", change("v_pu")?, true)?,
            largest("Reserve, down and up", "MW", reserves.collect(), false)?,
            largest(
                "Participation",
                "% of the total error",
                after.floats("participation")?.iter().map(|share| [0.0, 100.0 * share]).collect(),
                false,
            )?,
        ]);
        Ok(())
    }

    fn grid(&mut self) -> Result<()> {
        let is_infeasible = self.catalog.summary.as_ref().is_some_and(|summary| summary.diagnosis.is_some());
        let (colour, meaning) = match (is_infeasible, self.prices.is_empty()) {
            (true, _) => (charts::BROKEN, "cannot be held"),
            (false, false) => (charts::AFTER, "cost most to keep"),
            (false, true) => (charts::AFTER, "are broken most"),
        };
        let text = "Squares have generators. Distances follow the number of branches, not geography. Orange marks what the first dispatch broke";
        self.page.section("The grid", &format!("{text}, and the numbers the limits that {meaning}."));
        let at_first: Vec<_> =
            self.shares.iter().map(|(&limit, shares)| (limit, shares[0])).filter(|(_, share)| *share > 0.0).collect();
        let spots = self.trouble_spots();
        self.page.charts([map::map(self.catalog, &at_first, &spots, colour)?]);
        let share =
            |limit: usize, iteration: usize| percent(self.shares.get(&limit).map_or(0.0, |shares| shares[iteration]));
        let rows: Vec<_> = spots
            .iter()
            .zip(1..)
            .map(|(&limit, tag)| {
                vec![format!("{tag}"), self.catalog.describe(limit), share(limit, 0), share(limit, self.iteration)]
            })
            .collect();
        self.page.table(&["#", "limit", "#broken at first", "#broken at this dispatch"], rows);
        Ok(())
    }

    fn prices(&mut self) {
        if self.prices.is_empty() || !self.catalog.tests[self.iteration].secure {
            return;
        }
        let total: f64 = self.prices.iter().filter_map(MarginRow::cost).fold(0.0, |sum, cost| sum + cost);
        let text = format!(
            "A margin is the room that a limit keeps for the errors{}. {} of them bind. \
             Those of the intact grid cost {} $/h together, to first order.",
            if self.catalog.has_outages() { " and the outages" } else { "" },
            self.prices.len(),
            grouped(total, 2)
        );
        self.page.section("The price of security", &text);
        let row = |row: &MarginRow| {
            let (unit, per_pu) = self.catalog.grid.network.unit(self.catalog.limits[row.limit].quantity);
            let figures = [
                format!("{} {unit}", significant(row.margin * per_pu)),
                format!("{} $/h per {unit}", significant(row.multiplier / per_pu)),
            ];
            [
                &[self.catalog.describe_after(row.limit, row.outage)][..],
                &figures,
                &[row.cost().map_or(String::new(), |cost| grouped(cost, 2))],
            ]
            .concat()
        };
        self.page.table(&["limit", "#margin", "#multiplier", "#$/h"], self.prices.iter().take(SHOWN).map(row));
    }

    fn frontier(&mut self) -> Result<()> {
        let path = self.catalog.run.folder.join(Run::FRONTIER[1]);
        let Some(table) = path.is_there().then(|| TableFile::load(&path)).transpose()? else { return Ok(()) };
        let (risks, bounds, costs, status) = (
            table.floats("risk")?,
            table.optional_floats("measure_bound")?,
            table.floats("cost")?,
            table.texts("status")?,
        );
        let certified = (0..table.rows())
            .filter(|&row| [Status::Certified, Status::PartlyCertified].map(Status::name).contains(&status[row]));
        let points: Vec<_> = certified.filter_map(|row| Some((100.0 * bounds[row]?, costs[row]))).collect();
        self.page.section("The frontier", "Each point is a run of its own, at another risk.");
        self.page.charts([charts::line(
            "Cost against certified risk",
            [("risk bound, %", Scale::Percent { floor: 1e-12 }), ("$/h", Scale::Linear)],
            &points,
        )?]);
        let row = |row: usize| {
            vec![
                percent(risks[row]),
                status[row].into(),
                bounds[row].map(percent_at_most).unwrap_or_default(),
                rounded(costs[row]),
            ]
        };
        self.page.table(&["#risk", "status", "#bound", "#$/h"], (0..table.rows()).map(row));
        Ok(())
    }
}

fn provenance(catalog: &Catalog, page: &mut Page) -> Result<()> {
    let (folder, path) = (&catalog.run.folder, catalog.run.folder.join(Run::STUDY));
    page.section("Settings and provenance", "This page shows the folder as it stands. The recipe verify checks it.");
    page.code(&std::fs::read_to_string(&path).reading(&path)?);
    let made_from =
        TableFile::open(&folder.join(Run::GRID).join("buses.parquet"))?.provenance().unwrap_or_default().inputs;
    let mut rows: Vec<_> = made_from.into_iter().map(|(role, hash)| vec![format!("the {role} file"), hash]).collect();
    for name in [Run::DISPATCH, Run::SUMMARY, Run::MANIFEST].into_iter().filter(|name| folder.join(name).is_there()) {
        rows.push(vec![name.into(), hash_file(&folder.join(name))?]);
    }
    page.table(&["file", "BLAKE3 hash"], rows);
    Ok(())
}
