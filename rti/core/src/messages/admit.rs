//! The one check of all that a federate sends: that it lies in nobody's past, keeps to its sender's links, and has room.
//!
//! The conditions are the same for a message and for a parcel. The remedies differ, and so the words do.

use tidewarp_protocol::part::Parcel;
use tidewarp_protocol::{FederateHandle, Tag, refuse};

use super::table::Services;
use crate::clocks::{Timeline, delayed};
use crate::message::Message;
use crate::types::Outcome;

/// How far speculative records and tentative messages may pass the limit on queued bytes: room for what is on its way when their senders are
/// told to stop speculating. Only a part that ignores this gets further.
pub(super) const MAX_OVERRUN: usize = 1 << 30;

#[derive(Clone, Copy)]
pub(super) enum Cargo<'a> {
    Message(&'a Message),
    /// Its `peer` is the receiver's index.
    Parcel(&'a Parcel),
}

/// The index of a part.
fn index(timeline: &Timeline) -> u32 {
    timeline.part.as_ref().map_or(0, |part| part.info.index)
}

impl Services<'_> {
    pub(super) fn admit(&self, from: FederateHandle, sender: &Timeline, to: FederateHandle, cargo: Cargo) -> Outcome {
        let receiver = &self.clocks[to];
        // To an unconstrained receiver a timestamp means nothing.
        let tag = match cargo {
            Cargo::Message(message) => message.stamp().filter(|_| receiver.clock.constrained).map(Tag::at),
            Cargo::Parcel(parcel) => Some(parcel.least),
        };
        // Strict: the horizon is the least tag that may still come.
        if let Some(tag) = tag.filter(|&tag| tag < receiver.horizon()) {
            return self.refuse_past(from, to, cargo, tag);
        }
        if sender.links.is_some() || sender.part.is_some() {
            self.check_link(sender, sender.clock.floor(), to, cargo)?;
        }
        let (inbox, limit) = (self.messages.inbox(to), self.setting.config.limits.queued_bytes);
        match cargo {
            // A model cannot answer a refusal, so it is slowed instead. What it has queued counts against nobody else.
            Cargo::Message(_) if sender.part.is_some() => {}
            Cargo::Message(message) => {
                let frozen = self.members.is_frozen();
                let withheld = if frozen { self.members[to].withheld_bytes } else { 0 };
                let waiting = inbox.bytes() - inbox.bytes_from_models() + withheld + self.messages.parked.bytes();
                // A message that is delivered at once takes no room, so a full queue does not refuse it.
                let may_wait = || tag.is_some() || receiver.defers_receive_order() || inbox.has_aside() || frozen;
                if waiting + message.weight() > limit && may_wait() {
                    refuse!(
                        LimitExceeded,
                        "the messages that wait for `{}` to advance would pass the limit of {limit} bytes; let time \
                         advance between sends, or raise the RTI's limit on queued bytes",
                        self.members.name_of(to)
                    );
                }
            }
            Cargo::Parcel(&Parcel { peer, speculative, .. }) => {
                let limit = limit.saturating_add(MAX_OVERRUN);
                if speculative && inbox.speculative.bytes() > limit {
                    refuse!(
                        LimitExceeded,
                        "the speculative events that wait for part {peer} are past the limit of {limit} bytes; limit the \
                         sender's optimism, or raise the RTI's limit on queued bytes"
                    );
                }
            }
        }
        Ok(())
    }

    #[cold]
    fn refuse_past(&self, from: FederateHandle, to: FederateHandle, cargo: Cargo, tag: Tag) -> Outcome {
        let (stamp, horizon) = (self.setting.show(tag.time), self.clocks[to].horizon());
        match cargo {
            Cargo::Message(_) => refuse!(
                InvalidLogicalTime,
                "a message stamped {stamp} would lie in the past of `{}`, which can take nothing before {}; start all \
                 models and their companions before time advances",
                self.members.name_of(to),
                self.setting.show(horizon.ceil().time)
            ),
            Cargo::Parcel(Parcel { peer, .. }) => refuse!(
                InvalidLogicalTime,
                "part {} sent an event for {stamp} to part {peer}, which was promised nothing before {}; keep to the \
                 declared lookahead",
                index(&self.clocks[from]),
                self.setting.show(horizon.time)
            ),
        }
    }

    /// Checks what was sent at `floor` against its sender's declared links. A part's links bind only its events.
    pub(super) fn check_link(&self, sender: &Timeline, floor: Tag, to: FederateHandle, cargo: Cargo) -> Outcome {
        match cargo {
            Cargo::Message(message) => {
                let stamp = message.stamp().filter(|_| self.clocks[to].clock.constrained);
                let (Some(links), Some(stamp)) = (&sender.links, stamp) else { return Ok(()) };
                let name = self.members.name_of(to);
                let Some(extra) = links.extra(name) else {
                    refuse!(OutsideTopology, "`{name}` subscribes to this message; declare a link to it, or send less")
                };
                let floor = delayed(floor, extra);
                if Tag::at(stamp) < floor {
                    let (stamp, floor) = (self.setting.show(stamp), self.setting.show(floor.time));
                    refuse!(
                        OutsideTopology,
                        "the link to `{name}` allows nothing before {floor}; do not stamp {stamp}"
                    );
                }
            }
            Cargo::Parcel(&Parcel { peer, least, .. }) => {
                let links = sender.part.as_ref().and_then(|part| part.links.as_ref());
                if least != Tag::INFINITY && links.is_some_and(|links| !links.contains_key(&peer)) {
                    refuse!(
                        OutsideTopology,
                        "part {} sent an event to part {peer}, to which it declared no link; add one",
                        index(sender)
                    );
                }
            }
        }
        Ok(())
    }

    /// The RTI's own updates come for ever and nobody can be refused for them, so they may fill only half a queue.
    pub fn has_room_for_reports(&self, to: FederateHandle) -> bool {
        self.messages.inbox(to).bytes() <= self.setting.config.limits.queued_bytes / 2
    }
}
