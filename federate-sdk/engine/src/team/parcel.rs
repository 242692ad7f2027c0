//! Messages as bytes, for other processes. Nothing that stays in its process is ever serialized.

use tidewarp_protocol::part::{Kind, Parcel, Record};
use tidewarp_protocol::{Tag, Time};

use crate::erased::{AnyEvent, Inbox};
use crate::event::{Action, Envelope, Key, Message};
use crate::{EntityId, Event, Failure};

/// A parcel is closed once it is this long, so that a large batch does not make one frame without bound.
const PARCEL_BYTES: usize = 256 << 10;
/// The largest serialized event that may leave its process.
const MAX_EVENT_BYTES: usize = 32 << 20;
/// The length of a record's body before its event.
const HEAD_BYTES: usize = 25;

/// Empties `envelopes` into new parcels for `part`.
pub(super) fn pack<E: Event>(
    part: u32,
    envelopes: &mut Vec<Envelope<E>>,
    parcels: &mut Vec<Parcel>,
) -> Result<(), Failure> {
    let mut rest = envelopes.drain(..);
    while rest.len() > 0 {
        let mut records = Vec::with_capacity((rest.len() * 64).min(PARCEL_BYTES));
        // The RTI mostly passes a parcel on unread, and goes by these two.
        let (mut least, mut speculative) = (Tag::INFINITY, false);
        while records.len() < PARCEL_BYTES
            && let Some(Envelope { message, kind, serial }) = rest.next()
        {
            let Message { key, to, .. } = message;
            least = least.min(key.tag());
            speculative |= kind != Kind::Final;
            Record::write(&mut records, key.tag(), kind, serial, |out| write_body(&message, out)).map_err(|why| {
                Failure::Model(format!("an event from entity {} to {to} cannot be sent: {why}", key.sender))
            })?;
        }
        parcels.push(Parcel { peer: part, least, speculative, records: records.into() });
    }
    Ok(())
}

/// Receiver, sender, sending tag and n-th send, little-endian; whether it cancels; then any event as MessagePack.
#[inline]
fn write_body<E: Event>(Message { key, to, action, event }: &Message<E>, out: &mut Vec<u8>) -> Result<(), String> {
    let mut head = [0; HEAD_BYTES];
    head[..4].copy_from_slice(&to.to_le_bytes());
    head[4..8].copy_from_slice(&key.sender.to_le_bytes());
    head[8..16].copy_from_slice(&key.sent_time.ticks().to_le_bytes());
    head[16..20].copy_from_slice(&key.sent_microstep.to_le_bytes());
    head[20..24].copy_from_slice(&key.nth.to_le_bytes());
    head[24] = u8::from(*action == Action::Cancel);
    out.extend_from_slice(&head);
    let start = out.len();
    if let Some(event) = event {
        event.pack(out)?;
    }
    if out.len() - start > MAX_EVENT_BYTES {
        return Err(format!("it is larger than the limit of {} MiB; split it", MAX_EVENT_BYTES >> 20));
    }
    Ok(())
}

/// Puts each message of a parcel from another part into the inbox that `worker_of` picks for its entity.
pub fn unpack(parcel: &Parcel, inboxes: &mut [Inbox], worker_of: impl Fn(EntityId) -> usize) -> Result<(), Failure> {
    let unreadable = |why: String| {
        Failure::Model(format!(
            "an event from part {} cannot be read ({why}); run the same program in every part",
            parcel.peer
        ))
    };
    for record in Record::read_all(&parcel.records) {
        let record = record.map_err(|damage| unreadable(damage.to_string()))?;
        let envelope = read(&record).map_err(unreadable)?;
        inboxes[worker_of(envelope.message.to)].push_packed(&envelope).map_err(unreadable)?;
    }
    Ok(())
}

/// A record as a message whose event is still MessagePack.
#[inline]
fn read<'a>(record: &Record<'a>) -> Result<Envelope<&'a [u8]>, String> {
    let (head, event) = record.body.split_first_chunk::<HEAD_BYTES>().ok_or("it is cut short")?;
    let word = |at: usize| u32::from_le_bytes([head[at], head[at + 1], head[at + 2], head[at + 3]]);
    let sent = Tag { time: Time::from_ticks(u64::from(word(12)) << 32 | u64::from(word(8))), microstep: word(16) };
    let action = if head[24] == 0 { Action::Event } else { Action::Cancel };
    let event = (action == Action::Event && record.kind != Kind::Anti).then_some(event);
    let message = Message { key: Key::new(record.tag, word(4), sent, word(20)), to: word(0), action, event };
    Ok(Envelope { message, kind: record.kind, serial: record.serial })
}
