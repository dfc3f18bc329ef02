//! One HTTP request, and what each way of failing means for the next.

use crate::reply::Reply;
use crate::secrets::quote;
use crate::{Message, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::de::DeserializeOwned;
use std::io::{ErrorKind, Read};
use std::net::IpAddr;
use std::time::{Duration, SystemTime};
use ureq::http::{HeaderValue, Response, Uri};
use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};
use ureq::{Body, Error};

/// Bytes in one unpacked reply, which is held in memory. A larger one is asked for in halves.
const LARGEST_REPLY: u64 = 64 << 20;
const REDIRECTS: usize = 5;
/// How Prometheus, Thanos, Mimir and VictoriaMetrics word a limit on a query's size. They have no
/// status for it: it comes as 400, 422 or 500.
const SIZE_LIMITS: [&str; 5] = ["too many samples", "exceed", "more than", "too large", "too big"];
/// How a connection that was made ends too soon.
const BREAKS: [ErrorKind; 3] =
    [ErrorKind::UnexpectedEof, ErrorKind::ConnectionReset, ErrorKind::BrokenPipe];

/// A server's URL, up to `/api/v1`. No error quotes a wrong one, since it may hold a secret.
#[derive(Debug, Clone)]
pub struct Url(Uri);

impl std::str::FromStr for Url {
    type Err = Message;

    fn from_str(url: &str) -> Result<Self> {
        if url.contains(['@', '?', '#']) {
            fail!(
                Credentials,
                "the URL may have only a host, a port and a path. Give a login apart"
            );
        }
        let url = url.trim().rsplit_once("/api/v1").map_or(url.trim(), |(before, _)| before);
        let is_whole = |uri: &Uri| {
            let (host, whole) = (uri.host().unwrap_or_default(), uri.authority());
            matches!(uri.scheme_str(), Some("http" | "https"))
                && !host.is_empty()
                && (uri.port().is_some() || whole.is_some_and(|whole| whole == host))
        };
        let wrong = say!("that is no URL. Write one such as http://localhost:9090");
        url.parse().ok().filter(is_whole).map(Self).ok_or(wrong)
    }
}

/// How to connect.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Access {
    /// For basic authentication.
    pub user: Option<String>,
    /// That user's password; without a user, a bearer token.
    pub secret: Option<String>,
    /// Of Mimir or Cortex.
    pub tenant: Option<String>,
    /// The authorities to trust in place of the public ones, as PEM.
    pub authorities: Option<String>,
    /// The seconds that one query may take; a day if left out.
    pub timeout: Option<f64>,
    /// How often to ask again after a time-out, a 429 or a 5xx.
    pub retries: u8,
}

pub enum Fault {
    /// A shorter period may do.
    TooLarge(String),
    /// A later try may do, and a shorter period may help.
    Slow(String),
    /// A later try may do, after the seconds that the server asks for.
    Busy(String, f64),
    /// No connection was made.
    Unreached(String),
    Final(Message),
}

pub struct Client {
    agent: ureq::Agent,
    pub base: String,
    headers: Vec<(&'static str, HeaderValue)>,
    pub secrets: Vec<String>,
    /// Whether those cross a network unencrypted.
    pub is_exposed: bool,
}

impl Client {
    pub fn new(Url(uri): &Url, access: &Access) -> Result<Self> {
        let host = uri.host().unwrap_or_default().trim_matches(['[', ']']);
        let local = host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        let at_most =
            |most: f64| Duration::try_from_secs_f64(access.timeout.unwrap_or(most).min(most)).ok();
        let agent = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .proxy(ureq::Proxy::try_from_env().filter(|_| !local))
            .timeout_global(at_most(86400.0))
            .timeout_connect(at_most(10.0))
            .user_agent(concat!("burstcast/", env!("CARGO_PKG_VERSION")))
            .tls_config(tls(access.authorities.as_deref())?);
        let login = access.secret.as_ref().map(|secret| match &access.user {
            Some(user) => ("Basic", BASE64_STANDARD.encode(format!("{user}:{secret}"))),
            None => ("Bearer", secret.trim().into()),
        });
        let stated = login.iter().map(|(kind, word)| ("authorization", format!("{kind} {word}")));
        let mut headers = Vec::new();
        for (name, value) in stated.chain(access.tenant.clone().map(|id| ("x-scope-orgid", id))) {
            let Ok(mut value) = HeaderValue::try_from(value) else {
                fail!("the token or the tenant holds a control character. Remove it");
            };
            value.set_sensitive(true);
            headers.push((name, value));
        }
        Ok(Self {
            agent: agent.build().new_agent(),
            base: uri.to_string().trim_end_matches('/').into(),
            headers,
            is_exposed: login.is_some() && !local && uri.scheme_str() == Some("http"),
            secrets: login.map(|(_, word)| word).into_iter().chain(access.secret.clone()).collect(),
        })
    }

