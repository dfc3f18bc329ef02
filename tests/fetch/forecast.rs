//! From a simulated system's history, through a server, to a forecast of that system.

use super::Fetched;
use super::common::{assert_near, run_in};
use super::history::{START, Series};
use super::mock::Mock;
use super::prometheus::on_both;
use serde_json::Value;
use std::path::Path;

const SYSTEM: &str = r#"
format = 2

[[tier]]
name = "web"
hosts = 2
servers = 2
discipline = "sharing"

[[tier]]
name = "db"
discipline = "sharing"

[[class]]
name = "/browse"
share = 0.8
demand = { web = 0.020, db = 0.004 }
delay = 0.01

[[class]]
name = "/search"
share = 0.2
demand = { web = 0.030, db = 0.034 }
delay = 0.1
"#;
/// Requests a second, for half an hour each. The database is full at 100.
const RATES: [u32; 6] = [15, 20, 30, 45, 30, 20];
const PHASE: usize = 1800;
/// Those of Prometheus's client libraries.
const BOUNDS: [f64; 10] = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, f64::INFINITY];
const CLASSES: [&str; 2] = ["/browse", "/search"];

fn rows(path: &Path) -> Vec<Vec<String>> {
    let text = std::fs::read_to_string(path).unwrap();
    text.lines().skip(1).map(|line| line.split(',').map(String::from).collect()).collect()
}

/// Its second, its class and its duration.
type Request = (usize, usize, f64);

/// The busy share of web and db in each second, and the requests.
fn simulate(folder: &Path) -> (Vec<[f64; 2]>, Vec<Request>) {
    let (mut busy, mut requests) = (Vec::new(), Vec::new());
    let number = |cell: &String| cell.parse::<f64>().unwrap();
    for (seed, rate) in RATES.iter().enumerate() {
        let flags =
            format!("--rate {rate} --duration {PHASE} --seed {seed} --trace t --log l --json");
        run_in(folder, &format!("simulate system.toml {flags}")).json();
        let trace = rows(&folder.join("t"));
        let origin = number(&trace[0][0]) - 1.0 - busy.len() as f64;
        busy.extend(trace.iter().map(|row| [number(&row[1]), number(&row[3])]));
        requests.extend(rows(&folder.join("l")).iter().map(|row| {
            let class = CLASSES.iter().position(|class| row[2].contains(class)).unwrap();
            ((number(&row[0]) - origin) as usize, class, number(&row[1]) / 1e3)
        }));
    }
    (busy, requests)
}

/// A counter of what grew by so much in each second, scraped every 15 s from `phase` on.
fn scraped(name: &str, labels: &str, growth: impl Iterator<Item = f64>, phase: usize) -> Series {
    let totals = growth.enumerate().scan(0.0, |total, (second, growth)| {
        *total += growth;
        Some((second as f64 + 1.0, *total))
    });
    Series::new(name, labels, totals.skip(phase).step_by(15))
}

/// What the exporters of three machines and two processes would have shown. One process restarts,
/// and one machine misses a scrape. Requests take `stall` seconds longer at the highest rate.
fn history(folder: &Path, stall: f64) -> Vec<Series> {
    let (busy, mut requests) = simulate(folder);
    requests.iter_mut().filter(|r| r.0 / PHASE == 3).for_each(|request| request.2 += stall);
    let mut all = Vec::new();
    for (job, host, tier, cores, phase) in
        [("web", 1, 0, 2, 2), ("web", 2, 0, 2, 9), ("db", 1, 1, 1, 6)]
    {
        for cpu in 0..cores {
            let labels = format!("job={job}|instance={job}{host}|cpu={cpu}|mode=idle");
            let idle = busy.iter().map(|shares| 1.0 - shares[tier]);
            let series = scraped("node_cpu_seconds_total", &labels, idle, phase);
            all.push(series.only(|time| host != 2 || !(3000.0..3015.0).contains(&time)));
        }
    }
    for (process, class) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        let mut add = |end: &str, le: &str, weigh: &dyn Fn(f64) -> f64| {
            let mut growth = vec![0.0; busy.len() + 1];
            let own = requests.iter().skip(process).step_by(2).filter(|r| r.1 == class);
            own.for_each(|&(second, _, duration)| growth[second] += weigh(duration));
            let labels = format!("job=shop|instance=web{process}|handler={}|{le}", CLASSES[class]);
            let name = format!("http_request_duration_seconds_{end}");
            let series = scraped(&name, &labels, growth.into_iter(), 4 + 7 * process);
            all.push(if process == 1 { series.reset(8000.0) } else { series });
        };
        add("count", "", &|_| 1.0);
        add("sum", "", &|duration| duration);
        for bound in BOUNDS {
            let le = format!("le={bound}").replace("inf", "+Inf");
            add("bucket", &le, &|duration| f64::from(duration <= bound));
        }
    }
    all
}

