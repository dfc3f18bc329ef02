//! A valid layered model: names are resolved, and no calls form a cycle.

use super::file::File;
use crate::basics::{Error, require};
use crate::model::Load;
use serde::Deserialize;

/// The limit on users, threads and cores.
const LARGEST_COUNT: i64 = 1_000_000;
const MOST_SLICES: f64 = 1e7;
const RAREST: f64 = 1e-30;

/// Users who call an entry of a task, which runs on a processor and calls other tasks in turn.
///
/// It is built by deserializing the layered model file, and is valid once built. Fixed calls are
/// made in the order in which the deserializer gives them, so `toml` needs its `preserve_order`.
#[derive(Debug, Clone, Deserialize)]
#[serde(try_from = "File")]
pub struct Model {
    pub(super) users: usize,
    pub(super) think: f64,
    /// An open load. To the solver it is very many users, who each think for very long.
    pub(super) rate: Option<f64>,
    pub(super) start: usize,
    pub(super) processors: Vec<Processor>,
    pub(super) tasks: Vec<Task>,
    pub(super) entries: Vec<Entry>,
    /// The entries that requests reach, a task's together, and callers before their callees.
    pub(super) order: Vec<usize>,
    /// Calls to each entry per user request.
    pub(super) visits: Vec<f64>,
}

#[derive(Debug, Clone)]
pub(super) struct Processor {
    pub name: String,
    pub cores: usize,
}

#[derive(Debug, Clone)]
pub(super) struct Task {
    pub name: String,
    pub processor: usize,
    pub threads: usize,
}

#[derive(Debug, Clone)]
pub(super) struct Entry {
    pub name: String,
    pub task: usize,
    pub demand: f64,
    pub scv: f64,
    /// Each callee with its mean number of calls, which is positive.
    pub calls: Vec<(usize, f64)>,
    pub fixed_calls: bool,
    /// The same for those that it makes as it ends, and does not wait for.
    pub async_calls: Vec<(usize, f64)>,
    /// Entries of one lane are taken to wait alike. A lane lies within a task.
    pub lane: usize,
}

impl Entry {
    pub fn total_calls(&self) -> f64 {
        self.calls.iter().map(|&(_, count)| count).sum()
    }

    fn callees(&self) -> impl Iterator<Item = &(usize, f64)> {
        self.calls.iter().chain(&self.async_calls)
    }

    pub fn slices(&self) -> f64 {
        self.total_calls() + 1.0
    }
}

pub(super) fn count(value: i64, owner: &str, key: &str) -> Result<usize, Error> {
    require((1..=LARGEST_COUNT).contains(&value), || {
        format!("{owner} has {key} = {value}. Give a whole number from 1 to {LARGEST_COUNT}.")
    })?;
    Ok(value as usize)
}

pub(super) fn seconds(value: f64, owner: &str, key: &str) -> Result<f64, Error> {
    require(value == 0.0 || (1e-9..=1e7).contains(&value), || {
        format!("{owner} has {key} = {value:?}. Give seconds: 0, or from 1e-9 to 1e7.")
    })?;
    Ok(value.abs())
}

impl Model {
    pub(super) fn new(
        users: usize,
        think: f64,
        start: usize,
        processors: Vec<Processor>,
        tasks: Vec<Task>,
        entries: Vec<Entry>,
    ) -> Result<Self, Error> {
        let mut order = Search::order(&tasks, &entries)?;
        let mut visits = vec![0.0; entries.len()];
        visits[start] = 1.0;
        for &caller in &order {
            if visits[caller] > 0.0 && visits[caller] < RAREST {
                let name = &entries[caller].name;
                return Err(Error::Limit(format!(
                    "under {RAREST:e} of the requests reach entry \"{name}\". Leave it out."
                )));
            }
            for &(callee, count) in entries[caller].callees() {
                visits[callee] += visits[caller] * count;
            }
        }
        order.retain(|&entry| visits[entry] > 0.0);
        let model =
            Self { users, think, rate: None, start, processors, tasks, entries, order, visits };
        let slices = model.per_request(Entry::slices);
        if slices > MOST_SLICES {
            return Err(Error::Limit(format!(
                "one request leads to {slices:.1e} slices of work, and the limit is \
                 {MOST_SLICES:e}. Merge small calls into their caller's demand."
            )));
        }
        require(model.per_request(|entry| entry.demand) >= 1e-10, || {
            let start = &model.entries[start].name;
            format!("a call to \"{start}\" does no work. Give it, or a callee, a demand.")
        })?;
        Ok(model)
    }

    /// The same system with another number of users.
    pub fn with_users(self, users: u32) -> Result<Self, Error> {
        self.require_think()?;
        Ok(Self { users: count(users.into(), "the model", "users")?, ..self })
    }

    /// The same system with another mean think time, in seconds.
    pub fn with_think(self, think: f64) -> Result<Self, Error> {
        self.require_think()?;
        Ok(Self { think: seconds(think, "the model", "think")?, ..self })
    }

    fn require_think(&self) -> Result<(), Error> {
        require(self.rate.is_none(), || {
            "the model has a rate, so no users; give it `users` and `think` instead.".into()
        })
    }

