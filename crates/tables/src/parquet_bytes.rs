//! The bytes of a Parquet file. The library's own reader takes four system calls for each page.

use bytes::Bytes;
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, Length};
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

/// A file up to this size is read at once.
const SMALL: u64 = 1 << 20;
/// Enough for a page's header.
const HEADER: usize = 512;

#[derive(Clone)]
pub(crate) enum Source {
    Memory(Bytes),
    /// With its length.
    File(Arc<File>, u64),
}

impl Source {
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut file = File::open(path)?;
        let length = file.metadata()?.len();
        if length > SMALL {
            return Ok(Self::File(Arc::new(file), length));
        }
        let mut bytes = Vec::with_capacity(length as usize);
        (&mut file).take(length).read_to_end(&mut bytes)?;
        Ok(Self::Memory(bytes.into()))
    }
}

/// Reads on from a place.
pub(crate) struct Cursor(Source, u64);

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &self.0 {
            Source::Memory(bytes) => bytes.get(self.1 as usize..).unwrap_or_default().read(buffer)?,
            Source::File(file, _) => file.read_at(buffer, self.1)?,
        };
        self.1 += count as u64;
        Ok(count)
    }
}

impl Length for Source {
    fn len(&self) -> u64 {
        match self {
            Self::Memory(bytes) => bytes.len() as u64,
            Self::File(_, length) => *length,
        }
    }
}

impl ChunkReader for Source {
    type T = BufReader<Cursor>;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        Ok(BufReader::with_capacity(HEADER, Cursor(self.clone(), start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        if start.saturating_add(length as u64) > self.len() {
            return Err(ParquetError::EOF("a page lies beyond the end of the file".into()));
        }
        match self {
            Self::Memory(bytes) => Ok(bytes.slice(start as usize..start as usize + length)),
            Self::File(file, _) => {
                let mut bytes = vec![0; length];
                file.read_exact_at(&mut bytes, start)?;
                Ok(bytes.into())
            }
        }
    }
}
