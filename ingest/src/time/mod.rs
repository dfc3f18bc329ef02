//! Time stamps: their spellings, and the instants that they mean.

mod clock;
mod common;
mod dates;
mod spelling;
mod zone;

pub(crate) use clock::{Clock, DAY, is_rounded, no_stamp, rounded};
pub(crate) use dates::proven as proven_order;
pub(crate) use spelling::{Stamp, Written};
pub(crate) use zone::{Zone, stated as stated_zone, zone};

use crate::error::Error;
use crate::hints::{Hints, Order};

/// Epoch seconds for a date and time in any usual spelling, or for an epoch in any usual unit.
///
/// # Errors
/// The text is no time, or `hints` do not settle what it leaves open.
pub fn parse_time(text: &str, hints: &Hints) -> Result<f64, Error> {
    Clock::new(hints).read(text)
}

/// Epoch seconds as `2025-03-14 23:59:05`, in UTC.
pub fn format_time(seconds: f64) -> String {
    match jiff::Timestamp::from_second(seconds.floor() as i64) {
        Ok(time) => time.strftime("%Y-%m-%d %H:%M:%S").to_string(),
        Err(_) => format!("{seconds:e}"),
    }
}

/// Seconds for an epoch in seconds, milliseconds, microseconds or nanoseconds.
#[inline]
fn epoch(value: f64) -> f64 {
    match value {
        ..1e11 => value,
        ..1e14 => value / 1e3,
        ..1e17 => (value / 1e3).round() / 1e3,
        _ => (value / 1e6).round() / 1e3,
    }
}

/// The seconds in a unit of a request's duration.
pub(crate) fn time_unit(name: &str) -> Option<f64> {
    Some(match name {
        "ns" | "nanos" | "nanoseconds" => 1e-9,
        "us" | "µs" | "μs" | "usec" | "microsec" | "micros" | "microseconds" => 1e-6,
        "ms" | "msec" | "msecs" | "millis" | "milliseconds" => 1e-3,
        "s" | "sec" | "secs" | "seconds" => 1.0,
        "m" => 60.0,
        _ => return None,
    })
}

/// Seconds for `250ms`, `5s`, `2m`, `3h` or a bare number.
pub(crate) fn duration(text: &str) -> Option<f64> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let units = [("", 1.0), ("s", 1.0), ("ms", 1e-3), ("m", 60.0), ("h", 3600.0), ("d", DAY)];
    let seconds = number.trim().parse::<f64>().ok()? * units.iter().find(|u| u.0 == unit)?.1;
    (1e-3..1e9).contains(&seconds).then_some(seconds)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_instant() {
        for text in [
            "1741996745",
            "1741996745000",
            "1741996745000000000",
            "1,741,996,745",
            "1.741996745E9",
            "2025-03-14T23:59:05Z",
            "2025-03-15T05:29:05.000+05:30",
            "2025-03-14 16:59:05 -0700 PDT",
            "2025/3/14 23:59:05",
            "20250314T235905Z",
            "20250314235905",
            "2025-03-14_23-59-05",
            "14.03.2025 23:59:05",
            "14.03.2025 23.59.05",
            "14/03/25 23:59:05",
            "3/14/2025, 11:59:05\u{202f}PM",
            "14/03/2025 11:59:05 p. m.",
            "14-Mar-25 23:59:05",
            "14. März 2025 23:59:05",
            "March 14th, 2025 at 11:59:05 pm",
            "Mar 14, 2025 @ 23:59:05.000",
            "[15/Mar/2025:00:59:05 +0100]",
            "Fri Mar 14 23:59:05 UTC 2025",
            "Fri, 14 Mar 2025 23:59:05 GMT",
            "Sat Mar 15 2025 00:59:05 GMT+0100 (Central European Standard Time)",
            "2025年03月14日 23時59分05秒",
            "2025년 3월 14일 오후 11시 59분 05초",
        ] {
            let time = parse_time(text, &Hints::default()).map_err(|error| error.to_string());
            assert_eq!(time, Ok(1_741_996_745.0), "{text}");
        }
    }

    #[test]
    fn doubt_names_its_remedy() {
        for (text, remedy) in [
            ("01/02/2024 10:00", "dates=dmy"),
            ("23:59:05", "date="),
            ("2025-03-14 10:00 IST", "--zone"),
            ("1.742E+12", "all of its digits"),
            ("2025-02-30 10:00", "not a time stamp"),
        ] {
            let error = parse_time(text, &Hints::default()).unwrap_err().to_string();
            assert!(error.contains(remedy), "{text}: {error}");
        }
    }
}
