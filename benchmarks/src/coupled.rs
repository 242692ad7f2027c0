//! Two sides of 64 entities that talk to each other: as two different models, or as the two halves of one.
//!
//! Each entity starts with one piece of work, which comes round about once a second. Some of the time it crosses to the
//! other side, a millisecond later, where it is answered after about a second again. So the lookahead is short, but a
//! message seldom changes what its receiver sends soon after: the case in which optimism should pay most.

use clap::ValueEnum;
use tidewarp_sdk::model::{Context, Entity, EntityId, Model, Simulation};
use tidewarp_sdk::serde::{Deserialize, Serialize};
use tidewarp_sdk::{Interval, Time};

const PER_SIDE: u32 = 64;
const LOOKAHEAD: Interval = Interval::from_ticks(1_000_000);

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum, Serialize, Deserialize)]
#[serde(crate = "tidewarp_sdk::serde")]
enum Side {
    West,
    East,
    /// One model, which two parts split just between the sides
    Both,
}

#[derive(Debug, Clone, clap::Args, Serialize, Deserialize)]
#[serde(crate = "tidewarp_sdk::serde")]
pub struct Options {
    side: Side,
    /// The share of the work that goes on at the other side
    #[arg(long, default_value_t = 0.02)]
    crossing: f64,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(crate = "tidewarp_sdk::serde")]
pub enum Event {
    Work,
    Message,
}

#[derive(Serialize, Deserialize)]
#[serde(crate = "tidewarp_sdk::serde", rename_all = "PascalCase")]
struct Message {
    to: EntityId,
}

/// Its events so far.
#[derive(Clone, Serialize, Deserialize)]
#[serde(crate = "tidewarp_sdk::serde")]
struct Talker(u64);

fn work_later(cx: &mut Context<Event, Options>) {
    let delay = LOOKAHEAD + Interval::from_secs_f64(cx.random().exponential(1.0));
    cx.schedule(cx.id(), delay, Event::Work);
}

impl Entity<Event, Options> for Talker {
    fn init(&mut self, cx: &mut Context<Event, Options>) {
        work_later(cx);
    }

    fn handle(&mut self, event: &Event, cx: &mut Context<Event, Options>) {
        self.0 += 1;
        let Options { side, crossing } = *cx.params();
        if matches!(event, Event::Message) || !cx.random().chance(crossing) {
            return work_later(cx);
        }
        let to = cx.random().below(PER_SIDE.into()) as EntityId;
        match side {
            Side::West => cx.send_interaction("Eastward", LOOKAHEAD, &Message { to }),
            Side::East => cx.send_interaction("Westward", LOOKAHEAD, &Message { to }),
            Side::Both => {
                _ = cx.schedule(if cx.id() < PER_SIDE { PER_SIDE + to } else { to }, LOOKAHEAD, Event::Message)
            }
        }
    }
}

pub fn simulation(options: &Options) -> Simulation<Event, Options> {
    let (name, entities, heard) = match options.side {
        Side::West => ("west", PER_SIDE, Some("Westward")),
        Side::East => ("east", PER_SIDE, Some("Eastward")),
        Side::Both => ("both", 2 * PER_SIDE, None),
    };
    let model = Model::with_params(name, options.clone()).entities(entities, |_| Talker(0));
    let simulation = Simulation::from(model.lookahead(LOOKAHEAD).end(Time::from_secs(100)));
    let Some(class) = heard else { return simulation };
    simulation
        .fom_text("coupled.xml", include_str!("coupled.xml"))
        .on_interaction(class, |message: Message| [(message.to, Event::Message)])
}
