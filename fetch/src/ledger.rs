//! Sums of counters, interval by interval. They are kept in a file that has no name, so memory does
//! not grow with the period, and nothing is left behind however the program ends.

use crate::Result;
use crate::folder::cannot_write;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;

/// Gigabytes: a week at 15 s of 13,000 hosts' modes, classes or buckets.
const LARGEST: usize = 16;
const CELL: usize = size_of::<Cell>();

/// One interval of a sum of counters.
#[derive(Clone, Copy, Default)]
pub struct Cell {
    pub growth: f64,
    /// By about how much `growth` may be off, for missed scrapes and resets.
    pub doubt: f64,
    /// Seconds, over all the counters, that lie between two good samples.
    pub seen: f64,
    /// Seconds, over all the counters, that give cause for `doubt`.
    pub blind: f64,
}

impl Cell {
    /// Whether every counter was seen throughout, or not at all.
    pub fn is_whole(&self) -> bool {
        self.seen > 0.0 && self.blind == 0.0
    }

    pub fn add(&mut self, more: Self) {
        (self.growth, self.doubt) = (self.growth + more.growth, self.doubt + more.doubt);
        (self.seen, self.blind) = (self.seen + more.seen, self.blind + more.blind);
    }
}

/// A column of `len` cells for each key.
pub struct Ledger<K> {
    pub file: File,
    pub len: usize,
    pub columns: BTreeMap<K, usize>,
}

impl<K: Ord> Ledger<K> {
    /// The number of a key's column, which is made if need be.
    pub fn column(&mut self, key: K) -> Result<usize> {
        let next = self.columns.len();
        let column = *self.columns.entry(key).or_insert(next);
        let size = self.columns.len() * self.len * CELL;
        if size > LARGEST << 30 {
            fail!(
                "the trace needs over {LARGEST} GB while it is fetched, which is the limit. Give a \
                 shorter period, a longer step or fewer hosts and classes"
            );
        }
        self.file.set_len(size as u64).map_err(cannot_write)?;
        Ok(column)
    }

    /// Adds to a column. The `cells` are in the order of their intervals.
    pub fn add(&self, column: usize, cells: &[(usize, Cell)]) -> Result<()> {
        let (Some(&(first, _)), Some(last)) = (cells.first(), cells.last()) else { return Ok(()) };
        let mut sums = self.cells(column, first..last.0 + 1)?;
        cells.iter().for_each(|(at, cell)| sums[at - first].add(*cell));
        let bytes = |it: Cell| [it.growth, it.doubt, it.seen, it.blind].map(f64::to_ne_bytes);
        let bytes: Vec<_> = sums.into_iter().map(bytes).collect();
        self.at(column, first)?.write_all(bytes.as_flattened().as_flattened()).map_err(cannot_write)
    }

    /// All of a key's cells; empty ones if nothing was added.
    pub fn read(&self, key: &K) -> Result<Vec<Cell>> {
        self.part(key, 0..self.len)
    }

    pub fn part(&self, key: &K, part: Range<usize>) -> Result<Vec<Cell>> {
        match self.columns.get(key) {
            Some(&column) => self.cells(column, part),
            None => Ok(vec![Cell::default(); part.len()]),
        }
    }

    fn cells(&self, column: usize, part: Range<usize>) -> Result<Vec<Cell>> {
        let mut cells = vec![[[0; 8]; 4]; part.len()];
        let bytes = cells.as_flattened_mut().as_flattened_mut();
        self.at(column, part.start)?.read_exact(bytes).map_err(cannot_write)?;
        let cell = |[growth, doubt, seen, blind]: [f64; 4]| Cell { growth, doubt, seen, blind };
        Ok(cells.iter().map(|bytes| cell(bytes.map(f64::from_ne_bytes))).collect())
    }

    fn at(&self, column: usize, first: usize) -> Result<&File> {
        let place = SeekFrom::Start(((column * self.len + first) * CELL) as u64);
        (&self.file).seek(place).map(|_| &self.file).map_err(cannot_write)
    }
}
