//! The latency histogram, and the file of its buckets by class.
//!
//! A class has a column `CLASS le BOUND` for each bound in seconds, with the requests of the
//! interval that took at most that long, and a column `CLASS seconds` with the time that all took.

use crate::folder::decimal;
use crate::ledger::Cell;
use crate::reply::Labels;
use crate::requests::{Counts, DOUBT, Requests};
use crate::source::Source;
use crate::trace::Trace;
use crate::{Result, Server, Wanted};
use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;

/// Words of a metric's name, and the seconds that they stand for.
const UNITS: [(&str, f64); 5] =
    [("seconds", 1.0), ("milliseconds", 1e-3), ("ms", 1e-3), ("microseconds", 1e-6), ("us", 1e-6)];
/// Intervals that are read from the ledger at once.
const SLAB: usize = 2048;
/// With buckets for a smaller share of the requests, a 95th percentile could be anything.
const NEARLY_ALL: f64 = 0.98;

pub struct Histogram<'a> {
    requests: &'a Requests,
    pub source: Source,
    family: &'a str,
    /// In its own unit, rising, and ending with infinity.
    bounds: Vec<f64>,
    unit: f64,
    /// The bounds of each series that has any.
    layouts: HashMap<u64, BTreeSet<u64>>,
}

/// Prometheus 3 writes `1.0` where an exporter wrote `1`, so bounds are compared as numbers.
fn bound(labels: &Labels) -> Option<f64> {
    labels.get("le").parse().ok().filter(|bound| *bound > 0.0)
}

impl<'a> Histogram<'a> {
    /// `None`, with a note, if the requests have no buckets that can be used.
    pub fn find(
        server: &mut Server,
        requests: &'a Requests,
        &Wanted { latency_unit: unit, period, .. }: &Wanted,
    ) -> Result<Option<Self>> {
        const NONE: &str = "No response times are saved";
        let Some(family) = requests.family.as_deref() else {
            server.note(say!(Requests, "{NONE}. For those, give a histogram with le buckets"));
            return Ok(None);
        };
        let named = |word| UNITS.iter().find(|(name, _)| *name == word).map(|(_, unit)| *unit);
        let Some(unit) = unit.or_else(|| family.rsplit(['_', '.']).find_map(named)) else {
            server.note(say!(LatencyUnit, "{NONE}, since {family} names no unit. State its unit"));
            return Ok(None);
        };
        let mut layouts: HashMap<u64, BTreeSet<u64>> = HashMap::new();
        let [buckets, sum] =
            ["bucket", "sum"].map(|end| requests.source.selector.of(&format!("{family}_{end}")));
        let source = Source::find(server, buckets, period, |labels| {
            layouts.entry(labels.hash("le")).or_default().extend(bound(labels).map(f64::to_bits));
        })?;
        // Some exporters give a series without buckets the last one all the same.
        layouts.retain(|_, bounds| bounds.len() > 1);
        // Releases may differ in their buckets, and only a bound that all have can be added up.
        let shared = layouts.values().cloned().reduce(|a, b| &a & &b).unwrap_or_default();
        // Positive numbers are in the order of their bits.
        let bounds: Vec<f64> = shared.into_iter().map(f64::from_bits).collect();
        if !matches!(bounds[..], [_, .., f64::INFINITY]) || !server.labels(&sum, period, |_| ())? {
            server.note(say!("{NONE}, since {family} lacks a _sum, or le bounds that all share"));
            return Ok(None);
        }
        Ok(source.map(|source| Self { requests, source, family, bounds, unit, layouts }))
    }

    pub fn save(&self, trace: &mut Trace, counts: &Counts) -> Result<Option<PathBuf>> {
        let Self { requests, source, family, bounds, unit, layouts } = self;
        let class = |labels: &Labels| {
            layouts.get(&labels.hash("le"))?;
            Some(counts.classes.place(&requests.route(labels)?))
        };
        let bucket = |it: &_| class(it).zip(bounds.iter().position(|le| Some(*le) == bound(it)));
        let buckets = trace.sums(source, bucket, |_| Ok(()))?;
        let sums = trace.sums(&source.beside(&format!("{family}_sum")), class, |_| Ok(()))?;

        // Over the whole period: the requests within each bound, and the time that all took.
        let total =
            |cells: Vec<Cell>| counts.totals.iter().map(|it| cells[it.0].growth).sum::<f64>();
        let (mut within, mut took, mut classes) = (vec![0.0; bounds.len()], 0.0, Vec::new());
        for &class in sums.columns.keys() {
            for (at, within) in within.iter_mut().enumerate() {
                *within += total(buckets.read(&(class, at))?);
            }
            took += total(sums.read(&class)?);
            classes.push(class);
        }
        let (last, all) = (bounds.len() - 2, counts.totals.iter().map(|it| it.1).sum::<f64>());
        if within[last + 1] < NEARLY_ALL * all {
            trace.server.warn(say!(
                "No response times are saved, since {family} has buckets for only {:.0}% of the \
                 requests. Publish them for every route and instance",
                100.0 * within[last + 1] / all
            ));
            return Ok(None);
        }
        let top = decimal(bounds[last] * unit, 9);
        let each = (0..=last)
            .map(|at| bounds[at] * (within[at] - at.checked_sub(1).map_or(0.0, |at| within[at])));
        if within[last] > 0.95 * all && took > 1.5 * each.sum::<f64>() {
            trace.server.warn(say!(
                Requests,
                "The few requests that took over {top} s hold much of all the time. If they are \
                 streams or long polls, leave their route out of the selector"
            ));
        }

        let mut headers = Vec::new();
        for class in classes.iter().map(|class| &counts.classes.names[*class]) {
            headers.extend(bounds.iter().map(|le| format!("{class} le {}", decimal(le * unit, 9))));
            headers.push(format!("{class} seconds"));
        }
        let file = trace.folder.start("latency", headers.iter().map(String::as_str))?;
        for rows in counts.totals.chunk_by(|a, b| a.0 / SLAB == b.0 / SLAB) {
            let (slab, mut columns) = (rows[0].0..rows[rows.len() - 1].0 + 1, Vec::new());
            for &class in &classes {
                for at in 0..bounds.len() {
                    columns.push((buckets.part(&(class, at), slab.clone())?, false));
                }
                columns.push((sums.part(&class, slab.clone())?, true));
            }
            for &(at, total) in rows {
                let cells = columns.iter().map(|(cells, is_sum)| (cells[at - slab.start], *is_sum));
                let of = |sums| cells.clone().filter(move |it| it.1 == sums).map(|it| it.0);
                // The buckets came in other replies than the counts, and have their own gaps.
                if of(false).any(|cell| cell.seen > 0.0)
                    && of(false).all(|cell| cell.doubt <= DOUBT * total)
                    && of(true).map(|cell| cell.doubt - DOUBT * cell.growth).sum::<f64>() <= 0.0
                {
                    let text = |(cell, is_sum): (Cell, bool)| match is_sum {
                        true => decimal(cell.growth * unit, 6),
                        false => decimal(cell.growth, 2),
                    };
                    trace.folder.row(trace.grid, at, cells.map(text))?;
                }
            }
        }
        let count = bounds.len();
        trace.server.note(say!("Response times are in {count} buckets, the last from {top} s up"));
        Ok(Some(file))
    }
}
