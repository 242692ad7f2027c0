//! The FOM's classes, and how a model sends and receives them so that the ledger can follow each message.
//!
//! Every message carries one random number. That number and the name of its object make its *mark*, by which sender
//! and receiver identify it without relying on anything that the RTI adds.

use serde::{Deserialize, Serialize};
use tidewarp_engine::internal::hash;
use tidewarp_sdk::model::{Context, EntityId, Event, Simulation};
use tidewarp_sdk::{Interval, Time};

/// A message with this value is addressed to an entity that no model has.
pub const FOR_NOBODY: u64 = 0;

/// Plain federates send `Nudge` and own tanks. The medley has `Beat` and `Player`, the depots `Order` and `Depot`,
/// and the colony `Cell`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Class {
    Nudge,
    Beat,
    Order,
    Tank,
    Player,
    Depot,
    Cell,
}

impl Class {
    pub const ALL: [Self; 7] =
        [Self::Nudge, Self::Beat, Self::Order, Self::Tank, Self::Player, Self::Depot, Self::Cell];

    pub fn name(self) -> String {
        format!("{self:?}")
    }

    pub fn is_object(self) -> bool {
        matches!(self, Self::Tank | Self::Player | Self::Depot | Self::Cell)
    }

    /// The name of the object that stands for an entity.
    pub fn object_of(self, entity: EntityId) -> String {
        format!("{self:?}-{entity}")
    }
}

/// The text of a module. Each federate brings only the classes that it uses, so handles depend on who joins first.
pub fn module(classes: &[Class]) -> String {
    let member = |kind, name| format!("<{kind}><name>{name}</name><dataType>HLAinteger64BE</dataType></{kind}>");
    let (mut objects, mut interactions) = (String::new(), String::new());
    for class in classes {
        if class.is_object() {
            let attributes = member("attribute", "value") + &member("attribute", "damage");
            objects += &format!("<objectClass><name>{class:?}</name>{attributes}</objectClass>");
        } else {
            let parameter = member("parameter", "value");
            interactions += &format!("<interactionClass><name>{class:?}</name>{parameter}</interactionClass>");
        }
    }
    format!("<objectModel><objects>{objects}</objects><interactions>{interactions}</interactions></objectModel>")
}

/// An interaction has no `object`, and a removal no `value`.
pub fn mark(object: Option<&str>, value: Option<u64>) -> u64 {
    hash(value.unwrap_or_default(), object.unwrap_or_default().as_bytes())
}

/// The one or two entities that a message is for.
pub fn addressees(mark: u64, entities: u32) -> Vec<EntityId> {
    let mut addressees = vec![mark as u32 % entities, (mark >> 32) as u32 % entities];
    addressees.truncate(1 + mark.count_ones() as usize % 2);
    addressees.dedup();
    addressees
}

/// A message has one of these.
#[derive(Serialize, Deserialize)]
struct Members {
    value: Option<u64>,
    damage: Option<u64>,
}

/// Subscribes a model of `entities` entities to `classes`. `news` makes the event for a mark, which must be a variant
/// named `News`, since the ledger looks for that in the trace.
pub fn subscribe<E: Event, P>(
    mut simulation: Simulation<E, P>,
    classes: &[Class],
    entities: u32,
    news: fn(u64) -> E,
) -> Simulation<E, P> {
    let events = move |object: Option<&str>, value: Option<u64>| {
        let mark = mark(object, value);
        let addressees = if value == Some(FOR_NOBODY) { vec![entities] } else { addressees(mark, entities) };
        addressees.into_iter().map(move |entity| (entity, news(mark))).collect::<Vec<_>>()
    };
    for class in classes {
        simulation = match class.is_object() {
            true => simulation
                .on_reflection(&class.name(), move |name, it: Members| events(Some(name), it.value.or(it.damage)))
                .on_removal(&class.name(), move |name| events(Some(name), None)),
            false => simulation.on_interaction(&class.name(), move |it: Members| events(None, it.value)),
        };
    }
    simulation
}

/// A line of a model's output, which tells the ledger of a message.
#[derive(Serialize, Deserialize)]
pub struct Receipt {
    pub class: Class,
    pub time: Time,
    pub mark: u64,
}

/// Sends an interaction, or updates the entity's object, `later` than it could at the earliest.
pub fn send<E, P>(cx: &mut Context<E, P>, class: Class, later: Interval, random: u64) {
    let (delay, value) = (cx.lookahead().max(Interval::from_secs(1)) + later, random >> 1);
    let (members, object) = (Members { value: Some(value), damage: None }, class.object_of(cx.id()));
    match class.is_object() {
        true => cx.update_attributes(delay, &members),
        false => cx.send_interaction(&class.name(), delay, &members),
    }
    let mark = mark(class.is_object().then_some(&object), Some(value));
    cx.emit(serde_json::to_string(&Receipt { class, time: cx.now() + delay, mark }).unwrap());
}

/// Retires an entity, which deletes its object.
pub fn retire<E, P>(cx: &mut Context<E, P>, class: Class) {
    let receipt = Receipt { class, time: cx.now() + cx.lookahead(), mark: mark(Some(&class.object_of(cx.id())), None) };
    cx.emit(serde_json::to_string(&receipt).unwrap());
    cx.retire();
}
