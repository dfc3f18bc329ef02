//! The answer of Datadog's `/api/v1/query` and `/api/v2/query/timeseries`. A rolled-up point is stamped with its start.

use super::metric::{self, Metric};
use crate::error::{Notes, Result, quote_whole, refuse};
use crate::formats::format::{Format, Found};
use crate::formats::json::{self, field, list};
use crate::hints::{Edge, Hints};
use crate::time::Clock;
use serde_json::Value;

pub const FORMAT: Format = Format::json("datadog", "Datadog JSON", recognise, read);

fn recognise(document: &Value) -> bool {
    list(document, "series").iter().any(|series| field(series, "pointlist").is_array())
        || field(document, "res_type").is_string()
        || field(document, "data")["type"] == "timeseries_response"
}

fn read(documents: &[Value], hints: &Hints, notes: &mut Notes) -> Found {
    let (mut clock, mut metrics) = (Clock::new(hints), Vec::new());
    for document in documents {
        let refusal =
            json::words(field(document, "error")) + &json::words(field(document, "errors"));
        if field(document, "status") == "error" {
            let said = refusal + &json::words(field(document, "message"));
            refuse!("Datadog refused the query: {}. Correct it and ask again.", quote_whole(&said));
        }
        metric::pass_on("Datadog", &refusal.into(), notes);
        if field(document, "message") != "success" {
            metric::pass_on("Datadog", field(document, "message"), notes);
        }
        metrics.extend(columns(&field(document, "data")["attributes"], &mut clock)?);
    }
    for series in documents.iter().flat_map(|document| list(document, "series")) {
        let scope = json::text(field(series, "scope"));
        metrics.push(Metric {
            name: json::text(field(series, "metric")),
            labels: labels(scope.split(',')),
            words: format!("{} {}", json::text(field(series, "expression")), unit(series)),
            points: metric::pairs(list(series, "pointlist"), &mut clock)?,
        });
    }
    if hints.stamp().is_none() {
        notes.guess("Each stamp is taken as the start of its interval", "stamp=end");
    }
    metric::series(metrics, Edge::Start)
}

fn labels<'a>(tags: impl Iterator<Item = &'a str>) -> Vec<(String, String)> {
    tags.filter_map(|tag| tag.split_once(':'))
        .map(|(key, value)| (key.into(), value.into()))
        .collect()
}

/// The second unit is the one that the first is "per".
fn unit(series: &Value) -> String {
    let units = list(series, "unit").iter().filter_map(|unit| field(unit, "name").as_str());
    units.collect::<Vec<_>>().join("/")
}

/// The second version has one list of times, and leaves the query out.
fn columns(attributes: &Value, clock: &mut Clock) -> Result<Vec<Metric>> {
    let times = list(attributes, "times").iter().map(|time| clock.read(&json::text(time)));
    let times = times.collect::<Result<Vec<_>>>()?;
    let metric = |(series, values): (&Value, &Value)| {
        let values = values.as_array().into_iter().flatten().map(json::number);
        Ok(Metric {
            name: format!("query{}", json::text(field(series, "query_index"))),
            labels: labels(list(series, "group_tags").iter().filter_map(Value::as_str)),
            words: unit(series),
            points: times
                .iter()
                .zip(values)
                .map(|(&time, value)| Ok((time, value?)))
                .collect::<Result<_>>()?,
        })
    };
    list(attributes, "series").iter().zip(list(attributes, "values")).map(metric).collect()
}
