//! The phase of a MAP as it runs: a speed, which changes by itself or with a completion.

use crate::model::Map;
use rand::{Rng, RngExt};
use rand_distr::Exp1;

struct Phase {
    speed: f64,
    share: f64,
    /// By next phase: the rates without a completion, and with one.
    silent: Vec<f64>,
    completing: Vec<f64>,
    completion_may_leave: bool,
}

/// With exponential work done at these speeds, completions are exactly the MAP's.
pub(super) struct Phases {
    all: Vec<Phase>,
    present: usize,
    speed: f64,
    /// The time until the phase changes by itself.
    pub(super) left: f64,
}

/// The index at which the running sum of `weights` passes `point`.
#[inline]
pub(super) fn pick(weights: impl ExactSizeIterator<Item = f64>, mut point: f64) -> usize {
    let last = weights.len().saturating_sub(1);
    let passes = |weight: f64| {
        point -= weight;
        point < 0.0
    };
    { weights }.position(passes).unwrap_or(last)
}

fn choose(weights: impl ExactSizeIterator<Item = f64> + Clone, random: &mut impl Rng) -> usize {
    let point = random.random::<f64>() * weights.clone().sum::<f64>();
    pick(weights, point)
}

impl Phases {
    pub(super) fn new(map: Option<&Map>) -> Self {
        let phase = |map: &Map, from: usize, speed: f64| {
            let others = |rates: &nalgebra::DMatrix<f64>| -> Vec<f64> {
                (0..map.order())
                    .map(|to| if to == from { 0.0 } else { rates[(from, to)] })
                    .collect()
            };
            Phase {
                speed,
                share: map.shares[from],
                silent: others(&map.d0),
                completing: map.d1.row(from).iter().copied().collect(),
                completion_may_leave: others(&map.d1).iter().any(|rate| *rate > 0.0),
            }
        };
        let all = map.filter(|map| map.order() > 1).map_or_else(Vec::new, |map| {
            map.speeds().into_iter().enumerate().map(|(at, speed)| phase(map, at, speed)).collect()
        });
        Self { all, present: 0, speed: 1.0, left: f64::INFINITY }
    }

    /// Draws the phase from the long run's shares.
    pub(super) fn start(&mut self, random: &mut impl Rng) {
        if !self.all.is_empty() {
            self.enter(choose(self.all.iter().map(|phase| phase.share), random), random);
        }
    }

    fn enter(&mut self, phase: usize, random: &mut impl Rng) {
        (self.present, self.speed) = (phase, self.all[phase].speed);
        self.left = random.sample::<f64, _>(Exp1) / self.all[phase].silent.iter().sum::<f64>();
    }

    #[inline]
    pub(super) fn speed(&self) -> f64 {
        self.speed
    }

    /// The phase has run out.
    pub(super) fn expire(&mut self, random: &mut impl Rng) {
        self.enter(choose(self.all[self.present].silent.iter().copied(), random), random);
    }

    /// A request has completed.
    #[inline]
    pub(super) fn complete(&mut self, random: &mut impl Rng) {
        if let Some(phase) = self.all.get(self.present).filter(|phase| phase.completion_may_leave) {
            self.enter(choose(phase.completing.iter().copied(), random), random);
        }
    }
}
