//! Rollback, annihilation, and aggressive and lazy cancellation.

use super::Engine;
use super::history::{Children, Outcome};
use super::pending::{Rank, Status};
use crate::Event;
use crate::event::{Action, Key, same};
use crate::queue::Entry;
use crate::slab::NONE;

impl<E: Event, P> Engine<E, P> {
    /// Undoes what an entity handled from `rank` on, and all that this takes back in turn.
    pub(super) fn roll_back(&mut self, entity: u32, rank: Rank) {
        self.unwind(entity, rank, true);
        self.take_back_doomed();
    }

    /// Undoes one entity's records from `rank` on. With `restore` off, the caller has restored the state.
    pub(super) fn unwind(&mut self, entity: u32, rank: Rank, restore: bool) {
        let mut events = 0;
        loop {
            let slot = &mut self.roster.slots[entity as usize];
            if slot.last == NONE || self.pending.nodes[self.history.records[slot.last].node].rank() < rank {
                break;
            }
            self.history.free(slot.last);
            let record = &mut self.history.records[slot.last];
            (slot.last, slot.cursor, record.deferred) = (record.earlier, record.cursor, None);
            let (node, outcome, saved, children) = (record.node, record.outcome, record.saved, record.children);
            if slot.last != NONE {
                self.history.records[slot.last].later = NONE;
            }
            match outcome {
                Outcome::Handled | Outcome::HandledSet if restore => {
                    let (share, index) = self.roster.shares.of(entity);
                    share.population.undo(index, saved, &self.world);
                }
                Outcome::Gathered => self.ungather(entity, node),
                _ => {}
            }
            events += u64::from(outcome != Outcome::Passed && self.pending.nodes[node].action == Action::Event);
            self.throttle.period.undone += 1;
            self.pending.nodes[node].status = Status::Waiting;
            self.pending.requeue(node);
            if self.policy.lazy {
                self.doubt(node, children);
            } else {
                self.take_back(children);
            }
        }
        let (share, index) = self.roster.shares.of(entity);
        share.population.settle(index, &self.world);
        self.counts.rolled_back += events;
        self.counts.rollbacks += u64::from(events > 0);
        self.counts.longest_rollback = self.counts.longest_rollback.max(events);
    }

    fn ungather(&mut self, entity: u32, node: u32) {
        let name = (entity, self.pending.nodes[node].key.tag());
        let set = self.sets.get_mut(&name).expect("a gathered event is in its set");
        set.pop();
        if set.is_empty() {
            self.sets.remove(&name);
        }
    }

    /// Handles an antimessage: once its entity is back before it, its message is the next in the queue.
    #[inline(never)]
    pub(super) fn annihilate(&mut self, entry: Entry) {
        let mut twin = self.pending.nodes[entry.node].rank();
        twin.4 = true;
        self.pending.free(entry.node);
        self.unwind(entry.entity, twin, true);
        match self.pending.first().filter(|next| self.pending.nodes[next.node].rank() == twin) {
            Some(next) => self.doomed.push(next.node),
            None => self.early.push(twin),
        }
        self.take_back_doomed();
    }

    /// Sends antimessages for the remote children, and dooms the local ones.
    fn take_back(&mut self, Children { mut local, mut remote }: Children) {
        while local != NONE {
            self.doomed.push(local);
            local = self.pending.nodes[local].link;
        }
        while remote != NONE {
            remote = self.revoke(remote);
        }
    }

    /// Takes back one remote message, and returns the next of its list.
    fn revoke(&mut self, index: u32) -> u32 {
        self.history.sent.free(index);
        let sent = &mut self.history.sent[index];
        sent.message.event = None;
        if !sent.held {
            self.post.send_anti(sent);
            self.counts.antimessages += 1;
        }
        self.throttle.period.revoked += 1;
        sent.next
    }

    /// A work list, not recursion: a cascade can be as long as the history.
    pub(super) fn take_back_doomed(&mut self) {
        while let Some(node) = self.doomed.pop() {
            if self.pending.nodes[node].status == Status::Processed {
                self.unwind(self.pending.nodes[node].entity, self.pending.nodes[node].rank(), true);
            }
            self.pending.nodes[node].status = Status::Dead;
            if let Some(children) = self.take_doubtful(node) {
                self.take_back(children);
            }
        }
    }

    fn take_doubtful(&mut self, node: u32) -> Option<Children> {
        if self.doubtful.is_empty() { None } else { self.doubtful.remove(&node) }
    }

    /// Lets a rolled-back node's messages stand until it has run again. Held ones never left, and are dropped.
    fn doubt(&mut self, node: u32, children: Children) {
        let (mut kept, mut remote) = (Children { remote: NONE, ..children }, children.remote);
        while remote != NONE {
            remote = match &mut self.history.sent[remote] {
                sent if sent.held => self.revoke(remote),
                sent => std::mem::replace(&mut sent.next, std::mem::replace(&mut kept.remote, remote)),
            };
        }
        if kept.local != NONE || kept.remote != NONE {
            self.doubtful.insert(node, kept);
        }
    }

    /// After a node has run again: keeps the old messages that it sent once more, and takes back the others.
    #[inline(never)]
    pub(super) fn reuse_doubtful(&mut self, node: u32) -> Children {
        let mut kept = Children::NONE;
        let Some(Children { mut local, mut remote }) = self.take_doubtful(node) else { return kept };
        let fresh = &mut self.effects.messages;
        let mut repeated = |key: &Key, to: u32, action: Action, event: &Option<E>| {
            let twin =
                fresh.iter().position(|m| (&m.key, m.to, m.action) == (key, to, action) && same(&m.event, event));
            twin.map(|twin| fresh.swap_remove(twin)).is_some()
        };
        let mut wrong = Children::NONE;
        while local != NONE {
            let child = &mut self.pending.nodes[local];
            let stands = repeated(&child.key, self.roster.slots[child.entity as usize].id, child.action, &child.event);
            let list = if stands { &mut kept.local } else { &mut wrong.local };
            local = std::mem::replace(&mut child.link, std::mem::replace(list, local));
        }
        while remote != NONE {
            let sent = &mut self.history.sent[remote];
            let stands = repeated(&sent.message.key, sent.message.to, sent.message.action, &sent.message.event);
            let list = if stands { &mut kept.remote } else { &mut wrong.remote };
            remote = std::mem::replace(&mut sent.next, std::mem::replace(list, remote));
        }
        self.take_back(wrong);
        self.take_back_doomed();
        kept
    }

    /// The same for a node that has run again safely.
    pub(super) fn confirm_doubtful(&mut self, node: u32) {
        let kept = self.reuse_doubtful(node);
        self.confirm(kept.remote);
    }
}
