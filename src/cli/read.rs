//! `burstcast read`: what is in a file, and how it was understood.

use super::output::{self, Failure};
use super::reading::Reading;
use burstcast_ingest::{Document, Requests, Role, Source, Summary, format_time};
use burstcast_reports::printable;
use serde_json::{Value, json};
use std::fmt::Write;

const EXAMPLES: &str = "Examples:
  burstcast read sar.txt
  burstcast read sar.txt#cpu1 --as utilization --zone Europe/Berlin
  burstcast read 'export.csv#GET+POST' --as completions --assume counts=rate";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The file or a glob, or one of its series; - is standard input
    #[arg(value_name = "FILE[#SERIES]")]
    source: Source,

    /// Print the series as `plan` would take it, as CSV: start,end,value
    #[arg(long = "as", value_name = "ROLE")]
    role: Option<As>,

    /// Print one JSON object
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    reading: Reading,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum As {
    /// The busy fraction of each interval
    Utilization,
    /// The requests completed in each interval
    Completions,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let (path, series) = (args.source.path(), args.source.series());
    args.reading.check_files(&[path])?;
    let document = Document::open(path, &args.reading.hints(path)?)?;
    match args.role {
        Some(As::Utilization) => {
            let busy = document.utilization(series)?;
            let about =
                About { label: busy.label(), guesses: busy.guesses(), warnings: busy.warnings() };
            print_intervals(busy.intervals(), &about, args.json)
        }
        Some(As::Completions) => {
            let done = document.completions(series)?;
            let about =
                About { label: done.label(), guesses: done.guesses(), warnings: done.warnings() };
            print_intervals(done.intervals(), &about, args.json)
        }
        None => describe(&document, &args),
    }
}

struct About<'a> {
    label: &'a str,
    guesses: &'a [String],
    warnings: &'a [String],
}

fn print_intervals(
    intervals: impl Iterator<Item = (f64, f64, f64)>,
    about: &About,
    json: bool,
) -> Result<(), Failure> {
    note("guess", about.guesses);
    note("warning", about.warnings);
    // Epoch seconds are exact to a microsecond, and no further.
    let round = |value: f64, scale: f64| (value * scale).round() / scale;
    let rows = intervals
        .map(|(start, end, value)| (round(start, 1e6), round(end, 1e6), round(value, 1e9)));
    if json {
        let rows: Vec<Value> = rows
            .map(|(start, end, value)| json!({"start": start, "end": end, "value": value}))
            .collect();
        let About { label, guesses, warnings } = about;
        return output::print_json(&json!({
            "format": 1, "source": label, "intervals": rows,
            "guesses": guesses, "warnings": coded(warnings),
        }));
    }
    let mut text = String::from("start,end,value\n");
    for (start, end, value) in rows {
        writeln!(text, "{start},{end},{value}")?;
        if text.len() > 1 << 16 {
            output::print(&std::mem::take(&mut text))?;
        }
    }
    output::print(&text)
}

fn note(kind: &str, notes: &[String]) {
    notes.iter().for_each(|note| output::say(&format!("{kind}: {note}")));
}

fn coded(warnings: &[String]) -> Vec<Value> {
    warnings.iter().map(|message| json!({"code": "input", "message": message})).collect()
}

fn describe(document: &Document, args: &Args) -> Result<(), Failure> {
    let names: Vec<&str> =
        args.source.series().map_or_else(|| document.names().collect(), |name| vec![name]);
    let all: Vec<_> = names.into_iter().map(|name| (name, document.summary(name))).collect();
    let usable: Vec<(&str, &Summary)> =
        all.iter().filter_map(|(name, summary)| Some((*name, summary.as_ref().ok()?))).collect();
    let faults: Vec<String> =
        all.iter().filter_map(|(_, summary)| Some(summary.as_ref().err()?.to_string())).collect();
    if let ([], Some(fault)) = (&usable[..], faults.first()) {
        return Err(Failure::Input(fault.clone()));
    }
    let guesses = gathered(&usable, |summary| &summary.guesses);
    let warnings = [gathered(&usable, |summary| &summary.warnings), faults].concat();
    note("warning", &warnings);
    let file = args.source.path().display().to_string();
    if args.json {
        let series: Vec<Value> =
            usable.iter().map(|(name, summary)| series_json(name, summary)).collect();
        return output::print_json(&json!({
            "format": 1, "file": file, "kind": document.format(), "series": series,
            "guesses": guesses, "warnings": coded(&warnings),
        }));
    }
    let mut text = format!("{} is {}.\n\n{}", printable(&file), document.format(), table(&usable));
    for (name, summary) in &usable {
        text += &summary.requests.as_ref().map(|log| classes(name, log)).unwrap_or_default();
    }
    if !guesses.is_empty() {
        text += "\nGuesses:\n";
        guesses.iter().try_for_each(|guess| writeln!(text, "- {}", printable(guess)))?;
    }
    output::print(&text)
}

