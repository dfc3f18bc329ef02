//! How many others an arrival finds at a station, when only their mean is known.
//!
//! Mean value analysis of several servers needs this distribution, and the exact recursion for
//! it subtracts and blows up. Here it keeps the shape of a birth-death chain, and is tilted by
//! zⁿ until it has the given mean. That is exact where the shape is, and always stable.

use crate::layers::moments::Moments;

const NEGLIGIBLE: f64 = 1e-9;

#[derive(Debug, Clone)]
pub(super) struct Occupancy {
    first: usize,
    weights: Vec<f64>,
}

impl Occupancy {
    /// The narrowest distribution with this mean.
    pub fn near(mean: f64) -> Self {
        Self { first: mean as usize, weights: vec![1.0 - mean.fract(), mean.fract()] }
    }

    /// On 0 to `most`, with p(n + 1) / p(n) in proportion to `step(n)`, which is positive.
    pub fn fit(mean: f64, most: usize, step: impl Fn(usize) -> f64) -> Self {
        if most <= 1 || !(NEGLIGIBLE..most as f64 - 1e-6).contains(&mean) {
            return Self::near(mean.min(most as f64));
        }
        let centre = mean as usize;
        let mut tilt = mean / (centre + 1) as f64 / step(centre);
        let mut fitted = Self { first: 0, weights: Vec::new() };
        let (mut low, mut high) = (0.0, f64::INFINITY);
        for _ in 0..60 {
            let Moments { mean: found, variance } = fitted.fill(centre, most, |n| tilt * step(n));
            if (found - mean).abs() <= 1e-6 * mean.min(1.0) {
                return fitted;
            }
            *if found < mean { &mut low } else { &mut high } = tilt;
            // Newton's step: the mean's derivative by the logarithm of the tilt is the variance.
            tilt *= ((mean - found) / variance).clamp(-2.0, 2.0).exp();
            if !(low..high).contains(&tilt) {
                tilt = (low * high).sqrt();
            }
        }
        Self::near(mean)
    }

    fn fill(&mut self, centre: usize, most: usize, step: impl Fn(usize) -> f64) -> Moments {
        fn outwards(weights: &mut Vec<f64>, factors: impl Iterator<Item = f64>) {
            let mut weight = 1.0;
            for factor in factors {
                weight *= factor;
                if !(NEGLIGIBLE / 10.0..1e100).contains(&weight) {
                    break;
                }
                weights.push(weight);
            }
        }
        self.weights.clear();
        outwards(&mut self.weights, (0..centre).rev().map(|n| 1.0 / step(n)));
        self.first = centre - self.weights.len();
        self.weights.reverse();
        self.weights.push(1.0);
        outwards(&mut self.weights, (centre..most).map(&step));
        let scale = 1.0 / self.weights.iter().sum::<f64>();
        self.weights.iter_mut().for_each(|weight| *weight *= scale);
        self.moments(|n| n)
    }

    /// Each count with its probability.
    pub fn points(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        (self.first..).zip(&self.weights).map(|(n, &p)| (n as f64, p))
    }

    pub fn mean(&self, of: impl Fn(f64) -> f64) -> f64 {
        self.points().map(|(n, p)| p * of(n)).sum()
    }

    pub fn moments(&self, of: impl Fn(f64) -> f64) -> Moments {
        let mean = self.mean(&of);
        Moments { mean, variance: self.mean(|n| (of(n) - mean).powi(2)) }
    }
}

#[cfg(test)]
mod tests {
    use super::Occupancy;
    use crate::exact::open::erlang::erlang_c;

    #[test]
    fn recovers_erlangs_delay_system_from_its_mean() {
        for (servers, load) in [(1, 0.5), (4, 3.0), (64, 60.0), (500, 480.0)] {
            let (waits, m) = (erlang_c(servers, load), f64::from(servers));
            let mean = load + waits * load / (m - load);
            let fitted = Occupancy::fit(mean, 100_000, |n| 1.0 / m.min(n as f64 + 1.0));
            assert!((fitted.mean(|n| f64::from(n >= m)) - waits).abs() < 1e-6, "{servers}");
        }
    }
}
