//! What a federation holds many of, and the services whose work is all of those.

use tidewarp_protocol::*;

use super::bench::{Bench, FAR, FEDERATION, Handles, OWNER, WATCHER};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Load {
    /// Named objects that a second federate knows
    Objects,
    /// Update regions, each with an object, and as many subscription regions
    Regions,
    /// Interactions and updates that wait for their receiver, and can be retracted
    Messages,
    /// Regulating, constrained federates that step together, beside one that has declared a link to each
    Federates,
}

#[derive(Default)]
pub struct Built {
    /// The sessions of the federates that step, beside the owner and the watcher.
    pub crowd: Vec<u64>,
    /// The session of the federate with links, which is far ahead.
    hub: u64,
    objects: Vec<ObjectInstanceHandle>,
    /// The owner's, and the watcher's.
    regions: [Vec<RegionHandle>; 2],
    messages: Vec<MessageRetractionHandle>,
}

/// The items in an order that is neither the one in which they came, nor the reverse.
fn scattered<T: Copy>(items: &[T]) -> impl Iterator<Item = T> {
    (0..items.len()).map(|index| items[index * 7_919 % items.len()])
}

impl Load {
    pub fn build(self, bench: &mut Bench, size: usize) -> Built {
        let (mut built, Handles { truck, position, ping, gossip, .. }) = (Built::default(), bench.handles);
        if let Self::Messages = self {
            bench.call(WATCHER, Call::SubscribeInteraction { class: ping, passive: false, regions: None });
        }
        for number in 0..size {
            match self {
                Self::Objects => built.objects.push(bench.truck(format!("truck-{number}"), Vec::new())),
                Self::Regions => {
                    let [own, seen] = [OWNER, WATCHER].map(|session| bench.region(session, number));
                    built.objects.push(bench.truck(format!("truck-{number}"), vec![own]));
                    let regions = vec![(vec![position], vec![seen])];
                    bench.call(WATCHER, Call::SubscribeAttributesWithRegions { class: truck, regions, passive: false });
                    bench.call(
                        WATCHER,
                        Call::SubscribeInteraction { class: ping, passive: false, regions: Some(vec![seen]) },
                    );
                    built.regions[0].push(own);
                    built.regions[1].push(seen);
                }
                Self::Messages if number % 2 == 0 => built.messages.push(bench.ping(FAR + number as u64, None)),
                Self::Messages => {
                    let object = bench.truck(format!("truck-{number}"), Vec::new());
                    built.objects.push(object);
                    built.messages.push(bench.update(object, FAR + number as u64));
                }
                Self::Federates => {
                    let session = bench.join_timed();
                    bench.call(session, Call::PublishInteraction { class: gossip });
                    bench.call(session, Call::SubscribeInteraction { class: gossip, passive: false, regions: None });
                    built.crowd.push(session);
                }
            }
        }
        bench.batch("DeclareLinks, for each item", size, |bench| {
            let hub = bench.join();
            let links = built.crowd.iter().map(|session| (session.to_string(), Interval::from_secs(FAR))).collect();
            bench.call(hub, Call::DeclareLinks { links });
            bench.call(hub, Call::EnableRegulation { lookahead: Interval::from_secs(FAR) });
            built.hub = hub;
        });
        built
    }
}

impl Built {
    pub fn has_regions(&self) -> bool {
        !self.regions[0].is_empty()
    }

    /// Calls the services that concern all `size` items, and takes the load apart item by item.
    pub fn use_whole(self, bench: &mut Bench, size: usize) {
        let everyone: Vec<_> = [OWNER, WATCHER, self.hub].into_iter().chain(self.crowd.iter().copied()).collect();
        let (class, fuel) = (bench.handles.truck, vec![bench.handles.fuel]);
        let (label, federation) = (String::from("all"), String::from(FEDERATION));
        let mut each_item = |name: &str, session, call| {
            bench.batch(&format!("{name}, for each item"), size, |bench| _ = bench.call(session, call));
        };
        each_item("Status", OWNER, Call::Status { federation: None });
        each_item("QuerySaveStatus", OWNER, Call::QuerySaveStatus);
        each_item("QueryRestoreStatus", OWNER, Call::QueryRestoreStatus);
        each_item(
            "RequestClassUpdate",
            WATCHER,
            Call::RequestClassUpdate { class, attributes: fuel.clone(), tag: Default::default() },
        );
        each_item("RequestSave", OWNER, Call::RequestSave { label: label.clone(), time: None });
        each_item("AbortSave", OWNER, Call::AbortSave);
        bench.batch("A whole save, for each item", size, |bench| {
            bench.call(OWNER, Call::RequestSave { label: label.clone(), time: None });
            for &session in &everyone {
                bench.call(session, Call::SaveBegun);
                bench.call(session, Call::SaveComplete { success: true });
            }
        });
        bench.batch("A whole restore, for each item", size, |bench| {
            bench.call(OWNER, Call::RequestRestore { label: label.clone() });
            bench.call(OWNER, Call::AbortRestore);
            bench.call(OWNER, Call::RequestRestore { label: label.clone() });
            everyone.iter().for_each(|&session| _ = bench.call(session, Call::RestoreComplete { success: true }));
        });
        bench.batch("A synchronization point for all, for each federate", everyone.len(), |bench| {
            bench.call(
                OWNER,
                Call::RegisterSyncPoint { label: label.clone(), tag: Default::default(), federates: vec![] },
            );
            for &session in &everyone {
                bench.call(session, Call::AchieveSyncPoint { label: label.clone(), success: true });
            }
        });
        for (session, regions) in [OWNER, WATCHER].into_iter().zip(&self.regions).filter(|(_, all)| !all.is_empty()) {
            let regions = regions.iter().enumerate().map(|(number, &it)| (it, bench.square(number, 1))).collect();
            bench.batch("CommitRegions, for each of many", size, |bench| {
                _ = bench.call(session, Call::CommitRegions { regions })
            });
        }
        bench.batch("Retract, each of many", size, |bench| {
            scattered(&self.messages).step_by(2).for_each(|handle| _ = bench.call(OWNER, Call::Retract { handle }));
            bench.call(OWNER, Call::Ping);
        });
        bench.batch("LocalDelete, each of many", size, |bench| {
            scattered(&self.objects)
                .step_by(2)
                .for_each(|object| _ = bench.call(WATCHER, Call::LocalDelete { object }));
            bench.call(OWNER, Call::Ping);
        });
        bench.batch("Subscriptions to the class, for each item", size, |bench| {
            bench.call(WATCHER, Call::UnsubscribeAttributes { class, attributes: None });
            bench.call(WATCHER, Call::SubscribeAttributes { class, attributes: fuel.clone(), passive: false });
            bench.call(WATCHER, Call::SubscribeAll);
        });
        bench.batch("Why, for each item", size, |bench| {
            for &session in &everyone[1..] {
                bench.call(session, Call::Advance { advance: Advance::Ner, time: Time::NEVER, retractions_seen: 0 });
            }
            bench.call(OWNER, Call::Why { federation: federation.clone() });
        });
        bench.batch("Steer, for each item", size, |bench| {
            for steering in [Steering::Pause, Steering::Resume] {
                bench.call(OWNER, Call::Steer { federation: federation.clone(), steering });
            }
        });
        bench.batch("Resign, for each item", size, |bench| everyone.iter().rev().for_each(|&it| bench.resign(it)));
    }
}
