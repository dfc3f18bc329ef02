//! The Markovian arrival process (MAP) that describes a tier's service.

use crate::basics::{Error, at_most, crossing, require};
use nalgebra::{DMatrix, DVector, RowDVector};

/// A service process that moves among phases. `d1` holds the rates that complete a request, and
/// `d0` those that only change the phase. A `Map` is valid once it is constructed.
#[derive(Debug, Clone, PartialEq)]
pub struct Map {
    pub(crate) d0: DMatrix<f64>,
    pub(crate) d1: DMatrix<f64>,
    /// The share of busy time in each phase.
    pub(crate) shares: RowDVector<f64>,
}

impl Map {
    /// The most phases that a MAP may have.
    pub const MAX_ORDER: usize = 32;

    /// From the two matrices, row by row, in events per second.
    pub fn new(d0: &[Vec<f64>], d1: &[Vec<f64>]) -> Result<Self, Error> {
        let order = d0.len();
        at_most(order, Self::MAX_ORDER, "phases", "merge some")?;
        let square = |m: &[Vec<f64>]| m.len() == order && m.iter().all(|row| row.len() == order);
        require(order > 0 && square(d0) && square(d1), || {
            "d0 and d1 must be square and of one size: a row and a column for each phase".into()
        })?;
        for (i, (quiet, completing)) in d0.iter().zip(d1).enumerate() {
            let row = i + 1;
            let others = quiet[..i].iter().chain(&quiet[row..]).chain(completing);
            require(
                quiet[i].is_finite() && others.clone().all(|r| r.is_finite() && *r >= 0.0),
                || {
                    format!(
                        "row {row} has a negative or infinite rate; only the diagonal of d0 is negative"
                    )
                },
            )?;
            let total: f64 = others.sum();
            require((total + quiet[i]).abs() <= 1e-6 * total, || {
                format!(
                    "not a MAP: row {row} of d0 and d1 together adds up to {:.6}, and must add up to 0; \
                     correct a rate, or set that row's diagonal in d0 to {}",
                    total + quiet[i],
                    -total
                )
            })?;
        }
        let matrix = |m: &[Vec<f64>]| DMatrix::from_fn(order, order, |i, j| m[i][j]);
        Self::from_rates(matrix(d0), matrix(d1))
    }

    /// Takes the diagonal of `d0` from the other rates, so that rows add up to zero exactly.
    pub(crate) fn from_rates(mut d0: DMatrix<f64>, d1: DMatrix<f64>) -> Result<Self, Error> {
        d0.fill_diagonal(0.0);
        let totals = d0.column_sum() + d1.column_sum();
        d0.set_diagonal(&-totals);
        let shares =
            stationary(&d0 + &d1).filter(|shares| shares.min() > 0.0).ok_or_else(|| {
                Error::Invalid(
                    "some phase cannot be reached from another; give each a way in and a way out"
                        .into(),
                )
            })?;
        let map = Self { d0, d1, shares };
        require((1e-12..=1e9).contains(&map.mean()) && map.d0.amax() <= 1e18, || {
            "the mean service time must lie between 1e-12 and 1e9 seconds; check the rates and their unit".into()
        })?;
        Ok(map)
    }

    /// Service without bursts: one phase.
    pub fn exponential(mean: f64) -> Result<Self, Error> {
        require(mean > 0.0, || format!("a mean service time of {mean} is not above zero"))?;
        Self::from_rates(DMatrix::zeros(1, 1), DMatrix::from_element(1, 1, mean.recip()))
    }

    /// Completions at each phase's own rate, which never change the phase. `switching` holds the
    /// rates from each phase to each other; its diagonal is not read.
    pub fn modulated(rates: &[f64], switching: &[Vec<f64>]) -> Result<Self, Error> {
        let order = rates.len();
        require(
            switching.len() == order && switching.iter().all(|row| row.len() == order),
            || "the switching rates need a row and a column for each phase".into(),
        )?;
        let (mut d0, mut d1) = (switching.to_vec(), vec![vec![0.0; order]; order]);
        for (phase, rate) in rates.iter().enumerate() {
            (d0[phase][phase], d1[phase][phase]) = (0.0, *rate);
            d0[phase][phase] = -rate - d0[phase].iter().sum::<f64>();
        }
        Self::new(&d0, &d1)
    }

