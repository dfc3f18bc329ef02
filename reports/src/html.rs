//! Renders a page: a template that extends `base.html`, with every value escaped.

use crate::Error;
use crate::text::printable;
use minijinja::{AutoEscape, Environment, Value, context};
use serde::Serialize;

const SHARED: [(&str, &str); 3] = [
    ("base.html", include_str!("../templates/base.html")),
    ("parts.html", include_str!("../templates/parts.html")),
    ("style.css", include_str!("../templates/style.css")),
];

const SCRIPT: &str = include_str!("../templates/report.js");
/// The page lets only the script with this hash run, so that no name from a log ever could. After
/// a change: `openssl dgst -sha256 -binary reports/templates/report.js | base64`.
const SCRIPT_HASH: &str = "fbOmcGndntAAXHBbj9UtuvbLo4D98pQaU8zBxDKWGlw=";

/// `text` for an element, or for an attribute in double quotes. Slashes stay, so that a path can
/// be searched for in the file.
pub(crate) fn escaped(text: &str) -> String {
    with_slashes(&minijinja::HtmlEscape(text).to_string())
}

fn with_slashes(html: &str) -> String {
    html.replace("&#x2f;", "/")
}

/// A sentence in which no line breaks between a figure and its unit.
fn prose(text: &str) -> String {
    let words: Vec<String> = printable(text).split(' ').map(String::from).collect();
    let is_unit = |word: &str| {
        ["s", "ms", "µs", "min", "h"].contains(&word.trim_end_matches(['.', ',', ')', ':', ';']))
    };
    let gap = |pair: &[String]| {
        if pair[0].ends_with(|c: char| c.is_ascii_digit()) && is_unit(&pair[1]) {
            '\u{a0}'
        } else {
            ' '
        }
    };
    words.windows(2).fold(words[0].clone(), |text, pair| format!("{text}{}{}", gap(pair), pair[1]))
}

/// The template sees `page`, and the base also the `version` and the `command` that made it.
pub(crate) fn render(
    template: &str,
    page: &impl Serialize,
    command: &str,
) -> Result<String, Error> {
    let mut environment = Environment::new();
    environment.set_auto_escape_callback(|_| AutoEscape::Html);
    environment.add_filter("printable", |text: &str| printable(text));
    environment.add_filter("prose", prose);
    SHARED
        .iter()
        .try_for_each(|(name, source)| environment.add_template(name, source))
        .map_err(Error::new)?;
    let page = Value::from(minijinja::value::Serde(page));
    let values = context! {
        page,
        command => printable(command),
        version => env!("CARGO_PKG_VERSION"),
        script => SCRIPT,
        script_hash => SCRIPT_HASH,
    };
    let html = environment.render_named_str("page.html", template, values).map_err(Error::new)?;
    Ok(with_slashes(&html))
}
