//! What is under way for one attribute of one object: who offers it, who wants it, and what each has been asked.
//!
//! Every offer and acquisition has a number. Acquirers are served in that order, and no callback mixes the attributes
//! of two requests (IEEE 1516.1-2010, 7.1.5).

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tidewarp_protocol::{AttributeHandle, FederateHandle, Notice, ObjectInstanceHandle};

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Transfer {
    /// The tag with which it is offered: its owner is divesting it by negotiation, or it has been given up.
    offer: Option<Bytes>,
    offered_to: BTreeSet<FederateHandle>,
    confirmation_requested: bool,
    acquirers: Acquirers,
    /// The number of the offer.
    #[serde(default)]
    request: u64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Acquirer {
    pub federate: FederateHandle,
    /// None if it takes the attribute only if available, and never has the owner asked.
    pub tag: Option<Bytes>,
    release_requested: bool,
    /// It is 0 in a save of version 1, where `place` tells the order.
    #[serde(default)]
    pub request: u64,
    #[serde(skip)]
    place: usize,
}

/// A save holds them as a list, in the order in which they asked.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(from = "Vec<Acquirer>", into = "Vec<Acquirer>")]
struct Acquirers(BTreeMap<FederateHandle, Acquirer>);

impl Acquirer {
    fn turn(&self) -> (u64, usize) {
        (self.request, self.place)
    }
}

impl From<Vec<Acquirer>> for Acquirers {
    fn from(list: Vec<Acquirer>) -> Self {
        Self(list.into_iter().enumerate().map(|(place, it)| (it.federate, Acquirer { place, ..it })).collect())
    }
}

impl From<Acquirers> for Vec<Acquirer> {
    fn from(acquirers: Acquirers) -> Self {
        let mut list = Vec::from_iter(acquirers.0.into_values());
        list.sort_by_key(Acquirer::turn);
        list
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum News {
    Acquired,
    Unavailable,
    Release,
    Confirm,
    Assume,
}

/// One callback, apart from its attributes.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Heading {
    news: News,
    request: u64,
    to: FederateHandle,
    tag: Bytes,
}

/// The callbacks that one call causes.
#[derive(Default)]
pub(super) struct Bulletin(BTreeMap<Heading, BTreeSet<AttributeHandle>>);

impl Bulletin {
    pub fn notices(self, object: ObjectInstanceHandle) -> impl Iterator<Item = (FederateHandle, Notice)> {
        self.0.into_iter().map(move |(Heading { news, to, tag, .. }, attributes)| {
            let attributes = Vec::from_iter(attributes);
            let notice = match news {
                News::Acquired => Notice::Acquired { object, attributes, tag },
                News::Unavailable => Notice::Unavailable { object, attributes },
                News::Release => Notice::RequestRelease { object, attributes, tag },
                News::Confirm => Notice::RequestDivestitureConfirmation { object, attributes },
                News::Assume => Notice::RequestAssumption { object, attributes, tag },
            };
            (to, notice)
        })
    }
}

/// The attribute that a transfer is about, and where its callbacks go.
pub(super) struct Context<'a> {
    pub attribute: AttributeHandle,
    pub owner: Option<FederateHandle>,
    pub bulletin: &'a mut Bulletin,
}

impl Context<'_> {
    /// Adds the attribute to the callback for this request.
    pub fn tell(&mut self, to: FederateHandle, news: News, request: u64, tag: Bytes) {
        self.bulletin.0.entry(Heading { news, request, to, tag }).or_default().insert(self.attribute);
    }
}

impl Transfer {
    pub(super) fn is_offered(&self) -> bool {
        self.offer.is_some()
    }

    pub(super) fn is_wanted(&self) -> bool {
        !self.acquirers.0.is_empty()
    }

    pub(super) fn acquirer(&self, federate: FederateHandle) -> Option<&Acquirer> {
        self.acquirers.0.get(&federate)
    }