    /// Each phase's rate of completions over the mean rate.
    pub fn speeds(&self) -> Vec<f64> {
        self.d1.column_sum().iter().map(|rate| rate * self.mean()).collect()
    }

    /// The share of the busy time that is spent in each phase.
    pub fn shares(&self) -> Vec<f64> {
        self.shares.iter().copied().collect()
    }

    /// The rates from each phase to each other, with zeros on the diagonal.
    pub fn switching_rates(&self) -> Vec<Vec<f64>> {
        rows(&self.switching().map(|rate| rate.max(0.0)))
    }

    /// Whether no completion changes the phase.
    pub fn is_modulated(&self) -> bool {
        self.d1 == DMatrix::from_diagonal(&self.d1.diagonal())
    }

    /// The same speeds about another mean. Phases that outlast completions keep their lengths.
    pub(crate) fn with_mean(&self, mean: f64) -> Result<Self, Error> {
        match self.mean() / mean {
            speed if (speed - 1.0).abs() < 1e-12 => Ok(self.clone()),
            speed if self.is_modulated() => Self::from_rates(self.d0.clone(), &self.d1 * speed),
            speed => self.sped_up(speed),
        }
    }

    /// Completions and changes of phase together, for each completion.
    pub(crate) fn events_per_completion(&self) -> f64 {
        -(&self.shares * self.d0.diagonal()).sum() * self.mean()
    }

    /// The busy time from one visit to the rarest phase to the next; 0 with one phase.
    pub(crate) fn cycle(&self) -> f64 {
        let flows = self.shares.transpose().component_mul(&-self.switching().diagonal());
        if self.order() == 1 { 0.0 } else { flows.min().recip() }
    }

    /// The number of phases.
    pub fn order(&self) -> usize {
        self.d0.nrows()
    }

    /// The rates that complete no request, row by row.
    pub fn d0(&self) -> Vec<Vec<f64>> {
        rows(&self.d0)
    }

    /// The rates that complete a request, row by row.
    pub fn d1(&self) -> Vec<Vec<f64>> {
        rows(&self.d1)
    }

    /// The mean service time, in seconds.
    pub fn mean(&self) -> f64 {
        (&self.shares * &self.d1).sum().recip()
    }

    /// The squared coefficient of variation of one service time.
    pub fn scv(&self) -> f64 {
        let remaining = (-&self.d0).lu().solve(&DVector::repeat(self.order(), 1.0));
        remaining
            .map_or(f64::INFINITY, |time| 2.0 * (&self.shares * time).sum() / self.mean() - 1.0)
    }

    /// The index of dispersion of completions over a long busy time; 1 without bursts.
    pub fn dispersion(&self) -> f64 {
        let excess = self.d1.column_sum().add_scalar(-self.mean().recip());
        1.0 + 2.0 * self.mean() * (&self.shares * &self.d1 * self.deviation() * excess).sum()
    }

    /// The 95th percentile of one service time, in seconds.
    pub fn p95(&self) -> f64 {
        let start = &self.shares * &self.d1 * self.mean();
        crossing(3.0 * self.mean(), 1e-11, |time| 0.05 - (&start * (&self.d0 * time).exp()).sum())
    }

    /// The same process with every rate multiplied by `speed`.
    pub fn sped_up(&self, speed: f64) -> Result<Self, Error> {
        self.rescaled(speed, speed)
    }

    /// Multiplies the rate of completions and the rate of phase changes separately. `switching`
    /// is no smaller than `completing` where completions change the phase.
    pub(crate) fn rescaled(&self, completing: f64, switching: f64) -> Result<Self, Error> {
        let d1 = &self.d1 * completing;
        Self::from_rates((self.switching() * switching - &d1).map(|rate| rate.max(0.0)), d1)
    }

    /// The same mean and speeds with phases `factor` times as long, which multiplies the
    /// dispersion that comes from bursts by as much.
    pub fn with_longer_phases(&self, factor: f64) -> Result<Self, Error> {
        // A completion changes the phase at most every time.
        let changing = |phase: usize| 1.0 - self.d1[(phase, phase)] / self.d1.row(phase).sum();
        let factor = (0..self.order()).map(changing).fold(factor, f64::max);
        let mut d1 = &self.d1 / factor;
        d1.fill_diagonal(0.0);
        // Completions that used to change the phase now stay in it.
        let staying = (self.d1.column_sum() - d1.column_sum()).map(|rate| rate.max(0.0));
        d1.set_diagonal(&staying);
        Self::from_rates(&self.d0 / factor, d1)
    }

