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
//! # Tentative messages
//!
//! A part can withdraw a message only by rolling its cause back, so its bound covers that, as it covers an antimessage.
//! But those who do not speculate have yet to be sent the message. For them the least tentative stamp is one more bound.
//! It may wake one of them, and the earliest answer to it bounds everyone else. So optimists who talk only to each other
//! are not held by what they have sent.
//!
//! # How it is solved
//!
//! Most federates are *open*: they can send to everyone. `wake(x) >= x`, so the least open floor, that of `a`, is final,
//! and nothing that follows from it is earlier. It is therefore the LBTS of everyone but `a`. That of `a` is the lesser
//! of the second floor and the earliest that `a` could have another wake. Ordered sets give both in O(log n).
//!
//! Federates with declared links are solved apart, in [`links`](super::links), as if nobody else could send. What they
//! can cause enters here as one more bound, and lowers the floor of an open federate that it could wake. Nothing flows
//! the other way, so a change of an open federate costs O(log n) whatever links others have declared.

use std::collections::BTreeSet;

use tidewarp_protocol::{FederateHandle, Interval, Tag};

use super::links::{Caused, Topology};
use crate::clocks::{Bound, Promise, answer, lower};
use crate::per_federate::PerFederate;
use crate::types::set_member;

#[derive(Debug)]
struct Entry {
    promise: Promise,
    /// The part of each link's delay that its floor includes.
    lookahead: Interval,
    /// Under what it stands in the ordered sets. Only an open federate does.
    listed: Option<Listed>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Listed {
    floor: Tag,
    /// Whether it counts in microsteps, and its lookahead, if it can be woken.
    wake: Option<(bool, Interval)>,
}

#[derive(Debug, Default)]
pub struct Lbts {
    entries: PerFederate<Entry>,
    /// The open federates, by their floors.
    floors: BTreeSet<(Tag, FederateHandle)>,
    /// Those of them who can be woken, by lookahead: first those who count in whole ticks, then the parts.
    wakes: [BTreeSet<(Interval, FederateHandle)>; 2],
    topology: Topology,
    caused: Caused,
    /// Whether `caused` is up to date.
    solved: bool,
    /// Those who are given tentative messages at once.
    speculating: BTreeSet<FederateHandle>,
    /// The least stamp of a tentative message, which bounds all others, and the earliest answer of one of those.
    withheld: Option<Bound>,
    answer_to_withheld: Option<Bound>,
}

impl Lbts {
    /// Sets or withdraws a promise. `lookahead` is the part of each link's delay that its floor includes.
    pub fn set(&mut self, federate: FederateHandle, promise: Option<Promise>, lookahead: Interval) {
        // Only a change of one with links can change what the links cause.
        if self.topology.members.contains_key(&federate) {
            let old = self.entries.get(&federate).map(|entry| (entry.promise, entry.lookahead));
            self.solved &= old == promise.map(|promise| (promise, lookahead));
        }
        let listed = promise.and_then(|promise| self.listing(federate, &promise));
        let old = match promise {
            Some(promise) if let Some(entry) = self.entries.get_mut(&federate) => {
                Some(std::mem::replace(entry, Entry { promise, lookahead, listed }))
            }
            Some(promise) => self.entries.insert(federate, Entry { promise, lookahead, listed }),
            None => self.entries.swap_remove(&federate),
        };
        self.move_in_sets(federate, old.and_then(|old| old.listed), listed);
    }

    /// An open federate stands in the sets with the floor that it has once the linked ones have woken it.
    fn listing(&self, federate: FederateHandle, promise: &Promise) -> Option<Listed> {
        if self.topology.members.contains_key(&federate) {
            return None;
        }
        let woken = self.caused.to.get(&federate).map_or(Tag::INFINITY, |caused| promise.woken(caused.tag));
        let wake = promise.wake.map(|wake| (wake.microsteps, wake.lookahead));
        Some(Listed { floor: promise.least().min(woken), wake })
    }

