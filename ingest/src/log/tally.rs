//! Counts requests as they stream past, in any order. Only a minute that has one takes memory.

use super::classes::{Classes, Weight};
use super::kinds::{KindId, Kinds};
use super::minute::Minute;
use super::sample::{Entry, Sample};
use super::{Log, Request, Requests, TICKS, twins};
use crate::error::{Error, Result, refuse};
use crate::hints::Hints;
use crate::limits;
use crate::load::{Activity, Responses};
use crate::time::format_time;
use std::collections::BTreeMap;
use std::ops::Range;

/// The coarsest power of ten, down to a microsecond, that divides every value seen.
#[derive(Clone, Copy)]
pub struct Resolution {
    microseconds: i64,
}

impl Default for Resolution {
    fn default() -> Self {
        Self { microseconds: 1_000_000 }
    }
}

impl Resolution {
    #[inline]
    pub fn see(&mut self, seconds: f64) {
        let value = microseconds(seconds);
        // Division by a constant is many times faster, and these are the usual steps.
        let fits = match self.microseconds {
            1_000_000 => value % 1_000_000 == 0,
            1000 => value % 1000 == 0,
            step => step == 1,
        };
        while !fits && value % self.microseconds != 0 {
            self.microseconds /= 10;
        }
    }

    fn seconds(self) -> f64 {
        self.microseconds as f64 / 1e6
    }
}

/// Whole microseconds, so that a sum that lies on a boundary is not rounded to just before it.
#[inline]
fn microseconds(seconds: f64) -> i64 {
    (seconds.clamp(0.0, 1e12) * 1e6 + 0.5) as i64
}

#[derive(Clone, Default)]
pub struct Tally {
    minutes: Vec<Minute>,
    places: BTreeMap<i64, usize>,
    /// The last minute used and its place, since logs are nearly in order.
    recent: Option<(i64, usize)>,
    sample: Sample,
    pub kinds: Kinds,
    /// Of the stamps as they are written, before any duration is added.
    pub stamps: Resolution,
    durations: Resolution,
    pub total: u64,
    failed: u64,
    /// The requests that were taken out again as twins, which the kinds still count.
    twins: u64,
    seconds: f64,
    /// Whether some line stands for several requests.
    pub summed: bool,
    /// The most requests that a sampled one stands for.
    pub heaviest: u32,
    /// Each file's last second, and a digest of its requests.
    files: Vec<(i64, u64)>,
    digest: u64,
}

impl Tally {
    /// The minute that holds `time`, and the tick within it.
    #[inline(always)]
    fn minute(&mut self, time: f64) -> Result<(&mut Minute, usize)> {
        let tick = microseconds(time) / (1_000_000 / TICKS);
        let minute = tick / (60 * TICKS);
        let place = match self.recent {
            Some((recent, place)) if recent == minute => place,
            _ => self.open(minute, time)?,
        };
        Ok((&mut self.minutes[place], (tick % (60 * TICKS)) as usize))
    }

    #[cold]
    fn open(&mut self, minute: i64, time: f64) -> Result<usize> {
        let ends = [self.places.first_key_value(), self.places.last_key_value()];
        let far = |other: &i64| (other - minute).abs() > limits::LOG_DAYS * 1440;
        if let Some(other) = ends.into_iter().flatten().map(|(other, _)| *other).find(far) {
            return Err(Error::of_row(format!(
                "this request is at {} and an earlier line's at {}, but a log may span only {} \
                 days. Remove the line with the stray stamp.",
                format_time(time),
                format_time(other as f64 * 60.0),
                limits::LOG_DAYS
            )));
        }
        let place = *self.places.entry(minute).or_insert(self.minutes.len());
        if place == self.minutes.len() {
            if place >= limits::LOG_ACTIVE_DAYS * 1440 {
                let days = limits::LOG_ACTIVE_DAYS;
                refuse!(
                    "the log has over {days} days of traffic, which is the limit. Give a part of \
                     it."
                );
            }
            self.minutes.push(Minute::new());
        }
        self.recent = Some((minute, place));
        Ok(place)
    }

