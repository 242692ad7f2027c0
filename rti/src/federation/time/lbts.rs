//! The lower bound on the timestamps that can still reach each federate: LBTS, or GALT.
//!
//! # The rule
//!
//! Every regulating federate `j` has a [`Promise`]. Its `floor` is the least tag that it may still send or retract if
//! nothing more is *sent* to it. That already allows for all that is on its way: messages in its queue, and the
//! transients, which the RTI has delivered but its last report has not seen. Its `wake` tells how soon after a further
//! message it could send. The bounds and the LBTS are the **greatest** solution of
//!
//! ```text
//! bound(j) = min(floor(j), wake(j)(lbts(j)))        lbts(i) = min of bound(j) over the j that can send to i
//! ```
//!
//! # Why it is safe
//!
//! Links are ordered and all traffic passes through the RTI, so whatever a federate sent before a promise has been
//! counted, in its receiver's floor, when that promise arrives. Take any message or retraction that is yet to be sent,
//! and trace its causes back. The chain is finite, and begins at a federate that acted on what it already had or had
//! coming, so at or above that federate's floor. Each later link woke a federate, and so is at or above that one's
//! `wake` of the link before. By induction along the chain every link is at or above its sender's bound, whichever
//! solution is taken. A cycle of federates that could only wake each other is no such chain, which is why the greatest
//! solution is safe, and why idle federates jump to the next event instead of creeping by their lookaheads.
//!
//! No bound falls while the same federates regulate: a new message is at or above its receiver's LBTS, so the floor
//! that it lowers stays at or above the bound that allowed for it.
//!
//! # How it is solved
//!
//! `wake(x) >= x`, so the least floor, that of `a`, is final, and it is the LBTS of everyone but `a`. That of `a` is the
//! lesser of the second floor and the earliest that `a` could have another wake. Ordered sets give both in O(log n).
//! With declared links the same argument, repeated, is Dijkstra's algorithm.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use petgraph::graphmap::DiGraphMap;
use tidewarp_protocol::{FederateHandle, Interval, Tag};

use crate::federation::Table;

/// How a message that is yet to be sent to a federate can lower its floor.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Wake {
    /// The least delay from the message to an answer.
    pub lookahead: Interval,
    /// A part counts in microsteps, so its answer is strictly later even without lookahead. Any other federate counts
    /// in whole ticks, and may answer at the same one.
    pub microsteps: bool,
    /// What it has promised whatever comes.
    pub least: Tag,
}

fn answer(message: Tag, lookahead: Interval, microsteps: bool) -> Tag {
    if microsteps { message.after(lookahead) } else { delayed(message.ceil(), lookahead) }
}

/// `tag` made later by `extra`, which may be nothing.
#[inline]
pub(crate) fn delayed(tag: Tag, extra: Interval) -> Tag {
    if extra == Interval::ZERO { tag } else { tag.after(extra) }
}

/// What a regulating federate may still send.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Promise {
    /// The least tag of what it has yet to work out.
    pub floor: Tag,
    /// The least tag of what it has worked out and keeps back. No link's delay adds to this.
    pub held: Tag,
    pub wake: Option<Wake>,
}

impl Promise {
    fn least(&self) -> Tag {
        self.floor.min(self.held)
    }

    /// The earliest that it can answer `message`.
    fn woken(&self, message: Tag) -> Tag {
        self.wake.map_or(Tag::INFINITY, |wake| answer(message, wake.lookahead, wake.microsteps).max(wake.least))
    }

    fn bound(&self, lbts: Tag, extra: Interval) -> Tag {
        delayed(self.floor.min(self.woken(lbts)), extra).min(self.held)
    }
}

/// An LBTS, and the federate whose bound it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Bound {
    pub tag: Tag,
    pub by: FederateHandle,
}

/// Whom a federate can send to, beside its declared links.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reach {
    Everyone,
    /// Everyone outside its group.
    Outsiders,
    Nobody,
}

/// Who can send to whom, where that is not everyone to everyone.
#[derive(Debug, Default)]
pub(crate) struct Topology {
    /// Every federate, with its group and reach.
    pub members: Table<FederateHandle, (usize, Reach)>,
    /// The declared links, each with its delay.
    pub links: DiGraphMap<FederateHandle, Interval>,
}

#[derive(Debug, Default)]
pub(crate) struct Lbts {
    /// Each promise, with the part of a link's delay that its floor includes.
    promises: Table<FederateHandle, (Promise, Interval)>,
    floors: BTreeSet<(Tag, FederateHandle)>,
    /// Those who can be woken, by lookahead: first those who count in whole ticks, then the parts.
    wakes: [BTreeSet<(Interval, FederateHandle)>; 2],
    topology: Option<Topology>,
    solution: Table<FederateHandle, Bound>,
    solved: bool,
}

