//! Logs whose lines can each be understood alone: telling them apart, and reading them.

use super::counter::{Counter, Line, Parser};
use super::fields::{Fields, required};
use super::sample::{SAMPLED, Sample};
use super::shape::Shape;
use super::statement::{PARTS, Part, Statement};
use super::writers::{WRITERS, Writer};
use crate::error::{Error, Result, quote, refuse};
use crate::formats::format::{Format, Found};
use crate::hints::{Edge, Hints};
use crate::log::Kinds;
use crate::text::{Block, Ending, Text, in_parallel};
use crate::time::{Stamp, Zone};

macro_rules! log {
    ($key:literal, $name:literal, $shape:expr) => {
        Format::lines(
            $key,
            $name,
            |head| is_log(&$shape, head),
            |text, hints| read($shape, None, text, hints),
        )
    };
    ($key:literal, $name:literal) => {
        Format::lines(
            $key,
            $name,
            |head| writer($key, head).is_some(),
            |text, hints| read_known($key, text, hints),
        )
    };
}

pub const JSON: Format = log!("json-log", "a JSON log", Shape::Json);
pub const LTSV: Format = log!("ltsv", "an LTSV log", Shape::Ltsv);
pub const LOGFMT: Format = log!("logfmt", "a logfmt log", Shape::Logfmt);
pub const COMMON: Format = log!("access-log", "an access log", Shape::Common);
pub const ELB: Format = log!("elb", "an AWS load balancer's log");
pub const HAPROXY: Format = log!("haproxy", "an HAProxy log");
pub const ENVOY: Format = log!("envoy", "an Envoy log");
pub const TEXT: Format = log!("text-log", "a server's log");
pub const W3C: Format =
    Format::lines("w3c", "a W3C log", |head| sample(head).find_map(columns).is_some(), read_w3c);

/// A server's own messages may outnumber the requests by this much at the head of its log.
const MESSAGES_PER_REQUEST: usize = 20;
/// The lines whose order is checked.
const ORDERED: usize = 2000;
/// Fields that make a record a sum of requests.
pub const COUNTS: &str = "count|requests|value|samples|total|rate|rps|throughput";

fn filled(head: &str) -> impl Iterator<Item = &str> + Clone {
    head.lines()
        .map(|line| line.trim_start_matches('\u{feff}').trim())
        .filter(|line| !line.is_empty())
}

pub fn sample(head: &str) -> impl Iterator<Item = &str> + Clone {
    filled(head).take(SAMPLED)
}

/// Whether enough of the first lines pass a format's test.
pub fn are_requests(head: &str, test: impl Fn(&str) -> bool) -> bool {
    let requests = sample(head).filter(|line| test(line)).count();
    requests > 0 && requests * MESSAGES_PER_REQUEST >= sample(head).count()
}

pub fn have_shape(shape: &Shape, head: &str) -> bool {
    are_requests(head, |line| {
        shape.pick(line, &[], &mut []).is_some()
            && (line.ends_with('}') || !matches!(shape, Shape::Json))
    })
}

fn is_log(shape: &Shape, head: &str) -> bool {
    if !have_shape(shape, head) || matches!(shape, Shape::Common) {
        return have_shape(shape, head);
    }
    let sample = Sample::of_lines(shape, sample(head));
    let fields = Fields::find(&sample, &Statement::default(), &[]);
    let marks = [Part::Duration, Part::Status, Part::Method].map(|part| fields.place(part));
    let has_path = fields.target().is_some_and(|at| sample.holds(at, |cell| cell.contains('/')));
    // A host's readings may have a name and a status too. A steady load test is evenly spaced too.
    fields.place(Part::Time).is_some_and(|stamp| has_path || !sample.is_periodic(stamp))
        && marks.iter().chain([&fields.target()]).flatten().count() >= 2
        && !COUNTS
            .split('|')
            .any(|name| sample.names.iter().any(|own| own.eq_ignore_ascii_case(name)))
}

fn writer(key: &str, head: &str) -> Option<&'static Writer> {
    let fits = |own: &&Writer| {
        own.statement.pattern.clone().is_some_and(|own| have_shape(&Shape::Pattern(own), head))
    };
    WRITERS.iter().filter(|own| own.marks == key).find(fits)
}

fn read_known(key: &str, text: &mut Text, hints: &Hints) -> Found {
    match writer(key, text.head()).and_then(|own| Some((own, own.statement.pattern.clone()?))) {
        Some((own, pattern)) => read(Shape::Pattern(pattern), Some(own), text, hints),
        None => refuse!("this is not in the format `{key}`. Leave out --assume format."),
    }
}

/// The shape that `--log-format` gives this text. The error says where its lines depart from it.
pub fn stated_shape(head: &str, hints: &Hints) -> Result<Option<Result<Shape>>> {
    let Some(statement) = hints.given.log_format.as_deref().map(Statement::parse).transpose()?
    else {
        return Ok(None);
    };
    let Some(pattern) = statement.pattern else {
        let has_fields = |shape: &Shape| {
            let sample = Sample::of_lines(shape, sample(head));
            statement.said.iter().any(|said| sample.named(&said.field).next().is_some())
        };
        let fits = |shape: &Shape| {
            have_shape(shape, head) && has_fields(shape) && !have_shape(&Shape::Common, head)
        };
        return Ok([Shape::Json, Shape::Ltsv, Shape::Logfmt].into_iter().find(fits).map(Ok));
    };
    let first = sample(head).next().unwrap_or_default();
    let error = pattern.visit(first, &mut |_, _| true).err().map(|field| {
        Error::new(format!(
            "the lines do not match --log-format. The first, {}, departs from it at or after {}. \
             Paste the format that wrote this file; for one file of several, use --assume \
             FILE=log-format=TEXT.",
            quote(first),
            quote(field)
        ))
    });
    let shape = Shape::Pattern(pattern);
    Ok(Some(error.filter(|_| !have_shape(&shape, head)).map_or(Ok(shape), Err)))
}

