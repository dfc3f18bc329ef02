//! The commands that work from a model file or from flags alone.

mod common;

use common::{assert_near, run_in, workspace};
use std::process::{Command, Stdio};

#[test]
fn what_ifs_change_the_model() {
    let folder = workspace();
    let throughput = |flags: &str| {
        run_in(folder.path(), &format!("solve two-tier.toml {flags} --json")).json()["points"][0]["burst"]["throughput"].clone()
    };
    assert_near(&throughput("--users 120 --speed db=2"), 202.287_085_554_670_68, 1e-8);
    assert_near(
        &throughput("--users 1 --think 1500ms --servers db=3"),
        1.0 / (1.5 + 0.006_589_068_825_91),
        1e-10,
    );
}

#[test]
fn three_numbers_make_a_tier_or_a_warning() {
    let folder = workspace();
    let result = run_in(folder.path(), "solve three-numbers.toml --users 5 --json").json();
    assert_near(&result["tiers"][1]["dispersion"], 120.0, 1e-6);
    assert_near(&result["tiers"][1]["p95"], 0.012, 1e-3);
    std::fs::write(
        folder.path().join("far.toml"),
        "think = 1\n[[tier]]\nname = 'a'\nmean = 0.01\ndispersion = 9\np95 = 1",
    )
    .unwrap();
    assert_eq!(
        run_in(folder.path(), "solve far.toml --users 5 --json").json()["warnings"][0]["code"],
        "p95-unreachable"
    );
}

#[test]
fn a_wrong_model_file_is_refused_with_its_line() {
    let folder = workspace();
    let tier = "think = 1\n[[tier]]\nname = 'a'\n";
    let cases = [
        (
            std::fs::read_to_string("fixtures/models/not-a-map.toml").unwrap(),
            "line 9: tier \"db\": not a MAP: row 1",
        ),
        (format!("{tier}maen = 1"), "line 4: unknown field `maen`"),
        (format!("{tier}mean = '5ms'"), "line 4"),
        (format!("{tier}mean = -1"), "above zero"),
        (format!("{tier}mean = nan"), "above zero"),
        (format!("{tier}mean = 1\nd0 = [[-1]]"), "either"),
        (format!("{tier}mean = 1\nservers = 0"), "no servers"),
        (format!("format = 4\nnew = 1\n{tier}"), "newer"),
        (String::new(), "tier"),
        (format!("{tier}mean = 1\nhosts = 0"), "line 2: tier \"a\" has no hosts"),
        (format!("{tier}mean = 1\ndiscipline = 'lifo'"), "line 5: unknown variant `lifo`"),
        (format!("{tier}mean = 1\njob = {{ every = 1, work = 2 }}"), "no time for requests"),
        (
            format!("{tier}[[class]]\nname = 'x'\nshare = 1\ndemand = {{ b = 1 }}"),
            "line 4: there is no tier \"b\"",
        ),
        (
            format!("{tier}[[class]]\nname = 'x'\nshare = 0.5\ndemand = {{ a = 1 }}"),
            "add up to 0.5",
        ),
        (
            format!("{tier}[[class]]\nname = 'x'\nshare = 1\ndemand = {{ a = 1 }}\nshape = [2, 1]"),
            "rising",
        ),
        (format!("{tier}mean = 1\n[doubt]\nmisfit = 0.1"), "each tier"),
    ];
    for (text, message) in cases {
        std::fs::write(folder.path().join("m.toml"), &text).unwrap();
        let run = run_in(folder.path(), "solve m.toml");
        assert!(
            run.status == 1 && run.err.contains("m.toml") && run.err.contains(message),
            "{text}: {}",
            run.err
        );
    }
}

#[test]
fn a_seed_repeats_a_simulation() {
    let folder = workspace();
    let trace = |seed: u32| {
        let run = run_in(
            folder.path(),
            &format!(
                "simulate two-tier.toml --users 30 --duration 5m --interval 5s --seed {seed} --trace t.csv"
            ),
        );
        (run.out, std::fs::read_to_string(folder.path().join("t.csv")).unwrap())
    };
    assert_eq!(trace(7), trace(7));
    assert_ne!(trace(7).1, trace(8).1);
    assert!(trace(7).1.starts_with(
        "time,front_utilization,front_completions,db_utilization,db_completions\n1750000005,"
    ));
}

