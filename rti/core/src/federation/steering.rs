//! The routes of an operator's commands, and of the stop that one of them begins.

use std::time::Duration;

use tidewarp_protocol::{ExceptionKind, Notice, Steering, Tag, Time, refuse};

use super::execution::Federation;
use crate::config::Level;
use crate::groups::Groups;
use crate::text::printable;
use crate::types::Outcome;

impl Federation {
    /// Returns the time at which the federation pauses or stops.
    pub fn steer(&mut self, command: Steering) -> Outcome<Option<Time>> {
        let Groups { setting, steering, clocks, hold, .. } = &mut self.groups;
        if steering.stop().is_some() && !matches!(command, Steering::Stop | Steering::Abort { .. }) {
            refuse!(FederationStopped, "federation `{}` is stopping, and can only be aborted", setting.name);
        }
        let front = clocks.front();
        let text = match command {
            Steering::Pause => {
                steering.pause_at(front);
                format!("paused at {}", setting.show(steering.barrier()))
            }
            Steering::Resume => {
                steering.resume(front);
                "resumed".into()
            }
            Steering::Step { by } => {
                steering.step(front, by);
                format!("stepping to {}", setting.show(steering.barrier()))
            }
            Steering::Pace { pace } => {
                steering.set_pace(front, pace)?;
                pace.map_or("running at full speed".into(), |pace| format!("paced at {} times real time", pace.rate))
            }
            Steering::Stop => return Ok(Some(self.stop(front))),
            Steering::Abort { reason } => {
                self.abort(ExceptionKind::FederationFailed, &printable(&reason));
                return Ok(None);
            }
            Steering::Excuse { federate } => {
                if hold.note_arrived(&federate) {
                    hold.note_departed(&federate.as_str().into());
                    self.complete_sync_points(None);
                }
                format!("no longer waiting for `{}`", printable(&federate))
            }
            Steering::Save { label, time } => return self.request_save(None, label, time),
            Steering::Unknown { code } => {
                refuse!(ProtocolViolation, "this RTI does not know command {code}; upgrade it")
            }
        };
        self.groups.members.log(Level::Info, text);
        self.groups.clocks.touch_all();
        Ok(self.groups.steering.pause())
    }

    fn stop(&mut self, front: Time) -> Time {
        let Groups { setting, steering, members, clocks, hold, models, .. } = &mut self.groups;
        if let Some(stop) = steering.stop() {
            return stop;
        }
        if hold.is_on() || members.is_frozen() || members.is_empty() {
            self.abort(ExceptionKind::FederationStopped, "an operator stopped it");
            return front;
        }
        // All parts of a model must end at one time, which none of them has passed.
        let time = models.parts().map(|part| clocks[part].horizon().ceil().time).fold(front, Time::max);
        steering.stop_at(time, members.now());
        self.saves.unschedule(members, "an operator stopped the federation first");
        members.announce(&Notice::Stopping { time });
        members.log(Level::Info, format!("stopping at {}", setting.show(time)));
        clocks.touch_all();
        time
    }

    /// Dismisses those who have all that they can get and, once nobody is left who uses time, the rest.
    pub(super) fn follow_stop(&mut self) {
        while let Some(handle) = self.groups.grants.next_stopped() {
            if self.groups.members.has(handle) {
                self.dismiss(handle);
            }
        }
        if !self.groups.clocks.iter().any(|(_, timeline)| timeline.uses_time()) {
            for handle in self.groups.members.handles() {
                self.dismiss(handle);
            }
        }
    }

    /// A stop does not wait for ever for a federate that never asks to advance.
    pub(super) fn dismiss_idle(&mut self) {
        let Groups { steering, members, clocks, .. } = &self.groups;
        if steering.stop().is_none() {
            return;
        }
        let idle = clocks.iter().filter(|(_, it)| it.uses_time() && it.part.is_none() && it.clock.advance.is_none());
        let overdue =
            idle.map(|(handle, _)| handle).filter(|&it| steering.has_waited_for(members[it].since, members.now()));
        for handle in Vec::from_iter(overdue) {
            self.dismiss(handle);
        }
    }

    pub(super) fn next_paced_step(&self) -> Option<Duration> {
        let Groups { steering, members, hold, models, grants, .. } = &self.groups;
        steering.pace().filter(|_| !members.is_frozen() && !hold.is_on())?;
        let holds_part = models.parts().any(|part| grants.lbts().tag(part) > Tag::at(steering.paced()));
        steering.next_paced_step(members.now(), grants.first_paced(), holds_part)
    }
}
