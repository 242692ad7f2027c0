//! The events that have run but are not committed, each as a [`Record`].
//!
//! An entity's records form a chain in event order, to undo them. All records are also listed by tag, to commit them.
//! A rollback leaves those lists alone, which would cost a search: they hold [`Mark`]s, and skip those that are stale.

use std::cmp::Reverse;
use std::collections::binary_heap::PeekMut;
use std::collections::{BinaryHeap, HashMap, VecDeque};
use std::ops::Index;

use tidewarp_protocol::Tag;

use crate::effects::{Cursor, Deferred, Outcome};
use crate::slab::{NONE, Slab};
use crate::state::Saved;

/// How many commits ahead a record is fetched.
const PREFETCH_DISTANCE: usize = 6;

/// The messages of one speculative event, as two linked lists.
#[derive(Debug, Clone, Copy)]
pub(super) struct Children {
    /// Pending nodes. They may commit, and be freed, before their cause does, so only a rollback reads this list.
    pub local: u32,
    /// Messages in the post.
    pub remote: u32,
}

impl Children {
    pub const NONE: Self = Self { local: NONE, remote: NONE };
}

/// All that is needed to undo or to commit one event.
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
    /// Its whole weight in the memory budget.
    pub bytes: u32,
    pub outcome: Outcome,
    /// Whether its remote children or its tentative exports wait for release.
    pub holds: bool,
    /// Set by [`History::append`]. It is odd while the record lives, and 0 once it is freed.
    pub stamp: u32,
}

/// Names a record for as long as that lives, with a tag to sort by.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Mark {
    tag: Tag,
    record: u32,
    stamp: u32,
}

impl Mark {
    #[inline]
    fn is_live(&self, records: &Slab<Record>) -> bool {
        records[self.record].stamp == self.stamp
    }
}

/// What a record holds back until it commits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Held {
    /// These, and tentative exports, may be released earlier.
    Messages,
    Exports,
}

#[derive(Default)]
pub(super) struct History {
    records: Slab<Record>,
    /// Every record by tag. Most run in order and join `in_order`; stragglers and repeats go to the heap.
    in_order: VecDeque<Mark>,
    latecomers: BinaryHeap<Reverse<Mark>>,
    /// The records whose messages Breathing Time Warp releases once GVT comes within N1 of them.
    holders: Vec<Mark>,
    /// The records that hold something back, by the least tag of that.
    held: BinaryHeap<Reverse<(Mark, Held)>>,
    /// Under lazy cancellation, the messages of each rolled-back node, until it runs again.
    doubtful: HashMap<u32, Children>,
    stamp: u32,
    bytes: usize,
}

impl Index<u32> for History {
    type Output = Record;

    #[inline]
    fn index(&self, record: u32) -> &Record {
        &self.records[record]
    }
}

impl History {
    /// How many events have run past GVT.
    #[inline]
    pub fn len(&self) -> usize {
        self.records.len()
    }

    /// About how much memory they hold.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Adds the record of an event at `tag` after `record.earlier`, and returns its index.
    #[inline(always)]
    pub fn append(&mut self, tag: Tag, mut record: Record) -> u32 {
        self.stamp = self.stamp.wrapping_add(2);
        record.stamp = self.stamp | 1;
        self.bytes += record.bytes as usize;
        let (stamp, earlier, defers) = (record.stamp, record.earlier, record.deferred.is_some());
        let mark = Mark { tag, record: self.records.insert(record), stamp };
        if earlier != NONE {
            self.records[earlier].later = mark.record;
        }
        match self.in_order.back() {
            Some(last) if last.tag > tag => self.latecomers.push(Reverse(mark)),
            _ => self.in_order.push_back(mark),
        }
        if defers {
            self.count_deferred(mark);
        }
        mark.record
    }

    /// Adds what a record defers to its weight and to what is held. It is rare, and inlined it would make every record
    /// pass through the stack.
    #[inline(never)]
    fn count_deferred(&mut self, mark: Mark) {
        let record = &mut self.records[mark.record];
        let Some(deferred) = &record.deferred else { return };
        let bytes = record.bytes.saturating_add(deferred.weight() as u32);
        self.bytes += (bytes - record.bytes) as usize;
        record.bytes = bytes;
        if let Some(tag) = deferred.least_export() {
            self.held.push(Reverse((Mark { tag, ..mark }, Held::Exports)));
        }
    }

    /// Notes that a record holds messages from `least` on. They wait for its commit or, given its own tag as
    /// `release_at`, for [`Self::release_within`].
    #[inline]
    pub fn hold(&mut self, record: u32, least: Tag, release_at: Option<Tag>) {
        self.records[record].holds = true;
        let mark = Mark { tag: least, record, stamp: self.records[record].stamp };
        self.held.push(Reverse((mark, Held::Messages)));
        if let Some(tag) = release_at {
            self.holders.push(Mark { tag, ..mark });
        }
    }

