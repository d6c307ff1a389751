//! The lines of a PSS/E file, and a line's fields by their names.

use crate::draft::{Parsed, bus_number};
use ddsopf_grid::BusNumber;
use std::fmt::Display;
use std::ops::RangeInclusive;

/// A field as it is written. One that is left to its default is empty.
#[derive(Clone, Copy, Default)]
pub(super) struct Field<'a> {
    pub text: &'a str,
    pub is_quoted: bool,
    /// Where it begins in its line.
    start: usize,
    is_before_comma: bool,
}

impl Field<'_> {
    pub fn number(self) -> Option<f64> {
        let text = self.text.trim();
        let value = text.parse().or_else(|_| text.replace(['d', 'D'], "e").parse());
        value.ok().filter(|value: &f64| value.is_finite())
    }

    fn is_left_out(self) -> bool {
        self.text.is_empty() && !self.is_quoted
    }
}

/// Commas or blanks part the fields, and a slash begins a comment.
fn split(line: &str) -> Option<Vec<Field<'_>>> {
    let is_separator = |c: char| c.is_whitespace() || c == ',' || c == '/';
    let (mut fields, mut rest) = (Vec::new(), line.trim_start());
    while let Some(first) = rest.chars().next().filter(|&first| first != '/') {
        let is_quoted = first == '\'' || first == '"';
        let (text, after) = if is_quoted {
            // A name may hold an apostrophe, so only a quote before a separator closes it.
            let mut quotes = rest.match_indices(first).skip(1).map(|(at, _)| at);
            let end = quotes.find(|&at| rest[at + 1..].chars().next().is_none_or(is_separator))?;
            (&rest[1..end], &rest[end + 1..])
        } else {
            rest.split_at(rest.find(is_separator).unwrap_or(rest.len()))
        };
        let after = after.trim_start();
        fields.push(Field { text, is_quoted, start: line.len() - rest.len(), is_before_comma: after.starts_with(',') });
        rest = after.strip_prefix(',').unwrap_or(after).trim_start();
    }
    while fields.last().is_some_and(|field| field.is_left_out()) {
        fields.pop();
    }
    Some(fields)
}

/// Where commas part all other fields, a name that is not in quotes runs to the next one, as in `1, CURVE 1, 3`.
fn join_name<'a>(line: &'a str, fields: &mut Vec<Field<'a>>, first: usize) {
    let Some(last) = (first..fields.len()).find(|&at| fields[at].is_before_comma) else { return };
    let mut others = fields[..first].iter().chain(&fields[last..fields.len() - 1]);
    let words = &fields[first..=last];
    if others.all(|field| field.is_before_comma)
        && words.iter().all(|word| !word.is_quoted)
        && words.iter().any(|word| word.number().is_none())
    {
        let text = &line[fields[first].start..fields[last].start + fields[last].text.len()];
        fields[first] = Field { text, is_before_comma: true, ..fields[first] };
        fields.drain(first + 1..=last);
    }
}

/// What a record is called, and its fields in order. `'NAME'` is text, `I#` a whole number, and `R` any number.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub kind: &'static str,
    pub fields: &'static str,
}

impl Layout {
    /// For a line of any number of values.
    pub const fn free(kind: &'static str) -> Self {
        Self { kind, fields: "" }
    }

    /// The place of the text that may hold blanks. An id is too short for that.
    fn name_position(self) -> Option<usize> {
        self.fields.split(' ').position(|field| field.ends_with("NAME'") || ["'LABEL'", "'RMIDNT'"].contains(&field))
    }

    fn position(self, name: &str) -> Option<usize> {
        self.fields.split(' ').position(|field| field.trim_matches(['\'', '#']) == name)
    }
}

pub(super) struct Record<'a> {
    pub line: usize,
    pub fields: Vec<Field<'a>>,
    layout: Layout,
}

