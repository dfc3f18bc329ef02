//! Tokens, passwords and certificates.

use super::history::{machine, requests, shop};
use super::mock::{Mock, reply};
use super::{Fetched, SHOP, arguments, has};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use std::process::Command;
use std::sync::Arc;

const SECRET: &str = "open-sesame";

/// Fetches with the secret in a variable and in the file `secret`, and checks that it shows nowhere.
fn fetch(url: &str, variable: &str, flags: &str) -> (Option<i32>, String) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("secret"), format!("{SECRET}\r\n")).unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_burstcast"))
        .args(arguments(url, &format!("{SHOP} {flags}")).split_whitespace())
        .env(variable, SECRET)
        .current_dir(&folder)
        .output()
        .unwrap();
    let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    let saved = std::fs::read_dir(folder.path().join("trace")).into_iter().flatten();
    let saved: String =
        saved.map(|f| std::fs::read_to_string(f.unwrap().path()).unwrap()).collect();
    assert!(!said.contains(SECRET) && !saved.contains(SECRET), "{said}");
    (output.status.code(), said)
}

#[test]
fn credentials_are_sent_and_never_shown() {
    for (variable, flags, header) in [
        ("BURSTCAST_TOKEN", "", "authorization: Bearer open-sesame"),
        ("UNUSED", "--token-file secret", "authorization: Bearer open-sesame"),
        ("BURSTCAST_PASSWORD", "--user u", "authorization: Basic dTpvcGVuLXNlc2FtZQ=="),
        ("UNUSED", "--user u --password-file secret", "authorization: Basic dTpvcGVuLXNlc2FtZQ=="),
        ("UNUSED", "--tenant shop", "x-scope-orgid: shop"),
    ] {
        let mock = Mock::new(shop());
        assert_eq!(fetch(&mock.url, variable, flags).0, Some(0));
        assert!(mock.requests().iter().all(|request| request.head.lines().any(|l| l == header)));
    }
}

#[test]
fn no_error_repeats_a_secret() {
    let mock = Mock::with(shop(), |request, _| {
        Some(reply(401, "", request.head.lines().find(|line| line.starts_with("auth"))?))
    });
    let (status, said) = fetch(&mock.url, "BURSTCAST_TOKEN", "");
    assert!(status == Some(1) && said.contains("Bearer ***"), "{said}");
    let in_url = mock.url.replace("//", &format!("//u:{SECRET}@"));
    assert_eq!(fetch(&in_url, "UNUSED", "").0, Some(2));
    assert_eq!(fetch(&mock.url, "UNUSED", &format!("--user u:{SECRET}")).0, Some(2));
    assert_eq!(fetch(&mock.url, "UNUSED", &format!("--token-file {SECRET}")).0, Some(1));
}

#[test]
fn a_secret_is_not_repeated_in_another_encoding() {
    #[rustfmt::skip]
    let echoes = [
        "open%2Dsesame", "open\\u002dsesame", "open&#45;sesame", "b3Blbi1zZXNhbWU=", "OPEN-SESAME",
        "6f70656e2d736573616d65", "[111 112 101 110]", "open sesame", "sesa...",
    ];
    for echo in echoes {
        let mock = Mock::with(shop(), move |_, _| Some(reply(401, "", &format!("wrong: {echo}"))));
        let (_, said) = fetch(&mock.url, "BURSTCAST_PASSWORD", "--user u");
        assert!(said.contains("\"wrong: ***\""), "{said}");
    }
}

#[test]
fn a_password_in_a_url_is_hidden_wherever_it_turns_up() {
    let url = format!("http://u:{SECRET}@127.0.0.1:1/");
    for fault in [reply(400, "", &url), reply(302, &format!("Location: {url}\r\n"), "")] {
        let mock = Mock::with(shop(), move |_, _| Some(fault.clone()));
        assert_eq!(fetch(&mock.url, "UNUSED", "").0, Some(1));
    }
    let mut history = machine(&format!("job=web|instance={url}"), 0.0);
    history
        .extend([&url, "/"].map(|route| requests(&format!("url={route}|job={route}"), 1.0, 0.0)));
    let mock = Mock::new(history);
    assert_eq!(fetch(&mock.url, "UNUSED", "").0, Some(0));
    assert_eq!(fetch(&mock.url, "UNUSED", &url).0, Some(2));
}

#[test]
fn a_redirect_to_another_server_is_not_followed() {
    let other = Mock::new(shop());
    let location = format!("Location: {}/login\r\n", other.url);
    let mock = Mock::with(shop(), move |_, _| Some(reply(302, &location, "")));
    let (status, said) = fetch(&mock.url, "BURSTCAST_TOKEN", "");
    assert!(status == Some(1) && said.contains("not followed"), "{said}");
    assert!(other.requests().is_empty());
}

#[test]
fn certificates_are_verified() {
    if !has("openssl", "TLS") {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let issue = |name: &str, more: &str| {
        let flags = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} \
             -keyout {name}.key -out {name}.pem {more}"
        );
        let mut openssl = Command::new("openssl");
        let made = openssl.args(flags.split_whitespace()).current_dir(&folder).output().unwrap();
        assert!(made.status.success(), "{made:?}");
    };
    issue("ca", "");
    issue("stranger", "");
    issue(
        "server",
        "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE \
         -addext subjectAltName=IP:127.0.0.1",
    );
    let certificate = CertificateDer::from_pem_file(path("server.pem")).unwrap();
    let key = PrivateKeyDer::from_pem_file(path("server.key")).unwrap();
    #[allow(deprecated, reason = "there is only one provider")]
    let tls = rustls::ServerConfig::builder().with_no_client_auth();
    let tls = Arc::new(tls.with_single_cert(vec![certificate], key).unwrap());
    let mock = Mock::start(shop(), Some(tls), |_, _| None);

    let trusting = |file: &str| format!("{SHOP} --ca-file '{}'", path(file).display());
    Fetched::new(&mock.url, SHOP).is_refused("give its certificate (--ca-file)");
    Fetched::new(&mock.url, &trusting("stranger.pem")).is_refused("certificate");
    Fetched::new(&mock.url, &trusting("ca.key")).is_refused("holds no certificate");
    assert!(mock.requests().is_empty());
    Fetched::ok(&mock.url, &trusting("ca.pem"));
}
