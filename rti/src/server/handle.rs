//! How other threads reach the federations: by requests, which the server's thread carries out between its inputs.
//!
//! So the federations need no lock. The queue has no limit of its own, as its senders have: the dashboard's
//! connections, and the saves under way.

use std::sync::Arc;

use tidewarp_protocol::link::Secret;
use tidewarp_transport::expiry::Term;
use tokio::sync::{mpsc, oneshot};

use super::access::Access;
use crate::federation::{Rights, Rti};

pub(super) enum Request {
    Act(Box<dyn FnOnce(&mut Rti) + Send>),
    Stop,
}

/// Reaches a [`Server`](super::Server)'s federations from another thread or runtime.
#[doc(hidden)]
#[derive(Debug, Clone)]
pub struct Handle {
    requests: mpsc::UnboundedSender<Request>,
    access: Arc<Access>,
    terms: Arc<[Term]>,
}

impl Handle {
    /// A handle, and the end from which the server's thread takes its requests.
    pub(super) fn new(access: Access, terms: &[Term]) -> (Self, mpsc::UnboundedReceiver<Request>) {
        let (requests, inbox) = mpsc::unbounded_channel();
        (Self { requests, access: Arc::new(access), terms: terms.into() }, inbox)
    }

    pub(super) fn stop(&self) {
        let _ = self.requests.send(Request::Stop);
    }

    /// Runs `act` on the server's thread, so it should be brief. `None` if the server has stopped.
    pub async fn with<T: Send + 'static>(&self, act: impl FnOnce(&mut Rti) -> T + Send + 'static) -> Option<T> {
        let (answer, answered) = oneshot::channel();
        self.post(move |rti| drop(answer.send(act(rti))));
        answered.await.ok()
    }

    /// As [`with`](Self::with), without waiting.
    pub(super) fn post(&self, act: impl FnOnce(&mut Rti) + Send + 'static) {
        let _ = self.requests.send(Request::Act(Box::new(act)));
    }

    /// The rights of one who shows this token, or none.
    pub fn rights(&self, token: Option<&str>) -> Rights {
        self.access.rights(token.map(Secret::new).as_ref(), &[])
    }

    /// Whether the RTI lets everyone in.
    pub fn is_open(&self) -> bool {
        self.access.is_open()
    }

    /// When the certificates that the RTI was started with expire.
    pub fn terms(&self) -> &[Term] {
        &self.terms
    }

    /// Waits until the server has stopped or failed.
    pub async fn stopped(&self) {
        self.requests.closed().await;
    }
}
