//! The objects that a federate knows, and the attributes that it owns, as of the notices that it has taken.
//!
//! An owner loses an attribute only by its own call or with the object, so an update that passes here needs no answer.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::sync::Arc;

use tidewarp_fom::{Fom, did_you_mean};

use crate::{
    AttributeHandle, Exception, FederateHandle, MessageRetractionHandle, ObjectClassHandle, ObjectInstanceHandle,
    Order, Time, refuse,
};

/// How many objects an unconstrained federate remembers after their removal. It cannot tell when one becomes final.
const MAX_REMOVED: usize = 1 << 16;
/// Among how many names one is sought that resembles a wrong one.
const MAX_SUGGESTED: usize = 1000;

/// A deletion in timestamp order, which may yet be retracted, or preceded by reflections.
#[derive(Clone, Copy)]
pub(super) struct Removal {
    pub by: MessageRetractionHandle,
    pub time: Time,
    pub came: Came,
}

/// How a federate came to have a removal.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Came {
    /// By its own deletion, or by FQR. It knows the object until its time reaches the removal's (IEEE 1516.1-2010,
    /// 6.14 and 6.15).
    Early,
    InTimestampOrder,
    InReceiveOrder,
}

/// An object as one federate knows it.
pub struct Object {
    class: ObjectClassHandle,
    name: Arc<str>,
    /// The owned attributes, each with the order in which it is sent.
    owned: BTreeMap<AttributeHandle, Order>,
    removal: Option<Removal>,
}

impl Object {
    /// The class that it is known as.
    #[inline]
    pub fn class(&self) -> ObjectClassHandle {
        self.class
    }

    /// Its name.
    #[inline]
    pub fn name(&self) -> &Arc<str> {
        &self.name
    }

    /// Checks that all these attributes are owned. Returns timestamp order if any of them has it.
    #[inline]
    pub fn order_of(&self, fom: &Fom, attributes: &[AttributeHandle]) -> Result<Order, Exception> {
        let mut order = Order::Receive;
        for attribute in attributes {
            let Some(&own) = self.owned.get(attribute) else {
                refuse!(
                    AttributeNotOwned,
                    "the federate does not own `{}` of `{}`; publish it before registering the object, or acquire it",
                    fom.get(*attribute).map_or("", |attribute| &attribute.name),
                    self.name
                );
            };
            order = order.max(own);
        }
        Ok(order)
    }

    /// Checks that the federate may delete it. Returns the order of a deletion, which is that of the privilege.
    pub fn order_of_deletion(&self) -> Result<Order, Exception> {
        let Some(&order) = self.owned.get(&AttributeHandle::PRIVILEGE_TO_DELETE) else {
            refuse!(DeletePrivilegeNotHeld, "to delete `{}`, first acquire its HLAprivilegeToDeleteObject", self.name);
        };
        Ok(order)
    }

    /// The time at which `federate` has deleted it, if it has.
    #[inline]
    pub(super) fn deleted_by(&self, federate: FederateHandle) -> Option<Time> {
        self.removal.filter(|removal| removal.by.federate == federate).map(|removal| removal.time)
    }
}

/// One federate's objects. Each is *living* until its removal, *known* until that takes effect, and can be *recalled*
/// until it is final.
#[derive(Default)]
pub struct Objects {
    /// Every object that can be recalled.
    all: HashMap<ObjectInstanceHandle, Object>,
    /// The latest object of each name. One that was removed may have passed its name on.
    names: HashMap<Arc<str>, ObjectInstanceHandle>,
    /// The object that each retraction would bring back.
    removals: HashMap<MessageRetractionHandle, ObjectInstanceHandle>,
    /// The removals that time makes final.
    by_time: BTreeSet<(Time, ObjectInstanceHandle)>,
    /// The others, as they came.
    untimed: VecDeque<MessageRetractionHandle>,
    /// The federate's time.
    now: Time,
}

impl Objects {
    /// An object that has had no removal.
    pub(super) fn living(&self, handle: ObjectInstanceHandle) -> Option<&Object> {
        self.recall(handle).filter(|object| object.removal.is_none())
    }

    /// An object that services may name. Strict: once the federate has reached a removal's time, the object is gone.
    #[inline]
    fn known(&self, handle: ObjectInstanceHandle) -> Option<&Object> {
        let lies_ahead = |removal: Removal| removal.came == Came::Early && self.now < removal.time;
        self.recall(handle).filter(|object| object.removal.is_none_or(lies_ahead))
    }

    /// An object that is known, or whose removal may yet be taken back.
    #[inline]
    pub fn recall(&self, handle: ObjectInstanceHandle) -> Option<&Object> {
        self.all.get(&handle)
    }

    /// A known object.
    #[inline]
    pub fn find(&self, handle: ObjectInstanceHandle) -> Result<&Object, Exception> {
        let Some(object) = self.known(handle) else {
            refuse!(ObjectInstanceNotKnown, "the federate has not discovered object {handle}, or it is gone");
        };
        Ok(object)
    }

