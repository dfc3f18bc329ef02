//! The answer to a Prometheus range query.

use super::metric::{self, Metric};
use super::node_exporter::processors;
use crate::error::{Notes, quote_whole, refuse};
use crate::formats::format::{Format, Found};
use crate::formats::json::{field, list};
use crate::hints::{Counts, Edge, Hints};
use crate::series::Habit;
use crate::time::Clock;
use serde_json::Value;

pub const FORMAT: Format = Format::json("prometheus", "Prometheus JSON", recognise, read);

/// The results, also where `jq` or `promtool` has taken the envelope off.
fn results(document: &Value) -> &[Value] {
    match (list(field(document, "data"), "result"), field(document, "metric")) {
        ([], Value::Object(_)) => std::slice::from_ref(document),
        ([], _) if field(document, "resultType").is_string() => list(document, "result"),
        (results, _) => results,
    }
}

fn recognise(document: &Value) -> bool {
    !results(document).is_empty()
        || field(field(document, "data"), "resultType").is_string()
        || field(document, "errorType").is_string()
}

fn read(documents: &[Value], hints: &Hints, notes: &mut Notes) -> Found {
    let (mut clock, mut metrics) = (Clock::new(hints), Vec::new());
    for document in documents {
        if let Some(error) = field(document, "error").as_str() {
            refuse!(
                "Prometheus refused the query: {}. Correct it and ask again.",
                quote_whole(error)
            );
        }
        metric::pass_on("Prometheus", field(document, "warnings"), notes);
        if field(document, "isPartial") == true {
            notes.warn(
                "the server marks its answer as partial, so the data is incomplete; ask again",
            );
        }
        for result in results(document) {
            if !field(result, "value").is_null() {
                refuse!("this is the answer to an instant query. Ask /api/v1/query_range instead.");
            }
            let mut labels = metric::labels(field(result, "metric"));
            let name =
                labels.iter().position(|(key, _)| key == "__name__").map(|at| labels.remove(at).1);
            let points = metric::pairs(list(result, "values"), &mut clock)?;
            metrics.push(Metric {
                name: name.unwrap_or_default(),
                labels,
                points,
                ..Metric::default()
            });
        }
    }
    clock.report(notes);
    let metrics = metric::merged(metrics)?;
    let mut cpus = processors(&metrics, hints)?;
    let kinds: Vec<_> = metrics
        .iter()
        .map(|metric| (metric.is_counter(), metric.label("mode").is_some()))
        .collect();
    let mut all = metric::series(metrics, Edge::End)?;
    for (series, (is_counter, has_mode)) in all.iter_mut().zip(kinds) {
        series.counts = is_counter.then_some(Counts::Total);
        series.habit = Habit::Query;
        series.secondary = has_mode && !cpus.is_empty();
    }
    cpus.append(&mut all);
    Ok(cpus)
}
