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
mod error;
mod handle;
mod hub;
mod links;
mod options;
mod run;

use std::io;
use std::thread::JoinHandle;

use tidewarp_transport::{Birth, Endpoint};

pub use access::{Access, Right};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use certs::Certs;
pub use error::ServerError;
#[doc(hidden)]
pub use handle::Handle;
pub use options::ServerOptions;

/// As much as a main thread has, since FOM modules and values are walked by recursion.
const STACK: usize = 8 << 20;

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
        let (handle, inbox) = Handle::new(prepared.access.clone(), &prepared.terms);
        let (started, starting) = std::sync::mpsc::channel();
        let (endpoint, own) = (prepared.endpoint.clone(), handle.clone());
        let thread = std::thread::Builder::new().name("tidewarp-rti".into()).stack_size(STACK);
        let thread = thread.spawn(move || run::run(&options, prepared, inbox, own, started))?;
        let mut server = Self { endpoint, handle, thread: Some(thread), birth: Birth::here() };
        // The thread has ended before it was ready, and joining it gives the reason.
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
        self.handle.stop();
        match self.thread.take().map(JoinHandle::join) {
            Some(Ok(result)) => Ok(result?),
            Some(Err(_)) => Err(io::Error::other("its thread panicked").into()),
            None => Ok(()),
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Err(error) = self.join() {
            tracing::error!("{error}");
        }
    }
}
