//! The table of services: all that a federate, or a tool, sends to the RTI.
//!
//! A row's code and fields never change, though fields may be added at its end. [`crate::table`] says what is made of
//! the lines `method` and `command`.

use bytes::Bytes;

use crate::codec::{Malformed, Reader, Wire, put_array, put_binary};
use crate::part::{Parcel, Rank, Report};
use crate::table::{Attributes, Regions, services};
use crate::{
    Advance, Advisory, AttributeHandle, AttributeRegions, DimensionHandle, Extent, FederateHandle, FederationOptions,
    InteractionClassHandle, Interval, Join, MessageRetractionHandle, Module, ObjectClassHandle, ObjectInstanceHandle,
    Order, RegionHandle, ResignAction, Stamp, Steering, Time, Transportation, Values,
};

services! {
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
            method set_automatic_resign_directive;
        /// Get Federate Handle. Answer: `Federate`.
        16 FederateHandle { name: String },
        /// Get Federate Name. Answer: `Name`.
        17 FederateName { federate: FederateHandle },
        /// The federate has begun to wait for callbacks. Sent once, it lets a federation that expects this federate
        /// start sooner, should it never use time.
        18 Listening,
        /// Register Federation Synchronization Point; for everyone, late joiners too, if `federates` is empty.
        20 RegisterSyncPoint { label: String, tag: Bytes, federates: Vec<FederateHandle> },
            method register_federation_synchronization_point_for;
        /// Synchronization Point Achieved.
        21 AchieveSyncPoint { label: String, success: bool },
            method synchronization_point_achieved;

        /// Request Federation Save.
        22 RequestSave { label: String, time: Option<Time> },
        /// Federate Save Begun.
        23 SaveBegun,
            method federate_save_begun;
        /// Federate Save Complete, or Not Complete.
        24 SaveComplete { success: bool },
        /// Abort Federation Save.
        25 AbortSave,
            method abort_federation_save;
        /// Query Federation Save Status. The notice `SaveStatuses` follows.
        26 QuerySaveStatus,
            method query_federation_save_status;
        /// Request Federation Restore.
        27 RequestRestore { label: String },
            method request_federation_restore;
        /// Federate Restore Complete, or Not Complete.
        28 RestoreComplete { success: bool },
        /// Abort Federation Restore.
        29 AbortRestore,
            method abort_federation_restore;
            command Saving "abort-restore" "aborts the restore";
        /// Query Federation Restore Status. The notice `RestoreStatuses` follows.
        30 QueryRestoreStatus,
            method query_federation_restore_status;
            command Saving "restore-status" "asks where each federate stands";
        /// Adds to the state that the RTI keeps for the caller in the save, between `SaveBegun` and `SaveComplete`.
        31 SaveState { bytes: Bytes },

        /// Publish Interaction Class.
        35 PublishInteraction { class: InteractionClassHandle },
            method publish_interaction_class;
        /// Unpublish Interaction Class.
        36 UnpublishInteraction { class: InteractionClassHandle },
            method unpublish_interaction_class;
        /// Subscribe Interaction Class, With Regions if there are any. A passive one triggers no advisory.
        37 SubscribeInteraction { class: InteractionClassHandle, passive: bool, regions: Option<Regions> },
        /// Unsubscribe Interaction Class, or only these regions.
        38 UnsubscribeInteraction { class: InteractionClassHandle, regions: Option<Regions> },
        /// Publish Object Class Attributes.
        39 PublishAttributes { class: ObjectClassHandle, attributes: Attributes },
            method publish_object_class_attributes;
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
            method subscribe_to_everything;
            command Interactions "subscribe-all" "subscribes passively to all interactions and objects";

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
            method local_delete_object_instance;
            command Objects "local-delete OBJECT" "forgets an object";
        /// Reserve Object Instance Name, for all or none of `names`. The notice `NamesReserved` follows.
        49 ReserveNames { names: Vec<String>, multiple: bool },
        /// Release Object Instance Name.
        50 ReleaseNames { names: Vec<String> },
            method release_multiple_object_instance_name;
            command Objects "release NAME..." "gives reserved names back";
        /// Register Object Instance, With Regions if there are any. A name must be reserved. Answer: `Object`.
        51 Register { class: ObjectClassHandle, name: Option<String>, regions: AttributeRegions },
        /// Request Attribute Value Update, for one object.
        52 RequestObjectUpdate { object: ObjectInstanceHandle, attributes: Attributes, tag: Bytes },
            method request_attribute_value_update;
            command Objects "request OBJECT ATTRIBUTE... [--tag=TEXT]" "asks for an object's values";
        /// Request Attribute Value Update, for a class and its subclasses.
        53 RequestClassUpdate { class: ObjectClassHandle, attributes: Attributes, tag: Bytes },
            method request_class_attribute_value_update;
        /// Change Attribute Order Type.
        54 ChangeAttributeOrder { object: ObjectInstanceHandle, attributes: Attributes, order: Order },
            method change_attribute_order_type;
        /// Change Interaction Order Type.
        55 ChangeInteractionOrder { class: InteractionClassHandle, order: Order },
            method change_interaction_order_type;
            command Delivery "order CLASS timestamp|receive" "changes an interaction class's order";
        /// Request Attribute Transportation Type Change. The notice `AttributeTransportation` follows.
        56 ChangeAttributeTransportation {
            object: ObjectInstanceHandle, attributes: Attributes, transportation: Transportation,
        },
            method request_attribute_transportation_type_change;
        /// Request Interaction Transportation Type Change. The notice `InteractionTransportation` follows.
        57 ChangeInteractionTransportation { class: InteractionClassHandle, transportation: Transportation },
            method request_interaction_transportation_type_change;
            command Delivery "transportation CLASS reliable|best_effort" "changes its transportation";
        /// Query Attribute Transportation Type. The notice `AttributeTransportation` follows.
        58 QueryAttributeTransportation { object: ObjectInstanceHandle, attribute: AttributeHandle },
            method query_attribute_transportation_type;
            command Delivery "query-attribute-transportation OBJECT ATTRIBUTE" "asks for an attribute's";
        /// Query Interaction Transportation Type. The notice `InteractionTransportation` follows.
        59 QueryInteractionTransportation { federate: FederateHandle, class: InteractionClassHandle },
            method query_interaction_transportation_type;
            command Delivery "query-transportation FEDERATE CLASS" "asks for the one that a federate uses";

        /// Unconditional Attribute Ownership Divestiture.
        60 DivestUnconditionally { object: ObjectInstanceHandle, attributes: Attributes },
            method unconditional_attribute_ownership_divestiture;
            command Ownership "divest OBJECT ATTRIBUTE..." "gives attributes up at once";
        /// Negotiated Attribute Ownership Divestiture.
        61 DivestNegotiated { object: ObjectInstanceHandle, attributes: Attributes, tag: Bytes },
            method negotiated_attribute_ownership_divestiture;
            command Ownership "offer OBJECT ATTRIBUTE... [--tag=TEXT]" "begins a negotiated divestiture";
        /// Confirm Divestiture.
        62 ConfirmDivestiture { object: ObjectInstanceHandle, attributes: Attributes, tag: Bytes },
            method confirm_divestiture;
            command Ownership "confirm-offer OBJECT ATTRIBUTE... [--tag=TEXT]" "confirms it";
        /// Cancel Negotiated Attribute Ownership Divestiture.
        67 CancelDivestiture { object: ObjectInstanceHandle, attributes: Attributes },
            method cancel_negotiated_attribute_ownership_divestiture;
            command Ownership "cancel-offer OBJECT ATTRIBUTE..." "cancels it";
        /// Attribute Ownership Divestiture If Wanted. Answer: `Attributes`, those divested.
        66 DivestIfWanted { object: ObjectInstanceHandle, attributes: Attributes },
            method attribute_ownership_divestiture_if_wanted;
            command Ownership "divest-if-wanted OBJECT ATTRIBUTE..." "gives up those that another federate wants";
        /// Attribute Ownership Release Denied.
        65 DenyRelease { object: ObjectInstanceHandle, attributes: Attributes },
            method attribute_ownership_release_denied;
            command Ownership "deny OBJECT ATTRIBUTE..." "denies their release";
        /// Attribute Ownership Acquisition.
        63 Acquire { object: ObjectInstanceHandle, attributes: Attributes, tag: Bytes },
            method attribute_ownership_acquisition;
            command Ownership "acquire OBJECT ATTRIBUTE... [--tag=TEXT]" "asks their owners for attributes";
        /// Attribute Ownership Acquisition If Available.
        64 AcquireIfAvailable { object: ObjectInstanceHandle, attributes: Attributes },
            method attribute_ownership_acquisition_if_available;
            command Ownership "acquire-if-available OBJECT ATTRIBUTE..." "takes those that are free";
        /// Cancel Attribute Ownership Acquisition.
        68 CancelAcquisition { object: ObjectInstanceHandle, attributes: Attributes },
            method cancel_attribute_ownership_acquisition;
            command Ownership "cancel-acquire OBJECT ATTRIBUTE..." "cancels an acquisition";
        /// Query Attribute Ownership. The notice `Ownership` follows.
        69 QueryOwnership { object: ObjectInstanceHandle, attribute: AttributeHandle },
            method query_attribute_ownership;
            command Ownership "owner OBJECT ATTRIBUTE" "asks who owns it";
        /// Is Attribute Owned By Federate. Answer: `Flag`.
        70 IsOwned { object: ObjectInstanceHandle, attribute: AttributeHandle },
            method is_attribute_owned_by_federate;
            command Ownership "owns OBJECT ATTRIBUTE" "queries whether this federate does";

        /// Enable Time Regulation.
        75 EnableRegulation { lookahead: Interval },
            method enable_time_regulation;
        /// Disable Time Regulation.
        76 DisableRegulation,
            method disable_time_regulation;
        /// Enable Time Constrained.
        77 EnableConstraint,
            method enable_time_constrained;
        /// Disable Time Constrained.
        78 DisableConstraint,
            method disable_time_constrained;
        /// One of the five advances. `retractions_seen` counts the `RequestRetraction` notices that the federate's
        /// code has taken since it joined or was restored: FQR grants no time past one that it has not.
        79 Advance { advance: Advance, time: Time, retractions_seen: u64 },
        /// Enable or Disable Asynchronous Delivery.
        80 SetAsynchronous { on: bool },
        /// Query GALT. Answer: `Time`.
        81 QueryGalt,
            method query_galt;
        /// Query LITS. Answer: `Time`.
        82 QueryLits,
            method query_lits;
        /// Query Logical Time. Answer: `Time`.
        83 QueryTime,
        /// Query Lookahead. Answer: `Interval`.
        84 QueryLookahead,
            method query_lookahead;
        /// Modify Lookahead.
        85 ModifyLookahead { lookahead: Interval },
            method modify_lookahead;
        /// Retract.
        86 Retract { handle: MessageRetractionHandle },
        /// Declares, before regulation is enabled, the only federates that the caller's timestamp-ordered messages
        /// reach, each by name with its least delay. The caller then holds back no others.
        87 DeclareLinks { links: Vec<(String, Interval)> },
            method declare_links;
        /// Asks for the tentative messages of optimistic models, which may be retracted even at the caller's own time.
        88 EnableTentative,
            method enable_tentative_messages;
            command Time "tentative" "asks for optimistic models' messages before they commit";

        /// Create Region. Answer: `Region`.
        90 CreateRegion { dimensions: Vec<DimensionHandle> },
            method create_region;
        /// Commit Region Modifications, with a range for each dimension of each region.
        91 CommitRegions { regions: Vec<(RegionHandle, Vec<Extent>)> },
        /// Delete Region.
        92 DeleteRegion { region: RegionHandle },
            method delete_region;
            command Regions "delete-region REGION" "deletes a region";
        /// Associate Regions For Updates.
        93 AssociateRegions { object: ObjectInstanceHandle, regions: AttributeRegions },
            method associate_regions_for_updates;
            command Regions "associate OBJECT ATTRIBUTE=REGIONS..." "updates attributes in these regions";
        /// Unassociate Regions For Updates.
        94 UnassociateRegions { object: ObjectInstanceHandle, regions: AttributeRegions },
            method unassociate_regions_for_updates;
            command Regions "unassociate OBJECT ATTRIBUTE=REGIONS..." "ends that";
        /// Subscribe Object Class Attributes With Regions.
        95 SubscribeAttributesWithRegions { class: ObjectClassHandle, regions: AttributeRegions, passive: bool },
        /// Unsubscribe Object Class Attributes With Regions.
        96 UnsubscribeAttributesWithRegions { class: ObjectClassHandle, regions: AttributeRegions },
            method unsubscribe_object_class_attributes_with_regions;
            command Regions "unsubscribe-regions CLASS ATTRIBUTE=REGIONS..." "ends a subscription in regions";
        /// Request Attribute Value Update With Regions.
        97 RequestUpdateWithRegions { class: ObjectClassHandle, regions: AttributeRegions, tag: Bytes },
            method request_attribute_value_update_with_regions;
            command Regions "request-regions CLASS ATTRIBUTE=REGIONS... [--tag=TEXT]" "asks for the values in regions";

        /// A part's records for another part.
        100 Parcel { parcel: Parcel },
        /// A part's promise.
        101 Report { report: Report },
        /// A part takes back its tentative message of this rank, whose cause it has rolled back.
        102 Withdraw { rank: Rank },
        /// A part registers the object of an entity that a handler has created. Its updates and its deletion name it as
        /// [`OF_ENTITY`](crate::part::OF_ENTITY). Only those who speculate discover it before one of these is final.
        103 RegisterEntity { entity: u32, class: ObjectClassHandle, name: String },
        /// A part has withdrawn every message about that object, which therefore never was.
        104 WithdrawEntity { entity: u32 },
        /// A part has come to rest for the [`Halt`](crate::part::Halt) of this number.
        105 Halted { number: u64 },
        /// A part asks how its model has been coupled to its senders. Answer: `Coupling`.
        120 ReviewCoupling,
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
        // A call is an array, so a number here can only be a ticket. Most calls have none, and save its bytes.
        let ticket = if reader.is_at_number() { u32::take(reader)? } else { 0 };
        Ok(Self { ticket, call: Call::take(reader)? })
    }
}

impl Request {
    /// The requests in `frame`; ends after the first error.
    pub fn read_all(frame: Bytes) -> impl Iterator<Item = Result<Self, Malformed>> {
        Reader::all(frame)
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

/// The bytes of a row with these four fields. A fifth, the regions, may be left out, since it is last and optional.
#[inline]
fn write_send(frame: &mut Vec<u8>, code: u32, subject: impl Wire, values: &[u8], tag: &[u8], stamp: Option<Stamp>) {
    put_array(frame, 5);
    code.put(frame);
    subject.put(frame);
    put_binary(frame, values);
    put_binary(frame, tag);
    stamp.put(frame);
}
