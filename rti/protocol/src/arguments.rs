//! The values that calls and notices carry.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::codec::{messages, wire_choice, wire_serde, wire_struct};
use crate::part::{Part, Rank};
use crate::{
    AttributeHandle, Clock, DimensionHandle, FederateHandle, InteractionClassHandle, Interval, MessageRetractionHandle,
    Module, ObjectClassHandle, ObjectInstanceHandle, Order, RegionHandle, ResignAction, Tick, Time, Transportation,
};

wire_choice!(Order { Receive = 0, Timestamp = 1 });
wire_choice!(Transportation { Reliable = 0, BestEffort = 1 });
wire_serde!(Module);

/// What a federation does when it loses a federate. The loss of a model's part always stops it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum LossPolicy {
    /// Resigns it with its automatic resign action, withdraws what it could still have retracted, and goes on.
    #[default]
    Resign,
    /// Stops every federate, with the reason.
    Stop,
}

/// How a federation is created.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FederationOptions {
    /// The length of a tick; 1 ns if unset. A joiner that sets another than the federation's is refused.
    pub tick: Option<Tick>,
    /// What the loss of a federate does; the RTI's default if unset.
    pub on_loss: Option<LossPolicy>,
    /// No advance is granted until these federates have arrived.
    pub expect: Vec<String>,
    /// Seconds of logical time per second.
    pub pace: Option<f64>,
    /// Whether it starts paused.
    pub paused: bool,
    /// The label of a save that it goes on from, once all who are in that have joined. Only `Create` heeds it.
    pub restore: Option<String>,
}

/// A request to join.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Join {
    /// The federation's name.
    pub federation: String,
    /// The federate's name. If it is empty, the RTI makes one up.
    pub name: String,
    /// The federate's type.
    pub federate_type: String,
    /// Modules to merge into the federation's FOM.
    pub modules: Vec<Module>,
    /// Creates the federation if it is absent. One created this way goes when its last federate leaves.
    pub create: Option<FederationOptions>,
    /// Set by a part of a model. It counts as there from its first report, so it subscribes before that.
    pub part: Option<Part>,
}

/// The answer to [`Join`].
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Joined {
    /// The federate's handle.
    pub federate: FederateHandle,
    /// Its name.
    pub name: String,
    /// The federation's tick.
    pub tick: Tick,
    /// The federation's modules in the order merged, which gives everyone the same handles.
    pub modules: Vec<Module>,
    /// For a part, the [nonce](Part::nonce) of its run.
    pub nonce: u32,
    /// For a part, the time at which its model [starts](Part::start). An RTI of the first release tells none.
    pub start: Option<Time>,
}

/// What a restore has made of a federate, so that its local checks agree with the RTI again.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Restored {
    /// Its handle.
    pub federate: FederateHandle,
    /// Its time state.
    pub clock: Clock,
    /// The last serial that it used.
    pub serial: u64,
    /// The present modules, followed by any more that the save has.
    pub modules: Vec<Module>,
    /// The interaction classes that it publishes, each with its present order.
    pub interactions: Vec<(InteractionClassHandle, Order)>,
    /// The objects that it knows.
    pub objects: Vec<KnownObject>,
    /// The regions that it created. One that was never committed has empty ranges.
    pub regions: Vec<(RegionHandle, Vec<Extent>)>,
    /// Its name, which changes if the RTI made it up.
    pub name: String,
    /// Its automatic resign directive.
    pub resign_action: Option<ResignAction>,
    /// The objects that it has deleted or had the removal of, ahead of that message's time.
    pub removed: Vec<RemovedObject>,
    /// The timestamps of what it may yet retract. Each holds for the serials after the one before, up to its own.
    pub stamps: Vec<(u64, Time)>,
}

/// An object whose removal may yet be retracted, or preceded by reflections.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct RemovedObject {
    /// The object as it was known.
    pub object: KnownObject,
    /// The handle of the removal.
    pub by: MessageRetractionHandle,
    /// Its timestamp.
    pub time: Time,
}

/// An object as one federate knows it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct KnownObject {
    /// Its handle.
    pub object: ObjectInstanceHandle,
    /// The class it is known as.
    pub class: ObjectClassHandle,
    /// Its name.
    pub name: String,
    /// The attributes that the federate owns, each with its present order.
    pub owned: Vec<(AttributeHandle, Order)>,
}

wire_serde!(FederationOptions, Join, Joined, Restored);

