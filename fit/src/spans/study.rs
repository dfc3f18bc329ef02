//! From the spans and the samples to a system, with what they leave open.

use super::budget::Budget;
use super::draft::Draft;
use super::layout::Layout;
use super::order::{self, Slowing};
use super::pools::{self, Room};
use super::replay::{Played, Replay};
use super::spells::{self, Spells};
use super::stays::{self, Observed, Stay};
use super::traces::Traces;
use crate::Error;
use crate::learn::timeline::{Timeline, within};
use crate::learn::{Comparison, Learned, Observations, blocks, crowds, doubt, side_by_side};
use crate::stats::mean;
use burstcast_qn::{
    Class, Concern, Discipline, Graph, Limit, Parts, Service, System, TierUncertainty, Uncertainty,
    Unseen, Warning,
};
use rayon::prelude::*;
use std::ops::Range;

/// A block of a sampled trace holds about so many requests, so that its load is known to 4%.
const IN_A_BLOCK: f64 = 600.0;
/// Rounds of correction, which are made again after each change of structure.
const ROUNDS: usize = 3;
/// The seconds over which the peak is taken.
const PEAK: f64 = 300.0;
/// A service's wait may hide a limit if it is this share of the service's own time.
const NOTABLE_WAIT: f64 = 0.25;
/// With this much more work outside the spans than in them, some spans are probably missing.
const MUCH_OUTSIDE: f64 = 2.0;

struct Study<'a> {
    seen: &'a Observations<'a>,
    traces: &'a Traces,
    timeline: &'a Timeline,
    layout: &'a Layout,
    observed: Observed,
    classes: Vec<Class>,
    /// By tier.
    budgets: Vec<Budget>,
    replay: Replay<'a>,
}

/// The middle of the trace's busiest minutes, in epoch seconds.
fn peak(timeline: &Timeline) -> f64 {
    let middles = timeline.blocks.iter().map(|block| (block.start + block.end) / 2.0);
    let around = |middle: &f64| timeline.arrived(&(middle - PEAK / 2.0..middle + PEAK / 2.0)).len();
    timeline.origin + middles.max_by_key(around).unwrap_or(0.0)
}

/// By service: how many calls a replica has room for. Those that queued for a limit that is only
/// now found, within their own times, are taken out of the `observed` stays.
fn rooms(
    traces: &Traces,
    layout: &Layout,
    timeline: &Timeline,
    observed: &mut Observed,
) -> Vec<Room> {
    let windows = &observed.windows;
    let room = |(service, stays): (usize, &mut Vec<Stay>)| {
        if traces.sampled == 1.0 && layout.knows_replicas(service) {
            let explains = layout.tiers[service].is_some() || layout.workers[service].is_some();
            let room = pools::room(stays, explains);
            let is_untraced =
                stays.first().is_some_and(|it| !traces.operations[it.operation].traced);
            match (&room, layout.workers[service]) {
                (_, Some(size)) if is_untraced => *stays = pools::unqueued(stays, size),
                (&Room::Shown(size), None) if !explains => *stays = pools::unqueued(stays, size),
                _ => {}
            }
            return room;
        }
        let load = |window: &Range<f64>| {
            let place = |time: f64| stays.partition_point(|stay| stay.start < time);
            let own = &stays[place(window.start)..place(window.end)];
            let room = (window.end - window.start)
                * f64::from(layout.replicas(timeline.origin + window.start)[service]);
            let times = Vec::from_iter(own.iter().map(|stay| stay.own + stay.gap));
            (!own.is_empty()).then(|| {
                (own.iter().map(|it| it.served).sum::<f64>() / room / traces.sampled, mean(&times))
            })
        };
        let at_once = if layout.knows_replicas(service) {
            pools::most_at_once(&stays::by_replica(stays.iter()))
        } else {
            1
        };
        Room::AtLeast(pools::room_in_sample(
            at_once,
            &Vec::from_iter(windows.iter().filter_map(load)),
        ))
    };
    observed.stays.par_iter_mut().enumerate().map(room).collect()
}

