//! Which joined federate takes the place of which saved one.
//!
//! Plain federates pair up by name, and those whom the RTI named by type. Models pair up by name, whatever their parts.

use std::collections::{BTreeMap, VecDeque};

use tidewarp_protocol::FederateHandle;

use super::snapshot::Snapshot;
use crate::groups::Groups;
use crate::recast::Recast;
use crate::text::list;

/// For each joined federate, its handle after the restore.
pub type Becomes = BTreeMap<FederateHandle, FederateHandle>;

/// Why the joined federates are not those of a save.
pub struct Mismatch {
    /// The federates and models of the save that have yet to join.
    pub absent: Vec<String>,
    strangers: Vec<String>,
}

impl std::fmt::Display for Mismatch {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.absent[..] {
            [] => write!(f, "the save does not have {}, which must resign first", list(&self.strangers)),
            absent => write!(f, "the save has {}, which must join first", list(absent)),
        }
    }
}

/// Pairs the plain federates, and checks that the models are the same.
pub(super) fn pair(present: &Groups, saved: &Snapshot) -> Result<Becomes, Mismatch> {
    let mut joined = present.members.by_name().clone();
    joined.retain(|_, handle| present.clocks.part(*handle).is_none());
    let unnamed = |name: &str| name.strip_prefix("federate-").is_some_and(|number| number.parse::<u64>().is_ok());
    let mut by_type = BTreeMap::<&str, VecDeque<_>>::new();
    for (name, handle) in joined.iter().filter(|(name, _)| unnamed(name)) {
        by_type.entry(&present.members[*handle].federate_type).or_default().push_back(name.clone());
    }
    let (mut becomes, mut absent) = (Becomes::new(), Vec::new());
    for (handle, saved) in saved.groups.members.iter().filter(|&(handle, _)| !saved.is_part(handle)) {
        let mut same_type = || by_type.get_mut(saved.federate_type.as_str())?.pop_front();
        let name = if unnamed(&saved.name) { same_type() } else { Some(saved.name.clone()) };
        match name.and_then(|name| joined.remove(&name)) {
            Some(federate) => _ = becomes.insert(federate, handle),
            None => absent.push(saved.name.to_string()),
        }
    }
    let is_whole = |name: &str| present.models.get(name).is_some_and(|model| model.is_whole());
    absent.extend(saved.models.keys().filter(|name| !is_whole(name)).cloned());
    let models = present.models.iter().map(|(name, _)| name).filter(|name| !saved.models.contains_key(&***name));
    let strangers = Vec::from_iter(joined.keys().chain(models).map(|name| name.to_string()));
    if absent.is_empty() && strangers.is_empty() { Ok(becomes) } else { Err(Mismatch { absent, strangers }) }
}

/// Gives each model of the save the parts that it has now, and adds those to `becomes`.
pub(super) fn recast_models(present: &Groups, saved: &mut Snapshot, becomes: &mut Becomes) {
    for (name, model) in present.models.iter() {
        let Some(before) = saved.models.get(&**name) else { continue };
        let mut parts = Recast { saved: before.clone(), restored: Vec::new() };
        let joined = Vec::from_iter(model.parts.values().copied());
        for (index, &part) in joined.iter().enumerate() {
            let handle = before.get(index).copied().unwrap_or_else(|| saved.groups.issued.federate());
            parts.restored.push(handle);
            becomes.insert(part, handle);
        }
        saved.groups.recast(&parts, present, &joined);
    }
}
