//! A model's part without threads: its workers and its liaison take turns as the dice say.

use std::sync::Arc;
use std::time::Duration;

use tidewarp_engine::internal::{
    Blueprint, Directory, Ending, Engine, Exchange, Layout, Line, Policy, Protocol, Scope, Snapshot, Worker,
};
use tidewarp_engine::{Event, Random, Time};
use tidewarp_protocol::part::{self, Kind, Record};
use tidewarp_protocol::{Answer, Call, FederationOptions, Join, Joined, Notice, Order, ResignAction, Tag};
use tidewarp_sdk::model::internal::{Bridge, Interface, Liaison};

use crate::network::{Checked, Mail, Member};

pub const FEDERATION: &str = "trial";

fn text(error: impl ToString) -> String {
    error.to_string()
}

/// What all parts of a run share.
pub struct Run<E, P> {
    pub blueprint: Blueprint<E, P>,
    pub interface: Arc<Interface<E>>,
    pub modules: Vec<tidewarp_protocol::Module>,
    pub scope: Scope,
    pub start: Option<(Time, Snapshot)>,
    /// Every federate's name.
    pub everyone: Vec<String>,
}

struct Turn<E, P> {
    worker: Worker<E, P>,
    /// Whether it has visited since it last worked, and whether the run was over then.
    visited: Option<bool>,
    gvt: Tag,
}

pub struct Part<'a, E, P> {
    run: &'a Run<E, P>,
    policy: Policy,
    directory: Arc<Directory>,
    turns: Vec<Turn<E, P>>,
    exchange: Exchange<E>,
    liaison: Option<Liaison<E>>,
    asked_to_join: bool,
    lbts: Tag,
    pub lines: Vec<Line>,
    pub snapshots: Vec<Snapshot>,
    pub ending: Ending,
    pub dismissed: bool,
    resigned: bool,
}

impl<'a, E: Event, P> Part<'a, E, P> {
    pub fn new(run: &'a Run<E, P>, layout: Layout, policy: Policy) -> Checked<Self> {
        let directory = run.blueprint.directory(layout).map_err(text)?;
        let turn = |index| {
            let mut engine = Engine::new(&run.blueprint, directory.clone(), index, policy, run.scope)?;
            match &run.start {
                Some((_, save)) => {
                    engine.restore(save, if (layout.part, index) == (0, 0) { save.committed } else { 0 })?
                }
                None => engine.init()?,
            }
            Worker::new(engine, index, layout.workers).map(|worker| Turn { worker, visited: None, gvt: Tag::ZERO })
        };
        Ok(Self {
            run,
            policy,
            turns: (0..layout.workers).map(turn).collect::<Result<_, _>>().map_err(text)?,
            directory,
            exchange: Exchange::new(run.blueprint.world.lookahead.clone(), layout.workers, false),
            liaison: None,
            asked_to_join: false,
            lbts: Tag::ZERO,
            lines: Vec::new(),
            snapshots: Vec::new(),
            ending: Ending::default(),
            dismissed: false,
            resigned: false,
        })
    }

    pub fn has_saved(&self) -> bool {
        self.snapshots.len() == self.directory.layout().workers as usize
    }

    pub fn has_started(&self) -> bool {
        self.liaison.as_ref().is_some_and(Liaison::is_started)
    }

    fn join(&self) -> Call {
        let (layout, protocol) = (self.directory.layout(), self.policy.protocol);
        let part = part::Part {
            model: self.run.blueprint.name.clone(),
            index: layout.part,
            count: layout.parts,
            settings: Vec::new(),
            sync: protocol.name().into(),
            optimistic: protocol.is_optimistic(),
            links: self.directory.links(&self.run.blueprint.world.topology),
            companions: Vec::new(),
            nonce: 0,
        };
        let create = Some(FederationOptions { expect: self.run.everyone.clone(), ..Default::default() });
        let (federation, name, modules) =
            (FEDERATION.into(), format!("part-{}", layout.part), self.run.modules.clone());
        Call::Join {
            join: Box::new(Join { federation, name, modules, create, part: Some(part), ..Default::default() }),
        }
    }

    fn declare(&mut self, joined: &Joined, mail: &mut Mail) -> Checked {
        let (Run { blueprint, interface, scope, start, .. }, directory) = (self.run, &self.directory);
        let entities = || (0..directory.layout().workers).flat_map(|worker| directory.entities_of(worker)).collect();
        let (bridge, calls) =
            Bridge::new(&blueprint.name, interface.clone(), &joined.modules, entities).map_err(text)?;
        calls.iter().for_each(|call| mail.call(0, call));
        bridge.registrations().for_each(|(ticket, call)| mail.call(ticket, &call));
        let (linked, span) = (
            directory.links(&blueprint.world.topology).is_some(),
            start.as_ref().map_or(Time::ZERO, |s| s.0)..scope.end,
        );
        let liaison = Liaison::new(bridge, directory.clone(), blueprint.world.lookahead.clone(), linked, span);
        mail.call(0, &liaison.greeting());
        self.liaison = Some(liaison);
        Ok(())
    }

