//! `federate console`, as a person and a script meet it.

use serde_json::json;
use tidewarp_tests::process::{Finished, Process, Rti, federate, run};

use super::FOM;

fn script(rti: &Rti, options: &[&str], lines: &[&str]) -> Finished {
    let mut command = federate(["console", "--fom", FOM]);
    command.env("TIDEWARP_RTI", &rti.endpoint).env("TIDEWARP_FEDERATION", "test").env("TIDEWARP_NAME", "me");
    let mut console = Process::spawn(command.args(options));
    lines.iter().for_each(|line| console.write_line(line));
    console.finish()
}

#[test]
fn a_script_gets_one_answer_a_command_with_exact_times() {
    let lines =
        ["\u{feff}regulate 0.1\r", "", "# a remark", "tar 18000000000.000000001", "galt", "tar never", "resign"];
    let printed = script(&Rti::start(), &["--json"], &lines).exits(0).stdout;
    let expected = r#"{"ok": "join"}
{"ok": "regulate"}
{"callback": "timeRegulationEnabled", "time": 0}
{"ok": "tar"}
{"callback": "timeAdvanceGrant", "time": 18000000000.000000001}
{"ok": "galt", "value": null}
{"ok": "tar"}
{"callback": "timeAdvanceGrant", "time": "never"}
{"ok": "resign"}
"#;
    assert_eq!(printed, expected);
}

