//! PromQL series selectors. Every query is built from these, so no text can become syntax.

use crate::{Message, Result};
use regex::Regex;
use std::fmt;
use std::str::FromStr;
use std::sync::LazyLock;

/// A name, or a label's matcher, and the comma after it. The shell may have taken the quotes off.
static TERM: LazyLock<Regex> = LazyLock::new(|| {
    let name = r#"([[:alpha:]_:][[:word:].:]*)|"([^"\\]+)"|'([^'\\]+)'"#;
    let value = r#"("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`)|([^,="'`{}]*?)"#;
    Regex::new(&format!(r"^\s*(?:{name})\s*(?:(=~|!~|!=|=)\s*(?:{value}))?\s*(?:,|$)"))
        .expect("a pattern")
});

/// A metric's name, labels or both, as in `http_requests_total{job="web"}` or `job=web`.
#[derive(Debug, Clone, Default)]
pub struct Selector {
    pub(crate) name: String,
    /// Each label, and the operator and the quoted value after it.
    pub(crate) matchers: Vec<(String, String)>,
}

impl Selector {
    /// Parses a selector that must name its metric.
    pub fn metric(text: &str) -> Result<Self> {
        parse(text).filter(|selector| !selector.name.is_empty()).ok_or(say!(
            "write a metric's name and any labels, such as 'http_requests_total{{job=\"web\"}}', \
             with no function round it"
        ))
    }

    /// The same labels on another metric.
    pub(crate) fn of(&self, name: &str) -> Self {
        Self { name: name.into(), matchers: self.matchers.clone() }
    }

    pub(crate) fn and(mut self, label: &str, operator: &str, value: &str) -> Self {
        self.matchers.push((label.into(), format!("{operator}{}", quoted(value))));
        self
    }
}

fn quoted(value: &str) -> String {
    let escaped = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if matches!(c, ' '..='~') || c.is_alphanumeric() => c.into(),
        _ => format!("\\U{:08x}", u32::from(c)),
    };
    format!("\"{}\"", value.chars().map(escaped).collect::<String>())
}

/// Whether a name needs no quotes. From Prometheus 3 on, it may have dots and the like.
fn is_plain(name: &str) -> bool {
    !name.starts_with(|c: char| c.is_ascii_digit())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "_:".contains(c))
}

fn parse(text: &str) -> Option<Selector> {
    let terms = match text.trim().split_once('{').filter(|(name, _)| !name.contains('=')) {
        Some((name, inner)) => format!("{name},{}", inner.strip_suffix('}')?),
        None => text.into(),
    };
    let (mut selector, mut rest) = (Selector::default(), terms.trim().trim_start_matches(','));
    while !rest.is_empty() {
        let term = TERM.captures(rest)?;
        let part = |at| term.get(at).map(|part| part.as_str());
        let name = part(1).or(part(2)).or(part(3))?;
        let value = part(5).map(String::from).or(part(6).map(quoted));
        match (part(4).zip(value), selector.name.is_empty()) {
            (None, true) => selector.name = name.into(),
            (Some(("=", value)), true) if name == "__name__" => {
                selector.name = value[1..value.len() - 1].into();
            }
            (matcher, _) => {
                selector.matchers.push((name.into(), matcher.map(|m| m.0.to_owned() + &m.1)?))
            }
        }
        rest = &rest[term[0].len()..];
    }
    (!selector.name.is_empty() || !selector.matchers.is_empty()).then_some(selector)
}

impl FromStr for Selector {
    type Err = Message;

    fn from_str(text: &str) -> Result<Self> {
        let hint = "write labels such as job=\"web\",env=~\"prod|live\", in quotes for the shell";
        parse(text).ok_or(say!("{hint}"))
    }
}

/// Labels alone are written without braces.
impl fmt::Display for Selector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !is_plain(&self.name) {
            return write!(f, "{{{}}}", self.of("").and("__name__", "=", &self.name));
        }
        let matcher = |(label, rest): &(String, String)| match is_plain(label) {
            true => format!("{label}{rest}"),
            false => quoted(label) + rest,
        };
        match (&self.name, self.matchers.iter().map(matcher).collect::<Vec<_>>().join(",")) {
            (name, labels) if name.is_empty() || labels.is_empty() => write!(f, "{name}{labels}"),
            (name, labels) => write!(f, "{name}{{{labels}}}"),
        }
    }
}
