//! The closed network: users think, then visit each tier in turn. It is the plainest [`System`],
//! and the one that the exact closed solver takes.
//!
//! [`System`]: crate::System

use crate::basics::{Error, at_most, require};
use crate::model::{Map, Tier};

/// Tiers in the order of a request's visits, and the users' mean think time.
#[derive(Debug, Clone, PartialEq)]
pub struct Network {
    pub(crate) think: f64,
    pub(crate) tiers: Vec<Tier>,
}

impl Network {
    /// The most users that can be asked about.
    pub const MAX_USERS: u32 = 2_000_000;
    /// The most tiers.
    pub const MAX_TIERS: usize = 200;
    /// The most servers in one tier.
    pub const MAX_SERVERS: u32 = 100_000;

    /// A network with an exponential think time of `think` seconds on average.
    pub fn new(think: f64, tiers: Vec<Tier>) -> Result<Self, Error> {
        Self::check_think(think)?;
        Tier::check_all(&tiers)?;
        require(tiers.iter().all(Tier::is_plain), || {
            "a network's tiers have one host that serves in order, and nothing more; use a System"
                .into()
        })?;
        Ok(Self { think, tiers })
    }

    /// The mean think time, in seconds.
    pub fn think(&self) -> f64 {
        self.think
    }

    /// The tiers.
    pub fn tiers(&self) -> &[Tier] {
        &self.tiers
    }

    /// The same means with exponential service: the network that MVA solves.
    pub fn without_bursts(&self) -> Result<Self, Error> {
        let plain = |tier: &Tier| {
            Ok(Tier { service: Map::exponential(tier.service.mean())?, ..tier.clone() })
        };
        Ok(Self {
            think: self.think,
            tiers: self.tiers.iter().map(plain).collect::<Result<_, Error>>()?,
        })
    }

    /// The tier with the lowest ceiling.
    pub fn bottleneck(&self) -> &Tier {
        let lower = |a: &'_ Tier, b: &'_ Tier| b.ceiling() < a.ceiling();
        self.tiers
            .iter()
            .fold(&self.tiers[0], |best, tier| if lower(best, tier) { tier } else { best })
    }

    /// The number of users who would just saturate the bottleneck if none ever had to wait.
    pub fn saturation(&self) -> f64 {
        self.bottleneck().ceiling() * (self.think + self.demand())
    }

    /// The mean response time of a lone user.
    pub(crate) fn demand(&self) -> f64 {
        self.tiers.iter().map(|tier| tier.service.mean()).sum()
    }

    pub(crate) fn is_exponential(&self) -> bool {
        self.tiers.iter().all(|tier| tier.service.order() == 1)
    }

    /// The think time for a Markov chain, which needs it above zero.
    pub(crate) fn positive_think(&self) -> f64 {
        self.think.max(1e-10 / self.bottleneck().ceiling())
    }

    /// The network in which one request stands for `factor` of ours. Bursts keep their length and
    /// their depth, and only the random scatter between requests grows.
    pub(crate) fn scaled_down(&self, factor: f64) -> Result<Self, Error> {
        let shrink = |tier: &Tier| {
            let servers = (f64::from(tier.servers) / factor).round().max(1.0);
            let merged = f64::from(tier.servers) / servers;
            Ok(Tier::new(
                &tier.name,
                servers as u32,
                tier.service.rescaled(merged / factor, merged)?,
            ))
        };
        Ok(Self {
            think: self.think,
            tiers: self.tiers.iter().map(shrink).collect::<Result<_, Error>>()?,
        })
    }

    pub(crate) fn check_think(think: f64) -> Result<(), Error> {
        require((0.0..=1e9).contains(&think), || {
            format!("a think time of {think} is not between 0 and 1e9 seconds")
        })
    }

    pub(crate) fn check_users(users: u32) -> Result<(), Error> {
        require(users > 0, || "there must be at least one user".into())?;
        at_most(users as usize, Self::MAX_USERS as usize, "users", "ask for fewer")
    }
}
