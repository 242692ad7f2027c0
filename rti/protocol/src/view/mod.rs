//! The view: what one federate knows and may do next.
//!
//! It is kept from the federate's own calls and from the notices that it has *taken*, not those that have merely
//! arrived and wait in its [`Inbox`]. So the rules hold from the federate's point of view, however far the RTI is
//! ahead, and a send, update or advance that passes here needs no answer.
//!
//! A client [checks](View::check) a call, makes it, and [records](View::record) its success. It passes each notice
//! through [`View::take`] at the moment when the federate's code gets it. Nothing here waits or reads a clock.

mod inbox;
mod objects;
mod regions;
mod stamps;

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use tidewarp_fom::{Fom, FomError, Handle};

use crate::{
    Advance, Answer, AttributeHandle, Call, Clock, DimensionHandle, Exception, ExceptionKind, FederateHandle,
    InteractionClassHandle, Joined, MessageRetractionHandle, Module, Notice, ObjectClassHandle, ObjectInstanceHandle,
    Order, Origin, RegionHandle, RemovedObject, ResignAction, Restored, Stamp, Tag, Time, refuse,
};
pub use inbox::Inbox;
use objects::{Came, Removal};
pub use objects::{Object, Objects};
pub use regions::Regions;
use stamps::Stamps;

type Result<T = ()> = std::result::Result<T, Exception>;

/// How many federates' names are kept, to spare a round trip.
const MAX_NAMES: usize = 16_384;

/// One joined federate, as it sees itself and its federation.
pub struct View {
    handle: FederateHandle,
    name: String,
    fom: Fom,
    clock: Clock,
    phase: Phase,
    resign_action: ResignAction,
    /// The published interaction classes, each with the order in which it is sent.
    published: BTreeMap<InteractionClassHandle, Order>,
    objects: Objects,
    regions: Regions,
    stamps: Stamps,
    /// How many retractions the federate has taken. Each advance says so, and FQR grants no time past any other.
    retractions_seen: u64,
    federate_names: HashMap<FederateHandle, String>,
    /// A refusal that matters only if the restore under way fails.
    overtaken: Option<Exception>,
    /// What the federate gave the save that is being restored.
    saved_state: Vec<u8>,
}

/// Where the federate stands in a save or a restore: from the callback that begins one to that which ends it.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Running,
    Saving,
    Restoring,
}

/// What it knows.
impl View {
    /// The view of a federate that has just joined.
    pub fn new(joined: &Joined) -> Result<Self> {
        let fom = Fom::from_modules(&joined.modules).map_err(fom_exception)?;
        let resign_action = fom.switches().automatic_resign_action.unwrap_or(ResignAction::CancelThenDeleteThenDivest);
        let clock = Clock { tick: joined.tick, ..Clock::default() };
        Ok(Self { clock, ..Self::empty(joined.federate, joined.name.clone(), fom, resign_action) })
    }

    /// A federate that has declared, sent and learnt nothing. Joining and restoring both start from here.
    fn empty(handle: FederateHandle, name: String, fom: Fom, resign_action: ResignAction) -> Self {
        Self {
            handle,
            name,
            fom,
            clock: Clock::default(),
            phase: Phase::Running,
            resign_action,
            published: BTreeMap::new(),
            objects: Objects::default(),
            regions: Regions::default(),
            stamps: Stamps::default(),
            retractions_seen: 0,
            federate_names: HashMap::new(),
            overtaken: None,
            saved_state: Vec::new(),
        }
    }

    /// The federate's handle.
    pub fn handle(&self) -> FederateHandle {
        self.handle
    }

    /// The federate's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The federation's FOM.
    #[inline]
    pub fn fom(&self) -> &Fom {
        &self.fom
    }

    /// The federate's time, promises and pending requests.
    #[inline]
    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    /// The automatic resign directive.
    pub fn resign_action(&self) -> ResignAction {
        self.resign_action
    }

    /// The objects that the federate knows.
    #[inline]
    pub fn objects(&self) -> &Objects {
        &self.objects
    }

