//! The loop that takes the first message, runs it safely or on speculation, and commits what GVT has passed.
//!
//! Two facts carry the design. An event at the front of the queue and below LBTS is *safe*: nothing earlier is left
//! here and nothing earlier can come, so it runs without a record and its messages are final. And a straggler or an
//! antimessage needs no look-up when it arrives: it goes into the queue like any message, sorts to the front, and
//! rolls its entity back when its turn comes.
//!
//! The path of one event is inlined into one function, and all that is rare is kept out of it.

use std::sync::Arc;

use tidewarp_protocol::part::Kind;
use tidewarp_protocol::{Tag, Time};

use super::exports::Exports;
use super::frontier::{Frontier, Scope};
use super::history::{Children, History, Record};
use super::pending::{Node, Pending, Rank, Status};
use super::post::{Post, Sent};
use super::roll_forward::Overtaken;
use super::rollback::{Rollback, State};
use super::roster::{Roster, Slot};
use super::{check, inspect, save};
use crate::effects::{Deferred, Effects, Outcome};
use crate::erased::{SharedEvent, typed};
use crate::event::{Action, Envelope, Key, Message};
use crate::failure::silence_handler_panics;
use crate::group::Group;
use crate::output::Output;
use crate::queue::Entry;
use crate::results::{Counts, Ending};
use crate::slab::NONE;
use crate::snapshot::Snapshot;
use crate::team::{AnyEngine, Incoming, Outgoing, Summary};
use crate::throttle::Throttle;
use crate::world::{Directory, World};
use crate::{EntityId, Event, Failure, Policy};

/// The most messages that may wait in one worker.
const MAX_PENDING: usize = 1 << 27;

/// What a worker starts from. The default is each entity's `init`.
#[derive(Default)]
pub struct Start<'a> {
    /// A save of the whole model, in place of `init`.
    pub saved: Option<&'a Snapshot>,
    /// The worker's share of the events that the save has committed.
    pub committed: u64,
    /// Logged commands, for the entities of any worker.
    pub commands: &'a [Message<SharedEvent>],
    /// The time of `init`.
    pub time: Time,
}

/// A share of a model's entities and their events.
pub(crate) struct Engine<E, P> {
    policy: Policy,
    throttle: Throttle,
    frontier: Frontier,
    pending: Pending<E>,
    roster: Roster<E, P>,
    history: History,
    post: Post<E>,
    exports: Exports,
    output: Output,
    counts: Counts,
    /// What the running event has done. It is empty between events, and kept only for its memory.
    effects: Effects<E>,
    /// The key and the entity of the latest safe cancellation. Its victim is the next message, if it exists.
    cancelled: Option<(Key, u32)>,
}

impl<E: Event, P: Send + Sync> AnyEngine for Engine<E, P> {
    fn work(&mut self, incoming: &mut Incoming, limit: usize) -> Result<usize, Failure> {
        // Fed one message at a time, Time Warp would chase its own antimessages.
        self.receive_all(incoming)?;
        self.throttle.count_time(std::mem::take(&mut incoming.time));
        if incoming.tentative {
            self.exports.allow_tentative();
            self.throttle.expect_latency();
        }
        if self.frontier.halt_at(incoming.halt.map_or(Time::NEVER, |halt| halt.time))
            && let Some(halt) = incoming.halt
        {
            self.rollback().back_to_time(halt.time);
        }
        self.counts.gvt_rounds += u64::from(self.frontier.advance(incoming.progress, incoming.stop));
        self.pending.unpark_below(self.frontier.safe_below());
        // Committing first makes room for speculation.
        self.collect()?;
        let mut handled = 0;
        while handled < limit && self.step()? {
            handled += 1;
        }
        self.counts.peak_speculative_bytes = self.counts.peak_speculative_bytes.max(self.history.bytes() as u64);
        self.collect()?;
        self.check_room()?;
        for id in incoming.questions.drain(..) {
            if self.roster.index_of(id).is_some() {
                let gvt = self.frontier.gvt();
                let state = inspect::committed_state(id, gvt, &mut self.roster, &self.pending, &mut self.history);
                self.exports.commit(state);
            }
        }
        Ok(handled)
    }

    fn send(&mut self, outgoing: &mut Outgoing) -> Result<Summary, Failure> {
        self.post.empty_into(outgoing)?;
        self.exports.empty_into(&mut outgoing.exports);
        let standing = self.frontier.standing(self.pending.least(), self.history.least_held());
        Ok(Summary { standing, counts: self.counts, idle: false, done: self.frontier.is_done() })
    }

