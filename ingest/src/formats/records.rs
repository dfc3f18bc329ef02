//! A JSON list of objects, or one object a line: read as a table or as a request log.

use super::json;
use super::logs::request_log;
use crate::csv::Layout;
use crate::error::{Notes, refuse};
use crate::formats::format::{Format, Found};
use crate::formats::table;
use crate::hints::Hints;
use crate::limits;
use crate::text::Text;
use serde_json::Value;

pub const FORMAT: Format = Format::json("json-table", "a list of JSON records", recognise, read);

fn recognise(document: &Value) -> bool {
    document.as_object().is_some_and(|fields| fields.keys().any(|key| crate::csv::names_time(key)))
}

/// With the fields of inner objects under names such as `request.uri`.
fn flat(document: &Value) -> Value {
    let mut fields = serde_json::Map::new();
    for (key, value) in document.as_object().into_iter().flatten() {
        match value.is_object().then(|| flat(value)) {
            Some(Value::Object(inner)) => {
                fields.extend(
                    inner.into_iter().map(|(name, value)| (format!("{key}.{name}"), value)),
                );
            }
            _ => _ = fields.insert(key.clone(), value.clone()),
        }
    }
    fields.into()
}

fn read(documents: &[Value], hints: &Hints, notes: &mut Notes) -> Found {
    let is_nested = |document: &Value| {
        document.as_object().is_some_and(|fields| fields.values().any(Value::is_object))
    };
    let flattened: Option<Vec<Value>> =
        documents.iter().any(is_nested).then(|| documents.iter().map(flat).collect());
    let documents = flattened.as_deref().unwrap_or(documents);
    let mut seen = std::collections::HashSet::new();
    let keys = documents.iter().filter_map(Value::as_object).flat_map(|fields| fields.keys());
    let keys: Vec<&String> = keys.filter(|key| seen.insert(*key)).collect();
    limits::check_series(keys.len())?;
    limits::check_values(keys.len() * documents.len())?;
    let quoted =
        |cell: &str| format!("\"{}\"", cell.replace('"', "\"\"").replace(['\n', '\r'], " "));
    let mut csv = keys.iter().map(|key| quoted(key)).collect::<Vec<_>>().join(",") + "\n";
    for document in documents {
        let cells: Vec<String> =
            keys.iter().map(|key| quoted(&json::text(&document[key]))).collect();
        csv += &(cells.join(",") + "\n");
    }
    let mut hints = hints.clone();
    hints.given.separator = Some(b',');
    hints.given.decimal.get_or_insert(b'.');
    let mut text = Text::from_records(csv)?;
    let Some(layout) = Layout::find(text.head(), &hints) else {
        refuse!("no field holds time stamps. Name one with --assume time-column=NAME.");
    };
    let is_log = hints.format().map_or_else(
        || request_log::recognise(&layout) || request_log::is_stated(&layout, &hints),
        |key| key == "log",
    );
    let found = if is_log { request_log::read } else { table::read }(&mut text, &layout, &hints);
    notes.extend(&text.notes);
    found
}
