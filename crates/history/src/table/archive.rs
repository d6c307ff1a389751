//! Zip and gzip, within a limit on what they unpack to.

use flate2::read::MultiGzDecoder;
use std::io::{self, Cursor, Read};
use zip::ZipArchive;

/// The most that one file may unpack to, in bytes.
pub(super) const MAX_UNPACKED: u64 = 1 << 30;
/// Some publishers put a zip for each day into one for the month.
const MAX_DEPTH: usize = 3;
const MAX_MEMBERS: usize = 10_000;
const DAMAGED: &str = "it is a damaged archive, or one that is cut short, encrypted or packed by a rare method";

type Zip<'a> = ZipArchive<Cursor<&'a [u8]>>;

fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"PK\x05\x06")
}

pub(super) fn is_archive(bytes: &[u8]) -> bool {
    is_zip(bytes) || bytes.starts_with(b"\x1f\x8b")
}

pub(super) fn open_zip(bytes: &[u8]) -> Option<Zip<'_>> {
    is_zip(bytes).then(|| ZipArchive::new(Cursor::new(bytes)).ok())?
}

/// Takes what an archive unpacks to out of `room`. It counts the bytes and keeps none, since a header may lie.
pub(super) fn check_size(bytes: &[u8], room: &mut u64) -> Result<(), String> {
    let too_large = || format!("it unpacks to more than {} MiB, the limit for a file", MAX_UNPACKED >> 20);
    let stated_room = *room;
    let mut count = |content: &mut dyn Read| {
        let size = io::copy(&mut content.take(*room + 1), &mut io::sink()).map_err(|_| DAMAGED)?;
        *room = room.checked_sub(size).ok_or_else(too_large)?;
        Ok(())
    };
    if !is_zip(bytes) {
        return if is_archive(bytes) { count(&mut MultiGzDecoder::new(bytes)) } else { Ok(()) };
    }
    let mut zip = open_zip(bytes).ok_or(DAMAGED)?;
    if zip.len() > MAX_MEMBERS {
        return Err(format!("it has more than {MAX_MEMBERS} members, the limit for an archive"));
    }
    if zip.decompressed_size().is_some_and(|size| size > u128::from(stated_room)) {
        return Err(too_large());
    }
    (0..zip.len()).try_for_each(|index| count(&mut zip.by_index(index).map_err(|_| DAMAGED)?))
}

/// Each member's name and content, in the order of the names. A gzip file's one member has no name.
pub(super) fn members(bytes: &[u8], depth: usize, room: &mut u64) -> Result<Vec<(String, Vec<u8>)>, String> {
    if depth >= MAX_DEPTH {
        return Err(format!("its archives are nested more than {MAX_DEPTH} deep"));
    }
    check_size(bytes, room)?;
    let unpack = |content: &mut dyn Read| {
        let mut unpacked = Vec::new();
        content.read_to_end(&mut unpacked).map(|_| unpacked).map_err(|_| DAMAGED)
    };
    let Some(mut zip) = open_zip(bytes) else {
        return Ok(vec![(String::new(), unpack(&mut MultiGzDecoder::new(bytes))?)]);
    };
    let mut members = Vec::new();
    for index in 0..zip.len() {
        let mut member = zip.by_index(index).map_err(|_| DAMAGED)?;
        let name = String::from_utf8_lossy(member.name_raw()).into_owned();
        // macOS adds a hidden twin of each file.
        if !member.is_dir() && !name.split('/').any(|part| part.starts_with("._") || part == "__MACOSX") {
            members.push((name, unpack(&mut member)?));
        }
    }
    members.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(members)
}
