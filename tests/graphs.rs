//! Format 3 files, as a user runs them.

mod common;

use burstcast::Model;
use common::{assert_near, run_in};
use std::path::Path;

fn run(arguments: &str) -> common::Run {
    run_in(Path::new("fixtures/graphs"), arguments)
}

/// The figures are from long runs of a separate simulator.
#[test]
fn answers_agree_with_another_simulator() {
    for (name, rate, mean, p95, failed) in [
        ("fan-out", 120, 0.0746, 0.1839, None),
        ("pool", 30, 0.1663, 0.5797, None),
        ("one-node", 90, 0.0197, 0.0519, None),
        ("retries", 70, 0.0387, 0.1197, Some(0.0531)),
    ] {
        let result =
            run(&format!("solve {name}.toml --rate {rate} --percentiles 95 --json")).json();
        let answer = &result["points"][0]["burst"];
        assert_near(&answer["response_time"], mean, 0.04);
        assert_near(&answer["percentiles"]["95"], p95, 0.04);
        assert_eq!(answer["failed"].is_null(), failed.is_none());
        failed.into_iter().for_each(|share| assert_near(&answer["failed"], share, 0.06));
    }
}

#[test]
fn a_graph_is_saved_whole() {
    let manual = std::fs::read_to_string("docs/graphs.md").unwrap();
    let shown = manual.split("```toml").nth(1).unwrap().split("```").next().unwrap().to_owned();
    let files = ["graphs/fan-out", "graphs/one-node", "graphs/retries", "limits/partner"];
    let files = files.map(|name| std::fs::read_to_string(format!("fixtures/{name}.toml")).unwrap());
    for text in files.into_iter().chain([shown]) {
        let model = Model::from_toml(&text).unwrap();
        let saved = model.to_toml();
        assert!(saved.contains("format = 3"));
        assert_eq!(Model::from_toml(&saved).unwrap().system(), model.system());
    }
}

#[test]
fn the_remedy_for_a_full_pool_passes_the_gate() {
    let gate = "size pool.toml --sla 'p95<800ms' --rate 45";
    let missed = run(gate);
    assert_eq!(missed.status, 3);
    assert!(
        missed.out.contains("What gives way first is the pool in front of web"),
        "{}",
        missed.out
    );
    assert_eq!(run(&format!("{gate} --workers web=12")).status, 0);
}

#[test]
fn failures_count_against_a_level() {
    // At 70 a second the requests that succeed are fast, and over 5% fail.
    assert_eq!(run("size retries.toml --sla 'p99<1s' --rate 70").status, 3);
    assert_eq!(run("size retries.toml --sla 'p90<1s' --rate 70").status, 0);
}

#[test]
fn a_wrong_graph_is_refused_with_its_line_and_a_remedy() {
    let (folder, pool) =
        (tempfile::tempdir().unwrap(), include_str!("../fixtures/graphs/pool.toml"));
    for (from, to, said) in [
        ("call = \"charge\"", "call = \"chrage\"", ["line 30", "did you mean \"charge\""]),
        ("{ work = 0.006 }", "{ call = \"pay\" }", ["pay", "query"]),
        ("{ work = 0.01 }", "{ work = 0.01, call = \"query\" }", ["line 29", "its own braces"]),
        ("workers = 3", "queue = 3", ["line 11", "needs `workers`"]),
        ("replicas = 2", "hosts = 2", ["line 3", "`replicas`"]),
    ] {
        std::fs::write(folder.path().join("wrong.toml"), pool.replace(from, to)).unwrap();
        let refused = run_in(folder.path(), "solve wrong.toml --rate 1");
        assert_eq!(refused.status, 1);
        assert!(said.iter().all(|words| refused.err.contains(words)), "{}", refused.err);
    }
}
