//! A joined federate. Each group of services has a file; this one holds the state that they share.
//!
//! The federate mirrors what the RTI knows of it, fed with its own calls and with the callbacks that it has *taken*.
//! So the rules hold from the federate's point of view, however far the RTI is ahead, and a send, update or advance that
//! passes the mirror's checks needs no answer.

mod callbacks;
mod declarations;
mod federation;
mod objects;
mod ownership;
mod regions;
mod saving;
mod sending;
mod support;
mod time;

use std::collections::{BTreeMap, HashMap};

use tidewarp_fom::Fom;
use tidewarp_protocol::{Answer, Call, Clock, Join, refuse};

use super::builder::fom_exception;
use super::designator::Member;
use super::message::Packer;
use super::objects::Objects;
use super::session::{Session, ask};
use super::stamps::Stamps;
use super::{
    AttributeHandle, Designator, Exception, FederateHandle, InteractionClassHandle, ObjectClassHandle,
    ObjectInstanceHandle, Order, ParameterHandle, RegionHandle, ResignAction, Result,
};
use regions::Region;

/// A member of a federation, with the standard's services as methods. See the [module](super) for an example.
///
/// Sends, updates and advances are checked here, and travel in batches without waiting for the RTI. A batch leaves
/// before the federate waits, and within milliseconds in any case. Every other service returns when the RTI has acted.
/// Dropping a federate resigns it, and everything that it sent is still delivered.
///
/// # Errors
///
/// A refused call changes nothing. Besides the exceptions that it names, any service can fail with these:
///
/// | [`kind`](super::ExceptionKind) | when |
/// | --- | --- |
/// | `NameNotFound`, `ObjectInstanceNotKnown`, or one that ends in `NotDefined` | a [`Designator`] stands for nothing |
/// | `SaveInProgress`, `RestoreInProgress` | between the callbacks that begin and end one |
/// | `LimitExceeded` | a stated limit is reached |
/// | `FederateNotExecutionMember` | the federate has resigned |
/// | `FederationStopped`, `FederationFailed` | an operator or a lost federate has ended the federation |
/// | `NotConnected` | the RTI is lost for good, or has dropped the federate |
#[doc(alias = "RTIambassador")]
pub struct Federate {
    session: Session,
    federation: String,
    name: String,
    handle: FederateHandle,
    fom: Fom,
    clock: Clock,
    phase: Phase,
    stamps: Stamps,
    retractions_seen: u64,
    /// Whether the RTI has heard that the federate waits for callbacks.
    listening: bool,
    /// A refusal that matters only if the restore under way fails.
    overtaken: Option<Exception>,
    resign_action: ResignAction,
    /// The published interaction classes, each with the order in which it is sent.
    published: BTreeMap<InteractionClassHandle, Order>,
    objects: Objects,
    regions: HashMap<RegionHandle, Region>,
    federate_names: HashMap<FederateHandle, String>,
    parameters: Packer<ParameterHandle>,
    attributes: Packer<AttributeHandle>,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Running,
    Saving,
    Restoring,
}

impl Federate {
    pub(super) fn join(mut session: Session, join: Join) -> Result<Self> {
        let federation = join.federation.clone();
        let joined = ask!(session, Call::Join { join: join.into() }, Joined { joined } => *joined);
        let fom = Fom::from_modules(&joined.modules).map_err(fom_exception)?;
        Ok(Self {
            session,
            federation,
            name: joined.name,
            handle: joined.federate,
            clock: Clock { tick: joined.tick, ..Clock::default() },
            phase: Phase::Running,
            stamps: Stamps::default(),
            retractions_seen: 0,
            listening: false,
            overtaken: None,
            resign_action: fom.switches().automatic_resign_action.unwrap_or(ResignAction::CancelThenDeleteThenDivest),
            fom,
            published: BTreeMap::new(),
            objects: Objects::default(),
            regions: HashMap::new(),
            federate_names: HashMap::new(),
            parameters: Packer::new(),
            attributes: Packer::new(),
        })
    }

    /// Checks that the ordinary services are open to the federate.
    #[inline]
    fn check_running(&self) -> Result<()> {
        self.session.check_open()?;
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

    /// Calls an ordinary service, and waits for its answer.
    fn call(&mut self, call: Call) -> Result<Answer> {
        self.check_running()?;
        self.session.call(call)
    }

    /// As [`Self::call`], for a service that returns nothing.
    fn act(&mut self, call: Call) -> Result<()> {
        self.call(call).map(drop)
    }

    fn members(
        &self,
        class: ObjectClassHandle,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
    ) -> Result<Vec<AttributeHandle>> {
        let resolved = attributes.into_iter().map(|it| AttributeHandle::resolve(&self.fom, class, it.key()));
        let mut attributes = resolved.collect::<Result<Vec<_>>>()?;
        attributes.sort_unstable();
        attributes.dedup();
        Ok(attributes)
    }

    fn class_members(
        &self,
        class: impl Designator<ObjectClassHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
    ) -> Result<(ObjectClassHandle, Vec<AttributeHandle>)> {
        let class = class.key().find(&self.fom)?;
        Ok((class, self.members(class, attributes)?))
    }

    fn object_members(
        &self,
        object: impl Designator<ObjectInstanceHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
    ) -> Result<(ObjectInstanceHandle, Vec<AttributeHandle>)> {
        let (object, known) = self.objects.find(object.key())?;
        Ok((object, self.members(known.class, attributes)?))
    }

    fn object_member(
        &self,
        object: impl Designator<ObjectInstanceHandle>,
        attribute: impl Designator<AttributeHandle>,
    ) -> Result<(ObjectInstanceHandle, AttributeHandle)> {
        let (object, known) = self.objects.find(object.key())?;
        Ok((object, AttributeHandle::resolve(&self.fom, known.class, attribute.key())?))
    }

    /// As [`Self::object_members`], for attributes that the federate must own.
    fn owned_members(
        &self,
        object: impl Designator<ObjectInstanceHandle>,
        attributes: impl IntoIterator<Item = impl Designator<AttributeHandle>>,
    ) -> Result<(ObjectInstanceHandle, Vec<AttributeHandle>)> {
        let (object, known) = self.objects.find(object.key())?;
        let attributes = self.members(known.class, attributes)?;
        self.check_running()?;
        known.order_of(&self.fom, &attributes)?;
        Ok((object, attributes))
    }
}

impl std::fmt::Debug for Federate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "Federate({:?} in {:?} at {})",
            self.name,
            self.federation,
            self.clock.tick.format_time(self.clock.time)
        )
    }
}
