//! A model's part without threads: its workers and its liaison take turns as the dice say.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use tidewarp_engine::internal::{
    Blueprint, Directory, Ending, Exchange, Layout, Line, Policy, Protocol, Scope, Snapshot, Start, Worker,
};
use tidewarp_engine::{Random, Time};
use tidewarp_protocol::{
    Answer, Call, FederationOptions, Join, Joined, Module, Notice, ResignAction, Restored, Tag, part,
};
use tidewarp_sdk::model::internal::{Interface, Liaison, SavedModel};

use crate::network::{FEDERATION, Mail, Member, Posture, is_dismissal_for_a_kill};
use crate::oracles::names::Names;
use crate::oracles::past::PartPast;
use crate::{Checked, text};

/// What all runs of a model share.
pub struct Program {
    pub blueprint: Blueprint,
    pub interface: Arc<Interface>,
    pub modules: Vec<Module>,
}

/// What the parts of one run share.
pub struct Options<'a> {
    pub scope: Scope,
    /// The save that it starts from, and its time.
    pub restore: Option<(Time, &'a Snapshot)>,
    /// Whom the federation expects.
    pub expect: Vec<String>,
    /// As `--with` names them.
    pub with: Vec<String>,
}

/// What a part has committed.
#[derive(Default)]
pub struct Results {
    pub lines: Vec<Line>,
    pub snapshots: Vec<Snapshot>,
    pub ending: Ending,
    /// Of the committed events, those that came with a save.
    pub restored: u64,
}

/// A part of whichever model.
pub trait AnyPart: Member {
    fn has_joined(&self) -> bool;
    fn has_started(&self) -> bool;
    fn has_saved(&self) -> bool;
    fn into_results(self: Box<Self>) -> Results;
}

pub fn part_name(model: &str, index: usize) -> String {
    format!("{model}-{index}")
}

struct Turn {
    worker: Worker,
    /// Whether it has visited since it last worked, and whether the run was over then.
    visited: Option<bool>,
    /// The version of the exchange at its last visit, if it was idle then and has been since. A thread would sleep.
    rests_at: Option<u64>,
    gvt: Tag,
}

pub struct Part {
    name: String,
    program: Rc<Program>,
    span: std::ops::Range<Time>,
    scope: Scope,
    policy: Policy,
    directory: Arc<Directory>,
    turns: Vec<Turn>,
    exchange: Exchange,
    /// Until it is sent.
    join: Option<Join>,
    /// Notices that came before the answer to the join.
    early: Vec<Notice>,
    joined: Option<Joined>,
    liaison: Option<Liaison>,
    /// The version of the exchange, if the liaison's last round at that version had nothing to hear or say.
    liaison_rests_at: Option<u64>,
    reported_gvt: Time,
    past: PartPast,
    /// Until a restore, after which it registers its own objects again.
    names: Option<Names>,
    results: Results,
    over: bool,
}

impl Part {
    pub fn new(program: Rc<Program>, options: &Options, layout: Layout, policy: Policy) -> Checked<Self> {
        let blueprint = &program.blueprint;
        let directory = blueprint.directory(layout).map_err(text)?;
        let name = part_name(&blueprint.name, layout.part as usize);
        let part = part::Part {
            model: blueprint.name.clone(),
            index: layout.part,
            count: layout.parts,
            settings: vec![("--end".into(), options.scope.end.to_string())],
            sync: policy.protocol.name().into(),
            optimistic: policy.protocol.is_optimistic(),
            links: directory.links(&blueprint.world.topology),
            companions: options.with.clone(),
            nonce: 0,
            start: Some(Time::ZERO),
        };
        let join = Join {
            federation: FEDERATION.into(),
            name: name.clone(),
            federate_type: blueprint.name.clone(),
            modules: program.modules.clone(),
            create: Some(FederationOptions { expect: options.expect.clone(), ..Default::default() }),
            part: Some(part),
        };
        let mut part = Self {
            name,
            span: options.restore.map_or(Time::ZERO, |(time, _)| time)..options.scope.end,
            scope: options.scope,
            policy,
            turns: Vec::new(),
            exchange: Exchange::new(blueprint.events, blueprint.world.lookahead.clone(), layout.workers, false),
            directory,
            program,
            join: Some(join),
            early: Vec::new(),
            joined: None,
            liaison: None,
            liaison_rests_at: None,
            reported_gvt: Time::ZERO,
            past: PartPast::new(policy.protocol.is_optimistic()),
            names: Some(Names::default()),
            results: Results::default(),
            over: false,
        };
        let saved = options.restore.map(|(_, save)| save);
        part.build_workers(saved, saved.filter(|_| layout.part == 0).map_or(0, |save| save.committed))?;
        Ok(part)
    }

