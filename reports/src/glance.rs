//! The few figures that the report opens with.

use crate::trust;
use crate::units::{count, rate, roughly};
use crate::verdict;
use burstcast_forecast::{Forecast, Point, Sizing};
use burstcast_qn::sizing::{ServiceLevel, Target};
use burstcast_qn::{Load, LoadKind, Solution};
use serde::Serialize;

/// One figure, with what it means.
#[derive(Serialize)]
pub(crate) struct Tile {
    label: &'static str,
    value: String,
    detail: String,
    /// `good`, `unsure`, `bad` or `plain`; the words say the same.
    tone: &'static str,
}

/// Such as "p95".
pub(crate) fn figure_name(level: ServiceLevel) -> String {
    level.percentile().map_or("mean".into(), |percentile| format!("p{percentile}"))
}

/// The level that sets the capacity.
pub(crate) fn target(sizing: &Sizing) -> Target {
    sizing.sla_class.as_ref().map_or(sizing.sla.into(), |class| Target::of_class(class, sizing.sla))
}

/// The range of the figure that `level` bounds, where the system is in doubt.
pub(crate) fn range(solution: &Solution, level: ServiceLevel) -> Option<[f64; 2]> {
    let of_percentile = |level| solution.percentile_intervals.get(level);
    solution
        .largest_doubt
        .and(level.percentile().map_or(solution.response_time_interval, of_percentile))
}

fn point_at(forecast: &Forecast, load: Load) -> Option<&Point> {
    forecast.points.iter().chain(&forecast.filling).find(|point| point.load == load)
}

/// The system at the trace's own load.
pub(crate) fn now(forecast: &Forecast) -> Option<&Point> {
    point_at(forecast, forecast.now(forecast.kind())?)
}

/// The system at its capacity.
pub(crate) fn limit(forecast: &Forecast) -> Option<&Point> {
    let capacity = &forecast.capacity.as_ref()?.burst;
    point_at(forecast, capacity.load).filter(|_| capacity.is_found())
}

fn headroom(forecast: &Forecast) -> Option<Tile> {
    let sizing = forecast.capacity.as_ref()?;
    let (factor, peak) = sizing.headroom.zip(sizing.busiest)?;
    let now = forecast.now(forecast.kind());
    let cautious = sizing.burst.interval().map(|[low, _]| low);
    if let Some(low) = cautious.filter(|_| sizing.unseen_limit.is_some()) {
        let proven = factor * low.amount() / sizing.burst.load.amount();
        let detail = format!(
            "{} ({} req/s) is all that the trace supports.",
            verdict::busiest(peak),
            rate(peak.rate)
        );
        return Some(Tile {
            label: "Headroom",
            value: verdict::times(proven),
            detail,
            tone: if proven < 1.0 { "bad" } else { "unsure" },
        });
    }
    let mut detail = format!("{} ({} req/s).", verdict::busiest(peak), rate(peak.rate));
    match cautious {
        Some(low) if forecast.kind() == LoadKind::Rate => {
            detail +=
                &format!(" At the range's low end, {}.", verdict::times(low.amount() / peak.rate));
        }
        _ => detail.extend(now.map(|now| format!(" The trace had about {}.", roughly(now)))),
    }
    let tone = match cautious.zip(now) {
        _ if factor < 1.0 => "bad",
        Some((low, now)) if low < now => "unsure",
        _ => "good",
    };
    Some(Tile { label: "Headroom", value: verdict::times(factor), detail, tone })
}

fn gives_way(forecast: &Forecast) -> Option<Tile> {
    let sizing = forecast.capacity.as_ref()?;
    if sizing.unseen_limit.is_some() {
        let detail = verdict::causes(sizing).join(" ");
        return Some(Tile {
            label: "Gives way first",
            value: "not known".into(),
            detail,
            tone: "unsure",
        });
    }
    let limit = sizing.gives_way.as_ref()?;
    let remedy = sizing.remedies.as_ref().and_then(|all| verdict::best(all, sizing.burst.load));
    let detail = remedy.map_or(verdict::gives_way(limit).join(" "), verdict::remedy);
    Some(Tile { label: "Gives way first", value: limit.tier.clone(), detail, tone: "plain" })
}

fn backtest(forecast: &Forecast) -> Option<Tile> {
    let Some(test) = &forecast.backtest else {
        let tested = |point: &&&Point| point.corrected.is_some() && point.measured.is_some();
        if let loads @ 1.. = forecast.curve().iter().filter(tested).count() {
            let detail = format!(
                "The verdict is corrected by what was measured at {}.",
                count(loads as u32, "load")
            );
            return Some(Tile { label: "Load test", value: "used".into(), detail, tone: "good" });
        }
        let why = match forecast.replay {
            Some(_) => "It needs a trace whose busy part has 1.5 times the load of its quiet part.",
            None => {
                "It needs response times, from a log or a histogram, at a quiet and at a busy time."
            }
        };
        let traced = forecast.tiers.iter().any(|tier| tier.observed.is_some());
        let (value, detail) = ("not run".into(), why.into());
        return traced.then_some(Tile { label: "Backtest", value, detail, tone: "unsure" });
    };
    let tone = match test.held {
        true if trust::is_near(test) => "good",
        true => "unsure",
        false => "bad",
    };
    Some(Tile {
        label: "Backtest",
        value: trust::outcome(test).into(),
        detail: trust::trial(test),
        tone,
    })
}

pub(crate) fn tiles(forecast: &Forecast) -> Vec<Tile> {
    [headroom, gives_way, backtest].iter().filter_map(|tile| tile(forecast)).collect()
}
