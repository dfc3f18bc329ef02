//! A distribution from its Laplace transform, by the Fourier series on a Bromwich line.
//!
//! One set of points serves a whole octave of time, so a search for a percentile reuses them. A
//! smooth window takes the place of Abate and Whitt's Euler summation, which suits one time only.

use crate::basics::{Distribution, Gamma, crossing};
use nalgebra::Complex;
use rayon::prelude::*;
use statrs::function::erf::erfc;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::f64::consts::PI;

/// The line's real part times the octave's end. Later times alias in by exp(-2 × this).
const DAMPING: f64 = 8.0;
const FIRST_TERMS: usize = 40;
const MOST_TERMS: usize = 8000;
/// Below this squared coefficient of variation the series needs thousands of terms, and the
/// Gamma distribution is right to about this share of the time.
const NARROW: f64 = 1e-4;

pub(crate) struct Inverse<F> {
    transform: F,
    pub(crate) mean: f64,
    pub(crate) variance: f64,
    /// By octave: the transform of the survival function along its line.
    octaves: RefCell<BTreeMap<i32, Vec<Complex<f64>>>>,
}

impl<F: Fn(Complex<f64>) -> Complex<f64> + Sync> Inverse<F> {
    /// `scale` is about the mean.
    pub(crate) fn new(transform: F, scale: f64) -> Self {
        // A tiny imaginary step gives a derivative without cancellation.
        let tilted_mean = |s: f64| {
            let value = transform(Complex::new(s, 1e-20 / scale));
            -value.im / value.re * scale / 1e-20
        };
        let mean = tilted_mean(0.0);
        let variance_over = |step: f64| (mean - tilted_mean(step)) / step;
        let rough = variance_over(1e-6 / mean).max(1e-6 * mean * mean);
        let variance = variance_over(1e-7 * mean / rough);
        Self { transform, mean, variance, octaves: RefCell::default() }
    }

    pub(crate) fn gamma(&self) -> Gamma {
        Gamma::fit(self.mean, self.variance)
    }

    /// Adds terms until leaving out the last fifth changes nothing within the octave.
    fn terms(&self, end: f64) -> Vec<Complex<f64>> {
        let transform = &self.transform;
        let term = |k: usize| {
            let s = Complex::new(DAMPING, PI * k as f64) / end;
            (1.0 - transform(s)) / s / end
        };
        let mut terms = Vec::new();
        let mut wanted = FIRST_TERMS;
        loop {
            terms.par_extend((terms.len()..wanted).into_par_iter().map(term));
            let settled = (0..=32).map(|i| 0.5 + f64::from(i) / 64.0).all(|place| {
                (sum(&terms, place) - sum(&terms[..wanted * 4 / 5], place)).abs() < 3e-7
            });
            if settled || wanted >= MOST_TERMS {
                return terms;
            }
            wanted += wanted / 2;
        }
    }
}

/// The series at `place` times the octave's end.
fn sum(terms: &[Complex<f64>], place: f64) -> f64 {
    let count = terms.len() as f64;
    // The window's edge is as wide as balances its own truncation against its leakage.
    let steepness = (count * PI / 2.0).sqrt().min(10.0);
    let weighted = terms.iter().enumerate().map(|(k, term)| {
        let window = if k == 0 { 0.5 } else { 0.5 * erfc(steepness * (k as f64 / count - 0.5)) };
        window * (term * Complex::cis(PI * k as f64 * place)).re
    });
    (DAMPING * place).exp() * weighted.sum::<f64>()
}

impl<F: Fn(Complex<f64>) -> Complex<f64> + Sync> Distribution for Inverse<F> {
    fn quantile(&self, p: f64) -> f64 {
        // Cantelli's bounds keep the search out of octaves that cannot hold the answer.
        let (deviation, odds) =
            (1.01 * self.variance.max(1e-12 * self.mean.powi(2)).sqrt(), (p / (1.0 - p)).sqrt());
        let (low, high) = (self.mean - deviation / odds, self.mean + deviation * odds);
        let guess =
            (-(1.0 - p).ln() * self.mean).min(self.mean + 2.0 * deviation).max(low).min(high);
        crossing(guess, 1e-9, |time| {
            let within = time.max(low).min(high);
            (1.0 - p) - self.share_above(within) + (time / within).ln()
        })
    }

    fn share_above(&self, time: f64) -> f64 {
        if self.variance < NARROW * self.mean * self.mean {
            return 1.0 - self.gamma().cdf(time);
        }
        let octave = ((time / self.mean).log2() - 0.5).ceil().clamp(-200.0, 200.0);
        // The mean lies in the middle of an octave, so that a narrow distribution needs only one.
        let end = self.mean * (octave + 0.5).exp2();
        let mut octaves = self.octaves.borrow_mut();
        let terms = octaves.entry(octave as i32).or_insert_with(|| self.terms(end));
        sum(terms, (time / end).clamp(0.5, 1.0)).clamp(0.0, 1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn inverts_wide_and_narrow_gamma_distributions() {
        for shape in [0.5, 1.0, 7.0, 900.0] {
            let inverse = Inverse::new(|s: Complex<f64>| (1.0 + s * 2.0).powf(-shape), 1.0);
            assert!((inverse.variance / (4.0 * shape) - 1.0).abs() < 1e-4, "{shape}");
            for p in [0.05, 0.5, 0.95, 0.999] {
                let truth = Gamma::fit(2.0 * shape, 4.0 * shape).quantile(p);
                assert!((inverse.quantile(p) / truth - 1.0).abs() < 1e-5, "{shape} {p}");
            }
        }
    }
}
