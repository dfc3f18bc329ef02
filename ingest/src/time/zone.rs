//! Zones by name, offset and abbreviation.

use jiff::tz::{Offset, TimeZone, TimeZoneDatabase};

/// What a stamp, or the header above it, says of its zone.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Zone {
    #[default]
    Unstated,
    /// Seconds east of UTC.
    Offset(i32),
    /// An abbreviation with a usual meaning and another: its place in [`SEVERAL`].
    Likely(u8),
    /// An abbreviation that is unknown, or has no usual meaning, such as IST and CST.
    Unclear([u8; 5]),
}

impl Zone {
    pub fn unclear(name: &str) -> Self {
        let mut letters = name.bytes().map(|byte| byte.to_ascii_uppercase());
        Self::Unclear([(); 5].map(|()| letters.next().unwrap_or(b' ')))
    }
}

/// Each with its minutes east of UTC, the usual first. The others are Manila, Havana and Dhaka.
pub const SEVERAL: [(&str, [i32; 2]); 3] =
    [("PST", [-480, 480]), ("CDT", [-300, -240]), ("BST", [60, 360])];

/// Minutes east of UTC, for the abbreviations with one meaning.
#[rustfmt::skip]
const ABBREVIATIONS: &[(&str, i32)] = &[
    ("z", 0), ("utc", 0), ("gmt", 0), ("wet", 0), ("west", 60), ("cet", 60),
    ("mez", 60), ("cest", 120), ("mesz", 120), ("eet", 120), ("sast", 120), ("eest", 180),
    ("msk", 180), ("sgt", 480), ("hkt", 480), ("awst", 480), ("jst", 540), ("kst", 540),
    ("aest", 600), ("aedt", 660), ("nzst", 720), ("nzdt", 780), ("brt", -180), ("edt", -240),
    ("est", -300), ("mdt", -360), ("mst", -420), ("pdt", -420),
    ("hst", -600),
];

pub fn abbreviation(word: &str) -> Option<Zone> {
    let known = ABBREVIATIONS.iter().find(|(name, _)| name.eq_ignore_ascii_case(word));
    let likely = || SEVERAL.iter().position(|(name, _)| name.eq_ignore_ascii_case(word));
    known
        .map(|(_, minutes)| Zone::Offset(minutes * 60))
        .or_else(|| Some(Zone::Likely(likely()? as u8)))
}

/// Seconds east of UTC, for `+1`, `-0530` or `+05:30`.
pub fn offset(text: &str) -> Option<i32> {
    let sign = if text.starts_with('-') { -1 } else { 1 };
    let digits = text.strip_prefix(['+', '-'])?;
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() > 2 => digits.split_at_checked(digits.len() - 2)?,
        None => (digits, "0"),
    };
    let (hours, minutes) = (hours.parse::<u8>().ok()?, minutes.parse::<u8>().ok()?);
    (hours <= 14 && minutes < 60)
        .then(|| sign * (i32::from(hours) * 3600 + i32::from(minutes) * 60))
}

/// An abbreviation, an offset or both, as in `UTC+1`.
pub fn stated(text: &str) -> Option<Zone> {
    match text.find(['+', '-']) {
        Some(at) if at == 0 || abbreviation(&text[..at]) == Some(Zone::Offset(0)) => {
            offset(&text[at..]).map(Zone::Offset)
        }
        _ => abbreviation(text),
    }
}

/// The zone database is the bundled one, so that the machine's own changes nothing.
pub fn zone(text: &str) -> Option<TimeZone> {
    let named = TimeZoneDatabase::bundled().get(text).ok().filter(|zone| !zone.is_unknown());
    let seconds = || match stated(text)? {
        Zone::Offset(seconds) => Some(seconds),
        Zone::Likely(at) => Some(60 * SEVERAL[usize::from(at)].1[0]),
        _ => None,
    };
    named.or_else(|| Some(TimeZone::fixed(Offset::from_seconds(seconds()?).ok()?)))
}
