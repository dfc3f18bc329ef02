//! What the services share: points, and series named by their labels.

use crate::error::{Notes, Result, quote_whole, refuse};
use crate::formats::json::{field, list, number, text, words};
use crate::hints::Edge;
use crate::limits;
use crate::series::Series;
use crate::time::Clock;
use serde_json::Value;
use std::collections::HashMap;

/// Points written as `[stamp, value]`.
pub fn pairs(points: &[Value], clock: &mut Clock) -> Result<Vec<(f64, f64)>> {
    points.iter().map(|point| Ok((clock.read(&text(&point[0]))?, number(&point[1])?))).collect()
}

/// Points written as a list of stamps beside a list of values.
pub fn zipped(object: &Value, clock: &mut Clock) -> Result<Vec<(f64, f64)>> {
    let (stamps, values) = (list(object, "timestamps"), list(object, "values"));
    if stamps.len() != values.len() {
        refuse!(
            "a series has {} stamps but {} values. Export it again.",
            stamps.len(),
            values.len()
        );
    }
    stamps
        .iter()
        .zip(values)
        .map(|(stamp, value)| Ok((clock.read(&text(stamp))?, number(value)?)))
        .collect()
}

/// An object's fields as labels.
pub fn labels(object: &Value) -> Vec<(String, String)> {
    object
        .as_object()
        .into_iter()
        .flatten()
        .map(|(key, value)| (key.clone(), text(value)))
        .collect()
}

/// A metric with one set of labels.
#[derive(Default)]
pub struct Metric {
    pub name: String,
    pub labels: Vec<(String, String)>,
    /// More words that bear on its meaning, such as its unit.
    pub words: String,
    pub points: Vec<(f64, f64)>,
}

impl Metric {
    pub fn label(&self, key: &str) -> Option<&str> {
        self.labels.iter().find(|(name, _)| name == key).map(|(_, value)| value.as_str())
    }

    /// By Prometheus's convention. A recording rule, which has colons, may have made a rate of it.
    pub fn is_counter(&self) -> bool {
        self.name.ends_with("_total") && !self.name.contains(':')
    }
}

/// A metric like `whole` for each statistic that its points have.
pub fn by_statistic(
    whole: &Metric,
    points: &[Value],
    statistics: &[&str],
    clock: &mut Clock,
) -> Result<Vec<Metric>> {
    let stamp = |point| clock.read(&text(field(point, "timestamp")));
    let times = points.iter().map(stamp).collect::<Result<Vec<_>>>()?;
    let present = |statistic: &&&str| points.iter().any(|point| !field(point, statistic).is_null());
    let metric = |&statistic: &&str| {
        let point = |(&time, point)| Ok((time, number(field(point, statistic))?));
        Ok(Metric {
            name: whole.name.clone(),
            labels: [&whole.labels[..], &[("statistic".into(), statistic.into())]].concat(),
            words: whole.words.clone(),
            points: times.iter().zip(points).map(point).collect::<Result<_>>()?,
        })
    };
    statistics.iter().filter(present).map(metric).collect()
}

/// Warns with a service's own words, if it has any.
pub fn pass_on(service: &str, said: &Value, notes: &mut Notes) {
    let said = words(said);
    if !said.is_empty() {
        notes.warn(format!("{service} says {}, so the data may be incomplete", quote_whole(&said)));
    }
}

/// Warns if the last document has the `token` that asks for a further page.
pub fn check_pages(documents: &[Value], token: &str, notes: &mut Notes) {
    if documents.last().is_some_and(|last| !text(field(last, token)).is_empty()) {
        notes.warn(format!(
            "the answer has a {token}, so it is only the first part; append the other pages"
        ));
    }
}

/// Joins the pages of each metric.
pub fn merged(metrics: Vec<Metric>) -> Result<Vec<Metric>> {
    let (mut all, mut places) = (Vec::<Metric>::new(), HashMap::new());
    for metric in metrics.into_iter().filter(|metric| !metric.points.is_empty()) {
        let place =
            *places.entry((metric.name.clone(), metric.labels.clone())).or_insert(all.len());
        match all.get_mut(place) {
            Some(earlier) => earlier.points.extend(metric.points),
            None => all.push(metric),
        }
        limits::check_series(all.len())?;
    }
    Ok(all)
}

/// A series for each metric, in order. Its name has the labels that set it apart from the others.
pub fn series(metrics: Vec<Metric>, edge: Edge) -> Result<Vec<Series>> {
    let metrics = merged(metrics)?;
    let mut sharing = HashMap::<_, usize>::new();
    for metric in &metrics {
        for label in metric.labels.iter().map(Some).chain([None]) {
            *sharing.entry((&metric.name, label)).or_default() += 1;
        }
    }
    let name = |metric: &Metric| {
        let kin = sharing[&(&metric.name, None)];
        let telling = |label: &&(String, String)| {
            sharing[&(&metric.name, Some(*label))] < kin || (kin == 1 && metric.name.is_empty())
        };
        let labels: Vec<String> = metric
            .labels
            .iter()
            .filter(telling)
            .map(|(key, value)| format!("{key}={value}"))
            .collect();
        match (metric.name.as_str(), labels.join(",")) {
            ("", labels) if labels.is_empty() => "value".to_owned(),
            ("", labels) => labels,
            (name, labels) if labels.is_empty() => name.to_owned(),
            (name, labels) => format!("{name}{{{labels}}}"),
        }
    };
    let names: Vec<String> = metrics.iter().map(name).collect();
    let series = |(Metric { name: metric, labels, words, points }, name)| {
        // Other labels are left out, since a host called `idle-01` says nothing of the metric.
        let modes =
            labels.iter().filter(|(key, _)| ["mode", "state", "type"].contains(&key.as_str()));
        let description =
            modes.fold(format!("{metric} {words}"), |all, (_, mode)| all + " " + mode);
        let tags = labels
            .into_iter()
            .flat_map(|(key, value)| [format!("{key}={value}"), value])
            .chain([metric])
            .collect();
        Series { description, tags, ..Series::from_pairs(name, points, edge) }
    };
    Ok(metrics.into_iter().zip::<Vec<String>>(names).map(series).collect())
}
