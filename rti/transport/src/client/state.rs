//! A federate's link with its present socket: handshake, reading, writing, and dialling again after a cut.
//!
//! A *cut* costs only the socket: the link keeps what is not acknowledged, and resumes on the next one. A *failure* is
//! final, and the first one is the one that every later call reports.
//!
//! Nothing here blocks but [`State::wait`], and [`State::close`] through it.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use bytes::Bytes;
use rustls::pki_types::ServerName;
use tidewarp_protocol::link::{self, Hello, Link, MAX_FRAME, Packet, Process, Secret, Welcome};

use super::bell::{Bells, Watch};
use super::dial::{self, Socket};
use crate::channel::{Channel, ChannelError, READ};
use crate::endpoint::Endpoint;
use crate::error::LinkError;
use crate::options::{ConnectOptions, MIN_LIVENESS};
use crate::text::printable;
use crate::zmtp::Role;
use crate::{process, tls};

/// The open frame leaves when it has this many bytes.
pub(super) const BATCH: usize = 32 << 10;
/// The pause before dialling again doubles from this up to the next.
const FIRST_RETRY: Duration = Duration::from_millis(5);
const LAST_RETRY: Duration = Duration::from_millis(200);
/// Stands for the liveness limit until the RTI has named it.
const FIRST_LIVENESS: Duration = Duration::from_secs(10);
/// An attempt that is under way at the connect timeout gets this much longer.
const ONE_ATTEMPT: Duration = Duration::from_secs(1);
/// A sender that has not read for this long does so first, to learn whether it was dropped meanwhile.
const UNREAD_FOR: Duration = Duration::from_millis(100);
/// How long the RTI gets to close its side after the last packet.
const FAREWELL: Duration = Duration::from_millis(500);
/// Reads in one go, so that a flood cannot keep the caller from sending.
const READS: usize = 8;

/// What carries the link at present.
enum Carrier {
    Down { retry: Instant },
    Dialling(Receiver<io::Result<Socket>>),
    Up(Wire),
}

/// A connected socket, and the bytes on their way through it.
struct Wire {
    socket: Arc<Socket>,
    channel: Channel,
    /// When bytes last came.
    heard: Instant,
}

impl Wire {
    fn read(&self, buffer: &mut [u8]) -> io::Result<usize> {
        (&**self.socket).read(buffer)
    }

    fn flush(&mut self) -> io::Result<bool> {
        self.channel.flush(|bytes| (&**self.socket).write(bytes))
    }
}

pub(super) struct State {
    endpoint: Endpoint,
    bells: Arc<Bells>,
    tls: Option<(Arc<rustls::ClientConfig>, ServerName<'static>)>,
    /// Shown only in the first hello. A link resumes by its own secret.
    token: Option<Secret>,
    /// The limit to ask for. The welcome names the one that holds.
    liveness: Option<Duration>,
    /// For how long to try before the first welcome.
    patience: Duration,

    pub(super) link: Link,
    /// The link's number and secret, once the RTI has welcomed it.
    identity: Option<(u64, Secret)>,
    /// The RTI's process, if its end can be seen from here, which spares the wait for the liveness limit.
    rti: Option<Process>,
    carrier: Carrier,
    /// The pause after the next cut.
    retry: Duration,
    /// Why the last socket or attempt failed.
    cause: String,
    failure: Option<LinkError>,
    closed: bool,
    /// This process was suspended for so long that the RTI may have given it up.
    pub(super) doubtful: bool,

    /// Messages that are not yet a frame.
    open: Vec<u8>,
    inbox: VecDeque<Bytes>,
    /// The cost of the inbox.
    pub(super) unread: u64,
    /// Buffers that serve again: for the head of a packet, and for one read.
    head: Vec<u8>,
    scratch: Box<[u8]>,
    /// The link has no clock, and is told the time since this.
    epoch: Instant,
    /// When `pump` last ran.
    pub(super) now: Instant,
}

impl State {
    pub(super) fn new(options: &ConnectOptions, patience: Duration, bells: Arc<Bells>) -> Result<Self, LinkError> {
        let (endpoint, now) = (options.endpoint(), Instant::now());
        if endpoint.port() == 0 {
            return Err(LinkError::Options(format!("{endpoint} has port 0; give the port that `rti serve` printed")));
        }
        Ok(Self {
            tls: endpoint.is_tls().then(|| options.tls()).transpose().map_err(LinkError::Options)?,
            endpoint,
            bells,
            token: options.token().map_err(LinkError::Options)?,
            liveness: options.liveness,
            patience,
            link: Link::new(FIRST_LIVENESS, Duration::ZERO),
            identity: None,
            rti: None,
            carrier: Carrier::Down { retry: now },
            retry: FIRST_RETRY,
            cause: "no answer".into(),
            failure: None,
            closed: false,
            doubtful: false,
            open: Vec::new(),
            inbox: VecDeque::new(),
            unread: 0,
            head: Vec::new(),
            scratch: vec![0; READ].into(),
            epoch: now,
            now,
        })
    }

