//! A plain HLA federate. It steps through time, does what its script says, and writes down what it sends and receives.
//!
//! What it sends at a time depends only on messages stamped earlier. Those are final under every advance, so it sends
//! the same whichever it uses.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use bytes::Bytes;
use tidewarp_engine::internal::hash;
use tidewarp_engine::{Interval, Random, Time};
use tidewarp_protocol::part::WITHDRAWN;
use tidewarp_protocol::{
    Advance, Answer, Call, ExceptionKind, FederateHandle, Joined, MessageRetractionHandle, Notice, ResignAction,
};

use super::calls::{self, Calls};
use crate::Checked;
use crate::coverage::Coverage;
use crate::draw::schedule::Manner;
use crate::draw::script::{Deed, Message, STEP, Script, Subject, Temper};
use crate::models::MODELS;
use crate::network::{Mail, Member, Posture, is_dismissal_for_a_kill};
use crate::oracles::journal::Journal;
use crate::oracles::ledger::Sent;
use crate::oracles::names::Names;

/// FQR is granted at once. After this many in a row that gain no time, the federate uses an advance that waits.
const FRUITLESS_FLUSHES: u32 = 4;
/// The ticket of every call but a send, whose ticket is its serial.
const TICKET: u32 = u32::MAX;

/// What it needs from the RTI before it goes on.
#[derive(Debug, Clone, PartialEq)]
enum Need {
    Join,
    Regulation,
    Constraint,
    Grant(Time),
    Registration,
    Ownership,
    Synchronization(String),
}

/// What a plain federate leaves.
#[derive(Clone, Default)]
pub struct Results {
    /// The messages that it has sent and that stand, by serial.
    pub sent: BTreeMap<u64, Sent>,
    /// The numbers of the messages that the RTI refused for a full queue.
    pub refused: BTreeSet<u64>,
    pub journal: Journal,
    pub coverage: Coverage,
}

#[derive(Clone)]
pub struct Plain<'a> {
    script: &'a Script,
    manner: Manner,
    /// The numbers of the messages that it leaves out.
    omitted: &'a BTreeSet<u64>,
    /// Whether somebody holds time for the others, so that it may begin.
    pub may_begin: bool,
    /// Until it is sent.
    join: Option<Call>,
    federate: FederateHandle,
    calls: Option<Calls>,
    need: Option<Need>,
    /// Sends that the RTI has yet to accept or refuse.
    unanswered: u32,
    time: Time,
    next_step: Time,
    deeds: VecDeque<Deed>,
    /// The number of each message that it has sent. A serial is a place in this list, from 1.
    numbers: Vec<u64>,
    retractions_seen: u64,
    fruitless_flushes: u32,
    names: Names,
    pub results: Results,
    over: bool,
    /// Itself, when the federation was saved.
    saved: Option<Box<Self>>,
    /// Whether it has yet to hear that the federation is restored.
    restoring: bool,
}

impl<'a> Plain<'a> {
    pub fn new(script: &'a Script, manner: &Manner, omitted: &'a BTreeSet<u64>, expect: Vec<String>) -> Self {
        let mut plain = Self {
            script,
            manner: manner.clone(),
            omitted,
            may_begin: !expect.is_empty(),
            join: Some(calls::join(script, expect)),
            federate: FederateHandle::default(),
            calls: None,
            need: Some(Need::Join),
            unanswered: 0,
            time: Time::ZERO,
            next_step: Time::ZERO,
            deeds: VecDeque::new(),
            numbers: Vec::new(),
            retractions_seen: 0,
            fruitless_flushes: 0,
            names: Names::default(),
            results: Results::default(),
            over: false,
            saved: None,
            restoring: false,
        };
        if manner.eager {
            plain.begin_step();
        }
        plain
    }

    /// What goes on from the federation's save. One that had left by then stays away.
    pub fn revived(&self) -> Self {
        let Some(saved) = &self.saved else { return self.clone() };
        Self {
            join: Some(calls::join(self.script, Vec::new())),
            restoring: true,
            retractions_seen: 0,
            ..(**saved).clone()
        }
    }

    fn hear_while_restoring(&mut self, notice: Notice, mail: &mut Mail) -> Checked {
        match notice {
            Notice::Answer { answer: Answer::Joined { .. }, .. } => mail.call(0, &Call::Listening),
            Notice::InitiateRestore { .. } => mail.call(0, &Call::RestoreComplete { success: true }),
            Notice::Restored { restored } => {
                (self.calls, self.restoring) = (Some(Calls::new(&restored.modules)), false);
            }
            Notice::Dismissed { .. } | Notice::Refused { .. } => return Err(format!("it got {notice:?}")),
            _ => {}
        }
        Ok(())
    }

    fn calls(&self) -> &Calls {
        self.calls.as_ref().expect("it has joined")
    }

    fn handle(&self, serial: u64) -> MessageRetractionHandle {
        MessageRetractionHandle { federate: self.federate, serial }
    }