impl<'a> Record<'a> {
    /// The same line under another layout. Each field that it names must be of its type.
    pub fn laid_out(self, layout: Layout) -> Parsed<Self> {
        let record = Self { layout, ..self };
        for (name, field) in layout.fields.split_terminator(' ').zip(&record.fields) {
            let wanted = match field.number() {
                _ if field.is_left_out() || name.starts_with('\'') => continue,
                None => "a number",
                Some(value) if name.ends_with('#') && value.fract() != 0.0 => "a whole number",
                Some(_) => continue,
            };
            let text: String = field.text.chars().take(40).collect();
            return record.fail(format!("{} is `{text}`, but must be {wanted}", name.trim_end_matches('#')));
        }
        Ok(record)
    }

    /// Such as "the load on line 12".
    pub fn name(&self) -> String {
        format!("the {} on line {}", self.layout.kind, self.line)
    }

    pub fn fail<T>(&self, cause: impl Display) -> Parsed<T> {
        Err(format!("line {} ({} data): {cause}", self.line, self.layout.kind))
    }

    /// `None` if it is left out, or this revision does not have it.
    pub fn field(&self, name: &str) -> Option<Field<'a>> {
        self.fields.get(self.layout.position(name)?).copied().filter(|field| !field.is_left_out())
    }

    /// Those beyond the last that its layout names.
    pub fn further_fields(&self) -> &[Field<'a>] {
        self.fields.get(self.layout.fields.split(' ').count()..).unwrap_or_default()
    }

    pub fn optional(&self, name: &str) -> Option<f64> {
        self.field(name)?.number()
    }

    pub fn number(&self, name: &str, default: f64) -> f64 {
        self.optional(name).unwrap_or(default)
    }

    pub fn required(&self, name: &str) -> Parsed<f64> {
        self.optional(name).map_or_else(|| self.fail(format!("{name} is missing, and has no default")), Ok)
    }

    pub fn positive(&self, name: &str, default: Option<f64>) -> Parsed<f64> {
        let value = default.map_or_else(|| self.required(name), |default| Ok(self.number(name, default)))?;
        if value > 0.0 { Ok(value) } else { self.fail(format!("{name} is {value}, but must be above 0")) }
    }

    /// A whole number that chooses among the format's alternatives.
    pub fn code(&self, name: &str, default: i64, allowed: RangeInclusive<i64>) -> Parsed<i64> {
        let code = self.optional(name).map_or(default, |code| code as i64);
        match allowed.contains(&code) {
            true => Ok(code),
            false => self.fail(format!("{name} is {code}, but must be from {} to {}", allowed.start(), allowed.end())),
        }
    }

    /// A status, which is 1 by default.
    pub fn is_on(&self, name: &str) -> Parsed<bool> {
        Ok(self.code(name, 1, 0..=1)? == 1)
    }

    /// A minus sign only marks the metered end, or the side of a control.
    pub fn bus(&self, name: &str) -> Parsed<BusNumber> {
        bus_number(self.required(name)?.abs()).map_or_else(|| self.fail(format!("{name} is not a bus number")), Ok)
    }

    /// A bus that may be given as 0, for none.
    pub fn optional_bus(&self, name: &str) -> Parsed<Option<BusNumber>> {
        (self.number(name, 0.0) != 0.0).then(|| self.bus(name)).transpose()
    }

    pub fn text(&self, name: &str, default: &'a str) -> &'a str {
        self.field(name).map(|field| field.text.trim()).filter(|text| !text.is_empty()).unwrap_or(default)
    }

    /// Every field as a number, with 0 for one that is left out.
    pub fn numbers(&self) -> Parsed<Vec<f64>> {
        let number = |field: &Field<'_>| if field.is_left_out() { Some(0.0) } else { field.number() };
        self.fields.iter().map(number).collect::<Option<_>>().map_or_else(|| self.fail("it must hold numbers only"), Ok)
    }
}

/// What follows a record.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ahead {
    Record,
    /// A line that begins with 0.
    SectionEnd,
    /// A line `Q`, after which every section is empty.
    Quit,
    FileEnd,
}

