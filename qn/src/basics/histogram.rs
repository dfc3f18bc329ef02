//! Response times in constant memory: 128 bins to each doubling, from a nanosecond to years.

use super::Distribution;
use std::ops::Range;

/// Bins are the leading bits of the number itself, so recording takes no logarithm.
const SHIFT: u32 = 52 - 7;
const FIRST: u64 = (1023 - 30) << 7;
const DOUBLING: usize = 1 << 7;
const BINS: usize = 60 * DOUBLING;

/// It holds only the doublings that were met: a short run makes and merges many of these.
#[derive(Debug, Clone, Default)]
pub(crate) struct Histogram {
    /// The bin of the first weight.
    first: usize,
    weights: Vec<f64>,
}

fn bin(time: f64) -> usize {
    ((time.max(0.0).to_bits() >> SHIFT).saturating_sub(FIRST) as usize).min(BINS - 1)
}

fn edge(bin: usize) -> f64 {
    f64::from_bits((bin as u64 + FIRST) << SHIFT)
}

impl Histogram {
    #[inline]
    pub(crate) fn record(&mut self, time: f64, weight: f64) {
        let bin = bin(time);
        if bin.wrapping_sub(self.first) >= self.weights.len() {
            self.cover(bin..bin + 1);
        }
        self.weights[bin - self.first] += weight;
    }

    fn bins(&self) -> Range<usize> {
        self.first..self.first + self.weights.len()
    }

    /// Grows by whole doublings until it holds `bins`.
    #[cold]
    fn cover(&mut self, bins: Range<usize>) {
        let (first, end) = (bins.start / DOUBLING * DOUBLING, bins.end.next_multiple_of(DOUBLING));
        if self.weights.is_empty() {
            self.first = first;
        }
        self.weights.splice(..0, std::iter::repeat_n(0.0, self.first.saturating_sub(first)));
        self.first = self.first.min(first);
        self.weights.resize(self.bins().end.max(end) - self.first, 0.0);
    }

    pub(crate) fn add(&mut self, other: &Self, weight: f64) {
        if !other.weights.is_empty() {
            self.cover(other.bins());
            let ours = &mut self.weights[other.first - self.first..];
            ours.iter_mut().zip(&other.weights).for_each(|(a, b)| *a += weight * b);
        }
    }
}

impl Distribution for Histogram {
    fn quantile(&self, p: f64) -> f64 {
        let mut left = p * self.weights.iter().sum::<f64>();
        let mut time = 0.0;
        for (bin, &weight) in self.bins().zip(&self.weights).filter(|(_, w)| **w > 0.0) {
            time = edge(bin) + (edge(bin + 1) - edge(bin)) * (left / weight).min(1.0);
            left -= weight;
            if left <= 0.0 {
                break;
            }
        }
        time
    }

    fn share_above(&self, time: f64) -> f64 {
        let at = bin(time);
        let part = ((edge(at + 1) - time) / (edge(at + 1) - edge(at))).clamp(0.0, 1.0);
        let from = self.bins().zip(&self.weights).skip(at.saturating_sub(self.first));
        let above: f64 =
            from.map(|(bin, weight)| if bin == at { weight * part } else { *weight }).sum();
        above / self.weights.iter().sum::<f64>().max(f64::MIN_POSITIVE)
    }
}

#[cfg(test)]
mod tests {
    use super::Distribution;

    #[test]
    fn recovers_a_uniform_distribution() {
        let mut histogram = super::Histogram::default();
        (1..=100_000).for_each(|i| histogram.record(f64::from(i) * 1e-5, 1.0));
        assert!((histogram.quantile(0.95) - 0.95).abs() < 1e-4);
        assert!((histogram.share_above(0.3) - 0.7).abs() < 1e-4);
    }

    #[test]
    fn merges_parts_that_lie_apart() {
        let mut all = super::Histogram::default();
        for time in [1.0, 1e-4, 300.0, 0.02] {
            let mut part = super::Histogram::default();
            part.record(time, 1.0);
            all.add(&part, 1.0);
        }
        let above = [1e-7, 1e-3, 0.5, 2.0, 1e5].map(|time| all.share_above(time));
        assert_eq!(above, [1.0, 0.75, 0.5, 0.25, 0.0]);
    }
}
