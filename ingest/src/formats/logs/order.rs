//! A server writes each line when its request ends, so the order of the lines shows which end a
//! stamp marks, which field is the duration, and its unit.

use super::duration;
use super::sample::Sample;
use crate::csv::cell;
use crate::hints::Edge;
use crate::time::{DAY, Stamp};

/// The seconds by which lines with fine stamps may overtake one another on their way to the file.
const SLACK: f64 = 0.05;
/// The chance that a line is out of order for no reason that the log shows.
const STRAY: f64 = 1e-4;
/// Another reading wins if its misfit is smaller by this much, and by this factor.
const MARGIN: f64 = 6.0;
const FACTOR: f64 = 0.7;

/// One way to read the times of a log.
#[derive(Clone, Copy, PartialEq)]
pub struct Reading {
    pub duration: Option<usize>,
    pub unit: f64,
    pub edge: Edge,
}

pub struct Order<'a> {
    /// Each row with the seconds from the last one's stamp to its own, the oldest first.
    rows: Vec<(&'a [String], f64)>,
    resolution: f64,
}

impl<'a> Order<'a> {
    pub fn new(rows: impl Iterator<Item = &'a Vec<String>>, stamp: usize) -> Self {
        let mut stamps = Vec::from_iter(
            rows.filter_map(|row| Some((&row[..], Stamp::parse(cell(row, stamp))?))),
        );
        let since = |a: &Stamp, b: &Stamp| (a.since(b) + DAY / 2.0).rem_euclid(DAY) - DAY / 2.0;
        if stamps.windows(2).map(|two| since(&two[1].1, &two[0].1)).sum::<f64>() < 0.0 {
            stamps.reverse();
        }
        let resolution =
            if stamps.iter().any(|(_, stamp)| stamp.has_fraction()) { SLACK } else { 1.0 };
        let row = |at: usize| (stamps[at].0, since(&stamps[at].1, &stamps[at.saturating_sub(1)].1));
        Self { rows: (0..stamps.len()).map(row).collect(), resolution }
    }

    /// Minus the log of the chance that the stamps' rounding hides each step back among the ends.
    fn misfit(&self, reading: Reading) -> f64 {
        let added = |row| {
            let at = reading.duration.filter(|_| reading.edge == Edge::Start);
            at.and_then(|at| duration::seconds(cell(row, at), reading.unit)).unwrap_or(0.0)
        };
        let pair = |two: &[(&'a [String], f64)]| {
            let back = added(two[0].0) - two[1].1 - added(two[1].0);
            -(1.0 - back / self.resolution).clamp(STRAY, 1.0).ln()
        };
        self.rows.windows(2).map(pair).sum()
    }

    /// The rival that fits clearly better than `first`, if any does. An export that was sorted by
    /// its stamps fits every reading that adds next to nothing, so a start must also beat the end.
    pub fn better(&self, first: Reading, rivals: impl Iterator<Item = Reading>) -> Option<Reading> {
        let (own, plain) = (self.misfit(first), self.misfit(Reading { edge: Edge::End, ..first }));
        let beats = |misfit: f64, other: f64| misfit < (other - MARGIN).min(FACTOR * other);
        let rivals = rivals.map(|rival| (rival, self.misfit(rival)));
        let wins = |(rival, misfit): &(Reading, f64)| {
            beats(*misfit, own) && (rival.edge == Edge::End || beats(*misfit, plain))
        };
        rivals.filter(wins).min_by(|a, b| a.1.total_cmp(&b.1)).map(|(rival, _)| rival)
    }
}

/// The unit in which the durations are the time between two stamps, if they are.
pub fn unit_between(sample: &Sample, [start, end, duration]: [usize; 3]) -> Option<f64> {
    let both = |row: &Vec<String>| {
        let between = Stamp::parse(cell(row, end))?.since(&Stamp::parse(cell(row, start))?);
        Some((between, duration::seconds(cell(row, duration), 1e-9)? * 1e9))
    };
    let (between, written) =
        sample.rows.iter().filter_map(both).fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
    duration::UNITS
        .into_iter()
        .map(|(unit, _)| unit)
        .find(|unit| (0.5..2.0).contains(&(unit * written / between)))
}
