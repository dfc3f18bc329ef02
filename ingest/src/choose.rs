//! Chooses the format that a text is in, and reads it.

use crate::csv::Layout;
use crate::error::{Result, refuse};
use crate::formats::{FORMATS, Format, Reader, json, logs, records};
use crate::hints::Hints;
use crate::limits;
use crate::series::Series;
use crate::text::{Ending, Text};
use crate::unknown;

/// The name of the text's format, and its series.
pub fn read(text: &mut Text, hints: &Hints) -> Result<(&'static str, Vec<Series>)> {
    let forced = hints.format().is_some();
    // `--log-format` is often given for all files, so only a log is refused for not matching it.
    let mismatch = match logs::lines::stated_shape(text.head(), hints)? {
        Some(Ok(shape)) => {
            return checked(
                "a log in the stated format",
                logs::lines::read(shape, None, text, hints)?,
                text,
            );
        }
        Some(Err(error)) => Some(error),
        None => None,
    };
    // A log may quote anything, or share its file with other messages.
    let is_log = |own: &Format| matches!(own.reader, Reader::Lines(test, _) if own.is_log() && test(text.head()));
    if let Some(error) =
        unknown::mistaken(text.head()).filter(|_| !forced && !FORMATS.iter().any(is_log))
    {
        return Err(mismatch.unwrap_or(error));
    }
    let (is_json, mut documents) = (json::begins(text.head()), None);
    let layout = std::cell::OnceCell::new();
    // JSON records are read as the table or the log that they would be in CSV.
    let wanted = match hints.format() {
        Some("log") if logs::lines::have_shape(&logs::Shape::Json, text.head()) => {
            Some(logs::lines::JSON.key)
        }
        Some("log" | "table") if is_json => Some(records::FORMAT.key),
        other => other,
    };
    for format in FORMATS.iter().filter(|format| wanted.is_none_or(|key| key == format.key)) {
        let check = || mismatch.clone().filter(|_| format.is_log()).map_or(Ok(()), Err);
        let series = match &format.reader {
            Reader::Json(test, read) if is_json => {
                let documents = match &mut documents {
                    Some(documents) => documents,
                    unread => unread.insert(json::documents(text)?),
                };
                match documents.first() {
                    Some(first) if forced || test(first) => {
                        read(documents, hints, &mut text.notes)?
                    }
                    _ => continue,
                }
            }
            Reader::Lines(test, read) if documents.is_none() && (forced || test(text.head())) => {
                check().and_then(|()| read(text, hints))?
            }
            Reader::Csv(test, read) if !is_json => {
                match layout.get_or_init(|| Layout::find(text.head(), hints)) {
                    Some(layout)
                        if forced
                            || test(layout)
                            || (format.key == "log"
                                && logs::request_log::is_stated(layout, hints)) =>
                    {
                        // Almost any log would pass for a table with spaces between its cells.
                        let cause = mismatch.clone().filter(|_| layout.separator == b' ');
                        check()
                            .and_then(|()| read(text, layout, hints))
                            .map_err(|own| cause.unwrap_or(own))?
                    }
                    _ => continue,
                }
            }
            _ => continue,
        };
        return checked(format.name, series, text);
    }
    if let Some(error) = mismatch {
        return Err(error);
    }
    if let Some(key) = hints.format() {
        refuse!("this is not in the format `{key}`. Leave out --assume format.");
    }
    if let Some(documents) = documents {
        return Err(unknown::unknown_json(&documents));
    }
    // The head is short if the line after it is too long, and that is then the cause.
    text.next_block(Ending::Any).and_then(|_| text.next_block(Ending::Any))?;
    Err(unknown::unknown_text(text.head(), hints))
}

/// Refuses no series and too many, and numbers those whose name an earlier one has.
fn checked(
    format: &'static str,
    mut all: Vec<Series>,
    text: &Text,
) -> Result<(&'static str, Vec<Series>)> {
    if all.is_empty() {
        let warnings: String = text.notes.warnings.iter().map(|own| format!("\n{own}")).collect();
        refuse!(
            "this is {format}, but it has no rows of utilization or of requests. Record for \
             longer, or check what was asked for.{warnings}"
        );
    }
    limits::check_series(all.len())?;
    let mut seen = std::collections::HashMap::new();
    for series in &mut all {
        let count = seen.entry(series.name.clone()).and_modify(|count| *count += 1).or_insert(1);
        if *count > 1 {
            series.name += &format!(" ({count})");
        }
    }
    Ok((format, all))
}
