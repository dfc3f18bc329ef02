//! The values that the page's script shows under the pointer.

use super::axis::Axis;
use super::chart::{Mark, Shape};
use crate::text::printable;
use crate::units::span;
use std::collections::BTreeMap;

/// JSON with the `top` and the `bottom` of the plot, and a stop for each pixel across that has
/// data: its `x`, the value it is `at`, and its lines of `text`.
pub(super) fn stops(
    marks: &[Mark],
    [x, y]: [&Axis; 2],
    [top, bottom]: [i32; 2],
    pixel: impl Fn(f64) -> i32,
) -> String {
    let mut stops: BTreeMap<i32, (f64, Vec<String>)> = BTreeMap::new();
    for mark in marks {
        let points: Vec<(f64, f64)> = mark.points().collect();
        let values: Vec<(f64, String)> = match mark.shape {
            Shape::Fill(_) | Shape::Guide(_) => continue,
            Shape::Band if mark.legend.is_empty() => continue,
            // An outline goes out along the low ends, and back along the high ones.
            Shape::Band => (points.iter().zip(points.iter().rev()).take(points.len() / 2))
                .map(|(low, high)| (low.0, span([low.1, high.1], y.show)))
                .collect(),
            _ => points.iter().map(|&(at, value)| (at, (y.show)(value))).collect(),
        };
        let by_pixel: BTreeMap<i32, (f64, String)> =
            values.into_iter().map(|value| (pixel(value.0), value)).collect();
        for (place, (at, value)) in by_pixel {
            let heading = || (at, vec![format!("{}: {}", x.title, (x.show)(at))]);
            let line = format!("{}: {value}", printable(&mark.legend));
            stops.entry(place).or_insert_with(heading).1.push(line);
        }
    }
    let stop = |(x, (at, text))| serde_json::json!({ "x": x, "at": at, "text": text });
    let stops: Vec<_> = stops.into_iter().map(stop).collect();
    serde_json::json!({ "top": top, "bottom": bottom, "stops": stops }).to_string()
}
