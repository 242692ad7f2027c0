//! A Time Warp federate written by hand, on FQR and retract alone: `cargo run -p tidewarp-sdk --example broker`.
//!
//! ```text
//!  buyers (a model, btw) --- Order ---> broker (Time Warp, by hand) --- Fill ---> bank (conservative)
//!          ^  ^-------------- Fill ------'    ^                                     |
//!          '------------------ Rate ----------+-------------------------------------'
//! ```
//!
//! The broker fills orders that the buyers may yet take back, and retracts those fills. The bank sees neither. The
//! result is the same under every `--sync`, but for the broker's count of rollbacks.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use tidewarp_sdk::hla::{Callback, Federate, Message, MessageRetractionHandle, Result};
use tidewarp_sdk::model::{Companion, Context, Entity, Model, Simulation, run};
use tidewarp_sdk::{Interval, Time};

const BUYERS: u32 = 16;
const LOOKAHEAD: Interval = Interval::from_millis(1);
/// Above the lookahead, since a message at a federate's very floor cannot be retracted.
const FILL_DELAY: Interval = Interval::from_millis(2);

/// How far the broker runs ahead. Every order changes all later prices, so more would only be undone.
const WINDOW: Interval = Interval::from_millis(200);

fn fom() -> String {
    let parameter = |name| format!("<parameter><name>{name}</name><dataType>HLAinteger64BE</dataType></parameter>");
    let parameters = parameter("buyer") + &parameter("amount");
    let class = |name| format!("<interactionClass><name>{name}</name>{parameters}</interactionClass>");
    format!("<objectModel><interactions>{}</interactions></objectModel>", ["Order", "Fill", "Rate"].map(class).concat())
}

/// What all three classes carry.
#[derive(Clone, Serialize, Deserialize)]
struct Note {
    buyer: u32,
    amount: u64,
}

#[derive(Clone, Serialize, Deserialize)]
enum Event {
    Shop,
    Hear(u64),
}

#[derive(Clone, Serialize, Deserialize)]
struct Buyer {
    mood: u64,
}

impl Entity<Event> for Buyer {
    fn init(&mut self, cx: &mut Context<Event>) {
        cx.schedule(cx.id(), Interval::from_millis(cx.id().into()), Event::Shop);
    }

    fn handle(&mut self, event: &Event, cx: &mut Context<Event>) {
        match event {
            Event::Shop => {
                cx.send_interaction("Order", LOOKAHEAD, &Note { buyer: cx.id(), amount: 1 + self.mood % 9 });
                let pause = Interval::from_secs_f64(cx.random().exponential(1.0));
                cx.schedule(cx.id(), pause, Event::Shop);
            }
            Event::Hear(amount) => self.mood = (self.mood * 31 + amount) % 1000,
        }
    }
}

/// A message's place. Tentative ones come in any order, so their content settles ties.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    time: Time,
    /// The buyer of an order. A rate has none.
    buyer: Option<u32>,
    amount: u64,
    handle: Option<MessageRetractionHandle>,
}

/// What handling a message has done: enough to undo it.
struct Effect {
    price_before: u64,
    fill: Option<MessageRetractionHandle>,
}

struct Broker {
    federate: Federate,
    price: u64,
    /// The messages at or past the last grant, each with its effect once it is handled.
    messages: BTreeMap<Place, Option<Effect>>,
    rollbacks: u64,
}

impl Broker {
    /// Undoes all that was handled from `time` on, the latest first.
    fn roll_back(&mut self, time: Time) -> Result<()> {
        for (_, effect) in self.messages.iter_mut().rev().take_while(|(place, _)| place.time >= time) {
            let Some(Effect { price_before, fill }) = effect.take() else { continue };
            self.price = price_before;
            self.rollbacks += 1;
            fill.map_or(Ok(()), |fill| self.federate.retract(fill))?;
        }
        Ok(())
    }

    /// Handles the messages that wait within the window.
    fn run_ahead(&mut self, end: Time) -> Result<()> {
        let end = end.min(self.federate.query_logical_time() + WINDOW);
        for (place, effect) in self.messages.iter_mut().filter(|(place, effect)| effect.is_none() && place.time < end) {
            let (price_before, mut fill) = (self.price, None);
            self.price = (self.price * 7 + place.amount) % 1009;
            if let Some(buyer) = place.buyer {
                let message = Message::new().set("buyer", buyer).set("amount", self.price).at(place.time + FILL_DELAY);
                fill = self.federate.send_interaction("Fill", &message)?;
            }
            *effect = Some(Effect { price_before, fill });
        }
        Ok(())
    }

