//! Cut, mangled and re-encoded cases: never a panic, and never a different grid without a word.

use ddsopf_cases::{CaseFile, Options};
use ddsopf_grid::Case;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::path::Path;

const FILES: [&str; 5] = [
    "as-saved/case.m",
    "dc-line-fixed/case.m",
    "units-converted-in-code/case.m",
    "psse-raw/case.raw",
    "powermodels-json/case.json",
];

fn folder() -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/data/cases")
}

fn original(name: &str) -> String {
    std::fs::read_to_string(folder().join(name)).unwrap()
}

/// The grid without its names, and the notes.
fn outcome(name: &str, bytes: &[u8]) -> Option<(Case, Vec<String>)> {
    let mut options = Options::default();
    options.costs_are_optional = name.ends_with("raw");
    let loaded = CaseFile::parse(name, bytes).ok()?.load(&options).ok()?;
    let (mut case, notes) = (loaded.case, loaded.left_out);
    case.buses.iter_mut().for_each(|bus| bus.name.clear());
    Some((case, notes))
}

/// Shows each change that gives another grid, and nothing new to say.
fn silently_different(name: &str, texts: impl Iterator<Item = Vec<u8>>) -> Vec<String> {
    let (case, notes) = outcome(name, original(name).as_bytes()).unwrap();
    let is_silent = |(other, said): (Case, Vec<String>)| other != case && said.iter().all(|note| notes.contains(note));
    texts
        .filter(|text| outcome(name, text).is_some_and(is_silent))
        .map(|text| String::from_utf8_lossy(&text).into())
        .collect()
}

#[test]
fn every_encoding_and_line_end_gives_the_same_grid() {
    for name in FILES {
        let clean = outcome(name, original(name).as_bytes());
        assert!(clean.is_some(), "{name}");
        for text in ["\n", "\r\n", "\r"].map(|end| original(name).replace('\n', end)) {
            let marked = format!("\u{feff}{text}");
            let little = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [little, big, text.chars().map(|c| c as u8).collect(), marked.into_bytes()] {
                assert_eq!(outcome(name, &bytes), clean, "{name}");
            }
        }
    }
}

/// A MATLAB file that is cut between two statements is a whole file, so these end with a table that is needed.
#[test]
fn a_cut_file_is_refused_or_whole() {
    for name in ["as-saved/case.m", "plain/case.m", FILES[3], FILES[4]] {
        let bytes = original(name).into_bytes();
        let cuts = (0..bytes.len()).map(|length| bytes[..length].to_vec());
        assert_eq!(silently_different(name, cuts).first(), None);
    }
}

#[test]
fn junk_in_a_number_or_a_lost_number_is_noticed() {
    let mut random = ChaCha8Rng::seed_from_u64(7);
    for name in FILES {
        let bytes = original(name).into_bytes();
        let digits: Vec<_> = (1..bytes.len()).filter(|&at| bytes[at].is_ascii_digit()).collect();
        let mangled = (0..600).map(|turn| {
            let (mut bytes, at) = (bytes.clone(), digits[random.random_range(0..digits.len())]);
            if turn % 2 == 0 && name.ends_with(".m") && bytes[at - 1] == b' ' {
                let length = bytes[at..].iter().take_while(|byte| b"0123456789.".contains(byte)).count();
                bytes.drain(at..at + length);
            } else {
                bytes.insert(at, b"xO$?&"[turn % 5]);
            }
            bytes
        });
        assert_eq!(silently_different(name, mangled).first(), None);
    }
}

#[test]
fn no_mangling_makes_a_panic() {
    let pieces = [
        "[", "]", "{", "(", ")", "'", "\"", ";", ":", "-", "^", ".", "%{\n", "...", "\n", "1e999", "NaN", "0", "é",
        "if ", "end",
    ];
    let mut random = ChaCha8Rng::seed_from_u64(8);
    let mut read = 0;
    for name in FILES.iter().cycle().take(10_000) {
        let mut bytes = original(name).into_bytes();
        for _ in 0..random.random_range(1..4) {
            let at = random.random_range(0..bytes.len());
            let gone = at..bytes.len().min(at + random.random_range(0..4));
            bytes.splice(gone, pieces[random.random_range(0..pieces.len())].bytes());
        }
        read += outcome(name, &bytes)
            .map_or(0, |(case, _)| usize::from(ddsopf_grid::Network::new(&case, &[]).unwrap().limits().len() > 1));
    }
    assert!((100..9000).contains(&read), "{read}");
}

#[test]
fn sizes_past_the_limits_are_refused() {
    let refusal = |text: &str| CaseFile::parse("big.m", text.as_bytes()).err().unwrap().to_string();
    assert!(refusal(&format!("mpc.bus = [{}];", "1;".repeat(2_000_001))).contains("limit of 2000000 rows"));
    assert!(refusal(&format!("x = {}", "(".repeat(100_000))).contains("nested too deeply"));
}
