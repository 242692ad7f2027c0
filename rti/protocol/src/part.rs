//! What a part of a model, that is, a federate which runs an engine, exchanges with the RTI.
//!
//! A part regulates and is constrained from the moment it joins, with a floor of [`Tag::ZERO`]. It never waits for an
//! answer: it sends [`Parcel`]s and [`Report`]s, and takes in parcels, timestamped HLA messages and [`Progress`].
//!
//! To other federates a part sends messages on whole ticks (microstep 0), each with its [`Rank`]. They therefore see its
//! bound rounded up by [`Tag::ceil`]. A *tentative* one leaves before its cause, [`Rank::sent`], has committed. The part
//! may withdraw it until it reports a GVT past that cause.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::codec::wire_struct;
use crate::status::Activity;
use crate::{Interval, ObjectInstanceHandle, Tag, Time};

/// In a part's update or deletion, the object that it has registered for the entity of the message's rank.
#[doc(hidden)]
pub const OF_ENTITY: ObjectInstanceHandle = ObjectInstanceHandle(0);

/// The tag of the removal of an object whose creation was tentative, and has been undone.
#[doc(hidden)]
pub const WITHDRAWN: &[u8] = b"tidewarp:withdrawn";

/// Who a part is. The parts of one model must agree on `count` and `settings`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Part {
    /// The model's name.
    pub model: String,
    /// Which part this is, from 0.
    pub index: u32,
    /// How many parts the model has. Time stands still until all have joined.
    pub count: u32,
    /// Everything that decides the result, as option name and value.
    pub settings: Vec<(String, String)>,
    /// The protocol's name, for people.
    pub sync: String,
    /// Whether it can take a message that may yet be retracted. If not, the RTI holds such a message back until it
    /// lies below the part's LBTS.
    pub optimistic: bool,
    /// The declared topology: the only parts that it sends timed records to, each with the least delay. `None`
    /// means every part, after the lookahead.
    pub links: Option<Vec<(u32, Interval)>>,
    /// Federates that the model works with. Time stands still until each has asked to advance, or has resigned.
    /// A model's name stands for all its parts.
    pub companions: Vec<String>,
    /// A random number. That of the first part to join goes to all, and tells this run from others.
    pub nonce: u32,
    /// The time at which the model joins the others; [`Time::NEVER`] asks for the earliest that is safe. A part of the
    /// first release names none, and can take no part in a federation's save.
    #[serde(default)]
    pub start: Option<Time>,
}

/// Where a part must come to rest for a federation's save.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Halt {
    /// Tells this save from earlier ones.
    pub number: u64,
    /// All before this time must be committed, and nothing from it on may have run.
    pub time: Time,
}
wire_struct!(Halt { number, time });

/// A part's promise. With `m` the least tag that has yet to reach it, its bound is
/// `min(held, floor, m.after(lookahead))`; on a declared link the last two are later by `delay - lookahead`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Report {
    /// The least tag that events still to run may send or retract, if nothing more reaches the part.
    pub floor: Tag,
    /// The least tag among messages that wait in the part for their cause to commit.
    pub held: Tag,
    /// How many parcels, timestamped messages and retractions the part had taken in.
    pub seen: u64,
    /// The least delay from a delivery to what it causes. [`Interval::NEVER`] once nothing can wake the part.
    pub lookahead: Interval,
    /// The RTI tells no LBTS above this, so that a federate can still start to regulate a little ahead of the part.
    pub until: Tag,
    /// How far the part has come. It is for people, but for its GVT, which confirms tentative messages.
    pub activity: Activity,
}
wire_struct!(Report { floor, held, seen, lookahead, until, activity });

/// The RTI's answer to reports, sent whenever it changes, and after every delivery that it accounts for.
/// The first one says that all parts and companions are there; a part sends no parcel before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    /// Nothing delivered from here on has a tag below this. It never falls.
    pub lbts: Tag,
    /// The least `held` of the other parts: their event horizon. Advice only; it may fall. The least tag of all,
    /// [`Tag::ZERO`], asks the part to run only safe events, because the RTI holds back too many speculative ones.
    pub horizon: Tag,
}
wire_struct!(Progress { lbts, horizon });

impl Progress {
    /// The horizon that stops all speculation.
    #[doc(hidden)]
    pub const NO_SPECULATION: Tag = Tag::ZERO;
}

/// The place of an entity's message among equal timestamps. In a receiver's queue the messages of all parts of a
/// model sort under the model's name, then by rank, so the order does not depend on placement.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Rank {
    /// The sending entity.
    pub entity: u32,
    /// The tag of the event that sent it.
    pub sent: Tag,
    /// Its place among that entity's sends at that tag.
    pub nth: u32,
}
wire_struct!(Rank { entity, sent, nth });