#[test]
fn a_script_is_read_however_it_was_saved() {
    let (rti, folder) = (Rti::start(), tempfile::TempDir::new().unwrap());
    let text = "sync Zürich\nwait announceSynchronizationPoint\n";
    let scripts = [
        text.replace('\n', "\r").into_bytes(),
        format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.chars().map(|c| c as u8).collect(),
    ];
    for bytes in scripts {
        let path = folder.path().join("script");
        std::fs::write(&path, bytes).unwrap();
        let mut console = federate(["console", "--json", "--rti", &rti.endpoint]);
        let printed = console.stdin(std::fs::File::open(path).unwrap()).output().unwrap().stdout;
        let printed = String::from_utf8(printed).unwrap();
        assert!(printed.contains(r#""label": "Zürich""#) && !printed.contains("error"), "{printed}");
    }
}

#[test]
fn people_get_plain_lines_and_help() {
    let lines = ["tar 2.5", "time", "tra 3", "tar", "publish Pnig", "help retract"];
    let printed = script(&Rti::start(), &[], &lines).exits(0).stdout;
    let lines: Vec<_> = printed.lines().collect();
    assert_eq!(lines[..4], ["ok join", "ok tar", "< timeAdvanceGrant time=2.5", "ok time: 2.5"]);
    assert_eq!(lines[4], "error InvalidCommand: there is no command `tra`; did you mean `tar`?");
    assert_eq!(lines[5], "error InvalidCommand: an argument is missing; write `tar TIME`");
    assert!(lines[6].starts_with("error NameNotFound") && lines[6].contains("`Ping`"), "{printed}");
    assert!(lines[8].contains("retract HANDLE"), "{printed}");
}

#[test]
fn declared_links_set_each_receivers_galt() {
    let rti = Rti::start();
    let [mut a, mut b] = ["a", "b c"].map(|name| rti.console("test", name, &[]));
    a.ok(r#"links "b c"=2.5 d=7"#);
    a.ok("regulate 1");
    assert_eq!(b.ok("galt")["value"], json!(2.5));
}

#[test]
fn values_can_be_quoted_structured_or_bytes() {
    let rti = Rti::start();
    let [mut a, mut b] = ["a", "b"].map(|name| rti.console("test", name, &["--fom", FOM]));
    a.ok("publish Note");
    b.ok("subscribe Note");
    a.ok(r#"send Note n=-3 text="two \"words\"" place={"x": 1.5, "y": 2} data=0x00FF --tag='a tag' @0.25"#);
    let note = b.expect("receiveInteraction");
    let parameters = json!({"n": -3, "text": "two \"words\"", "place": {"x": 1.5, "y": 2.0}, "data": [0, 255]});
    assert_eq!((&note["parameters"], &note["tag"], &note["time"]), (&parameters, &json!("a tag"), &json!(0.25)));
    assert_eq!((&note["order"], &note["sender"], note.get("handle")), (&json!("receive"), &json!("a"), None));

    a.refused("send Note n=many", "CouldNotEncode");
    a.refused("send Note n=many colour=red", "NameNotFound");
    a.refused("send Note n", "InvalidCommand");
    a.refused("send Note text=\"open", "InvalidCommand");
    a.refused("send Note @1 @2", "InvalidCommand");
    a.refused("send Note --tga=x", "InvalidCommand");
    b.expect_nothing();
}

#[test]
fn wait_holds_a_script_until_its_callback() {
    let rti = Rti::start();
    let mut other = rti.console("test", "other", &["--fom", FOM]);
    other.regulate_and_constrain("1");
    let mut waiter = rti.console("test", "waiter", &[]);
    for line in ["constrain", "tar 5", "wait", "time"] {
        waiter.process.write_line(line);
    }
    while !waiter.process.line().contains("\"tar\"") {}
    other.ok("tar 5");
    let rest = waiter.process.finish().exits(0).stdout;
    assert!(rest.ends_with("{\"ok\": \"wait\"}\n{\"ok\": \"time\", \"value\": 5}\n"), "{rest}");
}

#[test]
fn objects_ownership_and_regions_go_by_name() {
    let rti = Rti::start();
    let [mut a, mut b] = ["a", "b"].map(|name| rti.console("test", name, &["--fom", FOM]));
    let region = |answer: serde_json::Value| answer["region"].as_str().unwrap().to_owned();
    let (here, there) = (region(a.ok("region X=0..10 Y=0..10")), region(b.ok("region X=50..60")));
    a.refused(&format!("move-region {here} X=5..6 Y=0..5000"), "InvalidRangeBound");
    assert_eq!(a.ok(&format!("bounds {here}"))["value"], json!({"X": [0, 10], "Y": [0, 10]}));
    a.ok("publish-object Truck");
    b.ok("publish-object Vehicle Fuel");
    b.ok(&format!("subscribe-regions Vehicle Position={there}"));
    a.ok("reserve \"big one\"");
    assert_eq!(a.ok(&format!("register Truck \"big one\" Position={here}"))["object"], "big one");
    b.expect_nothing();

    a.ok(&format!("move-region {here} X=55..56"));
    a.ok("update \"big one\" Position=[1,2] Load=3");
    let found = b.expect("discoverObjectInstance");
    assert_eq!(
        (&found["object"], &found["class"], &found["producer"]),
        (&json!("big one"), &json!("Vehicle"), &json!("a"))
    );
    assert_eq!(b.skip_to("reflectAttributeValues")["attributes"], json!({"Position": {"x": 1.0, "y": 2.0}}));

    b.ok("acquire \"big one\" Fuel --tag=please");
    assert_eq!(a.skip_to("requestAttributeOwnershipRelease")["tag"], "please");
    assert_eq!(a.ok("divest-if-wanted \"big one\" Fuel Load")["attributes"], json!(["Fuel"]));
    a.ok("owner \"big one\" Fuel");
    assert_eq!(a.expect("informAttributeOwnership")["owner"], "b");
    assert_eq!(b.ok("owns \"big one\" Fuel")["value"], true);
    b.refused("resign none", "FederateOwnsAttributes");
    a.process.finish().exits(0);
    assert_eq!(b.skip_to("removeObjectInstance")["object"], "big one");
}

#[test]
fn it_explains_and_steers() {
    let rti = Rti::start();
    let [mut a, mut b] = ["a", "b"].map(|name| rti.console("test", name, &["--fom", FOM]));
    a.regulate_and_constrain("1");
    b.regulate_and_constrain("1");
    a.ok("tar 5");
    a.ok("sync ready b");
    assert_eq!(a.ok("why")["waiting"][0]["waits_for"], json!(["b"]));
    let status = a.ok("status");
    assert_eq!((&status["federates"][1]["lbts"], &status["sync_points"][0]["missing"]), (&json!(6), &json!(["b"])));
    assert_eq!(a.ok("federations")["value"], json!(["test"]));
    assert_eq!((&a.ok("pause")["time"], &a.ok("step 2")["time"]), (&json!(0), &json!(2)));
    a.ok("resume");
    a.ok("stop");
    b.process.write_line("tar 5");
    a.process.wait().exits(0).says("stopped");
}

#[test]
fn it_exits_1_if_it_cannot_join_or_loses_the_rti() {
    let mut rti = Rti::start();
    let mut first = rti.console("test", "me", &["--fom", FOM]);
    let refusal = script(&rti, &["--json"], &[]).exits(1).says("`me`").stdout;
    assert!(refusal.starts_with(r#"{"error": "FederateNameAlreadyInUse""#), "{refusal}");
    run(&mut federate(["console", "--rti", "udp://nowhere"])).exits(2);
    rti.process.kill();
    assert!(first.process.wait().exits(1).says("lost the RTI").stdout.contains("connectionLost"));
}

#[test]
fn the_manual_lists_every_command_and_callback() {
    let manual = include_str!("../../../docs/console.md").replace("\\|", "|");
    let help = script(&Rti::start(), &[], &["help"]).exits(0).stdout;
    let usages =
        help.lines().filter_map(|line| line.strip_prefix("  ")?.split([' ']).next()).filter(|it| !it.is_empty());
    assert!(usages.clone().count() > 60);
    for name in usages {
        assert!(manual.contains(&format!("`{name} ")) || manual.contains(&format!("`{name}`")), "`{name}` is missing");
    }
    for name in tidewarp_sdk::hla::Callback::NAMES {
        assert!(manual.contains(&format!("`{name}`")), "`{name}` is missing");
    }
}
