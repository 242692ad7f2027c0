//! A client's conversation with the RTI: the greeting, tickets, waiting, and the end.
//!
//! Every client speaks through one: an HLA federate, a model's part, and an operator, which joins nothing. What arrives
//! waits in the session's [`Inbox`] until the client takes it, and a client that has joined keeps a
//! [`View`](tidewarp_protocol::view::View) of what it has taken. Once the session has ended, the inbox can still be
//! emptied; every other use gives the reason.

use std::time::{Duration, Instant};

use tidewarp_protocol::view::Inbox;
use tidewarp_protocol::{Answer, Call, Exception, ExceptionKind, Join, Joined, Notice, VERSION, expect_answer, refuse};
use tidewarp_transport::{ConnectOptions, Connection, LinkError, Waker};

type Result<T = ()> = std::result::Result<T, Exception>;

/// How many bytes of callbacks may pile up behind calls that wait for an answer.
const MAX_UNTAKEN: usize = 1 << 30;
/// How often a federate that only sends looks whether its federation has ended.
const GLANCE: Duration = Duration::from_millis(100);

/// One client's end of its conversation.
pub struct Session {
    connection: Connection,
    inbox: Inbox,
    /// The last ticket that was given out.
    ticket: u32,
    /// A wake came while a call waited, and is owed to the next poll.
    woken: bool,
    /// When [`Self::post_message`] last looked for a dismissal.
    glanced: Instant,
}

impl Session {
    /// Connects and greets. The greeting waits for no answer, since its refusal ends the session.
    pub fn open(options: &ConnectOptions) -> Result<Self> {
        let failed = |error: LinkError| Exception::new(ExceptionKind::ConnectionFailed, error.to_string());
        let connection = Connection::open(options).map_err(failed)?;
        let mut session =
            Self { connection, inbox: Inbox::default(), ticket: 0, woken: false, glanced: Instant::now() };
        session.post(&Call::Hello { version: VERSION })?;
        Ok(session)
    }

    /// Joins a federation.
    pub fn join(&mut self, join: Join) -> Result<Joined> {
        Ok(*expect_answer!(self.call(&Call::Join { join: join.into() })?, Joined { joined }))
    }

    /// The notices that have come and are not yet taken.
    #[inline]
    pub fn inbox(&mut self) -> &mut Inbox {
        &mut self.inbox
    }

    /// A handle with which another thread ends a [poll](Self::poll).
    pub fn waker(&self) -> Waker {
        self.connection.waker()
    }

    /// Fails once the session has ended, and in a forked child, which shares the socket but not the link's state.
    #[inline]
    pub fn check_open(&self) -> Result {
        self.connection.check_own().map_err(not_connected)?;
        self.inbox.ended().map_or(Ok(()), |reason| Err(reason.clone()))
    }

    /// Makes a call and waits for its answer.
    pub fn call(&mut self, call: &Call) -> Result<Answer> {
        // A federate can always leave.
        if self.inbox.bytes() > MAX_UNTAKEN && !matches!(call, Call::Resign { .. }) {
            refuse!(LimitExceeded, "more than {MAX_UNTAKEN} bytes of callbacks wait; take them before the next call");
        }
        let own = self.next_ticket();
        self.send(|frame| call.write(own, frame))?;
        let is_answer = |notice: &Notice| match notice {
            Notice::Answer { ticket, .. } | Notice::Refused { ticket, .. } => *ticket == own,
            _ => false,
        };
        // What was in the inbox before the call left cannot be its answer.
        match self.wait_past(self.inbox.count(), is_answer)? {
            Notice::Answer { answer, .. } => Ok(answer),
            Notice::Refused { exception, .. } => Err(exception),
            _ => unreachable!("only an answer or a refusal is picked"),
        }
    }

    /// Never 0, which asks for no answer.
    fn next_ticket(&mut self) -> u32 {
        self.ticket = self.ticket % u32::MAX + 1;
        self.ticket
    }

