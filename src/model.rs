//! A system that can be asked about, whether fitted to a trace or read from a file.

use crate::Error;
use burstcast_forecast::{
    CompareQuestion, Comparison, Forecast, Measured, Question, SizeQuestion, Sizing,
};
use burstcast_qn::scenario::Scenario;
use burstcast_qn::{Limit, Load, Network, Options, Parts, System, Tier, Warning};

/// A system, with what is known of where it came from.
#[derive(Debug, Clone)]
pub struct Model {
    inner: burstcast_forecast::Model,
    network: Network,
}

impl From<burstcast_forecast::Model> for Model {
    fn from(inner: burstcast_forecast::Model) -> Self {
        Self { network: inner.system().network(), inner }
    }
}

impl From<System> for Model {
    fn from(system: System) -> Self {
        burstcast_forecast::Model::from(system).into()
    }
}

impl From<Network> for Model {
    fn from(network: Network) -> Self {
        System::from(network).into()
    }
}

/// A wrong name is a fault of the input.
fn named<T>(found: Result<T, burstcast_qn::Error>) -> Result<T, Error> {
    found.map_err(|error| match error {
        burstcast_qn::Error::Invalid(message) => Error::Input(message),
        other => other.into(),
    })
}

impl Model {
    /// From the text of a model file. An error names the line.
    pub fn from_toml(text: &str) -> Result<Self, Error> {
        Ok(burstcast_forecast::Model::from_toml(text)?.into())
    }

    /// The text of a model file that gives the same answers again.
    pub fn to_toml(&self) -> String {
        self.inner.to_toml()
    }

    /// The system that the forecast solves.
    pub fn system(&self) -> &System {
        self.inner.system()
    }

    /// The nearest closed network, as [`System::network`] gives it.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// Reasons to doubt any forecast from this model.
    pub fn warnings(&self) -> &[Warning] {
        self.inner.warnings()
    }

    /// The same, with any that only an answer about this `rate` calls for.
    pub fn warnings_at(&self, rate: f64) -> Vec<Warning> {
        let unseen = self.inner.unseen_limit(rate).map(|unseen| unseen.warning());
        self.warnings().iter().cloned().chain(unseen).collect()
    }

    /// The tier of this name.
    pub fn tier(&self, name: &str) -> Result<&Tier, Error> {
        Ok(&self.system().tiers[named(self.system().tier_index(name))?])
    }

    /// What if the system were another? The model keeps its warnings and its doubt, but a load
    /// test of the old system no longer binds it.
    pub fn with_system(&self, system: System) -> Result<Self, Error> {
        Ok(self.inner.what_if(system)?.into())
    }

    fn with(&self, change: impl FnOnce(&mut Parts)) -> Result<Self, Error> {
        self.with_system(self.system().changed(change)?)
    }

    /// What if users thought for this many seconds?
    pub fn with_think(&self, think: f64) -> Result<Self, Error> {
        self.with(|parts| parts.think = Some(think))
    }

    /// What if each of a tier's hosts had this many servers?
    pub fn with_servers(&self, tier: &str, servers: u32) -> Result<Self, Error> {
        self.with_system(named(self.system().with_servers(tier, servers))?)
    }

    /// What if a tier had this many hosts, or a service this many replicas?
    pub fn with_hosts(&self, tier: &str, hosts: u32) -> Result<Self, Error> {
        self.with_system(named(self.system().with_hosts(tier, hosts))?)
    }

    /// What if at most this many requests were in progress at once?
    pub fn with_workers(&self, workers: u32) -> Result<Self, Error> {
        self.with(|parts| parts.workers = Some(workers))
    }

    /// What if an open load came as regularly as its trace did, or else at random?
    pub fn with_logged_arrivals(&self, logged: bool) -> Result<Self, Error> {
        self.with(|parts| {
            parts.paced = parts
                .doubt
                .as_ref()
                .and_then(|doubt| doubt.paced)
                .or(parts.paced)
                .filter(|_| logged)
        })
    }

