//! Spans as OTLP's, Jaeger's or Zipkin's JSON. A server's span with no server above it is a request.

use super::{Damage, is_failure};
use crate::error::{Error, Result, refuse};
use crate::formats::format::{Format, Found};
use crate::formats::json;
use crate::hints::Hints;
use crate::limits;
use crate::log::{Tally, Target};
use crate::series::Series;
use crate::text::{ByteReader, Text};
use serde_json::Value;
use std::collections::{BTreeMap, HashMap};
use std::hash::BuildHasher;
use std::io::BufRead;

pub const FORMAT: Format = Format::lines(
    "otlp",
    "OpenTelemetry spans",
    |head| {
        has(
            head,
            &[
                "\"resourceSpans\"|\"resource_spans\"|{\"batches\"|\"scopeSpans\"|\"instrumentationLibrarySpans\"",
            ],
        )
    },
    read,
);
pub const JAEGER: Format = Format::lines(
    "jaeger",
    "Jaeger's spans",
    |head| has(head, &["\"spans\"", "\"spanID\"", "\"operationName\""]),
    read,
);
pub const ZIPKIN: Format = Format::lines(
    "zipkin",
    "Zipkin's spans",
    |head| has(head, &["\"traceId\"", "\"localEndpoint\""]),
    read,
);

/// The services that get a series of their own, each of which may hold a million requests.
const SERVICES: usize = 20;

fn has(head: &str, marks: &[&str]) -> bool {
    json::begins(head) && marks.iter().all(|own| own.split('|').any(|mark| head.contains(mark)))
}

/// A field, whether it is written `spanId` or `span_id`.
fn field<'a>(object: &'a Value, name: &str) -> &'a Value {
    let is_it = |key: &str| {
        key.bytes().filter(|&b| b != b'_').eq(name.bytes().map(|b| b.to_ascii_lowercase()))
    };
    let other = || object.as_object()?.iter().find(|(key, _)| is_it(key)).map(|(_, value)| value);
    object.get(name).or_else(other).unwrap_or(&Value::Null)
}

fn lists<'a>(object: &'a Value, names: &'a [&str]) -> impl Iterator<Item = &'a Value> {
    names.iter().filter_map(|name| field(object, name).as_array()).flatten()
}

/// The first of these attributes that is there. The conventions have renamed most of them.
fn attribute(object: &Value, names: &[&str]) -> Option<String> {
    let find = |name: &&str| {
        let listed = || lists(object, &["attributes", "tags"]).find(|pair| pair["key"] == **name);
        object["tags"].get(name).or_else(|| Some(&listed()?["value"]))
    };
    let value = names.iter().find_map(find)?;
    Some(json::text(value.as_object().and_then(|typed| typed.values().next()).unwrap_or(value)))
}

/// Visits each span in a document of any of the formats, with its service's name.
fn visit(document: &Value, see: &mut impl FnMut(&Value, &str) -> Result<()>) -> Result<()> {
    let mut inner = document
        .as_array()
        .into_iter()
        .flatten()
        .chain(lists(document, &["data", "resourceSpans", "batches"]));
    inner.try_for_each(|own| visit(own, see))?;
    let service = attribute(&document["resource"], &["service.name"]).unwrap_or_default();
    for scope in lists(document, &["scopeSpans", "instrumentationLibrarySpans"]) {
        lists(scope, &["spans"]).try_for_each(|span| see(span, &service))?;
    }
    for span in lists(document, &["spans"]) {
        let process =
            span.get("process").unwrap_or(&document["processes"][json::text(&span["processID"])]);
        see(span, &json::text(&process["serviceName"]))?;
    }
    document
        .get("traceId")
        .map_or(Ok(()), |_| see(document, &json::text(&document["localEndpoint"]["serviceName"])))
}

/// A span's trace and its own id, hashed; and whether it is Zipkin's server half of a shared id.
type Id = (u64, bool);

struct Served {
    trace: u64,
    service: String,
    method: String,
    name: String,
    end: f64,
    seconds: f64,
    failed: bool,
    /// The traces that it stands for.
    weight: u32,
}

#[derive(Default)]
struct Spans {
    /// Each span's parent, and its place in `served` if it is a server's. A repeat is left out.
    all: HashMap<Id, (Id, Option<usize>)>,
    served: Vec<(Id, Served)>,
    damage: Damage,
}

