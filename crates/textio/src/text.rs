//! Text in whatever encoding it was saved, and numbers and names as people read them.

use crate::{Context, Error, Result, encoding};
use std::io::Read;
use std::path::Path;

/// The largest text file that is read. The largest PGLib case has 27 MB.
const MAX_BYTES: u64 = 1 << 30;

/// Reads a text file, with `\n` for each line end.
pub fn read(path: &Path) -> Result<String> {
    decode(&read_bytes(path)?).map_err(|cause| Error::in_file(path, cause))
}

/// Reads a whole file that is within the limit.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let file = std::fs::File::open(path).reading(path)?;
    let too_large =
        || Error::in_file(path, format!("it is larger than {} MiB, the limit for a text file", MAX_BYTES >> 20));
    if file.metadata().reading(path)?.len() > MAX_BYTES {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    if file.take(MAX_BYTES + 1).read_to_end(&mut bytes).reading(path)? as u64 > MAX_BYTES {
        return Err(too_large());
    }
    Ok(bytes)
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, a code page of a script other than Latin, and anything
/// else as Windows-1252.
pub fn decode(bytes: &[u8]) -> std::result::Result<String, &'static str> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err("it is a workbook or an archive, not text. Save the sheet as CSV, or unpack it");
    }
    let (text, _) = encoding::of(bytes).decode_with_bom_removal(bytes);
    // Old editors end a file with Ctrl-Z, and joined files can hold further marks.
    let text = text.trim_end_matches(['\0', '\x1a']);
    if text.contains('\0') {
        return Err("it is not a text file");
    }
    // One copy only, since a file may be large.
    let mut clean = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(at) = rest.find(['\r', '\u{feff}']) {
        let (before, from) = rest.split_at(at);
        let end = ["\r\r\n", "\r\n", "\r"].iter().find_map(|end| from.strip_prefix(end));
        clean.extend([before, if end.is_some() { "\n" } else { "" }]);
        rest = end.or(from.strip_prefix('\u{feff}')).unwrap_or("");
    }
    Ok(clean + rest)
}

/// `text` on one line and with no control characters, for a terminal or a comment.
pub fn one_line(text: &str) -> String {
    text.chars().map(|c| if c.is_control() || matches!(c, '\u{2028}' | '\u{2029}') { ' ' } else { c }).collect()
}

/// A number with commas between its thousands.
pub fn grouped(value: f64, decimals: usize) -> String {
    let mut text = format!("{value:.decimals$}");
    let first_digit = usize::from(text.starts_with('-'));
    let mut at = text.find('.').unwrap_or(text.len());
    while value.is_finite() && at > first_digit + 3 {
        at -= 3;
        text.insert(at, ',');
    }
    text
}

/// "1 period", "1,200 periods".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count as f64, 0), if count == 1 { "" } else { "s" })
}

/// A share as a percentage with three significant digits.
pub fn percent(share: f64) -> String {
    format!("{}%", significant(100.0 * share))
}

/// A share as a percentage, with every digit that it was given with.
pub fn percent_in_full(share: f64) -> String {
    format!("{}%", (share * 1e14).round() / 1e12)
}

/// An upper bound as a percentage, rounded up so that it stays one.
pub fn percent_at_most(share: f64) -> String {
    let step = 10.0_f64.powf(share.log10().floor() - 2.0);
    percent(if share > 0.0 { (share / step - 1e-9).ceil() * step } else { share })
}

/// A number to three significant digits, or its whole part if that is longer.
pub fn significant(value: f64) -> String {
    let decimals = if value == 0.0 { 0.0 } else { (2.0 - value.abs().log10().floor()).clamp(0.0, 9.0) };
    let text = grouped(if value.abs() < 0.5e-9 { 0.0 } else { value }, decimals as usize);
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').to_owned() } else { text }
}

/// A number to five digits, and to the cent where it is large.
pub fn rounded(number: f64) -> String {
    match number.abs() {
        1000.0.. => grouped(number, 2),
        1e-6.. => {
            let text = format!("{number:.*}", (4.0 - number.abs().log10().floor()) as usize);
            text.trim_end_matches('0').trim_end_matches('.').to_owned()
        }
        0.0 => "0".into(),
        _ => format!("{number:.1e}"),
    }
}

/// "3, 4, 5", cut short if the list is long.
pub fn listed<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    const SHOWN: usize = 12;
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    let rest = if items.len() > SHOWN { format!(" and {} more", items.len() - SHOWN) } else { String::new() };
    items[..items.len().min(SHOWN)].join(", ") + &rest
}

/// Lays out rows under a header. Columns of numbers go to the right.
pub fn table(header: &[&str], rows: &[Vec<String>]) -> Vec<String> {
    let is_number = |cell: &str| cell.is_empty() || cell.trim_end_matches('%').replace(',', "").parse::<f64>().is_ok();
    let header: Vec<_> = header.iter().map(|name| name.to_string()).collect();
    let all: Vec<Vec<_>> =
        [&header].into_iter().chain(rows).map(|row| row.iter().map(|cell| one_line(cell)).collect()).collect();
    let column = |at: usize| {
        let width = all.iter().map(|row| row[at].chars().count()).max().unwrap_or(0);
        (width, all[1..].iter().all(|row| is_number(&row[at])))
    };
    let columns: Vec<_> = (0..header.len()).map(column).collect();
    let line = |row: &Vec<String>| {
        let pad = |(cell, &(width, right)): (&String, &(usize, bool))| {
            if right { format!("{cell:>width$}") } else { format!("{cell:<width$}") }
        };
        row.iter().zip(&columns).map(pad).collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    all.iter().map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "Zürich 1\nb\n";
        let little: Vec<u8> = "Zürich 1\r\nb\r".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let marked = [[b"\xFF\xFE", &little[..]].concat(), [b"\xEF\xBB\xBF", text.as_bytes()].concat()];
        for bytes in [little, big, b"Z\xFCrich 1\nb\n".to_vec()].into_iter().chain(marked) {
            assert_eq!(decode(&bytes).unwrap(), text);
        }
        assert!(decode(b"PK\x03\x04").is_err());
    }

    #[test]
    fn code_pages_are_told_apart() {
        use encoding_rs::{GBK, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};
        for (page, header) in [
            (SHIFT_JIS, "DATE,TIME,エリア需要"),
            (GBK, "时间,负荷预测,实际负荷"),
            (WINDOWS_1251, "Время;Потребление"),
            (WINDOWS_1252, "Größe;Prévision;°C;€/MWh;Ærø"),
        ] {
            let text = format!("{header}\n2025/4/1,0:00,2000\n");
            assert_eq!(decode(&page.encode(&text).0).unwrap(), text);
        }
    }

    #[test]
    fn numbers_read_well() {
        assert_eq!([grouped(-1263128.456, 2), grouped(999.0, 0)], ["-1,263,128.46", "999"]);
        assert_eq!([percent(0.00029953), percent(1.0), percent(0.0)], ["0.03%", "100%", "0%"]);
        assert_eq!([percent_at_most(0.012301), percent_at_most(0.01)], ["1.24%", "1%"]);
    }
}
