//! Drives the RTI's core in memory, without sockets, and prints what a step and a message cost it.
//!
//!     cargo run --release -p tidewarp-rti --example core_benchmark [-- SECONDS_PER_ROW]

use std::time::{Duration, Instant};

use bytes::Bytes;
use tidewarp_protocol::*;
use tidewarp_rti::federation::{Config, Rights, Rti, SessionId};

const FOM: &str = "<objectModel><interactions><interactionClass><name>Ping</name>
    <parameter><name>data</name></parameter></interactionClass></interactions></objectModel>";

/// Regulating, constrained federates with a lookahead of one second.
struct Bench {
    rti: Rti,
    class: InteractionClassHandle,
    parameter: ParameterHandle,
    /// The time spent inside the core.
    spent: Duration,
}

fn frame(calls: impl IntoIterator<Item = Call>) -> Bytes {
    let mut frame = Vec::new();
    calls.into_iter().for_each(|call| call.write(0, &mut frame));
    frame.into()
}

fn advance(advance: Advance, step: u64) -> Call {
    Call::Advance { advance, time: Time::from_secs(step), retractions_seen: 0 }
}

impl Bench {
    fn new(federates: u64) -> Self {
        let modules = vec![Module::parse("bench.xml", FOM).expect("a valid FOM")];
        let fom = tidewarp_fom::Fom::from_modules(&modules).expect("a valid FOM");
        let class = fom.interaction_class_handle("Ping").expect("the class");
        let mut rti = Rti::new(Config::default());
        for session in (0..federates).map(SessionId) {
            let (federation, create) = ("bench".into(), Some(FederationOptions::default()));
            let join = Join { federation, modules: modules.clone(), create, ..Join::default() };
            rti.open(session, Rights::all());
            let calls = [
                Call::Hello { version: VERSION },
                Call::Join { join: join.into() },
                Call::PublishInteraction { class },
                Call::SubscribeInteraction { class, passive: false, regions: None },
                Call::EnableRegulation { lookahead: Interval::from_secs(1) },
                Call::EnableConstraint,
            ];
            rti.receive(session, frame(calls));
            rti.drain(|_, _| ());
            while rti.next_effect().is_some() {}
        }
        Self { rti, class, parameter: fom[class].parameters[0], spent: Duration::ZERO }
    }

    fn receive(&mut self, frames: impl IntoIterator<Item = (u64, Bytes)>) {
        let start = Instant::now();
        for (session, frame) in frames {
            self.rti.receive(SessionId(session), frame);
            self.rti.drain(|_, bytes| _ = std::hint::black_box(bytes));
        }
        self.spent += start.elapsed();
    }

    /// Nanoseconds in the core for each of the things that `count` counts.
    fn cost(&self, expected: u64, count: impl Fn(status::Counters) -> u64) -> f64 {
        let counters = self.rti.status(&Rights::all(), None).federations[0].counters;
        assert_eq!((count(counters), counters.refused), (expected, 0), "the core did all the work");
        self.spent.as_nanos() as f64 / expected as f64
    }
}

fn lockstep(federates: u64, how: Advance, budget: Duration) -> f64 {
    let (mut bench, mut steps) = (Bench::new(federates), 0);
    while bench.spent < budget {
        steps += 1;
        let request = frame([advance(how, steps)]);
        bench.receive((0..federates).map(|session| (session, request.clone())));
    }
    bench.cost(steps * federates, |counters| counters.grants)
}

/// One federate sends 1,000 timestamped interactions of 64 bytes in each step.
fn stream(subscribers: u64, budget: Duration) -> f64 {
    let (mut bench, mut steps) = (Bench::new(subscribers + 1), 0);
    let (class, values) = (bench.class, Values::from_iter([(bench.parameter, [0; 64])]));
    while bench.spent < budget {
        steps += 1;
        let sends = (0..1000).map(|nth| {
            let stamp = Some(Stamp { time: Time::from_secs(steps), serial: steps * 1000 + nth, rank: None });
            Call::SendInteraction { class, values: values.clone(), tag: Bytes::new(), stamp, regions: None }
        });
        let (sends, request) = (frame(sends), frame([advance(Advance::Tar, steps)]));
        bench.receive([(0, sends)].into_iter().chain((0..=subscribers).map(|session| (session, request.clone()))));
    }
    bench.cost(steps * 1000 * subscribers, |counters| counters.delivered)
}

fn main() {
    let seconds = std::env::args().nth(1).and_then(|seconds| seconds.parse().ok()).unwrap_or(0.5);
    let budget = Duration::try_from_secs_f64(seconds).unwrap_or_default().max(Duration::from_millis(1));
    println!("| federates | TAR, ns a grant | NER, ns a grant | TAR step / (n log n), against 10 |");
    println!("| --- | --- | --- | --- |");
    let mut first = None;
    for federates in [10, 100, 1000, 10_000] {
        let [tar, ner] = [Advance::Tar, Advance::Ner].map(|how| lockstep(federates, how, budget));
        let scaled = tar / (federates as f64).ln();
        println!("| {federates} | {tar:.0} | {ner:.0} | {:.2} |", scaled / *first.get_or_insert(scaled));
    }
    println!("\n| subscribers | ns a delivery |\n| --- | --- |");
    for subscribers in [1, 4] {
        println!("| {subscribers} | {:.0} |", stream(subscribers, budget));
    }
}