    fn declare(&mut self, joined: &Joined, mail: &mut Mail) {
        (self.federate, self.calls) = (joined.federate, Some(Calls::new(&joined.modules)));
        self.calls().declarations(&self.script.subscriptions).iter().for_each(|call| mail.call(0, call));
        if self.manner.speculates {
            mail.call(0, &Call::EnableTentative);
        }
        match self.script.lookahead {
            Some(lookahead) => self.ask(Need::Regulation, &Call::EnableRegulation { lookahead }, mail),
            None => self.ask(Need::Constraint, &Call::EnableConstraint, mail),
        }
    }

    fn ask(&mut self, need: Need, call: &Call, mail: &mut Mail) {
        mail.call(TICKET, call);
        self.need = Some(need);
    }

    fn meet(&mut self, need: Need) -> Checked {
        match self.need.take() {
            Some(needed) if needed == need => Ok(()),
            needed => Err(format!("it got {need:?} while it needed {needed:?}")),
        }
    }

    fn hear(&mut self, notice: Notice, mail: &mut Mail) -> Checked {
        if self.restoring {
            return self.hear_while_restoring(notice, mail);
        }
        self.names.follow(&notice)?;
        self.results.journal.follow(&notice, &self.names)?;
        self.results.coverage.add(notice.name(), 1);
        if matches!(&notice, Notice::RequestRetraction { sender, .. } if MODELS.contains(&&**sender)) {
            self.results.coverage.add("withdrawn from a plain federate", 1);
            if !self.manner.speculates {
                return Err(format!("it got {notice:?}, though it asked for no tentative messages"));
            }
        }
        if matches!(notice, Notice::Reflect { object, .. } if self.names.is_removed(object)) {
            self.results.coverage.add("Reflect after Remove", 1);
        }
        if matches!(&notice, Notice::Remove { tag, .. } if tag == WITHDRAWN) {
            self.results.coverage.add("withdrawn objects", 1);
        }
        match notice {
            _ if is_dismissal_for_a_kill(&notice) => self.over = true,
            Notice::Answer { answer: Answer::Joined { joined }, .. } => self.declare(&joined, mail),
            Notice::RegulationEnabled { time: Time::ZERO } if self.script.is_constrained() => {
                self.ask(Need::Constraint, &Call::EnableConstraint, mail);
            }
            Notice::RegulationEnabled { time: Time::ZERO } => self.meet(Need::Regulation)?,
            Notice::ConstraintEnabled { .. } => self.meet(Need::Constraint)?,
            Notice::Grant { time } => self.granted(time),
            Notice::Answer { answer: Answer::Object { .. }, .. } => self.meet(Need::Registration)?,
            Notice::Acquired { .. } => self.meet(Need::Ownership)?,
            Notice::AnnounceSyncPoint { label, .. } => mail.call(0, &Call::AchieveSyncPoint { label, success: true }),
            Notice::Synchronized { label, .. } => _ = self.need.take_if(|need| *need == Need::Synchronization(label)),
            Notice::InitiateSave { .. } => {
                self.saved = Some(Box::new(self.clone()));
                mail.call(0, &Call::SaveBegun);
                mail.call(0, &Call::SaveComplete { success: true });
            }
            Notice::Saved { failure: Some(why) } => return Err(format!("the save failed: {why}")),
            Notice::RequestRetraction { .. } => self.retractions_seen += 1,
            Notice::Answer { answer: Answer::Sent { .. }, .. } => self.unanswered -= 1,
            Notice::Refused { ticket: serial, exception, .. }
                if exception.kind == ExceptionKind::LimitExceeded && ![0, TICKET].contains(&serial) =>
            {
                self.unanswered -= 1;
                self.results.sent.remove(&serial.into());
                self.results.refused.insert(self.numbers[serial as usize - 1]);
            }
            Notice::Dismissed { .. } | Notice::Refused { .. } | Notice::RegulationEnabled { .. } => {
                return Err(format!("at {} it got {notice:?}", self.time));
            }
            _ => {}
        }
        Ok(())
    }

    fn granted(&mut self, time: Time) {
        self.fruitless_flushes = if time == self.time { self.fruitless_flushes + 1 } else { 0 };
        (self.time, self.need) = (time, None);
        if time == self.next_step {
            self.begin_step();
        }
        if self.script.temper == Temper::Responsive {
            self.reply();
        }
    }

    /// NER has closed its time, so what it has received at that time is final too.
    fn reply(&mut self) {
        let history = self.results.journal.history(self.time + Interval::from_ticks(1));
        if history.last().is_some_and(|last| last.time == self.time && last.mark.is_multiple_of(2)) {
            let (number, stamp) = (u64::MAX - self.time.ticks(), self.script.earliest_stamp(self.time));
            self.deeds.push_back(Deed::Send(Message { number, subject: Subject::Nudge, stamp, flaw: None }));
        }
    }

    fn begin_step(&mut self) {
        if self.time < self.script.end {
            self.deeds.extend(self.script.deeds.get(&self.time).into_iter().flatten());
        }
        self.next_step = self.time + STEP;
    }

    fn may_act(&self) -> bool {
        // Whether there is anything to retract, and what stands at the end, shows only once all sends are answered.
        let needs_answers = matches!(self.deeds.front(), Some(Deed::Retract(_))) || self.time == self.script.end;
        !self.over && self.may_begin && self.need.is_none() && !(needs_answers && self.unanswered > 0)
    }

