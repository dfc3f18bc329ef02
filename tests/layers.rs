//! `burstcast layers`, as a user runs it.

use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("fixtures/layers/shop-{name}.toml"))
}

fn layers(model: &Path, flags: &[&str]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_burstcast"));
    command.arg("layers").arg(model).args(flags).output().unwrap()
}

fn answer(name: &str, flags: &[&str]) -> Value {
    let output = layers(&fixture(name), &[flags, &["--json"]].concat());
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

/// The light shop with one piece of its text replaced, in `folder`.
fn edited(folder: &Path, from: &str, to: &str) -> PathBuf {
    let path = folder.join("edited.toml");
    let text = std::fs::read_to_string(fixture("light")).unwrap();
    std::fs::write(&path, text.replace(from, to)).unwrap();
    path
}

#[test]
fn the_solver_and_the_simulator_agree_on_the_shops() {
    for name in ["light", "few-threads", "fixed-calls"] {
        let solved = answer(name, &["--deadline", "0.1"]);
        let simulated = answer(name, &["--deadline", "0.1", "--simulate", "--duration", "2h"]);
        assert_eq!([&solved["solver"], &simulated["solver"]], ["layered-mva", "simulation"]);
        assert_eq!(solved["format"], 1);
        for (field, tolerance) in [
            ("/throughput", 0.01),
            ("/response_time", 0.05),
            ("/percentiles/95", 0.06),
            ("/variance", 0.2),
            ("/miss_probability", 0.2),
            ("/tasks/0/utilization", 0.05),
            ("/processors/1/utilization", 0.02),
        ] {
            let [a, b] =
                [&solved, &simulated].map(|json| json.pointer(field).unwrap().as_f64().unwrap());
            assert!((a / b - 1.0).abs() < tolerance, "{name} {field}: {a} against {b}");
        }
    }
}

#[test]
fn a_pool_that_fills_beside_idle_processors_is_named_and_ranked() {
    let json = answer("few-threads", &["--users", "100", "--think", "2s", "--sensitivity"]);
    assert_eq!(json["software_bottleneck"], "web");
    assert_eq!(json["sensitivity_of"], "response_time");
    let list = json["sensitivity"].as_array().unwrap();
    let value = |entry: &Value| entry["value"].as_f64().unwrap();
    assert_eq!(list.len(), 9);
    assert!(list.is_sorted_by(|a, b| value(a).abs() >= value(b).abs()));
    let best = list.iter().min_by(|a, b| value(a).total_cmp(&value(b))).unwrap();
    assert_eq!(best["parameter"], "web.threads");
}

#[test]
fn the_text_fits_a_terminal_and_owns_up_to_approximating() {
    let output = layers(&fixture("few-threads"), &["--users", "500", "--sensitivity"]);
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(text.lines().all(|line| line.chars().count() <= 80), "{text}");
    assert!(text.contains("approximation") && text.contains("Software bottleneck: task web"));
    assert!(String::from_utf8_lossy(&output.stderr).contains("[overloaded]: Task \"web\""));
}

#[test]
fn the_report_is_complete_and_keeps_names_as_text() {
    let folder = tempfile::tempdir().unwrap();
    let model = edited(folder.path(), "\"store\"", r#""<img src=x>\u001b[2J""#);
    let out = folder.path().join("report");
    let output = layers(&model, &["--deadline", "200ms", "--out", out.to_str().unwrap()]);
    assert!(output.status.success() && !output.stdout.contains(&0x1b));
    let read = |name: &str| std::fs::read_to_string(out.join(name)).unwrap();
    for name in ["report.html", "sensitivity.svg", "utilization.svg"] {
        let text = read(name);
        assert!(
            text.contains("&lt;img") && !text.contains("<img") && !text.contains('\x1b'),
            "{name}"
        );
    }
    let result: Value = serde_json::from_str(&read("result.json")).unwrap();
    assert_eq!(result["sensitivity_of"], "success_probability");
}

#[test]
fn bad_files_exit_with_1_and_name_the_file_and_the_fault() {
    let folder = tempfile::tempdir().unwrap();
    let fails = |path: &Path, message: &str| {
        let output = layers(path, &[]);
        let error = String::from_utf8(output.stderr).unwrap();
        assert_eq!((output.status.code(), output.stdout.len()), (Some(1), 0), "{error}");
        assert!(error.contains(path.to_str().unwrap()) && error.contains(message), "{error}");
    };
    fails(&fixture("cycle"), "page calls query, query calls read, read calls page");
    fails(&fixture("absent"), "cannot be read");
    for (from, to, message) in [
        ("threads = 3", "threads = 0", "task \"db\" has threads = 0"),
        ("demand = 0.02", "demand = \"20ms\"", "line 25"),
        ("format = 1", "format = 2", "newer"),
        ("calls = { read", "forward = { read", "forwarding"),
    ] {
        fails(&edited(folder.path(), from, to), message);
    }
}

#[test]
fn wrong_calls_exit_with_2() {
    for flags in [["--users", "0"], ["--duration", "1h"], ["--think", "1e9"], ["--deadline", "0"]] {
        assert_eq!(layers(&fixture("light"), &flags).status.code(), Some(2), "{flags:?}");
    }
}

#[test]
fn an_open_load_and_calls_that_nobody_waits_for() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("open.toml");
    let solve = |call: &str| {
        let task = |name: &str| {
            format!(
                "[[processor]]\nname = '{name}'\n[[task]]\nname = '{name}'\nprocessor = '{name}'\n\
                 threads = 500\n[[task.entry]]\nname = '{name}'\ndemand = 0.01\n"
            )
        };
        let (web, mail) = (task("web"), task("mail"));
        let text = format!("format = 1\nrate = 50\nstart = 'web'\n{web}{call}\n{mail}");
        std::fs::write(&path, text).unwrap();
        serde_json::from_slice::<Value>(&layers(&path, &["--json"]).stdout).unwrap()
    };
    // M/M/1 at half load takes twice its work, whatever it sends on its way.
    for (call, mailing) in [("", 0.0), ("async_calls = { mail = 0.5 }", 0.25)] {
        let answer = solve(call);
        let figure = |field: &str| answer.pointer(field).unwrap().as_f64().unwrap();
        assert!((figure("/response_time") / 0.02 - 1.0).abs() < 0.03, "{answer}");
        assert!((figure("/processors/1/utilization") - mailing).abs() < 0.01, "{answer}");
    }
}
