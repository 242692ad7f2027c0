//! What a plain federate does, and at which logical time. Nothing in a script depends on the order of real time.

use std::collections::BTreeMap;

use tidewarp_engine::{Interval, Random, Time};
use tidewarp_protocol::Advance;

use crate::models::classes::Class;

/// A plain federate acts at every multiple of this.
pub const STEP: Interval = Interval::from_secs(2);
pub const SECOND: Interval = Interval::from_secs(1);

/// One life of an object. Tanks take over the names of those that were deleted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tank {
    pub name: &'static str,
    pub life: u32,
}

/// The attributes of a tank that change hands.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Share {
    Damage,
    /// All, with the privilege to delete.
    Whole,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Subject {
    Nudge,
    /// An update of this attribute.
    Update(Tank, &'static str),
    Deletion(Tank),
}

/// Why no model can take a message.
#[derive(Debug, Clone, Copy)]
pub enum Flaw {
    NoSuchEntity,
    Negative,
    Truncated,
}

#[derive(Debug, Clone, Copy)]
pub struct Message {
    /// Its number among the script's messages.
    pub number: u64,
    pub subject: Subject,
    pub stamp: Time,
    pub flaw: Option<Flaw>,
}

#[derive(Debug, Clone, Copy)]
pub enum Deed {
    Send(Message),
    /// Retracts the message with this number.
    Retract(u64),
    Register(Tank),
    Divest(Tank, Share),
    Acquire(Tank, Share),
    /// Registers a synchronization point for everyone, and waits until it is reached.
    Synchronize,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Temper {
    /// Stamps nothing at its own time, so that any advance serves it.
    Steady,
    /// Has no lookahead and stamps at its own time, which TAR and NER forbid.
    Prompt,
    /// Replies to messages at their time, which takes NER.
    Responsive,
}

#[derive(Debug)]
pub struct Script {
    pub name: &'static str,
    /// If it regulates.
    pub lookahead: Option<Interval>,
    /// If there are any, it is constrained.
    pub subscriptions: Vec<Class>,
    pub temper: Temper,
    /// Whether the values that it sends depend on what it has received.
    pub feedback: bool,
    /// Whether it updates a tank that another may delete. FQR would take the tank from it at no set time.
    pub shares_a_tank: bool,
    /// When it resigns.
    pub end: Time,
    pub deeds: BTreeMap<Time, Vec<Deed>>,
    messages: u64,
}

/// The times of the steps from `first` on that lie before `end`.
pub fn steps(first: Time, end: Time) -> impl Iterator<Item = Time> {
    (0..).map(move |count| first + STEP * count).take_while(move |&step| step < end)
}

impl Script {
    /// A federate of a run that ends at `end`. It has no tanks yet.
    pub fn draw(name: &'static str, end: Time, feedback: bool, dice: &mut Random) -> Self {
        let (regulates, constrained) =
            *dice.choose(&[(true, true), (true, true), (true, true), (true, false), (false, true)]).unwrap();
        let lookahead = regulates.then(|| SECOND * dice.below(3));
        let wanted = |class: &Class| constrained && (*class == Class::Tank || dice.chance(0.7));
        let subscriptions = Class::ALL.into_iter().filter(wanted).collect();
        let temper = match () {
            () if lookahead == Some(Interval::ZERO) && dice.chance(0.5) => Temper::Prompt,
            () if regulates && constrained && feedback && dice.chance(0.2) => Temper::Responsive,
            () => Temper::Steady,
        };
        let end = if dice.chance(0.15) { Time::ZERO + STEP * (1 + dice.below(8)) } else { end }.min(end);
        let (shares_a_tank, deeds, messages) = Default::default();
        let mut script = Self { name, lookahead, subscriptions, temper, feedback, shares_a_tank, end, deeds, messages };
        for step in steps(Time::ZERO, end) {
            if dice.chance(if step == Time::ZERO { 0.3 } else { 0.04 }) {
                script.add(step, Deed::Synchronize);
            }
            for _ in 0..if regulates { dice.below(4) } else { 0 } {
                script.add_message(step, Subject::Nudge, dice);
            }
        }
        script
    }

    pub fn is_constrained(&self) -> bool {
        !self.subscriptions.is_empty()
    }

    /// The advances under which it can follow the script.
    pub fn advances(&self) -> Vec<Advance> {
        let mut advances = match self.temper {
            Temper::Steady => vec![Advance::Tar, Advance::Tara, Advance::Ner, Advance::Nera, Advance::Fqr],
            Temper::Prompt => vec![Advance::Tara, Advance::Nera, Advance::Fqr],
            Temper::Responsive => vec![Advance::Ner],
        };
        advances.retain(|&advance| advance != Advance::Fqr || !self.shares_a_tank);
        advances
    }

    /// The least stamp that it may give at `time`, whichever of its advances took it there.
    pub fn earliest_stamp(&self, time: Time) -> Time {
        let least = if self.temper == Temper::Prompt { Interval::ZERO } else { SECOND };
        time + self.lookahead.unwrap_or_default().max(least)
    }

    pub(super) fn add(&mut self, step: Time, deed: Deed) {
        self.deeds.entry(step).or_default().push(deed);
    }

    /// Returns the message's number.
    pub(super) fn add_send(&mut self, step: Time, subject: Subject, stamp: Time, flaw: Option<Flaw>) -> u64 {
        self.messages += 1;
        self.add(step, Deed::Send(Message { number: self.messages, subject, stamp, flaw }));
        self.messages
    }

    /// Adds a message that it retracts in time, at this step or the next. Returns the step of the retraction.
    pub(super) fn add_decoy(&mut self, step: Time, subject: Subject, flaw: Option<Flaw>, dice: &mut Random) -> Time {
        let regret = if step + STEP < self.end && dice.chance(0.7) { step + STEP } else { step };
        let stamp = self.earliest_stamp(regret) + SECOND * (1 + dice.below(2));
        let number = self.add_send(step, subject, stamp, flaw);
        self.add(regret, Deed::Retract(number));
        regret
    }

    /// Adds a message that stands, or a decoy, which may be unfit. Stamps are whole seconds, so ties are common.
    pub(super) fn add_message(&mut self, step: Time, subject: Subject, dice: &mut Random) {
        match dice.below(8) {
            0 => _ = self.add_decoy(step, subject, None, dice),
            1 => _ = self.add_decoy(step, subject, Some(Flaw::draw(dice)), dice),
            _ => _ = self.add_send(step, subject, self.earliest_stamp(step) + SECOND * dice.below(3), None),
        }
    }
}

impl Flaw {
    pub(super) fn draw(dice: &mut Random) -> Self {
        *dice.choose(&[Self::NoSuchEntity, Self::Negative, Self::Truncated]).unwrap()
    }
}
