//! The Gamma distribution with a given mean and variance, as Highleyman and as Zheng and
//! Woodside fit it to a response time.

use crate::basics::crossing;
use statrs::function::gamma::{checked_gamma_lr, ln_gamma};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Gamma {
    mean: f64,
    shape: f64,
}

impl Gamma {
    /// Past this shape the distribution is a constant for every purpose, and its series is slow.
    const LARGEST_SHAPE: f64 = 1e8;

    pub(crate) fn fit(mean: f64, variance: f64) -> Self {
        let shape = (mean * mean / variance.max(0.0)).min(Self::LARGEST_SHAPE);
        Self { mean, shape }
    }

    pub(crate) fn cdf(&self, time: f64) -> f64 {
        let x = time * self.shape / self.mean;
        if x <= 0.0 {
            0.0
        } else if x < 1e-12 {
            // statrs rounds this range to zero, yet a small shape keeps much of its mass there.
            (self.shape * x.ln() - ln_gamma(self.shape + 1.0)).exp()
        } else {
            checked_gamma_lr(self.shape, x).unwrap_or(1.0)
        }
    }

    /// The time below which the share `p` (0 to 1) falls.
    pub(crate) fn quantile(&self, p: f64) -> f64 {
        crossing(self.mean, 1e-12, |time| self.cdf(time) - p)
    }
}

#[cfg(test)]
mod tests {
    use super::Gamma;

    #[test]
    fn is_exponential_when_the_variance_is_the_squared_mean() {
        assert!((Gamma::fit(2.0, 4.0).quantile(0.95) - 2.0 * 20f64.ln()).abs() < 1e-9);
    }

    #[test]
    fn matches_highleymans_measured_server() {
        // Mean 10 ms and variance 40: 99% finish within about three times the mean.
        assert!((Gamma::fit(10.0, 40.0).cdf(30.0) - 0.99).abs() < 5e-4);
    }

    #[test]
    fn is_a_constant_without_variance() {
        assert!((Gamma::fit(3.0, 0.0).quantile(0.99) - 3.0).abs() < 1e-2);
    }
}
