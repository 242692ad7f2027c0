//! What the RTI knows of one joined federate. All but the skipped fields are part of a save.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tidewarp_protocol::status::Counters;
use tidewarp_protocol::{Clock, Interval, Notice, ObjectInstanceHandle, ResignAction, Tag, Time};

use super::declarations::Declarations;
use super::inbox::Inbox;
use super::ledger::Ledger;
use super::outbox::Port;
use super::renumber::{Numbering, Renumber};
use super::time::{Filed, PartState};

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Federate {
    pub name: Arc<str>,
    pub federate_type: String,
    /// The name under which its messages sort: its own, or its model's.
    pub sender: Arc<str>,
    pub clock: Clock,
    /// Whether its time was granted by TAR or NER while it was constrained.
    pub sealed: bool,
    /// Just past the last message delivered during the pending advance.
    pub delivered_to: Tag,
    pub links: Option<Links>,
    /// A save holds all inboxes together, so that it has each message once.
    #[serde(skip)]
    pub inbox: Inbox,
    pub retractable: Ledger,
    pub retractions: Retractions,
    pub declared: Declarations,
    /// The objects that it knows, or has been told to remove by a message that can still be retracted.
    pub known: BTreeSet<ObjectInstanceHandle>,
    pub automatic_resign: Option<ResignAction>,
    /// Encoded callbacks that arose during a save or restore, and follow its end.
    pub withheld: Vec<Bytes>,
    pub withheld_bytes: usize,
    /// Its instance of `HLAfederate`.
    pub management_object: ObjectInstanceHandle,
    #[serde(skip)]
    pub port: Port,
    #[serde(skip)]
    pub part: Option<Box<PartState>>,
    /// Whether it has shown that it is set up: it has asked to advance, or has reported as a part.
    #[serde(skip)]
    pub arrived: bool,
    /// Whether it is on the list of those whose promise must be worked out again.
    #[serde(skip)]
    pub touched: bool,
    /// Whether it is on the list of those whose horizon has moved.
    #[serde(skip)]
    pub horizon_moved: bool,
    #[serde(skip)]
    pub filed: Filed,
    /// When its time or state last changed.
    #[serde(skip)]
    pub since: Duration,
    /// Whether the log has explained its present wait.
    #[serde(skip)]
    pub explained: bool,
    #[serde(skip)]
    pub counters: Counters,
    #[serde(default)]
    pub interactions_sent: u64,
    #[serde(default)]
    pub interactions_received: u64,
    #[serde(default)]
    pub updates_sent: u64,
    #[serde(default)]
    pub reflections_received: u64,
}

/// The topology that a federate which is no part has declared.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Links {
    pub delays: BTreeMap<String, Interval>,
    /// The lookahead with which it began to regulate. A link adds what its delay has beyond this.
    pub lookahead: Interval,
}

impl Links {
    pub fn extra(&self, to: &str) -> Option<Interval> {
        self.delays.get(to).map(|&delay| delay - self.lookahead)
    }
}

/// The `requestRetraction` callbacks that a federate has been sent.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Retractions {
    pub sent: u64,
    /// `sent` when the last save began.
    pub before_save: u64,
    /// The number and timestamp of each that it may not have taken yet.
    pub untaken: VecDeque<(u64, Time)>,
}

impl Federate {
    /// Nothing may reach it in timestamp order below this. Meaningful while it is constrained.
    #[inline]
    pub fn horizon(&self) -> Tag {
        match &self.part {
            Some(part) => part.lbts(),
            None if self.sealed => just_past(self.clock.time).max(self.delivered_to),
            None => Tag::at(self.clock.time).max(self.delivered_to),
        }
    }

    /// Whether a receive-order message must wait for its next advance.
    #[inline]
    pub fn defers_receive_order(&self) -> bool {
        self.clock.constrained && !self.clock.asynchronous && self.clock.advance.is_none()
    }

    /// Whether both are parts of one model. They then count as one federate, which does not hear itself.
    #[inline]
    pub fn same_model(&self, other: &Self) -> bool {
        self.part.is_some() && other.part.is_some() && self.sender == other.sender
    }

    pub fn is_optimistic_part(&self) -> bool {
        self.part.as_ref().is_some_and(|part| part.info.optimistic)
    }

    pub fn changed(&mut self, now: Duration) {
        (self.since, self.explained) = (now, false);
    }
}

impl Renumber for Federate {
    fn renumber(&mut self, numbering: &Numbering) {
        self.declared.renumber(numbering);
        self.retractable.subjects_mut().for_each(|subject| subject.renumber(numbering));
        for encoded in &mut self.withheld {
            let mut renumbered = Vec::new();
            for notice in Notice::read_all(encoded.clone()).flatten() {
                notice.renumbered(numbering).write(&mut renumbered);
            }
            *encoded = renumbered.into();
        }
    }
}

/// The first whole tick after `time`.
#[inline]
pub(super) fn just_past(time: Time) -> Tag {
    Tag::at(time).after(Interval::from_ticks(1))
}
