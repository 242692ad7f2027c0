//! A federation in memory, and correct calls for the fuzzer to start from.

use std::path::Path;
use std::sync::LazyLock;

use bytes::Bytes;
use tidewarp_fom::{Fom, Module};
use tidewarp_protocol::part::{Kind, Parcel, Part, Record, Report};
use tidewarp_protocol::*;
use tidewarp_rti::federation::{Config, Effect, Rights, Rti, SessionId};

const FOM: &str = "<objectModel>
  <objects><objectClass><name>O</name>
    <attribute><name>a</name><dataType>HLAoctet</dataType><dimensions><dimension>x</dimension></dimensions></attribute>
    <objectClass><name>P</name><attribute><name>b</name><dataType>HLAoctet</dataType></attribute></objectClass>
  </objectClass></objects>
  <interactions><interactionClass><name>I</name><dimensions><dimension>x</dimension></dimensions>
    <parameter><name>p</name><dataType>HLAoctet</dataType></parameter>
  </interactionClass></interactions>
  <dimensions><dimension><name>x</name><dataType>HLAoctet</dataType><upperBound>100</upperBound></dimension></dimensions>
</objectModel>";

static MODEL: LazyLock<Fom> = LazyLock::new(|| Fom::from_modules(&[Module::parse("f.xml", FOM).unwrap()]).unwrap());
static SAVES: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());

pub struct Federation {
    pub rti: Rti,
}

fn join(name: &str, part: Option<u32>) -> Call {
    let part = part.map(|index| Part {
        model: "m".into(),
        index,
        count: 2,
        settings: Vec::new(),
        sync: "btw".into(),
        optimistic: index == 0,
        links: None,
        companions: Vec::new(),
        nonce: 0,
        start: Some(Time::ZERO),
    });
    let join =
        Join { federation: "f".into(), name: name.into(), create: Some(Default::default()), part, ..Join::default() };
    Call::Join { join: join.into() }
}

impl Federation {
    /// Sessions 0 to 2 have joined and declared everything; 3 has only said hello.
    pub fn start() -> Self {
        let _ = std::fs::remove_dir_all(Self::saves());
        let mut this = Self { rti: Rti::new(Config::default()) };
        for session in 0..4 {
            this.rti.open(SessionId(session), Rights::all());
            this.call(session, &Call::Hello { version: VERSION });
        }
        this.call(
            3,
            &Call::Create { federation: "f".into(), modules: MODEL.modules().into(), options: Default::default() },
        );
        for (session, name) in (0..).zip(["a", "b", "c"]) {
            this.call(session, &join(name, None));
            calls()[..DECLARATIONS].iter().for_each(|call| this.call(session, call));
        }
        this
    }

    pub fn saves() -> &'static Path {
        SAVES.path()
    }

    pub fn call(&mut self, session: u64, call: &Call) {
        let mut frame = Vec::new();
        call.write(1, &mut frame);
        self.rti.receive(SessionId(session), frame.into());
        self.settle();
    }

    /// Carries out the effects, and reads all that was sent.
    pub fn settle(&mut self) {
        while let Some(effect) = self.rti.next_effect() {
            if let Effect::Store(job) = effect {
                self.rti.stored(job.run(Self::saves()));
            }
        }
        self.rti
            .drain(|_, bytes| Notice::read_all(Bytes::copy_from_slice(bytes)).for_each(|notice| drop(notice.unwrap())));
    }
}

/// One step of the `wire` target's input.
pub fn step(session: u8, call: &Call) -> Vec<u8> {
    let mut step = vec![session, 0];
    call.write(1, &mut step);
    step[1] = (step.len() - 2) as u8;
    step
}

const DECLARATIONS: usize = 6;

