//! What the gate and the server tell each other through the ROUTER: a kind, a peer's number, and a body.
//!
//! News of a peer travels the same way as its packets, so the two stay in order.

use bytes::{Buf, Bytes};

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

/// From the server to the gate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Down {
    /// Pass this packet on to the peer.
    Packet,
    /// The handshake is done.
    Admit,
    /// Write what is left, and close.
    Drop,
}

pub(super) trait Kind: Copy + 'static {
    /// In the order of their numbers.
    const ALL: &[Self];
}

impl Kind for Up {
    const ALL: &[Self] = &[Self::Opened, Self::Packet, Self::Alive, Self::Broken, Self::Closed];
}

impl Kind for Down {
    const ALL: &[Self] = &[Self::Packet, Self::Admit, Self::Drop];
}

pub(super) fn seal(kind: u8, peer: PeerId) -> [u8; 9] {
    let mut envelope = [kind; 9];
    envelope[1..].copy_from_slice(&peer.to_be_bytes());
    envelope
}

pub(super) fn open<K: Kind>(mut message: Bytes) -> Option<(K, PeerId, Bytes)> {
    let kind = *K::ALL.get(usize::from(message.try_get_u8().ok()?))?;
    Some((kind, message.try_get_u64().ok()?, message))
}
