#![doc = include_str!("../README.md")]

/// A struct literal for a status type. Those are `#[non_exhaustive]`, so that they can gain fields.
#[doc(hidden)]
#[macro_export]
macro_rules! filled {
    ($type:ident { $($field:ident $(: $value:expr)?),* $(,)? }) => {{
        let mut filled = $type::default();
        $(filled.$field = $crate::filled!(@value $field $($value)?);)*
        filled
    }};
    (@value $field:ident $value:expr) => { $value };
    (@value $field:ident) => { $field };
}

mod advisories;
mod config;
mod containment;
mod declarations;
mod delivery;
mod dispatch;
mod execution;
mod federate;
mod inbox;
mod ledger;
mod membership;
mod message;
mod objects;
mod outbox;
mod parked;
mod renumber;
mod retraction;
mod save;
mod sending;
mod session;
mod status;
mod sync;
mod time;
mod why;

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use tidewarp_fom::Fom;
use tidewarp_protocol::status::{FederationStatus, Status, Wait};
use tidewarp_protocol::{Exception, ExceptionKind, Request, refuse};

use config::Right;
pub use config::{Config, Limits, MAX_MESSAGE, MAX_NAME, MAX_TAG, Permit, Rights};
use containment::contain;
use execution::Federation;
use outbox::{Change, Outbox};
pub use outbox::{Effect, Level, SessionId};
pub use save::{StoreDone, StoreJob, check_save};
use session::Session;

/// A hash map that iterates in a repeatable order. Its keys are the RTI's own numbers, which no peer can choose.
type Table<K, V> = indexmap::IndexMap<K, V, foldhash::fast::FixedState>;

type Outcome<T = ()> = Result<T, Exception>;

/// Why a session ended. Unless its federate had resigned, that is a loss.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Closed {
    /// The peer said goodbye.
    Clean,
    /// The peer's process has ended.
    ProcessGone,
    /// Nothing was heard for this long.
    Silent(Duration),
    /// Something else, in words.
    Other(String),
}

/// Any number of federations, and the sessions that use them. After every input, [`drain`](Rti::drain) the output
/// and take the [effects](Rti::next_effect).
pub struct Rti {
    config: Config,
    sessions: Table<SessionId, Session>,
    federations: Table<u64, Federation>,
    names: BTreeMap<String, u64>,
    created: u64,
    out: Outbox,
    /// No federation has anything to do before this, unless an input comes.
    deadline: Option<Duration>,
}

impl Rti {
    /// An RTI without sessions or federations.
    pub fn new(config: Config) -> Self {
        Self {
            config,
            sessions: Table::default(),
            federations: Table::default(),
            names: BTreeMap::new(),
            created: 0,
            out: Outbox::default(),
            deadline: None,
        }
    }

    /// Opens a session. One that is open under the same number is closed first.
    pub fn open(&mut self, session: SessionId, rights: Rights) {
        self.close(session, Closed::Other("its session was replaced".into()));
        self.sessions.insert(session, Session::new(self.out.open(session), rights));
    }

    /// Acts on a frame of calls. A session that breaks the protocol is dropped; one that is not open is ignored.
    pub fn receive(&mut self, session: SessionId, frame: Bytes) {
        // Decoding a frame parses its FOM modules, outside any federation. A defect there costs this session alone.
        if let Err(defect) = contain(|| self.serve_frame(session, Request::read_all(frame))) {
            self.expel(session, defect);
        }
    }

    /// Ends a session.
    pub fn close(&mut self, session: SessionId, closed: Closed) {
        let Some(Session { port, member, .. }) = self.sessions.swap_remove(&session) else { return };
        if let Some((federation, federate)) = member {
            let reason = match closed {
                Closed::Clean => "it disconnected without resigning".into(),
                Closed::ProcessGone => "its process ended without resigning".into(),
                Closed::Silent(span) => format!("nothing was heard from it for {}", why::span(span)),
                Closed::Other(reason) => config::printable(&reason),
            };
            _ = self.within(federation, |federation| federation.lose(federate, &reason));
        }
        self.out.close(port);
    }

    /// Tells the time since any fixed start. Call it before each round of inputs, and at [`Rti::next_deadline`].
    pub fn tick(&mut self, now: Duration) {
        self.out.now = self.out.now.max(now);
        if self.deadline.is_some_and(|deadline| deadline <= now) {
            self.deadline = None;
            for id in self.federations.keys().copied().collect::<Vec<_>>() {
                _ = self.within(id, Federation::tick);
            }
        }
    }

    /// When [`Rti::tick`] next has work to do.
    pub fn next_deadline(&self) -> Option<Duration> {
        self.deadline
    }

