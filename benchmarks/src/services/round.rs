//! One round of every service whose work does not depend on the load. It leaves the federation one second later, and
//! otherwise as it was.

use tidewarp_protocol::*;

use super::bench::{Bench, FAR, FEDERATION, Handles, OWNER, WATCHER};
use super::load::Built;

pub fn play(bench: &mut Bench, number: u64, load: &Built) {
    federation(bench, number);
    declarations(bench);
    let object = bench.truck(format!("round-{number}"), Vec::new());
    objects(bench, object);
    ownership(bench, object);
    regions(bench, object, number, load.has_regions());
    let stamp = bench.stamp(FAR);
    let handle = bench.send(Call::Delete { object, tag: Default::default(), stamp });
    bench.call(OWNER, Call::Retract { handle });
    bench.call(OWNER, Call::Delete { object, tag: Default::default(), stamp: None });
    bench.call(OWNER, Call::ReleaseNames { names: vec![format!("round-{number}")] });
    time(bench, number, &load.crowd);
}

fn federation(bench: &mut Bench, number: u64) {
    let visitor = bench.join();
    let Answer::Federate { federate } = bench.call(visitor, Call::FederateHandle { name: visitor.to_string() }) else {
        panic!("no handle")
    };
    let (label, other) = (number.to_string(), String::from("other"));
    for call in [
        Call::Ping,
        Call::Listening,
        Call::ListFederations,
        Call::Modules { federation: FEDERATION.into() },
        Call::Create { federation: other.clone(), modules: Vec::new(), options: Default::default() },
        Call::Destroy { federation: other },
        Call::FederateName { federate },
        Call::SetAutomaticResign { action: ResignAction::DeleteObjects },
        Call::RegisterSyncPoint { label: label.clone(), tag: Default::default(), federates: vec![federate] },
        Call::AchieveSyncPoint { label, success: true },
        Call::QueryInteractionTransportation { federate, class: bench.handles.ping },
        Call::EnableRegulation { lookahead: Interval::from_secs(1) },
        Call::ModifyLookahead { lookahead: Interval::from_secs(2) },
        Call::QueryLookahead,
        Call::DisableRegulation,
        Call::EnableConstraint,
        Call::SetAsynchronous { on: true },
        Call::DisableConstraint,
    ] {
        bench.call(visitor, call);
    }
    bench.resign(visitor);
}

/// Of classes that the load does not use.
fn declarations(bench: &mut Bench) {
    let Handles { buoy, depth, note, .. } = bench.handles;
    for (session, call) in [
        (OWNER, Call::PublishInteraction { class: note }),
        (WATCHER, Call::SubscribeInteraction { class: note, passive: false, regions: None }),
        (OWNER, Call::ChangeInteractionOrder { class: note, order: Order::Timestamp }),
        (OWNER, Call::ChangeInteractionTransportation { class: note, transportation: Transportation::BestEffort }),
        (WATCHER, Call::UnsubscribeInteraction { class: note, regions: None }),
        (OWNER, Call::UnpublishInteraction { class: note }),
        (OWNER, Call::PublishAttributes { class: buoy, attributes: vec![depth] }),
        (WATCHER, Call::SubscribeAttributes { class: buoy, attributes: vec![depth], passive: false }),
        (WATCHER, Call::SetAdvisory { advisory: Advisory::InteractionRelevance, on: false }),
        (WATCHER, Call::SetAdvisory { advisory: Advisory::InteractionRelevance, on: true }),
        (WATCHER, Call::UnsubscribeAttributes { class: buoy, attributes: None }),
        (OWNER, Call::UnpublishAttributes { class: buoy, attributes: None }),
    ] {
        bench.call(session, call);
    }
}

fn objects(bench: &mut Bench, object: ObjectInstanceHandle) {
    let (attribute, attributes) = (bench.handles.fuel, || vec![bench.handles.fuel]);
    let transportation = Transportation::Reliable;
    for (session, call) in [
        (WATCHER, Call::RequestObjectUpdate { object, attributes: attributes(), tag: Default::default() }),
        (OWNER, Call::ChangeAttributeOrder { object, attributes: attributes(), order: Order::Timestamp }),
        (OWNER, Call::ChangeAttributeTransportation { object, attributes: attributes(), transportation }),
        (WATCHER, Call::QueryAttributeTransportation { object, attribute }),
    ] {
        bench.call(session, call);
    }
    bench.update(object, FAR);
    bench.call(WATCHER, Call::LocalDelete { object });
}

