//! All that an event does besides changing its entity's state. A handler only collects it, so that it can be undone.

use std::any::Any;

use serde::{Deserialize, Serialize};
use tidewarp_protocol::{Tag, Time};

use crate::event::Message;
use crate::export::Export;
use crate::{EntityId, Random};

/// The engine's own share of an entity's state.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Cursor {
    pub random: Random,
    /// The tag of the entity's latest message, kept flat so that the cursor takes three words.
    pub time: Time,
    pub microstep: u32,
    /// How many messages it has sent at that tag.
    pub sends: u32,
}

impl Cursor {
    pub fn new(random: Random) -> Self {
        Self { random, time: Time::ZERO, microstep: 0, sends: 0 }
    }

    /// The entity turns to a message with this tag.
    #[inline]
    pub fn move_to(&mut self, Tag { time, microstep }: Tag) {
        if (self.time, self.microstep) != (time, microstep) {
            (self.time, self.microstep, self.sends) = (time, microstep, 0);
        }
    }
}

/// What came of a message.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    /// The handler ran on one event.
    Handled,
    /// The handler ran on the set that this marker closed.
    HandledSet,
    /// The event joined its set.
    Gathered,
    /// The handler failed on speculation, and the state is as it was.
    Failed,
    /// Its entity does not live, which its family has counted.
    Dropped,
    /// No handler ran: a cancellation, its victim, or a query.
    Passed,
}

impl Outcome {
    /// Whether the entity's keeper has something to undo or to commit.
    #[inline]
    pub fn changed_state(self) -> bool {
        matches!(self, Self::Handled | Self::HandledSet | Self::Dropped)
    }

    /// Whether it is one of the model's events, and so is counted and traced. A set's marker is not.
    #[inline]
    pub fn is_event(self) -> bool {
        matches!(self, Self::Handled | Self::Gathered)
    }
}

/// The effects that wait for an event's commit.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Deferred {
    pub output: Vec<String>,
    pub exports: Vec<Export>,
    /// The exports that the engine has set apart, since they may leave before the commit.
    pub tentative: Vec<Export>,
    pub failure: Option<String>,
}

impl Deferred {
    /// Roughly, the bytes of memory that it takes. A line is charged an export's size for its bookkeeping.
    pub fn weight(&self) -> usize {
        let output: usize = self.output.iter().map(|text| text.len() + size_of::<Export>()).sum();
        output + self.exports.iter().chain(&self.tentative).map(Export::weight).sum::<usize>()
    }

    /// The least tag of the exports that wait for the commit, and so hold time back.
    pub fn least_export(&self) -> Option<Tag> {
        self.exports.iter().filter(|export| export.is_ordered()).map(|export| Tag::at(export.time)).min()
    }
}

/// An entity that a handler has created, until its `init` runs.
pub(crate) struct Birth {
    pub id: EntityId,
    pub creator: EntityId,
    pub type_name: &'static str,
    pub state: Box<dyn Any + Send>,
}

/// Everything that one event did besides changing its entity.
pub(crate) struct Effects<E> {
    pub messages: Vec<Message<E>>,
    /// Boxed, since few events have any and every record has room for them.
    pub deferred: Option<Box<Deferred>>,
    /// See [`Context::note`](crate::Context::note).
    pub note: u64,
    /// These three serve only a model whose entities come and go. Before a handler runs, `created` is set to how many
    /// entities its family has created.
    pub created: u32,
    pub births: Vec<Birth>,
    pub retires: bool,
}

impl<E> Default for Effects<E> {
    fn default() -> Self {
        Self { messages: Vec::new(), deferred: None, note: 0, created: 0, births: Vec::new(), retires: false }
    }
}

impl<E> Effects<E> {
    /// Takes out a message, in no order: its key says where it belongs. One that is due never is dropped.
    #[inline(always)]
    pub fn next_message(&mut self) -> Option<Message<E>> {
        loop {
            let message = self.messages.pop()?;
            if message.key.time != Time::NEVER {
                return Some(message);
            }
        }
    }

    pub fn defer(&mut self) -> &mut Deferred {
        self.deferred.get_or_insert_default()
    }

    #[inline]
    pub fn failed(&self) -> bool {
        self.deferred.as_ref().is_some_and(|deferred| deferred.failure.is_some())
    }

    /// Keeps the first reason, since later ones tend to follow from it.
    #[cold]
    pub fn fail(&mut self, reason: String) {
        self.defer().failure.get_or_insert(reason);
    }
}