    fn take_snapshot(&mut self, next: &dyn Fn(Time) -> Time) -> Result<Option<(Time, Snapshot)>, Failure> {
        let Some(time) = self.frontier.due_save() else { return Ok(None) };
        let snapshot = save::take(time, &mut self.roster, &self.pending, &self.post, &self.exports)?;
        let next = next(time);
        self.frontier.pass_save(next);
        self.post.pass_save(next);
        self.exports.pass_save(next);
        Ok(Some((time, Snapshot { committed: self.counts.committed, ..snapshot })))
    }

    fn take_snapshot_at_halt(&mut self, time: Time) -> Result<Snapshot, Failure> {
        Ok(Snapshot { committed: self.counts.committed, ..save::take_at_halt(time, &mut self.roster, &self.pending)? })
    }

    fn output(&mut self) -> &mut Output {
        &mut self.output
    }

    fn finish(mut self: Box<Self>, incoming: &mut Incoming) -> Result<Ending, Failure> {
        self.receive_all(incoming)?;
        // After a stop, work past the new end remains. Every part drops its own, so no antimessage need leave.
        let antimessages = self.counts.antimessages;
        for entity in self.roster.entities() {
            let Slot { id, last, .. } = self.roster[entity];
            if last != NONE {
                self.rollback().back_to(Rank::first_of(id), State::Changed);
            }
        }
        let counts = Counts { antimessages, ..self.counts };
        let ending = self.roster.terminate(self.frontier.end())?;
        Ok(Ending { counts, events_left: self.pending.has_events_left(), ..ending })
    }
}

// Taking messages in.
impl<E: Event, P> Engine<E, P> {
    /// Builds the entities of `worker`, and gives them their first messages.
    pub fn new(
        world: Arc<World<P>>,
        groups: &[Group<E, P>],
        directory: &Arc<Directory>,
        worker: u32,
        policy: Policy,
        scope: Scope,
        start: Start,
    ) -> Result<Self, Failure> {
        silence_handler_panics();
        let mut engine = Self {
            policy,
            throttle: Throttle::new(&policy, directory.layout().parts > 1),
            frontier: Frontier::new(&policy, scope, world.lookahead.least_from(Time::ZERO)),
            pending: Pending::new(),
            roster: Roster::new(world, groups, directory.clone(), worker, policy.state_saving)?,
            history: History::default(),
            post: Post::new(directory.clone(), worker, policy.lazy, scope.save_at),
            exports: Exports::new(scope.save_at),
            output: Output::new(scope.trace, groups.iter().any(|group| group.traits.on_commit.is_some())),
            counts: Counts { committed: start.committed, ..Counts::default() },
            effects: Effects::default(),
            cancelled: None,
        };
        match start.saved {
            Some(snapshot) => {
                for message in save::restore(snapshot, &mut engine.roster, &mut engine.exports)? {
                    engine.inject(message);
                }
            }
            None => engine.init(start.time)?,
        }
        for command in start.commands {
            engine.inject(typed(command));
        }
        Ok(engine)
    }

    fn init(&mut self, time: Time) -> Result<(), Failure> {
        for entity in self.roster.entities() {
            self.roster.init(entity, time, &mut self.effects);
            if let Some(deferred) = self.effects.deferred.take() {
                let id = self.roster[entity].id;
                if let Some(reason) = deferred.failure {
                    return Err(Failure::in_hook("init", id, time, reason));
                }
                // The least key, so that these lines precede those of every event.
                self.publish(*deferred, Key::default(), id);
            }
            self.send_final();
            self.check_room()?;
        }
        Ok(())
    }

    /// Adds a logged command or a saved message before the run, unless it is for another worker. Unlike what is
    /// received, which its sender accounts for, it is part of this worker's snapshots.
    fn inject(&mut self, message: Message<E>) {
        if let Some(entity) = self.roster.index_of(message.to) {
            self.output.expect(&message.key);
            self.pending.add_local(message, entity, NONE);
        }
    }

