//! Joining, and the four ways to leave: resigning, being lost, being dismissed by a stop, and a failure of all.

use std::sync::Arc;

use tidewarp_protocol::{
    Clock, Exception, ExceptionKind, FederateHandle, Join, Joined, LossPolicy, Notice, ResignAction, Tick, refuse,
};

use super::config::{check_name, printable};
use super::declarations::Declarations;
use super::execution::{Federation, fom_exception};
use super::federate::Federate;
use super::outbox::{Change, Port};
use super::{Level, Outcome};

impl Federation {
    pub(super) fn join(&mut self, port: Port, join: Join, tick: Option<Tick>) -> Outcome<Joined> {
        let me = FederateHandle(self.issued.federate.saturating_add(1));
        let name = self.check_join(me, &join, tick)?;
        let had = self.fom.modules().len();
        if self.fom.merge(&join.modules).map_err(fom_exception)? {
            self.announce(&Notice::ModulesAdded { modules: self.fom.modules()[had..].to_vec() });
            for handle in self.handles() {
                if self.federates[&handle].declared.everything {
                    self.subscribe_all(handle);
                }
            }
            if self.fom.dimensions().iter().any(|dimension| dimension.default_range.is_some()) {
                self.rescope_all();
            }
        }
        (self.issued.federate, self.failure) = (me.0, None);
        let federate = Federate {
            name: name.clone(),
            federate_type: join.federate_type,
            sender: name.clone(),
            clock: Clock { tick: self.tick, ..Clock::default() },
            declared: Declarations::new(self.fom.switches()),
            port,
            since: self.out.now,
            ..Federate::default()
        };
        self.federates.insert(me, federate);
        self.names.insert(name.clone(), me);
        self.log(Level::Info, format!("`{name}` joined"));
        let nonce = join.part.map_or(0, |part| self.add_part(me, part));
        self.note_joined(me);
        self.enter_time(me);
        self.register_federate_object(me);
        self.join_sync_points(me);
        Ok(Joined {
            federate: me,
            name: name.to_string(),
            tick: self.tick,
            modules: self.fom.modules().to_vec(),
            nonce,
        })
    }

    /// Returns the name that the joiner gets.
    fn check_join(&mut self, me: FederateHandle, join: &Join, tick: Option<Tick>) -> Outcome<Arc<str>> {
        self.saving.check_idle()?;
        if let Some(part) = &join.part {
            self.check_part(part)?;
        }
        let federation = &self.name;
        if self.steering.stop.is_some() {
            refuse!(FederationStopped, "federation `{federation}` is stopping; join when its federates have left");
        }
        // One who was expected must hear of a failure that came first, or it would wait for the others for ever.
        if let Some(failure) = self.failure.as_ref().filter(|_| self.hold.awaits(&join.name)) {
            return Err(failure.clone());
        }
        if let Some(tick) = tick.filter(|&tick| tick != self.tick) {
            refuse!(InconsistentFDD, "federation `{federation}` has a tick of {} s, not {tick} s; use that", self.tick);
        }
        let limit = self.config.limits.federates;
        if self.federates.len() >= limit || me.0 == u32::MAX {
            refuse!(LimitExceeded, "federation `{federation}` has its limit of {limit} federates; raise the limit");
        }
        if !join.federate_type.is_empty() {
            check_name("a federate's type", &join.federate_type)?;
        }
        if join.name.is_empty() {
            let mut names = (u64::from(me.0)..).map(|number| format!("federate-{number}"));
            return Ok(names.find(|name| !self.names.contains_key(name.as_str())).unwrap_or_default().into());
        }
        let name = join.name.as_str();
        check_name("a federate's name", name)?;
        if self.names.contains_key(name) {
            refuse!(
                FederateNameAlreadyInUse,
                "federation `{federation}` already has a federate named `{name}`; choose another name"
            );
        }
        Ok(name.into())
    }

    pub(super) fn federate(&self, handle: FederateHandle) -> Outcome<&Federate> {
        match self.federates.get(&handle) {
            Some(federate) => Ok(federate),
            None if (1..=self.issued.federate).contains(&handle.0) => {
                refuse!(FederateHandleNotKnown, "federate {handle} has left the federation")
            }
            None => {
                refuse!(InvalidFederateHandle, "no federate has had the handle {handle}; use one that the RTI gave")
            }
        }
    }

    pub(super) fn federate_handle(&self, name: &str) -> Outcome<FederateHandle> {
        let Some(&handle) = self.names.get(name) else {
            let hint = tidewarp_fom::did_you_mean(name, self.names.keys().map(|name| &**name));
            refuse!(NameNotFound, "no federate named `{}` has joined{hint}", printable(name))
        };
        Ok(handle)
    }

