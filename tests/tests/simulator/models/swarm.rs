//! A model whose entities come and go while they talk to each other, under every way of restoring state.

use serde::{Deserialize, Serialize};
use tidewarp_federates::models::scramble::mix;
use tidewarp_sdk::Interval;
use tidewarp_sdk::model::rollback::{Journals, Value};
use tidewarp_sdk::model::{
    Context, Entity, EntityId, Findings, Group, Incremental, Model, Placement, Random, Reversible,
};

const SECOND: Interval = Interval::from_secs(1);

#[derive(Clone, Serialize, Deserialize)]
pub enum Signal {
    /// Comes back to its entity for as long as that lives.
    Tick,
    /// Names an entity, which is then sent an echo, though it may have retired.
    Meet(EntityId),
    Echo(u64),
}

/// The behaviour of every type: the entity's next word. That takes in each created number, so a wrong one shows.
fn play(signal: &Signal, old: u64, cx: &mut Context<Signal>) -> u64 {
    let (me, lookahead, founders) = (cx.id(), cx.lookahead(), cx.entities());
    let x = mix(old ^ cx.now().ticks() ^ cx.random().next_u64());
    match *signal {
        Signal::Echo(value) => return mix(x ^ value),
        Signal::Meet(other) => {
            let echo = cx.schedule(other, lookahead + SECOND * (x % 3), Signal::Echo(x));
            if x.is_multiple_of(5) {
                cx.cancel(echo);
            }
            return x;
        }
        Signal::Tick => cx.schedule(me, SECOND * (1 + (x >> 8) % 3), Signal::Tick),
    };
    let somebody = (x >> 32) as u32 % founders;
    cx.schedule(somebody, lookahead, Signal::Meet(me));
    // Founders create often and seldom retire, so that the swarm neither dies out nor explodes.
    let child = match (x % 24, me < founders) {
        (0..3, _) | (3..12, true) => cx.create(Plain(x)),
        (12..15, _) => cx.create(Mayfly { parent: None }),
        (15, _) | (16.., false) => {
            cx.retire();
            return x;
        }
        _ => return x,
    };
    cx.schedule(somebody, lookahead + SECOND, Signal::Meet(child));
    cx.emit(child);
    mix(x ^ u64::from(child))
}

fn start(cx: &mut Context<Signal>) {
    let wait = SECOND * cx.random().below(3);
    cx.schedule(cx.id(), wait, Signal::Tick);
}

#[derive(Clone, Serialize, Deserialize)]
struct Plain(u64);

impl Entity<Signal> for Plain {
    fn init(&mut self, cx: &mut Context<Signal>) {
        start(cx);
    }

    fn handle(&mut self, signal: &Signal, cx: &mut Context<Signal>) {
        cx.note(self.0);
        self.0 = play(signal, self.0, cx);
    }

    fn terminate(&mut self, findings: &mut Findings) {
        findings.mean("end", findings.end().as_secs_f64());
    }
}

impl Reversible<Signal> for Plain {
    fn undo(&mut self, _: &Signal, old: u64, _: &()) {
        self.0 = old;
    }
}

/// It creates in its `init`, and retires there too.
#[derive(Clone, Serialize, Deserialize)]
struct Mayfly {
    parent: Option<EntityId>,
}

impl Entity<Signal> for Mayfly {
    fn init(&mut self, cx: &mut Context<Signal>) {
        self.parent = cx.sender();
        cx.create(Plain(cx.id().into()));
        cx.retire();
    }

    fn handle(&mut self, _: &Signal, cx: &mut Context<Signal>) {
        cx.fail("a retired entity got an event");
    }
}

#[derive(Default, Serialize, Deserialize)]
struct Logged(Value<u64>);

impl Entity<Signal> for Logged {
    fn init(&mut self, cx: &mut Context<Signal>) {
        start(cx);
    }

    fn handle(&mut self, signal: &Signal, cx: &mut Context<Signal>) {
        self.0.set(play(signal, *self.0, cx));
    }
}

impl Incremental for Logged {
    fn journals(&mut self, journals: &mut Journals) {
        journals.add(&mut self.0);
    }
}

/// The model that `seed` stands for.
pub fn model(seed: u64) -> Model<Signal> {
    let mut dice = Random::new(seed, 8);
    let plain = |_| Plain(0);
    Model::new("swarm")
        .group(Group::copied(1 + dice.below(2) as u32, plain))
        .group(Group::incremental(1, |_| Logged::default()))
        .group(Group::periodic(1 + dice.below(2) as u32, plain))
        .group(Group::conservative(dice.below(2) as u32, plain))
        .group(Group::reversible(1, plain))
        .group(Group::periodic(1, plain).simultaneous())
        .creates::<Plain>()
        .creates::<Mayfly>()
        .lookahead(SECOND * dice.below(3))
        .placement([Placement::Block, Placement::Scatter][dice.below(2) as usize].clone())
}
