//! What the gate and the server tell each other through the ROUTER: a kind, a peer's number, and a body.
//!
//! News of a peer travels the same way as its packets, so the two stay in order.

use bytes::{Buf, Bytes};
use tidewarp_protocol::link::Packet;

/// Counts the sockets that the gate has accepted.
pub type PeerId = u64;

/// From the gate to the server.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Up {
    /// A packet follows for the first time. The body is the peer's address, a zero byte, and its certificate if any.
    Opened,
    /// The body is a packet from the peer.
    Packet,
    /// A long packet is on its way.
    Alive,
    /// The peer broke a rule, which the body names.
    Broken,
    /// The socket is gone.
    Closed,
}

/// What the gate has to say of one peer.
#[derive(Debug)]
pub struct News {
    /// What has happened.
    pub kind: Up,
    /// To whom.
    pub peer: PeerId,
    /// As the kind says.
    pub body: Bytes,
}

/// From the server to the gate.
#[derive(Debug)]
pub enum Directive {
    /// Pass this packet on to the peer.
    Send(PeerId, Packet),
    /// The peer's handshake is done.
    Admit(PeerId),
    /// Write what is left for the peer, and close.
    Drop(PeerId),
}

/// The kind of a [`Directive`], as its envelope has it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Down {
    Packet,
    Admit,
    Drop,
}

impl Up {
    /// In the order of their numbers.
    pub(super) const ALL: [Self; 5] = [Self::Opened, Self::Packet, Self::Alive, Self::Broken, Self::Closed];
}

impl Down {
    /// In the order of their numbers.
    pub(super) const ALL: [Self; 3] = [Self::Packet, Self::Admit, Self::Drop];
}

/// The envelope: one byte of kind, and the peer's number. It never leaves the process, so it has no version.
pub(super) fn seal(kind: u8, peer: PeerId) -> [u8; 9] {
    let mut envelope = [kind; 9];
    envelope[1..].copy_from_slice(&peer.to_be_bytes());
    envelope
}

/// Takes the envelope off a message whose kind is one of `kinds`.
pub(super) fn open<K: Copy>(kinds: &[K], mut message: Bytes) -> Option<(K, PeerId, Bytes)> {
    let kind = *kinds.get(usize::from(message.try_get_u8().ok()?))?;
    Some((kind, message.try_get_u64().ok()?, message))
}