    /// Begins a new offer, which `by` itself is never asked to take up (7.4).
    pub(super) fn offer(&mut self, by: Option<FederateHandle>, request: u64, tag: Bytes, cx: &mut Context) {
        (self.offer, self.request) = (Some(tag), request);
        (self.offered_to, self.confirmation_requested) = (by.into_iter().collect(), false);
        self.ask_to_confirm(cx);
    }

    /// Asks a federate to take up the offer, unless it has been asked or is acquiring the attribute.
    pub(super) fn offer_to(&mut self, to: FederateHandle, cx: &mut Context) {
        if let Some(tag) = &self.offer
            && cx.owner != Some(to)
            && self.acquirer(to).is_none()
            && self.offered_to.insert(to)
        {
            cx.tell(to, News::Assume, self.request, tag.clone());
        }
    }

    /// Ends the offer. The owner, who may be a new one, is asked for what the acquirers need of it.
    pub(super) fn end_offer(&mut self, cx: &mut Context) {
        *self = Self { acquirers: std::mem::take(&mut self.acquirers), ..Self::default() };
        for federate in Vec::from_iter(self.acquirers.0.keys().copied()) {
            self.ask_to_release(federate, cx);
        }
    }

    /// Without a tag it is only if available. A repeated request changes nothing (7.8, 7.9), but an acquisition
    /// overrides one that was only if available (7.1.2.2).
    pub(super) fn acquire(&mut self, federate: FederateHandle, request: u64, tag: Option<Bytes>, cx: &mut Context) {
        if self.acquirer(federate).is_some_and(|earlier| earlier.tag.is_some() || tag.is_none()) {
            return;
        }
        self.acquirers.0.insert(federate, Acquirer { federate, tag, release_requested: false, request, place: 0 });
        if self.is_offered() {
            self.ask_to_confirm(cx);
        } else {
            self.ask_to_release(federate, cx);
        }
    }

    pub(super) fn cancel(&mut self, federate: FederateHandle) {
        self.acquirers.0.remove(&federate);
        self.confirmation_requested &= self.is_wanted();
    }

    /// The federate no longer knows the object.
    pub(super) fn forget(&mut self, federate: FederateHandle) {
        self.cancel(federate);
        self.offered_to.remove(&federate);
    }

    pub(super) fn deny(&mut self, cx: &mut Context) {
        for acquirer in std::mem::take(&mut self.acquirers).0.values() {
            cx.tell(acquirer.federate, News::Unavailable, acquirer.request, Bytes::new());
        }
        self.confirmation_requested = false;
    }

    /// Takes out the first acquirer that is `present`. The others have yet to ask it, as the new owner.
    pub(super) fn take_first(&mut self, present: impl Fn(FederateHandle) -> bool) -> Option<Acquirer> {
        let first = self.acquirers.0.values().filter(|it| present(it.federate)).min_by_key(|it| it.turn())?.federate;
        for acquirer in self.acquirers.0.values_mut() {
            acquirer.release_requested = false;
        }
        self.acquirers.0.remove(&first)
    }

    fn ask_to_confirm(&mut self, cx: &mut Context) {
        if let Some(to) = cx.owner
            && self.is_wanted()
            && !std::mem::replace(&mut self.confirmation_requested, true)
        {
            cx.tell(to, News::Confirm, self.request, Bytes::new());
        }
    }

    fn ask_to_release(&mut self, federate: FederateHandle, cx: &mut Context) {
        let (Some(to), Some(acquirer)) = (cx.owner, self.acquirers.0.get_mut(&federate)) else { return };
        let Some(tag) = acquirer.tag.clone() else {
            cx.tell(federate, News::Unavailable, acquirer.request, Bytes::new());
            self.acquirers.0.remove(&federate);
            return;
        };
        if !std::mem::replace(&mut acquirer.release_requested, true) {
            cx.tell(to, News::Release, acquirer.request, tag);
        }
    }
}
