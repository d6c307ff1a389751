//! How the loop came to its dispatch, and what other risks would cost.

use super::charts::{self, Scale};
use super::run::Report;
use ddsopf_tables::files::Presence;
use ddsopf_tables::records::Status;
use ddsopf_tables::{Run, TableFile};
use ddsopf_textio::Result;
use ddsopf_textio::text::{grouped, percent, percent_at_most, rounded};

impl Report<'_> {
    pub fn course(&mut self) -> Result<()> {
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

    pub fn limits_against_iterations(&mut self) {
        if self.shares.is_empty() {
            return;
        }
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

    pub fn frontier(&mut self) -> Result<()> {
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