    /// Adds a call that needs no answer to the open batch, which leaves before anyone waits.
    pub fn post(&mut self, call: &Call) -> Result {
        self.queue(|frame| call.write(0, frame))
    }

    /// As [`Self::post`], but the answer comes, and is taken from the inbox like any notice.
    pub fn post_for_answer(&mut self, call: &Call) -> Result {
        let ticket = self.next_ticket();
        self.queue(|frame| call.write(ticket, frame))
    }

    /// As [`Self::post`], for a message. A federate may send for ever without taking a callback, so this looks for a
    /// dismissal now and then. It reads no further than one frame, or it would undo the RTI's back-pressure.
    #[inline]
    pub fn post_message(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> Result {
        if self.inbox.count() == 0 && self.glanced.elapsed() > GLANCE {
            self.glanced = Instant::now();
            self.receive(Some(Duration::ZERO))?;
        }
        self.queue(write)
    }

    #[inline]
    fn queue(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> Result {
        self.check_open()?;
        self.connection.queue(write).map_err(|error| self.broken(error))
    }

    /// Adds calls to the open batch, and sends it now.
    pub fn send(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> Result {
        self.check_open()?;
        self.connection.send_with(write).map_err(|error| self.broken(error))
    }

    /// As [`Self::send`], but returns `false`, with nothing written, if the client must take in what has come first.
    pub fn try_send(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> Result<bool> {
        self.check_open()?;
        match self.connection.send_with(write) {
            Ok(()) => Ok(true),
            Err(LinkError::Congested { .. }) => Ok(false),
            Err(error) => Err(self.broken(error)),
        }
    }

    /// Ends the link, once the RTI has acknowledged all that was sent.
    pub fn close(self) -> Result {
        self.connection.close().map_err(not_connected)
    }

    /// Waits for the first such notice, and takes it ahead of the others.
    pub fn wait_for(&mut self, wanted: impl Fn(&Notice) -> bool) -> Result<Notice> {
        self.wait_past(0, wanted)
    }

    /// Looks at each notice once, however many frames come before the wanted one.
    fn wait_past(&mut self, mut skipped: usize, wanted: impl Fn(&Notice) -> bool) -> Result<Notice> {
        loop {
            if let Some(notice) = self.inbox.pick(skipped, &wanted) {
                return Ok(notice);
            }
            skipped = self.inbox.count();
            self.woken |= !self.receive(None)?;
        }
    }

    /// Waits until one more frame is in the inbox. Returns `false` after `timeout` or a wake.
    pub fn poll(&mut self, timeout: Option<Duration>) -> Result<bool> {
        // A wake is meant to end a wait, so a poll that does not wait leaves it for the next.
        if timeout != Some(Duration::ZERO) && std::mem::take(&mut self.woken) {
            return Ok(false);
        }
        self.receive(timeout)
    }

    /// As [`Self::poll`], without the wake that is owed.
    fn receive(&mut self, timeout: Option<Duration>) -> Result<bool> {
        self.check_open()?;
        let Some(frame) = self.connection.receive(timeout).map_err(|error| self.broken(error))? else {
            return Ok(false);
        };
        self.inbox.add(frame);
        Ok(true)
    }

    /// The exception for an error of the link. A fatal one ends the session; any other is a limit, and changes nothing.
    #[cold]
    fn broken(&mut self, error: LinkError) -> Exception {
        if !error.is_fatal() {
            return Exception::new(ExceptionKind::LimitExceeded, error.to_string());
        }
        // What arrived before the end still counts, and may give a better reason.
        while let Ok(Some(frame)) = self.connection.receive(Some(Duration::ZERO)) {
            self.inbox.add(frame);
        }
        self.inbox.end(not_connected(error)).clone()
    }
}

fn not_connected(error: LinkError) -> Exception {
    Exception::new(ExceptionKind::NotConnected, error.to_string())
}
