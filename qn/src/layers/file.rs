//! The layered model as a file states it, and the checks that make it a [`Model`].

use super::model::{self, Model};
use crate::basics::{Error, require};
use serde::de::{IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use std::collections::{BTreeMap, HashMap};

const MOST_TASKS: usize = 100;
const MOST_ENTRIES: usize = 1000;
const LARGEST_SCV: f64 = 100.0;

type OtherKeys = BTreeMap<String, IgnoredAny>;

// Keys that must be there are optional here, so that the message can say whose key is missing.
#[derive(Deserialize)]
pub(super) struct File {
    format: Option<i64>,
    users: Option<i64>,
    think: Option<f64>,
    rate: Option<f64>,
    start: Option<String>,
    #[serde(default)]
    processor: Vec<Processor>,
    #[serde(default)]
    task: Vec<Task>,
    #[serde(flatten)]
    other: OtherKeys,
}

#[derive(Deserialize)]
struct Processor {
    name: String,
    cores: Option<i64>,
    #[serde(flatten)]
    other: OtherKeys,
}

#[derive(Deserialize)]
struct Task {
    name: String,
    processor: Option<String>,
    threads: Option<i64>,
    #[serde(default)]
    entry: Vec<Entry>,
    #[serde(flatten)]
    other: OtherKeys,
}

#[derive(Deserialize)]
struct Entry {
    name: String,
    demand: Option<f64>,
    scv: Option<f64>,
    #[serde(default, deserialize_with = "in_written_order")]
    calls: Vec<(String, f64)>,
    #[serde(default, deserialize_with = "in_written_order")]
    async_calls: Vec<(String, f64)>,
    #[serde(default)]
    fixed_calls: bool,
    #[serde(flatten)]
    other: OtherKeys,
}

fn in_written_order<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<(String, f64)>, D::Error> {
    struct Calls;
    impl<'de> Visitor<'de> for Calls {
        type Value = Vec<(String, f64)>;

        fn expecting(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
            out.write_str("entries with their numbers of calls, such as { query = 2.5 }")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
            std::iter::from_fn(|| map.next_entry().transpose()).collect()
        }
    }
    from.deserialize_map(Calls)
}

fn only_known(other: &OtherKeys, owner: &str, known: &str) -> Result<(), Error> {
    let Some(key) = other.keys().next() else { return Ok(()) };
    let mentions = |words: &[&str]| words.iter().any(|word| key.to_lowercase().contains(word));
    let remedy = if mentions(&["async", "send", "no_reply"]) {
        "calls that nobody waits for are an entry's `async_calls`".into()
    } else if mentions(&["forward"]) {
        "forwarding is not supported. `calls` is nearest, but holds the caller's thread".into()
    } else if mentions(&["phase"]) {
        "work after the reply (a second phase) is not supported. Add it to `demand`".into()
    } else if key == "tier" {
        "this is a model of tiers. Give it to `burstcast solve`".into()
    } else {
        format!("it is unknown. The keys here are {known}")
    };
    Err(Error::Invalid(format!("{owner} has the key `{key}`: {remedy}.")))
}

fn needed<T>(value: Option<T>, owner: &str, example: &str) -> Result<T, Error> {
    let key = example.split(' ').next().unwrap_or_default();
    let missing = || format!("{owner} has no `{key}`. Add a line such as `{example}`.");
    value.ok_or_else(|| Error::Invalid(missing()))
}

fn count(value: Option<i64>, owner: &str, key: &str) -> Result<usize, Error> {
    model::count(needed(value, owner, &format!("{key} = 4"))?, owner, key)
}

/// The things of one kind, by name.
struct Names<'a> {
    kind: &'static str,
    index: HashMap<&'a str, usize>,
}

impl<'a> Names<'a> {
    fn new(kind: &'static str, names: Vec<&'a str>, most: usize) -> Result<Self, Error> {
        if names.len() > most {
            let count = names.len();
            return Err(Error::Limit(format!(
                "the model has {count} {kind} tables, and the limit is {most}. Merge similar ones."
            )));
        }
        let mut index = HashMap::new();
        for (at, name) in names.into_iter().enumerate() {
            require(!name.is_empty(), || format!("{kind} {} has an empty name. Name it.", at + 1))?;
            require(index.insert(name, at).is_none(), || {
                format!("there is more than one {kind} \"{name}\". Give each its own name.")
            })?;
        }
        Ok(Self { kind, index })
    }

    fn find(&self, name: &str, user: &str) -> Result<usize, Error> {
        self.index.get(name).copied().ok_or_else(|| {
            let mut known: Vec<&str> = self.index.keys().copied().collect();
            known.sort_unstable();
            let choice = match known.len() {
                0 => String::new(),
                1..=12 => format!(", or choose from: {}", known.join(", ")),
                _ => ", or check the spelling".into(),
            };
            Error::Invalid(format!("{user} the unknown {} \"{name}\". Add it{choice}.", self.kind))
        })
    }
}

