//! What a plain federate receives, checked as it comes against the rules of `docs/time.md`.
//!
//! Within one advance, messages come in order. From one advance to the next they need not, since TARA and NERA leave
//! their time open and FQR delivers early. So the federate sorts them into its history, as a real one would.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tidewarp_engine::{Interval, Time};
use tidewarp_protocol::part::{Rank, WITHDRAWN};
use tidewarp_protocol::{
    Advance, AttributeHandle, MessageRetractionHandle, Notice, ObjectInstanceHandle, Order, Origin, Values,
};

use super::names::Names;
use crate::Checked;
use crate::models::classes::mark;

/// A message in a receiver's history.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Heard {
    pub time: Time,
    pub mark: u64,
}

/// A message's place in the order of delivery.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    time: Time,
    sender: Arc<str>,
    rank: Option<Rank>,
    serial: Option<u64>,
}

#[derive(Clone)]
struct Entry {
    /// None for the federate's own deletion, which is no part of its history, but ends the object in it.
    mark: Option<u64>,
    handle: Option<MessageRetractionHandle>,
    object: Option<ObjectInstanceHandle>,
    removes: bool,
    /// Whether FQR delivered it, so that it may be taken back.
    flushed: bool,
}

#[derive(Clone, Default)]
pub struct Journal {
    /// The messages that stand.
    entries: BTreeMap<Place, Entry>,
    request: Option<(Advance, Time)>,
    /// The last message of the pending advance.
    last: Option<Place>,
    granted: Time,
    /// Nothing may come, or be retracted, before this.
    horizon: Time,
    /// The place of each object's removal that was retracted. The updates that it held back are due again.
    revivals: Vec<(ObjectInstanceHandle, Place)>,
}

impl Journal {
    pub fn note_request(&mut self, advance: Advance, time: Time) {
        self.request = Some((advance, time));
    }

    pub fn note_deletion(&mut self, me: &str, object: ObjectInstanceHandle, time: Time, by: MessageRetractionHandle) {
        let place = Place { time, sender: me.into(), rank: None, serial: Some(by.serial) };
        let entry = Entry { mark: None, handle: Some(by), object: Some(object), removes: true, flushed: false };
        self.entries.insert(place, entry);
    }

    /// The federate has retracted a message of its own.
    pub fn note_retraction(&mut self, handle: MessageRetractionHandle) {
        self.take_back(handle);
    }

    fn take_back(&mut self, handle: MessageRetractionHandle) -> Option<(Place, Entry)> {
        let (place, entry) = self.entries.extract_if(.., |_, entry| entry.handle == Some(handle)).next()?;
        self.revivals.extend(entry.object.filter(|_| entry.removes).map(|object| (object, place.clone())));
        Some((place, entry))
    }

    pub fn follow(&mut self, notice: &Notice, names: &Names) -> Checked {
        let (order, origin, object, values) = match notice {
            Notice::Interaction { order, origin, values, .. } => (order, origin, None, Some(values)),
            Notice::Reflect { order, origin, object, values, .. } => (order, origin, Some(*object), Some(values)),
            Notice::Remove { tag, object, .. } if tag == WITHDRAWN => {
                let standing = self.entries.iter().find(|(_, entry)| entry.object == Some(*object));
                return standing
                    .map_or(Ok(()), |(place, _)| Err(format!("{place:?} stands, but its object never was")));
            }
            Notice::Remove { order, origin, object, .. } => (order, origin, Some(*object), None),
            Notice::RequestRetraction { handle, time, .. } => return self.retract(*handle, *time),
            Notice::Grant { time } => return self.grant(*time),
            _ => return Ok(()),
        };
        let Some((advance, _)) = self.request.filter(|_| *order == Order::Timestamp) else {
            return Err(format!("{notice:?} came in receive order, or outside an advance"));
        };
        let mark = Some(mark(object.map(|object| names.name(object)).transpose()?, values.map(number)));
        let (handle, removes, flushed) = (origin.retraction(), values.is_none(), advance == Advance::Fqr);
        self.receive(origin, Entry { mark, handle, object, removes, flushed })
    }

