//! The link: frames that arrive once and in order, over connections that break.
//!
//! A [`Link`] is one end. It numbers frames and keeps each until it is acknowledged, so that a new connection can go on
//! where the last one stopped. It sends heartbeats, counts the peer's silence, and sends no more than the peer's credit
//! allows. It has no socket and no clock: packets and the time are handed in, packets are taken out.
//!
//! ```
//! use std::time::Duration;
//! use tidewarp_protocol::link::Link;
//!
//! let (now, liveness) = (Duration::ZERO, Duration::from_secs(10));
//! let (mut a, mut b) = (Link::new(liveness, now), Link::new(liveness, now));
//! a.attach(b.position())?;
//! a.send("once".into());
//! let _lost = a.transmit();
//!
//! // On a new connection, each side learns where the other stands.
//! a.attach(b.position())?;
//! b.attach(a.position())?;
//! assert_eq!(b.receive(a.transmit().unwrap())?.unwrap(), "once");
//! # Ok::<(), tidewarp_protocol::link::Violation>(())
//! ```

mod packet;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::time::Duration;

use bytes::Bytes;

pub use packet::{Hello, MAX_CONTROL, Packet, Position, Process, Secret, Violation, Welcome};

/// The version of the link that this code speaks.
pub const VERSION: u32 = 1;
/// The longest frame, in bytes.
pub const MAX_FRAME: usize = 64 << 20;
/// The longest packet, in bytes: a frame and its header.
pub const MAX_PACKET: usize = MAX_FRAME + 64;
/// The [cost] that may be in flight or unread on a link, in each direction. The last frame may reach beyond it.
pub const WINDOW: u64 = 4 << 20;

/// What a frame counts against credit: its length, and a little for keeping it, so that empty frames are not free.
pub fn cost(frame: &[u8]) -> u64 {
    frame.len() as u64 + 64
}

/// One end of a link. It starts detached.
#[derive(Debug, Default)]
pub struct Link {
    attached: bool,

    /// Every frame that is not acknowledged. The first has the number `acked`.
    outbox: VecDeque<Bytes>,
    acked: Count,
    /// Transmitted, as far as the present connection is concerned.
    sent: Count,
    /// The most frames that were ever transmitted.
    ever_sent: u64,
    /// The cost of all frames that were ever queued. Every cost here is such a running total, so none is reset.
    queued_cost: u64,
    /// This end may start a frame while `sent.cost` is below this.
    credit: u64,

    received: Count,
    /// The peer's credit. It never falls, so a repeated or late packet takes nothing back.
    granted: u64,
    /// `received.cost` and `granted` as the peer was last told them.
    told_received: u64,
    told_granted: u64,
    ack_due: bool,
    ping_due: bool,

    liveness: Duration,
    last_tick: Duration,
    /// Whether the peer has shown life since the last tick.
    heard: bool,
    silence: Duration,
    /// For how long this end has transmitted nothing.
    quiet: Duration,
}

#[derive(Debug, Clone, Copy, Default)]
struct Count {
    frames: u64,
    cost: u64,
}

impl Count {
    fn add(&mut self, frame: &[u8]) {
        self.frames += 1;
        self.cost += cost(frame);
    }
}

impl Link {
    /// A link whose peer may be silent for `liveness`. `now` counts from any fixed moment.
    pub fn new(liveness: Duration, now: Duration) -> Self {
        Self { granted: WINDOW, told_granted: WINDOW, liveness, last_tick: now, ..Self::default() }
    }

    /// Where this end stands, for a hello or a welcome.
    pub fn position(&self) -> Position {
        Position { received: self.received.frames, credit: self.granted }
    }

    /// Goes on over a new connection, from where the peer stands. No packet of an older connection may follow.
    ///
    /// # Errors
    /// [`Violation::BadAck`] if the peer cannot stand there.
    pub fn attach(&mut self, peer: Position) -> Result<(), Violation> {
        // The peer may have more than the last connection carried, since an earlier one may have got further.
        self.acknowledge(peer, self.ever_sent)?;
        self.sent = self.acked;
        self.attached = true;
        self.heard = true;
        // Credit may have been granted since the position that the peer was given.
        self.ack_due = self.received.frames > 0;
        Ok(())
    }

    /// The connection is gone. Frames wait for the next one, and the silence counts on.
    pub fn detach(&mut self) {
        self.attached = false;
    }

    /// Whether the link has a connection.
    pub fn is_attached(&self) -> bool {
        self.attached
    }

    /// Queues a frame of at most [`MAX_FRAME`] bytes. The caller keeps the [backlog](Self::backlog) in bounds.
    pub fn send(&mut self, frame: Bytes) {
        self.queued_cost += cost(&frame);
        self.outbox.push_back(frame);
    }

    /// The cost of the frames that wait for credit or for a connection.
    pub fn backlog(&self) -> u64 {
        self.queued_cost - self.sent.cost
    }

