//! Calls and notices over one connection.
//!
//! Answers and callbacks share one ordered stream. Callbacks that arrive while a call waits for its answer keep their
//! order in the inbox. When the session ends, what is in the inbox can still be taken; after that every use gives the
//! reason.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use bytes::Bytes;
use tidewarp_protocol::{Answer, Call, Notice, VERSION, refuse};
use tidewarp_rti::transport::{self, Connection, LinkError};

use super::{ConnectOptions, Exception, ExceptionKind, Result};

/// How many bytes of callbacks may pile up behind calls that wait for an answer.
const MAX_UNTAKEN: usize = 1 << 30;
/// How often a federate that only sends looks whether its federation has ended.
const GLANCE: Duration = Duration::from_millis(100);

/// Ends a federate's [`poll_callback`](super::Federate::poll_callback) from another thread.
#[derive(Debug, Clone)]
pub struct Waker(transport::Waker);

impl Waker {
    /// Makes the present or the next poll that would wait return `None`.
    pub fn wake(&self) {
        self.0.wake();
    }
}

pub(super) struct Session {
    connection: Connection,
    inbox: VecDeque<Notice>,
    untaken: usize,
    ticket: u32,
    ended: Option<Exception>,
    /// A wake came while a call waited, and is owed to the next poll.
    woken: bool,
    glanced: Instant,
}

/// Makes a call and picks its answer apart: `ask!(session, call, Flag { value } => value)`.
macro_rules! ask {
    ($caller:expr, $call:expr, $answer:ident $fields:tt => $result:expr) => {
        match $caller.call($call)? {
            tidewarp_protocol::Answer::$answer $fields => $result,
            other => tidewarp_protocol::refuse!(ProtocolViolation, "the RTI gave the wrong answer: {}", other.name()),
        }
    };
}
pub(super) use ask;

impl Session {
    pub fn open(options: &ConnectOptions) -> Result<Self> {
        let connection = Connection::open(options).map_err(super::raise(ExceptionKind::ConnectionFailed))?;
        let mut session = Self {
            connection,
            inbox: VecDeque::new(),
            untaken: 0,
            ticket: 0,
            ended: None,
            woken: false,
            glanced: Instant::now(),
        };
        session.post(|frame| Call::Hello { version: VERSION }.write(0, frame))?;
        Ok(session)
    }

    pub fn waker(&self) -> Waker {
        Waker(self.connection.waker())
    }

    #[inline]
    pub fn check_open(&self) -> Result<()> {
        self.connection.check_own().map_err(super::raise(ExceptionKind::NotConnected))?;
        self.ended.as_ref().map_or(Ok(()), |reason| Err(reason.clone()))
    }

    /// Ends the session. The first reason stands.
    pub fn end(&mut self, reason: Exception) -> Exception {
        self.ended.get_or_insert(reason).clone()
    }

    #[cold]
    fn broken(&mut self, error: LinkError) -> Exception {
        if error.is_fatal() {
            // What arrived before the end still counts, and may give a better reason.
            while let Ok(Some(frame)) = self.connection.receive(Some(Duration::ZERO)) {
                self.absorb(frame);
            }
            self.end(Exception::new(ExceptionKind::NotConnected, error.to_string()))
        } else {
            Exception::new(ExceptionKind::LimitExceeded, error.to_string())
        }
    }

    /// Adds calls to the open batch, which leaves before anyone waits.
    #[inline]
    pub fn post(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        self.check_open()?;
        self.connection.queue(write).map_err(|error| self.broken(error))
    }

    /// As [`Self::post`], for a message. A federate may send for ever without taking a callback, so this looks for a
    /// dismissal now and then. It reads no further than one frame, or it would undo the RTI's back-pressure.
    #[inline]
    pub fn post_message(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        if self.inbox.is_empty() && self.glanced.elapsed() > GLANCE {
            self.glanced = Instant::now();
            self.fill(Some(Duration::ZERO))?;
        }
        self.post(write)
    }

    /// Adds calls to the open batch, and sends it now.
    pub fn push(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        self.check_open()?;
        self.connection.send_with(write).map_err(|error| self.broken(error))
    }

