//! What the files hold, for each kind of metric.

use super::common::{assert_near, run_in};
use super::history::{END, START, Series, machine, requests, shop};
use super::mock::Mock;
use super::prometheus::on_both;
use super::{Fetched, SHOP, arguments};
use serde_json::{Value, json};

#[test]
fn counters_become_files_that_are_read_without_a_guess() {
    on_both(shop(), |url| {
        let fetched = Fetched::ok(url, SHOP);
        assert_eq!(fetched.files(), ["requests.csv", "web-web1_9100.csv"]);
        assert!(!fetched.run.err.contains("warning"), "{}", fetched.run.err);
        assert_eq!(fetched.is_steady("web-web1_9100.csv", "busy_fraction", 0.3), 239);
        fetched.is_steady("web-web1_9100.csv", "steal_fraction", 0.02);
        assert_eq!(fetched.is_steady("requests.csv", "/buy", 30.0), 239);
        // The intervals run between the scrapes of the requests.
        assert_eq!(fetched.column("requests.csv", "/browse")[..2], [(3.0, 120.0), (18.0, 120.0)]);
        assert!(fetched.plan().contains(&"web=2".into()));
        for file in ["web-web1_9100.csv", "requests.csv --assume counts=count"] {
            let read = run_in(fetched.folder.path(), &format!("read trace/{file}"));
            assert!(read.status == 0 && !(read.out + &read.err).contains("taken"), "{file}");
        }
    });
}

#[test]
fn a_reset_and_a_missed_scrape_are_gaps() {
    let damage = |series: Series| series.reset(1000.0).only(|t| !(1995.0..2010.0).contains(&t));
    on_both(shop().into_iter().map(damage).collect(), |url| {
        let fetched = Fetched::ok(url, SHOP);
        assert_eq!(fetched.is_steady("requests.csv", "/browse", 120.0), 239 - 1 - 2);
        // The machine is scraped at other moments, so each of its gaps touches one interval more.
        assert_eq!(fetched.is_steady("web-web1_9100.csv", "busy_fraction", 0.3), 239 - 2 - 3);
        fetched.says("leave out 3 of 239 intervals of the requests");
    });
}

#[test]
fn targets_are_added_up_as_they_come_and_go() {
    let mut history = machine("job=web|instance=old", 1.0);
    let late = machine("job=web|instance=new", 11.0).into_iter();
    history.extend(late.map(|series| series.only(|time| time > 1800.0)));
    for target in 0..30 {
        let series = requests(&format!("instance={target}"), 1.0, f64::from(target) / 2.0);
        history.push(series.only(|time| target != 7 || !(600.0..615.0).contains(&time)));
    }
    history.push(requests("instance=gone", 30.0, 0.0).only(|time| time <= 900.0));
    on_both(history, |url| {
        let fetched = Fetched::ok(url, SHOP);
        let counts = fetched.column("requests.csv", "requests");
        assert!(counts.iter().all(|&(at, count)| count == if at < 900.0 { 900.0 } else { 450.0 }));
        // One missed scrape among thirty targets costs nothing; the end of a large one does.
        assert_eq!(counts.len(), 239);
        assert_eq!(fetched.is_steady("web-new.csv", "busy_fraction", 0.3), 119);
        assert_eq!(fetched.plan().iter().filter(|word| word.starts_with("web=trace")).count(), 2);
    });
}

#[test]
fn the_step_is_that_of_the_slowest_scrape() {
    let slow = |series: Series| series.only(|time| (time - 7.0) % 60.0 == 0.0);
    let mut history: Vec<_> = machine("job=web|instance=a", 7.0).into_iter().map(slow).collect();
    history.push(requests("", 10.0, 3.0));
    let mock = Mock::new(history);
    Fetched::ok(&mock.url, SHOP).is_steady("requests.csv", "requests", 600.0);
    Fetched::ok(&mock.url, &format!("{SHOP} --step 2m")).is_steady(
        "web-a.csv",
        "busy_fraction",
        0.3,
    );
    Fetched::new(&mock.url, &format!("{SHOP} --step 15s")).is_refused("only every 60 s");
}