/// Without any cores, the tightest limit that the trace cannot rule out is all that there is to go by.
fn with_a_ceiling(system: System) -> Result<System, Error> {
    let tightest = system.unseen_limits().into_iter().next().filter(|_| system.tiers.is_empty());
    let Some((Unseen { limit, fewest, .. }, _)) = tightest else {
        if system.tiers.is_empty() && system.limits().is_empty() {
            return Err(Error::Unusable("the spans alone show no place at which the load could meet a limit. Add a service's utilization with --tier.".into()));
        }
        return Ok(system);
    };
    let mut doubt = system.doubt.clone();
    doubt.iter_mut().for_each(|doubt| doubt.fitted.push(limit.clone()));
    Ok(system.with_limit(limit, *fewest)?.changed(|parts| parts.doubt = doubt)?)
}

impl Study<'_> {
    fn parts(&self, draft: &Draft) -> Parts {
        draft.parts(self.traces, &self.observed, &self.classes)
    }

    fn play(&self, draft: &Draft, spells: &[Option<Spells>]) -> Result<Played, Error> {
        let factors = Vec::from_iter(self.budgets.iter().map(|budget| &budget.factors[..]));
        self.replay.play(&self.parts(draft), &factors, spells)
    }

    fn tier_of(&self, stay: &Stay) -> Option<usize> {
        self.layout.tiers[self.traces.operations.get(stay.operation)?.service]
    }

    fn at<'s>(&self, tier: usize, stays: &'s [Vec<Stay>]) -> impl Iterator<Item = &'s Stay> {
        stays.iter().flatten().filter(move |stay| self.tier_of(stay) == Some(tier))
    }

    /// The `stays` on each of a tier's hosts in order, and the cores of one. Where the spans do not
    /// tell the hosts apart, they count as one.
    fn hosts<'s>(
        &self,
        tier: usize,
        stays: impl Iterator<Item = &'s Stay>,
        draft: &Draft,
    ) -> (Vec<Vec<Stay>>, u32) {
        let cores = draft.outline.tiers[tier].servers;
        if self.layout.owner(tier).is_some_and(|service| self.layout.knows_replicas(service)) {
            return (stays::by_replica(stays), cores);
        }
        let mut all = Vec::from_iter(stays.copied());
        all.sort_by(|a, b| a.start.total_cmp(&b.start));
        (vec![all], cores * self.seen.tiers[tier].hosts)
    }

    /// Corrects the draft by what was `played`, and plays it again.
    fn correct(
        &self,
        draft: &mut Draft,
        played: &Played,
        spells: &[Option<Spells>],
        rounds: Range<usize>,
    ) -> Result<Played, Error> {
        let calm = |stay: &Stay| {
            !self
                .tier_of(stay)
                .and_then(|tier| spells[tier].as_ref())
                .is_some_and(|it| it.is_on(stay.start))
        };
        let mut last = None;
        for round in rounds {
            let played = last.as_ref().unwrap_or(played);
            match round {
                0 => draft.restart(self.traces, &self.observed, played, &calm),
                _ => draft.reshape(played, &calm),
            }
            draft.share_out(&self.budgets, Some(played));
            last = Some(self.play(draft, spells)?);
        }
        last.map_or_else(|| self.play(draft, spells), Ok)
    }

    /// Gives each tier the order that its calls show, and says whether any has changed.
    fn choose_order(
        &self,
        draft: &mut Draft,
        played: &Played,
        spells: &[Option<Spells>],
    ) -> Result<bool, Error> {
        let slowing = |tier: usize, stays: &[Vec<Stay>]| {
            let (hosts, cores) = self.hosts(tier, self.at(tier, stays), draft);
            Slowing::new(hosts, cores)
        };
        // A quota needs shared cores, and a sample does not show the crowds.
        let open = (0..spells.len())
            .filter(|&tier| self.seen.tiers[tier].quota.is_none() && self.traces.sampled == 1.0);
        let mut open = Vec::from_iter(open.map(|tier| {
            let recorded = slowing(tier, &self.observed.stays);
            let distance = recorded.distance(&slowing(tier, &played.stays[..1]));
            (tier, recorded, distance, (distance, Discipline::Sharing))
        }));
        open.retain(|each| Slowing::leaves_room(each.2));
        for discipline in order::RIVALS.into_iter().take(order::RIVALS.len() * open.len()) {
            let mut rival = draft.clone();
            open.iter().for_each(|each| rival.outline.tiers[each.0].discipline = discipline);
            let played = self.play(&rival, spells)?;
            let played = self.correct(&mut rival, &played, spells, 1..2)?;
            for (tier, recorded, holder, best) in &mut open {
                let distance = recorded.distance(&slowing(*tier, &played.stays[..1]));
                if Slowing::beats(distance, *holder) && distance < best.0 {
                    *best = (distance, discipline);
                }
            }
        }
        open.iter().for_each(|each| draft.outline.tiers[each.0].discipline = each.3.1);
        Ok(open.iter().any(|each| each.3.1 != Discipline::Sharing))
    }

    fn find_spells(&self, tier: usize, draft: &Draft, played: &Played) -> Option<Spells> {
        let works = |stays: &[Vec<Stay>], kept: f64| {
            let (hosts, cores) = self.hosts(
                tier,
                self.at(tier, stays).step_by(kept.recip().round() as usize),
                draft,
            );
            spells::works(hosts, cores)
        };
        let rates = self.timeline.rates();
        let load = |time| {
            within(&self.timeline.blocks, time).map_or(1.0, |block| rates[block] / mean(&rates))
        };
        let replayed =
            || (works(&played.stays[..1], self.traces.sampled), self.replay.windows.clone());
        Spells::find((&works(&self.observed.stays, 1.0), &self.observed.windows), replayed, load)
    }

    /// Corrects the draft, and gives each tier's spells and the last replay.
    fn settle(&self, draft: &mut Draft) -> Result<(Vec<Option<Spells>>, Played), Error> {
        let mut spells = vec![None; self.budgets.len()];
        draft.share_out(&self.budgets, None);
        let mut played = self.play(draft, &spells)?;
        played = self.correct(draft, &played, &spells, 0..ROUNDS)?;
        spells = (0..spells.len())
            .into_par_iter()
            .map(|tier| self.find_spells(tier, draft, &played))
            .collect();
        if spells.iter().any(Option::is_some) {
            played = self.play(draft, &spells)?;
            for round in 0..=ROUNDS {
                played = self.correct(draft, &played, &spells, round..round + 1)?;
                for (tier, it) in spells
                    .iter_mut()
                    .enumerate()
                    .filter_map(|(tier, it)| Some((tier, it.as_mut()?)))
                {
                    it.correct(
                        it.effect(self.at(tier, &self.observed.stays))
                            - it.effect(self.at(tier, &played.stays)),
                    );
                }
            }
        }
        if self.choose_order(draft, &played, &spells)? {
            played = self.play(draft, &spells)?;
            played = self.correct(draft, &played, &spells, 1..ROUNDS)?;
        }
        Ok((spells, played))
    }

    /// Gives a tier its cost against load and its spells, and says what is in doubt about it.
    fn finish_tier(
        &self,
        at: usize,
        parts: &mut Parts,
        spells: Option<&Spells>,
    ) -> Result<TierUncertainty, Error> {
        let (line, sampling, tier) =
            (&self.budgets[at].line, &self.seen.tiers[at], &mut parts.tiers[at]);
        // The samples of a container are shares of its limit, and a tier's are shares of its cores.
        let scale = sampling.quota.map_or(1.0, |quota| quota / f64::from(tier.servers));
        // A line is drawn up to full cores, which such a container never reaches, so it is only a doubt.
        tier.cost = line.cost.filter(|_| scale == 1.0);
        spells
            .map(|it| it.apply(tier, scale * line.usual * f64::from(tier.servers)))
            .transpose()?;
        let mut doubt = doubt::of_line(line);
        let counted = (1.0 - self.traces.sampled) / self.timeline.requests.len() as f64;
        let slope = line.cost.map_or(0.0, |cost| cost.slope).hypot(doubt::UNFITTED_SLOPE);
        let unseen = f64::from(scale < 1.0) * slope * (1.0 - doubt.busiest) / 2.0;
        doubt.cost = doubt.cost.hypot(counted.sqrt()).hypot(unseen);
        (doubt.usual, doubt.busiest) = (scale * doubt.usual, scale * doubt.busiest);
        doubt.balance_seen = self.traces.sampled == 1.0
            && self.layout.owner(at).is_some_and(|it| self.layout.knows_replicas(it));
        doubt.bursts = spells.map_or(0.0, |spells| doubt::spell_doubt(spells.slow.len() as f64));
        Ok(doubt)
    }

    /// Whether much of a service's own time is a wait.
    fn waits(&self, service: usize, draft: &Draft) -> bool {
        let own = self.observed.stays[service].iter().map(|stay| &draft.own[stay.operation]);
        own.map(|own| own.wait - NOTABLE_WAIT * own.time).sum::<f64>() > 0.0
    }

    /// Notes the replicas in each block of the `comparison`, and says of which services they changed.
    fn scaling(&self, comparison: &mut Comparison, at_peak: &[u32]) -> Vec<String> {
        let counts = Vec::from_iter(
            comparison.timeline.iter().map(|it| self.layout.replicas((it.start + it.end) / 2.0)),
        );
        let mut said = Vec::new();
        for (service, name) in self.traces.services.iter().enumerate() {
            let own = || counts.iter().map(|all| all[service]);
            if let Some((fewest, most)) = own().min().zip(own().max()).filter(|(a, b)| a < b) {
                comparison
                    .timeline
                    .iter_mut()
                    .zip(own())
                    .for_each(|(it, count)| _ = it.replicas.insert(name.clone(), count));
                let peak = at_peak[service];
                said.push(format!("{name} had from {fewest} to {most} replicas. The forecast is for the {peak} that it had at the peak; --hosts {name}=N tries another number."));
            }
        }
        said
    }

    fn unknown(&self) -> Vec<String> {
        let without =
            self.traces.services.iter().zip(&self.layout.tiers).filter(|(_, tier)| tier.is_none());
        let names = Vec::from_iter(without.map(|(name, _)| name.as_str())).join(", ");
        let waits = (!names.is_empty()).then(|| format!("There is no utilization for {names}, so the time spent there is taken as a wait that does not grow with the load."));
        let sample = (self.traces.sampled < 1.0).then(|| "A sample of the traces does not show which calls overlapped, so no pool is looked for, and calls are taken to pick a replica by chance.".into());
        waits.into_iter().chain(sample).collect()
    }

    fn warnings(&self, draft: &Draft, comparison: &Comparison) -> Vec<Warning> {
        let mut warnings = Vec::new();
        for ((tier, budget), outside) in
            self.seen.tiers.iter().zip(&self.budgets).zip(&draft.outside)
        {
            warnings.extend(budget.line.warning(&tier.name).filter(|_| tier.background.is_none()));
            warnings.extend((*outside > MUCH_OUTSIDE).then(|| {
                Concern::SelfCheck.warn(
                    format!("{} is {:.1} times as busy as its spans have time for. The rest is taken for work that comes with each call.", tier.name, 1.0 + outside),
                    "If only some traces were kept, state their share with --sampled; also check --servers and --place.",
                )
            }));
        }
        let remedy = "Check --servers, --workers and --sampled.";
        warnings
            .extend(comparison.disagreement().map(|cause| Concern::SelfCheck.warn(cause, remedy)));
        warnings
    }
}

