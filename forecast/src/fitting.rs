//! From evidence to a model: learned from the log where that has durations, and else fitted to
//! the counts.

use crate::delay::Timed;
use crate::{Busiest, Error, Evidence, Model, Observed, backtest, self_check};
use burstcast_fit::learn::{self, Learned};
use burstcast_fit::{Fit, Sampling, Trace, estimate, switching};
use burstcast_qn::{Class, Concern, Limit, Map, Parts, System, Tier, Unseen, Warning};
use rayon::prelude::*;

/// The window of the busiest load, in seconds.
const FIVE_MINUTES: f64 = 300.0;
/// What counts alone say of these, a log's durations say better.
const SUPERSEDED: [Concern; 7] = [
    Concern::Unrelated,
    Concern::ShortTrace,
    Concern::CoarseSampling,
    Concern::Periodic,
    Concern::FewBursts,
    Concern::PoorFit,
    Concern::BackgroundLoad,
];
/// A log of fewer seconds may lack the rarer bursts altogether.
const SHORT_LOG: f64 = 300.0;

/// Each tier's fit to its counts. Of several errors the first in order is given.
pub(crate) fn fit_counts(evidence: &Evidence, tiers: &[Sampling]) -> Result<Vec<Fit>, Error> {
    let fit = |tier: &Sampling| {
        let mut settings = evidence.settings.clone();
        settings.background = tier.background;
        Ok(estimate(&tier.trace()?, &settings)?)
    };
    tiers.par_iter().map(fit).collect::<Vec<_>>().into_iter().collect()
}

/// A MAP that was fitted to all of a tier's servers as one pool, for one of its hosts.
fn for_a_host(service: &Map, tier: &Sampling) -> Result<Map, Error> {
    Ok(if tier.hosts > 1 {
        service.with_longer_phases(f64::from(tier.hosts).recip())?
    } else {
        service.clone()
    })
}

/// Each class's demands, from its own counts; and the tiers with each request counted by its work.
fn counted_classes(evidence: &Evidence, fits: &[Fit]) -> Option<(Vec<Class>, Vec<Sampling>)> {
    let names = &evidence.counted_classes;
    if names.len() < 2 || evidence.tiers.iter().any(|tier| tier.by_class.len() != names.len()) {
        return None;
    }
    let totals: Vec<f64> =
        evidence.tiers[0].by_class.iter().map(|counts| counts.iter().sum()).collect();
    let mut classes: Vec<Class> =
        names.iter().zip(&totals).map(|(name, n)| Class::new(name, *n, Vec::new())).collect();
    let mut weighted = evidence.tiers.clone();
    for (tier, fit) in weighted.iter_mut().zip(fits) {
        let demands = learn::demands_from_counts(&tier.utilization, &tier.by_class);
        let mean = demands.iter().zip(&totals).map(|(d, n)| d * n).sum::<f64>()
            / totals.iter().sum::<f64>();
        for (at, count) in tier.completions.iter_mut().enumerate() {
            *count =
                tier.by_class.iter().zip(&demands).map(|(counts, d)| counts[at] * d / mean).sum();
        }
        classes
            .iter_mut()
            .zip(demands)
            .for_each(|(class, d)| class.demand.push(d / mean * fit.service.mean()));
    }
    classes.retain(|class| class.share > 0.0);
    Some((classes, weighted))
}

pub(crate) fn from_counts(
    evidence: &Evidence,
    fits: &[Fit],
    traces: &[Trace],
) -> Result<System, Error> {
    let mut parts = Parts::default();
    let counted = counted_classes(evidence, fits);
    // The bursts that are left once the mix is accounted for.
    let left = counted.as_ref().map(|(_, weighted)| fit_counts(evidence, weighted)).transpose()?;
    for (sampling, fit) in evidence.tiers.iter().zip(left.as_deref().unwrap_or(fits)) {
        let mut tier =
            Tier::new(&sampling.name, sampling.servers, for_a_host(&fit.service, sampling)?);
        tier.hosts = sampling.hosts;
        parts.tiers.push(tier);
    }
    parts.classes = counted.map(|(classes, _)| classes).unwrap_or_default();
    let mut doubt = learn::doubt_from_counts(traces, fits);
    if let Some(log) = evidence.log.as_ref().filter(|_| !evidence.is_closed()) {
        let ends: Vec<f64> = log.requests.iter().map(|request| request.end).collect();
        if let Some((crowds, seen)) = learn::crowds(&ends, &evidence.logged(log), log.stamp_step) {
            (parts.crowds, doubt.crowds) = (Some(crowds), learn::spell_doubt(seen));
        }
    }
    (parts.workers, parts.doubt) = (evidence.workers, Some(doubt));
    Ok(System::new(parts)?)
}

