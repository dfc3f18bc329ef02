//! HAProxy's `option httplog`. It stamps a request's first byte; the last timer is its whole time.

use super::lines::{self, Entry};
use super::words::{Words, after_stamp, is_status};
use super::{UPGRADED, is_failure};
use crate::error::refuse;
use crate::formats::format::{Format, Found};
use crate::hints::{Edge, Hints};
use crate::log::Target;
use crate::number;
use crate::series::meaning::request_edge;
use crate::text::Text;

pub const FORMAT: Format = Format::lines("haproxy", "an HAProxy log", recognise, read);

fn recognise(head: &str) -> bool {
    lines::are_requests(head, |line| parse(line).is_some() || is_connection(line))
}

/// `option tcplog` has three timers.
fn is_connection(line: &str) -> bool {
    let timers = after_stamp(line).and_then(|(_, rest)| Words(rest).nth(2));
    line.contains("haproxy[") && timers.is_some_and(|timers| timers.matches('/').count() == 2)
}

#[inline]
fn parse(line: &str) -> Option<Entry<'_>> {
    let (stamp, rest) = after_stamp(line)?;
    let mut words = Words(rest);
    let (timers, status) = (words.nth(2)?, words.next().filter(|word| is_status(word))?);
    // A `+` says that the line was written before the reply was sent.
    let milliseconds = number::digits(timers.splitn(5, '/').nth(4)?.trim_start_matches('+'))?;
    // Captured headers come first, with their quotes encoded. A long request loses its last quote.
    let request = words.0.split_once('"').map_or("", |(_, request)| request);
    let target = Target::from_request_line(request.split('"').next().unwrap_or_default());
    Some(Entry {
        stamp,
        duration: Some(milliseconds / 1e3),
        target,
        failed: is_failure(status),
        upgraded: status == UPGRADED,
    })
}

fn read(text: &mut Text, hints: &Hints) -> Found {
    if !lines::sample(text.head()).any(|line| parse(line).is_some()) {
        refuse!("this log has no requests, at most connections. Set `option httplog` in HAProxy.");
    }
    let edge = request_edge(Some(Edge::Start), Edge::Start, true, hints, &mut text.notes)?;
    lines::read(text, hints, edge, parse)
}