    /// Hands over all output, in chunks of whole notices. It costs nothing for sessions that have none.
    pub fn drain(&mut self, take: impl FnMut(SessionId, &[u8])) {
        self.out.drain(take);
    }

    /// The next thing for the host to do.
    pub fn next_effect(&mut self) -> Option<Effect> {
        self.out.effects.pop_front()
    }

    /// Takes the result of an [`Effect::Store`].
    pub fn stored(&mut self, done: StoreDone) {
        if let Some(&id) = self.names.get(done.federation()) {
            _ = self.within(id, |federation| federation.stored(done));
        }
    }

    /// Notes, for status and explanations, what the peer has yet to read, and whether its senders are slowed for it.
    pub fn set_backlog(&mut self, session: SessionId, bytes: u64, slow: bool) {
        if let Some(session) = self.sessions.get(&session) {
            let line = self.out.line_mut(session.port);
            line.backlog = bytes;
            line.holds.retain(|_| slow);
        }
    }

    /// Notes, for explanations, that `sender` is slowed until [`Rti::set_backlog`] says that `reader` has caught up.
    pub fn note_held(&mut self, sender: SessionId, reader: SessionId) {
        if let Some(reader) = self.sessions.get(&reader) {
            self.out.line_mut(reader.port).holds.push(sender);
        }
    }

    /// A snapshot of one federation or of all, as far as `rights` allow watching.
    pub fn status(&self, rights: &Rights, federation: Option<&str>) -> Status {
        let shown = |name: &str| federation.is_none_or(|wanted| wanted == name) && rights.allow(name, Right::Watch);
        let federations = self.names.iter().filter(|(name, _)| shown(name));
        filled!(Status {
            federations: federations.map(|(_, id)| self.status_of(&self.federations[id])).collect(),
            uptime_ms: self.out.now.as_millis() as u64,
            sessions: self.sessions.len() as u64,
        })
    }

    /// Who waits in a federation, and why.
    ///
    /// # Errors
    /// If there is no such federation.
    pub fn why(&self, federation: &str) -> Result<Vec<Wait>, Exception> {
        let found = &self.federations[&self.find(federation)?];
        contain(|| found.why(&self.out)).map_err(|defect| Exception::new(ExceptionKind::RTIinternalError, defect))
    }

    /// A federation's object model.
    pub fn fom(&self, federation: &str) -> Option<&Fom> {
        self.names.get(federation).map(|id| &self.federations[id].fom)
    }

    fn status_of(&self, federation: &Federation) -> FederationStatus {
        contain(|| federation.status(&self.out)).unwrap_or_else(|defect| {
            filled!(FederationStatus { name: federation.name.clone(), state: "failed".into(), failure: Some(defect) })
        })
    }

    fn find(&self, name: &str) -> Outcome<u64> {
        let Some(&id) = self.names.get(name) else {
            refuse!(FederationExecutionDoesNotExist, "there is no federation `{name}`; check the name, or create it")
        };
        Ok(id)
    }

    /// Lends the outbox to a federation for `work`, lets it settle, and takes note of who has left.
    ///
    /// A panic in the federation's code ends that federation alone, and is the error here.
    fn within<T>(&mut self, id: u64, work: impl FnOnce(&mut Federation) -> T) -> Outcome<T> {
        let federation = &mut self.federations[&id];
        std::mem::swap(&mut self.out, &mut federation.out);
        let result = contain(|| {
            let result = work(federation);
            federation.settle();
            self.deadline = self.deadline.into_iter().chain(federation.next_deadline()).min();
            result
        });
        let result = result.map_err(|defect| {
            // The federation's own list of members can no longer be trusted.
            let members = self.sessions.values().filter(|session| session.member.is_some_and(|(of, _)| of == id));
            federation.end_after_defect(members.map(|session| session.port), &defect)
        });
        std::mem::swap(&mut self.out, &mut federation.out);
        if federation.implicit && federation.federates.is_empty() {
            self.remove(id);
        }
        for (session, change) in self.out.changes.drain(..) {
            if let Some(session) = self.sessions.get_mut(&session) {
                (session.member, session.dismissed) = match change {
                    Change::Left(exception) => (None, exception),
                    Change::Became(federate) => (Some((id, federate)), None),
                };
            }
        }
        result
    }

    fn remove(&mut self, id: u64) {
        if let Some(Federation { name, .. }) = self.federations.swap_remove(&id) {
            self.names.remove(&name);
            self.out.effects.push_back(Effect::Log { level: Level::Info, federation: name, text: "destroyed".into() });
        }
    }
}
