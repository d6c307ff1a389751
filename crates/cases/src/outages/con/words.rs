//! The lines and words of PSS/E's contingency and subsystem files.

use crate::draft::Parsed;
use crate::outages::finder::Finder;
use ddsopf_equipment::UserBus;

/// Each begins a line that changes nothing in a power flow.
const NO_EFFECT: [&str; 4] = ["COM", "ECHO", "TRACE", "CATEGORY"];

/// The words of a line, less its comment.
#[derive(Clone)]
pub(super) struct Words<'a> {
    pub line: usize,
    text: &'a str,
    /// The next is last.
    rest: Vec<&'a str>,
    /// Whether BUSNAMES is in force, so that `101` is a name before it is a number.
    prefers_names: bool,
}

/// The lines that say something.
pub(super) fn lines(text: &str) -> impl Iterator<Item = Words<'_>> {
    let mut prefers_names = false;
    text.lines().zip(1..).filter_map(move |(text, line)| {
        let mut words = Words { line, text, rest: split(text), prefers_names };
        if words.is_at(&["BUSNAMES", "BUSNUMBERS", "BRANCHNAMES"]) {
            prefers_names = words.take(&["BUSNAMES"]);
            return None;
        }
        (!words.is_empty() && !words.is_at(&NO_EFFECT)).then_some(words)
    })
}

fn is_gap(c: char) -> bool {
    c.is_whitespace() || c == ',' || c == '\u{1a}'
}

fn split(line: &str) -> Vec<&str> {
    let mut words = Vec::new();
    let mut text = line.trim_start_matches(is_gap);
    let is_remark = text.starts_with(['#', '!']);
    while !(is_remark || text.is_empty() || text.starts_with('/') || text.starts_with("@!")) {
        let (word, after) = match text.chars().next().filter(|first| "'\"".contains(*first)) {
            Some(quote) => split_quoted(&text[1..], quote),
            // A label may hold a slash. Anywhere else it begins a comment.
            None => {
                let is_label = words.first().is_some_and(|first: &&str| first.eq_ignore_ascii_case("CONTINGENCY"));
                text.split_at(text.find(|c| is_gap(c) || (c == '/' && !is_label)).unwrap_or(text.len()))
            }
        };
        words.push(word);
        text = after.trim_start_matches(is_gap);
    }
    words.reverse();
    words
}

/// A name may hold an apostrophe, so a quote before a gap closes it, if there is one.
fn split_quoted(text: &str, quote: char) -> (&str, &str) {
    let is_last = |&at: &usize| text[at + 1..].chars().next().is_none_or(|next| is_gap(next) || next == '/');
    let end = text.match_indices(quote).map(|(at, _)| at).find(is_last).or(text.find(quote));
    end.map_or((text, ""), |end| (&text[..end], &text[end + 1..]))
}

impl<'a> Words<'a> {
    pub fn place(&self) -> String {
        format!("line {}", self.line)
    }

    /// The line as it is written, for a message.
    pub fn quoted(&self) -> String {
        format!("`{}`", self.text.trim().chars().take(100).collect::<String>())
    }

    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    pub fn len(&self) -> usize {
        self.rest.len()
    }

    pub fn is_at(&self, choices: &[&str]) -> bool {
        self.rest.last().is_some_and(|word| choices.iter().any(|choice| word.eq_ignore_ascii_case(choice)))
    }

    pub fn ends_with(&self, last: &str) -> bool {
        self.rest.first().is_some_and(|word| word.eq_ignore_ascii_case(last))
    }

    /// Takes the next word if it is one of these.
    pub fn take(&mut self, choices: &[&str]) -> bool {
        self.is_at(choices) && self.rest.pop().is_some()
    }

    pub fn expect(&mut self, choices: &[&str]) -> Parsed<()> {
        if self.take(choices) { Ok(()) } else { Err(self.puzzle()) }
    }

    /// Why the reading cannot go on from here.
    pub fn puzzle(&self) -> String {
        self.rest.last().map_or("it ends too soon".into(), |word| format!("`{word}` is not modelled here"))
    }

    pub fn finish(&self) -> Parsed<()> {
        if self.is_empty() { Ok(()) } else { Err(self.puzzle()) }
    }

    pub fn skip_rest(&mut self) {
        self.rest.clear();
    }

    /// `what` is for the message if there is none.
    pub fn word(&mut self, what: &str) -> Parsed<&'a str> {
        self.rest.pop().map(str::trim).filter(|word| !word.is_empty()).ok_or_else(|| format!("{what} is missing"))
    }

    pub fn number(&mut self) -> Parsed<f64> {
        let word = self.word("a number")?;
        word.parse().ok().filter(|number: &f64| number.is_finite()).ok_or_else(|| format!("`{word}` is not a number"))
    }

    pub fn is_at_number(&self) -> bool {
        self.clone().number().is_ok()
    }

    /// Whether the next word stands in quotes.
    fn is_at_quote(&self) -> bool {
        let start = |word: &&str| word.as_ptr().addr() - self.text.as_ptr().addr();
        self.rest.last().is_some_and(|word| self.text[..start(word)].ends_with(['\'', '"']))
    }

    /// `[BUS] i`, by its number or its name.
    pub fn bus(&mut self, finder: &Finder<'_>) -> Parsed<UserBus> {
        self.take(&["BUS"]);
        let prefers_name = self.prefers_names || self.is_at_quote();
        let word = self.word("a bus")?;
        match word.parse() {
            Ok(number) if !(prefers_name && finder.directory.bus_names().has(word)) => finder.bus_numbered(number),
            _ => finder.bus_named(word),
        }
    }
}
