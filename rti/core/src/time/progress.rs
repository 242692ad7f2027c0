//! What the parts of models are told: their LBTS, and the event horizon of their model.

use tidewarp_protocol::part::Progress;
use tidewarp_protocol::{FederateHandle, Notice, Order, Tag};

use super::table::Services;

impl Services<'_> {
    /// Releases to every part what has become final, and then tells it its LBTS.
    pub(super) fn serve_models(&mut self) {
        let limits = &self.below.setting.config.limits;
        self.models.start();
        self.below.messages.review_crowding(limits, |model| self.models.get(model).is_some());
        let models = std::mem::take(self.models);
        for (name, model) in models.iter() {
            // The two least tags that parts keep back. Each part's event horizon is the least of the others'.
            let (mut least, mut second) = (Tag::INFINITY, Tag::INFINITY);
            let mut overfull = self.below.messages.tentative().bytes() > limits.queued_bytes;
            for &handle in model.parts.values() {
                // Only what is stamped strictly above its sender's floor can be retracted.
                self.below.deliver_until(handle, self.grants.lbts.tag(handle).time, Order::Timestamp);
                let kept = self.kept_back(handle);
                (least, second) = (least.min(kept), second.min(least.max(kept)));
                overfull |= self.below.messages.inbox(handle).speculative.bytes() > limits.queued_bytes;
            }
            // With a stop near, all parts must reach it, whoever reads.
            let brake = self.below.messages.brake(name, limits).filter(|_| self.steering.stop().is_none());
            let caps = self.steering.cap().into_iter().chain(self.save_at).map(Tag::at);
            let cap = caps.chain(brake.map(|brake| brake.cap)).min();
            for &handle in model.parts.values() {
                let horizon = match self.kept_back(handle) {
                    _ if overfull => Progress::NO_SPECULATION,
                    own if own == least => second,
                    _ => least,
                };
                self.tell_progress(handle, cap.unwrap_or(Tag::INFINITY), horizon);
            }
        }
        *self.models = models;
    }

    /// The least tag of the messages that a part holds until their causes commit.
    fn kept_back(&self, handle: FederateHandle) -> Tag {
        self.below.clocks.part(handle).map_or(Tag::INFINITY, |part| part.report.held)
    }

    /// Gives a conservative part the events that stand and lie below the `lbts` that it is about to be told. A later one
    /// may be below its sender's bound too, but a save at an earlier time would still have the sender undo it.
    fn release_final(&mut self, handle: FederateHandle, lbts: Tag) {
        for from in self.below.messages.inbox(handle).speculative.senders() {
            // No save halts a part that has ended, or one of the first release.
            let may_halt = self.below.clocks.part(from).is_some_and(|it| !it.is_done() && it.info.start.is_some());
            let bound = self.grants.lbts.bound_towards(from, handle);
            self.below.release_speculative(handle, from, if may_halt { bound.min(lbts) } else { bound });
        }
    }

    /// The part's `until` bounds what it is told, so that others can still join or steer a little ahead of it.
    fn tell_progress(&mut self, handle: FederateHandle, cap: Tag, horizon: Tag) {
        let Some(part) = self.below.clocks.part(handle) else { return };
        // A cap that has fallen takes back nothing that was promised.
        let lbts = self.grants.lbts.tag(handle).min(part.report.until).min(cap).max(part.lbts());
        if lbts > part.lbts() {
            self.below.members.count(handle, |counters| counters.grants += 1);
            self.steering.note_reached(lbts.time, self.below.members.now());
        }
        self.release_final(handle, lbts);
        let progress = Progress { lbts, horizon };
        if self.below.clocks.note_progress(handle, progress) {
            self.below.members.tell_at_once(handle, &Notice::Progress { progress });
        }
    }
}