    /// The regions that the federate has created.
    pub fn regions(&self) -> &Regions {
        &self.regions
    }

    /// What the federate gave the save that is being restored.
    pub fn saved_state(&self) -> &[u8] {
        &self.saved_state
    }

    /// Whether the federate publishes this very class.
    pub fn publishes(&self, class: InteractionClassHandle) -> bool {
        self.published.contains_key(&class)
    }

    /// Another federate's name, if the RTI has mentioned it lately.
    pub fn federate_name(&self, federate: FederateHandle) -> Option<&str> {
        if federate == FederateHandle::RTI {
            return Some("HLAmanager");
        }
        self.federate_names.get(&federate).map(String::as_str)
    }
}

/// What it may do.
impl View {
    /// Checks that the ordinary services are open to the federate.
    #[inline]
    pub fn check_running(&self) -> Result {
        match self.phase {
            Phase::Running => Ok(()),
            Phase::Saving => {
                refuse!(SaveInProgress, "a save is under way; do your part, and take callbacks until it ends")
            }
            Phase::Restoring => {
                refuse!(RestoreInProgress, "a restore is under way; do your part, and take callbacks until it ends")
            }
        }
    }

    /// Refuses a call that the RTI might accept only because it is ahead of the federate. The rest of a call's checks
    /// are the RTI's. A message is checked by the verb that stamps it.
    #[inline]
    pub fn check(&self, call: &Call) -> Result {
        if is_ordinary(call) {
            self.check_running()?;
        }
        match call {
            // The RTI may have given the federate an attribute whose notification still waits in the inbox.
            Call::DivestUnconditionally { object, attributes }
            | Call::DivestNegotiated { object, attributes, .. }
            | Call::ConfirmDivestiture { object, attributes, .. }
            | Call::CancelDivestiture { object, attributes }
            | Call::DivestIfWanted { object, attributes }
            | Call::DenyRelease { object, attributes }
            | Call::ChangeAttributeOrder { object, attributes, .. }
            | Call::ChangeAttributeTransportation { object, attributes, .. } => {
                self.objects.find(*object)?.order_of(&self.fom, attributes).map(drop)
            }
            Call::Retract { handle } => self.check_retraction(*handle),
            _ => self.clock_after(call).map(drop),
        }
    }

    /// The clock as the call would leave it.
    #[inline]
    fn clock_after(&self, call: &Call) -> Result<Clock> {
        let mut clock = self.clock;
        match *call {
            Call::Advance { advance, time, .. } => clock.request(advance, time)?,
            Call::EnableRegulation { lookahead } => clock.enable_regulation(lookahead)?,
            Call::DisableRegulation => clock.disable_regulation()?,
            Call::EnableConstraint => clock.enable_constraint()?,
            Call::DisableConstraint => clock.disable_constraint()?,
            Call::SetAsynchronous { on } => clock.set_asynchronous(on)?,
            Call::ModifyLookahead { lookahead } => clock.modify_lookahead(lookahead)?,
            _ => {}
        }
        Ok(clock)
    }

    fn check_retraction(&self, handle: MessageRetractionHandle) -> Result {
        self.clock.check_regulating()?;
        // A message that is another's, or is no longer remembered, is left for the RTI to refuse.
        let stamp = self.stamps.time_of(handle.serial).filter(|_| handle.federate == self.handle);
        // Not strict: a message stamped at the floor may be delivered already, under TARA or NERA.
        if let Some(stamp) = stamp.filter(|stamp| Tag::at(*stamp) <= self.clock.floor()) {
            let [stamp, floor] = [stamp, self.clock.floor().time].map(|time| self.clock.tick.format_time(time));
            refuse!(
                MessageCanNoLongerBeRetracted,
                "message {handle} is stamped {stamp}, and the federate has promised all up to {floor}; \
                 retract before advancing"
            );
        }
        Ok(())
    }

    /// Whether the call belongs to a save or a restore that another federate has made fail. For this one that lasts
    /// until it takes the notice which says so, so the call is legal, and has nothing left to do.
    pub fn is_moot(&self, call: &Call, inbox: &Inbox) -> bool {
        phase_of(call) == Some(self.phase) && inbox.has_failed_save_or_restore()
    }

