//! TLS, tokens, client certificates and rights.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use tempfile::TempDir;
use tidewarp_protocol::{Call, Exception, ExceptionKind, Join, Steering};
use tidewarp_rti::operator::Operator;
use tidewarp_rti::transport::ConnectOptions;
use tidewarp_tests::process::{Rti, rti, run};

use crate::relay::Relay;
use crate::{Session, assert_says};

/// A folder made by `rti certs`, with grants for the federation `demo` and a certificate for `alice`.
struct Certs(TempDir);

impl Certs {
    fn new() -> Self {
        let certs = Self(TempDir::new().unwrap());
        run(&mut rti(["certs", &certs.file(""), "--federation", "demo", "--client", "alice"])).exits(0);
        certs
    }

    fn file(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().to_owned()
    }

    fn serve(&self) -> Rti {
        Rti::start_with(&["--certs", &self.file(""), "--log", "debug"])
    }

    /// Options that show a token such as `join.token`, or a certificate such as `alice`.
    fn showing(&self, credential: &str, endpoint: impl ToString) -> ConnectOptions {
        let mut options = ConnectOptions::to(endpoint.to_string().parse().unwrap());
        options.ca = Some(self.file("ca.pem").into());
        if credential.ends_with(".token") {
            options.token_file = Some(self.file(credential).into());
        } else if !credential.is_empty() {
            options.cert = Some(self.file(&format!("{credential}.pem")).into());
            options.key = Some(self.file(&format!("{credential}.key")).into());
        }
        options
    }
}

fn create(federation: &str) -> Call {
    Call::Create { federation: federation.into(), modules: Vec::new(), options: Default::default() }
}

fn join(federation: &str) -> Call {
    Call::Join { join: Join { federation: federation.into(), ..Join::default() }.into() }
}

fn refusal(options: &ConnectOptions) -> String {
    Session::with(options).err().expect("a refusal").to_string()
}

#[test]
fn each_credential_has_only_its_rights_and_only_in_its_federation() {
    let certs = Certs::new();
    let rti = certs.serve();
    let connect = |credential| Operator::connect(&certs.showing(credential, &rti.endpoint)).unwrap();
    connect("join.token").call(&create("demo")).unwrap();
    let allowed = |outcome: Result<(), Exception>| match outcome.map_err(|refusal| refusal.kind) {
        Err(ExceptionKind::Unauthorized) => false,
        Err(kind @ (ExceptionKind::NotConnected | ExceptionKind::ProtocolViolation)) => {
            panic!("no answer came: {kind}")
        }
        _ => true,
    };
    for (credential, rights) in [
        ("join.token", [true, false, false]),
        ("alice", [true, false, false]),
        ("watch.token", [false, true, false]),
        ("control.token", [false, true, true]),
    ] {
        for (federation, rights) in [("demo", rights), ("other", [false; 3])] {
            let found = [
                allowed(connect(credential).call(&join(federation)).map(drop)),
                allowed(connect(credential).why(federation).map(drop)),
                allowed(connect(credential).steer(federation, Steering::Resume).map(drop)),
            ];
            assert_eq!(found, rights, "{credential} in {federation}");
        }
        let seen = connect(credential).status(None).map_or(0, |status| status.federations.len());
        assert_eq!(seen, usize::from(rights[1]), "{credential}");
    }
}

