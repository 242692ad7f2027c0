//! One socket at the gate, from its first byte to its farewell.
//!
//! The server hears of a peer only with its first whole packet, so a port scan or a failed TLS handshake costs it
//! nothing. From then on it hears `Closed` exactly once.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use tidewarp_protocol::link::{MAX_PACKET, Packet, WINDOW};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

use super::common::Common;
use super::envelope::{PeerId, Up};
use crate::channel::{Channel, ChannelError};
use crate::fork::Unshared;
use crate::tls;
use crate::zmtp::{Role, SIGNATURE};

/// How long a dropped peer gets to read the reason.
const FAREWELL: Duration = Duration::from_secs(2);
/// More than this can wait only for a peer that acknowledges what it has not read.
const MAX_UNWRITTEN: usize = MAX_PACKET + 2 * WINDOW as usize;
/// The most bytes of unfinished packets, over all peers.
const MAX_UNFINISHED: usize = 1 << 30;
/// What a peer may send before it is admitted.
const MAX_HANDSHAKE: usize = 128 << 10;

/// A peer that the server has not admitted has a deadline, so that it cannot keep its socket for ever.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    Handshake { deadline: Instant, bytes: usize },
    Admitted,
    Leaving { deadline: Instant },
}

pub(super) struct Peer {
    id: PeerId,
    socket: Unshared<TcpStream>,
    address: SocketAddr,
    /// Made at the first byte, which tells whether the peer speaks TLS.
    channel: Option<Channel>,
    stage: Stage,
    /// Whether the server has been told of this peer.
    reported: bool,
    /// This peer's share of [`Common::unfinished`].
    unfinished: usize,
    /// Wakes the task that polls this peer.
    task: Waker,
}

impl Peer {
    pub(super) fn new(id: PeerId, socket: TcpStream, address: SocketAddr, deadline: Instant) -> Self {
        // This fails only on a socket that is closed already, which the first read shows.
        let _ = socket.set_nodelay(true);
        let (stage, task) = (Stage::Handshake { deadline, bytes: 0 }, Waker::noop().clone());
        Self { id, socket: Unshared::new(socket), address, channel: None, stage, reported: false, unfinished: 0, task }
    }

    pub(super) fn admit(&mut self) {
        self.stage = Stage::Admitted;
        if let Some(channel) = &mut self.channel {
            channel.admit();
        }
    }

    /// From here on, what the peer sends is read and thrown away, and its output is written to the end.
    pub(super) fn leave(&mut self) {
        self.stage = Stage::Leaving { deadline: Instant::now() + FAREWELL };
        self.task.wake_by_ref();
    }

    pub(super) fn is_leaving(&self) -> bool {
        matches!(self.stage, Stage::Leaving { .. })
    }

    pub(super) fn is_late(&self, now: Instant) -> bool {
        matches!(self.stage, Stage::Handshake { deadline, .. } | Stage::Leaving { deadline } if now >= deadline)
    }

    /// Closes the socket.
    pub(super) fn end(self, common: &mut Common) {
        common.unfinished -= self.unfinished;
        if self.reported {
            common.report(Up::Closed, self.id, &[]);
        }
        self.task.wake();
    }

    /// Adds a packet to the output, and says whether the peer can be kept.
    pub(super) fn put(&mut self, head: &[u8], body: &[u8]) -> bool {
        let Some(channel) = &mut self.channel else { return false };
        channel.put(head, body);
        channel.unwritten() <= MAX_UNWRITTEN
    }

    /// Writes what the socket takes now, and leaves the rest, or a failure, to the peer's task.
    pub(super) fn flush(&mut self) {
        if !matches!(self.write(), Ok(true)) {
            self.task.wake_by_ref();
        }
    }

    fn write(&mut self) -> io::Result<bool> {
        self.channel.as_mut().map_or(Ok(true), |channel| channel.flush(|bytes| self.socket.try_write(bytes)))
    }

    /// Reads and writes. Ready when the socket is done for.
    pub(super) fn poll(&mut self, cx: &mut Context<'_>, common: &mut Common) -> Poll<()> {
        self.task.clone_from(cx.waker());
        let open = self.read(cx, common).and_then(|()| self.drain(cx)).is_ok();
        if open { Poll::Pending } else { Poll::Ready(()) }
    }