/// The system with the limits that are stated. Where no log could refute any others, the trace
/// proves of a wait only what its busiest time kept there, by Little's law.
fn as_stated(mut system: System, evidence: &Evidence, counts: &Sampling) -> Result<System, Error> {
    for (limit, size) in &evidence.limits {
        system = system.with_limit(limit, *size)?;
    }
    if evidence.histogram.is_none() || evidence.observations().is_some() {
        return Ok(system);
    }
    let unseen = |limit: Limit| {
        let held = counts.busiest(FIVE_MINUTES).0 / system.most_through(&limit, 1)?;
        Ok(Unseen::new(limit, (held + held.sqrt()).ceil().max(1.0) as u32))
    };
    let unseen = system.open_places().into_iter().map(unseen).collect::<Result<Vec<_>, Error>>()?;
    Ok(system.changed(|parts| {
        parts.doubt.iter_mut().for_each(|doubt| doubt.unseen.clone_from(&unseen))
    })?)
}

fn short_log(evidence: &Evidence) -> Option<Warning> {
    let log = evidence.log.as_ref()?;
    // Of a long log only a sample is kept, from all over it.
    let kept = log.requests.len() as f64 / log.total as f64;
    let seconds =
        evidence.logged(log).iter().map(|time| time.end - time.start).sum::<f64>() / kept.min(1.0);
    (seconds < SHORT_LOG).then(|| {
        Concern::ShortTrace.warn(
            format!("The recording covers only {seconds:.0} s, so a slowdown that comes less often may be missing from it."),
            "Record for half an hour or more.",
        )
    })
}

fn guessed_cores(tiers: &[Sampling]) -> Option<String> {
    let guessed = tiers.iter().filter(|tier| tier.servers_guessed);
    let names: Vec<&str> = guessed.map(|tier| tier.name.as_str()).collect();
    (!names.is_empty()).then(|| {
        format!(
            "No file states the cores of {}, so one is assumed; --servers sets them.",
            names.join(" or ")
        )
    })
}

impl Model {
    /// Fits a model to a trace.
    pub fn fit(evidence: &Evidence) -> Result<Self, Error> {
        let evidence = &evidence.steady_part();
        let seen = evidence.observations();
        let Some(first) =
            evidence.counts().filter(|_| seen.is_some() || !evidence.tiers.is_empty())
        else {
            return Err(Error::Request("without any tier, the log must have each request's duration; add a tier, or log the durations".into()));
        };
        let parts = |seen| {
            let (quiet, busy) = backtest::Busy::of(seen)?;
            Some((backtest::Quiet::fit(seen, quiet, busy.clone()), busy))
        };
        let (fits, (learned, parts)) = rayon::join(
            || fit_counts(evidence, &evidence.tiers),
            || rayon::join(|| seen.as_ref().map(learn::learn), || seen.as_ref().and_then(parts)),
        );
        // Either way of fitting is enough; if both fail, the log's reason is the one to mend.
        let (fits, learned, unlearned) = match (fits, learned) {
            (fits, Some(Ok(learned))) => (fits.unwrap_or_default(), Some(learned), None),
            (fits, Some(Err(error)))
                if fits.is_err() || evidence.tiers.is_empty() || evidence.spans.is_some() =>
            {
                return Err(error.into());
            }
            (fits, failed) => (fits?, None, failed.and_then(Result::err)),
        };
        let traces: Vec<Trace> =
            evidence.tiers.iter().filter_map(|tier| tier.trace().ok()).collect();
        let timed = Timed::of(evidence);
        let system = match (&learned, &timed) {
            (Some(learned), _) => learned.system.clone(),
            (None, Some(timed)) => timed.complete(from_counts(evidence, &fits, &traces)?)?,
            (None, None) => from_counts(evidence, &fits, &traces)?,
        };
        let mut system = as_stated(system, evidence, &first)?;
        if learned.is_none() {
            system = burstcast_fit::with_quotas(system, &evidence.tiers)?;
        }
        let mut model = self_check::with_load(system, evidence, &first)?;
        model.note_pacing(evidence)?;
        let paper = fits
            .iter()
            .zip(&evidence.tiers)
            .map(|(fit, tier)| for_a_host(&fit.paper.service, tier));
        model.paper = paper.collect::<Result<_, _>>()?;
        model.describe_tiers(evidence, &fits, &traces, learned.as_ref());

        let basis = &mut model.basis;
        let (rate, seconds) = first.busiest(FIVE_MINUTES);
        basis.busiest = Some(Busiest { rate, seconds });
        model.traffic = crate::traffic::Traffic::of(&first, seconds, evidence.zone.clone());
        basis.inputs.clone_from(&evidence.inputs);
        basis.notes.extend(evidence.notes.iter().cloned());
        basis.warnings.extend(evidence.warnings.iter().cloned());
        if let Some((note, warning)) = evidence.log.as_ref().map(crate::Log::failures) {
            basis.notes.push(note);
            basis.warnings.extend(warning);
        }
        match learned.zip(seen.as_ref()) {
            Some((learned, seen)) => {
                basis.warnings.extend(learned.warnings.into_iter().chain(short_log(evidence)));
                (basis.unknown, basis.replay) = (learned.unknown, Some(learned.comparison));
                if let Some((quiet, busy)) = parts {
                    let warned = basis.warnings.iter().any(|w| w.is(Concern::SelfCheck));
                    if !seen.closed && !warned {
                        backtest::check_own(&mut model, &busy)?;
                    }
                    // Without tiers there is no backtest to keep what the busy part proves.
                    if !seen.closed && seen.tiers.is_empty() && quiet.is_none() {
                        model
                            .measured
                            .push((backtest::load_of(None, &busy.measured), busy.measured));
                    }
                    quiet.map(|quiet| quiet.test(&mut model)).transpose()?;
                }
            }
            None if let Some(timed) = timed => timed.test(&mut model)?,
            None => {
                basis.unknown.push(match unlearned {
                    Some(error) => format!("The log's response times are not used: {error}"),
                    None if evidence.log.as_ref().is_some_and(crate::Log::is_too_coarse) => {
                        "Most of the log's durations are zero, so they are not used, and each tier is taken to \
                         serve in order. Log them in microseconds, or leave static files out."
                            .into()
                    }
                    None => "Without each request's duration, the recording cannot show delays, sharing, a pool or \
                             the spread of the work. Each tier is taken to serve in order."
                        .into(),
                });
                model.fits = if model.system.is_network() && model.system.classes.is_empty() {
                    fits
                } else {
                    Vec::new()
                };
            }
        }
        model.basis.unknown.extend(guessed_cores(&evidence.tiers));
        Ok(model)
    }

