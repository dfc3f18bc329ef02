//! The exact solver: nested dissection of the Markov chain, with elimination that never subtracts.
//!
//! A state is a *cell* (the queue lengths) and a phase of every tier. Cells without mass are left
//! out, and flow into them leaks away, as does a trace from every state. The solver computes the
//! time and the rewards gathered until the leak. Their ratios are the long-run means, to within
//! the time that the network needs to settle over the time until the leak, and that ratio is
//! checked. With two tiers the cost is at most cubic in the number of users.
//!
//! Sources: George (1973) for the ordering; Grassmann, Taksar and Heyman (1985) for the pivots.

mod cells;
mod dense;
mod dissection;
mod elimination;
mod rates;

pub(crate) use cells::Cells;
pub(crate) use rates::Phases;

use crate::answer::Solution;
use crate::model::Network;
use dissection::Dissection;
use rates::Chain;

/// The most probability that may be lost with the cells left out.
const TOLERANCE: f64 = 2e-9;
/// What a first attempt aims to lose, and a second.
const AIMS: [f64; 2] = [5e-10, 1e-15];
/// Up to this many states it is quicker to solve them all than to find out which matter.
const FEW_STATES: f64 = 6000.0;
/// What setting up and moving one state costs, in floating-point operations.
const STATE_COST: f64 = 4e4;

/// What one solution may cost.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Budget {
    pub(crate) flops: f64,
    pub(crate) bytes: f64,
}

impl Budget {
    /// A bound that needs no dissection, so that hopeless cases are turned away at once.
    fn most_cells(&self, network: &Network) -> f64 {
        let phases = Phases::count(network);
        let per_cell = phases * (STATE_COST + 2.0 * (phases * network.tiers.len() as f64).powi(2));
        (self.flops / per_cell).min(self.bytes / (100.0 * phases)).min(1e8)
    }
}

/// A solved chain.
pub(crate) struct Stationary {
    pub(crate) solution: Solution,
    pub(crate) cells: Cells,
    /// By cell, then by joint phase. Empty unless it was asked for.
    pub(crate) probabilities: Vec<f64>,
    /// Floating-point operations in dense kernels, pilots included.
    pub(crate) flops: f64,
    lost: f64,
}

/// Why there is no exact solution.
#[derive(Debug)]
pub(crate) struct OverBudget;

/// The number of states with no cell left out.
pub(crate) fn states(network: &Network, users: u32) -> f64 {
    let tiers = (1..).zip(&network.tiers);
    tiers
        .map(|(k, tier)| (f64::from(users) / f64::from(k) + 1.0) * tier.service.order() as f64)
        .product()
}

pub(crate) fn solve(
    network: &Network,
    users: u32,
    budget: Budget,
    distribution: bool,
) -> Result<Stationary, OverBudget> {
    let pilots = Budget { flops: budget.flops / 4.0, ..budget };
    for aim in AIMS {
        let (solved, _) = solve_losing(aim, network, users, [budget, pilots], distribution)?;
        if solved.lost < TOLERANCE {
            return Ok(solved);
        }
    }
    solve_whole(network, users, budget, distribution)
}

fn solve_whole(
    network: &Network,
    users: u32,
    budget: Budget,
    distribution: bool,
) -> Result<Stationary, OverBudget> {
    let cells =
        Cells::all(network.tiers.len(), users, budget.most_cells(network)).ok_or(OverBudget)?;
    solve_on(cells, network, users, budget, distribution)
}

/// Solves on the cells whose traffic passes a floor in a pilot of half the size, and gives that
/// floor too. The pilot has the same bursts and more scatter, so it errs towards keeping too much.
fn solve_losing(
    aim: f64,
    network: &Network,
    users: u32,
    [budget, pilots]: [Budget; 2],
    distribution: bool,
) -> Result<(Stationary, f64), OverBudget> {
    if users <= 4 || states(network, users) <= FEW_STATES {
        return Ok((solve_whole(network, users, budget, distribution)?, f64::INFINITY));
    }
    let half = users.div_ceil(2);
    let smaller =
        network.scaled_down(f64::from(users) / f64::from(half)).map_err(|_| OverBudget)?;
    let (pilot, floor) = solve_losing(aim, &smaller, half, [pilots; 2], true)?;
    // For the same floor, each doubling loses some five times as much.
    let floor = (floor * aim / pilot.lost / 5.0).clamp(1e-4 * aim, 1e3 * aim);
    let traffic = pilot.solution.throughput * rates::settling_time(&smaller, half);
    let masses = pilot
        .probabilities
        .chunks(Phases::count(network) as usize)
        .map(|cell| cell.iter().sum::<f64>());
    let kept = masses.enumerate().filter(|(_, mass)| mass * traffic > floor).map(|(cell, _)| cell);
    let cells = pilot.cells.doubled(kept, users, budget.most_cells(network)).ok_or(OverBudget)?;
    let solved = solve_on(cells, network, users, budget, distribution)?;
    Ok((Stationary { flops: solved.flops + pilot.flops, ..solved }, floor))
}

fn solve_on(
    cells: Cells,
    network: &Network,
    users: u32,
    budget: Budget,
    distribution: bool,
) -> Result<Stationary, OverBudget> {
    let phases = Phases::count(network);
    let dissection = Dissection::new(&cells);
    let Budget { flops, bytes } = dissection.cost(phases, distribution);
    if flops + STATE_COST * phases * cells.len() as f64 > budget.flops || bytes > budget.bytes {
        return Err(OverBudget);
    }
    let chain = Chain::new(network, users, &cells);
    let (rewards, probabilities) = elimination::run(&chain, &dissection, distribution);
    let (solution, lost) = chain.solution(&rewards);
    Ok(Stationary { solution, cells, probabilities, flops, lost })
}

#[cfg(test)]
mod tests;
