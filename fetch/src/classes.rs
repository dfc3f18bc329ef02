//! Kinds of request, from the labels of their counter.

use crate::names;
use crate::reply::Labels;
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// What web frameworks' and proxies' exporters call a route, the likeliest first.
#[rustfmt::skip]
const ROUTES: &[&str] = &[
    "handler", "route", "http_route", "http.route", "uri", "path", "url", "view", "controller",
    "operation", "span_name", "grpc_method", "rpc_method", "rpc.method", "exported_endpoint",
    "endpoint",
];
/// Each class has a demand to be learned at each tier, and a trace tells only so many apart.
const MOST_CLASSES: usize = 20;
/// A label with more values than this holds ids, not routes.
pub const MOST_VALUES: usize = 2000;
const OTHER: &str = "other";

/// The values that each label has, up to just past the limit.
#[derive(Default)]
pub struct Values(pub BTreeMap<String, BTreeSet<String>>);

impl Values {
    pub fn add(&mut self, labels: &Labels) {
        for (name, value) in labels.0.iter().filter(|(name, _)| *name != "__name__") {
            let values = self.0.entry(name.clone()).or_default();
            values.extend((values.len() <= MOST_VALUES).then(|| value.clone()));
        }
    }

    pub fn of(&self, label: &str) -> Vec<&str> {
        self.0.get(label).into_iter().flatten().map(String::as_str).collect()
    }

    pub fn route_label(&self) -> Option<&'static str> {
        ROUTES.iter().copied().find(|label| self.of(label).len() > 1)
    }
}

pub struct Classes {
    /// The most frequent first, and `other` last.
    pub names: Vec<String>,
    places: HashMap<String, usize>,
}

impl Classes {
    /// From each route's number of requests.
    pub fn new(mut routes: Vec<(&str, f64)>) -> Self {
        routes.retain(|(_, requests)| *requests > 0.0);
        routes.sort_by(|a, b| b.1.total_cmp(&a.1));
        let all = routes.len();
        routes.retain(|(route, _)| !["", OTHER].contains(route));
        routes.truncate(if all > MOST_CLASSES { MOST_CLASSES - 1 } else { MOST_CLASSES });
        let mut taken = names::Unique::default();
        let other = taken.take(OTHER);
        let mut names = Vec::from_iter(routes.iter().map(|it| taken.take(&names::column(it.0))));
        if routes.len() < all {
            names.push(if routes.is_empty() { "requests".into() } else { other });
        }
        let places = routes.iter().enumerate().map(|(at, (route, _))| (route.to_string(), at));
        Self { names, places: places.collect() }
    }

    /// A route's place in `names`.
    pub fn place(&self, route: &str) -> usize {
        self.places.get(route).copied().unwrap_or(self.names.len() - 1)
    }
}
