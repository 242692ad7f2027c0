//! What has reached a part for its workers, sorted by worker, until its next visit to the exchange.
//!
//! Parcels are unpacked here, outside the exchange's lock, so that a visit only trades lists.

use std::sync::Arc;

use tidewarp_engine::EntityId;
use tidewarp_engine::internal::{Directory, Envelope, EventType, Exchange, Failure, Inbox, SharedEvent, unpack};
use tidewarp_protocol::part::Parcel;

pub(super) struct Intake {
    pub directory: Arc<Directory>,
    inboxes: Vec<Inbox>,
    questions: Vec<(usize, EntityId)>,
}

impl Intake {
    pub fn new(directory: Arc<Directory>, events: EventType) -> Self {
        let inboxes = events.inboxes(directory.layout().workers);
        Self { directory, inboxes, questions: Vec::new() }
    }

    /// The worker that has `entity`, if this part does.
    pub fn worker_of(&self, entity: EntityId) -> Option<usize> {
        self.directory.peer(entity).map(|peer| peer as usize).filter(|&peer| peer < self.inboxes.len())
    }

    /// Adds another part's messages. If one is not for this part, the first worker will refuse it by name.
    pub fn add_parcel(&mut self, parcel: &Parcel) -> Result<(), Failure> {
        let workers = self.inboxes.len() as u32;
        // A sole worker needs no look-up, which costs a division for each message.
        unpack(parcel, &mut self.inboxes, |entity| match workers {
            1 => 0,
            _ => self.directory.peer(entity).filter(|&peer| peer < workers).unwrap_or(0) as usize,
        })
    }

    /// Adds a message that every part gets, unless it is for another part's entity.
    pub fn add_own(&mut self, envelope: Envelope<SharedEvent>) {
        if let Some(worker) = self.worker_of(envelope.message.to) {
            self.inboxes[worker].push(envelope);
        }
    }

    /// Asks for an entity's committed state, unless it is another part's.
    pub fn ask(&mut self, entity: EntityId) {
        self.questions.extend(self.worker_of(entity).map(|worker| (worker, entity)));
    }

    pub fn hand_over(&mut self, exchange: &mut Exchange) {
        for (worker, inbox) in self.inboxes.iter_mut().enumerate() {
            exchange.deliver(worker, inbox);
        }
        for (worker, entity) in self.questions.drain(..) {
            exchange.ask(worker, entity);
        }
    }
}
