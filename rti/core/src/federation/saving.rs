//! The routes of a save and a restore: from their phases to the groups, which stand still meanwhile.

use std::collections::BTreeMap;

use tidewarp_protocol::{FederateHandle, Notice, Tag, Time, refuse};

use super::execution::Federation;
use crate::clocks::just_past;
use crate::config::Level;
use crate::groups::Groups;
use crate::saves::{Next, StoreDone};
use crate::text::check_name;
use crate::types::Outcome;

impl Federation {
    /// Why this federation can be neither saved nor restored now.
    fn unsavable(&self) -> Option<String> {
        match self.groups.models.iter().next() {
            Some((model, _)) => {
                Some(format!("it runs the model `{model}`, which saves by --save-at and --restore instead"))
            }
            None => self.groups.steering.stop().map(|_| "it is stopping".into()),
        }
    }

    pub(super) fn request_save(&mut self, me: FederateHandle, label: String, time: Option<Time>) -> Outcome {
        check_name("a label", &label)?;
        if let Some(why) = self.unsavable() {
            refuse!(RTIinternalError, "the federation cannot be saved: {why}");
        }
        let Some(time) = time else {
            self.begin_save(label, None);
            return Ok(());
        };
        if !self.groups.clocks[me].clock.is_regulating() && self.groups.galt(me).is_none() {
            refuse!(FederateUnableToUseTime, "no federate regulates time; request a save without a time");
        }
        let mut bound = self.groups.clocks.iter().filter(|(handle, it)| *handle == me || it.clock.constrained);
        if let Some((past, _)) = bound.find(|(_, federate)| federate.horizon() > just_past(time)) {
            let (name, time) = (self.groups.members.name_of(past), self.groups.setting.show(time));
            refuse!(LogicalTimeAlreadyPassed, "`{name}` has passed {time} already; ask for a save at a later time");
        }
        self.check_save_time(me, time)?;
        drop(bound);
        self.saves.schedule(label, time);
        self.groups.clocks.touch_all();
        Ok(())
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
            && let Some(label) = self.saves.take_due(&groups.members, |it| groups.is_ready_to_save(it, time))
        {
            self.begin_save(label, Some(time));
        }
    }

    fn begin_save(&mut self, label: String, time: Option<Time>) {
        self.groups.clocks.begin_save();
        self.saves.begin_save(&mut self.groups.members, label, time);
    }

    pub(super) fn request_restore(&mut self, me: FederateHandle, label: String) -> Outcome {
        check_name("a label", &label)?;
        let obstacle = self.unsavable();
        self.saves.request_restore(&mut self.groups.members, &self.groups.setting.name, me, label, obstacle);
        Ok(())
    }

    pub fn stored(&mut self, done: StoreDone) {
        let next = self.saves.stored(&mut self.groups.members, &self.groups.setting, done);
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
        let Groups { members, steering, .. } = std::mem::replace(&mut self.groups, saved);
        self.groups.members.take_over(members, becomes);
        self.groups.steering = steering;
        self.groups.reindex();
        for handle in self.groups.members.handles() {
            let restored = Box::new(self.overview().standing(handle));
            self.groups.members.tell(handle, &Notice::Restored { restored });
        }
        self.groups.members.log(Level::Info, format!("restored `{label}`"));
        self.thaw();
        // This federation may have more modules than the save, and everyone may have arrived during the save.
        self.renew_subscriptions_to_all();
        if !self.groups.hold.is_on() {
            self.groups.messages().release_parked(None);
        }
    }
}
