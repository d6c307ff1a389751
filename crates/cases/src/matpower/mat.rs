//! MAT files of versions 5 to 7: their numbers, text, cells and structures, as a script's variables.

use super::matlab::{MAX_CELLS, Value};
use crate::draft::Parsed;
use std::collections::BTreeMap;
use std::io::Read;

const HEADER: usize = 128;
/// The most that all compressed variables may unpack to.
const MAX_UNPACKED: usize = 1 << 30;
const MAX_DEPTH: usize = 8;
const DAMAGED: &str = "it is a damaged MAT file, or one that is cut short";

// The types of data elements, and the classes of arrays.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const UTF8: u32 = 16;
const CELL: u32 = 1;
const STRUCTURE: u32 = 2;
const TEXT: u32 = 4;
const NUMERIC: std::ops::RangeInclusive<u32> = 6..=15;
const IS_COMPLEX: u32 = 0x800;

pub(crate) fn is_mat(bytes: &[u8]) -> bool {
    matches!(bytes.get(HEADER - 4..HEADER), Some(b"\x00\x01IM" | b"\x01\x00MI"))
}

/// A field of a structure is named as in a script: `mpc.bus`.
pub(super) fn variables(bytes: &[u8]) -> Parsed<BTreeMap<String, Value>> {
    let (mut file, mut variables) =
        (Elements { rest: &bytes[HEADER..], is_big: bytes[HEADER - 1] == b'I' }, BTreeMap::new());
    let mut room = MAX_UNPACKED;
    while !file.rest.is_empty() {
        let (kind, content) = file.next()?;
        if kind == COMPRESSED {
            let mut unpacked = Vec::new();
            let mut decoder = flate2::read::ZlibDecoder::new(content.rest).take(room as u64 + 1);
            decoder.read_to_end(&mut unpacked).map_err(|_| DAMAGED)?;
            let too_large = || format!("it unpacks to more than {} MiB, the limit for a case", MAX_UNPACKED >> 20);
            room = room.checked_sub(unpacked.len()).ok_or_else(too_large)?;
            array(Elements { rest: &unpacked, ..file }.next()?.1, None, 0, &mut variables)?;
        } else if kind == MATRIX {
            array(content, None, 0, &mut variables)?;
        }
    }
    Ok(variables)
}

#[derive(Clone, Copy)]
struct Elements<'a> {
    rest: &'a [u8],
    is_big: bool,
}

impl<'a> Elements<'a> {
    fn take(&mut self, length: usize) -> Parsed<&'a [u8]> {
        let (taken, rest) = self.rest.split_at_checked(length).ok_or(DAMAGED)?;
        self.rest = rest;
        Ok(taken)
    }

    /// An unsigned number of up to eight bytes.
    fn bits(&self, bytes: &[u8]) -> u64 {
        let push = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        if self.is_big { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) }
    }

    /// The next element's type and content. A small one shares eight bytes with its tag.
    fn next(&mut self) -> Parsed<(u32, Self)> {
        let tag = self.take(8)?;
        let first = self.bits(&tag[..4]) as u32;
        if first >> 16 != 0 {
            let rest = tag[4..].get(..(first >> 16) as usize).ok_or(DAMAGED)?;
            return Ok((first & 0xffff, Self { rest, ..*self }));
        }
        let rest = self.take(self.bits(&tag[4..]) as usize)?;
        let padding = if first == COMPRESSED { 0 } else { rest.len().next_multiple_of(8) - rest.len() };
        self.take(padding.min(self.rest.len()))?;
        Ok((first, Self { rest, ..*self }))
    }

    /// MATLAB stores an array in the smallest type that holds its values.
    fn numbers(&mut self) -> Parsed<Vec<f64>> {
        let (kind, content) = self.next()?;
        let (width, value): (usize, fn(u64) -> f64) = match kind {
            1 => (1, |bits| f64::from(bits as i8)),
            2 => (1, |bits| bits as f64),
            3 => (2, |bits| f64::from(bits as i16)),
            4 | 17 => (2, |bits| bits as f64),
            5 => (4, |bits| f64::from(bits as i32)),
            6 | 18 => (4, |bits| bits as f64),
            7 => (4, |bits| f64::from(f32::from_bits(bits as u32))),
            9 => (8, f64::from_bits),
            12 => (8, |bits| bits as i64 as f64),
            13 => (8, |bits| bits as f64),
            _ => return Err(DAMAGED.into()),
        };
        if content.rest.len() / width > MAX_CELLS {
            return Err(format!("a table is past the limit of {MAX_CELLS} numbers"));
        }
        Ok(content.rest.chunks_exact(width).map(|bytes| value(self.bits(bytes))).collect())
    }

    fn characters(&mut self) -> Parsed<Vec<char>> {
        match self.clone().next()? {
            (UTF8, content) => Ok(String::from_utf8_lossy(content.rest).chars().collect()),
            _ => Ok(self.numbers()?.into_iter().map(|code| char::from_u32(code as u32).unwrap_or('?')).collect()),
        }
    }
}

