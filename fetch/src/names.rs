//! Names made from label values, which anyone who can send a request may have chosen.

use std::collections::HashSet;

/// Characters. Longer names tell nothing more, and a file system takes 255 bytes.
const LONGEST: usize = 80;

fn keeping(text: &str, keep: impl Fn(char) -> bool) -> String {
    let text = crate::without_passwords(text);
    text.chars().take(LONGEST).map(|c| if keep(c) { c } else { '_' }).collect()
}

/// A part of a file's name that means nothing to a file system, a shell or a glob.
pub fn file(text: &str) -> String {
    keeping(text, |c| c.is_ascii_alphanumeric() || "-_.".contains(c))
}

/// A header that needs no quotes in CSV, can stand in `FILE#a+b` and `NAME=VALUE`, and is neither
/// a number nor a spreadsheet's formula.
pub fn column(text: &str) -> String {
    let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
    let name = keeping(&words, |c| c.is_alphanumeric() || " /-_.:{}*".contains(c));
    let starts_well = name.starts_with(|c: char| c.is_alphabetic() || "/_".contains(c));
    let is_taken = ["start", "end"].iter().any(|time| name.eq_ignore_ascii_case(time));
    format!("{}{}", if starts_well && !is_taken { "" } else { "_" }, name.trim_end())
}

/// Hands out each name once, whatever its letter case.
#[derive(Default)]
pub struct Unique(HashSet<String>);

impl Unique {
    pub fn take(&mut self, wanted: &str) -> String {
        let (mut name, mut number) = (wanted.to_owned(), 1);
        while !self.0.insert(name.to_lowercase()) {
            number += 1;
            name = format!("{wanted}_{number}");
        }
        name
    }
}

/// As in `1 host` and `2 classes`.
pub fn counted(number: f64, noun: &str) -> String {
    match number {
        1.0 => format!("1 {noun}"),
        _ if noun.ends_with('s') => format!("{number} {noun}es"),
        _ => format!("{number} {noun}s"),
    }
}
