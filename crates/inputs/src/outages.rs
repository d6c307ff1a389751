//! The study's outages, and the bounds that hold after them.

use ddsopf_cases::internal::{branch_outages, generator_outages, read_outages};
use ddsopf_equipment::{Directory, Equipment, Event};
use ddsopf_grid::{BranchRow, Contingency, Limit, Quantity};
use ddsopf_study::{EmergencyRating, OutageChoice, Rating, Study};
use ddsopf_tables::grid::Grid;
use ddsopf_tables::outages::{OutageList, OutageRow, Places};
use ddsopf_textio::text::{counted, grouped, listed};
use ddsopf_textio::{Error, Result};

/// The most outages times buses. At that, each sample of the certificate takes about a minute.
const MOST_WORK: f64 = 2e9;

fn named(equipment: &Equipment, study: &Study, notes: &mut Vec<String>) -> Result<Vec<Event>> {
    let outages = match &study.security.outages {
        OutageChoice::None => Vec::new(),
        OutageChoice::Branches => branch_outages(equipment),
        OutageChoice::Generators => generator_outages(equipment),
        OutageChoice::All => [branch_outages(equipment), generator_outages(equipment)].concat(),
        OutageChoice::File(path) => {
            let (events, remarks) = read_outages(path, equipment)?;
            notes.extend(remarks);
            events
        }
    };
    let [count, buses] = [outages.len(), equipment.buses.len()].map(|count| count as f64);
    if count * buses > MOST_WORK {
        let [count, buses, most] = [count, buses, (MOST_WORK / buses).floor()].map(|figure| grouped(figure, 0));
        return Err(Error::input(format!(
            "{count} outages are too many for a grid of {buses} buses. List at most {most} in a file, and give it as outages=FILE"
        )));
    }
    if !study.has_outages() && (study.security.emergency_rating.is_some() || study.security.emergency_voltage.is_some())
    {
        notes.push("emergency_rating and emergency_voltage play no part without outages=".into());
    }
    if !study.has_outages() && study.security.corrective.is_some() {
        notes.push("corrective plays no part without outages=".into());
    }
    Ok(outages)
}

pub fn list(grid: &Grid, study: &Study, notes: &mut Vec<String>) -> Result<OutageList> {
    let Grid { equipment, network, .. } = grid;
    let events = named(equipment, study, notes)?;
    if events.is_empty() {
        return Ok(OutageList::default());
    }
    check_modelled(&events, study)?;
    let limits = grid.limits();
    let mut emergency: Vec<_> = limits.iter().map(|limit| emergency_bound(grid, limit, study)).collect();
    let short_term: Vec<_> = limits.iter().map(|limit| short_term_bound(grid, limit, study)).collect();
    notes.extend(odd_ratings(equipment, study));
    let mut is_lowered = false;
    for (at, _) in limits.iter().enumerate().filter(|(_, limit)| matches!(limit.quantity, Quantity::Flow(..))) {
        is_lowered |= short_term[at] < emergency[at];
        emergency[at] = emergency[at].min(short_term[at]);
    }
    if is_lowered {
        notes.push("where short_term_rating is below emergency_rating, it holds at all times after an outage".into());
    }

    let of_plant = |unit: usize| {
        let plant = equipment.plants.iter().find(|plant| plant.unit == unit)?;
        grid.distribution.sources().iter().position(|source| source.name == plant.name)
    };
    let mut places = Places::new(equipment, network);
    places.shares_losses = grid.shares_losses;
    let directory = Directory::new(equipment);
    let mut rows = Vec::new();
    let mut dropping = Vec::new();
    for mut event in events {
        event.load_changes.iter_mut().for_each(|change| change.bus = directory.node(change.bus));
        let mut row = places.row(event);
        row.find_sources(&equipment.loads, &grid.uncertain, of_plant);
        let is_split = !row.is_unmodelled() && places.is_split_by(&row);
        row.splits = is_split && !matches!(study.security.outages, OutageChoice::File(_));
        if !row.splits && !row.is_unmodelled() && (is_split || !row.event.units.is_empty()) {
            let after = Contingency::new(network, grid.balancing(), &limits, &emergency, &places.outage(&row));
            check_limits(&row, &after)?;
            dropping.extend(is_split.then(|| row.name.clone()));
        }
        rows.push(row);
    }
    if !dropping.is_empty() {
        notes.push(format!(
            "these outages cut off buses, which are then lost with their load and generation: {}",
            listed(dropping)
        ));
    }
    let short_term = if study.allows_actions() { short_term } else { Vec::new() };
    Ok(OutageList { short_term, ..OutageList::new(equipment, network, rows, emergency) })
}

