//! Federates that are busy, frozen, killed, slow or badly connected.

use std::thread;
use std::time::{Duration, Instant};

use tidewarp_rti::server::Server;
use tidewarp_sdk::hla::{self, Builder, Callback, ExceptionKind, Federate, Interaction, Message};
use tidewarp_sdk::{Interval, Time};
use tidewarp_tests::process::{self, Console, DEADLINE, Process, Rti, eventually, federate, run};

use crate::relay::Relay;
use crate::{assert_says, server};

const FOM: &str = "<objectModel>
  <objects><objectClass><name>Tank</name>
    <attribute><name>Load</name><dataType>HLAopaqueData</dataType></attribute>
  </objectClass></objects>
  <interactions><interactionClass><name>Note</name>
    <parameter><name>Number</name><dataType>HLAinteger32BE</dataType></parameter>
    <parameter><name>Load</name><dataType>HLAopaqueData</dataType></parameter>
  </interactionClass></interactions>
</objectModel>";
const SECOND: Interval = Interval::from_secs(1);

fn builder(endpoint: impl std::fmt::Display, name: &str) -> Builder {
    Federate::builder().rti(endpoint).federation("demo").name(name).fom_text("faults.xml", FOM)
}

/// Regulating and constrained, publishing and subscribing everything.
fn join(endpoint: impl std::fmt::Display, name: &str) -> Federate {
    let mut federate = builder(endpoint, name).regulating(SECOND).constrained().join().unwrap();
    federate.publish_interaction_class("Note").unwrap();
    federate.subscribe_interaction_class("Note").unwrap();
    federate.publish_object_class("Tank").unwrap();
    federate.subscribe_object_class("Tank").unwrap();
    federate.flush().unwrap();
    federate
}

fn next<T>(federate: &mut Federate, mut pick: impl FnMut(Callback) -> Option<T>) -> T {
    loop {
        if let Some(found) = pick(federate.poll_callback(DEADLINE).unwrap().expect("a callback")) {
            return found;
        }
    }
}

fn next_note(federate: &mut Federate) -> Interaction {
    next(federate, |callback| if let Callback::ReceiveInteraction(note) = callback { Some(note) } else { None })
}

/// The numbers of the notes that come before the grant.
fn until_granted(federate: &mut Federate) -> Vec<i32> {
    let mut numbers = Vec::new();
    next(federate, |callback| {
        if let Callback::ReceiveInteraction(note) = &callback {
            numbers.push(note.get("Number").unwrap());
        }
        matches!(callback, Callback::TimeAdvanceGrant { .. }).then_some(())
    });
    numbers
}

