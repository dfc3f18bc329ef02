//! The answer for a layered system, for a terminal and as a report.

use crate::plots::{Figure, bars};
use crate::table::Table;
use crate::text::{headline, paragraph};
use crate::units::{count, number, percent, rate, round_time, time};
use crate::{Error, Versioned, html, json};
use burstcast_qn::Warning;
use burstcast_qn::layers::{Answer, Measure, Usage};
use serde::Serialize;

/// The rest of the sensitivities are in the JSON.
const MOST_ROWS: usize = 15;

/// A task or a processor, with the words for it and for its servers.
type Station<'a> = (&'a Usage, &'static str, &'static str);

fn stations(answer: &Answer) -> Vec<Station<'_>> {
    let tasks = answer.tasks.iter().map(|usage| (usage, "task", "thread"));
    tasks.chain(answer.processors.iter().map(|usage| (usage, "processor", "core"))).collect()
}

fn busiest(usages: &[Usage]) -> Option<&Usage> {
    usages.iter().max_by(|a, b| a.utilization.total_cmp(&b.utilization))
}

fn verdict(answer: &Answer) -> Vec<String> {
    let users = answer.rate.map_or(count(answer.users as u32, "user"), |_| "an open load".into());
    let (throughput, mean) = (rate(answer.throughput), time(answer.response_time));
    let about = if answer.simulation.is_some() { "" } else { "about " };
    let mut sentences = vec![format!(
        "With {users}: {about}{throughput} requests a second, taking {mean} on average."
    )];
    if let Some((deadline, miss)) = answer.deadline.zip(answer.miss_probability) {
        let deadline = round_time(deadline);
        sentences.push(match (miss, &answer.simulation) {
            (0.0, Some(_)) => format!("No simulated request missed the deadline of {deadline}."),
            (..0.001, None) => format!("Under 0.1% of them miss the deadline of {deadline}."),
            _ => format!("Of these, {about}{} miss the deadline of {deadline}.", percent(miss)),
        });
    }
    let named = |task: &&Usage| answer.software_bottleneck.as_ref() == Some(&task.name);
    match (answer.tasks.iter().find(named), busiest(&answer.tasks), busiest(&answer.processors)) {
        (Some(task), ..) => sentences.push(format!(
            "Software bottleneck: task {} holds its {} {} of the time, while all that it waits \
             for has room. Give it more threads.",
            task.name,
            count(task.servers as u32, "thread"),
            percent(task.utilization),
        )),
        (None, Some(task), Some(processor)) => sentences.push(format!(
            "The busiest processor is {}, at {}, and the busiest task is {}, at {}.",
            processor.name,
            percent(processor.utilization),
            task.name,
            percent(task.utilization),
        )),
        _ => {}
    }
    sentences
}

fn method(answer: &Answer) -> String {
    let think = round_time(answer.think);
    let how = match &answer.simulation {
        Some(run) => format!(
            "Simulated for {}, {} requests, with seed {}.",
            time(run.duration),
            run.requests,
            run.seed
        ),
        None => "This is an approximation: layered mean value analysis, with a Gamma distribution \
                 for the tail. --simulate checks it."
            .into(),
    };
    match answer.rate {
        Some(_) => format!("Requests come regardless of the replies. {how}"),
        None => format!("Users think for {think} on average. {how}"),
    }
}

fn figures(answer: &Answer) -> Table {
    let run = answer.simulation.as_ref();
    let row = |name: &str, value: String, interval| (name.to_owned(), value, interval);
    let within =
        |[low, high]: [f64; 2], show: fn(f64) -> String| format!("±{}", show((high - low) / 2.0));
    let share = |p: f64| if p < 1e-5 { percent(p) } else { number(100.0 * p) + "%" };
    let (throughput, mean) = (rate(answer.throughput), time(answer.response_time));
    let mut rows = vec![
        row("requests a second", throughput, run.map(|r| within(r.throughput_interval, rate))),
        row("mean response time", mean, run.map(|r| within(r.response_time_interval, time))),
        row("standard deviation", time(answer.variance.sqrt()), None),
    ];
    rows.extend(answer.percentiles.iter().map(|(p, t)| row(&format!("p{p}"), time(t), None)));
    let interval = run.and_then(|run| run.miss_probability_interval);
    let interval = interval.map(|[low, high]| format!("{} to {}", share(low), share(high)));
    rows.extend(answer.miss_probability.map(|miss| row("deadline missed", share(miss), interval)));
    let mut table = Table::new(1);
    table.each(&["figure"], &rows, |row| row.0.clone());
    table.each(&["value"], &rows, |row| row.1.clone());
    table.column(&["95% interval"], rows.iter().map(|row| row.2.clone()));
    table
}

