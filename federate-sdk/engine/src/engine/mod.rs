//! One worker's engine: every protocol, with no sockets, threads or clock.
//!
//! The caller hands in what has arrived ([`Engine::receive`], [`Engine::advance`]), lets it work ([`Engine::run`]),
//! and takes what it has to say ([`Engine::outbox`], [`Engine::standing`]).
//!
//! Two facts carry the design. An event at the front of the queue and below LBTS is *safe*: nothing earlier is left
//! here and nothing earlier can come, so it runs without a record and its messages are final. And a straggler or an
//! antimessage needs no look-up when it arrives: it goes into the queue like any message, sorts to the front, and
//! rolls its entity back when its turn comes.

mod check;
mod commit;
mod execute;
mod history;
mod inspect;
mod pending;
mod post;
mod roll_forward;
mod roster;
mod snapshot;
mod undo;

use std::collections::HashMap;
use std::sync::Arc;

pub use commit::{Ending, Line, Stream};
use history::{Children, History};
use pending::{Node, Pending, Rank, Status};
pub use post::Outbox;
use post::Post;
use roster::Roster;
use serde::{Deserialize, Serialize};
pub use snapshot::Snapshot;
use tidewarp_protocol::part::{Kind, Progress};
use tidewarp_protocol::{Interval, Tag, Time};

use crate::context::Effects;
use crate::event::{Action, Envelope, Key, Message};
use crate::model::Blueprint;
use crate::policy::Throttle;
use crate::slab::NONE;
use crate::world::{Directory, World};
use crate::{Event, Failure, Policy};

/// The most messages that may wait in one worker.
pub const MAX_PENDING: usize = 1 << 27;

/// What a run covers.
#[derive(Debug, Clone, Copy)]
pub struct Scope {
    /// Events at this time or later do not happen.
    pub end: Time,
    /// The first time to stop at for a [`Snapshot`], or never.
    pub save_at: Time,
    /// Whether each committed event gives a [`Stream::Trace`] line.
    pub trace: bool,
}

/// What a worker has done.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counts {
    /// Events that stand.
    pub committed: u64,
    /// Events run, whether they stood or not.
    pub processed: u64,
    /// Events undone.
    pub rolled_back: u64,
    /// Times that an entity was taken back by one event or more.
    pub rollbacks: u64,
    /// The most events that one rollback undid.
    pub longest_rollback: u64,
    /// Events moved past a straggler without running again.
    pub rolled_forward: u64,
    /// Antimessages sent to other workers.
    pub antimessages: u64,
    /// Times that LBTS rose.
    pub gvt_rounds: u64,
    /// The most memory that speculation held.
    pub peak_speculative_bytes: u64,
}

impl Counts {
    /// Adds another worker's counts.
    pub fn merge(&mut self, other: &Self) {
        self.committed += other.committed;
        self.processed += other.processed;
        self.rolled_back += other.rolled_back;
        self.rollbacks += other.rollbacks;
        self.longest_rollback = self.longest_rollback.max(other.longest_rollback);
        self.rolled_forward += other.rolled_forward;
        self.antimessages += other.antimessages;
        self.gvt_rounds = self.gvt_rounds.max(other.gvt_rounds);
        self.peak_speculative_bytes += other.peak_speculative_bytes;
    }
}

/// Where a worker stands: all that others need for their LBTS.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Standing {
    /// The least tag of what it has yet to handle before the end; infinite if there is nothing.
    pub next: Tag,
    /// The least tag of a message that waits for its cause to commit.
    pub held: Tag,
    /// Everything below this is committed.
    pub gvt: Tag,
    /// The latest time of an event that has run.
    pub front: Time,
}

/// A share of a model's entities and their events.
pub struct Engine<E, P> {
    world: Arc<World<P>>,
    policy: Policy,
    throttle: Throttle,
    scope: Scope,
    roster: Roster<E, P>,
    pending: Pending<E>,
    history: History<E>,
    post: Post<E>,
    counts: Counts,

    lbts: Tag,
    safe_below: Tag,
    gvt: Tag,
    /// The least tag that other workers hold back.
    horizon: Tag,
    /// How far past GVT an event may run: the policy's window, or nothing while the horizon forbids speculation.
    window: Interval,
    front: Time,
    /// The latest safe cancellation. Its victim is the next message, if it exists.
    cancelled: Option<(Key, u32)>,
    /// Antimessages that came before their messages.
    early: Vec<Rank>,
    /// Under lazy cancellation, the messages of each rolled-back node, until it runs again.
    doubtful: HashMap<u32, Children>,
    /// Local messages that a rollback has yet to take back.
    doomed: Vec<u32>,
    /// The events gathered so far for each open or uncommitted set.
    sets: HashMap<(u32, Tag), Vec<E>>,
    effects: Effects<E>,
    /// Whether a commit needs its event: for the trace, a hook, the log of commands, or a sample.
    watched: bool,
    lines: Vec<Line>,
    lines_taken_below: Tag,
    /// The time at which [`Engine::sample`] wants an event, and the event once it has committed.
    sample: Option<(Time, Option<String>)>,
    /// Under `--check`, what the running event did the first time.
    rehearsal: Option<check::Observation>,
}