/// The lines of a file, but those that begin with `@!`, which only name the columns.
pub(super) struct Lines<'a> {
    lines: Vec<(&'a str, usize)>,
    next: usize,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            lines: text.lines().zip(1..).filter(|(line, _)| !line.trim_start().starts_with("@!")).collect(),
            next: 0,
        }
    }

    /// The first word of the next line that holds anything but a comment.
    pub fn first_word(&mut self) -> Option<&'a str> {
        loop {
            let line = self.lines.get(self.next)?.0.trim_start();
            if !line.is_empty() && !line.starts_with('/') {
                return line.split(|c: char| c.is_whitespace() || c == ',' || c == '/').next();
            }
            self.skip();
        }
    }

    pub fn ahead(&mut self) -> Ahead {
        match self.first_word() {
            None => Ahead::FileEnd,
            Some("0") => Ahead::SectionEnd,
            Some("Q" | "q") => Ahead::Quit,
            Some(_) => Ahead::Record,
        }
    }

    pub fn skip(&mut self) {
        self.next += 1;
    }

    /// How many fields the next line has.
    pub fn width(&self) -> usize {
        self.lines.get(self.next).and_then(|(line, _)| split(line)).map_or(0, |fields| fields.len())
    }

    /// The very next line, whatever it begins with.
    pub fn record(&mut self, layout: Layout) -> Parsed<Record<'a>> {
        let &(text, line) = self.lines.get(self.next).ok_or_else(|| cut_short(layout.kind))?;
        self.skip();
        let record = Record { line, fields: Vec::new(), layout };
        let Some(mut fields) = split(text) else { return record.fail("a quote is not closed") };
        if let Some(first) = layout.name_position() {
            join_name(text, &mut fields, first);
        }
        Record { fields, ..record }.laid_out(layout)
    }

    /// `count` lines, which a field of an earlier record called for.
    pub fn records(&mut self, count: f64, layout: Layout) -> Parsed<Vec<Record<'a>>> {
        (0..count as usize).map(|_| self.record(layout)).collect()
    }

    /// Reads the entries of one section, and its end.
    pub fn section<T>(&mut self, kind: &str, mut entry: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut entries = Vec::new();
        loop {
            match self.ahead() {
                Ahead::Record if entries.len() >= crate::draft::MAX_ROWS => {
                    return Err(format!("its {kind} data are past the limit of {} rows", entries.len()));
                }
                Ahead::Record => entries.push(entry(self)?),
                Ahead::SectionEnd => break self.skip(),
                Ahead::Quit => break,
                Ahead::FileEnd => return Err(cut_short(kind)),
            }
        }
        Ok(entries)
    }

    /// A section whose entries have one line each.
    pub fn table(&mut self, layout: Layout) -> Parsed<Vec<Record<'a>>> {
        self.section(layout.kind, |lines| lines.record(layout))
    }
}

fn cut_short(kind: &str) -> String {
    format!("it is cut short in its {kind} data: a whole file ends with a line `Q`")
}

#[cfg(test)]
mod tests {
    fn texts(line: &str) -> Vec<&str> {
        super::split(line).unwrap().iter().map(|field| field.text).collect()
    }

    #[test]
    fn fields_are_parted_by_commas_or_blanks() {
        assert_eq!(texts(" 1 ,'A, B/C' 2.5,,\t\"x\" , 7/ 8, 'open"), ["1", "A, B/C", "2.5", "", "x", "7"]);
        assert_eq!(texts("3,'O'HARE ',,,"), ["3", "O'HARE "]);
        assert!(super::split("3,'open").is_none());
    }

    #[test]
    fn a_name_without_quotes_runs_to_the_next_comma_only_where_commas_part_the_rest() {
        let joined = |line| {
            let mut fields = super::split(line).unwrap();
            super::join_name(line, &mut fields, 1);
            Vec::from_iter(fields.iter().map(|field| field.text))
        };
        assert_eq!(joined(" 1, CURVE  1 , 3"), ["1", "CURVE  1", "3"]);
        assert_eq!(joined("1, CURVE 3"), ["1", "CURVE", "3"]);
        assert_eq!(joined("1, NORTH 138, 1 2"), ["1", "NORTH", "138", "1", "2"]);
        assert_eq!(joined("1, 7 138, 1"), ["1", "7", "138", "1"]);
    }
}
