//! Exact mean values of a network of exponential tiers: what MVA computes.
//!
//! MVA's textbook recursion for several servers subtracts, and loses every digit near saturation.
//! This is Buzen's convolution, arranged so that every term is a probability. Fed at a fixed
//! rate, the tiers would be independent M/M/c queues and the thinking users Poisson; the closed
//! network is that system given that its population is N. Any rate gives the same answer, and the
//! one that makes N the mean keeps every term in range. An M/M/c population is the sum of a
//! short-ranged part and a geometric part, and a geometric part convolves in O(N).

use crate::answer::Solution;
use crate::basics::crossing;
use crate::exact::open::erlang::erlang_c;
use crate::model::Network;
use nalgebra::Complex;

/// Weights of consecutive counts from `first`.
#[derive(Clone)]
struct Weights {
    first: usize,
    values: Vec<f64>,
}

impl Weights {
    /// The part of a Poisson distribution below `end` that can matter, up to a factor.
    fn poisson(mean: f64, end: usize) -> Self {
        let mode = (mean as usize).min(end - 1);
        let from_mode = |ratios: &mut dyn Iterator<Item = f64>| -> Vec<f64> {
            let weights = ratios.scan(1.0, |weight, ratio| {
                *weight *= ratio;
                Some(*weight)
            });
            weights.take_while(|weight| *weight > 1e-30).collect()
        };
        let mut values = from_mode(&mut (1..=mode).rev().map(|n| n as f64 / mean));
        let first = mode - values.len();
        values.reverse();
        values.push(1.0);
        values.extend(from_mode(&mut (mode + 1..end).map(|n| mean / n as f64)));
        Self { first, values }
    }

    fn times(mut self, factor: impl Fn(f64) -> f64) -> Self {
        (self.first..).zip(&mut self.values).for_each(|(n, value)| *value *= factor(n as f64));
        self
    }

    fn convolve(&self, other: &Self) -> Self {
        let mut values = vec![0.0; self.values.len() + other.values.len() - 1];
        for (shift, weight) in other.values.iter().enumerate() {
            values[shift..]
                .iter_mut()
                .zip(&self.values)
                .for_each(|(sum, value)| *sum += weight * value);
        }
        Self { first: self.first + other.first, values }
    }

    /// Adds geometric counts with these ratios, keeping totals up to `most`.
    fn with_geometric(mut self, ratios: &[f64], most: usize) -> Self {
        self.values.resize((most + 1).saturating_sub(self.first), 0.0);
        for ratio in ratios {
            let mut carried = 0.0;
            for value in &mut self.values {
                carried = carried * ratio + *value;
                // Subnormal numbers are slow.
                carried = if carried < 1e-200 { 0.0 } else { carried };
                *value = carried;
            }
        }
        self
    }

    fn at(&self, count: usize) -> f64 {
        count.checked_sub(self.first).and_then(|i| self.values.get(i)).copied().unwrap_or(0.0)
    }
}

/// The arrival rate at which the open system holds `users` on average.
fn balancing_rate(network: &Network, users: f64) -> f64 {
    let rate = |odds: f64| network.bottleneck().ceiling() * odds / (1.0 + odds);
    let population = |rate: f64| {
        let tiers = network.tiers.iter().map(|tier| {
            let (load, busy) = (rate * tier.service.mean(), rate / tier.ceiling());
            load + erlang_c(tier.servers, load) * busy / (1.0 - busy)
        });
        rate * network.think + tiers.sum::<f64>()
    };
    rate(crossing(1.0, 1e-7, |odds| (population(rate(odds.min(1e12))) / users).ln()))
}

/// Takes each tier's mean, whatever its MAP.
pub(crate) fn solve(network: &Network, users: u32) -> Solution {
    let users = users as usize;
    let rate = balancing_rate(network, users as f64);
    let ratios: Vec<f64> = network.tiers.iter().map(|tier| rate / tier.ceiling()).collect();
    let short_parts = network.tiers.iter().map(|tier| {
        let end = (tier.servers as usize).min(users + 1);
        Weights::poisson(rate * tier.service.mean(), end)
            .times(|n| 1.0 - n / f64::from(tier.servers))
    });
    let short_parts: Vec<Weights> = short_parts.collect();
    let thinking = Weights::poisson(rate * network.think, users + 1);
    // With `counted`, each total is also weighted by that tier's short part.
    let totals = |counted: Option<usize>| {
        let short = short_parts.iter().enumerate().fold(thinking.clone(), |sum, (tier, part)| {
            sum.convolve(&part.clone().times(|n| if counted == Some(tier) { n } else { 1.0 }))
        });
        short.with_geometric(&ratios, users)
    };
    let all = totals(None);
    let queue_length =
        ratios.iter().zip(&network.tiers).enumerate().map(|(index, (&ratio, tier))| {
            let short = if tier.servers > 1 { totals(Some(index)).at(users) } else { 0.0 };
            (short + ratio * all.clone().with_geometric(&[ratio], users).at(users - 1))
                / all.at(users)
        });
    let throughput = rate * all.at(users - 1) / all.at(users);
    let busy: Vec<f64> =
        network.tiers.iter().map(|tier| throughput * tier.service.mean()).collect();
    Solution::exact(network, throughput, queue_length.collect(), &busy)
}

/// The Laplace transform of the response time with single servers. An arrival sees the network
/// with one user fewer, and then needs at each tier one service more than it saw there (Daduna).
pub(crate) fn response_transform(
    network: &Network,
    users: u32,
) -> impl Fn(Complex<f64>) -> Complex<f64> + Sync + use<> {
    let others = users as usize - 1;
    let rate = balancing_rate(network, (others as f64).max(0.5));
    let thinking = Weights::poisson(rate * network.think, others + 1);
    let means: Vec<f64> = network.tiers.iter().map(|tier| tier.service.mean()).collect();
    let unscaled = move |s: Complex<f64>| {
        let services: Vec<Complex<f64>> = means.iter().map(|mean| (1.0 + s * mean).inv()).collect();
        let ratios: Vec<Complex<f64>> =
            services.iter().zip(&means).map(|(z, mean)| z * rate * mean).collect();
        let mut carried = vec![Complex::new(0.0, 0.0); means.len()];
        let mut last = Complex::new(0.0, 0.0);
        for count in thinking.first..=others {
            last = thinking.at(count).into();
            for (carried, ratio) in carried.iter_mut().zip(&ratios) {
                last += *carried * ratio;
                *carried = last;
            }
        }
        last * services.iter().product::<Complex<f64>>()
    };
    let total = unscaled(0.0.into()).re;
    move |s| unscaled(s) / total
}
