//! `--cheapest`, `--growth` and multiples of the peak, against Erlang's formula and brute force.

mod common;

use common::{Run, assert_near, run_in};
use serde_json::Value;

/// Each tier of `fleet.toml`: its name, its mean work and its cores.
const TIERS: [(&str, f64, u32); 3] = [("web", 0.02, 2), ("app", 0.035, 4), ("db", 0.012, 1)];

fn size(arguments: &str) -> Run {
    run_in("fixtures/scenarios".as_ref(), &format!("size {arguments}"))
}

/// The mean time in M/M/c, from the sum that defines Erlang's C formula.
fn stay(rate: f64, mean: f64, cores: u32) -> f64 {
    let (load, idle) = (rate * mean, f64::from(cores) - rate * mean);
    let term = |k: u32| (1..=k).map(|i| load / f64::from(i)).product::<f64>();
    let full = term(cores) * f64::from(cores) / idle;
    let waits = full / (full + (0..cores).map(term).sum::<f64>());
    if idle > 0.0 { mean + waits * mean / idle } else { f64::INFINITY }
}

fn brute_force(rate: f64, limit: f64, prices: [u32; 3], spare: u32) -> u32 {
    let stays = TIERS.map(|(_, mean, cores)| {
        Vec::from_iter((0..80).map(|hosts| stay(rate / f64::from(hosts), mean, cores)))
    });
    let mean = |hosts: [u32; 3], lost: usize| -> f64 {
        (0..3).map(|at| stays[at][(hosts[at] - spare * u32::from(at == lost)) as usize]).sum()
    };
    let counts = || spare + 1..80;
    let fleets =
        counts().flat_map(|a| counts().flat_map(move |b| counts().map(move |c| [a, b, c])));
    let good = fleets.filter(|hosts| (0..3).all(|lost| mean(*hosts, lost) < limit));
    good.map(|hosts| (0..3).map(|at| hosts[at] * prices[at]).sum()).min().unwrap()
}

#[test]
fn the_cheapest_fleet_is_that_of_brute_force() {
    for rate in [35.0, 310.0, 1100.0] {
        for (limit, prices) in [(0.085, [70, 190, 430]), (0.13, [1, 90, 7]), (0.4, [500, 3, 20])] {
            for spare in [0, 1, 2] {
                let [web, app, db] = prices;
                let flags = format!(
                    "fleet.toml --sla 'mean<{limit}' --rate {rate} --cheapest --spare {spare} \
                     --price web={web} --price app={app} --price db={db} --json"
                );
                let cost = size(&flags).json()["cheapest"]["cost"].as_f64().unwrap();
                assert_eq!(cost, f64::from(brute_force(rate, limit, prices, spare)), "{flags}");
            }
        }
    }
}

#[test]
fn a_simulated_fleet_passes_the_gate_after_any_loss() {
    let question = "fleet.toml --sla 'p95<300ms' --rate 200";
    let fleet = size(&format!("{question} --cheapest --spare 1 --json")).json();
    for (lost, ..) in TIERS {
        let hosts = TIERS.map(|(name, ..)| {
            let count =
                fleet["cheapest"]["hosts"][name].as_u64().unwrap() - u64::from(name == lost);
            format!("--hosts {name}={count}")
        });
        assert_eq!(size(&format!("{question} {}", hosts.join(" "))).status, 0, "{hosts:?}");
    }
}

#[test]
fn a_fixed_tier_says_what_it_cannot_do() {
    let ask = |flags: &str| size(&format!("fleet.toml --sla 'mean<200ms' --cheapest {flags}"));
    let lone = ask("--rate 50 --hosts db=1 --spare 1");
    assert!(lone.status == 3 && lone.out.contains("db is held at 1, and cannot lose 1 host"));
    assert_eq!(ask("--rate 50 --hosts db=2 --spare 1").status, 0);
    let full = ask("--rate 90 --hosts db=1");
    assert!(full.status == 3 && full.out.contains("No fleet") && full.out.contains("db gives way"));
    assert_eq!([ask("").status, ask("--rate 9 --price bd=3").status], [2, 1]);
}

#[test]
fn fewer_pods_than_today_save_money() {
    // Each is a queue with a mean of 1 / (25 - rate), so it takes 15 a second.
    let question = "web.toml --sla 'mean<100ms' --peak 12 --rate 2x --cheapest";
    assert!(size(question).out.replace('\n', " ").contains("saves 2 (50%)"));
    let pods = &size(&format!("{question} --json")).json()["cheapest"]["pods"]["web"];
    assert_eq!([&pods["max_replicas"], &pods["millicores"]], [2, 1000]);
}

#[test]
fn growth_reaches_the_capacity_as_compound_interest_does() {
    let folder = tempfile::tempdir().unwrap();
    // The trace ends with 2026, and each host takes 50 a second within the level.
    let model = "busiest = { rate = 25.0, seconds = 300.0 }\ntraffic = { ended = 1798761599 }\n\
                 [[tier]]\nname = 'db'\nmean = 0.01\n";
    std::fs::write(folder.path().join("m.toml"), model).unwrap();
    let ask = |flags: &str| -> Value {
        let flags = format!("size m.toml --sla 'mean<20ms' --json {flags}");
        run_in(folder.path(), &flags).json()["runs_out"].clone()
    };
    let doubling = ask("--growth 100%/year");
    assert_near(&doubling["months"], 12.0, 1e-3);
    assert_eq!(doubling["date"], "2028-01-01");
    assert_eq!(doubling["steps"][0]["add"]["db"], 1);
    assert_near(&doubling["steps"][0]["months"], 24.0, 0.02);
    assert_near(&ask("--growth 6%/month --peak 40")["months"], 1.25f64.ln() / 1.06f64.ln(), 1e-3);
    assert_eq!(ask("--growth 6%/month --peak 60")["date"], "2026-12-31");
}

#[test]
fn a_cautious_fleet_passes_the_cautious_gate() {
    let folder = tempfile::tempdir().unwrap();
    let model = "[[tier]]\nname = 'db'\nmean = 0.01\n[[doubt.tier]]\ncost = 0.1\nbusiest = 1\n";
    std::fs::write(folder.path().join("m.toml"), model).unwrap();
    let ask = |flags: &str| {
        run_in(folder.path(), &format!("size m.toml --sla 'mean<20ms' --rate 190 --json {flags}"))
    };
    let hosts = |flags: &str| ask(flags).json()["cheapest"]["hosts"]["db"].as_u64().unwrap();
    // A host takes 50 a second, or 32 if the work is 1.96 deviations dearer.
    assert_eq!([hosts("--cheapest"), hosts("--cheapest --cautious")], [4, 6]);
    assert_eq!([6, 5].map(|hosts| ask(&format!("--cautious --hosts db={hosts}")).status), [0, 3]);
}
