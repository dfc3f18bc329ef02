//! A Parquet file, as the CSV that it would be saved as, some rows at a time.

use crate::error::{Notes, Result, quote, refuse};
use polars::io::parquet::metadata::FileMetadataRef;
use polars::prelude::{ArrowDataType as Stored, *};
use std::io::{self, Cursor, Read};

/// The rows that are unpacked at once.
const ROWS: usize = 1 << 19;

pub struct Rows {
    bytes: Vec<u8>,
    metadata: FileMetadataRef,
    columns: Vec<usize>,
    read: usize,
    csv: Cursor<Vec<u8>>,
}

/// polars trusts the sizes in a file, and panics on some that are damaged.
fn guarded<T>(read: impl FnOnce() -> PolarsResult<T>) -> Result<T> {
    let cause = match std::panic::catch_unwind(std::panic::AssertUnwindSafe(read)) {
        Ok(Ok(found)) => return Ok(found),
        Ok(Err(error)) => quote(&error.to_string()),
        Err(_) => "it is damaged".into(),
    };
    refuse!("this Parquet file cannot be read: {cause}. Copy it again, or export it as CSV.")
}

impl Rows {
    pub fn new(bytes: Vec<u8>, notes: &mut Notes) -> Result<Self> {
        let mut reader = ParquetReader::new(Cursor::new(&bytes[..]));
        let (schema, mut columns) = (guarded(|| reader.schema())?, Vec::new());
        for (at, field) in schema.iter_values().enumerate() {
            match field.dtype() {
                Stored::Int32
                | Stored::Int64
                | Stored::UInt32
                | Stored::UInt64
                | Stored::Float32
                | Stored::Float64
                | Stored::Boolean
                | Stored::Utf8View
                | Stored::LargeUtf8
                | Stored::Utf8
                | Stored::Dictionary(..)
                | Stored::Date32
                | Stored::Timestamp(..)
                | Stored::Duration(_)
                | Stored::Time64(_) => columns.push(at),
                _ => notes.warn(format!(
                    "the column {} is left out for its type; if it is needed, export it as text or \
                     as numbers of 32 or 64 bits",
                    quote(&field.name)
                )),
            }
        }
        let metadata = guarded(|| reader.get_metadata().cloned())?;
        Ok(Self { bytes, metadata, columns, read: 0, csv: Cursor::default() })
    }

    fn next_rows(&mut self) -> PolarsResult<Vec<u8>> {
        let mut reader = ParquetReader::new(Cursor::new(&self.bytes[..]));
        reader.set_metadata(self.metadata.clone());
        let rows = reader
            .with_projection(Some(self.columns.clone()))
            .with_slice(Some((self.read, ROWS)))
            .finish()?;
        // A stamp with a zone is an epoch, and one without is left to `--zone`.
        let plain = |column: &Column| match column.dtype() {
            DataType::Datetime(_, Some(_)) => column.to_physical_repr(),
            DataType::Duration(unit) => {
                column.to_physical_repr().with_name(format!("{} ({unit})", column.name()).into())
            }
            _ => column.clone(),
        };
        let mut rows = DataFrame::new(rows.height(), rows.columns().iter().map(plain).collect())?;
        let mut csv = Vec::new();
        CsvWriter::new(&mut csv).include_header(self.read == 0).finish(&mut rows)?;
        self.read += ROWS;
        Ok(csv)
    }
}

impl Read for Rows {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.csv.position() == self.csv.get_ref().len() as u64
            && self.read < self.metadata.num_rows
        {
            self.csv = Cursor::new(guarded(|| self.next_rows()).map_err(io::Error::other)?);
        }
        self.csv.read(buffer)
    }
}
