//! What the RTI sends: answers and callbacks, in one ordered stream.

use std::sync::Arc;

use bytes::Bytes;

use crate::codec::{Malformed, Reader, Wire, messages, put_array, put_binary};
use crate::part::{Halt, Parcel, Progress};
use crate::status::{Status, Wait};
use crate::{
    AttributeHandle, Exception, FederateHandle, InteractionClassHandle, Interval, Joined, MessageRetractionHandle,
    Module, ObjectClassHandle, ObjectInstanceHandle, Order, Origin, RegionHandle, RestoreStatus, Restored, SaveStatus,
    Time, Transportation, Values,
};

type Attributes = Vec<AttributeHandle>;

messages! {
    /// What a call returns.
    Answer {
        /// Nothing.
        0 Done,
        /// The protocol version that the session speaks.
        1 Version { version: u32 },
        /// A snapshot.
        2 Status { status: Box<Status> },
        /// One entry for each waiting federate, by name.
        3 Waits { waits: Vec<Wait> },
        /// A federation's FOM.
        4 Modules { modules: Vec<Module> },
        /// Names.
        5 Names { names: Vec<String> },
        /// The federate has joined.
        6 Joined { joined: Box<Joined> },
        /// A federate's handle.
        7 Federate { federate: FederateHandle },
        /// A name.
        8 Name { name: String },
        /// The message is sent; it has a handle if that was in timestamp order.
        9 Sent { handle: Option<MessageRetractionHandle> },
        /// The object is registered, and the caller owns these of its attributes.
        10 Object { object: ObjectInstanceHandle, name: String, owned: Attributes },
        /// Attributes.
        11 Attributes { attributes: Attributes },
        /// Yes or no.
        12 Flag { value: bool },
        /// A time, unless it is undefined.
        13 Time { time: Option<Time> },
        /// An interval.
        14 Interval { interval: Interval },
        /// The region is created.
        15 Region { region: RegionHandle },
        /// Of the classes that a part subscribes to: those that nobody else has published, and each sender that its
        /// model did not wait for, with the class.
        70 Coupling { unpublished: Vec<String>, unawaited: Vec<(String, String)> },
    }
}

/// The field of an [`Answer`] of the expected kind: `expect_answer!(answer, Flag { value })`. At any other kind it
/// returns from the function with a `ProtocolViolation`.
#[doc(hidden)]
#[macro_export]
macro_rules! expect_answer {
    ($answer:expr, $kind:ident { $field:ident }) => {
        match $answer {
            $crate::Answer::$kind { $field, .. } => $field,
            other => $crate::refuse!(ProtocolViolation, "the RTI gave the wrong answer: {}", other.name()),
        }
    };
}

