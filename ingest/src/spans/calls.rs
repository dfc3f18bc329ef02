//! Reduces each trace to its calls. A client's span and its server's are one call, and the spans
//! within a service only lead to the next.

use super::Call;
use super::parents::{Habit, ORPHAN, ROOT};
use super::store::{Kind, Label, Places, Span, Store};
use crate::error::{Notes, Result, refuse};
use crate::hints::Hints;
use crate::log::presentable;

/// Spans that lie deeper in their trace are left out.
const DEEPEST: usize = 400;
/// The spans' memory is given back in steps of so many, as the calls take theirs.
const RELEASED: usize = 1 << 18;

pub struct Found {
    pub calls: Vec<Call>,
    pub operations: Vec<(usize, String)>,
}

/// The spans that were left out, by cause.
#[derive(Default)]
struct LeftOut {
    orphans: usize,
    untimed: usize,
    streams: usize,
    stray: usize,
    deep: usize,
}

/// The operations that a label stands for: served, entered by a request, and called without a span.
#[derive(Clone, Copy)]
struct Meaning {
    served: u32,
    entered: u32,
    called: u32,
}

struct Walk<'a> {
    labels: &'a [Label],
    habits: &'a [Habit],
    meanings: &'a [Meaning],
    /// By service: whether any of its spans is a server's or a consumer's.
    serves: &'a [bool],
    trace: &'a [Span],
    /// The places of the trace's spans, by parent and then by start.
    order: &'a [usize],
    calls: &'a mut Vec<Call>,
    left: &'a mut LeftOut,
}

impl<'a> Walk<'a> {
    fn children(&self, parent: u64) -> &'a [usize] {
        let place = |parent: u64| self.order.partition_point(|&at| self.trace[at].parent < parent);
        &self.order[place(parent)..parent.checked_add(1).map_or(self.order.len(), place)]
    }

    fn service(&self, at: usize) -> usize {
        self.labels[self.trace[at].label as usize].service
    }

    /// Whether a span can be used. If not, it is counted as left out with all that is under it.
    fn admits(&mut self, at: usize, depth: usize) -> bool {
        let is_stream = self.habits[self.trace[at].label as usize].is_stream;
        self.left.streams += usize::from(is_stream);
        self.left.deep += usize::from(depth > DEEPEST);
        !is_stream && depth <= DEEPEST
    }

    /// Finds the requests at or under a span that nothing here has called. A client's span there is
    /// a load generator's, and an internal one in a server is its housekeeping.
    fn enter(&mut self, at: usize, depth: usize) {
        let Span { kind, duration, label, .. } = self.trace[at];
        let outside = kind.calls() || (kind == Kind::Internal && self.serves[self.service(at)]);
        if !self.admits(at, depth) {
        } else if outside || duration.is_nan() {
            *(if outside { &mut self.left.stray } else { &mut self.left.untimed }) +=
                usize::from(!outside || self.children(at as u64).is_empty());
            self.children(at as u64).iter().for_each(|&child| self.enter(child, depth + 1));
        } else {
            self.call(None, Some(at), self.meanings[label as usize].entered, depth);
        }
    }

    /// Adds a call from the spans at its two ends, of which it has at least one.
    fn call(&mut self, client: Option<usize>, server: Option<usize>, operation: u32, depth: usize) {
        let [made, served] = [client, server].map(|at| at.map(|at| self.trace[at]));
        let Some(outer) = made.or(served) else { return };
        let is = |span: Option<Span>, kind| span.is_some_and(|span| span.kind == kind);
        let message = is(served, Kind::Consumer) || (is(made, Kind::Producer) && server.is_some());
        // A message may lie in its queue for any time, which is nobody's work.
        let outer = served
            .filter(|_| message)
            .map_or(outer, |own| Span { duration: own.duration, ..outer });
        let place = self.calls.len();
        self.calls.push(Call {
            start: outer.start,
            duration: outer.duration,
            lag: served.map_or(0.0, |span| (span.start - outer.start) as f32),
            served: served.map_or(f32::NAN, |span| span.duration),
            operation,
            replica: served.map_or(u32::MAX, |span| span.replica),
            descendants: 0,
            timed_by_caller: client.is_some(),
            message,
            failed: outer.failed,
        });
        server.into_iter().for_each(|server| self.within(server, depth));
        self.calls[place].descendants = (self.calls.len() - place - 1) as u32;
    }

    fn serve(&mut self, client: Option<usize>, server: usize, depth: usize) {
        let operation = self.meanings[self.trace[server].label as usize].served;
        self.call(client, Some(server), operation, depth);
    }

    /// Whether a `child` begins a call, and is not a part of its `parent`.
    fn answers(&self, parent: usize, child: usize) -> bool {
        let [outer, inner] = [parent, child].map(|at| self.trace[at]);
        let called = inner.kind == Kind::Consumer || (outer.kind.calls() && inner.kind.serves());
        !inner.duration.is_nan() && (called || self.service(parent) != self.service(child))
    }

    /// Whether a span under this one makes a call that is answered.
    fn wraps_a_call(&self, at: usize, depth: usize) -> bool {
        let leads = |&child: &usize| self.answers(at, child) || self.wraps_a_call(child, depth + 1);
        depth < DEEPEST && self.children(at as u64).iter().any(leads)
    }

    /// Adds the calls that are made under a span of the callee's own.
    fn within(&mut self, parent: usize, depth: usize) {
        for &at in self.children(parent as u64) {
            let span = self.trace[at];
            // Without a kind, a client's span names its peer, or has only its server's under it.
            let seems_to_call = span.kind == Kind::Unstated
                && (!self.labels[span.label as usize].peer.is_empty()
                    || matches!(self.children(at as u64), [only] if self.answers(at, *only)));
            if !self.admits(at, depth) {
            } else if self.answers(parent, at) && !span.kind.calls() {
                self.serve(None, at, depth + 1);
            } else if span.duration.is_nan() {
                self.left.untimed += 1;
                self.within(at, depth + 1);
            } else if span.kind.calls() || seems_to_call {
                self.client(at, depth + 1);
            } else {
                self.within(at, depth + 1);
            }
        }
    }

    fn client(&mut self, at: usize, depth: usize) {
        let (children, label) = (self.children(at as u64), self.trace[at].label as usize);
        let mut servers = children.iter().filter(|&&child| self.answers(at, child));
        match (servers.next(), servers.next()) {
            (Some(&server), None) if !self.trace[server].kind.calls() => {
                self.serve(Some(at), server, depth)
            }
            // A proxy has tried again, a message has several readers, or a library wraps another.
            _ if self.wraps_a_call(at, depth) => self.within(at, depth),
            _ => {
                let usual = self.habits[label].callee().map(|it| self.meanings[it as usize].served);
                self.call(Some(at), None, usual.unwrap_or(self.meanings[label].called), depth);
                let made = self.calls.len() - 1;
                self.calls[made].message = usual.is_some() && self.trace[at].kind == Kind::Producer;
            }
        }
    }
}

