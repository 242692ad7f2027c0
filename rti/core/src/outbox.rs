//! Everything that leaves the core: encoded notices for each session, and effects for the host.

use std::collections::VecDeque;
use std::time::Duration;

use tidewarp_protocol::{Exception, FederateHandle, Notice};

use super::StoreJob;

/// Output is handed over in chunks of about this size.
const CHUNK: usize = 256 << 10;

/// The host's name for one connected peer.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SessionId(pub u64);

/// How much a log line matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Level {
    /// The ordinary course of a federation.
    Info,
    /// A loss, a failure or a standstill.
    Warn,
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
    /// Run the job, and give the result to [`Rti::stored`](super::Rti::stored).
    Store(StoreJob),
}

/// What has become of a session's federate.
#[derive(Debug)]
pub(super) enum Change {
    /// It has left, perhaps with an exception for its later calls.
    Left(Option<Exception>),
    /// A restore has given it another handle.
    Became(FederateHandle),
}

/// A session's place in the outbox.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Port(usize);

#[derive(Debug, Default)]
pub(super) struct Line {
    pub session: SessionId,
    /// Bytes that the host holds for the peer.
    pub backlog: u64,
    /// The senders that the host slows for it.
    pub holds: Vec<SessionId>,
    bytes: Vec<u8>,
    /// Where chunks end, short of the last.
    cuts: Vec<usize>,
}

#[derive(Debug, Default)]
pub(super) struct Outbox {
    /// The wall clock, as last told.
    pub now: Duration,
    pub effects: VecDeque<Effect>,
    pub changes: Vec<(SessionId, Change)>,
    /// How many store jobs have been issued.
    pub jobs: u64,
    lines: Vec<Line>,
    touched: Vec<Port>,
    /// A closed port is free only once it has been drained.
    closed: Vec<Port>,
    free: Vec<Port>,
}

impl Outbox {
    pub fn open(&mut self, session: SessionId) -> Port {
        let port = self.free.pop().unwrap_or_else(|| {
            self.lines.push(Line::default());
            Port(self.lines.len() - 1)
        });
        self.lines[port.0].session = session;
        port
    }

    pub fn close(&mut self, port: Port) {
        self.closed.push(port);
    }

    pub fn line(&self, port: Port) -> &Line {
        &self.lines[port.0]
    }

    pub fn line_mut(&mut self, port: Port) -> &mut Line {
        &mut self.lines[port.0]
    }

    pub fn undrained(&self, port: Port) -> usize {
        self.lines[port.0].bytes.len()
    }

    /// Where the next whole notice goes.
    #[inline]
    pub fn buffer(&mut self, port: Port) -> &mut Vec<u8> {
        let line = &mut self.lines[port.0];
        if line.bytes.is_empty() {
            self.touched.push(port);
        } else if line.bytes.len() - line.cuts.last().unwrap_or(&0) >= CHUNK {
            line.cuts.push(line.bytes.len());
        }
        &mut line.bytes
    }

    #[inline]
    pub fn send(&mut self, port: Port, notice: &Notice) {
        notice.write(self.buffer(port));
    }

    pub fn drain(&mut self, mut take: impl FnMut(SessionId, &[u8])) {
        for port in self.touched.drain(..) {
            let line = &mut self.lines[port.0];
            let mut start = 0;
            for end in line.cuts.drain(..).chain([line.bytes.len()]) {
                take(line.session, &line.bytes[start..end]);
                start = end;
            }
            line.bytes.clear();
            line.bytes.shrink_to(CHUNK);
        }
        for port in self.closed.drain(..) {
            self.lines[port.0] = Line::default();
            self.free.push(port);
        }
    }
}
