//! Layered systems: pools of threads that are held while they wait for the pools below.
//!
//! Deserialize a [`Model`], then [`solve`] it approximately or [`simulate`] it.
//!
//! ```
//! use burstcast_qn::layers::{Model, Question, solve};
//!
//! let model: Model = toml::from_str(
//!     r#"
//!     users = 30
//!     think = 1.0
//!     start = "page"
//!     processor = [{ name = "front" }, { name = "back" }]
//!
//!     [[task]]
//!     name = "web"
//!     processor = "front"
//!     threads = 1
//!     entry = [{ name = "page", demand = 0.02, calls = { query = 2 } }]
//!
//!     [[task]]
//!     name = "db"
//!     processor = "back"
//!     threads = 4
//!     entry = [{ name = "query", demand = 0.01 }]
//!     "#,
//! )?;
//! let answer = solve(&model, &Question::default())?;
//! assert_eq!(answer.software_bottleneck.as_deref(), Some("web"));
//! assert!(answer.processors.iter().all(|processor| processor.utilization < 0.5));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod answer;
mod cross_check;
mod diagnosis;
mod distribution;
mod file;
mod model;
mod moments;
mod mva;
mod sensitivity;
mod simulation;

mod solver;
mod system;
#[cfg(test)]
mod tests;
mod topology;

pub use answer::{Answer, Intervals, Measure, Method, Question, Usage};
pub use model::Model;
pub use simulation::simulate;
pub use solver::solve;
