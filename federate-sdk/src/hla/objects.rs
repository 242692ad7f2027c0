//! The objects that a federate knows, and the attributes that it owns, as of the callbacks that it has taken.
//!
//! An owner loses an attribute only by its own call or with the object, so an update that passes here needs no answer.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::sync::Arc;

use tidewarp_fom::Fom;
use tidewarp_protocol::refuse;

use super::designator::Key;
use super::{AttributeHandle, MessageRetractionHandle, ObjectClassHandle, ObjectInstanceHandle, Order, Result};
use crate::Time;

/// How many objects an unconstrained federate remembers after their removal. It cannot tell when one becomes final.
const MAX_REMOVED: usize = 1 << 16;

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

pub(super) struct Object {
    pub class: ObjectClassHandle,
    pub name: Arc<str>,
    /// The owned attributes, each with the order in which it is sent.
    pub owned: BTreeMap<AttributeHandle, Order>,
    pub removal: Option<Removal>,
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
    /// The removals that time makes final.
    by_time: BTreeSet<(Time, ObjectInstanceHandle)>,
    /// The others, as they came.
    untimed: VecDeque<MessageRetractionHandle>,
    /// The federate's time.
    now: Time,
}

impl Objects {
    pub fn insert(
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

    /// An object that is known.
    #[inline]
    pub fn find(&self, key: Key<'_, ObjectInstanceHandle>) -> Result<(ObjectInstanceHandle, &Object)> {
        let handle = match key {
            Key::Itself(handle) => Some(handle),
            Key::Text(name) => self.names.get(name).copied(),
        };
        let ahead = |removal: Removal| removal.came == Came::Early && self.now < removal.time;
        let known = |handle| self.recall(handle).filter(|object| object.removal.is_none_or(ahead));
        if let Some(found) = handle.and_then(|handle| Some((handle, known(handle)?))) {
            return Ok(found);
        }
        let (shown, hint) = match key {
            Key::Itself(handle) => (handle.to_string(), String::new()),
            Key::Text(name) => {
                let others = self.names.iter().filter(|(_, handle)| known(**handle).is_some());
                let names = others.map(|(name, _)| &**name).take(1000);
                (format!("`{}`", name.escape_debug()), tidewarp_fom::did_you_mean(name, names))
            }
        };
        refuse!(ObjectInstanceNotKnown, "the federate has not discovered object {shown}, or it is gone{hint}")
    }

    /// An object that has had no removal.
    #[inline]
    pub fn known(&self, handle: ObjectInstanceHandle) -> Option<&Object> {
        self.recall(handle).filter(|object| object.removal.is_none())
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

    /// Forgets an object; not quite, if it is removed in timestamp order.
    pub fn remove(&mut self, handle: ObjectInstanceHandle, removal: Option<Removal>) {
        let Some(object) = self.all.get_mut(&handle) else { return };
        let Some(Removal { by, time, came }) = removal else { return self.forget(handle) };
        object.removal = removal;
        self.removals.insert(by, handle);
        if came != Came::InReceiveOrder {
            self.by_time.insert((time, handle));
        } else {
            self.untimed.push_back(by);
        }
        if came == Came::InTimestampOrder {
            self.forget_before(time);
        }
        if self.untimed.len() > MAX_REMOVED
            && let Some(&oldest) = self.untimed.pop_front().and_then(|oldest| self.removals.get(&oldest))
        {
            self.forget(oldest);
        }
    }

    /// Ends the federate's knowledge of the objects whose early removal `over` accepts.
    pub fn end_early(&mut self, over: impl Fn(&Removal) -> bool) {
        for (_, handle) in &self.by_time {
            if let Some(removal) = self.all.get_mut(handle).and_then(|object| object.removal.as_mut())
                && over(removal)
            {
                removal.came = Came::InTimestampOrder;
            }
        }
    }

    /// The federate has been granted `time`.
    #[inline]
    pub fn reach(&mut self, time: Time) {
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
        if self.names.get(&object.name) == Some(&handle) {
            self.names.remove(&object.name);
        }
    }

    /// Brings back the object that this message removed, if any.
    pub fn retract(&mut self, message: MessageRetractionHandle) {
        if let Some(handle) = self.removals.remove(&message)
            && let Some(removal) = self.all.get_mut(&handle).and_then(|object| object.removal.take())
        {
            self.by_time.remove(&(removal.time, handle));
        }
    }
}