    pub(super) fn resign(&mut self, me: FederateHandle, action: ResignAction, failure: Option<String>) -> Outcome {
        if let Some(failure) = failure {
            self.leave_badly(me, "failed", &printable(&failure));
            return Ok(());
        }
        self.check_resign_action(me, action)?;
        self.log(Level::Info, format!("`{}` resigned", self.name_of(me)));
        self.leave(me, action, None);
        Ok(())
    }

    pub(super) fn lose(&mut self, federate: FederateHandle, reason: &str) {
        self.leave_badly(federate, "was lost", reason);
    }

    fn leave_badly(&mut self, handle: FederateHandle, how: &str, reason: &str) {
        let federate = &self.federates[&handle];
        let (name, time) = (federate.name.to_string(), federate.clock.time);
        let text = format!("`{name}` {how} at time {}: {reason}", self.show(time));
        self.counters.lost += 1;
        // Without one of its parts a model has no right answer.
        if federate.part.is_some() || self.config.on_loss == LossPolicy::Stop {
            if let Some(federate) = self.federates.swap_remove(&handle) {
                self.part_with(federate.port, None);
            }
            return self.abort(ExceptionKind::FederationFailed, &text);
        }
        self.log(Level::Warn, format!("{text}; the federation goes on without it"));
        self.withdraw_retractable(handle);
        let notice = Notice::FederateLost { federate: handle, name: name.clone(), reason: reason.into() };
        let others = self.federates.iter().filter(|(other, _)| **other != handle);
        others.for_each(|(_, other)| self.out.send(other.port, &notice));
        self.leave(handle, self.automatic_resign_action(handle), None);
        self.report_lost(handle, &name, time, reason);
    }

    pub(super) fn automatic_resign_action(&self, federate: FederateHandle) -> ResignAction {
        let action = self.federates[&federate].automatic_resign.or(self.fom.switches().automatic_resign_action);
        action.unwrap_or(ResignAction::CancelThenDeleteThenDivest)
    }

    /// Ends a federate's membership because the federation stops.
    pub(super) fn dismiss(&mut self, federate: FederateHandle) {
        let time = self.show(self.steering.stop.unwrap_or_default());
        let message = format!("an operator stopped federation `{}` at time {time}", self.name);
        let exception = Exception::new(ExceptionKind::FederationStopped, message);
        self.log(Level::Info, format!("`{}` stopped", self.name_of(federate)));
        self.leave(federate, self.automatic_resign_action(federate), Some(exception));
    }

    /// The exception for a federate that was dismissed in the midst of its own frame.
    pub(super) fn dismissal_of(&self, federate: FederateHandle) -> Option<Exception> {
        let dismissal = self.out.changes.iter().find_map(|(_, change)| match change {
            Change::Left(exception) => exception.clone(),
            Change::Became(_) => None,
        });
        dismissal.filter(|_| !self.federates.contains_key(&federate))
    }

    fn leave(&mut self, handle: FederateHandle, action: ResignAction, dismissal: Option<Exception>) {
        self.leave_save(handle);
        self.leave_objects(handle, action);
        self.leave_time(handle);
        self.leave_declarations(handle);
        let Some(federate) = self.federates.swap_remove(&handle) else { return };
        self.names.remove(&federate.name);
        self.leave_regions(handle);
        self.leave_sync_points(handle);
        self.remove_federate_object(federate.management_object);
        self.part_with(federate.port, dismissal);
        if self.federates.is_empty() {
            self.steering.end_stop();
            self.hold.forget_departed();
        }
    }

    fn part_with(&mut self, port: Port, dismissal: Option<Exception>) {
        if let Some(exception) = dismissal.clone() {
            self.out.send(port, &Notice::Dismissed { exception });
        }
        self.out.changes.push((self.out.line(port).session, Change::Left(dismissal)));
    }

    /// Dismisses everyone at once, and leaves the federation empty.
    pub(super) fn abort(&mut self, kind: ExceptionKind, reason: &str) {
        let exception = Exception::new(kind, format!("federation `{}` has stopped, because {reason}", self.name));
        self.log(self.config.failure_level, format!("stopped, because {reason}"));
        for federate in std::mem::take(&mut self.federates).into_values() {
            self.part_with(federate.port, Some(exception.clone()));
        }
        let old = std::mem::take(self);
        *self = Self { failure: Some(exception), hold: old.hold.after_failure(), ..Self::default() };
        (self.name, self.config, self.implicit, self.tick) = (old.name, old.config, old.implicit, old.tick);
        (self.fom, self.out, self.issued, self.counters) = (old.fom, old.out, old.issued, old.counters);
        self.register_federation_object();
    }
}
