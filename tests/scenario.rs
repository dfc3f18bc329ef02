//! `burstcast scenario`, against fluid limits and closed forms. `web.toml` is four replicas that
//! each serve 25 requests a second; in `web-sheds.toml` each holds at most 10.

mod common;

use common::{Run, assert_near, run_in};
use serde_json::Value;
use std::path::Path;

fn run(arguments: &str) -> Run {
    run_in(Path::new("fixtures/scenarios"), &format!("scenario {arguments}"))
}

/// Plays the `text` of a scenario file.
fn play(model: &str, text: &str, flags: &str) -> Run {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("plan.toml");
    std::fs::write(&path, text).unwrap();
    run(&format!("{model} {} {flags}", path.display()))
}

#[test]
fn a_backlog_grows_and_drains_as_a_fluid_does() {
    let result = run("web.toml --peak 60 --spike 3x --json").json();
    // 80 too many a second for 30 s, and then 40 to spare: a minute to drain.
    let (timeline, edge) = (&result["timeline"], &result["edges"]["spike"]);
    assert_near(&timeline[8]["queues"]["web"], 2400.0, 0.03);
    assert_near(&timeline[11]["goodput"], 100.0, 0.02);
    assert_near(&result["recovery_time"], 70.0, 0.15);
    assert_eq!([&result["failed"], &result["recovers"]], [0.0, 1.0]);
    // The 290 s before the last interval drain 11,600 requests, which 487 a second leave.
    assert_near(&edge["rate"], 487.0, 0.1);
}

#[test]
fn replicas_that_are_left_lose_what_a_finite_queue_does() {
    let result = run("web-sheds.toml --rate 70 --lose web --lose web --json").json();
    let load: f64 = 35.0 / 25.0;
    let refused = (1.0 - load) * load.powi(10) / (1.0 - load.powi(11));
    assert_near(&result["timeline"][6]["goodput"], 70.0 * (1.0 - refused), 0.03);
    assert_eq!(result["timeline"][6]["replicas"]["web"], 2.0);
    assert_eq!(result["recovery_time"], 0.0);
}

#[test]
fn a_slow_service_follows_the_formula_for_its_new_speed() {
    let text = "duration = 400\ninterval = 200\nload = [[0, 20]]\n\
                [[event]]\nat = 200\nservice = 'db'\nspeed = 0.5";
    let result = play("fleet.toml", text, "--json").json();
    // The utilization law: 20 a second, of 12 ms and then of 24 ms.
    assert_near(&result["timeline"][0]["utilization"]["db"], 0.24, 0.02);
    assert_near(&result["timeline"][1]["utilization"]["db"], 0.48, 0.02);
}

#[test]
fn a_storm_outlives_its_spike_and_the_cures_end_it() {
    let result = run("web.toml storm.toml --edges --json").json();
    assert_eq!(result["recovers"], 0.0);
    // In a storm each request is tried three times.
    assert_near(&result["edges"]["storm"]["rate"], 100.0 / 3.0, 0.08);
    let cures = result["cures"].as_array().unwrap();
    let cure = |name: &str| cures.iter().find(|cure| cure["cure"] == name).unwrap();
    assert_eq!(cures[0]["survived"], true);
    // Two tries of 60 a second are still more than 100.
    assert_eq!(cure("fewer-retries")["to"], 0);
    let hosts = 4 + cure("more-replicas")["to"][1].as_u64().unwrap();
    for flags in ["--retries 0", "--retry-budget 10%", &format!("--hosts web={hosts}")] {
        assert_eq!(run(&format!("web.toml storm.toml --json {flags}")).json()["survived"], true);
    }
}

#[test]
fn an_autoscaler_reaches_its_target_and_comes_down_late() {
    let result = run("web-sheds.toml autoscaled.toml --json").json();
    let replicas = |at: usize| &result["timeline"][at]["replicas"]["web"];
    // 200 a second of 40 ms, at 60% busy. The load falls at 420 s.
    assert_near(replicas(13), 200.0 * 0.04 / 0.6, 0.1);
    assert_near(replicas(22), 200.0 * 0.04 / 0.6, 0.1);
    [4, 29].into_iter().for_each(|at| assert_near(replicas(at), 4.0, 0.02));
}

