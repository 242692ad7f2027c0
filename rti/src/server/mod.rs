//! The RTI as a server, on a thread of its own inside any program.
//!
//! ```
//! use tidewarp_rti::server::Server;
//!
//! let server = Server::local()?;
//! println!("federates can join at {}", server.endpoint());
//! # Ok::<(), tidewarp_rti::server::ServerError>(())
//! ```
//!
//! The gate, the ROUTER, the links and the federations all run on that one thread, so a message crosses no other.

mod access;
#[cfg(feature = "cli")]
mod certs;
pub(crate) mod hub;
mod links;
mod options;
mod run;

use std::io;
use std::sync::Arc;
use std::thread::JoinHandle;

use tidewarp_protocol::link::Secret;
#[cfg(feature = "dashboard")]
use tidewarp_transport::expiry::Term;
use tidewarp_transport::{Birth, Endpoint};
use tokio::sync::{mpsc, oneshot};

use crate::federation::{Rights, Rti};
pub use access::{Access, Right};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use certs::Certs;
pub use options::{ServerError, ServerOptions};
use run::Request;

/// A running RTI. Dropping it tells every federate that it shuts down, and waits for its thread. In a forked child,
/// dropping or stopping it does nothing.
#[derive(Debug)]
pub struct Server {
    endpoint: Endpoint,
    handle: Handle,
    thread: Option<JoinHandle<io::Result<()>>>,
    birth: Birth,
}

impl Server {
    /// Starts an RTI on a free loopback port.
    ///
    /// # Errors
    /// If the process is out of sockets or threads.
    pub fn local() -> Result<Self, ServerError> {
        Self::start(ServerOptions::default())
    }

    /// Starts an RTI. It accepts connections when this returns.
    ///
    /// # Errors
    /// If an option cannot be used, the address cannot be had, or it lies beyond loopback and is not protected.
    pub fn start(options: ServerOptions) -> Result<Self, ServerError> {
        let prepared = options.prepare()?;
        let (requests, inbox) = mpsc::unbounded_channel();
        let (started, starting) = std::sync::mpsc::channel();
        let handle = Handle {
            requests,
            access: Arc::new(prepared.access.clone()),
            #[cfg(feature = "dashboard")]
            terms: prepared.terms.as_slice().into(),
        };
        let (endpoint, own) = (prepared.endpoint.clone(), handle.clone());
        let thread = std::thread::Builder::new().name("tidewarp-rti".into()).stack_size(STACK);
        let thread = thread.spawn(move || run::run(&options, prepared, inbox, own, started))?;
        let mut server = Self { endpoint, handle, thread: Some(thread), birth: Birth::here() };
        if starting.recv().is_err() {
            server.join()?;
        }
        Ok(server)
    }

    /// Where it listens, with the real port.
    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    /// A handle for other threads.
    #[doc(hidden)]
    pub fn handle(&self) -> Handle {
        self.handle.clone()
    }

    /// Stops it, as dropping does.
    ///
    /// # Errors
    /// If it had failed before.
    pub fn stop(mut self) -> Result<(), ServerError> {
        self.join()
    }

    fn join(&mut self) -> Result<(), ServerError> {
        if self.birth.is_inherited() {
            // The thread is the parent's, and here its handle may stand for another.
            std::mem::forget(self.thread.take());
            return Ok(());
        }
        let _ = self.handle.requests.send(Request::Stop);
        match self.thread.take().map(JoinHandle::join) {
            Some(Ok(result)) => Ok(result?),
            Some(Err(_)) => Err(io::Error::other("its thread panicked").into()),
            None => Ok(()),
        }
    }
}

const STACK: usize = 8 << 20;

impl Drop for Server {
    fn drop(&mut self) {
        if let Err(error) = self.join() {
            tracing::error!("{error}");
        }
    }
}

/// Reaches a [`Server`]'s federations from another thread or runtime.
#[doc(hidden)]
#[derive(Debug, Clone)]
pub struct Handle {
    requests: mpsc::UnboundedSender<Request>,
    access: Arc<Access>,
    #[cfg(feature = "dashboard")]
    terms: Arc<[Term]>,
}

impl Handle {
    /// Runs `act` on the server's thread, so it should be brief. `None` if the server has stopped.
    pub async fn with<T: Send + 'static>(&self, act: impl FnOnce(&mut Rti) -> T + Send + 'static) -> Option<T> {
        let (answer, answered) = oneshot::channel();
        self.post(move |rti| drop(answer.send(act(rti))));
        answered.await.ok()
    }

    fn post(&self, act: impl FnOnce(&mut Rti) + Send + 'static) {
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
    #[cfg(feature = "dashboard")]
    pub(crate) fn terms(&self) -> &[Term] {
        &self.terms
    }

    /// Waits until the server has stopped or failed.
    pub async fn stopped(&self) {
        self.requests.closed().await;
    }
}
