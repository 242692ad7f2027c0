//! A message, the order of messages, and what one receiver gets of one.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::num::NonZeroU64;
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tidewarp_protocol::{
    AttributeHandle, FederateHandle, InteractionClassHandle, ObjectInstanceHandle, Origin, ParameterHandle, Time,
    Transportation, Values,
};

use crate::regions::Footprint;
use crate::renumber::{Numbering, Renumber};

/// What a queued message costs beside its bytes.
const OVERHEAD: usize = 256;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub enum Subject {
    Interaction(InteractionClassHandle),
    Update(ObjectInstanceHandle),
    Removal(ObjectInstanceHandle),
}

impl Subject {
    pub fn object(self) -> Option<ObjectInstanceHandle> {
        match self {
            Self::Interaction(_) => None,
            Self::Update(object) | Self::Removal(object) => Some(object),
        }
    }
}

/// One message, shared by all its receivers.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Message {
    pub subject: Subject,
    pub values: Values,
    pub tag: Bytes,
    pub origin: Origin,
    /// Its place among all messages of the federation, in the order the RTI took them.
    pub sequence: u64,
    #[serde(default)]
    pub regions: SentRegions,
    /// For an update with the timestamp of its sender's earlier deletion, the sequence number of that. It must go
    /// first to arrive at all (IEEE 1516.1-2010, 6.10 i).
    #[serde(default)]
    pub ahead_of: Option<NonZeroU64>,
}

/// Where a message was sent, as its sender's regions were then. It must still meet a receiver's regions when its turn
/// comes (IEEE 1516.1-2010, 8.1.8, 9.12).
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub enum SentRegions {
    /// Everywhere.
    #[default]
    None,
    Interaction(Footprint),
    /// The attributes that are not sent everywhere.
    Attributes(Vec<(AttributeHandle, Footprint)>),
}

impl SentRegions {
    pub fn is_none(&self) -> bool {
        matches!(self, Self::None)
    }

    fn weight(&self) -> usize {
        let weight = |footprint: &Footprint| {
            footprint.areas().into_iter().flatten().map(|area| size_of_val(area) + size_of_val(&area[..])).sum()
        };
        match self {
            Self::None => 0,
            Self::Interaction(footprint) => weight(footprint),
            Self::Attributes(footprints) => footprints.iter().map(|(_, footprint)| weight(footprint)).sum(),
        }
    }
}

impl Message {
    pub fn new(subject: Subject, values: Values, tag: Bytes, origin: Origin, sequence: u64) -> Self {
        Self { subject, values, tag, origin, sequence, regions: SentRegions::None, ahead_of: None }
    }

    /// A message without values, a tag or a serial: one of the RTI's own, or a key to find a queued one by.
    pub fn bare(
        subject: Subject,
        federate: FederateHandle,
        sender: Arc<str>,
        time: Option<Time>,
        sequence: u64,
    ) -> Self {
        let transportation = Transportation::Reliable;
        let origin = Origin { federate, sender, time, serial: None, rank: None, transportation };
        Self::new(subject, Values::default(), Bytes::new(), origin, sequence)
    }

    /// The timestamp, if it was sent in timestamp order.
    pub fn stamp(&self) -> Option<Time> {
        self.origin.serial.and(self.origin.time)
    }

    /// What it counts towards the limit on queued bytes.
    pub fn weight(&self) -> usize {
        OVERHEAD + self.values.packed().len() + self.tag.len() + self.regions.weight()
    }

    /// Timestamp order: by timestamp, then sender's name, then rank, then order sent.
    pub fn order(&self, other: &Self) -> Ordering {
        let (a, b) = (&self.origin, &other.origin);
        (a.time.cmp(&b.time))
            .then_with(|| if Arc::ptr_eq(&a.sender, &b.sender) { Ordering::Equal } else { a.sender.cmp(&b.sender) })
            .then_with(|| a.rank.cmp(&b.rank))
            .then_with(|| self.turn().cmp(&other.turn()))
    }

    /// The order sent, except for what goes ahead of a deletion.
    fn turn(&self) -> (u64, u64) {
        self.ahead_of.map_or((self.sequence, u64::MAX), |removal| (removal.get(), self.sequence))
    }
}

/// What one receiver gets of a message.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum View {
    Whole,
    /// An interaction, as the class that the receiver subscribes to.
    Class(InteractionClassHandle),
    /// These of an update's attributes. Their values stay in the message, so that many receivers cost one copy.
    Attributes(Box<[AttributeHandle]>),
}

impl View {
    /// The attributes of an update that `wanted` accepts, unless there are none.
    pub fn of_attributes(update: &Message, wanted: impl Fn(AttributeHandle) -> bool) -> Option<Self> {
        let attributes = || update.values.iter().map(|(attribute, _)| attribute);
        if attributes().all(&wanted) {
            return Some(Self::Whole);
        }
        let some: Box<[_]> = attributes().filter(|&attribute| wanted(attribute)).collect();
        (!some.is_empty()).then_some(Self::Attributes(some))
    }

    pub fn shows(&self, attribute: AttributeHandle) -> bool {
        match self {
            Self::Attributes(attributes) => attributes.contains(&attribute),
            Self::Whole | Self::Class(_) => true,
        }
    }
}

/// A message for one receiver. Deliveries sort in timestamp order.
#[derive(Debug, Clone)]
pub struct Delivery {
    pub message: Arc<Message>,
    pub view: View,
}

impl Delivery {
    pub fn whole(message: Arc<Message>) -> Self {
        Self { message, view: View::Whole }
    }

    pub fn time(&self) -> Time {
        self.message.origin.time.unwrap_or_default()
    }

    pub fn values(&self) -> Cow<'_, Values> {
        let all = &self.message.values;
        match self.view {
            View::Attributes(_) => {
                Cow::Owned(all.iter().filter(|(attribute, _)| self.view.shows(*attribute)).collect())
            }
            View::Whole | View::Class(_) => Cow::Borrowed(all),
        }
    }
}

impl Renumber for Subject {
    fn renumber(&mut self, numbering: &Numbering) {
        if let Self::Interaction(class) = self {
            class.renumber(numbering);
        }
    }
}

impl Renumber for Message {
    fn renumber(&mut self, numbering: &Numbering) {
        let Self { subject, values, regions, tag: _, origin: _, sequence: _, ahead_of: _ } = self;
        subject.renumber(numbering);
        match subject {
            Subject::Interaction(_) => numbering.values::<ParameterHandle>(values),
            Subject::Update(_) | Subject::Removal(_) => numbering.values::<AttributeHandle>(values),
        }
        match regions {
            SentRegions::None => {}
            SentRegions::Interaction(footprint) => footprint.renumber(numbering),
            SentRegions::Attributes(footprints) => {
                for (attribute, footprint) in footprints {
                    attribute.renumber(numbering);
                    footprint.renumber(numbering);
                }
            }
        }
    }
}

impl Renumber for View {
    fn renumber(&mut self, numbering: &Numbering) {
        match self {
            Self::Whole => {}
            Self::Class(class) => class.renumber(numbering),
            Self::Attributes(attributes) => attributes.iter_mut().for_each(|it| it.renumber(numbering)),
        }
    }
}

impl Ord for Delivery {
    fn cmp(&self, other: &Self) -> Ordering {
        self.message.order(&other.message)
    }
}

impl PartialOrd for Delivery {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Delivery {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Delivery {}