#[test]
fn a_deadline_is_missed_as_often_as_its_percentile_says() {
    let result =
        run_in(workspace().path(), "solve two-tier.toml --users 50 --deadline 36.509624ms --json")
            .json();
    assert_near(&result["points"][0]["burst"]["miss_probability"], 0.05, 1e-4);
}

#[test]
fn size_is_a_gate() {
    let folder = workspace();
    let size = |flags: &str| {
        run_in(folder.path(), &format!("size two-tier.toml --think 0.1 --sla 'mean<30ms' {flags}"))
    };
    let result = size("--json").json();
    let users = result["burst"]["users"].as_u64().unwrap();
    assert!(users < result["mva"]["users"].as_u64().unwrap());
    let (within, over) =
        (size(&format!("--users {users}")), size(&format!("--users {}", users + 1)));
    assert_eq!((within.status, over.status), (0, 3));
    assert!(over.out.contains("least speed-up") && !within.out.contains("least speed-up"));
}

#[test]
fn each_kind_of_failure_has_its_status() {
    let folder = workspace();
    let cases = [
        ("queue --rate 200 --service 10ms", 1),
        ("queue --rate 1 --model two-tier.toml", 1),
        ("queue --rate 1 --model two-tier.toml#db --servers 2", 1),
        ("queue --rate 1 --service 10ms --preemptive", 2),
        ("queue --service 10ms", 2),
        ("queue --class 1,0.5,0.1", 2),
        ("queue --rate 90 --service 10ms --sla 'p95<60ms'", 3),
        ("solve two-tier.toml --speed cache=2", 1),
        ("solve two-tier.toml --users 9000000", 2),
        ("solve two-tier.toml --percentiles 100", 2),
        ("simulate two-tier.toml --users 5,6 --trace t.csv", 2),
        ("simulate two-tier.toml --users 500 --duration 99999h", 1),
        ("solve two-tier.toml --users 5 --rate 5", 2),
        ("solve two-classes.toml --users 5", 2),
        ("solve two-classes.toml --rate 50 --workers 4 --exact", 1),
        ("simulate two-classes.toml --rate 500 --trace t.csv", 1),
        ("size two-classes.toml --sla p95<1s --rate 500", 3),
        ("size two-classes.toml --sla serch:p95<1s", 1),
        ("size two-classes.toml --sla search:mean<40ms", 3),
        ("size two-tier.toml --sla fast", 2),
        ("size two-tier.toml --sla p95<1ms", 3),
    ];
    for (arguments, status) in cases {
        assert_eq!(run_in(folder.path(), arguments).status, status, "{arguments}");
    }
}

#[test]
fn every_help_has_an_example() {
    let folder = workspace();
    let overview = run_in(folder.path(), "--help").out;
    let listed = overview
        .lines()
        .skip_while(|line| *line != "Commands:")
        .take_while(|line| !line.is_empty());
    let commands: Vec<&str> = listed
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|name| !["", "help"].contains(name))
        .collect();
    assert_eq!(commands.len(), 13);
    for command in commands {
        assert!(
            run_in(folder.path(), &format!("{command} --help"))
                .out
                .contains(&format!("  burstcast {command} ")),
            "{command}"
        );
    }
    assert!(run_in(folder.path(), "completions bash").out.contains("--percentiles"));
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = Command::new(env!("CARGO_BIN_EXE_burstcast"));
    let output = command
        .args(["solve", "fixtures/models/two-tier.toml", "--users", "5"])
        .stdout(writer)
        .stderr(Stdio::piped())
        .output()
        .unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn the_example_replaces_nothing() {
    let folder = workspace();
    std::fs::write(folder.path().join("sar.txt"), "mine").unwrap();
    assert_eq!(run_in(folder.path(), "example .").status, 1);
    assert_eq!(std::fs::read_to_string(folder.path().join("sar.txt")).unwrap(), "mine");
}
