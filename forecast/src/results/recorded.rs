//! When a trace was recorded.

use jiff::tz::TimeZone;
use serde::Serialize;

/// A trace without a clock of its own counts from some time before this, in epoch seconds.
const EARLIEST: f64 = 1e9;

/// Times are epoch seconds.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Recorded {
    /// Its first moment.
    pub start: f64,
    /// Its last.
    pub end: f64,
    /// The middle of its busiest time, unless another peak was stated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub peak: Option<f64>,
    /// The zone that was stated for its files.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub zone: Option<String>,
}

impl Recorded {
    /// A moment in its zone, or else in UTC; `None` if the trace has no real dates.
    fn local(&self, time: f64) -> Option<jiff::ZonedDateTime> {
        let zone = self
            .zone
            .as_ref()
            .and_then(|name| jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(name).ok());
        let moment = jiff::Timestamp::from_second(time.round() as i64).ok()?;
        (self.start > EARLIEST).then(|| moment.to_zoned_datetime(zone.unwrap_or(TimeZone::UTC)))
    }

    /// The seconds by which its clocks are ahead of UTC at its start.
    pub fn offset(&self) -> Option<f64> {
        Some(f64::from(self.local(self.start)?.offset().seconds()))
    }

    /// A moment as text, in the `form` of `strftime`.
    pub fn when(&self, time: f64, form: &str) -> Option<String> {
        jiff::fmt::strtime::format(form, &self.local(time)?).ok()
    }
}