/// A batch of [`Record`]s from one part to another. The RTI passes it on unread, unless it is `speculative` and its
/// receiver is not optimistic.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Parcel {
    /// The receiving part on the way to the RTI, the sending part on the way from it.
    pub peer: u32,
    /// The least tag of its records. [`Tag::INFINITY`] marks an untimed parcel, which may go to any part, and which
    /// follows everything that the sender's earlier reports released.
    pub least: Tag,
    /// Whether any record is not [`Kind::Final`].
    pub speculative: bool,
    /// The records, packed by [`Record::write`].
    pub records: Bytes,
}
wire_struct!(Parcel { peer, least, speculative, records });

/// Whether a record stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// It is never taken back.
    Final,
    /// An antimessage may follow, until its tag lies below the sender's bound.
    Speculative,
    /// It takes back the sender's speculative record with the same tag and serial.
    Anti,
}

/// One message in a [`Parcel`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Record<'a> {
    /// When it is due.
    pub tag: Tag,
    /// Whether it stands.
    pub kind: Kind,
    /// With the tag, names a speculative record among its sender's.
    pub serial: u64,
    /// What the receiving engine reads.
    pub body: &'a [u8],
}

/// Bytes that are not a sequence of records.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("a parcel holds a damaged record; run the same version of Tidewarp in every part")]
pub struct DamagedRecord;

/// Time (8), microstep (4), serial (8), kind (1) and the body's length (4), little-endian.
const HEADER: usize = 25;

impl<'a> Record<'a> {
    /// Appends a record whose body, of less than 4 GiB, `body` appends.
    #[inline]
    pub fn write<T>(out: &mut Vec<u8>, tag: Tag, kind: Kind, serial: u64, body: impl FnOnce(&mut Vec<u8>) -> T) -> T {
        let mut header = [0; HEADER];
        header[..8].copy_from_slice(&tag.time.ticks().to_le_bytes());
        header[8..12].copy_from_slice(&tag.microstep.to_le_bytes());
        header[12..20].copy_from_slice(&serial.to_le_bytes());
        header[20] = kind as u8;
        out.extend_from_slice(&header);
        let start = out.len();
        let result = body(out);
        // The body is written in place, so its length is known only now.
        let length = (out.len() - start) as u32;
        out[start - 4..start].copy_from_slice(&length.to_le_bytes());
        result
    }

    /// The records in `bytes`; ends after the first error.
    pub fn read_all(mut bytes: &'a [u8]) -> impl Iterator<Item = Result<Self, DamagedRecord>> {
        std::iter::from_fn(move || {
            let rest = std::mem::take(&mut bytes);
            (!rest.is_empty()).then(|| {
                let (record, rest) = Self::read(rest).ok_or(DamagedRecord)?;
                bytes = rest;
                Ok(record)
            })
        })
    }

    #[inline]
    fn read(bytes: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let (time, bytes) = bytes.split_first_chunk()?;
        let (microstep, bytes) = bytes.split_first_chunk()?;
        let (serial, bytes) = bytes.split_first_chunk()?;
        let (kind, bytes) = bytes.split_first()?;
        let (length, bytes) = bytes.split_first_chunk()?;
        let (body, rest) = bytes.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        let tag = Tag { time: Time::from_ticks(u64::from_le_bytes(*time)), microstep: u32::from_le_bytes(*microstep) };
        let kind = *[Kind::Final, Kind::Speculative, Kind::Anti].get(usize::from(*kind))?;
        Some((Self { tag, kind, serial: u64::from_le_bytes(*serial), body }, rest))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_come_back_as_written_and_a_cut_one_is_refused() {
        let tag = Tag { time: Time::from_secs(3), microstep: 2 };
        let mut bytes = Vec::new();
        Record::write(&mut bytes, tag, Kind::Speculative, 7, |out| out.extend(b"abc"));
        Record::write(&mut bytes, tag, Kind::Anti, 7, |_| ());
        let first = Record { tag, kind: Kind::Speculative, serial: 7, body: b"abc" };
        let second = Record { kind: Kind::Anti, body: b"", ..first };
        assert_eq!(Record::read_all(&bytes).collect::<Vec<_>>(), [Ok(first), Ok(second)]);
        assert_eq!(Record::read_all(&bytes[..bytes.len() - 1]).collect::<Vec<_>>(), [Ok(first), Err(DamagedRecord)]);
    }
}
