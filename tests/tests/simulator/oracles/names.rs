//! The objects that one federate knows. It discovers each once, before all else, and never knows two by one name.

use std::collections::BTreeMap;

use tidewarp_protocol::{Answer, MessageRetractionHandle, Notice, ObjectInstanceHandle};

use crate::Checked;

#[derive(Clone)]
struct Object {
    name: String,
    removed: bool,
    /// The message whose retraction would bring it back.
    removed_by: Option<MessageRetractionHandle>,
}

#[derive(Clone, Default)]
pub struct Names(BTreeMap<ObjectInstanceHandle, Object>);

impl Names {
    pub fn follow(&mut self, notice: &Notice) -> Checked {
        match notice {
            Notice::Discover { object, name, .. }
            | Notice::Answer { answer: Answer::Object { object, name, .. }, .. } => {
                self.check_free(name)?;
                let known = Object { name: name.clone(), removed: false, removed_by: None };
                self.0.insert(*object, known).map_or(Ok(()), |_| Err(format!("it discovered `{name}` twice")))
            }
            Notice::Reflect { object, .. } => self.name(*object).map(drop),
            Notice::Remove { object, origin, .. } => self.remove(*object, origin.retraction()),
            Notice::RequestRetraction { handle, .. } => self.undo_removal(*handle),
            _ => Ok(()),
        }
    }

    pub fn name(&self, object: ObjectInstanceHandle) -> Checked<&str> {
        self.0.get(&object).map(|known| &*known.name).ok_or_else(|| format!("it never discovered object {object}"))
    }

    pub fn is_removed(&self, object: ObjectInstanceHandle) -> bool {
        self.0.get(&object).is_some_and(|known| known.removed)
    }

    /// The object that has this name at present.
    pub fn object(&self, name: &str) -> Checked<ObjectInstanceHandle> {
        let found = self.0.iter().find(|(_, known)| known.name == name && !known.removed);
        found.map(|(&object, _)| object).ok_or_else(|| format!("it knows no object `{name}`"))
    }

    pub fn remove(&mut self, object: ObjectInstanceHandle, by: Option<MessageRetractionHandle>) -> Checked {
        let known = self.0.get_mut(&object).filter(|known| !known.removed);
        let known = known.ok_or_else(|| format!("object {object} was removed twice, or never discovered"))?;
        (known.removed, known.removed_by) = (true, by);
        Ok(())
    }

    /// Brings back the object that this message removed, if it removed any.
    pub fn undo_removal(&mut self, by: MessageRetractionHandle) -> Checked {
        let Some((&object, known)) = self.0.iter().find(|(_, known)| known.removed_by == Some(by)) else {
            return Ok(());
        };
        self.check_free(&known.name)?;
        self.0.entry(object).and_modify(|known| (known.removed, known.removed_by) = (false, None));
        Ok(())
    }

    fn check_free(&self, name: &str) -> Checked {
        self.object(name).map_or(Ok(()), |_| Err(format!("it knows two objects by the name `{name}`")))
    }
}
