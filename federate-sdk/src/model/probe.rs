//! SPEEDES' interactive services: query, monitor, command, and external modules.
//!
//! Each is an ordinary [`Federate`], with no session or view of its own, that speaks the classes of `steering.xml`. So
//! the RTI's time management alone keeps it out of the model's past, and its hold on time goes when it does.

use std::collections::{BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;
use tidewarp_engine::EntityId;

use crate::hla::{
    Builder, Callback, Exception, ExceptionKind, Federate, Interaction, Message, ParameterHandle, Result,
};
use crate::{Interval, Time};

/// The steering classes, which every part and every probe brings.
pub(super) const MODULE: (&str, &str) = ("steering.xml", include_str!("steering.xml"));
pub(super) const QUERY: &str = "Tidewarp.EntityQuery";
pub(super) const COMMAND: &str = "Tidewarp.EntityCommand";
pub(super) const STATE: &str = "Tidewarp.EntityState";
pub(super) const REPLY: &str = "Tidewarp.EntityReply";
pub(super) const MESSAGE: &str = "Tidewarp.ModuleMessage";

const ONE_TICK: Interval = Interval::from_ticks(1);
/// How often a wait for a reply looks whether the model is still there.
const LOOK_EVERY: Duration = Duration::from_millis(250);
/// After this long with no reply, it gives up even though something still holds time.
const REPLY_WITHIN: Duration = Duration::from_secs(60);
/// How many different warnings one probe logs.
const MAX_WARNINGS: usize = 100;

fn refused(why: impl Into<String>) -> Exception {
    Exception::new(ExceptionKind::ModelRefused, why)
}

fn decode<T: DeserializeOwned>(json: &str) -> Result<T> {
    serde_json::from_str(json).map_err(|error| Exception::new(ExceptionKind::CouldNotDecode, error.to_string()))
}

/// An entity's committed state.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct EntityState {
    /// Every event before this time has happened, and none after it.
    pub time: Time,
    /// The state, as JSON.
    pub json: String,
}

impl EntityState {
    /// The state as a type of yours.
    ///
    /// # Errors
    /// `CouldNotDecode`.
    pub fn decode<T: DeserializeOwned>(&self) -> Result<T> {
        decode(&self.json)
    }
}

/// Looks into a running model and injects events, under any protocol.
///
/// What the model refuses, such as an entity that it lacks or an event that it cannot read, raises `ModelRefused`.
///
/// ```no_run
/// use tidewarp_sdk::hla::Federate;
/// use tidewarp_sdk::model::Probe;
///
/// let mut probe = Probe::attach(Federate::builder().federation("rally"))?;
/// println!("{}", probe.query(3)?.json);
/// # Ok::<(), tidewarp_sdk::hla::Exception>(())
/// ```
#[derive(Debug)]
pub struct Probe {
    federate: Federate,
    model: String,
    /// The warnings that it has logged, since a module may earn the same one with every answer.
    warned: BTreeSet<String>,
}

impl Probe {
    /// Joins the federation of a running model. It holds back nobody while it only queries.
    ///
    /// # Errors
    /// As for [`Builder::join_federation_execution`].
    pub fn attach(builder: Builder) -> Result<Self> {
        Self::new(builder.federate_type("probe").fom_text(MODULE.0, MODULE.1).join_federation_execution()?, STATE)
    }

    fn new(mut federate: Federate, follows: &str) -> Result<Self> {
        federate.publish_interaction_class(QUERY)?;
        federate.publish_interaction_class(COMMAND)?;
        federate.subscribe_interaction_class(follows)?;
        federate.subscribe_interaction_class(REPLY)?;
        federate.enable_asynchronous_delivery()?;
        Ok(Self { federate, model: String::new(), warned: BTreeSet::new() })
    }

    /// Names the model, where the federation has several.
    #[must_use]
    pub fn model(mut self, name: &str) -> Self {
        self.model = name.into();
        self
    }

