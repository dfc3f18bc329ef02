//! Follows a report whose rows give only the time of day, across midnights and clock changes.

use crate::error::{Result, refuse};
use crate::time::{Clock, DAY, Stamp};

const HOUR: f64 = 3600.0;

/// Where in time one kind of section is. Each passes midnight on its own.
#[derive(Clone, Copy, Default)]
pub struct Timeline {
    days: i64,
    time_of_day: f64,
    /// The interval of the current rows.
    start: Option<f64>,
    end: Option<f64>,
    /// The days and the stamp of the first header since the banner or a restart.
    opening: Option<(i64, Stamp)>,
    /// Whether the averages have been printed.
    pub closed: bool,
}

impl Timeline {
    pub fn interval(&self) -> Option<(f64, f64)> {
        self.start.zip(self.end)
    }

    /// A header's stamp starts the first interval.
    pub fn open(&mut self, stamp: Stamp, clock: &mut Clock) -> Result<()> {
        // A second report on the same period, as with `sar -u` and then `sar -P ALL`.
        if let Some((days, _)) = self.opening.filter(|&(_, first)| self.closed && first == stamp) {
            *self = Self { days, ..Self::default() };
        }
        self.advance(stamp, clock)?;
        self.opening.get_or_insert((self.days, stamp));
        (self.start, self.closed) = (None, false);
        Ok(())
    }

    /// For a date that is stated anew.
    pub fn start_day(&mut self) {
        (self.days, self.time_of_day) = (0, 0.0);
    }

    pub fn close(&mut self) {
        (self.start, self.closed) = (None, true);
    }

    pub fn restart(&mut self) {
        (self.start, self.end, self.opening) = (None, None, None);
    }

    /// Moves on to the interval that ends at `stamp`.
    pub fn advance(&mut self, stamp: Stamp, clock: &mut Clock) -> Result<()> {
        let Stamp::Civil { seconds: Some(time_of_day), zone, .. } = stamp else {
            self.start = self.end.replace(clock.instant(&stamp)?);
            return Ok(());
        };
        if time_of_day < self.time_of_day - 1.1 * HOUR {
            let hour = |seconds: f64| (seconds / HOUR) as u8;
            if hour(self.time_of_day) == 12 && hour(time_of_day) == 1 && self.end.is_some() {
                refuse!(
                    "the clock has 12 hours but no AM or PM. Print the report again with \
                     `LC_ALL=C sar`."
                );
            }
            self.days += 1;
        }
        let now = clock.in_zone((clock.day()? + self.days) as f64 * DAY + time_of_day, zone)?;
        if self.end.is_some_and(|end| now < end - 0.4 * HOUR) {
            refuse!(
                "the clock goes back here, as when summer time ends. Give the host's zone, as in \
                 --zone Europe/Berlin."
            );
        }
        (self.start, self.end, self.time_of_day) = (self.end, Some(now), time_of_day);
        Ok(())
    }
}

/// The stamp with which a row begins, and its other words.
pub fn split_stamp<'a, 'b>(words: &'a [&'b str]) -> (Option<Stamp>, &'a [&'b str]) {
    // A stamp goes on with AM or PM, a zone, or the minutes and seconds of some scripts.
    let goes_on = |word: &&&str| word.bytes().all(|b| b.is_ascii_uppercase()) || !word.is_ascii();
    let longest = 1 + words.iter().skip(1).take(3).take_while(goes_on).count();
    let stamp =
        |length: usize| Some((Stamp::of_row(&words.get(..length)?.join(" "))?, &words[length..]));
    (1..=longest).rev().find_map(stamp).map_or((None, words), |(stamp, rest)| (Some(stamp), rest))
}
