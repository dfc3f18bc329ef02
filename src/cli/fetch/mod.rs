//! `burstcast fetch`: saves a trace from a monitoring server, as files for `plan`.

mod access;
mod command;

use super::output::{Failure, note, print};
use super::progress::with_progress;
use super::values;
use burstcast_fetch::{Message, Period, Selector, Server, Setting, Tier, Wanted};
use burstcast_ingest::{Hints, parse_time};
use burstcast_qn::{Severity, Warning};
use burstcast_reports::{indented, warning};
use std::path::PathBuf;
use std::time::UNIX_EPOCH;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  burstcast fetch prometheus http://localhost:9090")]
pub struct Args {
    #[command(subcommand)]
    kind: Kind,
}

#[derive(clap::Subcommand)]
enum Kind {
    /// From Prometheus, or from Thanos, Mimir or VictoriaMetrics
    Prometheus(Prometheus),
}

#[derive(clap::Args)]
#[command(after_help = "Example:
  burstcast fetch prometheus http://localhost:9090    # lists what there is
  burstcast fetch prometheus http://localhost:9090 --last 6h --out trace \\
    --tier 'web=job=\"web\"' --tier 'db=job=\"db\"' \\
    --requests http_request_duration_seconds")]
struct Prometheus {
    /// The server, with the path that stands before /api/v1 if there is one
    url: String,

    /// A tier and the labels of its hosts' CPU counters, once for each tier, in the order in which
    /// a request visits them
    #[arg(long, value_name = "NAME=SELECTOR", value_parser = tier, requires = "out")]
    tier: Vec<(String, Selector)>,

    /// The counter or the latency histogram of the requests, with any labels in braces
    #[arg(long, value_name = "METRIC", value_parser = Selector::metric, requires = "out")]
    requests: Option<Selector>,

    /// The folder to write into; it is made if need be
    #[arg(long, value_name = "DIR", requires_all = ["tier", "requests"])]
    out: Option<PathBuf>,

    /// The length of the period, such as 6h or 7d
    #[arg(long, value_name = "DURATION", value_parser = values::positive_duration, help_heading = PERIOD)]
    last: Option<f64>,

    /// Its start, such as 2026-11-02T08:00:00Z; in UTC unless it states an offset
    #[arg(long, value_name = "TIME", value_parser = time, conflicts_with = "last", help_heading = PERIOD)]
    from: Option<i64>,

    /// Its end [default: now]
    #[arg(long, value_name = "TIME", value_parser = time, help_heading = PERIOD)]
    to: Option<i64>,

    /// The labels that tell kinds of request apart, or `none` [default: handler, route or the like]
    #[arg(long, value_name = "LABEL,...", value_delimiter = ',', help_heading = GUESSES)]
    class_label: Option<Vec<String>>,

    /// The length of an interval [default: the longest scrape interval]
    #[arg(long, value_name = "DURATION", value_parser = values::positive_duration, help_heading = GUESSES)]
    step: Option<f64>,

    /// The cores of each of a tier's pods, fractions allowed [default: each container's CPU limit]
    #[arg(long, value_name = "NAME=C", value_parser = values::named(values::positive), help_heading = GUESSES)]
    cores: Vec<(String, f64)>,

    /// What 1 means in the histogram's bounds, such as 1ms [default: as its name says]
    #[arg(long, value_name = "DURATION", value_parser = values::positive_duration, help_heading = GUESSES)]
    latency_unit: Option<f64>,

    #[command(flatten)]
    access: access::Flags,
}

const PERIOD: &str = "Period";
const GUESSES: &str = "Overriding guesses";

fn tier(text: &str) -> Result<(String, Selector), String> {
    let hint = "write a name, an equals sign and the labels, such as 'web=job=\"web\"'";
    let (name, selector) = text.split_once('=').ok_or(hint)?;
    Ok((name.into(), selector.parse().map_err(|error: Message| error.text)?))
}

