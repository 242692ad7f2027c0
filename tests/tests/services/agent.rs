//! A federate that acts at random on what it has heard so far, and checks each callback against that.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::LazyLock;

use bytes::Bytes;
use tidewarp_protocol::*;

pub const FEDERATION: &str = "services";
/// Nobody sends from this time on, and all advance until they have everything.
const LAST_SEND: Time = Time::from_ticks(100);
const END: Time = Time::from_ticks(200);

static FOM: LazyLock<tidewarp_fom::Fom> = LazyLock::new(|| {
    let text = "<objectModel><objects><objectClass><name>Thing</name>
        <attribute><name>a</name></attribute><attribute><name>b</name></attribute>
        <attribute><name>c</name><order>Receive</order></attribute></objectClass></objects>
        <interactions><interactionClass><name>Ping</name></interactionClass></interactions></objectModel>";
    tidewarp_fom::Fom::from_modules(&[Module::parse("services.xml", text).unwrap()]).unwrap()
});

#[derive(Clone, Default)]
struct Known {
    owned: BTreeSet<AttributeHandle>,
    /// Set once it is removed or deleted, to the message that did it if that can be retracted.
    gone: Option<Option<MessageRetractionHandle>>,
    deleted_here: bool,
    /// The timestamp of a removal that came in timestamp order.
    gone_at: Option<Time>,
}

/// What the federate saves.
#[derive(Clone, Default)]
struct State {
    handle: FederateHandle,
    clock: Clock,
    /// Nothing may come in timestamp order before this.
    horizon: Time,
    serial: u64,
    retractions: u64,
    objects: BTreeMap<ObjectInstanceHandle, Known>,
    /// The serials and stamps of its messages that stand.
    sent: BTreeMap<u64, Time>,
    /// What it got before it was constrained.
    unordered: BTreeSet<MessageRetractionHandle>,
    pings_sent: BTreeSet<u64>,
    pings_received: BTreeSet<MessageRetractionHandle>,
}

#[derive(PartialEq)]
enum Mode {
    Joining,
    Running,
    Saving,
    Restoring,
}

pub struct Agent {
    pub index: usize,
    pub name: String,
    pub dead: bool,
    /// The chance that its link carries anything at a given turn.
    pub speed: f32,
    pub up: VecDeque<Vec<u8>>,
    pub tally: BTreeMap<&'static str, u64>,
    down: VecDeque<Notice>,
    random: fastrand::Rng,
    founders: usize,
    /// Only an optimist uses FQR.
    optimist: bool,
    mode: Mode,
    awaits_answer: bool,
    state: State,
    saving: State,
    saved: State,
}

impl Agent {
    pub fn new(index: usize, founders: usize, mut random: fastrand::Rng) -> Self {
        let mut agent = Self {
            index,
            name: format!("f{index}"),
            dead: false,
            speed: 0.15 + random.f32(),
            up: VecDeque::new(),
            tally: BTreeMap::new(),
            down: VecDeque::new(),
            optimist: random.u8(..3) == 0,
            random,
            founders,
            mode: Mode::Joining,
            awaits_answer: false,
            state: State::default(),
            saving: State::default(),
            saved: State::default(),
        };
        agent.post(Call::Hello { version: VERSION });
        agent
    }

    pub fn has_advanced(&self) -> bool {
        self.state.clock.time > Time::ZERO
    }

    pub fn is_restoring(&self) -> bool {
        self.mode == Mode::Restoring
    }

    pub fn is_done(&self) -> bool {
        self.mode == Mode::Running && self.state.clock.time >= END && self.up.is_empty() && self.down.is_empty()
    }

    pub fn owned(&self) -> impl Iterator<Item = (ObjectInstanceHandle, AttributeHandle)> {
        let objects = self.state.objects.iter().filter(|(_, known)| known.gone.is_none());
        objects.flat_map(|(&object, known)| known.owned.iter().map(move |&attribute| (object, attribute)))
    }

    pub fn pings_sent(&self) -> BTreeSet<u64> {
        self.state.pings_sent.clone()
    }

