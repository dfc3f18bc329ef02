//! Names from earlier releases, as views of today's.
#![allow(missing_docs)]

use crate::{Error, Load, Network, Options, Simulation, Solution, System};

#[doc(hidden)]
pub use crate::{TierUncertainty as TierDoubt, Uncertainty as Doubt};

#[doc(hidden)]
pub fn solve(
    network: &Network,
    users: &[u32],
    options: &Options,
    done: &(dyn Fn() + Sync),
) -> Result<Vec<Solution>, Error> {
    let loads: Vec<Load> = users.iter().copied().map(Load::Users).collect();
    System::from(network.clone()).solve(&loads, options, done)
}

impl<'a> Simulation<'a> {
    #[doc(hidden)]
    pub fn new(
        network: &'a Network,
        users: u32,
        duration: Option<f64>,
        seed: u64,
    ) -> Result<Self, Error> {
        Simulation::of(&network.clone().into(), Load::Users(users), duration, seed)
            .map(Simulation::owned)
    }
}
