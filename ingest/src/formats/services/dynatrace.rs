//! The answer of Dynatrace's `/api/v2/metrics/query`. A time slot is stamped with its end.

use super::metric::{self, Metric};
use crate::error::Notes;
use crate::formats::format::{Format, Found};
use crate::formats::json::{self, field, list};
use crate::hints::{Edge, Hints};
use crate::series::{Habit, Series};
use crate::time::Clock;
use serde_json::Value;

pub const FORMAT: Format = Format::json("dynatrace", "Dynatrace JSON", recognise, read);

fn recognise(document: &Value) -> bool {
    list(document, "result").iter().any(|result| field(result, "metricId").is_string())
}

fn read(documents: &[Value], hints: &Hints, notes: &mut Notes) -> Found {
    let (mut clock, mut metrics) = (Clock::new(hints), Vec::new());
    documents
        .iter()
        .for_each(|document| metric::pass_on("Dynatrace", field(document, "warnings"), notes));
    metric::check_pages(documents, "nextPageKey", notes);
    for result in documents.iter().flat_map(|document| list(document, "result")) {
        metric::pass_on("Dynatrace", field(result, "warnings"), notes);
        for data in list(result, "data") {
            let mut labels = metric::labels(field(data, "dimensionMap"));
            if labels.is_empty() {
                labels.extend(
                    list(data, "dimensions")
                        .iter()
                        .map(|value| ("dimension".into(), json::text(value))),
                );
            }
            let name = json::text(field(result, "metricId"));
            metrics.push(Metric {
                name,
                labels,
                points: metric::zipped(data, &mut clock)?,
                ..Metric::default()
            });
        }
    }
    let all = metric::series(metrics, Edge::End)?;
    Ok(all.into_iter().map(|series| Series { habit: Habit::Periods, ..series }).collect())
}
