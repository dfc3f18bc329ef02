//! A simulated mean with its 95% interval, by batch means.

use statrs::distribution::{ContinuousCDF, StudentsT};

/// Standard deviations to either end of a 95% interval.
pub(crate) const Z95: f64 = 1.96;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Estimate {
    pub(crate) mean: f64,
    /// Infinite with fewer than two batches.
    pub(crate) half_width: f64,
}

impl Estimate {
    /// From the means of equally long, nearly independent batches.
    pub(crate) fn from_batches(batches: &[f64]) -> Self {
        let n = batches.len() as f64;
        let mean = batches.iter().sum::<f64>() / n;
        let variance = batches.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (n - 1.0);
        let half_width = StudentsT::new(0.0, 1.0, n - 1.0)
            .map_or(f64::INFINITY, |t| t.inverse_cdf(0.975) * (variance / n).sqrt());
        Self { mean, half_width }
    }

    /// A ratio of two totals, from each batch's share of both. Its error is that of the linearized
    /// ratio.
    pub(crate) fn ratio(batches: impl Iterator<Item = (f64, f64)>) -> Self {
        let (parts, wholes): (Vec<f64>, Vec<f64>) = batches.unzip();
        let total: f64 = wholes.iter().sum();
        let mean = parts.iter().sum::<f64>() / total;
        let linear =
            |(part, whole): (f64, f64)| mean + (part - mean * whole) * parts.len() as f64 / total;
        let linear: Vec<f64> = parts.iter().copied().zip(wholes).map(linear).collect();
        Self { mean, ..Self::from_batches(&linear) }
    }

    /// The interval of a quantity that cannot be negative.
    pub(crate) fn interval(&self) -> [f64; 2] {
        [(self.mean - self.half_width).max(0.0), self.mean + self.half_width]
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn uses_students_t() {
        let estimate = super::Estimate::from_batches(&[1.0, 2.0, 3.0]);
        assert!((estimate.half_width - 4.302_653 / 3f64.sqrt()).abs() < 1e-4);
    }
}
