//! An exhaustive check of the rule for LBTS, with transients and retraction, on the core's own code.
//!
//! Three parts pass events on to each other, to any receiver. Optimistic ones run ahead, roll back and retract. Each
//! takes in its deliveries, runs events and reports at any moment, so every interleaving and every delay is tried. A
//! delay on the way *to* the RTI is the same as the part acting later, and needs no state of its own.
//!
//! They are the parts of one model, which send parcels, or three models, which send tentative interactions.

use std::collections::{BTreeSet, VecDeque};
use std::hash::{Hash, Hasher};
use std::sync::LazyLock;

use stateright::{Checker, Model, Property};
use tidewarp_fom::Fom;
use tidewarp_protocol::part::{Kind, Parcel, Part, Rank, Record, Report};
use tidewarp_protocol::status::Activity;
use tidewarp_protocol::{
    Call, FederateHandle, InteractionClassHandle, Interval, Join, Module, Notice, Stamp, Tag, Time,
};

use super::execution::Federation;
use crate::clocks::PartState;
use crate::issued::Issued;
use crate::messages::Messages;
use crate::outbox::SessionId;

/// `hops` is how often it is still passed on; `serial` tells its whole path.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Event {
    tag: Tag,
    serial: u64,
    hops: u8,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
enum Arrival {
    Lbts(Tag),
    /// Events, each with whether it is an antimessage.
    Parcel(Vec<(Event, bool)>),
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
struct Engine {
    link: VecDeque<Arrival>,
    lbts: Tag,
    /// Deliveries taken in since its last report.
    unreported: u64,
    pending: BTreeSet<Event>,
    /// Events that have run and are not yet below LBTS, with what each sent and to whom.
    speculated: Vec<(Event, Option<(usize, Event)>)>,
}

#[derive(Debug, Clone, Default)]
struct State {
    engines: [Engine; 3],
    /// All that the core keeps between two frames of such a federation.
    parts: Vec<PartState>,
    messages: Messages,
    issued: Issued,
    retracted: bool,
    violation: Option<&'static str>,
}

impl Hash for State {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (&self.engines, self.violation).hash(hasher);
        self.messages.tentative().hash_behaviour(hasher);
        for (index, part) in self.parts.iter().enumerate() {
            let inbox = self.messages.inbox(handle(index));
            part.hash_behaviour(hasher);
            inbox.speculative.hash_behaviour(hasher);
            BTreeSet::from_iter(inbox.iter().map(|(_, delivery)| (delivery.time(), &delivery.message.tag)))
                .hash(hasher);
        }
        if self.messages.tentative().least().is_some() {
            self.parts.iter().for_each(|part| part.report.activity.gvt.hash(hasher));
        }
    }
}

