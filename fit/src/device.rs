//! Whether a disk that is busy is also full.
//!
//! `%util` is the share of the time with any operation in flight. At a device that serves one at a
//! time, more operations make each wait longer. At one that serves many, they only overlap more.

use crate::stats::{covariance, mean};

/// Operations overlap enough to tell if so many are present, on average, while any is.
const OVERLAP: f64 = 1.1;

/// From each interval's busy share, mean operations present, and operations a second.
pub fn serves_many_at_once(reports: impl Iterator<Item = [f64; 3]>) -> bool {
    let used: Vec<[f64; 3]> =
        reports.filter(|figures| figures.iter().all(|figure| *figure > 0.0)).collect();
    let column = |of: fn([f64; 3]) -> f64| Vec::from_iter(used.iter().copied().map(of));
    let load = column(|[.., operations]| operations.ln());
    let waits_grow =
        covariance(&column(|[_, present, operations]| (present / operations).ln()), &load);
    let overlap_grows =
        covariance(&column(|[busy, _, operations]| (operations / busy).ln()), &load);
    mean(&column(|[_, present, _]| present)) > OVERLAP * mean(&column(|[busy, ..]| busy))
        && overlap_grows > waits_grow
}

#[cfg(test)]
mod tests {
    #[test]
    fn tells_one_server_from_many() {
        let loads = || (20..80).map(|percent| f64::from(percent) / 100.0);
        // M/M/1 holds ρ/(1 - ρ), and M/M/∞ is empty with the chance exp(-ρ).
        assert!(!super::serves_many_at_once(loads().map(|load| [
            load,
            load / (1.0 - load),
            100.0 * load
        ])));
        assert!(super::serves_many_at_once(loads().map(|load| [
            1.0 - (-load).exp(),
            load,
            100.0 * load
        ])));
    }
}
