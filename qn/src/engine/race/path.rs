//! One sample path of a closed network, as a race among exponential rates. It is the fast path
//! for very many users: [`Shortcuts`] let it see more bursts for the same number of events.

use super::station::{Phase, Request, Station};
use super::tally::Tally;
use crate::answer::Times;
use crate::engine::phases::pick;
use crate::model::{Network, Tier};
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_pcg::Pcg64Mcg;

#[derive(Debug, Clone)]
pub(super) struct Shortcuts {
    /// A request deep in a backlog stands for this many.
    pub(super) grain: u32,
    /// By tier: whether its phases last so long that the quiet stretch in each is cut short.
    pub(super) glacial: Vec<bool>,
    /// How long after such a tier's change of phase the network has settled.
    pub(super) settled_after: f64,
    /// Roughly what to expect.
    pub(super) throughput: f64,
}

pub(super) struct Race {
    rng: Pcg64Mcg,
    stations: Vec<Station>,
    shortcuts: Shortcuts,
    think_rate: f64,
    thinking: f64,
    /// Running sums of the rates of arrivals and of each tier's events.
    rates: Vec<f64>,
    /// Simulated time, and the time of the next event.
    now: f64,
    next: f64,
    /// The time that has been stood for since the last tally; it runs `haste` times as fast.
    clock: f64,
    haste: f64,
    hasten_at: f64,
    thinking_tally: f64,
    /// Present when requests are followed.
    times: Option<Times>,
}

impl Race {
    /// Starts where the users would be if service were steady.
    pub(super) fn new(
        network: &Network,
        users: u32,
        shortcuts: &Shortcuts,
        seed: u64,
        follow: bool,
    ) -> Self {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let tiers = network.tiers.iter().zip(&shortcuts.glacial);
        let stations =
            tiers.map(|(tier, &glacial)| Station::new(tier, glacial, &mut rng)).collect();
        let mut engine = Self {
            rng,
            stations,
            shortcuts: shortcuts.clone(),
            think_rate: network.positive_think().recip(),
            thinking: f64::from(users),
            rates: vec![0.0; network.tiers.len() + 1],
            now: 0.0,
            next: 0.0,
            clock: 0.0,
            haste: 1.0,
            hasten_at: shortcuts.settled_after,
            thinking_tally: 0.0,
            times: follow.then(Times::default),
        };
        let ceiling = network.bottleneck().ceiling();
        let limiting = |tier: &Tier| tier.ceiling() < 1.001 * ceiling;
        let backlog = (f64::from(users) - network.saturation()).max(0.0)
            / network.tiers.iter().filter(|tier| limiting(tier)).count() as f64;
        for (index, tier) in network.tiers.iter().enumerate() {
            let wanted = super::steady_rate(network, users) * tier.service.mean()
                + if limiting(tier) { backlog } else { 0.0 };
            while engine.stations[index].real_length + f64::from(shortcuts.grain) <= wanted {
                engine.enter(index, f64::NAN);
            }
        }
        engine.set_haste(1.0);
        engine.schedule();
        engine
    }

    #[inline]
    fn schedule(&mut self) {
        let mut total = self.thinking.max(0.0) * self.think_rate;
        self.rates[0] = total;
        for (sum, station) in self.rates[1..].iter_mut().zip(&self.stations) {
            total += station.busy * station.event_rate;
            *sum = total;
        }
        self.next = self.now + self.rng.sample::<f64, _>(Exp1) / total;
    }

    fn set_haste(&mut self, haste: f64) {
        self.haste = haste;
        for station in &mut self.stations {
            let Phase { staying, leaving, .. } = station.phases[station.phase];
            station.event_rate = staying + leaving * if station.glacial { haste } else { 1.0 };
        }
    }

