//! The flags that override guesses about input files, for every command that reads them.

use super::output::Failure;
use burstcast_ingest::{Hints, Source};
use std::path::{Path, PathBuf};

const HEADING: &str = "Reading files";

#[derive(clap::Args)]
pub struct Reading {
    /// The zone of time stamps that state none, such as Europe/Berlin or +01:00, for all files or
    /// for one [default: UTC]
    #[arg(long, value_name = "[FILE=]ZONE", value_parser = zone, allow_hyphen_values = true)]
    #[arg(help_heading = HEADING)]
    zone: Vec<Override>,

    /// Override a guess, for all files or for one; `burstcast read FILE` lists the guesses
    #[arg(long, value_name = "[FILE=]KEY=VALUE", value_parser = assumption, long_help = keys())]
    #[arg(help_heading = HEADING)]
    assume: Vec<Override>,

    /// The log's format: the string from the configuration of nginx, Apache, Tomcat, Envoy, HAProxy
    /// or gunicorn, with tomcat9: before that of a Tomcat up to 9; or, where the fields have names,
    /// their parts, as in 'end=ts, duration=took:ms, path=uri, status=code'
    #[arg(long, value_name = "TEXT", value_parser = log_format, help_heading = HEADING)]
    log_format: Option<Override>,
}

#[derive(Clone)]
struct Override {
    file: Option<PathBuf>,
    key: String,
    value: String,
}

impl Override {
    fn new(file: Option<&str>, key: &str, value: &str) -> Result<Self, String> {
        Hints::default().set(key, value).map_err(|error| error.to_string())?;
        let source =
            file.map(str::parse::<Source>).transpose().map_err(|error| error.to_string())?;
        if source.as_ref().is_some_and(|source| source.series().is_some()) {
            return Err("an override holds for a whole file. Leave out the #SERIES.".into());
        }
        Ok(Self {
            file: source.map(|source| source.path().into()),
            key: key.into(),
            value: value.into(),
        })
    }

    /// The file may be spelled another way, or by its name alone.
    fn names(&self, path: &Path) -> bool {
        let real = |path: &Path| path.canonicalize().ok();
        self.file.as_deref().is_some_and(|file| match real(file) {
            Some(file) => real(path) == Some(file),
            None => path.ends_with(file),
        })
    }
}

fn zone(text: &str) -> Result<Override, String> {
    match text.rsplit_once('=') {
        Some((file, zone)) => Override::new(Some(file), "zone", zone),
        None => Override::new(None, "zone", text),
    }
}

fn log_format(text: &str) -> Result<Override, String> {
    Override::new(None, "log-format", text)
}

fn assumption(text: &str) -> Result<Override, String> {
    // A file's name and a value may both hold `=`, so the key is found by its name.
    let parts: Vec<&str> = text.split('=').collect();
    let Some(last) = parts.len().checked_sub(2) else {
        return Err("write KEY=VALUE, as in unit=percent. --help lists the keys.".into());
    };
    let is_key = |part: &&str| Hints::keys().any(|(key, _)| key.eq_ignore_ascii_case(part));
    let at = parts[..=last].iter().position(is_key).unwrap_or(last);
    let file = (at > 0).then(|| parts[..at].join("="));
    Override::new(file.as_deref(), parts[at], &parts[at + 1..].join("="))
}

fn keys() -> String {
    let keys: String =
        Hints::keys().map(|(key, values)| format!("\n  {key:15} {values}")).collect();
    format!(
        "Override a guess, for all files or for one; `burstcast read FILE` lists the \
         guesses.\n{keys}"
    )
}

impl Reading {
    /// The overrides for one file. Its own win over those for all files.
    pub fn hints(&self, path: &Path) -> Result<Hints, Failure> {
        let general = self.all().filter(|item| item.file.is_none());
        let mut hints = Hints::default();
        for item in general.chain(self.all().filter(|item| item.names(path))) {
            hints.set(&item.key, &item.value).map_err(|error| Failure::Usage(error.to_string()))?;
        }
        Ok(hints)
    }

    /// Refuses an override for a file that is not among `paths`, since it would do nothing.
    pub fn check_files(&self, paths: &[&Path]) -> Result<(), Failure> {
        let mut unused = self.all().filter(|item| !paths.iter().any(|path| item.names(path)));
        let Some((file, key)) = unused.find_map(|item| Some((item.file.as_ref()?, &item.key)))
        else {
            return Ok(());
        };
        let mut given: Vec<String> = paths.iter().map(|path| path.display().to_string()).collect();
        given.sort();
        given.dedup();
        Err(Failure::Usage(format!(
            "`{key}` is set for {}, which is not being read. Name one of: {}.",
            file.display(),
            given.join(", ")
        )))
    }

    /// The last zone that was given, for any file.
    pub fn zone(&self) -> Option<String> {
        self.zone.last().map(|zone| zone.value.clone())
    }

    fn all(&self) -> impl Iterator<Item = &Override> {
        self.zone.iter().chain(&self.log_format).chain(&self.assume)
    }
}
