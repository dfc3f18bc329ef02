//! Every host and every timer on one clock. It knows nothing of routes or loads: its caller hands
//! it work for a numbered visit, and asks what ends next.

use super::agenda::{Agenda, Due};
use super::station::Station;
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

pub(super) enum Event {
    /// This visit's work is done.
    Worked(u32),
    /// The timer with this token has run out.
    Timer(u64),
}

pub(super) struct Stations {
    pub(super) now: f64,
    pub(super) all: Vec<Station>,
    pub(super) timers: Due,
    agenda: Agenda,
    /// For the stations' phases alone, so that two runs that differ in them share all other draws.
    random: Pcg64Mcg,
}

impl Stations {
    pub(super) fn new(mut all: Vec<Station>, seed: u64) -> Self {
        let mut random = Pcg64Mcg::seed_from_u64(seed);
        all.iter_mut().for_each(|station| station.phases.start(&mut random));
        Self { now: 0.0, agenda: Agenda::new(all.len()), all, timers: Due::default(), random }
    }

    /// Changes a station as of now.
    #[inline(always)]
    pub(super) fn change<T>(
        &mut self,
        at: usize,
        change: impl FnOnce(&mut Station, &mut Pcg64Mcg) -> T,
    ) -> T {
        let station = &mut self.all[at];
        station.catch_up(self.now);
        let result = change(station, &mut self.random);
        self.agenda.set(at, self.now + station.until_next());
        result
    }

    /// Runs to the next event; or else to `limit`.
    #[inline(always)]
    pub(super) fn next(&mut self, limit: f64) -> Option<Event> {
        loop {
            let ((due, station), woken) = (self.agenda.first(), self.timers.first());
            if due.min(woken) > limit || due.min(woken) == f64::INFINITY {
                self.now = if limit.is_finite() { limit.max(self.now) } else { self.now };
                return None;
            }
            self.now = due.min(woken);
            if woken <= due {
                return self.timers.pop().map(Event::Timer);
            }
            if let Some(who) = self.change(station, Station::fire) {
                return Some(Event::Worked(who));
            }
        }
    }
}