    /// An entity's state as of its federate's GVT. It is answered at once, in a paused run too.
    ///
    /// # Errors
    /// If the model refuses or has ended.
    pub fn query(&mut self, entity: EntityId) -> Result<EntityState> {
        self.federate.send_interaction(QUERY, &self.about(entity))?;
        loop {
            let reply = self.next_reply()?;
            if let Some(state) = state_in(&reply, entity, false)? {
                return Ok(state);
            }
        }
    }

    /// Injects an event at the earliest safe time, and returns that time. `--log-commands` records it.
    ///
    /// # Errors
    /// If the model refuses or has ended.
    pub fn command(&mut self, entity: EntityId, event: &impl Serialize) -> Result<Time> {
        let time = self.regulate(ONE_TICK)?;
        let sent = self.send_command(entity, time, event);
        // From here on the command is final, so it reaches a conservative part too.
        self.federate.disable_time_regulation()?;
        sent?;
        loop {
            let reply = self.next_reply()?;
            if self.is_for_me(&reply)? {
                return Ok(time);
            }
        }
    }

    /// Follows an entity: its state at each multiple of `every`, from the next that is safe until the run ends.
    /// The model runs no further ahead of the reader than that interval.
    ///
    /// # Errors
    /// `InvalidLookahead` if `every` is zero.
    pub fn monitor(mut self, entity: EntityId, every: Interval) -> Result<Monitor> {
        if every == Interval::ZERO {
            return Err(Exception::new(ExceptionKind::InvalidLookahead, "a monitor needs an interval above 0"));
        }
        // A restored run has no states before its save, where other federates may still be.
        let committed = self.query(entity)?.time;
        let earliest = self.regulate(ONE_TICK)?.max(committed);
        self.federate.enable_time_constrained()?;
        let first = Time::ZERO + every * earliest.ticks().div_ceil(every.ticks());
        Ok(Monitor { probe: self, entity, every, asked: first, due: first, ready: false, over: false })
    }

    /// Starts to hold time, and returns the earliest timestamp that it may send.
    fn regulate(&mut self, lookahead: Interval) -> Result<Time> {
        self.federate.enable_time_regulation(lookahead)?;
        while !matches!(self.federate.next_callback()?, Callback::TimeRegulationEnabled { .. }) {}
        Ok(self.federate.query_logical_time() + lookahead)
    }

    fn about(&self, entity: EntityId) -> Message<ParameterHandle> {
        Message::new().set("Model", self.model.as_str()).set("Entity", i64::from(entity))
    }

    fn send_command(&mut self, entity: EntityId, time: Time, event: &impl Serialize) -> Result<()> {
        let unfit =
            |error| Exception::new(ExceptionKind::CouldNotEncode, format!("the event has no JSON form: {error}"));
        let json = serde_json::to_string(event).map_err(unfit)?;
        self.federate.send_interaction(COMMAND, &self.about(entity).set("Event", json).at(time)).map(drop)
    }

    /// Whether this accepts a command of ours, whose warnings are then logged. A refusal of ours is the error.
    fn is_for_me(&mut self, reply: &Interaction) -> Result<bool> {
        if !reply.is(REPLY) || reply.get::<String>("Asker")? != self.federate.name() {
            return Ok(false);
        }
        // A model of an earlier release sends none.
        for warning in reply.get::<String>("Warnings").unwrap_or_default().lines() {
            if self.warned.len() < MAX_WARNINGS && self.warned.insert(warning.into()) {
                tracing::warn!("{}", warning.replace(char::is_control, " "));
            }
        }
        let refusal: String = reply.get("Refusal")?;
        if refusal.is_empty() { Ok(true) } else { Err(refused(refusal)) }
    }

