//! What a server has that could be a tier or the requests.

use crate::classes::Values;
use crate::exporters::{EXPORTERS, Exporter};
use crate::names::{self, counted};
use crate::{Period, Result, Selector, Server, without_passwords};
use std::collections::{BTreeMap, BTreeSet};

/// With no period given, the seconds to look back until something is found: an hour, a week, a year.
const LOOKING_BACK: [i64; 3] = [3600, 7 * 86400, 366 * 86400];
/// Each metric costs a query.
const MOST_METRICS: usize = 20;
/// Words in the name of a metric that counts requests,
const REQUESTS: &str = "request requests rq http grpc rpc response responses calls accesses span";
/// of one that measures something else about them, or those that a service itself makes,
const OTHERS: &str = "size bytes client errors failed failures retries active inflight flight \
                      progress pending current connections created max";
/// at the end of a native histogram's,
const TIMES: &str = "seconds milliseconds ms duration latency";
/// and at the start of the monitoring's and the cluster's own, which are listed last.
const PLUMBING: &str = "prometheus promhttp alertmanager grafana thanos cortex vm apiserver etcd \
                        kubelet coredns node go";

/// What could be fetched.
#[derive(Debug)]
#[non_exhaustive]
pub struct Candidates {
    /// When it was there.
    pub period: Period,
    /// Each is `NAME=SELECTOR`.
    pub tiers: Vec<Candidate>,
    /// The likeliest first.
    pub requests: Vec<Candidate>,
}

/// What to ask for, and a few words on what it would fetch.
pub type Candidate = (String, String);

impl Server {
    /// Looks in `period`, or else back from now.
    pub fn candidates(&mut self, period: Option<Period>) -> Result<Candidates> {
        let to = jiff::Timestamp::now().as_second();
        let recent = LOOKING_BACK.map(|seconds| Period { from: to - seconds, to });
        let periods = if period.is_some() { period.as_slice() } else { &recent };
        for (at, &period) in periods.iter().enumerate() {
            let (names, mut tiers, mut requests) = (self.names(period)?, Vec::new(), Vec::new());
            for exporter in EXPORTERS.iter().filter(|known| names.contains(known.metric)) {
                tiers.extend(self.tiers(exporter, period)?);
            }
            for counter in request_counters(&names).into_iter().take(MOST_METRICS) {
                requests.extend(self.requests(counter, &names, period)?);
            }
            // The server's own metrics are always recent, and no reason to stop looking for hosts.
            if !tiers.is_empty() || (at + 1 == periods.len() && !requests.is_empty()) {
                return Ok(Candidates { period, tiers, requests });
            }
        }
        fail!(
            Period,
            "the reply is empty: the server has no known CPU counter and no request counter in the \
             period. Check the tenant, or give another period"
        )
    }

    fn tiers(&mut self, exporter: &Exporter, period: Period) -> Result<Vec<Candidate>> {
        let mut groups = BTreeMap::<String, BTreeSet<_>>::new();
        self.labels(&exporter.series(&Selector::default()), period, |labels| {
            let Some(part) = exporter.part(labels) else { return };
            let ways: &[&[&str]] = match exporter.has_containers() {
                true => &[&["namespace", "container"], &["namespace", "container_name"], &["name"]],
                false => &[&["job"], &["instance"], &["host_name"]],
            };
            let known = |by: &&&[&str]| by.iter().all(|label| !labels.get(label).is_empty());
            let Some(by) = ways.iter().find(known) else { return };
            let selector =
                by.iter().fold(Selector::default(), |all, it| all.and(it, "=", labels.get(it)));
            let name = names::file(labels.get(by[by.len() - 1]));
            let tier = without_passwords(&format!("{}={selector}", name.trim_start_matches('-')));
            groups.entry(tier).or_default().insert((part.host, part.scope));
        })?;
        let what = |hosts: usize| format!("{}, {}", counted(hosts as f64, "host"), exporter.metric);
        Ok(groups.into_iter().map(|(tier, hosts)| (tier, what(hosts.len()))).collect())
    }

    /// A candidate for each job that has the counter.
    fn requests(
        &mut self,
        counter: &str,
        names: &BTreeSet<String>,
        period: Period,
    ) -> Result<Vec<Candidate>> {
        let (selector, mut jobs) =
            (Selector::default().of(counter), BTreeMap::<String, Values>::new());
        let metric = counter.strip_suffix("_count").unwrap_or(counter);
        // Only its samples tell a native histogram from a gauge.
        let mut counts = metric != counter || counter.ends_with("_total");
        if !counts {
            self.samples(&selector, period, |piece, _| {
                counts = piece.iter().any(|series| series.is_native);
                Ok(piece.is_empty())
            })?;
        }
        if counts {
            self.labels(&selector, period, |it| {
                jobs.entry(it.get("job").into()).or_default().add(it)
            })?;
        }
        let candidate = |(job, values): (&String, &Values)| {
            let all = selector.of(metric);
            let selector = if jobs.len() > 1 { all.and("job", "=", job) } else { all };
            let is_timed = names.contains(&format!("{metric}_bucket"));
            let mut what = String::from(if is_timed { "counts and times" } else { "counts" });
            if let Some(label) = values.route_label() {
                what +=
                    &format!(", {} by {label}", counted(values.of(label).len() as f64, "class"));
            }
            (without_passwords(&selector.to_string()), what)
        };
        Ok(jobs.iter().map(candidate).collect())
    }
}

/// The likely counters: an application's before others, and histograms first.
fn request_counters(names: &BTreeSet<String>) -> Vec<&str> {
    let is_in = |list: &str, word: &str| list.split_whitespace().any(|known| known == word);
    let mut found = Vec::new();
    for name in names {
        let words: Vec<&str> = name.split(['_', '.']).collect();
        let (first, last) = (words[0], words[words.len() - 1]);
        let says = |list| words.iter().any(|word| is_in(list, word));
        let is_native = is_in(TIMES, last) && !names.contains(&format!("{name}_count"));
        if says(REQUESTS) && !says(OTHERS) && (is_native || is_in("count total", last)) {
            found.push((is_in(PLUMBING, first), last != "count", name.as_str()));
        }
    }
    found.sort();
    found.into_iter().map(|(.., name)| name).collect()
}
