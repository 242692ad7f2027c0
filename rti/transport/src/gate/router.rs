//! The ZeroMQ ROUTER, and the private connection on which the gate is its one DEALER.

use std::io;
use std::path::PathBuf;

use bytes::Bytes;
use tokio::io::AsyncWriteExt;
use tokio::net::{UnixListener, UnixStream};
use zeromq::{RouterSocket, Socket, SocketOptions, SocketRecv, SocketSend, ZmqMessage};

use super::envelope::{self, Directive, Down, News, Up};
use crate::channel::READ;
use crate::tls::random_secret;
use crate::zmtp::{self, Role};

/// The server's end of the gate: news of all peers comes out of it, and directives for them go in.
pub struct Router {
    socket: RouterSocket,
    /// The identity under which the ROUTER knows the gate.
    gate: Bytes,
}

impl Router {
    /// Makes the ROUTER, and returns it with the gate's end of the private connection.
    ///
    /// The ROUTER never listens. It dials a socket that takes only this process, and is closed right after. On Linux
    /// that socket has an abstract name, so no file is ever made.
    pub(super) async fn connect() -> io::Result<(Self, UnixStream)> {
        let name = format!("tidewarp-{}", &random_secret().expose()[..16]);
        let path = if cfg!(target_os = "linux") {
            PathBuf::from(format!("\0{name}"))
        } else {
            std::env::temp_dir().join(name)
        };
        let listener = UnixListener::bind(&path)?;
        let mut options = SocketOptions::default();
        options.read_buffer(512, READ, 2);
        let mut socket = RouterSocket::with_options(options);
        let endpoint = format!("ipc://{}", path.display());
        let dial = async { socket.connect(&endpoint).await.map_err(io::Error::other) };
        let answer = async {
            loop {
                let (mut pipe, _) = listener.accept().await?;
                // Any local process may find an abstract name, and this connection is trusted with every peer's
                // traffic.
                if pipe.peer_cred()?.pid().and_then(|id| u32::try_from(id).ok()) == Some(std::process::id()) {
                    let mut greeting = Vec::new();
                    zmtp::greet(&mut greeting, Role::Dealer);
                    pipe.write_all(&greeting).await?;
                    return Ok(pipe);
                }
            }
        };
        let connected = tokio::try_join!(dial, answer);
        if !cfg!(target_os = "linux") {
            let _ = std::fs::remove_file(&path);
        }
        Ok((Self { socket, gate: Bytes::new() }, connected?.1))
    }

    /// The next news from the gate. It is safe to cancel.
    pub async fn receive(&mut self) -> io::Result<News> {
        let mut parts = self.socket.recv().await.map_err(io::Error::other)?.into_vecdeque();
        let news = parts.pop_back().and_then(|message| envelope::open(&Up::ALL, message));
        // A ROUTER puts its name for the sender in front, and needs that name on what goes back.
        self.gate = parts.pop_back().unwrap_or_default();
        let (kind, peer, body) = news.ok_or_else(|| io::Error::other("a message from the gate has no envelope"))?;
        Ok(News { kind, peer, body })
    }

    /// Hands a directive to the gate, which always reads, so this never waits for long. It must not be cancelled.
    pub async fn send(&mut self, directive: Directive) -> io::Result<()> {
        let (kind, peer, packet) = match directive {
            Directive::Send(peer, packet) => (Down::Packet, peer, Some(packet)),
            Directive::Admit(peer) => (Down::Admit, peer, None),
            Directive::Drop(peer) => (Down::Drop, peer, None),
        };
        let mut head = Vec::with_capacity(40);
        head.extend_from_slice(&envelope::seal(kind as u8, peer));
        let body = packet.map(|packet| packet.encode(&mut head)).unwrap_or_default();
        // The body is a part of its own, so that it need not be copied behind its head.
        let message = ZmqMessage::try_from(vec![self.gate.clone(), head.into(), body]).expect("it has parts");
        self.socket.send(message).await.map_err(io::Error::other)
    }
}