    /// The next interaction. It fails on a refusal of ours, and once nobody is left who could answer.
    fn next_reply(&mut self) -> Result<Interaction> {
        let (mut patience, deadline) = (LOOK_EVERY, Instant::now() + REPLY_WITHIN);
        loop {
            match self.federate.poll_callback(patience)? {
                Some(Callback::ReceiveInteraction(reply)) => return self.is_for_me(&reply).map(|_| reply),
                Some(other) => decline_saves(&mut self.federate, &other)?,
                None if patience.is_zero() => {
                    return Err(refused(
                        "no model answers in this federation: it has ended, has not started, or has another name; \
                         see `rti status`",
                    ));
                }
                // A reply that was sent before the model left has come by the time of this answer.
                None if self.federate.query_galt()?.is_none() || Instant::now() > deadline => patience = Duration::ZERO,
                None => {}
            }
        }
    }
}

/// The state in `reply`, if that answers such a query. Every probe gets every answer.
fn state_in(reply: &Interaction, entity: EntityId, timed: bool) -> Result<Option<EntityState>> {
    if !reply.is(STATE) || reply.get::<i64>("Entity")? != i64::from(entity) || reply.get::<bool>("Timed")? != timed {
        return Ok(None);
    }
    Ok(Some(EntityState { time: Time::from_ticks(reply.get::<i64>("Ticks")? as u64), json: reply.get("State")? }))
}

/// An entity's states at an interval; see [`Probe::monitor`]. Each includes the events at its own time that have no
/// zero delay behind them.
#[derive(Debug)]
pub struct Monitor {
    probe: Probe,
    entity: EntityId,
    every: Interval,
    /// The times of the next query and of the next answer.
    asked: Time,
    due: Time,
    /// Whether it may ask to advance.
    ready: bool,
    /// Whether the model has gone, so that only what has already come is left to take.
    over: bool,
}

impl Monitor {
    /// Asks for the state at `asked`, advances to one tick before the next, and so on until an answer is due. Its
    /// lookahead of one tick then still lets it ask at that very time.
    fn step(&mut self) -> Result<Option<EntityState>> {
        loop {
            let probe = &mut self.probe;
            if std::mem::take(&mut self.ready) {
                self.over =
                    self.asked == Time::NEVER || probe.federate.query_galt()?.is_none_or(|galt| galt == Time::NEVER);
                if !self.over {
                    probe.federate.send_interaction(QUERY, &probe.about(self.entity).at(self.asked))?;
                    self.asked += self.every;
                    probe.federate.time_advance_request_available(self.asked - ONE_TICK)?;
                }
            }
            let callback = if self.over {
                probe.federate.poll_callback(Duration::ZERO)?
            } else {
                Some(probe.federate.next_callback()?)
            };
            match callback {
                Some(Callback::TimeAdvanceGrant { .. } | Callback::TimeConstrainedEnabled { .. }) => self.ready = true,
                Some(Callback::ReceiveInteraction(reply)) => {
                    if let Some(state) = state_in(&reply, self.entity, true)?.filter(|state| state.time == self.due) {
                        self.due += self.every;
                        return Ok(Some(state));
                    }
                }
                Some(other) => decline_saves(&mut probe.federate, &other)?,
                None => return Ok(None),
            }
        }
    }
}

impl Iterator for Monitor {
    type Item = Result<EntityState>;

    fn next(&mut self) -> Option<Self::Item> {
        unless_stopped(self.step()).transpose()
    }
}

/// An operator's stop is an end like any other.
fn unless_stopped<T>(next: Result<Option<T>>) -> Result<Option<T>> {
    next.or_else(|exception| if exception.kind == ExceptionKind::FederationStopped { Ok(None) } else { Err(exception) })
}

/// What an entity sent with [`Context::send_to_module`](super::Context::send_to_module).
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ModuleMessage {
    /// Its timestamp.
    pub time: Time,
    /// Its sender.
    pub entity: EntityId,
    /// The message, as JSON.
    pub json: String,
}

impl ModuleMessage {
    /// The message as a type of yours.
    ///
    /// # Errors
    /// `CouldNotDecode`.
    pub fn decode<T: DeserializeOwned>(&self) -> Result<T> {
        decode(&self.json)
    }
}

