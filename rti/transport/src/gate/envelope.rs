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