fn usage(answer: &Answer) -> Table {
    let (stations, mut table) = (stations(answer), Table::new(2));
    table.each(&["name"], &stations, |(usage, ..)| usage.name.clone());
    table.each(&["kind"], &stations, |(_, kind, _)| (*kind).into());
    table.each(&["size"], &stations, |(usage, _, unit)| count(usage.servers as u32, unit));
    table.each(&["busy"], &stations, |(usage, ..)| percent(usage.utilization));
    table
}

/// The strongest sensitivities as (parameter, value), and how to read them.
fn sensitivity(answer: &Answer) -> Option<(Vec<(String, f64)>, String)> {
    let measure = match answer.sensitivity_of? {
        Measure::SuccessProbability => "the share of requests that meet the deadline",
        _ => "the mean response time",
    };
    let mut note = format!(
        "A sensitivity of -0.5 means that 1% more of the parameter gives 0.5% less of {measure}. \
         Threads and cores are raised by one, and demands by 1%."
    );
    if answer.deadline.is_some() && answer.sensitivity_of == Some(Measure::ResponseTime) {
        note += " The deadline is all but always met, or missed, so it tells nothing apart.";
    }
    if answer.simulation.is_some() {
        note += " They come from the approximate solver.";
    }
    if answer.sensitivity.len() > MOST_ROWS {
        note += &format!(" The JSON has all {}.", answer.sensitivity.len());
    }
    let strongest = answer.sensitivity.iter().take(MOST_ROWS);
    Some((strongest.map(|s| (s.parameter.clone(), s.value)).collect(), note))
}

fn sensitivity_table(rows: &[(String, f64)]) -> Table {
    let strongest = rows.first().map_or(1.0, |(_, value)| value.abs());
    let decimals = (2.0 - strongest.log10().floor()).clamp(2.0, 8.0);
    let scale = 10f64.powf(decimals);
    let mut table = Table::new(1);
    table.each(&["parameter"], rows, |(name, _)| name.clone());
    table.each(&["sensitivity"], rows, |(_, value)| {
        format!("{:+.*}", decimals as usize, (value * scale).round() / scale + 0.0)
    });
    table
}

/// The verdict and the tables, within 80 columns.
pub fn text(answer: &Answer) -> String {
    let sentences = verdict(answer);
    let rest: String = sentences[1..].iter().map(|sentence| paragraph(sentence)).collect();
    let mut parts =
        vec![headline(&sentences[0]) + &rest, figures(answer).text(), usage(answer).text()];
    if let Some((rows, note)) = sensitivity(answer) {
        parts.extend([sensitivity_table(&rows).text(), paragraph(&note)]);
    }
    parts.push(paragraph(&method(answer)));
    parts.join("\n")
}

#[derive(Serialize)]
struct Page<'a> {
    verdict: Vec<String>,
    method: String,
    warnings: &'a [Warning],
    figures: Table,
    usage: (Figure, Table),
    sensitivity: Option<(Figure, Table)>,
}

fn plot(
    name: &str,
    title: &str,
    axis: &str,
    caption: &str,
    rows: &[(String, f64)],
) -> Result<Figure, Error> {
    let show = |value: f64| format!("{axis}: {}", crate::units::round(value));
    bars([&format!("{name}.svg"), title, caption], axis, &show, rows)
}

/// The names and contents of `report.html`, `result.json` and each plot's SVG. `command` is shown
/// as the way to make them again.
pub fn report(answer: &Answer, command: &str) -> Result<Vec<(String, String)>, Error> {
    let bar =
        |(usage, _, unit): Station| (format!("{} {unit}s", usage.name), 100.0 * usage.utilization);
    let mut busy: Vec<(String, f64)> = stations(answer).into_iter().map(bar).collect();
    busy.sort_by(|a, b| b.1.total_cmp(&a.1));
    busy.truncate(MOST_ROWS);
    let caption = "A thread counts as busy while it waits for a core or for a reply, so a pool can \
                   fill while its processor idles.";
    let busy =
        plot("utilization", "The busiest threads and cores", "utilization (%)", caption, &busy)?;
    let sensitivity = sensitivity(answer).map(|(rows, note)| {
        let figure = plot(
            "sensitivity",
            "The strongest parameters",
            "normalized sensitivity",
            &note,
            &rows,
        )?;
        Ok::<_, Error>((figure, sensitivity_table(&rows)))
    });
    let page = Page {
        verdict: verdict(answer),
        method: method(answer),
        warnings: &answer.warnings,
        figures: figures(answer),
        usage: (busy, usage(answer)),
        sensitivity: sensitivity.transpose()?,
    };
    let html = html::render(include_str!("../templates/layers.html"), &page, command)?;
    let result = json(&Versioned::new(answer)).map_err(Error::new)?;
    let mut files = vec![("report.html".to_owned(), html), ("result.json".to_owned(), result)];
    let plots = [page.usage].into_iter().chain(page.sensitivity);
    files.extend(plots.map(|(figure, _)| (figure.file, figure.svg)));
    Ok(files)
}
