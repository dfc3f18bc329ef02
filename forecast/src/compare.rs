//! What changed between two models of one system, and what that does to the capacity.
//!
//! Two fits of an unchanged system differ too. Each model's doubt says by how much, and only a
//! change past that is called one. Models without any doubt, as people write them, are exact.

use crate::{Error, Model, SizeQuestion, Sizing};
use burstcast_qn::sizing::{Capacity, Sizer, Target};
use burstcast_qn::{
    Balance, Class, Limit, Load, LoadKind, Options, Solution, System, Tier, TierUncertainty,
    Warning,
};
use serde::Serialize;

const Z95: f64 = 1.96;
/// A model file does not say how many requests it was fitted to. Nearly any trace has as many as
/// its busiest rate brings in this many seconds.
const TRACE_SECONDS: f64 = 300.0;
/// A long log is fitted by a sample, so more requests than this make a class no surer.
const MOST_REQUESTS: f64 = 20_000.0;
/// Logs round to milliseconds, so a class's time is never known more nearly than this.
const LOG_ROUNDING: f64 = 0.0003;
/// Two simulated capacities may differ by this share for no reason: each is good to about 1%.
const SEARCH_NOISE: f64 = 0.02;
/// Mixes differ when this share of the requests has moved to other classes, and think times when
/// they differ by this share. Less is the sampling of a short trace.
const OTHER_TRAFFIC: f64 = 0.03;
/// Two fits of the same bursts give indices of dispersion within this factor, and of a job its threads.
const OTHER_BURSTS: f64 = 3.0;
/// Two fits of the same job give its work and its period within this factor.
const OTHER_JOB: f64 = 1.25;
/// Less than this is the rounding of a model file.
const ROUNDING: f64 = 1e-9;

/// What to find out about two models.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct CompareQuestion {
    /// The levels at which the capacities are taken. Without any, the one that suits the old model.
    pub targets: Vec<Target>,
    /// Whether the capacities are rates even if both models have a think time.
    pub open: bool,
    /// The share of the capacity that may be lost.
    pub max_loss: Option<f64>,
    /// Whether a greater loss still passes while it is within the noise.
    pub allow_noise: bool,
}

/// An old model beside a new one. Times are seconds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The old model's capacity.
    pub old: Sizing,
    /// The new one's, at the same levels.
    pub new: Sizing,
    /// The change in capacity; `None` if the old model has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub capacity: Option<Difference>,
    /// Where the traffic differs: the new system's capacity under the old mix and think time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at_old_traffic: Option<Load>,
    /// The share of the capacity that may be lost.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_loss: Option<f64>,
    /// Whether the loss is allowed.
    pub passes: bool,
    /// Each tier's work for a request, at the old mix and at one utilization.
    pub tiers: Vec<CostChange>,
    /// Each class's time when it is alone: its work at all tiers, and its delay.
    pub classes: Vec<CostChange>,
    /// What else differs.
    pub settings: Vec<Setting>,
    /// Both models' reasons for doubt.
    pub warnings: Vec<Warning>,
}

/// A relative change, against the noise of two fits.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// New over old, less 1.
    pub change: f64,
    /// The changes that noise alone would give, 19 times in 20; `None` between exact figures.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub noise: Option<[f64; 2]>,
    /// Whether the change is outside that.
    pub beyond_noise: bool,
}

impl Difference {
    /// `noise` bounds the logarithm of the ratio.
    fn new(old: f64, new: f64, noise: f64) -> Option<Self> {
        (old > 0.0).then(|| Self {
            change: new / old - 1.0,
            noise: (noise > 0.0).then(|| [-noise, noise].map(f64::exp_m1)),
            beyond_noise: (new / old).ln().abs() > noise.max(ROUNDING),
        })
    }
}

/// What a tier or a class costs in each model.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CostChange {
    /// Its name.
    pub name: String,
    /// `None` if the old model lacks it.
    pub old: Option<f64>,
    /// `None` if the new one does.
    pub new: Option<f64>,
    /// Where both have it.
    #[serde(flatten)]
    pub difference: Option<Difference>,
    /// For a class: its share of the requests in each model.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shares: Option<[f64; 2]>,
    /// For a class that changed: the tier where it changed most, unless its delay changed more.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mostly_at: Option<String>,
}

