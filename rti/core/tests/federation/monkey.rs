//! Well-formed calls in no sensible order, with handles that may or may not exist. The core must not panic, must be
//! able to explain itself at any moment, must read every save that it writes, and must end empty.

use tidewarp_protocol::part::{Kind as RecordKind, Parcel, Part, Record, Report};
use tidewarp_protocol::status::Activity;

use crate::harness::*;

const NAMES: [&str; 4] = ["A", "B", "C", "D"];

struct Monkey {
    random: fastrand::Rng,
    serial: u64,
    with_parts: bool,
    objects: Vec<ObjectInstanceHandle>,
}

impl Monkey {
    fn flag(&mut self) -> bool {
        self.random.bool()
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())].clone()
    }

    fn some<T>(&mut self, mut item: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.pick(&[0, 1, 1, 1, 2, 3])).map(|_| item(self)).collect()
    }

    fn time(&mut self) -> Time {
        Time::from_ticks(if self.random.u8(..60) == 0 {
            u64::MAX - self.random.u64(..2)
        } else {
            self.random.u64(..=self.serial / 8 + 4)
        })
    }

    fn interval(&mut self) -> Interval {
        if self.random.u8(..30) == 0 { Interval::NEVER } else { Interval::from_ticks(self.random.u64(..3)) }
    }

    fn name(&mut self) -> String {
        self.pick(&NAMES).into()
    }

    fn join(&mut self, name: &str) -> Call {
        let part = (self.with_parts && self.flag()).then(|| Part {
            model: self.pick(&["m", "m", "n"]).into(),
            index: self.random.u32(..2),
            count: self.pick(&[1, 2, 2]),
            settings: vec![],
            sync: "any".into(),
            optimistic: self.flag(),
            links: self.flag().then(|| self.some(|it| (it.random.u32(..2), it.interval()))),
            companions: if self.random.u8(..4) == 0 { vec![self.name()] } else { vec![] },
            nonce: 0,
            start: Some(Time::ZERO),
        });
        let expect = if self.random.u8(..4) == 0 { self.some(Self::name) } else { vec![] };
        let create = Some(FederationOptions { expect, ..FederationOptions::default() });
        let (federation, modules) = (FEDERATION.into(), FOM.modules().to_vec());
        Call::Join { join: Join { federation, name: name.into(), modules, create, part, ..Join::default() }.into() }
    }

    fn call(&mut self, name: &str) -> Call {
        use ResignAction::*;
        self.serial += 1;
        let newest = self.objects.len().saturating_sub(3);
        let object = self.random.choice(&self.objects[newest..]).copied().unwrap_or_default();
        let object = if self.random.u8(..20) == 0 { ObjectInstanceHandle(self.random.u64(..9)) } else { object };
        let class =
            class(self.pick(&["Truck", "Truck", "Truck", "Vehicle", "HLAobjectRoot", "HLAmanager.HLAfederate"]));
        let attributes = self.some(|it| it.pick(&FOM[class].attributes));
        let ping = interaction(self.pick(&["Ping", "Loud", "Note"]));
        let regions = self.some(|it| RegionHandle(it.random.u64(..5)));
        let pairs = vec![(crate::harness::attributes("position"), regions.clone())];
        let stamp = self.flag().then(|| Stamp { time: self.time(), serial: self.serial, rank: None });
        let (on, tag, label) = (self.flag(), NO_TAG, self.pick(&["x", "y"]).to_owned());
        let action = self.pick(&[CancelThenDeleteThenDivest, UnconditionallyDivestAttributes, DeleteObjects, NoAction]);
        let federate = FederateHandle(self.random.u32(..6));
        match self.random.u8(..110) {
            0..4 => self.join(name),
            4 if self.random.u8(..4) == 0 => {
                Call::Resign { action, failure: (self.random.u8(..4) == 0).then_some(label) }
            }
            4 => Call::SetAutomaticResign { action },
            5 => Call::RegisterSyncPoint { label, tag, federates: if on { vec![federate] } else { vec![] } },
            6 => Call::AchieveSyncPoint { label, success: on },
            7 if self.flag() => Call::RequestSave { label, time: stamp.map(|stamp| stamp.time) },
            7 => Call::RequestRestore { label },
            8 => self.pick(&[Call::AbortSave, Call::AbortRestore, Call::QuerySaveStatus, Call::QueryRestoreStatus]),
            9..11 => Call::PublishInteraction { class: ping },
            11 => Call::UnpublishInteraction { class: ping },
            12..14 => Call::SubscribeInteraction { class: ping, passive: self.flag(), regions: on.then_some(regions) },
            14 => Call::UnsubscribeInteraction { class: ping, regions: on.then_some(regions) },
            15..20 => Call::PublishAttributes { class, attributes: FOM[class].attributes.clone() },
            20 => Call::UnpublishAttributes { class, attributes: on.then_some(attributes) },
            21..26 => Call::SubscribeAttributes { class, attributes, passive: on },
            26 => Call::UnsubscribeAttributes { class, attributes: on.then_some(attributes) },
            27 => {
                use Advisory::*;
                let advisory =
                    self.pick(&[ObjectClassRelevance, AttributeRelevance, AttributeScope, InteractionRelevance]);
                Call::SetAdvisory { advisory, on }
            }
            28..32 => Call::SendInteraction {
                class: ping,
                values: Values::default(),
                tag,
                stamp,
                regions: on.then_some(regions),
            },
            32..38 => Call::Update { object, values: attributes.into_iter().map(|it| (it, [1])).collect(), tag, stamp },
            38..41 => Call::Delete { object, tag, stamp },
            41 => Call::LocalDelete { object },
            42 => Call::ReserveNames { names: vec![label], multiple: on },
            43 => Call::ReleaseNames { names: vec![label] },
            44..48 => {
                Call::Register { class, name: on.then_some(label), regions: if self.flag() { pairs } else { vec![] } }
            }
            48 => Call::RequestObjectUpdate { object, attributes, tag },
            49 => Call::RequestClassUpdate { class, attributes, tag },
            50 => Call::ChangeAttributeOrder { object, attributes, order: Order::Receive },
            51 => {
                Call::ChangeAttributeTransportation { object, attributes, transportation: Transportation::BestEffort }
            }
            52 => Call::QueryInteractionTransportation { federate, class: ping },
            53..55 => Call::DivestUnconditionally { object, attributes },
            55 => Call::DivestNegotiated { object, attributes, tag },
            56 => Call::ConfirmDivestiture { object, attributes, tag },
            57..60 => Call::Acquire { object, attributes, tag },
            60 => Call::AcquireIfAvailable { object, attributes },
            61 => Call::DenyRelease { object, attributes },
            62 => Call::DivestIfWanted { object, attributes },
            63 => Call::CancelDivestiture { object, attributes },
            64 => Call::CancelAcquisition { object, attributes },
            65 => Call::QueryOwnership { object, attribute: AttributeHandle(self.random.u32(..60)) },
            66..69 => Call::EnableRegulation { lookahead: self.interval() },
            69..72 => Call::EnableConstraint,
            72 => self.pick(&[Call::DisableRegulation, Call::DisableConstraint, Call::SubscribeAll, Call::Listening]),
            73..80 => {
                let advance = self.pick(&[Tar, Tara, Ner, Nera, Fqr]);
                Call::Advance { advance, time: self.time(), retractions_seen: self.random.u64(..3) }
            }
            80 => Call::SetAsynchronous { on },
            81 => Call::ModifyLookahead { lookahead: self.interval() },
            82 if on => Call::DeclareLinks { links: self.some(|it| (it.name(), it.interval())) },
            83..85 => Call::CreateRegion { dimensions: vec![FOM.dimension_handle("x").unwrap()] },
            85..89 => {
                let (dimension, lower) = (FOM.dimension_handle("x").unwrap(), self.random.u64(..5));
                let extents = vec![Extent { dimension, lower, upper: lower + self.random.u64(..4) }];
                Call::CommitRegions { regions: regions.into_iter().map(|region| (region, extents.clone())).collect() }
            }
            89 => Call::DeleteRegion { region: RegionHandle(self.random.u64(..5)) },
            90..92 => Call::AssociateRegions { object, regions: pairs },
            92 => Call::UnassociateRegions { object, regions: pairs },
            93..95 => Call::SubscribeAttributesWithRegions { class, regions: pairs, passive: on },
            95 => Call::UnsubscribeAttributesWithRegions { class, regions: pairs },
            96 => Call::RequestUpdateWithRegions { class, regions: pairs, tag },
            97..102 => {
                let [floor, held, until] = [(); 3].map(|()| Tag { time: self.time(), microstep: self.random.u32(..2) });
                let (seen, lookahead, mut activity) = (self.random.u64(..2), self.interval(), Activity::default());
                activity.waiting = on;
                Call::Report { report: Report { floor, held, seen, lookahead, until, activity } }
            }
            102..106 => {
                let (mut records, least) = (Vec::new(), if self.flag() { Tag::at(self.time()) } else { Tag::INFINITY });
                let kind = self.pick(&[RecordKind::Final, RecordKind::Speculative, RecordKind::Anti]);
                Record::write(&mut records, least, kind, 0, |_| ());
                Call::Parcel {
                    parcel: Parcel { peer: self.random.u32(..3), least, speculative: on, records: records.into() },
                }
            }
            106 => {
                let pace =
                    on.then(|| Pace { rate: self.pick(&[1e-300, 1e-8, 1e300, f64::NAN]), catch_up: self.flag() });
                let (step, excuse) =
                    (Steering::Step { by: self.interval() }, Steering::Excuse { federate: self.name() });
                let steering = self.pick(&[Steering::Pause, Steering::Resume, step, Steering::Pace { pace }, excuse]);
                let steering = if self.random.u8(..20) == 0 { Steering::Stop } else { steering };
                Call::Steer { federation: FEDERATION.into(), steering }
            }
            _ => self.pick(&[Call::QueryGalt, Call::QueryLits, Call::FederateName { federate }]),
        }
    }
}

