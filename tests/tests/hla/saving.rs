//! Save and restore, and federates that are killed, with real processes.

use serde_json::{Value, json};
use tidewarp_sdk::hla::ServerOptions;
use tidewarp_tests::process::{self, Console};

use super::*;

fn timed_consoles(rti: &process::Rti, names: [&str; 3]) -> [Console; 3] {
    names.map(|name| {
        let mut console = rti.console("test", name, &["--fom", FOM]);
        for command in ["publish Ping", "subscribe Ping", "publish-object Vehicle", "subscribe-object Vehicle"] {
            console.ok(command);
        }
        console.regulate_and_constrain("1");
        console
    })
}

fn all_give(consoles: &mut [Console], command: &str) {
    consoles.iter_mut().for_each(|console| _ = console.ok(command));
}

fn all_skip_to(consoles: &mut [Console], callback: &str) {
    consoles.iter_mut().for_each(|console| _ = console.skip_to(callback));
}

#[test]
fn f3_a_killed_federate_is_named_its_objects_go_and_grants_resume() {
    let rti = process::Rti::start();
    let mut all = timed_consoles(&rti, ["a", "b", "victim"]);
    for _ in 0..10 {
        all[2].ok("register Vehicle");
    }
    all_give(&mut all, "tar 12");
    all_skip_to(&mut all, "timeAdvanceGrant");
    all_give(&mut all[..2], "tar 20");
    all[2].process.kill();
    for console in &mut all[..2] {
        let until_grant =
            std::iter::repeat_with(|| console.callback()).take_while(|it| it["callback"] != "timeAdvanceGrant");
        let callbacks: Vec<_> = until_grant.collect();
        let count = |name| callbacks.iter().filter(|it| it["callback"] == name).count();
        assert_eq!((count("federateLost"), count("removeObjectInstance")), (1, 10), "{callbacks:?}");
        assert!(callbacks.iter().any(|it| it["name"] == "victim"));
        assert_eq!(console.ok("time")["value"], 20);
    }
}

/// What each federate receives from the save at 50 to the end at 70.
fn rest_of_the_run(all: &mut [Console; 3]) -> Vec<Vec<Value>> {
    all_skip_to(all, "timeAdvanceGrant");
    assert!(all[0].ok("update car @60 Fuel=60")["handle"].is_string());
    all[1].ok("send Ping @60 n=60");
    all_give(all, "tar 70");
    let until_grant = |console: &mut Console| {
        std::iter::repeat_with(|| console.callback()).take_while(|it| it["callback"] != "timeAdvanceGrant").collect()
    };
    all.iter_mut().map(until_grant).collect()
}

#[test]
fn f23_a_save_outlives_every_process() {
    let saves = tempfile::tempdir().unwrap();
    let options = ["--save-dir", saves.path().to_str().unwrap()];
    let mut rti = process::Rti::start_with(&options);
    let mut all = timed_consoles(&rti, ["a", "b", "c"]);
    all[0].ok("reserve car");
    all[0].ok("register Vehicle car");
    for (n, console) in all.iter_mut().enumerate() {
        console.ok(&format!("send Ping @55 n={n}"));
    }
    all[0].ok("save half @50");
    all_give(&mut all, "tar 50");
    all_skip_to(&mut all, "initiateFederateSave");
    all[0].refused("send Ping @60 n=9", "SaveInProgress");
    all[0].refused("save-complete", "FederateHasNotBegunSave");
    all_give(&mut all, "save-begun");
    all_give(&mut all, "save-complete");
    all_skip_to(&mut all, "federationSaved");
    let unbroken = rest_of_the_run(&mut all);
    let stamps = |callbacks: &[Value]| json!(callbacks.iter().map(|it| &it["time"]).collect::<Vec<_>>());
    assert_eq!((stamps(&unbroken[0]), stamps(&unbroken[2])), (json!([55, 55, 60]), json!([55, 55, 60, 60])));
    rti.process.kill();
    drop(all);

    let rti = process::Rti::start_with(&options);
    let [c, b, a] = ["c", "b", "a"].map(|name| rti.console("test", name, &[]));
    let mut all = [a, b, c];
    all[1].ok("restore half");
    all_skip_to(&mut all, "initiateFederateRestore");
    all[0].refused("tar 1", "RestoreInProgress");
    all_give(&mut all, "restore-complete");
    all_skip_to(&mut all, "federationRestored");
    assert_eq!(rest_of_the_run(&mut all), unbroken);
}