    /// Makes a call and waits for its answer.
    pub fn call(&mut self, call: Call) -> Result<Answer> {
        if self.untaken > MAX_UNTAKEN && !matches!(call, Call::Resign { .. }) {
            refuse!(LimitExceeded, "more than {MAX_UNTAKEN} bytes of callbacks wait; take them before the next call");
        }
        self.ticket = self.ticket % u32::MAX + 1;
        let own = self.ticket;
        self.push(|frame| call.write(own, frame))?;
        let is_answer = |notice: &Notice| match notice {
            Notice::Answer { ticket, .. } | Notice::Refused { ticket, .. } => *ticket == own,
            _ => false,
        };
        match self.pick(self.inbox.len(), is_answer)? {
            Notice::Answer { answer, .. } => Ok(answer),
            Notice::Refused { exception, .. } => Err(exception),
            _ => unreachable!("only an answer or a refusal is picked"),
        }
    }

    /// Waits for the first such notice, and takes it ahead of the others.
    pub fn wait_for(&mut self, wanted: impl Fn(&Notice) -> bool) -> Result<Notice> {
        self.pick(0, wanted)
    }

    fn pick(&mut self, mut from: usize, wanted: impl Fn(&Notice) -> bool) -> Result<Notice> {
        loop {
            if let Some(notice) = self.remove(from, &wanted) {
                return Ok(notice);
            }
            from = self.inbox.len();
            self.woken |= !self.fill(None)?;
        }
    }

    /// The notices that have come and are not yet taken.
    pub fn untaken(&self) -> impl Iterator<Item = &Notice> {
        self.inbox.iter()
    }

    /// Changes the notices that are not yet taken.
    pub fn edit(&mut self, change: impl FnMut(&mut Notice)) {
        self.inbox.iter_mut().for_each(change);
        self.untaken = self.inbox.iter().map(size).sum();
    }

    /// Takes the first refusal of a posted call out of the inbox.
    pub fn take_refusal(&mut self) -> Option<Notice> {
        self.remove(0, |notice| matches!(notice, Notice::Refused { .. }))
    }

    fn remove(&mut self, from: usize, wanted: impl Fn(&Notice) -> bool) -> Option<Notice> {
        let notice = self.inbox.remove(from + self.inbox.range(from..).position(wanted)?)?;
        self.untaken -= size(&notice);
        Some(notice)
    }

    /// Makes this notice the next.
    pub fn put_back(&mut self, notice: Notice) {
        self.untaken += size(&notice);
        self.inbox.push_front(notice);
    }

    /// Drops the notices that wait.
    pub fn clear(&mut self) {
        self.inbox.clear();
        self.untaken = 0;
    }

    /// The next notice that has arrived.
    #[inline]
    pub fn pop(&mut self) -> Option<Notice> {
        self.inbox.pop_front().inspect(|notice| self.untaken -= size(notice))
    }

    /// Waits for one more frame. Returns `false` after `timeout` or a wake.
    pub fn poll(&mut self, timeout: Option<Duration>) -> Result<bool> {
        if timeout != Some(Duration::ZERO) && std::mem::take(&mut self.woken) {
            return Ok(false);
        }
        self.fill(timeout)
    }

    fn fill(&mut self, timeout: Option<Duration>) -> Result<bool> {
        self.check_open()?;
        let Some(frame) = self.connection.receive(timeout).map_err(|error| self.broken(error))? else {
            return Ok(false);
        };
        self.absorb(frame);
        Ok(true)
    }

    fn absorb(&mut self, frame: Bytes) {
        for notice in Notice::read_all(frame) {
            let reason = match notice {
                Ok(Notice::Dismissed { exception }) => exception,
                Ok(Notice::Refused { call, exception, .. }) if call == "Hello" => exception,
                Ok(notice) => {
                    self.untaken += size(&notice);
                    self.inbox.push_back(notice);
                    continue;
                }
                Err(error) => Exception::new(ExceptionKind::ProtocolViolation, format!("from the RTI: {error}")),
            };
            self.end(reason);
        }
    }
}

#[inline]
fn size(notice: &Notice) -> usize {
    size_of::<Notice>()
        + match notice {
            Notice::Interaction { values, tag, .. } | Notice::Reflect { values, tag, .. } => {
                values.packed().len() + tag.len()
            }
            _ => 0,
        }
}
