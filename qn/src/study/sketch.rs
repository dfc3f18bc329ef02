//! A closed network in miniature.

use super::effort::Effort;
use super::solve::closed_network;
use crate::answer::Options;
use crate::basics::{Error, require};
use crate::exact::mva;
use crate::model::Network;

/// Throughput, and the response time that bursts add, in a few milliseconds. They are good only for
/// seeing how they move with the parameters of tier `focus`: this keeps that tier and the busiest
/// other, with at most 50 users.
pub fn sketch(network: &Network, focus: usize, users: u32) -> Result<[f64; 2], Error> {
    Network::check_users(users)?;
    require(focus < network.tiers.len(), || format!("there is no tier {focus}"))?;
    let others = (0..network.tiers.len()).filter(|&tier| tier != focus);
    let other =
        others.min_by(|&a, &b| network.tiers[a].ceiling().total_cmp(&network.tiers[b].ceiling()));
    let kept =
        network.tiers.iter().enumerate().filter(|(tier, _)| *tier == focus || Some(*tier) == other);
    let mut pair =
        Network { think: network.think, tiers: kept.map(|(_, tier)| tier.clone()).collect() };
    pair.think += (network.demand() - pair.demand()).max(0.0);
    let few = if pair.is_exponential() {
        users
    } else {
        users.min(if pair.tiers.len() == 1 { 2000 } else { 50 })
    };
    let factor = f64::from(users) / f64::from(few);
    let small = pair.scaled_down(factor)?;
    let solution = closed_network(&small, few, &Options::default(), Effort::QUICK)?;
    let added = match small.is_exponential() {
        true => 0.0,
        false => solution.response_time - mva::solve(&small.without_bursts()?, few).response_time,
    };
    Ok([solution.throughput * factor, added])
}
