//! Slowing a model for a reader that falls behind.
//!
//! A plain federate is refused when its reader's queue is full, and can try again later. A model cannot: what it sends
//! is committed. So from half the limit on, its parts are told no LBTS past the reader's earliest queued message, and
//! commit nothing further until the reader has taken that.
//!
//! This cannot deadlock. The cap lets the model run every event up to that message's time, so its bound passes the
//! message, and the model is never why the reader cannot take it. With several readers or models the same holds for
//! the earliest of all their messages.

use tidewarp_protocol::{FederateHandle, Tag};

use super::Model;
use crate::execution::Federation;
use crate::federate::just_past;

/// The reader that slows a model most.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Brake {
    pub reader: FederateHandle,
    /// The model's parts are told no LBTS above this.
    pub cap: Tag,
}

impl Federation {
    /// Takes note that a message of `from` has gone into the queue of `to`.
    #[inline]
    pub(crate) fn note_queued(&mut self, from: FederateHandle, to: FederateHandle) {
        if self.models.is_empty() || !self.is_crowded(to) {
            return;
        }
        let part = self.federates.get(&from).filter(|sender| sender.part.is_some());
        if let Some(model) = part.and_then(|part| self.models.get_mut(&part.sender)) {
            model.crowded.insert(to);
        }
    }

    /// The other half of the limit is room for what the parts commit below the LBTS that they have been told already.
    pub(super) fn is_crowded(&self, reader: FederateHandle) -> bool {
        self.federates.get(&reader).is_some_and(|reader| reader.inbox.bytes() > self.config.limits.queued_bytes / 2)
    }

    pub(crate) fn brake(&self, model: &Model) -> Option<Brake> {
        // A stop is near, and all parts must reach it.
        if self.steering.stop.is_some() {
            return None;
        }
        let mut hardest: Option<Brake> = None;
        for &reader in model.crowded.iter().filter(|&&reader| self.is_crowded(reader)) {
            let inbox = &self.federates[&reader].inbox;
            let cap = match inbox.earliest() {
                // Any request to advance brings it those in receive order, whatever the model does.
                _ if inbox.receive_order_len() > 0 => Tag::ZERO,
                Some(earliest) => just_past(earliest),
                // What is set aside may wait for the model itself to pass a removal.
                None => continue,
            };
            if hardest.is_none_or(|hardest| cap < hardest.cap) {
                hardest = Some(Brake { reader, cap });
            }
        }
        hardest
    }
}
