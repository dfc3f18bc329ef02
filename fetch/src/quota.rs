//! The CPU limit of each container, over time.

use crate::exporters::{Exporter, Part};
use crate::reply::Labels;
use crate::{Period, Result, Selector, Server};
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// Where kube-state-metrics has limits: a container's, a native sidecar's, and before version 2.
const STATED: [&str; 3] = [
    "kube_pod_container_resource_limits",
    "kube_pod_init_container_resource_limits",
    "kube_pod_container_resource_limits_cpu_cores",
];
/// Labels in which two exporters differ although they speak of one container.
#[rustfmt::skip]
const OF_THE_SCRAPE: &[&str] = &[
    "job", "instance", "service", "endpoint", "metrics_path", "node", "namespace", "pod", "container",
];

/// For each container, the value from each stamp on.
pub type Limits = BTreeMap<Part, BTreeMap<i64, f64>>;

/// The limits of the `parts`, in cores. `tier` is the selector of their CPU seconds.
pub fn limits(
    server: &mut Server,
    exporter: &Exporter,
    tier: &Selector,
    parts: &BTreeMap<Part, Labels>,
    period: Period,
) -> Result<Limits> {
    // A label that the tier is selected by may be all that tells two clusters apart.
    let telling = tier.matchers.iter().map(|it| &*it.0).filter(|it| !OF_THE_SCRAPE.contains(it));
    let owner = |labels: &Labels| {
        let (part, own) = parts.get_key_value(&exporter.part(labels)?)?;
        telling.clone().all(|it| ["", own.get(it)].contains(&labels.get(it))).then_some(part)
    };
    let mut gauge = |selector: Selector| {
        let (mut found, mut last) = (Limits::new(), HashMap::new());
        if !server.labels(&selector, period, |_| ())? {
            return Ok(found);
        }
        server.samples(&selector, period, |piece, _| {
            for (series, part) in piece.iter().filter_map(|it| Some((it, owner(&it.labels)?))) {
                let last = last.entry(series.labels.hash("")).or_insert(0.0);
                for &(stamp, value) in series.samples.iter().filter(|sample| sample.1 > 0.0) {
                    if std::mem::replace(last, value) == value {
                        continue;
                    }
                    let changes = found.entry(part.clone()).or_default();
                    let near = changes.range(stamp - 30_000..stamp + 30_000);
                    if near.into_iter().any(|(_, other)| *other != value) && series.samples[0].0 == stamp {
                        let (name, pod) = (&selector.name, &part.host);
                        fail!(Tier, "{name} has two limits at once for {pod:?}. Add the label of its cluster to the selector");
                    }
                    changes.insert(stamp, value);
                }
            }
            Ok(true)
        })?;
        Ok(found)
    };
    let periods = gauge(tier.of("container_spec_cpu_period"))?;
    let mut limits = gauge(tier.of("container_spec_cpu_quota"))?;
    limits.retain(|part, quotas| {
        let period = periods.get(part).and_then(|periods| periods.values().next());
        period.map(|period| quotas.values_mut().for_each(|quota| *quota /= period)).is_some()
    });
    // kube-prometheus drops those two.
    for (metric, prefix) in STATED.iter().flat_map(|metric| [(metric, ""), (metric, "exported_")]) {
        let missing = parts.keys().filter(|it| !limits.contains_key(it) && !it.name.is_empty());
        for (namespace, name) in BTreeSet::from_iter(missing.map(|it| (&it.scope[1], &it.name))) {
            let stated = Selector::default().of(metric).and("resource", "=~", "cpu|");
            let stated = stated.and(&format!("{prefix}namespace"), "=", namespace);
            let mut more = gauge(stated.and(&format!("{prefix}container"), "=", name))?;
            more.append(&mut limits);
            limits = more;
        }
    }
    Ok(limits)
}
