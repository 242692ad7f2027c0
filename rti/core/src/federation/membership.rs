//! Joining, and the four ways to leave: resigning, being lost, being dismissed by a stop, and a failure of all.

use std::sync::Arc;

use tidewarp_protocol::part::Part;
use tidewarp_protocol::{
    Exception, ExceptionKind, FederateHandle, Join, Joined, LossPolicy, Module, Notice, ResignAction, Tick, Time,
    refuse,
};

use super::execution::{Federation, fom_exception};
use crate::clocks::just_past;
use crate::config::Level;
use crate::groups::Groups;
use crate::message::Subject;
use crate::models;
use crate::outbox::Port;
use crate::saves::Saves;
use crate::text::{check_name, printable};
use crate::types::Outcome;

impl Federation {
    pub fn join(&mut self, port: Port, mut join: Join, tick: Option<Tick>) -> Outcome<Joined> {
        let me = self.groups.issued.next_federate();
        let name = self.check_join(me, &join, tick)?;
        self.merge_modules(&join.modules)?;
        self.failure = None;
        let Groups { setting, issued, members, clocks, hold, models, grants, declarations, messages, .. } =
            &mut self.groups;
        issued.note_federate(me);
        members.add(me, port, name.clone(), &join);
        members.log(Level::Info, format!("`{name}` joined"));
        let (mut nonce, mut start) = (0, None);
        if let Some(part) = &mut join.part {
            for companion in &part.companions {
                hold.await_companion(companion, &part.model, members, clocks, models);
            }
            // The model's first part settles the time, and holds everyone there until the others have come.
            if part.start == Some(Time::NEVER) {
                part.start = Some(clocks.earliest_ahead());
            }
            let model = models.add_part(me, part, hold.expects(&name));
            (nonce, start) = (model.nonce, Some(model.start));
        }
        hold.note_joined(&name, members.now());
        grants.add(&name, join.part.is_some());
        clocks.add(me, setting.tick, join.part);
        clocks.unsettle();
        declarations.add(me, &setting.fom);
        messages.add(me);
        let (tick, modules) = (setting.tick, setting.fom.modules().to_vec());
        self.register_management_object(Some(me));
        self.groups.sync_points.join(&mut self.groups.members, me);
        Ok(Joined { federate: me, name: name.to_string(), tick, modules, nonce, start })
    }

    fn merge_modules(&mut self, modules: &[Module]) -> Outcome {
        let fom = &mut self.groups.setting.fom;
        let had = fom.modules().len();
        if fom.merge(modules).map_err(fom_exception)? {
            let has_default_ranges = fom.dimensions().iter().any(|dimension| dimension.default_range.is_some());
            self.groups.members.announce(&Notice::ModulesAdded { modules: fom.modules()[had..].to_vec() });
            self.renew_subscriptions_to_all();
            if has_default_ranges {
                self.groups.declarations.forget_routes();
                self.groups.objects().rescope_all();
                self.follow_objects();
            }
        }
        Ok(())
    }

    /// Returns the name that the joiner gets.
    fn check_join(&mut self, me: FederateHandle, join: &Join, tick: Option<Tick>) -> Outcome<Arc<str>> {
        self.saves.check_idle()?;
        if let Some(part) = &join.part {
            self.check_part(part)?;
        }
        let federation = &self.groups.setting.name;
        if self.groups.steering.stop().is_some() {
            refuse!(FederationStopped, "federation `{federation}` is stopping; join when its federates have left");
        }
        // One who was expected must hear of a failure that came first, or it would wait for the others for ever.
        if let Some(failure) = self.failure.as_ref().filter(|_| self.groups.hold.awaits(&join.name)) {
            return Err(failure.clone());
        }
        if let Some(tick) = tick.filter(|&tick| tick != self.groups.setting.tick) {
            refuse!(
                InconsistentFDD,
                "federation `{federation}` has a tick of {} s, not {tick} s; use that",
                self.groups.setting.tick
            );
        }
        let limit = self.groups.setting.config.limits.federates;
        if self.groups.members.len() >= limit || me.0 == u32::MAX {
            refuse!(LimitExceeded, "federation `{federation}` has its limit of {limit} federates; raise the limit");
        }
        if !join.federate_type.is_empty() {
            check_name("a federate's type", &join.federate_type)?;
        }
        self.groups.members.name_for(me, &join.name, federation)
    }

