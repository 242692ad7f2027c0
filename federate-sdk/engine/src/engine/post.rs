//! Messages for other workers, from their sending until they are final and have left.
//!
//! A safe event's messages leave at once. Those of a speculative event form a list, which its record names. Each is
//! *held* until it is released or its cause commits; only one that has left needs an antimessage.

use std::sync::Arc;

use tidewarp_protocol::Time;
use tidewarp_protocol::part::Kind;

use crate::event::{Envelope, Message};
use crate::results::Counts;
use crate::slab::{NONE, Slab};
use crate::team::Outgoing;
use crate::throttle::Throttle;
use crate::world::Directory;
use crate::{Event, Failure};

/// A message whose cause may be undone.
pub(super) struct Sent<E> {
    pub message: Message<E>,
    pub held: bool,
    serial: u32,
    /// The next message with the same cause.
    next: u32,
}

/// The messages that leave at the next visit to the exchange.
struct Outbox<E> {
    directory: Arc<Directory>,
    /// For each peer of the directory, in the order sent.
    peers: Vec<Vec<Envelope<E>>>,
    /// This worker's name in serials.
    origin: u64,
}

impl<E> Outbox<E> {
    #[inline]
    fn push(&mut self, message: Message<E>, kind: Kind, serial: u32) {
        let peer = self.directory.peer(message.to).expect("an event that sends to no entity fails, and sends nothing");
        self.peers[peer as usize].push(Envelope { message, kind, serial: self.origin | u64::from(serial) });
    }
}

pub(super) struct Post<E> {
    outbox: Outbox<E>,
    sent: Slab<Sent<E>>,
    serial: u32,
    /// Lazy cancellation compares events, so it needs a copy of each that leaves.
    lazy: bool,
    /// When the next snapshot is due.
    save_at: Time,
    /// What it has sent for that time or later. A snapshot has a message at its sender, which knows it for final
    /// at that moment, wherever it may be: in transit, held back by the RTI, or delivered.
    outstanding: Vec<Message<E>>,
}

impl<E: Event> Post<E> {
    pub fn new(directory: Arc<Directory>, worker: u32, lazy: bool, save_at: Time) -> Self {
        let layout = directory.layout();
        let peers = (0..layout.workers + layout.parts).map(|_| Vec::new()).collect();
        let origin = (u64::from(layout.part) << 16 | u64::from(worker)) << 32;
        let outbox = Outbox { directory, peers, origin };
        Self { outbox, sent: Slab::default(), serial: 0, lazy, save_at, outstanding: Vec::new() }
    }

    /// Sends a message of a safe event.
    #[inline]
    pub fn send_final(&mut self, message: Message<E>) {
        if message.key.time >= self.save_at {
            self.outstanding.push(message.clone());
        }
        self.serial = self.serial.wrapping_add(1);
        self.outbox.push(message, Kind::Final, self.serial);
    }

    /// Holds a message of a speculative event at the front of the list `siblings`, and returns the longer list.
    #[inline]
    pub fn hold(&mut self, message: Message<E>, siblings: u32) -> u32 {
        self.serial = self.serial.wrapping_add(1);
        self.sent.insert(Sent { message, held: true, serial: self.serial, next: siblings })
    }

    /// Lets the held messages of a list leave, though their cause may yet be undone.
    #[inline]
    pub fn release(&mut self, mut list: u32) {
        while list != NONE {
            let sent = &mut self.sent[list];
            if std::mem::take(&mut sent.held) {
                let keep = self.lazy || sent.message.key.time >= self.save_at;
                let event = if keep { sent.message.event.clone() } else { sent.message.event.take() };
                self.outbox.push(sent.message.with(event), Kind::Speculative, sent.serial);
            }
            list = sent.next;
        }
    }

    /// The cause of a list has committed. Receivers need no word of that, since their LBTS tells them.
    #[inline(always)]
    pub fn confirm(&mut self, mut list: u32) {
        while list != NONE {
            self.sent.free(list);
            let sent = &mut self.sent[list];
            let event = sent.message.event.take();
            let message = sent.message.with(event);
            if message.key.time >= self.save_at {
                self.outstanding.push(message.clone());
            }
            if sent.held {
                self.outbox.push(message, Kind::Final, sent.serial);
            }
            list = sent.next;
        }
    }

    /// Takes back the messages of a list that are `wrong`, and returns the list of the others.
    pub fn revoke(
        &mut self,
        mut list: u32,
        counts: &mut Counts,
        throttle: &mut Throttle,
        mut wrong: impl FnMut(&Sent<E>) -> bool,
    ) -> u32 {
        let mut rest = NONE;
        while list != NONE {
            let sent = &mut self.sent[list];
            let next = sent.next;
            if wrong(sent) {
                sent.message.event = None;
                if !sent.held {
                    self.outbox.push(sent.message.with(None), Kind::Anti, sent.serial);
                    counts.antimessages += 1;
                }
                throttle.count_revoked();
                self.sent.free(list);
            } else {
                sent.next = rest;
                rest = list;
            }
            list = next;
        }
        rest
    }

    /// Moves all that is to leave into `outgoing`.
    pub fn empty_into(&mut self, outgoing: &mut Outgoing) -> Result<(), Failure> {
        outgoing.fill(&mut self.outbox.peers)
    }

    /// The final messages for the save time or later.
    pub fn outstanding(&self) -> &[Message<E>] {
        &self.outstanding
    }

    /// The due save is taken, so it keeps only what the `next` one needs.
    pub fn pass_save(&mut self, next: Time) {
        self.save_at = next;
        self.outstanding.retain(|message| message.key.time >= next);
    }
}
