//! Turns a file's stamps into instants: the order of dates, the zone, midnight and clock changes.

use super::dates::{self, day_number};
use super::zone::{SEVERAL, Zone};
use super::{Order, Stamp, Written, epoch};
use crate::error::{Error, Notes, Result, quote, refuse};
use crate::hints::Hints;
use jiff::Timestamp;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

pub const DAY: f64 = 86_400.0;
/// The spreadsheet's number for 1 January 1970.
const SERIAL_1970: f64 = 25_569.0;

#[derive(Default)]
pub struct Clock {
    hints: Hints,
    zone: Option<TimeZone>,
    /// The zone in the file's header, until the first stamp is compared with it.
    header_zone: Zone,
    /// The instant from which small numbers count, once one has been seen.
    origin: Option<f64>,
    order: Option<Order>,
    year: Option<i16>,
    /// For a spreadsheet's serial days: the seconds by which their digits may miss a whole second.
    serial: Option<f64>,
    /// The day and time of day of the last stamp, which dates a stamp that has no date.
    day: Option<i64>,
    time_of_day: f64,
    last_date: Option<(Written, i64)>,
    previous: Option<f64>,
    assumed_meaning: bool,
    notes: Notes,
}

impl Clock {
    pub fn new(hints: &Hints) -> Self {
        Self { hints: hints.clone(), zone: hints.zone.clone(), ..Self::default() }
    }

    /// Takes the zone that a header states. The user's zone is kept if it agrees, since it also
    /// knows when the clocks change.
    pub fn state_zone(&mut self, zone: Zone) {
        self.header_zone = zone;
    }