/// An outside program that exchanges events with entities. From each message until its next call to
/// [`receive`](Self::receive), the model commits nothing that an answer could change. The hold goes when it is dropped,
/// or its process ends.
///
/// Run the model with `--with NAME` to have it wait for the module from the start, and give one answer every time.
#[derive(Debug)]
pub struct ExternalModule {
    probe: Probe,
    lookahead: Interval,
    /// What came with the last grant.
    inbox: VecDeque<ModuleMessage>,
}

impl ExternalModule {
    /// Joins as the module that has the builder's name. Its events come at least `lookahead` after the message that
    /// they answer, and at least one tick.
    ///
    /// # Errors
    /// As for [`Builder::join_federation_execution`].
    pub fn connect(builder: Builder, lookahead: Interval) -> Result<Self> {
        let lookahead = lookahead.max(ONE_TICK);
        let builder = builder.federate_type("external module").fom_text(MODULE.0, MODULE.1);
        let federate = builder.regulating(lookahead).constrained().join_federation_execution()?;
        Ok(Self { probe: Probe::new(federate, MESSAGE)?, lookahead, inbox: VecDeque::new() })
    }

    /// Lets time go on until the next message; `None` once the run is over. A save of the federation fails meanwhile.
    ///
    /// # Errors
    /// `ModelRefused` if the model has refused an event that was sent.
    pub fn receive(&mut self) -> Result<Option<ModuleMessage>> {
        unless_stopped(self.wait(&mut decline_saves))
    }

    /// As [`receive`](Self::receive), for a module that takes part in the federation's saves. `state` is all that it
    /// must remember, and a restore replaces it.
    ///
    /// # Errors
    /// As for [`receive`](Self::receive) and [`Federate::keep_in_saves`].
    pub fn receive_keeping<T: Serialize + DeserializeOwned>(&mut self, state: &mut T) -> Result<Option<ModuleMessage>> {
        unless_stopped(self.wait(&mut |federate, callback| federate.keep_in_saves(callback, state)))
    }

    /// Its next request lets go of the model, so it makes one only when all messages of the last grant are taken.
    fn wait(
        &mut self,
        otherwise: &mut dyn FnMut(&mut Federate, &Callback) -> Result<()>,
    ) -> Result<Option<ModuleMessage>> {
        while self.probe.federate.is_waiting_for_grant() || self.inbox.is_empty() && self.time() < Time::NEVER {
            if !self.probe.federate.is_waiting_for_grant() {
                self.probe.federate.next_message_request(Time::NEVER)?;
            }
            while let Some(callback) = self.probe.federate.next_before_grant()? {
                let Callback::ReceiveInteraction(message) = callback else {
                    otherwise(&mut self.probe.federate, &callback)?;
                    continue;
                };
                self.probe.is_for_me(&message)?;
                if message.is(MESSAGE) && message.get::<String>("Module")? == self.probe.federate.name() {
                    let (time, entity) =
                        (message.time().unwrap_or_default(), message.get::<i64>("Entity")? as EntityId);
                    self.inbox.push_back(ModuleMessage { time, entity, json: message.get("Message")? });
                }
            }
        }
        Ok(self.inbox.pop_front())
    }

    /// The time at which it holds the model.
    pub fn time(&self) -> Time {
        self.probe.federate.query_logical_time()
    }

    /// Schedules an event for an entity, after `delay` or after the lookahead if that is longer.
    ///
    /// # Errors
    /// If the RTI is gone.
    pub fn send(&mut self, entity: EntityId, delay: Interval, event: &impl Serialize) -> Result<()> {
        self.probe.send_command(entity, self.time() + delay.max(self.lookahead), event)
    }
}

/// Makes a save or a restore fail at once, for a federate whose user's state it would lack. Else all would wait for it.
fn decline_saves(federate: &mut Federate, callback: &Callback) -> Result<()> {
    match callback {
        Callback::InitiateFederateSave { .. } => {
            federate.federate_save_begun()?;
            federate.federate_save_not_complete()
        }
        Callback::InitiateFederateRestore { .. } => federate.federate_restore_not_complete(),
        _ => Ok(()),
    }
}