    /// Calls `release` with the remote children and the deferred effects of each holder
    /// that has fewer than about `n1` records before it.
    pub fn release_within(&mut self, n1: usize, mut release: impl FnMut(u32, Option<&mut Deferred>)) {
        // The heap has no n-th item, so all latecomers are taken to come first.
        let edge = self.in_order.get(n1.saturating_sub(self.latecomers.len())).map_or(Tag::INFINITY, |mark| mark.tag);
        for mark in self.holders.extract_if(.., |mark| mark.tag < edge) {
            if mark.is_live(&self.records) {
                let record = &mut self.records[mark.record];
                record.holds = false;
                release(record.children.remote, record.deferred.as_deref_mut());
            }
        }
    }

    /// The least tag that waits here for its cause to commit: the local event horizon.
    #[inline]
    pub fn least_held(&mut self) -> Tag {
        while let Some(&Reverse((mark, held))) = self.held.peek() {
            if mark.is_live(&self.records) && (held == Held::Exports || self.records[mark.record].holds) {
                return mark.tag;
            }
            self.held.pop();
        }
        Tag::INFINITY
    }

    /// The records of an entity whose latest is `last`, latest first.
    #[inline]
    pub fn chain(&self, last: u32) -> impl Iterator<Item = u32> {
        let exists = |record: &u32| *record != NONE;
        std::iter::successors(Some(last).filter(exists), move |&at| Some(self.records[at].earlier).filter(exists))
    }

    /// Takes a record out of its chain, to commit or to undo it.
    #[inline(always)]
    pub fn remove(&mut self, index: u32) -> Record {
        let freed = &mut self.records[index];
        freed.stamp = 0;
        let record = Record { deferred: freed.deferred.take(), ..*freed };
        self.records.free(index);
        self.bytes -= record.bytes as usize;
        if record.earlier != NONE {
            self.records[record.earlier].later = record.later;
        }
        if record.later != NONE {
            self.records[record.later].earlier = record.earlier;
        }
        record
    }

    /// Some record below `gvt`, which the caller must commit. Strict: a straggler may come with that very tag.
    #[inline(always)]
    pub fn take_below(&mut self, gvt: Tag) -> Option<u32> {
        loop {
            let mark = match self.in_order.pop_front_if(|first| first.tag < gvt) {
                Some(first) => first,
                None => PeekMut::pop(self.latecomers.peek_mut().filter(|first| first.0.tag < gvt)?).0,
            };
            if let Some(soon) = self.in_order.get(PREFETCH_DISTANCE) {
                self.records.prefetch(soon.record);
            }
            if mark.is_live(&self.records) {
                return Some(mark.record);
            }
        }
    }

    /// Makes `later` follow a straggler's record, which was appended in its place.
    pub fn link(&mut self, straggler: u32, later: u32) {
        self.records[straggler].later = later;
        self.records[later].earlier = straggler;
    }

    /// Changes what undoing a record goes back to.
    pub fn revise(&mut self, record: u32, cursor: Cursor, saved: Saved) {
        self.records[record].cursor = cursor;
        self.records[record].saved = saved;
    }

    /// Lets a rolled-back node's messages stand until it has run again.
    pub fn doubt(&mut self, node: u32, children: Children) {
        if children.local != NONE || children.remote != NONE {
            self.doubtful.insert(node, children);
        }
    }

    /// Whether a node has messages in doubt. Mostly none has, and nothing is hashed.
    #[inline]
    pub fn doubts(&self, node: u32) -> bool {
        !self.doubtful.is_empty() && self.doubtful.contains_key(&node)
    }

    /// Ends the doubt about a node's messages, and returns them.
    #[inline]
    pub fn take_doubtful(&mut self, node: u32) -> Children {
        if self.doubtful.is_empty() { Children::NONE } else { self.doubtful.remove(&node).unwrap_or(Children::NONE) }
    }

    /// Drops stale marks once they far outnumber the records, so that a standstill of GVT leaks nothing.
    pub fn tidy(&mut self) {
        let live = |mark: &Mark| mark.is_live(&self.records);
        let marks = self.in_order.len() + self.latecomers.len() + self.holders.len() + self.held.len();
        // A record has at most four marks, so each sweep drops at least half of what it reads.
        if marks > 8 * self.records.len() + 4096 {
            self.in_order.retain(live);
            self.latecomers.retain(|Reverse(mark)| live(mark));
            self.holders.retain(live);
            self.held.retain(|Reverse((mark, _))| live(mark));
        }
        // A stale mark at the back would make latecomers of all that runs again below it.
        while self.in_order.pop_back_if(|mark| !live(mark)).is_some() {}
    }
}
