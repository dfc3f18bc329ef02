//! Just enough of the Prometheus API on loopback, with a hook for faults.

use super::history::{START, Series};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

#[derive(Clone)]
pub struct Request {
    /// The request line and the headers.
    pub head: String,
    pub parameters: BTreeMap<String, String>,
    /// How many came before it.
    pub number: usize,
}

impl Request {
    /// The seconds that a query for samples spans.
    pub fn range(&self) -> Option<f64> {
        self.parameters.get("query")?.rsplit_once('[')?.1.split('s').next()?.parse().ok()
    }
}

pub fn reply(status: u16, headers: &str, body: &str) -> String {
    let length = body.len();
    format!(
        "HTTP/1.1 {status} X\r\n{headers}Content-Length: {length}\r\nConnection: close\r\n\r\n{body}"
    )
}

pub fn error(status: u16, kind: &str, message: &str) -> String {
    reply(status, "", &json!({"status": "error", "errorType": kind, "error": message}).to_string())
}

pub struct Mock {
    pub url: String,
    requests: Arc<Mutex<Vec<Request>>>,
}

impl Mock {
    pub fn new(history: Vec<Series>) -> Self {
        Self::with(history, |_, _| None)
    }

    /// `fault` sees each request and its answer. It may change that, or give a whole other reply.
    pub fn with(
        history: Vec<Series>,
        fault: impl Fn(&Request, &mut Value) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        Self::start(history, None, fault)
    }

    pub fn start(
        history: Vec<Series>,
        tls: Option<Arc<rustls::ServerConfig>>,
        fault: impl Fn(&Request, &mut Value) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let scheme = if tls.is_some() { "https" } else { "http" };
        let url = format!("{scheme}://{}", listener.local_addr().unwrap());
        let requests = Arc::new(Mutex::new(Vec::new()));
        let log = Arc::clone(&requests);
        let respond = Arc::new(move |head: String| {
            let request = {
                let mut log = log.lock().unwrap();
                let request = Request { parameters: parameters(&head), head, number: log.len() };
                log.push(request.clone());
                request
            };
            let mut answer = json!({"status": "success", "data": data(&history, &request)});
            fault(&request, &mut answer).unwrap_or_else(|| reply(200, "", &answer.to_string()))
        });
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let (respond, tls) = (Arc::clone(&respond), tls.clone());
                std::thread::spawn(move || match tls.map(rustls::ServerConnection::new) {
                    Some(tls) => serve(rustls::StreamOwned::new(tls.unwrap(), stream), &*respond),
                    None => serve(stream, &*respond),
                });
            }
        });
        Self { url, requests }
    }

    pub fn requests(&self) -> Vec<Request> {
        self.requests.lock().unwrap().clone()
    }
}

fn serve(mut stream: impl Read + Write, respond: &dyn Fn(String) -> String) {
    let lines = BufReader::new(&mut stream).lines().map_while(Result::ok);
    let head = lines.take_while(|line| !line.is_empty()).collect::<Vec<_>>().join("\n");
    if !head.is_empty() {
        // The client may have given up.
        let _ = stream.write_all(respond(head).as_bytes()).and_then(|()| stream.flush());
    }
}

fn parameters(head: &str) -> BTreeMap<String, String> {
    let decoded = |text: &str| {
        let mut parts = text.split('%');
        let mut bytes = parts.next().unwrap().as_bytes().to_vec();
        for part in parts {
            bytes.push(u8::from_str_radix(&part[..2], 16).unwrap());
            bytes.extend(part[2..].bytes());
        }
        String::from_utf8(bytes).unwrap()
    };
    let query = head.split([' ', '?']).nth(2).unwrap_or_default();
    let pairs = query.split('&').filter_map(|pair| pair.split_once('='));
    pairs.map(|(name, value)| (decoded(name), decoded(value))).collect()
}

/// Knows `=`, and `=~` with alternatives.
fn matches(selector: &str, series: &Series) -> bool {
    let (name, matchers) = selector.trim_end_matches('}').split_once('{').unwrap_or((selector, ""));
    let holds = |(label, values): (&str, &str)| {
        let value = series.labels.get(label.trim_matches('"')).map_or("", String::as_str);
        values.trim_start_matches('~').trim_matches('"').split('|').any(|other| other == value)
    };
    (name.is_empty() || series.labels["__name__"] == name)
        && matchers.split(',').filter_map(|matcher| matcher.split_once('=')).all(holds)
}

fn data(history: &[Series], request: &Request) -> Value {
    let time = |name: &str| request.parameters[name].parse::<f64>().unwrap() - START as f64;
    let within = |series: &Series, from: f64, to: f64| -> Vec<Value> {
        let samples = series.samples.iter().filter(|(time, _)| from < *time && *time <= to);
        samples.map(|(time, value)| json!([time + START as f64, value.to_string()])).collect()
    };
    let Some(range) = request.range() else {
        let listed = history.iter().filter(|s| !within(s, time("start"), time("end")).is_empty());
        return match request.parameters.get("match[]") {
            Some(wanted) => {
                listed.filter(|s| matches(wanted, s)).map(|s| json!(s.labels)).collect()
            }
            None => listed.map(|series| json!(series.labels["__name__"])).collect(),
        };
    };
    let query = request.parameters["query"].rsplit_once('[').unwrap().0;
    let result = |series: &Series| {
        let values = within(series, time("time") - range, time("time"));
        (!values.is_empty()).then(|| json!({"metric": series.labels, "values": values}))
    };
    let selected = history.iter().filter(|series| matches(query, series));
    json!({"result": selected.filter_map(result).collect::<Value>()})
}
