//! The core against a plain transcription of the time management rules, which recomputes everything after each call
//! and finds the greatest solution for GALT by iteration. Every answer and every callback must be the same.

use crate::harness::*;

/// Times are in ticks, so that one tick is as large as a lookahead.
const INFINITE: u64 = u64::MAX / 2;
const NAMES: [&str; 4] = ["A", "B", "C", "D"];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Message {
    stamp: u64,
    sender: usize,
    serial: u64,
}

#[derive(Default)]
struct Federate {
    time: u64,
    closed: bool,
    horizon: u64,
    lookahead: Option<u64>,
    promised: u64,
    enabling_regulation: bool,
    constrained: bool,
    enabling_constraint: bool,
    asynchronous: bool,
    advance: Option<(Advance, u64)>,
    queue: Vec<Message>,
    held: Vec<Message>,
    received: Vec<Message>,
    retractable: Vec<Message>,
    heard: Vec<String>,
}

fn show(ticks: u64) -> Time {
    Time::from_ticks(ticks)
}

impl Federate {
    fn floor_at(&self, time: u64, closes: bool) -> u64 {
        let Some(lookahead) = self.lookahead else { return INFINITE };
        match lookahead.max(self.promised.saturating_sub(time)) {
            0 => time + u64::from(closes || (self.closed && time == self.time)),
            lookahead => time + lookahead,
        }
    }

    fn floor(&self) -> u64 {
        self.advance
            .map_or(self.floor_at(self.time, false), |(how, time)| self.floor_at(time, matches!(how, Tar | Ner)))
    }

    fn earliest(&self) -> u64 {
        self.queue.iter().map(|message| message.stamp).min().unwrap_or(INFINITE)
    }

    fn bound(&self, galt: u64) -> u64 {
        match self.advance {
            Some((how @ (Ner | Nera), time)) if self.constrained => {
                self.floor_at(time.min(self.earliest()).min(galt), how == Ner)
            }
            _ => self.floor(),
        }
    }

    fn regulates(&self) -> bool {
        self.lookahead.is_some() && !self.enabling_regulation
    }

    fn advancing(&self) -> bool {
        self.advance.is_some() && !self.enabling_regulation
    }

    fn hear(&mut self, message: Message, order: &str) {
        let Message { stamp, sender, serial } = message;
        self.heard.push(format!("Ping {} @{}{order} from {}", serial as u8, show(stamp), NAMES[sender]));
        self.received.push(message);
    }

    fn deliver(&mut self, below: u64, order: &str) {
        self.queue.sort();
        for message in self.queue.extract_if(.., |message| message.stamp < below).collect::<Vec<_>>() {
            self.horizon = self.horizon.max(message.stamp + 1);
            self.hear(message, order);
        }
    }

    fn release_held(&mut self) {
        if !self.constrained || self.asynchronous || self.advance.is_some() {
            std::mem::take(&mut self.held).into_iter().for_each(|message| self.hear(message, " RO"));
        }
    }

    /// Returns whether anything was granted.
    fn step(&mut self, galt: u64, sealed: &mut bool) -> bool {
        self.release_held();
        if self.enabling_constraint && self.time <= galt {
            (self.constrained, self.enabling_constraint, self.horizon, *sealed) = (true, false, self.time, false);
            self.heard.push(format!("constrained {}", show(self.time)));
            return true;
        }
        let Some((how, asked)) = self.advance else { return false };
        let next = asked.min(self.earliest());
        let (time, safe) = match how {
            _ if !self.constrained => (asked, true),
            Tar => (asked, asked < galt),
            Tara => (asked, asked <= galt),
            Ner => (next, next < galt),
            Nera => (next, next <= galt),
            Fqr => (next.min(galt), true),
        };
        if matches!(how, Tar | Tara) {
            self.deliver(galt.min(asked + 1), "");
        }
        if safe {
            self.deliver(if how == Fqr { INFINITE } else { time + 1 }, "");
            let (closes, stays) = (matches!(how, Tar | Ner), time == self.time);
            (self.closed, *sealed) =
                (closes || (self.closed && stays), (closes && self.constrained) || (*sealed && stays));
            (self.time, self.advance, self.horizon) = (time, None, time + u64::from(*sealed));
            let word = if std::mem::take(&mut self.enabling_regulation) { "regulating" } else { "grant" };
            self.heard.push(format!("{word} {}", show(time)));
        }
        safe
    }
}