    fn note_pacing(&mut self, evidence: &Evidence) -> Result<(), Error> {
        let Some(log) = evidence.log.as_ref().filter(|_| !evidence.is_closed()) else {
            return Ok(());
        };
        let fine = log.stamp_step < 0.1;
        let mut starts: Vec<f64> = log
            .requests
            .iter()
            .map(|r| r.end - if fine { r.duration.max(0.0) } else { 0.0 })
            .collect();
        starts.sort_unstable_by(f64::total_cmp);
        let paced = burstcast_fit::pacing(
            &starts,
            &evidence.logged(log),
            if fine { 0.0 } else { log.stamp_step },
        );
        self.basis.warnings.extend(paced.map(|_| Concern::Paced.warn(
"The recording's requests came more regularly than by chance, as a load generator paces them. Real ones do not, so the forecast is for random arrivals, and its times are longer than the recording's.",
"To forecast another paced test, give --arrivals logged.",
)));
        self.change_doubt(|doubt| doubt.paced = paced)
    }

    /// Adds what the trace showed of each tier. There are no `fits` if the samples were too few.
    fn describe_tiers(
        &mut self,
        evidence: &Evidence,
        fits: &[Fit],
        traces: &[Trace],
        learned: Option<&Learned>,
    ) {
        let turns = if traces.len() == evidence.tiers.len() {
            switching(traces)
        } else {
            Default::default()
        };
        for (index, sampling) in evidence.tiers.iter().enumerate() {
            let mut observed = fits.get(index).map(Observed::new).unwrap_or_default();
            observed.take_samples(sampling);
            observed.clock_offset = evidence.clock_offsets.get(index).copied().unwrap_or(0.0);
            observed.bottleneck_share = turns.shares.get(index).copied().unwrap_or(0.0);
            let busiest = |&start: &f64| {
                let after = turns
                    .busiest
                    .partition_point(|(other, _)| *other <= start + sampling.interval / 2.0);
                after > 0 && turns.busiest[after - 1].1 == index
            };
            observed.timeline.busiest = sampling.start.iter().map(busiest).collect();
            let mut warnings = fits.get(index).map(|fit| fit.warnings.clone()).unwrap_or_default();
            let is_steady =
                sampling.quota.is_some() && self.system.tiers[index].service.order() == 1;
            warnings.retain(|warning| !(is_steady && warning.is(Concern::FewBursts)));
            if let Some(learned) = learned {
                observed.take_learned(learned, index);
                // A cost that follows the load, or a job, looks like drift to the counts.
                let tier = &learned.system.tiers[index];
                let explained = tier.cost.is_some() || tier.job.is_some() || tier.wander.is_some();
                warnings.retain(|w| {
                    !(SUPERSEDED.iter().any(|c| w.is(*c)) || explained && w.is(Concern::Drift))
                });
            }
            // The reading of the files has told of its own part.
            if learned.is_some_and(|learned| learned.offsets[index] != 0.0) {
                let (name, offset) = (&sampling.name, observed.clock_offset);
                self.basis.notes.push(format!(
                    "{name}'s stamps are moved by {offset:+.2} s in all, to match the response times; --clock-offset {name}=0 undoes that."
                ));
            }
            self.basis.tiers[index].observed = Some(observed);
            self.basis.warnings.extend(warnings);
        }
        self.basis.warnings.extend(turns.warning);
    }
}
