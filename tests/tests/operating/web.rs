//! The routes beside the dashboard, their rights, and the guard against other web pages.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::Value;
use tidewarp_tests::process::{DEADLINE, Process, Rti, rti, run};

use crate::assert_says;

struct Web {
    rti: Rti,
    address: String,
}

impl Web {
    fn start(options: &[&str]) -> Self {
        let mut process = Process::spawn(rti(["serve", "--json", "--listen", "tcp://127.0.0.1:0"]).args(options));
        let first: Value = serde_json::from_str(&process.line()).unwrap();
        let address = first["dashboard"].as_str().unwrap().trim_start_matches("http://").trim_end_matches('/').into();
        Self { rti: Rti { endpoint: first["endpoint"].as_str().unwrap().into(), process }, address }
    }

    /// The status and the whole response.
    fn request(&self, line: &str, headers: &[&str], body: &str) -> (u16, String) {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(DEADLINE)).unwrap();
        let own_host = format!("Host: {}", self.address);
        let host = (!headers.iter().any(|header| header.starts_with("Host"))).then_some(own_host.as_str());
        let head: String = headers.iter().copied().chain(host).map(|header| format!("{header}\r\n")).collect();
        let request =
            format!("{line} HTTP/1.1\r\n{head}Connection: close\r\nContent-Length: {}\r\n\r\n{body}", body.len());
        stream.write_all(request.as_bytes()).unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        (response[9..12].parse().unwrap(), response)
    }

    fn pause(&self, header: &str) -> u16 {
        self.request(
            "POST /api/steer?federation=demo",
            &["Content-Type: application/json", header],
            r#"{"action":"pause"}"#,
        )
        .0
    }
}

#[test]
fn metrics_have_exact_times_and_escaped_names() {
    let web = Web::start(&[]);
    let mut console = web.rti.console("demo", r#"a"} 1 \"#, &[]);
    console.regulate_and_constrain("0.1");
    console.ok("tar never");
    console.expect("timeAdvanceGrant");
    let labels = r#"{federation="demo",federate="a\"} 1 \\"}"#;
    let lines = [
        &format!("federate_lookahead_seconds{labels} 0.1\n"),
        &format!("federate_time_seconds{labels} +Inf\n"),
        "federation_grants_total{federation=\"demo\"} 1\n",
    ];
    assert_says(&web.request("GET /metrics", &[], "").1, &lines);
}

#[test]
fn other_web_pages_are_kept_out() {
    let web = Web::start(&["--dashboard-host", "rti.test"]);
    let _console = web.rti.console("demo", "one", &[]);
    assert_says(&web.request("GET /", &[], "").1, &["200 OK", "default-src 'none'", "frame-ancestors 'none'"]);
    for (header, status) in [
        ("Host: localhost:1", 200),
        ("Host: rti.test", 200),
        ("Host: other.test", 403),
        ("Host: localhost.other.test", 403),
        ("Origin: http://other.test", 403),
        ("Origin: http://127.0.0.1:1", 403),
        ("Origin: null", 403),
        ("Sec-Fetch-Site: same-site", 403),
    ] {
        assert_eq!(web.request("GET /api/status", &[header], "").0, status, "{header}");
    }
    assert_eq!(web.request("GET /", &["Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: document"], "").0, 200);
    assert_eq!(web.pause("Origin: http://other.test"), 403);
    assert_eq!(
        web.request("POST /api/steer?federation=demo", &["Content-Type: text/plain"], r#"{"action":"pause"}"#).0,
        415
    );
    assert_eq!(web.rti.ask(&["status"])["federations"][0]["state"], "running");
    assert_eq!(web.pause(&format!("Origin: http://{}", web.address)), 200);
    assert_eq!(web.rti.ask(&["status"])["federations"][0]["state"], "paused");
}

#[test]
fn the_routes_need_the_rights_of_the_command_line() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).to_str().unwrap().to_owned();
    run(&mut rti(["certs", &path(""), "--federation", "demo"])).exits(0);
    let web = Web::start(&["--certs", &path("")]);
    let _console = web.rti.console("demo", "secret", &["--ca", &path("ca.pem"), "--token-file", &path("join.token")]);
    let bearer = |right: &str| {
        format!("Authorization: Bearer {}", std::fs::read_to_string(path(&format!("{right}.token"))).unwrap().trim())
    };

    assert_eq!(web.request("GET /health", &[], "").0, 200);
    for route in ["GET /metrics", "GET /api/status", "GET /api/why?federation=demo", "GET /api/fom?federation=demo"] {
        assert_eq!(web.request(route, &[], "").0, 401, "{route}");
        assert_eq!(web.request(route, &["Authorization: Bearer wrong"], "").0, 401, "{route}");
        // A federate gets the FOM in any case.
        assert_eq!(
            web.request(route, &[&bearer("join")], "").0,
            if route.contains("fom") { 200 } else { 403 },
            "{route}"
        );
        assert_eq!(web.request(route, &[&bearer("watch")], "").0, 200, "{route}");
    }
    assert_eq!(web.request("GET /api/why?federation=other", &[&bearer("watch")], "").0, 403);
    assert_eq!((web.pause(&bearer("watch")), web.pause(&bearer("control"))), (403, 200));
}

#[test]
fn a_dashboard_that_cannot_be_served_safely_stops_the_start() {
    let serve =
        |address: &str| run(&mut rti(["serve", "--listen", "tcp://127.0.0.1:0", "--dashboard", address])).exits(1);
    serve("0.0.0.0:0").says("needs TLS and credentials");
    serve(&Web::start(&[]).address).says("change --dashboard");
}
