//! Keeps a defect of the RTI to the federation that met it.
//!
//! The core relies on its own invariants, such as that a handle in one table is in another, and panics where one is
//! broken. No input is known to get that far. If one does, that federation's state is thrown away, its federates are
//! told why, and the daemon and all other federations go on.

use std::panic::{AssertUnwindSafe, catch_unwind};

use tidewarp_protocol::{Exception, ExceptionKind, FederateHandle};

use super::config::printable;
use super::execution::Federation;
use super::federate::Federate;
use super::outbox::Port;

/// Does `work`. If it panics, the caller must not use again what it may have changed.
#[inline]
pub(super) fn contain<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        format!(
            "the RTI met an internal error ({}); go on from a save, and report this with the RTI's log",
            printable(text.unwrap_or("a panic without a message"))
        )
    })
}

impl Federation {
    /// Dismisses the sessions at `members`, and leaves the federation empty. Returns the error for anyone else.
    pub(super) fn end_after_defect(&mut self, members: impl Iterator<Item = Port>, defect: &str) -> Exception {
        let stand_ins = (1..).map(FederateHandle).zip(members.map(|port| Federate { port, ..Federate::default() }));
        self.federates = stand_ins.collect();
        self.abort(ExceptionKind::RTIinternalError, defect);
        Exception::new(ExceptionKind::RTIinternalError, format!("federation `{}` has stopped: {defect}", self.name))
    }
}

#[cfg(test)]
mod tests {
    use tidewarp_protocol::{Advance, Call, FederationOptions, Join, Notice, Time, VERSION};

    use super::*;
    use crate::{Config, Effect, Level, Rights, Rti, SessionId};

    const ADVANCE: Call = Call::Advance { advance: Advance::Tar, time: Time::from_ticks(5), retractions_seen: 0 };

    /// Makes a call, and returns what every session is told.
    fn call(rti: &mut Rti, session: u64, call: Call) -> Vec<(u64, Notice)> {
        let (mut frame, mut told) = (Vec::new(), Vec::new());
        call.write(0, &mut frame);
        rti.receive(SessionId(session), frame.into());
        rti.drain(|to, bytes| told.extend(Notice::read_all(bytes.to_vec().into()).map(|it| (to.0, it.unwrap()))));
        told
    }

    fn join(rti: &mut Rti, session: u64, federation: &str) {
        rti.open(SessionId(session), Rights::all());
        call(rti, session, Call::Hello { version: VERSION });
        let join =
            Join { federation: federation.into(), create: Some(FederationOptions::default()), ..Join::default() };
        assert_eq!(call(rti, session, Call::Join { join: join.into() }), []);
    }

    #[test]
    fn a_broken_invariant_ends_one_federation_by_name_and_no_other() {
        let mut rti = Rti::new(Config::default());
        for (session, federation) in [(1, "broken"), (2, "broken"), (3, "sound")] {
            join(&mut rti, session, federation);
        }
        rti.federations[&rti.names["broken"]].federates.swap_remove(&FederateHandle(1));

        let states = rti.status(&Rights::all(), None).federations.into_iter().map(|federation| federation.state);
        assert_eq!(states.collect::<Vec<_>>(), ["failed", "running"]);
        let told = call(&mut rti, 1, ADVANCE);
        assert_eq!(told.iter().map(|(to, _)| *to).collect::<Vec<_>>(), [1, 2]);
        for (_, notice) in told {
            let Notice::Dismissed { exception } = notice else { panic!("{notice:?}") };
            assert_eq!(exception.kind, ExceptionKind::RTIinternalError);
            assert!(exception.message.contains("`broken` has stopped, because the RTI met an internal"), "{exception}");
        }
        let mut effects = std::iter::from_fn(|| rti.next_effect());
        assert!(
            effects
                .any(|it| matches!(it, Effect::Log { level: Level::Warn, federation, .. } if federation == "broken"))
        );

        let granted = |session| [(session, Notice::Grant { time: Time::from_ticks(5) })];
        assert_eq!(call(&mut rti, 3, ADVANCE), granted(3));
        join(&mut rti, 4, "broken");
        assert_eq!(call(&mut rti, 4, ADVANCE), granted(4));
    }
}
