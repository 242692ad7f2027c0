//! Messages on their way out of a worker.

use tidewarp_protocol::Time;
use tidewarp_protocol::part::Kind;

use super::history::Sent;
use crate::context::Export;
use crate::event::{Envelope, Message};
use crate::world::Layout;

/// What a worker has for others.
pub struct Outbox<E> {
    /// Messages for each peer of the [`Directory`](crate::internal::Directory), in the order sent.
    pub peers: Vec<Vec<Envelope<E>>>,
    /// Committed messages for other federates.
    pub exports: Vec<Export>,
}

pub(super) struct Post<E> {
    pub outbox: Outbox<E>,
    /// This worker's name in serials.
    origin: u64,
    /// When the next snapshot is due.
    pub save_at: Time,
    /// What it has sent for that time or later. A snapshot has a message at its sender, which knows it for final
    /// at that moment, wherever it may be: in transit, held back by the RTI, or delivered.
    pub outstanding: Vec<Message<E>>,
    pub outstanding_exports: Vec<Export>,
}

impl<E: Clone> Post<E> {
    pub fn new(layout: Layout, worker: u32, save_at: Time) -> Self {
        let peers = (0..layout.workers + layout.parts).map(|_| Vec::new()).collect();
        let origin = (u64::from(layout.part) << 16 | u64::from(worker)) << 32;
        let outbox = Outbox { peers, exports: Vec::new() };
        Self { outbox, origin, save_at, outstanding: Vec::new(), outstanding_exports: Vec::new() }
    }

    #[inline]
    fn push(&mut self, peer: u32, message: Message<E>, kind: Kind, serial: u32) {
        self.outbox.peers[peer as usize].push(Envelope { message, kind, serial: self.origin | u64::from(serial) });
    }

    #[inline]
    pub fn send_final(&mut self, peer: u32, message: Message<E>, serial: u32) {
        if message.key.time >= self.save_at {
            self.outstanding.push(message.clone());
        }
        self.push(peer, message, Kind::Final, serial);
    }

    /// Sends a message whose cause may be undone. `compare` keeps its event for lazy cancellation.
    #[inline]
    pub fn send_speculative(&mut self, sent: &mut Sent<E>, compare: bool) {
        let keep = compare || sent.message.key.time >= self.save_at;
        let event = if keep { sent.message.event.clone() } else { sent.message.event.take() };
        sent.held = false;
        self.push(sent.peer, sent.message.with(event), Kind::Speculative, sent.serial);
    }

    pub fn send_anti(&mut self, sent: &Sent<E>) {
        self.push(sent.peer, sent.message.with(None), Kind::Anti, sent.serial);
    }

    /// The cause of `sent` has committed.
    #[inline]
    pub fn confirm(&mut self, sent: &mut Sent<E>) {
        let event = sent.message.event.take();
        let message = sent.message.with(event);
        if sent.held {
            self.send_final(sent.peer, message, sent.serial);
        } else if message.key.time >= self.save_at {
            self.outstanding.push(message);
        }
    }

    pub fn export(&mut self, export: Export) {
        if export.time >= self.save_at {
            self.outstanding_exports.push(export.clone());
        }
        self.outbox.exports.push(export);
    }
}