#[test]
fn windows_is_busy_when_it_is_not_idle() {
    let core = |core: &str, mode: &str, rate| {
        let labels = format!("job=web|instance=w|core=0,{core}|mode={mode}");
        Series::steady("windows_cpu_time_total", &labels, rate, 0.0)
    };
    let cores = [core("0", "idle", 0.9), core("1", "idle", 0.3), core("1", "dpc", 0.1)];
    on_both([&cores[..], &[requests("", 1.0, 0.0)]].concat(), |url| {
        assert_eq!(Fetched::ok(url, SHOP).is_steady("web-w.csv", "busy_fraction", 0.4), 240);
    });
}

#[test]
fn hosts_of_several_sizes_keep_their_work() {
    let mut history = shop();
    let small = machine("job=web|instance=small", 0.0).into_iter();
    history.extend(small.filter(|series| series.labels["cpu"] == "0"));
    let fetched = Fetched::ok(&Mock::new(history).url, SHOP);
    fetched.is_steady("web-web1_9100.csv", "busy_cores", 0.6);
    assert_near(&fetched.plan_with("--json").json()["tiers"][0]["mean"], 0.9 / 10.0, 0.01);
}

#[test]
fn rare_classes_are_gathered() {
    let mut history = machine("job=web|instance=a", 0.0);
    let class = |n: i32| requests(&format!("route=/{n}|code={}", 200 + n % 2), f64::from(n), 0.0);
    history.extend((1..=25).map(class));
    let mock = Mock::new(history);
    let fetched = Fetched::ok(&mock.url, SHOP);
    let text = fetched.text("requests.csv");
    assert!(text.starts_with("start,end,/25,/24,") && text.contains(",/7,other\n"));
    fetched.is_steady("requests.csv", "other", 15.0 * 21.0);
    let by = |label| Fetched::new(&mock.url, &format!("{SHOP} --class-label {label}"));
    by("none").is_steady("requests.csv", "requests", 15.0 * 325.0);
    by("code").is_steady("requests.csv", "_200", 15.0 * 156.0);
    by("verb").is_refused("one of code, route");
}

#[test]
fn private_text_names_no_class() {
    let mut history = machine("job=web|instance=a", 0.0);
    let routes = [("/to/a@example.com", 1.0), ("/to/9f86d081884c7d65", 2.0), ("/", 4.0)];
    history.extend(routes.map(|(route, rate)| requests(&format!("path={route}"), rate, 0.0)));
    let fetched = Fetched::ok(&Mock::new(history).url, SHOP);
    assert!(fetched.text("requests.csv").starts_with("start,end,/,/to/{id}\n"));
    fetched.is_steady("requests.csv", "/to/{id}", 45.0);
}

#[test]
fn label_values_stay_text() {
    #[rustfmt::skip]
    let routes = [
        "=cmd()", "a+b", "a,b", "\"; rm x'$(y)`z`", "\x1b[2J\n", "status", "end", "/exchange-rate",
        "/cpu", "2025-11-02", "time", "/Käse", "/käse", "other",
    ];
    let mut history = machine("job=web|instance=../../$(x) *\x1b[2J", 0.0);
    history.extend(machine("job=a\"'\x1b[2J\\|instance=b", 0.0));
    // Each at its own rate, since equal series are taken for the same requests.
    let rates = (4..18).map(|quarters| f64::from(quarters) / 4.0);
    let series = routes.iter().zip(rates.clone());
    history.extend(series.map(|(route, rate)| requests(&format!("handler={route}"), rate, 0.0)));
    on_both(history, |url| {
        let fetched = Fetched::ok(url, SHOP);
        assert_eq!(fetched.files(), ["requests.csv", "web-.._..___x_____2J.csv"]);
        let plan = fetched.plan();
        let after = |flag: &str| &plan[1 + plan.iter().position(|word| word == flag).unwrap()];
        let (source, assume) = (after("--completions"), after("--assume"));
        assert!(!source.contains(['=', ',', '"', '\'', '$', '`', '\x1b', '\n']), "{source}");
        let arguments = format!("read '{source}' --assume {assume} --as completions");
        let read = run_in(fetched.folder.path(), &arguments);
        let count = |row: &str| row.rsplit(',').next().unwrap().parse::<f64>().unwrap();
        let total: f64 = read.out.lines().skip(1).map(count).sum();
        assert_eq!((total, read.err.as_str()), (3600.0 * rates.clone().sum::<f64>(), ""));

        let arguments = format!("fetch prometheus {url} --from {START} --to {END}");
        let listed = run_in(fetched.folder.path(), &arguments).out;
        assert!(listed.contains("--tier") && !listed.contains('\x1b'), "{listed}");
    });
}

