//! Situations in which federations are known to hang, reorder or lose messages.

use std::thread;

use super::*;

/// A small seeded generator.
fn random(state: &mut u64, below: u64) -> u64 {
    *state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
    (*state >> 33) % below
}

/// Steps by TAR to `end`, and returns the number of grants.
fn step_to(mut federate: Federate, step: Interval, end: Time, mut each: impl FnMut(&mut Federate, usize)) -> u64 {
    let (mut grants, mut received) = (0, 0);
    while federate.query_logical_time() < end {
        let next = federate.query_logical_time() + step;
        each(&mut federate, received);
        federate.time_advance_request(next).unwrap();
        let (callbacks, granted) = federate.until_grant();
        assert_eq!(granted, next);
        (grants, received) = (grants + 1, callbacks.len());
    }
    grants
}

#[test]
fn f1_a_wait_for_the_largest_time_ends_at_the_message_and_then_names_its_cause() {
    let mut world = World::new();
    let (mut a, mut b) = (world.builder("A").regulating(secs(1)).join().unwrap(), world.timed("B", secs(1)));
    b.next_message_request(Time::NEVER).unwrap();
    a.publish_interaction_class("Ping").unwrap();
    a.send_interaction("Ping", &ping(1).at(at(5))).unwrap();
    a.time_advance_request(at(10)).unwrap();
    assert_eq!(a.until_grant().1, at(10));
    let (callbacks, granted) = b.until_grant();
    assert_eq!((numbers(&callbacks), granted), (vec![1], at(5)));

    b.next_message_request(Time::NEVER).unwrap();
    assert_eq!(b.names(), [""; 0]);
    let status = world.rti.status().unwrap().federations[0].federates[1].clone();
    assert_eq!((status.name.as_str(), status.held_by.as_deref(), status.lbts), ("B", Some("A"), Some(at(11))));
    let waits = world.rti.why("test").unwrap();
    assert_eq!((waits.len(), waits[0].federate.as_str(), &waits[0].waits_for[..]), (1, "B", &["A".to_owned()][..]));
}

#[test]
fn f2_publishers_with_unequal_steps_run_a_year() {
    let world = World::new();
    let federates = [900, 43_200].map(|step| {
        let mut federate = world.builder(&step.to_string()).regulating(secs(step)).constrained().join().unwrap();
        federate.publish_interaction_class("Ping").unwrap();
        (federate, secs(step))
    });
    let runs =
        federates.map(|(federate, step)| thread::spawn(move || step_to(federate, step, at(31_536_000), |_, _| {})));
    assert_eq!(runs.map(|run| run.join().unwrap()), [35_040, 730]);
}

#[test]
fn f7_ties_come_by_sender_and_then_as_sent() {
    let mut world = World::new();
    for seed in 0..20 {
        world.federation = format!("ties-{seed}");
        let (mut state, mut names, mut joined) = (seed, vec![("a", 0), ("b", 10), ("c", 20), ("receiver", 0)], vec![]);
        while !names.is_empty() {
            let (name, first) = names.remove(random(&mut state, names.len() as u64) as usize);
            joined.push((world.timed(name, secs(1)), first));
        }
        let (mut receiver, _) = joined.remove(joined.iter().position(|(it, _)| it.name() == "receiver").unwrap());
        receiver.next_message_request(at(9)).unwrap();
        thread::scope(|threads| {
            for (mut sender, first) in joined {
                threads.spawn(move || {
                    let mut state = state + first as u64;
                    for n in first..first + 10 {
                        thread::sleep(Duration::from_micros(random(&mut state, 1500)));
                        sender.send_interaction("Ping", &ping(n).at(at(5))).unwrap();
                    }
                });
            }
        });
        let (callbacks, granted) = receiver.until_grant();
        assert_eq!((numbers(&callbacks), granted), ((0..30).collect(), at(5)), "seed {seed}");
    }
}

#[test]
fn f11_a_joiner_waits_for_regulation_that_began_while_it_joined() {
    let mut world = World::new();
    for run in 0..200 {
        world.federation = format!("race-{run}");
        let mut a = world.plain("A");
        a.publish_interaction_class("Ping").unwrap();
        let joining = world.builder("C");
        let joining = thread::spawn(|| joining.join().unwrap());
        thread::sleep(Duration::from_micros(run * 20));
        a.enable_time_regulation("0.1").unwrap();
        assert!(matches!(a.next(), Callback::TimeRegulationEnabled { time: Time::ZERO, .. }));

        let mut c = joining.join().unwrap();
        c.subscribe_interaction_class("Ping").unwrap();
        c.enable_time_constrained().unwrap();
        assert!(matches!(c.next(), Callback::TimeConstrainedEnabled { time: Time::ZERO, .. }));
        c.time_advance_request(at(3)).unwrap();
        assert_eq!(c.names(), [""; 0], "run {run}");
        a.send_interaction("Ping", &ping(1).at("0.1")).unwrap();
        a.time_advance_request(at(3)).unwrap();
        let (callbacks, granted) = c.until_grant();
        assert_eq!((numbers(&callbacks), granted), (vec![1], at(3)), "run {run}");
    }
}

