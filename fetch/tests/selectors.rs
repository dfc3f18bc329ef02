//! Selectors as people type them.

use burstcast_fetch::Selector;

#[test]
fn selectors_are_read_with_or_without_braces_and_quotes() {
    for (text, query) in [
        ("job=web, env != 'a,b'", r#"job="web",env!='a,b'"#),
        (r#"{pod=~"web-.{5}",}"#, r#"pod=~"web-.{5}""#),
        (r#"up {a="\"}",b=`\`}"#, r#"up{a="\"}",b=`\`}"#),
        ("job:hits:total{}", "job:hits:total"),
        ("a.b{c.d=e}", r#"{"c.d"="e",__name__="a.b"}"#),
        ("a=b\\\x1b", r#"a="b\\\U0000001b""#),
        (r#"{"a-b"}"#, r#"{__name__="a-b"}"#),
        (r#"{__name__="up"}"#, "up"),
    ] {
        assert_eq!(text.parse::<Selector>().unwrap().to_string(), query);
    }
    for wrong in ["", "{}", "rate(x[5m])", "a=\"b", "x{a=\"b\"} or y{}", "a=b c=d", "9x"] {
        assert!(wrong.parse::<Selector>().is_err(), "{wrong}");
    }
}