    fn build_workers(&mut self, saved: Option<&Snapshot>, restored: u64) -> Checked {
        let turn = |index| {
            let committed = if index == 0 { restored } else { 0 };
            let start = Start { saved, committed, commands: &[], time: self.span.start };
            let worker = self.program.blueprint.worker(&self.directory, index, self.policy, self.scope, start);
            worker.map(|worker| Turn { worker, visited: None, rests_at: None, gvt: Tag::ZERO })
        };
        self.turns = (0..self.directory.layout().workers).map(turn).collect::<Result<_, _>>().map_err(text)?;
        self.results.restored = restored;
        Ok(())
    }

    /// Starts anew from its model's shares of the federation's save.
    fn follow_restore(&mut self, restored: &Restored, shares: &[u8], mail: &mut Mail) -> Checked {
        let mut saved = SavedModel::read(shares, &Vec::new(), self.program.blueprint.events, self.directory.layout())?;
        let joined = self.joined.take().expect("it has joined");
        let joined = Joined { federate: restored.federate, modules: restored.modules.clone(), ..joined };
        // Whatever its protocol, the save may hold messages that their senders can still retract.
        (self.span.start, self.names, self.past) = (saved.time, None, PartPast::new(true));
        self.declare(joined, Arc::new(self.program.interface.without_objects_of(saved.snapshot.retired())), mail)?;
        self.liaison.as_mut().expect("it has declared").resume(restored, &mut saved).map_err(text)?;
        self.build_workers(Some(&saved.snapshot), saved.snapshot.committed)
    }

    fn declare(&mut self, joined: Joined, interface: Arc<Interface>, mail: &mut Mail) -> Checked {
        let (liaison, calls) = Liaison::new(
            &self.program.blueprint,
            interface,
            self.directory.clone(),
            self.policy.protocol,
            self.joined.insert(joined),
            self.span.clone(),
        )
        .map_err(text)?;
        calls.iter().for_each(|call| mail.call(matches!(call, Call::Register { .. }).into(), call));
        let liaison = self.liaison.insert(liaison);
        mail.call(0, &liaison.greeting());
        self.early.drain(..).try_for_each(|notice| liaison.notice(notice)).map_err(text)
    }

    fn hear(&mut self, notice: Notice, mail: &mut Mail) -> Checked {
        self.past.check(&notice)?;
        self.names.iter_mut().try_for_each(|names| names.follow(&notice))?;
        match (notice, &mut self.liaison) {
            (Notice::Saved { failure: Some(why) }, _) => return Err(format!("the save failed: {why}")),
            (notice, _) if is_dismissal_for_a_kill(&notice) => self.over = true,
            (Notice::Answer { answer: Answer::Joined { joined }, .. }, _) => {
                self.declare(*joined, self.program.interface.clone(), mail)?
            }
            (notice, Some(liaison)) => liaison.notice(notice).map_err(text)?,
            (Notice::Refused { exception, .. }, None) => return Err(format!("its join was refused: {exception}")),
            (notice, None) => self.early.push(notice),
        }
        let restored = self.liaison.as_mut().and_then(Liaison::take_restored);
        restored.map_or(Ok(()), |(restored, shares)| self.follow_restore(&restored, &shares, mail))
    }

    fn liaise(&mut self, mail: &mut Mail, dice: &mut Random, now: Duration) -> Checked {
        let notices = mail.take(if dice.chance(0.8) { usize::MAX } else { 1 })?;
        let (version, mut had_news) = (self.exchange.version(), !notices.is_empty());
        for notice in notices {
            if !self.over {
                self.hear(notice, mail)?;
            }
        }
        if let Some(liaison) = self.liaison.as_mut().filter(|_| !self.over) {
            if liaison.is_started() {
                liaison.hand_over(&mut self.exchange);
                liaison.gather(&mut self.exchange);
            }
            for call in liaison.speak(now).map_err(text)? {
                if let Call::Report { report } = &call {
                    self.reported_gvt = report.activity.gvt;
                }
                mail.call(0, &call);
                had_news = true;
            }
            had_news |= liaison.owes_report() || liaison.is_finished();
        }
        self.liaison_rests_at = (!had_news).then_some(version);
        Ok(())
    }

