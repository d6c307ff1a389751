//! The small tables that the terminal shows before the closing statement.

use ddsopf_runtime::stage::say;
use ddsopf_tables::files::Presence;
use ddsopf_tables::outcomes::OutcomeFiles;
use ddsopf_tables::{Run, TableFile};
use ddsopf_textio::Result;
use ddsopf_textio::text::{grouped, percent, significant, table};

const SHOWN: usize = 5;

fn show(title: &str, header: &[&str], rows: impl Iterator<Item = Vec<String>>) {
    let rows: Vec<_> = rows.take(SHOWN).collect();
    if !rows.is_empty() {
        say(format!("\n{title}"));
        table(header, &rows).iter().for_each(|line| say(format!("  {line}")));
    }
}

pub(super) fn prices(run: &Run) -> Result<()> {
    let prices = TableFile::load(&run.folder.join(Run::PRICES))?;
    let (names, units) = (prices.texts("name")?, prices.texts("unit")?);
    let (margins, multipliers, costs) =
        (prices.floats("margin")?, prices.floats("multiplier")?, prices.optional_floats("cost")?);
    let listed = run.folder.join(Run::OUTAGES);
    let listed = listed.is_there().then(|| TableFile::load(&listed)).transpose()?;
    let lost = listed.as_ref().map_or(Ok(Vec::new()), |listed| listed.texts("name"))?;
    let outages = prices.optional_indices("outage", lost.len())?;
    let row = |at: usize| {
        vec![
            outages[at].map_or(names[at].into(), |outage| format!("{}, without {}", names[at], lost[outage])),
            significant(margins[at]),
            units[at].into(),
            significant(multipliers[at]),
            costs[at].map_or(String::new(), |cost| grouped(cost, 2)),
        ]
    };
    let title = format!("The costliest margins (all {} are in {}):", prices.rows(), Run::PRICES);
    show(&title, &["limit", "margin", "unit", "shadow price", "$/h"], (0..prices.rows()).map(row));
    Ok(())
}

pub(super) fn worst_limits(run: &Run) -> Result<()> {
    let grid = run.grid()?;
    let (limits, mut samples) = (grid.limits(), 0.0);
    let mut counts = vec![0_usize; limits.len()];
    OutcomeFiles::open(&run.folder.join(Run::VALIDATION))?.for_each_with_faults(&grid, |_, faults| {
        samples += 1.0;
        faults.worst_of_each_limit().into_iter().for_each(|(pair, _)| counts[pair.limit] += 1);
    })?;
    let mut broken: Vec<_> = limits.iter().zip(counts).filter(|(_, count)| *count > 0).collect();
    broken.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    let title = format!("The limits that are broken most often, of {} that are:", broken.len());
    let rows = broken.iter().map(|(limit, count)| vec![grid.limit_name(limit), percent(*count as f64 / samples)]);
    show(&title, &["limit", "samples"], rows);
    Ok(())
}