fn play(seed: u64) {
    let mut monkey = Monkey {
        random: fastrand::Rng::with_seed(seed),
        serial: 0,
        with_parts: seed.is_multiple_of(3),
        objects: vec![],
    };
    let mut run = Run::new();
    NAMES.iter().for_each(|name| run.connect(name, Rights::all()));
    let mut replies = std::collections::VecDeque::new();
    for _ in 0..1000 {
        let mut name = monkey.pick(&NAMES);
        let mut call = monkey.call(name);
        if let Some(reply) = replies.pop_front_if(|_| monkey.flag()) {
            (name, call) = reply;
        }
        match monkey.random.u16(..400) {
            0 => run.kill(name),
            1..4 => run.wait(monkey.pick(&[1, 300, 11_000])),
            4..20 => _ = no_defect(format!("{:?}", (run.rti.why(FEDERATION), run.rti.status(&Rights::all(), None)))),
            20..100 => run.post(name, call),
            _ if !run.is_connected(name) => run.connect(name, Rights::all()),
            _ => match run.call(name, call) {
                Ok(Answer::Object { object, .. }) => monkey.objects.push(object),
                Ok(Answer::Sent { handle: Some(handle) }) if monkey.flag() => {
                    replies.push_back((name, Call::Retract { handle }))
                }
                _ => {}
            },
        }
        for name in NAMES {
            for notice in run.take(name) {
                match notice {
                    Notice::InitiateSave { .. } => {
                        replies.extend([(name, Call::SaveBegun), (name, Call::SaveComplete { success: true })])
                    }
                    Notice::InitiateRestore { .. } => {
                        replies.push_back((name, Call::RestoreComplete { success: true }))
                    }
                    _ => {}
                }
            }
        }
    }
    run.files.values().for_each(|bytes| _ = tidewarp_core::check_save(bytes).unwrap());
    NAMES.iter().for_each(|name| run.kill(name));
    assert_eq!((run.rti.status(&Rights::all(), None).federations, run.dropped), (vec![], vec![]));
}

#[test]
fn no_sequence_of_calls_breaks_the_core() {
    for seed in seeds(60) {
        assert!(std::panic::catch_unwind(|| play(seed)).is_ok(), "replay with TIDEWARP_SEEDS={seed}..{}", seed + 1);
    }
}
