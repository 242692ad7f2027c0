//! Rollback, annihilation, and aggressive and lazy cancellation.
//!
//! Each verb returns with its cascade over: every undone node waits in the queue again, and every message that was
//! taken back is dead here or has its antimessage in the post.

use tidewarp_protocol::Time;

use super::exports::Exports;
use super::history::{Children, History};
use super::pending::{Pending, Rank, Status};
use super::post::Post;
use super::roster::Roster;
use crate::Event;
use crate::effects::Outcome;
use crate::event::{Action, Message, same};
use crate::results::Counts;
use crate::slab::NONE;
use crate::throttle::Throttle;

/// What a rollback borrows.
pub(super) struct Rollback<'a, E, P> {
    pub roster: &'a mut Roster<E, P>,
    pub pending: &'a mut Pending<E>,
    pub history: &'a mut History,
    pub post: &'a mut Post<E>,
    pub exports: &'a mut Exports,
    pub throttle: &'a mut Throttle,
    pub counts: &'a mut Counts,
    /// Whether an undone event's messages stand until it has run again.
    pub lazy: bool,
}

/// What an entity's state has in it when its records are unwound.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum State {
    /// Their changes, which must be undone.
    Changed,
    /// None of their changes, after a roll-forward was abandoned.
    Restored,
}

impl<E: Event, P> Rollback<'_, E, P> {
    /// Undoes what an entity handled from `rank` on, and all that this takes back in turn.
    pub fn back_to(&mut self, rank: Rank, state: State) {
        self.unwind(rank, state);
        self.cascade();
    }

    /// Undoes all that has run at `time` or later, and takes back all that it sent, also under lazy cancellation.
    pub fn back_to_time(&mut self, time: Time) {
        for entity in self.roster.entities() {
            if self.roster[entity].last != NONE {
                self.back_to(Rank::first_at(self.roster[entity].id, time), State::Changed);
            }
        }
        if self.lazy {
            for node in self.pending.waiting_from(time) {
                self.end_doubt(node);
            }
            self.cascade();
        }
    }

    /// Handles an antimessage. It sorts just before its message, so once its entity is back before that, the message
    /// is the first in the queue and needs no look-up.
    #[inline(never)]
    pub fn annihilate(&mut self, antimessage: u32) {
        let message = self.pending.spend_antimessage(antimessage);
        self.unwind(message, State::Changed);
        self.pending.doom_first(message);
        self.cascade();
    }

    /// Lazy cancellation, after `node` has run again and sent `fresh`. An old message that is among those stands, in
    /// place of its twin; the others are taken back. Returns those that stand.
    #[inline(never)]
    pub fn resolve_doubt(&mut self, node: u32, fresh: &mut Vec<Message<E>>) -> Children {
        let old = self.history.take_doubtful(node);
        let local = self.pending.doom(old.local, |child| {
            !remove_twin(
                fresh,
                &Message { key: child.key, to: child.to, action: child.action, event: None },
                &child.event,
            )
        });
        let remote = self.post.revoke(old.remote, self.counts, self.throttle, |child| {
            !remove_twin(fresh, &child.message, &child.message.event)
        });
        self.cascade();
        Children { local, remote }
    }

    /// Undoes one entity's records from `rank` on, latest first, and leaves their local messages doomed.
    fn unwind(&mut self, rank: Rank, state: State) {
        let (entity, mut events) = (self.roster.home_of(rank.to), 0);
        while let last = self.roster[entity].last
            && last != NONE
            && self.pending[self.history[last].node].rank() >= rank
        {
            let record = self.history.remove(last);
            let node = &self.pending[record.node];
            self.roster.set_last(entity, record.earlier);
            self.roster.set_cursor(entity, record.cursor);
            if record.outcome.changed_state() && state == State::Changed {
                self.roster.undo(entity, record.saved);
            } else if record.outcome == Outcome::Gathered {
                self.roster.ungather(node);
            }
            events += u64::from(
                !matches!(record.outcome, Outcome::Passed | Outcome::Dropped) && node.action == Action::Event,
            );
            self.throttle.count_undone();
            self.pending.put_back(record.node, entity);
            if let Some(deferred) = record.deferred {
                self.exports.undo(record.node, *deferred, self.lazy, self.counts, self.throttle);
            }
            if self.lazy {
                // A held message never left, so dropping it costs nothing, and it must not leave with its cause gone.
                let remote = self.post.revoke(record.children.remote, self.counts, self.throttle, |sent| sent.held);
                self.history.doubt(record.node, Children { remote, ..record.children });
            } else {
                self.take_back(record.children);
            }
        }
        self.roster.settle(entity);
        self.counts.count_rollback(events);
    }

    #[inline]
    fn take_back(&mut self, children: Children) {
        self.pending.doom(children.local, |_| true);
        self.post.revoke(children.remote, self.counts, self.throttle, |_| true);
    }

    /// Takes back the doomed messages. It is a work list, not recursion: a cascade can be as long as the history.
    fn cascade(&mut self) {
        while let Some(node) = self.pending.next_doomed() {
            if self.pending[node].status == Status::Processed {
                self.unwind(self.pending[node].rank(), State::Changed);
            }
            self.pending.kill(node);
            // It will not run again, so it cannot repeat what it sent.
            self.end_doubt(node);
        }
    }

    /// Takes back all that a node sent before it was rolled back.
    fn end_doubt(&mut self, node: u32) {
        let doubtful = self.history.take_doubtful(node);
        self.take_back(doubtful);
        if self.exports.has_doubts() {
            self.exports.resolve_doubt(node, &mut [], self.counts, self.throttle);
        }
    }
}

/// Removes from `fresh` the message that is `old` with `event`, and returns whether there was one.
fn remove_twin<E: Event>(fresh: &mut Vec<Message<E>>, old: &Message<E>, event: &Option<E>) -> bool {
    let is_twin = |new: &Message<E>| (new.key, new.to, new.action) == (old.key, old.to, old.action);
    let Some(twin) = fresh.iter().position(|new| is_twin(new) && same(&new.event, event)) else { return false };
    fresh.swap_remove(twin);
    true
}