    /// Decides what a column's stamps leave open. `usual` is the order that its writer favours.
    pub fn settle<'a>(
        &mut self,
        stamps: impl Iterator<Item = &'a Stamp> + Clone,
        usual: Option<Order>,
    ) -> Result<()> {
        self.settle_numbers(stamps.clone());
        let mut open: Vec<Written> = Vec::new();
        for date in stamps.filter_map(Stamp::date).filter(|date| date.order.is_none()) {
            if open.last() != Some(&date) && open.len() < 10_000 {
                open.push(date);
            }
        }
        let Some(first) = open.first() else { return Ok(()) };
        self.order = self.order.or(self.hints.dates());
        if self.order.is_some() {
            return Ok(());
        }
        let usual = if first.dotted { Some(Order::Dmy) } else { usual };
        let (proven, [a, b, c]) = (dates::proven(&open), first.parts);
        let Some(order) = proven.or(usual) else {
            refuse!(
                "the date {a:02}/{b:02}/{c:02} may have the day or the month first. Say which with \
                 --assume dates=dmy or --assume dates=mdy."
            );
        };
        if let Some(date) = first.resolve(order, None).filter(|_| c < 100 || a.max(b) <= 12) {
            let otherwise =
                if order == Order::Dmy { "dates=mdy or ymd" } else { "dates=dmy or ymd" };
            self.notes
                .guess(format_args!("The date {a:02}/{b:02}/{c:02} is taken as {date}"), otherwise);
        }
        self.order = Some(order);
        Ok(())
    }

    fn settle_numbers<'a>(&mut self, stamps: impl Iterator<Item = &'a Stamp>) {
        let (mut low, mut high, mut count, mut slack) = (f64::INFINITY, 0.0f64, 0.0, 0.5);
        for stamp in stamps {
            if let Stamp::Number(value) = *stamp {
                (low, high, count) = (low.min(value), high.max(value), count + 1.0);
                if (value * 1e5 - (value * 1e5).round()).abs() > 1e-4 {
                    slack = 0.05;
                }
            }
        }
        let is_serial = low > 30_000.0 && high < 80_000.0 && high - low < count / 20.0;
        self.serial = is_serial.then_some(slack);
        if count > 0.0
            && high < 1e8
            && !is_serial
            && self.hints.start().is_none()
            && self.day().is_err()
        {
            let what = "The times are taken as seconds since 1970, though they are small";
            self.notes.guess(what, "start=TIME");
        }
    }

    /// Days since 1970.
    pub fn day_of(&mut self, date: Written) -> Result<i64> {
        if let Some((_, day)) = self.last_date.filter(|(last, _)| *last == date) {
            return Ok(day);
        }
        if date.order.is_none() && self.order.is_none() {
            let alone = Stamp::Civil { date: Some(date), seconds: None, zone: Zone::Unstated };
            self.settle([alone].iter(), None)?;
        }
        if date.parts[0] == 0 && self.year.is_none() {
            self.year = self.hints.date().map(|date| date.year());
        }
        let order = self.order.unwrap_or(Order::Ymd);
        let Some(resolved) = date.resolve(order, self.year) else {
            let [a, b, c] = date.parts;
            if a == 0 {
                refuse!(
                    "the stamps state no year. Give the first day with --assume date=YYYY-MM-DD."
                );
            }
            refuse!(
                "{a:02}/{b:02}/{c:02} is no date in the order {}. Give the order with --assume \
                 dates=dmy, mdy or ymd.",
                order.name()
            );
        };
        let day = day_number(resolved);
        if date.parts[0] == 0 && self.last_date.is_some_and(|(_, last)| day < last - 300) {
            // New Year, in stamps that state none.
            (self.year, self.last_date) = (resolved.year().checked_add(1), None);
            return self.day_of(date);
        }
        (self.year, self.last_date) = (Some(resolved.year()), Some((date, day)));
        Ok(day)
    }

    /// Dates the stamps that follow, where they give only a time of day.
    pub fn start_day(&mut self, stamp: &Stamp) -> Result<()> {
        if let Some(date) = stamp.date() {
            (self.day, self.time_of_day) = (Some(self.day_of(date)?), 0.0);
        }
        Ok(())
    }

    /// Puts them on the first day of 1970 if no date is known, and says whether it did.
    pub fn start_undated(&mut self) -> bool {
        let is_undated = self.day().is_err();
        self.day = self.day.or(is_undated.then_some(0));
        is_undated
    }

    pub fn day(&self) -> Result<i64> {
        self.day.or_else(|| self.hints.date().map(day_number)).ok_or_else(|| {
            Error::new(
                "the stamps state no date. Give the first day with --assume date=YYYY-MM-DD.",
            )
        })
    }

    #[inline]
    pub fn read(&mut self, text: &str) -> Result<f64> {
        self.instant(&Stamp::parse(text).ok_or_else(|| no_stamp(text))?)
    }

    /// Epoch seconds. Stamps must come in the file's order.
    #[inline]
    pub fn instant(&mut self, stamp: &Stamp) -> Result<f64> {
        match *stamp {
            Stamp::Number(value) if value >= 1e8 => Ok(epoch(value)),
            _ => self.local_instant(stamp),
        }
    }

    /// When the user says that the recording began.
    pub fn start(&mut self) -> Result<Option<f64>> {
        let Some(start) = self.hints.start() else { return Ok(None) };
        let mut hints = self.hints.clone();
        hints.given.start = None;
        let mut clock = Self::new(&hints);
        let start = clock
            .read(&start)
            .map_err(|error| Error::new(format!("in --assume start, {error}")))?;
        self.notes.is_zone_assumed |= clock.notes.is_zone_assumed;
        Ok(Some(start))
    }

    /// The instant of a number of seconds since the recording began, or since its day did.
    fn after_origin(&mut self, seconds: f64) -> Result<f64> {
        if self.origin.is_none() {
            self.origin = self.start()?;
        }
        match self.origin {
            Some(origin) => Ok(origin + seconds),
            None => match self.day.or_else(|| self.hints.date().map(day_number)) {
                Some(day) => self.at_local(day as f64 * DAY + seconds),
                None => Ok(*self.origin.insert(0.0) + seconds),
            },
        }
    }

    fn local_instant(&mut self, stamp: &Stamp) -> Result<f64> {
        let (date, seconds, zone) = match *stamp {
            Stamp::Number(days) if let Some(slack) = self.serial => {
                let seconds = (days - SERIAL_1970) * DAY;
                let unit = if (seconds - seconds.round()).abs() < slack { 1.0 } else { 1e3 };
                return self.at_local((seconds * unit).round() / unit);
            }
            Stamp::Number(seconds) => return self.after_origin(seconds),
            Stamp::Civil { date, seconds, zone } => (date, seconds.unwrap_or(0.0), zone),
        };
        let day = match date {
            Some(date) => self.day_of(date)?,
            None => self.day()? + i64::from(seconds < self.time_of_day - DAY / 2.0),
        };
        (self.day, self.time_of_day) = (Some(day), seconds);
        self.in_zone(day as f64 * DAY + seconds, zone)
    }

    /// The instant at which a clock showed `local`, in seconds since 1970 on that clock.
    #[inline]
    pub fn in_zone(&mut self, local: f64, zone: Zone) -> Result<f64> {
        match self.offset(local, zone)? {
            Some(offset) => Ok(local - f64::from(offset)),
            None => self.at_local(local),
        }
    }

    /// The seconds east of UTC that `zone` means; `None` where the user's zone is to decide.
    #[inline]
    fn offset(&mut self, local: f64, zone: Zone) -> Result<Option<i32>> {
        let (name, meanings) = match zone {
            Zone::Offset(offset) => return Ok(Some(*self.notes.offset.insert(offset))),
            Zone::Unclear(name) if self.hints.zone.is_none() => refuse!(
                "the zone {} is unknown or has several meanings. Name the zone with --zone, as in \
                 --zone Asia/Kolkata.",
                quote(String::from_utf8_lossy(&name).trim())
            ),
            Zone::Unclear(_) | Zone::Unstated => return Ok(None),
            Zone::Likely(at) => SEVERAL[usize::from(at)],
        };
        // The user's zone may be meant for another file, so it only chooses among the meanings.
        let own = self.hints.zone.as_ref().map(|zone| offsets(zone, local)).transpose()?;
        let is_own = |minutes: &i32| {
            own.is_some_and(|own| own.iter().any(|offset| offset.seconds() == 60 * minutes))
        };
        let chosen = meanings.into_iter().find(is_own);
        if chosen.is_none() && !std::mem::replace(&mut self.assumed_meaning, true) {
            let hours = meanings[0] / 60;
            self.notes.guesses.push(format!(
                "{name} has several meanings, and is taken as UTC{hours:+}; override with --zone ZONE"
            ));
        }
        Ok(Some(60 * chosen.unwrap_or(meanings[0])))
    }

    /// The same, on the clock of the header's zone or of the user's.
    fn at_local(&mut self, local: f64) -> Result<f64> {
        let header = std::mem::replace(&mut self.header_zone, Zone::Unstated);
        if let Some(stated) = self.offset(local, header)?.and_then(|s| Offset::from_seconds(s).ok())
        {
            let agrees =
                |zone: &TimeZone| offsets(zone, local).is_ok_and(|own| own.contains(&stated));
            self.zone = self.hints.zone.clone().filter(agrees).or(Some(TimeZone::fixed(stated)));
        }
        let Some(zone) = &self.zone else {
            self.notes.is_zone_assumed = true;
            return Ok(local);
        };
        let candidates = offsets(zone, local)?;
        let [first, second] = candidates.map(|offset| local - f64::from(offset.seconds()));
        // An hour that the clock showed twice: the row before tells which is meant, whether rows
        // run forwards, backwards or only roughly in order.
        let later = self.previous.is_some_and(|t| (second - t).abs() <= (first - t).abs());
        if first != second && self.previous.is_none() {
            self.notes.warn(
                "the first stamp lies in an hour that the clock showed twice, and is taken as the \
                 earlier; for the later, give that hour's offset to --zone",
            );
        }
        let instant = if later { second } else { first };
        self.previous = Some(instant);
        Ok(instant)
    }

    pub fn order(&self) -> Option<Order> {
        self.order
    }

    pub fn report(&self, notes: &mut Notes) {
        notes.extend(&self.notes);
        if self.notes.is_zone_assumed {
            let what = "The stamps state no zone and are taken as UTC; override with --zone ZONE";
            notes.guesses.push(what.into());
        } else if self.hints.zone.is_some()
            && self.previous.is_none()
            && self.notes.offset.is_some()
        {
            notes
                .guesses
                .push("The file states its own zone, so --zone has no effect on it".into());
        }
    }
}

