//! Writes a model file. Every number keeps all its digits, so that it gives the same answers again.

use super::cores::{Entry, Kind};
use super::graph::StepEntry;
use super::{Phases, SavedMeasurement, SavedWarning};
use crate::Model;
use burstcast_qn::{Class, Graph, Limit, Service, Spread, System, Tier};
use serde::Serialize;
use std::fmt::{self, Write};
use toml::Value;

/// `key = value`, with tables inline and text quoted.
fn line(out: &mut String, key: &str, value: impl Serialize) -> fmt::Result {
    writeln!(out, "{key} = {}", Value::try_from(value).map_err(|_| fmt::Error)?)
}

fn table(out: &mut String, header: &str, value: impl Serialize) -> fmt::Result {
    writeln!(out, "\n{header}")?;
    let fields = toml::Table::try_from(value).map_err(|_| fmt::Error)?;
    fields.iter().try_for_each(|(key, value)| line(out, key, value))
}

fn cores(out: &mut String, header: &str, entry: Entry, tier: &Tier) -> fmt::Result {
    table(out, header, entry)?;
    let (mean, dispersion) = (tier.service.mean(), tier.service.dispersion());
    writeln!(out, "# mean {mean:.4e} s a request, index of dispersion {dispersion:.1}")
}

/// Gives the places of the tiers in the order in which they will be read.
fn graph(out: &mut String, graph: &Graph, system: &System) -> Result<Vec<usize>, fmt::Error> {
    let own = |service: &Service| {
        let alone = graph.services.iter().filter(|other| other.tier == service.tier).count() == 1;
        service.tier.filter(|&at| {
            alone && service.replicas.is_none() && system.tiers[at].name == service.name
        })
    };
    let mut order: Vec<usize> = graph.services.iter().filter_map(own).collect();
    for (at, tier) in system.tiers.iter().enumerate() {
        if !order.contains(&at) {
            order.push(at);
            cores(out, "[[node]]", Entry::of(tier, Kind::Node, true), tier)?;
        }
    }
    for service in &graph.services {
        let tier = own(service).map(|at| &system.tiers[at]);
        let mut entry = tier.map(|tier| Entry::of(tier, Kind::Service, true)).unwrap_or_default();
        if tier.is_none() {
            (entry.name, entry.replicas) = (service.name.clone(), service.replicas);
            entry.node = service.tier.map(|at| system.tiers[at].name.clone());
            entry.cores = service.tier.is_none().then_some(0);
        }
        (entry.workers, entry.queue, entry.quota) = (service.workers, service.queue, service.quota);
        table(out, "[[service]]", entry)?;
    }
    for operation in &graph.operations {
        writeln!(out, "\n[[operation]]")?;
        line(out, "name", &operation.name)?;
        line(out, "service", &graph.services[operation.service].name)?;
        if let Ok(class) = system.class_index(&operation.name).map(|at| &system.classes[at]) {
            line(out, "share", class.share)?;
            (!class.pooled).then(|| line(out, "pooled", false)).transpose()?;
        }
        writeln!(out, "steps = [")?;
        for step in &operation.steps {
            writeln!(
                out,
                "  {},",
                Value::try_from(StepEntry::of(step, graph)).map_err(|_| fmt::Error)?
            )?;
        }
        writeln!(out, "]")?;
    }
    Ok(order)
}

fn class(out: &mut String, class: &Class, system: &System) -> fmt::Result {
    writeln!(out, "\n[[class]]")?;
    line(out, "name", &class.name)?;
    line(out, "share", class.share)?;
    let by_tier = |figures: &[f64]| -> toml::Table {
        system
            .tiers
            .iter()
            .zip(figures)
            .map(|(tier, x)| (tier.name.clone(), Value::from(*x)))
            .collect()
    };
    line(out, "demand", by_tier(&class.demand))?;
    line(out, "delay", class.delay)?;
    if !class.pooled {
        line(out, "pooled", false)?;
    }
    class.wait_limit.iter().try_for_each(|size| line(out, "wait_limit", size))?;
    if !class.spread_power.is_empty() {
        line(out, "shape_power", by_tier(&class.spread_power))?;
    }
    match &class.spread {
        Spread::Shape(quantiles) => {
            writeln!(out, "# scv {:.2}", class.spread.scv())?;
            line(out, "shape", quantiles)
        }
        other => line(out, "scv", other.scv()),
    }
}

impl Model {
    /// The text of a model file that gives the same answers again. It is in the lowest format
    /// that can hold the model.
    pub fn to_toml(&self) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail, and every value here is one that TOML has.
        let _ = self.write_toml(&mut text);
        text
    }

    fn write_toml(&self, out: &mut String) -> fmt::Result {
        let (system, basis, seen) = (&self.system, &self.basis, self.seen());
        let plain = system.is_network() && system.classes.is_empty() && system.think.is_some();
        let bare = system.crowds.is_none() && system.doubt.is_none() && self.peak().is_none();
        let unremarked = basis.warnings.is_empty() && basis.unknown.is_empty() && seen.is_empty();
        let inner = system.graph.is_some()
            || system.limits().iter().any(|(limit, _)| *limit != Limit::Workers);
        line(
            out,
            "format",
            if inner {
                3
            } else if plain && bare && unremarked {
                1
            } else {
                2
            },
        )?;
        system.think.iter().try_for_each(|think| line(out, "think", think))?;
        system.workers.iter().try_for_each(|workers| line(out, "workers", workers))?;
        system.wait_limit.iter().try_for_each(|size| line(out, "wait_limit", size))?;
        system.paced.iter().try_for_each(|scv| line(out, "paced", scv))?;
        basis.busiest.iter().try_for_each(|busiest| line(out, "busiest", busiest))?;
        if !basis.unknown.is_empty() {
            line(out, "unknown", &basis.unknown)?;
        }
        let mut doubt = system.doubt.clone();
        if let Some(written) = &system.graph {
            let order = graph(out, written, system)?;
            doubt.iter_mut().for_each(|all| {
                all.tiers = order.iter().map(|&at| all.tiers[at].clone()).collect()
            });
        } else {
            for tier in &system.tiers {
                cores(
                    out,
                    "[[tier]]",
                    Entry::of(tier, Kind::Tier, !system.classes.is_empty()),
                    tier,
                )?;
            }
            system.classes.iter().try_for_each(|each| class(out, each, system))?;
        }
        system.crowds.iter().try_for_each(|map| table(out, "[crowds]", Phases::of(map)))?;
        if self.traffic != Default::default() {
            table(out, "[traffic]", &self.traffic)?;
        }
        if let Some(doubt) = &doubt {
            writeln!(
                out,
                "\n# What the recording left open. The ranges come from it; remove it to have none."
            )?;
            out.push_str(
                &toml::to_string(&std::collections::BTreeMap::from([("doubt", doubt)]))
                    .map_err(|_| fmt::Error)?,
            );
        }
        for (load, crate::Measured { throughput, response_time, p95 }) in seen {
            table(out, "[[measured]]", SavedMeasurement { load, throughput, response_time, p95 })?;
        }
        for warning in &basis.warnings {
            let (cause, remedy) = (warning.cause.clone(), warning.remedy.clone());
            let saved = SavedWarning {
                code: warning.code.into(),
                severity: warning.severity,
                cause,
                remedy,
            };
            table(out, "[[warning]]", saved)?;
        }
        Ok(())
    }
}