    fn take_turn(&mut self, index: usize, dice: &mut Random) -> Checked {
        let turn = &mut self.turns[index];
        match turn.visited.take() {
            None => {
                turn.worker.visit(&mut self.exchange);
                turn.visited = Some(self.exchange.is_over());
                turn.rests_at = turn.worker.summary().idle.then(|| self.exchange.version());
            }
            Some(true) => self.results.ending.merge(&self.turns.swap_remove(index).worker.finish().map_err(text)?),
            Some(false) => {
                let limit = 1 + dice.below(24) as usize;
                turn.worker.work(limit).map_err(text)?;
                if let Some((_, snapshot)) = turn.worker.snapshot(&|_| Time::NEVER).map_err(text)? {
                    self.results.snapshots.push(snapshot);
                }
                let summary = *turn.worker.summary();
                turn.rests_at = turn.rests_at.filter(|_| summary.idle);
                let (before, gvt) = (turn.gvt, summary.standing.gvt);
                let lines = turn.worker.take_lines();
                if gvt < before || lines.iter().any(|line| line.order.0.tag() < before) {
                    return Err(format!("GVT fell, or an event committed, below {before:?}"));
                }
                self.results.lines.extend(lines);
                turn.gvt = gvt;
                if self.policy.protocol == Protocol::Btb && summary.counts.antimessages > 0 {
                    return Err("Breathing Time Buckets sent an antimessage".into());
                }
                if !self.policy.protocol.is_optimistic() && summary.counts.rolled_back > 0 {
                    return Err("a conservative part rolled back".into());
                }
            }
        }
        Ok(())
    }

    /// Whether this worker's thread would sleep until the exchange changes.
    fn rests(&self, turn: &Turn) -> bool {
        !self.has_started() || (turn.visited.is_none() && turn.rests_at == Some(self.exchange.version()))
    }

    /// Whether nothing happens here until the RTI says something.
    fn is_idle(&self) -> bool {
        self.liaison_rests_at == Some(self.exchange.version()) && self.turns.iter().all(|turn| self.rests(turn))
    }

    /// A query undoes and repeats an entity's uncommitted events, and must leave no mark.
    fn query_some_entity(&mut self, dice: &mut Random) {
        let entity = dice.below(self.directory.entities().into()) as u32;
        if let Some(worker) = self.directory.peer(entity).filter(|&peer| peer < self.directory.layout().workers) {
            self.exchange.ask(worker as usize, entity);
        }
    }
}

impl Member for Part {
    fn name(&self) -> &str {
        &self.name
    }

    fn model(&self) -> Option<&str> {
        Some(&self.program.blueprint.name)
    }

    fn step(&mut self, mail: &mut Mail, dice: &mut Random, now: Duration) -> Checked {
        if let Some(join) = self.join.take() {
            mail.call(u32::MAX, &Call::Join { join: join.into() });
        }
        for _ in 0..3 * self.turns.len() {
            let index = dice.below(self.turns.len() as u64 + 1) as usize;
            match self.turns.get(index) {
                _ if self.over => return Ok(()),
                Some(turn) if !self.rests(turn) => self.take_turn(index, dice)?,
                _ => self.liaise(mail, dice, now)?,
            }
        }
        if self.has_started() && !self.is_idle() && dice.chance(0.03) {
            self.query_some_entity(dice);
        }
        if self.turns.is_empty() {
            mail.call(0, &Call::Resign { action: ResignAction::UnconditionallyDivestAttributes, failure: None });
            self.over = true;
        }
        Ok(())
    }

    fn posture(&self) -> Posture {
        match () {
            () if self.over => Posture::Over,
            () if !self.is_idle() => Posture::Busy,
            () if self.has_started() => Posture::WaitsToPass(self.past.lbts().time),
            () => Posture::Waits,
        }
    }

    fn floor(&self) -> Time {
        // A restored part is at its save from the start, while others still run up to that time.
        if self.reported_gvt > self.span.start { self.reported_gvt } else { Time::ZERO }
    }
}

impl AnyPart for Part {
    fn has_joined(&self) -> bool {
        self.liaison.is_some()
    }

    fn has_started(&self) -> bool {
        self.liaison.as_ref().is_some_and(Liaison::is_started)
    }

    fn has_saved(&self) -> bool {
        self.results.snapshots.len() == self.directory.layout().workers as usize
    }

    fn into_results(self: Box<Self>) -> Results {
        self.results
    }
}
