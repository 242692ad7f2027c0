//! The parcels in which the parts of a model send each other their events.
//!
//! The RTI passes a parcel on unread, except from an optimistic part to one that is not. There each speculative event
//! waits until it lies below its receiver's LBTS, and an antimessage annihilates it in the RTI.

use tidewarp_protocol::part::Parcel;
use tidewarp_protocol::{FederateHandle, Notice, Tag, refuse};

use super::admit::Cargo;
use super::table::Services;
use crate::config::MAX_MESSAGE;
use crate::types::Outcome;

impl Services<'_> {
    /// `to` is the part that the parcel names, unless that has resigned.
    pub fn forward_parcel(&mut self, me: FederateHandle, to: Option<FederateHandle>, parcel: Parcel) -> Outcome {
        let (sender, peer) = (self.clocks.own_part(me)?, parcel.peer);
        let index = sender.info.index;
        if peer >= sender.info.count || peer == index || !sender.has_started() {
            refuse!(ProtocolViolation, "part {index} cannot send to part {peer}, or not before all parts are there");
        }
        if parcel.records.len() > MAX_MESSAGE {
            refuse!(LimitExceeded, "a parcel is past the limit of {} MiB; send smaller events", MAX_MESSAGE >> 20);
        }
        if let Some(to) = to {
            self.admit(me, &self.clocks[me], to, Cargo::Parcel(&parcel))?;
        }
        self.members.count_sent(me, None, parcel.records.len());
        // A part that has resigned has passed the end of the run, and needs nothing more.
        let Some(to) = to else { return Ok(()) };
        let mut parcel = Parcel { peer: index, ..parcel };
        // A part that cannot roll back gets only what is final. The rest waits in its inbox, and lowers its floor.
        if parcel.speculative && !self.clocks[to].is_optimistic_part() {
            self.clocks.touch(to);
            parcel = self.messages.inbox_mut(to).speculative.sift(me, &parcel)?;
            if parcel.records.is_empty() {
                return Ok(());
            }
        }
        self.deliver_parcel(to, parcel);
        Ok(())
    }

    /// Sends a part the speculative events of `from` that lie below `bound`, as final ones.
    pub fn release_speculative(&mut self, to: FederateHandle, from: FederateHandle, bound: Tag) {
        while let Some(parcel) = self.messages.inbox_mut(to).speculative.release(from, bound) {
            self.deliver_parcel(to, parcel);
        }
    }

    fn deliver_parcel(&mut self, to: FederateHandle, parcel: Parcel) {
        self.clocks.note_transient(to, parcel.least);
        self.members.count(to, |counters| counters.delivered += 1);
        self.members.tell_at_once(to, &Notice::Parcel { parcel });
    }
}
