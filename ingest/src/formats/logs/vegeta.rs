//! `vegeta encode -to csv`, which has no header. It stamps a request's start, in nanoseconds.

use super::{Damage, is_failure};
use crate::csv::{self, Layout, cell};
use crate::error::{Error, quote};
use crate::formats::format::{Format, Found};
use crate::hints::{Edge, Hints};
use crate::log::{Tally, Target};
use crate::number;
use crate::series::meaning::request_edge;
use crate::text::Text;
use crate::time::{Clock, Stamp};

pub const FORMAT: Format = Format::csv("vegeta", "vegeta CSV", recognise, read);

/// The stamp, the status, the latency, the method and the URL. Early versions end before the last two.
const COLUMNS: [usize; 5] = [0, 1, 2, 9, 10];

/// The bytes out and in follow the latency, and then the text of any error.
fn recognise(layout: &Layout) -> bool {
    let fits = |row: &&Vec<String>| {
        let number = |at| number::whole(cell(row, at));
        matches!(Stamp::parse(cell(row, 0)), Some(Stamp::Number(1e18..)))
            && matches!(number(1), Some(0.0 | 100.0..600.0))
            && (2..5).all(|at| number(at).is_some())
            && row.len() > 5
            && number(5).is_none()
    };
    layout.column("timestamp").is_none()
        && layout.sample.iter().filter(fits).count() * 2 > layout.sample.len()
}

fn read(text: &mut Text, layout: &Layout, hints: &Hints) -> Found {
    let edge = request_edge(Some(Edge::Start), Edge::Start, true, hints, &mut text.notes)?;
    let (mut clock, mut tally, mut damage) =
        (Clock::new(hints), Tally::default(), Damage::default());
    csv::rows(text, layout, &COLUMNS.map(Some), |line, cells| {
        let &[stamp, status, latency, method, url] = cells else { return Ok(()) };
        let seconds = number::whole(latency).filter(|&ns| ns >= 0.0).map(|ns| ns / 1e9);
        match (clock.read(stamp), seconds) {
            (Ok(time), Some(_)) => {
                let entry = (seconds, Target::new(method, url), is_failure(status));
                return damage.forgive(|| line, super::count(&mut tally, time, edge, entry, hints));
            }
            (Err(error), _) => damage.add(line, error),
            _ => damage.add(
                line,
                Error::new(format!(
                    "{} is no latency. Correct or remove the line.",
                    quote(latency)
                )),
            ),
        }
        Ok(())
    })?;
    damage.judge(tally.total, &mut text.notes)?;
    Ok(super::series([("requests", tally)]))
}
