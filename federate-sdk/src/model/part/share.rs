//! What one part gives a federation's save, and what a restored part makes of all the shares of its model.
//!
//! A share is a stored format: one MessagePack map. It names no part, protocol or placement, and no handle of the FOM.

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tidewarp_engine::EntityId;
use tidewarp_engine::internal::{EventType, Layout, Snapshot};
use tidewarp_protocol::part::Rank;
use tidewarp_protocol::{FederateHandle, MAX_NESTING, Origin, Transportation};

use super::imports::{About, Content, Import, Stage};
use crate::Time;

const VERSION: u32 = 1;

/// All that decides what a model does next, besides its state: each option's name and value.
pub type Identity = Vec<(String, String)>;

#[derive(Serialize, Deserialize)]
pub(super) struct Share {
    version: u32,
    identity: Identity,
    /// Everything before this time has happened.
    time: Time,
    snapshot: Snapshot,
    imports: Vec<SavedImport>,
}

/// A message from another federate that the part has been given for the save's time or later. Its sender may still
/// retract it, and another's may yet sort before it, so it is saved as a message, and not as the engine's events.
#[derive(Serialize, Deserialize)]
pub(super) struct SavedImport {
    time: Time,
    stage: Stage,
    about: About,
    content: SavedContent,
    sender: Arc<str>,
    federate: FederateHandle,
    serial: Option<u64>,
    rank: Option<Rank>,
}

#[derive(Serialize, Deserialize)]
enum SavedContent {
    Events(Vec<(EntityId, Bytes)>),
    Query(EntityId),
    Unfit(String),
}

impl SavedImport {
    /// Every part is sent every message, so the first part's serve for all. But each has put one in receive order at a
    /// time of its own, so of those each saves the events of the entities that are `own`.
    pub fn new(
        import: Import,
        origin: Origin,
        part: u32,
        own: impl Fn(EntityId) -> bool,
    ) -> Result<Option<Self>, String> {
        let Import { time, stage, about, content } = import;
        let is_shared = stage != Stage::ReceiveOrder;
        let content = match content {
            _ if is_shared && part != 0 => return Ok(None),
            Content::Events(events) => {
                let mut packed = Vec::new();
                for (to, event) in events.into_iter().filter(|&(to, _)| is_shared || own(to)) {
                    packed.push((to, event.pack_named()?.into()));
                }
                SavedContent::Events(packed)
            }
            Content::Query(entity) => SavedContent::Query(entity),
            Content::Unfit(why) => SavedContent::Unfit(why),
        };
        let Origin { federate, sender, serial, rank, .. } = origin;
        Ok(Some(Self { time, stage, about, content, sender, federate, serial, rank }))
    }

    fn revive(self, events: EventType) -> Result<(Import, Origin), String> {
        let Self { time, stage, about, content, sender, federate, serial, rank } = self;
        let content = match content {
            SavedContent::Events(packed) => {
                let unpacked = packed.into_iter().map(|(to, bytes)| Ok((to, events.unpack(&bytes)?)));
                Content::Events(unpacked.collect::<Result<_, String>>()?)
            }
            SavedContent::Query(entity) => Content::Query(entity),
            SavedContent::Unfit(why) => Content::Unfit(why),
        };
        let origin =
            Origin { federate, sender, time: Some(time), serial, rank, transportation: Transportation::Reliable };
        Ok((Import { time, stage, about, content }, origin))
    }
}

impl Share {
    pub fn encode(
        identity: Identity,
        time: Time,
        snapshot: Snapshot,
        imports: Vec<SavedImport>,
    ) -> Result<Bytes, String> {
        let share = Self { version: VERSION, identity, time, snapshot, imports };
        rmp_serde::to_vec_named(&share).map(Into::into).map_err(|error| error.to_string())
    }
}

/// A whole model as a federation's save has it.
pub struct SavedModel {
    /// Everything before this time has happened.
    pub time: Time,
    /// Its count of committed events is that share of the whole which this part reports.
    pub snapshot: Snapshot,
    pub(super) imports: Vec<(Import, Origin)>,
}

impl SavedModel {
    /// Reads the shares of all saved parts, one after another, for the part of `layout`.
    ///
    /// # Errors
    /// Why a model with this `identity` cannot go on from them.
    pub fn read(mut shares: &[u8], identity: &Identity, events: EventType, layout: Layout) -> Result<Self, String> {
        let mut model = Self { time: Time::ZERO, snapshot: Snapshot::default(), imports: Vec::new() };
        for index in 0.. {
            let mut decoder = rmp_serde::Deserializer::new(&mut shares);
            decoder.set_max_depth(MAX_NESTING);
            let mut share = Share::deserialize(&mut decoder).map_err(|error| format!("it is damaged ({error})"))?;
            if share.version > VERSION {
                return Err(format!("it is from a later Tidewarp (version {}); use that", share.version));
            }
            check_identity(&share.identity, identity)?;
            // The number of parts may have changed, and each share's events must count once.
            if index % layout.parts != layout.part {
                share.snapshot.committed = 0;
            }
            model.time = share.time;
            model.snapshot.merge(share.snapshot);
            for import in share.imports {
                let unfit =
                    |why| format!("a saved event does not fit this model ({why}); use the program that saved it");
                model.imports.push(import.revive(events).map_err(unfit)?);
            }
            if shares.is_empty() {
                break;
            }
        }
        Ok(model)
    }
}

/// An option that the saved model did not have is one that the program has gained since.
fn check_identity(saved: &Identity, present: &Identity) -> Result<(), String> {
    for (option, now) in present {
        if let Some((_, then)) = saved.iter().find(|(name, then)| name == option && then != now) {
            return Err(format!("{option} was {then}, but is {now}; give the options of the run that was saved"));
        }
    }
    Ok(())
}
