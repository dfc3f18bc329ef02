//! Whether a selector has samples in a period, and how often they are new.

use crate::reply::{Labels, Series};
use crate::{Period, Result, Selector, Server};

/// The distances between samples that show a scrape interval even if one scrape was missed.
const DISTANCES: usize = 4;

/// Counters that have samples in the period.
pub struct Source {
    pub selector: Selector,
    /// The longest usual time between new values, in milliseconds.
    pub interval: i64,
    /// The stamp of one new value, in epoch milliseconds.
    pub stamp: i64,
    /// Samples more steps apart than this have a missed scrape between them.
    pub longest: f64,
    /// Samples a second, for its share of the progress.
    pub weight: f64,
}

impl Source {
    /// Visits the labels, and looks at the first samples. `None` if no series has two.
    pub fn find(
        server: &mut Server,
        selector: Selector,
        period: Period,
        visit: impl FnMut(&Labels),
    ) -> Result<Option<Self>> {
        if !server.labels(&selector, period, visit)? {
            return Ok(None);
        }
        let (mut found, mut best) = (None, 0);
        server.samples(&selector, period, |piece, _| {
            let most = piece.iter().map(|series| series.samples.len()).max().unwrap_or(0);
            let needed = most.saturating_sub(1).min(DISTANCES);
            if needed > best {
                let long = piece.iter().filter(|series| series.samples.len() > needed);
                let busiest = long.clone().max_by(|a, b| a.growth().total_cmp(&b.growth()));
                let scraped = long.map(scrapes).reduce(|a, b| if b.0 > a.0 { b } else { a });
                found = scraped.map(|scraped| (scraped, busiest.and_then(updates), piece.len()));
                best = needed;
            }
            Ok(best < DISTANCES)
        })?;
        let Some((scraped, updated, series)) = found else { return Ok(None) };
        let (interval, stamp) = updated.filter(|it| it.0 > scraped.0).unwrap_or(scraped);
        if interval > scraped.0 {
            let (name, every) = (&selector.name, interval as f64 / 1e3);
            server.note(say!("{name} is updated only every {every} s, and repeated in between"));
        }
        let weight = 1e3 * series as f64 / scraped.0 as f64;
        Ok(Some(Self { selector, interval, stamp, longest: 1.5, weight }))
    }

    /// Another metric of the same targets, too small to show in the progress.
    pub fn beside(&self, name: &str) -> Self {
        Self { selector: self.selector.of(name), weight: 0.0, ..*self }
    }
}

fn sorted_distances(stamps: &[i64]) -> Vec<i64> {
    let mut distances: Vec<i64> = stamps.windows(2).map(|pair| pair[1] - pair[0]).collect();
    distances.sort_unstable();
    distances
}

/// The usual distance between samples without its jitter, and a stamp in their midst. It is above
/// the median, since two servers that write into one series make every other distance short.
fn scrapes(series: &Series) -> (i64, i64) {
    let stamps: Vec<i64> = series.samples.iter().map(|sample| sample.0).collect();
    let distances = sorted_distances(&stamps);
    let usual = distances[(distances.len() - 1) * 7 / 10];
    let unit = if usual >= 1950 { 500 } else { 50 };
    (((usual + unit / 2) / unit).max(1) * unit, stamps[stamps.len() / 2])
}

/// The same for a counter that is passed on less often than it is scraped, as by a collector: it
/// rises at a steady beat, each time by more than a few requests that came by chance would add.
fn updates(series: &Series) -> Option<(i64, i64)> {
    let stamps: Vec<i64> = series.rises().map(|(stamp, _)| stamp).collect();
    let (distances, scrape) = (sorted_distances(&stamps), scrapes(series).0);
    let [shortest, .., longest] = distances[..] else { return None };
    let mean = distances.iter().sum::<i64>() / distances.len() as i64;
    let is_stale = 5 * stamps.len() < 4 * series.samples.len()
        && longest - shortest < 3 * scrape / 2
        && series.rises().all(|(_, rise)| rise >= 5.0 || rise.fract() > 0.0);
    is_stale.then(|| ((mean + scrape * 9 / 10) / scrape * scrape, stamps[1]))
}
