//! Keeps other web pages away from the dashboard, and anything foreign out of it.
//!
//! An RTI on loopback asks for no token, and any page that its user visits can make the browser send requests there. So
//! a request must name a host that no stranger can point here, and come from no other origin.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderValue, Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

/// On every answer: no code or data from elsewhere, no framing, and no copy in a cache. Federates choose the names that
/// the page shows.
const HEADERS: [(&str, &str); 6] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    ),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

pub struct Guard {
    pub tls: bool,
    /// The names of `--dashboard-host`.
    pub hosts: Vec<String>,
}

impl Guard {
    /// Programs such as `curl` send neither `Origin` nor `Sec-Fetch-Site`, and pass.
    fn admit(&self, request: &Request) -> Result<(), &'static str> {
        let header = |name| request.headers().get(name).map(|value| value.to_str().unwrap_or("?"));
        let host = header("host").unwrap_or_default();
        let authority = host.parse::<Authority>().map_err(|_| "the request names no host")?;
        // A page can point a name of its own at this machine, but neither an address nor a name on our certificate.
        let name = authority.host().trim_matches(['[', ']']);
        let listed = self.hosts.iter().map(String::as_str).chain(["localhost"]).any(|it| it.eq_ignore_ascii_case(name));
        if !(self.tls || listed || name.parse::<IpAddr>().is_ok()) {
            return Err("the dashboard does not go by this host name; allow it with --dashboard-host");
        }
        let foreign_origin =
            header("origin").is_some_and(|origin| origin.split_once("://").map(|it| it.1) != Some(host));
        let foreign_site = header("sec-fetch-site").is_some_and(|site| !["same-origin", "none"].contains(&site));
        // A link to the front page is harmless: the page that has it cannot read ours.
        let link = request.method() == Method::GET
            && request.uri().path() == "/"
            && header("sec-fetch-dest") == Some("document");
        if foreign_origin || foreign_site && !link { Err("other web pages may not use the dashboard") } else { Ok(()) }
    }
}

/// Runs around every route.
pub async fn check(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    let mut response = match guard.admit(&request) {
        Ok(()) => next.run(request).await,
        Err(why) => (StatusCode::FORBIDDEN, format!("{why}\n")).into_response(),
    };
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