    /// The RTI's promises, checked apart from the engine's own guards.
    fn check(&mut self, notice: &Notice) -> Checked {
        let (least, retracts) = match notice {
            Notice::Progress { progress } if progress.lbts < self.lbts => {
                return Err(format!("LBTS fell to {progress:?}"));
            }
            Notice::Progress { progress } => {
                self.lbts = progress.lbts;
                return Ok(());
            }
            Notice::Parcel { parcel } => Record::read_all(&parcel.records)
                .map(Result::unwrap)
                .fold((Tag::INFINITY, false), |(least, retracts), record| {
                    (least.min(record.tag), retracts || record.kind == Kind::Anti)
                }),
            Notice::Interaction { order: Order::Timestamp, origin, .. } => (Tag::at(origin.time.unwrap()), false),
            Notice::RequestRetraction { time, .. } => (Tag::at(*time), true),
            _ => return Ok(()),
        };
        match () {
            () if least < self.lbts => Err(format!("a message for {least:?} came in the past of LBTS {:?}", self.lbts)),
            () if retracts && !self.policy.protocol.is_optimistic() => {
                Err("a conservative part saw a retraction".into())
            }
            () => Ok(()),
        }
    }

    fn liaise(&mut self, mail: &mut Mail, dice: &mut Random, now: Duration) -> Checked {
        let frames = if dice.chance(0.8) { mail.inbox.len() } else { mail.inbox.len().min(1) };
        for notice in mail.inbox.drain(..frames).flat_map(Notice::read_all).collect::<Vec<_>>() {
            let notice = notice.map_err(text)?;
            self.check(&notice)?;
            match (notice, &mut self.liaison) {
                (Notice::Dismissed { exception }, _) if exception.message.contains("without resigning") => {
                    self.dismissed = true;
                    return Ok(());
                }
                (Notice::Answer { answer: Answer::Joined { joined }, .. }, _) => self.declare(&joined, mail)?,
                (notice, Some(liaison)) => liaison.notice(notice).map_err(text)?,
                (notice, None) => return Err(format!("{notice:?} came before the join")),
            }
        }
        if let Some(liaison) = self.liaison.as_mut().filter(|liaison| liaison.is_started()) {
            liaison.hand_over(&mut self.exchange);
            liaison.gather(&mut self.exchange);
            liaison.speak(now).map_err(text)?.for_each(|call| mail.call(0, &call));
        }
        Ok(())
    }

    fn take_turn(&mut self, index: usize, dice: &mut Random) -> Checked {
        let turn = &mut self.turns[index];
        match turn.visited.take() {
            None => {
                turn.worker.visit(&mut self.exchange);
                turn.visited = Some(self.exchange.is_over());
            }
            Some(true) => self.ending.merge(&self.turns.swap_remove(index).worker.finish().map_err(text)?),
            Some(false) => {
                let limit = 1 + dice.below(24) as usize;
                turn.worker.work(limit).map_err(text)?;
                let engine = &mut turn.worker.engine;
                if engine.wants_snapshot() {
                    self.snapshots.push(engine.snapshot(|_| Time::NEVER).map_err(text)?.1);
                }
                let (before, gvt) = (turn.gvt, engine.standing().gvt);
                let lines = engine.take_lines();
                if gvt < before || lines.iter().any(|line| line.order.0.tag() < before) {
                    return Err(format!("GVT fell, or an event committed, below {before:?}"));
                }
                self.lines.extend(lines);
                turn.gvt = gvt;
                if self.policy.protocol == Protocol::Btb && engine.counts().antimessages > 0 {
                    return Err("Breathing Time Buckets sent an antimessage".into());
                }
                if !self.policy.protocol.is_optimistic() && engine.counts().rolled_back > 0 {
                    return Err("a conservative part rolled back".into());
                }
            }
        }
        Ok(())
    }
}

impl<E: Event, P> Member for Part<'_, E, P> {
    fn step(&mut self, mail: &mut Mail, dice: &mut Random, now: Duration) -> Checked {
        if !std::mem::replace(&mut self.asked_to_join, true) {
            mail.call(u32::MAX, &self.join());
        }
        for _ in 0..3 * self.turns.len() {
            let index = dice.below(self.turns.len() as u64 + 1) as usize;
            match self.has_started() && index < self.turns.len() {
                _ if self.dismissed => {}
                true => self.take_turn(index, dice)?,
                false => self.liaise(mail, dice, now)?,
            }
        }
        // A query undoes and repeats an entity's uncommitted events, and must leave no mark.
        let entity = dice.below(self.directory.entities().into()) as u32;
        let worker = self.directory.peer(entity).filter(|&peer| peer < self.directory.layout().workers);
        if let Some(worker) = worker.filter(|_| dice.chance(0.03)) {
            self.exchange.ask(worker as usize, entity);
        }
        if self.turns.is_empty() {
            mail.call(0, &Call::Resign { action: ResignAction::UnconditionallyDivestAttributes, failure: None });
            self.resigned = true;
        }
        Ok(())
    }

    fn is_over(&self) -> bool {
        self.resigned || self.dismissed
    }
}
