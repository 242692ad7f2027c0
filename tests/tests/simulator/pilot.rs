//! A plain HLA federate beside the model. It steps through time, nudges entities, retracts decoys, and logs what the
//! entities send.

use std::time::Duration;

use bytes::Bytes;
use tidewarp_engine::internal::hash;
use tidewarp_engine::{Interval, Random, Time};
use tidewarp_fom::{Fom, Value};
use tidewarp_protocol::{
    Advance, Answer, Call, FederationOptions, Join, Joined, MessageRetractionHandle, Module, Notice, ResignAction,
    Stamp, Values,
};

use crate::network::{Checked, Mail, Member};
use crate::part::FEDERATION;

const STEP: Interval = Interval::from_secs(2);

pub struct Pilot {
    pub join: Option<Join>,
    /// TAR or NER; either way it acts once it has everything up to its step.
    advance: Advance,
    lookahead: Interval,
    end: Time,
    entities: u32,
    /// Whether its nudges depend on what it has received.
    feedback: bool,
    joined: Option<(Joined, Fom)>,
    time: Option<Time>,
    due: Time,
    serial: u64,
    decoy: Option<u64>,
    /// Each timestamp and a hash of the values, in the order received.
    pub log: Vec<(Time, u64)>,
    over: bool,
}

pub struct Manner {
    pub advance: Advance,
    pub lookahead: Interval,
    pub feedback: bool,
}

impl Pilot {
    pub fn new(
        Manner { advance, lookahead, feedback }: Manner,
        modules: Vec<Module>,
        everyone: Vec<String>,
        entities: u32,
        end: Time,
    ) -> Self {
        let create = Some(FederationOptions { expect: everyone, ..Default::default() });
        let join =
            Some(Join { federation: FEDERATION.into(), name: "pilot".into(), modules, create, ..Default::default() });
        let (joined, time, due, serial, decoy, log, over) = Default::default();
        Self { join, advance, lookahead, end, entities, feedback, joined, time, due, serial, decoy, log, over }
    }

    fn nudge(&mut self, value: u64, after: Interval, mail: &mut Mail) -> u64 {
        let fom = &self.joined.as_ref().unwrap().1;
        let (class, mut packed) = (fom.interaction_class_handle("Nudge").unwrap(), Vec::new());
        for (name, number) in [("entity", value % u64::from(self.entities)), ("value", value >> 33)] {
            let parameter = fom.parameter_handle(class, name).unwrap();
            Values::push(&mut packed, parameter, &fom.encode(parameter, &Value::from(number)).unwrap());
        }
        self.serial += 1;
        let stamp = Some(Stamp { time: self.due + self.lookahead + after, serial: self.serial, rank: None });
        mail.call(
            0,
            &Call::SendInteraction {
                class,
                values: Values::from_packed(packed),
                tag: Bytes::new(),
                stamp,
                regions: None,
            },
        );
        self.serial
    }

    fn granted(&mut self, time: Time, mail: &mut Mail) {
        if time == self.end {
            mail.call(0, &Call::Resign { action: ResignAction::NoAction, failure: None });
            self.over = true;
            return;
        }
        if time == self.due {
            let federate = self.joined.as_ref().unwrap().0.federate;
            if let Some(serial) = self.decoy.take() {
                mail.call(0, &Call::Retract { handle: MessageRetractionHandle { federate, serial } });
            }
            let heard =
                self.log.iter().filter(|_| self.feedback).fold(time.ticks(), |sum, entry| hash(sum ^ entry.1, &[]));
            self.nudge(hash(heard, b"a"), Interval::from_secs(1), mail);
            self.nudge(hash(heard, b"a") ^ 1 << 40, Interval::from_secs(1), mail);
            if self.due + STEP < self.end {
                self.decoy = Some(self.nudge(hash(heard, b"b"), STEP * 2, mail));
            }
            self.due = self.end.min(self.due + STEP);
        }
        mail.call(0, &Call::Advance { advance: self.advance, time: self.due, retractions_seen: 0 });
    }

    fn receive(&mut self, time: Time, values: &Values) -> Checked {
        if self.time.is_some_and(|now| time <= now) || self.log.last().is_some_and(|last| time < last.0) {
            return Err(format!("the pilot received {time} in its past"));
        }
        self.log.push((time, hash(0, values.packed())));
        Ok(())
    }
}

impl Member for Pilot {
    fn step(&mut self, mail: &mut Mail, _: &mut Random, _: Duration) -> Checked {
        if let Some(join) = self.join.take() {
            mail.call(1, &Call::Join { join: join.into() });
        }
        for notice in mail.inbox.drain(..).flat_map(Notice::read_all).collect::<Vec<_>>() {
            match notice.map_err(|error| error.to_string())? {
                Notice::Answer { answer: Answer::Joined { joined }, .. } => {
                    let fom = Fom::from_modules(&joined.modules).unwrap();
                    let [nudge, beat] = ["Nudge", "Beat"].map(|name| fom.interaction_class_handle(name).unwrap());
                    let class = fom.object_class_handle("Player").unwrap();
                    mail.call(0, &Call::PublishInteraction { class: nudge });
                    mail.call(0, &Call::SubscribeInteraction { class: beat, passive: false, regions: None });
                    mail.call(
                        0,
                        &Call::SubscribeAttributes { class, attributes: fom[class].attributes.clone(), passive: false },
                    );
                    mail.call(0, &Call::EnableRegulation { lookahead: self.lookahead });
                    self.joined = Some((*joined, fom));
                }
                Notice::RegulationEnabled { time: Time::ZERO } => mail.call(0, &Call::EnableConstraint),
                Notice::ConstraintEnabled { .. } => {
                    mail.call(0, &Call::Advance { advance: self.advance, time: Time::ZERO, retractions_seen: 0 });
                }
                Notice::Grant { time } => {
                    self.time = Some(time);
                    self.granted(time, mail);
                }
                Notice::Interaction { values, origin, .. } | Notice::Reflect { values, origin, .. } => {
                    self.receive(origin.time.unwrap(), &values)?;
                }
                Notice::Dismissed { exception } if exception.message.contains("without resigning") => {
                    self.over = true;
                    break;
                }
                wrong @ (Notice::Dismissed { .. }
                | Notice::Refused { .. }
                | Notice::RequestRetraction { .. }
                | Notice::RegulationEnabled { .. }) => {
                    return Err(format!("the pilot got {wrong:?}"));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn is_over(&self) -> bool {
        self.over
    }
}
