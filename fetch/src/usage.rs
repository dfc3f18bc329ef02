//! One host's utilization, interval by interval.

use crate::exporters::Part;
use crate::grid::Grid;
use crate::ledger::{Cell, Ledger};
use crate::names::counted;
use crate::{Message, Result};
use std::collections::BTreeMap;

/// A reading may be this many seconds older than its stamp, so work may show that much late.
const STALEST: f64 = 60.0;

pub struct Usage {
    /// Its size at the end. Only the intervals of that size get a row.
    pub cores: f64,
    pub rows: Vec<usize>,
    pub busy: Vec<f64>,
    /// More columns, with their headers.
    pub more: Vec<(&'static str, Vec<f64>)>,
    pub oddity: Option<Oddity>,
}

/// The mildest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Oddity {
    /// It seems to use more than its cores in one interval.
    Stale,
    /// It does so for long.
    Exceeds,
    /// From so many cores to so many.
    Resized(f64, f64),
}

impl Oddity {
    pub fn warning(self, tier: &str) -> Message {
        match self {
            Self::Stale => say!(
                Step,
                "The CPU readings of {tier} are older than their stamps, so its load seems more \
                 uneven than it was. Give a step of two minutes or more"
            ),
            Self::Exceeds => say!(Cores(tier), "{tier} uses more than its cores. State them"),
            Self::Resized(then, now) => say!(
                Period,
                "A host of {tier} changed from {} to {}, and only its time since is saved. Give a \
                 period in which it had one size",
                counted(then, "core"),
                counted(now, "core")
            ),
        }
    }
}

impl Usage {
    pub fn of_machine(seconds: &Ledger<Part>, idle: &Part, grid: Grid) -> Result<Self> {
        let mut cells = seconds.read(idle)?;
        let mut busy: Vec<f64> = cells.iter().map(|idle| 1.0 - idle.growth / idle.seen).collect();
        let mut more = Vec::new();
        for (mode, header) in [("iowait", "iowait_fraction"), ("steal", "steal_fraction")] {
            let own = seconds.read(&Part { name: mode.into(), ..idle.clone() })?;
            let shares = Vec::from_iter(own.iter().zip(&cells).map(|it| it.0.growth / it.1.seen));
            for at in 0..grid.len {
                (busy[at], cells[at].blind) =
                    (busy[at] - shares[at], cells[at].blind + own[at].blind);
            }
            more.push((header, shares.iter().map(|share| share.min(1.0)).collect()));
        }
        // Each core's idle counter is seen for the whole of an interval.
        let size = |at: usize| (cells[at].seen / grid.seconds()).round();
        Ok(Self::new(grid, &cells, size, busy, more))
    }

    /// `limit` has its cores from each stamp on. `periods` are the scheduler's: those in which it
    /// ran, and those in which it ran out of quota.
    pub fn of_container(
        cells: &[Cell],
        limit: &BTreeMap<i64, f64>,
        [all, held]: [Vec<Cell>; 2],
        grid: Grid,
    ) -> Self {
        let size = |at: usize| {
            let then = limit.range(..=grid.boundary(at)).next_back().or(limit.first_key_value());
            then.map_or(1.0, |(_, cores)| (cores * 1e3).round().max(1.0) / 1e3)
        };
        let busy = (0..grid.len).map(|at| cells[at].growth / grid.seconds() / size(at)).collect();
        let mut more = vec![("quota_cores", (0..grid.len).map(size).collect())];
        if held.iter().any(Cell::is_whole) {
            let share = |(all, held): (&Cell, &Cell)| match all.is_whole() && held.is_whole() {
                true if all.growth > 0.0 => (held.growth / all.growth).min(1.0),
                _ => 0.0,
            };
            more.push(("throttled_fraction", all.iter().zip(&held).map(share).collect()));
        }
        Self::new(grid, cells, size, busy, more)
    }

    fn new(
        grid: Grid,
        cells: &[Cell],
        size: impl Fn(usize) -> f64,
        mut busy: Vec<f64>,
        more: Vec<(&'static str, Vec<f64>)>,
    ) -> Self {
        let mut rows: Vec<usize> = (0..grid.len).filter(|&at| cells[at].is_whole()).collect();
        let lasting = rows.chunk_by(|a, b| size(*a) == size(*b)).filter(|run| run.len() > 2);
        let mut sizes = lasting.rev().map(|run| size(run[0]));
        let cores = sizes.next().or(rows.last().map(|at| size(*at))).unwrap_or(1.0);
        let mut oddity = sizes.find(|other| *other != cores).map(|it| Oddity::Resized(it, cores));
        rows.retain(|at| size(*at) == cores);
        let is_stale = rows.iter().any(|at| busy[*at] > 1.1);
        // What does not fit into an interval goes to the next, so that no work is lost.
        let mut owed: f64 = 0.0;
        for &at in &rows {
            (busy[at], owed) =
                ((busy[at] + owed).clamp(0.0, 1.0), (busy[at] + owed - 1.0).max(0.0));
            if owed * grid.seconds() > STALEST {
                (oddity, owed) = (oddity.or(Some(Oddity::Exceeds)), 0.0);
            }
        }
        Self { cores, rows, busy, more, oddity: oddity.or(is_stale.then_some(Oddity::Stale)) }
    }
}
