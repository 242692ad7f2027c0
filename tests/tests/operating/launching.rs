use std::path::Path;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;
use tidewarp_tests::process::{Process, eventually, federate, rti, run};

use crate::{FIXTURES, assert_says};

const SCRAMBLE: &str = include_str!("../../../deploy/scramble.toml");

/// `rti run` on a file with this content, in a folder that lasts as long as the first result.
fn launch(content: impl AsRef<[u8]>) -> (TempDir, Command) {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("demo.toml"), content).unwrap();
    let mut command = rti(["run"]);
    command.arg(folder.path().join("demo.toml"));
    (folder, command)
}

/// A federation of shell scripts, by name.
fn scripts(head: &str, scripts: &[(&str, &str)]) -> String {
    let entry = |(name, script): &(&str, &str)| {
        format!("[[federate]]\nname = '{name}'\ncommand = ['sh', '-c', '''{script}''']\n")
    };
    format!("name = 'demo'\n{head}\n{}", scripts.iter().map(entry).collect::<String>())
}

fn digest(result: &Value) -> u64 {
    u64::from_str_radix(result["digest"].as_str().unwrap(), 16).unwrap()
}

/// A zombie does not count. The command line cannot tell, because it is empty during an `exec` too.
fn is_running(pid: &str) -> bool {
    let stat = std::fs::read_to_string(Path::new("/proc").join(pid).join("stat")).unwrap_or_default();
    stat.rsplit_once(") ").is_some_and(|(_, state)| !state.starts_with(['Z', 'X']))
}

fn pid_in(line: &str) -> String {
    line.rsplit(' ').next().unwrap().to_owned()
}

#[test]
fn parts_give_the_sequential_answer_also_over_tls_and_from_a_windows_file() {
    let whole = run(&mut federate(["scramble", "--sync", "sequential", "--end", "100", "--json"])).json();
    let windows = format!("\u{FEFF}{}", SCRAMBLE.replace("version = 1", "").replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (content, listen) in [(windows.into_bytes(), "tcp://127.0.0.1:0"), (utf16, "tls://127.0.0.1:0")] {
        let (folder, mut command) = launch(content);
        // `federate` is found beside `rti`.
        let result = run(command.args(["--json", "--listen", listen]).env("PATH", "/nowhere")).json();
        let parts = result["federates"].as_array().unwrap().iter().map(|part| digest(&part["result"]));
        assert_eq!(parts.fold(0, u64::wrapping_add), digest(&whole));
        assert!(result["endpoint"].as_str().unwrap().starts_with(&listen[..6]));
        assert_eq!(folder.path().read_dir().unwrap().count(), 1, "the credentials are removed");
    }
}

#[test]
fn version_1_of_the_file_runs_and_output_is_prefixed() {
    let done = run(&mut rti(["run", &format!("{FIXTURES}/federation-v1.toml")])).exits(0);
    assert_says(
        &done.stdout,
        &["helper | blue round helper in every key at fixtures\n", "tower  | {\"ok\": \"publish\"}"],
    );
}

#[test]
fn time_is_held_until_each_federate_has_arrived_or_ended() {
    let early = "(printf 'constrain\\nwait timeConstrainedEnabled\\ntar 5\\nwait timeAdvanceGrant\\n') | federate console --json";
    let late = "until rti why --json | grep missing; do sleep 0.05; done";
    let (_folder, mut command) = launch(scripts("", &[("early", early), ("late", late)]));
    assert_says(&run(&mut command).exits(0).stdout, &["\"waits_for\":[\"late\"]", "timeAdvanceGrant"]);

    let (_folder, mut command) = launch(scripts("join_timeout = 0.1", &[("absent", "sleep 600")]));
    run(&mut command).exits(1).says("join_timeout of 0.1 s is over: time is held for absent");
}

#[test]
fn a_failure_stops_everything_even_what_ignores_sigterm_or_leaves_its_group() {
    let stubborn = "trap '' TERM; setsid sleep 600 & echo $!; echo $$; touch ready; sleep 600";
    let failing = "until [ -e ready ]; do sleep 0.05; done; printf 'oh \\033[31mno' >&2; exit 3";
    let (_folder, mut command) = launch(scripts("", &[("stubborn", stubborn), ("failing", failing)]));
    let done = run(&mut command)
        .exits(1)
        .says("the federate failing exited with status 3")
        .says("failing  | oh \\u{1b}[31mno");
    let pids: Vec<_> = done.stdout.lines().map(pid_in).collect();
    assert!(pids.len() == 2 && !pids.iter().any(|pid| is_running(pid)), "{pids:?}");
}

#[test]
fn no_federate_outlives_the_launcher_however_that_ends() {
    for (signal, code) in [("INT", Some(1)), ("TERM", Some(1)), ("KILL", None)] {
        let (_folder, mut command) = launch(scripts("", &[("sleeper", "sleep 600 & echo $!; wait")]));
        let mut launcher = Process::spawn(&mut command);
        let grandchild = pid_in(&launcher.line());
        assert!(is_running(&grandchild));
        launcher.signal(signal);
        assert_eq!(launcher.wait().code, code);
        eventually("the grandchild's end", || (!is_running(&grandchild)).then_some(()));
    }
}

#[test]
fn a_mistake_is_shown_at_its_line_and_starts_nothing() {
    let good = "name = 'demo'\n[[federate]]\nname = 'a'\ncommand = ['touch', 'started']\n";
    for (content, parts) in [
        (good.replace("command", "comand"), &["demo.toml:4:1:", "did you mean `command`?", "4 | comand = "][..]),
        (good.replace("['touch', 'started']", "'touch started'"), &[":4:11:", "write a list"]),
        (good.replace("'started'", "100"), &[":4:21:", "put it in quotes"]),
        (good.replace("[[federate]]", "[federate]"), &["write [[federate]]"]),
        (good.replace("name = 'a'", ""), &[":2:1:", "`name` is missing"]),
        (format!("{good}[[federate]]\nname = 'b'\ncommand = ['federat']"), &[":7:11:", "did you mean `federate`?"]),
        (
            format!("{good}[[federate]]\nname = 'a'\ncommand = ['true']"),
            &[":6:8:", "an earlier federate has this name"],
        ),
        (format!("fom = ['demo.tml']\n{good}"), &[":1:8:", "did you mean `demo.toml`?"]),
        (format!("fom = [\"fom\\models.xml\"]\n{good}"), &["write a path with `/`"]),
        (format!("version = 2\nnovel = true\n{good}"), &[":1:11:", "reads version 1"]),
        (format!("tick = 0.3\n{good}"), &[":1:8:"]),
        ("name = 'demo'".into(), &["there is no federate"]),
    ] {
        let (folder, mut command) = launch(content);
        assert_says(&run(&mut command).exits(1).stderr, parts);
        assert!(!folder.path().join("started").exists());
    }
}