fn name_in(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or(bytes)).into()
}

/// Arrays are stored column by column.
fn by_rows<T: Copy>(values: &[T], rows: usize) -> Vec<Vec<T>> {
    (0..rows.min(values.len())).map(|row| values[row..].iter().step_by(rows).copied().collect()).collect()
}

/// Adds an array to `variables`, under `name` or else its own. One of a class that no case needs is kept as opaque.
fn array(
    mut parts: Elements<'_>,
    name: Option<String>,
    depth: usize,
    variables: &mut BTreeMap<String, Value>,
) -> Parsed<()> {
    if parts.rest.is_empty() {
        return Ok(());
    }
    let flags = *parts.numbers()?.first().ok_or(DAMAGED)? as u32;
    let class = flags & 0xff;
    if depth > MAX_DEPTH || !([CELL, STRUCTURE, TEXT].contains(&class) || NUMERIC.contains(&class)) {
        variables.extend(name.map(|name| (name, Value::Texts(vec![String::new()]))));
        return Ok(());
    }
    let sizes = parts.numbers()?;
    let own_name = name_in(parts.next()?.1.rest);
    let (name, rows, count) =
        (name.unwrap_or(own_name), *sizes.first().ok_or(DAMAGED)? as usize, sizes.iter().product::<f64>());
    let value = match class {
        STRUCTURE if count == 1.0 => {
            let width = (*parts.numbers()?.first().ok_or(DAMAGED)? as usize).max(1);
            for field in parts.next()?.1.rest.chunks(width) {
                array(parts.next()?.1, Some(format!("{name}.{}", name_in(field))), depth + 1, variables)?;
            }
            return Ok(());
        }
        STRUCTURE => Value::Texts(Vec::new()),
        CELL => {
            let mut texts = Vec::new();
            while !parts.rest.is_empty() {
                let mut cell = BTreeMap::new();
                array(parts.next()?.1, Some(String::new()), depth + 1, &mut cell)?;
                texts.push(if let Some(Value::Texts(text)) = cell.remove("") { text.concat() } else { String::new() });
            }
            Value::Texts(texts)
        }
        TEXT if count == 0.0 => Value::Texts(Vec::new()),
        TEXT => Value::Texts(by_rows(&parts.characters()?, rows).into_iter().map(String::from_iter).collect()),
        _ => {
            let mut values = parts.numbers()?;
            if values.len() as f64 != count {
                return Err(DAMAGED.into());
            }
            if flags & IS_COMPLEX != 0 {
                // PYPOWER's branch table is complex, and real wherever it means what MATPOWER's does.
                let imaginary = values.iter_mut().zip(parts.numbers()?).filter(|(_, part)| *part != 0.0);
                imaginary.for_each(|(value, _)| *value = f64::NAN);
            }
            Value::of_rows(by_rows(&values, rows))
        }
    };
    variables.insert(name, value);
    Ok(())
}