impl PartialEq for State {
    fn eq(&self, other: &Self) -> bool {
        let fingerprint = |state| std::hash::BuildHasher::hash_one(&foldhash::quality::FixedState::default(), state);
        fingerprint(self) == fingerprint(other)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Action {
    TakeIn(usize),
    Run { part: usize, to: usize },
    Report(usize),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Weakening {
    NoTransients,
    /// Speculative events, or tentative messages, are handed to everyone at once.
    NoHoldBack,
}

#[derive(Debug, Clone)]
struct Setting {
    lookahead: u64,
    optimistic: [bool; 3],
    /// Each first event's part, time and hops.
    events: &'static [(usize, u64, u8)],
    /// Whether the parts declare a ring, each with a link to the next that is one tick longer than the lookahead.
    ring: bool,
    /// Whether each part is a model of its own.
    separate: bool,
    weakening: Option<Weakening>,
}

fn handle(part: usize) -> FederateHandle {
    FederateHandle(part as u32 + 1)
}

/// An interaction class for each receiver.
static FOM: LazyLock<Fom> = LazyLock::new(|| {
    let classes = [0, 1, 2].map(|to| format!("(class To{to} reliable timestamp)")).concat();
    let fed = format!(
        "(FED (Federation f) (FEDversion v1.3) (objects (class ObjectRoot)) \
         (interactions (class InteractionRoot reliable receive {classes})))"
    );
    Fom::from_modules(&[Module::parse("check.fed", &fed).unwrap()]).unwrap()
});

fn class_for(receiver: usize) -> InteractionClassHandle {
    static CLASSES: LazyLock<[InteractionClassHandle; 3]> =
        LazyLock::new(|| [0, 1, 2].map(|to| FOM.interaction_class_handle(&format!("To{to}")).unwrap()));
    CLASSES[receiver]
}

impl Setting {
    fn delay(&self) -> Interval {
        Interval::from_ticks(self.lookahead + u64::from(self.ring))
    }

    fn part(&self, index: usize) -> Part {
        Part {
            model: if self.separate { index.to_string() } else { "m".into() },
            index: if self.separate { 0 } else { index as u32 },
            count: if self.separate { 1 } else { 3 },
            settings: Vec::new(),
            sync: String::new(),
            optimistic: self.optimistic[index] || self.weakening == Some(Weakening::NoHoldBack),
            links: self.ring.then(|| vec![((index as u32 + 1) % 3, self.delay())]),
            companions: Vec::new(),
            nonce: 0,
            start: Some(Time::ZERO),
        }
    }

    /// A core in the state that `state` has kept of it.
    fn rebuild_core(&self, state: &mut State) -> Federation {
        let mut core = Federation::default();
        let groups = &mut core.groups;
        (groups.setting.fom, groups.issued) = (FOM.clone(), state.issued);
        groups.messages = std::mem::take(&mut state.messages);
        groups.setting.config.ignore_transients = self.weakening == Some(Weakening::NoTransients);
        for index in 0..3 {
            let (me, mut part) = (handle(index), self.part(index));
            let (port, optimistic) = (groups.members.outbox().open(SessionId(index as u64)), part.optimistic);
            let join = Join { part: Some(part.clone()), ..Join::default() };
            groups.members.add(me, port, index.to_string().into(), &join);
            groups.models.add_part(me, &mut part, false);
            groups.grants.add("", true);
            groups.clocks.add(me, Default::default(), Some(part));
            groups.messages.add(me);
            if self.separate {
                groups.declarations.add(me, &FOM);
                (0..3).for_each(|to| groups.declarations().publish_interaction(me, class_for(to)).unwrap());
                groups.declarations().subscribe_interaction(me, class_for(index), None, Some(false)).unwrap();
                assert_eq!(groups.clocks.enable_tentative(me).is_ok(), optimistic);
            }
        }
        for (index, part) in state.parts.drain(..).enumerate() {
            groups.clocks.set_part(handle(index), part);
            groups.models.start();
        }
        core
    }

    /// Makes the calls, and puts what the core sends on the links. A retraction is of the event `withdrawn`.
    fn call_core(&self, state: &mut State, calls: Vec<(usize, Call)>, withdrawn: Option<Event>) {
        let mut core = self.rebuild_core(state);
        for (part, call) in calls {
            if core.serve(handle(part), call, false).is_err() {
                state.violation = Some("the RTI refused a part that kept to the rules");
            }
        }
        core.settle();
        core.outbox().drain(|session, bytes| {
            let events = |records: &[u8]| {
                let event =
                    |Record { tag, kind, serial, body }| (Event { tag, serial, hops: body[0] }, kind == Kind::Anti);
                Arrival::Parcel(Record::read_all(records).map(Result::unwrap).map(event).collect())
            };
            let arrivals = Notice::read_all(bytes.to_vec().into()).map(|notice| match notice.unwrap() {
                Notice::Progress { progress } => Arrival::Lbts(progress.lbts),
                Notice::Parcel { parcel } => events(&parcel.records),
                Notice::Interaction { tag, .. } => events(&tag),
                Notice::RequestRetraction { .. } => Arrival::Parcel(vec![(withdrawn.unwrap(), true)]),
                other => panic!("{other:?}"),
            });
            let engine = &mut state.engines[session.0 as usize];
            for arrival in arrivals {
                // An LBTS that is no news changes nothing, and would only multiply the states.
                if arrival != Arrival::Lbts(engine.lbts)
                    && !matches!(arrival, Arrival::Lbts(_) if engine.link.contains(&arrival))
                {
                    engine.link.push_back(arrival);
                }
            }
        });
        state.parts = (0..3).map(|part| core.groups.clocks.part(handle(part)).unwrap().clone()).collect();
        (state.messages, state.issued) = (core.groups.messages, core.groups.issued);
    }

    /// Sends `event` for a `cause`, or takes it back.
    fn send(&self, state: &mut State, (from, cause): (usize, Event), (to, event): (usize, Event), kind: Kind) {
        let mut records = Vec::new();
        let recorded = if self.separate { Kind::Final } else { kind };
        Record::write(&mut records, event.tag, recorded, event.serial, |out| out.push(event.hops));
        let (records, speculative) = (records.into(), kind != Kind::Final);
        let rank = Rank { entity: 0, sent: cause.tag, nth: cause.serial as u32 };
        let call = if !self.separate {
            Call::Parcel { parcel: Parcel { peer: to as u32, least: event.tag, speculative, records } }
        } else if kind == Kind::Anti {
            Call::Withdraw { rank }
        } else {
            let stamp = Some(Stamp { time: event.tag.time, serial: speculative.into(), rank: Some(rank) });
            Call::SendInteraction {
                class: class_for(to),
                values: Default::default(),
                tag: records,
                stamp,
                regions: None,
            }
        };
        self.call_core(state, vec![(from, call)], Some(event));
    }

    fn report(&self, state: &State, part: usize) -> Report {
        let (engine, lookahead) = (&state.engines[part], Interval::from_ticks(self.lookahead));
        // GVT matters only to tentative messages, and would otherwise multiply the states.
        let mut activity = Activity::default();
        if self.separate {
            activity.gvt = engine.pending.first().map_or(engine.lbts, |event| event.tag.min(engine.lbts)).time;
        }
        Report {
            floor: engine.pending.first().map_or(Tag::INFINITY, |event| event.tag.after(lookahead)),
            held: Tag::INFINITY,
            seen: state.parts.get(part).map_or(0, |part| part.report.seen) + engine.unreported,
            lookahead,
            until: Tag::INFINITY,
            activity,
        }
    }

    fn take_in(&self, state: &mut State, part: usize, event: Event, anti: bool) {
        let engine = &mut state.engines[part];
        if event.tag < engine.lbts {
            state.violation = Some("a message or retraction came below LBTS");
        } else if anti && !self.optimistic[part] {
            state.violation = Some("a conservative part got a retraction");
        }
        let undone = engine.speculated.split_off(engine.speculated.partition_point(|(done, _)| *done < event));
        engine.pending.extend(undone.iter().map(|(done, _)| done));
        _ = if anti { engine.pending.remove(&event) } else { engine.pending.insert(event) };
        for (cause, sent) in undone.into_iter().filter_map(|(cause, sent)| Some((cause, sent?))) {
            state.retracted = true;
            self.send(state, (part, cause), sent, Kind::Anti);
        }
    }

    fn is_finished(state: &State) -> bool {
        state.engines.iter().all(|engine| engine.lbts == Tag::INFINITY && engine.pending.is_empty())
    }
}

impl Model for Setting {
    type State = State;
    type Action = Action;

    fn init_states(&self) -> Vec<State> {
        let mut state = State::default();
        for (serial, &(part, time, hops)) in (1..).zip(self.events) {
            state.engines[part].pending.insert(Event { tag: Tag::at(Time::from_ticks(time)), serial, hops });
        }
        let reports = (0..3).map(|part| (part, Call::Report { report: self.report(&state, part) })).collect();
        self.call_core(&mut state, reports, None);
        vec![state]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        for (part, engine) in state.engines.iter().enumerate().filter(|_| state.violation.is_none()) {
            actions.extend(engine.link.front().map(|_| Action::TakeIn(part)));
            actions.extend((self.report(state, part) != state.parts[part].report).then_some(Action::Report(part)));
            if let Some(next) = engine.pending.first().filter(|next| self.optimistic[part] || next.tag < engine.lbts) {
                let choices = if self.ring || next.hops == 0 { 1 } else { 2 };
                actions.extend((1..=choices).map(|offset| Action::Run { part, to: (part + offset) % 3 }));
            }
        }
    }

    fn next_state(&self, state: &State, action: Action) -> Option<State> {
        let mut state = state.clone();
        match action {
            Action::TakeIn(part) => match state.engines[part].link.pop_front()? {
                Arrival::Lbts(lbts) => {
                    let engine = &mut state.engines[part];
                    engine.lbts = lbts;
                    engine.speculated.retain(|(done, _)| done.tag >= lbts);
                }
                Arrival::Parcel(events) => {
                    state.engines[part].unreported += 1;
                    events.into_iter().for_each(|(event, anti)| self.take_in(&mut state, part, event, anti));
                }
            },
            Action::Run { part, to } => {
                let engine = &mut state.engines[part];
                let event = engine.pending.pop_first()?;
                let (tag, serial) = (event.tag.after(self.delay()), event.serial * 8 + part as u64);
                let sent = event.hops.checked_sub(1).map(|hops| (to, Event { tag, serial, hops }));
                let safe = event.tag < engine.lbts;
                engine.speculated.extend((!safe).then_some((event, sent)));
                if let Some(sent) = sent {
                    self.send(&mut state, (part, event), sent, if safe { Kind::Final } else { Kind::Speculative });
                }
            }
            Action::Report(part) => {
                let report = self.report(&state, part);
                state.engines[part].unreported = 0;
                self.call_core(&mut state, vec![(part, Call::Report { report })], None);
            }
        }
        Some(state)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always("safe", |_, state: &State| state.violation.is_none()),
            Property::always("never stuck", |setting: &Self, state| {
                let mut actions = Vec::new();
                setting.actions(state, &mut actions);
                !actions.is_empty() || state.violation.is_some() || Self::is_finished(state)
            }),
            Property::sometimes("retracts", |_, state: &State| state.retracted),
            Property::sometimes("finishes", |_, state| Self::is_finished(state)),
        ]
    }
}

const SMALL: Setting = Setting {
    lookahead: 1,
    optimistic: [true, true, false],
    events: &[(0, 0, 1), (1, 2, 1)],
    ring: false,
    separate: false,
    weakening: None,
};

fn check(setting: Setting) {
    let checker = setting.clone().checker().spawn_dfs().join();
    println!("{} states: {setting:?}", checker.unique_state_count());
    checker.assert_properties();
}

#[test]
fn the_rule_holds_in_every_state_of_three_parts() {
    check(SMALL);
    check(Setting { lookahead: 0, ring: true, ..SMALL });
}

#[test]
fn the_rule_holds_in_every_state_of_three_models_with_tentative_messages() {
    check(Setting { separate: true, ..SMALL });
}

#[test]
#[ignore = "takes minutes without optimization"]
fn the_rule_holds_in_every_state_of_longer_runs() {
    for lookahead in [0, 1] {
        for optimistic in [[true, true, false], [false, true, false], [true; 3]] {
            let longer = Setting { lookahead, optimistic, events: &[(0, 0, 2), (1, 2, 1)], ..SMALL };
            check(longer.clone());
            // A message to another federate needs a delay.
            if lookahead > 0 {
                check(Setting { separate: true, ..longer });
            }
        }
    }
}

#[test]
fn the_check_fails_when_the_rule_is_weakened() {
    let weakenings = [Weakening::NoTransients, Weakening::NoHoldBack];
    for (weakening, separate) in weakenings.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let until = stateright::HasDiscoveries::AnyFailures;
        let checker =
            Setting { weakening: Some(weakening), separate, ..SMALL }.checker().finish_when(until).spawn_bfs().join();
        println!("{weakening:?}: {:?}", checker.assert_any_discovery("safe").last_state().violation);
    }
}