fn members(rti: &Rti) -> Vec<String> {
    let status = rti.ask(&["status"]);
    let federates = status["federations"][0]["federates"].as_array().cloned().unwrap_or_default();
    federates.iter().map(|federate| federate["name"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn f4_a_federate_that_computes_for_three_times_the_limit_stays_joined() {
    let limit = Duration::from_secs(2);
    let server = server(|options| options.liveness = limit);
    let mut busy = join(server.endpoint(), "busy");
    thread::sleep(3 * limit);
    busy.time_advance_request(Time::from_secs(1)).unwrap();
    until_granted(&mut busy);
}

#[test]
fn f5_a_frozen_federate_carries_on_or_is_told_why_not_as_its_limit_says() {
    let rti = Rti::start_with(&["--liveness", "3"]);
    let mut patient = rti.console("demo", "patient", &["--liveness", "600"]);
    let mut hasty = rti.console("demo", "hasty", &[]);
    patient.process.signal("STOP");
    hasty.process.signal("STOP");
    eventually("the hasty one to be dropped", || (members(&rti) == ["patient"]).then_some(()));
    // By now the RTI has also given up the patient one's socket.
    thread::sleep(Duration::from_secs(4));
    patient.process.signal("CONT");
    hasty.process.signal("CONT");
    patient.ok("regulate 1");
    patient.skip_to("timeRegulationEnabled");
    hasty.process.wait().exits(1).says("dropped by the RTI").says("for 3s, the liveness limit");
}

#[test]
#[cfg(target_os = "linux")]
fn a_killed_federate_is_named_long_before_the_limit_and_grants_resume() {
    let rti = Rti::start_with(&["--liveness", "600"]);
    let mut victim = rti.console("demo", "victim", &[]);
    victim.regulate_and_constrain("1");
    let mut survivor = join(&rti.endpoint, "survivor");
    survivor.time_advance_request(Time::from_secs(5)).unwrap();
    victim.process.kill();
    let (mut named, mut granted) = (false, false);
    next(&mut survivor, |callback| {
        named |= matches!(&callback, Callback::FederateLost { name, .. } if name == "victim");
        granted |= matches!(callback, Callback::TimeAdvanceGrant { .. });
        (named && granted).then_some(())
    });
    rti.process.wait_for_stderr("victim");
}

#[test]
fn under_the_stop_policy_a_loss_stops_everyone_with_the_reason() {
    let rti = Rti::start_with(&["--on-loss", "stop", "--liveness", "5"]);
    let mut survivor = join(&rti.endpoint, "survivor");
    rti.console("demo", "victim", &[]).process.kill();
    let error = std::iter::repeat_with(|| survivor.poll_callback(DEADLINE).map(Option::unwrap)).find_map(Result::err);
    assert_says(error.unwrap(), "victim");
}

#[test]
fn a_dead_rti_ends_a_pending_advance() {
    let mut rti = Rti::start_with(&["--liveness", "5"]);
    let mut waiting = rti.console("demo", "waiting", &[]);
    let holder = join(&rti.endpoint, "holder");
    waiting.regulate_and_constrain("1");
    waiting.ok("tar 100");
    rti.process.kill();
    waiting.process.wait().exits(1).says("lost the RTI");
    assert_says(holder.resign().unwrap_err(), "lost the RTI");
}

#[test]
fn f8_federates_behind_a_relay_work_with_one_that_is_not() {
    let server = Server::local().unwrap();
    let relay = Relay::to(server.endpoint());
    let mut all = [join(server.endpoint(), "direct"), join(&relay.endpoint, "left"), join(&relay.endpoint, "right")];
    let tank = all[1].register_object_instance("Tank", None).unwrap();
    all[1].update_attribute_values(tank, &Message::new().set_raw("Load", [0; 4])).unwrap();
    all[2].register_federation_synchronization_point("ready", "").unwrap();
    for (number, federate) in (0..).zip(&mut all) {
        next(federate, |callback| matches!(callback, Callback::AnnounceSynchronizationPoint { .. }).then_some(()));
        federate.synchronization_point_achieved("ready", true).unwrap();
        federate.send_interaction("Note", &Message::new().set("Number", number).at(Time::from_secs(5))).unwrap();
    }
    for federate in &mut all {
        next(federate, |callback| matches!(callback, Callback::FederationSynchronized { .. }).then_some(()));
        federate.time_advance_request(Time::from_secs(9)).unwrap();
    }
    assert_eq!(all.each_mut().map(|federate| until_granted(federate).iter().sum::<i32>()), [3, 2, 1]);
    assert_eq!(all[0].get_object_instance_name(tank).unwrap(), all[1].get_object_instance_name(tank).unwrap());
    all.into_iter().for_each(|federate| federate.resign().unwrap());
}

#[test]
fn f14_a_slow_reader_slows_its_sender_and_nobody_else() {
    const UPDATES: u32 = 100_000;
    let rti = Rti::start();
    let mut reader = builder(&rti.endpoint, "reader").join().unwrap();
    reader.subscribe_object_class("Tank").unwrap();
    reader.flush().unwrap();
    let mut sender = builder(&rti.endpoint, "sender").join().unwrap();
    let sender = thread::spawn(move || {
        sender.publish_object_class("Tank").unwrap();
        let tank = sender.register_object_instance("Tank", None).unwrap();
        let mut load = [0; 1000];
        for number in 0..UPDATES {
            load[..4].copy_from_slice(&number.to_be_bytes());
            sender.update_attribute_values(tank, &Message::new().set_raw("Load", load)).unwrap();
        }
        sender.resign().unwrap();
    });

    let mut operator = hla::Rti::connect(&hla::ConnectOptions::to(rti.endpoint.parse().unwrap())).unwrap();
    let mut backlog = || operator.status().unwrap().federations[0].federates[0].backlog_bytes;
    eventually("a backlog", || (backlog() >= 8 << 20).then_some(()));
    let mut elsewhere = builder(&rti.endpoint, "elsewhere").federation("other").regulating(SECOND).join().unwrap();
    let (start, mut time) = (Instant::now(), Time::ZERO);
    while start.elapsed() < Duration::from_secs(2) {
        time += SECOND;
        elsewhere.time_advance_request(time).unwrap();
        until_granted(&mut elsewhere);
    }
    assert!(!sender.is_finished() && backlog() < 16 << 20, "the sender is held back");
    assert_says(run(&mut process::rti(["status", "--rti", &rti.endpoint])).stdout, "slow to read");
    assert_says(
        run(&mut process::rti(["why", "--rti", &rti.endpoint, "--federation", "demo"])).stdout,
        "sender is held back",
    );

    for number in 0..UPDATES {
        let update = next(&mut reader, |callback| match callback {
            Callback::ReflectAttributeValues(update) => Some(update),
            _ => None,
        });
        assert_eq!(update.raw("Load").unwrap()[..4], number.to_be_bytes());
    }
    sender.join().unwrap();
    if let Ok(status) = std::fs::read_to_string(format!("/proc/{}/status", rti.process.id())) {
        let peak: u64 = status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap();
        assert!(peak < 64 << 10, "the RTI took {peak} KiB for 100 MB of updates");
    }
}

#[test]
fn two_federates_that_flood_each_other_do_not_deadlock() {
    const NOTES: i32 = 400;
    let server = Server::local().unwrap();
    let pair = ["left", "right"].map(|name| join(server.endpoint(), name));
    let floods = pair.map(|mut federate| {
        thread::spawn(move || {
            for number in 0..NOTES {
                let note = Message::new().set("Number", number).set_raw("Load", vec![0; 100_000]);
                federate.send_interaction("Note", &note).unwrap();
            }
            federate.disable_time_constrained().unwrap();
            (0..NOTES).for_each(|number| assert_eq!(next_note(&mut federate).get::<i32>("Number").unwrap(), number));
        })
    });
    floods.into_iter().for_each(|flood| flood.join().unwrap());
}

#[test]
fn messages_that_wait_for_a_grant_end_in_an_error_not_a_deadlock() {
    let server = server(|options| options.max_queued = Some(1));
    let (mut sender, mut receiver) = (join(server.endpoint(), "sender"), join(server.endpoint(), "receiver"));
    let note = Message::new().set("Number", 1).set_raw("Load", vec![0; 100_000]).at(Time::from_secs(5));
    let mut send = || sender.send_interaction("Note", &note).and_then(|_| sender.flush());
    let (accepted, error) = (0..100).find_map(|number| Some((number, send().err()?))).unwrap();
    assert_eq!(error.kind, ExceptionKind::LimitExceeded);
    sender.resign().unwrap();
    receiver.time_advance_request(Time::from_secs(9)).unwrap();
    assert_eq!(until_granted(&mut receiver).len(), accepted);
}

#[test]
fn an_update_of_16_megabytes_survives_a_cut() {
    let server = Server::local().unwrap();
    let relay = Relay::to(server.endpoint());
    let (mut sender, mut receiver) = (join(&relay.endpoint, "sender"), join(&relay.endpoint, "receiver"));
    let load = b"sixteen bytes...".repeat(1 << 20);
    let tank = sender.register_object_instance("Tank", None).unwrap();
    relay.cut_every(1 << 20);
    sender.update_attribute_values(tank, &Message::new().set_raw("Load", &load).at(Time::from_secs(1))).unwrap();
    eventually("a cut", || (relay.connections() > 2).then_some(()));
    relay.cut_every(0);
    sender.time_advance_request(Time::from_secs(5)).unwrap();
    receiver.time_advance_request(Time::from_secs(5)).unwrap();
    let arrived = next(&mut receiver, |callback| match callback {
        Callback::ReflectAttributeValues(update) => Some(update.raw("Load") == Some(&load)),
        _ => None,
    });
    assert!(arrived);
}

#[test]
fn f15_a_cut_of_a_second_loses_nothing_and_no_grant_passes_a_message() {
    const STEPS: i32 = 100;
    for cut in ["sender", "receiver"] {
        let server = Server::local().unwrap();
        let relay = Relay::to(server.endpoint());
        let way = |name| if name == cut { &relay.endpoint } else { server.endpoint() };
        let [mut sender, mut receiver] = ["sender", "receiver"].map(|name| join(way(name), name));
        thread::scope(|scope| {
            scope.spawn(|| {
                for step in 0..STEPS {
                    let time = Time::from_secs(step as u64 + 1);
                    for number in step * 100..(step + 1) * 100 {
                        if number == 5050 {
                            relay.cut();
                            scope.spawn(|| (thread::sleep(Duration::from_secs(1)), relay.mend()));
                        }
                        sender.send_interaction("Note", &Message::new().set("Number", number).at(time)).unwrap();
                    }
                    sender.time_advance_request(time).unwrap();
                    until_granted(&mut sender);
                }
            });
            for step in 0..STEPS {
                receiver.time_advance_request(Time::from_secs(step as u64 + 1)).unwrap();
                assert_eq!(until_granted(&mut receiver), Vec::from_iter(step * 100..(step + 1) * 100));
            }
        });
        assert!(relay.connections() > 1);
    }
}

#[test]
fn past_the_limits_on_federations_and_federates_only_the_newcomer_is_refused() {
    let server = server(|options| (options.max_federations, options.max_federates) = (Some(1), Some(1)));
    let mut first = join(server.endpoint(), "first");
    for federation in ["demo", "other"] {
        let error = builder(server.endpoint(), "second").federation(federation).join().unwrap_err();
        assert_eq!(error.kind, ExceptionKind::LimitExceeded);
    }
    first.flush().unwrap();
}

#[test]
fn an_operator_pauses_steps_resumes_and_stops_a_federation() {
    let rti = Rti::start();
    let mut federate: Console = rti.console("demo", "walker", &[]);
    federate.regulate_and_constrain("1");
    assert_eq!(rti.ask(&["pause"])["cap"], 0);
    federate.ok("tar 0.5");
    federate.expect_nothing();
    assert_eq!(rti.ask(&["why"])["waiting"][0]["cause"], "paused");
    assert_eq!(rti.ask(&["step", "0.5"])["cap"], 0.5);
    assert_eq!(federate.expect("timeAdvanceGrant")["time"], 0.5);
    federate.ok("tar 2");
    federate.expect_nothing();
    rti.ask(&["resume"]);
    federate.expect("timeAdvanceGrant");
    rti.ask(&["pace", "2.5"]);
    assert_eq!(rti.ask(&["status"])["federations"][0]["pace"], 2.5);
    rti.ask(&["stop", "--abort"]);
    federate.process.wait().exits(1).says("an operator aborted it");
}

#[test]
fn scramble_gives_the_sequential_answer_through_a_relay_that_cuts_again_and_again() {
    let model = ["scramble", "--json", "--end", "150"];
    let whole = run(federate(model).args(["--sync", "sequential"])).json();
    let digest = |result: &serde_json::Value| u64::from_str_radix(result["digest"].as_str().unwrap(), 16).unwrap();
    let rti = Rti::start();
    for syncs in [["btw", "conservative"], ["time-warp", "btb"]] {
        let relay = Relay::to(&rti.endpoint);
        relay.cut_every(16_000);
        let place = ["--rti", &relay.endpoint.to_string(), "--federation", syncs[0]];
        let start = |(sync, part)| Process::spawn(federate(model).args(place).args(["--sync", sync, "--part", part]));
        let [a, b] = [(syncs[0], "0/2"), (syncs[1], "1/2")].map(start).map(|mut part| part.finish().json());
        assert_eq!(digest(&a).wrapping_add(digest(&b)), digest(&whole));
        assert_eq!(a["committed"].as_u64().unwrap() + b["committed"].as_u64().unwrap(), whole["committed"]);
        assert!(relay.connections() > 8, "only {} connections", relay.connections());
    }
}

#[test]
fn every_benchmark_runs_and_loses_nothing() {
    for (work, federates) in [("lockstep", "5"), ("ping-pong", "2"), ("stream", "3")] {
        let result =
            run(&mut federate(["bench", work, "--federates", federates, "--seconds", "0.05", "--json"])).json();
        assert!(result["per_second"].as_f64().unwrap() > 0.0, "{result}");
    }
    run(&mut federate(["bench", "ping-pong", "--federates", "3"])).exits(2).says("two federates");
}
