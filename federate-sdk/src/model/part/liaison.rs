//! A part's conversation with the RTI, free of sockets: notices in, calls out.
//!
//! A report promises only what the workers' standing allows, and leaves behind all that they had sent by then. So the
//! RTI has counted every parcel before it raises anyone's LBTS on the strength of that report.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tidewarp_engine::EntityId;
use tidewarp_engine::internal::{
    Blueprint, Directory, Draft, EventType, Exchange, Export, Lookahead, SharedEvent, Summary,
};
use tidewarp_protocol::part::{Parcel, Progress, Report};
use tidewarp_protocol::status::Activity;
use tidewarp_protocol::{Answer, Call, Notice, Order, Origin, Tag};

use super::bridge::{Bridge, Reply, Request};
use super::imports::{About, Content, Import, Imports, Stage};
use super::intake::Intake;
use super::lbts_request::{Brake, LbtsRequest};
use crate::model::error::RunError;
use crate::model::unknown_keys;
use crate::{Interval, Time};

/// How often a report goes out for its figures alone.
const FIGURES_EVERY: Duration = Duration::from_millis(50);
/// How often the only part of a model reports while it has work. Each report costs the RTI a wake-up.
const SOLE_EVERY: Duration = Duration::from_millis(10);

/// Speaks for all workers of a part. Its round is [`Liaison::notice`], [`Liaison::hand_over`] and [`Liaison::gather`] at
/// the exchange, then [`Liaison::speak`]. Before the start it only takes notices and speaks.
pub struct Liaison {
    bridge: Bridge,
    intake: Intake,
    imports: Imports,
    events: EventType,
    lookahead: Lookahead,
    /// Whether the part has declared links.
    linked: bool,
    /// What comes for before the start has happened in the run that was saved.
    span: std::ops::Range<Time>,
    lbts_request: LbtsRequest,

    progress: Option<Progress>,
    stop: Option<Time>,
    /// Why the run fails once all before its time has committed: a message that the model cannot take is final.
    doom: Option<String>,
    /// How many deliveries it has taken in; see [`Report::seen`].
    seen: u64,
    /// Other parts that have yet to say that they have sent everything.
    unfinished: u32,

    gathered: Option<(Summary, u64)>,
    drafts: Vec<Draft>,
    exports: Vec<Export>,
    calls: Vec<Call>,
    reported: Report,
    reported_at: Duration,
    owes_report: bool,
    finished: bool,
}

impl Liaison {
    /// For a part that runs over `span`.
    pub fn new(
        bridge: Bridge,
        directory: Arc<Directory>,
        blueprint: &Blueprint,
        linked: bool,
        span: std::ops::Range<Time>,
    ) -> Self {
        let (events, lookahead) = (blueprint.events, blueprint.world.lookahead.clone());
        let (least, unfinished) = (lookahead.least_from(Time::ZERO), directory.layout().parts - 1);
        let lbts_request = LbtsRequest::new(least, span.start);
        let reported = Report {
            floor: Tag::ZERO,
            held: Tag::ZERO,
            seen: 0,
            lookahead: least,
            until: lbts_request.until,
            activity: Activity::default(),
        };
        Self {
            bridge,
            intake: Intake::new(directory, events),
            imports: Imports::default(),
            events,
            lookahead,
            linked,
            span,
            lbts_request,
            progress: None,
            stop: None,
            doom: None,
            seen: 0,
            unfinished,
            gathered: None,
            drafts: Vec::new(),
            exports: Vec::new(),
            calls: Vec::new(),
            reported,
            reported_at: Duration::ZERO,
            owes_report: false,
            finished: false,
        }
    }

    /// The report that follows its declarations, and tells the RTI that the part is there.
    pub fn greeting(&self) -> Call {
        Call::Report { report: self.reported }
    }

    /// Whether its objects are registered and everybody is there, so that the workers may start.
    pub fn is_started(&self) -> bool {
        (self.progress.is_some() || self.stop.is_some()) && self.bridge.is_ready()
    }

    /// Whether it is keeping a report back, so that it should be asked again soon.
    pub fn owes_report(&self) -> bool {
        self.owes_report
    }

