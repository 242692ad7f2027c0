//! The parts of models: their reports, their parcels, and the LBTS that they are told.
//!
//! A part never waits for an answer, so the RTI counts what it has delivered. Deliveries past the part's `seen` are
//! transients, and hold its floor down until a report covers them.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use bytes::Bytes;
use tidewarp_protocol::part::{Kind, Parcel, Part, Progress, Record, Report};
use tidewarp_protocol::status::Activity;
use tidewarp_protocol::{FederateHandle, Interval, Notice, Order, Tag, Time, refuse};

use super::Model;
use super::promise::{Promise, Wake};
use crate::execution::Federation;
use crate::{MAX_MESSAGE, Outcome};

/// What a record that is held back costs beside its body.
const RECORD_OVERHEAD: usize = 96;
/// Released records leave in parcels of about this size.
const PARCEL: usize = 1 << 20;
/// How far held-back records may pass the limit on queued bytes: room for what is on its way when their senders are
/// told to stop speculating. Only a part that ignores this gets further.
const MAX_OVERRUN: usize = 1 << 30;

/// One sender's speculative records, by tag and serial.
#[derive(Debug, Clone)]
struct HeldBack {
    index: u32,
    records: BTreeMap<(Tag, u64), Bytes>,
}

#[derive(Debug, Clone)]
pub(crate) struct PartState {
    pub info: Part,
    pub links: Option<BTreeMap<u32, Interval>>,
    pub report: Report,
    pub reported: bool,
    /// When its last report came.
    pub reported_at: Duration,
    /// Whether its LBTS has risen since its last report.
    pub owes_report: bool,
    delivered: u64,
    /// Numbers and tags of transients, both rising: one that a later transient undercuts is left out.
    transients: VecDeque<(u64, Tag)>,
    /// What it must not see yet because it is not optimistic, by sender.
    held_back: BTreeMap<FederateHandle, HeldBack>,
    pub held_back_bytes: usize,
    told: Option<Progress>,
    /// Whether it was given something since the last `Progress`.
    owed_progress: bool,
}

impl PartState {
    pub fn new(mut info: Part) -> Self {
        let (floor, held, until) = (Tag::ZERO, Tag::INFINITY, Tag::ZERO);
        Self {
            links: info.links.take().map(BTreeMap::from_iter),
            info,
            report: Report { floor, held, seen: 0, lookahead: Interval::ZERO, until, activity: Activity::default() },
            reported: false,
            reported_at: Duration::ZERO,
            owes_report: false,
            delivered: 0,
            transients: VecDeque::new(),
            held_back: BTreeMap::new(),
            held_back_bytes: 0,
            told: None,
            owed_progress: false,
        }
    }

    /// The LBTS that it was last told.
    #[inline]
    pub fn lbts(&self) -> Tag {
        self.told.map_or(Tag::ZERO, |told| told.lbts)
    }

    pub fn has_started(&self) -> bool {
        self.told.is_some()
    }

    /// Whether it has committed everything before its end.
    pub fn is_done(&self) -> bool {
        self.report.lookahead == Interval::NEVER
    }

    pub fn transient_count(&self) -> u64 {
        self.delivered - self.report.seen
    }

    pub fn least_transient(&self) -> Option<Tag> {
        self.transients.front().map(|&(_, tag)| tag)
    }

    #[inline]
    pub fn note_delivery(&mut self, tag: Tag) {
        self.delivered += 1;
        self.owed_progress = true;
        while self.transients.pop_back_if(|(_, earlier)| *earlier >= tag).is_some() {}
        self.transients.push_back((self.delivered, tag));
    }

    pub fn promise(&self, queued: Option<Time>, ignore_transients: bool) -> Promise {
        let Report { floor, held, lookahead, .. } = self.report;
        if lookahead == Interval::NEVER {
            return Promise { floor, held, wake: None };
        }
        let held_back = self.held_back.values().filter_map(|it| it.records.first_key_value()).map(|(key, _)| key.0);
        let coming = held_back.chain(queued.map(Tag::at)).chain(self.least_transient().filter(|_| !ignore_transients));
        let floor = coming.min().map_or(floor, |least| floor.min(least.after(lookahead)));
        Promise { floor, held, wake: Some(Wake { lookahead, microsteps: true, least: Tag::ZERO }) }
    }

    /// Hashes all that decides what it will be told, with the counts of deliveries taken from its last report on.
    #[cfg(test)]
    pub fn hash_behaviour(&self, hasher: &mut impl std::hash::Hasher) {
        let transients: Vec<_> =
            self.transients.iter().map(|&(number, tag)| (number - self.report.seen, tag)).collect();
        let held: Vec<_> = self.held_back.values().flat_map(|held| &held.records).collect();
        std::hash::Hash::hash(&(self.report.floor, self.lbts(), self.transient_count(), transients, held), hasher);
    }