    /// Touches a set only if the key has changed, since most promises are renewed unchanged.
    fn move_in_sets(&mut self, federate: FederateHandle, from: Option<Listed>, to: Option<Listed>) {
        let [before, after] = [from, to].map(|listed| Some((listed?.floor, federate)));
        if before != after {
            if let Some(key) = before {
                self.floors.remove(&key);
            }
            self.floors.extend(after);
        }
        let [before, after] = [from, to].map(|listed| listed?.wake);
        for (wake, member) in [(before, false), (after, true)] {
            if let Some((microsteps, lookahead)) = wake.filter(|_| before != after) {
                set_member(&mut self.wakes[usize::from(microsteps)], (lookahead, federate), member);
            }
        }
    }

    /// Lists a federate anew, after the links or what they can cause have changed.
    fn relist(&mut self, federate: FederateHandle) {
        if let Some(&Entry { promise, lookahead, .. }) = self.entries.get(&federate) {
            self.set(federate, Some(promise), lookahead);
        }
    }

    pub fn set_topology(&mut self, topology: Topology) {
        let old = std::mem::replace(&mut self.topology, topology);
        let concerned: Vec<_> = old.members.keys().chain(self.topology.members.keys()).copied().collect();
        for federate in concerned {
            self.relist(federate);
        }
        self.solved = false;
    }

    pub fn has_topology(&self) -> bool {
        !self.topology.members.is_empty()
    }

    pub fn has_link_to(&self, federate: FederateHandle) -> bool {
        self.topology.links.contains_node(federate)
    }

    /// Brings every LBTS up to date, and adds to `changed` those for whom [`Lbts::by_links`] has changed.
    pub fn solve(&mut self, changed: &mut Vec<FederateHandle>) {
        if std::mem::replace(&mut self.solved, true) {
            return;
        }
        let caused = self.topology.solve(|federate| self.entries.get(&federate).map(|it| (it.promise, it.lookahead)));
        let old = std::mem::replace(&mut self.caused, caused);
        // Those who were reached and are no longer, or are reached at another tag or by someone else.
        let first = changed.len();
        changed.extend(old.to.keys().filter(|federate| !self.caused.to.contains_key(*federate)));
        for (federate, bound) in &self.caused.to {
            if old.to.get(federate) != Some(bound) {
                changed.push(*federate);
            }
        }
        for &federate in &changed[first..] {
            self.relist(federate);
        }
    }

    pub fn set_speculating(&mut self, federate: FederateHandle, speculating: bool) {
        set_member(&mut self.speculating, federate, speculating);
    }

    /// Takes the least tentative stamp, after [`Lbts::solve`]. While there is one, the LBTS of those who speculate
    /// may lie above [`Lbts::common`], so it adds them to `changed`.
    pub fn withhold(&mut self, withheld: Option<Bound>, changed: &mut Vec<FederateHandle>) {
        if std::mem::replace(&mut self.withheld, withheld).or(withheld).is_some() {
            changed.extend(&self.speculating);
        }
        let Some(Bound { tag, by }) = withheld else { return };
        let speculates = |federate| self.speculating.contains(&federate);
        let mut answer = self.lower_by_waking(Some(Bound { tag: Tag::INFINITY, by }), tag, speculates);
        for &by in self.topology.members.keys().filter(|&&member| !speculates(member)) {
            answer = lower(answer, self.entries.get(&by).map(|entry| Bound { tag: entry.promise.woken(tag), by }));
        }
        self.answer_to_withheld = answer.filter(|answer| answer.tag != Tag::INFINITY);
    }

    /// The least stamp of a tentative message.
    pub fn withheld(&self) -> Option<Bound> {
        self.withheld
    }

    /// The open federate with the least floor, whose own LBTS may be above [`Lbts::common`].
    pub fn least_open(&self) -> Option<Bound> {
        self.floors.first().map(|&(tag, by)| Bound { tag, by })
    }

    /// The LBTS of everyone else who is no part, unless [`Lbts::by_links`] is lower.
    pub fn common(&self) -> Tag {
        lower(lower(self.least_open(), self.caused.to_everyone), self.withheld).map_or(Tag::INFINITY, |bound| bound.tag)
    }

