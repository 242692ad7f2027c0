//! The events that have run but are not committed: per entity, to undo them, and in the order run, to commit them.

use std::cmp::Reverse;
use std::collections::binary_heap::PeekMut;
use std::collections::{BinaryHeap, VecDeque};

use tidewarp_protocol::Tag;

use crate::context::{Cursor, Deferred};
use crate::event::Message;
use crate::slab::{NONE, Slab};
use crate::state::Saved;

/// What came of a message.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Outcome {
    /// The handler ran on one event.
    Handled,
    /// The handler ran on the set that this marker closed.
    HandledSet,
    /// The event joined its set.
    Gathered,
    /// The handler failed, and the state is as it was.
    Failed,
    /// No handler ran: a cancellation, its victim, or a query.
    Passed,
}

/// The messages of one speculative event, as two linked lists.
#[derive(Debug, Clone, Copy)]
pub(super) struct Children {
    /// Pending nodes. They may commit, and be freed, before their cause does, so only a rollback reads this list.
    pub local: u32,
    /// [`Sent`] messages.
    pub remote: u32,
}

impl Children {
    pub const NONE: Self = Self { local: NONE, remote: NONE };
}

pub(super) struct Record {
    pub node: u32,
    pub entity: u32,
    /// The entity's records before and after this one.
    pub earlier: u32,
    pub later: u32,
    pub children: Children,
    pub saved: Saved,
    /// The entity's cursor before the event.
    pub cursor: Cursor,
    pub deferred: Option<Box<Deferred>>,
    /// Differs from every [`Mark`] of this place but the one made for this record.
    pub stamp: u32,
    /// Its whole weight in the memory budget.
    pub bytes: u32,
    pub outcome: Outcome,
    /// Whether its remote children wait for release.
    pub holds: bool,
}

/// A speculative message for another worker.
pub(super) struct Sent<E> {
    pub message: Message<E>,
    pub peer: u32,
    pub serial: u32,
    pub next: u32,
    pub held: bool,
}

/// Names a record for as long as that lives.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Mark {
    pub record: u32,
    pub stamp: u32,
}

pub(super) struct History<E> {
    pub records: Slab<Record>,
    pub sent: Slab<Sent<E>>,
    /// Every record by tag. Most run in order and join `in_order`; stragglers and repeats go to the heap. Marks of
    /// records that are gone are dropped later.
    in_order: VecDeque<(Tag, Mark)>,
    latecomers: BinaryHeap<Reverse<(Tag, Mark)>>,
    /// The records whose messages Breathing Time Warp releases once GVT comes within N1 of them.
    pub holders: Vec<(Tag, Mark)>,
    /// The least tag that each record holds back, with whether that is an export, which no early release frees.
    held: BinaryHeap<Reverse<(Tag, Mark, bool)>>,
    stamp: u32,
    pub bytes: usize,
}

impl<E> History<E> {
    pub fn new() -> Self {
        let (records, sent, in_order, latecomers, holders, held) = Default::default();
        Self { records, sent, in_order, latecomers, holders, held, stamp: 0, bytes: 0 }
    }

    /// Adds a record after `record.earlier`.
    #[inline(always)]
    pub fn append(&mut self, tag: Tag, mut record: Record) -> Mark {
        // Stamps are odd; a freed record has 0.
        self.stamp = self.stamp.wrapping_add(2);
        record.stamp = self.stamp | 1;
        self.bytes += record.bytes as usize;
        let (stamp, earlier) = (record.stamp, record.earlier);
        let mark = Mark { record: self.records.insert(record), stamp };
        if earlier != NONE {
            self.records[earlier].later = mark.record;
        }
        match self.in_order.back() {
            Some(last) if last.0 > tag => self.latecomers.push(Reverse((tag, mark))),
            _ => self.in_order.push_back((tag, mark)),
        }
        mark
    }

    /// Frees a record. Its fields stay readable until the next append.
    #[inline(always)]
    pub fn free(&mut self, record: u32) {
        self.bytes -= self.records[record].bytes as usize;
        self.records[record].stamp = 0;
        self.records.free(record);
    }

    #[inline]
    pub fn is_live(&self, mark: Mark) -> bool {
        self.records[mark.record].stamp == mark.stamp
    }

    /// Some record below `gvt`, which the caller must commit. Strict: a straggler may come with that very tag.
    #[inline(always)]
    pub fn take_below(&mut self, gvt: Tag) -> Option<u32> {
        loop {
            let (_, mark) = match self.in_order.pop_front_if(|first| first.0 < gvt) {
                Some(first) => first,
                None => PeekMut::pop(self.latecomers.peek_mut().filter(|first| first.0.0 < gvt)?).0,
            };
            if let Some((_, soon)) = self.in_order.get(6) {
                self.records.prefetch(soon.record);
            }
            if self.is_live(mark) {
                return Some(mark.record);
            }
        }
    }

    /// About the tag of the record that has `count` before it.
    pub fn tag_after(&self, count: usize) -> Tag {
        self.in_order.get(count.saturating_sub(self.latecomers.len())).map_or(Tag::INFINITY, |entry| entry.0)
    }

    pub fn hold(&mut self, tag: Tag, mark: Mark, export: bool) {
        self.held.push(Reverse((tag, mark, export)));
    }

    /// The least tag that waits here for its cause to commit: the local event horizon.
    #[inline]
    pub fn least_held(&mut self) -> Tag {
        while let Some(&Reverse((tag, mark, export))) = self.held.peek() {
            if self.is_live(mark) && (export || self.records[mark.record].holds) {
                return tag;
            }
            self.held.pop();
        }
        Tag::INFINITY
    }

    /// Drops the marks of dead records once they outnumber the living, so that a standstill of GVT leaks nothing.
    pub fn tidy(&mut self) {
        let (records, limit) = (&self.records, 2 * self.records.len() + 1024);
        let live = |mark: &Mark| records[mark.record].stamp == mark.stamp;
        if self.in_order.len() + self.latecomers.len() + self.holders.len() + self.held.len() > 4 * limit {
            self.in_order.retain(|(_, mark)| live(mark));
            self.latecomers.retain(|Reverse((_, mark))| live(mark));
            self.holders.retain(|(_, mark)| live(mark));
            self.held.retain(|Reverse((_, mark, _))| live(mark));
        }
        while self.in_order.pop_back_if(|(_, mark)| !live(mark)).is_some() {}
    }
}
