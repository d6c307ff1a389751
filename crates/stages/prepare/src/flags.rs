//! Settings that are typed as flags: `--risk 0.01` is `risk=0.01`.

use std::ffi::OsString;

/// The stage's own flags. `--risks` is one only where it has no value.
const OWN: [&str; 10] =
    ["folder", "start", "check", "periods", "help_for", "force", "no_cache", "quiet", "help", "version"];
/// Settings that are true when they stand alone.
const SWITCHES: [&str; 3] = ["overwrite", "search", "drop_wild"];

pub(crate) fn as_settings(words: impl Iterator<Item = OsString>) -> impl Iterator<Item = OsString> {
    let mut words = words.peekable();
    std::iter::from_fn(move || {
        let word = words.next()?;
        let Some(flag) = word.to_str().and_then(|word| word.strip_prefix("--")) else { return Some(word) };
        let (name, attached) = flag.split_once('=').map_or((flag, None), |(name, value)| (name, Some(value)));
        let key = name.replace('-', "_");
        if key.is_empty() || OWN.contains(&key.as_str()) {
            return Some(word);
        }
        let is_switch = SWITCHES.contains(&key.as_str());
        let is_value = |next: &OsString| match next.to_string_lossy() {
            next if is_switch => next == "true" || next == "false",
            next => !next.starts_with("--") && !is_setting(&next),
        };
        let value = match attached.map(OsString::from).or_else(|| words.next_if(is_value)) {
            Some(value) => value,
            None if is_switch => "true".into(),
            None if key == "risks" => return Some(word),
            // The settings then name it as a word that lacks its value.
            None => return Some(key.into()),
        };
        Some(OsString::from_iter([format!("{key}=").into(), value]))
    })
}

/// `seed=1` is, and the path `runs/my/iter=003/dispatch.parquet` is not.
fn is_setting(word: &str) -> bool {
    word.split_once('=').is_some_and(|(key, _)| key.chars().all(|c| c.is_ascii_lowercase() || "_.".contains(c)))
}

#[cfg(test)]
mod tests {
    #[test]
    fn flags_become_settings_and_the_stage_keeps_its_own() {
        for (typed, meant) in [
            ("--risk 0.01 --max-iterations=3 --correlation -0.2", "risk=0.01 max_iterations=3 correlation=-0.2"),
            ("--overwrite case=14 --search false --force", "overwrite=true case=14 search=false --force"),
            (
                "--risks --risks 0.1,0.05 --dispatch my/iter=003/d.csv",
                "--risks risks=0.1,0.05 dispatch=my/iter=003/d.csv",
            ),
            ("--risks case=14 --seed", "--risks case=14 seed"),
        ] {
            assert_eq!(
                Vec::from_iter(super::as_settings(typed.split(' ').map(Into::into))),
                Vec::from_iter(meant.split(' '))
            );
        }
    }
}
