//! The messages that have reached a worker and are not yet committed, each as a [`Node`].
//!
//! A node keeps its index from arrival to commit, however often it is handled and undone, so records can name it.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};
use std::ops::Index;

use tidewarp_protocol::part::Kind;
use tidewarp_protocol::{Tag, Time};

use crate::EntityId;
use crate::event::{Action, Envelope, Key, Message, OUTSIDE};
use crate::queue::{Entry, Queue, Ranking};
use crate::slab::{NONE, Slab};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    /// In the queue.
    Waiting,
    /// In the queue, to annihilate the node that sorts just after it.
    Anti,
    /// In its entity's history.
    Processed,
    /// Taken back. The queue has no look-up, so it is freed only when it reaches the front.
    Dead,
}

pub(super) struct Node<E> {
    pub key: Key,
    pub to: EntityId,
    pub action: Action,
    pub status: Status,
    pub event: Option<E>,
    /// Tells apart messages with one key: a retracted one and its replacement, or two cancellations.
    serial: u32,
    /// For a remote node, the worker that sent it; else the next node with the same speculative cause.
    link: u32,
    remote: bool,
}

/// A node's place in the total order, most significant field first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    key: Key,
    pub to: EntityId,
    action: Action,
    /// With its sender, as in an [`Envelope`].
    serial: u64,
    /// Last, so that an antimessage sorts just before its message.
    positive: bool,
}

impl Rank {
    /// Before every message of an initial entity and of its family.
    pub fn first_of(to: EntityId) -> Self {
        Self::first_at(to, Time::ZERO)
    }

    /// The same, among those for `time` or later.
    pub fn first_at(to: EntityId, time: Time) -> Self {
        Self { key: Key { time, ..Key::default() }, to, action: Action::Cancel, serial: 0, positive: false }
    }
}

impl<E> Node<E> {
    #[inline]
    pub fn rank(&self) -> Rank {
        let origin = if self.remote { self.link } else { NONE };
        let serial = u64::from(origin) << 32 | u64::from(self.serial);
        Rank { key: self.key, to: self.to, action: self.action, serial, positive: self.status != Status::Anti }
    }
}

impl<E> Ranking for Slab<Node<E>> {
    type Rank = Rank;

    #[inline]
    fn rank(&self, node: u32) -> Rank {
        self[node].rank()
    }
}

pub(super) struct Pending<E> {
    nodes: Slab<Node<E>>,
    queue: Queue<Rank>,
    /// Unsafe messages for entities that are never rolled back. They stand aside so that others can run ahead.
    parked: BinaryHeap<Reverse<(Tag, Entry)>>,
    /// The messages whose antimessages came first.
    forestalled: Vec<Rank>,
    /// The messages that a rollback has yet to take back.
    doomed: Vec<u32>,
    serial: u32,
}

impl<E> Index<u32> for Pending<E> {
    type Output = Node<E>;

    #[inline]
    fn index(&self, node: u32) -> &Node<E> {
        &self.nodes[node]
    }
}

