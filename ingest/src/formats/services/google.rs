//! The answer of Google Cloud Monitoring's `timeSeries.list`. A point is stamped with its end.

use super::metric::{self, Metric};
use crate::error::{Notes, Result};
use crate::formats::format::{Format, Found};
use crate::formats::json::{self, field, list};
use crate::hints::{Counts, Edge, Hints, Unit};
use crate::series::Habit;
use crate::time::Clock;
use serde_json::Value;

pub const FORMAT: Format = Format::json("google", "Cloud Monitoring JSON", recognise, read);

fn results(document: &Value) -> &[Value] {
    let alone = document.get("metricKind").map(|_| std::slice::from_ref(document));
    alone.unwrap_or_else(|| list(document, "timeSeries"))
}

fn recognise(document: &Value) -> bool {
    results(document).iter().any(|series| series["points"].is_array())
}

fn read(documents: &[Value], hints: &Hints, notes: &mut Notes) -> Found {
    let (mut clock, mut metrics) = (Clock::new(hints), Vec::new());
    metric::check_pages(documents, "nextPageToken", notes);
    for document in documents {
        metric::pass_on("Cloud Monitoring", field(document, "executionErrors"), notes);
        for series in results(document) {
            let point = |point: &Value| {
                // A distribution's count is that of its requests.
                let value = point["value"].as_object().and_then(|own| own.values().next());
                let value = value.map_or(&Value::Null, |own| own.get("count").unwrap_or(own));
                let end = clock.read(&json::text(&point["interval"]["endTime"]))?;
                Ok((end, if value.is_object() { 0.0 } else { json::number(value)? }))
            };
            let unit = json::text(series.get("unit").unwrap_or(&document["unit"]));
            metrics.push(Metric {
                name: json::text(&series["metric"]["type"]),
                labels: ["metric", "resource"]
                    .iter()
                    .flat_map(|own| metric::labels(&series[own]["labels"]))
                    .collect(),
                words: format!(
                    "{} {}",
                    json::text(&series["metricKind"]),
                    unit.replace("10^2.%", "fraction")
                ),
                points: list(series, "points").iter().map(point).collect::<Result<_>>()?,
            });
        }
    }
    let mut all = metric::series(metrics, Edge::End)?;
    for series in &mut all {
        series.description = series.description.replace('/', " ");
        let says = |word| series.words().any(&[word]);
        let counts = [("delta", Counts::Count), ("cumulative", Counts::Total)]
            .into_iter()
            .find(|own| says(own.0));
        (series.unit, series.counts) =
            (says("fraction").then_some(Unit::Fraction), counts.map(|own| own.1));
        series.habit = if counts.is_none() { Habit::Query } else { Habit::Periods };
    }
    Ok(all)
}
