//! Objects and reservations by name, and for each federate the namesakes that it has yet to see the end of.

use std::collections::{BTreeMap, BTreeSet};

use tidewarp_protocol::{FederateHandle, ObjectInstanceHandle};

/// Indexes by name, which a save leaves out.
#[derive(Debug, Default)]
pub(super) struct Names {
    /// The latest object of each name.
    pub holders: BTreeMap<String, ObjectInstanceHandle>,
    /// Each federate's reserved names.
    pub reserved_by: BTreeMap<FederateHandle, BTreeSet<String>>,
    /// The objects that each federate knows or is to discover, and has had no removal of.
    namesakes: BTreeSet<(FederateHandle, String, ObjectInstanceHandle)>,
}

/// The RTI makes up these names, and none of them twice.
pub(super) fn is_made_up(name: &str) -> bool {
    name.starts_with("HLA")
}

impl Names {
    pub fn add_namesake(&mut self, federate: FederateHandle, name: &str, object: ObjectInstanceHandle) {
        if !is_made_up(name) {
            self.namesakes.insert((federate, name.into(), object));
        }
    }

    pub fn remove_namesake(&mut self, federate: FederateHandle, name: &str, object: ObjectInstanceHandle) {
        if !is_made_up(name) {
            self.namesakes.remove(&(federate, name.into(), object));
        }
    }

    /// The earliest object of this name that the federate has had no removal of.
    pub fn first_namesake(&self, federate: FederateHandle, name: &str) -> Option<ObjectInstanceHandle> {
        if is_made_up(name) {
            return None;
        }
        let (of, named, object) = self.namesakes.range((federate, name.into(), ObjectInstanceHandle(0))..).next()?;
        (*of == federate && named == name).then_some(*object)
    }
}