/// Something other than a cost that differs.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Setting {
    /// `workers`, `wait_limit` or `think`; of a service, `workers`, `replicas`, `queue` or
    /// `millicores`; of a tier, `hosts`, `servers`, `dispersion`, `job.work`, `job.every`
    /// or `job.threads`; or its balancer, `round-robin` or `least-busy`, which is 1 where it is used.
    pub name: &'static str,
    /// The tier that it belongs to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tier: Option<String>,
    /// `None` if the old model has none.
    pub old: Option<f64>,
    /// `None` if the new one has none.
    pub new: Option<f64>,
}

/// One model's costs, at utilizations that it shares with the other.
struct Costs<'a> {
    system: &'a System,
    /// By tier: the factor on the stated work, and the standard deviation of its logarithm.
    tiers: Vec<(f64, f64)>,
    /// About how many requests it was fitted to; `None` if it is exact.
    requests: Option<f64>,
}

fn doubt_of<'a>(system: &'a System, name: &str) -> Option<&'a TierUncertainty> {
    system.doubt.as_ref()?.tiers.get(system.tier_index(name).ok()?)
}

fn class_of<'a>(system: &'a System, name: &str) -> Option<&'a Class> {
    system.classes.iter().find(|class| class.name == name)
}

/// All that a fit may put on top of a tier's stated work, since two fits may divide it otherwise.
fn surcharge(tier: &Tier, utilization: f64) -> f64 {
    let (busy, servers) = (utilization.min(0.9), f64::from(tier.servers));
    // The requests on a host, by a rule that is exact for one and for two servers.
    let present = servers * busy / (1.0 - busy.powf(servers));
    tier.cost.map_or(1.0, |cost| cost.factor(utilization))
        * tier.wander.as_ref().map_or(1.0, |wander| wander.mean())
        * (1.0 + tier.contention * present)
}

/// The standard deviation of the logarithm of a tier's cost. What one fit takes for background the
/// `other` may take for the requests' work, so each bears half of their disagreement.
fn cost_noise(tier: &Tier, doubt: &TierUncertainty, other: &System) -> f64 {
    let twin = other.tier_index(&tier.name).map_or(tier, |index| &other.tiers[index]);
    let disputed = (tier.background - twin.background).abs() / doubt.usual.max(f64::EPSILON);
    doubt.cost.hypot(disputed.min(1.0) / 2.0).min(1.0)
}

impl<'a> Costs<'a> {
    fn new(model: &'a Model, other: &System) -> Self {
        let system = &model.system;
        let tier = |tier: &Tier| {
            let [own, theirs] = [system, other].map(|system| doubt_of(system, &tier.name));
            let usual: Vec<f64> = own.iter().chain(&theirs).map(|doubt| doubt.usual).collect();
            let at = if usual.is_empty() { 0.5 } else { (usual[0] + usual[usual.len() - 1]) / 2.0 };
            let noise = own.map_or(0.0, |own| {
                cost_noise(tier, own, other).hypot(own.slope * (at - own.usual))
            });
            (surcharge(tier, at), noise)
        };
        let seen = model.basis.busiest.map_or(MOST_REQUESTS, |peak| peak.rate * TRACE_SECONDS);
        let requests = system.doubt.as_ref().map(|_| seen.min(MOST_REQUESTS));
        Self { system, tiers: system.tiers.iter().map(tier).collect(), requests }
    }

    /// A tier's work for a request of the `mix`, and the standard deviation of its logarithm.
    fn of_tier(&self, name: &str, mix: &System) -> Option<(f64, f64)> {
        let index = self.system.tier_index(name).ok()?;
        let (factor, noise) = self.tiers[index];
        Some((factor * mix.tiers[index].service.mean(), noise))
    }

    fn work(&self, class: &Class, tier: &str) -> f64 {
        self.system.tier_index(tier).map_or(0.0, |at| class.demand[at] * self.tiers[at].0)
    }

