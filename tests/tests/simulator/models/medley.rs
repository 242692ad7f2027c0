//! A model that uses every feature of the engine at once, and whose every event changes all that follows it.

use serde::{Deserialize, Serialize};
use tidewarp_federates::models::scramble::mix;
use tidewarp_sdk::model::rollback::{Journals, Value};
use tidewarp_sdk::model::{
    CancelHandle, Context, Entity, EntityId, Findings, Group, Incremental, Model, Placement, Random, Reversible,
    Simulation, Topology,
};
use tidewarp_sdk::{Interval, Time};

use super::classes::{self, Class};

pub const SUBSCRIPTIONS: [Class; 5] = [Class::Nudge, Class::Order, Class::Tank, Class::Depot, Class::Cell];

const SECOND: Interval = Interval::from_secs(1);

#[derive(Clone, Serialize, Deserialize)]
pub enum Signal {
    /// Stirs one of an entity's two words, and moves on.
    Token(usize, u64),
    /// Stirs one word.
    Echo(usize, u64),
    /// A message from another federate. It stirs the first word, and may draw a reply.
    News(u64),
    /// Asks the receiver to cancel an event.
    Spoil(CancelHandle),
    /// Asks for an `Answer`, and changes nothing.
    Question(EntityId),
    Answer,
    /// Panics unless the answer has come, as it always has on the committed path.
    Deadline,
}

impl Signal {
    /// The word that it reads and writes.
    fn word(&self) -> Option<usize> {
        match self {
            Self::Token(word, _) | Self::Echo(word, _) => Some(*word),
            Self::News(_) => Some(0),
            Self::Spoil(_) | Self::Question(_) => None,
            Self::Answer | Self::Deadline => Some(2),
        }
    }
}

fn somewhere(dice: u64, cx: &Context<Signal>) -> (EntityId, Interval) {
    let near = cx.neighbours();
    let to = near.get(dice as usize % (near.len() + 1)).copied();
    let to = to.unwrap_or(if near.is_empty() { (dice % u64::from(cx.entities())) as u32 } else { cx.id() });
    (to, if to == cx.id() { Interval::ZERO } else { delay_to(to, cx) })
}

fn link_delay(from: EntityId, to: EntityId) -> Interval {
    SECOND * u64::from((from + 2 * to) % 3)
}

fn delay_to(to: EntityId, cx: &Context<Signal>) -> Interval {
    if cx.neighbours().is_empty() { cx.lookahead() } else { cx.lookahead().max(link_delay(cx.id(), to)) }
}

/// The behaviour of every entity type. `store` changes the word that the signal names.
fn play(signal: &Signal, old: u64, cx: &mut Context<Signal>, store: impl FnOnce(u64)) {
    let (word, value) = match *signal {
        Signal::Token(word, value) | Signal::Echo(word, value) => (word, value),
        Signal::News(mark) => (0, mark),
        Signal::Spoil(victim) => {
            cx.cancel(victim);
            return;
        }
        Signal::Question(asker) => {
            cx.schedule(asker, delay_to(asker, cx), Signal::Answer);
            return;
        }
        Signal::Answer => return store(old + 1),
        Signal::Deadline => {
            store(old.wrapping_sub(1));
            return assert!(old > 0, "the answer is late");
        }
    };
    let x = mix(mix(old ^ cx.now().ticks()) ^ value ^ if value.is_multiple_of(4) { cx.random().next_u64() } else { 0 });
    store(x);
    match signal {
        Signal::Token(..) => {}
        Signal::News(_) if x.is_multiple_of(5) => return classes::send(cx, Class::Beat, Interval::ZERO, x),
        _ => return,
    }
    // Half of all tokens move on whatever the state, which gives lazy cancellation something to keep.
    let next = if value.is_multiple_of(2) { mix(value) } else { x };
    let (to, least) = somewhere(next >> 32, cx);
    cx.schedule(to, least + SECOND * ((next >> 8) % 3), Signal::Token((next >> 4) as usize % 2, next));
    match x % 12 {
        0 | 1 => {
            let victim = cx.schedule(to, least + SECOND * 2, Signal::Echo(word, x));
            cx.schedule(to, least + SECOND * ((x >> 16) % 4), Signal::Spoil(victim));
        }
        2 => {
            let victim = cx.schedule(to, least, Signal::Echo(1 - word, x));
            if (x >> 16).is_multiple_of(2) {
                assert!(cx.cancel(victim) && cx.cancel(victim));
            }
        }
        3 => {
            cx.schedule(to, least, Signal::Question(cx.id()));
            cx.schedule(cx.id(), least + SECOND * 4, Signal::Deadline);
        }
        4 => cx.emit(x),
        5 => classes::send(cx, Class::Beat, SECOND * (x >> 63), x),
        6 => classes::send(cx, Class::Player, Interval::ZERO, x),
        _ => {}
    }
}

