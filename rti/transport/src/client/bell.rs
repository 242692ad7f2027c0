//! How the calling thread and the keeper wake each other. No ring is lost: one that comes early ends the next wait.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::fork::Unshared;

/// The bells of a link's two threads, and what they know of each other without its lock.
#[derive(Debug)]
pub(super) struct Bells {
    pub(super) caller: Bell,
    pub(super) keeper: Bell,
    /// The caller has left work behind since the keeper last looked.
    pub(super) left: AtomicBool,
    /// The keeper will look again soon, without being rung.
    pub(super) brisk: AtomicBool,
    /// The connection was dropped.
    pub(super) stopped: AtomicBool,
}

impl Bells {
    pub(super) fn new() -> io::Result<Self> {
        let [left, brisk, stopped] = [false; 3].map(AtomicBool::new);
        Ok(Self { caller: Bell::new()?, keeper: Bell::new()?, left, brisk, stopped })
    }

    /// Has the keeper look soon. While that is asked for often, it costs no system call.
    ///
    /// `left` is set before `brisk` is read, and the keeper clears `brisk` before it reads `left`. So either it sees
    /// the work, or this sees that it must be rung.
    pub(super) fn expect_flush(&self) {
        self.left.store(true, SeqCst);
        if !self.brisk.swap(true, SeqCst) {
            self.keeper.ring();
        }
    }

    /// Ends the keeper.
    pub(super) fn stop(&self) {
        self.stopped.store(true, SeqCst);
        self.keeper.ring();
    }
}

/// A socket that a thread sleeps on.
pub(super) struct Watch {
    /// Shared, so that it stays open under a sleeper while the other thread cuts the link.
    pub(super) socket: Arc<Unshared<TcpStream>>,
    /// Whether bytes wait for it, so that room to write ends the sleep too.
    pub(super) write: bool,
}

/// Ends a thread's wait for its socket. It is a pair of sockets itself, since `poll` cannot wait for a condition
/// variable.
#[derive(Debug)]
pub(super) struct Bell {
    reader: Unshared<UnixStream>,
    writer: Unshared<UnixStream>,
    /// Tells the user's wake, which ends a `receive`, from a ring of our own, after which it goes on.
    woken: AtomicBool,
}

impl Bell {
    fn new() -> io::Result<Self> {
        let (reader, writer) = UnixStream::pair()?;
        reader.set_nonblocking(true)?;
        writer.set_nonblocking(true)?;
        Ok(Self { reader: Unshared::new(reader), writer: Unshared::new(writer), woken: AtomicBool::new(false) })
    }

    pub(super) fn ring(&self) {
        // A full socket has been rung already.
        let _ = (&*self.writer).write(&[0]);
    }

    /// Rings on the user's behalf.
    pub(super) fn wake(&self) {
        if !self.woken.swap(true, SeqCst) {
            self.ring();
        }
    }

    /// Whether the user has asked for a wake since this was last called.
    pub(super) fn woken(&self) -> bool {
        self.woken.swap(false, SeqCst)
    }

    /// Sleeps until the bell rings, `timeout` passes, or the socket can be read or, if asked, written.
    pub(super) fn wait(&self, watch: Option<&Watch>, timeout: Duration) {
        let bell = PollFd::new(&*self.reader, PollFlags::IN);
        let mut fds = [bell.clone(), bell];
        if let Some(Watch { socket, write }) = watch {
            fds[1] = PollFd::new(&***socket, if *write { PollFlags::IN | PollFlags::OUT } else { PollFlags::IN });
        }
        let timeout = Timespec::try_from(timeout).ok();
        // A signal ends the wait early, which every caller allows for.
        let _ = poll(&mut fds[..1 + usize::from(watch.is_some())], timeout.as_ref());
        if !fds[0].revents().is_empty() {
            let _ = (&*self.reader).read(&mut [0; 256]);
        }
    }
}
