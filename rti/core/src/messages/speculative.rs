//! The speculative events that wait in the RTI for a part that is not optimistic.
//!
//! They stay opaque records, since the RTI never reads an event. A part keeps its own account of what it may retract,
//! and its antimessage names the record, so these need no entry in a ledger.

use std::collections::BTreeMap;

use bytes::Bytes;
use tidewarp_protocol::part::{Kind, Parcel, Record};
use tidewarp_protocol::{FederateHandle, Tag, refuse};

use crate::types::Outcome;

/// What a record that waits costs beside its body.
const RECORD_OVERHEAD: usize = 96;
/// Released records leave in parcels of about this size.
const PARCEL: usize = 1 << 20;

/// One sender's records, by tag and serial.
#[derive(Debug, Clone)]
struct Records {
    /// The sender's index among the parts.
    index: u32,
    records: BTreeMap<(Tag, u64), Bytes>,
}

#[derive(Debug, Clone, Default)]
pub struct Speculative {
    by_sender: BTreeMap<FederateHandle, Records>,
    bytes: usize,
}

impl Speculative {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn least(&self) -> Option<Tag> {
        self.by_sender.values().filter_map(|it| it.records.first_key_value()).map(|((tag, _), _)| *tag).min()
    }

    /// Those of whom any record waits.
    pub fn senders(&self) -> Vec<FederateHandle> {
        self.by_sender.iter().filter(|(_, it)| !it.records.is_empty()).map(|(&sender, _)| sender).collect()
    }

    /// Hashes all that decides what the part will be sent.
    #[cfg(test)]
    pub fn hash_behaviour(&self, hasher: &mut impl std::hash::Hasher) {
        std::hash::Hash::hash(&Vec::from_iter(self.by_sender.values().flat_map(|it| &it.records)), hasher);
    }

    /// Keeps a parcel's speculative records, lets its antimessages annihilate them, and returns its final records.
    pub fn sift(&mut self, from: FederateHandle, parcel: &Parcel) -> Outcome<Parcel> {
        let waiting = self.by_sender.entry(from).or_insert(Records { index: parcel.peer, records: BTreeMap::new() });
        let (mut records, mut least) = (Vec::new(), Tag::INFINITY);
        for record in Record::read_all(&parcel.records) {
            let Ok(Record { tag, kind, serial, body }) = record else {
                refuse!(ProtocolViolation, "a parcel holds a damaged record; run one version of Tidewarp in every part")
            };
            let gone = match kind {
                _ if tag < parcel.least => refuse!(ProtocolViolation, "a record lies below its parcel's least tag"),
                Kind::Final => {
                    Record::write(&mut records, tag, kind, serial, |out| out.extend_from_slice(body));
                    least = least.min(tag);
                    None
                }
                Kind::Speculative => {
                    self.bytes += RECORD_OVERHEAD + body.len();
                    waiting.records.insert((tag, serial), parcel.records.slice_ref(body))
                }
                Kind::Anti => match waiting.records.remove(&(tag, serial)) {
                    None => {
                        refuse!(ProtocolViolation, "an antimessage came for a record that was never sent or is final")
                    }
                    found => found,
                },
            };
            self.bytes -= gone.map_or(0, |body| RECORD_OVERHEAD + body.len());
        }
        Ok(Parcel { peer: parcel.peer, least, speculative: false, records: records.into() })
    }

    /// Takes out records of `from` that have become final. Strict, since a part may retract at its very bound.
    pub fn release(&mut self, from: FederateHandle, bound: Tag) -> Option<Parcel> {
        let waiting = self.by_sender.get_mut(&from)?;
        let least = waiting.records.first_key_value().map(|(key, _)| key.0).filter(|&least| least < bound)?;
        let mut records = Vec::new();
        while let Some(first) = waiting.records.first_entry().filter(|first| first.key().0 < bound) {
            if !records.is_empty() && records.len() + first.get().len() > PARCEL {
                break;
            }
            let ((tag, serial), body) = first.remove_entry();
            self.bytes -= RECORD_OVERHEAD + body.len();
            Record::write(&mut records, tag, Kind::Final, serial, |out| out.extend_from_slice(&body));
        }
        Some(Parcel { peer: waiting.index, least, speculative: false, records: records.into() })
    }
}
