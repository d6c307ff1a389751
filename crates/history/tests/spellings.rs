//! One series, written in many spellings, zones, steps and shapes, reads back as the same errors at the same moments.

use chrono::{DateTime, TimeZone, Timelike, Utc};
use chrono_tz::Tz;
use ddsopf_history::{Export, Joined, Reading, Selection, join};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::io::Write;
use std::path::{Path, PathBuf};

/// Each with a day in 2024 before its clocks go forward, before they go back, and far from both.
const ZONES: [(Tz, [(u32, u32); 3]); 5] = [
    (chrono_tz::Europe::Berlin, [(3, 30), (10, 26), (6, 20)]),
    (chrono_tz::Europe::London, [(3, 30), (10, 26), (1, 20)]),
    (chrono_tz::America::Chicago, [(3, 9), (11, 2), (7, 20)]),
    (chrono_tz::Australia::Sydney, [(10, 5), (4, 6), (1, 20)]),
    (chrono_tz::UTC, [(3, 30), (10, 26), (2, 27)]),
];
const DAYS: i64 = 12;

/// A step of the series.
#[derive(Clone, Copy)]
struct Step {
    start: DateTime<Tz>,
    seconds: i64,
}

impl Step {
    fn end(self) -> DateTime<Tz> {
        self.start + chrono::Duration::seconds(self.seconds)
    }

    fn at(self, format: &str) -> String {
        self.start.format(format).to_string()
    }

    /// From 1, as they pass since midnight.
    fn period(self) -> i64 {
        let midnight = self.start.timezone().from_local_datetime(&self.start.date_naive().into()).unwrap();
        (self.start - midnight).num_seconds() / self.seconds + 1
    }

    /// The end's time on the clock of the start, up to 24:00.
    fn ending(self) -> String {
        let seconds = i64::from(self.start.num_seconds_from_midnight()) + self.seconds;
        format!("{:02}:{:02}", seconds / 3600, seconds / 60 % 60)
    }
}

/// The header and the cells of the time, with a bar between columns, and whether they state their zone.
type Spelling = (&'static str, fn(Step) -> String, bool);

const SPELLINGS: [Spelling; 14] = [
    ("when", |step| step.start.to_rfc3339(), true),
    ("stamp_utc", |step| step.start.to_utc().format("%Y-%m-%d %H:%M").to_string(), true),
    ("t", |step| step.start.timestamp().to_string(), true),
    ("Zeit", |step| step.at("%-m/%-d/%Y %-I:%M %p %Z"), true),
    (
        "MTU",
        |step| format!("{} - {}", step.at("%d/%m/%Y %H:%M:%S (%Z)"), step.end().format("%d/%m/%Y %H:%M:%S (%Z)")),
        true,
    ),
    ("finish|begin", |step| format!("{}|{}", step.end().to_utc().to_rfc3339(), step.start.to_utc().to_rfc3339()), true),
    ("Interval Ending", |step| step.end().to_rfc3339(), true),
    ("x", |step| step.at("%Y-%m-%d %H:%M:%S"), false),
    ("Time", |step| format!("{} - {}", step.at("%d.%m.%Y %H:%M"), step.end().format("%d.%m.%Y %H:%M")), false),
    ("Datum|Uhrzeit", |step| step.at("%d.%m.%Y|%H:%M"), false),
    ("Day|SP", |step| format!("{}|{}", step.at("%d-%b-%Y"), step.period()), false),
    ("Date|Period Ending", |step| format!("{}|{}", step.at("%m/%d/%Y"), step.ending()), false),
    ("Jahr|Monat|Tag|Stunde|Minute", |step| step.at("%Y|%-m|%-d|%-H|%-M"), false),
    ("Date|Slot", |step| format!("{}|{}-{}", step.at("%Y%m%d"), step.at("%H:%M"), step.ending()), false),
];

/// The mean over any span is known: it is the value at the span's middle.
fn value(step: Step) -> f64 {
    ((step.start.timestamp() - 1_700_000_000) as f64 + step.seconds as f64 / 2.0) / 450.0
}

fn steps(zone: Tz, (month, day): (u32, u32), seconds: i64) -> Vec<Step> {
    let first = zone.with_ymd_and_hms(2024, month, day, 0, 0, 0).unwrap();
    let last = zone.from_local_datetime(&(first.naive_local() + chrono::Duration::days(DAYS))).unwrap();
    let starts = (first.timestamp()..last.timestamp()).step_by(seconds as usize);
    starts.map(|start| Step { start: Utc.timestamp_opt(start, 0).unwrap().with_timezone(&zone), seconds }).collect()
}

/// Writes a column `mw` in a shape chosen at random, and returns its files and how to select from them.
fn write(
    folder: &Path,
    steps: &[Step],
    (header, cells, has_zone): Spelling,
    random: &mut ChaCha8Rng,
) -> (Vec<PathBuf>, Selection) {
    let (delimiter, is_long) = (*[",", ";", "\t"].choose(random).unwrap(), random.random_bool(0.3));
    let mut rows = Vec::new();
    for &step in steps {
        let number = value(step).to_string().replace('.', if delimiter == ";" { "," } else { "." });
        rows.push(format!("{}|north|{number}\n", cells(step)));
        rows.extend(is_long.then(|| format!("{}|south|7\n", cells(step))));
    }
    // Only a time that states its zone can stand anywhere.
    match random.random_range(0..3) {
        0 if has_zone => rows.shuffle(random),
        1 => rows.reverse(),
        _ => {}
    }
    let [title, units, footer] =
        ["Load by region\n\n", &format!("{}||MW\n", "|".repeat(header.matches('|').count())), "All rights reserved\n"]
            .map(|part| if random.random_bool(0.3) { part.to_owned() } else { String::new() });
    let text = format!("{title}{header}|region|mw\n{units}{}{footer}", rows.concat()).replace('|', delimiter);

    let mut bytes = text.into_bytes();
    if random.random_bool(0.2) {
        let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        packer.write_all(&bytes).unwrap();
        bytes = packer.finish().unwrap();
    }
    let path = folder.join(random.random::<u64>().to_string());
    std::fs::write(&path, bytes).unwrap();
    (
        vec![path],
        Selection {
            filter: is_long.then(|| ("Region".into(), "NORTH".into())).into_iter().collect(),
            ..Selection::default()
        },
    )
}

fn read(exports: &[(Vec<PathBuf>, Selection)], timezone: Option<&str>) -> Result<Joined, String> {
    let reading = Reading { is_wanted: &|key| key == "mw", expected: "mw", sheet: None, decimal: None };
    let source = |(files, selection): &(Vec<PathBuf>, Selection)| {
        let selection = Selection { timezone: timezone.map(String::from), ..selection.clone() };
        Export::open(files, &reading, &mut Vec::new())?.select(&["mw"], &selection, &mut Vec::new())
    };
    let sources = exports.iter().map(source).collect::<Result<_, _>>().map_err(|error| error.message)?;
    join(sources, &mut Vec::new()).map_err(|error| error.message)
}

#[test]
fn two_files_in_any_spellings_join_on_the_true_moments() {
    let folder = tempfile::tempdir().unwrap();
    for seed in 0..400 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (zone, days) = ZONES.choose(&mut random).unwrap();
        let day = *days.choose(&mut random).unwrap();
        let lengths = [(); 2].map(|()| *[900, 1800, 3600].choose(&mut random).unwrap());
        let spellings = [(); 2].map(|()| *SPELLINGS.choose(&mut random).unwrap());
        let exports =
            [0, 1].map(|at| write(folder.path(), &steps(*zone, day, lengths[at]), spellings[at], &mut random));

        let case = format!("seed {seed}: {zone} {day:?} {lengths:?} {:?}", spellings.map(|spelling| spelling.0));
        let joined = read(&exports, Some(zone.name())).unwrap_or_else(|refusal| panic!("{case}: {refusal}"));
        let expected = steps(*zone, day, lengths[0].max(lengths[1]));
        assert!(joined.times.iter().copied().eq(expected.iter().map(|step| Some(step.start.timestamp()))), "{case}");
        for column in &joined.values {
            assert!(column.iter().zip(&expected).all(|(found, &step)| (found - value(step)).abs() < 1e-9), "{case}");
        }
    }
}

