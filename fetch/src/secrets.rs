//! Keeps passwords and tokens out of what is shown and saved.

use regex::Regex;
use std::sync::LazyLock;

/// Characters of a server's message that are shown.
const QUOTED: usize = 300;

/// `text` with the user and the password of each URL in it hidden.
pub fn without_passwords(text: &str) -> String {
    static LOGIN: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"(?i)(://|:\\/\\/|%3A%2F%2F)\S*(@|%40)").expect("a pattern"));
    LOGIN.replace_all(text, "$1***$2").into_owned()
}

/// A server's words, cut short. It may repeat a secret in any encoding, whole or in part, so if it
/// was told one, only plain words that share nothing with it are kept.
pub fn quote(text: &str, secrets: &[String]) -> String {
    let is_safe = |word: &str| {
        let word = word.trim_matches(['"', '\'', '(', ')', '.', ',', ':']);
        let lower = word.to_lowercase();
        let shares = |secret: &String| {
            let secret = secret.to_lowercase();
            secret.contains(&lower) || lower.contains(&secret)
        };
        let is_plain = word.len() < 20
            && word.starts_with(|c: char| c.is_ascii_alphabetic())
            && word.bytes().skip(1).all(|c| c.is_ascii_lowercase());
        secrets.is_empty() || (is_plain && !secrets.iter().any(shares))
    };
    let text = without_passwords(text);
    let words = text.split_whitespace().map(|word| if is_safe(word) { word } else { "***" });
    let mut words: Vec<&str> = words.collect();
    words.dedup_by(|a, b| *a == "***" && a == b);
    format!("\"{}\"", words.join(" ").chars().take(QUOTED).collect::<String>())
}
