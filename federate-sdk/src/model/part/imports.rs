//! The order of what other federates send a model, until LBTS has made it final.
//!
//! The RTI hands a part its messages as they come, and an optimistic part even those that may be retracted. The engine
//! must handle them in one order nevertheless: by time, then by the sender's name, then in the order sent. A name does
//! not fit in an event's key, so the key has the sender's place among those who have sent for that time. When a
//! place changes, the sender's events are taken back and given again, as are those of an update when a removal comes
//! before it. A model's messages sort by rank, which does not fit either, so each has its place among its entity's.
//! Every part ends up with the same standing messages, and so with the same keys.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tidewarp_engine::EntityId;
use tidewarp_engine::internal::{Action, Envelope, Key, Message, Place, SharedEvent};
use tidewarp_protocol::part::{Kind, Rank};
use tidewarp_protocol::{FederateHandle, MessageRetractionHandle, ObjectInstanceHandle, Origin, Tag, Transportation};

use crate::Time;

/// The "worker" in the serial of a message from outside the model. No part has it.
const OUTSIDE_WORKER: u64 = 0xFFFF_FFFE << 32;

/// At one time, messages are handled in the order of these.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Stage {
    /// A log of commands names no senders, so a repeated run could not put them among the others.
    Command,
    Timestamped,
    /// Each part puts it at a time of its own, so it must not move the places of those before it.
    ReceiveOrder,
    /// Last, so that its answer includes all else at its time.
    Query,
}

/// What a message means to the model.
#[derive(Clone)]
pub(super) enum Content {
    Events(Vec<(EntityId, SharedEvent)>),
    Query(EntityId),
    /// Why the model cannot take it.
    Unfit(String),
}

/// The object that a message is about, since a removal ends that object's updates.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum About {
    Nothing,
    Update(ObjectInstanceHandle),
    Removal(ObjectInstanceHandle),
}

/// One message from another federate.
pub(super) struct Import {
    pub time: Time,
    pub stage: Stage,
    pub about: About,
    pub content: Content,
}

/// Sorts as the RTI's queues do.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Sender {
    stage: Stage,
    name: Arc<str>,
    is_model: bool,
    /// Tells apart federates that have had one name in turn. All parts of a model are one sender.
    federate: FederateHandle,
}

/// A message's place among those of its sender.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Turn {
    /// The same for all of a plain federate's. A model's may come in any order, since it withdraws and repeats them.
    rank: Rank,
    serial: u64,
}

/// One message of a series.
struct Entry {
    turn: Turn,
    /// The federate, or the part, that may retract it.
    from: FederateHandle,
    about: About,
    content: Content,
    retracted: bool,
    /// The key under which the engine has it, and the serial of its first event.
    given: Option<(Key, u32)>,
}

/// What one sender has sent for one time.
#[derive(Default)]
struct Series {
    entries: Vec<Entry>,
    /// The engine is up to date with this many entries, for this place of the sender.
    reviewed: usize,
    place: u32,
}

impl Series {
    /// Has the next review look again at an entity's messages, and those that follow.
    fn review_from(&mut self, entity: EntityId) {
        self.reviewed = self.reviewed.min(self.entries.partition_point(|entry| entry.turn.rank.entity < entity));
    }
}

/// An object that unsettled messages are about.
#[derive(Default)]
struct Object {
    times: BTreeSet<Time>,
    removal: Option<Removal>,
}

/// Where an object's removal stands in the order.
struct Removal {
    time: Time,
    sender: Sender,
    turn: Turn,
}

#[derive(Default)]
pub(super) struct Imports {
    /// Every message that LBTS has yet to pass, in the order of handling.
    moments: BTreeMap<Time, BTreeMap<Sender, Series>>,
    /// The times at which the engine is not up to date.
    changed: BTreeSet<Time>,
    objects: HashMap<ObjectInstanceHandle, Object>,
    /// Why each unfit message that stands is so, by its key and its serial.
    unfit: BTreeMap<(Key, u32), String>,
    /// Numbers what is given to the engine, so that an antimessage can name it.
    serial: u32,
}

