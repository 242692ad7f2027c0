//! The gate: all that stands between the network and the ZeroMQ ROUTER.
//!
//! It accepts sockets, speaks TLS, checks every length, limits handshakes, and can drop one peer. The packets that pass
//! go to the ROUTER over one private connection, each in an envelope that names its peer, and come back the
//! same way. So the packets of many peers share a system call there, and a full socket holds up only its own peer.
//!
//! All state is one `Gate` on the server's thread. A task exists for each socket only to be woken by it.

mod common;
mod envelope;
mod peer;
mod router;

use std::collections::{BTreeSet, HashMap};
use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use bytes::{Bytes, BytesMut};
use tokio::io::{AsyncRead, ReadBuf};
use tokio::net::{TcpListener, TcpStream, UnixStream};

use crate::channel::release;
use crate::fork::Unshared;
use crate::spin::Activity;
use crate::zmtp::{Decoder, Role};
use common::Common;
use envelope::Down;
pub use envelope::{Directive, News, PeerId, Up};
use peer::Peer;
pub use router::Router;

/// Sockets whose peer is not admitted. One more pushes out the oldest, so idle sockets cannot lock others out.
const MAX_STRANGERS: usize = 512;
/// Peers are not read while this much waits for the ROUTER.
const MAX_UPWARD: usize = 4 << 20;
/// How often deadlines are looked at. One timer for all is cheaper than one for each socket.
const SWEEP: Duration = Duration::from_millis(250);

struct Gate {
    common: Common,
    peers: HashMap<PeerId, Peer>,
    /// The peers that are not admitted yet, or are leaving: those with a deadline.
    strangers: BTreeSet<PeerId>,
    /// How long a new socket has until it is admitted.
    handshake: Duration,
    /// Peers that wait for room in `upward`.
    parked: Vec<Waker>,
    /// Peers with new output.
    touched: Vec<PeerId>,

    /// The private connection to the ROUTER.
    pipe: UnixStream,
    /// Wakes the task that serves the pipe, when there is something to pass up.
    pipe_task: Waker,
    decoder: Decoder,
    /// From the ROUTER, and not yet a whole part.
    downward: BytesMut,
    /// The first part of a message from the ROUTER.
    envelope: Option<Bytes>,
    activity: Arc<Activity>,
}

/// Never contended, as all tasks share one thread. The mutex only makes them `Send`.
fn lock(gate: &Mutex<Gate>) -> MutexGuard<'_, Gate> {
    gate.lock().expect("the gate has not panicked")
}

/// Starts the gate on the present runtime, and returns the ROUTER behind it and the task whose end is its failure.
pub async fn start(
    listener: std::net::TcpListener,
    tls: Option<Arc<rustls::ServerConfig>>,
    handshake: Duration,
    activity: Arc<Activity>,
) -> io::Result<(Router, tokio::task::JoinHandle<io::Error>)> {
    listener.set_nonblocking(true)?;
    let listener = Unshared::new(TcpListener::from_std(listener)?);
    let (router, pipe) = Router::connect().await?;
    let gate = Arc::new(Mutex::new(Gate {
        common: Common::new(tls),
        peers: HashMap::new(),
        strangers: BTreeSet::new(),
        handshake,
        parked: Vec::new(),
        touched: Vec::new(),
        pipe,
        pipe_task: Waker::noop().clone(),
        // The ROUTER is in this process, and what it sends has passed the link's limits.
        decoder: Decoder::new(Role::Router, usize::MAX / 2),
        downward: BytesMut::new(),
        envelope: None,
        activity,
    }));
    tokio::spawn(accept(listener, gate.clone()));
    Ok((router, tokio::spawn(std::future::poll_fn(move |cx| lock(&gate).poll_pipe(cx)))))
}

/// Gives each new socket a peer and a task, and sweeps in between.
async fn accept(listener: Unshared<TcpListener>, gate: Arc<Mutex<Gate>>) {
    let mut sweep = tokio::time::interval(SWEEP);
    sweep.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    let mut id: PeerId = 0;
    loop {
        tokio::select! {
            _ = sweep.tick() => lock(&gate).sweep(),
            accepted = listener.accept() => match accepted {
                Ok((socket, address)) => {
                    id += 1;
                    lock(&gate).add(id, socket, address);
                    let gate = gate.clone();
                    tokio::spawn(std::future::poll_fn(move |cx| lock(&gate).poll_peer(id, cx)));
                }
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    // Most likely the process is out of files. Trying again at once would spin, and a sweep may free
                    // some.
                    tracing::warn!("cannot accept a connection: {error}");
                    sweep.tick().await;
                    lock(&gate).sweep();
                }
            },
        }
    }
}

