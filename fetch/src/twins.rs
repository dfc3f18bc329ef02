//! Finds what would be counted twice, from how series grow and not from what their labels are called.

use crate::exporters::{Exporter, POD};
use crate::reply::Series;
use crate::source::Source;
use crate::{Message, Result, Selector};
use std::collections::BTreeMap;

/// Labels that differ between any two containers or scrapes, so that others tell the user more.
const INCIDENTAL: [&str; 7] = ["instance", "endpoint", "id", "name", "image", "cpu", "uid"];

/// The label that best tells two series apart, as a matcher for each.
fn difference(a: &Series, b: &Series) -> [Selector; 2] {
    let (a, b) = (&a.labels, &b.labels);
    let differing = a.0.keys().chain(b.0.keys()).filter(|name| a.get(name) != b.get(name));
    let label = differing.min_by_key(|name| INCIDENTAL.contains(&name.as_str()));
    let label = label.map_or("", String::as_str);
    [a, b].map(|labels| Selector::default().and(label, "=", labels.get(label)))
}

/// A core or a container has one counter. Two that grow one after the other are a restart.
pub fn of_hosts(exporter: &Exporter, source: &Source, piece: &[Series]) -> Result<()> {
    let mut earlier = BTreeMap::<_, Vec<(i64, i64, &Series)>>::new();
    for series in piece {
        let (part, mut rises) = (exporter.part(&series.labels), series.rises());
        let (Some(part), Some((from, _)), Some((to, _))) = (part, rises.next(), rises.next_back())
        else {
            continue;
        };
        let core = series.labels.first(&["cpu", "core"]).trim_start_matches("total");
        let others = earlier.entry((part, core)).or_default();
        if let Some(twin) = others.iter().find(|it| it.1.min(to) - it.0.max(from) > source.interval)
        {
            let (metric, [a, b]) = (exporter.metric, difference(twin.2, series));
            fail!(
                Tier,
                "{metric} has one host twice, or two hosts of one name, with {a} and with {b}. Add \
                 one of the two to the selector"
            );
        }
        others.push((from, to, series));
    }
    Ok(())
}

/// Two counters of one process that always agree count the same requests. That is certain if they
/// come from two scrapes of one target, and else a warning.
pub fn of_requests(piece: &[Series]) -> Result<Option<Message>> {
    let mut busiest: Vec<_> = piece.iter().map(|series| (series.growth(), series)).collect();
    busiest.sort_by(|a, b| b.0.total_cmp(&a.0));
    let shares = |a: &Series, b: &Series, names| a.labels.first(names) == b.labels.first(names);
    let weighty = busiest.iter().take(10).take_while(|it| it.0 > busiest[0].0 / 10.0);
    for (at, &(_, a)) in weighty.enumerate() {
        for (_, b) in &busiest[at + 1..] {
            let one_target = shares(a, b, &["exported_instance", "instance"]);
            let one_process = shares(a, b, POD) && (one_target || !a.labels.first(POD).is_empty());
            if !one_process || !agree(a, b) {
                continue;
            }
            let is_one_scrape = b.samples.iter().any(|b| a.samples.iter().any(|a| a.0 == b.0));
            let [a, b] = difference(a, b);
            if one_target && (!is_one_scrape || a.matchers[0].0.contains("replica")) {
                fail!(Requests, "the requests are stored twice, with {a} and {b}. Select one");
            }
            return Ok(Some(say!(
                Requests,
                "The requests with {a} and those with {b} are equally many at all times. If they \
                 are the same requests, they are counted twice: add one of the two to the selector"
            )));
        }
    }
    Ok(None)
}

/// Whether nine in ten of `b`'s values are what `a` had, or may have had, at that moment.
fn agree(a: &Series, b: &Series) -> bool {
    let fits = |&(stamp, value): &(i64, f64)| {
        let at = a.samples.partition_point(|sample| sample.0 < stamp);
        let (before, after) = (a.samples.get(at.checked_sub(1)?)?, a.samples.get(at)?);
        Some((if after.0 == stamp { after.1 } else { before.1 }..=after.1).contains(&value))
    };
    let fits: Vec<bool> = b.samples.iter().filter_map(fits).collect();
    b.rises().count() >= 4 && 10 * fits.iter().filter(|fits| **fits).count() > 9 * fits.len().max(4)
}
