//! A log with a JSON object for each request, as nginx, Envoy, Traefik, Caddy and vegeta write.

use super::fields::{Fields, Sample};
use super::lines::{self, Entry};
use super::{UPGRADED, duration, object};
use crate::csv::names_time;
use crate::error::{quote, refuse};
use crate::formats::format::{Format, Found};
use crate::hints::{Edge, Hints};
use crate::log::Target;
use crate::series::Words;
use crate::series::meaning::request_edge;
use crate::text::{Text, fold, key};
use crate::time::Stamp;

pub const FORMAT: Format = Format::lines("json-log", "a JSON log", recognise, read);

/// Fields that make a record a sum of requests.
const COUNTS: &[&str] =
    &["count", "requests", "value", "samples", "total", "rate", "rps", "throughput"];
/// The fields looked at. A line with more holds headers or a body.
const MOST_FIELDS: usize = 300;

/// The object on a line, after any prefix that syslog or a container's runtime has put there.
#[inline]
fn object_in(line: &str) -> Option<&str> {
    line.get(line.bytes().take(200).position(|byte| byte == b'{')?..)
}

/// The first objects, as a table.
struct Head {
    names: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Head {
    fn new(head: &str) -> Self {
        let (mut names, mut rows) = (Vec::new(), Vec::new());
        for fields in lines::sample(head).filter_map(|line| object::flatten(object_in(line)?)) {
            let mut row = Vec::new();
            for (name, value) in fields.into_iter().take(MOST_FIELDS) {
                let at = names.iter().position(|own| *own == name).unwrap_or(names.len());
                if at < MOST_FIELDS {
                    names.extend((at == names.len()).then_some(name));
                    row.resize(row.len().max(at + 1), String::new());
                    row[at] = object::unescaped(value).into_owned();
                }
            }
            rows.push(row);
        }
        Self { names, rows }
    }

    fn sample(&self) -> Sample<'_> {
        Sample { names: &self.names, rows: &self.rows }
    }

    /// The field with the finest stamps, and the end that its name or its writer says it marks.
    fn stamp(&self, hints: &Hints, timed: bool) -> Option<(usize, Option<Edge>)> {
        let sample = self.sample();
        let edge = |at| sample.edge(at);
        let is_candidate = |at: &usize| match &hints.time_column() {
            Some(name) => fold(&self.names[*at]) == fold(name),
            None => {
                let name = &self.names[*at];
                (names_time(name) || edge(*at).is_some())
                    && sample.holds(*at, |cell| Stamp::parse(cell).is_some_and(|s| s.is_evident()))
                    && (Some(*at) != Fields::find(sample).duration)
            }
        };
        let rank = |&at: &usize| {
            let is_fine =
                sample.holds(at, |cell| Stamp::parse(cell).is_some_and(|s| s.has_fraction()));
            let is_late = timed || edge(at) != Some(Edge::Start);
            // A collector adds the time at which it got the line.
            let is_collectors =
                Words::new(&self.names[at]).any(&["receive", "observed", "ingested"]);
            (
                is_collectors,
                !is_late,
                !is_fine,
                edge(at).is_none(),
                key(&self.names[at]).ends_with("local"),
            )
        };
        (0..self.names.len()).filter(is_candidate).min_by_key(rank).map(|at| (at, edge(at)))
    }
}

fn recognise(head: &str) -> bool {
    let starts_object = |line: &str| {
        object_in(line)
            .is_some_and(|object| object.starts_with("{\"") || object.starts_with("{ \""))
    };
    if !lines::are_requests(head, |line| starts_object(line) && line.ends_with('}')) {
        return false;
    }
    let head = Head::new(head);
    let fields = Fields::find(head.sample());
    let marks = [fields.duration, fields.target, fields.status, fields.method];
    let Some((stamp, _)) = head.stamp(&Hints::default(), true) else { return false };
    // A host's readings may have a name and a status too. A steady load test is evenly spaced too.
    let is_readings = !fields.has_path && head.sample().is_periodic(stamp);
    marks.iter().flatten().count() >= 2
        && !is_readings
        && !COUNTS.iter().any(|name| head.sample().has(name))
}

/// Whether the text has an object on each line.
pub fn fits(head: &str) -> bool {
    lines::sample(head)
        .next()
        .is_some_and(|line| line.ends_with('}') && object::flatten(line).is_some())
}

pub fn read(text: &mut Text, hints: &Hints) -> Found {
    let head = Head::new(text.head());
    let mut fields = Fields::find(head.sample());
    let unit = fields.settle(head.sample(), hints, &mut text.notes)?;
    let timed = fields.duration.is_some();
    let Some((stamp, stated)) = head.stamp(hints, timed) else {
        let field = hints.time_column().as_deref().map_or(String::new(), |name| quote(name) + " ");
        refuse!("no field {field}holds time stamps. Name one with --assume time-column=NAME.");
    };
    let edge = request_edge(stated, Edge::End, timed, hints, &mut text.notes)?;
    let [a, b, c, d, e, f] = fields.places();
    let names = [Some(stamp), a, b, c, d, e, f].map(|at| at.map_or("", |at| &head.names[at]));
    lines::read(text, hints, edge, |line| parse(line, &names, &fields, unit))
}

#[inline]
fn parse<'a>(line: &'a str, names: &[&str; 7], fields: &Fields, unit: f64) -> Option<Entry<'a>> {
    let [stamp, cells @ ..] = object::pick(object_in(line)?, names)?;
    let upgraded = matches!(cells, [.., UPGRADED, _]);
    let stamp = Stamp::parse(&object::unescaped(stamp))
        .filter(|_| upgraded || fields.is_request(&cells))?;
    let target = if cells[1..3].iter().any(|cell| cell.contains('\\')) {
        let plain = cells.map(object::unescaped);
        let name = fields.target(&plain.each_ref().map(|cell| &**cell)).name.into_owned();
        let in_line = cells[1].split_once(" \\/").or(cells[1].split_once(" /"));
        Target::new(in_line.map_or(cells[3], |(method, _)| method), name)
    } else {
        fields.target(&cells)
    };
    let duration = duration::seconds(cells[0], unit);
    Some(Entry { stamp, duration, target, failed: fields.failed(&cells), upgraded })
}