    /// A known object, by its name.
    pub fn find_named(&self, name: &str) -> Result<(ObjectInstanceHandle, &Object), Exception> {
        if let Some(&handle) = self.names.get(name)
            && let Some(object) = self.known(handle)
        {
            return Ok((handle, object));
        }
        let others = self.names.iter().filter(|(_, handle)| self.known(**handle).is_some());
        let hint = did_you_mean(name, others.map(|(name, _)| &**name).take(MAX_SUGGESTED));
        let name = name.escape_debug();
        refuse!(ObjectInstanceNotKnown, "the federate has not discovered object `{name}`, or it is gone{hint}")
    }

    /// Whether the object is living, and the federate owns this attribute of it.
    pub fn owns(&self, handle: ObjectInstanceHandle, attribute: AttributeHandle) -> bool {
        self.living(handle).is_some_and(|object| object.owned.contains_key(&attribute))
    }

    pub(super) fn insert(
        &mut self,
        handle: ObjectInstanceHandle,
        class: ObjectClassHandle,
        name: &str,
        owned: impl IntoIterator<Item = (AttributeHandle, Order)>,
    ) {
        let object = Object { class, name: name.into(), owned: owned.into_iter().collect(), removal: None };
        self.names.insert(object.name.clone(), handle);
        self.all.insert(handle, object);
    }

    /// From here on the federate owns these attributes, and sends them in these orders.
    pub(super) fn own(&mut self, handle: ObjectInstanceHandle, owned: impl Iterator<Item = (AttributeHandle, Order)>) {
        if let Some(object) = self.all.get_mut(&handle) {
            object.owned.extend(owned);
        }
    }

    pub(super) fn divest(&mut self, handle: ObjectInstanceHandle, attributes: &[AttributeHandle]) {
        if let Some(object) = self.all.get_mut(&handle) {
            object.owned.retain(|attribute, _| !attributes.contains(attribute));
        }
    }

    /// In every object that is known as `class`, gives up all attributes but those that `stays` accepts.
    pub(super) fn retain_owned(&mut self, class: ObjectClassHandle, stays: impl Fn(AttributeHandle) -> bool) {
        for object in self.all.values_mut().filter(|object| object.class == class) {
            object.owned.retain(|attribute, _| stays(*attribute));
        }
    }

    /// Forgets an object; not quite, if it is removed in timestamp order.
    pub(super) fn remove(&mut self, handle: ObjectInstanceHandle, removal: Option<Removal>) {
        let Some(object) = self.all.get_mut(&handle) else { return };
        let Some(Removal { by, time, came }) = removal else { return self.forget(handle) };
        object.removal = removal;
        self.removals.insert(by, handle);
        if came != Came::InReceiveOrder {
            self.by_time.insert((time, handle));
        } else {
            self.untimed.push_back(by);
        }
        // What comes in timestamp order is in the federate's past, and so is every removal before it.
        if came == Came::InTimestampOrder {
            self.forget_before(time);
        }
        if self.untimed.len() > MAX_REMOVED
            && let Some(&oldest) = self.untimed.pop_front().and_then(|oldest| self.removals.get(&oldest))
        {
            self.forget(oldest);
        }
    }

    /// Ends the federate's knowledge of the objects that were removed early by these deleters.
    pub(super) fn end_early(&mut self, deleters: impl Fn(FederateHandle) -> bool) {
        for (_, handle) in &self.by_time {
            if let Some(removal) = self.all.get_mut(handle).and_then(|object| object.removal.as_mut())
                && deleters(removal.by.federate)
            {
                removal.came = Came::InTimestampOrder;
            }
        }
    }

    /// The federate has been granted `time`.
    #[inline]
    pub(super) fn reach(&mut self, time: Time) {
        self.now = time;
        self.forget_before(time);
    }

    /// Strict, since a reflection with the removal's own timestamp may still sort before it.
    #[inline]
    fn forget_before(&mut self, time: Time) {
        while let Some(&(_, handle)) = self.by_time.first().filter(|(removed, _)| *removed < time) {
            self.by_time.pop_first();
            self.forget(handle);
        }
    }

    fn forget(&mut self, handle: ObjectInstanceHandle) {
        let Some(object) = self.all.remove(&handle) else { return };
        if let Some(removal) = object.removal {
            self.removals.remove(&removal.by);
        }
        // The name may be a later object's by now.
        if self.names.get(&object.name) == Some(&handle) {
            self.names.remove(&object.name);
        }
    }

    /// Brings back the object that this message removed, if any.
    pub(super) fn retract(&mut self, message: MessageRetractionHandle) {
        if let Some(handle) = self.removals.remove(&message)
            && let Some(removal) = self.all.get_mut(&handle).and_then(|object| object.removal.take())
        {
            self.by_time.remove(&(removal.time, handle));
        }
    }
}