    /// Keeps a parcel's speculative records, lets its antimessages annihilate them, and returns its final records.
    fn hold_back(&mut self, from: FederateHandle, parcel: &Parcel) -> Outcome<Parcel> {
        let held = self.held_back.entry(from).or_insert(HeldBack { index: parcel.peer, records: BTreeMap::new() });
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
                    self.held_back_bytes += RECORD_OVERHEAD + body.len();
                    held.records.insert((tag, serial), parcel.records.slice_ref(body))
                }
                Kind::Anti => match held.records.remove(&(tag, serial)) {
                    None => {
                        refuse!(ProtocolViolation, "an antimessage came for a record that was never sent or is final")
                    }
                    found => found,
                },
            };
            self.held_back_bytes -= gone.map_or(0, |body| RECORD_OVERHEAD + body.len());
        }
        Ok(Parcel { peer: parcel.peer, least, speculative: false, records: records.into() })
    }

    /// Takes out records of `from` that have become final. Strict, since a part may retract at its very bound.
    fn release(&mut self, from: FederateHandle, bound: Tag) -> Option<Parcel> {
        let held = self.held_back.get_mut(&from)?;
        let least = held.records.first_key_value().map(|(key, _)| key.0).filter(|&least| least < bound)?;
        let mut records = Vec::new();
        while let Some(first) = held.records.first_entry().filter(|first| first.key().0 < bound) {
            if !records.is_empty() && records.len() + first.get().len() > PARCEL {
                break;
            }
            let ((tag, serial), body) = first.remove_entry();
            self.held_back_bytes -= RECORD_OVERHEAD + body.len();
            Record::write(&mut records, tag, Kind::Final, serial, |out| out.extend_from_slice(&body));
        }
        Some(Parcel { peer: held.index, least, speculative: false, records: records.into() })
    }
}

impl Federation {
    fn part(&mut self, handle: FederateHandle) -> Outcome<&mut PartState> {
        match &mut self.federates[&handle].part {
            Some(part) => Ok(part),
            None => refuse!(ProtocolViolation, "only a part of a model sends parcels and reports; join as one"),
        }
    }

    pub(crate) fn take_report(&mut self, me: FederateHandle, report: Report) -> Outcome {
        let now = self.out.now;
        let part = self.part(me)?;
        if !(part.report.seen..=part.delivered).contains(&report.seen) {
            let (seen, delivered) = (report.seen, part.delivered);
            refuse!(ProtocolViolation, "a report has seen {seen} of {delivered} deliveries, or fewer than the last");
        }
        while part.transients.pop_front_if(|(number, _)| *number <= report.seen).is_some() {}
        let before = std::mem::replace(&mut part.report, report).activity;
        let first = !std::mem::replace(&mut part.reported, true);
        (part.owes_report, part.reported_at) = (false, now);
        let federate = &mut self.federates[&me];
        (federate.clock.time, federate.clock.lookahead) = (report.activity.gvt, Some(report.lookahead));
        if before.gvt != report.activity.gvt {
            federate.changed(now);
        }
        self.agenda.touch(me, federate);
        if first {
            self.note_arrived(me);
            self.note_reporting(me);
        }
        Ok(())
    }

