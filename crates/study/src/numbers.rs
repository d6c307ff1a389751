//! Numbers as spreadsheets write them, with either decimal mark.

/// Spellings of an absent value, in lower case.
const GAPS: [&str; 13] = ["", "na", "n/a", "#n/a", "#na", "nan", "null", "none", "empty", "missing", "-", "--", "?"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mark {
    Point,
    Comma,
}

pub(crate) fn is_gap(cell: &str) -> bool {
    cell.len() <= 7 && GAPS.iter().any(|gap| cell.eq_ignore_ascii_case(gap))
}

/// The cell's value if `mark` is the decimal mark. The other mark, spaces and apostrophes may group thousands.
pub(crate) fn parse(cell: &str, mark: Mark) -> Option<f64> {
    if mark == Mark::Point
        && let Ok(value) = cell.parse::<f64>()
    {
        return value.is_finite().then_some(value);
    }
    let (decimal, thousands) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
    let (sign, digits) = match cell.strip_prefix(['-', '\u{2212}']) {
        Some(rest) => ("-", rest),
        None => match cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')) {
            Some(inside) => ("-", inside),
            None => ("", cell.strip_prefix('+').unwrap_or(cell)),
        },
    };
    let (whole, fraction) = digits.split_once(decimal).unwrap_or((digits, ""));
    let groups: Vec<_> = whole.split([thousands, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}']).collect();
    if let [first, rest @ ..] = groups.as_slice()
        && !rest.is_empty()
    {
        let digits_only = groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()));
        if !digits_only
            || !(1..=3).contains(&first.len())
            || first.starts_with('0')
            || rest.iter().any(|group| group.len() != 3)
        {
            return None;
        }
    }
    let point = if digits.contains(decimal) { "." } else { "" };
    format!("{sign}{}{point}{fraction}", groups.concat()).parse().ok().filter(|value: &f64| value.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_reads_one_way_or_both() {
        let both = |cell| [Mark::Point, Mark::Comma].map(|mark| parse(cell, mark));
        assert_eq!(both("1.5"), [Some(1.5), None]);
        assert_eq!(both("\u{2212}0,125"), [None, Some(-0.125)]);
        assert_eq!(both("1,234"), [Some(1234.0), Some(1.234)]);
        assert_eq!(both("1.234,5"), [None, Some(1234.5)]);
        assert_eq!(both("12 345"), [Some(12345.0); 2]);
        assert_eq!(both("1,5E-02"), [None, Some(0.015)]);
        assert_eq!(both("(2.5)"), [Some(-2.5), None]);
        for cell in ["inf", "1.2.3", "5%", "--4", "1 2", "x"] {
            assert_eq!(both(cell), [None; 2], "{cell}");
        }
    }
}
