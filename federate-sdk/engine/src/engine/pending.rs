//! The messages that have reached a worker and are not yet committed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use tidewarp_protocol::Tag;

use crate::event::{Action, Key, Message};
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
    /// Taken back; it is freed when it reaches the front of the queue.
    Dead,
}

pub(super) struct Node<E> {
    pub key: Key,
    /// The receiver's index in the worker.
    pub entity: u32,
    /// Tells apart messages with one key: a retracted one and its replacement, or two cancellations.
    pub serial: u32,
    /// For a remote node, the worker that sent it; else the next node with the same speculative cause.
    pub link: u32,
    pub action: Action,
    pub status: Status,
    pub remote: bool,
    pub event: Option<E>,
}

/// A node's place in the total order. The last field puts an antimessage just before its message.
pub(super) type Rank = (Key, u32, Action, u64, bool);

impl<E> Node<E> {
    #[inline]
    pub fn rank(&self) -> Rank {
        let origin = if self.remote { self.link } else { NONE };
        (
            self.key,
            self.entity,
            self.action,
            u64::from(origin) << 32 | u64::from(self.serial),
            self.status != Status::Anti,
        )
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
    pub nodes: Slab<Node<E>>,
    pub queue: Queue<Rank>,
    /// Unsafe messages for entities that are never rolled back. They stand aside so that others can run ahead.
    parked: BinaryHeap<Reverse<(Tag, u32)>>,
    serial: u32,
}

impl<E> Pending<E> {
    pub fn new() -> Self {
        Self { nodes: Slab::default(), queue: Queue::new(), parked: BinaryHeap::new(), serial: 0 }
    }

    #[inline]
    pub fn next_serial(&mut self) -> u32 {
        self.serial = self.serial.wrapping_add(1);
        self.serial
    }

    /// Adds a message from this worker, with `sibling` as the next of its cause's messages.
    #[inline(always)]
    pub fn add_local(&mut self, message: Message<E>, entity: u32, sibling: u32) -> u32 {
        let (Message { key, action, event, .. }, serial) = (message, self.next_serial());
        self.add(Node { key, entity, serial, link: sibling, action, status: Status::Waiting, remote: false, event })
    }

    #[inline(always)]
    pub fn add(&mut self, node: Node<E>) -> u32 {
        let (ticks, entity) = (node.key.time.ticks(), node.entity);
        let node = self.nodes.insert(node);
        self.queue.push(Entry { ticks, node, entity }, &self.nodes);
        node
    }

    /// Puts a node that was taken from the queue back.
    pub fn requeue(&mut self, node: u32) {
        let Node { key, entity, .. } = self.nodes[node];
        self.queue.push(Entry { ticks: key.time.ticks(), node, entity }, &self.nodes);
    }

    #[inline(always)]
    pub fn free(&mut self, node: u32) {
        if std::mem::needs_drop::<E>() {
            self.nodes[node].event = None;
        }
        self.nodes.free(node);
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

    /// The least tag of anything still to be handled.
    pub fn least(&mut self) -> Tag {
        let queued = self.first().map_or(Tag::INFINITY, |entry| self.nodes[entry.node].key.tag());
        self.parked.peek().map_or(queued, |parked| queued.min(parked.0.0))
    }

    pub fn park(&mut self, node: u32) {
        self.parked.push(Reverse((self.nodes[node].key.tag(), node)));
    }

    /// Requeues what has become safe, so that nothing parked ever precedes a safe event.
    pub fn unpark_below(&mut self, safe: Tag) {
        while let Some(&Reverse((_, node))) = self.parked.peek().filter(|parked| parked.0.0 < safe) {
            self.parked.pop();
            self.requeue(node);
        }
    }

    /// Every node that waits, antimessages included.
    pub fn waiting(&self) -> impl Iterator<Item = &Node<E>> {
        let indices = self.queue.iter().map(|entry| entry.node).chain(self.parked.iter().map(|parked| parked.0.1));
        indices.map(|node| &self.nodes[node]).filter(|node| node.status != Status::Dead)
    }
}
