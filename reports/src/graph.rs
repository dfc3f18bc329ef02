//! The picture of a graph: callers to the left of their callees, in an order with few crossings.
//!
//! A call that passes over a column gets a thin slot there, so that it runs between the boxes.
//! Calls to one service share their slots.

use crate::services;
use crate::slider::Gauge;
use burstcast_forecast::Forecast;
use burstcast_qn::Solution;
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// In pixels: a box, the room between boxes, and a slot's height.
const BOX: [f64; 2] = [164.0, 46.0];
const GAP: [f64; 2] = [58.0, 10.0];
const SLOT: f64 = 4.0;
/// The letters that fit in a box's first line and in its second.
const LETTERS: [usize; 2] = [19, 21];
const SWEEPS: usize = 8;

#[derive(Serialize)]
struct Service {
    at: [f64; 2],
    name: String,
    size: String,
    /// Both in full.
    title: String,
    gauge: Option<Gauge>,
    gives_way: bool,
    is_entry: bool,
}

#[derive(Serialize)]
pub(crate) struct Picture {
    size: [f64; 2],
    each: [f64; 2],
    /// In the order of the forecast's.
    services: Vec<Service>,
    /// SVG paths, each with whether anybody waits for it.
    calls: Vec<(String, bool)>,
}

/// A service in its own column, or a slot on the way to it.
type Place = (usize, usize);

/// By caller and callee: whether any such call is waited for.
fn calls(forecast: &Forecast) -> BTreeMap<(usize, usize), bool> {
    let operations = || {
        forecast
            .services
            .iter()
            .enumerate()
            .flat_map(|(at, it)| it.operations.iter().map(move |own| (at, own)))
    };
    let owners: HashMap<&str, usize> = operations().map(|(at, own)| (&*own.name, at)).collect();
    let mut calls = BTreeMap::new();
    for (caller, operation) in operations() {
        for (name, _) in &operation.calls {
            let callee = owners.get(&**name).filter(|callee| **callee != caller);
            callee.into_iter().for_each(|&callee| {
                *calls.entry((caller, callee)).or_default() |= !operation.unawaited.contains(name)
            });
        }
    }
    calls
}

/// Each service's column: one past its furthest caller's. A cycle is opened where fewest calls enter.
fn columns(count: usize, calls: &BTreeMap<(usize, usize), bool>) -> Vec<usize> {
    let (mut columns, mut left) = (vec![0; count], BTreeSet::from_iter(0..count));
    loop {
        let mut callers = vec![0; count];
        calls.keys().filter(|call| left.contains(&call.0)).for_each(|call| callers[call.1] += 1);
        let Some(next) =
            left.iter().copied().min_by_key(|&at| (callers[at] > 0, columns[at] == 0, callers[at]))
        else {
            return columns;
        };
        left.remove(&next);
        for &(_, callee) in calls.keys().filter(|call| call.0 == next && left.contains(&call.1)) {
            columns[callee] = columns[callee].max(columns[next] + 1);
        }
    }
}

