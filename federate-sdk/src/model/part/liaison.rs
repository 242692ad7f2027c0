//! A part's conversation with the RTI, free of sockets: notices in, calls out.
//!
//! A report promises only what the workers' standing allows, and leaves behind all that they had sent by then. So the
//! RTI has counted every parcel before it raises anyone's LBTS on the strength of that report.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tidewarp_engine::EntityId;
use tidewarp_engine::internal::{Blueprint, Directory, EventType, Exchange, Export, Protocol, SharedEvent, Summary};
use tidewarp_protocol::part::{Parcel, Progress, WITHDRAWN};
use tidewarp_protocol::{Answer, Call, Joined, Notice, Order, Origin, Restored, Tag};

use super::bridge::{Bridge, Reply, Request};
use super::exports::Exports;
use super::imports::{About, Content, Import, Imports, Stage};
use super::intake::Intake;
use super::reporter::Reporter;
use super::saving::Saving;
use super::share::{Identity, SavedModel};
use crate::Time;
use crate::model::error::RunError;
use crate::model::simulation::Interface;
use crate::model::unknown_keys;

/// Speaks for all workers of a part. Its round is [`Liaison::notice`], [`Liaison::hand_over`] and [`Liaison::gather`] at
/// the exchange, then [`Liaison::speak`]. Before the start it only takes notices and speaks.
pub struct Liaison {
    bridge: Bridge,
    intake: Intake,
    imports: Imports,
    exports: Exports,
    reporter: Reporter,
    saving: Saving,
    events: EventType,
    /// What comes for before the start has happened in the run that was saved.
    span: Range<Time>,

    /// The RTI's latest word. The first comes once everybody is there.
    progress: Option<Progress>,
    /// A stop that the workers have yet to hear of.
    stop: Option<Time>,
    /// Whether the workers have yet to hear that somebody takes tentative messages.
    tentative_wanted: bool,
    /// Why the run fails once all before its time has committed: a message that the model cannot take is final.
    doom: Option<String>,
    /// How many deliveries it has taken in, which its reports say, so that the RTI can stop counting them.
    seen: u64,
    /// Other parts that have yet to say that they have sent everything.
    unfinished: u32,

    /// Where the workers stood at the last `gather`, and the deliveries that this covers.
    gathered: Option<(Summary, u64)>,
    /// They are encoded in `speak`, outside the exchange's lock.
    unsent: Vec<Export>,
    calls: Vec<Call>,
    /// Whether it has said its last word.
    finished: bool,
}

impl Liaison {
    /// For a part that has `joined` and runs over `span`, with the calls that declare it. Of these, each `Register`
    /// needs its answer.
    pub fn new(
        blueprint: &Blueprint,
        interface: Arc<Interface>,
        directory: Arc<Directory>,
        protocol: Protocol,
        joined: &Joined,
        span: Range<Time>,
    ) -> Result<(Self, Vec<Call>), RunError> {
        let reporter = Reporter::new(blueprint, &directory, interface.subscribes(), span.start);
        let (bridge, mut declarations) = Bridge::new(&blueprint.name, interface, joined, &directory)?;
        declarations.extend(protocol.is_optimistic().then_some(Call::EnableTentative));
        let liaison = Self {
            bridge,
            unfinished: directory.layout().parts - 1,
            intake: Intake::new(directory, blueprint.events),
            imports: Imports::default(),
            exports: Exports::default(),
            reporter,
            saving: Saving::default(),
            events: blueprint.events,
            span,
            progress: None,
            stop: None,
            tentative_wanted: false,
            doom: None,
            seen: 0,
            gathered: None,
            unsent: Vec::new(),
            calls: Vec::new(),
            finished: false,
        };
        Ok((liaison, declarations))
    }

    /// What its shares of a federation's saves say of its run.
    pub fn identify_as(&mut self, identity: Identity) {
        self.saving.identity = identity;
    }

    /// What the RTI has made of the part, and its model's shares, once the federation has been restored. This liaison
    /// must then take no more notices: they are for a new one, which [resumes](Self::resume).
    pub fn take_restored(&mut self) -> Option<(Restored, Vec<u8>)> {
        self.saving.take_restored()
    }

    /// Gives a new liaison what the saved model knew of other federates.
    pub fn resume(&mut self, restored: &Restored, saved: &mut SavedModel) -> Result<(), RunError> {
        for known in restored.removed.iter().map(|removed| &removed.object).chain(&restored.objects) {
            self.bridge.view().discover(known.object, known.class, &known.name)?;
        }
        for (import, origin) in saved.imports.drain(..) {
            self.imports.add(import, &origin);
        }
        Ok(())
    }

    /// The report that follows its declarations, and tells the RTI that the part is there.
    pub fn greeting(&self) -> Call {
        self.reporter.greeting()
    }