fn time(text: &str) -> Result<i64, &'static str> {
    let seconds = parse_time(text, &Hints::default()).ok().filter(|seconds| *seconds >= 0.0);
    Ok(seconds.ok_or("write a date and time, such as 2026-11-02T08:00:00Z")? as i64)
}

/// The message, with the flag that its remedy needs.
fn worded(Message { text, setting, .. }: Message) -> String {
    let flag = match setting {
        Some(Setting::Credentials) => "BURSTCAST_TOKEN or --token-file, --user, --tenant",
        Some(Setting::Authorities) => "--ca-file",
        Some(Setting::Patience) => "--timeout, --retries",
        Some(Setting::Period) => "--last, or --from and --to",
        Some(Setting::Step) => "--step",
        Some(Setting::Tier) => "--tier",
        Some(Setting::Cores(tier)) => &format!("--cores {tier}=C"),
        Some(Setting::Requests) => "--requests",
        Some(Setting::ClassLabels) => "--class-label",
        Some(Setting::LatencyUnit) => "--latency-unit",
        Some(Setting::Folder) => "--out",
        _ => return text + ".",
    };
    format!("{text} ({flag}).")
}

fn wrong_call(message: Message) -> Failure {
    Failure::Usage(worded(message))
}

pub fn run(Args { kind: Kind::Prometheus(args) }: Args) -> Result<(), Failure> {
    let (url, period) = (args.url.parse().map_err(wrong_call)?, args.period()?);
    let wanted = args.requests.as_ref().map(|it| args.wanted(it, period)).transpose()?;
    let server = Server::new(&url, &args.access.read()?, |wait| note(&indented(&wait.to_string())));
    let mut server = server.map_err(|error| Failure::Input(worded(error)))?;
    let result = match wanted.zip(args.out) {
        Some((wanted, out)) => with_progress(|advance| server.save(&wanted, &out, advance))
            .map(|saved| command::plan(&saved, &out)),
        None => server.candidates(period).map(|found| command::flags(&found)),
    };
    let mut remarks = server.into_remarks();
    remarks.sort_by_key(|remark| remark.severity);
    for remark in remarks {
        note(&match remark.severity {
            Severity::Note => indented(&worded(remark)),
            _ => warning(&Warning::new("input", worded(remark), "")),
        });
    }
    print(&result.map_err(|error| Failure::Input(worded(error)))?)
}

impl Prometheus {
    fn period(&self) -> Result<Option<Period>, Failure> {
        let to = self.to.unwrap_or(UNIX_EPOCH.elapsed().map_or(0, |now| now.as_secs() as i64));
        match self.from.or(self.last.map(|last| to - last.ceil() as i64)) {
            None if self.to.is_some() => Err(Failure::Usage("--to needs --from or --last.".into())),
            from => from.map(|from| Period::new(from, to).map_err(wrong_call)).transpose(),
        }
    }

    fn wanted(&self, requests: &Selector, period: Option<Period>) -> Result<Wanted, Failure> {
        let no_period = "no period is given. Add --last 6h, or --from TIME and --to TIME.";
        let period = period.ok_or(Failure::Usage(no_period.into()))?;
        if let Some((name, _)) = self.cores.iter().find(|it| self.tier.iter().all(|t| t.0 != it.0))
        {
            return Err(Failure::Usage(format!("--cores names {name:?}, which no --tier does.")));
        }
        let tiers = self.tier.iter().map(|(name, selector)| {
            let cores = self.cores.iter().rfind(|stated| stated.0 == *name);
            Tier::new(name, selector.clone(), cores.map(|stated| stated.1))
        });
        let tiers = tiers.collect::<Result<_, _>>().map_err(wrong_call)?;
        let mut wanted = Wanted::new(tiers, requests.clone(), period).map_err(wrong_call)?;
        wanted.class_labels = self.class_label.clone();
        wanted.class_labels.iter_mut().for_each(|labels| labels.retain(|label| label != "none"));
        (wanted.step, wanted.latency_unit) = (self.step, self.latency_unit);
        wanted.mask = |route| burstcast_ingest::masked(route).into();
        Ok(wanted)
    }
}
