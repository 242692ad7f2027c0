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

use super::inbox::Inbox;
use super::table::{Messages, Services};
use crate::clocks::just_past;
use crate::config::Limits;

/// The reader that slows a model most.
#[derive(Debug, Clone, Copy)]
pub struct Brake {
    pub reader: FederateHandle,
    /// The model's parts are told no LBTS above this.
    pub cap: Tag,
}

impl Inbox {
    /// The other half of the limit is room for what the parts commit below the LBTS that they have been told already.
    pub(super) fn is_crowded(&self, limits: &Limits) -> bool {
        self.bytes() > limits.queued_bytes / 2
    }
}

impl Services<'_> {
    /// A message of `from` has gone into the crowded queue of `to`.
    pub(super) fn note_crowded(&mut self, from: FederateHandle, to: FederateHandle) {
        if self.clocks.part(from).is_some() {
            self.messages.crowded.entry(self.members[from].sender.clone()).or_default().insert(to);
        }
    }
}

impl Messages {
    /// Forgets the readers that have caught up or left, and the models that have ended.
    pub fn review_crowding(&mut self, limits: &Limits, is_running: impl Fn(&str) -> bool) {
        self.crowded.retain(|model, readers| {
            readers.retain(|reader| self.inboxes.0.get(reader).is_some_and(|inbox| inbox.is_crowded(limits)));
            is_running(model) && !readers.is_empty()
        });
    }

    pub fn brake(&self, model: &str, limits: &Limits) -> Option<Brake> {
        let mut hardest: Option<Brake> = None;
        for &reader in self.crowded.get(model)? {
            let Some(inbox) = self.inboxes.0.get(&reader).filter(|inbox| inbox.is_crowded(limits)) else { continue };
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
