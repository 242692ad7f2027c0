//! What a part has sent to other federates and may yet take back.
//!
//! An export whose cause has not committed goes out as a tentative message, and the RTI confirms it once a report's GVT
//! is past that cause. One that does not fit the FOM is kept here, since it is a failure only if its cause commits.
//!
//! The object of a created entity exists for as long as any export about it stands. So it does not matter in which
//! order the engine releases and withdraws them.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use tidewarp_engine::EntityId;
use tidewarp_engine::internal::{Export, Subject};
use tidewarp_protocol::part::{Kind, Rank};
use tidewarp_protocol::{Call, Stamp, Tag};

use super::bridge::Bridge;
use crate::Time;
use crate::model::error::RunError;

/// A rank that sorts by its cause.
type Cause = (Tag, EntityId, u32);

fn cause(rank: Rank) -> Cause {
    (rank.sent, rank.entity, rank.nth)
}

#[derive(Default)]
pub(super) struct Exports {
    /// The latest cause of a tentative message, until a report has confirmed that.
    unconfirmed: Option<Time>,
    /// Each speculative export that does not fit: its timestamp, and why.
    unfit: BTreeMap<Cause, (Time, String)>,
    /// For each created entity that has an object, how many exports about it stand.
    standing: HashMap<EntityId, u64>,
    /// The retirements that have yet to be confirmed.
    retiring: BTreeSet<Cause>,
}

impl Exports {
    /// Whether somebody waits for a report's GVT.
    pub fn awaits_confirmation(&self) -> bool {
        self.unconfirmed.is_some()
    }

    /// The least timestamp that is kept back here.
    pub fn least_held(&self) -> Tag {
        self.unfit.values().map(|&(time, _)| Tag::at(time)).min().unwrap_or(Tag::INFINITY)
    }

    /// Appends the calls that send an export, or take one back.
    pub fn send(&mut self, export: &Export, bridge: &mut Bridge, calls: &mut Vec<Call>) -> Result<(), RunError> {
        let &Export { time, rank, kind, .. } = export;
        let sent = match kind {
            Kind::Anti if self.unfit.remove(&cause(rank)).is_some() => Ok(()),
            Kind::Anti => self.withdraw(export, bridge, calls),
            Kind::Final | Kind::Speculative => self.try_send(export, bridge, calls),
        };
        let Err(why) = sent else { return Ok(()) };
        let why = format!("what entity {} sent at time {} does not fit the FOM: {why}", rank.entity, rank.sent.time);
        if kind != Kind::Speculative {
            return Err(RunError::Failed(why));
        }
        self.unfit.insert(cause(rank), (time, why));
        Ok(())
    }

    fn try_send(&mut self, export: &Export, bridge: &mut Bridge, calls: &mut Vec<Call>) -> Result<(), String> {
        let &Export { time, rank, kind, .. } = export;
        // A committed message must not overtake its entity's earlier ones, so it waits with them to be confirmed.
        let tentative = kind == Kind::Speculative || (self.awaits_confirmation() && time > rank.sent.time);
        // The rank, not the order of sending, settles ties, so that they do not depend on placement.
        let stamp = Stamp { time, serial: tentative.into(), rank: Some(rank) };
        let Some(call) = bridge.export(export, stamp, calls)? else { return Ok(()) };
        if is_about_object(export) && bridge.is_created(rank.entity) {
            let standing = self.standing.entry(rank.entity).or_default();
            if *standing == 0 {
                calls.push(bridge.registration(rank.entity)?);
            }
            *standing += 1;
            self.retiring.extend((export.subject == Subject::Retired).then(|| cause(rank)));
        }
        if tentative {
            self.unconfirmed = self.unconfirmed.max(Some(rank.sent.time));
        }
        calls.push(call);
        Ok(())
    }

    fn withdraw(&mut self, export: &Export, bridge: &Bridge, calls: &mut Vec<Call>) -> Result<(), String> {
        let (rank, entity) = (export.rank, export.rank.entity);
        if !is_about_object(export) {
            calls.push(Call::Withdraw { rank });
        } else if bridge.object_of(entity)?.is_some() {
            calls.push(Call::Withdraw { rank });
            self.retiring.remove(&cause(rank));
            if let Some(standing) = self.standing.get_mut(&entity) {
                *standing -= 1;
                if *standing == 0 {
                    self.standing.remove(&entity);
                    calls.push(Call::WithdrawEntity { entity });
                }
            }
        }
        Ok(())
    }

    /// Fails if the cause of an unfit export has committed. No report may confirm what follows that.
    pub fn check_below(&self, gvt: Tag) -> Result<(), RunError> {
        match self.unfit.first_key_value() {
            Some(((cause, ..), (_, why))) if *cause < gvt => Err(RunError::Failed(why.clone())),
            _ => Ok(()),
        }
    }

    /// A report has said that all before `gvt` has committed.
    pub fn note_reported(&mut self, gvt: Time) {
        self.unconfirmed.take_if(|latest| *latest < gvt);
        while let Some(&(_, entity, _)) = self.retiring.first().filter(|(cause, ..)| cause.time < gvt) {
            self.retiring.pop_first();
            self.standing.remove(&entity);
        }
    }
}

fn is_about_object(export: &Export) -> bool {
    matches!(export.subject, Subject::Attributes | Subject::Created | Subject::Retired)
}