/// The timestamp of a send.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stamp {
    /// The time.
    pub time: Time,
    /// The sender's number for the message: above all its earlier ones, or 0 for receive order. A part gives 0 for a
    /// committed message, and 1 for a tentative one.
    pub serial: u64,
    /// Set by a part, whose messages sort by rank.
    pub rank: Option<Rank>,
}
wire_struct!(Stamp { time, serial, rank });

/// Where a received message comes from, and how it came.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Origin {
    /// The sender.
    pub federate: FederateHandle,
    /// The sender's name; for a part, its model's.
    pub sender: Arc<str>,
    /// The timestamp, if the sender gave one.
    pub time: Option<Time>,
    /// The sender's serial, if it was sent in timestamp order.
    pub serial: Option<u64>,
    /// Its rank, if a part sent it.
    pub rank: Option<Rank>,
    /// The transportation that the sender chose.
    pub transportation: Transportation,
}
wire_struct!(Origin { federate, sender, time, serial, rank, transportation });

impl Origin {
    /// The handle that a retraction would name, if it was sent in timestamp order.
    pub fn retraction(&self) -> Option<MessageRetractionHandle> {
        self.serial.map(|serial| MessageRetractionHandle { federate: self.federate, serial })
    }
}

/// A region's range on one dimension: from `lower` up to, but without, `upper`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Extent {
    /// The dimension.
    pub dimension: DimensionHandle,
    /// The first point.
    pub lower: u64,
    /// The first point past the range.
    pub upper: u64,
}
wire_struct!(Extent { dimension, lower, upper });

/// Attributes, and the regions that go with each of them.
pub type AttributeRegions = Vec<(Vec<AttributeHandle>, Vec<RegionHandle>)>;

wire_choice!(ResignAction {
    UnconditionallyDivestAttributes = 0,
    DeleteObjects = 1,
    CancelPendingOwnershipAcquisitions = 2,
    DeleteObjectsThenDivest = 3,
    CancelThenDeleteThenDivest = 4,
    NoAction = 5
});

/// A kind of advisory callback. Each starts as the FOM's switches say.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Advisory {
    /// Start and Stop Registration For Object Class.
    ObjectClassRelevance,
    /// Turn Updates On and Off For Object Instance.
    AttributeRelevance,
    /// Attributes In and Out Of Scope.
    AttributeScope,
    /// Turn Interactions On and Off.
    InteractionRelevance,
}
wire_choice!(Advisory { ObjectClassRelevance = 0, AttributeRelevance = 1, AttributeScope = 2, InteractionRelevance = 3 });

/// Where a federate stands in a save.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum SaveStatus {
    /// No save is in progress.
    NoSaveInProgress,
    /// It was told to save.
    FederateInstructedToSave,
    /// It has begun.
    FederateSaving,
    /// It is done, and waits for the others.
    FederateWaitingForFederationToSave,
}
wire_choice!(SaveStatus {
    NoSaveInProgress = 0,
    FederateInstructedToSave = 1,
    FederateSaving = 2,
    FederateWaitingForFederationToSave = 3
});

/// Where a federate stands in a restore.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum RestoreStatus {
    /// No restore is in progress.
    NoRestoreInProgress,
    /// It asked for a restore, and the RTI is reading the save.
    FederateRestoreRequestPending,
    /// It was told to restore.
    FederateRestoring,
    /// It is done, and waits for the others.
    FederateWaitingForFederationToRestore,
}
wire_choice!(RestoreStatus {
    NoRestoreInProgress = 0,
    FederateRestoreRequestPending = 1,
    FederateRestoring = 2,
    FederateWaitingForFederationToRestore = 3
});

messages! {
    /// An operator's command to a federation.
    Steering {
        /// Lets nobody pass the time that the foremost federate has reached.
        0 Pause,
        /// Ends a pause.
        1 Resume,
        /// Lets time run on by this much, then pauses.
        2 Step { by: Interval },
        /// Ties logical time to the wall clock, or unties it.
        3 Pace { pace: Option<Pace> },
        /// Ends the federation in order, at one time for all.
        4 Stop,
        /// Ends the federation at once, and gives every federate the reason.
        5 Abort { reason: String },
        /// Stops holding time for an expected federate, say because its process has ended.
        6 Excuse { federate: String },
        /// Request Federation Save. The answer has the save's time, if it has one.
        7 Save { label: String, time: Option<Time> },
    }
}

/// How logical time follows the wall clock.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Pace {
    /// Seconds of logical time per second; above 0.
    pub rate: f64,
    /// Whether a federation that has fallen behind runs at full speed until it is on schedule again.
    pub catch_up: bool,
}
wire_serde!(Pace);