    /// The call that asks for an advance.
    #[inline]
    pub fn advance(&self, advance: Advance, time: Time) -> Call {
        Call::Advance { advance, time, retractions_seen: self.retractions_seen }
    }

    /// Checks that the class is published, and returns the order in which it is sent.
    #[inline]
    pub fn interaction_order(&self, class: InteractionClassHandle) -> Result<Order> {
        match self.published.get(&class) {
            Some(order) => Ok(*order),
            None => refuse!(
                InteractionClassNotPublished,
                "the federate does not publish `{}`; publish that very class before sending it",
                self.fom.get(class).map_or("", |class| &class.name)
            ),
        }
    }

    /// Checks the time of the next message, and stamps it. The serial is 0 unless it goes in timestamp order.
    #[inline]
    pub fn stamp(&self, order: Order, time: Option<Time>) -> Result<Option<Stamp>> {
        let Some(time) = time else { return Ok(None) };
        let mut serial = 0;
        // In receive order a timestamp is only carried along, so any time will do.
        if order == Order::Timestamp && self.clock.is_regulating() {
            self.clock.check_stamp(time)?;
            serial = self.stamps.next_serial();
        }
        Ok(Some(Stamp { time, serial, rank: None }))
    }

    /// As [`Self::stamp`], for an update. It may not lie after the federate's own deletion of the object (6.10 i).
    #[inline]
    pub fn stamp_update(&self, object: &Object, order: Order, time: Option<Time>) -> Result<Option<Stamp>> {
        let stamp = self.stamp(order, time)?;
        if let Some(deleted) = object.deleted_by(self.handle)
            && stamp.is_some_and(|stamp| stamp.serial > 0 && stamp.time > deleted)
        {
            let (name, time) = (object.name(), self.clock.tick.format_time(deleted));
            refuse!(InvalidLogicalTime, "the federate has deleted `{name}` at {time}; stamp the update no later");
        }
        Ok(stamp)
    }

    /// The handle by which the message with this stamp is retracted, if it goes in timestamp order.
    #[inline]
    pub fn retraction_handle(&self, stamp: Option<Stamp>) -> Option<MessageRetractionHandle> {
        let serial = stamp?.serial;
        (serial > 0).then_some(MessageRetractionHandle { federate: self.handle, serial })
    }
}

/// What its own calls change.
impl View {
    /// Notes a call that has passed [`Self::check`] and has succeeded, or has left without asking for an answer.
    #[inline]
    pub fn record(&mut self, call: &Call, answer: &Answer, inbox: &mut Inbox) {
        self.clock = self.clock_after(call).unwrap_or(self.clock);
        let me = self.handle;
        match (call, answer) {
            (Call::SetAutomaticResign { action }, _) => self.resign_action = *action,
            (Call::FederateName { federate }, Answer::Name { name }) => self.remember_name(*federate, name),

            (Call::PublishInteraction { class }, _) => self.publish(*class),
            (Call::UnpublishInteraction { class }, _) => _ = self.published.remove(class),
            (Call::ChangeInteractionOrder { class, order }, _) => _ = self.published.insert(*class, *order),
            (Call::UnpublishAttributes { class, attributes }, _) => self.unpublish(*class, attributes, answer, inbox),

            (Call::Register { class, .. }, Answer::Object { object, name, owned }) => {
                self.objects.insert(*object, *class, name, with_orders(&self.fom, owned));
            }
            (Call::SendInteraction { stamp, .. } | Call::Update { stamp, .. }, _) => _ = self.record_sent(*stamp),
            (Call::Delete { object, stamp, .. }, _) => {
                let sent = self.record_sent(*stamp).zip(*stamp);
                self.objects
                    .remove(*object, sent.map(|(by, stamp)| Removal { by, time: stamp.time, came: Came::Early }));
            }
            (Call::LocalDelete { object }, _) => self.forget(*object),
            (Call::ChangeAttributeOrder { object, attributes, order }, _) => {
                self.objects.own(*object, attributes.iter().map(|attribute| (*attribute, *order)));
            }
            (Call::DivestUnconditionally { object, attributes }, _)
            | (Call::ConfirmDivestiture { object, attributes, .. }, _)
            | (Call::DivestIfWanted { object, .. }, Answer::Attributes { attributes }) => {
                self.objects.divest(*object, attributes);
            }

            (Call::Retract { handle }, _) => self.objects.retract(*handle),
            // What it has deleted at a later time is gone for it at once (6.14 c).
            (Call::DisableRegulation, _) => self.objects.end_early(|deleter| deleter == me),
            // So is what a flush has removed ahead of time (6.15 c).
            (Call::DisableConstraint, _) => self.objects.end_early(|deleter| deleter != me),

            (Call::CreateRegion { dimensions }, Answer::Region { region }) => self.regions.create(*region, dimensions),
            (Call::CommitRegions { regions }, _) => self.regions.commit(regions),
            (Call::DeleteRegion { region }, _) => self.regions.delete(*region),
            _ => {}
        }
    }