    /// What if a limit had this size?
    pub fn with_limit(&self, limit: &Limit, size: u32) -> Result<Self, Error> {
        self.with_system(named(self.system().with_limit(limit, size))?)
    }

    /// What if all of a tier's work, or a service's work and waits, were done `speed` times as fast?
    pub fn with_speed(&self, tier: &str, speed: f64) -> Result<Self, Error> {
        self.with_system(named(self.system().with_speed(tier, speed))?)
    }

    /// What if the named classes had these shares of the requests? The others keep their proportions.
    pub fn with_mix(&self, shares: &[(String, f64)]) -> Result<Self, Error> {
        self.with_system(self.system().with_mix(shares)?)
    }

    /// Today's peak in requests a second: as stated, or else that of the trace.
    pub fn peak(&self) -> Option<f64> {
        self.inner.peak()
    }

    /// What if the real peak were one that the trace did not hold?
    pub fn with_peak(&self, rate: f64) -> Result<Self, Error> {
        Ok(self.inner.with_peak(rate)?.into())
    }

    /// A scenario for this model, from the text of a scenario file. An error names the line.
    pub fn read_scenario(&self, text: &str) -> Result<Scenario, Error> {
        Ok(self.inner.read_scenario(text)?)
    }

    /// The trace's busiest day, or all of a shorter one, scaled so that it rises to this `peak`.
    pub fn busiest_day(&self, peak: f64) -> Option<Scenario> {
        self.inner.busiest_day(peak)
    }

    /// The model corrected by what a load test `measured`. Its forecasts keep the trace's own
    /// answer as `burst`, beside the `corrected` one, and no verdict contradicts a measurement.
    pub fn with_load_test(&self, measured: Vec<(Load, Measured)>) -> Result<Self, Error> {
        Ok(self.inner.with_load_test(measured)?.into())
    }

    /// Answers `question` by the burst-aware model, by MVA, and, if the model was fitted, by the
    /// paper's method.
    pub fn forecast(&self, question: &Question) -> Result<Forecast, Error> {
        self.forecast_with_progress(question, &|_| ())
    }

    /// The same, calling `advance` with each share of the work as it is done.
    pub fn forecast_with_progress(
        &self,
        question: &Question,
        advance: &(dyn Fn(f64) + Sync),
    ) -> Result<Forecast, Error> {
        Ok(self.inner.forecast(question, advance)?)
    }

    /// The same by plain simulation, for `duration` seconds at each point. Without a duration a
    /// point is ten million requests long.
    pub fn simulate(
        &self,
        question: &Question,
        duration: Option<f64>,
        advance: &(dyn Fn(f64) + Sync),
    ) -> Result<Forecast, Error> {
        Ok(self.inner.simulate(question, duration, advance)?)
    }

    /// The highest load that meets a level, by the burst-aware model and by MVA. Of `options`,
    /// only `exact` and `seed` apply.
    pub fn size(&self, question: &SizeQuestion, options: &Options) -> Result<Sizing, Error> {
        self.size_with_progress(question, options, &|_| ())
    }

    /// The same, calling `advance` with each share of the work as it is done.
    pub fn size_with_progress(
        &self,
        question: &SizeQuestion,
        options: &Options,
        advance: &(dyn Fn(f64) + Sync),
    ) -> Result<Sizing, Error> {
        Ok(self.inner.size(question, options, advance)?)
    }

    /// What changed from this model to a `new` one, and what that does to the capacity. Of
    /// `options`, only `exact` and `seed` apply. `advance` is called with each share of the work.
    pub fn compare(
        &self,
        new: &Self,
        question: &CompareQuestion,
        options: &Options,
        advance: &(dyn Fn(f64) + Sync),
    ) -> Result<Comparison, Error> {
        Ok(self.inner.compare(&new.inner, question, options, advance)?)
    }
}
