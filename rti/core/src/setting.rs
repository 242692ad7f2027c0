//! What a federation is, apart from what happens in it: its name, its tick, its FOM and the host's limits.

use serde::{Deserialize, Serialize};
use tidewarp_fom::{Fom, InteractionClass};
use tidewarp_protocol::{AttributeHandle, InteractionClassHandle, ObjectClassHandle, Tick, Time, refuse};

use crate::config::Config;
use crate::types::Outcome;

/// The groups of services only read it.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Setting {
    #[serde(rename = "federation")]
    pub name: String,
    pub tick: Tick,
    pub fom: Fom,
    /// The host's, and so no part of a save.
    #[serde(skip)]
    pub config: Config,
}

impl Setting {
    pub fn show(&self, time: Time) -> String {
        self.tick.format_time(time)
    }

    pub fn interaction_class(&self, class: InteractionClassHandle) -> Outcome<&InteractionClass> {
        match self.fom.get(class) {
            Some(class) => Ok(class),
            None => refuse!(InteractionClassNotDefined, "the FOM has no interaction class {class}; look it up by name"),
        }
    }

    /// Checks that `class` exists and has all of `attributes`.
    pub fn check_attributes(&self, class: ObjectClassHandle, attributes: &[AttributeHandle]) -> Outcome {
        let Some(item) = self.fom.get(class) else {
            refuse!(ObjectClassNotDefined, "the FOM has no object class {class}; look it up by name")
        };
        if let Some(&attribute) = attributes.iter().find(|it| item.attributes.binary_search(it).is_err()) {
            let name = self.fom.get(attribute).map_or(attribute.to_string(), |it| format!("`{}`", it.name));
            refuse!(AttributeNotDefined, "the class `{}` has no attribute {name}; use one of its own", item.name);
        }
        Ok(())
    }
}

/// A class, and then its superclasses from the nearest up.
pub fn lineage<H: tidewarp_fom::ClassHandle>(fom: &Fom, class: H) -> impl Iterator<Item = H> {
    std::iter::successors(Some(class), |class| class.parent(fom))
}

/// A class and all its subclasses.
pub fn subtree(fom: &Fom, class: ObjectClassHandle) -> Vec<ObjectClassHandle> {
    let (mut classes, mut next) = (vec![class], 0);
    while let Some(&class) = classes.get(next) {
        classes.extend(&fom[class].children);
        next += 1;
    }
    classes
}
