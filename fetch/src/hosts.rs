//! A tier's hosts, and a file of utilization for each.

use crate::exporters::{EXPORTERS, Exporter, Part};
use crate::folder::decimal;
use crate::names::{self, counted};
use crate::reply::Labels;
use crate::source::Source;
use crate::trace::Trace;
use crate::usage::Usage;
use crate::{Period, Result, Selector, Server, quota, twins};
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

/// Each is a word of the `plan` command, and a command has room for about this many.
const MOST_HOSTS: usize = 5000;
/// Seconds. A pod may live this long without its limit being scraped.
const BRIEF: f64 = 300.0;

/// A tier to fetch.
#[derive(Debug, Clone)]
pub struct Tier {
    pub(crate) name: String,
    selector: Selector,
    cores: Option<f64>,
}

/// A tier as it was saved.
#[derive(Debug)]
#[non_exhaustive]
pub struct SavedTier {
    /// The name that was asked for; for a further container of its pods, `NAME.CONTAINER`.
    pub name: String,
    /// Each host's file, and its cores rounded up.
    pub hosts: Vec<(PathBuf, u32)>,
    /// Whether those are all the same. If not, the files have `busy_cores` beside `busy_fraction`.
    pub alike: bool,
    fullness: f64,
    intervals: usize,
}

impl Tier {
    /// `selector` has the labels of its CPU counters. `cores` are those of each whole pod, in place
    /// of its containers' limits.
    pub fn new(name: &str, selector: Selector, cores: Option<f64>) -> Result<Self> {
        let metric = &selector.name;
        if name.is_empty() || names::file(name) != name {
            fail!(Tier, "{name:?} cannot name a tier. Use letters, digits, - and _");
        } else if !metric.is_empty() && EXPORTERS.iter().all(|known| known.metric != metric) {
            fail!(
                Tier,
                "{metric} is no known CPU counter. Give labels, as in '{name}=job=\"web\"'"
            );
        }
        Ok(Self { name: name.into(), selector, cores })
    }

    /// Takes the first known CPU counter that has its labels.
    pub(crate) fn find(&self, server: &mut Server, period: Period) -> Result<Hosts<'_>> {
        let Self { name, selector, cores } = self;
        for exporter in EXPORTERS.iter().filter(|it| ["", it.metric].contains(&&*selector.name)) {
            let mut parts = BTreeMap::new();
            let list = |it: &Labels| parts.extend(exporter.part(it).map(|part| (part, it.clone())));
            let found = Source::find(server, exporter.series(selector), period, list)?;
            let Some(mut source) = found else { continue };
            if cores.is_some() && !exporter.has_containers() {
                fail!(Cores(name), "{name} has machines, whose cores are counted. State none");
            }
            // cAdvisor stamps a sample when it took it, which is at uneven times.
            source.longest += f64::from(exporter.has_containers());
            return Ok(Hosts { tier: self, exporter, source, parts });
        }
        fail!(
            Tier,
            "the reply is empty: from {period}, no known CPU counter has samples for {selector}. \
             With only the URL and the period, this command lists what there is. Choose from that"
        )
    }
}

pub struct Hosts<'a> {
    tier: &'a Tier,
    exporter: &'static Exporter,
    pub source: Source,
    parts: BTreeMap<Part, Labels>,
}

