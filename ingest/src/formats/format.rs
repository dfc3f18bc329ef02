//! What a format is: a name, a test that recognises it, and a function that reads it.

use crate::csv::Layout;
use crate::error::{Notes, Result};
use crate::hints::Hints;
use crate::series::Series;
use crate::text::Text;
use serde_json::Value;

pub struct Format {
    /// For `--assume format=KEY`.
    pub key: &'static str,
    pub name: &'static str,
    pub reader: Reader,
}

pub type Found = Result<Vec<Series>>;

type ReadLines = fn(&mut Text, &Hints) -> Found;
type ReadCsv = fn(&mut Text, &Layout, &Hints) -> Found;
/// A file may hold several documents, as when the pages of a query are appended.
type ReadJson = fn(&[Value], &Hints, &mut Notes) -> Found;
type Name = &'static str;

pub enum Reader {
    /// Recognised by the head of the text.
    Lines(fn(&str) -> bool, ReadLines),
    Csv(fn(&Layout) -> bool, ReadCsv),
    Json(fn(&Value) -> bool, ReadJson),
}

impl Format {
    /// Whether a server's format string could describe it.
    pub fn is_log(&self) -> bool {
        self.name.ends_with(" log") && self.key != "gatling"
    }

    pub const fn lines(key: Name, name: Name, test: fn(&str) -> bool, read: ReadLines) -> Self {
        Self { key, name, reader: Reader::Lines(test, read) }
    }

    pub const fn csv(key: Name, name: Name, test: fn(&Layout) -> bool, read: ReadCsv) -> Self {
        Self { key, name, reader: Reader::Csv(test, read) }
    }

    pub const fn json(key: Name, name: Name, test: fn(&Value) -> bool, read: ReadJson) -> Self {
        Self { key, name, reader: Reader::Json(test, read) }
    }
}
