//! Makes one TCP connection. That can block, in the resolver too, so each attempt has a thread of its own.

use std::io::{self, ErrorKind};
use std::net::TcpStream;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use super::bell::Bells;
use crate::endpoint::Endpoint;
use crate::fork::Unshared;

pub(super) type Socket = Unshared<TcpStream>;

/// Starts an attempt, and rings both threads when it has ended.
pub(super) fn start(endpoint: Endpoint, bells: Arc<Bells>, timeout: Duration) -> Receiver<io::Result<Socket>> {
    let (sender, receiver) = mpsc::channel();
    let failed = sender.clone();
    let started = std::thread::Builder::new().name("tidewarp-dial".into()).spawn(move || {
        let _ = sender.send(connect(&endpoint, timeout));
        // Either may be the one that looks after the link just then.
        bells.caller.ring();
        bells.keeper.ring();
    });
    if let Err(error) = started {
        let _ = failed.send(Err(error));
    }
    receiver
}

/// Tries each of the host's addresses in turn, and reports the last failure.
fn connect(endpoint: &Endpoint, timeout: Duration) -> io::Result<Socket> {
    let mut failure = io::Error::other("the host has no address");
    for address in endpoint.resolve()? {
        match TcpStream::connect_timeout(&address, timeout) {
            // While nobody listens on a local port, the kernel may give that very port to the caller.
            Ok(socket) if socket.local_addr()? == address => {
                // Closed by a reset, so that it does not keep the port from the RTI that is about to start.
                rustix::net::sockopt::set_socket_linger(&socket, Some(Duration::ZERO))?;
                failure = ErrorKind::ConnectionRefused.into();
            }
            Ok(socket) => {
                // The link batches by itself, and a request must not wait for the acknowledgement of the one before.
                socket.set_nodelay(true)?;
                socket.set_nonblocking(true)?;
                return Ok(Unshared::new(socket));
            }
            Err(error) => failure = error,
        }
    }
    Err(failure)
}
