//! The letters that stand for time zones.

use chrono_tz::{America, Europe, Tz};

/// In half hours ahead of UTC. CST is North America's, and IST, which has three meanings, is left out.
const ABBREVIATIONS: [(&str, i32); 22] = [
    ("Z UTC GMT WET", 0),
    ("BST WEST CET MEZ", 2),
    ("CEST MESZ EET SAST", 4),
    ("EEST MSK", 6),
    ("AWST SGT HKT", 16),
    ("JST KST", 18),
    ("ACST", 19),
    ("AEST", 20),
    ("ACDT", 21),
    ("AEDT", 22),
    ("NZST", 24),
    ("NZDT", 26),
    ("NDT", -5),
    ("ADT BRT", -6),
    ("NST", -7),
    ("AST EDT", -8),
    ("EST CDT", -10),
    ("CST MDT", -12),
    ("MST PDT", -14),
    ("PST AKDT", -16),
    ("AKST", -18),
    ("HST", -20),
];
/// Words in a header that stand for a clock that changes.
pub(super) const CHANGING: [(&str, Tz); 7] = [
    ("CET CEST MEZ MESZ", Europe::Berlin),
    ("WET WEST BST", Europe::London),
    ("EET EEST", Europe::Athens),
    ("EPT EDT", America::New_York),
    ("CPT CDT", America::Chicago),
    ("MPT MDT", America::Denver),
    ("PPT PDT", America::Los_Angeles),
];
pub(super) fn lookup<T: Copy>(table: &[(&str, T)], word: &str) -> Option<T> {
    table
        .iter()
        .find(|(words, _)| words.split(' ').any(|known| known.eq_ignore_ascii_case(word)))
        .map(|(_, value)| *value)
}

/// The seconds ahead of UTC that letters such as EDT stand for.
pub(super) fn abbreviation(word: &str) -> Option<i32> {
    lookup(&ABBREVIATIONS, word).map(|half_hours| half_hours * 1800)
}

/// Whether an abbreviation names a zone whose clocks change.
pub(super) fn changes_clocks(name: &str) -> bool {
    lookup(&CHANGING, name).is_some()
}