/// Each place's middle from the top, and the height. Each column is sorted in turn by where its
/// neighbours are.
fn heights(links: &BTreeSet<[Place; 2]>, columns: &[usize]) -> (BTreeMap<Place, f64>, f64) {
    let own = columns.iter().enumerate().map(|(service, column)| (*column, service));
    let mut middles: BTreeMap<Place, f64> =
        own.chain(links.iter().flatten().copied()).map(|place| (place, 0.0)).collect();
    let room = |place: &Place| GAP[1] + if columns[place.1] == place.0 { BOX[1] } else { SLOT };
    let (last, mut height) = (columns.iter().copied().max().unwrap_or(0), 0.0);
    for sweep in 0..=SWEEPS {
        let side = sweep % 2;
        for column in (0..=last).map(|at| if side == 0 { at } else { last - at }) {
            let mut pulls = BTreeMap::<Place, (f64, f64)>::new();
            for link in links.iter().filter(|link| link[1 - side].0 == column) {
                let pull = pulls.entry(link[1 - side]).or_default();
                *pull = (pull.0 + middles[&link[side]], pull.1 + 1.0);
            }
            let pulled = |(place, own): (&Place, &f64)| {
                (*place, pulls.get(place).map_or(*own, |pull| pull.0 / pull.1))
            };
            let mut order = Vec::from_iter(middles.range((column, 0)..(column + 1, 0)).map(pulled));
            order.sort_by(|a, b| a.1.total_cmp(&b.1));
            let all: f64 = order.iter().map(|(place, _)| room(place)).sum();
            let mut top = -all / 2.0;
            for (place, _) in order {
                middles.insert(place, top + room(&place) / 2.0);
                top += room(&place);
            }
            height = all.max(height);
        }
    }
    middles.values_mut().for_each(|middle| *middle += height / 2.0);
    (middles, height)
}

fn cut(text: &str, letters: usize) -> String {
    let more = text.chars().nth(letters).map(|_| '…');
    text.chars().take(letters - usize::from(more.is_some())).chain(more).collect()
}

/// `None` if the system is no graph. The boxes are as full as in the `solution`.
pub(crate) fn picture(forecast: &Forecast, solution: Option<&Solution>) -> Option<Picture> {
    forecast.services.first()?;
    let calls = calls(forecast);
    let columns = columns(forecast.services.len(), &calls);
    let mut links = BTreeMap::<[Place; 2], bool>::new();
    for (&(caller, callee), &waited) in &calls {
        let way = (columns[caller] + 1..=columns[callee]).map(|column| (column, callee));
        let way = Vec::from_iter([(columns[caller], caller)].into_iter().chain(way));
        way.windows(2).for_each(|pair| *links.entry([pair[0], pair[1]]).or_default() |= waited);
    }
    let (middles, height) = heights(&links.keys().copied().collect(), &columns);
    let left = |column: usize| 2.0 + column as f64 * (BOX[0] + GAP[0]);
    let path = |[from, to]: [Place; 2]| {
        let ([x, y], [end, level]) =
            ([left(from.0) + BOX[0], middles[&from]], [left(to.0), middles[&to]]);
        let (bend, across) = (GAP[0] / 2.0, if columns[to.1] == to.0 { 0.0 } else { BOX[0] });
        format!("M{x} {y}C{} {y} {} {level} {end} {level}h{across}", x + bend, end - bend)
    };
    let back = calls.iter().filter(|((caller, callee), _)| columns[*callee] <= columns[*caller]);
    let back = back.map(|(&(caller, callee), waited)| {
        (path([caller, callee].map(|at| (columns[at], at))), *waited)
    });
    let weakest = forecast.capacity.as_ref().and_then(|sizing| sizing.gives_way.as_ref());
    let service = |(at, service): (usize, &burstcast_forecast::ServiceResult)| {
        let size = services::size(forecast, service);
        Service {
            at: [left(columns[at]), middles[&(columns[at], at)] - BOX[1] / 2.0],
            name: cut(&service.name, LETTERS[0]),
            title: format!("{}: {size}", service.name),
            size: cut(&size, LETTERS[1]),
            gauge: solution
                .and_then(|it| services::fullness(forecast, service, it))
                .map(|share| Gauge::new("", share)),
            gives_way: weakest.is_some_and(|it| it.service.as_ref() == Some(&service.name)),
            is_entry: service
                .operations
                .iter()
                .any(|own| forecast.classes.iter().any(|class| class.name == own.name)),
        }
    };
    Some(Picture {
        size: [left(columns.iter().copied().max()?) + BOX[0] + 2.0, height],
        each: BOX,
        services: forecast.services.iter().enumerate().map(service).collect(),
        calls: links.iter().map(|(link, waited)| (path(*link), *waited)).chain(back).collect(),
    })
}
