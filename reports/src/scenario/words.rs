//! A scenario and its ending in plain words.

use super::Played;
use crate::plots::playback::IN_SECONDS;
use crate::units::{count, percent, roughly, round, round_time, time};
use crate::verdict::{level_of, reliance, times};
use burstcast_qn::Load;
use burstcast_qn::scenario::{Cure, Edge, Judged, Outcome, Scenario};

/// A load of more steps is described by its range.
const FEW_STEPS: usize = 5;

pub(super) fn cure(cure: &Cure, scenario: &Scenario) -> String {
    let scalers = &scenario.autoscalers[..];
    match (cure, scalers) {
        (Cure::FewerRetries(0), _) => "never retry".into(),
        (Cure::FewerRetries(most), _) => format!("retry at most {}", count(*most, "time")),
        (Cure::Backoff(pause), _) => format!("back off {} before a retry", round_time(*pause)),
        (Cure::RetryBudget(share), _) => {
            format!("limit retries to {} of the requests", percent(*share))
        }
        (Cure::BoundedQueue(name, room), _) => {
            format!("refuse calls once {room} are waiting at a replica of {name}")
        }
        (Cure::BoundedCalls(name, room), _) => {
            format!("refuse calls once {room} are in progress at a replica of {name}")
        }
        (Cure::MoreReplicas(name, more), _) => format!("add {} to {name}", count(*more, "replica")),
        (Cure::MoreCores(name, more), _) => format!("add {} to {name}", count(*more, "core")),
        (Cure::LowerTarget(share), [only]) => {
            format!("lower the autoscaler's target to {}", percent(share * only.target))
        }
        (Cure::LowerTarget(share), _) => {
            format!("lower each autoscaler's target by {}", percent(1.0 - share))
        }
        (Cure::FasterStart(share), [only]) => {
            format!("start new replicas in {}", round_time(share * only.startup))
        }
        (Cure::FasterStart(share), _) => {
            format!("start new replicas {} as fast", times(share.recip()))
        }
        _ => String::new(),
    }
}

