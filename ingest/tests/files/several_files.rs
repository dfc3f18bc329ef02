//! A glob is one source.

use super::*;

fn open_all(files: &[(&str, Vec<u8>)]) -> Result<Document, Error> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    Document::open(&folder.path().join("a*"), &Hints::default())
}

fn log(seconds: std::ops::Range<u32>) -> Vec<u8> {
    let line = |second: u32| {
        let time = stamp(second.into(), "%d/%b/%Y:%H:%M:%S +0000");
        format!("192.0.2.7 - - [{time}] \"GET /a HTTP/1.1\" 200 1\n").repeat(5)
    };
    seconds.map(line).collect::<String>().into()
}

#[test]
fn rotated_logs_join_and_runs_stay_apart() {
    let files = [
        ("a.log", Vec::new()),
        ("a.log.1", log(40..50)),
        ("a.log.2", log(10..20)),
        ("a.log.2.gz", gzip(&log(10..20))),
        ("a.log.3.gz", gzip(&log(0..10))),
    ];
    let done = open_all(&files).unwrap().completions(None).unwrap();
    let requests = done.requests().unwrap();
    assert_eq!(requests.stretches, [T0..T0 + 20.0, T0 + 40.0..T0 + 50.0]);
    assert!(requests.kept.len() == 150 && done.warnings()[0].contains("a.log.2.gz is a copy"));
}

#[test]
fn runs_of_utilization_join_but_hosts_do_not() {
    let run = |start, values: &[f64]| Vec::from(table("cpu", &grid(start, 1.0, values)));
    let (first, second) = ([0.1, 0.2, 0.3], [0.4, 0.5, 0.6]);
    let runs = open_all(&[("a1", run(9.0, &second)), ("a2", run(0.0, &first))]).unwrap();
    let rows = [grid(0.0, 1.0, &first), grid(9.0, 1.0, &second)].concat();
    assert_rows(runs.utilization(None).unwrap().intervals(), &rows);
    let hosts = open_all(&[("a1", run(0.0, &second)), ("a2", run(0.0, &first))]).unwrap();
    assert_refused(hosts.utilization(None), &["a2", "same time", "--tier"]);
    assert_refused(open_all(&[("a1", run(0.0, &first)), ("a2", log(0..3))]), &["a2", "one kind"]);
    assert_refused(open_all(&[]), &["none matches"]);
}

#[test]
fn files_that_name_different_hosts_at_one_time_are_those_hosts() {
    let sar = |host: &str, minute: u32, busy: u32| {
        let row = |second: u32| format!("23:{minute}:0{second} all {busy} {}\n", 100 - busy);
        let head = format!(
            "Linux 6.1 ({host}) 2025-03-14 _x86_64_ (2 CPU)\n\n23:{minute}:00 CPU %user %idle\n"
        );
        Vec::from(head + &(1..=3).map(row).collect::<String>())
    };
    let files =
        [("a1", sar("web1", 58, 10)), ("a2", sar("web2", 59, 30)), ("a3", sar("web1", 59, 20))];
    let file = open_all(&files).unwrap();
    let hosts = file.utilizations(None).unwrap();
    assert_eq!(Vec::from_iter(hosts.iter().map(|host| host.intervals().count())), [6, 3]);
    assert_rows(
        file.utilizations(Some("web2")).unwrap()[0].intervals(),
        &grid(0.0, 1.0, &[0.3; 3]),
    );
    let relieved = open_all(&files[..2]).unwrap().utilizations(None).unwrap();
    assert_eq!((relieved.len(), relieved[0].intervals().count()), (1, 6));
}

#[test]
fn a_partial_copy_adds_nothing() {
    let whole = std::fs::read_to_string(formats::folder().join("gorouter.log")).unwrap();
    let part: String = whole.split_inclusive('\n').take(18).collect();
    let done = open_all(&[("a", whole.into()), ("a.copy", part.into())])
        .unwrap()
        .completions(None)
        .unwrap();
    assert!(
        done.requests().unwrap().total == 24
            && done.warnings()[0].contains("18 requests are there twice")
    );
}