    /// Takes in messages and antimessages. It fails only on what no engine sends.
    fn receive_all(&mut self, incoming: &mut Incoming) -> Result<(), Failure> {
        for envelope in incoming.inbox.drain() {
            let Envelope { message: Message { key, to, action, ref event }, kind, .. } = envelope;
            let whole =
                action != Action::CloseSet && (kind == Kind::Anti || event.is_some() == (action == Action::Event));
            let Some(entity) = self.roster.index_of(to).filter(|_| whole) else {
                return Err(Failure::Model(format!(
                    "a message for entity {to} does not belong here; run the same model and placement in every part"
                )));
            };
            if key.tag() < self.frontier.lbts() {
                return Err(Failure::Model(format!(
                    "a message for entity {to} at time {} came after LBTS had reached {}; its sender broke its promise",
                    key.time,
                    self.frontier.lbts().time
                )));
            }
            self.output.expect(&key);
            self.pending.add_remote(envelope, entity);
        }
        Ok(())
    }

    fn check_room(&self) -> Result<(), Failure> {
        if self.pending.len() <= MAX_PENDING {
            return Ok(());
        }
        Err(Failure::Model(format!(
            "at time {} more than {MAX_PENDING} events wait in one worker; look for events that multiply without \
             end, or split the model over more threads or federates",
            self.frontier.front()
        )))
    }
}

// Running events.
impl<E: Event, P> Engine<E, P> {
    /// Handles the first message, if the protocol allows it.
    #[inline(always)]
    fn step(&mut self) -> Result<bool, Failure> {
        let Some(entry) = self.pending.first() else { return Ok(false) };
        let Node { key, status, .. } = self.pending[entry.node];
        let safe = key.tag() < self.frontier.safe_below();
        // An antimessage only takes work back, so no limit on speculation holds it up.
        let may_run =
            key.time < self.frontier.barrier() && (safe || status == Status::Anti || self.may_speculate(key.tag()));
        if !may_run {
            return Ok(false);
        }
        self.pending.take(entry, |soon| self.roster.prefetch(soon));
        if !safe && self.roster.traits(entry.entity).conservative {
            self.pending.park(entry);
            return Ok(true);
        }
        if status == Status::Anti {
            self.rollback().annihilate(entry.node);
            return Ok(true);
        }
        if self.is_straggler(entry) && self.overtake(entry) {
            return Ok(true);
        }
        self.frontier.reach(key.time);
        if safe {
            self.run_safe(entry)?;
        } else {
            self.speculate(entry);
        }
        Ok(true)
    }

    /// Up to N1 events past GVT run as under Time Warp. Up to N2 they run only below the event horizon, past which a
    /// held message would undo them.
    #[inline(always)]
    fn may_speculate(&mut self, tag: Tag) -> bool {
        let ahead = self.history.len();
        let has_room = self.throttle.is_below_n2(ahead) && self.history.bytes() < self.policy.memory;
        if !has_room || !self.frontier.is_in_window(tag.time) {
            return false;
        }
        // Strict: a held message with this very tag may sort first.
        self.throttle.is_below_n1(ahead) || tag < self.frontier.horizon() && tag < self.history.least_held()
    }

    /// Whether its entity has already handled something that sorts after it.
    #[inline(always)]
    fn is_straggler(&self, entry: Entry) -> bool {
        self.latest_from(entry).is_some_and(|latest| latest.rank() > self.pending[entry.node].rank())
    }

    /// Whether the message that its entity handled last cancelled this one.
    #[inline(always)]
    fn is_cancelled(&self, entry: Entry) -> bool {
        let key = &self.pending[entry.node].key;
        self.cancelled.as_ref().is_some_and(|(victim, entity)| *entity == entry.entity && victim == key)
            || self.latest_from(entry).is_some_and(|latest| latest.action == Action::Cancel && latest.key == *key)
    }

    /// The last uncommitted message of its entity, unless that is earlier in time. It nearly always is, which the
    /// cursor tells without a look at the history.
    #[inline(always)]
    fn latest_from(&self, entry: Entry) -> Option<&Node<E>> {
        let slot = &self.roster[entry.entity];
        let recent = slot.cursor.time.ticks() >= entry.ticks && slot.last != NONE;
        recent.then(|| &self.pending[self.history[slot.last].node])
    }

