//! The results that commands give. Their serialized form is the JSON of the interface.

mod point;
mod recorded;
mod service;
mod sizing;
mod tier;

pub use point::{Backtest, Measured, Point, SelfCheck};
pub use recorded::Recorded;
pub use service::{OperationResult, ServiceResult};
pub use sizing::{Busiest, Costliest, Gate, GivesWay, MeasuredMiss, Sizing, Trust, UnseenLimit};
pub use tier::{Observed, Paper, TierResult, Timeline};

use burstcast_fit::learn::Comparison;
use burstcast_qn::{Class, Limit, Load, LoadKind, Map, Network, System, Warning};
use serde::{Serialize, Serializer};

/// What a system will do at each load. Times are seconds.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Forecast {
    /// The system's name, for the report.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub title: Option<String>,
    /// When it was traced.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recorded: Option<Recorded>,
    /// The mean think time; 0 if there is none.
    #[serde(skip)]
    pub think: f64,
    /// The same, if there is one.
    #[serde(rename = "think", skip_serializing_if = "Option::is_none")]
    pub think_time: Option<f64>,
    /// The size of the pool.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub workers: Option<u32>,
    /// In the order of a request's visits.
    pub tiers: Vec<TierResult>,
    /// The services and operations, where the system is a graph.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub services: Vec<ServiceResult>,
    /// The limits in force, each with its size.
    #[serde(skip)]
    pub limits: Vec<(Limit, u32)>,
    /// Those of them that were fitted, and not stated.
    #[serde(skip_serializing_if = "Vec::is_empty", rename = "fitted_limits")]
    pub fitted: Vec<Limit>,
    /// The kinds of request.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub classes: Vec<ClassResult>,
    /// How an open load clumps.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crowds: Option<Levels>,
    /// One for each load that was asked about.
    pub points: Vec<Point>,
    /// How much load meets a service level.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub capacity: Option<Sizing>,
    /// How far to trust the capacity, or else the heaviest point.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trust: Option<Trust>,
    /// The trace's busiest time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub busiest: Option<Busiest>,
    /// The model beside the trace, at the trace's own number of users.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub self_check: Option<SelfCheck>,
    /// The model beside the log, on the log's own arrivals.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replay: Option<Comparison>,
    /// The trace's busy part, forecast from its quiet part.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub backtest: Option<Backtest>,
    /// What the data could not show, in plain words.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unknown: Vec<String>,
    /// The files that were read.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub inputs: Vec<Input>,
    /// Guesses and repairs that belong to no one file.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// Reasons for doubt.
    pub warnings: Vec<Warning>,
    /// Whether a what-if has changed the system since it was traced or saved.
    #[serde(skip)]
    pub changed: bool,
    /// Further points, which only fill out the report's plots.
    #[serde(skip)]
    pub filling: Vec<Point>,
}

impl Forecast {
    /// A forecast for `network` with no points yet.
    pub fn new(network: &Network) -> Self {
        Self::of(&network.clone().into())
    }

    pub(crate) fn of(system: &System) -> Self {
        let mut forecast = Self::default();
        forecast.describe(system);
        forecast
    }

    /// Sets all that describes the system, and keeps what a trace showed of its tiers.
    pub(crate) fn describe(&mut self, system: &System) {
        let mut traced = std::mem::take(&mut self.tiers).into_iter().map(|tier| tier.observed);
        let tier = |tier| TierResult { observed: traced.next().flatten(), ..TierResult::new(tier) };
        self.tiers = system.tiers.iter().map(tier).collect();
        self.classes = system.classes.iter().map(|class| ClassResult::new(class, system)).collect();
        (self.think, self.think_time, self.workers) =
            (system.think.unwrap_or(0.0), system.think, system.workers);
        (self.services, self.limits) = (ServiceResult::all_of(system), system.limits());
        self.fitted = system.doubt.as_ref().map(|doubt| doubt.fitted.clone()).unwrap_or_default();
        self.crowds = system.crowds.as_ref().map(Levels::of);
    }

    /// Whether its loads are users or rates.
    pub fn kind(&self) -> LoadKind {
        let sized = self.capacity.as_ref().map(|sizing| sizing.burst.load);
        self.points.first().map(|point| point.load).or(sized).unwrap_or_default().kind()
    }

    /// The traced system's own load: its steady users, or else that of its busiest time.
    pub fn now(&self, kind: LoadKind) -> Option<Load> {
        match (kind, self.self_check.as_ref().filter(|check| check.rate.is_none())) {
            (LoadKind::Users, Some(check)) => Some(check.load()),
            (LoadKind::Users, None) => {
                // By Little's law.
                let cycle = self.think + self.replay.as_ref()?.measured.response_time;
                Some(kind.of((self.busiest?.rate * cycle).round().max(1.0)))
            }
            _ => {
                let stated = self.capacity.as_ref().and_then(|sizing| sizing.busiest);
                Some(Load::Rate(stated.or(self.busiest)?.rate))
            }
        }
    }

    /// Every point, the filling too, lightest load first.
    pub fn curve(&self) -> Vec<&Point> {
        let mut points: Vec<&Point> = self.points.iter().chain(&self.filling).collect();
        points.sort_by(|a, b| a.load.amount().total_cmp(&b.load.amount()));
        points.dedup_by_key(|point| point.load);
        points
    }
}

/// One kind of request.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ClassResult {
    /// As the log or the model file has it.
    pub name: String,
    /// Of all requests.
    pub share: f64,
    /// Each tier's name, with the class's mean work there.
    #[serde(serialize_with = "as_map")]
    pub demand: Vec<(String, f64)>,
    /// The squared coefficient of variation of that work.
    pub scv: f64,
    /// Its mean wait outside the tiers.
    pub delay: f64,
    /// Its mean response time when nobody has to wait.
    pub alone: f64,
    /// Whether it needs a worker, where there is a pool.
    pub pooled: bool,
}

fn as_map<S: Serializer>(pairs: &[(String, f64)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(name, value)| (name, value)))
}

impl ClassResult {
    fn new(class: &Class, system: &System) -> Self {
        let names = system.tiers.iter().map(|tier| tier.name.clone());
        Self {
            name: class.name.clone(),
            share: class.share,
            demand: names.zip(class.demand.iter().copied()).collect(),
            scv: class.spread.scv(),
            delay: class.delay,
            alone: class.alone(),
            pooled: class.pooled,
        }
    }
}

/// The levels among which a rate or a speed moves by the clock. Each list has an entry for each.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Levels {
    /// Multiples of the mean.
    pub levels: Vec<f64>,
    /// Shares of the time.
    pub shares: Vec<f64>,
    /// Mean seconds from coming to going.
    pub lengths: Vec<f64>,
}

impl Levels {
    fn of(map: &Map) -> Self {
        let lengths =
            map.switching_rates().iter().map(|row| row.iter().sum::<f64>().recip()).collect();
        Self { levels: map.speeds(), shares: map.shares(), lengths }
    }
}

/// One series that was read.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Input {
    /// `FILE#SERIES`.
    pub source: String,
    /// The kind of file.
    pub format: String,
    /// What was assumed in reading it, each with the flag that overrides it.
    pub guesses: Vec<String>,
}