    /// A class's time alone, and the standard deviation of its logarithm.
    fn of_class(&self, class: &Class) -> (f64, f64) {
        let parts = || class.demand.iter().zip(&self.tiers);
        let time = class.alone() + parts().map(|(work, tier)| work * (tier.0 - 1.0)).sum::<f64>();
        let Some(requests) = self.requests.filter(|_| time > 0.0) else { return (time, 0.0) };
        // The machines may drift together, so their parts add up in full.
        let drift = parts().map(|(work, tier)| work * tier.0 * tier.1).sum::<f64>() / time;
        // The waiting that the fit must take out of each duration varies about as much as the work.
        let sampling = ((1.0 + class.spread.scv()) / (requests * class.share).max(1.0)).sqrt();
        (time, drift.hypot(sampling).hypot(LOG_ROUNDING / time).min(1.0))
    }
}

/// The old names, then those that only the new model has.
fn names(both: [Vec<&str>; 2]) -> Vec<&str> {
    let [mut names, new] = both;
    let added: Vec<&str> = new.into_iter().filter(|name| !names.contains(name)).collect();
    names.extend(added);
    names
}

/// `rows` are tested together, so that noise passes for a change in any of them only one time in
/// twenty. The square root follows Bonferroni's normal quantile to 1%, up to 200 rows.
fn cost_change(name: &str, [old, new]: [Option<(f64, f64)>; 2], rows: usize) -> CostChange {
    let z = (Z95 * Z95 + 1.8 * (rows as f64).ln()).sqrt();
    CostChange {
        name: name.into(),
        old: old.map(|old| old.0),
        new: new.map(|new| new.0),
        difference: old.zip(new).and_then(|(a, b)| Difference::new(a.0, b.0, z * a.1.hypot(b.1))),
        shares: None,
        mostly_at: None,
    }
}

fn class_changes(both @ [old, new]: &[Costs; 2], tiers: &[&str]) -> Vec<CostChange> {
    let classes =
        names(both.each_ref().map(|c| c.system.classes.iter().map(|c| &*c.name).collect()));
    let change = |name: &&str| {
        let [before, after] = both.each_ref().map(|costs| class_of(costs.system, name));
        let times = [before.map(|c| old.of_class(c)), after.map(|c| new.of_class(c))];
        let mut change = cost_change(name, times, classes.len());
        change.shares = Some([before, after].map(|class| class.map_or(0.0, |class| class.share)));
        if let (Some(a), Some(b), Some(Difference { change: way, beyond_noise: true, .. })) =
            (before, after, change.difference)
        {
            let moved = tiers.iter().map(|at| (at, way * (new.work(b, at) - old.work(a, at))));
            let most = moved.max_by(|a, b| a.1.total_cmp(&b.1));
            change.mostly_at =
                most.filter(|most| most.1 >= way * (b.delay - a.delay)).map(|m| (*m.0).into());
        }
        change
    };
    classes.iter().map(change).collect()
}

/// `new` with the old think time, and the old proportions among the classes that both have.
fn with_old_traffic(old: &System, new: &System) -> Result<System, Error> {
    let common = |a: &System, b: &System| -> f64 {
        a.classes.iter().filter(|c| class_of(b, &c.name).is_some()).map(|c| c.share).sum()
    };
    let scale = common(new, old) / common(old, new);
    Ok(new.changed(|parts| {
        parts.think = old.think.or(parts.think);
        for class in parts.classes.iter_mut().filter(|_| scale.is_normal()) {
            class.share = class_of(old, &class.name).map_or(class.share, |was| was.share * scale);
        }
    })?)
}

fn traffic_differs(a: &System, b: &System, kind: LoadKind) -> bool {
    let moved: f64 = a.classes.iter().zip(&b.classes).map(|(a, b)| (a.share - b.share).abs()).sum();
    let think = a.think.zip(b.think).filter(|_| kind == LoadKind::Users);
    moved / 2.0 > OTHER_TRAFFIC || think.is_some_and(|(a, b)| (a - b).abs() > OTHER_TRAFFIC * a)
}