impl Gate {
    fn add(&mut self, id: PeerId, socket: TcpStream, address: std::net::SocketAddr) {
        // Numbers rise, so the first is the oldest.
        if self.strangers.len() >= MAX_STRANGERS
            && let Some(&oldest) = self.strangers.first()
        {
            self.remove(oldest);
        }
        self.strangers.insert(id);
        self.peers.insert(id, Peer::new(id, socket, address, Instant::now() + self.handshake));
    }

    fn remove(&mut self, id: PeerId) {
        self.strangers.remove(&id);
        if let Some(peer) = self.peers.remove(&id) {
            peer.end(&mut self.common);
            self.pipe_task.wake_by_ref();
        }
    }

    /// Removes the peers that are too long over their handshake or their farewell.
    fn sweep(&mut self) {
        let now = Instant::now();
        let late: Vec<_> = self.strangers.iter().copied().filter(|id| self.peers[id].is_late(now)).collect();
        for id in late {
            self.remove(id);
        }
    }

    /// One turn of a peer's task. Ready when the peer is gone.
    fn poll_peer(&mut self, id: PeerId, cx: &mut Context<'_>) -> Poll<()> {
        let Some(peer) = self.peers.get_mut(&id) else { return Poll::Ready(()) };
        self.activity.note();
        let upward = self.common.upward.bytes.len();
        // Unread bytes stay in the kernel, where TCP slows the sender.
        if upward >= MAX_UPWARD {
            self.parked.push(cx.waker().clone());
            return Poll::Pending;
        }
        let outcome = peer.poll(cx, &mut self.common);
        if peer.is_leaving() {
            self.strangers.insert(id);
        }
        if self.common.upward.bytes.len() > upward {
            self.pipe_task.wake_by_ref();
        }
        if outcome.is_ready() {
            self.remove(id);
        }
        outcome
    }

    /// One turn of the pipe's task, which ends only by a failure.
    fn poll_pipe(&mut self, cx: &mut Context<'_>) -> Poll<io::Error> {
        self.pipe_task.clone_from(cx.waker());
        self.activity.note();
        match self.take_downward(cx).and_then(|()| self.pass_upward(cx)) {
            Ok(()) => Poll::Pending,
            Err(error) => Poll::Ready(error),
        }
    }

    /// Writes to the ROUTER what its socket takes, and lets the parked peers go on if that made room.
    fn pass_upward(&mut self, cx: &mut Context<'_>) -> io::Result<()> {
        while !self.common.upward.flush(|bytes| self.pipe.try_write(bytes))? {
            if self.pipe.poll_write_ready(cx)?.is_pending() {
                break;
            }
        }
        if self.common.upward.bytes.len() < MAX_UPWARD {
            self.parked.drain(..).for_each(Waker::wake);
        }
        Ok(())
    }

    /// Reads all that the ROUTER has sent, whatever the peers take, so that no peer can hold up the server.
    fn take_downward(&mut self, cx: &mut Context<'_>) -> io::Result<()> {
        loop {
            let mut buffer = ReadBuf::new(&mut self.common.scratch);
            if Pin::new(&mut self.pipe).poll_read(cx, &mut buffer)?.is_pending() {
                return Ok(());
            } else if buffer.filled().is_empty() {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            self.downward.extend_from_slice(buffer.filled());
            while let Some((part, more)) = self.decoder.part(&mut self.downward).map_err(io::Error::other)? {
                release(&mut self.downward, &part);
                match self.envelope.take() {
                    None if more => self.envelope = Some(part),
                    Some(envelope) if !more => self.carry_out(envelope, &part),
                    _ => return Err(io::Error::other("a message from the ROUTER has not two parts")),
                }
            }
            // After the whole read, so that a peer's packets share one write.
            while let Some(id) = self.touched.pop() {
                if let Some(peer) = self.peers.get_mut(&id) {
                    peer.flush();
                }
            }
        }
    }

    /// A directive for a peer that has gone meanwhile is void; the server hears of that by `Closed`.
    fn carry_out(&mut self, envelope: Bytes, body: &[u8]) {
        let Some((kind, id, head)) = envelope::open(&Down::ALL, envelope) else { return };
        let Some(peer) = self.peers.get_mut(&id).filter(|peer| !peer.is_leaving()) else { return };
        match kind {
            Down::Packet if peer.put(&head, body) => {}
            Down::Packet => return self.remove(id),
            Down::Admit => {
                peer.admit();
                self.strangers.remove(&id);
            }
            Down::Drop => {
                peer.leave();
                self.strangers.insert(id);
            }
        }
        if self.touched.last() != Some(&id) {
            self.touched.push(id);
        }
    }
}
