//! Any other table with a line per request, and perhaps its duration.

use super::fields::{Fields, Sample};
use super::{Damage, duration};
use crate::csv::{self, Layout, cell, is_remark};
use crate::error::{Error, Skipped, quote};
use crate::formats::format::{Format, Found};
use crate::formats::table::{Timing, dated};
use crate::hints::{Edge, Hints};
use crate::log::Tally;
use crate::number::{Mark, Number};
use crate::series::Words;
use crate::series::meaning::request_edge;
use crate::text::Text;
use crate::time::{Clock, no_stamp};

pub const FORMAT: Format = Format::csv("log", "a request log", recognise, read);

/// A table of intervals may have a duration too, but it has counts beside it, and even stamps.
pub fn recognise(layout: &Layout) -> bool {
    let names = [
        "url",
        "uri",
        "path",
        "requestid",
        "traceid",
        "status",
        "statuscode",
        "responsecode",
        "method",
    ];
    let counted = layout.header.iter().any(|header| {
        Words::new(header).any(&[
            "count",
            "requests",
            "value",
            "samples",
            "total",
            "rate",
            "rps",
            "throughput",
        ])
    });
    let named = names.iter().any(|name| layout.column(name).is_some());
    let fields = Fields::find(sample(layout));
    let is_http = fields.has_path && fields.status.or(fields.method).is_some();
    let stamp = Timing::find(layout).stamp;
    // Only a stamp, a duration and perhaps a name: a monitor's latencies would come evenly.
    let is_bare = layout.header.len() == 2 + usize::from(fields.target.is_some())
        && sample(layout).is_irregular(stamp);
    (is_http || (fields.duration.is_some() && (named || is_bare)))
        && !counted
        && !sample(layout).is_periodic(stamp)
}

fn sample(layout: &Layout) -> Sample<'_> {
    Sample { names: &layout.header, rows: &layout.sample }
}

/// The decimal mark that the first rows prove, or that commas between cells imply.
fn decimal_mark(layout: &Layout, column: usize) -> Option<u8> {
    let proof = |cell| match Number::parse(cell)?.mark {
        Mark::Decimal(mark) => Some(mark),
        _ => None,
    };
    layout.cells(column).find_map(proof).or((layout.separator == b',').then_some(b'.'))
}

fn seconds(cell: &str, unit: f64, decimal: Option<u8>) -> Option<f64> {
    if decimal == Some(b'.') && !cell.contains(',') {
        return duration::seconds(cell, unit);
    }
    duration::suffixed(cell).or_else(|| {
        let number = Number::parse(cell).filter(|number| number.value >= 0.0)?;
        let has_decimals = decimal.map(Mark::Either) == Some(number.mark);
        Some(unit * if has_decimals { number.value } else { number.whole() })
    })
}

pub fn read(text: &mut Text, layout: &Layout, hints: &Hints) -> Found {
    let (timing, mut fields) = (Timing::find(layout), Fields::find(sample(layout)));
    let unit = fields.settle(sample(layout), hints, &mut text.notes)?;
    let timed = fields.duration.is_some();
    let edge = request_edge(
        timing.edge.or(sample(layout).edge(timing.stamp)),
        Edge::End,
        timed,
        hints,
        &mut text.notes,
    )?;
    if hints.format().is_none() {
        text.notes.guess("Each row is taken as one request", "format=table");
    }
    let mut clock = Clock::new(hints);
    let date = |row| timing.date.map_or("", |at| cell(row, at));
    let sample: Vec<_> =
        layout.sample.iter().filter_map(|row| dated(cell(row, timing.stamp), date(row))).collect();
    clock.settle(sample.iter(), None)?;
    let decimal =
        fields.duration.and_then(|at| hints.decimal().or_else(|| decimal_mark(layout, at)));
    let (mut tally, mut unstamped, mut damage) =
        (Tally::default(), Skipped::default(), Damage::default());
    let mut messages = Skipped::default();
    let mut columns = vec![Some(timing.stamp), timing.date, timing.start];
    columns.extend(fields.places());
    csv::rows(text, layout, &columns, |line, cells| {
        let Some((&[stamp, date, start], cells)) = cells.split_first_chunk() else { return Ok(()) };
        let Ok(cells @ &[length, ..]) = <&[&str; 6]>::try_from(cells) else { return Ok(()) };
        if is_remark(stamp) {
            unstamped.add(line, &[stamp, length].join(" "));
            return Ok(());
        }
        if !fields.is_request(cells) {
            messages.add(line, stamp);
            return Ok(());
        }
        let mut instant =
            |stamp| clock.instant(&dated(stamp, date).ok_or_else(|| no_stamp(stamp))?);
        let timing = instant(stamp).and_then(|time| match (edge, seconds(length, unit, decimal)) {
            (Edge::End, None) if !timed && !start.is_empty() => {
                Ok((time, time, Some(time - instant(start)?).filter(|&seconds| seconds >= 0.0)))
            }
            (Edge::End, seconds) => Ok((time, time, seconds)),
            (Edge::Start, Some(seconds)) => Ok((time, time + seconds, Some(seconds))),
            (Edge::Start, None) => Err(Error::new(format!(
                "{} is no duration. Correct or remove the line.",
                quote(length)
            ))),
        });
        let Ok((time, end, seconds)) = timing.map_err(|error| damage.add(line, error)) else {
            return Ok(());
        };
        tally.stamps.see(time);
        let kind = tally.kinds.add(&fields.target(cells), seconds, &hints.groups);
        damage.forgive(|| line, tally.add(end, seconds, kind, fields.failed(cells)))
    })?;
    unstamped.report("has no time stamp", &mut text.notes);
    messages.report("is no request", &mut text.notes);
    damage.judge(tally.total, &mut text.notes)?;
    clock.report(&mut text.notes);
    Ok(super::series([("requests", tally)]))
}
