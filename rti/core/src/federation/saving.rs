//! The routes of a save and a restore: from their phases to the groups, which stand still meanwhile.

use std::collections::{BTreeMap, BTreeSet};

use tidewarp_protocol::{FederateHandle, Notice, Tag, Time, refuse};

use super::execution::Federation;
use crate::clocks::{Timeline, just_past};
use crate::config::Level;
use crate::groups::Groups;
use crate::saves::{Next, StoreDone};
use crate::text::check_name;
use crate::types::Outcome;

impl Federation {
    /// Why this federation can be neither saved nor restored now.
    fn unsavable(&self) -> Option<String> {
        let Groups { clocks, models, steering, .. } = &self.groups;
        if let Some(old) = models.parts().filter_map(|part| clocks.part(part)).find(|part| part.info.start.is_none()) {
            return Some(format!("the model `{}` is too old to take part; build it anew", old.info.model));
        }
        let awaited = self.saves.awaited().map(|it| format!("it has yet to go on from the save `{}`", it.label));
        awaited.or(steering.stop().map(|_| "it is stopping".into()))
    }

    /// Without a `requester` it is an operator who asks. Returns the time of the save, if it has one.
    pub(super) fn request_save(
        &mut self,
        requester: Option<FederateHandle>,
        label: String,
        time: Option<Time>,
    ) -> Outcome<Option<Time>> {
        check_name("a label", &label)?;
        self.saves.check_idle()?;
        if let Some(why) = self.unsavable().or(self.groups.members.is_empty().then(|| "it has no federates".into())) {
            refuse!(RTIinternalError, "the federation cannot be saved: {why}");
        }
        let time = match time {
            Some(time) => self.check_not_passed(requester, time).map(|()| time)?,
            // Models can be saved only at a time that all of them reach.
            None if !self.groups.models.is_empty() => self.groups.clocks.earliest_ahead(),
            None => {
                self.begin_save(label, None);
                return Ok(None);
            }
        };
        self.saves.schedule(label, time);
        self.groups.clocks.touch_all();
        Ok(Some(time))
    }

    fn check_not_passed(&self, requester: Option<FederateHandle>, time: Time) -> Outcome {
        let clocks = &self.groups.clocks;
        if requester.is_some_and(|me| !clocks[me].clock.is_regulating() && self.groups.galt(me).is_none()) {
            refuse!(FederateUnableToUseTime, "no federate regulates time; request a save without a time");
        }
        // A plain federate is saved with all up to the time, and a part before its first event at that time.
        let has_passed = |it: &Timeline| it.horizon() > if it.part.is_some() { Tag::at(time) } else { just_past(time) };
        let mut bound = clocks.iter().filter(|(handle, it)| Some(*handle) == requester || it.clock.constrained);
        if let Some((past, _)) = bound.find(|(_, federate)| has_passed(federate)) {
            let (name, time) = (self.groups.members.name_of(past), self.groups.setting.show(time));
            refuse!(LogicalTimeAlreadyPassed, "`{name}` has passed {time} already; ask for a save at a later time");
        }
        requester.map_or(Ok(()), |me| self.check_save_time(me, time))
    }

    /// The time must be one that no constrained federate can have reached, however fast it is: one at which the
    /// requester may send, or one past its GALT (4.16 d).
    fn check_save_time(&self, me: FederateHandle, time: Time) -> Outcome {
        let clock = &self.groups.clocks[me].clock;
        let floor = clock.is_regulating().then(|| clock.floor());
        let earliest = floor.into_iter().chain(self.groups.galt(me).map(just_past)).min().unwrap_or_default();
        if Tag::at(time) < earliest {
            let (time, earliest) = (self.groups.setting.show(time), self.groups.setting.show(earliest.time));
            refuse!(InvalidLogicalTime, "others may reach {time} at any moment; ask for a save at {earliest} or later");
        }
        Ok(())
    }