    /// As [`Self::record`], for a message that was written from borrowed bytes. Returns its retraction handle.
    #[inline]
    pub fn record_sent(&mut self, stamp: Option<Stamp>) -> Option<MessageRetractionHandle> {
        let handle = self.retraction_handle(stamp)?;
        self.stamps.push(stamp?.time, self.clock.time);
        Some(handle)
    }

    /// Notes that the federate publishes this class. One that it published before keeps its order.
    pub fn publish(&mut self, class: InteractionClassHandle) {
        if let Some(declared) = self.fom.get(class) {
            self.published.entry(class).or_insert(declared.order);
        }
    }

    /// To unpublish an attribute is to give it up, in every object that is known as this class (5.3).
    fn unpublish(
        &mut self,
        class: ObjectClassHandle,
        named: &Option<Vec<AttributeHandle>>,
        answer: &Answer,
        inbox: &mut Inbox,
    ) {
        let went_along =
            |attribute| matches!(answer, Answer::Attributes { attributes } if attributes.contains(&attribute));
        let stays =
            |attribute| named.as_ref().is_some_and(|named| !named.contains(&attribute) && !went_along(attribute));
        self.objects.retain_owned(class, stays);
        // The RTI has also divested what the federate has acquired but has not yet been told of.
        inbox.retain_acquired(|object, attribute| {
            stays(attribute) || self.objects.recall(object).is_none_or(|known| known.class() != class)
        });
    }

    /// Set Range Bounds, which the RTI hears of only at the commit.
    pub fn set_range_bounds(&mut self, region: RegionHandle, dimension: DimensionHandle, range: Range<u64>) -> Result {
        self.regions.set_range(&self.fom, region, dimension, range)
    }

    /// Forgets an object for good.
    pub fn forget(&mut self, object: ObjectInstanceHandle) {
        self.objects.remove(object, None);
    }
}

/// What the RTI's notices change.
impl View {
    /// Takes a notice, and returns whether it still means anything to the federate. It may have crossed one of the
    /// federate's calls, and is then cut down to what that call has left.
    ///
    /// # Errors
    /// The notice refuses a call that did not wait for an answer, or makes no sense.
    #[inline]
    pub fn take(&mut self, notice: &mut Notice, inbox: &mut Inbox) -> Result<bool> {
        match notice {
            Notice::Interaction { class, .. } => self.check_in_fom(*class)?,
            Notice::Reflect { .. } => {}
            Notice::Grant { time } => {
                self.clock.grant(*time);
                self.objects.reach(*time);
            }
            _ => return self.take_rare(notice, inbox),
        }
        Ok(true)
    }