    /// Makes way for a straggler. Returns true if it has been handled too, false if its entity was rolled back.
    #[inline(never)]
    fn overtake(&mut self, straggler: Entry) -> bool {
        if self.policy.lazy
            && let Some(overtaken) = Overtaken::set_aside(straggler, &mut self.roster, &self.pending, &self.history)
        {
            self.speculate(straggler);
            if overtaken.roll_forward(&mut self.roster, &mut self.history) {
                self.counts.rolled_forward += overtaken.records.len() as u64;
            } else {
                let first = self.pending[self.history[overtaken.records[0]].node].rank();
                self.rollback().back_to(first, State::Restored);
            }
            return true;
        }
        let rank = self.pending[straggler.node].rank();
        self.rollback().back_to(rank, State::Changed);
        false
    }

    fn rollback(&mut self) -> Rollback<'_, E, P> {
        let Self { roster, pending, history, post, exports, throttle, counts, policy, .. } = self;
        Rollback { roster, pending, history, post, exports, throttle, counts, lazy: policy.lazy }
    }

    /// Lazy cancellation: settles the old messages and exports of a node that has run, and returns the messages that
    /// stand.
    #[inline(never)]
    fn resolve_doubt(&mut self, node: u32) -> Children {
        if self.exports.has_doubts() {
            let fresh = self.effects.deferred.as_mut().map_or(&mut [][..], |deferred| &mut deferred.exports);
            self.exports.resolve_doubt(node, fresh, &mut self.counts, &mut self.throttle);
        }
        if !self.history.doubts(node) {
            return Children::NONE;
        }
        let mut fresh = std::mem::take(&mut self.effects.messages);
        let standing = self.rollback().resolve_doubt(node, &mut fresh);
        self.effects.messages = fresh;
        standing
    }

    /// Runs and commits an event that nothing can undo.
    #[inline(always)]
    fn run_safe(&mut self, entry: Entry) -> Result<(), Failure> {
        // Asked before the commit, which forgets a speculative cancellation.
        let cancelled = self.is_cancelled(entry);
        // What the entity handled before is as safe as this, and must commit first.
        let last = self.roster[entry.entity].last;
        if last != NONE {
            self.commit_through(last)?;
        }
        let node = &self.pending[entry.node];
        let outcome = if self.policy.check && !cancelled {
            check::perform(node, &mut self.roster, &mut self.effects, &mut self.counts)?
        } else {
            self.roster.perform::<false>(entry.entity, node, cancelled, &mut self.effects, &mut self.counts).0
        };
        if node.action == Action::Cancel {
            self.cancelled = Some((node.key, entry.entity));
        }
        if self.policy.lazy {
            let standing = self.resolve_doubt(entry.node);
            self.post.confirm(standing.remote);
        }
        let deferred = self.effects.deferred.take();
        self.finalize(entry.node, outcome, deferred)?;
        self.send_final();
        Ok(())
    }

    /// Passes on the messages of a safe event.
    #[inline(always)]
    fn send_final(&mut self) {
        while let Some(message) = self.effects.next_message() {
            match self.roster.index_of(message.to) {
                Some(entity) => _ = self.pending.add_local(message, entity, NONE),
                None => self.post.send_final(message),
            }
        }
    }

    /// Runs an event that may be undone, and records it.
    #[inline(always)]
    fn speculate(&mut self, entry: Entry) {
        let Entry { node, entity, .. } = entry;
        let Slot { cursor, last: earlier, .. } = self.roster[entity];
        let (tag, cancelled) = (self.pending[node].key.tag(), self.is_cancelled(entry));
        let (outcome, saved) =
            self.roster.perform::<true>(entity, &self.pending[node], cancelled, &mut self.effects, &mut self.counts);
        let mut children = if self.policy.lazy { self.resolve_doubt(node) } else { Children::NONE };
        let overhead = size_of::<Record>() + size_of::<Node<E>>() + size_of::<Sent<E>>() * self.effects.messages.len();
        let least_held = self.send_speculative(&mut children);
        let record = Record {
            node,
            entity,
            earlier,
            later: NONE,
            children,
            saved,
            cursor,
            deferred: self.effects.deferred.take(),
            bytes: saved.bytes.saturating_add(overhead as u32),
            outcome,
            holds: false,
            stamp: 0,
        };
        let record = self.history.append(tag, record);
        if least_held != Tag::INFINITY {
            // With no N1, as under Breathing Time Buckets, nothing leaves before its cause commits.
            self.history.hold(record, least_held, (self.throttle.n1() > 0).then_some(tag));
        }
        self.pending.mark_processed(node);
        self.roster.set_last(entity, record);
        self.throttle.count_event();
    }

    /// Passes on or holds the messages of a speculative event, and returns the least tag held.
    #[inline(always)]
    fn send_speculative(&mut self, children: &mut Children) -> Tag {
        let mut least_held = Tag::INFINITY;
        while let Some(message) = self.effects.next_message() {
            // Within the worker a message is cheap to take back, so it is never held.
            if let Some(entity) = self.roster.index_of(message.to) {
                children.local = self.pending.add_local(message, entity, children.local);
            } else {
                least_held = least_held.min(message.key.tag());
                children.remote = self.post.hold(message, children.remote);
                self.throttle.count_message();
            }
        }
        if let Some(deferred) = &mut self.effects.deferred {
            least_held = least_held.min(self.exports.hold(deferred, &mut self.throttle));
        }
        if least_held != Tag::INFINITY && self.history.len() < self.throttle.n1() {
            release(children.remote, self.effects.deferred.as_deref_mut(), &mut self.post, &mut self.exports);
            return Tag::INFINITY;
        }
        least_held
    }
}

