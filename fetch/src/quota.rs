//! The CPU limit of each container, over time.

use crate::exporters::Part;
use crate::hosts::Hosts;
use crate::reply::Labels;
use crate::trace::Trace;
use crate::{Result, Selector};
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

impl Hosts<'_> {
    /// In cores.
    pub fn limits(&self, trace: &mut Trace) -> Result<Limits> {
        let periods = self.gauge(trace, self.tier.selector.of("container_spec_cpu_period"))?;
        let mut limits = self.gauge(trace, self.tier.selector.of("container_spec_cpu_quota"))?;
        limits.retain(|part, quotas| {
            let period = periods.get(part).and_then(|periods| periods.values().next());
            period.map(|period| quotas.values_mut().for_each(|quota| *quota /= period)).is_some()
        });
        // kube-prometheus drops those two.
        for (metric, prefix) in STATED.iter().flat_map(|it| [(it, ""), (it, "exported_")]) {
            let missing = self.parts.keys().filter(|it| !limits.contains_key(it));
            for (space, name) in BTreeSet::from_iter(missing.map(|it| (&it.scope[1], &it.name))) {
                let stated = Selector::default().of(metric).and("resource", "=~", "cpu|");
                let stated = stated.and(&format!("{prefix}namespace"), "=", space);
                let more =
                    self.gauge(trace, stated.and(&format!("{prefix}container"), "=", name))?;
                limits = more.into_iter().chain(limits).collect();
            }
        }
        Ok(limits)
    }

    /// A label that the tier is selected by may be all that tells two clusters apart.
    fn owner(&self, labels: &Labels) -> Option<&Part> {
        let (part, own) = self.parts.get_key_value(&self.exporter.part(labels)?)?;
        let agrees =
            |it| OF_THE_SCRAPE.contains(&it) || ["", own.get(it)].contains(&labels.get(it));
        self.tier.selector.matchers.iter().all(|matcher| agrees(&matcher.0)).then_some(part)
    }

    fn gauge(&self, trace: &mut Trace, selector: Selector) -> Result<Limits> {
        let (mut found, period) = (Limits::new(), trace.grid.period(0, trace.grid.len - 1, 0));
        if !trace.server.labels(&selector, period, |_| ())? {
            return Ok(found);
        }
        let mut last = HashMap::new();
        trace.server.samples(&selector, period, |piece, _| {
            for (series, part) in piece.iter().filter_map(|it| Some((it, self.owner(&it.labels)?)))
            {
                let series_id = series.labels.hash("");
                let runs = series.samples.chunk_by(|a, b| a.1 == b.1).map(|run| run[0]);
                for (stamp, value) in runs.filter(|sample| sample.1 > 0.0) {
                    let before = last.insert(series_id, value);
                    let changes = found.entry(part.clone()).or_default();
                    let mut near = changes.range(stamp - 30_000..stamp + 30_000);
                    if before.is_none() && near.any(|(_, other)| *other != value) {
                        fail!(Tier, "{:?} has two limits at once. Select its cluster", part.host);
                    }
                    changes.extend((before != Some(value)).then_some((stamp, value)));
                }
            }
            Ok(true)
        })?;
        Ok(found)
    }
}
