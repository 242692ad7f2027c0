//! Keeps a forked child away from its parent's links and servers.
//!
//! A child gets copies of every socket, but none of the threads that serve them. Two rules make that harmless:
//!
//! - An [`Unshared`] socket is closed in the child as `fork` returns. So the child can neither write to it, nor keep it
//!   open, or its port taken, once the parent has let go of it or has died.
//! - Whatever owns threads or locks notes its [`Birth`], and in a child neither waits for them nor says farewell.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::ops::{Deref, DerefMut};
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

/// How many forks lie between the program's start and this process. Unlike its id, it costs no system call to read.
static GENERATION: AtomicU64 = AtomicU64::new(0);
/// The descriptors of all [`Unshared`] sockets.
static SOCKETS: Mutex<BTreeSet<RawFd>> = Mutex::new(BTreeSet::new());

thread_local! {
    /// The forking thread holds the lock across the fork, so that the child finds the set whole and unlocked.
    static HELD: Cell<Option<MutexGuard<'static, BTreeSet<RawFd>>>> = const { Cell::new(None) };
}

/// The process in which something was made.
#[derive(Debug, Clone, Copy)]
pub struct Birth(u64);

impl Birth {
    /// This process.
    pub fn here() -> Self {
        watch_forks();
        Self(GENERATION.load(Relaxed))
    }

    /// Whether this process is a forked child of that one.
    #[inline]
    pub fn is_inherited(self) -> bool {
        self.0 != GENERATION.load(Relaxed)
    }
}

/// A socket that no forked child holds.
#[derive(Debug)]
pub(crate) struct Unshared<S: AsFd> {
    socket: S,
    birth: Birth,
}

impl<S: AsFd> Unshared<S> {
    pub(crate) fn new(socket: S) -> Self {
        let birth = Birth::here();
        sockets().insert(socket.as_fd().as_raw_fd());
        Self { socket, birth }
    }
}

impl<S: AsFd> Drop for Unshared<S> {
    fn drop(&mut self) {
        // Another thread may have forked between the making of the socket and `new`. This ends that copy too.
        if !self.birth.is_inherited() {
            let _ = rustix::net::shutdown(&self.socket, rustix::net::Shutdown::Both);
        }
        sockets().remove(&self.socket.as_fd().as_raw_fd());
    }
}

impl<S: AsFd> Deref for Unshared<S> {
    type Target = S;

    fn deref(&self) -> &S {
        &self.socket
    }
}

impl<S: AsFd> DerefMut for Unshared<S> {
    fn deref_mut(&mut self) -> &mut S {
        &mut self.socket
    }
}

fn sockets() -> MutexGuard<'static, BTreeSet<RawFd>> {
    SOCKETS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Has the three handlers below run around every fork, whoever makes it.
#[allow(unsafe_code, reason = "Rust has no safe way to learn of a fork")]
fn watch_forks() {
    static WATCHING: Once = Once::new();
    // SAFETY: the handlers do not unwind, and the child's makes only calls that are safe after a fork.
    WATCHING.call_once(|| _ = unsafe { libc::pthread_atfork(Some(before_fork), Some(in_parent), Some(in_child)) });
}

extern "C" fn before_fork() {
    let _ = HELD.try_with(|held| held.set(Some(sockets())));
}

extern "C" fn in_parent() {
    let _ = HELD.try_with(Cell::take);
}

/// Puts `/dev/null` in each socket's place. Its number thus stays taken, and its owner cannot close another's file.
#[allow(unsafe_code, reason = "the descriptors are known only by number")]
extern "C" fn in_child() {
    GENERATION.fetch_add(1, Relaxed);
    let Ok(Some(sockets)) = HELD.try_with(Cell::take) else { return };
    // SAFETY: each number in the set is an open descriptor that an `Unshared` owns, and it stays open.
    unsafe {
        let null = libc::open(c"/dev/null".as_ptr(), libc::O_RDWR);
        if null < 0 {
            return;
        }
        for &socket in sockets.iter() {
            libc::dup2(null, socket);
            // `dup2` clears this flag.
            libc::fcntl(socket, libc::F_SETFD, libc::FD_CLOEXEC);
        }
        libc::close(null);
    }
}
