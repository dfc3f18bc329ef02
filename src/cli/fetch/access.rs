//! The flags for connecting, and the files and variables that they name.

use crate::cli::output::Failure;
use crate::cli::values;
use burstcast_fetch::Access;
use std::io::Read;
use std::path::{Path, PathBuf};

const PASSWORD: &str = "BURSTCAST_PASSWORD";
/// Bytes. A bundle of every public authority is about 200 kB.
const LARGEST_FILE: u64 = 4 << 20;

#[derive(clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Connecting")]
pub struct Flags {
    /// A file with a bearer token [default: the variable BURSTCAST_TOKEN, if it is set]
    #[arg(long, value_name = "FILE", conflicts_with = "user")]
    token_file: Option<PathBuf>,

    /// The user, for basic authentication
    #[arg(long, value_name = "NAME")]
    user: Option<String>,

    /// A file with that user's password [default: the variable BURSTCAST_PASSWORD]
    #[arg(long, value_name = "FILE", requires = "user")]
    password_file: Option<PathBuf>,

    /// The tenant of Mimir or Cortex, sent as X-Scope-OrgID
    #[arg(long, value_name = "ID")]
    tenant: Option<String>,

    /// The authorities to trust, as PEM [default: the public ones]
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,

    /// How long one query may take
    #[arg(long, value_name = "DURATION", default_value = "60s")]
    #[arg(value_parser = values::positive_duration)]
    timeout: f64,

    /// How often to ask again after a time-out, a 429 or a 5xx
    #[arg(long, value_name = "N", default_value_t = 5)]
    retries: u8,
}

impl Flags {
    pub fn read(&self) -> Result<Access, Failure> {
        let mut access = Access::default();
        access.secret = match &self.user {
            None => secret(self.token_file.as_deref(), "BURSTCAST_TOKEN")?,
            Some(user) => {
                let password = secret(self.password_file.as_deref(), PASSWORD)?;
                Some(password.filter(|_| !user.contains(':')).ok_or(Failure::Usage(format!(
                    "--user takes the name alone, and needs {PASSWORD} or --password-file."
                )))?)
            }
        };
        let authorities = self.ca_file.as_ref().map(|it| read(it, &it.display().to_string()));
        access.authorities = authorities.transpose()?;
        (access.user, access.tenant) = (self.user.clone(), self.tenant.clone());
        (access.timeout, access.retries) = (Some(self.timeout), self.retries);
        Ok(access)
    }
}

fn secret(file: Option<&Path>, variable: &str) -> Result<Option<String>, Failure> {
    // The path is not shown, in case the secret itself was given in its place.
    const SHOWN: &str = "the file with the token or password";
    let text = match file {
        Some(path) => read(path, SHOWN)?,
        None => std::env::var_os(variable).unwrap_or_default().to_string_lossy().into_owned(),
    };
    let secret = text.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']);
    match (secret.trim(), file) {
        ("", Some(_)) => Err(Failure::Input(format!("{SHOWN} is empty. Check its path."))),
        ("", None) => Ok(None),
        _ => Ok(Some(secret.to_owned())),
    }
}

fn read(path: &Path, shown: &str) -> Result<String, Failure> {
    let mut text = String::new();
    let file = std::fs::File::open(path);
    match file.and_then(|file| file.take(LARGEST_FILE).read_to_string(&mut text)) {
        Ok(_) => Ok(text),
        Err(error) => Err(Failure::Input(format!("cannot read {shown}: {error}. Check its path."))),
    }
}
