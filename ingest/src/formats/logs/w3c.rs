//! The W3C extended format of IIS and CloudFront. It stamps a request's end, in UTC.

use super::fields::{Fields, Sample};
use super::{Damage, duration, lines};
use crate::error::{Error, refuse};
use crate::formats::format::{Format, Found};
use crate::hints::{Edge, Hints};
use crate::log::Tally;
use crate::series::meaning::request_edge;
use crate::text::{Ending, Text};
use crate::time::{Clock, Stamp, Zone};

pub const FORMAT: Format = Format::lines("w3c", "a W3C log", recognise, read);

fn recognise(head: &str) -> bool {
    lines::sample(head).any(|line| names(line).is_some())
}

fn names(line: &str) -> Option<Vec<String>> {
    Some(line.strip_prefix("#Fields:")?.split_whitespace().map(str::to_owned).collect())
}

fn cells(line: &str) -> impl Iterator<Item = &str> {
    line.split(if line.contains('\t') { '\t' } else { ' ' }).filter(|cell| !cell.is_empty())
}

fn read(text: &mut Text, hints: &Hints) -> Found {
    let mut head = lines::sample(text.head());
    let Some(first) = head.find_map(names) else {
        refuse!("there is no line `#Fields:`. Give the log from its beginning.");
    };
    let rows = head
        .filter(|line| !line.starts_with('#'))
        .map(|line| cells(line).map(str::to_owned).collect());
    let rows: Vec<Vec<String>> = rows.filter(|row: &Vec<_>| row.len() == first.len()).collect();
    let sample = Sample { names: &first, rows: &rows };
    let mut fields = Fields::find(sample);
    let unit = fields.settle(sample, hints, &mut text.notes)?;
    let edge = request_edge(
        Some(Edge::End),
        Edge::End,
        fields.duration.is_some(),
        hints,
        &mut text.notes,
    )?;
    // The fields may change wherever the server was restarted, and are found again by name.
    let [a, b, c, d, e, _] = fields.places().map(|at| at.map_or("", |at| &first[at]));
    let wanted = ["date", "time", a, b, c, d, e, ""];
    let (mut places, mut width) = ([None; 8], 0);
    let (mut clock, mut tally, mut damage) =
        (Clock::new(hints), Tally::default(), Damage::default());
    clock.state_zone(Zone::Offset(0));
    text.lines(Ending::Any, |number, line| {
        if let Some(names) = names(line) {
            (places, width) = (wanted.map(|name| names.iter().position(|own| own == name)), names.len());
        } else if let Some(date) = line.strip_prefix("#Date:").and_then(Stamp::parse) {
            clock.start_day(&date)?;
        } else if !line.starts_with('#') {
            let row: Vec<&str> = cells(line).collect();
            let [date, time, cells @ ..] = places.map(|at| at.and_then(|at| row.get(at)).map_or("", |cell| cell));
            let time = match row.len() == width {
                true => clock.read(format!("{date} {time}").trim()),
                false => Err(Error::new("the line does not have the fields that `#Fields:` names. Correct or remove it.")),
            };
            let Ok(time) = time.map_err(|error| damage.add(number, error)) else { return Ok(()) };
            let entry = (duration::seconds(cells[0], unit), fields.target(&cells), fields.failed(&cells));
            damage.forgive(|| number, super::count(&mut tally, time, edge, entry, hints))?;
        }
        Ok(())
    })?;
    damage.judge(tally.total, &mut text.notes)?;
    clock.report(&mut text.notes);
    Ok(super::series([("requests", tally)]))
}