    /// Whether the RTI has ever welcomed this link. That stays so through cuts.
    pub(super) fn is_open(&self) -> bool {
        self.identity.is_some()
    }

    #[inline]
    pub(super) fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    pub(super) fn check(&self) -> Result<(), LinkError> {
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// Takes the next frame that has arrived, and grants its credit again.
    pub(super) fn take(&mut self) -> Option<Bytes> {
        let frame = self.inbox.pop_front()?;
        self.unread -= link::cost(&frame);
        self.link.grant(self.unread);
        self.transmit();
        Some(frame)
    }

    #[inline]
    pub(super) fn has_open_frame(&self) -> bool {
        !self.open.is_empty()
    }

    /// Lets `write` append whole messages to the open frame, and sends that if it then has `full` bytes.
    #[inline]
    pub(super) fn append(&mut self, write: impl FnOnce(&mut Vec<u8>), full: usize) -> Result<(), LinkError> {
        let before = self.open.len();
        write(&mut self.open);
        let size = self.open.len() - before;
        if size > MAX_FRAME {
            self.open.truncate(before);
            self.open.shrink_to(2 * BATCH);
            return Err(LinkError::FrameTooLarge { size });
        } else if self.open.len() > MAX_FRAME {
            // What was written fits a frame only by itself.
            let long = self.open.split_off(before);
            self.seal();
            self.link.send(long.into());
        } else if self.open.len() < full {
            // Once for each frame: the keeper sends it if the caller does not.
            if before == 0 {
                self.bells.expect_flush();
            }
            return Ok(());
        }
        self.flush()
    }

    /// Hands the open frame to the link. A short one is copied, so that its buffer serves again.
    fn seal(&mut self) {
        if self.open.len() > 2 * BATCH {
            self.link.send(std::mem::take(&mut self.open).into());
        } else if !self.open.is_empty() {
            self.link.send(Bytes::copy_from_slice(&self.open));
            self.open.clear();
        }
    }

    /// Whether a sender should read before it goes on; see [`UNREAD_FOR`].
    pub(super) fn is_overdue(&self) -> bool {
        self.now.elapsed() >= UNREAD_FOR
    }

    /// Sends the open frame. It reads first only if credit is lacking, since a read is one more system call.
    pub(super) fn flush(&mut self) -> Result<(), LinkError> {
        if self.link.backlog() > 0 {
            self.pump();
        } else {
            self.seal();
            self.transmit();
        }
        self.hand_over();
        self.check()
    }

    /// Leaves to the keeper what could not be finished now.
    pub(super) fn hand_over(&self) {
        if self.is_stuck() || !matches!(self.carrier, Carrier::Up(_)) {
            self.bells.expect_flush();
        }
    }

    /// Whether something waits for credit, for a welcome, or for room in the socket.
    fn is_stuck(&self) -> bool {
        self.link.backlog() > 0
            || !self.link.is_attached()
            || matches!(&self.carrier, Carrier::Up(wire) if wire.channel.unwritten() > 0)
    }

    fn watch(&self) -> Option<Watch> {
        let Carrier::Up(wire) = &self.carrier else { return None };
        Some(Watch { socket: wire.socket.clone(), write: wire.channel.unwritten() > 0 })
    }

    /// The socket, if progress hangs on it. Otherwise the keeper leaves it alone, lest every answer wake both threads.
    pub(super) fn stuck(&self) -> Option<Watch> {
        self.watch().filter(|_| self.is_stuck())
    }

    /// For how long `pump` need not run if nothing happens.
    pub(super) fn pause(&self) -> Duration {
        let tick = self.link.heartbeat() / 4;
        match self.carrier {
            Carrier::Down { retry } => tick.min(retry.saturating_duration_since(self.now)),
            _ => tick,
        }
    }

    /// Sleeps until `pump` has something to do, or until `deadline`.
    pub(super) fn wait(&self, deadline: Option<Instant>) {
        let left = deadline.map_or(Duration::MAX, |deadline| deadline.saturating_duration_since(Instant::now()));
        self.bells.caller.wait(self.watch().as_ref(), self.pause().min(left));
    }

    /// Does all that can be done without waiting.
    pub(super) fn pump(&mut self) {
        if self.failure.is_some() || self.closed {
            return;
        }
        let before = std::mem::replace(&mut self.now, Instant::now());
        // The keeper pumps several times for each heartbeat, so such a gap means that the process stood still. The RTI
        // may have given it up, and only a fresh handshake tells. What the RTI said meanwhile is read first.
        if self.is_open() && self.now - before >= self.link.liveness() - 2 * self.link.heartbeat() {
            self.doubtful = true;
            self.read();
            self.cut("this process was suspended".into());
        }
        // Before reading, so that a request leaves as early as it can.
        if !self.open.is_empty() {
            self.seal();
            self.transmit();
        }
        self.read();
        self.link.tick(self.now - self.epoch);
        if self.failure.is_none() {
            self.mend();
            self.transmit();
        }
    }

    /// Writes what the link has to say, as far as the socket takes it.
    pub(super) fn transmit(&mut self) {
        let Carrier::Up(wire) = &mut self.carrier else { return };
        // With a full socket, packets wait in the link, so that a peer which never reads cannot fill the channel.
        while wire.channel.unwritten() < link::WINDOW as usize
            && let Some(packet) = self.link.transmit()
        {
            self.head.clear();
            let frame = packet.encode(&mut self.head);
            wire.channel.put(&self.head, &frame);
        }
        if let Err(error) = wire.flush() {
            // What the RTI said last may be the reason.
            self.read();
            self.cut(error.to_string());
        }
    }

    fn read(&mut self) {
        for _ in 0..READS {
            let Carrier::Up(wire) = &mut self.carrier else { return };
            let length = match wire.read(&mut self.scratch) {
                Ok(0) => return self.cut("the connection was closed".into()),
                Ok(length) => length,
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => return,
                Err(error) => return self.cut(error.to_string()),
            };
            wire.heard = self.now;
            // Any bytes are a sign of life, since a long packet may take longer than the liveness limit.
            if self.link.is_attached() {
                self.link.hear();
            }
            match wire.channel.feed(&self.scratch[..length]).and_then(|()| self.take_packets()) {
                // Settings that have worked once are not at fault, so another socket may do. Before that, they likely
                // are.
                Err(error) if self.is_open() => return self.cut(error.to_string()),
                Err(error) => return self.refused(error.to_string()),
                // A short read has emptied the socket.
                Ok(()) if length < self.scratch.len() => return,
                Ok(()) => {}
            }
        }
    }

    fn take_packets(&mut self) -> Result<(), ChannelError> {
        while let Carrier::Up(wire) = &mut self.carrier
            && let Some(bytes) = wire.channel.packet()?
        {
            if let Err(violation) = Packet::decode(bytes).and_then(|packet| self.take_packet(packet)) {
                self.lost(format!("it broke the protocol: {violation}"));
            }
        }
        Ok(())
    }

    fn take_packet(&mut self, packet: Packet) -> Result<(), link::Violation> {
        match packet {
            Packet::Close(reason) if self.is_open() => {
                self.fail(LinkError::Dropped { endpoint: self.endpoint.clone(), reason: printable(&reason) });
            }
            Packet::Close(reason) => self.refused(printable(&reason)),
            Packet::Welcome(welcome) if !self.link.is_attached() => self.welcome(*welcome)?,
            // A later version may send kinds of packet that this one can do without.
            Packet::Unknown => {}
            _ if !self.link.is_attached() => return Err(link::Violation::Malformed("it came before the welcome")),
            packet => {
                if let Some(frame) = self.link.receive(packet)? {
                    self.unread += link::cost(&frame);
                    self.inbox.push_back(frame);
                }
            }
        }
        Ok(())
    }

    /// The first welcome makes the link. A later one resumes it from what the RTI says it has received.
    fn welcome(&mut self, welcome: Welcome) -> Result<(), link::Violation> {
        if welcome.version != link::VERSION {
            return Err(link::Violation::Malformed("its version was not asked for"));
        }
        if self.is_open() {
            tracing::info!("resumed the link to the RTI at {}", self.endpoint);
        } else {
            let liveness = Duration::from_millis(welcome.liveness_ms).max(MIN_LIVENESS);
            self.link = Link::new(liveness, self.now - self.epoch);
            self.identity = Some((welcome.link, welcome.secret));
            self.rti = process::watch(welcome.process);
        }
        if let Carrier::Up(wire) = &mut self.carrier {
            wire.channel.admit();
        }
        (self.retry, self.doubtful) = (FIRST_RETRY, false);
        self.link.attach(welcome.position)
    }

    /// Keeps a socket under the link, or finds that the RTI is gone.
    fn mend(&mut self) {
        if self.is_open() && self.link.is_expired() {
            let cause = if self.link.is_attached() { String::new() } else { format!(" ({})", self.cause) };
            let limit = self.link.liveness();
            return self.lost(format!("nothing came from it for {limit:?}, the liveness limit{cause}"));
        }
        // Even a connect timeout of zero allows one attempt.
        let tried = matches!(self.carrier, Carrier::Down { .. }) && self.retry > FIRST_RETRY;
        let patience = if tried { self.patience } else { self.patience + ONE_ATTEMPT };
        if !self.is_open() && self.now - self.epoch >= patience {
            let silent = matches!(self.carrier, Carrier::Up(_));
            let cause = if silent { "something listens, but is silent".into() } else { self.cause.clone() };
            return self.fail(LinkError::Unreachable { endpoint: self.endpoint.clone(), waited: self.patience, cause });
        }
        let stale = self.link.stale_after();
        match &self.carrier {
            // A path can die without closing the socket. Another is tried while the link can still resume.
            Carrier::Up(wire) if self.now - wire.heard >= stale => self.cut("the connection went silent".into()),
            Carrier::Up(_) => {}
            Carrier::Down { retry } if self.now < *retry => {}
            Carrier::Down { .. } if self.rti.as_ref().is_some_and(process::is_gone) => {
                self.lost("its process has ended".into());
            }
            Carrier::Down { .. } => {
                self.carrier = Carrier::Dialling(dial::start(self.endpoint.clone(), self.bells.clone(), stale))
            }
            Carrier::Dialling(attempt) => match attempt.try_recv() {
                Ok(Ok(socket)) => self.greet(socket),
                Ok(Err(error)) => self.cut(error.to_string()),
                Err(_) => {}
            },
        }
    }

    /// Puts a fresh socket under the link. The hello follows the greeting at once, which saves a round trip.
    fn greet(&mut self, socket: Socket) {
        let tls = self.tls.clone().map(|(config, name)| rustls::ClientConnection::new(config, name)).transpose();
        let mut channel = match tls {
            Ok(tls) => Channel::new(Role::Dealer, tls.map(Into::into)),
            Err(error) => return self.refused(tls::explain(&error)),
        };
        let hello = Hello {
            version: link::VERSION,
            position: self.link.position(),
            resume: self.identity.clone(),
            token: self.token.clone().filter(|_| !self.is_open()),
            liveness_ms: self.liveness.map(|limit| limit.as_millis().try_into().unwrap_or(u64::MAX)),
            process: process::this(),
        };
        channel.put(&Packet::Hello(Box::new(hello)).to_bytes(), &[]);
        self.carrier = Carrier::Up(Wire { socket: Arc::new(socket), channel, heard: self.now });
    }

    /// Drops the socket or the attempt, and sets the time of the next.
    fn cut(&mut self, cause: String) {
        if self.failure.is_some() || matches!(self.carrier, Carrier::Down { .. }) {
            return;
        }
        if self.link.is_attached() && !self.closed {
            tracing::info!("the link to the RTI at {} is cut ({cause}); resuming", self.endpoint);
        }
        self.link.detach();
        self.cause = cause;
        self.carrier = Carrier::Down { retry: self.now + self.retry };
        // Never above a heartbeat, so that a short liveness limit still sees several attempts.
        self.retry = (2 * self.retry).min(LAST_RETRY).min(self.link.heartbeat());
    }

    fn refused(&mut self, reason: String) {
        self.fail(LinkError::Refused { endpoint: self.endpoint.clone(), reason });
    }

    fn lost(&mut self, reason: String) {
        self.fail(LinkError::Lost { endpoint: self.endpoint.clone(), reason });
    }

    /// Ends the link at once, whatever is still unsent, and tells the RTI so if the socket takes it.
    pub(super) fn abandon(&mut self) {
        if let Carrier::Up(wire) = &mut self.carrier
            && self.link.is_attached()
        {
            wire.channel.put(&Packet::Close(String::new()).to_bytes(), &[]);
            let _ = wire.flush();
        }
        self.lost("a wait for it was interrupted; join again to go on".into());
    }

    fn fail(&mut self, error: LinkError) {
        self.failure.get_or_insert(error);
        self.link.detach();
        self.carrier = Carrier::Down { retry: self.now };
    }

    /// Closing a socket with unread bytes resets it, which could overtake the farewell; so the RTI closes first.
    fn say_farewell(&mut self) {
        if let Carrier::Up(wire) = &mut self.carrier {
            wire.channel.put(&Packet::Close(String::new()).to_bytes(), &[]);
        }
        let end = Instant::now() + FAREWELL;
        while let Carrier::Up(wire) = &mut self.carrier
            && wire.flush().is_ok()
            && wire.read(&mut self.scratch).map_or_else(|error| error.kind() == ErrorKind::WouldBlock, |read| read > 0)
            && Instant::now() < end
        {
            self.wait(Some(end));
        }
    }

    /// Waits until all is acknowledged, or until `deadline`, and then says farewell.
    pub(super) fn close(&mut self, deadline: Option<Instant>) -> Result<(), LinkError> {
        if self.closed || !self.is_open() {
            self.closed = true;
            return Ok(());
        }
        self.seal();
        // The RTI answers a ping at once, with the acknowledgement.
        self.link.ping();
        loop {
            // What still comes is dropped, and its credit granted, so that nobody is held back by one who leaves.
            self.inbox.clear();
            self.unread = 0;
            self.link.grant(0);
            self.pump();
            let done = self.link.unacknowledged() == 0;
            if done && self.link.is_attached() {
                break;
            } else if self.failure.is_some() || deadline.is_some_and(|deadline| self.now >= deadline) {
                self.closed = true;
                self.carrier = Carrier::Down { retry: self.now };
                return if done { Ok(()) } else { self.check() };
            }
            self.wait(deadline);
        }
        self.closed = true;
        self.link.detach();
        self.say_farewell();
        self.carrier = Carrier::Down { retry: self.now };
        Ok(())
    }
}
