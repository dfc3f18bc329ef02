//! One block of records, with its wanted columns parsed by polars.

use super::records::record_starts;
use crate::error::{Result, refuse};
use crate::text::{Block, split};
use polars::prelude::{
    Column, CsvParseOptions, CsvReadOptions, DataFrame, DataType, Field, PolarsResult, Schema,
    SerReader,
};
use std::io::Cursor;
use std::sync::Arc;

pub struct Parser {
    texts: Schema,
    /// With integers for the columns that usually hold them, which is much faster.
    typed: Option<Schema>,
    options: CsvParseOptions,
    projection: Vec<usize>,
}

pub struct Chunk<'a> {
    parser: &'a Parser,
    frame: DataFrame,
    block: Block,
    /// The byte and the line at which each record starts.
    starts: Vec<(usize, u64)>,
}

impl Parser {
    /// `integers` are those of `columns` that are likely to hold nothing else.
    pub fn new(separator: u8, columns: &[Option<usize>], integers: &[usize]) -> Self {
        let mut projection: Vec<usize> = columns.iter().flatten().copied().collect();
        projection.sort_unstable();
        projection.dedup();
        let schema = |integers: &[usize]| {
            let kind = |at| if integers.contains(&at) { DataType::Int64 } else { DataType::String };
            let width = projection.last().map_or(0, |last| last + 1);
            (0..width).map(|at| Field::new(at.to_string().into(), kind(at))).collect()
        };
        let options = CsvParseOptions::default().with_separator(separator);
        Self {
            texts: schema(&[]),
            typed: (!integers.is_empty()).then(|| schema(integers)),
            options: options.with_truncate_ragged_lines(true),
            projection,
        }
    }

    fn frame(&self, text: &[u8], schema: &Schema) -> PolarsResult<DataFrame> {
        // Looking for quotes slows polars down, and most blocks have none.
        let quote = memchr::memchr(b'"', text).map(|_| b'"');
        let options = CsvReadOptions::default()
            .with_has_header(false)
            .with_infer_schema_length(Some(0))
            .with_schema(Some(Arc::new(schema.clone())))
            .with_projection(Some(Arc::new(self.projection.clone())))
            .with_n_threads(Some(1))
            .with_parse_options(self.options.clone().with_quote_char(quote));
        let mut frame = options.into_reader_with_file_handle(Cursor::new(text)).finish()?;
        frame.rechunk_mut();
        Ok(frame.slice(1, frame.height()))
    }

    /// The record up to a little past its last wanted cell; all of it if a quote comes first.
    fn wanted<'a>(&self, record: &'a [u8]) -> &'a [u8] {
        let mut separators = 0;
        for (at, piece) in record.as_chunks::<16>().0.iter().enumerate() {
            let count = |wanted: u8| piece.iter().map(|&byte| u8::from(byte == wanted)).sum::<u8>();
            separators += usize::from(count(self.options.separator));
            if count(b'"') > 0 {
                break;
            } else if separators >= self.texts.len() {
                return &record[..16 * (at + 1)];
            }
        }
        record
    }

    /// The block without the cells that are not wanted, if they are most of it. polars would skip
    /// them a byte at a time, which takes longer than all of its parsing. It takes the table's width
    /// from the first row, so one of the right width comes before.
    fn shortened(&self, text: &str, starts: &[(usize, u64)]) -> Vec<u8> {
        let mut short = Vec::with_capacity(text.len() + 2 * self.texts.len());
        (1..self.texts.len()).for_each(|_| short.extend([b'0', self.options.separator]));
        short.extend(b"0\n");
        let mut records =
            (0..starts.len()).map(|row| record(text, starts, row).as_bytes()).peekable();
        if records.peek().is_none_or(|first| 2 * self.wanted(first).len() >= first.len()) {
            short.extend(text.as_bytes());
            return short;
        }
        for record in records {
            short.extend_from_slice(self.wanted(record));
            short.push(b'\n');
        }
        short
    }

    pub fn parse(&self, block: Block) -> Result<Chunk<'_>> {
        let starts = record_starts(&block, self.options.separator)?;
        let short = self.shortened(&block.text, &starts);
        let (text, rows) = (&short[..], starts.len());
        let is_full = |column: &Column| column.dtype().is_string() || column.null_count() == 0;
        let typed = self.typed.as_ref().and_then(|schema| self.frame(text, schema).ok());
        let typed = typed.filter(|frame| frame.columns().iter().all(is_full));
        match typed.map_or_else(|| self.frame(text, &self.texts), Ok) {
            Ok(frame) if frame.height() == rows => Ok(Chunk { parser: self, frame, block, starts }),
            _ => refuse!(
                "a cell in lines {} to {} has text outside its quotes. Export the file again, or \
                 correct the cell.",
                block.first_line,
                block.first_line + block.lines - 1
            ),
        }
    }
}

/// A record without its line end.
fn record<'a>(text: &'a str, starts: &[(usize, u64)], row: usize) -> &'a str {
    &text[starts[row].0..starts.get(row + 1).map_or(text.len(), |next| next.0) - 1]
}

impl Chunk<'_> {
    pub fn height(&self) -> usize {
        self.frame.height()
    }

    pub fn line(&self, row: usize) -> u64 {
        self.starts[row].1
    }

    pub fn contains(&self, text: &str) -> bool {
        memchr::memmem::find(self.block.text.as_bytes(), text.as_bytes()).is_some()
    }

    fn column(&self, column: Option<usize>) -> Option<&Column> {
        self.frame.columns().get(self.parser.projection.binary_search(&column?).ok()?)
    }

    /// A wanted column, if all of it was parsed as integers.
    pub fn integers(&self, column: Option<usize>) -> Option<&[i64]> {
        self.column(column)?.i64().ok()?.cont_slice().ok()
    }

    /// A wanted column's cell, by row. One that is absent is empty.
    pub fn texts<'a>(&'a self, column: Option<usize>) -> impl Fn(usize) -> &'a str {
        let array =
            self.column(column).and_then(|column| column.str().ok()?.downcast_iter().next());
        move |row| array.and_then(|array| array.get(row)).map_or("", str::trim_ascii)
    }

    /// Any cell, found by splitting its record: for columns that few rows need.
    pub fn cell(&self, row: usize, column: Option<usize>) -> &str {
        let cells =
            || split(record(&self.block.text, &self.starts, row), self.parser.options.separator);
        column.and_then(|at| cells().nth(at)).map_or("", |cell| cell.trim_ascii().trim_matches('"'))
    }
}
