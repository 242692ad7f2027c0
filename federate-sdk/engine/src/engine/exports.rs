//! Messages for other federates, from their event until they are final and have left.
//!
//! They leave when their event commits, unless the RTI takes *tentative* ones. Those leave when the event's messages
//! for other workers do, and a rollback withdraws them. An antimessage names its export by rank alone, so no two
//! exports that have left and stand ever share a rank.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use tidewarp_fom::Value;
use tidewarp_protocol::part::{Kind, Rank};
use tidewarp_protocol::{Tag, Time};

use crate::effects::Deferred;
use crate::export::{Export, Subject};
use crate::results::Counts;
use crate::throttle::Throttle;

#[derive(Default)]
pub(super) struct Exports {
    /// What leaves at the next visit to the exchange, in order.
    leaving: Vec<Export>,
    allows_tentative: bool,
    /// Under lazy cancellation, what has left and whose cause is undone, with the node of that cause.
    doubtful: HashMap<Rank, (u32, Export)>,
    /// The ranks that each node has put in doubt. Another event at its tag may have taken one over since.
    doubted_by: HashMap<u32, Vec<Rank>>,
    /// When the next snapshot is due, and the committed exports for that time or later.
    save_at: Time,
    outstanding: Vec<Export>,
}

impl Exports {
    pub fn new(save_at: Time) -> Self {
        Self { save_at, ..Self::default() }
    }

    pub fn allow_tentative(&mut self) {
        self.allows_tentative = true;
    }

    /// Sends the export of a committed event, unless it has left already. A query's answer is not saved, since its
    /// asker is not.
    pub fn commit(&mut self, export: Export) {
        if export.time >= self.save_at && export.is_ordered() {
            self.outstanding.push(export.clone());
        }
        if !export.has_left() {
            self.leaving.push(export);
        }
    }

    /// Sets apart those exports of a speculative event that need not wait for its commit. Returns the least tag of
    /// those that have yet to leave.
    pub fn hold(&mut self, deferred: &mut Deferred, throttle: &mut Throttle) -> Tag {
        if self.allows_tentative {
            deferred.tentative.extend(deferred.exports.extract_if(.., |export| export.subject.may_be_tentative()));
        }
        let mut least = Tag::INFINITY;
        for export in deferred.tentative.iter().filter(|export| !export.has_left()) {
            least = least.min(Tag::at(export.time));
            throttle.count_message();
        }
        least
    }

    /// Lets an event's tentative exports leave, though it may yet be undone.
    pub fn release(&mut self, deferred: &mut Deferred) {
        for export in deferred.tentative.iter_mut().filter(|export| !export.has_left()) {
            export.kind = Kind::Speculative;
            self.leaving.push(export.clone());
        }
    }

    /// The event of `node` is undone. With `lazy`, what has left stands until that has run again, but for a retirement:
    /// its object is needed again as soon as the entity lives on.
    pub fn undo(&mut self, node: u32, deferred: Deferred, lazy: bool, counts: &mut Counts, throttle: &mut Throttle) {
        for export in deferred.tentative.into_iter().rev() {
            if lazy && export.has_left() && export.subject != Subject::Retired {
                self.doubted_by.entry(node).or_default().push(export.rank);
                self.doubtful.insert(export.rank, (node, export));
            } else {
                self.withdraw(export, counts, throttle);
            }
        }
    }

    /// Whether [`Self::resolve_doubt`] may have anything to do.
    #[inline]
    pub fn has_doubts(&self) -> bool {
        !self.doubted_by.is_empty()
    }

    /// `node` has run and made the `fresh` exports, or has been taken back and made none. A doubtful export that is
    /// among them stands in place of its twin. Any other is withdrawn if it is this node's, or if its rank is needed.
    #[inline(never)]
    pub fn resolve_doubt(&mut self, node: u32, fresh: &mut [Export], counts: &mut Counts, throttle: &mut Throttle) {
        for export in fresh.iter_mut().filter(|export| export.subject.may_be_tentative()) {
            let Some((_, old)) = self.doubtful.remove(&export.rank) else { continue };
            if export.repeats(&old) {
                export.kind = Kind::Speculative;
            } else {
                self.withdraw(old, counts, throttle);
            }
        }
        for rank in self.doubted_by.remove(&node).unwrap_or_default() {
            if let Entry::Occupied(entry) = self.doubtful.entry(rank)
                && entry.get().0 == node
            {
                let (_, old) = entry.remove();
                self.withdraw(old, counts, throttle);
            }
        }
    }

    fn withdraw(&mut self, export: Export, counts: &mut Counts, throttle: &mut Throttle) {
        throttle.count_revoked();
        if export.has_left() {
            counts.antimessages += 1;
            self.leaving.push(Export { kind: Kind::Anti, values: Value::Null, ..export });
        }
    }

    /// Moves all that is to leave into `outgoing`.
    pub fn empty_into(&mut self, outgoing: &mut Vec<Export>) {
        outgoing.append(&mut self.leaving);
    }

    /// The committed exports for the save time or later.
    pub fn outstanding(&self) -> &[Export] {
        &self.outstanding
    }

    /// The due save is taken, so it keeps only what the `next` one needs.
    pub fn pass_save(&mut self, next: Time) {
        self.save_at = next;
        self.outstanding.retain(|export| export.time >= next);
    }
}