    fn check_part(&mut self, part: &Part) -> Outcome {
        let Groups { setting, members, clocks, hold, models, .. } = &mut self.groups;
        models::check_description(setting, part, hold.count_with(&part.companions))?;
        // Time 0 is also the start of a model that sends nobody anything, or goes on from a save of its own.
        if let Some(start) = part.start.filter(|&start| start > Time::ZERO && models.get(&part.model).is_none())
            && let Some((past, _)) = clocks.iter().find(|(_, it)| {
                it.clock.constrained && it.horizon() > just_past(start) && it.horizon().time != Time::NEVER
            })
        {
            refuse!(
                LogicalTimeAlreadyPassed,
                "`{}` cannot join at {}, which `{}` has passed; give --join-at {} or later, or --join-at now",
                part.model,
                setting.show(start),
                members.name_of(past),
                setting.show(clocks.earliest_ahead())
            );
        }
        // The save would wait for such a model for ever.
        if let Some((label, time)) = self.saves.scheduled().filter(|_| part.start.is_none()) {
            refuse!(
                SaveInProgress,
                "federation `{}` is to be saved as `{label}` at {}, and `{}` is too old to take part; build it \
                 anew, or start it after the save",
                setting.name,
                setting.show(time),
                part.model
            );
        }
        let is_plain = |name: &String| members.named(name).is_some_and(|it| clocks.part(it).is_none());
        models.check_fit(&setting.name, part, hold.expects_anyone(), is_plain)
    }

    /// The federate has first asked to advance, or has sent its first report.
    pub(super) fn note_arrived(&mut self, me: FederateHandle) {
        let Groups { members, clocks, hold, models, .. } = &mut self.groups;
        hold.note_arrived(&members[me].name);
        if clocks.part(me).is_some() {
            let name = &members[me].sender;
            models.note_reporting(name);
            if models.get(name).is_some_and(|model| hold.note_reporting(name, model, members)) {
                self.complete_sync_points(None);
            }
        }
    }

    pub(super) fn complete_sync_points(&mut self, only: Option<&str>) {
        let Groups { sync_points, members, hold, .. } = &mut self.groups;
        sync_points.complete(members, only, || hold.awaits_joiner());
    }

    pub(super) fn resign(&mut self, me: FederateHandle, action: ResignAction, failure: Option<String>) -> Outcome {
        if let Some(failure) = failure {
            self.leave_badly(me, "failed", &printable(&failure));
            return Ok(());
        }
        self.groups.objects().check_resign_action(me, action)?;
        self.groups.members.log(Level::Info, format!("`{}` resigned", self.groups.members.name_of(me)));
        self.leave(me, action, None);
        Ok(())
    }

    pub fn lose(&mut self, federate: FederateHandle, reason: &str) {
        self.leave_badly(federate, "was lost", reason);
    }

    fn leave_badly(&mut self, handle: FederateHandle, how: &str, reason: &str) {
        let Groups { members, clocks, setting, .. } = &mut self.groups;
        let (name, time) = (members[handle].name.to_string(), clocks[handle].clock.time);
        let text = format!("`{name}` {how} at time {}: {reason}", setting.show(time));
        members.count(handle, |counters| counters.lost += 1);
        // Without one of its parts a model has no right answer.
        if clocks.part(handle).is_some() || setting.config.on_loss == LossPolicy::Stop {
            members.remove(handle, None);
            return self.abort(ExceptionKind::FederationFailed, &text);
        }
        members.log(Level::Warn, format!("{text}; the federation goes on without it"));
        self.groups.messages().withdraw_retractable(handle);
        let notice = Notice::FederateLost { federate: handle, name: name.clone(), reason: reason.into() };
        for other in self.groups.members.handles().into_iter().filter(|&other| other != handle) {
            self.groups.members.tell_at_once(other, &notice);
        }
        self.leave(handle, self.groups.automatic_resign_action(handle), None);
        if let Some((class, values)) = self.overview().loss_report(handle, &name, time, reason) {
            self.groups.messages().send_from_rti(Subject::Interaction(class), values, None);
        }
    }