    pub fn pings_from(&self, sender: &Self) -> BTreeSet<u64> {
        self.state.pings_received.iter().filter(|it| it.federate == sender.state.handle).map(|it| it.serial).collect()
    }

    pub fn arrive(&mut self, bytes: &[u8]) {
        self.down.extend(Notice::read_all(Bytes::copy_from_slice(bytes)).map(Result::unwrap));
    }

    fn post(&mut self, call: Call) {
        call.write(0, self.up.push_back_mut(Vec::new()));
    }

    fn ask(&mut self, call: Call) {
        call.write(1, self.up.push_back_mut(Vec::new()));
        self.awaits_answer = true;
    }

    fn set_up(&mut self) {
        let (ping, thing) = (FOM.interaction_class_handle("Ping").unwrap(), FOM.object_class_handle("Thing").unwrap());
        let (attributes, lookahead) = (FOM[thing].attributes.clone(), Interval::from_ticks(self.random.u64(..4)));
        self.post(Call::PublishInteraction { class: ping });
        self.post(Call::SubscribeInteraction { class: ping, passive: false, regions: None });
        self.post(Call::PublishAttributes { class: thing, attributes: attributes.clone() });
        self.post(Call::SubscribeAttributes { class: thing, attributes, passive: false });
        if self.random.bool() {
            self.post(Call::SetAutomaticResign { action: ResignAction::UnconditionallyDivestAttributes });
        }
        self.state.clock.enable_regulation(lookahead).unwrap();
        self.post(Call::EnableRegulation { lookahead });
        if self.random.u8(..6) > 0 {
            self.state.clock.enable_constraint().unwrap();
            self.post(Call::EnableConstraint);
        }
    }

    fn stamp(&mut self) -> Option<Stamp> {
        let time = self.state.clock.floor().time + Interval::from_ticks(self.random.u64(..6));
        self.state.serial += 1;
        self.state.sent.insert(self.state.serial, time);
        Some(Stamp { time, serial: self.state.serial, rank: None })
    }

    /// Without `busy` it only advances, so that the run ends.
    pub fn act(&mut self, busy: bool) {
        let clock = self.state.clock;
        if self.mode == Mode::Joining && !self.awaits_answer {
            let expect = (0..self.founders).map(|index| format!("f{index}")).collect();
            let (federation, name, modules) = (FEDERATION.into(), self.name.clone(), FOM.modules().to_vec());
            let create = Some(FederationOptions { expect, ..FederationOptions::default() });
            self.ask(Call::Join { join: Join { federation, name, modules, create, ..Join::default() }.into() });
        }
        if self.mode != Mode::Running || self.awaits_answer || clock.regulation_pending || clock.constraint_pending {
            return;
        }
        let (tag, label) = (Bytes::new(), "save".to_owned());
        match self.random.u8(..100) {
            _ if !busy || clock.floor().time >= LAST_SEND => self.advance(busy),
            0..30 => self.advance(busy),
            30..45 => {
                let (class, stamp) = (FOM.interaction_class_handle("Ping").unwrap(), self.stamp());
                self.state.pings_sent.insert(self.state.serial);
                self.post(Call::SendInteraction { class, values: Values::default(), tag, stamp, regions: None });
            }
            45..55 => self.retract(),
            55..59 => self.ask(Call::Register {
                class: FOM.object_class_handle("Thing").unwrap(),
                name: None,
                regions: vec![],
            }),
            59 if self.has_advanced() => {
                let time = self.random.bool().then(|| clock.time + Interval::from_ticks(self.random.u64(..10)));
                self.ask(Call::RequestSave { label, time });
            }
            60 => self.ask(Call::RequestRestore { label }),
            _ => self.act_on_object(),
        }
    }

