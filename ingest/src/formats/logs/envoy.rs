//! Envoy's default access log, and Istio's. It stamps a request's start.

use super::lines::{self, Entry};
use super::words::{Words, after_stamp, is_status};
use super::{UPGRADED, is_failure};
use crate::formats::format::{Format, Found};
use crate::hints::{Edge, Hints};
use crate::log::Target;
use crate::number;
use crate::series::meaning::request_edge;
use crate::text::Text;

pub const FORMAT: Format = Format::lines("envoy", "an Envoy log", recognise, read);

fn recognise(head: &str) -> bool {
    // An access log has the client's address before the stamp, and often only its size after.
    let is_first =
        |line: &str| line.split_once('[').is_some_and(|(before, _)| !before.contains(" - "));
    lines::are_requests(head, |line| is_first(line) && parse(line).is_some())
}

#[inline]
fn parse(line: &str) -> Option<Entry<'_>> {
    let (stamp, rest) = after_stamp(line).filter(|(_, rest)| rest.starts_with(" \""))?;
    let mut words = Words(rest);
    let (request, status) = (words.next()?, words.next().filter(|word| is_status(word))?);
    let is_flags =
        |word: &&str| word.bytes().all(|byte| byte.is_ascii_uppercase() || b"-,".contains(&byte));
    words.next().filter(is_flags)?;
    // Istio puts three words before the bytes received, the bytes sent and the duration.
    let mut numbers = words.take(7).map(number::digits).skip_while(Option::is_none);
    let (_, _, milliseconds) = (numbers.next()??, numbers.next()??, numbers.next()??);
    // A TCP connection is logged with dashes for its request.
    (!request.starts_with('-')).then(|| Entry {
        stamp,
        duration: Some(milliseconds / 1e3),
        target: Target::from_request_line(request),
        failed: is_failure(status),
        upgraded: status == UPGRADED,
    })
}

fn read(text: &mut Text, hints: &Hints) -> Found {
    let edge = request_edge(Some(Edge::Start), Edge::Start, true, hints, &mut text.notes)?;
    lines::read(text, hints, edge, parse)
}
