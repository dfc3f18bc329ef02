//! Brings each trace's spans together, finds their parents, and notes what is usual for each label.

use super::store::{Kind, Span, Store};
use crate::error::{Notes, Result, refuse};
use rayon::prelude::*;

/// In place of a parent's place: it names none, or one that is not in the files.
pub const ROOT: u64 = u64::MAX;
pub const ORPHAN: u64 = u64::MAX - 1;
/// A span of more seconds than this is an open stream, if most of its label's are and few others.
const STREAM: f32 = 20.0;
/// A link joins two traces if the one starts within so many seconds of the other's span.
const NEAR: f64 = 1.0;
/// The links that are followed from one trace.
const MOST_LINKS: usize = 8;

/// What the spans of one label are like.
#[derive(Clone, Default)]
pub struct Habit {
    count: u64,
    parentless: u64,
    long: u64,
    answered: u64,
    /// A label that answers it, by a running majority, and that one's lead.
    callee: (u32, u64),
    pub is_stream: bool,
}

impl Habit {
    /// Whether requests enter here, even if they name a parent in a balancer that wrote nothing.
    pub fn is_entry(&self) -> bool {
        2 * self.parentless > self.count
    }

    /// The label that answers nearly all such clients. One without an answer has lost a span.
    pub fn callee(&self) -> Option<u32> {
        (5 * self.answered > 4 * self.count).then_some(self.callee.0)
    }

    fn answer(&mut self, label: u32) {
        self.answered += 1;
        self.callee = match self.callee {
            (leader, lead) if leader == label => (leader, lead + 1),
            (_, 0) => (label, 1),
            (leader, lead) => (leader, lead - 1),
        };
    }
}

/// The place of a span's parent in its `trace`, which is in the order of the ids.
fn parent_of(span: &Span, trace: &[Span]) -> u64 {
    let with_id = |id: u64| {
        let first = trace.partition_point(|other| other.id < id);
        (first..trace.len()).take_while(move |&at| trace[at].id == id).take(64)
    };
    // In Zipkin a server may share its client's id, and is then what that id's children are under.
    let client = with_id(span.id).find(|&at| span.kind.serves() && trace[at].kind.calls());
    let nearness = |&at: &usize| (trace[at].replica == span.replica, trace[at].kind.serves());
    let parent = client.or_else(|| with_id(span.parent).max_by_key(nearness));
    let follows = |&at: &usize| {
        let Span { start, duration, .. } = trace[at];
        span.kind == Kind::Consumer
            || (-NEAR..f64::from(duration) + NEAR).contains(&(span.start - start))
    };
    match parent.filter(|at| !span.linked || follows(at)) {
        Some(at) => at as u64,
        None if span.linked || span.parent == 0 => ROOT,
        None => ORPHAN,
    }
}

/// Sorts the spans by trace, and sets each one's `parent` to a place. Gives each label's habit.
pub fn resolve(store: &mut Store, notes: &mut Notes) -> Result<Vec<Habit>> {
    let Store { spans, links, labels, others, .. } = store;
    if spans.is_empty() {
        refuse!(
            "there are no spans in it. Give traces as OTLP JSON, or as Jaeger's or Zipkin's JSON."
        );
    }
    if *others > 0 {
        notes.guesses.push(format!(
            "{others} records hold no spans, as logs and metrics do, and are passed over"
        ));
    }
    for span in spans.iter_mut().filter(|_| !links.is_empty()) {
        let onward = std::iter::successors(Some(span.trace), |trace| links.get(trace).copied());
        span.trace = onward.take(MOST_LINKS).last().unwrap_or(span.trace);
    }
    // Of a span that was sent in parts, the part with its times comes first.
    let key = |span: &Span| (span.trace, span.id, span.kind as u8, span.replica);
    spans.par_sort_unstable_by_key(|span| {
        (key(span), span.duration.is_nan(), span.start.to_bits(), span.label)
    });
    let all = spans.len();
    spans.dedup_by_key(|span| key(span));
    if all > spans.len() {
        notes
            .guesses
            .push(format!("{} spans came more than once, and each counts once", all - spans.len()));
    }
    let (mut habits, mut parents) = (vec![Habit::default(); labels.all.len()], Vec::new());
    let service = |span: &Span| labels.all[span.label as usize].service;
    for trace in spans.chunk_by_mut(|a, b| a.trace == b.trace) {
        parents.extend(trace.iter().map(|span| parent_of(span, trace)));
        trace.iter_mut().zip(parents.drain(..)).for_each(|(span, parent)| span.parent = parent);
        for span in &*trace {
            let habit = &mut habits[span.label as usize];
            habit.count += 1;
            habit.parentless += u64::from(span.parent >= ORPHAN);
            habit.long += u64::from(span.duration > STREAM);
            let parent = trace.get(span.parent as usize);
            if let Some(parent) =
                parent.filter(|it| span.kind.serves() || service(it) != service(span))
            {
                habits[parent.label as usize].answer(span.label);
            }
        }
    }
    let few = 10 * habits.iter().map(|habit| habit.long).sum::<u64>() < spans.len() as u64;
    habits.iter_mut().for_each(|habit| habit.is_stream = few && 2 * habit.long > habit.count);
    Ok(habits)
}