    fn advance(&mut self, busy: bool) {
        let clock = &mut self.state.clock;

        let advances = [Advance::Tar, Advance::Tara, Advance::Ner, Advance::Nera, Advance::Fqr];
        let advance = advances[self.random.usize(..4 + usize::from(self.optimist))];
        let time = clock.time + Interval::from_ticks(self.random.u64(..if busy { 6 } else { 60 }));
        let (advance, time) = if time >= END { (Advance::Tar, END) } else { (advance, time) };
        if clock.time < END && clock.request(advance, time).is_ok() {
            self.post(Call::Advance { advance, time, retractions_seen: self.state.retractions });
        }
    }

    fn retract(&mut self) {
        let state = &mut self.state;
        let open = state.sent.iter().filter(|(_, time)| Tag::at(**time) > state.clock.floor());
        let Some(serial) = self.random.choice(open.map(|(&serial, _)| serial).collect::<Vec<_>>()) else { return };
        let handle = MessageRetractionHandle { federate: state.handle, serial };
        state.sent.remove(&serial);
        state.pings_sent.remove(&serial);
        state.revive(handle);
        self.post(Call::Retract { handle });
    }

    fn act_on_object(&mut self) {
        let present = self.state.objects.iter().filter(|(_, known)| known.gone.is_none());
        let Some(object) = self.random.choice(present.map(|(&object, _)| object).collect::<Vec<_>>()) else { return };
        let attribute = *self.random.choice(&FOM[FOM.object_class_handle("Thing").unwrap()].attributes).unwrap();
        let (attributes, tag) = (vec![attribute], Bytes::new());
        let owned = self.state.objects[&object].owned.clone();
        let call = match (owned.contains(&attribute), self.random.u8(..10)) {
            (true, 0..5) => {
                let values = owned.iter().map(|&attribute| (attribute, [0])).collect();
                Call::Update { object, values, tag, stamp: self.stamp() }
            }
            (true, 5..7) if attribute == AttributeHandle::PRIVILEGE_TO_DELETE => {
                let stamp = if self.random.u8(..4) > 0 { self.stamp() } else { None };
                let handle =
                    stamp.map(|stamp| MessageRetractionHandle { federate: self.state.handle, serial: stamp.serial });
                self.state
                    .objects
                    .insert(object, Known { owned, gone: Some(handle), deleted_here: true, gone_at: None });
                Call::Delete { object, tag, stamp }
            }
            (true, 5..7) => Call::DivestNegotiated { object, attributes, tag },
            (true, 7) => Call::DenyRelease { object, attributes },
            (true, _) => {
                self.known(object).owned.remove(&attribute);
                Call::DivestUnconditionally { object, attributes }
            }
            (false, 0..6) => Call::Acquire { object, attributes, tag },
            (false, 6..9) => Call::AcquireIfAvailable { object, attributes },
            (false, _) => Call::CancelAcquisition { object, attributes },
        };
        self.post(call);
    }

    /// An object that it has discovered. What was on its way when it deleted the object itself may still come.
    #[track_caller]
    fn known(&mut self, object: ObjectInstanceHandle) -> &mut Known {
        let known = self.state.objects.get_mut(&object).expect("an object is discovered before all else");
        assert!(known.gone.is_none() || known.deleted_here, "nothing follows the removal of {object}");
        known
    }

    fn check_time(&mut self, order: Order, origin: &Origin) {
        if !self.state.clock.constrained {
            self.state.unordered.extend(origin.retraction());
        }
        if order == Order::Timestamp {
            let (time, (advance, _)) = (origin.time.unwrap(), self.state.clock.advance.expect("it is advancing"));
            assert!(time >= self.state.horizon, "a message for {time} lies in the past, {}", self.state.horizon);
            if advance != Advance::Fqr {
                self.state.horizon = time;
            }
        }
    }