#[test]
fn a_refusal_names_the_remedy_and_no_secret_is_logged() {
    let (certs, foreign) = (Certs::new(), Certs::new());
    let mut rti = certs.serve();
    let endpoint = &rti.endpoint;
    assert_says(refusal(&certs.showing("", endpoint)), "--token-file");
    assert_says(refusal(&certs.showing("", endpoint).with_token("not-the-right-one")), "does not know this token");
    assert_says(refusal(&certs.showing("join.token", endpoint.replace("tls:", "tcp:"))), "tls://");
    assert_says(refusal(&foreign.showing("join.token", endpoint)), "--ca");
    assert_says(refusal(&ConnectOptions::to(endpoint.parse().unwrap())), "--ca");
    let mut impostor = foreign.showing("alice", endpoint);
    impostor.ca = Some(certs.file("ca.pem").into());
    assert_says(refusal(&impostor), "--cert");
    assert_says(refusal(&certs.showing("rti", endpoint)), "TLS failed");
    Session::with(&certs.showing("join.token", endpoint)).unwrap();

    rti.process.signal("TERM");
    let logs = rti.process.wait().stderr;
    let token = fs::read_to_string(certs.file("join.token")).unwrap();
    assert!(logs.contains("refused") && !logs.contains(token.trim()) && !logs.contains("not-the-right-one"), "{logs}");
}

#[test]
fn tls_against_a_plain_rti_is_explained() {
    let (certs, rti) = (Certs::new(), Rti::start());
    assert_says(refusal(&certs.showing("", rti.endpoint.replace("tcp:", "tls:"))), "does not use TLS");
}

#[test]
fn a_certificate_without_a_grant_is_refused() {
    let certs = Certs::new();
    let rti_before = certs.serve();
    run(&mut rti(["certs", &certs.file(""), "--client", "bob"])).exits(0);
    assert_says(refusal(&certs.showing("bob", &rti_before.endpoint)), "no rights to this certificate");
    let rti_after = certs.serve();
    for client in ["alice", "bob"] {
        Session::with(&certs.showing(client, &rti_after.endpoint)).unwrap();
    }
}

#[test]
fn credentials_are_read_however_they_were_saved() {
    let savers: [fn(&str) -> Vec<u8>; 4] = [
        |text| format!("\u{feff}{text}").into(),
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.replace('\n', "\r").into(),
        |text| text.lines().flat_map(|line| ["  ", line, " \n"]).collect::<String>().into(),
    ];
    for save in savers {
        let certs = Certs::new();
        for file in fs::read_dir(certs.0.path()).unwrap().map(|entry| entry.unwrap().path()) {
            fs::write(&file, save(&fs::read_to_string(&file).unwrap())).unwrap();
        }
        run(&mut rti(["certs", &certs.file(""), "--client", "bob"])).exits(0);
        let rti = certs.serve();
        for credential in ["join.token", "alice", "bob"] {
            Session::with(&certs.showing(credential, &rti.endpoint)).unwrap();
        }
    }
}

#[test]
fn joined_files_of_cas_are_read_whole() {
    let (certs, other) = (Certs::new(), Certs::new());
    let rti = certs.serve();
    let [own, foreign] = [&certs, &other].map(|it| fs::read_to_string(it.file("ca.pem")).unwrap());
    for joined in [format!("{foreign}\u{feff}{own}"), format!("{}{own}", foreign.trim_end())] {
        fs::write(certs.file("ca.pem"), joined).unwrap();
        Session::with(&certs.showing("join.token", &rti.endpoint)).unwrap();
    }
}

#[test]
fn a_token_that_cannot_be_decoded_is_not_quoted() {
    let certs = Certs::new();
    let halved = "\u{feff}top-secret".encode_utf16().chain([0xD800]).flat_map(u16::to_le_bytes);
    fs::write(certs.file("join.token"), halved.collect::<Vec<_>>()).unwrap();
    let said = run(&mut rti(["serve", "--listen", "127.0.0.1:0", "--certs", &certs.file("")])).exits(1);
    assert!(!said.says("join.token:1: this is not valid UTF-16LE").stderr.contains("secret"));
}