fn system() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("system.toml"), SYSTEM).unwrap();
    folder
}

fn fetch(url: &str) -> Fetched {
    let end = START + (RATES.len() * PHASE) as i64;
    let sources = "--tier web=job=web --tier db=job=db --requests http_request_duration_seconds";
    Fetched::ok(url, &format!("{sources} --to {end}"))
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn the_forecast_from_what_was_fetched_agrees_with_the_system() {
    let (folder, question) = (system(), "--rate 30,70 --percentiles 95 --json");
    let truth = run_in(folder.path(), &format!("solve system.toml {question}")).json();
    on_both(history(folder.path(), 0.0), |url| {
        let fetched = fetch(url);
        fetched.says("leave out 2 of 718 intervals of the requests");
        let result = fetched.plan_with(question).json();
        for at in 0..2 {
            let [found, truth] = [&result, &truth].map(|all| &all["points"][at]["burst"]);
            for (figure, tolerance) in [
                ("/utilization/0", 0.03),
                ("/utilization/1", 0.03),
                ("/response_time", 0.1),
                ("/classes/0/response_time", 0.15),
                ("/classes/1/response_time", 0.15),
                ("/percentiles/95", 0.15),
            ] {
                let truth = number(truth.pointer(figure).unwrap());
                assert_near(found.pointer(figure).unwrap(), truth, tolerance);
            }
        }
        let check = &result["self_check"];
        assert_near(&check["burst"]["percentiles"]["95"], number(&check["measured"]["p95"]), 0.15);
        assert_near(&result["backtest"]["tried_rate"], 45.0, 0.03);
        assert_eq!(result["backtest"]["held"], true);
        assert!(result["unknown"].to_string().contains("Unlike a log"));
    });
}

#[test]
fn a_closed_load_is_checked_against_the_histogram() {
    let fetched = fetch(&Mock::new(history(system().path(), 0.0)).url);
    let result = fetched.plan_with("--think 1 --from 30m --to 60m --users 20 --json").json();
    let (check, warnings) = (&result["self_check"], result["warnings"].to_string());
    assert_near(&check["users"], 21.0, 0.05);
    assert_near(
        &check["burst"]["response_time"],
        number(&check["measured"]["response_time"]),
        0.05,
    );
    assert_near(&check["burst"]["percentiles"]["95"], number(&check["measured"]["p95"]), 0.2);
    assert!(!warnings.contains("self-check"), "{warnings}");
    assert!(result["unknown"].to_string().contains("no backtest"));
}

#[test]
fn the_backtest_sees_a_wait_that_comes_with_load() {
    let fetched = fetch(&Mock::new(history(system().path(), 0.5)).url);
    let result = fetched.plan_with("--rate 50 --json").json();
    assert_eq!(result["backtest"]["held"], false);
    assert!(result["warnings"].as_array().unwrap().iter().any(|w| w["code"] == "backtest"));

    let (latency, text) =
        (fetched.folder.path().join("trace/latency.csv"), fetched.text("latency.csv"));
    for (from, to, complaint) in [
        ("/search le inf", "/search le 5", "lacks a bucket"),
        (" seconds", " time", "no column is called"),
        ("le 2.5", "le 0.001", "do not hold those below"),
        ("\n176", "\n175", "no request in the time of the recording"),
    ] {
        let later = text.replace(from, to);
        let changed = if from.starts_with('\n') { later.replace(",176", ",175") } else { later };
        std::fs::write(&latency, changed).unwrap();
        let run = fetched.plan_with("");
        assert!(run.status == 1 && run.err.contains(complaint), "{}", run.err);
    }
}
