//! Results as CSV. A tier's or a class's name appears only in headings, and only in harmless characters, so
//! that no cell needs quoting and none can be a formula.

use crate::method::METHODS;
use burstcast_forecast::{Forecast, Point};
use burstcast_qn::scenario::Period;
use burstcast_qn::{Answered, Interval, Network, Solution, System};
use std::io::{self, Write};

/// The start of a simulated trace. Any fixed moment will do, so that a seed gives the same file.
pub(crate) const START: f64 = 1_750_000_000.0;

fn harmless<'a>(names: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut safe: Vec<String> = Vec::new();
    for name in names {
        let keep = |(at, c): (usize, char)| {
            if c.is_alphanumeric() || (at > 0 && "-. ".contains(c)) { c } else { '_' }
        };
        let mut name: String = name.chars().enumerate().map(keep).collect();
        while safe.contains(&name) {
            name.push('_');
        }
        safe.push(name);
    }
    safe
}

/// A row for each load, and a column for each method's every figure.
pub(crate) fn forecast(forecast: &Forecast) -> String {
    let mut columns: Vec<Vec<String>> = Vec::new();
    let mut add = |heading: String, cell: &dyn Fn(&Point) -> Option<String>| {
        if forecast.points.iter().any(|point| cell(point).is_some()) {
            let cells = forecast.points.iter().map(|point| cell(point).unwrap_or_default());
            columns.push(std::iter::once(heading).chain(cells).collect());
        }
    };
    add(forecast.kind().key().into(), &|point| Some(point.load.amount().to_string()));
    let classes = harmless(forecast.classes.iter().map(|class| class.name.as_str()));
    let names = harmless(forecast.tiers.iter().map(|tier| tier.name.as_str()));
    for method in METHODS {
        let prefix = method.key;
        add(format!("{prefix}_solver"), &|point| Some((method.pick)(point)?.solver.into()));
        let mut figure = |name: &str, value: &dyn Fn(&Solution) -> Option<f64>| {
            add(format!("{prefix}_{name}"), &|point| {
                Some(value((method.pick)(point)?).filter(|value| value.is_finite())?.to_string())
            });
        };
        figure("throughput", &|s| Some(s.throughput));
        figure("throughput_low", &|s| Some(s.throughput_interval?[0]));
        figure("throughput_high", &|s| Some(s.throughput_interval?[1]));
        figure("response_time", &|s| Some(s.response_time));
        let levels = forecast
            .points
            .iter()
            .map(|point| &point.burst.percentiles)
            .find(|all| !all.is_empty());
        let levels = || levels.iter().flat_map(|all| all.iter()).map(|(level, _)| level);
        for level in levels() {
            figure(&format!("p{level}"), &|s| s.percentiles.get(level));
            figure(&format!("p{level}_low"), &|s| Some(s.percentile_intervals.get(level)?[0]));
            figure(&format!("p{level}_high"), &|s| Some(s.percentile_intervals.get(level)?[1]));
        }
        figure("failed", &|s| s.failed);
        figure("miss_probability", &|s| s.miss_probability);
        for (tier, name) in names.iter().enumerate() {
            figure(&format!("{name}_utilization"), &|s| s.utilization.get(tier).copied());
            figure(&format!("{name}_queue_length"), &|s| s.queue_length.get(tier).copied());
        }
        for (class, name) in forecast.classes.iter().zip(&classes) {
            let own = |s: &Solution| s.classes.iter().find(|own| own.name == class.name).cloned();
            figure(&format!("class_{name}_response_time"), &|s| Some(own(s)?.response_time));
            for level in levels() {
                figure(&format!("class_{name}_p{level}"), &|s| own(s)?.percentiles.get(level));
            }
        }
    }
    add("measured_throughput".into(), &|point| Some(point.measured?.throughput.to_string()));
    add("measured_response_time".into(), &|point| Some(point.measured?.response_time?.to_string()));
    add("measured_p95".into(), &|point| Some(point.measured?.p95?.to_string()));
    let row = |row: usize| {
        columns.iter().filter_map(|column| column.get(row)).cloned().collect::<Vec<_>>().join(",")
            + "\n"
    };
    (0..=forecast.points.len()).map(row).collect()
}

/// Writes a simulated trace of `network`. Each row is stamped with its interval's end.
pub fn write_trace(
    out: &mut dyn Write,
    network: &Network,
    interval: f64,
    intervals: impl Iterator<Item = Interval>,
) -> io::Result<()> {
    write!(out, "time")?;
    for name in harmless(network.tiers().iter().map(|tier| tier.name.as_str())) {
        write!(out, ",{name}_utilization,{name}_completions")?;
    }
    for (count, Interval { utilization, completions, .. }) in (1..).zip(intervals) {
        write!(out, "\n{}", ((START + f64::from(count) * interval) * 1e6).round() / 1e6)?;
        for (busy, done) in utilization.iter().zip(completions) {
            write!(out, ",{busy:.6},{done}")?;
        }
    }
    writeln!(out)
}

/// Writes a simulated log of `system`, on the clock of [`write_trace`].
pub fn write_log(
    out: &mut dyn Write,
    system: &System,
    requests: impl Iterator<Item = Answered>,
) -> io::Result<()> {
    let quoted = |class: &burstcast_qn::Class| {
        // A spreadsheet takes a cell that starts like this for a formula.
        let guard = if class.name.starts_with(['=', '+', '-', '@']) { "'" } else { "" };
        format!("\"{guard}{}\"", crate::printable(&class.name).replace('"', "\"\""))
    };
    let labels: Vec<String> = system.classes.iter().map(quoted).collect();
    writeln!(out, "end_time,duration_ms,label,status")?;
    for Answered { class, start, end, failed, .. } in requests {
        let label = labels.get(class).map_or("all", String::as_str);
        let status = if failed { 503 } else { 200 };
        writeln!(out, "{:.6},{:.3},{label},{status}", START + end, 1e3 * (end - start))?;
    }
    Ok(())
}

/// A row for each period of a scenario. A percentile is empty where nothing was served.
pub(crate) fn timeline(periods: &[Period]) -> String {
    let cells = |period: &Period| {
        let Period { start, end, offered, goodput, failures, .. } = *period;
        let plain = ["start", "end", "offered", "goodput", "failures"].map(String::from);
        let mut cells: Vec<_> =
            plain.into_iter().zip([start, end, offered, goodput, failures]).collect();
        cells.extend(period.percentiles.iter().map(|(level, time)| (format!("p{level}"), time)));
        let named = [
            ("replicas", &period.replicas),
            ("queue", &period.queues),
            ("utilization", &period.utilization),
        ];
        for (what, figures) in named {
            let names = harmless(figures.keys().map(String::as_str)).into_iter();
            cells.extend(names.map(|name| format!("{name}_{what}")).zip(figures.values().copied()));
        }
        cells
    };
    let line = |period: &Period, text: fn((String, f64)) -> String| {
        Vec::from_iter(cells(period).into_iter().map(text)).join(",") + "\n"
    };
    let figure = |(_, x): (String, f64)| if x.is_finite() { x.to_string() } else { String::new() };
    let heading = periods.iter().take(1).map(|first| line(first, |(name, _)| name));
    heading.chain(periods.iter().map(|period| line(period, figure))).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_cannot_start_a_formula_or_collide() {
        let names = super::harmless(["=1+1", "-x", "a,@b", "a;=b", "db-1"].into_iter());
        assert_eq!(names, ["_1_1", "_x", "a__b", "a__b_", "db-1"]);
    }
}
