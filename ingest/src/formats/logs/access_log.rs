//! Web servers' access logs, in the common and combined formats, with whatever was added to them.

use super::lines::{self, Entry};
use super::words::{Words, after_stamp, is_status};
use super::{UPGRADED, duration, is_failure};
use crate::error::{Notes, Result, quote, refuse};
use crate::formats::format::{Format, Found};
use crate::hints::{Edge, Hints};
use crate::log::Target;
use crate::number;
use crate::series::meaning::request_edge;
use crate::text::Text;
use crate::time::Stamp;

pub const FORMAT: Format = Format::lines("access-log", "an access log", recognise, read);

/// Names that people give the duration, the likeliest first, and their units where those are fixed.
#[rustfmt::skip]
const NAMES: &[(&str, Option<f64>)] = &[
    ("rt", Some(1.0)), ("request_time", Some(1.0)), ("duration_ms", Some(1e-3)),
    ("duration_us", Some(1e-6)), ("D", Some(1e-6)), ("req_time", None), ("reqtime", None),
    ("duration", None), ("response_time", None), ("latency", None), ("elapsed", None),
    ("took", None), ("time", None), ("urt", Some(1.0)), ("upstream_response_time", Some(1.0)),
];

fn recognise(head: &str) -> bool {
    lines::are_requests(head, |line| Common::parse(line).is_some())
}

/// The fields that every such log has.
struct Common<'a> {
    stamp: Stamp,
    request: &'a str,
    status: &'a str,
    /// The size of the reply, and all after it.
    rest: Words<'a>,
}

impl<'a> Common<'a> {
    #[inline]
    fn parse(line: &'a str) -> Option<Self> {
        let (stamp, rest) = after_stamp(line)?;
        // A host's name or a cache's state may stand before the request, or before the status.
        let open = rest.bytes().take(200).position(|byte| byte == b'"')?;
        let mut rest = Words(&rest[open..]);
        let mut request = rest.next()?;
        if !request.contains(' ') && !rest.clone().next().is_some_and(is_status) {
            request = rest.next()?;
        }
        let status = rest.by_ref().take(2).find(|word| is_status(word));
        let status = status.or_else(|| request.contains(" HTTP/").then_some(""))?;
        Some(Self { stamp, request, status, rest })
    }
}

/// Where an added field is, after the status.
enum Place {
    /// Its number; the size of the reply is 0.
    Numbered(usize),
    /// As in `rt=0.012`.
    Named(String),
}

impl Place {
    #[inline]
    fn value<'a>(&self, at: usize, word: &'a str) -> Option<&'a str> {
        match self {
            Self::Numbered(own) => (at == *own).then_some(word),
            Self::Named(name) => {
                let value = word.strip_prefix(name.as_str())?.strip_prefix(['=', ':'])?;
                Some(value.trim_matches(['"', ',']))
            }
        }
    }

    fn cells<'a>(&self, rows: &[Vec<&'a str>]) -> Vec<&'a str> {
        let cell =
            |row: &Vec<&'a str>| row.iter().enumerate().find_map(|(at, w)| self.value(at, w));
        rows.iter().filter_map(cell).collect()
    }

    /// Whether most of the rows have such a value here.
    fn holds(&self, rows: &[Vec<&str>], test: impl Fn(&str) -> bool) -> bool {
        self.cells(rows).into_iter().filter(|cell| test(cell)).count() * 2 > rows.len()
    }
}

/// The fields that were added to the format, as the first lines show them.
struct Added {
    /// With its unit.
    duration: Option<(Place, f64)>,
    /// nginx's `$msec`: the end, to the millisecond.
    end: Option<Place>,
    edge: Edge,
}

fn is_epoch(word: &str) -> bool {
    word.find('.') == Some(10) && number::decimal(word).is_some()
}