fn ownership(bench: &mut Bench, object: ObjectInstanceHandle) {
    let (attribute, attributes, tag) = (bench.handles.fuel, || vec![bench.handles.fuel], Default::default);
    for (session, call) in [
        (WATCHER, Call::Acquire { object, attributes: attributes(), tag: tag() }),
        (WATCHER, Call::CancelAcquisition { object, attributes: attributes() }),
        (WATCHER, Call::Acquire { object, attributes: attributes(), tag: tag() }),
        (OWNER, Call::DenyRelease { object, attributes: attributes() }),
        (OWNER, Call::DivestNegotiated { object, attributes: attributes(), tag: tag() }),
        (OWNER, Call::CancelDivestiture { object, attributes: attributes() }),
        (OWNER, Call::DivestNegotiated { object, attributes: attributes(), tag: tag() }),
        (WATCHER, Call::Acquire { object, attributes: attributes(), tag: tag() }),
        (OWNER, Call::ConfirmDivestiture { object, attributes: attributes(), tag: tag() }),
        (OWNER, Call::Acquire { object, attributes: attributes(), tag: tag() }),
        (WATCHER, Call::DivestIfWanted { object, attributes: attributes() }),
        (OWNER, Call::DivestUnconditionally { object, attributes: attributes() }),
        (OWNER, Call::AcquireIfAvailable { object, attributes: attributes() }),
        (WATCHER, Call::QueryOwnership { object, attribute }),
        (OWNER, Call::IsOwned { object, attribute }),
    ] {
        bench.call(session, call);
    }
}

fn regions(bench: &mut Bench, object: ObjectInstanceHandle, number: u64, with_regions: bool) {
    let Handles { truck, position, buoy, depth, ping, .. } = bench.handles;
    let [own, seen] = [OWNER, WATCHER].map(|session| bench.region(session, number as usize));
    let pairs = |region| vec![(vec![position], vec![region])];
    bench.call(OWNER, Call::AssociateRegions { object, regions: pairs(own) });
    bench.call(WATCHER, Call::SubscribeInteraction { class: ping, passive: false, regions: Some(vec![seen]) });
    let handle = bench.ping(FAR, Some(vec![own]));
    bench.call(OWNER, Call::Retract { handle });
    bench.call(WATCHER, Call::UnsubscribeInteraction { class: ping, regions: Some(vec![seen]) });
    // An object without regions is everywhere, and concerns every such call. So the class is one that has none.
    let (class, attribute) = if with_regions { (truck, position) } else { (buoy, depth) };
    let regions = vec![(vec![attribute], vec![seen])];
    for (session, call) in [
        (WATCHER, Call::SubscribeAttributesWithRegions { class, regions: regions.clone(), passive: false }),
        (WATCHER, Call::RequestUpdateWithRegions { class, regions: regions.clone(), tag: Default::default() }),
        (WATCHER, Call::UnsubscribeAttributesWithRegions { class, regions }),
        (OWNER, Call::UnassociateRegions { object, regions: pairs(own) }),
        (OWNER, Call::DeleteRegion { region: own }),
        (WATCHER, Call::DeleteRegion { region: seen }),
    ] {
        bench.call(session, call);
    }
}

fn time(bench: &mut Bench, number: u64, crowd: &[u64]) {
    for call in [Call::QueryGalt, Call::QueryLits, Call::QueryTime] {
        bench.call(WATCHER, call);
    }
    let advance = [Advance::Tar, Advance::Tara, Advance::Ner, Advance::Nera][number as usize % 4];
    for &session in [OWNER, WATCHER].iter().chain(crowd) {
        bench.call(session, Call::Advance { advance, time: Time::from_secs(number), retractions_seen: 0 });
    }
}
