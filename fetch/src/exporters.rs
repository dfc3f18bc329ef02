//! The CPU counters that are known, and what their labels say.

use crate::Selector;
use crate::reply::Labels;

// A label is `exported_` where the scrape has put its own in that place.
pub const POD: &[&str] = &["exported_pod", "pod", "pod_name", "k8s_pod_name"];
pub const NAMESPACE: &[&str] = &["exported_namespace", "namespace", "k8s_namespace_name"];
const CONTAINER: &[&str] = &["exported_container", "container", "container_name"];
const CLUSTER: &[&str] = &["cluster", "cluster_name", "k8s_cluster_name"];
const MACHINE: &[&str] = &["host_name", "exported_instance", "instance"];

#[derive(Debug)]
pub struct Exporter {
    pub metric: &'static str,
    /// The label of a core's mode. A container has none: it counts busy time.
    mode: Option<&'static str>,
}

pub const EXPORTERS: &[Exporter] = &[
    Exporter { metric: "node_cpu_seconds_total", mode: Some("mode") },
    Exporter { metric: "windows_cpu_time_total", mode: Some("mode") },
    Exporter { metric: "container_cpu_usage_seconds_total", mode: None },
    Exporter { metric: "system_cpu_time_seconds_total", mode: Some("state") },
    Exporter { metric: "wmi_cpu_time_total", mode: Some("mode") },
    Exporter { metric: "node_cpu", mode: Some("mode") },
];

/// A machine's time in one mode, or one of a pod's containers.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Part {
    pub host: String,
    /// What tells hosts of one name apart: the cluster, and a namespace or a container's machine.
    pub scope: [String; 2],
    /// Empty for a container that is in no pod.
    pub name: String,
}

impl Exporter {
    pub fn has_containers(&self) -> bool {
        self.mode.is_none()
    }

    /// The series to fetch for hosts with these labels. Of a machine, the modes that are not busy.
    pub fn series(&self, labels: &Selector) -> Selector {
        let resting = |all: Selector, mode| all.and(mode, "=~", "idle|iowait|wait|steal");
        self.mode.into_iter().fold(labels.of(self.metric), resting)
    }

    /// `None` for a control group that is no container, or is the sum of others.
    pub fn part(&self, labels: &Labels) -> Option<Part> {
        let [host, scope, name] = match (self.mode.map(|mode| labels.get(mode)), labels.first(POD))
        {
            // As AIX and OpenTelemetry call it.
            (Some("wait"), _) => [labels.first(MACHINE), "", "iowait"],
            (Some(mode), _) => [labels.first(MACHINE), "", mode],
            (None, "") if labels.get("name").is_empty() => return None,
            (None, "") => [labels.get("name"), labels.first(MACHINE), ""],
            // `POD` is the container that only holds a pod's network.
            (None, _) if ["", "POD"].contains(&labels.first(CONTAINER)) => return None,
            (None, pod) => [pod, labels.first(NAMESPACE), labels.first(CONTAINER)],
        };
        let scope = [labels.first(CLUSTER).into(), scope.into()];
        Some(Part { host: host.into(), scope, name: name.into() })
    }
}