#[test]
fn the_gate_judges_each_interval() {
    let text = "duration = 600\ninterval = 100\nload = [[0, 20], [500, 50]]";
    // An M/M/1 queue's mean is 1 / (25 - rate): 50 ms, and then 80 ms.
    let status = |level: &str| play("web.toml", text, &format!("--sla '{level}'")).status;
    assert_eq!(["mean<75ms", "mean<85ms"].map(status), [3, 0]);
    assert_eq!(run("web.toml storm.toml --sla 'p50<1h'").status, 3);
}

#[test]
fn an_endless_storm_is_cut_off_and_cannot_pass() {
    let text = "duration = 900\nload = [[0, 10000]]";
    let result = play("web.toml", text, "--sla 'p50<100d' --json");
    assert_eq!(result.status, 3);
    // A million calls pile up, at 9,900 a second, in the fourth interval of 30 s.
    assert_eq!(serde_json::from_str::<Value>(&result.out).unwrap()["cut_off"], 90.0);
}

#[test]
fn a_wrong_file_is_told_its_line() {
    let start = "duration = 60\nload = [[0, 5]]\n";
    for (text, message) in [
        ("duration = 60\nload = [[0, 5], [0, 9]]".into(), "line 2: the load is pairs"),
        ("duration = 60\nload = [[0, 5, 7]]".into(), "line 2: the load is pairs"),
        ("duration = nan\nload = [[0, 5]]".into(), "line 1: the duration"),
        ("duration = 9e5\nload = [[0, 1e8]]".into(), "past the limit"),
        (format!("{start}interval = 1e-9"), "line 3: 60000000000 intervals"),
        (format!("{start}[client]\ntime_out = 1"), "line 4: unknown field"),
        (
            format!("{start}[[event]]\nat = 5\nservice = 'wbe'\nspeed = 2"),
            "line 3: the model has no",
        ),
        (format!("{start}[[event]]\nat = 5\nservice = 'web'\nreplicas = 0"), "for an outage"),
        (format!("{start}[[autoscaler]]\nservice = 'web'\ntarget = 60\nmin = 1\nmax = 2"), "0.6"),
    ] {
        let result = play("web.toml", &text, "");
        assert!(result.status == 1 && result.err.contains(message), "{text}: {}", result.err);
    }
    assert_eq!(run("web.toml --spike 3x").status, 2);
}

#[test]
fn the_report_keeps_names_as_text_and_its_scenario_plays_again() {
    let folder = tempfile::tempdir().unwrap();
    let model = "[[tier]]\nname = '=<b>,'\nmean = 0.04\nhosts = 2\n";
    std::fs::write(folder.path().join("m.toml"), model).unwrap();
    let run = |flags: &str| run_in(folder.path(), &format!("scenario m.toml --json {flags}"));
    let first = run("--rate 30 --lose '=<b>,' --for 1m --timeout 9s --out out");
    let read = |name: &str| std::fs::read_to_string(folder.path().join("out").join(name)).unwrap();
    assert!(read("report.html").contains("=&lt;b&gt;,") && !read("report.html").contains("<b>,"));
    assert!(read("timeline.csv").contains(",__b___replicas,"));
    assert_eq!(first.json(), run("out/scenario.toml").json());
}

#[test]
fn a_saved_day_is_scaled_to_its_new_peak() {
    let folder = tempfile::tempdir().unwrap();
    let model = "busiest = { rate = 20.0, seconds = 300.0 }\n\
                 traffic = { step = 300.0, day = [5.0, 20.0, 10.0] }\n\
                 [[tier]]\nname = 'db'\nmean = 0.01\n";
    std::fs::write(folder.path().join("m.toml"), model).unwrap();
    let result = run_in(folder.path(), "scenario m.toml --day 3x --json").json();
    for (at, rate) in [15.0, 60.0, 30.0].into_iter().enumerate() {
        assert_near(&result["timeline"][at]["offered"], rate, 0.01);
    }
}
