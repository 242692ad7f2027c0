//! What has reached a part for its workers, sorted by worker, until its next visit to the exchange.

use std::sync::Arc;

use tidewarp_engine::internal::{Directory, Envelope, Exchange};
use tidewarp_engine::{EntityId, Event};

pub(super) struct Intake<E> {
    pub directory: Arc<Directory>,
    inboxes: Vec<Vec<Envelope<E>>>,
    questions: Vec<(usize, EntityId)>,
}

impl<E: Event> Intake<E> {
    pub fn new(directory: Arc<Directory>) -> Self {
        let inboxes = (0..directory.layout().workers).map(|_| Vec::new()).collect();
        Self { directory, inboxes, questions: Vec::new() }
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

    /// Adds a message that every part gets, unless it is for another part's entity.
    pub fn add_own(&mut self, envelope: Envelope<E>) {
        if let Some(worker) = self.worker_of(envelope.message.to) {
            self.inboxes[worker].push(envelope);
        }
    }

    /// Asks for an entity's committed state, unless it is another part's.
    pub fn ask(&mut self, entity: EntityId) {
        self.questions.extend(self.worker_of(entity).map(|worker| (worker, entity)));
    }

    pub fn hand_over(&mut self, exchange: &mut Exchange<E>) {
        for (worker, inbox) in self.inboxes.iter_mut().enumerate() {
            exchange.deliver(worker, inbox);
        }
        for (worker, entity) in self.questions.drain(..) {
            exchange.ask(worker, entity);
        }
    }
}