    /// Begins the save that is scheduled for `time` once every constrained federate is ready for it.
    pub(super) fn begin_timed_save(&mut self, time: Time) {
        let groups = &self.groups;
        if !groups.hold.is_on()
            && !groups.members.is_empty()
            && let Some(label) = self.saves.take_due(groups, time)
        {
            // With every part at rest, the events that wait here for conservative ones stand. A part saves its own.
            for part in Vec::from_iter(groups.models.parts()) {
                for from in self.groups.messages.inbox(part).speculative.senders() {
                    self.groups.messages().release_speculative(part, from, Tag::INFINITY);
                }
            }
            self.begin_save(label, Some(time));
        }
    }

    fn begin_save(&mut self, label: String, time: Option<Time>) {
        self.groups.clocks.begin_save();
        self.saves.begin_save(&mut self.groups.members, label, time);
    }

    pub(super) fn request_restore(&mut self, me: FederateHandle, label: String) -> Outcome {
        check_name("a label", &label)?;
        // A part builds its workers once, when time starts.
        let running =
            self.groups.models.iter().find(|(_, model)| model.started).map(|(model, _)| {
                format!("the model `{model}` is running; start it anew, and restore before time starts")
            });
        let obstacle = self.unsavable().or(running);
        self.saves.request_restore(&mut self.groups.members, &self.groups.setting.name, me, label, obstacle);
        Ok(())
    }

    /// The federation, which has just been created, is to go on from this save.
    pub fn await_restore(&mut self, label: String) {
        self.saves.await_restore(&mut self.groups, label);
    }

    pub fn stored(&mut self, done: StoreDone) {
        let next = self.saves.stored(&mut self.groups, done);
        self.follow_saves(next);
    }

    pub(super) fn follow_saves(&mut self, next: Next) {
        match next {
            Next::Nothing => {}
            Next::Write { time } => self.saves.write(&mut self.groups, time),
            Next::Thaw => self.thaw(),
            Next::Install { label, snapshot, becomes } => self.install(&label, snapshot.groups, &becomes),
        }
    }

    /// Sends what was withheld, and lets time run again.
    fn thaw(&mut self) {
        self.groups.members.send_withheld();
        self.groups.members.note_all_changed();
        for handle in self.groups.members.handles() {
            if !self.groups.clocks[handle].defers_receive_order() {
                self.groups.messages().deliver_receive_order(handle);
            }
        }
        self.groups.clocks.touch_all();
    }

    fn install(&mut self, label: &str, saved: Groups, becomes: &BTreeMap<FederateHandle, FederateHandle>) {
        let Groups { members, steering, mut models, .. } = std::mem::replace(&mut self.groups, saved);
        models.restart(becomes);
        self.groups.members.take_over(members, becomes);
        // Time is held until every part has declared itself again.
        self.groups.hold.review(&models);
        if !models.is_empty() {
            self.groups.hold.note_restored(self.groups.members.iter().map(|(_, member)| &*member.sender));
        }
        (self.groups.steering, self.groups.models) = (steering, models);
        self.groups.reindex();
        for handle in self.groups.members.handles() {
            let restored = Box::new(self.overview().standing(handle));
            self.groups.members.tell(handle, &Notice::Restored { restored });
        }
        self.groups.members.log(Level::Info, format!("restored `{label}`"));
        self.thaw();
        self.renew_management_objects();
        // This federation may have more modules than the save, and everyone may have arrived during the save.
        self.renew_subscriptions_to_all();
        if !self.groups.hold.is_on() {
            self.groups.messages().release_parked(None);
        }
    }

    /// A restored model may have fewer parts than it was saved with, or more.
    fn renew_management_objects(&mut self) {
        let managed = BTreeSet::from_iter(self.groups.management.federates());
        let members = BTreeSet::from_iter(self.groups.members.handles());
        for &gone in managed.difference(&members) {
            self.delete_management_object(gone);
        }
        for &new in members.difference(&managed) {
            self.register_management_object(Some(new));
        }
    }
}
