//! What a federate, or a tool, sends to the RTI.

use bytes::Bytes;

use crate::codec::{Malformed, Reader, Wire, messages, put_array, put_binary};
use crate::part::{Parcel, Report};
use crate::{
    Advance, Advisory, AttributeHandle, AttributeRegions, DimensionHandle, Extent, FederateHandle, FederationOptions,
    InteractionClassHandle, Interval, Join, MessageRetractionHandle, Module, ObjectClassHandle, ObjectInstanceHandle,
    Order, RegionHandle, ResignAction, Stamp, Steering, Time, Transportation, Values,
};

type Attributes = Vec<AttributeHandle>;
type Regions = Vec<RegionHandle>;

messages! {
    /// A service call. Unless its text names another [`Answer`](crate::Answer), the answer is `Done`.
    Call {
        /// Opens every session, with [`VERSION`](crate::VERSION). Other calls may follow without waiting.
        /// Answer: `Version`.
        0 Hello { version: u32 },
        /// Does nothing. Its answer follows everything that earlier calls caused.
        1 Ping,
        /// Answer: `Status`, of one federation or of all that the session may watch.
        2 Status { federation: Option<String> },
        /// Answer: `Waits`.
        3 Why { federation: String },
        /// Needs the right to control. Answer: `Time`, the time that nobody may now pass.
        4 Steer { federation: String, steering: Steering },
        /// Answer: `Modules`.
        5 Modules { federation: String },

        /// Create Federation Execution. It stays until it is destroyed.
        10 Create { federation: String, modules: Vec<Module>, options: FederationOptions },
        /// Destroy Federation Execution.
        11 Destroy { federation: String },
        /// List Federation Executions. Answer: `Names`.
        12 ListFederations,
        /// Join Federation Execution. Answer: `Joined`.
        13 Join { join: Box<Join> },
        /// Resign Federation Execution. With a `failure` it counts as a loss, for that reason.
        14 Resign { action: ResignAction, failure: Option<String> },
        /// Set Automatic Resign Directive.
        15 SetAutomaticResign { action: ResignAction },
        /// Get Federate Handle. Answer: `Federate`.
        16 FederateHandle { name: String },
        /// Get Federate Name. Answer: `Name`.
        17 FederateName { federate: FederateHandle },
        /// The federate has begun to wait for callbacks. Sent once, it lets a federation that expects this federate
        /// start sooner, should it never use time.
        18 Listening,
        /// Register Federation Synchronization Point; for everyone, late joiners too, if `federates` is empty.
        20 RegisterSyncPoint { label: String, tag: Bytes, federates: Vec<FederateHandle> },
        /// Synchronization Point Achieved.
        21 AchieveSyncPoint { label: String, success: bool },

        /// Request Federation Save.
        22 RequestSave { label: String, time: Option<Time> },
        /// Federate Save Begun.
        23 SaveBegun,
        /// Federate Save Complete, or Not Complete.
        24 SaveComplete { success: bool },
        /// Abort Federation Save.
        25 AbortSave,
        /// Query Federation Save Status. The notice `SaveStatuses` follows.
        26 QuerySaveStatus,
        /// Request Federation Restore.
        27 RequestRestore { label: String },
        /// Federate Restore Complete, or Not Complete.
        28 RestoreComplete { success: bool },
        /// Abort Federation Restore.
        29 AbortRestore,
        /// Query Federation Restore Status. The notice `RestoreStatuses` follows.
        30 QueryRestoreStatus,

        /// Publish Interaction Class.
        35 PublishInteraction { class: InteractionClassHandle },
        /// Unpublish Interaction Class.
        36 UnpublishInteraction { class: InteractionClassHandle },
        /// Subscribe Interaction Class, With Regions if there are any. A passive one triggers no advisory.
        37 SubscribeInteraction { class: InteractionClassHandle, passive: bool, regions: Option<Regions> },
        /// Unsubscribe Interaction Class, or only these regions.
        38 UnsubscribeInteraction { class: InteractionClassHandle, regions: Option<Regions> },
        /// Publish Object Class Attributes.
        39 PublishAttributes { class: ObjectClassHandle, attributes: Attributes },
        /// Unpublish Object Class Attributes, or the whole class. Answer: `Done`, or `Attributes` if the privilege to
        /// delete went along without being named.
        40 UnpublishAttributes { class: ObjectClassHandle, attributes: Option<Attributes> },
        /// Subscribe Object Class Attributes.
        41 SubscribeAttributes { class: ObjectClassHandle, attributes: Attributes, passive: bool },
        /// Unsubscribe Object Class Attributes, or the whole class.
        42 UnsubscribeAttributes { class: ObjectClassHandle, attributes: Option<Attributes> },
        /// Enables or disables an advisory switch.
        43 SetAdvisory { advisory: Advisory, on: bool },
        /// Subscribes passively to every class but the management classes, also to those of modules that come later.
        44 SubscribeAll,

        /// Send Interaction, With Regions if there are any. Answer: `Sent`.
        45 SendInteraction {
            class: InteractionClassHandle, values: Values, tag: Bytes, stamp: Option<Stamp>, regions: Option<Regions>,
        },
        /// Update Attribute Values. Answer: `Sent`.
        46 Update { object: ObjectInstanceHandle, values: Values, tag: Bytes, stamp: Option<Stamp> },
        /// Delete Object Instance. Answer: `Sent`.
        47 Delete { object: ObjectInstanceHandle, tag: Bytes, stamp: Option<Stamp> },
        /// Local Delete Object Instance.
        48 LocalDelete { object: ObjectInstanceHandle },
        /// Reserve Object Instance Name, for all or none of `names`. The notice `NamesReserved` follows.
        49 ReserveNames { names: Vec<String>, multiple: bool },
        /// Release Object Instance Name.
        50 ReleaseNames { names: Vec<String> },
        /// Register Object Instance, With Regions if there are any. A name must be reserved. Answer: `Object`.
        51 Register { class: ObjectClassHandle, name: Option<String>, regions: AttributeRegions },
        /// Request Attribute Value Update, for one object.
        52 RequestObjectUpdate { object: ObjectInstanceHandle, attributes: Attributes, tag: Bytes },
        /// Request Attribute Value Update, for a class and its subclasses.
        53 RequestClassUpdate { class: ObjectClassHandle, attributes: Attributes, tag: Bytes },
        /// Change Attribute Order Type.
        54 ChangeAttributeOrder { object: ObjectInstanceHandle, attributes: Attributes, order: Order },
        /// Change Interaction Order Type.
        55 ChangeInteractionOrder { class: InteractionClassHandle, order: Order },
        /// Request Attribute Transportation Type Change. The notice `AttributeTransportation` follows.
        56 ChangeAttributeTransportation {
            object: ObjectInstanceHandle, attributes: Attributes, transportation: Transportation,
        },
        /// Request Interaction Transportation Type Change. The notice `InteractionTransportation` follows.
        57 ChangeInteractionTransportation { class: InteractionClassHandle, transportation: Transportation },
        /// Query Attribute Transportation Type. The notice `AttributeTransportation` follows.
        58 QueryAttributeTransportation { object: ObjectInstanceHandle, attribute: AttributeHandle },
        /// Query Interaction Transportation Type. The notice `InteractionTransportation` follows.
        59 QueryInteractionTransportation { federate: FederateHandle, class: InteractionClassHandle },

        /// Unconditional Attribute Ownership Divestiture.
        60 DivestUnconditionally { object: ObjectInstanceHandle, attributes: Attributes },
        /// Negotiated Attribute Ownership Divestiture.
        61 DivestNegotiated { object: ObjectInstanceHandle, attributes: Attributes, tag: Bytes },
        /// Confirm Divestiture.
        62 ConfirmDivestiture { object: ObjectInstanceHandle, attributes: Attributes, tag: Bytes },
        /// Attribute Ownership Acquisition.
        63 Acquire { object: ObjectInstanceHandle, attributes: Attributes, tag: Bytes },
        /// Attribute Ownership Acquisition If Available.
        64 AcquireIfAvailable { object: ObjectInstanceHandle, attributes: Attributes },
        /// Attribute Ownership Release Denied.
        65 DenyRelease { object: ObjectInstanceHandle, attributes: Attributes },
        /// Attribute Ownership Divestiture If Wanted. Answer: `Attributes`, those divested.
        66 DivestIfWanted { object: ObjectInstanceHandle, attributes: Attributes },
        /// Cancel Negotiated Attribute Ownership Divestiture.
        67 CancelDivestiture { object: ObjectInstanceHandle, attributes: Attributes },
        /// Cancel Attribute Ownership Acquisition.
        68 CancelAcquisition { object: ObjectInstanceHandle, attributes: Attributes },
        /// Query Attribute Ownership. The notice `Ownership` follows.
        69 QueryOwnership { object: ObjectInstanceHandle, attribute: AttributeHandle },
        /// Is Attribute Owned By Federate. Answer: `Flag`.
        70 IsOwned { object: ObjectInstanceHandle, attribute: AttributeHandle },

        /// Enable Time Regulation.
        75 EnableRegulation { lookahead: Interval },
        /// Disable Time Regulation.
        76 DisableRegulation,
        /// Enable Time Constrained.
        77 EnableConstraint,
        /// Disable Time Constrained.
        78 DisableConstraint,
        /// One of the five advances. `retractions_seen` counts the `RequestRetraction` notices that the federate's
        /// code has taken since it joined or was restored: FQR grants no time past one that it has not.
        79 Advance { advance: Advance, time: Time, retractions_seen: u64 },
        /// Enable or Disable Asynchronous Delivery.
        80 SetAsynchronous { on: bool },
        /// Query GALT. Answer: `Time`.
        81 QueryGalt,
        /// Query LITS. Answer: `Time`.
        82 QueryLits,
        /// Query Logical Time. Answer: `Time`.
        83 QueryTime,
        /// Query Lookahead. Answer: `Interval`.
        84 QueryLookahead,
        /// Modify Lookahead.
        85 ModifyLookahead { lookahead: Interval },
        /// Retract.
        86 Retract { handle: MessageRetractionHandle },
        /// Declares, before regulation is enabled, the only federates that the caller's timestamp-ordered messages
        /// reach, each by name with its least delay. The caller then holds back no others.
        87 DeclareLinks { links: Vec<(String, Interval)> },

        /// Create Region. Answer: `Region`.
        90 CreateRegion { dimensions: Vec<DimensionHandle> },
        /// Commit Region Modifications, with a range for each dimension of each region.
        91 CommitRegions { regions: Vec<(RegionHandle, Vec<Extent>)> },
        /// Delete Region.
        92 DeleteRegion { region: RegionHandle },
        /// Associate Regions For Updates.
        93 AssociateRegions { object: ObjectInstanceHandle, regions: AttributeRegions },
        /// Unassociate Regions For Updates.
        94 UnassociateRegions { object: ObjectInstanceHandle, regions: AttributeRegions },
        /// Subscribe Object Class Attributes With Regions.
        95 SubscribeAttributesWithRegions { class: ObjectClassHandle, regions: AttributeRegions, passive: bool },
        /// Unsubscribe Object Class Attributes With Regions.
        96 UnsubscribeAttributesWithRegions { class: ObjectClassHandle, regions: AttributeRegions },
        /// Request Attribute Value Update With Regions.
        97 RequestUpdateWithRegions { class: ObjectClassHandle, regions: AttributeRegions, tag: Bytes },

        /// A part's records for another part.
        100 Parcel { parcel: Parcel },
        /// A part's promise.
        101 Report { report: Report },
    }
}