    /// Apart from [`Self::take`], so that what is inlined there stays short.
    fn take_rare(&mut self, notice: &mut Notice, inbox: &mut Inbox) -> Result<bool> {
        match notice {
            Notice::Refused { call, exception, .. } => self.take_refusal(call, exception)?,
            Notice::ModulesAdded { modules } => self.merge(modules)?,
            Notice::FederateLost { federate, name, .. } => self.remember_name(*federate, name),

            Notice::RegulationEnabled { time } => {
                self.clock.regulation_enabled(*time);
                self.objects.reach(*time);
            }
            Notice::ConstraintEnabled { .. } => self.clock.constraint_enabled(),
            Notice::RequestRetraction { handle, .. } => {
                self.retractions_seen += 1;
                self.objects.retract(*handle);
            }

            Notice::Discover { object, class, name, producer, producer_name } => {
                self.discover(*object, *class, name)?;
                if let Some(producer_name) = producer_name {
                    self.remember_name(*producer, producer_name);
                }
            }
            // The federate may have deleted the object since the RTI issued one of these.
            Notice::Remove { object, .. } | Notice::Scope { object, .. } | Notice::RequestAssumption { object, .. }
                if self.objects.living(*object).is_none() =>
            {
                return Ok(false);
            }
            Notice::Remove { object, order, origin, .. } => self.take_removal(*object, *order, origin),
            Notice::Acquired { object, attributes, .. } => {
                self.objects.own(*object, with_orders(&self.fom, attributes));
                return Ok(!attributes.is_empty() && self.objects.living(*object).is_some());
            }
            // A request to an owner may have crossed a divestiture, and an answer to it would be refused.
            Notice::ProvideUpdate { object, attributes, .. }
            | Notice::UpdatesAdvised { object, attributes, .. }
            | Notice::RequestDivestitureConfirmation { object, attributes }
            | Notice::RequestRelease { object, attributes, .. } => {
                attributes.retain(|attribute| self.objects.owns(*object, *attribute));
                return Ok(!attributes.is_empty());
            }

            Notice::InitiateSave { .. } => self.phase = Phase::Saving,
            Notice::Saved { .. } => self.phase = Phase::Running,
            Notice::RestoreBegun | Notice::InitiateRestore { .. } => self.phase = Phase::Restoring,
            Notice::SavedState { bytes } => self.saved_state.extend_from_slice(bytes),
            Notice::Restored { restored } => self.restore(std::mem::take(restored))?,
            Notice::NotRestored { .. } => {
                self.saved_state = Vec::new();
                self.phase = Phase::Running;
                // The call was lost after all, so its refusal is the next thing that the federate hears.
                if let Some(exception) = self.overtaken.take() {
                    inbox.put_back(Notice::Refused { ticket: 0, call: String::new(), exception });
                }
            }
            _ => {}
        }
        Ok(true)
    }

    /// Takes the notice `ModulesAdded`.
    pub fn merge(&mut self, modules: &[Module]) -> Result {
        self.fom.merge(modules).map(drop).map_err(fom_exception)
    }

    /// Takes the discovery of an object.
    pub fn discover(&mut self, object: ObjectInstanceHandle, class: ObjectClassHandle, name: &str) -> Result {
        self.check_in_fom(class)?;
        self.objects.insert(object, class, name, []);
        Ok(())
    }

    fn take_removal(&mut self, object: ObjectInstanceHandle, order: Order, origin: &Origin) {
        let came = match (order, self.clock.advance) {
            (Order::Receive, _) => Came::InReceiveOrder,
            // A flush delivers what lies ahead of the time that it grants.
            (Order::Timestamp, Some((Advance::Fqr, _))) => Came::Early,
            (Order::Timestamp, _) => Came::InTimestampOrder,
        };
        self.objects.remove(object, origin.retraction().zip(origin.time).map(|(by, time)| Removal { by, time, came }));
    }

    /// The RTI has refused a call that did not wait for an answer.
    fn take_refusal(&mut self, call: &str, exception: &Exception) -> Result {
        // No grant will come, so the federate may ask again.
        if call == "Advance" {
            self.clock.advance = None;
        }
        match exception.kind {
            // The update crossed the object's removal, whose callback tells the federate.
            ExceptionKind::ObjectInstanceNotKnown => Ok(()),
            // A restore that succeeds undoes the call in any case.
            ExceptionKind::RestoreInProgress if self.phase == Phase::Restoring => {
                self.overtaken.get_or_insert_with(|| exception.clone());
                Ok(())
            }
            _ => Err(exception.clone()),
        }
    }

