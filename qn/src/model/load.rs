//! How much is asked of a system.

use crate::basics::{Error, require};
use crate::model::Network;
use serde::{Deserialize, Serialize};
use std::fmt;

/// Users who wait for each reply (a closed load), or requests that come regardless (an open one).
/// In JSON: `{"users": 150}` or `{"rate": 31.5}`.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Load {
    /// Each thinks between one reply and the next request.
    Users(u32),
    /// Requests a second, steady over minutes.
    Rate(f64),
}

impl Default for Load {
    fn default() -> Self {
        Self::Users(0)
    }
}

/// A [`Load`] without its amount.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum LoadKind {
    /// Closed.
    Users,
    /// Open.
    Rate,
}

impl LoadKind {
    /// A load of this kind. Users are rounded down.
    pub fn of(self, amount: f64) -> Load {
        match self {
            Self::Users => Load::Users(amount as u32),
            Self::Rate => Load::Rate(amount),
        }
    }

    /// What its amount counts, as in "40 requests a second".
    pub fn unit(self) -> &'static str {
        match self {
            Self::Users => "users",
            Self::Rate => "requests a second",
        }
    }

    /// Its name as a key or a column: `users` or `rate`.
    pub fn key(self) -> &'static str {
        match self {
            Self::Users => "users",
            Self::Rate => "rate",
        }
    }
}

impl Load {
    /// The highest rate that can be asked about.
    pub const MAX_RATE: f64 = 1e9;

    /// Closed or open.
    pub fn kind(self) -> LoadKind {
        match self {
            Self::Users(_) => LoadKind::Users,
            Self::Rate(_) => LoadKind::Rate,
        }
    }

    /// The users, or the requests a second.
    pub fn amount(self) -> f64 {
        match self {
            Self::Users(users) => f64::from(users),
            Self::Rate(rate) => rate,
        }
    }

    /// The users; 0 for a rate.
    pub fn users(self) -> u32 {
        if let Self::Users(users) = self { users } else { 0 }
    }

    /// The amount alone, for people: a rate keeps three digits.
    pub fn figure(self) -> String {
        match self {
            Self::Rate(rate) if rate > 0.0 && rate.is_finite() => {
                let scale = 10f64.powf((2.0 - rate.log10().floor()).max(0.0));
                ((rate * scale).round() / scale).to_string()
            }
            _ => self.amount().to_string(),
        }
    }

    pub(crate) fn check(self) -> Result<(), Error> {
        match self {
            Self::Users(users) => Network::check_users(users),
            Self::Rate(rate) => require((1e-9..=Self::MAX_RATE).contains(&rate), || {
                format!("a rate of {rate} is not between 1e-9 and 1e9 requests a second")
            }),
        }
    }
}

impl fmt::Display for Load {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (figure, unit) = (self.figure(), self.kind().unit());
        match (figure.as_str(), self) {
            ("1", Self::Users(_)) => write!(f, "1 user"),
            ("1", Self::Rate(_)) => write!(f, "1 request a second"),
            _ => write!(f, "{figure} {unit}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Load::{Rate, Users};

    #[test]
    fn prints_itself() {
        assert_eq!(
            [Users(1), Users(90), Rate(31.249), Rate(0.5), Rate(12345.6)].map(|l| l.to_string()),
            [
                "1 user",
                "90 users",
                "31.2 requests a second",
                "0.5 requests a second",
                "12346 requests a second"
            ]
        );
    }
}