/// The user's statement, all of whose fields must be there.
pub fn stated(sample: &Sample, hints: &Hints) -> Result<Option<Statement>> {
    let statement = hints.log_format().map(|text| Statement::parse(&text)).transpose()?;
    let fields = statement.iter().filter(|own| own.pattern.is_none()).flat_map(|own| &own.said);
    fields.into_iter().try_for_each(|said| required(sample, &said.field).map(drop))?;
    Ok(statement)
}

fn prepare<'a>(
    shape: &Shape,
    writer: Option<&Writer>,
    text: &mut Text,
    hints: &'a Hints,
) -> Result<(Sample, Parser<'a>)> {
    let sample = Sample::of_lines(shape, filled(text.head()).take(ORDERED));
    let own = || writer.map(|own| own.statement.clone()).unwrap_or_default();
    let mut statement = stated(&sample, hints)?.unwrap_or_else(own);
    let usual = match shape {
        Shape::Common => sample.of_common(),
        Shape::Columns(_) => Statement::parse("end=time|datetime, date=date")?.said,
        _ => Vec::new(),
    };
    statement.edge = statement.edge.or(matches!(shape, Shape::Columns(_)).then_some(Edge::End));
    let mut fields = Fields::find(&sample, &statement, &usual);
    fields.decimal = Some(b'.');
    fields.settle(
        &sample,
        writer.map(|own| own.name),
        matches!(shape, Shape::Common),
        hints,
        &mut text.notes,
    )?;
    Ok((sample, Parser::new(fields, hints)))
}

/// Reads on all cores.
pub fn read(shape: Shape, writer: Option<&Writer>, text: &mut Text, hints: &Hints) -> Found {
    let (sample, parser) = prepare(&shape, writer, text, hints)?;
    let names = Vec::from_iter(parser.wanted.iter().map(|&at| sample.names[at].as_str()));
    let parse = |block: Block| {
        let (mut kinds, mut lines) =
            (<[Kinds; 2]>::default(), Vec::with_capacity(block.lines as usize));
        let mut cells = [""; PARTS.len()];
        let cells = &mut cells[..names.len()];
        for (number, line) in block.numbered() {
            cells.fill("");
            lines.push((
                number,
                match (shape.pick(line, &names, cells), &shape) {
                    (None, _) => Line::Other,
                    (_, Shape::Json) => parser.parse_escaped(cells, &mut kinds),
                    _ => parser.parse(cells, &mut kinds),
                },
            ));
        }
        Ok((kinds, lines))
    };
    let mut counter = Counter::new(&parser, &sample)?;
    let blocks = std::iter::from_fn(|| text.next_block(Ending::Any).transpose());
    in_parallel(blocks, parse, |(kinds, lines)| {
        counter.kinds.iter_mut().zip(&kinds).for_each(|(own, more)| own.merge(more));
        lines.into_iter().try_for_each(|(number, line)| counter.add(number, line))
    })?;
    counter.finish(&sample, &mut text.notes)
}

fn columns(line: &str) -> Option<Shape> {
    Some(Shape::Columns(
        line.strip_prefix("#Fields:")?.split_whitespace().map(Into::into).collect(),
    ))
}

/// The fields may change wherever the server was restarted, and are found again by name.
fn read_w3c(text: &mut Text, hints: &Hints) -> Found {
    let Some(mut shape) = sample(text.head()).find_map(columns) else {
        refuse!("there is no line `#Fields:`. Give the log from its beginning.");
    };
    let (first, parser) = prepare(&shape, None, text, hints)?;
    let names = Vec::from_iter(parser.wanted.iter().map(|&at| first.names[at].as_str()));
    let mut counter = Counter::new(&parser, &first)?;
    // The standard asks for UTC, but WebLogic and some others write local time.
    let is_utc = |line: &str| {
        ["Microsoft", "Tomcat", " s-ip", " x-edge"].iter().any(|own| line.contains(own))
    };
    if sample(text.head()).any(|line| line.starts_with('#') && is_utc(line)) {
        counter.clock.state_zone(Zone::Offset(0));
    }
    text.lines(Ending::Any, |number, line| {
        let mut cells = [""; PARTS.len()];
        if let Some(date) = line.strip_prefix("#Date:").and_then(Stamp::parse) {
            counter.clock.start_day(&date)
        } else if line.starts_with('#') {
            columns(line).into_iter().for_each(|own| shape = own);
            Ok(())
        } else if shape.pick(line, &names, &mut cells).is_some() {
            counter.read(number, &cells)
        } else {
            let cause =
                "the line does not have the fields that `#Fields:` names. Correct or remove it.";
            counter.add(number, Line::Damaged(Box::new(Error::new(cause))))
        }
    })?;
    counter.finish(&first, &mut text.notes)
}
