//! Capacity planning under bursty load: from monitoring files to a forecast.
//!
//! A [`Recording`] names the files. Fitting it gives a [`Model`], which can also come from a model
//! file, and a model answers a [`Question`] with a [`Forecast`].
//!
//! ```
//! use burstcast::{Question, Recording, TierSource};
//!
//! let requests = "fixtures/storms-50/requests.csv.gz";
//! let mut recording = Recording::new(vec![
//!     TierSource::new("front", "fixtures/storms-50/sar.txt#cpu0", requests)?,
//!     TierSource::new("db", "fixtures/storms-50/sar.txt#cpu1", requests)?,
//! ]);
//! recording.think = Some(0.5);
//! let forecast = recording.fit()?.forecast(&Question::new([100, 150]))?;
//! for point in &forecast.points {
//!     let (bursty, mva) = (point.burst.throughput, point.mva.throughput);
//!     println!("{} users: {bursty:.0} requests a second, not {mva:.0}", point.users);
//!     assert!(bursty < mva);
//! }
//! forecast.warnings.iter().for_each(|warning| eprintln!("{}", warning.message));
//! # Ok::<(), burstcast::Error>(())
//! ```

mod alone;
mod error;
mod evidence;
mod latency;
mod model;
mod recording;
mod sampled;
mod spans;
mod withheld;

pub use burstcast_fit::Percentile;
pub use burstcast_forecast::{
    CompareQuestion, Comparison, Fleet, Forecast, Measured, Point, Question, RunsOut, SizeQuestion,
    Sizing,
};
pub use burstcast_ingest::Hints;
pub use burstcast_qn::scenario;
pub use burstcast_qn::sizing::{ServiceLevel, Target, Terms};
pub use burstcast_qn::{
    Balance, Class, Concern, Cost, Discipline, Job, Limit, Load, LoadKind, Map, Network, Options,
    Parts, Severity, Solution, Spread, System, Tier, Warning,
};
pub use error::Error;
pub use model::Model;
pub use recording::{Moment, Recording, TierSource};
pub use spans::SpanSource;