    /// How many frames the peer has not acknowledged.
    pub fn unacknowledged(&self) -> usize {
        self.outbox.len()
    }

    /// Asks the peer to acknowledge as soon as the backlog has left.
    pub fn ping(&mut self) {
        self.ping_due = true;
    }

    /// The next packet to write, if any.
    pub fn transmit(&mut self) -> Option<Packet> {
        if !self.attached {
            return None;
        }
        let position = self.position();
        // The second bound keeps a peer that grants credit but never acknowledges from filling the outbox.
        let allowed = self.sent.cost < self.credit.min(self.acked.cost + WINDOW);
        // Without data to carry it, news is told once it comes to a quarter of the window: long before the peer
        // runs out of credit, and far less often than once a frame.
        let untold = (self.received.cost - self.told_received).max(self.granted - self.told_granted);
        let packet = match self.outbox.get((self.sent.frames - self.acked.frames) as usize) {
            Some(frame) if allowed => {
                let number = self.sent.frames;
                self.sent.add(frame);
                self.ever_sent = self.ever_sent.max(self.sent.frames);
                Packet::Data { number, position, frame: frame.clone() }
            }
            None if self.ping_due => {
                self.ping_due = false;
                Packet::Ping(position)
            }
            _ if self.ack_due || untold >= WINDOW / 4 => Packet::Ack(position),
            _ => return None,
        };
        self.told_received = self.received.cost;
        self.told_granted = self.granted;
        self.ack_due = false;
        self.quiet = Duration::ZERO;
        Some(packet)
    }

    /// Takes in a packet and returns its frame, if it has one. [`Packet::Close`] is the caller's to handle.
    ///
    /// # Errors
    /// The [`Violation`], if the peer broke a rule.
    pub fn receive(&mut self, packet: Packet) -> Result<Option<Bytes>, Violation> {
        self.heard = true;
        match packet {
            Packet::Data { number, position, frame } => {
                if number != self.received.frames {
                    return Err(Violation::OutOfOrder { expected: self.received.frames, got: number });
                }
                // Only the start of a frame needs credit, or one that is longer than the window could never be sent.
                if self.received.cost >= self.granted {
                    return Err(Violation::NoCredit);
                }
                self.acknowledge(position, self.sent.frames)?;
                self.received.add(&frame);
                return Ok(Some(frame));
            }
            Packet::Ack(position) => self.acknowledge(position, self.sent.frames)?,
            Packet::Ping(position) => {
                self.acknowledge(position, self.sent.frames)?;
                self.ack_due = true;
            }
            Packet::Unknown => {}
            Packet::Hello(_) | Packet::Welcome(_) | Packet::Close(_) => return Err(Violation::Unexpected),
        }
        Ok(None)
    }

    /// Lets go of the frames that the peer has. It cannot have more than `most`, nor fewer than it has said before.
    fn acknowledge(&mut self, peer: Position, most: u64) -> Result<(), Violation> {
        if !(self.acked.frames..=most).contains(&peer.received) {
            return Err(Violation::BadAck(peer.received));
        }
        for frame in self.outbox.drain(..(peer.received - self.acked.frames) as usize) {
            self.acked.add(&frame);
        }
        self.credit = self.credit.max(peer.credit);
        Ok(())
    }

    /// Grants credit for all that was received, but for the cost `unread`. Not calling this holds the peer back.
    pub fn grant(&mut self, unread: u64) {
        self.granted = self.granted.max(self.received.cost.saturating_sub(unread) + WINDOW);
    }

    /// Notes a sign of life that is no whole packet, such as the start of a long one.
    pub fn hear(&mut self) {
        self.heard = true;
    }

    /// Lets time pass. Call it at least once a [heartbeat](Self::heartbeat), and then [`transmit`](Self::transmit).
    ///
    /// A longer gap means that this end was suspended, and is not held against the peer.
    pub fn tick(&mut self, now: Duration) {
        let passed = now.saturating_sub(self.last_tick).min(2 * self.heartbeat());
        self.last_tick = now;
        self.silence = if std::mem::take(&mut self.heard) { Duration::ZERO } else { self.silence + passed };
        self.quiet += passed;
        self.ack_due |= self.quiet >= self.heartbeat();
    }

    /// The time after which an idle end sends an acknowledgement.
    pub fn heartbeat(&self) -> Duration {
        (self.liveness / 10).min(Duration::from_secs(1))
    }

    /// For how long the peer may be silent.
    pub fn liveness(&self) -> Duration {
        self.liveness
    }

    /// For how long the peer has been silent.
    pub fn silence(&self) -> Duration {
        if self.heard { Duration::ZERO } else { self.silence }
    }

    /// The silence after which a connection is given up for a new one, since it may lose all in one direction.
    pub fn stale_after(&self) -> Duration {
        (self.liveness / 2).min(Duration::from_secs(5))
    }

    /// Whether the peer has been silent for the liveness limit.
    pub fn is_expired(&self) -> bool {
        self.silence() >= self.liveness
    }
}