    pub fn take_notice(&mut self) {
        let Some(notice) = self.down.pop_front() else { return };
        *self.tally.entry(notice.name()).or_default() += 1;
        let state = &mut self.state;
        match notice {
            Notice::Answer { answer, .. } => {
                self.awaits_answer = false;
                match answer {
                    Answer::Joined { joined } => {
                        (state.handle, self.mode) = (joined.federate, Mode::Running);
                        self.set_up();
                    }
                    Answer::Object { object, owned, .. } => {
                        state.objects.insert(object, Known { owned: owned.into_iter().collect(), ..Known::default() });
                    }
                    _ => {}
                }
            }
            Notice::Refused { ticket: 1, .. } => self.awaits_answer = false,
            // Whatever concerns objects can cross another federate's call.
            Notice::Refused { call, exception, .. } => {
                let sure =
                    ["SendInteraction", "Advance", "EnableRegulation", "EnableConstraint"].contains(&call.as_str());
                assert!(!sure && exception.kind != ExceptionKind::InvalidLogicalTime, "{call}: {exception}");
            }
            Notice::RegulationEnabled { time } => state.clock.regulation_enabled(time),
            Notice::ConstraintEnabled { time } => {
                state.clock.constraint_enabled();
                state.horizon = time;
            }
            Notice::Grant { time } => {
                let (advance, requested) = state.clock.advance.expect("a grant was asked for");
                assert!((state.clock.time..=requested).contains(&time) && (advance.wakes() || time == requested));
                assert!(time >= state.horizon || time == state.clock.time, "a grant falls short of a delivery");
                state.horizon = state.horizon.max(time + Interval::from_ticks(advance.closes().into()));
                state.clock.grant(time);
            }
            Notice::Interaction { order, origin, .. } => {
                assert!(state.pings_received.insert(origin.retraction().unwrap()), "a message came twice");
                self.check_time(order, &origin);
            }
            Notice::RequestRetraction { handle, time, .. } => {
                let unordered = state.unordered.contains(&handle);
                assert!(self.optimist || unordered, "a conservative federate got a retraction");
                assert!(unordered || time >= state.horizon, "a retraction lies in the past");
                state.retractions += 1;
                state.pings_received.remove(&handle);
                state.revive(handle);
            }
            Notice::Discover { object, .. } => {
                assert!(state.objects.insert(object, Known::default()).is_none(), "{object} was discovered twice");
            }
            Notice::Reflect { object, order, origin, .. } => {
                // One that sorts before the removal still comes, although that was handed out early.
                let gone_at = state.objects.get(&object).and_then(|known| known.gone_at);
                if order != Order::Timestamp || origin.time > gone_at {
                    self.known(object);
                }
                self.check_time(order, &origin);
            }
            Notice::Remove { object, order, origin, .. } => {
                let known = self.known(object);
                (known.gone, known.gone_at) =
                    (Some(origin.retraction()), origin.time.filter(|_| order == Order::Timestamp));
                self.check_time(order, &origin);
            }
            Notice::Acquired { object, attributes, .. } => self.known(object).owned.extend(attributes),
            Notice::RequestDivestitureConfirmation { object, .. }
            | Notice::RequestRelease { object, .. }
            | Notice::RequestAssumption { object, .. } => _ = self.known(object),
            Notice::InitiateSave { .. } => {
                (self.mode, self.saving) = (Mode::Saving, state.clone());
                self.post(Call::SaveBegun);
                self.post(Call::SaveComplete { success: true });
            }
            Notice::Saved { failure } => {
                self.mode = Mode::Running;
                if failure.is_none() {
                    self.saved = self.saving.clone();
                }
            }
            Notice::InitiateRestore { .. } => {
                self.mode = Mode::Restoring;
                self.post(Call::RestoreComplete { success: true });
            }
            Notice::Restored { restored } => {
                (self.mode, self.state) = (Mode::Running, State { retractions: 0, ..self.saved.clone() });
                assert_eq!((restored.federate, restored.clock.advance), (self.state.handle, self.state.clock.advance));
            }
            Notice::NotRestored { .. } => self.mode = Mode::Running,
            Notice::Dismissed { exception } => panic!("dismissed: {exception}"),
            _ => {}
        }
    }
}

impl State {
    fn revive(&mut self, handle: MessageRetractionHandle) {
        self.objects.values_mut().filter(|known| known.gone == Some(Some(handle))).for_each(|known| known.gone = None);
    }
}