    /// The least tag that federates with links can have sent to this one without help from others.
    pub fn by_links(&self, federate: FederateHandle) -> Tag {
        self.caused.to.get(&federate).map_or(Tag::INFINITY, |bound| bound.tag)
    }

    /// The least tag that anyone may still send or retract.
    pub fn least(&self) -> Tag {
        self.common().min(self.caused.least_floor.unwrap_or(Tag::INFINITY))
    }

    /// The open federates whose floor is below `tag`, lowest first.
    pub fn floors_below(&self, tag: Tag) -> impl Iterator<Item = FederateHandle> {
        self.floors.iter().take_while(move |(floor, _)| *floor < tag).map(|&(_, federate)| federate)
    }

    /// A federate's LBTS, unless no regulating federate can send to it. [`Lbts::solve`] must have followed any change.
    pub fn of(&self, federate: FederateHandle) -> Option<Bound> {
        match self.withheld {
            None => self.by_promises(federate),
            Some(_) if self.speculating.contains(&federate) => {
                lower(self.by_promises(federate), self.answer_to_withheld)
            }
            withheld => lower(self.by_promises(federate), withheld),
        }
    }

    fn by_promises(&self, federate: FederateHandle) -> Option<Bound> {
        let itself = |other| other == federate;
        let (least, to_everyone) = (self.least_open(), self.caused.to_everyone);
        if !self.has_topology() && least.is_some_and(|least| least.by != federate) {
            return least;
        }
        let caused = self.caused.to.get(&federate).copied();
        if self.topology.members.contains_key(&federate) {
            // A part may wake an open federate, which can answer where the part itself has no link.
            let best = lower(caused, least);
            return to_everyone.map_or(best, |waker| self.lower_by_waking(best, waker.tag, itself));
        }
        let caused = lower(caused, to_everyone);
        let Some(own) = least.filter(|least| least.by == federate) else { return lower(caused, least) };
        // The federate with the least floor hears only from the others, but may wake them with its own messages.
        let second = self.floors.iter().nth(1).map(|&(tag, by)| Bound { tag, by });
        let mut best = self.lower_by_waking(lower(caused, second), own.tag, itself);
        // It may wake a linked federate too, which the links' own solution knows nothing of.
        if self.has_topology() && best.is_some_and(|best| best.tag > own.tag) {
            for (by, delay) in self.topology.senders_to(federate) {
                let Some(Entry { promise, lookahead, .. }) = self.entries.get(&by) else { continue };
                let tag = promise.bound(own.tag, delay.map_or(Interval::ZERO, |delay| delay - *lookahead));
                best = lower(best, Some(Bound { tag, by }));
            }
        }
        best
    }

    /// Lowers `best` to the earliest answer to `message` from any open federate that is not left out.
    fn lower_by_waking(
        &self,
        best: Option<Bound>,
        message: Tag,
        left_out: impl Fn(FederateHandle) -> bool,
    ) -> Option<Bound> {
        // Whoever can be woken has a floor, so without a bound there is nobody.
        let mut best = best?;
        for (wakes, microsteps) in self.wakes.iter().zip([false, true]) {
            // This ends at the first other federate, unless an earlier promise still binds that one.
            for &(lookahead, by) in wakes.iter().filter(|(_, other)| !left_out(*other)) {
                if answer(message, lookahead, microsteps) >= best.tag {
                    break;
                }
                let tag = self.entries[&by].promise.woken(message);
                if tag < best.tag {
                    best = Bound { tag, by };
                }
            }
        }
        Some(best)
    }

    /// A federate's LBTS, which is infinite where it is undefined.
    pub fn tag(&self, federate: FederateHandle) -> Tag {
        self.of(federate).map_or(Tag::INFINITY, |bound| bound.tag)
    }

    /// The least tag that a federate may still send or retract, if it regulates.
    pub fn bound(&self, federate: FederateHandle) -> Option<Tag> {
        self.entries.get(&federate).map(|entry| entry.promise.bound(self.tag(federate), Interval::ZERO))
    }

