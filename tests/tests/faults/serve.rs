//! The daemon as a process: ports, signals, logs and litter.

use std::process::Stdio;

use tidewarp_protocol::Call;
use tidewarp_tests::process::{Rti, free_endpoint, rti, run};

use crate::{Session, assert_says};

#[test]
fn f9_a_second_rti_on_a_port_fails_and_leaves_the_first_unharmed() {
    let first = Rti::start();
    run(&mut rti(["serve", "--listen", &first.endpoint]))
        .exits(1)
        .says(&first.endpoint)
        .says("in use")
        .says("--listen");
    assert_eq!(first.ask(&["status"])["federations"], serde_json::json!([]));
}

#[test]
fn a_signal_shuts_it_down_cleanly_and_frees_the_port() {
    for signal in ["INT", "TERM"] {
        let mut rti = Rti::start();
        let mut session = Session::open(&rti.endpoint.parse().unwrap());
        rti.process.signal(signal);
        rti.process.wait().exits(0);
        assert_says(session.ping().unwrap_err(), "shutting down");
        Rti::start_with(&["--listen", &rti.endpoint]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_router_has_no_socket_that_could_be_reached_or_left_behind() {
    let rti = Rti::start();
    let files = std::fs::read_dir(format!("/proc/{}/fd", rti.process.id())).unwrap();
    let files: Vec<_> = files.flatten().flat_map(|file| std::fs::read_link(file.path())).collect();
    let table = std::fs::read_to_string("/proc/net/unix").unwrap();
    let rows = table.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    let own: Vec<_> = rows.filter(|row| files.contains(&format!("socket:[{}]", row[6]).into())).collect();
    assert!(own.iter().any(|row| row.get(7).is_some_and(|name| name.starts_with("@tidewarp"))));
    for row in own {
        assert_eq!(row[3], "00000000", "it listens: {row:?}");
        assert!(row.get(7).is_none_or(|name| name.starts_with('@')), "it has a file: {row:?}");
    }
}

#[test]
fn logs_can_be_json_lines() {
    let mut rti = Rti::start_with(&["--log-format", "json"]);
    rti.process.signal("TERM");
    let logs = rti.process.wait().exits(0).stderr;
    let lines: Vec<serde_json::Value> = logs.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.iter().any(|line| line["message"] == "shutting down on SIGTERM" && line["level"] == "INFO"));
}

#[test]
fn wrong_usage_is_told_from_failure() {
    run(&mut rti(["status", "--rti", "http://somewhere"])).exits(2).says("tcp://HOST:PORT");
    run(&mut rti(["serve", "--liveness", "soon"])).exits(2).says("seconds");
    run(&mut rti(["pace", "0"])).exits(2).says("above 0");
    run(&mut rti(["status", "--connect-timeout", "0", "--rti", &free_endpoint()])).exits(1).says("rti serve");
}

#[test]
fn completions_know_the_commands() {
    for shell in ["bash", "zsh", "fish"] {
        assert_says(run(&mut rti(["completions", shell])).exits(0).stdout, "max-connections");
    }
}

#[test]
fn a_log_that_nobody_reads_does_not_stop_it() {
    let endpoint = free_endpoint();
    let mut command = rti(["serve", "--listen", &endpoint]);
    let mut daemon = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let served = std::panic::catch_unwind(|| {
        let mut session = Session::open(&endpoint.parse().unwrap());
        // Each is logged, and together they are more than a pipe holds.
        for number in 0..300 {
            let (federation, modules, options) = (format!("{number:0250}"), Vec::new(), Default::default());
            session.queue(&Call::Create { federation: federation.clone(), modules, options }).unwrap();
            session.queue(&Call::Destroy { federation }).unwrap();
        }
        session.catch_up().unwrap();
    });
    daemon.kill().unwrap();
    daemon.wait().unwrap();
    served.unwrap();
}