#[test]
fn f12_all_reach_the_largest_time_with_a_late_joiner() {
    let world = World::new();
    let advance = |all: &mut [Federate], time| {
        all.iter_mut().for_each(|federate| federate.time_advance_request(time).unwrap());
        all.iter_mut().for_each(|federate| assert_eq!(federate.until_grant().1, time));
    };
    let mut all = vec![world.timed("a", secs(1)), world.timed("b", secs(1))];
    advance(&mut all, at(50));
    all.push(world.timed("c", secs(1)));
    assert!(all[2].query_logical_time() + secs(1) > at(50));
    advance(&mut all, at(100));
    advance(&mut all, Time::NEVER);
    refused(all[0].send_interaction("Ping", &ping(1).at(Time::NEVER)), ExceptionKind::InvalidLogicalTime);
    all.into_iter().for_each(|federate| federate.resign().unwrap());
}

#[test]
fn f13_nothing_is_lost_when_the_sender_leaves_at_once() {
    let mut world = World::new();
    let mut slow = Vec::new();
    let check = |mut b: Federate| assert_eq!(numbers(&[(); 1000].map(|()| b.next())), Vec::from_iter(0..1000));
    for run in 0..100 {
        world.federation = format!("leave-{run}");
        let (mut a, mut b) = (world.plain("A"), world.plain("B"));
        b.subscribe_interaction_class("Note").unwrap();
        a.publish_interaction_class("Note").unwrap();
        let sender = thread::spawn(move || (0..1000).for_each(|n| _ = a.send_interaction("Note", &ping(n)).unwrap()));
        if run < 50 {
            slow.push((b, std::time::Instant::now()));
        } else {
            check(b);
        }
        sender.join().unwrap();
    }
    for (b, since) in slow {
        thread::sleep(Duration::from_secs(5).saturating_sub(since.elapsed()));
        check(b);
    }
}

fn millisecond_steps(steps: u64) {
    let (world, step) = (World::new(), "0.001".parse().unwrap());
    let runs = [world.timed("a", step), world.timed("b", step)].map(|federate| {
        let send = move |federate: &mut Federate, received| {
            let now = federate.query_logical_time();
            assert_eq!(received, usize::from(now > Time::ZERO));
            federate.send_interaction("Ping", &ping(0).at(now + step)).unwrap();
        };
        thread::spawn(move || step_to(federate, step, Time::from_millis(steps), send))
    });
    assert_eq!(runs.map(|run| run.join().unwrap()), [steps; 2]);
}

#[test]
fn f16_millisecond_steps_never_drift() {
    millisecond_steps(5000);
}

#[test]
#[ignore = "takes minutes in a debug build"]
fn f16_a_million_steps_never_drift() {
    millisecond_steps(1_000_000);
}

#[test]
fn f17_zero_lookahead_answers_at_the_same_time() {
    let world = World::new();
    let (mut a, mut b) = (world.timed("A", Interval::ZERO), world.timed("B", Interval::ZERO));
    a.send_interaction("Ping", &ping(1).at(at(2425))).unwrap();
    a.next_message_request_available(at(9000)).unwrap();
    b.next_message_request_available(at(9000)).unwrap();
    let (callbacks, granted) = b.until_grant();
    assert_eq!((numbers(&callbacks), granted), (vec![1], at(2425)));
    assert_eq!(b.query_lookahead(), Ok(Interval::ZERO));
    b.send_interaction("Ping", &ping(2).at(at(2425))).unwrap();
    b.next_message_request_available(at(9000)).unwrap();
    let (callbacks, granted) = a.until_grant();
    assert_eq!((numbers(&callbacks), granted), (vec![2], at(2425)));
}

#[test]
fn f22_a_misspelt_label_is_refused_and_status_shows_who_is_missing() {
    let mut world = World::new();
    let mut all = ["a", "b", "c"].map(|name| world.plain(name));
    all[0].register_federation_synchronization_point("ready", "").unwrap();
    all.iter_mut().for_each(|federate| _ = federate.skip_to("announceSynchronizationPoint"));
    all[..2].iter_mut().for_each(|federate| federate.synchronization_point_achieved("ready", true).unwrap());
    let misspelt = all[2].synchronization_point_achieved("raedy", true);
    assert!(refused(misspelt, ExceptionKind::SynchronizationPointLabelNotAnnounced).contains("raedy"));

    let point = world.rti.status().unwrap().federations[0].sync_points[0].clone();
    assert_eq!((point.label.as_str(), point.missing), ("ready", vec!["c".to_owned()]));
    assert_eq!(all[0].names(), [""; 0]);
    all[2].synchronization_point_achieved("ready", true).unwrap();
    all.iter_mut().for_each(|federate| assert_eq!(federate.names(), ["federationSynchronized"]));
}
