//! The sizes past which a file is refused. `docs/inputs.md` lists them.

use crate::error::{Result, refuse};

/// Bytes in a line, or in a CSV record that spans lines.
pub const LINE: usize = 8 << 20;
/// Bytes in a file once it is unpacked.
pub const UNPACKED: u64 = 64 << 30;
/// Bytes in a JSON document or a workbook, which is held in memory.
pub const WHOLE: usize = 256 << 20;
/// Files that a glob matches. A load balancer writes one every five minutes.
pub const FILES: usize = 50_000;
/// Spans, each of which takes 48 bytes until all are read.
pub const SPANS: usize = 30_000_000;
/// Series in a file.
pub const SERIES: usize = 20_000;
/// Values in a file, over all of its series.
pub const VALUES: usize = 200_000_000;
/// Days from the first stamp of a series to its last.
pub const SERIES_DAYS: f64 = 3660.0;
/// Days from the first request of a log to its last.
pub const LOG_DAYS: i64 = 400;
/// Days' worth of minutes that hold a request.
pub const LOG_ACTIVE_DAYS: usize = 100;

pub fn check_series(count: usize) -> Result<()> {
    if count > SERIES {
        refuse!("there are over {SERIES} series, which is the limit. Export only those you need.");
    }
    Ok(())
}

pub fn check_values(count: usize) -> Result<()> {
    if count > VALUES {
        refuse!(
            "there are over {} million values, which is the limit. Export fewer series or a \
             shorter period.",
            VALUES / 1_000_000
        );
    }
    Ok(())
}
