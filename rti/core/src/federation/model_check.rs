//! An exhaustive check of the rule for LBTS, with transients and retraction, on the core's own code.
//!
//! Three parts pass events on to each other, to any receiver. Optimistic ones run ahead, roll back and retract. Each
//! takes in its deliveries, runs events and reports at any moment, so every interleaving and every delay is tried. A
//! delay on the way *to* the RTI is the same as the part acting later, and needs no state of its own.

use std::collections::{BTreeSet, VecDeque};
use std::hash::{Hash, Hasher};

use stateright::{Checker, Model, Property};
use tidewarp_protocol::part::{Kind, Parcel, Part, Record, Report};
use tidewarp_protocol::status::Activity;
use tidewarp_protocol::{FederateHandle, Interval, Join, Notice, Tag, Time};

use super::execution::Federation;
use crate::clocks::PartState;
use crate::messages::Speculative;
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

#[derive(Debug, Clone)]
struct State {
    engines: [Engine; 3],
    /// All that the core keeps between two frames of such a federation.
    rti: Vec<(PartState, Speculative)>,
    retracted: bool,
    violation: Option<&'static str>,
}

impl Hash for State {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (&self.engines, self.violation).hash(hasher);
        for (part, speculative) in &self.rti {
            part.hash_behaviour(hasher);
            speculative.hash_behaviour(hasher);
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
    /// Speculative messages reach the conservative part at once.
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
    weakening: Option<Weakening>,
}

fn handle(part: usize) -> FederateHandle {
    FederateHandle(part as u32 + 1)
}

impl Setting {
    fn delay(&self) -> Interval {
        Interval::from_ticks(self.lookahead + u64::from(self.ring))
    }

    fn part(&self, index: usize) -> Part {
        Part {
            model: "m".into(),
            index: index as u32,
            count: 3,
            settings: Vec::new(),
            sync: String::new(),
            optimistic: self.optimistic[index] || self.weakening == Some(Weakening::NoHoldBack),
            links: self.ring.then(|| vec![((index as u32 + 1) % 3, self.delay())]),
            companions: Vec::new(),
            nonce: 0,
        }
    }

    /// Gives the core the parts' states, lets `work` call it, and puts what it sends on the links.
    fn call_core(&self, state: &mut State, work: impl FnOnce(&mut Federation) -> bool) {
        let mut core = Federation::default();
        let groups = &mut core.groups;
        groups.setting.config.ignore_transients = self.weakening == Some(Weakening::NoTransients);
        for index in 0..3 {
            let (port, mut part) = (groups.members.outbox().open(SessionId(index as u64)), self.part(index));
            groups.members.add(
                handle(index),
                port,
                index.to_string().into(),
                &Join { part: Some(part.clone()), ..Join::default() },
            );
            groups.models.add_part(handle(index), &mut part, false);
            groups.grants.add("", true);
            groups.clocks.add(handle(index), Default::default(), Some(part));
            groups.messages.add(handle(index));
        }
        for (index, (part, speculative)) in state.rti.drain(..).enumerate() {
            groups.clocks.set_part(handle(index), part);
            groups.messages.set_speculative(handle(index), speculative);
            groups.models.start();
        }
        if !work(&mut core) {
            state.violation = Some("the RTI refused a part that kept to the rules");
        }
        core.settle();
        core.outbox().drain(|session, bytes| {
            let arrivals = Notice::read_all(bytes.to_vec().into()).map(|notice| match notice.unwrap() {
                Notice::Progress { progress } => Arrival::Lbts(progress.lbts),
                Notice::Parcel { parcel } => {
                    let event =
                        |Record { tag, kind, serial, body }| (Event { tag, serial, hops: body[0] }, kind == Kind::Anti);
                    Arrival::Parcel(Record::read_all(&parcel.records).map(Result::unwrap).map(event).collect())
                }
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
        let (clocks, messages) = (&core.groups.clocks, &core.groups.messages);
        let kept = |part| (clocks.part(part).unwrap().clone(), messages.inbox(part).speculative.clone());
        state.rti = (0..3).map(handle).map(kept).collect();
    }

    fn send(&self, state: &mut State, from: usize, to: usize, event: Event, kind: Kind) {
        let mut records = Vec::new();
        Record::write(&mut records, event.tag, kind, event.serial, |out| out.push(event.hops));
        let parcel =
            Parcel { peer: to as u32, least: event.tag, speculative: kind != Kind::Final, records: records.into() };
        self.call_core(state, |core| core.forward_parcel(handle(from), parcel).is_ok());
    }

    fn report(&self, state: &State, part: usize) -> Report {
        let (engine, lookahead) = (&state.engines[part], Interval::from_ticks(self.lookahead));
        Report {
            floor: engine.pending.first().map_or(Tag::INFINITY, |event| event.tag.after(lookahead)),
            held: Tag::INFINITY,
            seen: state.rti.get(part).map_or(0, |(rti, _)| rti.report.seen) + engine.unreported,
            lookahead,
            until: Tag::INFINITY,
            activity: Activity::default(),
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
        for (to, sent) in undone.into_iter().filter_map(|(_, sent)| sent) {
            state.retracted = true;
            self.send(state, part, to, sent, Kind::Anti);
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
        let mut state = State { engines: Default::default(), rti: Vec::new(), retracted: false, violation: None };
        for (serial, &(part, time, hops)) in (1..).zip(self.events) {
            state.engines[part].pending.insert(Event { tag: Tag::at(Time::from_ticks(time)), serial, hops });
        }
        let reports = [0, 1, 2].map(|part| self.report(&state, part));
        self.call_core(&mut state, |core| (0..3).all(|part| core.take_report(handle(part), reports[part]).is_ok()));
        vec![state]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        for (part, engine) in state.engines.iter().enumerate().filter(|_| state.violation.is_none()) {
            actions.extend(engine.link.front().map(|_| Action::TakeIn(part)));
            actions.extend((self.report(state, part) != state.rti[part].0.report).then_some(Action::Report(part)));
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
                if let Some((to, sent)) = sent {
                    self.send(&mut state, part, to, sent, if safe { Kind::Final } else { Kind::Speculative });
                }
            }
            Action::Report(part) => {
                let report = self.report(&state, part);
                state.engines[part].unreported = 0;
                self.call_core(&mut state, |core| core.take_report(handle(part), report).is_ok());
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
#[ignore = "takes minutes without optimization"]
fn the_rule_holds_in_every_state_of_longer_runs() {
    for lookahead in [0, 1] {
        for optimistic in [[true, true, false], [false, true, false], [true; 3]] {
            check(Setting { lookahead, optimistic, events: &[(0, 0, 2), (1, 2, 1)], ..SMALL });
        }
    }
}

#[test]
fn the_check_fails_when_the_rule_is_weakened() {
    for weakening in [Weakening::NoTransients, Weakening::NoHoldBack] {
        let until = stateright::HasDiscoveries::AnyFailures;
        let checker = Setting { weakening: Some(weakening), ..SMALL }.checker().finish_when(until).spawn_bfs().join();
        println!("{weakening:?}: {:?}", checker.assert_any_discovery("safe").last_state().violation);
    }
}
