//! A session's calls: those that need no membership are served here, and the rest go to its federation.

use std::iter::Peekable;

use tidewarp_protocol::{
    Answer, Call, Exception, ExceptionKind, FederateHandle, FederationOptions, Join, Malformed, Module, Notice,
    Request, VERSION, refuse,
};

use super::host::{Closed, Effect, Rti};
use crate::config::{Level, Right, Rights};
use crate::federation::{Federation, needs_membership};
use crate::outbox::{Outbox, Port, SessionId};
use crate::text::{check_name, list};
use crate::types::Outcome;

/// The most output that one frame's own answers may come to.
const MAX_ANSWERS: usize = 128 << 20;

/// Answers a call, and returns how many bytes that took.
fn reply(out: &mut Outbox, port: Port, ticket: u32, call: &str, outcome: Outcome<Answer>) -> usize {
    let notice = match outcome {
        Ok(_) if ticket == 0 => return 0,
        Ok(answer) => Notice::Answer { ticket, answer },
        Err(exception) => Notice::Refused { ticket, call: call.into(), exception },
    };
    let before = out.undrained(port);
    out.send(port, &notice);
    out.undrained(port) - before
}

/// Serves a member's calls until one is not for its federation, or it has left. Returns the size of the answers.
fn serve_run(
    federation: &mut Federation,
    me: FederateHandle,
    port: Port,
    requests: &mut Peekable<impl Iterator<Item = Result<Request, Malformed>>>,
) -> usize {
    let mut answered = 0;
    // A run ends when anyone leaves or changes its handle, since the sessions must learn of that first.
    while federation.outbox().changes.is_empty()
        && answered <= MAX_ANSWERS
        && let Some(Ok(Request { ticket, call })) =
            requests.next_if(|request| request.as_ref().is_ok_and(|request| needs_membership(&request.call)))
    {
        let name = call.name();
        let outcome = federation.serve(me, call, ticket != 0);
        answered += reply(federation.outbox(), port, ticket, name, outcome);
    }
    answered
}

impl Rti {
    pub(super) fn serve_frame(&mut self, id: SessionId, requests: impl Iterator<Item = Result<Request, Malformed>>) {
        let (mut requests, mut answered) = (requests.peekable(), 0);
        while let (Some(session), Some(next)) = (self.sessions.get(&id), requests.peek()) {
            let port = session.port;
            if answered > MAX_ANSWERS {
                return self.expel(id, format!("one frame asked for more than {} MiB of answers", MAX_ANSWERS >> 20));
            }
            if let (Some((federation, me)), Ok(request)) = (session.member, next)
                && needs_membership(&request.call)
            {
                // After a defect the federate is dismissed, which also answers the call that was under way.
                let run = self.within(federation, |federation| serve_run(federation, me, port, &mut requests));
                answered += run.unwrap_or(0);
                continue;
            }
            match requests.next() {
                Some(Ok(Request { ticket, call })) if session.greeted || matches!(call, Call::Hello { .. }) => {
                    let name = call.name();
                    let outcome = self.serve(id, call);
                    answered += reply(&mut self.out, port, ticket, name, outcome);
                }
                Some(Err(malformed)) => return self.expel(id, malformed.to_string()),
                _ => return self.expel(id, "its first call named no protocol version that this RTI speaks".into()),
            }
        }
    }

    pub(super) fn expel(&mut self, id: SessionId, reason: String) {
        let message = format!("the RTI dropped this connection: {reason}");
        let exception = Exception::new(ExceptionKind::ProtocolViolation, message);
        if let Some(session) = self.sessions.get(&id) {
            self.out.send(session.port, &Notice::Dismissed { exception });
        }
        self.close(id, Closed::Other(reason.clone()));
        self.effects.push_back(Effect::Drop { session: id, reason });
    }

    fn serve(&mut self, id: SessionId, call: Call) -> Outcome<Answer> {
        let session = &mut self.sessions[&id];
        match call {
            Call::Hello { version: 0 } => {
                refuse!(ProtocolViolation, "there is no protocol version 0; this RTI speaks version {VERSION}")
            }
            // The session speaks the lesser of the two versions.
            Call::Hello { version } => {
                session.greeted = true;
                Ok(Answer::Version { version: version.min(VERSION) })
            }
            Call::Join { join } => self.join(id, *join),
            call if needs_membership(&call)
                && let Some(exception) = &session.dismissed =>
            {
                Err(exception.clone())
            }
            call => {
                let rights = session.rights.clone();
                self.operate(&rights, call)
            }
        }
    }

