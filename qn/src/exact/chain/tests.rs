//! The dissection against a dense solve, and the dropping of cells against keeping them all.

use super::*;
use crate::model::{Map, Tier, stationary};
use approx::assert_relative_eq;
use nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

const AMPLE: Budget = Budget { flops: 1e12, bytes: 4e9 };

/// Each tier's length and phase.
type State = Vec<(usize, usize)>;

/// Rates spread over `decades`, so that phases may last for ever or no time at all.
fn random_network(rng: &mut Pcg64Mcg, tiers: usize, most_order: usize, decades: f64) -> Network {
    let tier = |index: usize| {
        let order = rng.random_range(1..=most_order);
        let mut rate = |scale: f64| scale * 10f64.powf(-decades * rng.random::<f64>());
        let d0 = DMatrix::from_fn(order, order, |_, _| rate(3.0));
        let d1 = DMatrix::from_fn(
            order,
            order,
            |i, j| if i == j { rate(300.0) + 5.0 } else { rate(1.0) },
        );
        Tier::new(index.to_string(), rng.random_range(1..=3), Map::from_rates(d0, d1).unwrap())
    };
    let tiers = (0..tiers).map(tier).collect();
    Network::new(rng.random_range(0.01..2.0), tiers).unwrap()
}

/// Mean queue lengths from a generator written straight from the model's definition.
fn dense_lengths(network: &Network, users: usize) -> Vec<f64> {
    let mut states: Vec<State> = vec![vec![]];
    for tier in &network.tiers {
        let options =
            (0..=users).flat_map(|n| (0..tier.service.order()).map(move |phase| (n, phase)));
        states = states
            .iter()
            .flat_map(|state| options.clone().map(|own| [&state[..], &[own]].concat()))
            .collect();
        states.retain(|state| state.iter().map(|own| own.0).sum::<usize>() <= users);
    }
    let mut rates = DMatrix::zeros(states.len(), states.len());
    for (from, state) in states.iter().enumerate() {
        let mut add = |rate: f64, change: &dyn Fn(&mut State)| {
            if rate > 0.0 {
                let mut next = state.clone();
                change(&mut next);
                rates[(from, states.binary_search(&next).unwrap())] += rate;
            }
        };
        add((users - state.iter().map(|own| own.0).sum::<usize>()) as f64 / network.think, &|s| {
            s[0].0 += 1
        });
        for (k, (tier, &(length, phase))) in network.tiers.iter().zip(state).enumerate() {
            let busy = length.min(tier.servers as usize) as f64;
            for to in 0..tier.service.order() {
                add(busy * tier.service.d0[(phase, to)], &|s| s[k].1 = to);
                add(busy * tier.service.d1[(phase, to)], &|s| {
                    s[k] = (length - 1, to);
                    s.iter_mut().skip(k + 1).take(1).for_each(|next| next.0 += 1);
                });
            }
        }
    }
    let shares = stationary(rates).unwrap();
    (0..network.tiers.len())
        .map(|k| states.iter().zip(&shares).map(|(s, p)| s[k].0 as f64 * p).sum())
        .collect()
}

#[test]
fn agrees_with_a_dense_solve() {
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    for (tiers, order, users) in [(1, 4, 40), (2, 3, 8), (3, 2, 4), (4, 2, 2)].repeat(4) {
        let network = random_network(&mut rng, tiers, order, 6.0);
        let solved = solve(&network, users, AMPLE, true).unwrap();
        let phases = Phases::count(&network) as usize;
        for (tier, truth) in dense_lengths(&network, users as usize).into_iter().enumerate() {
            assert_relative_eq!(solved.solution.queue_length[tier], truth, max_relative = 1e-10);
            let weigh = |(state, p): (usize, &f64)| {
                p * f64::from(solved.cells.lengths(state / phases)[tier])
            };
            assert_relative_eq!(
                solved.probabilities.iter().enumerate().map(weigh).sum::<f64>(),
                truth,
                max_relative = 1e-10
            );
        }
    }
}

#[test]
fn dropping_cells_changes_nothing() {
    let mut rng = Pcg64Mcg::seed_from_u64(2);
    let mut dropped = 0;
    for round in 0..16 {
        let network = random_network(&mut rng, 2, 2, if round % 2 == 0 { 1.5 } else { 6.0 });
        let users = rng.random_range(80..150);
        let cut = solve(&network, users, AMPLE, false).unwrap();
        let whole = solve_whole(&network, users, AMPLE, false).unwrap();
        dropped += usize::from(cut.cells.len() < whole.cells.len());
        assert_relative_eq!(
            cut.solution.throughput,
            whole.solution.throughput,
            max_relative = 1e-8
        );
        for (got, truth) in cut.solution.queue_length.iter().zip(&whole.solution.queue_length) {
            assert_relative_eq!(got, truth, max_relative = 1e-7);
        }
        cut.solution.balanced(&network, users).unwrap();
    }
    assert!(dropped >= 8, "cells were dropped in only {dropped} networks");
}

#[test]
fn agrees_with_the_product_form() {
    let mut rng = Pcg64Mcg::seed_from_u64(3);
    for (tiers, users) in [(1, 5000), (2, 400), (3, 30)].repeat(3) {
        let network = random_network(&mut rng, tiers, 1, 1.0);
        let (chain, product) = (
            solve(&network, users, AMPLE, false).unwrap().solution,
            crate::exact::mva::solve(&network, users),
        );
        assert_relative_eq!(chain.throughput, product.throughput, max_relative = 1e-8);
        assert_relative_eq!(
            &chain.queue_length[..],
            &product.queue_length[..],
            max_relative = 1e-7
        );
    }
}

#[test]
fn a_wrong_solution_fails_flow_balance() {
    let network = random_network(&mut Pcg64Mcg::seed_from_u64(4), 2, 2, 1.0);
    let mut solution = solve(&network, 10, AMPLE, false).unwrap().solution;
    solution.utilization[1] *= 1.0 + 1e-6;
    assert!(solution.balanced(&network, 10).is_err());
}