    /// Ends a federate's membership because the federation stops.
    pub(super) fn dismiss(&mut self, federate: FederateHandle) {
        let time = self.groups.setting.show(self.groups.steering.stop().unwrap_or_default());
        let message = format!("an operator stopped federation `{}` at time {time}", self.groups.setting.name);
        let exception = Exception::new(ExceptionKind::FederationStopped, message);
        self.groups.members.log(Level::Info, format!("`{}` stopped", self.groups.members.name_of(federate)));
        self.leave(federate, self.groups.automatic_resign_action(federate), Some(exception));
    }

    /// The exception for a federate that was dismissed in the midst of its own frame.
    pub(super) fn dismissal_of(&self, federate: FederateHandle) -> Option<Exception> {
        let members = &self.groups.members;
        members.lent_outbox().first_dismissal().filter(|_| !members.has(federate)).cloned()
    }

    fn leave(&mut self, handle: FederateHandle, action: ResignAction, dismissal: Option<Exception>) {
        self.publishers.remember(&self.groups, handle);
        let next = self.saves.leave(&mut self.groups.members, handle);
        self.follow_saves(next);
        self.groups.messages().end_tentative(handle);
        self.leave_objects(handle, action);
        self.leave_time(handle);
        self.groups.declarations().leave(handle);
        let Groups { members, clocks, regions, messages, sync_points, .. } = &mut self.groups;
        regions.remove_all_of(handle);
        messages.remove(handle);
        sync_points.leave(handle);
        clocks.remove(handle);
        members.remove(handle, dismissal);
        self.complete_sync_points(None);
        self.delete_management_object(handle);
        if self.groups.members.is_empty() {
            self.groups.steering.end_stop();
            self.groups.hold.forget_departed();
        }
    }

    /// Whatever the action leaves is divested, since one who is gone can own nothing.
    fn leave_objects(&mut self, me: FederateHandle, action: ResignAction) {
        // Without its subscriptions it discovers nothing while it lets go.
        self.groups.declarations().end_attribute_subscriptions(me);
        for handle in Vec::from_iter(self.groups.objects.known_by(me)) {
            let Some(object) = self.groups.objects.get(handle) else { continue };
            let owns_any = object.owned_by(me).next().is_some();
            if self.groups.objects().leaving_deletes(me, handle, action) {
                self.groups.messages().delete_after_updates(me, handle);
                continue;
            }
            if owns_any {
                self.groups.messages().release_parked(Some(handle));
            }
            self.groups.objects().forget(me, handle);
            self.follow_objects();
        }
        self.groups.objects().leave(me);
        self.follow_objects();
    }

    fn leave_time(&mut self, handle: FederateHandle) {
        let Groups { members, clocks, hold, models, grants, .. } = &mut self.groups;
        let (member, timeline) = (&members[handle], &clocks[handle]);
        hold.note_arrived(&member.name);
        // Before its model ends, which forgets who has left.
        hold.note_departed(&member.name);
        if timeline.part.as_ref().is_some_and(|part| models.remove_part(&part.info, timeline.arrived)) {
            hold.note_departed(&member.sender);
            if models.is_empty() {
                hold.forget_companions();
            }
        }
        grants.remove(handle, &member.name, timeline.part.is_some());
    }

    /// Dismisses everyone at once, and leaves the federation empty.
    pub(super) fn abort(&mut self, kind: ExceptionKind, reason: &str) {
        let ports = self.groups.members.clear();
        self.end(ports, kind, reason);
    }

    /// The same after a panic, when only the RTI still knows whose `ports` they are. Returns the error for anyone else.
    pub fn end_after_defect(&mut self, ports: Vec<Port>, defect: &str) -> Exception {
        self.groups.members.clear();
        self.end(ports, ExceptionKind::RTIinternalError, defect);
        let message = format!("federation `{}` has stopped: {defect}", self.groups.setting.name);
        Exception::new(ExceptionKind::RTIinternalError, message)
    }

    fn end(&mut self, ports: Vec<Port>, kind: ExceptionKind, reason: &str) {
        let Groups { setting, issued, mut members, hold, .. } = std::mem::take(&mut self.groups);
        let exception = Exception::new(kind, format!("federation `{}` has stopped, because {reason}", setting.name));
        members.log(setting.config.failure_level, format!("stopped, because {reason}"));
        for port in ports {
            members.outbox().end_membership(port, Some(exception.clone()));
        }
        self.groups = Groups { setting, issued, members, hold: hold.after_failure(), ..Groups::default() };
        (self.saves, self.failure) = (Saves::default(), Some(exception));
        self.register_management_object(None);
    }
}