fn meanings(store: &mut Store, hints: &Hints) -> (Vec<Meaning>, Vec<(usize, String)>) {
    let (mut operations, labels) = (Places::default(), std::mem::take(&mut store.labels.all));
    let mut place = |service: usize, name: &str| {
        operations.place(&[&service.to_le_bytes(), name.as_bytes()], || (service, name.to_owned()))
    };
    let meaning = |Label { service, name, peer, .. }: &Label| {
        let group = hints.groups.iter().find(|group| group.pattern.is_match(name));
        let class = group.map(|group| presentable(&group.name));
        let callee = store.service(if peer.is_empty() { "unnamed callee" } else { peer });
        Meaning {
            served: place(*service, name),
            entered: place(*service, class.as_deref().unwrap_or(name)),
            called: place(callee, name),
        }
    };
    let meanings = labels.iter().map(meaning).collect();
    store.labels.all = labels;
    (meanings, operations.all)
}

/// Takes the spans out of the `store`, whose parents are resolved.
pub fn find(
    store: &mut Store,
    habits: &[Habit],
    hints: &Hints,
    notes: &mut Notes,
) -> Result<Found> {
    let (meanings, operations) = meanings(store, hints);
    let (labels, spans, all) = (&store.labels.all, &mut store.spans, &store.services.all);
    let (mut serves, total) = (vec![false; all.len()], spans.len());
    for span in spans.iter().filter(|span| span.kind.serves()) {
        serves[labels[span.label as usize].service] = true;
    }
    let (mut calls, mut left, mut order) = (Vec::new(), LeftOut::default(), Vec::new());
    while let Some(trace) = spans.chunk_by(|a, b| a.trace == b.trace).next_back() {
        order.clear();
        order.extend(0..trace.len());
        order.sort_unstable_by_key(|&at| (trace[at].parent, trace[at].start.to_bits(), at));
        let (meanings, serves, order) = (&meanings[..], &serves[..], &order[..]);
        let mut walk = Walk {
            labels,
            habits,
            meanings,
            serves,
            trace,
            order,
            calls: &mut calls,
            left: &mut left,
        };
        let (roots, orphans) = (walk.children(ROOT), walk.children(ORPHAN));
        let enters = |at: &&usize| habits[trace[**at].label as usize].is_entry();
        walk.left.orphans += orphans.len() - orphans.iter().filter(enters).count();
        // Spans that name each other as parents have no root.
        walk.left.orphans += usize::from(roots.is_empty() && orphans.is_empty());
        roots.iter().chain(orphans.iter().filter(enters)).for_each(|&at| walk.enter(at, 0));
        spans.truncate(spans.len() - trace.len());
        if spans.capacity() > spans.len() + RELEASED {
            spans.shrink_to_fit();
        }
    }
    let causes = [
        (left.orphans, "whose parent is not in the files"),
        (left.untimed, "without a stamp or a duration"),
        (left.streams, "of streams that stay open"),
        (left.stray, "outside any request"),
        (left.deep, "nested too deep"),
    ];
    let causes = causes.iter().filter(|cause| cause.0 > 0);
    let count: usize = causes.clone().map(|cause| cause.0).sum();
    let list = Vec::from_iter(causes.map(|(count, cause)| format!("{count} {cause}"))).join(", ");
    if calls.is_empty() {
        refuse!(
            "none of its {total} spans is a request ({list}). Export whole traces, with their servers' spans."
        );
    }
    let note = format!("of {total} spans, these are left out: {list}");
    match count {
        0 => {}
        _ if 100 * count > total => {
            notes.warn(format!("{note}; if they were work, the forecast lacks it"))
        }
        _ => notes.guesses.push(note.replacen('o', "O", 1)),
    }
    Ok(Found { calls, operations })
}