    fn receive(&mut self, origin: &Origin, entry: Entry) -> Checked {
        let Origin { time, sender, rank, serial, .. } = origin.clone();
        let place = Place { time: time.unwrap_or_default(), sender, rank, serial };
        if place.time < self.horizon {
            return Err(format!("{place:?} came in its past, before {}", self.horizon));
        }
        if let Some(last) = self.last.replace(place.clone()).filter(|last| *last >= place) {
            return Err(format!("{place:?} came after {last:?} in one advance"));
        }
        // A plain sender's ties are sent in the order of their delivery, so none can overtake another, except an
        // update that a removal held back.
        let held = self.revivals.iter().any(|(object, removal)| entry.object == Some(*object) && *removal < place);
        let overtaken = |it: &Place| !held && (it.time, &it.sender, it.rank) == (place.time, &place.sender, None);
        let later = self.entries.range(&place..).next().map(|(later, _)| later);
        if later.is_some_and(|it| *it == place || overtaken(it)) {
            return Err(format!("{place:?} came twice, or after a message that was sent later"));
        }
        self.check_removal(&place, &entry)?;
        self.entries.insert(place, entry);
        Ok(())
    }

    /// An update that sorts after its object's removal must not follow it.
    fn check_removal(&self, place: &Place, update: &Entry) -> Checked {
        let removal = self.entries.range(..place).find(|(_, it)| it.removes && it.object == update.object);
        match removal.filter(|(_, removal)| !removal.flushed && !update.flushed) {
            Some((removal, _)) => Err(format!("{place:?} came after its object's removal, {removal:?}")),
            None => Ok(()),
        }
    }

    fn retract(&mut self, handle: MessageRetractionHandle, time: Time) -> Checked {
        match self.take_back(handle) {
            Some((place, entry)) if entry.flushed && place.time == time && time >= self.horizon => Ok(()),
            Some((place, _)) => Err(format!("{place:?} was taken back, though it was final")),
            None => Err(format!("message {handle} was taken back, though it never came")),
        }
    }

    fn grant(&mut self, time: Time) -> Checked {
        let (advance, requested) = self.request.take().ok_or("a grant came unasked")?;
        let last = self.last.take().map(|last| last.time);
        let fits = match advance {
            Advance::Tar | Advance::Tara => time == requested && last.is_none_or(|last| last <= time),
            Advance::Ner | Advance::Nera => last.is_none_or(|last| last == time),
            Advance::Fqr => true,
        };
        if !fits || !(self.granted..=requested).contains(&time) {
            return Err(format!("{advance:?} to {requested} was granted {time}, after a message for {last:?}"));
        }
        let closes = matches!(advance, Advance::Tar | Advance::Ner);
        (self.granted, self.horizon) = (time, self.horizon.max(time + Interval::from_ticks(closes.into())));
        Ok(())
    }

    /// The messages that are stamped before `end`, in order, without updates of objects that are removed by then.
    pub fn history(&self, end: Time) -> Vec<Heard> {
        let (mut history, mut removed) = (Vec::new(), BTreeSet::new());
        for (place, entry) in self.entries.iter().take_while(|(place, _)| place.time < end) {
            if !removed.contains(&entry.object) {
                history.extend(entry.mark.map(|mark| Heard { time: place.time, mark }));
            }
            if entry.removes {
                removed.insert(entry.object);
            }
        }
        history
    }
}

/// The one big-endian number in a message.
fn number(values: &Values) -> u64 {
    let bytes = values.iter::<AttributeHandle>().flat_map(|(_, bytes)| bytes);
    bytes.fold(0, |number, &byte| number << 8 | u64::from(byte))
}
