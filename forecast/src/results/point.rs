//! The model at one load, beside what was measured there.

use burstcast_fit::spans::Breakdown;
use burstcast_qn::{Load, Solution};
use serde::Serialize;

/// Each method's answer at one load.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Point {
    /// The load.
    #[serde(flatten)]
    pub load: Load,
    /// The same, where it is a number of users; else 0.
    #[serde(skip)]
    pub users: u32,
    /// The burst-aware forecast, from the trace alone.
    pub burst: Solution,
    /// The same, corrected by a load test.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub corrected: Option<Solution>,
    /// From the paper's fit, when there is a trace.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub paper: Option<Solution>,
    /// From the means alone.
    pub mva: Solution,
    /// What a load test saw.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub measured: Option<Measured>,
    /// In a graph: where each class's time goes in the burst-aware forecast.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub breakdown: Vec<Breakdown>,
}

impl Point {
    /// The forecast to plan by.
    pub fn planned(&self) -> &Solution {
        self.corrected.as_ref().unwrap_or(&self.burst)
    }
}

/// What a real system did.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Measured {
    /// Requests a second.
    pub throughput: f64,
    /// The mean.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub response_time: Option<f64>,
    /// The 95th percentile of the response time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p95: Option<f64>,
}

/// The trace's own load, and the model at that load.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct SelfCheck {
    /// In the trace; 0 if its load was open.
    pub users: u32,
    /// The usual rate of an open load.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rate: Option<f64>,
    /// Whether `users` was worked out by Little's law rather than stated.
    pub users_derived: bool,
    /// The trace.
    pub measured: Measured,
    /// The model.
    pub burst: Solution,
}

impl SelfCheck {
    /// The trace's own load.
    pub fn load(&self) -> Load {
        self.rate.map_or(Load::Users(self.users), Load::Rate)
    }
}

/// The trace's busy part, forecast from its quiet part alone.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Backtest {
    /// The quiet part's requests a second.
    pub fitted_rate: f64,
    /// The busy part's.
    pub tried_rate: f64,
    /// The busy part as a load.
    pub load: Load,
    /// What happened in it.
    pub measured: Measured,
    /// What the quiet part's model said; no times if it said that the load could not be carried.
    pub forecast: Measured,
    /// The range that it gave for the 95th percentile.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p95_interval: Option<[f64; 2]>,
    /// Whether that range held the measurement, given the measurement's own noise.
    pub held: bool,
}
