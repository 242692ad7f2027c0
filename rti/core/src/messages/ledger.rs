//! One sender's ledger of the messages that it may yet retract, and of who was given each.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use tidewarp_protocol::{FederateHandle, Tag, Time};

use crate::message::{Message, Subject};
use crate::recast::Recast;

pub type Receivers = SmallVec<[FederateHandle; 4]>;

/// A message that its sender may yet retract.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Outstanding {
    pub serial: u64,
    pub time: Time,
    pub sequence: u64,
    pub subject: Subject,
    pub receivers: Receivers,
    /// An entry that is struck out keeps its place for a while, since closing each gap would move all the others.
    #[serde(default)]
    pub struck: bool,
}

/// The entries are in the order of their serials. An update that was split has several with one serial.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Ledger {
    pub last_serial: u64,
    messages: VecDeque<Outstanding>,
    /// The length at which all are searched for those that have become final.
    #[serde(skip)]
    sweep_at: usize,
    /// How many were struck out since the last sweep.
    #[serde(skip)]
    struck: usize,
}

impl Ledger {
    /// Enters a message. With `limit` entries there already, the oldest becomes final.
    pub fn enter(&mut self, message: Outstanding, limit: usize) {
        if self.messages.len() >= limit {
            self.messages.pop_front();
        }
        self.messages.push_back(message);
    }

    /// Forgets messages stamped `floor` or earlier.
    pub fn finalize(&mut self, floor: Tag) {
        while self.messages.pop_front_if(|message| Tag::at(message.time) <= floor).is_some() {}
        // Stamps need not rise with serials, so one far ahead can hide final ones. Sweeping at each doubling costs O(1)
        // each.
        if self.messages.len() >= self.sweep_at {
            self.messages.retain(|message| Tag::at(message.time) > floor);
            self.sweep_at = 2 * self.messages.len() + 64;
        }
    }

    /// Serials rise, so the entries of one call are found by bisection.
    fn range(&self, serial: u64) -> Range<usize> {
        let start = self.messages.partition_point(|message| message.serial < serial);
        start..start + self.messages.range(start..).take_while(|message| message.serial == serial).count()
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Outstanding> {
        self.messages.iter().filter(|message| !message.struck)
    }

    pub fn subjects_mut(&mut self) -> impl Iterator<Item = &mut Subject> {
        self.messages.iter_mut().map(|message| &mut message.subject)
    }

    /// A retraction must reach every part that a model has after a restore.
    pub fn recast(&mut self, parts: &Recast) {
        for message in &mut self.messages {
            parts.apply_to_set(&mut message.receivers);
        }
    }

    /// The messages of one call.
    pub fn of_call(&self, serial: u64) -> impl Iterator<Item = &Outstanding> {
        self.messages.range(self.range(serial)).filter(|message| !message.struck)
    }

    /// Strikes out the messages of one call, and returns them.
    pub fn strike(&mut self, serial: u64) -> Vec<Outstanding> {
        let (call, range): (Vec<_>, _) = (self.of_call(serial).cloned().collect(), self.range(serial));
        for message in self.messages.range_mut(range) {
            message.struck = true;
        }
        self.struck += call.len();
        if self.struck > self.messages.len() / 2 {
            self.messages.retain(|message| !message.struck);
            self.struck = 0;
        }
        call
    }

    /// The receivers of a message, while it can be retracted.
    pub fn receivers(&mut self, message: &Message) -> Option<&mut Receivers> {
        let range = self.range(message.origin.serial?);
        let entry = self.messages.range_mut(range).find(|entry| entry.sequence == message.sequence);
        entry.map(|entry| &mut entry.receivers)
    }
}
