//! Small models, most of them faulty, for tests of what the engine says and does about them. `--case` chooses one.

use std::process::ExitCode;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tidewarp_sdk::model::{
    Context, Entity, Findings, Group, Model, Placement, Reversible, Simulation, Topology, run_with,
};
use tidewarp_sdk::{Interval, Time};

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum, Serialize, Deserialize)]
enum Case {
    /// Entity 1 panics at 20 unless it has heard from entity 0 at 15, which is slow to get there.
    LateNews,
    /// The same, but the news never comes.
    NoNews,
    OutsideCounter,
    WrongUndo,
    Runaway,
    /// From 4 on, the two entities pass an event back and forth with zero delay, for ever.
    Volley,
    BelowLookahead,
    NoSuchEntity,
    OffTheLinks,
    BadPlacement,
    Exit,
    /// Entity 1 runs a hundred times as slowly as entity 0, whose state is large.
    Lopsided,
    /// Ticks that write output and have a commit hook, and an entity that prints as it runs.
    Hooks,
    /// Asks the external module `oracle` at each tick.
    Consult,
    /// Counts `Ping`s, and the updates and removals of `Buoy`s.
    Listen,
}

#[derive(Clone, clap::Args, Serialize, Deserialize)]
struct Options {
    #[arg(long)]
    case: Case,
}

#[derive(Clone, Serialize, Deserialize)]
enum Event {
    Tick,
    Add(u64),
    Volley(u64),
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Specimen {
    ticks: u64,
    sum: u64,
    #[serde(skip_serializing_if = "Vec::is_empty", default)]
    ballast: Vec<u64>,
}

static OUTSIDE: AtomicU64 = AtomicU64::new(0);
const SECOND: Interval = Interval::from_secs(1);

impl Entity<Event, Case> for Specimen {
    fn init(&mut self, cx: &mut Context<Event, Case>) {
        cx.schedule(cx.id(), Interval::ZERO, Event::Tick);
    }

    fn handle(&mut self, event: &Event, cx: &mut Context<Event, Case>) {
        if let Event::Add(amount) = event {
            self.sum = self.sum.wrapping_add(*amount);
            return;
        }
        let (me, other) = (cx.id(), 1 - cx.id());
        if let Event::Volley(count) = event {
            cx.schedule(other, Interval::ZERO, Event::Volley(count + 1));
            return;
        }
        self.ticks += 1;
        cx.schedule(me, SECOND, Event::Tick);
        match (*cx.params(), me, cx.now().as_secs()) {
            (Case::LateNews, 0, 5) => std::thread::sleep(Duration::from_millis(300)),
            (Case::LateNews, 0, 14) => _ = cx.schedule(1, SECOND, Event::Add(1)),
            (Case::LateNews | Case::NoNews, 1, 20) if self.sum == 0 => {
                eprintln!("about to panic");
                panic!("no news");
            }
            (Case::OutsideCounter, 1, 7..) => self.sum += OUTSIDE.fetch_add(1, Ordering::Relaxed),
            (Case::WrongUndo, 0, 3..) => self.sum += 5,
            (Case::Runaway, 1, 4) => _ = cx.schedule(me, Interval::ZERO, Event::Tick),
            (Case::Volley, 1, 4) => _ = cx.schedule(other, Interval::ZERO, Event::Volley(0)),
            (Case::BelowLookahead, 1, 3) => _ = cx.schedule(other, Interval::from_millis(500), Event::Add(1)),
            (Case::NoSuchEntity, 1, 3) => _ = cx.schedule(9, SECOND, Event::Add(1)),
            (Case::OffTheLinks, _, 3) => _ = cx.schedule(other, SECOND, Event::Add(1)),
            (Case::Exit, 1, 3) => std::process::exit(7),
            (Case::Lopsided, _, second) => {
                let steps = if me == 1 { 400 } else { 4 };
                self.sum = (0..steps).fold(self.sum, |sum, step| std::hint::black_box(sum.rotate_left(7) ^ step));
                if second.is_multiple_of(100_000) {
                    cx.schedule(other, SECOND, Event::Add(self.sum));
                }
            }
            (Case::Hooks, _, second) => {
                cx.emit(format!("output {second} {me}"));
                cx.schedule(other, SECOND, Event::Add(second));
            }
            (Case::Consult, 0, second) => cx.send_to_module("oracle", SECOND, &second),
            _ => {}
        }
    }

    fn terminate(&mut self, findings: &mut Findings<Case>) {
        findings.sum("sum", (self.sum % (1 << 40)) as f64);
    }
}

impl Reversible<Event, Case> for Specimen {
    fn undo(&mut self, _: &Event, _: u64, _: &Case) {
        self.ticks -= 1;
    }
}

/// Stands for a device: what it does cannot be taken back.
#[derive(Serialize, Deserialize)]
struct Printer;

impl Entity<Event, Case> for Printer {
    fn handle(&mut self, _: &Event, cx: &mut Context<Event, Case>) {
        let line = format!("printer {}\n", cx.now());
        eprint!("{line}");
        cx.schedule(cx.id(), SECOND, Event::Tick);
    }

    fn init(&mut self, cx: &mut Context<Event, Case>) {
        cx.schedule(cx.id(), Interval::ZERO, Event::Tick);
    }
}

#[derive(Deserialize)]
struct Number {
    n: u64,
}

const FOM: &str = "<objectModel>
  <objects><objectClass><name>Buoy</name><attribute><name>n</name><dataType>HLAinteger32BE</dataType></attribute></objectClass></objects>
  <interactions><interactionClass><name>Ping</name><parameter><name>n</name><dataType>HLAinteger32BE</dataType></parameter></interactionClass></interactions>
</objectModel>";

fn build(&Options { case }: &Options) -> Simulation<Event, Case> {
    let lookahead = if case == Case::Volley { Interval::ZERO } else { SECOND };
    let model = Model::with_params("specimen", case).lookahead(lookahead).end(Time::from_secs(50));
    let plain = move |id| Specimen {
        ballast: vec![0; if case == Case::Lopsided && id == 0 { 2048 } else { 0 }],
        ..Specimen::default()
    };
    let model = match case {
        Case::WrongUndo => model.group(Group::reversible(2, plain)),
        Case::OffTheLinks => model.entities(2, plain).topology(Topology::graph([(0, 1)]).lookahead(|_, _| SECOND)),
        Case::BadPlacement => model.entities(2, plain).placement(Placement::by(|_, federates| federates)),
        Case::Hooks => model
            .group(Group::copied(2, plain).on_commit(|id, time, event| {
                // One write, since several processes share the stream.
                let line =
                    format!("commit {id} {time} {}\n", if matches!(event, Event::Tick) { "tick" } else { "add" });
                eprint!("{line}");
            }))
            .group(Group::conservative(1, |_| Printer))
            .placement(Placement::Scatter),
        _ => model.entities(2, plain),
    };
    if case != Case::Listen {
        return model.into();
    }
    Simulation::from(model)
        .fom_text("listen.xml", FOM)
        .on_interaction("Ping", |ping: Number| [(0, Event::Add(ping.n))])
        .on_reflection("Buoy", |name, buoy: Number| [(1, Event::Add(buoy.n * name.len() as u64))])
        .on_removal("Buoy", |_| [(1, Event::Add(1_000_000))])
}

fn main() -> ExitCode {
    run_with(build)
}