impl Imports {
    /// Takes a message in. The engine hears of it at the next review.
    pub fn add(&mut self, Import { mut time, stage, about, content }: Import, origin: &Origin) {
        let is_model = origin.rank.is_some();
        let federate = if is_model { FederateHandle::default() } else { origin.federate };
        let sender = Sender { stage, name: origin.sender.clone(), is_model, federate };
        let turn = Turn { rank: origin.rank.unwrap_or_default(), serial: origin.serial.unwrap_or_default() };
        if let About::Update(handle) | About::Removal(handle) = about {
            let object = self.objects.entry(handle).or_default();
            if about == About::Removal(handle) {
                // A removal without a timestamp overtakes none of the updates that came before it.
                if stage == Stage::ReceiveOrder {
                    time = object.times.last().map_or(time, |&last| last.max(time));
                }
                object.removal = Some(Removal { time, sender: sender.clone(), turn });
            }
            object.times.insert(time);
        }
        let series = self.moments.entry(time).or_default().entry(sender).or_default();
        let mut index = series.entries.len();
        if is_model {
            index = series.entries.partition_point(|entry| entry.turn < turn);
            series.review_from(turn.rank.entity);
        }
        series
            .entries
            .insert(index, Entry { turn, from: origin.federate, about, content, retracted: false, given: None });
        self.changed.insert(time);
        if let About::Removal(object) = about {
            self.review_updates(object, time);
        }
    }

    /// Takes back a message. It stays in its series, so that the next review can send its antimessages.
    pub fn retract(&mut self, time: Time, name: Arc<str>, handle: MessageRetractionHandle) {
        let Some(moment) = self.moments.get_mut(&time) else { return };
        let mut revived = None;
        // A retraction does not say what its message was, and one in receive order cannot be retracted.
        for (_, series) in moment.iter_mut().filter(|(sender, _)| sender.name == name) {
            let mut entity = None;
            for entry in &mut series.entries {
                if (entry.from, entry.turn.serial) == (handle.federate, handle.serial) {
                    (entry.retracted, entity) = (true, Some(entry.turn.rank.entity));
                    if let About::Removal(object) = entry.about {
                        revived = Some(object);
                    }
                }
            }
            entity.into_iter().for_each(|entity| series.review_from(entity));
        }
        self.changed.insert(time);
        if let Some(object) = revived {
            self.objects.entry(object).or_default().removal = None;
            self.review_updates(object, time);
        }
    }

    /// An object's removal at `time` has come or gone, so its updates from then on must be looked at again.
    fn review_updates(&mut self, object: ObjectInstanceHandle, time: Time) {
        for &time in self.objects.get(&object).into_iter().flat_map(|object| object.times.range(time..)) {
            for series in self.moments.get_mut(&time).into_iter().flat_map(BTreeMap::values_mut) {
                series.reviewed = 0;
            }
            self.changed.insert(time);
        }
    }

    /// Brings the engine up to date, with messages and antimessages for the entities of all parts.
    pub fn review(&mut self, mut send: impl FnMut(Envelope<SharedEvent>)) {
        for time in std::mem::take(&mut self.changed) {
            let mut place = Place::LOG;
            for (sender, series) in self.moments.get_mut(&time).into_iter().flatten() {
                let place_of = |entry: &Entry, place| entry.place(time, sender, place, &self.objects);
                // A part that never got what does not stand must count the same.
                place += u32::from(series.entries.iter().any(|entry| place_of(entry, place).is_some()));
                let first = if series.place == place { series.reviewed } else { 0 };
                let mut last: Option<Place> = None;
                for entry in &mut series.entries[first..] {
                    let mut found = place_of(entry, place);
                    if let Some(found) = found.as_mut().filter(|_| sender.is_model) {
                        found.nth = last.filter(|last| last.entity == found.entity).map_or(0, |last| last.nth + 1);
                        last = Some(*found);
                    }
                    let key = if sender.stage == Stage::Command { Key::command } else { Key::import };
                    let key = found.map(|found| key(time, found));
                    // Unchanged, and so no cause for a rollback.
                    if key == entry.given.map(|(key, _)| key) {
                        continue;
                    }
                    if let Some((old, serial)) = entry.given.take() {
                        entry.content.write(old, serial, Kind::Anti, &mut send);
                        self.unfit.remove(&(old, serial));
                    }
                    if let Some(key) = key {
                        entry.given = Some((key, self.serial));
                        if let Content::Unfit(why) = &entry.content {
                            self.unfit.insert((key, self.serial), why.clone());
                        }
                        self.serial = entry.content.write(key, self.serial, Kind::Speculative, &mut send);
                    }
                }
                (series.reviewed, series.place) = (series.entries.len(), place);
            }
        }
    }

    /// The time of the first message that the model cannot take, and why, as of the last review.
    pub fn first_unfit(&self) -> Option<(Time, &str)> {
        self.unfit.first_key_value().map(|((key, _), why)| (key.tag().time, why.as_str()))
    }