    /// Replaces the whole view, so that nothing of the time after the save survives.
    fn restore(&mut self, restored: Restored) -> Result {
        if restored.modules != self.fom.modules() {
            self.fom = Fom::from_modules(&restored.modules).map_err(fom_exception)?;
        }
        // An RTI of an earlier release tells neither name nor resign action.
        let name = if restored.name.is_empty() { self.name.clone() } else { restored.name };
        let resign_action = restored.resign_action.unwrap_or(self.resign_action);
        *self = Self {
            clock: restored.clock,
            published: restored.interactions.into_iter().collect(),
            regions: Regions::restored(&restored.regions),
            stamps: Stamps::restored(restored.serial, &restored.stamps),
            ..Self::empty(restored.federate, name, self.fom.clone(), resign_action)
        };
        self.objects.reach(self.clock.time);
        // The removed ones first, since a living object may have taken the name of one.
        for RemovedObject { object: known, by, time } in restored.removed {
            // The save does not say how a removal came. Only a deleter or a constrained federate has had it by its
            // time.
            let keeps_time = by.federate == self.handle || self.clock.constrained;
            let came = if keeps_time { Came::Early } else { Came::InReceiveOrder };
            self.check_in_fom(known.class)?;
            self.objects.insert(known.object, known.class, &known.name, known.owned);
            self.objects.remove(known.object, Some(Removal { by, time, came }));
        }
        for known in restored.objects {
            self.check_in_fom(known.class)?;
            self.objects.insert(known.object, known.class, &known.name, known.owned);
        }
        Ok(())
    }

    fn remember_name(&mut self, federate: FederateHandle, name: &str) {
        // A name that is dropped costs one round trip, so nothing finer is worth its upkeep.
        if self.federate_names.len() >= MAX_NAMES {
            self.federate_names.clear();
        }
        self.federate_names.insert(federate, name.into());
    }

    /// Checks a handle from the RTI before anyone uses it as an index.
    #[inline]
    fn check_in_fom(&self, class: impl Handle) -> Result {
        if self.fom.get(class).is_none() {
            refuse!(ProtocolViolation, "the RTI named a class that its FOM does not have");
        }
        Ok(())
    }
}

/// Whether a save or a restore shuts the call out, as it does all but its own steps and those that change nothing.
#[inline]
fn is_ordinary(call: &Call) -> bool {
    let is_always_open = matches!(
        call,
        Call::Ping
            | Call::Resign { .. }
            | Call::SetAutomaticResign { .. }
            | Call::FederateHandle { .. }
            | Call::FederateName { .. }
            | Call::QuerySaveStatus
            | Call::QueryRestoreStatus
    );
    !is_always_open && phase_of(call).is_none()
}

/// The phase that a call is a step of.
#[inline]
fn phase_of(call: &Call) -> Option<Phase> {
    match call {
        Call::SaveBegun | Call::SaveState { .. } | Call::SaveComplete { .. } | Call::AbortSave => Some(Phase::Saving),
        Call::RestoreComplete { .. } | Call::AbortRestore => Some(Phase::Restoring),
        _ => None,
    }
}

/// These attributes with the FOM's order, which each has when it comes to an owner.
fn with_orders(fom: &Fom, attributes: &[AttributeHandle]) -> impl Iterator<Item = (AttributeHandle, Order)> {
    attributes.iter().filter_map(|&attribute| Some((attribute, fom.get(attribute)?.order)))
}

/// The standard's exception for a FOM module that cannot be used.
pub fn fom_exception(error: FomError) -> Exception {
    let kind = match error {
        FomError::Unreadable(_) => ExceptionKind::CouldNotOpenFDD,
        FomError::Conflict { .. } => ExceptionKind::InconsistentFDD,
        _ => ExceptionKind::ErrorReadingFDD,
    };
    Exception::new(kind, error.to_string())
}