    /// Takes in one notice.
    pub fn notice(&mut self, notice: Notice) -> Result<(), RunError> {
        match notice {
            Notice::Parcel { parcel } => {
                self.seen += 1;
                // An empty parcel is a part's last word.
                self.unfinished = self.unfinished.saturating_sub(u32::from(parcel.records.is_empty()));
                self.intake.add_parcel(&parcel)?;
            }
            Notice::Progress { progress } => self.progress = Some(progress),
            Notice::Interaction { class, order, values, origin, .. } => {
                self.request(self.bridge.interaction(class, &values), About::Nothing, order, &origin)?;
            }
            Notice::Reflect { object, order, values, origin, .. } => {
                self.request(self.bridge.object_events(object, Some(&values)), About::Update(object), order, &origin)?;
            }
            // A part may run ahead of a removal, so the view keeps the object until LBTS has passed that.
            Notice::Remove { object, order, origin, .. } => {
                self.request(self.bridge.object_events(object, None), About::Removal(object), order, &origin)?;
            }
            Notice::RequestRetraction { handle, time, sender, order: Order::Timestamp } => {
                self.seen += 1;
                self.imports.retract(time, sender, handle);
            }
            Notice::Discover { object, class, name, .. } => self.bridge.view().discover(object, class, &name)?,
            Notice::Answer { answer: Answer::Object { object, .. }, .. } => self.bridge.registered(object)?,
            Notice::ModulesAdded { modules } => self.bridge.view().merge(&modules)?,
            Notice::Stopping { time } => self.stop = Some(time.max(self.span.start)),
            Notice::NamesReserved { names, success: false, .. } => {
                return Err(RunError::Failed(format!("the object name {names:?} is taken; give each object its own")));
            }
            Notice::AnnounceSyncPoint { label, .. } => self.calls.push(Call::AchieveSyncPoint { label, success: true }),
            Notice::Dismissed { exception } => return Err(RunError::Dismissed(exception.message)),
            Notice::Refused { call, exception, .. } => {
                return Err(match RunError::from(exception) {
                    RunError::Failed(why) => RunError::Failed(format!("the RTI refused {call}: {why}")),
                    elsewhere => elsewhere,
                });
            }
            _ => {}
        }
        Ok(())
    }

    fn request(
        &mut self,
        request: Result<Request, String>,
        about: About,
        order: Order,
        origin: &Origin,
    ) -> Result<(), RunError> {
        let (ordered, sender) = (order == Order::Timestamp, &*origin.sender);
        self.seen += u64::from(ordered);
        // A message in receive order counts in no LBTS, so it is put where the part has promised nothing yet.
        let time = origin.time.filter(|_| ordered).unwrap_or(self.lbts_request.until.time);
        let unfit = |why| Content::Unfit(format!("what {sender:?} sent for time {time} does not fit the model: {why}"));
        let plain = if ordered { Stage::Timestamped } else { Stage::ReceiveOrder };
        let (stage, content) = match request {
            // It has happened in the run that was saved, but a removal still ends its object.
            Ok(Request::Events(_)) | Err(_) if time < self.span.start => (plain, Content::Events(Vec::new())),
            Err(why) => (plain, unfit(why)),
            Ok(Request::Events(events)) => match events.iter().find_map(|&(to, _)| self.entity(to.into()).err()) {
                Some(why) => (plain, unfit(why)),
                None => (plain, Content::Events(events)),
            },
            Ok(Request::Query(number)) => match self.query(number, time) {
                Ok(entity) if ordered => (Stage::Query, Content::Query(entity)),
                Ok(entity) => {
                    self.intake.ask(entity);
                    return Ok(());
                }
                Err(why) => return self.reply(sender, number, Reply::Refused(why)),
            },
            // A command for after the end, such as a module's last answer, is no mistake; it never happens.
            Ok(Request::Command(number, json)) => match self.command(number, &json, time, ordered) {
                Ok(command) => {
                    let warnings = unknown_keys::in_event(&json, &*command.1, self.events);
                    self.reply(sender, number, Reply::Accepted { warnings })?;
                    (Stage::Command, Content::Events(vec![command]))
                }
                Err(why) => return self.reply(sender, number, Reply::Refused(why)),
            },
        };
        self.imports.add(Import { time, stage, about, content }, origin);
        Ok(())
    }

    fn query(&self, number: i64, time: Time) -> Result<EntityId, String> {
        if time < self.span.start {
            return Err(format!("this run was restored at {}, and has no earlier state", self.span.start));
        }
        self.entity(number)
    }

    fn entity(&self, number: i64) -> Result<EntityId, String> {
        let entities = self.intake.directory.entities();
        let entity = EntityId::try_from(number).ok().filter(|&entity| entity < entities);
        entity.ok_or_else(|| format!("there is no entity {number}; the model's entities are 0 to {}", entities - 1))
    }

    fn command(&self, number: i64, json: &str, time: Time, ordered: bool) -> Result<(EntityId, SharedEvent), String> {
        if !ordered || time < self.span.start {
            return Err(format!("a command needs a regulating sender and a timestamp of {} or later", self.span.start));
        }
        let event = self.events.read(json).map_err(|error| format!("that is no event of this model: {error}"))?;
        Ok((self.entity(number)?, event))
    }

    /// The part that has the entity replies, or part 0 if there is no such entity.
    fn reply(&mut self, asker: &str, number: i64, reply: Reply) -> Result<(), RunError> {
        let first = self.intake.directory.layout().part == 0;
        let mine = self.entity(number).map_or(first, |entity| self.intake.worker_of(entity).is_some());
        if mine { self.bridge.reply(asker, number, reply, &mut self.calls) } else { Ok(()) }
    }

    /// What comes for the end or later never happens, whether it fits or not.
    fn first_unfit(&self) -> Option<(Time, &str)> {
        self.imports.first_unfit().filter(|&(time, _)| time < self.span.end)
    }

