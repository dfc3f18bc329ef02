//! The folder that `--out` writes, and the terminal's answer. `browser.py` drives the page.

mod common;

use common::{assert_near, run_in, workspace};
use std::fs::{read_to_string, write};
use std::path::Path;

fn plots(folder: &Path) -> Vec<String> {
    let names = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name());
    let mut names: Vec<String> = names.map(|name| name.into_string().unwrap()).collect();
    names.retain(|name| name.ends_with(".svg"));
    names.sort();
    names
}

#[test]
fn the_example_answers_first_and_its_plots_go_with_it() {
    let folder = workspace();
    let printed = run_in(folder.path(), "example demo").out.replace("\\\n", "");
    let command = printed.lines().find_map(|line| line.strip_prefix("burstcast ")).unwrap();
    let run = run_in(folder.path(), command);
    assert!(
        run.out.starts_with("Plan for up to ") && run.out.contains("passed its test"),
        "{}",
        run.out
    );
    assert!(run.out.lines().count() <= 30, "{}", run.out);
    assert!(run.out.lines().all(|line| line.chars().count() <= 80), "{}", run.out);

    let out = folder.path().join("demo/report");
    let page = read_to_string(out.join("report.html")).unwrap();
    let first_screen = page.split("<main>").nth(1).unwrap().split("</header>").next().unwrap();
    for part in [
        "Recorded on 23 December 2026",
        "Your peak",
        "add 1 core to front",
        "growth",
        "passed",
        "The likely limit",
    ] {
        assert!(first_screen.contains(part), "{part}");
    }
    assert!(!first_screen.contains("demo/") && !first_screen.contains(" --"), "a path or a flag");
    assert!(page.contains("/?s=") && !page.contains("topic1x"), "a query's value is shown");
    // The site was measured to cross the level between 27 and 33.6 requests a second.
    let sized = run_in(folder.path(), "size demo/report/model.toml --sla 'p95<400ms' --json");
    assert_near(&sized.json()["burst"]["rate"], 30.3, 0.15);

    std::fs::copy(out.join("replay.svg"), out.join("replay-before.svg")).unwrap();
    write(out.join("trace-2.svg"), "<svg >edited</svg>").unwrap();
    write(out.join("trace-9.svg"), "").unwrap();
    let layered = Path::new("fixtures/layers/shop-light.toml").canonicalize().unwrap();
    std::fs::copy(layered, folder.path().join("layered.toml")).unwrap();
    assert_eq!(run_in(folder.path(), "layers layered.toml --out demo/report").status, 0);
    assert_eq!(
        plots(&out),
        ["replay-before.svg", "sensitivity.svg", "trace-2.svg", "trace-9.svg", "utilization.svg"]
    );
}

#[test]
fn the_first_plot_is_of_the_stated_level_and_a_later_report_replaces_it() {
    let folder = workspace();
    let model = "think = 1\n[[tier]]\nname = 'web'\nmean = 0.01\n";
    write(folder.path().join("web.toml"), model).unwrap();
    let out = folder.path().join("out");
    assert_eq!(run_in(folder.path(), "solve web.toml --sla 'p99<300ms' --out out").status, 0);
    assert!(read_to_string(out.join("capacity.svg")).unwrap().contains("p99 (ms)"));
    assert!(out.join("throughput.svg").exists());

    let overloaded = run_in(folder.path(), "solve web.toml --rate 150 --sla 'mean<1s' --out out");
    assert_eq!(overloaded.status, 3);
    let page = read_to_string(out.join("report.html")).unwrap();
    assert!(page.contains("150 requests a second cannot be carried") && !page.contains("NaN"));
    assert!(!out.join("throughput.svg").exists());
    assert_eq!(page.matches("<svg").count(), plots(&out).len());
}
