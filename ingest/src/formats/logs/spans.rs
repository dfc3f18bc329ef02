//! OpenTelemetry's spans as OTLP JSON. A server's span that has no parent is a request.

use super::{Damage, is_failure};
use crate::error::{Error, Result, refuse};
use crate::formats::format::{Format, Found};
use crate::formats::json;
use crate::hints::{Edge, Hints};
use crate::log::{Tally, Target};
use crate::series::Series;
use crate::text::{ByteReader, Text, key};
use serde_json::Value;
use std::collections::BTreeMap;
use std::io::BufRead;

pub const FORMAT: Format = Format::lines("otlp", "OpenTelemetry spans", recognise, read);

/// The services that get a series of their own, each of which may hold a million requests.
const SERVICES: usize = 20;

fn recognise(head: &str) -> bool {
    let start = key(&head[..head.floor_char_boundary(100)]);
    json::begins(head) && (start.starts_with("resourcespans") || start.starts_with("batches"))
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
    let find = |name: &&str| lists(object, &["attributes"]).find(|pair| pair["key"] == **name);
    names.iter().find_map(find)?["value"].as_object()?.values().next().map(json::text)
}

#[derive(Default)]
struct Spans {
    roots: Tally,
    services: BTreeMap<String, Tally>,
    damage: Damage,
    count: u64,
}

impl Spans {
    fn add(&mut self, span: &Value, service: &str, line: u64, hints: &Hints) -> Result<()> {
        if !["2", "SPAN_KIND_SERVER"].contains(&json::text(&span["kind"]).as_str()) {
            return Ok(());
        }
        let time =
            |name| json::text(field(span, name)).parse::<u64>().ok().filter(|&time| time > 0);
        let times = time("startTimeUnixNano").zip(time("endTimeUnixNano"));
        let Some((start, end)) = times.filter(|(start, end)| start <= end) else {
            self.damage.add(
                line,
                Error::new(
                    "a span lacks its times, or ends before it starts. Correct or remove it.",
                ),
            );
            return Ok(());
        };
        let method = attribute(span, &["http.request.method", "http.method"]).unwrap_or_default();
        let name = attribute(span, &["http.route", "url.path", "http.target", "http.url"]);
        let name = name.unwrap_or_else(|| json::text(&span["name"]));
        let failed = ["2", "STATUS_CODE_ERROR"]
            .contains(&json::text(&span["status"]["code"]).as_str())
            || attribute(span, &["http.response.status_code", "http.status_code"])
                .is_some_and(|code| is_failure(&code));
        let is_root = json::text(field(span, "parentSpanId")).bytes().all(|byte| byte == b'0');
        let has_room = self.services.len() < SERVICES || self.services.contains_key(service);
        let own = has_room.then(|| self.services.entry(service.into()).or_default());
        self.count += 1;
        for tally in own.into_iter().chain(is_root.then_some(&mut self.roots)) {
            let entry = (Some((end - start) as f64 / 1e9), Target::new(&method, &name), failed);
            super::count(tally, (end / 1000) as f64 / 1e6, Edge::End, entry, hints)?;
        }
        Ok(())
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
        let batches = batch.as_array().map_or(std::slice::from_ref(&batch), Vec::as_slice);
        for resource in batches.iter().flat_map(|batch| lists(batch, &["resourceSpans", "batches"]))
        {
            let service =
                attribute(&resource["resource"], &["service.name"]).unwrap_or("unnamed".into());
            let scopes = lists(resource, &["scopeSpans", "instrumentationLibrarySpans"]);
            for span in scopes.flat_map(|scope| lists(scope, &["spans"])) {
                spans.add(span, &service, line, hints).map_err(|error| error.at(line))?;
            }
        }
    }
    reader.fault.map_or(Ok(()), Err)?;
    if let Some(line) = cut {
        text.notes
            .warn(format!("the JSON is cut off at line {line}, and its last batch is left out"));
    }
    spans.damage.judge(spans.count, &mut text.notes)?;
    if spans.count == 0 {
        refuse!(
            "no span is a server's, so none is a request. Export the spans of the kind SERVER too."
        );
    }
    text.notes.guesses.push(
        "Every request is taken to be traced; a sample of them would make each seem to cost more"
            .into(),
    );
    // Where the callers are traced too, no server's span is a root.
    let mut all = super::series([("requests", spans.roots)]);
    let secondary = !all.is_empty();
    all.extend(
        spans
            .services
            .into_iter()
            .map(|(name, tally)| Series { secondary, ..Series::from_tally(&name, tally) }),
    );
    Ok(all)
}