#[test]
fn with_no_zone_given_local_files_still_join_and_mixed_ones_ask_for_it() {
    let (folder, mut asked) = (tempfile::tempdir().unwrap(), 0);
    for seed in 0..400 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (zone, days) = ZONES.choose(&mut random).unwrap();
        let steps = steps(*zone, *days.choose(&mut random).unwrap(), *[1800, 3600].choose(&mut random).unwrap());
        let spellings = [(); 2].map(|()| *SPELLINGS.choose(&mut random).unwrap());
        let exports = spellings.map(|spelling| write(folder.path(), &steps, spelling, &mut random));

        let case = format!("seed {seed}: {} {:?}", steps[0].start, spellings.map(|spelling| spelling.0));
        match read(&exports, None) {
            Ok(joined) => {
                assert_eq!(joined.values, vec![steps.iter().map(|&step| value(step)).collect::<Vec<_>>(); 2], "{case}")
            }
            Err(refusal) => {
                assert!(spellings[0].2 != spellings[1].2 && refusal.contains("timezone="), "{case}: {refusal}");
                asked += 1;
            }
        }
    }
    assert!(asked > 50, "{asked}");
}

#[test]
fn a_step_may_change_and_values_may_skip_rows() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), ChaCha8Rng::seed_from_u64(1));
    let [hours, halves, quarters] = [3600, 1800, 900].map(|seconds| steps(chrono_tz::UTC, (5, 20), seconds));
    let changing = write(folder.path(), &[&hours[..48], &quarters[4 * 48..]].concat(), SPELLINGS[7], &mut random);
    let row = |step: &Step| {
        format!(
            "{},{}\n{},\n",
            step.at("%F %R"),
            value(*step),
            (step.start + chrono::Duration::minutes(15)).format("%F %R")
        )
    };
    let sparse = folder.path().join("sparse.csv");
    std::fs::write(&sparse, format!("time,mw\n{}", halves.iter().map(row).collect::<String>())).unwrap();

    let joined = read(&[changing, (vec![sparse], Selection::default())], None).unwrap();
    assert_eq!(joined.values, vec![hours.iter().map(|&step| value(step)).collect::<Vec<_>>(); 2]);
}

#[test]
fn an_archive_past_the_limit_is_refused() {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(&vec![b'1'; 1 << 24]).unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, packer.finish().unwrap().repeat(65)).unwrap();
    let refusal = read(&[(vec![file.path().into()], Selection::default())], None).err().unwrap();
    assert!(refusal.contains("unpacks to more than 1024 MiB"), "{refusal}");
}
