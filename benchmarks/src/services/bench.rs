//! A core in memory that times every call.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use tidewarp_protocol::*;
use tidewarp_rti::federation::{Config, Effect, Rights, Rti, SessionId};
use tidewarp_sdk::fom::Fom;

pub const FEDERATION: &str = "growth";
/// Publishes, owns and sends.
pub const OWNER: u64 = 0;
/// Subscribes.
pub const WATCHER: u64 = 1;
/// Later than any time that is granted.
pub const FAR: u64 = 1_000_000;

/// The handles of `model.xml`.
#[derive(Clone, Copy)]
pub struct Handles {
    pub truck: ObjectClassHandle,
    pub position: AttributeHandle,
    pub fuel: AttributeHandle,
    pub buoy: ObjectClassHandle,
    pub depth: AttributeHandle,
    pub ping: InteractionClassHandle,
    pub note: InteractionClassHandle,
    pub gossip: InteractionClassHandle,
    pub axes: [DimensionHandle; 2],
}

impl Handles {
    fn of(fom: &Fom) -> Option<Self> {
        let (truck, buoy) = (fom.object_class_handle("Truck").ok()?, fom.object_class_handle("Buoy").ok()?);
        Some(Self {
            truck,
            position: fom.attribute_handle(truck, "position").ok()?,
            fuel: fom.attribute_handle(truck, "fuel").ok()?,
            buoy,
            depth: fom.attribute_handle(buoy, "depth").ok()?,
            ping: fom.interaction_class_handle("Ping").ok()?,
            note: fom.interaction_class_handle("Note").ok()?,
            gossip: fom.interaction_class_handle("Gossip").ok()?,
            axes: [fom.dimension_handle("x").ok()?, fom.dimension_handle("y").ok()?],
        })
    }
}

pub struct Bench {
    pub handles: Handles,
    rti: Rti,
    module: Module,
    files: BTreeMap<PathBuf, Vec<u8>>,
    sessions: u64,
    serial: u64,
    /// By service: the time that it took, and how often it was called.
    spent: BTreeMap<String, (Duration, usize)>,
    /// What the time of calls is booked under, in place of their own names.
    batch: Option<String>,
}

impl Bench {
    pub fn new() -> Self {
        let module = Module::parse("model.xml", include_str!("model.xml")).expect("the model is valid");
        let fom = Fom::from_modules(std::slice::from_ref(&module)).expect("the model is valid");
        let (handles, rti) = (Handles::of(&fom).expect("the model has these names"), Rti::new(Config::default()));
        let (files, spent) = Default::default();
        let mut bench = Self { handles, rti, module, files, sessions: 0, serial: 0, spent, batch: None };
        let Handles { truck, position, fuel, ping, .. } = bench.handles;
        for _ in [OWNER, WATCHER] {
            let session = bench.join_timed();
            bench.call(session, Call::PublishAttributes { class: truck, attributes: vec![position, fuel] });
        }
        bench.call(OWNER, Call::PublishInteraction { class: ping });
        bench.call(WATCHER, Call::SubscribeAttributes { class: truck, attributes: vec![fuel], passive: false });
        bench
    }

    /// The mean nanoseconds of each service, by name.
    pub fn costs(self) -> Vec<(String, f64)> {
        self.spent.into_iter().map(|(name, (time, count))| (name, time.as_nanos() as f64 / count as f64)).collect()
    }

    /// Books all that `calls` does as one service whose work is `size` items.
    pub fn batch(&mut self, name: &str, size: usize, calls: impl FnOnce(&mut Self)) {
        self.spent.entry(name.into()).or_default().1 += size;
        self.batch = Some(name.into());
        calls(self);
        self.batch = None;
    }