fn settings(old: &System, new: &System) -> Vec<Setting> {
    let mut found = Vec::new();
    let mut note = |name, tier: Option<&String>, [old, new]: [Option<f64>; 2], factor: f64| {
        let alike = old.zip(new).map_or(old == new, |(a, b)| a <= factor * b && b <= factor * a);
        if !alike {
            found.push(Setting { name, tier: tier.cloned(), old, new });
        }
    };

    note("think", None, [old.think, new.think], 1.0 + OTHER_TRAFFIC);
    let limits = [old, new].map(System::limits);
    let added = limits[1].iter().filter(|(limit, _)| limits[0].iter().all(|was| was.0 != *limit));
    for (limit, _) in limits[0].iter().chain(added) {
        let sizes = limits
            .each_ref()
            .map(|all| all.iter().find(|each| each.0 == *limit).map(|each| f64::from(each.1)));
        match limit {
            Limit::Workers => note("workers", None, sizes, 1.0),
            Limit::WorkersOf(name) => note("workers", Some(name), sizes, 1.0),
            Limit::QuotaOf(name) => note("millicores", Some(name), sizes, 1.0),
            Limit::WaitOf(name) => note("wait_limit", Some(name), sizes, 1.0),
            _ => note("wait_limit", None, sizes, 1.0),
        }
    }
    for service in old.graph.iter().flat_map(|graph| &graph.services) {
        let both = [old, new].map(|system| {
            system.graph.as_ref()?.services.get(system.service_index(&service.name).ok()?)
        });
        note("replicas", Some(&service.name), both.map(|each| each?.replicas.map(f64::from)), 1.0);
        note("queue", Some(&service.name), both.map(|each| each?.queue.map(f64::from)), 1.0);
    }
    let slack = |factor| if old.doubt.is_some() || new.doubt.is_some() { factor } else { 1.001 };
    for tier in &old.tiers {
        let Ok(index) = new.tier_index(&tier.name) else { continue };
        let (both, tier) = ([tier, &new.tiers[index]], Some(&tier.name));
        note("hosts", tier, both.map(|t| Some(t.hosts.into())), 1.0);
        note("servers", tier, both.map(|t| Some(t.servers.into())), 1.0);
        note("dispersion", tier, both.map(|t| Some(t.service.dispersion())), slack(OTHER_BURSTS));
        note("job.work", tier, both.map(|t| Some(t.job?.work)), slack(OTHER_JOB));
        note("job.every", tier, both.map(|t| Some(t.job?.every)), slack(OTHER_JOB));
        if let [Some(old), Some(new)] = both.map(|t| t.job) {
            note(
                "job.threads",
                tier,
                [old, new].map(|job| Some(job.threads.into())),
                slack(OTHER_BURSTS),
            );
        }
        for (name, balance) in
            [("round-robin", Balance::RoundRobin), ("least-busy", Balance::LeastBusy)]
        {
            note(name, tier, both.map(|t| (t.balance == balance).then_some(1.0)), 1.0);
        }
    }
    found
}

/// The `capacity` with a range for only the doubt that the `other` fit does not share. What both
/// assume about loads that neither saw is wrong for both alike, and leaves their ratio alone.
fn unshared(
    sizer: &Sizer,
    [system, other]: [&System; 2],
    capacity: &Capacity,
) -> Result<Capacity, Error> {
    let own = system.changed(|parts| {
        let Some(doubt) = &mut parts.doubt else { return };
        (doubt.misfit, doubt.fewest_workers) = (0.0, None);
        for (doubt, tier) in doubt.tiers.iter_mut().zip(&system.tiers) {
            let twin = other.tier_index(&tier.name).map_or(tier, |index| &other.tiers[index]);
            (doubt.cost, doubt.busiest) = (cost_noise(tier, doubt, other), 1.0);
            doubt.order &= twin.discipline != tier.discipline;
            if tier.cost.is_none() && twin.cost.is_none() {
                doubt.slope = 0.0;
            }
        }
    })?;
    let mut capacity = capacity.clone();
    sizer.add_range(&own, &mut capacity)?;
    Ok(capacity)
}