impl Added {
    fn find(head: &str, hints: &Hints, notes: &mut Notes) -> Result<Self> {
        let rows: Vec<Vec<&str>> =
            lines::sample(head).filter_map(Common::parse).map(|line| line.rest.collect()).collect();
        let width = rows.iter().map(Vec::len).max().unwrap_or(0).min(100);
        let numbered = || (1..width).map(Place::Numbered);
        let named = ["msec", "ts"].map(|name| Place::Named(name.into()));
        let end = named.into_iter().chain(numbered()).find(|place| place.holds(&rows, is_epoch));
        let mut guess = Edge::End;
        let duration = Self::duration(&rows, width, hints)?.map(|(place, stated)| {
            let cells = place.cells(&rows);
            let has_unit = place.holds(&rows, |cell| duration::suffixed(cell).is_some());
            let is_whole = cells.iter().all(|cell| !cell.contains('.'));
            // nginx and gunicorn stamp the end and write seconds. Apache, Tomcat and Traefik stamp
            // the start and write whole numbers.
            guess = if is_whole { Edge::Start } else { Edge::End };
            let likely = match is_whole {
                true => duration::likely_unit(&cells, 1e-6).max(1e-6),
                false => 1.0,
            };
            let name = match &place {
                Place::Numbered(at) => format!("{}", at + 1),
                Place::Named(name) => name.clone(),
            };
            (place, duration::unit(&name, stated.or(has_unit.then_some(1.0)), likely, hints, notes))
        });
        let stated = end.as_ref().map(|_| Edge::End);
        let edge = request_edge(stated, guess, duration.is_some(), hints, notes)?;
        Ok(Self { duration, end, edge })
    }

    fn duration(
        rows: &[Vec<&str>],
        width: usize,
        hints: &Hints,
    ) -> Result<Option<(Place, Option<f64>)>> {
        let is_number = |cell: &str| duration::seconds(cell, 1e-9).is_some() && !is_epoch(cell);
        if hints.ignores_durations() {
            return Ok(None);
        }
        if let Some(name) = &hints.duration_field() {
            let numbered = name.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
            let place = numbered.map_or_else(|| Place::Named(name.clone()), Place::Numbered);
            if !place.holds(rows, is_number) {
                refuse!(
                    "the field {} holds no durations. Give the name before its `=`, or its number, \
                     counting from 1 after the status.",
                    quote(name)
                );
            }
            return Ok(Some((place, None)));
        }
        let mut named = NAMES.iter().map(|&(name, unit)| (Place::Named(name.into()), unit));
        let numbered = |test: fn(&str) -> bool| {
            (1..width).map(Place::Numbered).filter(move |place| place.holds(rows, test))
        };
        // Two decimals are a ratio of compression, or a version.
        let is_seconds = |cell: &str| {
            let decimals = cell.split_once('.').map_or(0, |(_, decimals)| decimals.len());
            decimals >= 3 && number::decimal(cell).is_some() && !is_epoch(cell)
        };
        let whole = || {
            let varies = |place: &Place| place.cells(rows).windows(2).any(|two| two[0] != two[1]);
            let mut all: Vec<_> = numbered(|cell| number::digits(cell).is_some()).collect();
            // Apache's `combinedio` ends with two sizes.
            all.pop().filter(|last| all.len() != 1 && (rows.len() == 1 || varies(last)))
        };
        Ok(named.find(|(place, _)| place.holds(rows, is_number)).or_else(|| {
            let with_unit = numbered(|cell| duration::suffixed(cell).is_some()).next();
            Some((with_unit.or_else(|| numbered(is_seconds).next()).or_else(whole)?, None))
        }))
    }

    #[inline]
    fn parse<'a>(&self, line: &'a str) -> Option<Entry<'a>> {
        let Common { mut stamp, request, status, rest } = Common::parse(line)?;
        let mut seconds = None;
        let mut wanted = usize::from(self.duration.is_some()) + usize::from(self.end.is_some());
        for (at, word) in rest.enumerate().take(if wanted == 0 { 0 } else { usize::MAX }) {
            if let Some((place, unit)) = &self.duration
                && let Some(value) = place.value(at, word)
            {
                seconds = duration::seconds(value, *unit);
            } else if let Some(value) = self.end.as_ref().and_then(|end| end.value(at, word)) {
                stamp = Stamp::Number(number::decimal(value).filter(|_| is_epoch(value))?);
            } else {
                continue;
            }
            wanted -= 1;
            if wanted == 0 {
                break;
            }
        }
        let target = Target::from_request_line(request);
        Some(Entry {
            stamp,
            duration: seconds,
            target,
            failed: is_failure(status),
            upgraded: status == UPGRADED,
        })
    }
}

fn read(text: &mut Text, hints: &Hints) -> Found {
    let mut notes = Notes::default();
    let added = Added::find(text.head(), hints, &mut notes)?;
    text.notes.extend(&notes);
    lines::read(text, hints, added.edge, |line| added.parse(line))
}