fn start(cx: &mut Context<Signal>) {
    for word in 0..2 {
        let value = cx.random().next_u64();
        let (to, least) = somewhere(value, cx);
        cx.schedule(to, least + SECOND * (value >> 62), Signal::Token(word, value));
    }
}

fn independent(event: &Signal, straggler: &Signal) -> bool {
    event.word().is_none() || event.word() != straggler.word()
}

#[derive(Clone, Serialize, Deserialize)]
struct Plain {
    words: [u64; 3],
    /// Makes some states large enough to keep their trails.
    ballast: Vec<u64>,
}

impl Entity<Signal> for Plain {
    fn init(&mut self, cx: &mut Context<Signal>) {
        start(cx);
    }

    fn handle(&mut self, signal: &Signal, cx: &mut Context<Signal>) {
        let word = &mut self.words[signal.word().unwrap_or(0)];
        cx.note(*word);
        play(signal, *word, cx, |new| *word = new);
    }

    fn handle_set(&mut self, signals: &[Signal], cx: &mut Context<Signal>) {
        self.words[0] = self.words[0].wrapping_add(signals.len() as u64);
        // Backwards, but for deadlines, so that a set which is split or out of order shows.
        let (deadlines, others): (Vec<_>, Vec<_>) =
            signals.iter().partition(|signal| matches!(signal, Signal::Deadline));
        others.into_iter().rev().chain(deadlines).for_each(|signal| self.handle(signal, cx));
    }

    fn unaffected(event: &Signal, straggler: &Signal) -> bool {
        independent(event, straggler)
    }

    fn terminate(&mut self, findings: &mut Findings) {
        findings.mean("mean", self.words[0] as f64 / 1e18);
    }
}

impl Reversible<Signal> for Plain {
    fn undo(&mut self, signal: &Signal, old: u64, _: &()) {
        self.words[signal.word().unwrap_or(0)] = old;
    }
}

#[derive(Default, Serialize, Deserialize)]
struct Logged([Value<u64>; 3]);

impl Entity<Signal> for Logged {
    fn init(&mut self, cx: &mut Context<Signal>) {
        start(cx);
    }

    fn handle(&mut self, signal: &Signal, cx: &mut Context<Signal>) {
        let word = &mut self.0[signal.word().unwrap_or(0)];
        play(signal, **word, cx, |new| word.set(new));
    }

    fn unaffected(event: &Signal, straggler: &Signal) -> bool {
        independent(event, straggler)
    }
}

impl Incremental for Logged {
    fn journals(&mut self, journals: &mut Journals) {
        self.0.iter_mut().fold(journals, Journals::add);
    }
}

/// The model that `seed` stands for.
pub fn simulation(seed: u64) -> Simulation<Signal> {
    let mut dice = Random::new(seed, 7);
    let ballast = if dice.chance(0.5) { 0 } else { 64 };
    let plain = move |_| Plain { words: [0; 3], ballast: vec![0; ballast] };
    let counts = [(); 6].map(|()| 1 + dice.below(3) as u32);
    let (entities, lookahead) = (counts.iter().sum::<u32>() - 1, SECOND * dice.below(3));
    let mut model = Model::new("medley")
        .group(Group::copied(counts[0], plain))
        .group(Group::incremental(counts[1], |_| Logged::default()))
        .group(Group::periodic(counts[2], plain))
        .group(Group::conservative(counts[3] - 1, plain))
        .group(Group::reversible(counts[4], plain))
        .group(
            [Group::copied, Group::periodic, Group::reversible][dice.below(3) as usize](counts[5], plain)
                .simultaneous(),
        )
        .lookahead(lookahead)
        .placement([Placement::Block, Placement::Scatter, Placement::Topology][dice.below(3) as usize].clone());
    if dice.chance(0.3) {
        model = model
            .lookahead_from(Time::from_secs(8), SECOND * 3)
            .lookahead_from(Time::from_secs(16), SECOND * dice.below(2));
    }
    if dice.chance(0.3) {
        model = model.topology(Topology::ring(entities).lookahead(link_delay));
    }
    let simulation = Simulation::from(model)
        .fom_text("medley.xml", classes::module(&[&[Class::Beat, Class::Player], &SUBSCRIPTIONS[..]].concat()))
        .objects("Player", |id| Some(Class::Player.object_of(id)));
    classes::subscribe(simulation, &SUBSCRIPTIONS, entities, Signal::News)
}