/// Calls of most kinds, in an order in which many succeed.
pub fn calls() -> Vec<Call> {
    let (class, interaction) = (MODEL.object_class_handle("O").unwrap(), MODEL.interaction_class_handle("I").unwrap());
    let (attribute, dimension) = (MODEL.attribute_handle(class, "a").unwrap(), MODEL.dimension_handle("x").unwrap());
    let (object, region) = (ObjectInstanceHandle(1), RegionHandle(1));
    let (a, tag, label) = (|| vec![attribute], Bytes::new, || "l".to_owned());
    let regions = || vec![(a(), vec![region])];
    let (second, time) = (Interval::from_ticks(1), Time::from_ticks(5));
    let stamp = |serial| Some(Stamp { time, serial, rank: None });
    let (mut update, mut parameters) = (Vec::new(), Vec::new());
    Values::push(&mut update, attribute, &[7]);
    Values::push(&mut parameters, MODEL.parameter_handle(interaction, "p").unwrap(), &[7]);
    let (update, parameters) = (Values::from_packed(update), Values::from_packed(parameters));
    let advance = |advance| Call::Advance { advance, time: Time::from_ticks(3), retractions_seen: 0 };
    let steer = |steering| Call::Steer { federation: "f".into(), steering };
    let mut records = Vec::new();
    for kind in [Kind::Speculative, Kind::Final, Kind::Anti] {
        Record::write(&mut records, Tag::at(time), kind, 1, |body| body.push(7));
    }
    let report = Report {
        floor: Tag::at(time),
        held: Tag::INFINITY,
        seen: 0,
        lookahead: second,
        until: Tag::INFINITY,
        activity: Default::default(),
    };
    vec![
        Call::PublishInteraction { class: interaction },
        Call::SubscribeInteraction { class: interaction, passive: false, regions: None },
        Call::PublishAttributes { class, attributes: a() },
        Call::SubscribeAttributes { class, attributes: a(), passive: false },
        Call::EnableRegulation { lookahead: second },
        Call::EnableConstraint,
        Call::ReserveNames { names: vec![label()], multiple: false },
        Call::Register { class, name: None, regions: Vec::new() },
        Call::CreateRegion { dimensions: vec![dimension] },
        Call::CommitRegions { regions: vec![(region, vec![Extent { dimension, lower: 0, upper: 9 }])] },
        Call::AssociateRegions { object, regions: regions() },
        Call::SubscribeAttributesWithRegions { class, regions: regions(), passive: false },
        Call::RequestUpdateWithRegions { class, regions: regions(), tag: tag() },
        Call::SendInteraction { class: interaction, values: parameters, tag: tag(), stamp: stamp(1), regions: None },
        Call::Update { object, values: update, tag: tag(), stamp: stamp(2) },
        Call::Retract { handle: MessageRetractionHandle { federate: FederateHandle(1), serial: 1 } },
        Call::Acquire { object, attributes: a(), tag: tag() },
        Call::DivestNegotiated { object, attributes: a(), tag: tag() },
        Call::ConfirmDivestiture { object, attributes: a(), tag: tag() },
        Call::AcquireIfAvailable { object, attributes: a() },
        Call::DivestIfWanted { object, attributes: a() },
        Call::QueryOwnership { object, attribute },
        Call::RegisterSyncPoint { label: label(), tag: tag(), federates: Vec::new() },
        Call::AchieveSyncPoint { label: label(), success: true },
        Call::RequestSave { label: label(), time: None },
        Call::SaveBegun,
        Call::SaveComplete { success: true },
        advance(Advance::Tar),
        advance(Advance::Nera),
        advance(Advance::Fqr),
        Call::RequestRestore { label: label() },
        Call::RestoreComplete { success: true },
        Call::RequestSave { label: label(), time: Some(time) },
        Call::AbortSave,
        Call::ModifyLookahead { lookahead: Interval::ZERO },
        Call::QueryLits,
        Call::Delete { object, tag: tag(), stamp: stamp(3) },
        Call::DisableRegulation,
        Call::DeclareLinks { links: vec![("b".into(), second)] },
        Call::DisableConstraint,
        steer(Steering::Step { by: second }),
        steer(Steering::Pace { pace: Some(Pace { rate: 2.0, catch_up: true }) }),
        Call::Why { federation: "f".into() },
        Call::Resign { action: ResignAction::CancelThenDeleteThenDivest, failure: None },
        join("p", Some(0)),
        join("q", Some(1)),
        Call::Report { report },
        Call::Parcel { parcel: Parcel { peer: 1, least: Tag::at(time), speculative: true, records: records.into() } },
        steer(Steering::Stop),
        Call::Destroy { federation: "f".into() },
    ]
}