    /// Whether its objects are registered and everybody is there, so that the workers may start.
    pub fn is_started(&self) -> bool {
        (self.progress.is_some() || self.stop.is_some()) && self.bridge.is_ready()
    }

    /// Whether it is keeping a report back, so that it should be asked again soon.
    pub fn owes_report(&self) -> bool {
        self.reporter.owes_report()
    }

    /// Takes in one notice.
    pub fn notice(&mut self, notice: Notice) -> Result<(), RunError> {
        let Some(notice) = self.saving.notice(notice, self.span.start, &mut self.calls) else { return Ok(()) };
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
            // Every message about it has been retracted, and there was never an object to be removed.
            Notice::Remove { object, tag, origin, .. } if tag == WITHDRAWN && origin.time.is_none() => {
                self.bridge.view().forget(object);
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
            // A restored run cannot go back before its save.
            Notice::Stopping { time } => self.stop = Some(time.max(self.span.start)),
            Notice::NamesReserved { names, success: false, .. } => {
                return Err(RunError::Failed(format!("the object name {names:?} is taken; give each object its own")));
            }
            // A model has nothing to do at a synchronization point, and must not keep the others waiting there.
            Notice::AnnounceSyncPoint { label, .. } => self.calls.push(Call::AchieveSyncPoint { label, success: true }),
            Notice::TentativeWanted => {
                self.tentative_wanted = true;
                self.reporter.note_optimist();
            }
            // An earlier RTI knows no tentative messages, so the part sends it only committed ones.
            Notice::Refused { call, .. } if call == "Unknown" && self.progress.is_none() => {}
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

    /// Passes on what a message asks of the model, or why it cannot be read. Any message but a refused one may yet be
    /// retracted, so none fails the run here.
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
        let time = origin.time.filter(|_| ordered).unwrap_or(self.reporter.until().time);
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

    /// A number from outside, as one of the model's entities.
    fn entity(&self, number: i64) -> Result<EntityId, String> {
        let entities = self.intake.directory.entities();
        let entity = EntityId::try_from(number).ok().filter(|&entity| self.intake.directory.names(entity));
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
        self.saving.hand_over(exchange);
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
        if std::mem::take(&mut self.tentative_wanted) {
            exchange.allow_tentative();
        }
        if self.is_finished() {
            exchange.close();
        }
    }

    /// Takes what the workers have for others, and their standing. Call it with no [`Liaison::notice`] since
    /// [`Liaison::hand_over`], so that the standing covers all that it has seen.
    pub fn gather(&mut self, exchange: &mut Exchange) {
        self.calls.extend(exchange.parcels.drain(..).map(|parcel| Call::Parcel { parcel }));
        self.unsent.append(&mut exchange.exports);
        self.gathered = Some((exchange.summary(), self.seen));
        self.saving.gather(exchange);
    }

    /// The calls to make now, in order. `now` is the time since the part started.
    pub fn speak(&mut self, now: Duration) -> Result<impl Iterator<Item = Call>, RunError> {
        for export in self.unsent.drain(..) {
            self.exports.send(&export, &mut self.bridge, &mut self.calls)?;
        }
        if let Some((mut summary, seen)) = self.gathered.take() {
            if let Some(why) = self.doom.as_ref().filter(|_| summary.done) {
                return Err(RunError::Failed(why.clone()));
            }
            // An unfit message keeps time back as an event would, so that nobody passes the failure.
            if let Some((time, _)) = self.first_unfit() {
                summary.standing.next = summary.standing.next.min(Tag::at(time));
            }
            self.exports.check_below(summary.standing.gvt)?;
            summary.standing.held = summary.standing.held.min(self.exports.least_held());
            let lbts = self.progress.map_or(Tag::ZERO, |progress| progress.lbts);
            self.calls.extend(self.reporter.report(&summary, seen, lbts, self.exports.awaits_confirmation(), now));
            self.exports.note_reported(self.reporter.gvt());
            // The last word follows all its parcels, so a part that has everyone's knows which events are left.
            if summary.done && !std::mem::replace(&mut self.finished, true) {
                let layout = self.intake.directory.layout();
                let last = |peer| Parcel { peer, least: Tag::INFINITY, speculative: false, records: Bytes::new() };
                let others = (0..layout.parts).filter(|&peer| peer != layout.part);
                self.calls.extend(others.map(|peer| Call::Parcel { parcel: last(peer) }));
            }
        }
        self.saving.speak(&self.imports, &self.intake, &mut self.calls);
        Ok(self.calls.drain(..))
    }

    /// Whether it has said its last word and heard everyone else's.
    pub fn is_finished(&self) -> bool {
        self.finished && self.unfinished == 0
    }
}
