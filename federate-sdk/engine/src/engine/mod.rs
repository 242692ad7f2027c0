//! One worker's engine: every protocol, with no sockets, threads or clock.
//!
//! The caller hands in what has arrived ([`Engine::receive`], [`Engine::advance`]), lets it work ([`Engine::run`]),
//! and takes what it has to say ([`Engine::outbox`], [`Engine::standing`]).
//!
//! Two facts carry the design. An event at the front of the queue and below LBTS is *safe*: nothing earlier is left
//! here and nothing earlier can come, so it runs without a record and its messages are final. And a straggler or an
//! antimessage needs no look-up when it arrives: it goes into the queue like any message, sorts to the front, and
//! rolls its entity back when its turn comes.
//!
//! `roster`, `pending`, `history` and `post` are the engine's stores, and know nothing of it. The other files are its
//! steps, each of which spans several stores: `execute`, `undo` and `commit` for every run, and `roll_forward`,
//! `check`, `inspect` and `snapshot` on request. All of this is compiled again for each model, so whatever needs no
//! event belongs outside.

mod check;
mod commit;
mod execute;
mod history;
mod inspect;
mod observation;
mod pending;
mod post;
mod roll_forward;
mod roster;
mod snapshot;
mod undo;

use std::collections::HashMap;
use std::sync::Arc;

use history::{Children, History};
use observation::Observation;
use pending::{Node, Pending, Rank, Status};
use post::Outbox;
use post::Post;
use roster::Roster;
pub use snapshot::Snapshot;
use tidewarp_protocol::part::{Kind, Progress};
use tidewarp_protocol::{Interval, Tag, Time};

use crate::context::Effects;
use crate::event::{Action, Envelope, Key, Message};
use crate::group::Group;
use crate::output::Output;
use crate::policy::Throttle;
use crate::results::{Counts, Standing};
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
    /// Whether each committed event gives a line of the trace.
    pub trace: bool,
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
    output: Output,
    /// Under `--check`, what the running event did the first time.
    rehearsal: Option<Observation>,
}

impl<E: Event, P> Engine<E, P> {
    /// Builds the entities of `worker`. Follow it with [`Engine::init`] or [`Engine::restore`].
    pub fn new(
        world: Arc<World<P>>,
        groups: &[Group<E, P>],
        directory: Arc<Directory>,
        worker: u32,
        policy: Policy,
        scope: Scope,
    ) -> Result<Self, Failure> {
        crate::failure::silence_handler_panics();
        Ok(Self {
            policy,
            throttle: Throttle::new(&policy, directory.layout().parts > 1),
            scope,
            post: Post::new(directory.layout(), worker, scope.save_at),
            roster: Roster::new(groups, world.seed, directory, worker, policy.state_saving)?,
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
            output: Output::new(scope.trace, groups.iter().any(|group| group.traits.on_commit.is_some())),
            world,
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
        self.output.expect(&message.key);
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

    /// Adds a logged command or a saved message before the run, unless it is for another worker. Unlike what is
    /// received, which its sender accounts for, it is part of this worker's snapshots.
    pub fn inject(&mut self, message: Message<E>) {
        if let Some(entity) = self.roster.index_of(message.to) {
            self.output.expect(&message.key);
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

    /// Its committed lines.
    pub fn output(&mut self) -> &mut Output {
        &mut self.output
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
