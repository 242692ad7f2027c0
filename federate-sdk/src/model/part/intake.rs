//! What other federates send a model, turned into messages for its workers.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use tidewarp_engine::internal::{Action, Directory, Envelope, Exchange, Key, Message};
use tidewarp_engine::{EntityId, Event};
use tidewarp_protocol::part::Kind;
use tidewarp_protocol::{MessageRetractionHandle, ObjectInstanceHandle, Origin};

use crate::Time;

/// The "worker" in the serial of a message from outside the model. No part has it.
const OUTSIDE_WORKER: u64 = 0xFFFF_FFFE << 32;

/// What stands behind one timestamp until LBTS passes it.
struct Unsettled<E> {
    /// The antimessages that a retraction of each handle would send.
    antimessages: HashMap<MessageRetractionHandle, Vec<Envelope<E>>>,
    /// Objects that were removed at this time, with the handle that would bring them back.
    removed: Vec<(ObjectInstanceHandle, Option<MessageRetractionHandle>)>,
}

/// Messages that have reached the part and wait for its next visit to the exchange.
pub(super) struct Intake<E> {
    pub directory: Arc<Directory>,
    inboxes: Vec<Vec<Envelope<E>>>,
    questions: Vec<(usize, EntityId)>,
    unsettled: BTreeMap<Time, Unsettled<E>>,
    serial: u32,
}

impl<E: Event> Intake<E> {
    pub fn new(directory: Arc<Directory>) -> Self {
        let inboxes = (0..directory.layout().workers).map(|_| Vec::new()).collect();
        Self { directory, inboxes, questions: Vec::new(), unsettled: BTreeMap::new(), serial: 0 }
    }

    /// The worker that holds `entity`, if this part does.
    #[inline]
    pub fn worker_of(&self, entity: EntityId) -> Option<usize> {
        self.directory.peer(entity).map(|peer| peer as usize).filter(|&peer| peer < self.inboxes.len())
    }

    /// Adds a message for any entity. If that is not this part's, the first worker will refuse it by name.
    #[inline]
    pub fn add(&mut self, envelope: Envelope<E>) {
        let worker = if self.inboxes.len() > 1 { self.worker_of(envelope.message.to).unwrap_or(0) } else { 0 };
        self.inboxes[worker].push(envelope);
    }

    /// Adds a message from outside the model, unless it is for another part. It can be retracted by `handle`.
    pub fn import(&mut self, message: Message<E>, handle: Option<MessageRetractionHandle>) {
        if self.worker_of(message.to).is_none() {
            return;
        }
        self.serial = self.serial.wrapping_add(1);
        let (serial, Message { key, to, action, .. }) = (OUTSIDE_WORKER | u64::from(self.serial), &message);
        if let Some(handle) = handle {
            let anti = Envelope {
                message: Message { key: *key, to: *to, action: *action, event: None },
                kind: Kind::Anti,
                serial,
            };
            self.at(key.tag().time).antimessages.entry(handle).or_default().push(anti);
        }
        self.add(Envelope { message, kind: Kind::Speculative, serial });
    }

    /// Asks for an entity's state at `time`, or at once.
    pub fn query(&mut self, entity: EntityId, time: Option<Time>, origin: &Origin) {
        match (time, self.worker_of(entity)) {
            (Some(time), _) => {
                let key = Key::import(time, &origin.sender, EntityId::MAX);
                self.import(Message { key, to: entity, action: Action::Query, event: None }, origin.retraction());
            }
            (None, worker) => self.questions.extend(worker.map(|worker| (worker, entity))),
        }
    }

    pub fn note_removal(&mut self, time: Time, object: ObjectInstanceHandle, handle: Option<MessageRetractionHandle>) {
        self.at(time).removed.push((object, handle));
    }

    pub fn retract(&mut self, time: Time, handle: MessageRetractionHandle) {
        let unsettled = self.at(time);
        unsettled.removed.retain(|removal| removal.1 != Some(handle));
        for anti in unsettled.antimessages.remove(&handle).unwrap_or_default() {
            self.add(anti);
        }
    }

    /// Nothing before `time` can be retracted any more. Calls `gone` for each object whose removal now stands.
    pub fn settle_before(&mut self, time: Time, mut gone: impl FnMut(ObjectInstanceHandle)) {
        while let Some(entry) = self.unsettled.first_entry().filter(|entry| *entry.key() < time) {
            entry.remove().removed.into_iter().for_each(|(object, _)| gone(object));
        }
    }

    pub fn hand_over(&mut self, exchange: &mut Exchange<E>) {
        for (worker, inbox) in self.inboxes.iter_mut().enumerate() {
            exchange.deliver(worker, inbox);
        }
        for (worker, entity) in self.questions.drain(..) {
            exchange.ask(worker, entity);
        }
    }

    fn at(&mut self, time: Time) -> &mut Unsettled<E> {
        self.unsettled.entry(time).or_insert_with(|| Unsettled { antimessages: HashMap::new(), removed: Vec::new() })
    }
}
