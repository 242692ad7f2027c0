//! One connection's bytes in both directions: TLS if asked for, then ZMTP. It has no socket; both ends use it.
//!
//! Bytes from the socket go into [`Channel::feed`] and come out as whole packets. Packets go into [`Channel::put`] and
//! wait, framed and encrypted, until the owner flushes them. Nothing blocks, so the same code serves the client's plain
//! socket and the gate's tasks.

use std::io::{self, BufRead, ErrorKind, Write};

use bytes::{Buf, BufMut, Bytes, BytesMut};
use tidewarp_protocol::link::{MAX_CONTROL, MAX_PACKET};

use crate::tls;
use crate::zmtp::{self, Decoder, Role, ZmtpError};

/// A buffer that grew beyond this gives its memory back once it is empty.
const KEEP: usize = 1 << 20;
/// How much one read takes from a socket.
pub(crate) const READ: usize = 128 << 10;

/// What makes a connection useless. Whether the link above it can resume is for the owner to say.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ChannelError {
    #[error(transparent)]
    Zmtp(#[from] ZmtpError),
    #[error("{}", tls::explain(.0))]
    Tls(#[from] rustls::Error),
    #[error("the RTI does not use TLS; write its endpoint as tcp://, or start it with --certs")]
    NoTls,
}

/// The state of one connection between its socket and its packets.
#[derive(Debug)]
pub(crate) struct Channel {
    /// Boxed, so that a channel without TLS stays small.
    tls: Option<Box<rustls::Connection>>,
    /// Whether the first byte has been looked at, which tells a peer without TLS.
    started: bool,
    decoder: Decoder,
    /// Decrypted, and not yet a whole packet.
    input: BytesMut,
    /// What goes to the socket, encrypted already.
    output: Output,
}

/// Bytes on their way to a socket.
#[derive(Debug, Default)]
pub(crate) struct Output {
    pub(crate) bytes: BytesMut,
    /// Noted while the bytes are there: once they are written, the buffer no longer shows how much memory it holds.
    grown: bool,
}

impl Output {
    /// Writes as much as `write` takes without blocking, and says whether that was all.
    pub(crate) fn flush(&mut self, mut write: impl FnMut(&[u8]) -> io::Result<usize>) -> io::Result<bool> {
        self.grown |= self.bytes.len() > KEEP;
        while !self.bytes.is_empty() {
            match write(&self.bytes) {
                Ok(0) => return Err(ErrorKind::WriteZero.into()),
                Ok(written) => self.bytes.advance(written),
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(false),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        if std::mem::take(&mut self.grown) {
            self.bytes = BytesMut::new();
        }
        Ok(true)
    }
}

/// Lets go of the memory behind a long message, which would otherwise stay with the rest of the buffer.
pub(crate) fn release(input: &mut BytesMut, message: &Bytes) {
    if message.len() > KEEP {
        *input = BytesMut::from(&input[..]);
    }
}

impl Channel {
    /// Starts with the greeting as its output. Until [`admit`](Self::admit), it takes only short packets.
    pub(crate) fn new(role: Role, tls: Option<rustls::Connection>) -> Self {
        let peer = if role == Role::Dealer { Role::Router } else { Role::Dealer };
        let mut channel = Self {
            tls: tls.map(Box::new),
            started: false,
            decoder: Decoder::new(peer, MAX_CONTROL),
            input: BytesMut::new(),
            output: Output::default(),
        };
        if let Some(tls) = &mut channel.tls {
            // The link's window bounds what is written, and `seal` empties the buffer every time.
            tls.set_buffer_limit(None);
        }
        let mut greeting = Vec::new();
        zmtp::greet(&mut greeting, role);
        channel.put_command(&greeting);
        channel
    }

    fn put_command(&mut self, bytes: &[u8]) {
        match &mut self.tls {
            Some(tls) => seal(tls, bytes, &mut self.output),
            None => self.output.bytes.extend_from_slice(bytes),
        }
    }

    /// The peer is known, and may send frames.
    pub(crate) fn admit(&mut self) {
        // Only now, so that a stranger cannot make this end keep a long packet.
        self.decoder.limit = MAX_PACKET;
    }

    /// The peer's certificate, which TLS has verified.
    pub(crate) fn certificate(&self) -> Option<&[u8]> {
        Some(self.tls.as_ref()?.peer_certificates()?.first()?)
    }

    /// Takes in bytes from the socket.
    pub(crate) fn feed(&mut self, mut bytes: &[u8]) -> Result<(), ChannelError> {
        let Some(tls) = &mut self.tls else {
            self.input.extend_from_slice(bytes);
            return Ok(());
        };
        // rustls would call ZeroMQ's greeting a corrupt record, which names no remedy.
        if !std::mem::replace(&mut self.started, true) && bytes.first() == Some(&zmtp::SIGNATURE) {
            return Err(ChannelError::NoTls);
        }
        // rustls takes a bounded piece at a time, and its plain text must be drained before the next.
        while !bytes.is_empty() {
            match tls.read_tls(&mut bytes) {
                // The peer has closed its side, and the socket's end follows.
                Ok(0) => break,
                Ok(_) => {}
                Err(error) => return Err(rustls::Error::General(error.to_string()).into()),
            }
            let processed = tls.process_new_packets();
            // After a failure, this is the alert that tells the peer why.
            seal(tls, &[], &mut self.output);
            processed?;
            let mut reader = tls.reader();
            while let Ok(plain @ [_, ..]) = reader.fill_buf() {
                let length = plain.len();
                self.input.extend_from_slice(plain);
                reader.consume(length);
            }
        }
        Ok(())
    }

    /// The next whole packet that has come in.
    pub(crate) fn packet(&mut self) -> Result<Option<Bytes>, ChannelError> {
        let packet = self.decoder.message(&mut self.input)?;
        // Any bytes count as an answer, so a peer that pings and never reads cannot fill the output.
        if let Some(pong) = self.decoder.pong.take().filter(|_| self.unwritten() < KEEP) {
            self.put_command(&pong);
        }
        Ok(packet.inspect(|packet| release(&mut self.input, packet)))
    }

    /// How many bytes have come in that are not yet a packet.
    pub(crate) fn unfinished(&self) -> usize {
        self.input.len()
    }

    /// Frees what a refused peer has sent of a packet.
    pub(crate) fn discard_input(&mut self) {
        self.input = BytesMut::new();
    }

    /// Adds a packet, made of `head` and `body`, to the output.
    pub(crate) fn put(&mut self, head: &[u8], body: &[u8]) {
        match &mut self.tls {
            None => zmtp::put(&mut self.output.bytes, head, body),
            Some(tls) => {
                // One write, so that a short packet is one TLS record. Its header has at most 9 bytes.
                let mut plain = Vec::with_capacity(9 + head.len() + body.len());
                zmtp::put(&mut plain, head, body);
                seal(tls, &plain, &mut self.output);
            }
        }
    }

    /// How many bytes wait for the socket.
    pub(crate) fn unwritten(&self) -> usize {
        self.output.bytes.len()
    }

    /// See [`Output::flush`].
    pub(crate) fn flush(&mut self, write: impl FnMut(&[u8]) -> io::Result<usize>) -> io::Result<bool> {
        self.output.flush(write)
    }
}

/// Encrypts `plain` into the output, after whatever TLS itself has to say.
fn seal(tls: &mut rustls::Connection, plain: &[u8], output: &mut Output) {
    // Memory takes every write, and a failed connection shows when it is read.
    if !plain.is_empty() {
        let _ = tls.writer().write_all(plain);
    }
    while tls.wants_write() && tls.write_tls(&mut (&mut output.bytes).writer()).is_ok() {}
}