    pub fn get<T: DeserializeOwned>(
        &self,
        endpoint: &str,
        parameters: &[(&str, String)],
    ) -> Result<Reply<T>, Fault> {
        let mut response = self.follow(format!("{}/api/v1/{endpoint}", self.base), parameters)?;
        let mut body = Vec::new();
        let mut reader = response.body_mut().as_reader().take(LARGEST_REPLY + 1);
        reader.read_to_end(&mut body).map_err(|error| self.broken(error.into()))?;
        if body.len() as u64 > LARGEST_REPLY {
            return Err(Fault::TooLarge(format!("its reply is over {} MB", LARGEST_REPLY >> 20)));
        }
        match response.status().is_success().then(|| serde_json::from_slice(&body)) {
            Some(Ok(reply @ Reply { error: None, .. })) => Ok(reply),
            Some(Err(error)) if error.is_eof() => {
                Err(Fault::Busy("its reply is empty or cut short".into(), 0.0))
            }
            _ => Err(self.refusal(&response, &body)),
        }
    }

    /// Redirects are followed here, so that no request, and no credential, goes to another server.
    fn follow(
        &self,
        mut url: String,
        mut pairs: &[(&str, String)],
    ) -> Result<Response<Body>, Fault> {
        let base = &self.base;
        for _ in 0..=REDIRECTS {
            let request = self.agent.get(&url).query_pairs(pairs.iter().map(|(k, v)| (k, v)));
            let request = self.headers.iter().fold(request, |r, (k, v)| r.header(*k, v));
            let response = request.call().map_err(|error| self.broken(error))?;
            let location = header(&response, "location");
            let Some(location) = location.filter(|_| response.status().is_redirection()) else {
                return Ok(response);
            };
            url = on_same_server(&url, location).map_err(|place| {
                Fault::Final(say!(
                    "{base} redirects to {place}, which is not followed. If that is the server, \
                     give its URL; if it is a login page, give a token"
                ))
            })?;
            pairs = if url.contains('?') { &[] } else { pairs };
        }
        Err(Fault::Final(say!("{base} redirects in a circle. Check the URL's path")))
    }

    fn refusal(&self, response: &Response<Body>, body: &[u8]) -> Fault {
        let (base, status) = (&self.base, response.status());
        let json: serde_json::Value = serde_json::from_slice(body).unwrap_or_default();
        let plain = str::from_utf8(body).ok().filter(|t| !status.is_success() && !t.contains('<'));
        let words = json["error"].as_str().or(plain).unwrap_or_default().trim();
        let said = match words {
            "" => format!("it answers {status}"),
            _ => format!("it answers {status}, {}", quote(words, &self.secrets)),
        };
        let says = |any: &[&str]| any.iter().any(|word| words.contains(word));
        let is_slow = json["errorType"] == "timeout" || says(&["deadline", "timeout", "timed out"]);
        match status.as_u16() {
            401 | 403 => Fault::Final(say!(Credentials, "{base}: {said}. Check the credentials")),
            429 => Fault::Busy(said, retry_after(response).unwrap_or(0.0)),
            code if is_slow || code == 408 || code == 504 => Fault::Slow(said),
            413 => Fault::TooLarge(said),
            400 | 422 | 500 if says(&SIZE_LIMITS) => Fault::TooLarge(said),
            500.. => Fault::Busy(said, retry_after(response).unwrap_or(0.0)),
            _ if json["error"].is_string() => {
                Fault::Final(say!("{base}: {said}. Check the selectors and the period"))
            }
            _ => Fault::Final(say!(
                "{base}: {said}. That is not the Prometheus API. Give the URL up to /api/v1: Mimir \
                 has it under /prometheus, and a VictoriaMetrics cluster under /select/0/prometheus"
            )),
        }
    }