    /// A settled network looks the same for as long as its glacial phases last, so they end
    /// sooner, and the time spent counts for as much more.
    fn hasten(&mut self) {
        let glacial = self.stations.iter().filter(|station| station.glacial);
        let leaving: f64 = glacial.map(|s| s.leaving_rate(self.shortcuts.throughput)).sum();
        self.set_haste((leaving * self.shortcuts.settled_after).recip().max(1.0));
        self.hasten_at = f64::INFINITY;
    }

    #[inline]
    fn enter(&mut self, tier: usize, before: f64) {
        let station = &mut self.stations[tier];
        self.thinking -= station.set_length(station.length + 1, self.clock, self.shortcuts.grain);
        if self.times.is_some() {
            let stretch = station.real_length / f64::from(station.length);
            station.queue.push_back(Request { before, entered: self.now, stretch });
        }
    }

    #[inline]
    fn complete(&mut self, tier: usize) {
        let station = &mut self.stations[tier];
        let serving = station.length.min(station.servers) as usize;
        self.thinking -= station.set_length(station.length - 1, self.clock, self.shortcuts.grain);
        station.tally.completions += self.haste;
        let which =
            if serving > 1 && self.times.is_some() { self.rng.random_range(0..serving) } else { 0 };
        let request = station.queue.swap_remove_front(which);
        let time = request.map_or(f64::NAN, |r| r.before + r.stretch * (self.now - r.entered));
        if tier + 1 < self.stations.len() {
            self.enter(tier + 1, time);
        } else if let Some(times) = self.times.as_mut().filter(|_| !time.is_nan()) {
            times.record(time, self.haste);
        }
    }

    #[inline]
    fn pass_time(&mut self, until: f64) {
        let elapsed = (until - std::mem::replace(&mut self.now, until)) * self.haste;
        self.clock += elapsed;
        self.thinking_tally += self.thinking.max(0.0) * elapsed;
    }

    #[inline]
    fn step(&mut self) {
        self.pass_time(self.next);
        let point = self.rng.random::<f64>() * self.rates[self.stations.len()];
        let event = self.rates[..self.stations.len()].iter().filter(|&&sum| sum <= point).count();
        if let Some(tier) = event.checked_sub(1) {
            let station = &self.stations[tier];
            let keeps_phase =
                point - self.rates[tier] < station.busy * station.phases[station.phase].staying;
            if keeps_phase || self.switch(tier) {
                self.complete(tier);
            }
        } else {
            self.enter(0, 0.0);
        }
        if self.now > self.hasten_at {
            self.hasten();
        }
        self.schedule();
    }

    /// Changes a tier's phase, and tells whether that completes a request.
    fn switch(&mut self, tier: usize) -> bool {
        let station = &mut self.stations[tier];
        let Phase { leaving, exits, .. } = &station.phases[station.phase];
        let chosen = pick(exits.iter().map(|exit| exit.0), self.rng.random::<f64>() * leaving);
        // Only rounding brings a one-phase tier here.
        let (_, phase, completes) = exits.get(chosen).copied().unwrap_or((0.0, 0, true));
        station.phase = phase;
        station.tally.switches += 1.0;
        if station.glacial {
            (self.haste, self.hasten_at) = (1.0, self.now + self.shortcuts.settled_after);
        }
        self.set_haste(self.haste);
        completes
    }

    /// Runs for `duration` of simulated time. Where runs are cut does not change the path.
    pub(super) fn run(&mut self, duration: f64) -> Tally {
        let end = self.now + duration;
        while self.next <= end {
            self.step();
        }
        self.pass_time(end);
        let tiers = self.stations.iter_mut().map(|station| {
            station.set_length(station.length, self.clock, self.shortcuts.grain);
            station.tallied_until = 0.0;
            std::mem::take(&mut station.tally)
        });
        let tiers = tiers.collect();
        Tally {
            time: std::mem::take(&mut self.clock),
            thinking: std::mem::take(&mut self.thinking_tally),
            tiers,
            times: self.times.as_mut().map(std::mem::take),
        }
    }
}