impl Played<'_> {
    /// A time since the start, such as "90 s" or "14:05 h".
    pub(super) fn clock(&self, seconds: f64) -> String {
        let minutes = (seconds / 60.0).round() as u64;
        match self.scenario.duration > IN_SECONDS && self.scenario.interval >= 60.0 {
            true => format!("{}:{:02} h", minutes / 60, minutes % 60),
            false => format!("{} s", round(seconds)),
        }
    }

    fn load(&self, rate: f64) -> String {
        let multiple = self.peak.map(|peak| match rate / peak {
            0.995..1.005 => " (your peak)".into(),
            factor => format!(" ({} your peak)", times(factor)),
        });
        format!("{}{}", Load::Rate(rate), multiple.unwrap_or_default())
    }

    /// A clause that says how it ends.
    fn ending(&self, outcome: &Outcome) -> String {
        match (outcome.trouble, outcome.recovery_time) {
            (Some([start, _]), None) => {
                let state = if outcome.recovers < 0.5 {
                    "does not recover"
                } else {
                    "is not back to normal by the end"
                };
                format!(
                    "{state}: the trouble that begins at {} is still there at {}",
                    self.clock(start),
                    self.clock(self.scenario.duration)
                )
            }
            _ if outcome.collapses > 0.0 && !outcome.survived => format!(
                "may not recover: {} of the runs end with far fewer requests served than offered",
                percent(outcome.collapses)
            ),
            (Some([start, end]), Some(after)) => {
                let span = format!("from {} to {}", self.clock(start), self.clock(end));
                match self.scenario.load.len() > FEW_STEPS {
                    true => format!("recovers, but is in trouble at times {span}"),
                    false if after == 0.0 => {
                        format!("is in trouble {span}, and then recovers at once")
                    }
                    false => format!(
                        "is in trouble {span}, and so recovers {} after the change at {}",
                        round_time(after),
                        self.clock(end - after)
                    ),
                }
            }
            _ => "copes throughout".into(),
        }
    }

    fn level(&self, Judged { target, missed_for, worst_at, worst, .. }: &Judged) -> String {
        let level = level_of(target.level, target.class.as_deref());
        let worst = match target.level.percentile() {
            Some(_) => format!("{} of the requests fail or take longer", percent(*worst)),
            None if worst.is_finite() => format!("the mean is {}", time(*worst)),
            None => "too many requests fail".into(),
        };
        let state = match missed_for {
            0.0 => "met throughout".into(),
            seconds => format!("missed for {}", round_time(*seconds)),
        };
        format!(
            "The level of {level} is {state}. At its worst, from {}, {worst}.",
            self.clock(*worst_at)
        )
    }

    /// The headline, then the sentences that follow it.
    pub(super) fn verdict(&self) -> Vec<String> {
        let (outcome, timeline) = (&self.playback.outcome, &self.playback.timeline);
        let gate = match (outcome.levels.is_empty(), self.playback.passes) {
            (true, _) => "",
            (_, true) => "Passed. ",
            (_, false) => "Failed. ",
        };
        let doubt = reliance(self.warnings).map(|doubt| format!("{doubt} ")).unwrap_or_default();
        let missed = outcome.levels.iter().any(|level| level.missed_for > 0.0);
        let ending = match outcome.trouble {
            None if missed && outcome.collapses == 0.0 => "keeps serving, but too slowly".into(),
            _ => self.ending(outcome),
        };
        let mut all = vec![format!("{doubt}{gate}The system {ending}.")];
        all.extend(outcome.levels.iter().map(|level| self.level(level)));
        all.push(match outcome.lost {
            0.0 => "No request fails.".into(),
            ..1.0 => "Fewer than one request fails in a typical run.".into(),
            lost => {
                let lost = roughly(Load::Rate(lost)).amount().round();
                format!("About {lost} requests fail, {} of all that end.", percent(outcome.failed))
            }
        });
        if let Some(last) = timeline.last().filter(|_| outcome.recovery_time.is_none()) {
            let [served, offered] =
                [last.goodput, last.offered].map(|rate| Load::Rate(rate).figure());
            all.push(format!("At the end, {served} of {offered} requests a second are served."));
        }
        let queues =
            timeline.iter().flat_map(|period| period.queues.iter().map(move |q| (q, period)));
        let longest = queues.max_by(|a, b| a.0.1.total_cmp(b.0.1));
        if let Some(((name, length), period)) = longest.filter(|_| outcome.trouble.is_some()) {
            let at = self.clock(period.end);
            all.push(format!("The longest queue is at {name}, with {length:.0} waiting at {at}."));
            all.push(format!(
                "Trouble means that over {} of the requests fail, that under 80% are served, or that \
                 responses average over {}.",
                percent(Outcome::FAILING),
                time(outcome.slow)
            ));
        }
        all.extend(outcome.cut_off.map(|at| {
            format!(
                "The backlog grew past what can be simulated in the interval from {}. All later \
                 requests are counted as failed, which may be too gloomy.",
                self.clock(at)
            )
        }));
        if let Some(worse) = self.playback.cautious.as_ref().filter(|_| outcome.survived) {
            let missed = worse.levels.iter().any(|level| level.missed_for > 0.0);
            all.push(format!(
                "The recording leaves some doubt about the system. At the cautious end of that, it {}{}.",
                self.ending(worse),
                if missed { "; the level is missed" } else { "" }
            ));
        }
        all
    }

    /// What the scenario is.
    pub(super) fn setting(&self) -> Vec<String> {
        let Scenario { load, client, events, autoscalers, retry_budget, duration, .. } =
            self.scenario;
        let until = self.clock(*duration);
        let mut all = vec![if load.len() > FEW_STEPS {
            format!("A load that rises to {}, until {until}.", self.load(self.scenario.peak()))
        } else {
            let step = |&[at, rate]: &[f64; 2]| match at {
                0.0 => self.load(rate),
                _ => format!("{} from {}", Load::Rate(rate).figure(), self.clock(at)),
            };
            let steps: Vec<String> = load.iter().map(step).collect();
            format!("A load of {}, until {until}.", steps.join(", then "))
        }];
        let patience = client.timeout.map_or("wait as long as it takes".into(), |timeout| {
            format!("give up after {}", round_time(timeout))
        });
        all.push(match (client.retries, client.backoff) {
            (0, _) => format!("Clients {patience}, and do not retry."),
            (most, 0.0) => format!("Clients {patience}, and retry up to {}.", count(most, "time")),
            (most, pause) => format!(
                "Clients {patience}, and retry up to {}, first after {}.",
                count(most, "time"),
                round_time(pause)
            ),
        });
        let budget = |share| format!("Retries are limited to {} of the requests.", percent(share));
        all.extend(retry_budget.map(budget));
        for event in events.iter().take(2 * FEW_STEPS) {
            let (at, name) = (self.clock(event.at), &event.service);
            let replicas =
                event.replicas.map(|replicas| format!("has {}", count(replicas, "replica")));
            let speed = event.speed.map(|speed| format!("runs at {} of its speed", percent(speed)));
            let changes: Vec<String> = replicas.into_iter().chain(speed).collect();
            all.push(format!("From {at}, {name} {}.", changes.join(" and ")));
        }
        let more = events.len().saturating_sub(2 * FEW_STEPS) as u32;
        all.extend((more > 0).then(|| format!("The file has {}.", count(more, "more event"))));
        all.extend(autoscalers.iter().map(|rule| {
            let (name, target, startup) = (&rule.service, percent(rule.target), round_time(rule.startup));
            format!(
                "An autoscaler aims to keep {name} {target} busy, with {} to {} replicas that take {startup} to start.",
                rule.min, rule.max
            )
        }));
        all
    }

    pub(super) fn edges(&self) -> Vec<String> {
        let Some(edges) = &self.playback.edges else { return Vec::new() };
        let about = |rate: f64| self.load(roughly(Load::Rate(rate)).amount());
        let aim = if self.playback.outcome.levels.is_empty() { "" } else { " within the level" };
        let say = |edge: Edge, texts: [String; 3]| {
            let [none, all, some] = texts;
            let cut = " Heavier loads were too large to simulate, so the true edge may be higher.";
            match (edge.rate, edge.fails_at) {
                (None, _) if edge.cut_off => {
                    "The system is too large to search for an edge; model one shard.".into()
                }
                (None, _) => none,
                (Some(rate), None) => format!("{all} {}.", about(rate)),
                (Some(rate), _) => {
                    format!("{some} {}.{}", about(rate), if edge.cut_off { cut } else { "" })
                }
            }
        };
        let spike = edges.spike.zip(edges.spike_length.map(round_time)).map(|(edge, length)| {
            let end = self.clock(self.scenario.duration);
            say(edge, [
                format!("No spike of {length} is survived{aim}: the usual load is already too much."),
                format!("Every spike of {length} that was tried is survived{aim}, up to"),
                format!("The largest spike of {length} that is survived{aim}, and over by {end}, reaches about"),
            ])
        });
        let storm = edges.storm.map(|edge| {
            let endings = [
                "goes on at any load.",
                "dies out at any load up to",
                "dies out only if the load is under about",
            ];
            say(
                edge,
                endings.map(|ending| format!("Once a storm of retries has begun, it {ending}")),
            )
        });
        let all: Vec<String> = spike.into_iter().chain(storm).collect();
        let none = "There is no edge to find: the load has no spike, and nobody retries.";
        if all.is_empty() { vec![none.into()] } else { all }
    }
}