pub fn saving_world(saves: &tempfile::TempDir) -> World {
    let mut options = ServerOptions::default();
    options.save_dir = saves.path().into();
    World { rti: Rti::embedded_with(options).unwrap(), federation: "test".into() }
}

pub fn save(all: &mut [Federate]) {
    for federate in all.iter_mut() {
        federate.skip_to("initiateFederateSave");
        federate.federate_save_begun().unwrap();
        federate.federate_save_complete().unwrap();
    }
}

#[test]
fn a_restore_rewinds_what_the_federate_checks_for_itself() {
    let saves = tempfile::tempdir().unwrap();
    let world = saving_world(&saves);
    let mut all = [world.builder("a").regulating(secs(1)).join().unwrap()];
    let a = &mut all[0];
    a.publish_object_class("Vehicle").unwrap();
    a.publish_interaction_class("Ping").unwrap();
    let (car, region) = (a.register_object_instance("Vehicle", None).unwrap(), a.create_region(["X"]).unwrap());
    a.request_federation_save("start").unwrap();
    save(&mut all);
    let a = &mut all[0];
    assert_eq!(a.next().name(), "federationSaved");

    a.delete_object_instance(car, "").unwrap();
    a.delete_region(region).unwrap();
    a.unpublish_interaction_class("Ping").unwrap();
    let later = a.register_object_instance("Vehicle", None).unwrap();
    a.time_advance_request(at(9)).unwrap();
    a.until_grant();
    a.request_federation_restore("absent").unwrap();
    assert_eq!(a.next().name(), "requestFederationRestoreFailed");
    a.request_federation_restore("start").unwrap();
    a.skip_to("initiateFederateRestore");
    a.federate_restore_complete().unwrap();
    assert_eq!(a.next().name(), "federationRestored");

    assert_eq!((a.query_logical_time(), a.query_lookahead()), (Time::ZERO, Ok(secs(1))));
    refused(a.get_object_instance_name(later), ExceptionKind::ObjectInstanceNotKnown);
    a.update_attribute_values(car, &Message::new().set("Fuel", 1).at(at(1))).unwrap().unwrap();
    a.set_range_bounds(region, "X", 0..5).unwrap();
    a.commit_region_modifications([region]).unwrap();
    a.send_interaction_with_regions("Ping", &ping(1).at(at(1)), [region]).unwrap().unwrap();
    a.flush().unwrap();
}

#[test]
fn sends_that_cross_the_start_of_a_save_are_delivered() {
    let saves = tempfile::tempdir().unwrap();
    let world = saving_world(&saves);
    let mut all = [world.plain("a"), world.plain("b")];
    all[0].publish_interaction_class("Note").unwrap();
    all[1].subscribe_interaction_class("Note").unwrap();
    all[1].request_federation_save("now").unwrap();
    all[0].send_interaction("Note", &ping(1)).unwrap();
    save(&mut all);
    assert_eq!(all[0].next().name(), "federationSaved");
    assert_eq!(numbers(&[all[1].next(), all[1].next()]), [1]);
}

#[test]
fn a_save_fails_as_a_whole_and_the_federation_goes_on() {
    let saves = tempfile::tempdir().unwrap();
    let world = saving_world(&saves);
    let (mut a, mut b) = (world.plain("a"), world.plain("b"));
    refused(a.federate_save_begun(), ExceptionKind::SaveNotInitiated);
    refused(a.abort_federation_save(), ExceptionKind::SaveNotInProgress);
    a.request_federation_save("doomed").unwrap();
    a.federate_save_begun().unwrap();
    b.query_federation_save_status().unwrap();
    assert_eq!(b.names(), ["initiateFederateSave", "federationSaveStatusResponse"]);
    a.federate_save_not_complete().unwrap();
    b.federate_save_begun().unwrap();
    b.federate_save_complete().unwrap();
    assert!(matches!(b.next(), Callback::FederationNotSaved { reason, .. } if reason.contains("`a`")));
    b.publish_interaction_class("Note").unwrap();
}