    fn read(&mut self, cx: &mut Context<'_>, common: &mut Common) -> io::Result<()> {
        // One read a turn is fair to the others. After a short read the second makes no system call.
        for turn in 0..2 {
            let mut scratch = std::mem::take(&mut common.scratch);
            let mut buffer = ReadBuf::new(&mut scratch);
            let read = Pin::new(&mut *self.socket).poll_read(cx, &mut buffer);
            let (length, full) = (buffer.filled().len(), buffer.remaining() == 0);
            if length > 0 && !self.is_leaving() {
                self.take(&scratch[..length], common);
            }
            common.scratch = scratch;
            if read?.is_pending() {
                break;
            } else if length == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            } else if full || turn == 1 {
                // The socket has not said `Pending`, so nothing else would wake this task.
                cx.waker().wake_by_ref();
                break;
            }
        }
        Ok(())
    }

    /// Writes until all is out, or the socket will wake the task.
    fn drain(&mut self, cx: &mut Context<'_>) -> io::Result<()> {
        while !self.write()? {
            if self.socket.poll_write_ready(cx)?.is_pending() {
                return Ok(());
            }
        }
        if self.is_leaving() {
            // The peer closes first. Closing here, with bytes unread, would reset the socket and lose the reason.
            let _ = Pin::new(&mut *self.socket).poll_shutdown(cx);
        }
        Ok(())
    }

    /// Takes in bytes, of which there is at least one, and holds the peer to its limits.
    fn take(&mut self, bytes: &[u8], common: &mut Common) {
        if self.channel.is_none() {
            let tls = common.tls.clone().filter(|_| bytes[0] == tls::HANDSHAKE);
            let tls = tls.and_then(|config| rustls::ServerConnection::new(config).ok());
            let secure = tls.is_some();
            self.channel = Some(Channel::new(Role::Router, tls.map(Into::into)));
            // It is answered without TLS all the same, so that a federate can show the reason.
            if common.tls.is_some() && !secure {
                let reason = "the RTI takes only TLS; write its endpoint as tls:// and give its CA with --ca";
                return self.refuse(if bytes[0] == SIGNATURE { reason } else { "not a federate" }, common);
            }
        }
        if let Stage::Handshake { bytes: taken, .. } = &mut self.stage {
            *taken += bytes.len();
            if *taken > MAX_HANDSHAKE {
                return self.refuse(&format!("the handshake is over the limit of {MAX_HANDSHAKE} bytes"), common);
            }
        }
        match self.pass(bytes, common) {
            // Only a peer in the middle of a long packet pays for the shortage.
            Ok(()) if common.unfinished > MAX_UNFINISHED && self.unfinished > WINDOW as usize => {
                self.refuse(&format!("the RTI is taking in over {MAX_UNFINISHED} bytes at once, its limit"), common);
            }
            Ok(()) => {}
            // Anyone on the path can spoil a TLS record, so that is a cut, after which the link may resume.
            Err(ChannelError::Tls(error)) => {
                tracing::debug!(peer = %self.address, "TLS failed: {error}");
                self.leave();
            }
            Err(error) => self.refuse(&error.to_string(), common),
        }
    }

    /// Passes every whole packet up to the server.
    fn pass(&mut self, bytes: &[u8], common: &mut Common) -> Result<(), ChannelError> {
        let Some(channel) = &mut self.channel else { return Ok(()) };
        channel.feed(bytes)?;
        let mut whole = false;
        while let Some(packet) = channel.packet()? {
            if !std::mem::replace(&mut self.reported, true) {
                let address = self.address.to_string();
                let about = [address.as_bytes(), &[0], channel.certificate().unwrap_or_default()].concat();
                common.report(Up::Opened, self.id, &about);
            }
            common.report(Up::Packet, self.id, &packet);
            whole = true;
        }
        // A long packet on a slow path may take longer than the liveness limit.
        if !whole && self.stage == Stage::Admitted {
            common.report(Up::Alive, self.id, &[]);
        }
        common.unfinished = common.unfinished - self.unfinished + channel.unfinished();
        self.unfinished = channel.unfinished();
        Ok(())
    }

    /// Tells the peer and the server which rule was broken, and has the peer leave.
    fn refuse(&mut self, reason: &str, common: &mut Common) {
        if self.reported {
            common.report(Up::Broken, self.id, reason.as_bytes());
        } else {
            tracing::debug!(peer = %self.address, "refused a connection: {reason}");
        }
        self.put(&Packet::Close(reason.to_owned()).to_bytes(), &[]);
        common.unfinished -= std::mem::take(&mut self.unfinished);
        if let Some(channel) = &mut self.channel {
            channel.discard_input();
        }
        self.leave();
    }
}
