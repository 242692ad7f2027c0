//! The thread that looks after a link while its caller is busy, and the means by which the two wake each other.

use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, TryLockError};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::dial::Socket;
use super::state::State;
use crate::transport::Endpoint;
use crate::transport::fork::{Birth, Unshared};

/// How often the keeper looks while there is work that a caller may leave behind.
const BRISK: Duration = Duration::from_millis(2);
/// It looks this seldom while it keeps finding that the caller has done the work itself.
const RELAXED: Duration = Duration::from_millis(32);

/// Ends a thread's wait for its socket.
#[derive(Debug)]
pub(super) struct Bell {
    reader: Unshared<UnixStream>,
    writer: Unshared<UnixStream>,
    woken: AtomicBool,
}

impl Bell {
    fn new() -> io::Result<Arc<Self>> {
        let (reader, writer) = UnixStream::pair()?;
        reader.set_nonblocking(true)?;
        writer.set_nonblocking(true)?;
        Ok(Arc::new(Self {
            reader: Unshared::new(reader),
            writer: Unshared::new(writer),
            woken: AtomicBool::new(false),
        }))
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

    pub(super) fn woken(&self) -> bool {
        self.woken.swap(false, SeqCst)
    }

    /// Sleeps until the bell rings, `timeout` passes, or the socket can be read or, if asked, written.
    pub(super) fn wait(&self, socket: Option<(&Socket, bool)>, timeout: Duration) {
        let bell = PollFd::new(&*self.reader, PollFlags::IN);
        let mut fds = [bell.clone(), bell];
        if let Some((socket, write)) = socket {
            fds[1] = PollFd::new(&**socket, if write { PollFlags::IN | PollFlags::OUT } else { PollFlags::IN });
        }
        let timeout = Timespec::try_from(timeout).ok();
        // A signal ends the wait early, which every caller allows for.
        let _ = poll(&mut fds[..1 + usize::from(socket.is_some())], timeout.as_ref());
        if !fds[0].revents().is_empty() {
            let _ = (&*self.reader).read(&mut [0; 256]);
        }
    }
}

pub(super) struct Shared {
    pub(super) state: Mutex<State>,
    pub(super) endpoint: Endpoint,
    pub(super) birth: Birth,
    pub(super) caller: Arc<Bell>,
    pub(super) keeper: Arc<Bell>,
    /// The caller has left work behind since the keeper last looked.
    left: AtomicBool,
    /// The keeper will look again within [`RELAXED`].
    brisk: AtomicBool,
    stopped: AtomicBool,
}

impl Shared {
    /// Has the keeper look soon. While that is asked for often, it costs no system call.
    pub(super) fn expect_flush(&self) {
        self.left.store(true, SeqCst);
        if !self.brisk.swap(true, SeqCst) {
            self.keeper.ring();
        }
    }

    pub(super) fn stop(&self) {
        self.stopped.store(true, SeqCst);
        self.keeper.ring();
    }
}

pub(super) fn start(state: State) -> io::Result<Arc<Shared>> {
    let shared = Arc::new(Shared {
        endpoint: state.endpoint.clone(),
        birth: Birth::here(),
        state: Mutex::new(state),
        caller: Bell::new()?,
        keeper: Bell::new()?,
        left: AtomicBool::new(false),
        brisk: AtomicBool::new(false),
        stopped: AtomicBool::new(false),
    });
    let kept = shared.clone();
    std::thread::Builder::new().name("tidewarp-link".into()).spawn(move || keep(&kept))?;
    Ok(shared)
}

fn keep(shared: &Shared) {
    let (mut pause, mut grace) = (BRISK, BRISK);
    let mut watched: Option<(Arc<Socket>, bool)> = None;
    loop {
        shared.brisk.store(false, SeqCst);
        if shared.left.swap(false, SeqCst) {
            shared.brisk.store(true, SeqCst);
            // The caller gets this long to fill the frame, or to send it itself.
            std::thread::sleep(grace);
            grace = (2 * grace).min(RELAXED);
        } else {
            shared.keeper.wait(watched.as_ref().map(|(socket, write)| (&**socket, *write)), pause);
            if shared.left.load(SeqCst) {
                continue;
            }
        }
        watched = None;
        if shared.stopped.load(SeqCst) {
            return;
        }
        match shared.state.try_lock() {
            Ok(mut state) => {
                if !state.open.is_empty() || state.stuck().is_some() {
                    grace = BRISK;
                }
                state.pump(shared);
                if state.check().is_err() {
                    return;
                }
                pause = state.pause();
                watched = state.stuck();
            }
            // The caller is inside a call. If that is a `queue`, nothing else will send its frame.
            Err(TryLockError::WouldBlock) if shared.brisk.load(SeqCst) => pause = grace,
            Err(TryLockError::WouldBlock) => pause = longer(pause),
            Err(TryLockError::Poisoned(_)) => return,
        }
    }
}

/// Backs off while the caller stays inside one call, where it looks after the link itself.
fn longer(pause: Duration) -> Duration {
    (2 * pause).min(Duration::from_millis(100))
}
