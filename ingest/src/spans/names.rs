//! Names without the ids and the private text that programs put into them.

use crate::log::presentable;
use crate::private::is_private;
use std::borrow::Cow;

/// Only so many bytes of a name are looked at.
const LONGEST: usize = 300;

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || "-_.@%+".contains(c)
}

fn push_word(word: &str, text: &mut String) {
    let (stem, extension) = word.split_at(word.find('.').unwrap_or(word.len()));
    let is_token = word.starts_with("eyJ")
        || (stem.len() >= 20 && stem.bytes().filter(u8::is_ascii_digit).count() >= 3);
    if word.get(1..).is_some_and(|rest| rest.contains('@') || rest.contains("%40")) {
        text.push_str("{email}");
    } else if is_token || word.parse::<std::net::Ipv4Addr>().is_ok() {
        text.push_str("{id}");
    } else if is_private(stem) {
        text.extend(["{id}", extension]);
    } else {
        for part in word.split_inclusive(['-', '_', '.']) {
            let bare = part.trim_end_matches(['-', '_', '.']);
            text.extend([if is_private(bare) { "{id}" } else { bare }, &part[bare.len()..]]);
        }
    }
}

/// An operation's name without ids, tokens, e-mail addresses, quoted text, values and queries.
pub fn masked(name: &str) -> Cow<'_, str> {
    let is_plain = |byte: u8| byte.is_ascii_alphabetic() || b" /.:_-{}<>*".contains(&byte);
    if name.len() <= 80 && name.bytes().all(is_plain) {
        return name.into();
    }
    let name = &name[..name.floor_char_boundary(LONGEST)];
    // A statement's placeholder is a question mark too.
    let query = name.match_indices(['?', ';']).find(|(at, _)| {
        name[..*at].contains('/') && name[at + 1..].starts_with(char::is_alphanumeric)
    });
    let (mut text, mut rest) = (String::new(), &name[..query.map_or(name.len(), |found| found.0)]);
    while let Some(first) = rest.chars().next() {
        let (word, after) = rest.split_at(rest.find(|c| !is_word(c)).unwrap_or(rest.len()));
        if first == '\'' {
            text.push_str("'…'");
            rest = rest[1..].split_once('\'').map_or("", |quoted| quoted.1);
        } else if word.is_empty() {
            text.push(first);
            rest = &rest[first.len_utf8()..];
        } else {
            if text.ends_with('=') {
                text.push('…')
            } else {
                push_word(word, &mut text)
            }
            rest = after;
        }
    }
    presentable(text.trim()).into()
}

/// The host and port of a URL, without any user's name and password.
pub fn host_of(url: &str) -> Option<&str> {
    url.split_once("://")?.1.split(['/', '?', '#']).next()?.rsplit('@').next()
}

#[cfg(test)]
mod tests {
    use super::masked;

    #[test]
    fn ids_and_private_text_are_masked() {
        let cases = [
            ("GET /v2/cart/1234/items?user=ann", "GET /v2/cart/{id}/items"),
            ("GET /stock/<int:id>", "GET /stock/<int:id>"),
            ("mail to ann.lee@example.com", "mail to {email}"),
            ("GET /u/ann%40example.com", "GET /u/{email}"),
            ("job 123e4567-e89b-12d3-a456-426614174000", "job {id}"),
            ("GET session:order-77", "GET session:order-{id}"),
            (
                "SELECT a FROM t1 WHERE b = 'Lee' AND c = ?",
                "SELECT a FROM t1 WHERE b = '…' AND c = ?",
            ),
            ("check eyJhbGciOi.eyJzdWIi.SflKxwRJ key=swordfish", "check {id} key=…"),
            ("schema.v1.Service/Resolve\u{1b}", "schema.v1.Service/Resolve\u{fffd}"),
        ];
        cases.iter().for_each(|(name, shown)| assert_eq!(masked(name), *shown));
    }
}