#[derive(Default)]
struct Reference {
    federates: [Federate; 4],
    sealed: [bool; 4],
    serial: u64,
}

impl Reference {
    fn galts(&self) -> [u64; 4] {
        let mut galts = [INFINITE; 4];
        loop {
            let others = |me| (0..4).filter(move |&other| other != me);
            let next = [0, 1, 2, 3].map(|me| others(me).map(|it| self.federates[it].bound(galts[it])).min().unwrap());
            if next == std::mem::replace(&mut galts, next) {
                return galts;
            }
        }
    }

    /// The caller goes first, because FQR is granted before anyone else can act on it.
    fn settle(&mut self, caller: usize) {
        while [caller, 0, 1, 2, 3].into_iter().any(|me| {
            let galt = self.galts()[me];
            self.federates[me].step(galt, &mut self.sealed[me])
        }) {}
    }

    fn send(&mut self, message: Message) -> Result<(), Kind> {
        let sender = &mut self.federates[message.sender];
        let timed = sender.regulates();
        if timed && message.stamp < sender.floor() {
            return Err(Kind::InvalidLogicalTime);
        }
        sender.retractable.extend(timed.then_some(message));
        for (_, receiver) in self.federates.iter_mut().enumerate().filter(|(index, _)| *index != message.sender) {
            if timed && receiver.constrained {
                assert!(message.stamp >= receiver.horizon, "a message lies in its receiver's past");
                receiver.queue.push(message);
            } else {
                receiver.held.push(message);
            }
        }
        Ok(())
    }

    fn retract(&mut self, message: Message) -> Result<(), Kind> {
        let sender = &mut self.federates[message.sender];
        refuse_if(!sender.regulates(), Kind::TimeRegulationIsNotEnabled)?;
        refuse_if(message.stamp <= sender.floor(), Kind::MessageCanNoLongerBeRetracted)?;
        sender.retractable.retain(|other| *other != message);
        for receiver in &mut self.federates {
            receiver.queue.retain(|other| *other != message);
            if receiver.received.contains(&message) {
                receiver.heard.push(format!("retract @{} from {}", show(message.stamp), NAMES[message.sender]));
            }
        }
        Ok(())
    }

    fn regulate(&mut self, me: usize, lookahead: u64) -> Result<(), Kind> {
        let others = self.federates.iter().enumerate().filter(|(index, it)| *index != me && it.constrained);
        let horizon = others.map(|(_, other)| other.horizon).max().unwrap_or(0);
        let it = &mut self.federates[me];
        refuse_if(it.regulates(), Kind::TimeRegulationAlreadyEnabled)?;
        refuse_if(it.enabling_regulation, Kind::RequestForTimeRegulationPending)?;
        refuse_if(it.advancing(), Kind::InTimeAdvancingState)?;
        (it.lookahead, it.promised, it.enabling_regulation) = (Some(lookahead), 0, true);
        it.advance = Some((Tara, it.time.max(horizon.saturating_sub(lookahead))));
        if it.enabling_constraint {
            let waiting = std::mem::take(&mut it.enabling_constraint);
            it.step(0, &mut self.sealed[me]);
            it.enabling_constraint = waiting;
        }
        Ok(())
    }