    /// Whether it is a timestamped update of an object whose removal is settled, and so can never happen.
    fn is_void(&self, sender: &Sender, entry: &Entry) -> bool {
        entry.removal(sender, &self.objects).is_some_and(|it| !self.moments.contains_key(&it.time))
    }

    /// Every message that is neither settled, retracted nor void, as [`Self::add`] took it. A void update must stay out,
    /// since whoever adds these again does not learn of the removal.
    pub fn standing(&self) -> Vec<(Import, Origin)> {
        let mut standing = Vec::new();
        for (&time, senders) in &self.moments {
            for (sender, series) in senders {
                for entry in series.entries.iter().filter(|entry| !entry.retracted && !self.is_void(sender, entry)) {
                    let origin = Origin {
                        federate: entry.from,
                        sender: sender.name.clone(),
                        time: Some(time),
                        serial: Some(entry.turn.serial),
                        rank: sender.is_model.then_some(entry.turn.rank),
                        transportation: Transportation::Reliable,
                    };
                    let Entry { about, ref content, .. } = *entry;
                    standing.push((Import { time, stage: sender.stage, about, content: content.clone() }, origin));
                }
            }
        }
        standing
    }

    /// Forgets what lies below `lbts` and has been reviewed. Calls `gone` for each object that nothing more is about.
    pub fn settle_below(&mut self, lbts: Tag, mut gone: impl FnMut(ObjectInstanceHandle)) {
        // Strict: a message for that very tag may still come, and move the others.
        while let Some(moment) = self.moments.first_entry().filter(|moment| Tag::at(*moment.key()) < lbts) {
            let (time, senders) = moment.remove_entry();
            for entry in senders.into_values().flat_map(|series| series.entries) {
                let (About::Update(handle) | About::Removal(handle)) = entry.about else { continue };
                let Some(object) = self.objects.get_mut(&handle) else { continue };
                object.times.remove(&time);
                if object.times.is_empty() && self.objects.remove(&handle).is_some_and(|it| it.removal.is_some()) {
                    gone(handle);
                }
            }
        }
    }
}

impl Entry {
    /// The removal of its object, if it is a timestamped update. A removal ends no other kind of message.
    fn removal<'a>(&self, sender: &Sender, objects: &'a HashMap<ObjectInstanceHandle, Object>) -> Option<&'a Removal> {
        match self.about {
            About::Update(object) if sender.stage == Stage::Timestamped => objects.get(&object)?.removal.as_ref(),
            _ => None,
        }
    }

    /// Where it is to happen as things are, if at all, given the `place` of its sender. The review counts a model's.
    fn place(
        &self,
        time: Time,
        sender: &Sender,
        place: u32,
        objects: &HashMap<ObjectInstanceHandle, Object>,
    ) -> Option<Place> {
        if self.retracted || matches!(&self.content, Content::Events(events) if events.is_empty()) {
            return None;
        }
        let removal = self.removal(sender, objects);
        let Turn { rank: Rank { entity, .. }, serial } = self.turn;
        match removal.filter(|it| (it.time, &it.sender, it.turn) < (time, sender, self.turn)) {
            None if sender.is_model => Some(Place { sender: place, entity, nth: 0 }),
            None => Some(Place::of_serial(place, serial)),
            // A federate may update an object at the very time of its own earlier deletion. The update goes just
            // ahead of the removal, as it does in the RTI's queues (IEEE 1516.1-2010, 6.10 i).
            Some(removal) if removal.time == time && removal.sender == *sender && !sender.is_model => {
                Some(Place::ahead_of(place, removal.turn.serial, serial))
            }
            Some(_) => None,
        }
    }
}

impl Content {
    /// Sends its messages or their antimessages, with serials from `serial` on, and returns the next serial.
    fn write(&self, key: Key, mut serial: u32, kind: Kind, send: &mut impl FnMut(Envelope<SharedEvent>)) -> u32 {
        let mut write = |to, action, event| {
            send(Envelope {
                message: Message { key, to, action, event },
                kind,
                serial: OUTSIDE_WORKER | u64::from(serial),
            });
            serial = serial.wrapping_add(1);
        };
        match self {
            Self::Events(events) => {
                for (to, event) in events {
                    write(*to, Action::Event, (kind != Kind::Anti).then(|| event.clone()));
                }
            }
            Self::Query(entity) => write(*entity, Action::Query, None),
            Self::Unfit(_) => serial = serial.wrapping_add(1),
        }
        serial
    }
}