/// A call in a frame. A ticket other than 0 precedes it as a bare number.
#[derive(Debug, Clone, PartialEq)]
pub struct Request {
    /// Comes back in the answer or refusal. With 0 there is no answer, but a refusal still comes.
    pub ticket: u32,
    /// The call.
    pub call: Call,
}

impl Wire for Request {
    fn put(&self, out: &mut Vec<u8>) {
        self.call.write(self.ticket, out);
    }

    #[inline]
    fn take(reader: &mut Reader) -> Result<Self, Malformed> {
        let ticket = if reader.is_at_number() { u32::take(reader)? } else { 0 };
        Ok(Self { ticket, call: Call::take(reader)? })
    }
}

impl Request {
    /// The requests in `frame`; ends after the first error.
    pub fn read_all(frame: Bytes) -> impl Iterator<Item = Result<Self, Malformed>> {
        let mut reader = Reader::new(frame);
        std::iter::from_fn(move || reader.next())
    }
}

impl Call {
    /// Appends the call to a frame, under a [`Request::ticket`].
    #[inline]
    pub fn write(&self, ticket: u32, frame: &mut Vec<u8>) {
        if ticket != 0 {
            ticket.put(frame);
        }
        self.put(frame);
    }

    /// Appends a `SendInteraction` without ticket or regions from borrowed bytes; `values` as [`Values::push`] packs.
    #[inline]
    pub fn write_interaction(
        frame: &mut Vec<u8>,
        class: InteractionClassHandle,
        values: &[u8],
        tag: &[u8],
        stamp: Option<Stamp>,
    ) {
        write_send(frame, 45, class, values, tag, stamp);
    }

    /// Appends an `Update` in the manner of [`Call::write_interaction`].
    #[inline]
    pub fn write_update(
        frame: &mut Vec<u8>,
        object: ObjectInstanceHandle,
        values: &[u8],
        tag: &[u8],
        stamp: Option<Stamp>,
    ) {
        write_send(frame, 46, object, values, tag, stamp);
    }
}

#[inline]
fn write_send(frame: &mut Vec<u8>, code: u32, subject: impl Wire, values: &[u8], tag: &[u8], stamp: Option<Stamp>) {
    put_array(frame, 5);
    code.put(frame);
    subject.put(frame);
    put_binary(frame, values);
    put_binary(frame, tag);
    stamp.put(frame);
}