#[test]
fn a_certificate_that_is_issued_anew_keeps_its_names() {
    let folder = TempDir::new().unwrap();
    let certs = |options: &[&str]| run(rti(["certs", "--json"]).arg(folder.path()).args(options)).json();
    certs(&["--host", "one.example", "--host", "192.0.2.7", "--host", "2001:db8::7"]);
    let all = ["two.example", "one.example", "192.0.2.7", "2001:db8::7", "localhost", "127.0.0.1", "::1"];
    assert_eq!(certs(&["--host", "two.example", "--days", "5"])["hosts"], serde_json::json!(all));
    let renewed = certs(&[]);
    assert_eq!((renewed["written"].as_array().unwrap().len(), &renewed["hosts"]), (2, &serde_json::json!(all)));
    assert_eq!(certs(&[])["written"], serde_json::json!([]));
}

#[test]
fn a_tls_link_hides_its_traffic_and_resumes() {
    let certs = Certs::new();
    let rti = certs.serve();
    let relay = Relay::to(&rti.endpoint);
    relay.cut_every(20_000);
    relay.listen_in();
    let mut session = Session::with(&certs.showing("join.token", &relay.endpoint)).unwrap();
    while relay.connections() < 5 {
        session.queue(&create(&"plain".repeat(20))).unwrap();
        session.ping().unwrap();
    }
    let seen = String::from_utf8_lossy(&relay.listen_in()).into_owned();
    let token = fs::read_to_string(certs.file("join.token")).unwrap();
    assert!(seen.len() > 50_000 && !seen.contains("plainplain") && !seen.contains(token.trim()));
}

#[test]
fn listening_beyond_loopback_unprotected_is_refused_by_naming_the_flag() {
    let certs = Certs::new();
    let serve = |more: &[&str]| run(rti(["serve", "--listen", "0.0.0.0:0"]).args(more)).exits(1).says("--insecure");
    serve(&[]).says("no TLS and no credentials");
    serve(&["--tls-cert", &certs.file("rti.pem"), "--tls-key", &certs.file("rti.key")]).says("no credentials");
    let tokens = "[[grant]]\ntoken_file = 'join.token'\nfederation = '*'\nrights = ['join']";
    fs::write(certs.file("tokens.toml"), tokens).unwrap();
    serve(&["--access", &certs.file("tokens.toml")]).says("no TLS");
}

#[test]
fn secrets_are_private_files_and_survive_a_second_run() {
    let certs = Certs::new();
    let secrets = ["ca.key", "rti.key", "alice.key", "join.token", "watch.token", "control.token"];
    let read = || secrets.map(|name| fs::read(certs.file(name)).unwrap());
    let before = read();
    assert_eq!(run(&mut rti(["certs", &certs.file(""), "--json"])).json()["written"], serde_json::json!([]));
    assert_eq!(read(), before);
    for name in secrets {
        assert_eq!(fs::metadata(certs.file(name)).unwrap().permissions().mode() & 0o777, 0o600, "{name}");
    }
    run(&mut rti(["certs", &certs.file(""), "--client", "../up"])).exits(1).says("cannot stand in a certificate");
}

#[test]
fn a_mistake_in_the_access_file_is_shown_with_its_line() {
    let certs = Certs::new();
    fs::write(certs.file("short.token"), "1234").unwrap();
    for (grant, line, words) in [
        ("rights = ['jion']\ntoken_file = 'join.token'", 4, "`join`"),
        ("rights = ['join']\ntoken = 'a-secret-in-the-open'", 5, "token_file"),
        ("rights =\u{a0}['join']", 4, "no-break"),
        ("rights = ['join']", 2, "exactly one"),
        ("rights = ['join']\ntoken_file = 'absent.token'", 2, "absent.token"),
        ("rights = ['join']\ntoken_file = 'short.token'", 2, "guessed"),
    ] {
        fs::write(certs.file("bad.toml"), format!("version = 1\r\n[[grant]]\nfederation = '*'\n{grant}")).unwrap();
        let failed = run(&mut rti(["serve", "--listen", "127.0.0.1:0", "--access", &certs.file("bad.toml")]));
        let failed = failed.exits(1).says(&format!("bad.toml:{line}:")).says(words);
        assert!(!failed.stderr.contains("a-secret-in-the-open"));
    }
}