    /// Performs a call that needs no session, such as `Status`, `Why`, `Steer` or `Modules`.
    ///
    /// # Errors
    /// Those that a session with these rights would get.
    pub fn operate(&mut self, rights: &Rights, call: Call) -> Result<Answer, Exception> {
        Ok(match call {
            Call::Ping => Answer::Done,
            Call::Status { federation } => {
                if let Some(federation) = &federation {
                    rights.require(federation, &[Right::Watch])?;
                    self.find(federation)?;
                } else if !rights.0.iter().any(|permit| permit.watch) {
                    refuse!(Unauthorized, "these credentials allow no watching; use a token or certificate that does");
                }
                Answer::Status { status: Box::new(self.status(rights, federation.as_deref())) }
            }
            Call::Why { federation } => {
                rights.require(&federation, &[Right::Watch])?;
                Answer::Waits { waits: self.why(&federation)? }
            }
            Call::Steer { federation, steering } => {
                rights.require(&federation, &[Right::Control])?;
                let time = self.within(self.find(&federation)?, |federation| federation.steer(steering))??;
                Answer::Time { time }
            }
            Call::Modules { federation } => {
                rights.require(&federation, &[Right::Watch, Right::Join])?;
                Answer::Modules { modules: self.federations[&self.find(&federation)?].setting().fom.modules().to_vec() }
            }
            Call::Create { federation, modules, options } => {
                rights.require(&federation, &[Right::Join, Right::Control])?;
                let restore = options.restore.clone();
                restore.iter().try_for_each(|label| check_name("a label", label))?;
                let id = self.create(&federation, &modules, options, false)?;
                if let Some(label) = restore {
                    self.within(id, |federation| federation.await_restore(label))?;
                }
                Answer::Done
            }
            Call::Destroy { federation } => {
                rights.require(&federation, &[Right::Join, Right::Control])?;
                self.destroy(&federation).map(|()| Answer::Done)?
            }
            Call::ListFederations => {
                let any = [Right::Join, Right::Watch, Right::Control];
                let names = self.names.keys().filter(|name| rights.require(name, &any).is_ok());
                Answer::Names { names: names.cloned().collect() }
            }
            Call::Unknown { code } => {
                refuse!(ProtocolViolation, "this RTI does not know call {code}; upgrade it to the federate's version")
            }
            _ => refuse!(FederateNotExecutionMember, "this connection has not joined a federation; join first"),
        })
    }

    fn create(&mut self, name: &str, modules: &[Module], options: FederationOptions, implicit: bool) -> Outcome<u64> {
        if self.names.contains_key(name) {
            refuse!(FederationExecutionAlreadyExists, "federation `{name}` exists; join it, or choose another name");
        }
        let limit = self.config.limits.federations;
        if self.federations.len() >= limit {
            refuse!(LimitExceeded, "the RTI holds its limit of {limit} federations; destroy one, or raise the limit");
        }
        let federation = Federation::new(name, modules, options, &self.config, implicit)?;
        self.created += 1;
        self.names.insert(name.into(), self.created);
        self.federations.insert(self.created, federation);
        self.effects.push_back(Effect::Log { level: Level::Info, federation: name.into(), text: "created".into() });
        Ok(self.created)
    }

    fn destroy(&mut self, name: &str) -> Outcome {
        let id = self.find(name)?;
        let joined = self.federations[&id].members().by_name();
        if !joined.is_empty() {
            let names = list(joined.keys());
            refuse!(FederatesCurrentlyJoined, "federation `{name}` still has {names}; destroy it after all resign");
        }
        self.remove(id);
        Ok(())
    }

    fn join(&mut self, id: SessionId, mut join: Join) -> Outcome<Answer> {
        let session = &self.sessions[&id];
        session.rights.require(&join.federation, &[Right::Join])?;
        if session.member.is_some() {
            refuse!(FederateAlreadyExecutionMember, "this connection has joined already; resign first");
        }
        let (port, tick) = (session.port, join.create.as_ref().and_then(|options| options.tick));
        let federation = match join.create.take().filter(|_| !self.names.contains_key(&join.federation)) {
            Some(options) => self.create(&join.federation, &join.modules, options, true)?,
            None => self.find(&join.federation)?,
        };
        let joined = self.within(federation, |federation| federation.join(port, join, tick))??;
        let session = &mut self.sessions[&id];
        (session.member, session.dismissed) = (Some((federation, joined.federate)), None);
        Ok(Answer::Joined { joined: Box::new(joined) })
    }
}
