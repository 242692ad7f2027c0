//! What the host calls, and how a federation is lent the outbox to do its work.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use bytes::Bytes;
use tidewarp_fom::Fom;
use tidewarp_protocol::status::{FederationStatus, Status, Wait};
use tidewarp_protocol::{Exception, ExceptionKind, FederateHandle, Request, refuse};

use crate::config::{Config, Level, Right, Rights};
use crate::containment::contain;
use crate::federation::Federation;
use crate::outbox::{Change, Outbox, Port, SessionId};
use crate::saves::{StoreDone, StoreJob};
use crate::text::{printable, span};
use crate::types::{Outcome, Table};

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

/// Something for the host to do.
#[derive(Debug)]
pub enum Effect {
    /// Send what has been drained for the session, then disconnect it. The core has closed it already.
    Drop {
        /// The session.
        session: SessionId,
        /// What it did.
        reason: String,
    },
    /// Write a line to the log.
    Log {
        /// How much it matters.
        level: Level,
        /// The federation that it is about.
        federation: String,
        /// The line.
        text: String,
    },
    /// Run the job, and give the result to [`Rti::stored`].
    Store(StoreJob),
}

pub(super) struct Session {
    pub port: Port,
    pub rights: Rights,
    pub greeted: bool,
    /// Its federation and federate.
    pub member: Option<(u64, FederateHandle)>,
    /// Why it is a member no longer.
    pub dismissed: Option<Exception>,
}