    /// The generator of the phase alone.
    pub(crate) fn switching(&self) -> DMatrix<f64> {
        let mut rates = &self.d0 + &self.d1;
        rates.fill_diagonal(0.0);
        rates.set_diagonal(&-rates.column_sum());
        rates
    }

    /// Extra time spent in each phase for having started in another.
    fn deviation(&self) -> DMatrix<f64> {
        let switching = self.switching();
        let scale = if self.order() == 1 { 1.0 } else { switching.amax() };
        let limit = DVector::repeat(self.order(), 1.0) * &self.shares;
        let inverse = (&limit * scale - switching).lu().try_inverse();
        inverse.map_or_else(|| &limit * 0.0, |inverse| inverse - &limit / scale)
    }

    /// The busy time over which the phase is forgotten.
    pub(crate) fn memory(&self) -> f64 {
        self.deviation().amax()
    }
}

fn rows(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}

/// The stationary distribution for the off-diagonal `rates`, by Grassmann, Taksar and Heyman's
/// elimination, which never subtracts. `None` unless every state leads to the first.
pub(crate) fn stationary(mut rates: DMatrix<f64>) -> Option<RowDVector<f64>> {
    let order = rates.nrows();
    for k in (1..order).rev() {
        let exit = Some(rates.view((k, 0), (1, k)).sum()).filter(|exit| *exit > 0.0)?;
        for i in 0..k {
            rates[(i, k)] /= exit;
            (0..k).for_each(|j| rates[(i, j)] += rates[(i, k)] * rates[(k, j)]);
        }
    }
    let mut shares = RowDVector::repeat(order, 1.0);
    (1..order).for_each(|k| shares[k] = (0..k).map(|i| shares[i] * rates[(i, k)]).sum());
    Some(&shares / shares.sum())
}

#[cfg(test)]
mod tests {
    use super::Map;
    use approx::assert_relative_eq;

    #[test]
    fn erlang_has_its_textbook_figures() {
        let map = Map::new(&[vec![-2.0, 2.0], vec![0.0, -2.0]], &[vec![0.0, 0.0], vec![2.0, 0.0]])
            .unwrap();
        assert_relative_eq!(map.mean(), 1.0, max_relative = 1e-12);
        assert_relative_eq!(map.scv(), 0.5, max_relative = 1e-12);
        assert_relative_eq!(map.dispersion(), 0.5, max_relative = 1e-12);
        // A quarter of the 95th percentile of chi-squared with four degrees of freedom.
        assert_relative_eq!(map.p95(), 9.487_729 / 4.0, max_relative = 1e-6);
    }

    #[test]
    fn two_speeds_have_the_closed_form_dispersion() {
        for (a, b, fast, slow) in [(0.1, 0.5, 600.0, 40.0), (1e-5, 1e-3, 5000.0, 2.0f64)] {
            let d0 = [vec![-fast - a, a], vec![b, -slow - b]];
            let map = Map::new(&d0, &[vec![fast, 0.0], vec![0.0, slow]]).unwrap();
            let bursts =
                2.0 * a * b * (fast - slow).powi(2) / (a + b).powi(2) / (b * fast + a * slow);
            assert_relative_eq!(map.dispersion(), 1.0 + bursts, max_relative = 1e-10);
            let longer = map.with_longer_phases(3.0).unwrap();
            assert_relative_eq!(longer.dispersion(), 1.0 + 3.0 * bursts, max_relative = 1e-10);
        }
    }

    #[test]
    fn refuses_what_is_no_map() {
        let refusal = |d0: &[Vec<f64>], d1: &[Vec<f64>]| Map::new(d0, d1).unwrap_err().to_string();
        assert!(refusal(&[vec![-1.0]], &[vec![2.0]]).contains("row 1"));
        assert!(refusal(&[vec![1.0]], &[vec![-1.0]]).contains("negative"));
        assert!(refusal(&[vec![0.0]], &[vec![0.0]]).contains("mean"));
        assert!(refusal(&[vec![-1.0, 0.0]], &[vec![1.0]]).contains("square"));
        let apart = refusal(&[vec![-1.0, 0.0], vec![0.0, -2.0]], &[vec![1.0, 0.0], vec![0.0, 2.0]]);
        assert!(apart.contains("reached"));
    }
}
