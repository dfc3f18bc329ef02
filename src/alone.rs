//! A recording that is a log and nothing else.

use crate::{Error, Recording};
use burstcast_forecast::Evidence;
use burstcast_ingest::{Completions, Document, Source};

impl Recording {
    /// A recording without any tier. It can show only what load was carried, and how well.
    pub fn of_log(completions: &str) -> Result<Self, Error> {
        let mut recording = Self::new(Vec::new());
        recording.log = Some(completions.parse()?);
        Ok(recording)
    }

    pub(crate) fn log_alone(&self, log: &Source) -> Result<Evidence, Error> {
        let hints = self.hints.get(log.path()).cloned().unwrap_or_default();
        let completions = Document::open(log.path(), &hints)?.completions(log.series())?;
        Ok(self.without_tiers(&completions))
    }

    pub(crate) fn without_tiers(&self, completions: &Completions) -> Evidence {
        let (mut evidence, window) = (Evidence::default(), self.window(completions.span()));
        crate::evidence::take_log(&mut evidence, completions);
        if let Some(log) = &mut evidence.log {
            log.stretches
                .iter_mut()
                .for_each(|time| *time = time.start.max(window.start)..time.end.min(window.end));
            log.stretches.retain(|time| !time.is_empty());
            evidence.generator = crate::evidence::generator(completions, &log.stretches);
        }
        evidence
    }
}