impl Spans {
    fn add(&mut self, span: &Value, service: &str, line: u64) -> Result<()> {
        let text = |names: &[&str]| {
            names
                .iter()
                .map(|name| json::text(field(span, name)))
                .find(|own| !own.is_empty())
                .unwrap_or_default()
        };
        let trace = text(&["traceId", "traceID"]);
        let hash = |id: String| foldhash::quality::FixedState::default().hash_one((&trace, id));
        let id = (hash(text(&["spanId", "spanID", "id"])), span["shared"] == true);
        let parent =
            text(&["parentSpanId", "parentId"]) + &json::text(&span["references"][0]["spanID"]);
        let is_known = self.all.contains_key(&id) && !trace.is_empty();
        let kind = attribute(span, &["span.kind"]).unwrap_or(text(&["kind"])).to_lowercase();
        let is_server = kind == "2" || kind.ends_with("server");
        self.all.entry(id).or_insert(((if id.1 { id.0 } else { hash(parent) }, false), None));
        limits::check_values(10 * self.all.len())?;
        if is_known || !is_server {
            return Ok(());
        }
        let whole = |names: &[&str]| text(names).parse::<u64>().ok();
        let (start, end) = match whole(&["startTime", "timestamp"]) {
            Some(start) => (
                start.checked_mul(1000),
                whole(&["duration"]).and_then(|own| own.checked_add(start)?.checked_mul(1000)),
            ),
            None => (whole(&["startTimeUnixNano"]), whole(&["endTimeUnixNano"])),
        };
        let Some((start, end)) = start.zip(end).filter(|&(start, end)| 0 < start && start <= end)
        else {
            let cause = "a span lacks its times, or ends before it starts. Correct or remove it.";
            self.damage.add(line, Error::new(cause));
            return Ok(());
        };
        // `ot=th:c` says that the traces below 0.c, in hexadecimal, were dropped.
        let state = text(&["traceState"]);
        let digits = state
            .split_once("th:")
            .map_or("", |(_, rest)| rest)
            .chars()
            .map_while(|c| c.to_digit(16));
        let dropped: f64 =
            (1..15).zip(digits).map(|(at, digit)| f64::from(digit) / 16f64.powi(at)).sum();
        let kept = attribute(span, &["sampler.param"])
            .and_then(|own| own.parse().ok())
            .filter(|own| (1e-6..1.0).contains(own));
        let served = Served {
            trace: hash(String::new()),
            service: if service.is_empty() { "unnamed" } else { service }.into(),
            method: attribute(span, &["http.request.method", "http.method"]).unwrap_or_default(),
            name: attribute(
                span,
                &["http.route", "url.path", "http.target", "http.path", "http.url"],
            )
            .unwrap_or(text(&["name", "operationName"])),
            end: (end / 1000) as f64 / 1e6,
            seconds: (end - start) as f64 / 1e9,
            failed: ["2", "STATUS_CODE_ERROR"]
                .contains(&json::text(&span["status"]["code"]).as_str())
                || attribute(span, &["error"]).is_some_and(|own| own != "false")
                || attribute(span, &["http.response.status_code", "http.status_code"])
                    .is_some_and(|code| is_failure(&code)),
            weight: (1.0 / kept.unwrap_or(1.0 - dropped)).round().min(1e6) as u32,
        };
        self.all.entry(id).and_modify(|own| own.1 = Some(self.served.len()));
        self.served.push((id, served));
        Ok(())
    }

    /// The nearest server's span above this one.
    fn caller(&self, id: Id) -> Option<&Served> {
        let parent = |&(parent, _): &(Id, _)| {
            self.all.get(&(parent.0, true)).filter(|_| parent.0 != id.0).or(self.all.get(&parent))
        };
        let mut above =
            std::iter::successors(self.all.get(&id), |own| parent(own)).skip(1).take(200);
        above.find_map(|own| Some(&self.served[own.1?].1))
    }
}

fn read(text: &mut Text, hints: &Hints) -> Found {
    let (mut reader, mut spans, mut cut) = (ByteReader::new(text), Spans::default(), None);
    while reader.fill_buf().is_ok_and(|rest| !rest.is_empty()) {
        reader.release();
        let batch = match serde_json::Deserializer::from_reader(&mut reader)
            .into_iter::<Value>()
            .next()
        {
            Some(Ok(batch)) => batch,
            Some(Err(error)) if error.is_eof() => {
                cut = Some(reader.line());
                break;
            }
            Some(Err(error)) if !error.is_io() => {
                return Err(Error::new("the JSON is not valid. Export it again, or correct it.")
                    .at(reader.line()));
            }
            _ => break,
        };
        let line = reader.line();
        visit(&batch, &mut |span, service| spans.add(span, service, line))?;
    }
    reader.fault.map_or(Ok(()), Err)?;
    if let Some(line) = cut {
        text.notes
            .warn(format!("the JSON is cut off at line {line}, and its last batch is left out"));
    }
    std::mem::take(&mut spans.damage).judge(spans.served.len() as u64, &mut text.notes)?;
    if spans.served.is_empty() {
        refuse!(
            "no span is a server's, so none is a request. Export the spans of the kind SERVER too."
        );
    }
    text.notes.guesses.push(
        "Every request is taken to be traced, unless its span says otherwise; a sample of them would make each seem to cost more"
            .into(),
    );
    let (mut roots, mut services) = (Tally::default(), BTreeMap::<&str, Tally>::new());
    let mut longest = HashMap::<u64, &Served>::new();
    for (_, span) in &spans.served {
        let known = longest.entry(span.trace).or_insert(span);
        *known = if span.seconds > known.seconds { span } else { known };
    }
    for (id, Served { trace, service, method, name, end, seconds, failed, weight }) in &spans.served
    {
        // Where the spans between two servers' were not kept, one still lies within the other.
        let around = Some(longest[trace])
            .filter(|own| own.end > *end && own.end - own.seconds < end - seconds);
        let caller = spans.caller(*id).or(around).map(|caller| &caller.service);
        // A framework and its server may each write a span for one request.
        let has_room = services.len() < SERVICES || services.contains_key(service.as_str());
        let own =
            (has_room && caller != Some(service)).then(|| services.entry(service).or_default());
        for tally in own.into_iter().chain(caller.is_none().then_some(&mut roots)) {
            let kind = tally.kinds.add(&Target::new(method, name), Some(*seconds), &hints.groups);
            tally.stamps.see(*end);
            tally.add_weighed(*end, Some(*seconds), kind, *failed, *weight)?;
        }
    }
    let service = |(name, tally)| Series { secondary: true, ..Series::from_tally(name, tally) };
    Ok(super::series([("requests", roots)])
        .into_iter()
        .chain(services.into_iter().map(service))
        .collect())
}
