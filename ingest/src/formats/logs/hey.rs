//! `hey -o csv`. A request's `offset` is its start, in seconds since the test began.

use super::{Damage, duration, is_failure};
use crate::csv::{self, Layout};
use crate::error::{Error, quote, refuse};
use crate::formats::format::{Format, Found};
use crate::hints::{Edge, Hints};
use crate::log::{Tally, Target};
use crate::number;
use crate::series::meaning::request_edge;
use crate::text::{Text, key};
use crate::time::{Clock, Stamp};

pub const FORMAT: Format = Format::csv("hey", "hey CSV", recognise, read);

const COLUMNS: [&str; 3] = ["offset", "responsetime", "statuscode"];

fn recognise(layout: &Layout) -> bool {
    COLUMNS.iter().all(|name| layout.column(name).is_some())
}

fn read(text: &mut Text, layout: &Layout, hints: &Hints) -> Found {
    let columns @ [Some(_), Some(_), _] = COLUMNS.map(|name| layout.column(name)) else {
        refuse!("hey's columns offset and response-time are missing. Leave out --assume format.");
    };
    let edge = request_edge(Some(Edge::Start), Edge::Start, true, hints, &mut text.notes)?;
    let (mut clock, mut tally, mut damage) =
        (Clock::new(hints), Tally::default(), Damage::default());
    clock.settle([Stamp::Number(0.0)].iter(), None)?;
    csv::rows(text, layout, &columns, |line, cells| {
        let &[offset, length, status] = cells else { return Ok(()) };
        if let (Some(offset @ 0.0..), seconds @ Some(_)) =
            (number::plain(offset), duration::seconds(length, 1.0))
        {
            let start = clock.instant(&Stamp::Number(offset))?;
            return super::count(
                &mut tally,
                start,
                edge,
                (seconds, Target::default(), is_failure(status)),
                hints,
            );
        }
        if key(offset) != COLUMNS[0] {
            let (offset, length) = (quote(offset), quote(length));
            damage.add(
                line,
                Error::new(format!(
                    "{offset} and {length} are not both seconds. Correct or remove the line."
                )),
            );
        }
        Ok(())
    })?;
    damage.judge(tally.total, &mut text.notes)?;
    clock.report(&mut text.notes);
    Ok(super::series([("requests", tally)]))
}
