//! Spans in each format, and in each way that real ones are untidy. Every expected tree is the one
//! that the test has written.

use super::{T0, assert_refused};
use burstcast_ingest::{Error, Hints, Spans};
use serde_json::{Value, json};

/// An id, the parent's (0 for none), the service, the name, the kind, and the start and the length
/// in milliseconds.
type Row = (u32, u32, &'static str, &'static str, &'static str, f64, f64);

const PAGE: [Row; 5] = [
    (1, 0, "web", "GET /cart/42", "server", 0.0, 50.0),
    (2, 1, "web", "render", "internal", 1.0, 45.0),
    (3, 2, "web", "GET", "client", 5.0, 30.0),
    // Its clock is 20 ms behind.
    (4, 3, "stock", "count", "server", -13.0, 26.0),
    (5, 4, "stock", "SELECT", "client", -10.0, 8.0),
];
const TREE: &str = "web:GET /cart/{id} 50/50 +2, stock:count 30/26 +1, postgresql:SELECT 8/NaN +0";

fn micros(trace: u32, milliseconds: f64) -> u64 {
    ((T0 + f64::from(trace)) * 1e6 + milliseconds * 1e3) as u64
}

/// One line of OTLP. `change` is given each span.
fn otlp(trace: u32, rows: &[Row], change: impl Fn(&mut Value)) -> String {
    let pair = |key: &str, value: &str| json!({"key": key, "value": {"stringValue": value}});
    let resource = |&(id, parent, service, name, kind, start, length): &Row| {
        let [start, end] =
            [start, start + length].map(|time| format!("{}000", micros(trace, time)));
        let mut span = json!({
            "traceId": format!("{trace:032x}"), "spanId": format!("{id:016x}"), "parentSpanId": format!("{parent:016x}"),
            "name": name, "kind": format!("SPAN_KIND_{}", kind.to_uppercase()), "startTimeUnixNano": start, "endTimeUnixNano": end,
            "attributes": Vec::from_iter((name == "SELECT").then(|| pair("db.system.name", "postgresql"))),
        });
        change(&mut span);
        json!({"resource": {"attributes": [pair("service.name", service)]}, "scopeSpans": [{"spans": [span]}]})
    };
    json!({"resourceSpans": Vec::from_iter(rows.iter().map(resource))}).to_string() + "\n"
}

fn read(files: &[String]) -> Result<Spans, Error> {
    let folder = tempfile::tempdir().unwrap();
    for (at, text) in files.iter().enumerate() {
        std::fs::write(folder.path().join(format!("{at}.json")), text).unwrap();
    }
    Spans::open(&[folder.path().join("*.json")], None, &Hints::default())
}

fn tree(spans: &Spans) -> String {
    let call = |call: &burstcast_ingest::Call| {
        let (service, name) = &spans.operations[call.operation as usize];
        let ([whole, served], message) = (
            [call.duration, call.served].map(|it| 1e3 * it),
            if call.message { " message" } else { "" },
        );
        format!(
            "{}:{name} {whole:.0}/{served:.0} +{}{message}",
            spans.services[*service], call.descendants
        )
    };
    Vec::from_iter(spans.calls.iter().map(call)).join(", ")
}

fn notes(spans: &Spans) -> String {
    [spans.completions.guesses(), spans.completions.warnings()].concat().join("\n")
}

#[test]
fn the_three_formats_give_one_tree() {
    let peer = |name| (name == "SELECT").then_some("postgresql");
    let jaeger = PAGE.map(|(id, parent, service, name, kind, start, length)| {
        let references = Vec::from_iter((parent > 0).then(|| json!({"refType": "CHILD_OF", "traceID": "1", "spanID": parent.to_string()})));
        let tags = json!([{"key": "span.kind", "type": "string", "value": kind}, {"key": "db.system", "value": peer(name)}]);
        json!({"traceID": "1", "spanID": id.to_string(), "operationName": name, "references": references,
            "startTime": micros(1, start), "duration": length * 1e3, "tags": tags, "processID": service, "warnings": null})
    });
    let processes = json!({"web": {"serviceName": "web"}, "stock": {"serviceName": "stock"}});
    let jaeger = json!({"data": [{"traceID": "1", "spans": jaeger, "processes": processes}], "total": 0, "errors": null});
    // Its server shares the client's id.
    let zipkin = PAGE.map(|(id, parent, service, name, kind, start, length)| {
        let (id, parent) = match id { 4 => (3, 2), 5 => (5, 3), _ => (id, parent) };
        json!({"traceId": "1", "id": id.to_string(), "parentId": parent.to_string(), "name": name, "kind": kind.to_uppercase(),
            "timestamp": micros(1, start), "duration": length * 1e3,
            "localEndpoint": {"serviceName": service}, "remoteEndpoint": {"serviceName": peer(name)}})
    });
    for text in [otlp(1, &PAGE, |_| ()), format!("{jaeger:#}"), json!([zipkin]).to_string()] {
        let spans = read(&[text]).unwrap();
        assert_eq!((tree(&spans).as_str(), spans.completions.warnings()), (TREE, &[][..]));
    }
}

#[test]
fn kinds_are_not_needed() {
    assert_eq!(tree(&read(&[otlp(1, &PAGE, |span| _ = span["kind"].take())]).unwrap()), TREE);
}

#[test]
fn a_trace_may_be_spread_over_files_sent_twice_and_mixed_with_logs() {
    let logs =
        r#"{"resourceLogs":[{"scopeLogs":[{"logRecords":[{"traceId":"1","spanId":"2"}]}]}]}"#;
    let spans =
        read(&[format!("{logs}\n{}", otlp(1, &PAGE[2..], |_| ())), otlp(1, &PAGE[..4], |_| ())])
            .unwrap();
    assert_eq!(tree(&spans), TREE);
    assert!(
        notes(&spans).contains("2 spans came more than once")
            && notes(&spans).contains("1 records hold no spans")
    );
}

#[test]
fn a_link_joins_two_traces_and_a_load_generator_is_no_service() {
    let generator =
        [(8, 0, "k6", "GET", "client", -1.0, 60.0), (9, 8, "web", "GET /", "server", 0.0, 55.0)];
    let link = |span: &mut Value| span["links"] = json!([{"traceId": "1", "spanId": "9"}]);
    let mail = [(7, 0, "mailer", "send", "consumer", 4000.0, 9.0)];
    let later = PAGE.map(|mut row| (row.5 -= 1000.0, row).1);
    let spans =
        read(&[otlp(1, &generator, |_| ()) + &otlp(2, &later, link) + &otlp(3, &mail, link)])
            .unwrap();
    assert_eq!(
        tree(&spans),
        "web:GET / 55/55 +3, stock:count 30/26 +1, postgresql:SELECT 8/NaN +0, mailer:send 9/9 +0 message"
    );
}

#[test]
fn what_is_left_out_is_counted() {
    let whole = (1..=9).map(|trace| otlp(trace, &PAGE, |_| ()));
    let untimed = |span: &mut Value| _ = span["endTimeUnixNano"].take();
    let odd = [
        otlp(10, &PAGE[3..], |_| ()),
        otlp(11, &[(1, 0, "flags", "watch", "server", 0.0, 49e3)], |_| ()),
        otlp(12, &PAGE[..1], untimed),
        // The server's span is lost, and the balancer wrote none.
        otlp(13, &PAGE[..3], |span| {
            if span["name"] == PAGE[0].3 {
                span["parentSpanId"] = "77".into()
            }
        }),
    ];
    let spans = read(&[whole.chain(odd).collect()]).unwrap();
    assert_eq!(spans.completions.requests().unwrap().total, 10);
    assert!(tree(&spans).contains("stock:count 30/NaN +0"));
    let said = "1 whose parent is not in the files, 1 without a stamp or a duration, 1 of streams that stay open";
    assert!(notes(&spans).contains(said), "{}", notes(&spans));
}

#[test]
fn stated_sampling_is_read_and_made_fair() {
    // A threshold of c, which is twelve sixteenths, keeps a quarter. All the slow traces are kept.
    let trace = |trace: u32| {
        let (state, length) =
            if trace > 400 { ("ot=th:0", 900.0) } else { ("vendor=x,ot=rv:1;th:c", 10.0) };
        otlp(trace, &[(1, 0, "web", "GET /", "server", 0.0, length)], |span| {
            span["traceState"] = state.into()
        })
    };
    let spans = read(&[(1..=800).map(trace).collect()]).unwrap();
    let slow = spans.calls.iter().filter(|call| call.duration > 0.5).count();
    assert_eq!((spans.sampled, spans.calls.len() - slow), (0.25, 400));
    assert!((70..130).contains(&slow), "{slow}");
}

#[test]
fn a_sampler_that_favours_slow_traces_is_noticed() {
    let warns = |one_in: u32| {
        // The quantiles of an exponential time with a mean of 80 ms.
        let length = |at: u32| -80.0 * (f64::from(at) / 4001.0).ln();
        let kept = (1..=4000).filter(|&at| length(at) > 100.0 || at % one_in == 0);
        let text =
            kept.map(|at| otlp(at, &[(1, 0, "web", "GET /", "server", 0.0, length(at))], |_| ()));
        notes(&read(&[text.collect()]).unwrap()).contains("slower than 100 ms")
    };
    assert_eq!([1, 10].map(warns), [false, true]);
}

#[test]
fn damage_is_named_by_its_line() {
    let lines = Vec::from_iter((1..=30).map(|trace| otlp(trace, &PAGE, |_| ())));
    let cut = read(&[lines.concat() + &lines[0][..300]]).unwrap();
    assert!(cut.calls.len() == 90 && notes(&cut).contains("cut off at line 31"), "{}", notes(&cut));
    let broken =
        read(&[format!("{}{}\n{}", lines[0], &lines[1][..300], lines[2..].concat())]).unwrap();
    assert!(broken.calls.len() == 87 && notes(&broken).contains("line 2"), "{}", notes(&broken));
    let in_seconds = |span: &mut Value| span["startTimeUnixNano"] = T0.into();
    assert_refused(read(&[otlp(1, &PAGE, in_seconds)]), &["0.json, line 1", "nanoseconds"]);
    assert_refused(read(&["time,cpu\n1,2\n".into()]), &["0.json, line 1", "JSON"]);
    assert_refused(read(&[r#"{"status":"success"}"#.into()]), &["no spans"]);
    let circle = [(1, 2, "web", "a", "server", 0.0, 1.0), (2, 1, "web", "b", "server", 0.0, 1.0)];
    assert_refused(read(&[otlp(1, &circle, |_| ())]), &["none of its 2 spans is a request"]);
}
