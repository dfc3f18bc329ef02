//! Continues a series with its part from another file.

use super::{Data, Points, Series, Unplaced};
use crate::error::{Error, Result};
use std::sync::Arc;

impl Series {
    /// The number of values that it holds in memory.
    pub fn held(&self) -> usize {
        if let Data::Points(points) = &self.data { points.values.len() } else { 0 }
    }

    /// A part that does not fit spoils only this series, which may not be the one that is wanted.
    pub fn append(&mut self, mut other: Self, file: &str) -> Result<()> {
        // Runs without stamps are laid end to end, until each is matched to the log.
        if let (Some(Unplaced::Unstamped(runs)), Some(Unplaced::Unstamped(more))) =
            (&mut self.unplaced, &other.unplaced)
            && let (Data::Points(own), Data::Points(theirs)) = (&self.data, &mut other.data)
            && let (Some(last), Some(&step)) = (own.times.last(), own.lengths.first())
        {
            let shift = last + f64::from(step);
            runs.extend(more.iter().map(|start| start + shift));
            Arc::make_mut(&mut theirs.times).iter_mut().for_each(|time| *time += shift);
            other.beside.device.iter_mut().for_each(|report| report.end += shift);
        }
        self.beside.extend(&other.beside);
        let lack = |series: &Self| series.unplaced.as_ref().map(std::mem::discriminant);
        let is_stamped_alike = lack(self) == lack(&other);
        self.notes.extend(&other.notes);
        if let (Some(own), Some(theirs)) = (&mut self.activity, &other.activity) {
            Arc::make_mut(own).merge(theirs);
        }
        let misfit = match (&mut self.data, other.data) {
            (Data::Log(own), Data::Log(theirs)) if own.has_file_like(&theirs) => {
                self.notes.warn(format!("{file} is a copy of an earlier file, and is left out"));
                None
            }
            (Data::Log(own), Data::Log(theirs)) => own.merge(&theirs).map(|()| None)?,
            _ if !is_stamped_alike => Some("or an earlier one has no time stamps"),
            _ if self.cores != other.cores => Some("has another number of cores"),
            (Data::Points(own), Data::Points(theirs)) => own.append(theirs),
            _ => Some("holds another kind of series under this name"),
        };
        let misfit = misfit.map(|what| {
            Error::new(format!(
                "this file {what}, so it does not continue the earlier ones. Narrow the pattern; \
                 if the files are from several hosts, give each its own --tier with the same name."
            ))
        });
        self.fault = self.fault.take().or(other.fault.or(misfit).map(|error| error.in_file(file)));
        Ok(())
    }
}

impl Points {
    /// What keeps the two apart, if anything.
    fn append(&mut self, other: Self) -> Option<&'static str> {
        if self.lengths.is_empty() != other.lengths.is_empty() || self.edge != other.edge {
            return Some("stamps its intervals in another way");
        }
        let add = |(low, high): (f64, f64), &time: &f64| (low.min(time), high.max(time));
        let (first, last) = other.times.iter().fold((f64::INFINITY, f64::NEG_INFINITY), add);
        let shared = self.times.iter().filter(|time| (first..=last).contains(time)).count();
        let is_copy = other.values.len() > 1 && self.values.ends_with(&other.values);
        if shared > 2 && shared * 2 > other.times.len().min(self.times.len()) && !is_copy {
            return Some("covers the same time as another");
        }
        Arc::make_mut(&mut self.times).extend(other.times.iter());
        self.lines = Arc::default();
        self.values.extend(other.values);
        self.lengths.extend(other.lengths);
        None
    }
}
