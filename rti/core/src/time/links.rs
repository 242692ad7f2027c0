//! Declared links, and the least tags that those who declared them can cause on their own.
//!
//! The least floor is final, and so is each next least bound that follows from those before it. That is Dijkstra's
//! algorithm, at O(links log links) for each change of a member's promise.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use petgraph::Direction::Incoming;
use petgraph::graphmap::DiGraphMap;
use tidewarp_protocol::{FederateHandle, Interval, Tag};

use crate::clocks::{Bound, Promise};
use crate::types::Table;

/// Whom a federate can send to, beside its declared links.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    Everyone,
    /// Everyone outside its group.
    Outsiders,
    Nobody,
}

/// Who can send to whom, where that is not everyone to everyone.
#[derive(Debug, Default)]
pub struct Topology {
    /// Those who have declared links and the other parts of their models, each with its group and reach.
    pub members: Table<FederateHandle, (usize, Reach)>,
    /// The declared links, each with its delay. They may lead to federates that are no members.
    pub links: DiGraphMap<FederateHandle, Interval>,
}

/// What the members can cause if nobody else sends anything.
#[derive(Debug, Default)]
pub(super) struct Caused {
    /// The least tag that can reach each member, and each other federate over a link.
    pub to: Table<FederateHandle, Bound>,
    /// The least tag that can reach all who are no members.
    pub to_everyone: Option<Bound>,
    pub least_floor: Option<Tag>,
}

/// `by` may send at `tag`: to `to`, or else to all within its reach.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Offer {
    tag: Tag,
    by: FederateHandle,
    to: Option<FederateHandle>,
}

impl Topology {
    /// The members who can send to a federate that is none, each with its link's delay if it takes one.
    pub(super) fn senders_to(&self, to: FederateHandle) -> impl Iterator<Item = (FederateHandle, Option<Interval>)> {
        let linked = self.links.neighbors_directed(to, Incoming);
        let linked = linked.map(move |from| (from, self.links.edge_weight(from, to).copied()));
        let open = self.members.iter().filter(|(_, (_, reach))| *reach != Reach::Nobody);
        linked.chain(open.map(|(&from, _)| (from, None)))
    }

    /// Takes the offers in rising order. The first to reach a federate is its bound, and leads to the offers of that
    /// federate woken. `promise_of` also gives the part of each link's delay that the promise includes.
    pub(super) fn solve(&self, promise_of: impl Fn(FederateHandle) -> Option<(Promise, Interval)>) -> Caused {
        let mut offers = BinaryHeap::new();
        let make_offers = |offers: &mut BinaryHeap<_>, by: FederateHandle, lbts: Tag| {
            let Some((promise, lookahead)) = promise_of(by) else { return };
            offers.push(Reverse(Offer { tag: promise.bound(lbts, Interval::ZERO), by, to: None }));
            for (_, to, &delay) in self.links.edges(by).filter(|&(_, to, _)| to != by) {
                offers.push(Reverse(Offer { tag: promise.bound(lbts, delay - lookahead), by, to: Some(to) }));
            }
        };
        // An offer to all within reach is spent on each member once, so the whole search stays near linear.
        let mut unreached: BTreeMap<usize, Vec<FederateHandle>> = BTreeMap::new();
        for (&federate, &(group, _)) in &self.members {
            unreached.entry(group).or_default().push(federate);
            make_offers(&mut offers, federate, Tag::INFINITY);
        }
        let (mut caused, mut reached) = (Caused::default(), Vec::new());
        while let Some(Reverse(Offer { tag, by, to })) = offers.pop() {
            caused.least_floor.get_or_insert(tag);
            match (to, self.members[&by]) {
                (Some(to), _) => reached.push(to),
                (None, (_, Reach::Nobody)) => {}
                (None, (own, reach)) => {
                    caused.to_everyone.get_or_insert(Bound { tag, by });
                    unreached.retain(|&group, members| {
                        if reach == Reach::Everyone || group != own {
                            reached.extend(members.extract_if(.., |member| *member != by));
                        }
                        !members.is_empty()
                    });
                }
            }
            for federate in reached.drain(..) {
                if let indexmap::map::Entry::Vacant(entry) = caused.to.entry(federate) {
                    entry.insert(Bound { tag, by });
                    if self.members.contains_key(&federate) {
                        make_offers(&mut offers, federate, tag);
                    }
                }
            }
        }
        caused
    }
}