    /// A random call of `me`, and what must come of it.
    fn act(&mut self, me: usize, run: &Run, random: &mut fastrand::Rng) -> (Call, Result<(), Kind>) {
        let (small, it) = (random.u64(..4), &mut self.federates[me]);
        match random.u8(..24) {
            0..9 => {
                let how = [Tar, Tara, Ner, Nera, Fqr][random.usize(..5)];
                let time = (it.time + random.u64(..8)).saturating_sub(1);
                let outcome = refuse_if(it.advancing(), Kind::InTimeAdvancingState)
                    .and(refuse_if(it.enabling_regulation, Kind::RequestForTimeRegulationPending))
                    .and(refuse_if(it.enabling_constraint, Kind::RequestForTimeConstrainedPending))
                    .and(refuse_if(time < it.time, Kind::LogicalTimeAlreadyPassed));
                (run.advance_call(NAMES[me], how, show(time)), outcome.map(|()| it.advance = Some((how, time))))
            }
            9..14 => {
                let base = if it.regulates() { it.floor() } else { it.time };
                self.serial += 1;
                let message =
                    Message { stamp: (base + random.u64(..6)).saturating_sub(1), sender: me, serial: self.serial };
                let stamp = Stamp { time: show(message.stamp), serial: message.serial, rank: None };
                (Run::interaction("Ping", message.serial as u8, Some(stamp)), self.send(message))
            }
            14..16 if !it.retractable.is_empty() => {
                let message = it.retractable[it.retractable.len().saturating_sub(1 + small as usize)];
                let handle = MessageRetractionHandle { federate: run.handle(NAMES[me]), serial: message.serial };
                (Call::Retract { handle }, self.retract(message))
            }
            14..18 => (Call::EnableRegulation { lookahead: Interval::from_ticks(small) }, self.regulate(me, small)),
            18..20 => {
                let outcome = refuse_if(it.constrained, Kind::TimeConstrainedAlreadyEnabled)
                    .and(refuse_if(it.enabling_constraint, Kind::RequestForTimeConstrainedPending))
                    .and(refuse_if(it.advancing(), Kind::InTimeAdvancingState));
                (Call::EnableConstraint, outcome.map(|()| it.enabling_constraint = true))
            }
            20 if small == 0 => {
                let outcome = refuse_if(!it.regulates(), Kind::TimeRegulationIsNotEnabled);
                (Call::DisableRegulation, outcome.map(|()| (it.lookahead, it.retractable) = (None, Vec::new())))
            }
            21 if small == 0 => {
                let outcome = refuse_if(!it.constrained, Kind::TimeConstrainedIsNotEnabled).map(|()| {
                    it.constrained = false;
                    it.release_held();
                    it.deliver(INFINITE, " RO");
                });
                (Call::DisableConstraint, outcome)
            }
            20 | 21 => {
                it.asynchronous = !it.asynchronous;
                (Call::SetAsynchronous { on: it.asynchronous }, Ok(()))
            }
            _ => {
                let outcome = refuse_if(!it.regulates(), Kind::TimeRegulationIsNotEnabled)
                    .and(refuse_if(it.advancing(), Kind::InTimeAdvancingState))
                    .map(|()| {
                        (it.promised, it.lookahead) = (it.promised.max(it.time + it.lookahead.unwrap()), Some(small))
                    });
                (Call::ModifyLookahead { lookahead: Interval::from_ticks(small) }, outcome)
            }
        }
    }
}

fn refuse_if(condition: bool, kind: Kind) -> Result<(), Kind> {
    if condition { Err(kind) } else { Ok(()) }
}

#[test]
fn the_core_follows_the_rules_on_random_calls() {
    for seed in seeds(150) {
        let (mut run, mut reference, mut random) = (Run::new(), Reference::default(), fastrand::Rng::with_seed(seed));
        for name in NAMES {
            run.join(name);
            run.declare(name);
        }
        for step in 0..300 {
            let me = random.usize(..4);
            let (call, expected) = reference.act(me, &run, &mut random);
            reference.settle(me);
            let context = format!("seed {seed}, step {step}: {} calls {call:?}", NAMES[me]);
            assert_eq!(run.call(NAMES[me], call).map(drop).map_err(|it| it.kind), expected, "{context}");
            let (galts, status) = (reference.galts(), run.status());
            for (index, federate) in reference.federates.iter_mut().enumerate() {
                assert_eq!(run.heard(NAMES[index]), std::mem::take(&mut federate.heard).join("; "), "{context}");
                let defined = |ticks| (ticks < INFINITE).then(|| show(ticks));
                assert_eq!(status.federates[index].lbts, defined(galts[index]), "{context}");
                if index == me {
                    let lits = defined(galts[me].min(federate.earliest()));
                    assert_eq!(run.time(NAMES[me], Call::QueryLits), lits, "{context}");
                }
            }
            let waiting = reference.federates.iter().filter(|it| it.advance.is_some() || it.enabling_constraint);
            let waits = run.rti.why(FEDERATION).unwrap();
            assert_eq!(waits.len(), waiting.count(), "{context}");
            assert!(waits.iter().all(|wait| wait.cause == "idle"), "{context}: {waits:?}");
        }
    }
}
