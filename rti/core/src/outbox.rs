//! Everything that leaves the core: the encoded notices for each session, and what has become of its federate.

use std::time::Duration;

use tidewarp_protocol::{Exception, FederateHandle, Notice};

/// Output is handed over in chunks of about this size.
const CHUNK: usize = 256 << 10;

/// The host's name for one connected peer.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SessionId(pub u64);

/// What has become of a session's federate.
#[derive(Debug)]
pub enum Change {
    /// It has left, perhaps with an exception for its later calls.
    Left(Option<Exception>),
    /// A restore has given it another handle.
    Became(FederateHandle),
}

/// A session's place in the outbox.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Port(usize);

/// The way out to one session.
#[derive(Debug, Default)]
pub struct Outlet {
    pub session: SessionId,
    /// Bytes that the host holds for the peer.
    pub backlog: u64,
    /// The senders that the host slows for it.
    pub slowed: Vec<SessionId>,
    bytes: Vec<u8>,
    /// Where chunks end, short of the last.
    cuts: Vec<usize>,
}

#[derive(Debug, Default)]
pub struct Outbox {
    /// The wall clock, as last told.
    pub now: Duration,
    pub changes: Vec<(SessionId, Change)>,
    /// How many store jobs have been issued.
    jobs: u64,
    outlets: Vec<Outlet>,
    touched: Vec<Port>,
    /// A closed port is free only once it has been drained.
    closed: Vec<Port>,
    free: Vec<Port>,
}

impl Outbox {
    /// Ports are reused, so the outbox grows with the sessions that are open and not with all there have been.
    pub fn open(&mut self, session: SessionId) -> Port {
        let port = self.free.pop().unwrap_or_else(|| {
            self.outlets.push(Outlet::default());
            Port(self.outlets.len() - 1)
        });
        self.outlets[port.0].session = session;
        port
    }

    pub fn close(&mut self, port: Port) {
        self.closed.push(port);
    }

    pub fn outlet(&self, port: Port) -> &Outlet {
        &self.outlets[port.0]
    }

    pub fn outlet_mut(&mut self, port: Port) -> &mut Outlet {
        &mut self.outlets[port.0]
    }

    pub fn undrained(&self, port: Port) -> usize {
        self.outlets[port.0].bytes.len()
    }

    /// Where the next whole notice goes.
    pub fn buffer(&mut self, port: Port) -> &mut Vec<u8> {
        let outlet = &mut self.outlets[port.0];
        if outlet.bytes.is_empty() {
            self.touched.push(port);
        } else if outlet.bytes.len() - outlet.cuts.last().unwrap_or(&0) >= CHUNK {
            outlet.cuts.push(outlet.bytes.len());
        }
        &mut outlet.bytes
    }

    pub fn send(&mut self, port: Port, notice: &Notice) {
        notice.write(self.buffer(port));
    }

    /// A number that no other store job of this RTI has.
    pub fn next_job_number(&mut self) -> u64 {
        self.jobs += 1;
        self.jobs
    }

    /// The reason of the first federate that was dismissed since the changes were last taken.
    pub fn first_dismissal(&self) -> Option<&Exception> {
        self.changes.iter().find_map(|(_, change)| match change {
            Change::Left(exception) => exception.as_ref(),
            Change::Became(_) => None,
        })
    }

    pub fn note_change(&mut self, port: Port, change: Change) {
        self.changes.push((self.outlet(port).session, change));
    }

    /// With a `dismissal` the federate is told why it is a member no longer.
    pub fn end_membership(&mut self, port: Port, dismissal: Option<Exception>) {
        if let Some(exception) = dismissal.clone() {
            self.send(port, &Notice::Dismissed { exception });
        }
        self.note_change(port, Change::Left(dismissal));
    }

    /// Visits only the ports that were written to, so an idle session costs nothing.
    pub fn drain(&mut self, mut take: impl FnMut(SessionId, &[u8])) {
        for port in self.touched.drain(..) {
            let outlet = &mut self.outlets[port.0];
            let mut start = 0;
            for end in outlet.cuts.drain(..).chain([outlet.bytes.len()]) {
                take(outlet.session, &outlet.bytes[start..end]);
                start = end;
            }
            outlet.bytes.clear();
            // One burst must not keep its memory for the rest of the session.
            outlet.bytes.shrink_to(CHUNK);
        }
        for port in self.closed.drain(..) {
            self.outlets[port.0] = Outlet::default();
            self.free.push(port);
        }
    }
}
