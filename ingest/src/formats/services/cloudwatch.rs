//! `aws cloudwatch get-metric-statistics` and `get-metric-data`. Stamps start their intervals.

use super::metric::{self, Metric};
use super::statistic::{self, Names};
use crate::error::{Notes, Result};
use crate::formats::format::{Format, Found};
use crate::formats::json::{self, field, list};
use crate::hints::{Edge, Hints, Unit};
use crate::time::Clock;
use serde_json::Value;

pub const FORMAT: Format = Format::json("cloudwatch", "CloudWatch JSON", recognise, read);

const STATISTICS: [&str; 5] = ["Average", "Sum", "SampleCount", "Maximum", "Minimum"];
/// `get-metric-data` gives no units. Other utilizations are percentages or fractions by service.
const UNITS: [(&str, Unit); 3] = [
    ("CPUUtilization", Unit::Percent),
    ("CpuUtilization", Unit::Percent),
    ("ProvisionedConcurrencyUtilization", Unit::Fraction),
];

/// `--query Datapoints` leaves only the points, and `--query MetricDataResults` only the results.
fn is_point(document: &Value) -> bool {
    let is_own = |key: &String| key == "Timestamp" || STATISTICS.contains(&key.as_str());
    let has_only_those = document.as_object().is_some_and(|fields| fields.keys().all(is_own));
    document.get("Timestamp").is_some()
        && STATISTICS.iter().any(|statistic| document.get(statistic).is_some())
        && (has_only_those || document.get("Unit").is_some())
}

fn results(document: &Value) -> &[Value] {
    match document.get("Timestamps").and(document.get("Id")) {
        Some(_) => std::slice::from_ref(document),
        None => list(document, "MetricDataResults"),
    }
}

fn recognise(document: &Value) -> bool {
    ["Datapoints", "MetricDataResults"].iter().any(|name| field(document, name).is_array())
        || !results(document).is_empty()
        || is_point(document)
}

fn read(documents: &[Value], hints: &Hints, notes: &mut Notes) -> Found {
    let (mut clock, mut metrics) = (Clock::new(hints), Vec::new());
    if documents.iter().all(is_point) {
        metrics = statistics(String::new(), documents, &mut clock)?;
    }
    for (at, document) in documents.iter().enumerate() {
        let label = json::text(field(document, "Label"));
        metrics.extend(statistics(label, list(document, "Datapoints"), &mut clock)?);
        metric::pass_on("CloudWatch", field(document, "Messages"), notes);
        for result in results(document) {
            let [id, label, status] =
                ["Id", "Label", "StatusCode"].map(|name| json::text(field(result, name)));
            let name = if label.is_empty() { id.clone() } else { label };
            // Every page but the last is partial.
            let is_continued = status == "PartialData"
                && at + 1 < documents.len()
                && field(document, "NextToken").is_string();
            if !["", "Complete"].contains(&status.as_str()) && !is_continued {
                metric::pass_on("CloudWatch", &format!("{name}: {status}").into(), notes);
            }
            metric::pass_on("CloudWatch", field(result, "Messages"), notes);
            let points = metric::zipped(result, &mut clock)?;
            metrics.push(Metric {
                name,
                labels: vec![("id".into(), id.clone())],
                words: id,
                points,
            });
        }
    }
    metric::check_pages(documents, "NextToken", notes);
    clock.report(notes);
    let mut all = metric::series(metrics, Edge::Start)?;
    for series in &mut all {
        series.unit =
            UNITS.iter().find(|(name, _)| series.name.contains(name)).map(|known| known.1);
    }
    statistic::settle(&mut all, &Names { mean: "Average", sum: "Sum", samples: "SampleCount" });
    Ok(all)
}

fn statistics(name: String, points: &[Value], clock: &mut Clock) -> Result<Vec<Metric>> {
    let unit = points.iter().find_map(|point| field(point, "Unit").as_str()).unwrap_or_default();
    metric::by_statistic(
        &Metric { name, words: unit.into(), ..Metric::default() },
        points,
        &STATISTICS,
        clock,
    )
}
