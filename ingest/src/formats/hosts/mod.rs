//! The tools that run on a host and report its processors and disks.

pub mod atopsar;
pub mod collectl;
pub mod columns;
pub mod dstat;
pub mod host;
pub mod iostat;
pub mod jmeter_perfmon;
pub mod nmon;
pub mod perfmon;
pub mod pidstat;
mod processes;
pub mod sadf_csv;
pub mod sadf_json;
pub mod sar;
mod timeline;
pub mod top;
pub mod vmstat;
mod wide;