    fn act(&mut self, mail: &mut Mail, dice: &mut Random) -> Checked {
        match self.deeds.pop_front() {
            Some(deed) => self.perform(deed, mail)?,
            None if self.time < self.script.end => self.advance(mail, dice),
            None => {
                mail.call(0, &Call::Resign { action: ResignAction::UnconditionallyDivestAttributes, failure: None });
                self.over = true;
            }
        }
        Ok(())
    }

    fn advance(&mut self, mail: &mut Mail, dice: &mut Random) {
        let (mut advance, time) = (*dice.choose(&self.manner.advances).unwrap(), self.next_step);
        if advance == Advance::Fqr && self.fruitless_flushes >= FRUITLESS_FLUSHES {
            advance = Advance::Nera;
        }
        self.results.coverage.add(format!("{advance:?}"), 1);
        self.results.journal.note_request(advance, time);
        self.ask(Need::Grant(time), &Call::Advance { advance, time, retractions_seen: self.retractions_seen }, mail);
    }

    fn perform(&mut self, deed: Deed, mail: &mut Mail) -> Checked {
        match deed {
            Deed::Send(message) if self.omitted.contains(&message.number) => {}
            Deed::Send(message) => self.send(message, mail)?,
            Deed::Retract(number) => {
                let serial = self.numbers.iter().position(|&it| it == number).map(|index| index as u64 + 1);
                if let Some(serial) = serial.filter(|serial| self.results.sent.remove(serial).is_some()) {
                    self.names.undo_removal(self.handle(serial))?;
                    self.results.journal.note_retraction(self.handle(serial));
                    mail.call(0, &Call::Retract { handle: self.handle(serial) });
                }
            }
            Deed::Register(tank) => {
                self.results.coverage.add("reused names", tank.life.min(1).into());
                let names = vec![tank.name.to_owned()];
                mail.call(0, &Call::ReserveNames { names: names.clone(), multiple: false });
                self.ask(Need::Registration, &self.calls().register(tank.name), mail);
                mail.call(0, &Call::ReleaseNames { names });
            }
            Deed::Divest(tank, share) => {
                let (object, attributes) = (self.names.object(tank.name)?, self.calls().attributes(share));
                mail.call(0, &Call::DivestUnconditionally { object, attributes });
            }
            Deed::Acquire(tank, share) => {
                let (object, attributes) = (self.names.object(tank.name)?, self.calls().attributes(share));
                self.ask(Need::Ownership, &Call::Acquire { object, attributes, tag: Bytes::new() }, mail);
            }
            Deed::Synchronize => {
                let label = format!("{} at {}", self.script.name, self.time);
                let register = Call::RegisterSyncPoint { label: label.clone(), tag: Bytes::new(), federates: vec![] };
                self.ask(Need::Synchronization(label), &register, mail);
            }
        }
        Ok(())
    }

    /// A number that stands for this message and, with feedback, for all that the federate has received.
    fn value(&self, message: &Message) -> u64 {
        let mut value = hash(message.number, self.script.name.as_bytes());
        if self.script.feedback {
            for heard in self.results.journal.history(self.time) {
                value = hash(value, &heard.mark.to_le_bytes());
            }
        }
        value >> 1
    }

    fn send(&mut self, message: Message, mail: &mut Mail) -> Checked {
        self.numbers.push(message.number);
        let (serial, value) = (self.numbers.len() as u64, self.value(&message));
        let call = self.calls().send(&message, serial, value, &self.names)?;
        if let Call::Delete { object, .. } = call {
            self.names.remove(object, Some(self.handle(serial)))?;
            self.results.journal.note_deletion(self.script.name, object, message.stamp, self.handle(serial));
        }
        mail.call(serial as u32, &call);
        self.unanswered += 1;
        self.results.sent.insert(serial, Sent::by_plain(self.script.name, serial, &message, value));
        Ok(())
    }
}

impl Member for Plain<'_> {
    fn name(&self) -> &str {
        self.script.name
    }

    fn step(&mut self, mail: &mut Mail, dice: &mut Random, _: Duration) -> Checked {
        if let Some(join) = self.join.take() {
            mail.call(TICKET, &join);
        }
        for notice in mail.take(usize::MAX)? {
            if !self.over {
                self.hear(notice, mail)?;
            }
        }
        while self.may_act() && dice.chance(0.8) {
            self.act(mail, dice)?;
        }
        Ok(())
    }

    fn posture(&self) -> Posture {
        match self.need {
            _ if self.over => Posture::Over,
            _ if self.join.is_some() || self.may_act() => Posture::Busy,
            _ if self.restoring => Posture::Waits,
            None if !self.may_begin => Posture::Rests,
            Some(Need::Grant(time)) => Posture::WaitsToPass(time),
            _ => Posture::Waits,
        }
    }

    fn floor(&self) -> Time {
        self.script.lookahead.map_or(Time::NEVER, |lookahead| self.time + lookahead)
    }
}
