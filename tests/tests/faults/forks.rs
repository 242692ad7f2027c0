//! A forked child, and the federates and servers of its parent.

use std::net::TcpListener;

use tidewarp_sdk::hla::{ExceptionKind, Federate, Rti};
use tidewarp_tests::process::eventually;

/// A forked child of the test, which is killed when this is dropped.
struct Child(libc::pid_t);

#[allow(unsafe_code, reason = "Rust has no safe fork")]
impl Child {
    /// In the child, runs `work` and exits with whether that gave true.
    fn fork(work: impl FnOnce() -> bool) -> Self {
        // SAFETY: the child allocates, which the C library allows, and takes no lock of another thread.
        match unsafe { libc::fork() } {
            0 => {
                let passed = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or(false);
                // SAFETY: it does not return.
                unsafe { libc::_exit(i32::from(!passed)) }
            }
            id => {
                assert!(id > 0, "cannot fork");
                Self(id)
            }
        }
    }

    fn passes(self) -> bool {
        let mut status = 0;
        // SAFETY: `status` outlives the call.
        let mut ended = || unsafe { libc::waitpid(self.0, &raw mut status, libc::WNOHANG) } == self.0;
        eventually("the child's end", || ended().then_some(()));
        std::mem::forget(self);
        status == 0
    }

    /// Never returns.
    fn idle() -> bool {
        loop {
            // SAFETY: it has no preconditions.
            unsafe { libc::pause() };
        }
    }
}

#[allow(unsafe_code, reason = "the child is known only by its id")]
impl Drop for Child {
    fn drop(&mut self) {
        // SAFETY: the child has not been waited for, so the id is still its own.
        unsafe {
            libc::kill(self.0, libc::SIGKILL);
            libc::waitpid(self.0, std::ptr::null_mut(), 0);
        }
    }
}

#[test]
fn a_childs_calls_are_refused_and_its_drops_end_nothing() {
    let rti = Rti::embedded().unwrap();
    let federate = Federate::builder().rti(rti.endpoint()).federation("demo").name("parent").join().unwrap();
    let mut both = Some((federate, rti));
    let child = Child::fork(|| {
        let (mut federate, mut rti) = both.take().unwrap();
        let refusals = [federate.query_galt().err(), federate.time_advance_request("9").err(), rti.status().err()];
        drop((federate, rti));
        refusals.iter().all(|it| {
            it.as_ref().is_some_and(|it| it.kind == ExceptionKind::NotConnected && it.message.contains("forked"))
        })
    });
    assert!(child.passes());

    let (mut federate, mut rti) = both.unwrap();
    federate.flush().unwrap();
    let seen = &rti.status().unwrap().federations[0].federates[0];
    assert_eq!((seen.name.as_str(), seen.time.ticks()), ("parent", 0));
    federate.resign().unwrap();
}

#[test]
fn a_child_that_lives_on_does_not_keep_the_port() {
    let rti = Rti::embedded().unwrap();
    let port = rti.endpoint().port();
    let _child = Child::fork(Child::idle);
    drop(rti);
    eventually("the free port", || TcpListener::bind(("127.0.0.1", port)).ok());
}
