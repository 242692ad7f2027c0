//! What the RTI shows to people. Times are in the federation's ticks, and wall-clock spans in milliseconds.

use serde::{Deserialize, Serialize};

pub use crate::clock::Advance;
use crate::codec::{wire_serde, wire_struct};
use crate::{FederateHandle, Interval, Tick, Time};

/// A snapshot of an RTI.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Status {
    /// The federations that the asker may watch, by name.
    pub federations: Vec<FederationStatus>,
    /// How long the RTI has run.
    pub uptime_ms: u64,
    /// Open sessions.
    pub sessions: u64,
}

/// A snapshot of a federation.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FederationStatus {
    /// Its name.
    pub name: String,
    /// The length of its ticks.
    pub tick: Tick,
    /// One of `running`, `holding`, `paused`, `stopping`, `saving`, `restoring` and `failed`.
    pub state: String,
    /// Why it failed.
    pub failure: Option<String>,
    /// Its federates, by name.
    pub federates: Vec<FederateStatus>,
    /// Federates and parts that time is held for.
    pub missing: Vec<String>,
    /// Seconds of logical time per second, if paced.
    pub pace: Option<f64>,
    /// The time that pacing, a pause or a stop lets nobody pass.
    pub cap: Option<Time>,
    /// The names of its FOM modules.
    pub modules: Vec<String>,
    /// Open synchronization points.
    pub sync_points: Vec<SyncPointStatus>,
    /// Registered objects, without the management objects.
    pub object_count: u64,
    /// The first thousand of them.
    pub objects: Vec<ObjectStatus>,
    /// Totals since it was created.
    pub counters: Counters,
    /// The label of the save that is scheduled or under way.
    pub pending_save: Option<String>,
    /// The label of the save that was asked for last, once it is on disk.
    pub last_save: Option<String>,
    /// Why that save has failed, if it has.
    pub save_failure: Option<String>,
}

/// A snapshot of a federate.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FederateStatus {
    /// Its name.
    pub name: String,
    /// Its handle.
    pub handle: FederateHandle,
    /// The type that it gave on joining.
    pub federate_type: String,
    /// Its granted time; for a part, its GVT.
    pub time: Time,
    /// Its lookahead, if it regulates.
    pub lookahead: Option<Interval>,
    /// Its LBTS (GALT), if another federate regulates.
    pub lbts: Option<Time>,
    /// The least timestamp that it may still send, if it regulates.
    pub bound: Option<Time>,
    /// `granted` or `advancing`; for a part `running` or `waiting`; or `saving` or `restoring`.
    pub state: String,
    /// How long its time and state have stood.
    pub state_ms: u64,
    /// Whether it is constrained.
    pub constrained: bool,
    /// Its pending advance.
    pub request: Option<(Advance, Time)>,
    /// While it waits, the federate whose bound is its LBTS.
    pub held_by: Option<String>,
    /// Messages that the RTI keeps for it until its time advances.
    pub queued: u64,
    /// Their size in bytes.
    pub queued_bytes: u64,
    /// Bytes on their way to it that it has not read.
    pub backlog_bytes: u64,
    /// Its own totals.
    pub counters: Counters,
    /// What it reports as a part of a model.
    pub part: Option<PartStatus>,
}

/// What a part of a model reports.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct PartStatus {
    /// The model's name.
    pub model: String,
    /// Which part it is, from 0.
    pub index: u32,
    /// How many parts there are.
    pub count: u32,
    /// Its protocol.
    pub sync: String,
    /// Its GVT, optimistic front and event counts.
    pub activity: Activity,
    /// Deliveries that its last report does not yet cover.
    pub transients: u64,
}

/// How far a part has come. Nothing depends on it but what people are shown.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Activity {
    /// Everything before this time is committed.
    pub gvt: Time,
    /// The latest time of an event that has run, committed or not.
    pub front: Time,
    /// Whether it can do no more until LBTS rises or a message comes.
    pub waiting: bool,
    /// Events committed.
    pub committed: u64,
    /// Events rolled back.
    pub rolled_back: u64,
    /// Antimessages sent.
    pub antimessages: u64,
}
wire_struct!(Activity { gvt, front, waiting, committed, rolled_back, antimessages });

/// Totals that only grow.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Counters {
    /// Interactions, updates, deletions and parcels sent.
    pub sent: u64,
    /// The bytes of their values.
    pub sent_bytes: u64,
    /// Those received.
    pub delivered: u64,
    /// Messages retracted.
    pub retracted: u64,
    /// Advances granted, and rises of a part's LBTS.
    pub grants: u64,
    /// Calls refused.
    pub refused: u64,
    /// Federates lost.
    pub lost: u64,
}

/// An open synchronization point.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SyncPointStatus {
    /// Its label.
    pub label: String,
    /// Who has achieved it.
    pub achieved: Vec<String>,
    /// Who has not.
    pub missing: Vec<String>,
}

/// A registered object.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ObjectStatus {
    /// Its name.
    pub name: String,
    /// Its class.
    pub class: String,
    /// The owners of its attributes.
    pub owners: Vec<String>,
}

/// Why one federate waits.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Wait {
    /// The waiting federate.
    pub federate: String,
    /// Those whose action it needs, joined or not.
    pub waits_for: Vec<String>,
    /// The chain down to the cause, in plain words.
    pub reason: String,
    /// The kind of cause: `idle`, `working`, `transient`, `sync_point`, `save`, `restore`, `missing`, `paused`,
    /// `paced`, `slow_reader`, `zero_delay` or `deadlock`.
    pub cause: String,
    /// The federates from the one that holds it back down to the cause.
    pub chain: Vec<String>,
    /// How long it has waited.
    pub waited_ms: u64,
}

wire_serde!(Status, Wait);