/// The zone's offsets when its clock showed `local`: two different ones in an hour shown twice.
fn offsets(zone: &TimeZone, local: f64) -> Result<[Offset; 2]> {
    let Ok(shown) = Timestamp::from_second(local.floor() as i64) else {
        refuse!("a time stamp lies beyond the year 9999. Correct or remove it.");
    };
    Ok(match zone.to_ambiguous_timestamp(Offset::UTC.to_datetime(shown)).offset() {
        AmbiguousOffset::Unambiguous { offset } => [offset; 2],
        AmbiguousOffset::Gap { before, .. } => [before; 2],
        AmbiguousOffset::Fold { before, after } => [before, after],
    })
}

/// Whether a cell is what a spreadsheet leaves of a stamp: `1.75015E+12`, or `59:05.2`.
pub fn is_rounded(cell: &str) -> bool {
    let is_epoch =
        ["E+09", "E+12", "E+15", "E+18"].iter().any(|end| cell.to_uppercase().ends_with(end));
    let is_minutes =
        matches!(cell.as_bytes(), [b'0'..=b'5', _, b':', b'0'..=b'5', _, b'.' | b',', _]);
    (is_minutes || (is_epoch && cell.starts_with('1'))) && Stamp::parse(cell).is_none()
}

pub fn rounded(text: &str) -> Error {
    Error::new(format!(
        "{} is a time stamp that a spreadsheet has rounded. Give the file as it was first written, \
         or save each stamp with all of its digits.",
        quote(text)
    ))
}

pub fn no_stamp(text: &str) -> Error {
    if is_rounded(text) {
        return rounded(text);
    }
    Error::new(format!(
        "{} is not a time stamp. Write it like 2025-03-14 23:59:05, or as an epoch with all of \
         its digits.",
        quote(text)
    ))
}
