//! No silent loss, and the order of ties: from what the senders say they sent follows what each receiver must have.

use std::collections::BTreeSet;

use tidewarp_engine::internal::{Line, Stream};
use tidewarp_engine::{EntityId, Time};

use super::journal::Heard;
use super::same;
use crate::Checked;
use crate::draw::script::{Message, Script, Subject, Tank};
use crate::members::model::Model;
use crate::models::classes::{Class, Receipt, addressees, mark};

/// A message that stands. The first four fields are the order of `docs/time.md`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sent {
    time: Time,
    /// A federate's name, or a model's.
    sender: String,
    entity: Option<EntityId>,
    /// Rises in the order sent.
    serial: u64,
    class: Class,
    mark: u64,
    tank: Option<Tank>,
    removes: bool,
}

impl Sent {
    pub fn by_plain(sender: &str, serial: u64, message: &Message, value: u64) -> Self {
        let (class, tank, removes) = match message.subject {
            Subject::Nudge => (Class::Nudge, None, false),
            Subject::Update(tank, _) => (Class::Tank, Some(tank), false),
            Subject::Deletion(tank) => (Class::Tank, Some(tank), true),
        };
        let mark = mark(tank.map(|tank| tank.name), (!removes).then_some(value));
        Self { time: message.stamp, sender: sender.into(), entity: None, serial, class, mark, tank, removes }
    }

    /// The messages for which a model has written receipts.
    pub fn by_model(model: &str, lines: &[Line]) -> Vec<Self> {
        let mut sent = Vec::new();
        for (serial, line) in (0..).zip(lines).filter(|(_, line)| line.stream == Stream::Output) {
            if let Ok(Receipt { class, time, mark }) = serde_json::from_str(&line.text) {
                let (sender, entity) = (model.into(), Some(line.order.1));
                sent.push(Self { time, sender, entity, serial, class, mark, tank: None, removes: false });
            }
        }
        sent
    }
}

/// All messages of a run, in order.
pub struct Ledger(Vec<Sent>);

impl Ledger {
    pub fn new(mut sent: Vec<Sent>) -> Self {
        sent.sort();
        // An update that sorts after its object's removal reaches nobody.
        let mut removed = BTreeSet::new();
        sent.retain(|message| {
            let stands = !removed.contains(&message.tank);
            removed.extend(message.removes.then_some(message.tank));
            stands
        });
        Self(sent)
    }

    fn owed_to(&self, receiver: &str, subscriptions: &[Class], end: Time) -> Vec<Heard> {
        let owed = |it: &&Sent| it.sender != receiver && subscriptions.contains(&it.class) && it.time < end;
        self.0.iter().filter(owed).map(|it| Heard { time: it.time, mark: it.mark }).collect()
    }

    pub fn check_plain(&self, script: &Script, history: &[Heard]) -> Checked {
        let owed = self.owed_to(script.name, &script.subscriptions, script.end);
        self.compare(script.name, history, &owed)
    }

    /// Each entity must have handled its messages once and in order, as the trace among `lines` shows.
    pub fn check_model(&self, model: &Model, lines: &[Line]) -> Checked {
        let mut handled = vec![Vec::new(); model.entities as usize];
        for line in lines.iter().filter(|line| line.stream == Stream::Trace && line.text.contains("News")) {
            let event: serde_json::Value = serde_json::from_str(&line.text).unwrap();
            let (time, mark) = (line.order.0.tag().time, event["event"]["News"].as_u64());
            handled[line.order.1 as usize].extend(mark.map(|mark| Heard { time, mark }));
        }
        let mut owed = vec![Vec::new(); model.entities as usize];
        for heard in self.owed_to(&model.name, model.subscriptions, model.end) {
            addressees(heard.mark, model.entities).into_iter().for_each(|entity| owed[entity as usize].push(heard));
        }
        for (entity, (handled, owed)) in handled.iter().zip(&owed).enumerate() {
            self.compare(&format!("entity {entity} of {}", model.name), handled, owed)?;
        }
        Ok(())
    }

    fn compare(&self, receiver: &str, got: &[Heard], owed: &[Heard]) -> Checked {
        if got == owed {
            return Ok(());
        }
        let [got, owed] = [got, owed].map(|all| all.iter().map(|heard| self.describe(heard)).collect::<Vec<_>>());
        same(&format!("{receiver} did not receive what was sent"), &got, &owed)
    }

    fn describe(&self, &Heard { time, mark }: &Heard) -> String {
        match self.0.iter().find(|it| (it.time, it.mark) == (time, mark)) {
            Some(Sent { sender, serial, tank: Some(Tank { name, .. }), removes, .. }) => {
                format!("{} {name} at {time} ({sender} #{serial})", if *removes { "remove" } else { "update" })
            }
            Some(Sent { sender, serial, class, .. }) => format!("{class:?} at {time} ({sender} #{serial})"),
            None => format!("a message at {time} that does not stand"),
        }
    }
}