    /// Counts a request whose kind is among `self.kinds`. Its duration is in seconds.
    #[inline]
    pub fn add(
        &mut self,
        end: f64,
        duration: Option<f64>,
        kind: KindId,
        failed: bool,
    ) -> Result<()> {
        let (minute, tick) = self.minute(end)?;
        minute.count(tick, 1);
        if let Some(seconds) = duration {
            minute.responses.add(tick / TICKS as usize, seconds, 1);
            minute.histogram.record(seconds);
            self.durations.see(seconds);
            self.seconds += seconds;
        }
        self.total += 1;
        self.failed += u64::from(failed);
        let (end, duration) = (microseconds(end) as f64 / 1e6, duration.unwrap_or(f64::NAN) as f32);
        let bits = kind ^ end.to_bits() ^ u64::from(duration.to_bits());
        self.digest = self.digest.rotate_left(7).wrapping_add(bits);
        self.sample.add(Entry { end, duration, kind, failed });
        Ok(())
    }

    /// The same for a request that stands for `weight` of them, in a log that keeps only a sample.
    #[inline]
    pub fn add_weighed(
        &mut self,
        end: f64,
        duration: Option<f64>,
        kind: KindId,
        failed: bool,
        weight: u32,
    ) -> Result<()> {
        if weight == 1 {
            return self.add(end, duration, kind, failed);
        }
        self.heaviest = self.heaviest.max(weight);
        self.add_several(end, weight, duration.map(|seconds| seconds * f64::from(weight)))
    }

    /// Counts a line that sums up several requests, and perhaps the seconds that they all took.
    pub fn add_several(&mut self, end: f64, requests: u32, seconds: Option<f64>) -> Result<()> {
        let (minute, tick) = self.minute(end)?;
        minute.count(tick, requests);
        if let Some(seconds) = seconds {
            minute.responses.add(tick / TICKS as usize, seconds, requests);
        }
        self.total += u64::from(requests);
        self.summed = true;
        Ok(())
    }

    /// Notes the number of users. It is asked for only once a second.
    #[inline]
    pub fn note_users(&mut self, time: f64, users: impl FnOnce() -> Option<f64>) -> Result<()> {
        let (minute, tick) = self.minute(time)?;
        let second = tick / TICKS as usize;
        if minute.users.lacks(second)
            && let Some(users) = users()
        {
            minute.users.add(second, users, 1);
        }
        Ok(())
    }

    /// Ends the reading of a file.
    pub fn close(&mut self) {
        self.sample.settle();
        let last = self.seconds().next_back().map(|(second, _)| second);
        self.files.extend(last.map(|last| (last, self.digest)));
    }

    /// Each second that has requests, with their counts by tick.
    fn seconds(&self) -> impl DoubleEndedIterator<Item = (i64, &[u32])> {
        let all = self.places.iter().flat_map(|(&number, &place)| {
            let counts = &self.minutes[place].counts;
            counts
                .chunks(counts.len() / 60)
                .enumerate()
                .map(move |(at, own)| (number * 60 + at as i64, own))
        });
        all.filter(|(_, counts)| counts.iter().any(|&count| count > 0))
    }

    /// The stretches in which every request is there twice.
    pub fn doubled(&self) -> Vec<Range<i64>> {
        let is_even = |counts: &[u32]| counts.iter().all(|count| count % 2 == 0);
        let entries =
            |second, counts| if is_even(counts) { self.sample.second(second) } else { &[] };
        let seconds = self.seconds().filter(|_| !self.summed);
        twins::runs(
            seconds.map(|(second, counts)| (second, counts, entries(second, counts))),
            self.total,
        )
    }

