//! The JSON of the Prometheus HTTP API.

use serde::{Deserialize, Deserializer, de};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

/// The year 5138, in seconds. No stamp is later, so no arithmetic on stamps overflows.
const LATEST: f64 = 1e11;

#[derive(Deserialize)]
pub struct Reply<T> {
    pub data: T,
    pub error: Option<String>,
    /// Errors that did not stop the query, such as a store that did not answer.
    pub warnings: Option<Vec<String>>,
    /// VictoriaMetrics's way to say the same.
    #[serde(default, rename = "isPartial")]
    pub partial: bool,
}

#[derive(Deserialize)]
pub struct Answer {
    pub result: Vec<Series>,
}

#[derive(Clone, Deserialize)]
pub struct Labels(pub BTreeMap<String, String>);

impl Labels {
    /// A missing label is an empty one, as in PromQL.
    pub fn get(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    /// The value of a label that has several spellings.
    pub fn first(&self, names: &[&str]) -> &str {
        names.iter().map(|name| self.get(name)).find(|value| !value.is_empty()).unwrap_or("")
    }

    /// Tells a series from the others of its metric, but for the label `except`.
    pub fn hash(&self, except: &str) -> u64 {
        let kept = self.0.iter().filter(|(name, _)| *name != except && *name != "__name__");
        BuildHasherDefault::<DefaultHasher>::new().hash_one(kept.collect::<Vec<_>>())
    }
}

#[derive(Deserialize)]
#[serde(from = "Stored")]
pub struct Series {
    pub labels: Labels,
    /// Epoch milliseconds and values, in time order. Of a native histogram, the count.
    pub samples: Vec<(i64, f64)>,
    pub is_native: bool,
}

impl Series {
    /// The stamp of each sample that is above the one before it, and by how much.
    pub fn rises(&self) -> impl DoubleEndedIterator<Item = (i64, f64)> {
        let steps = self.samples.windows(2).map(|pair| (pair[1].0, pair[1].1 - pair[0].1));
        steps.filter(|(_, rise)| *rise > 0.0)
    }

    pub fn growth(&self) -> f64 {
        self.rises().map(|(_, rise)| rise).sum()
    }
}

#[derive(Deserialize)]
struct Stored {
    metric: Labels,
    #[serde(default)]
    values: Vec<(f64, Number)>,
    #[serde(default)]
    histograms: Vec<(f64, Native)>,
}

#[derive(Deserialize)]
struct Native {
    count: Number,
}

impl From<Stored> for Series {
    fn from(Stored { metric, values, histograms }: Stored) -> Self {
        let is_native = !histograms.is_empty();
        let mut samples: Vec<_> = (values.into_iter())
            .chain(histograms.into_iter().map(|(time, native)| (time, native.count)))
            .filter(|(time, value)| (0.0..LATEST).contains(time) && value.0.is_finite())
            .map(|(time, value)| ((time * 1e3).round() as i64, value.0))
            .collect();
        // VictoriaMetrics keeps each copy of a sample that was sent twice.
        samples.sort_by_key(|sample| sample.0);
        samples.dedup_by_key(|sample| sample.0);
        Self { labels: metric, samples, is_native }
    }
}

/// Values come as strings, since JSON has no NaN.
struct Number(f64);

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        struct Text<'a>(#[serde(borrow)] Cow<'a, str>);
        Text::deserialize(deserializer)?.0.parse().map(Self).map_err(de::Error::custom)
    }
}
