//! What a save holds. The fields of the types in it are the file format.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tidewarp_protocol::{FederateHandle, Time};

use crate::groups::Groups;
use crate::renumber::{Numbering, Renumber};
use crate::setting::Setting;

/// It is written from borrowed groups, and read into owned ones.
#[derive(Debug, Serialize, Deserialize)]
pub struct Snapshot<G = Groups> {
    pub groups: G,
    /// The logical time of the save, if it had one.
    pub time: Option<Time>,
    /// Each model's parts, by index. In `groups` they look like any federate.
    #[serde(default)]
    pub models: BTreeMap<String, Vec<FederateHandle>>,
    /// What federates and parts have given the RTI to keep. It does not read any of it.
    #[serde(default)]
    pub states: BTreeMap<FederateHandle, Bytes>,
}

impl Snapshot {
    pub(super) fn is_sound(&self) -> bool {
        let mut distinct = BTreeSet::new();
        self.groups.is_sound()
            && self.models.values().all(|parts| !parts.is_empty())
            && self.models.values().flatten().all(|&part| self.groups.members.has(part) && distinct.insert(part))
    }

    pub(super) fn is_part(&self, federate: FederateHandle) -> bool {
        self.models.values().flatten().any(|&part| part == federate)
    }

    /// Takes on the `present` FOM, whose handles the federates hold, with any further modules of the save.
    pub(super) fn adopt(&mut self, present: &Setting) -> Result<(), String> {
        let saved = &self.groups.setting;
        if saved.tick != present.tick {
            return Err(format!(
                "it was saved with a tick of {} s, but this federation has {} s",
                saved.tick, present.tick
            ));
        }
        // Where each side has a module that the other lacks, the save is of something else.
        let only_saved = saved.fom.modules().iter().find(|module| !present.fom.modules().contains(module));
        let only_present = present.fom.modules().iter().find(|module| !saved.fom.modules().contains(module));
        if let Some((other, present)) = only_saved.zip(only_present) {
            return Err(format!(
                "it was saved with another FOM: it has the module `{}`, and this federation a different one, `{}`; load \
                 the same modules",
                other.name().escape_debug(),
                present.name().escape_debug()
            ));
        }
        let mut setting = present.clone();
        let merged = setting.fom.merge(saved.fom.modules());
        merged.map_err(|error| format!("its FOM cannot be merged with this federation's: {error}"))?;
        if !setting.fom.modules().starts_with(saved.fom.modules()) {
            let numbering = Numbering::between(&saved.fom, &setting.fom);
            self.groups.renumber(&numbering.ok_or("its FOM modules have another meaning in this federation's order")?);
        }
        self.groups.setting = setting;
        Ok(())
    }
}

/// Reads MessagePack that is nested no deeper than the wire's.
pub(super) fn parse<T: serde::de::DeserializeOwned>(body: &[u8]) -> Option<T> {
    let mut decoder = rmp_serde::Deserializer::from_read_ref(body);
    decoder.set_max_depth(tidewarp_protocol::MAX_NESTING);
    T::deserialize(&mut decoder).ok()
}