messages! {
    /// An answer or a callback. A callback may precede the answer to the call that caused it. A receiver ignores
    /// `Unknown`.
    Notice {
        /// The call with this ticket succeeded.
        0 Answer { ticket: u32, answer: Answer },
        /// The call with this ticket, which may be 0, was refused. `call` is its [`Call::name`](crate::Call::name).
        1 Refused { ticket: u32, call: String, exception: Exception },
        /// The federate is a member no longer, and nothing more comes. Its later calls raise the same exception.
        2 Dismissed { exception: Exception },
        /// Another federate was lost, and the federation goes on without it.
        3 FederateLost { federate: FederateHandle, name: String, reason: String },
        /// The federation ends at `time`: events before it happen. A part's LBTS rises to it and no further. Any
        /// other federate is dismissed with `FederationStopped` once it has all it can get.
        4 Stopping { time: Time },
        /// A joiner has brought new modules, to be merged in this order.
        5 ModulesAdded { modules: Vec<Module> },

        /// Confirm Synchronization Point Registration. A failure is `LabelNotUnique` or `SetMemberNotJoined`.
        10 SyncPointRegistered { label: String, failure: Option<String> },
        /// Announce Synchronization Point.
        11 AnnounceSyncPoint { label: String, tag: Bytes },
        /// Federation Synchronized, with those who achieved it without success.
        12 Synchronized { label: String, failed: Vec<FederateHandle> },
        /// Initiate Federate Save.
        13 InitiateSave { label: String, time: Option<Time> },
        /// Federation Saved, or Not Saved and why.
        14 Saved { failure: Option<String> },
        /// Federation Save Status Response.
        15 SaveStatuses { statuses: Vec<(FederateHandle, SaveStatus)> },
        /// Confirm Federation Restoration Request.
        16 RestoreRequested { label: String, failure: Option<String> },
        /// Federation Restore Begun.
        17 RestoreBegun,
        /// Initiate Federate Restore, with the handle that the federate will have afterwards.
        18 InitiateRestore { label: String, name: String, federate: FederateHandle },
        /// Federation Restored.
        19 Restored { restored: Box<Restored> },
        /// Federation Not Restored.
        20 NotRestored { reason: String },
        /// Federation Restore Status Response.
        21 RestoreStatuses { statuses: Vec<(FederateHandle, RestoreStatus)> },
        /// A piece of what the federate gave as `SaveState`; for a part, of what all parts of its model gave, in order.
        /// The pieces lie between `RestoreBegun` and `InitiateRestore`.
        22 SavedState { bytes: Bytes },

        /// Start, or Stop, Registration For Object Class.
        25 RegistrationAdvised { class: ObjectClassHandle, on: bool },
        /// Turn Interactions On, or Off.
        26 InteractionsAdvised { class: InteractionClassHandle, on: bool },
        /// Turn Updates On, or Off, For Object Instance.
        27 UpdatesAdvised { object: ObjectInstanceHandle, attributes: Attributes, on: bool },
        /// Attributes In, or Out Of, Scope.
        28 Scope { object: ObjectInstanceHandle, attributes: Attributes, in_scope: bool },

        /// Receive Interaction, as the subscribed `class` and in the `order` received. `values` may also hold a
        /// subclass's parameters, which the receiver leaves out.
        30 Interaction { class: InteractionClassHandle, order: Order, values: Values, tag: Bytes, origin: Origin },
        /// Reflect Attribute Values. One update comes as several if its attributes differ in order or transportation.
        31 Reflect { object: ObjectInstanceHandle, order: Order, values: Values, tag: Bytes, origin: Origin },
        /// Remove Object Instance. A retraction brings the object back. Reflections that sort before a timestamped
        /// removal may follow it.
        32 Remove { object: ObjectInstanceHandle, order: Order, tag: Bytes, origin: Origin },
        /// Discover Object Instance. The producer's name comes along, since it may have resigned.
        33 Discover {
            object: ObjectInstanceHandle, class: ObjectClassHandle, name: String, producer: FederateHandle,
            producer_name: Option<Arc<str>>,
        },
        /// Object Instance Name Reservation Succeeded, or Failed; `multiple` as in the call.
        34 NamesReserved { names: Vec<String>, multiple: bool, success: bool },
        /// Provide Attribute Value Update.
        35 ProvideUpdate { object: ObjectInstanceHandle, attributes: Attributes, tag: Bytes },
        /// Confirm Attribute Transportation Type Change if `changed`, else Report Attribute Transportation Type.
        36 AttributeTransportation {
            object: ObjectInstanceHandle, attributes: Attributes, transportation: Transportation, changed: bool,
        },
        /// Confirm Interaction Transportation Type Change if `changed`, else Report Interaction Transportation Type.
        37 InteractionTransportation {
            federate: FederateHandle, class: InteractionClassHandle, transportation: Transportation, changed: bool,
        },

        /// Request Attribute Ownership Assumption.
        40 RequestAssumption { object: ObjectInstanceHandle, attributes: Attributes, tag: Bytes },
        /// Request Divestiture Confirmation.
        41 RequestDivestitureConfirmation { object: ObjectInstanceHandle, attributes: Attributes },
        /// Attribute Ownership Acquisition Notification. The attributes have the FOM's order again.
        42 Acquired { object: ObjectInstanceHandle, attributes: Attributes, tag: Bytes },
        /// Attribute Ownership Unavailable.
        43 Unavailable { object: ObjectInstanceHandle, attributes: Attributes },
        /// Request Attribute Ownership Release.
        44 RequestRelease { object: ObjectInstanceHandle, attributes: Attributes, tag: Bytes },
        /// Confirm Attribute Ownership Acquisition Cancellation.
        45 AcquisitionCancelled { object: ObjectInstanceHandle, attributes: Attributes },
        /// Inform Attribute Ownership: a federate, [`FederateHandle::RTI`] or nobody.
        46 Ownership { object: ObjectInstanceHandle, attribute: AttributeHandle, owner: Option<FederateHandle> },

        /// Time Regulation Enabled.
        50 RegulationEnabled { time: Time },
        /// Time Constrained Enabled.
        51 ConstraintEnabled { time: Time },
        /// Time Advance Grant.
        52 Grant { time: Time },
        /// Request Retraction, with the message's timestamp and [`Origin::sender`]. It covers every reflection that
        /// came under the handle. `order` is that in which the message was received.
        53 RequestRetraction { handle: MessageRetractionHandle, time: Time, sender: Arc<str>, order: Order },

        /// For a part: another part's records. A part's `seen` counts every `Parcel`, and every `Interaction`,
        /// `Reflect`, `Remove` and `RequestRetraction` whose order is `Timestamp`.
        60 Parcel { parcel: Parcel },
        /// For a part: its LBTS.
        61 Progress { progress: Progress },
        /// For an optimistic part: someone outside its model takes tentative messages, so it may send them.
        62 TentativeWanted,
        /// For a part: where it must come to rest for a save or, with none, that it may go on.
        63 Halt { halt: Option<Halt> },
    }
}

impl Notice {
    /// Appends the notice to a frame.
    #[inline]
    pub fn write(&self, frame: &mut Vec<u8>) {
        self.put(frame);
    }

    /// Appends an `Interaction` from borrowed parts.
    #[inline]
    pub fn write_interaction(
        frame: &mut Vec<u8>,
        class: InteractionClassHandle,
        order: Order,
        values: &[u8],
        tag: &[u8],
        origin: &Origin,
    ) {
        write_delivery(frame, (30, class), order, values, tag, origin);
    }

    /// Appends a `Reflect` from borrowed parts.
    #[inline]
    pub fn write_reflection(
        frame: &mut Vec<u8>,
        object: ObjectInstanceHandle,
        order: Order,
        values: &[u8],
        tag: &[u8],
        origin: &Origin,
    ) {
        write_delivery(frame, (31, object), order, values, tag, origin);
    }

    /// The notices in `frame`; ends after the first error.
    pub fn read_all(frame: Bytes) -> impl Iterator<Item = Result<Self, Malformed>> {
        Reader::all(frame)
    }
}

#[inline]
fn write_delivery(
    frame: &mut Vec<u8>,
    (code, subject): (u32, impl Wire),
    order: Order,
    values: &[u8],
    tag: &[u8],
    origin: &Origin,
) {
    put_array(frame, 6);
    code.put(frame);
    subject.put(frame);
    order.put(frame);
    put_binary(frame, values);
    put_binary(frame, tag);
    origin.put(frame);
}