    /// The least tag that `from` may still send to `to`, or retract there.
    pub fn bound_towards(&self, from: FederateHandle, to: FederateHandle) -> Tag {
        let Some(Entry { promise, lookahead, .. }) = self.entries.get(&from) else { return Tag::INFINITY };
        let delay = self.topology.links.edge_weight(from, to);
        promise.bound(self.tag(from), delay.map_or(Interval::ZERO, |&delay| delay - *lookahead))
    }
}

#[cfg(test)]
mod tests {
    use tidewarp_protocol::Time;

    use super::*;
    use crate::clocks::Wake;
    use crate::time::links::Reach;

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
    fn the_solution_is_the_greatest_with_links_and_without() {
        const COUNT: usize = 6;
        for seed in 0..2000 {
            let random = std::cell::RefCell::new(fastrand::Rng::with_seed(seed));
            let below = |limit: u64| random.borrow_mut().u64(..limit);
            let tag = |limit| Tag { time: Time::from_ticks(below(limit)), microstep: below(2) as u32 };
            let handle = |index: usize| FederateHandle(index as u32);
            let (mut lbts, mut promises, mut topology) =
                (Lbts::default(), [None::<Promise>; COUNT], Topology::default());
            let reaches = [Reach::Everyone, Reach::Outsiders, Reach::Nobody];
            for from in 0..COUNT {
                let reach = reaches[if seed % 4 == 0 || below(2) == 0 { 0 } else { below(3) as usize }];
                topology.members.insert(handle(from), (below(4) as usize, reach));
                for _ in 0..if reach == Reach::Everyone { 0 } else { below(3) } {
                    topology.links.add_edge(
                        handle(from),
                        handle(below(COUNT as u64) as usize),
                        Interval::from_ticks(below(5)),
                    );
                }
            }
            let (members, links) = (topology.members.clone(), topology.links.clone());
            // One who reaches everyone is a member only if somebody leaves out its group.
            let left_out = |group| members.values().any(|&member| member == (group, Reach::Outsiders));
            topology.members.retain(|_, &mut (group, reach)| reach != Reach::Everyone || left_out(group));
            let extra = |from: usize, to: usize| match (members[from], members[to].0) {
                ((_, Reach::Everyone), _) => Some(Interval::ZERO),
                ((own, Reach::Outsiders), other) if own != other => Some(Interval::ZERO),
                _ => links.edge_weight(handle(from), handle(to)).copied(),
            };
            lbts.set_topology(topology);
            for _ in 0..20 {
                let (index, lookahead) = (below(COUNT as u64) as usize, Interval::from_ticks(below(4)));
                let wake = (below(4) > 0).then(|| Wake { lookahead, microsteps: below(2) == 0, least: tag(8) });
                promises[index] = (below(6) > 0).then(|| Promise { floor: tag(20), held: tag(100), wake });
                lbts.set(handle(index), promises[index], Interval::ZERO);
                lbts.solve(&mut Vec::new());
                let found: Vec<_> = (0..COUNT).map(|index| lbts.tag(handle(index))).collect();
                assert_eq!(found, greatest_solution(&promises, extra), "seed {seed}");
            }
        }
    }

    #[test]
    fn a_federate_without_links_never_has_the_links_solved_again() {
        let (hub, spoke) = (FederateHandle(1), FederateHandle(2));
        let promise = |time| {
            let wake = Wake { lookahead: Interval::from_ticks(1), microsteps: false, least: Tag::ZERO };
            Some(Promise { floor: Tag::at(Time::from_ticks(time)), held: Tag::INFINITY, wake: Some(wake) })
        };
        let (mut lbts, mut topology) = (Lbts::default(), Topology::default());
        topology.members.insert(hub, (0, Reach::Nobody));
        topology.links.add_edge(hub, spoke, Interval::from_ticks(3));
        lbts.set_topology(topology);
        lbts.set(hub, promise(100), Interval::ZERO);
        lbts.solve(&mut Vec::new());
        lbts.set(spoke, promise(10), Interval::ZERO);
        assert!(lbts.solved);
        assert_eq!(lbts.tag(spoke), Tag::at(Time::from_ticks(14)), "it can wake the hub, which answers over the link");
    }
}
