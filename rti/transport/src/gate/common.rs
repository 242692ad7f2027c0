//! What the gate's peers share: the TLS settings, the way up to the ROUTER, and one budget of memory.

use std::sync::Arc;

use super::envelope::{self, PeerId, Up};
use crate::channel::{Output, READ};
use crate::zmtp;

pub(super) struct Common {
    pub(super) tls: Option<Arc<rustls::ServerConfig>>,
    /// On its way to the ROUTER.
    pub(super) upward: Output,
    /// Every read goes here first, so that an idle peer needs no buffer of its own.
    pub(super) scratch: Box<[u8]>,
    /// The bytes of unfinished packets, over all peers.
    pub(super) unfinished: usize,
}

impl Common {
    pub(super) fn new(tls: Option<Arc<rustls::ServerConfig>>) -> Self {
        Self { tls, upward: Output::default(), scratch: vec![0; READ].into(), unfinished: 0 }
    }

    /// Queues news of a peer for the server.
    pub(super) fn report(&mut self, kind: Up, id: PeerId, body: &[u8]) {
        zmtp::put(&mut self.upward.bytes, &envelope::seal(kind as u8, id), body);
    }
}
