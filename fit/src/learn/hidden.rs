//! A hidden Markov chain of a few states, fitted by Baum and Welch's rounds. Its user keeps the
//! states' own parameters, and gives each observation's likelihood in each.

pub(crate) const MOST_STATES: usize = 3;
/// A figure for each state; those past the chain's own are zero.
pub(crate) type States = [f64; MOST_STATES];

pub(crate) struct Chain {
    /// From each state to each.
    pub(super) moves: [States; MOST_STATES],
    /// No state is left with a higher chance than this at one step.
    restless: f64,
}

impl Chain {
    pub(crate) fn new(states: usize, restless: f64) -> Self {
        let leaving = restless.min(0.03);
        let chance = |from: usize, to: usize| match () {
            _ if from.max(to) >= states => 0.0,
            _ if from == to => 1.0 - leaving,
            _ => leaving / (states - 1) as f64,
        };
        Self {
            moves: std::array::from_fn(|from| std::array::from_fn(|to| chance(from, to))),
            restless,
        }
    }

    /// One round: gives the log-likelihood and each observation's chance of each state, and
    /// improves the moves.
    pub(crate) fn round(&mut self, likelihoods: &[States]) -> (f64, Vec<States>) {
        let (mut chances, mut log_likelihood) = (Vec::with_capacity(likelihoods.len()), 0.0);
        let mut before: States = self.moves.map(|row| row.iter().sum::<f64>() / MOST_STATES as f64);
        for likelihood in likelihoods {
            let mut now: States = std::array::from_fn(|to| {
                likelihood[to]
                    * (0..MOST_STATES).map(|from| before[from] * self.moves[from][to]).sum::<f64>()
            });
            let total = now.iter().sum::<f64>().max(1e-300);
            now.iter_mut().for_each(|chance| *chance /= total);
            log_likelihood += total.ln();
            chances.push(now);
            before = now;
        }
        let mut counts = [[0.0; MOST_STATES]; MOST_STATES];
        for at in (1..chances.len()).rev() {
            let (filtered, after) = (chances[at - 1], chances[at]);
            let mut smoothed = [0.0; MOST_STATES];
            for to in 0..MOST_STATES {
                let ways: States =
                    std::array::from_fn(|from| filtered[from] * self.moves[from][to]);
                let scale = after[to] / ways.iter().sum::<f64>().max(1e-300);
                for from in 0..MOST_STATES {
                    counts[from][to] += ways[from] * scale;
                    smoothed[from] += ways[from] * scale;
                }
            }
            chances[at - 1] = smoothed;
        }
        for (from, (moves, counts)) in self.moves.iter_mut().zip(counts).enumerate() {
            let total: f64 = counts.iter().sum();
            if total > 0.0 {
                let leaving = (1.0 - counts[from] / total).max(1e-300);
                let allowed = leaving.min(self.restless);
                *moves = counts.map(|count| count / total * allowed / leaving);
                moves[from] = 1.0 - allowed;
            }
        }
        (log_likelihood, chances)
    }
}

/// The likeliest state.
pub(crate) fn likeliest(chances: &States) -> usize {
    (0..MOST_STATES)
        .fold(0, |best, state| if chances[state] > chances[best] { state } else { best })
}