// Committing events.
impl<E: Event, P> Engine<E, P> {
    /// Fossil collection: moves GVT, commits what lies below it, and releases what it has brought within N1.
    fn collect(&mut self) -> Result<(), Failure> {
        if self.frontier.move_gvt(self.pending.least()) {
            let gvt = self.frontier.gvt();
            while let Some(record) = self.history.take_below(gvt) {
                self.commit_through(record)?;
            }
            self.history.release_within(self.throttle.n1(), |remote, deferred| {
                release(remote, deferred, &mut self.post, &mut self.exports)
            });
        }
        self.history.tidy();
        Ok(())
    }

    /// Commits an entity's records up to `last`, earliest first, as its keeper and its hook need them.
    #[inline(always)]
    fn commit_through(&mut self, last: u32) -> Result<(), Failure> {
        let mut index = self.history.chain(last).last().unwrap_or(last);
        loop {
            let record = self.history.remove(index);
            if record.later == NONE {
                self.roster.set_last(record.entity, NONE);
            }
            if record.outcome.changed_state() {
                self.roster.commit(record.entity, record.saved);
            }
            self.post.confirm(record.children.remote);
            self.finalize(record.node, record.outcome, record.deferred)?;
            if index == last {
                return Ok(());
            }
            index = record.later;
        }
    }

    /// The last of a node that stands, whether it ran safely or on speculation.
    #[inline(always)]
    fn finalize(&mut self, node: u32, outcome: Outcome, deferred: Option<Box<Deferred>>) -> Result<(), Failure> {
        // Mostly nobody needs the node any more, and its memory is not touched.
        match deferred {
            Some(deferred) => self.announce(node, outcome, Some(deferred))?,
            None if self.output.is_watched() || outcome == Outcome::HandledSet => self.announce(node, outcome, None)?,
            None => {}
        }
        self.counts.committed += u64::from(outcome.is_event());
        self.pending.free(node);
        Ok(())
    }

    /// Lets the world know of a committed node: by its failure, or by its lines, its hook and its exports.
    #[inline(never)]
    fn announce(&mut self, node: u32, outcome: Outcome, deferred: Option<Box<Deferred>>) -> Result<(), Failure> {
        let node = &self.pending[node];
        let (key, id) = (node.key, node.to);
        let deferred = deferred.map_or_else(Deferred::default, |deferred| *deferred);
        if let Some(reason) = deferred.failure {
            return Err(self.roster.failure(node, reason));
        }
        if outcome == Outcome::HandledSet {
            self.roster.forget_set(node);
        }
        if let Some(event) = node.event.as_ref().filter(|_| outcome.is_event()) {
            self.output.add_event(key, id, event);
            self.roster.call_hook(node, event)?;
        }
        self.publish(deferred, key, id);
        Ok(())
    }

    fn publish(&mut self, deferred: Deferred, key: Key, id: EntityId) {
        self.output.add_emitted(key, id, deferred.output);
        for export in deferred.tentative.into_iter().chain(deferred.exports) {
            self.exports.commit(export);
        }
    }
}

/// Lets all that a speculative event holds leave, but for what must wait for its commit.
#[inline]
fn release<E: Event>(remote: u32, deferred: Option<&mut Deferred>, post: &mut Post<E>, exports: &mut Exports) {
    post.release(remote);
    if let Some(deferred) = deferred {
        exports.release(deferred);
    }
}
