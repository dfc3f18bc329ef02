//! Which columns of a table say when a row's interval was.

use crate::csv::{Layout, cell, names_time};
use crate::hints::Edge;
use crate::series::Words;
use crate::text::fold;
use crate::time::{Stamp, Zone, stated_zone};

pub struct Timing {
    pub stamp: usize,
    /// The column with the date, where the stamp is only a time of day.
    pub date: Option<usize>,
    /// The column with the interval's start, where the stamp is its end.
    pub start: Option<usize>,
    pub edge: Option<Edge>,
    /// Every column that holds times, and so is no series.
    pub all: Vec<usize>,
}

impl Timing {
    pub fn find(layout: &Layout) -> Self {
        let first = |at: usize| layout.cells(at).find_map(Stamp::parse);
        let header = |at: usize| cell(&layout.header, at);
        let says = |at: &usize, words: &[&str]| Words::new(header(*at)).any(words);
        let (starts, ends) =
            (&["start", "begin", "from", "beginn", "von"], &["end", "to", "stop", "ende", "bis"]);
        // A column of bytes can look like epochs.
        let is_time = |at: &usize| {
            let named = names_time(header(*at)) || says(at, starts) || says(at, ends);
            *at == layout.times[0] || named || matches!(first(*at), Some(Stamp::Civil { .. }))
        };
        let all: Vec<usize> = layout.times.iter().copied().filter(is_time).collect();
        // InfluxDB repeats the query's range on every row, as `_start` and `_stop`.
        let varies = |at: &usize| {
            layout
                .cells(*at)
                .any(|text| text != cell(&layout.sample[0], *at) && Stamp::parse(text).is_some())
        };
        let moving: Vec<usize> = all.iter().copied().filter(varies).collect();
        let find = |words: &[&str]| moving.iter().copied().find(|at| says(at, words));
        let (stamp, start, edge) = match (find(starts), find(ends)) {
            (Some(start), Some(end)) if start != end => (end, Some(start), Some(Edge::End)),
            (Some(start), _) => (start, None, Some(Edge::Start)),
            (_, Some(end)) => (end, None, Some(Edge::End)),
            _ => {
                let has_clock =
                    |at: &usize| !matches!(first(*at), Some(Stamp::Civil { seconds: None, .. }));
                (moving.iter().chain(&all).copied().find(has_clock).unwrap_or(all[0]), None, None)
            }
        };
        let undated = matches!(first(stamp), Some(Stamp::Civil { date: None, .. }));
        let date = all
            .iter()
            .copied()
            .find(|&at| undated && first(at).is_some_and(|stamp| stamp.date().is_some()));
        Self { stamp, date, start, edge, all }
    }
}

/// The stamp in `time`, on the day in `date` if it has none of its own.
#[inline]
pub fn dated(time: &str, date: &str) -> Option<Stamp> {
    match Stamp::parse(time)? {
        Stamp::Civil { date: None, seconds, zone } if !date.is_empty() => {
            Some(Stamp::Civil { date: Some(Stamp::parse(date)?.date()?), seconds, zone })
        }
        stamp => Some(stamp),
    }
}

/// As in `Time (UTC)` or `Timestamp UTC+02:00`.
pub fn header_zone(header: &str) -> Option<Zone> {
    let header = fold(header);
    let words: Vec<&str> = header.split([' ', '(', ')', '[', ']', '_']).take(20).collect();
    let longest =
        |at| (at..words.len()).rev().find_map(|end| stated_zone(&words[at..=end].concat()));
    (0..words.len()).find_map(longest)
}
