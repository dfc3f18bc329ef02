//! The replies of monitoring services.

pub mod azure;
pub mod cloudwatch;
pub mod datadog;
pub mod dynatrace;
pub mod google;
mod metric;
mod node_exporter;
pub mod prometheus;
mod statistic;
