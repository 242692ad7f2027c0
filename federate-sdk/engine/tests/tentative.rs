//! Tentative exports, on one worker whose stragglers and LBTS the test decides.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tidewarp_engine::internal::{
    Action, Envelope, Exchange, Export, Key, Layout, Message, Place, Policy, Protocol, Scope, Start,
};
use tidewarp_engine::{Context, Entity, Interval, Model, Random, Time};
use tidewarp_protocol::Tag;
use tidewarp_protocol::part::{Kind, Progress};

const ENTITIES: u32 = 3;
const END: u64 = 30;

#[derive(Clone, Serialize, Deserialize)]
struct Counter(u64);

impl Entity<u64> for Counter {
    /// Some exports depend on all earlier events, and some on none.
    fn handle(&mut self, &value: &u64, cx: &mut Context<u64>) {
        self.0 = self.0.wrapping_mul(31).wrapping_add(value);
        match value % 4 {
            0 => cx.send_interaction("Sum", Interval::from_secs(1), &self.0),
            1 => cx.send_interaction("Echo", Interval::from_secs(2), &value),
            2 if self.0.is_multiple_of(3) => _ = cx.schedule((cx.id() + 1) % ENTITIES, Interval::from_secs(1), 1),
            _ => {}
        }
    }
}

/// Gives a worker the same events in an order that `seed` decides, and returns all that it exports.
fn exports(policy: Policy, tentative: bool, seed: u64) -> Vec<Export> {
    let model = Model::<u64>::new("counters").entities(ENTITIES, |_| Counter(0)).lookahead(Interval::from_secs(1));
    let blueprint = model.prepare(1).unwrap();
    let scope = Scope { end: Time::from_secs(END), save_at: Time::NEVER, trace: false };
    let directory = blueprint.directory(Layout::WHOLE).unwrap();
    let mut worker = blueprint.worker(&directory, 0, policy, scope, Start::default()).unwrap();
    let mut exchange = Exchange::new(blueprint.events, blueprint.world.lookahead.clone(), 1, false);
    if tentative {
        exchange.allow_tentative();
    }
    // Four events a second, so that many tie and take over each other's ranks.
    let (mut dice, mut unsent) = (Random::new(seed, 0), Vec::from_iter(0..4 * END));
    let time_of = |nth: u64| Time::from_secs(nth / 4);
    while !worker.summary().done {
        if !unsent.is_empty() {
            let nth = unsent.remove(dice.below(unsent.len().min(24) as u64) as usize);
            let mut draws = Random::new(0, nth);
            let message = Message {
                key: Key::import(time_of(nth), Place::of_serial(1, nth)),
                to: draws.below(ENTITIES.into()) as u32,
                action: Action::Event,
                event: Some(blueprint.events.read(&draws.below(12).to_string()).unwrap()),
            };
            let mut inboxes = blueprint.events.inboxes(1);
            inboxes[0].push(Envelope { message, kind: Kind::Final, serial: nth });
            exchange.deliver(0, &mut inboxes[0]);
        }
        let lbts = unsent.first().map_or(Tag::INFINITY, |&nth| Tag::at(time_of(nth)));
        exchange.advance(Progress { lbts, horizon: Tag::INFINITY });
        worker.visit(&mut exchange);
        worker.work(1 + dice.below(8) as usize).unwrap();
    }
    worker.visit(&mut exchange);
    exchange.exports
}

/// What a receiver is left with, by rank.
fn standing(exports: &[Export], seed: u64) -> Vec<Export> {
    let mut standing = BTreeMap::new();
    for export in exports {
        if export.kind == Kind::Anti {
            let withdrawn = standing.remove(&export.rank);
            assert!(withdrawn.is_some_and(|it: &Export| it.kind == Kind::Speculative), "seed {seed}: {export:?}");
        } else {
            assert!(standing.insert(export.rank, export).is_none(), "seed {seed}: the rank of {export:?} is in use");
        }
    }
    standing.into_values().map(|export| Export { kind: Kind::Final, ..export.clone() }).collect()
}

fn count(exports: &[Export], kind: Kind) -> usize {
    exports.iter().filter(|export| export.kind == kind).count()
}

#[test]
fn what_is_not_withdrawn_is_what_a_conservative_run_exports_and_lazy_cancellation_withdraws_less() {
    let expected = standing(&exports(Policy::new(Protocol::Conservative), true, 0), 0);
    for (protocol, n1) in [(Protocol::TimeWarp, None), (Protocol::Btw, Some(4))] {
        let [aggressive, lazy] = [false, true].map(|lazy| {
            let mut withdrawn = 0;
            for seed in 0..50 {
                let sent = exports(Policy { lazy, n1, ..Policy::new(protocol) }, true, seed);
                assert_eq!(standing(&sent, seed), expected, "seed {seed}, {protocol}, lazy {lazy}");
                withdrawn += count(&sent, Kind::Anti);
            }
            withdrawn
        });
        assert!(0 < lazy && lazy < aggressive, "{protocol}: {lazy} against {aggressive}");
    }
}

#[test]
fn nothing_is_tentative_unless_that_is_allowed_and_the_protocol_takes_risks() {
    for (protocol, allowed) in [(Protocol::TimeWarp, false), (Protocol::Btb, true)] {
        let sent = exports(Policy::new(protocol), allowed, 0);
        assert!(!sent.is_empty() && count(&sent, Kind::Final) == sent.len(), "{protocol}");
    }
}