pub(crate) fn learn(seen: &Observations, traces: &Traces) -> Result<Learned, Error> {
    let mut timeline = Timeline::new(seen)?;
    if traces.sampled < 1.0 {
        let seconds: f64 = timeline.stretches.iter().map(|time| time.end - time.start).sum();
        let coarsest = seen.tiers.iter().map(|tier| tier.interval).fold(0.0, f64::max);
        timeline.blocks = blocks(
            &timeline.stretches,
            coarsest.max(IN_A_BLOCK * seconds / timeline.requests.len() as f64),
        );
    }
    let (timeline, layout) = (&timeline, &Layout::new(traces, seen.tiers, seen.limits)?);
    let mut observed = Observed::new(traces, timeline);
    let (mut outline, mut graph) = (Parts::default(), Graph::default());
    (outline.tiers, graph.services) = layout.outline(traces, seen.tiers)?;
    for (tier, service) in
        (0..seen.tiers.len()).filter_map(|tier| Some((tier, layout.owner(tier)?)))
    {
        let replicas = |time: f64| layout.replicas(timeline.origin + time)[service];
        outline.tiers[tier].balance = stays::balance(&observed.stays[service], replicas);
    }
    (outline.graph, outline.workers) = (Some(graph), seen.workers);
    let rooms = rooms(traces, layout, timeline, &mut observed);
    let mut draft = Draft::new(outline, traces, &observed);
    let times = Vec::from_iter(draft.own.iter().map(|own| own.time));
    let budget = |tier| Budget::new(tier, traces, (layout, timeline), &times);
    let budgets: Vec<_> = seen.tiers.par_iter().enumerate().map(budget).collect();
    let budgets = budgets.into_iter().collect::<Result<Vec<_>, _>>()?;
    draft
        .outline
        .tiers
        .iter_mut()
        .zip(&budgets)
        .for_each(|(tier, it)| tier.background = it.line.background);
    for (tier, service) in
        layout.sidecars.iter().enumerate().filter_map(|(tier, it)| Some((tier, (*it)?)))
    {
        let mut sidecar = Service::new(&seen.tiers[tier].name, Some(tier));
        sidecar.quota = seen.tiers[tier].quota;
        let place = draft.outline.graph.get_or_insert_default().add_service(sidecar);
        draft.sidecars.push((place, service, budgets[tier].each()));
    }
    let class = |(name, share): (&String, &f64)| Class::new(name, *share, Vec::new());
    let classes = timeline.classes.iter().zip(&timeline.shares).map(class).collect();
    let replay = Replay::new(traces, layout, timeline);
    let study = Study { seen, traces, timeline, layout, observed, classes, budgets, replay };

    // A service that calls itself cannot have a limit on all its calls.
    let (plain, mut fitted) = (System::new(study.parts(&draft))?, Vec::new());
    let limit = |service: usize| Limit::WorkersOf(traces.services[service].clone());
    let open = |service: &usize| {
        layout.workers[*service].is_none() && plain.with_limit(&limit(*service), 1).is_ok()
    };
    let open = Vec::from_iter((0..rooms.len()).filter(open));
    for &service in &open {
        if let (&Room::Shown(size), Some(graph)) = (&rooms[service], &mut draft.outline.graph) {
            graph.services[service].workers = Some(size);
            fitted.push(limit(service));
        }
    }
    let (spells, played) = study.settle(&mut draft)?;
    let mut comparison = side_by_side(timeline, &study.replay.requests, &played.durations);
    comparison.timeline.iter_mut().for_each(|moment| moment.rate /= traces.sampled);

    let (mut parts, mut doubt) = (study.parts(&draft), Uncertainty::default());
    let at_peak = layout.replicas(peak(timeline));
    layout.set_replicas(&mut parts, &at_peak);
    for (tier, spells) in spells.iter().enumerate() {
        doubt.tiers.push(study.finish_tier(tier, &mut parts, spells.as_ref())?);
    }
    let misses = comparison.classes.iter().map(|class| {
        let share =
            study.classes.iter().find(|it| it.name == class.name).map_or(0.0, |it| it.share);
        share * (class.modelled.p95 / class.measured.p95).ln().powi(2)
    });
    let few = 2.0 / timeline.requests.len() as f64;
    doubt.misfit = (misses.sum::<f64>() + few).sqrt().hypot(doubt::LEAST_MISFIT).min(1.0);
    for &service in open.iter().filter(|&&service| study.waits(service, &draft)) {
        if let Room::AtLeast(size) = rooms[service] {
            doubt.unseen.push(Unseen::new(limit(service), size));
        }
    }
    doubt.fitted = fitted;
    if let Some((map, seen)) = (!seen.closed).then(|| crowds::of_timeline(timeline)).flatten() {
        (parts.crowds, doubt.crowds) = (Some(map), doubt::spell_doubt(seen));
    }
    parts.doubt = Some(doubt);
    let epoch = |slow: &Range<f64>| slow.start + timeline.origin..slow.end + timeline.origin;
    let slow =
        spells.iter().map(|it| it.iter().flat_map(|it| &it.slow).map(epoch).collect()).collect();
    let (offsets, warnings) = (vec![0.0; seen.tiers.len()], study.warnings(&draft, &comparison));
    let (system, unknown) = (
        with_a_ceiling(System::new(parts)?)?,
        [study.scaling(&mut comparison, &at_peak), study.unknown()].concat(),
    );
    Ok(Learned { system, comparison, offsets, slow, unknown, warnings })
}
