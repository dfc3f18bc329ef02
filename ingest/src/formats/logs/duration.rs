//! A request's duration as it is written, and its unit where nothing states one.

use crate::error::{Notes, quote};
use crate::hints::Hints;
use crate::number;
use crate::time::{DAY, time_unit};

/// Seconds, for a number in `unit` or with a unit of its own, such as `12ms`.
#[inline]
pub fn seconds(text: &str, unit: f64) -> Option<f64> {
    let seconds = match number::decimal(text) {
        Some(value) => value * unit,
        None => match suffixed(text) {
            Some(seconds) => seconds,
            None => number::plain(text)? * unit,
        },
    };
    // Anything longer is a stamp in the wrong place.
    (0.0..30.0 * DAY).contains(&seconds).then_some(seconds)
}

/// Also Go's `1m2.5s`.
pub fn suffixed(mut text: &str) -> Option<f64> {
    let mut sum = None;
    while !text.is_empty() {
        let (digits, rest) = text.split_at(text.find(char::is_alphabetic)?);
        let unit;
        (unit, text) = rest.split_at(rest.find(|c: char| !c.is_alphabetic()).unwrap_or(rest.len()));
        sum = Some(sum.unwrap_or(0.0) + number::decimal(digits.trim())? * time_unit(unit)?);
    }
    sum
}

/// The unit that makes a usual request take from a tenth of a millisecond to some seconds.
pub fn likely_unit(cells: &[&str], whole: f64) -> f64 {
    let mut values: Vec<f64> = cells.iter().filter_map(|cell| number::plain(cell)).collect();
    values.sort_by(f64::total_cmp);
    let middle = values.get(values.len() / 2).copied().unwrap_or(0.0);
    let has_fractions = values.iter().any(|value| value.fract() != 0.0);
    match middle {
        ..2.0 if has_fractions => 1.0,
        _ if has_fractions => 1e-3,
        ..100.0 => 1e-3,
        ..1e4 => whole,
        ..2e6 => 1e-6,
        _ => 1e-9,
    }
}

/// The user's unit, or the `stated` one, or else `likely` as a guess.
pub fn unit(
    field: &str,
    stated: Option<f64>,
    likely: f64,
    hints: &Hints,
    notes: &mut Notes,
) -> f64 {
    hints.duration_unit().or(stated).unwrap_or_else(|| {
        let names = [(1.0, "seconds"), (1e-3, "milliseconds"), (1e-6, "microseconds")];
        let name = names.iter().find(|(unit, _)| *unit == likely).map_or("nanoseconds", |n| n.1);
        notes.guess(
            format_args!("The field {} is taken as the duration, in {name}", quote(field)),
            "duration-unit=s, ms, us or ns, or duration-field=NAME or none",
        );
        notes.is_unit_guessed = true;
        likely
    })
}
