//! What `fetch` prints to be pasted: flags for itself, or the `plan` command for a saved trace.

use crate::cli::files::quoted;
use burstcast_fetch::{Candidate, Candidates, Saved, SavedTier};
use burstcast_reports::printable;
use std::path::Path;

/// Of each kind of candidate: what a screen holds.
const LISTED: usize = 20;

pub fn flags(Candidates { period, tiers, requests, .. }: &Candidates) -> String {
    let (tiers, requests) = (lines("--tier", tiers), lines("--requests", requests));
    format!(
        "From {period}.\n\nCPU, a flag for each tier:\n{tiers}\nRequests, one of:\n{requests}\n\
         Add those flags, a period such as --last 6h, and --out DIR.\n"
    )
}

fn lines(flag: &str, all: &[Candidate]) -> String {
    let shown = all.iter().take(LISTED).map(|(value, what)| (quoted(value), what));
    let width = shown.clone().map(|(value, _)| value.chars().count()).max().unwrap_or(0);
    let line = |(value, what)| printable(&format!("  {flag} {value:width$}  # {what}")) + "\n";
    let rest = match all.len().saturating_sub(LISTED) {
        _ if all.is_empty() => "  none was found\n".into(),
        0 => String::new(),
        more => format!("  and {more} more\n"),
    };
    shown.map(line).collect::<String>() + &rest
}

pub fn plan(saved: &Saved, folder: &Path) -> String {
    // A path that starts with a dash would pass for a flag.
    let dashed = folder.to_string_lossy().starts_with('-');
    let path = |file: &Path| format!("{}{}", if dashed { "./" } else { "" }, file.display());
    let mut flags = Vec::new();
    for SavedTier { name, hosts, alike, .. } in &saved.tiers {
        for (file, cores) in hosts.iter().map(|(file, cores)| (path(file), cores)) {
            if *alike {
                flags.push(("tier", format!("{name}={file}#busy_fraction")));
            } else {
                flags.push(("tier", format!("{name}={file}#busy_cores")));
                flags.push(("assume", format!("{file}=cores={cores}")));
                flags.push(("assume", format!("{file}=unit=fraction")));
            }
        }
        flags.extend(alike.then(|| ("servers", format!("{name}={}", hosts[0].1))));
    }
    let requests = path(&saved.requests);
    flags.push(("completions", format!("{requests}#{}", saved.classes.join("+"))));
    // Or a class called /exchange-rate would be taken for a rate.
    flags.push(("assume", format!("{requests}=counts=count")));
    flags.extend(saved.latency.as_ref().map(|file| ("latency", path(file))));
    // One clock has stamped everything.
    flags.extend([("clock-offset", "0".into()), ("out", path(&folder.join("report")))]);
    let lines = flags.iter().map(|(flag, value)| format!(" \\\n  --{flag} {}", quoted(value)));
    format!("burstcast plan{}\n", lines.collect::<String>())
}
