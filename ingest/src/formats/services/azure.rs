//! Azure Monitor's metrics, from `az monitor metrics list` or its API. A stamp starts its period.

use super::metric::{self, Metric};
use super::statistic::{self, Names};
use crate::error::Notes;
use crate::formats::format::{Format, Found};
use crate::formats::json::{self, field, list};
use crate::hints::{Edge, Hints};
use crate::time::Clock;
use serde_json::Value;

pub const FORMAT: Format = Format::json("azure", "Azure Monitor JSON", recognise, read);

const STATISTICS: [&str; 5] = ["average", "total", "count", "maximum", "minimum"];

fn recognise(document: &Value) -> bool {
    list(document, "value").iter().any(|metric| field(metric, "timeseries").is_array())
        || field(document, "timespan").is_string()
}

fn read(documents: &[Value], hints: &Hints, notes: &mut Notes) -> Found {
    let (mut clock, mut metrics) = (Clock::new(hints), Vec::new());
    let name = |object| json::text(field(field(object, "name"), "value"));
    for found in documents.iter().flat_map(|document| list(document, "value")) {
        if !["", "Success"].contains(&json::text(field(found, "errorCode")).as_str()) {
            metric::pass_on("Azure Monitor", field(found, "errorCode"), notes);
            metric::pass_on("Azure Monitor", field(found, "errorMessage"), notes);
        }
        for series in list(found, "timeseries") {
            let label = |label| (name(label), json::text(field(label, "value")));
            let labels = list(series, "metadatavalues").iter().map(label).collect();
            let whole = Metric {
                name: name(found),
                labels,
                words: json::text(field(found, "unit")),
                points: Vec::new(),
            };
            metrics.extend(metric::by_statistic(
                &whole,
                list(series, "data"),
                &STATISTICS,
                &mut clock,
            )?);
        }
    }
    clock.report(notes);
    let mut all = metric::series(metrics, Edge::Start)?;
    statistic::settle(&mut all, &Names { mean: "average", sum: "total", samples: "count" });
    Ok(all)
}