    /// The same system under so many requests a second, which come regardless of the replies.
    pub fn with_rate(self, rate: f64) -> Result<Self, Error> {
        Load::Rate(rate).check()?;
        Ok(Self {
            users: LARGEST_COUNT as usize,
            think: LARGEST_COUNT as f64 / rate,
            rate: Some(rate),
            ..self
        })
    }

    /// The users who can be waiting; none under an open load.
    pub(super) fn closed_users(&self) -> usize {
        if self.rate.is_some() { 0 } else { self.users }
    }

    pub(super) fn has_async_calls(&self) -> bool {
        self.order.iter().any(|&entry| !self.entries[entry].async_calls.is_empty())
    }

    /// The mean total, over one user request, of a figure that each call has.
    pub(super) fn per_request(&self, figure: impl Fn(&Entry) -> f64) -> f64 {
        self.order.iter().map(|&e| self.visits[e] * figure(&self.entries[e])).sum()
    }

    /// Stations are whatever a request can queue for: the tasks, then the processors.
    pub(super) fn stations(&self) -> usize {
        self.tasks.len() + self.processors.len()
    }

    pub(super) fn is_task(&self, station: usize) -> bool {
        station < self.tasks.len()
    }

    /// The station that is a task's processor.
    pub(super) fn host(&self, task: usize) -> usize {
        self.tasks.len() + self.tasks[task].processor
    }

    /// A station's threads or cores.
    pub(super) fn servers(&self, station: usize) -> usize {
        match station.checked_sub(self.tasks.len()) {
            None => self.tasks[station].threads,
            Some(processor) => self.processors[processor].cores,
        }
    }

    pub(super) fn name(&self, station: usize) -> &str {
        match station.checked_sub(self.tasks.len()) {
            None => &self.tasks[station].name,
            Some(processor) => &self.processors[processor].name,
        }
    }

    /// The task that users call.
    pub(super) fn top(&self) -> usize {
        self.entries[self.start].task
    }

    /// The tasks that requests reach, callers first.
    pub(super) fn called_tasks(&self) -> Vec<usize> {
        let mut tasks: Vec<usize> = self.order.iter().map(|&e| self.entries[e].task).collect();
        tasks.dedup();
        tasks
    }

    pub(super) fn entries_of(&self, task: usize) -> std::ops::Range<usize> {
        let end = |task| self.entries.partition_point(|entry| entry.task < task);
        end(task)..end(task + 1)
    }

    /// Calls to a task per user request.
    pub(super) fn calls(&self, task: usize) -> f64 {
        self.visits[self.entries_of(task)].iter().sum()
    }

    /// Each entry of a task that requests reach, with its share of the task's calls.
    pub(super) fn mix(&self, task: usize) -> Vec<(usize, f64)> {
        let calls = self.calls(task);
        self.entries_of(task).map(|entry| (entry, self.visits[entry] / calls)).collect()
    }

    /// The server time that a user request takes of each station, given each entry's holding time.
    pub(super) fn loads(&self, holding: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut loads = vec![0.0; self.stations()];
        for &index in &self.order {
            let entry = &self.entries[index];
            loads[entry.task] += self.visits[index] * holding(index);
            loads[self.host(entry.task)] += self.visits[index] * entry.demand;
        }
        loads
    }
}

/// A depth-first search over tasks. A cycle of tasks can deadlock even if no entry repeats.
struct Search<'a> {
    tasks: &'a [Task],
    entries: &'a [Entry],
    /// The calls that led here, as (caller, callee).
    path: Vec<(&'a Entry, &'a Entry)>,
    finished: Vec<usize>,
}

impl<'a> Search<'a> {
    fn order(tasks: &'a [Task], entries: &'a [Entry]) -> Result<Vec<usize>, Error> {
        let mut search = Self { tasks, entries, path: Vec::new(), finished: Vec::new() };
        (0..tasks.len()).try_for_each(|task| search.visit(task))?;
        let of = |task| (0..entries.len()).filter(move |&entry| entries[entry].task == task);
        Ok(search.finished.into_iter().rev().flat_map(of).collect())
    }

    fn visit(&mut self, task: usize) -> Result<(), Error> {
        if self.finished.contains(&task) {
            return Ok(());
        }
        if let Some(first) = self.path.iter().position(|(caller, _)| caller.task == task) {
            let call = |(from, to): &(&Entry, &Entry)| format!("{} calls {}", from.name, to.name);
            let calls: Vec<String> = self.path[first..].iter().map(call).collect();
            return Err(Error::Invalid(format!(
                "a cycle of calls leads from task \"{}\" back to it: {}. Its threads could all end \
                 up waiting for one another. Remove a call, or give an entry a task of its own.",
                self.tasks[task].name,
                calls.join(", "),
            )));
        }
        let entries = self.entries;
        for caller in entries.iter().filter(|entry| entry.task == task) {
            for &(callee, _) in caller.callees() {
                self.path.push((caller, &entries[callee]));
                self.visit(entries[callee].task)?;
                self.path.pop();
            }
        }
        self.finished.push(task);
        Ok(())
    }
}
