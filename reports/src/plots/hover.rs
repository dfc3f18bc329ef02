//! The values that the page's script shows under the pointer.

use super::axis::Axis;
use super::chart::{Mark, Shape};
use crate::text::printable;
use crate::units::span;
use serde::Serialize;
use std::collections::BTreeMap;

/// What is shown at one pixel.
#[derive(Clone, Serialize)]
pub(super) struct Stop {
    pub(super) pixel: i32,
    /// The value on the axis there.
    pub(super) at: f64,
    pub(super) text: Vec<String>,
}

/// The `stops` as JSON. They lie across the plot, between the `top` and the `bottom` of its frame,
/// or else down it.
pub(super) fn json(stops: &[Stop], frame: Option<[i32; 2]>) -> String {
    serde_json::json!({ "frame": frame, "stops": stops }).to_string()
}

/// A stop for each pixel across that has data.
pub(super) fn stops(marks: &[Mark], [x, y]: [&Axis; 2], pixel: impl Fn(f64) -> i32) -> Vec<Stop> {
    let (mut lines, mut dots) = (BTreeMap::new(), BTreeMap::new());
    for mark in marks {
        let points: Vec<(f64, f64)> = mark.points().collect();
        let values: Vec<(f64, String)> = match mark.shape {
            Shape::Fill(_) | Shape::Guide(_) => continue,
            Shape::Band(_) if mark.legend.is_empty() => continue,
            // An outline goes out along the low ends, and back along the high ones.
            Shape::Band(_) => (points.iter().zip(points.iter().rev()).take(points.len() / 2))
                .map(|(low, high)| (low.0, span([low.1, high.1], y.show)))
                .collect(),
            _ => points.iter().map(|&(at, value)| (at, (y.show)(value))).collect(),
        };
        let by_pixel: BTreeMap<i32, (f64, String)> =
            values.into_iter().map(|value| (pixel(value.0), value)).collect();
        let is_dot = matches!(mark.shape, Shape::Dots | Shape::Rings);
        for (pixel, (at, value)) in by_pixel {
            let stop = if is_dot { &mut dots } else { &mut lines }.entry(pixel);
            let stop = stop.or_insert_with(|| Stop { pixel, at, text: vec![x.heading(at)] });
            stop.text.push(format!("{}: {value}", printable(&mark.legend)));
        }
    }
    // Dots can lie so thick on a line that it could not be pointed at, so each brings its nearest part.
    let mut stops = lines.clone();
    for (pixel, mut dot) in dots {
        if let Some(line) = lines.values().min_by_key(|line| (line.pixel - pixel).abs()) {
            let own = dot.text.split_off(usize::from(line.pixel == pixel));
            dot.text = if line.pixel == pixel {
                [line.text.clone(), own]
            } else {
                [own, line.text.clone()]
            }
            .concat();
        }
        stops.insert(pixel, dot);
    }
    stops.into_values().collect()
}
