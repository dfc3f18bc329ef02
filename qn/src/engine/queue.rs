//! The requests on one host, under each discipline. Progress is counted in work: what one server
//! that is never shared would do.

use super::quotas::Quotas;
use super::sharing::Sharing;
use crate::model::Discipline;
use std::collections::VecDeque;

pub(super) enum Queue {
    Sharing(Sharing),
    /// Those served, who are never more than the servers, and those who wait.
    InOrder(Sharing, VecDeque<(u32, f64)>),
    /// Short requests share the servers, and the others share what they leave. A scheduler that
    /// favours the thread that has just woken comes close to this.
    ShortFirst {
        limit: f64,
        short: Sharing,
        long: Sharing,
    },
    Quotas(Quotas),
}

impl Queue {
    pub(super) fn new(discipline: Discipline, servers: u32) -> Self {
        let shared = || Sharing::new(servers);
        match discipline {
            Discipline::Sharing => Self::Sharing(shared()),
            Discipline::Fcfs => Self::InOrder(shared(), VecDeque::new()),
            Discipline::ShortFirst(limit) => {
                Self::ShortFirst { limit, short: shared(), long: shared() }
            }
        }
    }

    #[inline]
    pub(super) fn join(&mut self, who: u32, work: f64, container: u32) {
        match self {
            Self::InOrder(served, waiting) if served.idle_servers() == 0.0 => {
                waiting.push_back((who, work))
            }
            Self::Sharing(served) | Self::InOrder(served, _) => served.join(who, work),
            Self::ShortFirst { limit, short, long } => {
                (if work < *limit { &mut *short } else { &mut *long }).join(who, work);
                long.set_servers(short.idle_servers());
            }
            Self::Quotas(quotas) => quotas.join(who, work, container),
        }
    }

    /// A server has done so much `work` in so many `seconds`.
    #[inline]
    pub(super) fn advance(&mut self, work: f64, seconds: f64) {
        match self {
            Self::Sharing(served) | Self::InOrder(served, _) => served.advance(work),
            Self::ShortFirst { short, long, .. } => {
                [short, long].into_iter().for_each(|s| s.advance(work))
            }
            Self::Quotas(quotas) => quotas.advance(work, seconds),
        }
    }

    /// The seconds to its next event, if work takes `slowness` times its length; and how many of
    /// those `present` want a server until then.
    #[inline]
    pub(super) fn until_next(&mut self, slowness: f64, present: f64) -> (f64, f64) {
        match self {
            Self::Sharing(served) | Self::InOrder(served, _) => {
                (served.until_next() * slowness, present)
            }
            Self::ShortFirst { short, long, .. } => {
                (short.until_next().min(long.until_next()) * slowness, present)
            }
            Self::Quotas(quotas) => quotas.until_next(slowness),
        }
    }

    /// That event, and the request that it completes.
    #[inline]
    pub(super) fn fire(&mut self) -> Option<u32> {
        match self {
            Self::Sharing(served) => served.leave(),
            Self::InOrder(served, waiting) => {
                let done = served.leave();
                waiting.pop_front().into_iter().for_each(|(who, work)| served.join(who, work));
                done
            }
            Self::ShortFirst { short, long, .. } => {
                let done = if short.until_next() <= long.until_next() {
                    short.leave()
                } else {
                    long.leave()
                };
                long.set_servers(short.idle_servers());
                done
            }
            Self::Quotas(quotas) => quotas.fire(),
        }
    }
}