impl Lbts {
    /// Sets or withdraws a promise. `lookahead` is the part of each link's delay that its floor includes.
    pub fn set(&mut self, federate: FederateHandle, promise: Option<Promise>, lookahead: Interval) {
        let new = promise.map(|promise| (promise, lookahead));
        let old = match new {
            Some(new) => self.promises.insert(federate, new),
            None => self.promises.swap_remove(&federate),
        };
        self.solved &= old == new;
        let old = old.map(|(promise, _)| promise);
        let [before, after] = [old, promise].map(|promise| promise.map(|promise| (promise.least(), federate)));
        if before != after {
            before.map(|key| self.floors.remove(&key));
            self.floors.extend(after);
        }
        let [before, after] = [old, promise].map(|it| it?.wake.map(|wake| (wake.microsteps, wake.lookahead)));
        if before != after {
            before.map(|(kind, lookahead)| self.wakes[usize::from(kind)].remove(&(lookahead, federate)));
            after.map(|(kind, lookahead)| self.wakes[usize::from(kind)].insert((lookahead, federate)));
        }
    }

    pub fn set_topology(&mut self, topology: Option<Topology>) {
        (self.topology, self.solved) = (topology, false);
    }

    pub fn has_topology(&self) -> bool {
        self.topology.is_some()
    }

    /// The least bound of all. Without a topology it is the LBTS of everyone but the federate that it names.
    #[inline]
    pub fn least(&self) -> Option<Bound> {
        self.floors.first().map(|&(tag, by)| Bound { tag, by })
    }

    /// Those whose floor is below `tag`, lowest first.
    pub fn floors_below(&self, tag: Tag) -> impl Iterator<Item = FederateHandle> {
        self.floors.iter().take_while(move |(floor, _)| *floor < tag).map(|&(_, federate)| federate)
    }

    /// A federate's LBTS, unless no regulating federate can send to it. [`Lbts::solve`] must have followed any change.
    #[inline]
    pub fn of(&self, federate: FederateHandle) -> Option<Bound> {
        if self.topology.is_some() {
            return self.solution.get(&federate).copied();
        }
        let least = self.least()?;
        if least.by != federate {
            return Some(least);
        }
        let mut best = self.floors.iter().nth(1).map(|&(tag, by)| Bound { tag, by })?;
        for (wakes, microsteps) in self.wakes.iter().zip([false, true]) {
            // This ends at the first other federate, unless an earlier promise still binds that one.
            for &(lookahead, by) in wakes.iter().filter(|(_, other)| *other != federate) {
                if answer(least.tag, lookahead, microsteps) >= best.tag {
                    break;
                }
                let tag = self.promises[&by].0.woken(least.tag);
                best = if tag < best.tag { Bound { tag, by } } else { best };
            }
        }
        Some(best)
    }

    /// A federate's LBTS, which is infinite where it is undefined.
    #[inline]
    pub fn tag(&self, federate: FederateHandle) -> Tag {
        self.of(federate).map_or(Tag::INFINITY, |bound| bound.tag)
    }

    /// The least tag that a federate may still send or retract, if it regulates.
    pub fn bound(&self, federate: FederateHandle) -> Option<Tag> {
        self.promises.get(&federate).map(|(promise, _)| promise.bound(self.tag(federate), Interval::ZERO))
    }

    /// The least tag that `from` may still send to `to`, or retract there.
    pub fn bound_towards(&self, from: FederateHandle, to: FederateHandle) -> Tag {
        let Some((promise, lookahead)) = self.promises.get(&from) else { return Tag::INFINITY };
        let delay = self.topology.as_ref().and_then(|topology| topology.links.edge_weight(from, to));
        promise.bound(self.tag(from), delay.map_or(Interval::ZERO, |&delay| delay - *lookahead))
    }

    /// Brings [`Lbts::of`] up to date. Only a topology leaves anything to do.
    #[inline]
    pub fn solve(&mut self) {
        if let Some(topology) = self.topology.as_ref().filter(|_| !self.solved) {
            self.solution = self.shortest_paths(topology);
        }
        self.solved = true;
    }