fn check_modelled(events: &[Event], study: &Study) -> Result<()> {
    let unmodelled: Vec<_> = events.iter().filter(|event| !event.unmodelled.is_empty()).collect();
    if unmodelled.is_empty() || study.security.skip_unmodelled == Some(true) {
        return Ok(());
    }
    let lines: Vec<_> =
        unmodelled.iter().map(|event| format!("  {}: {}", event.name, event.unmodelled.join("; "))).collect();
    let cause = format!(
        "{} cannot be modelled:\n{}\nskip_unmodelled=true goes on with the others, and counts these as not covered",
        counted(lines.len(), "outage"),
        lines.join("\n")
    );
    Err(match &study.security.outages {
        OutageChoice::File(path) => Error::in_file(path, cause),
        _ => Error::input(cause),
    })
}

/// A violation is recorded under a limit of the intact grid, so one that appears only after an outage would go unseen.
fn check_limits(row: &OutageRow, after: &Contingency) -> Result<()> {
    let Some(quantity) = after.unlisted_limit() else { return Ok(()) };
    let (bus, kind) =
        (after.network.element(quantity), if quantity == Quantity::Slack { "active" } else { "reactive" });
    Err(Error::input(format!(
        "after the loss of {}, the {kind} output at bus {bus} has a limit that it lacks in the intact grid. \
         Give each generator there finite limits",
        row.name
    )))
}

fn emergency_bound(grid: &Grid, limit: &Limit, study: &Study) -> f64 {
    match limit.quantity {
        Quantity::Voltage(_) => limit.bound + limit.side.sign() * study.emergency_voltage(),
        Quantity::Flow(line, _) => limit.bound * factor(grid, line, rating(study)),
        Quantity::Angle(_) | Quantity::Active(_) => limit.side.sign() * f64::INFINITY,
        Quantity::Reactive(_) | Quantity::Slack => limit.bound,
    }
}

/// Between an outage and its action.
fn short_term_bound(grid: &Grid, limit: &Limit, study: &Study) -> f64 {
    match (limit.quantity, study.short_term_rating()) {
        (Quantity::Flow(line, _), Some(rating)) => limit.bound * factor(grid, line, rating),
        (Quantity::Reactive(_) | Quantity::Slack, _) => limit.bound,
        _ => limit.side.sign() * f64::INFINITY,
    }
}

/// On a branch's normal rating.
fn factor(grid: &Grid, line: usize, rating: EmergencyRating) -> f64 {
    let row = &grid.equipment.branches[grid.network.branches[line].row - 1].row;
    match rating {
        EmergencyRating::Factor(factor) => factor,
        EmergencyRating::Column(column) => given_rating(row, column).map_or(1.0, |mva| mva / row.rate_a_mva),
    }
}

fn rating(study: &Study) -> EmergencyRating {
    study.security.emergency_rating.unwrap_or(EmergencyRating::Column(Rating::C))
}

/// In MVA. A rating of 0 is not given, so the next lower column stands in.
fn given_rating(line: &BranchRow, column: Rating) -> Option<f64> {
    let columns = match column {
        Rating::C => &[line.rate_c_mva, line.rate_b_mva][..],
        Rating::B => &[line.rate_b_mva],
        Rating::A => &[],
    };
    columns.iter().copied().find(|&rate| rate > 0.0)
}

/// Notes on emergency ratings that are below the normal one, or have none beside them.
fn odd_ratings(equipment: &Equipment, study: &Study) -> Vec<String> {
    let EmergencyRating::Column(column) = rating(study) else { return Vec::new() };
    let note = |words: &str, is_odd: fn(f64, f64) -> bool| {
        let is_named = |line: &BranchRow| {
            line.in_service && given_rating(line, column).is_some_and(|mva| is_odd(line.rate_a_mva, mva))
        };
        let odd = equipment.branch_rows().enumerate().filter(|(_, line)| is_named(line));
        let names: Vec<_> = odd.map(|(at, _)| equipment.branch_name(at)).collect();
        (!names.is_empty()).then(|| format!("{words}: {}", listed(names)))
    };
    let lower = "these emergency ratings are below the normal ones, and hold after an outage (emergency_rating=a takes the normal ones)";
    let alone = "these branches have no normal rating, so their emergency rating is not kept either";
    [note(lower, |normal, emergency| emergency < normal), note(alone, |normal, _| normal <= 0.0)]
        .into_iter()
        .flatten()
        .collect()
}

/// "Outages: 177 to study, and 9 more that would split the grid."
pub fn in_words(outages: &OutageList) -> Option<String> {
    let more = |count: usize, words: &str| match count {
        0 => String::new(),
        _ => format!(", and {} more that {words}", grouped(count as f64, 0)),
    };
    let studied = grouped(outages.studied().len() as f64, 0);
    let splitting = more(outages.rows.iter().filter(|row| row.splits).count(), "would split the grid");
    let unmodelled = more(outages.unmodelled(), "cannot be modelled");
    (!outages.is_empty()).then(|| format!("Outages: {studied} to study{splitting}{unmodelled}."))
}
