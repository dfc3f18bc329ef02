//! Reads a latency histogram, as `burstcast fetch` writes it.
//!
//! Each class has a column `CLASS le BOUND` for each bound, with the requests of the interval that
//! took at most so many seconds, and a column `CLASS seconds` with the time that they all took.

use crate::Error;
use burstcast_forecast::Histogram;
use burstcast_ingest::{Document, Hints};
use std::path::Path;

/// Counts are written to two places, so a bucket may seem to hold a little less than nothing.
const ROUNDING: f64 = 0.5;

fn bucket(header: &str) -> Option<(&str, f64)> {
    let (class, bound) = header.rsplit_once(" le ")?;
    Some((class, bound.parse().ok().filter(|bound| *bound > 0.0)?))
}

pub(crate) fn read(path: &Path, mut hints: Hints) -> Result<Histogram, Error> {
    let refuse = |cause: String| {
        Error::Input(format!(
            "{}: {cause}. Give the latency.csv that `burstcast fetch` wrote.",
            path.display()
        ))
    };
    hints.set("counts", "count")?;
    let document = Document::open(path, &hints)?;
    let classes = document.names().filter_map(|name| name.strip_suffix(" seconds"));
    let mut histogram = Histogram::default();
    for class in classes {
        let of_class = |name| Some((name, bucket(name).filter(|own| own.0 == class)?.1));
        let mut buckets: Vec<(&str, f64)> = document.names().filter_map(of_class).collect();
        buckets.sort_by(|a, b| a.1.total_cmp(&b.1));
        let bounds: Vec<f64> = buckets.iter().map(|(_, bound)| *bound).collect();
        let seconds = document.completions(Some(&format!("{class} seconds")))?;
        if histogram.classes.is_empty() {
            histogram.intervals = seconds.intervals().map(|(start, end, _)| start..end).collect();
            histogram.at_most = vec![vec![0.0; histogram.intervals.len()]; bounds.len()];
            histogram.bounds.clone_from(&bounds);
        }
        if bounds != histogram.bounds || bounds.last() != Some(&f64::INFINITY) {
            return Err(refuse(format!("{class:?} lacks a bucket, such as the last, \"le inf\"")));
        }
        let column = |name: &str| {
            let counts = document.completions(Some(name))?;
            if !counts.intervals().map(|(start, end, _)| start..end).eq(histogram.intervals.clone())
            {
                return Err(refuse(format!("{name:?} has empty cells where others have none")));
            }
            Ok(counts.intervals().map(|(.., count)| count).collect::<Vec<f64>>())
        };
        let mut columns =
            buckets.iter().map(|(name, _)| column(name)).collect::<Result<Vec<_>, _>>()?;
        histogram.seconds.push(column(&format!("{class} seconds"))?);
        let totals: Vec<f64> = columns.iter().map(|counts| counts.iter().sum()).collect();
        let slack = ROUNDING * histogram.intervals.len() as f64;
        if totals.windows(2).any(|pair| pair[1] < 0.99 * pair[0] - slack) {
            return Err(refuse(format!("the buckets of {class:?} do not hold those below them")));
        }
        for (all, own) in histogram.at_most.iter_mut().zip(&columns) {
            all.iter_mut().zip(own).for_each(|(all, own)| *all += own);
        }
        histogram.requests.extend(columns.pop());
        // Two routes may differ only in what is private.
        let name = burstcast_ingest::masked(class).into_owned();
        let earlier =
            histogram.classes.iter().filter(|own| own.starts_with(&name) && name != class);
        histogram.classes.push(match earlier.count() {
            0 => name,
            count => format!("{name} ({})", count + 1),
        });
    }
    if histogram.classes.is_empty() {
        return Err(refuse("no column is called \"CLASS seconds\"".into()));
    }
    Ok(histogram)
}