/// Each note once, after the names of its series unless all have it.
fn gathered(series: &[(&str, &Summary)], notes: fn(&Summary) -> &Vec<String>) -> Vec<String> {
    let mut owners: Vec<(&String, Vec<&str>)> = Vec::new();
    for (name, summary) in series {
        for note in notes(summary) {
            match owners.iter_mut().find(|(known, _)| *known == note) {
                Some((_, names)) => names.push(name),
                None => owners.push((note, vec![name])),
            }
        }
    }
    let line = |(note, names): (&String, Vec<&str>)| match names[..] {
        _ if names.len() == series.len() => note.clone(),
        [name] if note.contains(name) => note.clone(),
        [first, second, _, _, ..] => {
            format!("{first}, {second} and {} more: {note}", names.len() - 2)
        }
        _ => format!("{}: {note}", names.join(", ")),
    };
    owners.into_iter().map(line).collect()
}

fn series_json(name: &str, summary: &Summary) -> Value {
    let log = summary.requests.as_deref();
    let class_json = |(name, share, mean): (&str, f64, Option<f64>)| match mean {
        Some(mean) => json!({"name": name, "share": share, "response_time": mean}),
        None => json!({"name": name, "share": share}),
    };
    let mut fields = json!({
        "name": name, "role": summary.role.map(Role::name), "start": summary.span.0,
        "end": summary.span.1, "step": summary.step, "intervals": summary.intervals,
        "gaps": summary.gaps, "mean": summary.mean, "cores": summary.cores,
        "requests": log.map(|log| log.total), "failed": log.map(|log| log.failed),
        "classes": log.map(|log| shares(log).map(class_json).collect::<Vec<_>>()),
    });
    if let Some(fields) = fields.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    fields
}

/// Each class with its share of the requests that were kept, and their mean duration.
fn shares(log: &Requests) -> impl Iterator<Item = (&str, f64, Option<f64>)> {
    let mut sums = vec![(0.0, 0.0, 0.0); log.classes.len()];
    for request in &log.kept {
        let (count, timed, seconds) = &mut sums[usize::from(request.class)];
        *count += 1.0;
        if request.duration.is_finite() {
            (*timed, *seconds) = (*timed + 1.0, *seconds + f64::from(request.duration));
        }
    }
    log.classes.iter().zip(sums).map(|(name, (count, timed, seconds))| {
        (
            name.as_str(),
            count / log.kept.len().max(1) as f64,
            (timed > 0.0).then(|| seconds / timed),
        )
    })
}

fn classes(series: &str, log: &Requests) -> String {
    let row = |share: &str, mean: &str, name: &str| format!("{share:>8} {mean:>10}  {name}\n");
    let rows = shares(log).map(|(name, share, mean)| {
        let mean = mean.map_or("-".into(), |mean| format!("{:.1} ms", 1e3 * mean));
        row(&format!("{:.1}%", 100.0 * share), &mean, &printable(name))
    });
    let (header, rows) = (row("share", "mean", "class"), rows.collect::<String>());
    format!(
        "\n{}: {} in all, of which {} failed.\n{header}{rows}",
        printable(series),
        log.total,
        log.failed
    )
}

/// The series under their spans, which most of them share. Names come last, as they may be long.
fn table(series: &[(&str, &Summary)]) -> String {
    let span = |summary: &Summary| [summary.span.0, summary.span.1].map(format_time);
    let part = |group: &[(&str, &Summary)]| {
        let [from, to] = span(group[0].1);
        let rows = group.iter().map(|(name, summary)| {
            let mean = match (summary.role, summary.cores) {
                (Some(Role::Utilization), Some(cores @ 2..)) => {
                    format!("{:.1}% of {cores} cores", 100.0 * summary.mean)
                }
                (Some(Role::Utilization), _) => format!("{:.1}% busy", 100.0 * summary.mean),
                (Some(_), _) => format!("{:.2} per second", summary.mean),
                (None, _) => format!("{:.3}", summary.mean),
            };
            let lost: f64 = summary.gaps.iter().map(|(from, to)| to - from).sum();
            let gaps = if summary.gaps.is_empty() {
                "none".into()
            } else {
                format!("{} ({lost:.0} s)", summary.gaps.len())
            };
            row([
                &format!("{} s", summary.step),
                &summary.intervals.to_string(),
                &gaps,
                &mean,
                &printable(name),
            ])
        });
        let header = row(["step", "intervals", "gaps", "mean", "series"]);
        format!("From {from} to {to} UTC:\n{header}{}", rows.collect::<String>())
    };
    series.chunk_by(|a, b| span(a.1) == span(b.1)).map(part).collect::<Vec<_>>().join("\n")
}

fn row([step, intervals, gaps, mean, name]: [&str; 5]) -> String {
    format!("{step:>8} {intervals:>10} {gaps:>12} {mean:>20}  {name}\n")
}