impl Hosts<'_> {
    /// The tier, and then those other containers of its pods that may give way before it.
    pub fn save(&self, trace: &mut Trace) -> Result<Vec<SavedTier>> {
        let (Self { exporter, source, parts, .. }, grid) = (self, trace.grid);
        let Tier { name, selector, cores } = self.tier;
        let whole_pod = |part: Part| Part { name: String::new(), ..part };
        let key =
            |it: &_| exporter.part(it).map(|p| if cores.is_some() { whole_pod(p) } else { p });
        let seconds = trace.sums(source, key, |piece| twins::of_hosts(exporter, source, piece))?;
        let called = |name: &str| Vec::from_iter(seconds.columns.keys().filter(|p| p.name == name));
        if !exporter.has_containers() {
            let usage = |idle: &Part| Usage::of_machine(&seconds, idle, grid);
            return Ok(vec![self.write(trace, name, &called("idle"), usage)?]);
        }
        let limits = match cores {
            None => quota::limits(
                trace.server,
                exporter,
                selector,
                parts,
                grid.period(0, grid.len - 1, 0),
            )?,
            Some(cores) => {
                seconds.columns.keys().map(|pod| (pod.clone(), [(0, *cores)].into())).collect()
            }
        };
        let mut periods = |metric| trace.sums(&source.beside(metric), key, |_| Ok(()));
        let all = periods("container_cpu_cfs_periods_total")?;
        let held = periods("container_cpu_cfs_throttled_periods_total")?;
        let usage = |part: &Part| {
            let cells = seconds.read(part)?;
            let is_brief = cells.iter().map(|cell| cell.seen).sum::<f64>() <= BRIEF;
            let sibling = || limits.iter().find(|it| is_brief && it.0.name == part.name);
            let Some(limit) = limits.get(part).or_else(|| Some(sibling()?.1)) else {
                fail!(
                    Cores(name),
                    "{:?} has no CPU limit. Select only containers that have one, or state the \
                     cores of each pod",
                    format!("{}/{}", part.host, part.name).trim_end_matches('/')
                );
            };
            Ok(Usage::of_container(&cells, limit, [all.read(part)?, held.read(part)?], grid))
        };

        // The kernel holds each container to its own limit, so each is a tier. The busiest is first.
        let mut work = BTreeMap::<&str, f64>::new();
        for part in seconds.columns.keys() {
            let whole = seconds.read(part)?.into_iter().filter(|cell| cell.is_whole());
            *work.entry(&part.name).or_default() += whole.map(|cell| cell.growth).sum::<f64>();
        }
        let mut containers = Vec::from_iter(work.keys().copied());
        containers.sort_by(|a, b| work[b].total_cmp(&work[a]));
        let main = containers.first().copied().unwrap_or_default();
        let mut tiers = vec![self.write(trace, name, &called(main), usage)?];
        for &other in containers.iter().skip(1).filter(|other| work[**other] > 0.0) {
            let (own, pods) = (format!("{name}.{}", names::file(other)), called(other));
            if let Some(error) = pods.iter().find_map(|part| usage(part).err()) {
                trace.server.warn(say!(
                    Cores(name),
                    "The container {other:?} is left out: {}",
                    error.text
                ));
                continue;
            }
            let saved = self.write(trace, &own, &pods, usage)?;
            if saved.fullness > tiers[0].fullness / 4.0
                && 10 * saved.intervals > 9 * tiers[0].intervals
            {
                tiers.push(saved);
            } else {
                trace.server.note(say!("{own} is saved, but is too idle or too brief to plan for"));
            }
        }
        Ok(tiers)
    }

    fn write(
        &self,
        trace: &mut Trace,
        name: &str,
        parts: &[&Part],
        usage: impl Fn(&Part) -> Result<Usage>,
    ) -> Result<SavedTier> {
        let (metric, grid) = (self.exporter.metric, trace.grid);
        if parts.len() > MOST_HOSTS {
            fail!(Period, "{name} is past the limit of {MOST_HOSTS} hosts. Give a shorter period");
        }
        // Sizes are in thousandths of a core, and `present` counts the hosts in each interval.
        let (mut sizes, mut present, mut used) = (BTreeSet::new(), vec![0; grid.len], Vec::new());
        let (mut rows, mut busy, mut warnings) = (0, 0.0, [None, None]);
        for part in parts {
            let (usage, host) = (usage(part)?, &part.host);
            let (Some(&first), Some(&last)) = (usage.rows.first(), usage.rows.last()) else {
                continue;
            };
            present[first..=last].iter_mut().for_each(|hosts| *hosts += 1);
            sizes.insert((usage.cores * 1e3).round() as u64);
            used.push((part, usage.cores.ceil() as u32));
            rows += usage.rows.len();
            busy += usage.rows.iter().map(|at| usage.busy[*at]).sum::<f64>();
            if let Some([then, now]) =
                usage.earlier.map(|it| [it, usage.cores].map(|n| counted(n, "core")))
            {
                warnings[0] = Some(say!(
                    Period,
                    "{host:?} of {name} changed from {then} to {now}, and only its time at {now} \
                     is saved. Give a period in which it had one size, such as {}",
                    grid.period(first, last, 0)
                ));
            }
            if usage.exceeds {
                warnings[1] = Some(say!(
                    Cores(self.tier.name),
                    "{name} uses more than its cores for minutes, and is written as fully busy \
                     then. State its true cores"
                ));
            } else if usage.spikes {
                warnings[1].get_or_insert(say!(
                    Step,
                    "The CPU readings of {name} are older than their stamps, so its load seems \
                     more uneven than it was. Give a step of two minutes or more"
                ));
            }
        }
        let Some(&(_, servers)) = used.first() else {
            fail!(Step, "no host of {name} has a whole interval. Give a longer period or step");
        };
        let alike = used.iter().all(|host| host.1 == servers);
        let mut hosts = Vec::new();
        for (part, servers) in used {
            let Usage { rows, busy, mut more, .. } = usage(part)?;
            let cores = || busy.iter().map(|share| share * f64::from(servers)).collect();
            more.extend((!alike).then(|| ("busy_cores", cores())));
            more.insert(0, ("busy_fraction", busy));
            let file = format!("{name}-{}", names::file(&part.host));
            hosts.push((trace.folder.start(&file, more.iter().map(|it| it.0))?, servers));
            for at in rows {
                trace.folder.row(grid, at, more.iter().map(|it| decimal(it.1[at], 6)))?;
            }
        }

        let each = sizes.iter().map(|size| counted(*size as f64 / 1e3, "core"));
        let (all, each) = (counted(hosts.len() as f64, "host"), Vec::from_iter(each).join(" or "));
        let mut found = format!("{name} has {all} of {each}, from {metric}");
        if let Some(most) = present.iter().max().filter(|most| **most < hosts.len()) {
            found += &format!(". They came and went, and at most {most} ran at once");
        }
        if hosts.len() < parts.len() {
            found += &format!(". {} more had no whole interval", parts.len() - hosts.len());
        }
        trace.server.note(say!("{found}"));
        let covered = Vec::from_iter((0..grid.len).filter(|at| present[*at] > 0));
        if warnings[0].is_none() {
            trace.report_gaps(&format!("{name}'s hosts"), &covered, rows, present.iter().sum());
        }
        warnings.into_iter().flatten().for_each(|warning| trace.server.warn(warning));
        let (fullness, intervals) = (busy / rows as f64, covered.len());
        Ok(SavedTier { name: name.into(), hosts, alike, fullness, intervals })
    }
}