    pub(crate) fn forward_parcel(&mut self, me: FederateHandle, parcel: Parcel) -> Outcome {
        let (peer, timed) = (parcel.peer, parcel.least != Tag::INFINITY);
        let sender = self.part(me)?;
        let index = sender.info.index;
        if peer >= sender.info.count || peer == index || sender.told.is_none() {
            refuse!(ProtocolViolation, "part {index} cannot send to part {peer}, or not before all parts are there");
        }
        if timed && sender.links.as_ref().is_some_and(|links| !links.contains_key(&peer)) {
            refuse!(
                OutsideTopology,
                "part {index} sent an event to part {peer}, to which it declared no link; add one"
            );
        }
        if parcel.records.len() > MAX_MESSAGE {
            refuse!(LimitExceeded, "a parcel is past the limit of {} MiB; send smaller events", MAX_MESSAGE >> 20);
        }
        let sender = &mut self.federates[&me];
        for counters in [&mut sender.counters, &mut self.counters] {
            counters.sent += 1;
            counters.sent_bytes += parcel.records.len() as u64;
        }
        // A part that has resigned has passed the end of the run, and needs nothing more.
        let Some(&to) = self.models[&sender.sender].parts.get(&peer) else { return Ok(()) };
        if !timed {
            self.settle();
        }
        let (tick, limit) = (self.tick, self.config.limits.queued_bytes.saturating_add(MAX_OVERRUN));
        let receiver = self.part(to)?;
        let mut parcel = Parcel { peer: index, ..parcel };
        if parcel.least < receiver.lbts() {
            let [least, lbts] = [parcel.least, receiver.lbts()].map(|tag| tick.format_time(tag.time));
            refuse!(
                InvalidLogicalTime,
                "part {index} sent an event for {least} to part {peer}, which was promised nothing before {lbts}; keep \
                 to the declared lookahead"
            );
        }
        if parcel.speculative && !receiver.info.optimistic {
            if receiver.held_back_bytes > limit {
                refuse!(
                    LimitExceeded,
                    "the speculative events that wait for part {peer} are past the limit of {limit} bytes; limit the \
                     sender's optimism, or raise the RTI's limit on queued bytes"
                );
            }
            let finals = receiver.hold_back(me, &parcel);
            self.touch(to);
            parcel = finals?;
            if parcel.records.is_empty() {
                return Ok(());
            }
        }
        self.deliver_parcel(to, parcel);
        Ok(())
    }

    fn deliver_parcel(&mut self, to: FederateHandle, parcel: Parcel) {
        let receiver = &mut self.federates[&to];
        receiver.part.iter_mut().for_each(|part| part.note_delivery(parcel.least));
        receiver.counters.delivered += 1;
        self.counters.delivered += 1;
        self.agenda.touch(to, receiver);
        self.out.send(receiver.port, &Notice::Parcel { parcel });
    }

    /// Releases to every part what has become final, and then tells it its LBTS.
    #[inline]
    pub(super) fn serve_parts(&mut self) {
        if self.models.is_empty() || self.hold.is_on() {
            return;
        }
        let mut models = std::mem::take(&mut self.models);
        for model in models.values_mut() {
            model.started = true;
            model.crowded.retain(|&reader| self.is_crowded(reader));
            self.serve_model(model);
        }
        self.models = models;
    }

    fn serve_model(&mut self, model: &Model) {
        let (mut least, mut second, mut overfull) = (Tag::INFINITY, Tag::INFINITY, false);
        for &handle in model.parts.values() {
            self.release_final(handle);
            let Some(part) = &self.federates[&handle].part else { continue };
            (least, second) = (least.min(part.report.held), second.min(least.max(part.report.held)));
            overfull |= part.held_back_bytes > self.config.limits.queued_bytes;
        }
        let brake = self.brake(model).map_or(Tag::INFINITY, |brake| brake.cap);
        let cap = self.steering.cap().map_or(Tag::INFINITY, Tag::at).min(brake);
        for &handle in model.parts.values() {
            let holds_least = self.federates[&handle].part.as_ref().is_some_and(|part| part.report.held == least);
            let horizon = match () {
                () if overfull => Progress::NO_SPECULATION,
                () if holds_least => second,
                () => least,
            };
            self.tell_progress(handle, cap, horizon);
        }
    }

    fn release_final(&mut self, handle: FederateHandle) {
        let lbts = self.lbts.tag(handle);
        // Only what is stamped strictly above its sender's floor can be retracted.
        self.deliver_until(handle, lbts.time, Order::Timestamp);
        let mut released = Vec::new();
        let Some(part) = &mut self.federates[&handle].part else { return };
        if part.held_back_bytes > 0 {
            for from in part.held_back.keys().copied().collect::<Vec<_>>() {
                let bound = self.lbts.bound_towards(from, handle);
                released.extend(std::iter::from_fn(|| part.release(from, bound)));
            }
        }
        released.into_iter().for_each(|parcel| self.deliver_parcel(handle, parcel));
    }

    fn tell_progress(&mut self, handle: FederateHandle, cap: Tag, horizon: Tag) {
        let lbts = self.lbts.tag(handle);
        let federate = &mut self.federates[&handle];
        let Some(part) = &mut federate.part else { return };
        let progress = Progress { lbts: lbts.min(part.report.until).min(cap).max(part.lbts()), horizon };
        if progress.lbts > part.lbts() {
            part.owes_report = true;
            federate.counters.grants += 1;
            self.counters.grants += 1;
            self.steering.note_reached(progress.lbts.time, self.out.now);
        }
        if std::mem::take(&mut part.owed_progress) | (part.told.replace(progress) != Some(progress)) {
            self.out.send(federate.port, &Notice::Progress { progress });
        }
    }
}