/// Each range counts by the side that faces the other capacity.
fn capacity_change(old: &Capacity, new: &Capacity) -> Option<Difference> {
    let falls = new.load < old.load;
    let reach = |capacity: &Capacity, upward: bool| {
        let end = capacity.interval().map_or(capacity.load, |ends| ends[usize::from(upward)]);
        if end == capacity.load {
            0.0
        } else {
            (end.amount() / capacity.load.amount()).ln().abs().min(1.0)
        }
    };
    let search = if old.solver == Solution::EXACT && new.solver == Solution::EXACT {
        0.0
    } else {
        SEARCH_NOISE
    };
    let noise = reach(old, !falls).hypot(reach(new, falls)).hypot(search);
    Difference::new(old.load.amount(), new.load.amount(), noise)
}

impl Model {
    /// What changed from this model to a `new` one. Of `options`, only `exact` and `seed` apply.
    /// `advance` is called with each share of the work as it is done.
    pub fn compare(
        &self,
        new: &Self,
        question: &CompareQuestion,
        options: &Options,
        advance: &(dyn Fn(f64) + Sync),
    ) -> Result<Comparison, Error> {
        let (was, is) = (&self.system, &new.system);
        let listed =
            [was, is].map(|system| system.tiers.iter().map(|t| &*t.name).collect::<Vec<_>>());
        if listed[0].iter().all(|name| !listed[1].contains(name)) {
            let [old, new] = listed.map(|names| names.join(", "));
            return Err(Error::Input(format!(
                "the models have no tier in common: the old one has {old}, and the new one {new}. \
                 Give the tiers the same names in both"
            )));
        }
        let open = question.open || was.think.is_none() || is.think.is_none();
        let kind = if open { LoadKind::Rate } else { LoadKind::Users };
        let mut targets = question.targets.clone();
        if targets.is_empty() {
            targets.push(crate::sizing::assumed_level(was)?.into());
        }
        let sizer = Sizer::new(targets.clone(), kind, options)?;
        for (system, which) in [(was, "old"), (is, "new")] {
            sizer.check(system).map_err(|e| Error::Input(format!("in the {which} model, {e}")))?;
        }
        let size = |model: &Self| {
            let size = SizeQuestion { targets: targets.clone(), open, ..SizeQuestion::default() };
            let sizing = model.size(&size, options, &|share| advance(share / 2.0))?;
            Ok::<_, Error>(Sizing { sla_assumed: question.targets.is_empty(), ..sizing })
        };
        let (before, after) = rayon::join(|| size(self), || size(new));
        let (before, after) = (before?, after?);
        let as_before = with_old_traffic(was, is)?;
        let at_old_traffic = (traffic_differs(is, &as_before, kind)
            && sizer.check(&as_before).is_ok())
        .then(|| sizer.capacity(&as_before))
        .transpose()?;

        let (costs, tiers) = ([Costs::new(self, is), Costs::new(new, was)], names(listed));
        let tier = |name: &&str| {
            let both = [costs[0].of_tier(name, was), costs[1].of_tier(name, &as_before)];
            cost_change(name, both, tiers.len())
        };
        let capacity = capacity_change(
            &unshared(&sizer, [was, is], &before.burst)?,
            &unshared(&sizer, [is, was], &after.burst)?,
        );
        let too_much = |(difference, most): (Difference, f64)| {
            -difference.change > most + ROUNDING
                && (difference.beyond_noise || !question.allow_noise)
        };
        let warnings = [(self, "Old"), (new, "New")].into_iter().flat_map(|(model, which)| {
            model.warnings().iter().map(move |warning| {
                let mut named = warning.clone();
                named.cause = format!("{which} model: {}", warning.cause);
                named.message = format!("{which} model: {}", warning.message);
                named
            })
        });
        Ok(Comparison {
            capacity,
            at_old_traffic: at_old_traffic.map(|capacity| capacity.load),
            max_loss: question.max_loss,
            passes: !capacity.zip(question.max_loss).is_some_and(too_much),
            tiers: tiers.iter().map(tier).collect(),
            classes: class_changes(&costs, &tiers),
            settings: settings(was, is),
            warnings: warnings.collect(),
            old: before,
            new: after,
        })
    }
}