impl<E: Event, P> Engine<E, P> {
    /// Builds the entities of `worker`. Follow it with [`Engine::init`] or [`Engine::restore`].
    pub fn new(
        blueprint: &Blueprint<E, P>,
        directory: Arc<Directory>,
        worker: u32,
        policy: Policy,
        scope: Scope,
    ) -> Result<Self, Failure> {
        blueprint.allows(policy.protocol)?;
        crate::failure::silence_handler_panics();
        Ok(Self {
            world: blueprint.world.clone(),
            policy,
            throttle: Throttle::new(&policy, directory.layout().parts > 1),
            scope,
            post: Post::new(directory.layout(), worker, scope.save_at),
            roster: Roster::new(blueprint, directory, worker, policy.state_saving)?,
            pending: Pending::new(),
            history: History::new(),
            counts: Counts::default(),
            lbts: Tag::ZERO,
            safe_below: Tag::ZERO,
            gvt: Tag::ZERO,
            horizon: Tag::INFINITY,
            window: policy.window,
            front: Time::ZERO,
            cancelled: None,
            early: Vec::new(),
            doubtful: HashMap::new(),
            doomed: Vec::new(),
            sets: HashMap::new(),
            effects: Effects::default(),
            watched: scope.trace || blueprint.groups.iter().any(|group| group.traits.on_commit.is_some()),
            lines: Vec::new(),
            lines_taken_below: Tag::ZERO,
            sample: None,
            rehearsal: None,
        })
    }

    /// Takes in a message or an antimessage. It fails only on what no engine sends.
    #[inline]
    pub fn receive(&mut self, envelope: Envelope<E>) -> Result<(), Failure> {
        let Envelope { message, kind, serial } = envelope;
        let anti = kind == Kind::Anti;
        let whole = message.action != Action::CloseSet
            && (anti || message.event.is_some() == (message.action == Action::Event));
        let Some(entity) = self.roster.index_of(message.to).filter(|_| whole) else {
            return Err(Failure::Model(format!(
                "a message for entity {} does not belong here; run the same model and placement in every part",
                message.to
            )));
        };
        if message.key.tag() < self.lbts {
            return Err(Failure::Model(format!(
                "a message for entity {} at time {} came after LBTS had reached {}; its sender broke its promise",
                message.to, message.key.time, self.lbts.time
            )));
        }
        self.watched |= message.key.is_command();
        let status = if anti { Status::Anti } else { Status::Waiting };
        let (key, action, event, link) = (message.key, message.action, message.event, (serial >> 32) as u32);
        let node = Node { key, entity, serial: serial as u32, link, action, status, remote: true, event };
        if let Some(twin) = self.early.iter().position(|rank| *rank == node.rank()) {
            self.early.swap_remove(twin);
        } else {
            self.pending.add(node);
        }
        Ok(())
    }

    /// Adds a logged command or a saved message before the run, unless it is for another worker. Unlike what is received, which its
    /// sender accounts for, it is part of this worker's snapshots.
    pub fn inject(&mut self, message: Message<E>) {
        if let Some(entity) = self.roster.index_of(message.to) {
            self.watched |= message.key.is_command();
            self.pending.add_local(message, entity, NONE);
        }
    }

    /// Tells it that nothing below `lbts` will be received, and the least tag that others hold back.
    pub fn advance(&mut self, lbts: Tag, horizon: Tag) {
        self.horizon = horizon;
        self.window = if horizon == Progress::NO_SPECULATION { Interval::ZERO } else { self.policy.window };
        if lbts > self.lbts {
            self.lbts = lbts;
            self.counts.gvt_rounds += 1;
            self.find_safe();
        }
    }

    /// Handles up to `limit` messages, commits what it can, and returns how many it handled. Zero means that it
    /// waits for a message, a higher LBTS or [`Engine::snapshot`], or is done.
    pub fn run(&mut self, limit: usize) -> Result<usize, Failure> {
        self.collect()?;
        let mut handled = 0;
        while handled < limit && self.step()? {
            handled += 1;
        }
        self.counts.peak_speculative_bytes = self.counts.peak_speculative_bytes.max(self.history.bytes as u64);
        self.collect()?;
        self.check_room()?;
        Ok(handled)
    }

    /// What it has for others. Pass all of it on before the next [`Engine::standing`].
    pub fn outbox(&mut self) -> &mut Outbox<E> {
        &mut self.post.outbox
    }

    /// Where it stands.
    pub fn standing(&mut self) -> Standing {
        let next = Some(self.pending.least()).filter(|next| next.time < self.scope.end).unwrap_or(Tag::INFINITY);
        Standing { next, held: self.history.least_held(), gvt: self.gvt, front: self.front }
    }

    /// What it has done.
    pub fn counts(&self) -> &Counts {
        &self.counts
    }

    /// Whether every event before the end is committed, and no snapshot is due.
    pub fn is_done(&self) -> bool {
        self.gvt.time >= self.scope.end && !self.wants_snapshot()
    }

    /// Brings the end forward to `time`, which no LBTS has passed.
    pub fn stop_at(&mut self, time: Time) {
        self.scope.end = self.scope.end.min(time);
        self.find_safe();
    }

    /// No event runs at this time or later, for now.
    #[inline]
    fn barrier(&self) -> Time {
        self.scope.end.min(self.post.save_at)
    }

    fn find_safe(&mut self) {
        self.safe_below =
            self.policy.safe_below(self.lbts, self.barrier(), self.world.lookahead.least_from(Time::ZERO));
        self.pending.unpark_below(self.safe_below);
    }

    fn check_room(&self) -> Result<(), Failure> {
        if self.pending.nodes.len() <= MAX_PENDING {
            return Ok(());
        }
        Err(Failure::Model(format!(
            "at time {} more than {MAX_PENDING} events wait in one worker; look for events that multiply without \
             end, or split the model over more threads or federates",
            self.front
        )))
    }
}
