//! The access logs of AWS's load balancers. An application one stamps the reply, and a classic one
//! the request.

use super::lines::{self, Entry};
use super::words::Words;
use super::{UPGRADED, is_failure};
use crate::formats::format::{Format, Found};
use crate::hints::{Edge, Hints};
use crate::log::Target;
use crate::number;
use crate::series::meaning::request_edge;
use crate::text::Text;
use crate::time::Stamp;

pub const FORMAT: Format = Format::lines("elb", "an AWS load balancer's log", recognise, read);

/// An application load balancer's line begins with its protocol. A WebSocket's is a connection.
const PROTOCOLS: [&str; 4] = ["http ", "https ", "h2 ", "grpcs "];

fn recognise(head: &str) -> bool {
    lines::are_requests(head, |line| parse(line).is_some())
}

fn after_protocol(line: &str) -> Option<&str> {
    PROTOCOLS.iter().find_map(|protocol| line.strip_prefix(protocol))
}

#[inline]
fn parse(line: &str) -> Option<Entry<'_>> {
    let mut words = Words(after_protocol(line).unwrap_or(line));
    let stamp = Stamp::parse(words.next().filter(|word| word.ends_with('Z'))?)?;
    words.nth(2)?;
    // The times to pass the request on, for the target to answer, and to pass the reply back.
    // They are -1 if the target did not answer.
    let times = [words.next()?, words.next()?, words.next()?];
    let duration: Option<f64> = times.into_iter().map(number::decimal).sum();
    let (status, request) = (words.next()?, words.nth(3)?);
    ((duration.is_some() || times.contains(&"-1")) && request.contains("://")).then(|| Entry {
        stamp,
        duration,
        target: Target::from_request_line(request),
        failed: is_failure(status),
        upgraded: status == UPGRADED,
    })
}

fn read(text: &mut Text, hints: &Hints) -> Found {
    let is_classic = !lines::sample(text.head()).any(|line| after_protocol(line).is_some());
    let stated = if is_classic { Edge::Start } else { Edge::End };
    let edge = request_edge(Some(stated), stated, true, hints, &mut text.notes)?;
    lines::read(text, hints, edge, parse)
}