    /// Gives the workers what it has heard.
    pub fn hand_over(&mut self, exchange: &mut Exchange) {
        self.imports.review(|envelope| self.intake.add_own(envelope));
        self.intake.hand_over(exchange);
        if let Some(progress) = self.progress {
            self.imports.settle_below(progress.lbts, |object| self.bridge.view().forget(object));
            // Nothing that comes for before the start reaches a worker, though a removal there may yet be retracted.
            let lbts = progress.lbts.max(Tag::at(self.span.start));
            if let Some((time, why)) =
                self.first_unfit().filter(|&(time, _)| Tag::at(time) < lbts && self.doom.is_none())
            {
                exchange.stop_at(time);
                self.doom = Some(why.into());
            }
            exchange.advance(Progress { lbts, ..progress });
        }
        if let Some(time) = self.stop.take() {
            exchange.stop_at(time);
        }
        if self.is_finished() {
            exchange.close();
        }
    }

    /// Takes what the workers have for others, and their standing. Call it with no [`Liaison::notice`] since
    /// [`Liaison::hand_over`], so that the standing covers all that it has seen.
    pub fn gather(&mut self, exchange: &mut Exchange) {
        self.drafts.append(&mut exchange.drafts);
        self.exports.append(&mut exchange.exports);
        self.gathered = Some((exchange.summary(), self.seen));
    }

    /// The calls to make now, in order. `now` is the time since the part started.
    pub fn speak(&mut self, now: Duration) -> Result<impl Iterator<Item = Call>, RunError> {
        self.calls.extend(self.drafts.drain(..).map(|draft| Call::Parcel { parcel: draft.into() }));
        for export in self.exports.drain(..) {
            self.bridge.export(&export, &mut self.calls)?;
        }
        if let Some((summary, seen)) = self.gathered.take() {
            if let Some(why) = self.doom.as_ref().filter(|_| summary.done) {
                return Err(RunError::Failed(why.clone()));
            }
            self.report(&summary, seen, now);
            if summary.done && !std::mem::replace(&mut self.finished, true) {
                let layout = self.intake.directory.layout();
                let last = |peer| Parcel { peer, least: Tag::INFINITY, speculative: false, records: Bytes::new() };
                let others = (0..layout.parts).filter(|&peer| peer != layout.part);
                self.calls.extend(others.map(|peer| Call::Parcel { parcel: last(peer) }));
            }
        }
        Ok(self.calls.drain(..))
    }

    /// Whether it has said its last word and heard everyone else's.
    pub fn is_finished(&self) -> bool {
        self.finished && self.unfinished == 0
    }

    fn report(&mut self, summary: &Summary, seen: u64, now: Duration) {
        let Summary { mut standing, counts, idle, done } = *summary;
        // An unfit message keeps time back as an event would, so that nobody passes the failure.
        standing.next = standing.next.min(self.first_unfit().map_or(Tag::INFINITY, |(time, _)| Tag::at(time)));
        let (gvt, lbts) =
            (standing.gvt.time.max(self.span.start), self.progress.map_or(Tag::ZERO, |progress| progress.lbts));
        let soon_waits = lbts <= self.lookahead.earliest_effect(standing.next);
        let waits_at_limit =
            lbts >= self.lbts_request.until && gvt + self.lookahead.least_from(Time::ZERO) >= lbts.time;
        let brake = match (waits_at_limit, idle) {
            (true, _) => Brake::Request,
            (false, true) => Brake::Others,
            (false, false) => Brake::Work,
        };
        self.lbts_request.follow(gvt, brake, now);

        let mut activity = Activity::default();
        (activity.gvt, activity.front, activity.waiting) = (gvt, standing.front, idle);
        (activity.committed, activity.rolled_back) = (counts.committed, counts.rolled_back);
        activity.antimessages = counts.antimessages;
        let (lookahead, until) = (self.lookahead.least_from(gvt), self.lbts_request.until);
        // The RTI lengthens the floor by each link's delay less this lookahead, so the two must match.
        let floor =
            if self.linked { standing.next.after(lookahead) } else { self.lookahead.earliest_effect(standing.next) };
        // A subscriber may have to put a message in receive order at `until`.
        let held = if self.bridge.subscribes() { standing.held.min(until.after(lookahead)) } else { standing.held };
        let report = match done {
            true => {
                Report { floor: Tag::INFINITY, held: Tag::INFINITY, seen, lookahead: Interval::NEVER, until, activity }
            }
            false => Report { floor, held, seen, lookahead, until, activity },
        };

        let promises_the_same = Report { activity: self.reported.activity, ..report } == self.reported;
        let is_sole_and_busy =
            self.intake.directory.layout().parts == 1 && !soon_waits && !done && until == self.reported.until;
        let patience = if promises_the_same {
            FIGURES_EVERY
        } else if is_sole_and_busy {
            SOLE_EVERY
        } else {
            Duration::ZERO
        };
        if report != self.reported && now >= self.reported_at + patience {
            self.calls.push(Call::Report { report });
            (self.reported, self.reported_at) = (report, now);
        }
        self.owes_report = report != self.reported;
    }
}
