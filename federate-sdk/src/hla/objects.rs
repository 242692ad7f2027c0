//! The objects that a federate knows, and the attributes that it owns, as of the callbacks that it has taken.
//!
//! An owner loses an attribute only by its own call or with the object, so an update that passes here needs no answer.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;

use tidewarp_fom::Fom;
use tidewarp_protocol::refuse;

use super::designator::Key;
use super::{AttributeHandle, MessageRetractionHandle, ObjectClassHandle, ObjectInstanceHandle, Order, Result};

/// How many removed objects are remembered, in case their removal is retracted or earlier reflections follow it.
const MAX_REMOVED: usize = 1 << 16;

pub(super) struct Object {
    pub class: ObjectClassHandle,
    pub name: Arc<str>,
    /// The owned attributes, each with the order in which it is sent.
    pub owned: BTreeMap<AttributeHandle, Order>,
    removed_by: Option<MessageRetractionHandle>,
}

impl Object {
    /// Checks that all these attributes are owned. Returns timestamp order if any of them has it.
    #[inline]
    pub fn order_of(&self, fom: &Fom, attributes: &[AttributeHandle]) -> Result<Order> {
        attributes.iter().try_fold(Order::Receive, |order, attribute| match self.owned.get(attribute) {
            Some(&own) => Ok(order.max(own)),
            None => refuse!(
                AttributeNotOwned,
                "the federate does not own `{}` of `{}`; publish it before registering the object, or acquire it",
                fom[*attribute].name,
                self.name
            ),
        })
    }
}

#[derive(Default)]
pub(super) struct Objects {
    all: HashMap<ObjectInstanceHandle, Object>,
    names: HashMap<Arc<str>, ObjectInstanceHandle>,
    removals: HashMap<MessageRetractionHandle, ObjectInstanceHandle>,
    removal_order: VecDeque<MessageRetractionHandle>,
}

impl Objects {
    pub fn insert(
        &mut self,
        handle: ObjectInstanceHandle,
        class: ObjectClassHandle,
        name: &str,
        owned: impl IntoIterator<Item = (AttributeHandle, Order)>,
    ) {
        let object = Object { class, name: name.into(), owned: owned.into_iter().collect(), removed_by: None };
        self.names.insert(object.name.clone(), handle);
        self.all.insert(handle, object);
    }

    /// An object that is known.
    #[inline]
    pub fn find(&self, key: Key<'_, ObjectInstanceHandle>) -> Result<(ObjectInstanceHandle, &Object)> {
        let handle = match key {
            Key::Itself(handle) => Some(handle),
            Key::Text(name) => self.names.get(name).copied(),
        };
        if let Some(found) = handle.and_then(|handle| Some((handle, self.known(handle)?))) {
            return Ok(found);
        }
        let (shown, hint) = match key {
            Key::Itself(handle) => (handle.to_string(), String::new()),
            Key::Text(name) => {
                let mut names: Vec<_> = self.names.keys().map(|name| &**name).collect();
                names.truncate(1000);
                (format!("`{}`", name.escape_debug()), tidewarp_fom::did_you_mean(name, names))
            }
        };
        refuse!(ObjectInstanceNotKnown, "the federate has not discovered object {shown}, or it is gone{hint}")
    }

    #[inline]
    pub fn known(&self, handle: ObjectInstanceHandle) -> Option<&Object> {
        self.recall(handle).filter(|object| object.removed_by.is_none())
    }

    /// An object that is known, or whose removal may yet be taken back.
    #[inline]
    pub fn recall(&self, handle: ObjectInstanceHandle) -> Option<&Object> {
        self.all.get(&handle)
    }

    pub fn change_owned(
        &mut self,
        handle: ObjectInstanceHandle,
        change: impl FnOnce(&mut BTreeMap<AttributeHandle, Order>),
    ) {
        if let Some(object) = self.all.get_mut(&handle) {
            change(&mut object.owned);
        }
    }

    /// Gives up these attributes, or all, of every object that is known as `class`.
    pub fn unpublish(&mut self, class: ObjectClassHandle, attributes: Option<&[AttributeHandle]>) {
        for object in self.all.values_mut().filter(|object| object.class == class) {
            object.owned.retain(|owned, _| attributes.is_some_and(|attributes| !attributes.contains(owned)));
        }
    }

    /// Forgets an object; not quite, if the message that removed it has a handle.
    pub fn remove(&mut self, handle: ObjectInstanceHandle, by: Option<MessageRetractionHandle>) {
        let Some(object) = self.all.get_mut(&handle) else { return };
        if self.names.get(&object.name) == Some(&handle) {
            self.names.remove(&object.name);
        }
        object.removed_by = by;
        let Some(by) = by else { return drop(self.all.remove(&handle)) };
        self.removals.insert(by, handle);
        self.removal_order.push_back(by);
        if self.removal_order.len() > MAX_REMOVED
            && let Some(oldest) = self.removal_order.pop_front()
            && let Some(handle) = self.removals.remove(&oldest)
            && self.recall(handle).is_some_and(|object| object.removed_by == Some(oldest))
        {
            self.all.remove(&handle);
        }
    }

    /// Brings back the object that this message removed, if any.
    pub fn retract(&mut self, message: MessageRetractionHandle) {
        if let Some(handle) = self.removals.remove(&message)
            && let Some(object) = self.all.get_mut(&handle)
        {
            object.removed_by = None;
            self.names.insert(object.name.clone(), handle);
        }
    }
}
