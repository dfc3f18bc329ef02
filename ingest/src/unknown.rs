//! Says what a file is when it cannot be read, and how to get one that can.

use crate::error::{Error, quote, quote_whole};
use crate::formats::json;
use crate::hints::Hints;
use crate::time::{is_rounded, no_stamp};
use serde_json::Value;

/// Files that people mistake for a trace: texts that all stand near the start, and what to say.
#[rustfmt::skip]
const MISTAKEN: &[(&[&str], &str)] = &[
    (&["<sysstat"], "the XML of `sadf -x`. Convert the recording with `sadf -d` or `sadf -j`"),
    (&["Name", "Request Count", "Failure Count", "Median Response Time"], "Locust's summary, which has no times. Give the file that ends in _stats_history.csv"),
    (&["Label", "# Samples"], "JMeter's summary, which has no times. Give the results that `jmeter -l FILE` saves"),
    (&["root_group", "metrics"], "k6's summary, which has no times. Save the results with `k6 run --out csv=FILE`"),
    (&["This is ApacheBench"], "ApacheBench's summary, which has no times. Give the server's access log"),
    (&["# HELP ", "# TYPE "], "one scrape of a Prometheus exporter. Ask the server's /api/v1/query_range for a period"),
    (&["-usage-", "usr sys idl"], "what dstat shows on a terminal. Record with `dstat -T -c --output FILE`"),
    (&["{\"log\":\"", "\"stream\":\"std"], "Docker's own file of a container's output. Give what `docker logs` prints"),
    (&["<html", "<head"], "a web page, perhaps one that asks to log in. Download the data again"),
];

/// The error for a file that is known, but holds no trace.
pub fn mistaken(head: &str) -> Option<Error> {
    let start = &head[..head.floor_char_boundary(2000)];
    let first = start.lines().find(|line| !line.trim().is_empty())?;
    // A log may quote anything, so a text must stand on the first line, or in the opening of markup.
    let is_log = first.contains(" HTTP/") && !first.starts_with("{\"log\"");
    let (is_markup, is_history) = (first.starts_with('<'), first.contains("Total Request Count"));
    let opening = if is_markup || first.trim() == "{" { start } else { first };
    let fits = |marks: &[&str]| {
        opening.contains(marks[0])
            && marks[0].starts_with('<') == is_markup
            && marks.iter().all(|mark| start.contains(mark))
    };
    let (_, what) = MISTAKEN.iter().find(|(marks, _)| !is_log && !is_history && fits(marks))?;
    Some(Error::new(format!("this is {what}.")))
}

pub fn unknown_json(documents: &[Value]) -> Error {
    let said = ["errors", "error", "message"]
        .map(|name| documents.first().map_or(String::new(), |d| json::words(json::field(d, name))));
    Error::new(match said.iter().find(|words| !words.is_empty()) {
        Some(words) => format!(
            "this is a service's refusal: {}. Correct the query and ask again.",
            quote_whole(words)
        ),
        None => {
            "this JSON is no list of records with a time, and is from no service that is known. \
                 Export the data as CSV."
                .into()
        }
    })
}

pub fn unknown_text(head: &str, hints: &Hints) -> Error {
    let mut lines = head.lines().map(str::trim).filter(|line| !line.is_empty());
    let first = lines.next().unwrap_or_default();
    let cells = (1..).zip(head.lines().take(20)).flat_map(|(number, line)| {
        line.split([';', '\t'])
            .chain(line.split(','))
            .map(move |cell| (number, cell.trim_matches(['"', ' '])))
    });
    if let Some((line, cell)) = { cells }.find(|(_, cell)| is_rounded(cell)) {
        return no_stamp(cell).at(line);
    }
    Error::new(if first.starts_with("An error occurred") {
        format!(
            "this is the AWS command's refusal: {}. Correct the query and ask again.",
            quote_whole(first)
        )
    } else if let Some(name) = &hints.time_column() {
        format!("no column {} holds time stamps. Check its header, and the separator.", quote(name))
    } else if !lines.any(|line| line.contains(char::is_numeric)) {
        format!(
            "there are no rows of data after {}. Check that the recording or the export ran.",
            quote(first)
        )
    } else {
        format!(
            "the format is not known, and no column holds time stamps; the file begins {}. For a \
             table, give --assume time-column=NAME or --assume separator=CHARACTER.",
            quote(first)
        )
    })
}
