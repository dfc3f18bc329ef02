//! What can be asked of a system at one load, and the one type that every solver answers with.

mod options;
mod solution;
mod target;
mod times;

pub use options::Options;
pub use solution::{ClassSolution, LimitUse, PoolUse, ServiceUse, Solution};
pub use target::{ServiceLevel, Target};
pub(crate) use times::Times;
