//! What a regulating federate may still send: the terms from which every LBTS is worked out.

use tidewarp_protocol::{FederateHandle, Interval, Tag, Time};

/// How a message that is yet to be sent to a federate can lower its floor.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Wake {
    /// The least delay from the message to an answer.
    pub lookahead: Interval,
    /// A part counts in microsteps, so its answer is strictly later even without lookahead. Any other federate counts
    /// in whole ticks, and may answer at the same one.
    pub microsteps: bool,
    /// What it has promised whatever comes.
    pub least: Tag,
}

/// The least tag of an answer to `message`.
pub fn answer(message: Tag, lookahead: Interval, microsteps: bool) -> Tag {
    if microsteps { message.after(lookahead) } else { delayed(message.ceil(), lookahead) }
}

/// `tag` made later by `extra`, which may be nothing.
pub fn delayed(tag: Tag, extra: Interval) -> Tag {
    if extra == Interval::ZERO { tag } else { tag.after(extra) }
}

/// What a regulating federate may still send.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Promise {
    /// The least tag of what it has yet to work out.
    pub floor: Tag,
    /// The least tag of what it has worked out and keeps back. No link's delay adds to this.
    pub held: Tag,
    pub wake: Option<Wake>,
}

impl Promise {
    pub fn least(&self) -> Tag {
        self.floor.min(self.held)
    }

    /// The earliest that it can answer `message`.
    pub fn woken(&self, message: Tag) -> Tag {
        self.wake.map_or(Tag::INFINITY, |wake| answer(message, wake.lookahead, wake.microsteps).max(wake.least))
    }

    /// The least tag that it may send over a link that adds `extra`, if nothing below `lbts` can reach it.
    pub fn bound(&self, lbts: Tag, extra: Interval) -> Tag {
        delayed(self.floor.min(self.woken(lbts)), extra).min(self.held)
    }
}

/// An LBTS, and the federate whose bound it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Bound {
    pub tag: Tag,
    pub by: FederateHandle,
}

/// The lower of two bounds, either of which may be undefined. At a tie it is the first.
pub fn lower(first: Option<Bound>, second: Option<Bound>) -> Option<Bound> {
    match (first, second) {
        (Some(first), Some(second)) if second.tag < first.tag => Some(second),
        _ => first.or(second),
    }
}

/// The first whole tick after `time`.
pub fn just_past(time: Time) -> Tag {
    Tag::at(time).after(Interval::from_ticks(1))
}