    /// One FQR. Its grant is the broker's GVT. Returns whether there was any news.
    fn flush(&mut self, end: Time) -> Result<bool> {
        // The grant must not pass a message that lies beyond the window, and so has yet to be handled.
        let waiting = self.messages.iter().find(|(_, effect)| effect.is_none());
        self.federate.flush_queue_request(waiting.map_or(end, |(place, _)| place.time.min(end)))?;
        let (mut came, mut went, mut earliest) = (Vec::new(), BTreeSet::new(), Time::NEVER);
        while let Some(callback) = self.federate.next_before_grant()? {
            match callback {
                Callback::ReceiveInteraction(note) => {
                    let (time, handle) = (note.time().unwrap_or_default(), note.retraction_handle());
                    let buyer = if note.is("Order") { Some(note.get("buyer")?) } else { None };
                    came.push(Place { time, buyer, amount: note.get("amount")?, handle });
                    earliest = earliest.min(time);
                }
                Callback::RequestRetraction { handle, time, .. } => {
                    went.insert(Some(handle));
                    earliest = earliest.min(time);
                }
                _ => {}
            }
        }
        // Only after the grant: until then the broker has promised to retract nothing before the time it asked for.
        self.roll_back(earliest)?;
        self.messages.extend(came.into_iter().map(|place| (place, None)));
        // Strict, since a message may still come or go at the very time of the grant.
        let gvt = self.federate.query_logical_time();
        self.messages.retain(|place, _| place.time >= gvt && !went.contains(&place.handle));
        Ok(earliest < Time::NEVER)
    }
}

fn broker(run: &mut Companion) -> Result<()> {
    let mut federate = run.builder().fom_text("market.xml", fom()).regulating(LOOKAHEAD).constrained().join()?;
    federate.enable_tentative_messages()?;
    federate.publish_interaction_class("Fill")?;
    federate.subscribe_interaction_class("Order")?;
    federate.subscribe_interaction_class("Rate")?;
    let mut broker = Broker { federate, price: 100, messages: BTreeMap::new(), rollbacks: 0 };
    while broker.federate.query_logical_time() < run.end() {
        // FQR is granted at once, so without news the broker lets the others work.
        if !broker.flush(run.end())? {
            std::thread::sleep(std::time::Duration::from_micros(100));
        }
        broker.run_ahead(run.end())?;
    }
    run.report("price", broker.price as f64);
    run.report("rollbacks", broker.rollbacks as f64);
    broker.federate.resign()
}

/// Sets a new rate after every tenth fill.
fn bank(run: &mut Companion) -> Result<()> {
    let delay = Interval::from_secs(1);
    let mut bank = run.builder().fom_text("market.xml", fom()).regulating(delay).constrained().join()?;
    bank.publish_interaction_class("Rate")?;
    bank.subscribe_interaction_class("Fill")?;
    let (mut fills, mut turnover) = (0, 0);
    while bank.query_logical_time() < run.end() {
        bank.next_message_request(run.end())?;
        let before = fills;
        while let Some(callback) = bank.next_before_grant()? {
            match callback {
                Callback::ReceiveInteraction(fill) if fill.time() < Some(run.end()) => {
                    fills += 1;
                    turnover += fill.get::<u64>("amount")?;
                }
                Callback::RequestRetraction { .. } => unreachable!("a conservative federate sees no retraction"),
                _ => {}
            }
        }
        if fills / 10 > before / 10 {
            let rate = Message::new().set("buyer", turnover % u64::from(BUYERS)).set("amount", turnover % 97);
            bank.send_interaction("Rate", &rate.at(bank.query_logical_time() + delay))?;
        }
    }
    run.report("turnover", turnover as f64);
    bank.resign()
}

fn main() -> std::process::ExitCode {
    let buyers = Model::new("buyers").entities(BUYERS, |_| Buyer { mood: 0 }).lookahead(LOOKAHEAD);
    let hear = |note: Note| [(note.buyer, Event::Hear(note.amount))];
    let market = Simulation::from(buyers.end(Time::from_secs(10))).fom_text("market.xml", fom()).sync("btw");
    let market = market.on_interaction("Fill", hear).on_interaction("Rate", hear);
    run(market.companion("broker", broker).companion("bank", bank))
}