#[test]
fn a_histogram_gives_counts_and_the_buckets_that_all_targets_have() {
    let mut history = machine("job=web|instance=a", 0.0);
    for (target, bounds) in [("a", ["100", "250", "+Inf"]), ("b", ["100.0", "500", "+Inf"])] {
        let mut add = |end: &str, le: &str, rate| {
            let labels = format!("instance={target}|{le}");
            history.push(Series::steady(&format!("wait_milliseconds_{end}"), &labels, rate, 0.0));
        };
        add("count", "", 4.0);
        add("sum", "", 600.0);
        for (bound, rate) in bounds.iter().zip([1.0, 3.0, 4.0]) {
            add("bucket", &format!("le={bound}"), rate);
        }
    }
    on_both(history, |url| {
        for name in ["wait_milliseconds", "wait_milliseconds_bucket"] {
            let fetched = Fetched::ok(url, &format!("--tier web=job=web --requests {name}"));
            fetched.is_steady("requests.csv", "requests", 120.0);
            let header = "start,end,requests le 0.1,requests le inf,requests seconds\n";
            assert!(fetched.text("latency.csv").starts_with(header));
            assert_eq!(fetched.is_steady("latency.csv", "requests le 0.1", 30.0), 240);
            fetched.is_steady("latency.csv", "requests seconds", 18.0);
        }
    });
}

#[test]
fn a_native_histogram_gives_its_counts() {
    let mock = Mock::with(shop(), |request, answer| {
        request.parameters.get("query").filter(|query| query.starts_with("http"))?;
        for series in answer["data"]["result"].as_array_mut()? {
            let values = series.as_object_mut()?.remove("values")?;
            let native = |sample: &Value| json!([sample[0], {"count": sample[1], "buckets": []}]);
            series["histograms"] = values.as_array()?.iter().map(native).collect();
        }
        None
    });
    let fetched = Fetched::ok(&mock.url, SHOP);
    assert_eq!(fetched.is_steady("requests.csv", "/buy", 30.0), 239);
    fetched.says("No response times are saved");
}

#[test]
fn the_listed_candidates_can_be_pasted() {
    on_both(shop(), |url| {
        let arguments = format!("fetch prometheus {url} --from {START} --to {END}");
        let listed = run_in(".".as_ref(), &arguments).out;
        assert!(listed.contains("1 host") && listed.contains("2 classes by handler"), "{listed}");
        let flags = listed.lines().filter_map(|line| Some(line.split_once('#')?.0));
        Fetched::ok(url, &flags.collect::<String>());
    });
}

#[test]
fn what_is_missing_is_named() {
    let mut history = shop();
    history.push(Series::steady("falling", "", -1e-3, 0.0));
    history.push(requests("job=db", 1.0, 0.0).only(|time| time > 1800.0));
    on_both(history, |url| {
        let fetch = |flags: &str| Fetched::new(url, flags);
        fetch("--tier web=job=wbe --requests http_requests_total").is_refused("reply is empty");
        fetch("--tier web=job=web --requests hits_total").is_refused("hits_total has no samples");
        fetch("--tier web=job=web --requests falling").is_refused("Give a counter");
        fetch(SHOP).says("several values of job are added up");
        fetch(&format!("{SHOP}{{job=db}}")).says("has the requests only from 2025-11-02 08:30:15");
    });
}

#[test]
fn an_earlier_trace_is_not_replaced() {
    let mock = Mock::new(shop());
    let fetched = Fetched::ok(&mock.url, SHOP);
    let again = run_in(fetched.folder.path(), &arguments(&mock.url, SHOP));
    assert!(again.status == 1 && again.err.contains("could be replaced"), "{}", again.err);
}