    fn broken(&self, error: Error) -> Fault {
        let (base, cause) = (&self.base, quote(&error.to_string(), &[]));
        let is_tls = |io: &std::io::Error| io.get_ref().is_some_and(|e| e.is::<rustls::Error>());
        let insecure = Fault::Final(say!(
            Authorities,
            "no secure connection to {base} can be made: {cause}. For a server without TLS, write \
             http://. For a private authority, give its certificate"
        ));
        match error {
            Error::Rustls(_) | Error::Tls(_) => insecure,
            Error::Io(error) if is_tls(&error) => insecure,
            Error::Timeout(ureq::Timeout::Connect | ureq::Timeout::Resolve) => {
                Fault::Unreached("no connection is made in time".into())
            }
            Error::Timeout(_) => Fault::Slow("it does not answer in time".into()),
            Error::Io(error) if !BREAKS.contains(&error.kind()) => Fault::Unreached(cause),
            Error::Io(_) | Error::Decompress(..) => {
                Fault::Busy(format!("the connection breaks, {cause}"), 0.0)
            }
            _ => Fault::Unreached(cause),
        }
    }
}

fn tls(authorities: Option<&str>) -> Result<TlsConfig> {
    #[allow(deprecated, reason = "ring has no post-quantum ciphers, but builds without CMake")]
    let provider = rustls::crypto::ring::default_provider();
    let config = TlsConfig::builder().unversioned_rustls_crypto_provider(provider.into());
    let Some(pem) = authorities else { return Ok(config.build()) };
    let certificate = |item| if let Ok(PemItem::Certificate(it)) = item { Some(it) } else { None };
    let roots: Vec<_> = parse_pem(pem.as_bytes()).filter_map(certificate).collect();
    if roots.is_empty() {
        fail!(Authorities, "the file holds no certificate. Give one with BEGIN CERTIFICATE in it");
    }
    Ok(config.root_certs(RootCerts::new_with_certs(&roots)).build())
}

fn header<'a>(response: &'a Response<Body>, name: &str) -> Option<&'a str> {
    Some(response.headers().get(name)?.to_str().ok()?.trim())
}

/// It is a number of seconds, or a date on the server's clock.
fn retry_after(response: &Response<Body>) -> Option<f64> {
    let date = |name| httpdate::parse_http_date(header(response, name)?).ok();
    let until =
        || date("retry-after")?.duration_since(date("date").unwrap_or_else(SystemTime::now)).ok();
    let seconds = header(response, "retry-after")?.parse().ok().map(Duration::from_secs);
    Some(seconds.or_else(until)?.as_secs_f64().ceil())
}

/// Where `location` leads, if that is on the server of `from`, or on its usual port for TLS. If
/// not, the other server.
fn on_same_server(from: &str, location: &str) -> Result<String, String> {
    let server = |url: &str| {
        let uri: Uri = url.parse().ok()?;
        let scheme = uri.scheme_str()?.to_lowercase();
        let port = uri.port_u16().unwrap_or(if scheme == "https" { 443 } else { 80 });
        Some((scheme, uri.host()?.to_lowercase(), port))
    };
    let parts: Vec<&str> = from.split('?').next().unwrap_or_default().split('/').collect();
    let url = match location {
        _ if server(location).is_some() => location.into(),
        _ if location.starts_with("//") => format!("{}{location}", parts[0]),
        _ if location.starts_with('/') => parts[..3].join("/") + location,
        _ => format!("{}/{location}", parts[..3.max(parts.len() - 1)].join("/")),
    };
    let (from, to) = server(from).zip(server(&url)).ok_or("an address that is no URL")?;
    let is_upgrade = from.1 == to.1 && (from.2, &*to.0, to.2) == (80, "https", 443);
    if from == to || is_upgrade { Ok(url) } else { Err(format!("{}://{}:{}", to.0, to.1, to.2)) }
}

#[cfg(test)]
mod tests {
    #[test]
    fn redirects_stay_on_the_server() {
        let follows = |from, to| super::on_same_server(from, to).is_ok();
        assert!(follows("http://a:1/x", "/y") && follows("http://a/x", "https://a/y"));
        assert!(follows("http://a/x", "y") && follows("http://a/x", "HTTP://A:80/y"));
        for elsewhere in ["//b/y", "https://b/y", "https://a:2/y", "http://a/y", "https://a@b/"] {
            assert!(!follows("https://a/x", elsewhere), "{elsewhere}");
        }
    }
}