impl Entry {
    fn check(&self, task: usize, entries: &Names) -> Result<model::Entry, Error> {
        let owner = format!("entry \"{}\"", self.name);
        only_known(&self.other, &owner, "name, demand, scv, calls, async_calls and fixed_calls")?;
        let demand = needed(self.demand, &owner, "demand = 0.01")?;
        let demand = model::seconds(demand, &owner, "demand")?;
        let scv = self.scv.unwrap_or(1.0);
        require((0.0..=LARGEST_SCV).contains(&scv), || {
            format!("{owner} has scv = {scv}. Give 0 to {LARGEST_SCV}; 1 is exponential.")
        })?;
        let (mut calls, mut async_calls) = (Vec::new(), Vec::new());
        let waited = self.calls.iter().map(|call| (call, true));
        for ((name, count), waits) in
            waited.chain(self.async_calls.iter().map(|call| (call, false)))
        {
            let callee = entries.find(name, &format!("{owner} calls"))?;
            require(*count == 0.0 || (1e-9..=1e6).contains(count), || {
                format!("{owner} calls \"{name}\" {count} times. Give 0, or 1e-9 to 1e6.")
            })?;
            require(!(self.fixed_calls && waits) || count.fract() == 0.0, || {
                format!(
                    "{owner} has fixed_calls, yet calls \"{name}\" {count} times. \
                     Give a whole number, or drop fixed_calls to make it a mean."
                )
            })?;
            if waits { &mut calls } else { &mut async_calls }
                .extend((*count > 0.0).then_some((callee, *count)));
        }
        let (name, fixed_calls) = (self.name.clone(), self.fixed_calls);
        Ok(model::Entry { name, task, demand, scv, calls, fixed_calls, async_calls, lane: task })
    }
}

impl TryFrom<File> for Model {
    type Error = Error;

    fn try_from(file: File) -> Result<Self, Error> {
        const MODEL: &str = "the model";
        let format = file.format.unwrap_or(1);
        require(format == 1, || {
            let remedy = if format > 1 { "Use a newer burstcast" } else { "Write format = 1" };
            format!("the model has format = {format}, and this version reads format 1. {remedy}.")
        })?;
        only_known(&file.other, MODEL, "format, users, think, rate, start, processor and task")?;
        let names = file.processor.iter().map(|p| p.name.as_str()).collect();
        let processor_names = Names::new("processor", names, MOST_TASKS)?;
        Names::new("task", file.task.iter().map(|t| t.name.as_str()).collect(), MOST_TASKS)?;
        let names = file.task.iter().flat_map(|t| &t.entry).map(|e| e.name.as_str()).collect();
        let entry_names = Names::new("entry", names, MOST_ENTRIES)?;

        let (mut processors, mut tasks, mut entries) = (Vec::new(), Vec::new(), Vec::new());
        for Processor { name, cores, other } in &file.processor {
            let owner = format!("processor \"{name}\"");
            only_known(other, &owner, "name and cores")?;
            let cores = count(cores.or(Some(1)), &owner, "cores")?;
            processors.push(model::Processor { name: name.clone(), cores });
        }
        for (index, task) in file.task.iter().enumerate() {
            let owner = format!("task \"{}\"", task.name);
            only_known(&task.other, &owner, "name, processor, threads and entry")?;
            let processor = needed(task.processor.as_ref(), &owner, "processor = \"web-host\"")?;
            let processor = processor_names.find(processor, &format!("{owner} runs on"))?;
            let threads = count(task.threads, &owner, "threads")?;
            require(!task.entry.is_empty(), || {
                format!("{owner} has no entry. Add a [[task.entry]] below it.")
            })?;
            for entry in &task.entry {
                entries.push(entry.check(index, &entry_names)?);
            }
            tasks.push(model::Task { name: task.name.clone(), processor, threads });
        }
        let start = needed(file.start.as_ref(), MODEL, "start = \"page\"")?;
        let start = entry_names.find(start, "`start` names")?;
        if let Some(rate) = file.rate {
            require(file.users.is_none() && file.think.is_none(), || {
                "the model has a rate, and users or their think time. Keep one.".into()
            })?;
            return Model::new(1, 0.0, start, processors, tasks, entries)?.with_rate(rate);
        }
        let users = count(file.users, MODEL, "users")?;
        let think = model::seconds(needed(file.think, MODEL, "think = 1.0")?, MODEL, "think")?;
        Model::new(users, think, start, processors, tasks, entries)
    }
}