/// Any number of federations, and the sessions that use them. After every input, [`drain`](Rti::drain) the output
/// and take the [effects](Rti::next_effect).
pub struct Rti {
    pub(super) config: Config,
    pub(super) sessions: Table<SessionId, Session>,
    pub(super) federations: Table<u64, Federation>,
    pub(super) names: BTreeMap<String, u64>,
    /// How many federations there have been, which numbers them.
    pub(super) created: u64,
    pub(super) out: Outbox,
    pub(super) effects: VecDeque<Effect>,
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
            effects: VecDeque::new(),
            deadline: None,
        }
    }

    /// Opens a session. One that is open under the same number is closed first.
    pub fn open(&mut self, session: SessionId, rights: Rights) {
        self.close(session, Closed::Other("its session was replaced".into()));
        let port = self.out.open(session);
        self.sessions.insert(session, Session { port, rights, greeted: false, member: None, dismissed: None });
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
                Closed::Silent(silence) => format!("nothing was heard from it for {}", span(silence)),
                Closed::Other(reason) => printable(&reason),
            };
            _ = self.within(federation, |federation| federation.lose(federate, &reason));
        }
        self.out.close(port);
    }

    /// Tells the time since any fixed start. Call it before each round of inputs, and at [`Rti::next_deadline`].
    pub fn tick(&mut self, now: Duration) {
        // The core's clock never runs backwards, whatever the host's does.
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
        self.effects.pop_front()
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
            let outlet = self.out.outlet_mut(session.port);
            outlet.backlog = bytes;
            outlet.slowed.retain(|_| slow);
        }
    }

    /// Notes, for explanations, that `sender` is slowed until [`Rti::set_backlog`] says that `reader` has caught up.
    pub fn note_held(&mut self, sender: SessionId, reader: SessionId) {
        if let Some(reader) = self.sessions.get(&reader) {
            self.out.outlet_mut(reader.port).slowed.push(sender);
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
        contain(|| found.overview_with(&self.out).why())
            .map_err(|defect| Exception::new(ExceptionKind::RTIinternalError, defect))
    }

    /// A federation's object model.
    pub fn fom(&self, federation: &str) -> Option<&Fom> {
        self.names.get(federation).map(|id| &self.federations[id].setting().fom)
    }

    fn status_of(&self, federation: &Federation) -> FederationStatus {
        contain(|| federation.status(&self.out)).unwrap_or_else(|defect| {
            filled!(FederationStatus {
                name: federation.setting().name.clone(),
                state: "failed".into(),
                failure: Some(defect)
            })
        })
    }

    pub(super) fn find(&self, name: &str) -> Outcome<u64> {
        let Some(&id) = self.names.get(name) else {
            refuse!(FederationExecutionDoesNotExist, "there is no federation `{name}`; check the name, or create it")
        };
        Ok(id)
    }

    /// Lends the outbox to a federation for `work`, lets it settle, and takes note of who has left.
    ///
    /// A panic in the federation's code ends that federation alone, and is the error here.
    pub(super) fn within<T>(&mut self, id: u64, work: impl FnOnce(&mut Federation) -> T) -> Outcome<T> {
        let federation = &mut self.federations[&id];
        std::mem::swap(&mut self.out, federation.outbox());
        let result = contain(|| {
            let result = work(federation);
            federation.settle();
            self.deadline = self.deadline.into_iter().chain(federation.next_deadline()).min();
            result
        });
        let result = result.map_err(|defect| {
            // The federation's own list of members can no longer be trusted.
            let members = self.sessions.values().filter(|session| session.member.is_some_and(|(of, _)| of == id));
            federation.end_after_defect(members.map(|session| session.port).collect(), &defect)
        });
        std::mem::swap(&mut self.out, federation.outbox());
        while let Some((level, text)) = federation.next_log_line() {
            self.effects.push_back(Effect::Log { level, federation: federation.setting().name.clone(), text });
        }
        self.effects.extend(std::iter::from_fn(|| federation.next_job()).map(Effect::Store));
        if federation.is_over() {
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

    pub(super) fn remove(&mut self, id: u64) {
        if let Some(federation) = self.federations.swap_remove(&id) {
            let name = federation.setting().name.clone();
            self.names.remove(&name);
            self.effects.push_back(Effect::Log { level: Level::Info, federation: name, text: "destroyed".into() });
        }
    }
}

#[cfg(test)]
mod tests {
    use tidewarp_protocol::{Advance, Call, FederationOptions, Join, Notice, Time, VERSION};

    use super::*;

    const ADVANCE: Call = Call::Advance { advance: Advance::Tar, time: Time::from_ticks(5), retractions_seen: 0 };

    /// Makes a call, and returns what every session is told.
    fn call(rti: &mut Rti, session: u64, call: Call) -> Vec<(u64, Notice)> {
        let (mut frame, mut told) = (Vec::new(), Vec::new());
        call.write(0, &mut frame);
        rti.receive(SessionId(session), frame.into());
        rti.drain(|to, bytes| told.extend(Notice::read_all(bytes.to_vec().into()).map(|it| (to.0, it.unwrap()))));
        told
    }

    fn join(rti: &mut Rti, session: u64, federation: &str) {
        rti.open(SessionId(session), Rights::all());
        call(rti, session, Call::Hello { version: VERSION });
        let join =
            Join { federation: federation.into(), create: Some(FederationOptions::default()), ..Join::default() };
        assert_eq!(call(rti, session, Call::Join { join: join.into() }), []);
    }

    #[test]
    fn a_broken_invariant_ends_one_federation_by_name_and_no_other() {
        let mut rti = Rti::new(Config::default());
        for (session, federation) in [(1, "broken"), (2, "broken"), (3, "sound")] {
            join(&mut rti, session, federation);
        }
        rti.federations[&rti.names["broken"]].lose_clock(FederateHandle(1));

        let states = rti.status(&Rights::all(), None).federations.into_iter().map(|federation| federation.state);
        assert_eq!(states.collect::<Vec<_>>(), ["failed", "running"]);
        let told = call(&mut rti, 1, ADVANCE);
        assert_eq!(told.iter().map(|(to, _)| *to).collect::<Vec<_>>(), [1, 2]);
        for (_, notice) in told {
            let Notice::Dismissed { exception } = notice else { panic!("{notice:?}") };
            assert_eq!(exception.kind, ExceptionKind::RTIinternalError);
            assert!(exception.message.contains("`broken` has stopped, because the RTI met an internal"), "{exception}");
        }
        let mut effects = std::iter::from_fn(|| rti.next_effect());
        assert!(
            effects
                .any(|it| matches!(it, Effect::Log { level: Level::Warn, federation, .. } if federation == "broken"))
        );

        let granted = |session| [(session, Notice::Grant { time: Time::from_ticks(5) })];
        assert_eq!(call(&mut rti, 3, ADVANCE), granted(3));
        join(&mut rti, 4, "broken");
        assert_eq!(call(&mut rti, 4, ADVANCE), granted(4));
    }
}