    pub fn call(&mut self, session: u64, call: Call) -> Answer {
        let (mut frame, mut heard) = (Vec::new(), Vec::new());
        call.write(1, &mut frame);
        let start = Instant::now();
        self.rti.receive(SessionId(session), frame.into());
        while let Some(effect) = self.rti.next_effect() {
            if let Effect::Store(job) = effect {
                self.rti.stored(job.run_in_memory(&mut self.files));
            }
        }
        self.rti.drain(|to, bytes| heard.extend_from_slice(if to.0 == session { bytes } else { &[] }));
        let time = start.elapsed();
        let spent = self.spent.entry(self.batch.clone().unwrap_or_else(|| call.name().into())).or_default();
        *spent = (spent.0 + time, spent.1 + usize::from(self.batch.is_none()));
        for notice in Notice::read_all(heard.into()) {
            match notice.expect("the core writes notices") {
                Notice::Answer { answer, .. } => return answer,
                Notice::Refused { exception, .. } => panic!("{}: {exception}", call.name()),
                _ => {}
            }
        }
        panic!("{} got no answer", call.name())
    }

    /// Joins a federate whose name is its session's number.
    pub fn join(&mut self) -> u64 {
        let session = self.sessions;
        self.sessions += 1;
        self.rti.open(SessionId(session), Rights::all());
        self.call(session, Call::Hello { version: VERSION });
        let (federation, modules) = (FEDERATION.into(), vec![self.module.clone()]);
        let modules = if session == OWNER { modules } else { Vec::new() };
        let join = Join {
            federation,
            name: session.to_string(),
            modules,
            create: Some(Default::default()),
            ..Join::default()
        };
        self.call(session, Call::Join { join: join.into() });
        session
    }

    pub fn join_timed(&mut self) -> u64 {
        let session = self.join();
        self.call(session, Call::EnableRegulation { lookahead: Interval::from_secs(1) });
        self.call(session, Call::EnableConstraint);
        session
    }

    pub fn resign(&mut self, session: u64) {
        self.call(session, Call::Resign { action: ResignAction::CancelThenDeleteThenDivest, failure: None });
    }

    pub fn stamp(&mut self, seconds: u64) -> Option<Stamp> {
        self.serial += 1;
        Some(Stamp { time: Time::from_secs(seconds), serial: self.serial, rank: None })
    }

    /// Sends for the owner in timestamp order.
    pub fn send(&mut self, call: Call) -> MessageRetractionHandle {
        let Answer::Sent { handle: Some(handle) } = self.call(OWNER, call) else { panic!("it was sent untimed") };
        handle
    }

    pub fn ping(&mut self, seconds: u64, regions: Option<Vec<RegionHandle>>) -> MessageRetractionHandle {
        let (class, stamp) = (self.handles.ping, self.stamp(seconds));
        self.send(Call::SendInteraction { class, values: Values::default(), tag: Default::default(), stamp, regions })
    }

    pub fn update(&mut self, object: ObjectInstanceHandle, seconds: u64) -> MessageRetractionHandle {
        let values = [self.handles.position, self.handles.fuel].into_iter().map(|it| (it, [0; 8])).collect();
        let stamp = self.stamp(seconds);
        self.send(Call::Update { object, values, tag: Default::default(), stamp })
    }

    /// Registers a truck of the owner's under a name of its own, with its position in these regions.
    pub fn truck(&mut self, name: String, regions: Vec<RegionHandle>) -> ObjectInstanceHandle {
        self.call(OWNER, Call::ReserveNames { names: vec![name.clone()], multiple: false });
        let (class, regions) = (self.handles.truck, vec![(vec![self.handles.position], regions)]);
        let Answer::Object { object, .. } = self.call(OWNER, Call::Register { class, name: Some(name), regions })
        else {
            panic!("no object")
        };
        object
    }

    /// The square with this number, in a grid 100 wide, moved by `shift`. Squares do not touch.
    pub fn square(&self, number: usize, shift: u64) -> Vec<Extent> {
        let corner = [number % 100, number / 100].map(|cell| cell as u64 * 100 + shift);
        self.handles
            .axes
            .into_iter()
            .zip(corner)
            .map(|(dimension, lower)| Extent { dimension, lower, upper: lower + 50 })
            .collect()
    }

    pub fn region(&mut self, session: u64, number: usize) -> RegionHandle {
        let Answer::Region { region } = self.call(session, Call::CreateRegion { dimensions: self.handles.axes.into() })
        else {
            panic!("no region")
        };
        self.call(session, Call::CommitRegions { regions: vec![(region, self.square(number, 0))] });
        region
    }
}
