//! The runner's speed on one core: beside Ciw's on the same model, with a long queue beside a short
//! one, and on a large graph beside a small one: `cargo bench --workspace --bench engine`. Ciw comes from `pip install ciw`.

use burstcast_qn::{
    Class, Discipline, Graph, Load, Map, Options, Parts, Service, Simulation, Spread, Step, System,
    Tier,
};
use std::process::Command;
use std::time::Instant;

const CALLS: f64 = 8e6;

/// `fixtures/models/two-classes.toml`.
fn shop(think: Option<f64>) -> System {
    let mut parts = Parts::default();
    for name in ["web", "db"] {
        let mut tier = Tier::new(name, 1, Map::exponential(1.0).unwrap());
        tier.discipline = Discipline::Sharing;
        parts.tiers.push(tier);
    }
    for (name, share, demand, scv, delay) in
        [("item", 0.8, [0.006, 0.002], 0.5, 0.01), ("search", 0.2, [0.02, 0.03], 4.0, 0.0)]
    {
        let mut class = Class::new(name, share, demand.into());
        (class.spread, class.delay) = (Spread::Scv(scv), delay);
        parts.classes.push(class);
    }
    parts.think = think;
    System::new(parts).unwrap()
}

/// So many half-busy services at 50 requests a second, each with a pool, in a tree of parallel calls.
fn tree(services: usize) -> System {
    let (mut parts, mut graph) = (Parts::default(), Graph::default());
    let mut calls = std::collections::VecDeque::new();
    for at in 0..services {
        let name = format!("service {at}");
        parts.tiers.push(Tier::new(&name, 1, Map::exponential(1.0).unwrap()));
        parts.tiers[at].discipline = Discipline::Sharing;
        let mut service = Service::new(&name, Some(at));
        service.workers = Some(100);
        let mut steps = vec![Step::Work(0.01, Spread::Scv(1.0))];
        if calls.len() >= services - at {
            let callees = if at + 1 == services { calls.len() } else { 2 };
            steps.push(Step::Parallel(calls.drain(..callees).map(Step::Call).collect()));
        }
        let service = graph.add_service(service);
        calls.push_back(graph.add(&name, service, steps));
        parts.classes = vec![Class::new(name, 1.0, Vec::new())];
    }
    parts.graph = Some(graph);
    System::new(parts).unwrap()
}

/// Requests simulated in a second, at best of three, and their mean response time.
fn speed(system: &System, load: Load) -> (f64, f64) {
    let duration = CALLS
        / system.tiers.len() as f64
        / system.sketch(&[load], &Options::default()).unwrap()[0].throughput;
    let once = |_| {
        let began = Instant::now();
        let run = Simulation::of(system, load, Some(duration), 1).unwrap();
        let solution = run.summary(&Options::default(), &|_| ()).unwrap();
        (solution.throughput * duration / began.elapsed().as_secs_f64(), solution.response_time)
    };
    (0..3).map(once).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap()
}

fn main() {
    let (ours, mean) = speed(&shop(None), Load::Rate(75.0));
    println!("burstcast: {ours:.0} requests a second, with a mean response time of {mean:.4} s");
    let peer = Command::new("python3")
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/ciw_peer.py"))
        .output();
    let printed = String::from_utf8(peer.unwrap().stdout).unwrap();
    match printed.split_whitespace().map(|word| word.parse().unwrap()).collect::<Vec<f64>>()[..] {
        [theirs, mean] => println!(
            "Ciw: {theirs:.0}, and {mean:.4} s; burstcast is {:.0} times as fast",
            ours / theirs
        ),
        _ => println!("Ciw did not run; pip install ciw"),
    }
    let [few, many] = [10, 10_000].map(|users| speed(&shop(Some(0.0)), Load::Users(users)).0);
    println!("10 present: {few:.0}; 10,000 present: {many:.0}; {:.2} times the cost", few / many);
    let [small, large] =
        [5, 50].map(|count| speed(&tree(count), Load::Rate(50.0)).0 * count as f64);
    println!(
        "calls a second: {small:.0} of 5 services, {large:.0} of 50; {:.2} times the cost",
        small / large
    );
}
