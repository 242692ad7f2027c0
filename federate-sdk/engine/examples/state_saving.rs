//! What a speculative event that changes 8 bytes costs, for a small and a 1 MB entity, under each way of saving state.
//!
//! Run it with `cargo run --release -p tidewarp-engine --example state_saving`.

use std::time::Instant;

use serde::{Deserialize, Serialize};
use tidewarp_engine::internal::{Exchange, Layout, Policy, Protocol, Scope, Start};
use tidewarp_engine::rollback::{Journals, Vector};
use tidewarp_engine::{Context, Entity, Group, Incremental, Interval, Model, Reversible, Time};
use tidewarp_protocol::Tag;
use tidewarp_protocol::part::Progress;

const WORDS: [usize; 2] = [8, 1 << 17];
/// Events that run past GVT before it moves.
const AHEAD: usize = 32;

/// The index of the word to change.
type Touch = usize;

#[derive(Clone, Serialize, Deserialize)]
struct Plain(Vec<u64>);

#[derive(Serialize, Deserialize)]
struct Logged(Vector<u64>);

fn go_on(words: usize, cx: &mut Context<Touch>) {
    let next = cx.random().below(words as u64) as usize;
    cx.schedule(cx.id(), Interval::from_secs(1), next);
}

impl Entity<Touch> for Plain {
    fn init(&mut self, cx: &mut Context<Touch>) {
        go_on(self.0.len(), cx);
    }

    fn handle(&mut self, &word: &Touch, cx: &mut Context<Touch>) {
        self.0[word] += 1;
        go_on(self.0.len(), cx);
    }
}

impl Reversible<Touch> for Plain {
    fn undo(&mut self, &word: &Touch, _: u64, _: &()) {
        self.0[word] -= 1;
    }
}

impl Entity<Touch> for Logged {
    fn init(&mut self, cx: &mut Context<Touch>) {
        go_on(self.0.len(), cx);
    }

    fn handle(&mut self, &word: &Touch, cx: &mut Context<Touch>) {
        self.0.set(word, self.0[word] + 1);
        go_on(self.0.len(), cx);
    }
}

impl Incremental for Logged {
    fn journals(&mut self, journals: &mut Journals) {
        journals.add(&mut self.0);
    }
}

/// Nanoseconds for each event, with LBTS always just behind, so that none is safe.
fn cost(group: Group<Touch>) -> f64 {
    let blueprint = Model::new("touch").group(group).prepare(1).unwrap();
    let scope = Scope { end: Time::NEVER, save_at: Time::NEVER, trace: false };
    let directory = blueprint.directory(Layout::WHOLE).unwrap();
    let mut worker = blueprint.worker(&directory, 0, Policy::new(Protocol::TimeWarp), scope, Start::default()).unwrap();
    let mut exchange = Exchange::new(blueprint.events, blueprint.world.lookahead.clone(), 1, false);
    let start = Instant::now();
    while start.elapsed().as_millis() < 150 {
        worker.visit(&mut exchange);
        worker.work(AHEAD).unwrap();
        exchange.advance(Progress { lbts: worker.summary().standing.next, horizon: Tag::INFINITY });
    }
    start.elapsed().as_nanos() as f64 / worker.summary().counts.processed as f64
}

fn main() {
    type Way = (&'static str, fn(usize) -> Group<Touch>);
    let ways: [Way; 4] = [
        ("copied", |words| Group::copied(1, move |_| Plain(vec![0; words]))),
        ("periodic", |words| Group::periodic(1, move |_| Plain(vec![0; words]))),
        ("incremental", |words| Group::incremental(1, move |_| Logged(Vector::new(vec![0; words])))),
        ("reversible", |words| Group::reversible(1, move |_| Plain(vec![0; words]))),
    ];
    println!("| saving | 64 bytes | 1 MB | ratio |\n| --- | --- | --- | --- |");
    for (name, group) in ways {
        let rounds: Vec<_> = (0..5).map(|_| WORDS.map(|words| cost(group(words)))).collect();
        let [small, large] = [0, 1].map(|size| {
            let mut costs: Vec<_> = rounds.iter().map(|round| round[size]).collect();
            costs.sort_by(f64::total_cmp);
            costs[costs.len() / 2]
        });
        println!("| `{name}` | {small:.0} ns | {large:.0} ns | {:.1} |", large / small);
    }
}
