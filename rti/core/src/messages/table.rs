//! All that is on its way in a federation.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tidewarp_fom::Fom;
use tidewarp_protocol::{FederateHandle, Tag};

use super::inbox::{Inbox, Place};
use super::ledger::{Ledger, Receivers};
use super::parked::{Parked, ParkedMessage};
use super::saved::Inboxes;
use super::unconfirmed::Tentative;
use crate::clocks::Clocks;
use crate::declarations::{self, Declarations};
use crate::issued::Issued;
use crate::members::Members;
use crate::message::{Delivery, Message, Subject};
use crate::objects::{self, Objects};
use crate::per_federate::PerFederate;
use crate::recast::Recast;
use crate::regions::Regions;
use crate::renumber::{Numbering, Renumber};
use crate::setting::Setting;
use crate::types::Table;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Messages {
    pub(super) ledgers: PerFederate<Ledger>,
    pub(super) inboxes: Inboxes,
    pub(super) parked: Parked,
    /// For each model, the readers in whose queues its messages pile up. After a restore its next message finds them.
    #[serde(skip)]
    pub(super) crowded: BTreeMap<Arc<str>, BTreeSet<FederateHandle>>,
    /// A save is made when every part's GVT has passed all its causes, so none is left.
    #[serde(skip)]
    pub(super) tentative: Tentative,
    /// The receivers of the send at hand; kept for its capacity.
    #[serde(skip)]
    pub(super) targets: Vec<(FederateHandle, Delivery)>,
    /// Whether the steps that objects have asked for are being taken.
    #[serde(skip)]
    pub(super) following: bool,
}

/// The messages, with what their services use of the groups below.
pub struct Services<'a> {
    pub messages: &'a mut Messages,
    pub setting: &'a Setting,
    pub fom: &'a Fom,
    pub issued: &'a mut Issued,
    pub members: &'a mut Members,
    pub clocks: &'a mut Clocks,
    pub regions: &'a mut Regions,
    pub declarations: &'a mut Declarations,
    pub objects: &'a mut Objects,
    /// Whether time is held at the start, so that timestamped messages are parked.
    pub held: bool,
}

impl Services<'_> {
    pub(super) fn declarations(&mut self) -> declarations::Services<'_> {
        let Self { declarations, setting, fom, members, regions, .. } = self;
        declarations::Services { declarations, setting, fom, members, regions }
    }

    pub(super) fn objects(&mut self) -> objects::Services<'_> {
        let Self { objects, setting, fom, issued, members, clocks, regions, declarations, .. } = self;
        objects::Services { objects, setting, fom, issued, members, clocks, regions, declarations }
    }
}

impl Messages {
    pub fn add(&mut self, handle: FederateHandle) {
        self.ledgers.entry(handle).or_default();
        self.inboxes.0.entry(handle).or_default();
    }

    /// What it has sent is still delivered, and can no longer be retracted.
    pub fn remove(&mut self, handle: FederateHandle) {
        self.ledgers.swap_remove(&handle);
        self.inboxes.0.swap_remove(&handle);
    }

    pub fn inbox(&self, handle: FederateHandle) -> &Inbox {
        &self.inboxes.0[&handle]
    }

    pub(super) fn inbox_mut(&mut self, handle: FederateHandle) -> &mut Inbox {
        &mut self.inboxes.0[&handle]
    }

    pub fn ledger(&self, handle: FederateHandle) -> &Ledger {
        &self.ledgers[&handle]
    }

    /// The sender has promised all up to `floor`, and so can retract none of that any more.
    pub fn finalize(&mut self, sender: FederateHandle, floor: Tag) {
        self.ledgers[&sender].finalize(floor);
    }

    pub fn tentative(&self) -> &Tentative {
        &self.tentative
    }

    /// Those who were given a message, while it can be retracted.
    pub(super) fn receivers_of(&mut self, message: &Message) -> Option<&mut Receivers> {
        self.ledgers.get_mut(&message.origin.federate)?.receivers(message)
    }
}

/// Restoring.
impl Messages {
    /// From a save of an earlier format.
    pub fn from_parts(ledgers: Table<FederateHandle, Ledger>, queued: Vec<(FederateHandle, Place, Delivery)>) -> Self {
        let mut messages = Self { ledgers: PerFederate(ledgers), ..Self::default() };
        for (federate, place, delivery) in queued {
            messages.inboxes.0.entry(federate).or_default().put(place, delivery);
        }
        messages
    }

    /// Whether all that the messages refer to exists.
    pub fn is_sound(&self, fom: &Fom, issued: &Issued, members: &Members) -> bool {
        let is_sound = |message: &Message| {
            let lacks_class = matches!(message.subject, Subject::Interaction(class) if fom.get(class).is_none());
            !lacks_class && issued.has_sequence(message.sequence)
        };
        let holds_sound = |inbox: &Inbox| inbox.iter().all(|(_, delivery)| is_sound(&delivery.message));
        members.are(self.ledgers.keys().copied())
            && self.inboxes.0.iter().all(|(&federate, inbox)| members.has(federate) && holds_sound(inbox))
            && self.parked.iter().all(|parked| is_sound(&parked.message))
    }

    pub fn recast(&mut self, parts: &Recast) {
        parts.apply(&mut self.inboxes.0, Inbox::clone);
        // A part's own ledger holds only tentative messages, of which a save has none.
        parts.apply(&mut self.ledgers, |_| Ledger::default());
        for ledger in self.ledgers.values_mut() {
            ledger.recast(parts);
        }
    }

    /// A save has no trace of an empty inbox.
    pub fn reindex(&mut self) {
        for &handle in self.ledgers.keys() {
            self.inboxes.0.entry(handle).or_default();
        }
    }
}

impl Renumber for Messages {
    fn renumber(&mut self, numbering: &Numbering) {
        let Self { ledgers, inboxes, parked, crowded: _, tentative: _, targets: _, following: _ } = self;
        for subject in ledgers.values_mut().flat_map(Ledger::subjects_mut) {
            subject.renumber(numbering);
        }
        inboxes.renumber(numbering);
        let mut all = Vec::<ParkedMessage>::from(std::mem::take(parked));
        for parked in &mut all {
            parked.message.renumber(numbering);
        }
        *parked = all.into();
    }
}