impl<E> Pending<E> {
    pub fn new() -> Self {
        let (nodes, parked, forestalled, doomed) = Default::default();
        Self { nodes, queue: Queue::new(), parked, forestalled, doomed, serial: 0 }
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Adds a message from this worker to the front of the list `siblings`, and returns the longer list.
    #[inline(always)]
    pub fn add_local(&mut self, Message { key, to, action, event }: Message<E>, entity: u32, siblings: u32) -> u32 {
        self.serial = self.serial.wrapping_add(1);
        let serial = self.serial;
        self.add(
            Node { key, to, serial, link: siblings, action, status: Status::Waiting, remote: false, event },
            entity,
        )
    }

    /// Adds a message or an antimessage from elsewhere.
    #[inline]
    pub fn add_remote(&mut self, Envelope { message, kind, serial }: Envelope<E>, entity: u32) {
        let Message { key, to, action, event } = message;
        let status = if kind == Kind::Anti { Status::Anti } else { Status::Waiting };
        let link = (serial >> 32) as u32;
        let node = Node { key, to, serial: serial as u32, link, action, status, remote: true, event };
        if let Some(twin) = self.forestalled.iter().position(|rank| *rank == node.rank()) {
            self.forestalled.swap_remove(twin);
        } else {
            self.add(node, entity);
        }
    }

    #[inline(always)]
    fn add(&mut self, node: Node<E>, entity: u32) -> u32 {
        let ticks = node.key.time.ticks();
        let node = self.nodes.insert(node);
        self.queue.push(Entry { ticks, node, entity }, &self.nodes);
        node
    }

    /// The earliest entry that has not been taken back.
    #[inline(always)]
    pub fn first(&mut self) -> Option<Entry> {
        loop {
            let entry = self.queue.peek(&self.nodes)?;
            if self.nodes[entry.node].status != Status::Dead {
                return Some(entry);
            }
            self.queue.remove(entry);
            self.free(entry.node);
        }
    }

    /// Takes the `first` entry from the queue, and has `prefetch` fetch the entities whose turn comes soon.
    #[inline(always)]
    pub fn take(&mut self, first: Entry, mut prefetch: impl FnMut(u32)) {
        self.queue.remove(first);
        for soon in self.queue.upcoming() {
            self.nodes.prefetch(soon.node);
            prefetch(soon.entity);
        }
    }

    /// A node that was taken has been handled on speculation.
    #[inline]
    pub fn mark_processed(&mut self, node: u32) {
        self.nodes[node].status = Status::Processed;
    }

    /// Puts back a node that was undone.
    pub fn put_back(&mut self, node: u32, entity: u32) {
        self.nodes[node].status = Status::Waiting;
        self.queue.push(Entry { ticks: self.nodes[node].key.time.ticks(), node, entity }, &self.nodes);
    }

    /// Frees a node that is not in the queue. The slab would keep its event's memory until the place is used again.
    #[inline(always)]
    pub fn free(&mut self, node: u32) {
        if std::mem::needs_drop::<E>() {
            self.nodes[node].event = None;
        }
        self.nodes.free(node);
    }

    /// The least tag of anything still to be handled.
    pub fn least(&mut self) -> Tag {
        let queued = self.first().map_or(Tag::INFINITY, |entry| self.nodes[entry.node].key.tag());
        self.parked.peek().map_or(queued, |&Reverse((parked, _))| queued.min(parked))
    }

    /// Sets aside a node that was taken, until it is safe.
    pub fn park(&mut self, entry: Entry) {
        self.parked.push(Reverse((self.nodes[entry.node].key.tag(), entry)));
    }

    /// Requeues what has become safe, so that nothing parked ever precedes a safe event.
    pub fn unpark_below(&mut self, safe: Tag) {
        while let Some(&Reverse((tag, entry))) = self.parked.peek()
            && tag < safe
        {
            self.parked.pop();
            self.queue.push(entry, &self.nodes);
        }
    }

    /// Frees an antimessage that was taken, and returns the rank of its message.
    pub fn spend_antimessage(&mut self, node: u32) -> Rank {
        self.free(node);
        Rank { positive: true, ..self.nodes[node].rank() }
    }

    /// Dooms the message with `rank`, which is the first in the queue if it has come at all.
    pub fn doom_first(&mut self, rank: Rank) {
        match self.first().filter(|first| self.nodes[first.node].rank() == rank) {
            Some(first) => self.doomed.push(first.node),
            None => self.forestalled.push(rank),
        }
    }

    /// Dooms the nodes of a list that are `wrong`, and returns the list of the others.
    pub fn doom(&mut self, mut list: u32, mut wrong: impl FnMut(&Node<E>) -> bool) -> u32 {
        let mut rest = NONE;
        while list != NONE {
            let node = &mut self.nodes[list];
            let next = node.link;
            if wrong(node) {
                self.doomed.push(list);
            } else {
                node.link = rest;
                rest = list;
            }
            list = next;
        }
        rest
    }

    /// A node that is to be undone, if it was processed, and then [killed](Self::kill).
    pub fn next_doomed(&mut self) -> Option<u32> {
        self.doomed.pop()
    }

    /// Takes back a node that waits.
    pub fn kill(&mut self, node: u32) {
        self.nodes[node].status = Status::Dead;
    }

    /// The waiting nodes that this worker sent itself.
    pub fn own(&self) -> impl Iterator<Item = &Node<E>> {
        self.waiting().filter(|node| !node.remote)
    }

    /// The waiting nodes that no antimessage here will annihilate, but for what other federates have sent.
    pub fn standing(&self) -> impl Iterator<Item = &Node<E>> {
        let antimessages = self.waiting().filter(|node| node.status == Status::Anti);
        let doomed = BTreeSet::from_iter(antimessages.map(|node| Rank { positive: true, ..node.rank() }));
        let is_import = |node: &Node<E>| node.remote && node.key.sender == OUTSIDE;
        self.waiting()
            .filter(move |node| node.status != Status::Anti && !is_import(node) && !doomed.contains(&node.rank()))
    }

    /// The nodes that wait for `time` or later.
    pub fn waiting_from(&self, time: Time) -> Vec<u32> {
        self.waiting_indices().filter(|&node| self.nodes[node].key.time >= time).collect()
    }

    /// Whether any message that an entity sent still waits. What has come from outside by now is a matter of timing.
    pub fn has_events_left(&self) -> bool {
        let mut left = 0;
        for node in self.waiting().filter(|node| node.key.sender != OUTSIDE) {
            // An antimessage makes up for the message that it would annihilate.
            left += if node.status == Status::Anti { -1 } else { 1 };
        }
        left > 0
    }

    fn waiting(&self) -> impl Iterator<Item = &Node<E>> {
        self.waiting_indices().map(|node| &self.nodes[node])
    }

    fn waiting_indices(&self) -> impl Iterator<Item = u32> {
        let parked = self.parked.iter().map(|Reverse((_, entry))| entry.node);
        let indices = self.queue.iter().map(|entry| entry.node).chain(parked);
        indices.filter(|&node| self.nodes[node].status != Status::Dead)
    }
}
