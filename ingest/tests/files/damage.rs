//! Files that are cut, damaged or too large. An error is fine; a panic or a wrong value is not.

use super::*;
use burstcast_ingest::{Request, align, place};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

const SETTINGS: [&str; 5] =
    ["", "", "zone=Europe/Berlin", "start=2025-03-14T10:00:00 step=2", "stamp=start cores=2"];

fn fixtures() -> Vec<Vec<u8>> {
    let entries = [fixture(""), formats::folder()].map(|folder| folder.read_dir().unwrap());
    let mut paths: Vec<_> =
        entries.into_iter().flatten().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
        .iter()
        .map(|path| std::fs::read(path).unwrap())
        .filter(|bytes| !bytes.is_empty())
        .collect()
}

pub fn damage(bytes: &mut Vec<u8>, rng: &mut Pcg64) {
    let pieces = [
        "\"",
        "\n",
        ",",
        ";",
        " ",
        "-",
        "9",
        "0",
        ".",
        ":",
        "%",
        "$",
        "[",
        "{",
        "}",
        "\\",
        "\t",
        "?",
        "/",
        "<",
        "時",
        "e99",
        "99999999999999999999",
        "\0",
    ];
    let at = rng.random_range(0..=bytes.len());
    let end = bytes.len().min(at + rng.random_range(0..40));
    let (range, with) = match rng.random_range(0..6) {
        0 => (at..bytes.len(), Vec::new()),
        1 => (at..end, Vec::new()),
        2 => (at..at, bytes[at..end].to_vec()),
        3 => (at..bytes.len().min(at + 1), vec![rng.random()]),
        _ => (at..at, pieces[rng.random_range(0..pieces.len())].into()),
    };
    bytes.splice(range, with);
}

fn assert_ordered(rows: impl Iterator<Item = Row>, most: f64) {
    let mut reached = f64::NEG_INFINITY;
    for (start, end, value) in rows.take(1000) {
        assert!(
            reached <= start && start < end && (0.0..=most).contains(&value),
            "{start} {end} {value}"
        );
        reached = end;
    }
}

#[test]
fn whatever_is_read_from_a_damaged_file_is_well_formed() {
    let mut rng = Pcg64::seed_from_u64(3);
    let rounds = std::env::var("DAMAGE_ROUNDS").map_or(60, |rounds| rounds.parse().unwrap());
    let log =
        Document::open(&fixture("jmeter.jtl"), &hints("")).unwrap().completions(None).unwrap();
    let sar = Document::open(&fixture("sadf.csv"), &hints("")).unwrap().utilization(None).unwrap();
    for whole in fixtures().iter().cycle().take(rounds * fixtures().len()) {
        let mut bytes = whole.clone();
        (0..rng.random_range(1..5)).for_each(|_| damage(&mut bytes, &mut rng));
        let Ok(file) = open(&bytes, SETTINGS[rng.random_range(0..SETTINGS.len())]) else {
            continue;
        };
        for name in file.names() {
            let (window, offset) = (f64::NEG_INFINITY..f64::INFINITY, rng.random_range(-3.0..3.0));
            if let Ok(busy) = file.utilization(Some(name)) {
                assert_ordered(busy.intervals(), 1.0);
                if let Ok(placed) = place(busy.clone(), &log) {
                    assert_ordered(placed.intervals(), 1.0);
                }
                assert!(align(&busy, &log, window.clone(), offset).start.is_sorted());
            }
            if let Ok(done) = file.completions(Some(name)) {
                assert_ordered(done.intervals(), f64::MAX);
                if let Some(requests) = done.requests() {
                    let is_named =
                        |request: &Request| usize::from(request.class) < requests.classes.len();
                    assert!(
                        requests.kept.iter().all(is_named)
                            && requests.kept.is_sorted_by_key(|r| r.end)
                    );
                }
                assert!(align(&sar, &done, window, offset).start.is_sorted());
            }
        }
    }
}

#[test]
fn no_reader_panics_on_a_file_of_another_format() {
    let refusal = Hints::default().set("format", "?").unwrap_err().to_string();
    let (_, formats) = refusal.trim_end_matches('.').split_once("one of ").unwrap();
    for bytes in fixtures() {
        for format in formats.split(", ") {
            if let Ok(file) = open(&bytes, &format!("format={format}")) {
                file.names().for_each(|name| drop(file.summary(name)));
            }
        }
    }
}

#[test]
fn a_cut_file_gives_only_rows_of_the_whole() {
    for name in [
        "sar-am-pm.txt",
        "sar-two-days.txt.gz",
        "sadf.csv",
        "vmstat.txt",
        "perfmon.csv",
        "grafana.csv",
    ] {
        let bytes = std::fs::read(fixture(name)).unwrap();
        let series = (name == "grafana.csv").then_some("app-02");
        let whole: Vec<Row> = busy(&bytes, series, "").intervals().collect();
        for end in bytes.len() - 250..bytes.len() {
            if let Ok(cut) = open(&bytes[..end], "").and_then(|file| file.utilization(series)) {
                assert!(cut.intervals().all(|row| whole.contains(&row)), "{name} cut at {end}");
            }
        }
    }
}

#[test]
fn a_cut_last_line_is_dropped_with_a_warning() {
    let text = table("requests", &grid(0.0, 5.0, &[1785.0, 1050.0, 1835.0]));
    let cut = done(&text[..text.len() - 3], None, "");
    assert!(cut.intervals().count() == 2 && cut.warnings()[0].contains("cut off"));
    assert_eq!(done(text.trim_end(), None, "").intervals().count(), 3);
    assert_eq!(done(&text[..text.len() - 3], None, "last-line=whole").intervals().count(), 3);
}

#[test]
fn a_stray_stamp_is_refused() {
    let log = "timeStamp,elapsed\n1741996740002,84\n0,5\n1741996740111,44\n";
    assert_refused(open(log, ""), &["line 3", "1970", "stray"]);
    let rows = "time,cpu\n0,0.5\n1741996745,0.5\n1741996750,0.5\n1741996755,0.5\n";
    assert_refused(open(rows, "").unwrap().utilization(None), &["1970", "stray"]);
}

#[test]
fn limits_are_named() {
    let long_line = format!("time,cpu\n1741996745,0.5\n1741996750,{}", "5".repeat(10 << 20));
    assert_refused(open(gzip(long_line.as_bytes()), ""), &["line 3", "8 MB"]);
    let blank = format!("time,cpu\n1741996745,0.5{}", format!("\n{:99}", "").repeat(120_000));
    assert_refused(open(blank, ""), &["blank lines"]);
    let wide = format!("time{}\n1741996745{}\n", ",a".repeat(20_001), ",1".repeat(20_001));
    assert_refused(open(wide, ""), &["20000 series"]);
}

#[test]
fn a_stray_quote_does_not_swallow_rows() {
    let log = "timeStamp,elapsed,label\n1741996740002,1,a\n1741996740003,1,5\" disk\n\
               1741996740004,1,a\n1741996740005,1,5\" disk\n";
    match open(log, "") {
        Ok(file) => assert_rows(file.completions(None).unwrap().intervals(), &[(0.0, 1.0, 4.0)]),
        refused => assert_refused(refused, &["line 3", "quote"]),
    }
}