    /// Takes out the second of each pair there, and gives their number. A copy begins and ends
    /// within a second, so the seconds on either side have some pairs too.
    pub fn single(&mut self, stretches: &[Range<i64>]) -> Result<u64> {
        let (total, mut held) = (self.total, [0, 0]);
        let seconds = Vec::from_iter(self.seconds().map(|(second, _)| second));
        let is_inside = |second: &i64| {
            stretches
                .get(stretches.partition_point(|run| run.end <= *second))
                .is_some_and(|run| run.contains(second))
        };
        for (at, &second) in seconds.iter().enumerate() {
            let near = &seconds[at.saturating_sub(1)..seconds.len().min(at + 2)];
            let all = if near.iter().any(is_inside) {
                self.sample.second(second).to_vec()
            } else {
                continue;
            };
            if !is_inside(&second) && all.iter().all(|own| own.duration.is_nan()) {
                continue;
            }
            let (kept, (minute, tick)) =
                (twins::without_twins(&all).0, self.minute(second as f64)?);
            let width = minute.counts.len() / 60;
            let counts = &mut minute.counts[tick / TICKS as usize * width..][..width];
            let before: u32 = counts.iter().sum();
            counts
                .iter_mut()
                .for_each(|count| *count = if all.is_empty() { *count / 2 } else { 0 });
            kept.iter().for_each(|own| {
                counts[(microseconds(own.end) % 1_000_000) as usize * width / 1_000_000] += 1
            });
            self.total -= u64::from(before.saturating_sub(counts.iter().sum()));
            let failed = |entries: &[Entry]| entries.iter().filter(|own| own.failed).count() as u64;
            held =
                [held[0] + failed(&all) - failed(&kept), held[1] + (all.len() - kept.len()) as u64];
            self.sample.replace(second, kept);
        }
        // Those that were not held failed as often as the rest.
        self.twins = total - self.total;
        let unseen = self.twins.saturating_sub(held[1]) as f64 * self.failed as f64 / total as f64;
        self.failed = self.failed.saturating_sub(held[0] + unseen as u64);
        Ok(self.twins)
    }

    /// Whether `other` repeats a file, as when a log lies beside its packed copy.
    pub fn has_file_like(&self, other: &Self) -> bool {
        !other.summed && other.files.iter().all(|file| self.files.contains(file))
    }

    pub fn merge(&mut self, other: &Self) -> Result<()> {
        for (&number, &place) in &other.places {
            self.minute(number as f64 * 60.0)?.0.merge(&other.minutes[place]);
        }
        self.sample.merge(&other.sample);
        self.kinds.merge(&other.kinds);
        // A file of a few lines may have only round values by chance.
        let finer =
            |a: Resolution, b: Resolution| if a.microseconds < b.microseconds { a } else { b };
        let (lesser, greater) =
            if other.total < self.total { (other, &*self) } else { (&*self, other) };
        let is_coarse =
            lesser.total >= 10 && lesser.stamps.microseconds > greater.stamps.microseconds;
        self.stamps = if is_coarse { lesser.stamps } else { greater.stamps };
        self.durations = finer(self.durations, other.durations);
        self.total += other.total;
        self.failed += other.failed;
        self.seconds += other.seconds;
        self.heaviest = self.heaviest.max(other.heaviest);
        self.summed |= other.summed;
        self.files.extend(&other.files);
        Ok(())
    }

    /// The log, if any request was counted.
    pub fn log(&self, hints: &Hints) -> Option<Log> {
        let counts =
            self.places.iter().map(|(&number, &at)| (number, &self.minutes[at].counts[..]));
        let file_ends = self.files.iter().map(|&(last, _)| last).collect();
        Log::new(counts, self.stamps.seconds() < 1.0, &file_ends, hints)
    }

    pub fn activity(&self) -> Activity {
        let mut activity = Activity::default();
        for (&number, &place) in &self.places {
            let (minute, start) = (&self.minutes[place], number as f64 * 60.0);
            for (second, sum, count) in minute.users.filled() {
                activity.set_users(start + second as f64, sum / f64::from(count));
            }
            activity.responses.extend(minute.responses.filled().map(|(second, seconds, count)| {
                Responses { middle: start + second as f64 + 0.5, count: f64::from(count), seconds }
            }));
            activity.minutes.push((start, minute.histogram.clone()));
        }
        activity
    }

    pub fn requests(&self, log: &Log) -> Option<Requests> {
        if self.summed {
            return None;
        }
        let all = Weight { count: (self.total + self.twins) as f64, seconds: self.seconds };
        let classes = Classes::new(&self.kinds, all);
        let (stretches, entries) = self.sample.within(&log.stretches);
        let request = |&Entry { end, duration, kind, failed }| Request {
            end,
            duration,
            class: classes.of(kind),
            failed,
        };
        Some(Requests {
            kept: entries.map(request).collect(),
            classes: classes.names,
            stretches,
            total: self.total,
            failed: self.failed,
            stamp_step: self.stamps.seconds(),
            duration_step: self.durations.seconds(),
        })
    }
}