    /// Takes the offers "`from` may send at this tag" in rising order. The first to reach a federate is its LBTS, and
    /// leads to the offers of that federate woken.
    fn shortest_paths(&self, topology: &Topology) -> Table<FederateHandle, Bound> {
        let mut offers = BinaryHeap::new();
        let offer = |offers: &mut BinaryHeap<_>, from: FederateHandle, lbts: Tag| {
            let Some((promise, lookahead)) = self.promises.get(&from) else { return };
            offers.push(Reverse((promise.bound(lbts, Interval::ZERO), from, None)));
            for (_, to, &delay) in topology.links.edges(from).filter(|&(_, to, _)| to != from) {
                offers.push(Reverse((promise.bound(lbts, delay - *lookahead), from, Some(to))));
            }
        };
        let mut open: BTreeMap<usize, Vec<FederateHandle>> = BTreeMap::new();
        for (&federate, &(group, _)) in &topology.members {
            open.entry(group).or_default().push(federate);
            offer(&mut offers, federate, Tag::INFINITY);
        }
        let (mut solution, mut reached) = (Table::default(), Vec::new());
        while let Some(Reverse((tag, by, to))) = offers.pop() {
            match (to, topology.members[&by]) {
                (Some(to), _) => reached.push(to),
                (None, (_, Reach::Nobody)) => {}
                (None, (own, reach)) => open.retain(|&group, members| {
                    if reach == Reach::Everyone || group != own {
                        reached.extend(members.extract_if(.., |member| *member != by));
                    }
                    !members.is_empty()
                }),
            }
            for federate in reached.drain(..) {
                if let indexmap::map::Entry::Vacant(entry) = solution.entry(federate) {
                    entry.insert(Bound { tag, by });
                    offer(&mut offers, federate, tag);
                }
            }
        }
        solution
    }
}

#[cfg(test)]
mod tests {
    use tidewarp_protocol::Time;

    use super::*;

    /// The equations of the module's text, iterated down from infinity.
    fn greatest_solution(promises: &[Option<Promise>], extra: impl Fn(usize, usize) -> Option<Interval>) -> Vec<Tag> {
        let mut lbts = vec![Tag::INFINITY; promises.len()];
        loop {
            let bound =
                |from: usize, to| Some(promises[from]?.bound(lbts[from], extra(from, to)?)).filter(|_| from != to);
            let least = |to| (0..promises.len()).filter_map(|from| bound(from, to)).min().unwrap_or(Tag::INFINITY);
            let next: Vec<_> = (0..promises.len()).map(least).collect();
            if next == std::mem::replace(&mut lbts, next.clone()) {
                return next;
            }
        }
    }

    #[test]
    fn both_methods_find_the_greatest_solution() {
        const COUNT: usize = 6;
        for seed in 0..400 {
            let random = std::cell::RefCell::new(fastrand::Rng::with_seed(seed));
            let below = |limit: u64| random.borrow_mut().u64(..limit);
            let tag = |limit| Tag { time: Time::from_ticks(below(limit)), microstep: below(2) as u32 };
            let handle = |index: usize| FederateHandle(index as u32);
            let (mut lbts, mut promises, mut topology) =
                (Lbts::default(), [None::<Promise>; COUNT], Topology::default());
            let reaches = [Reach::Everyone, Reach::Outsiders, Reach::Nobody];
            for from in 0..COUNT {
                let reach = reaches[if seed % 2 == 0 { 0 } else { below(3) as usize }];
                topology.members.insert(handle(from), (below(2) as usize, reach));
                for _ in 0..if reach == Reach::Everyone { 0 } else { below(3) } {
                    topology.links.add_edge(
                        handle(from),
                        handle(below(COUNT as u64) as usize),
                        Interval::from_ticks(below(5)),
                    );
                }
            }
            let (members, links) = (topology.members.clone(), topology.links.clone());
            let extra = |from: usize, to: usize| match (members[from], members[to].0) {
                ((_, Reach::Everyone), _) => Some(Interval::ZERO),
                ((own, Reach::Outsiders), other) if own != other => Some(Interval::ZERO),
                _ => links.edge_weight(handle(from), handle(to)).copied(),
            };
            lbts.set_topology((seed % 4 > 0).then_some(topology));
            for _ in 0..20 {
                let (index, lookahead) = (below(COUNT as u64) as usize, Interval::from_ticks(below(4)));
                let wake = (below(4) > 0).then(|| Wake { lookahead, microsteps: below(2) == 0, least: tag(8) });
                promises[index] = (below(6) > 0).then(|| Promise { floor: tag(20), held: tag(100), wake });
                lbts.set(handle(index), promises[index], Interval::ZERO);
                lbts.solve();
                let found: Vec<_> = (0..COUNT).map(|index| lbts.tag(handle(index))).collect();
                assert_eq!(found, greatest_solution(&promises, extra), "seed {seed}");
            }
        }
    }
}
