//! Two different models that talk both ways, for tests of a model among others. `--side` chooses one.
//!
//! The ports send `Cargo`. The depots send `Order`s, and are objects of the class `Depot`. Each entity hashes all that
//! it hears, in order, and what it sends depends on that hash, so any difference in order changes both digests.

use std::process::ExitCode;

use serde::{Deserialize, Serialize};
use tidewarp_sdk::model::{Context, Entity, EntityId, Findings, Model, Simulation, run_with};
use tidewarp_sdk::{Interval, Time};

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum, Serialize, Deserialize)]
enum Side {
    Ports,
    Depots,
}

#[derive(Clone, Copy, clap::Args, Serialize, Deserialize)]
struct Options {
    #[arg(long)]
    side: Side,
    /// Send nothing, and print what is heard
    #[arg(long)]
    listen: bool,
    /// The second at which entity 0 fails
    #[arg(long)]
    fail_at: Option<u64>,
}

#[derive(Clone, Serialize, Deserialize)]
enum Event {
    Tick,
    Gossip(u32),
    Heard(u32),
    Closed,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Trader {
    hash: u64,
    heard: u64,
    sent: u64,
}

#[derive(Serialize, Deserialize)]
struct Letter {
    to: EntityId,
    n: u32,
}

#[derive(Serialize, Deserialize)]
struct Stock {
    n: u32,
}

const ENTITIES: u32 = 6;
const SECOND: Interval = Interval::from_secs(1);

impl Trader {
    fn mix(&mut self, number: u32) {
        self.hash = (self.hash ^ u64::from(number)).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(23);
    }

    fn trade(&mut self, cx: &mut Context<Event, Options>) {
        self.mix(cx.random().below(1000) as u32);
        let (to, n) = ((self.hash % u64::from(ENTITIES)) as EntityId, (self.hash >> 40) as u32);
        let delay = SECOND * (1 + u64::from(n) % 3);
        match cx.params().side {
            Side::Ports => cx.send_interaction("Cargo", delay, &Letter { to, n }),
            Side::Depots => {
                cx.send_interaction("Order", delay, &Letter { to, n });
                cx.update_attributes(SECOND, &Stock { n });
            }
        }
        self.sent += 1;
        cx.schedule((to + 1) % ENTITIES, SECOND, Event::Gossip(n));
        cx.schedule(cx.id(), SECOND, Event::Tick);
    }
}

impl Entity<Event, Options> for Trader {
    fn init(&mut self, cx: &mut Context<Event, Options>) {
        if !cx.params().listen {
            cx.schedule(cx.id(), Interval::ZERO, Event::Tick);
        }
    }

    fn handle(&mut self, event: &Event, cx: &mut Context<Event, Options>) {
        match *event {
            Event::Tick if cx.id() == 0 && cx.params().fail_at == Some(cx.now().as_secs()) => cx.fail("it is bankrupt"),
            Event::Tick => self.trade(cx),
            Event::Gossip(n) => self.mix(n),
            Event::Heard(n) => {
                self.mix(n);
                self.heard += 1;
                if cx.params().listen {
                    cx.emit(format!("{n}@{}", cx.now()));
                }
            }
            Event::Closed => cx.emit(format!("closed@{}", cx.now())),
        }
    }

    fn terminate(&mut self, findings: &mut Findings<Options>) {
        findings.sum("heard", self.heard as f64);
        findings.sum("sent", self.sent as f64);
    }
}

fn member(kind: &str, name: &str) -> String {
    format!("<{kind}><name>{name}</name><dataType>HLAinteger32BE</dataType><order>TimeStamp</order></{kind}>")
}

fn letters(class: &str) -> String {
    let members = member("parameter", "to") + &member("parameter", "n");
    format!(
        "<objectModel><interactions><interactionClass><name>{class}</name><order>TimeStamp</order>{members}\
         </interactionClass></interactions></objectModel>"
    )
}

fn build(options: &Options) -> Simulation<Event, Options> {
    let name = if options.side == Side::Ports { "ports" } else { "depots" };
    let model = Model::with_params(name, *options).lookahead(SECOND).end(Time::from_secs(60));
    let simulation = Simulation::from(model.entities(ENTITIES, |_| Trader::default()));
    let depot = format!(
        "<objectModel><objects><objectClass><name>Depot</name>{}</objectClass></objects></objectModel>",
        member("attribute", "n")
    );
    let hear = |letter: Letter| [(letter.to, Event::Heard(letter.n))];
    // The modules come in another order on each side, so their handles depend on who joins first.
    match options.side {
        Side::Ports => simulation
            .fom_text("cargo.xml", letters("Cargo"))
            .fom_text("order.xml", letters("Order"))
            .fom_text("depot.xml", depot)
            .on_interaction("Order", hear)
            .on_reflection("Depot", |_, stock: Stock| [(stock.n % ENTITIES, Event::Heard(stock.n))])
            .on_removal("Depot", |_| [(0, Event::Closed)]),
        Side::Depots => simulation
            .fom_text("depot.xml", depot)
            .fom_text("order.xml", letters("Order"))
            .fom_text("cargo.xml", letters("Cargo"))
            .on_interaction("Cargo", hear)
            .objects("Depot", |entity| Some(format!("depot-{entity}"))),
    }
}

fn main() -> ExitCode {
    run_with(build)
}
