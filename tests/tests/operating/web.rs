//! The routes beside the dashboard, their rights, and the guard against other web pages.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::time::{Duration, SystemTime};

use serde_json::Value;
use tidewarp_tests::process::{DEADLINE, Process, Rti, eventually, rti, run};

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

/// Puts a certificate that ends at `end` in the place of `name`.pem, and its key in that of `name`.key.
fn replace_certificate(folder: &Path, name: &str, end: SystemTime) {
    let (key, mut params) = (rcgen::KeyPair::generate().unwrap(), rcgen::CertificateParams::default());
    params.not_after = end.into();
    std::fs::write(folder.join(format!("{name}.pem")), params.self_signed(&key).unwrap().pem()).unwrap();
    std::fs::write(folder.join(format!("{name}.key")), key.serialize_pem()).unwrap();
}

#[test]
fn a_certificate_is_warned_of_before_it_expires_and_fails_health_afterwards() {
    for (name, called) in [("rti", "the RTI's certificate"), ("ca", "the CA's certificate")] {
        let folder = tempfile::TempDir::new().unwrap();
        run(rti(["certs"]).arg(folder.path())).exits(0);
        let token = std::fs::read_to_string(folder.path().join("watch.token")).unwrap();
        let metrics =
            |web: &Web| web.request("GET /metrics", &[&format!("Authorization: Bearer {}", token.trim())], "");
        let expiring = |value: u8| format!("tidewarp_certificate_expiring{{certificate=\"{name}\"}} {value}\n");
        let serve_until = |end: SystemTime| {
            replace_certificate(folder.path(), name, end);
            Web::start(&["--certs", folder.path().to_str().unwrap()])
        };

        // From 2050 on, a certificate writes its dates in another way.
        let mut web = serve_until(SystemTime::UNIX_EPOCH + Duration::from_secs(5_000_000_000));
        assert_says(&metrics(&web).1, &[&expiring(0), &format!("seconds{{certificate=\"{name}\"}} 5000000000\n")]);
        web.rti.process.signal("TERM");
        assert!(!web.rti.process.wait().stderr.contains("expire"));

        let web = serve_until(SystemTime::now() + Duration::from_secs(29 * 86_400));
        web.rti.process.wait_for_stderr(&format!("{name}.pem: {called} expires in 29 days"));
        assert_says(&metrics(&web).1, &[&expiring(1)]);
        assert_eq!(web.request("GET /health", &[], "").0, 200);

        let web = serve_until(SystemTime::now() + Duration::from_secs(2));
        let (_, refusal) =
            eventually("the expiry", || Some(web.request("GET /health", &[], "")).filter(|it| it.0 == 503));
        assert_says(&refusal, &[&format!("{called} expired")]);
        web.rti.process.wait_for_stderr(&format!("{called} expired"));
    }
}
