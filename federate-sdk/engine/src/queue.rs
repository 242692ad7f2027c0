//! The pending queue: a ladder of time buckets with a sorted run at its foot.
//!
//! A push appends to a bucket, unsorted. Only the earliest bucket is ever sorted, by one counting pass, and a crowded
//! one is first spread over a finer rung. What arrives for a time that is already sorted (zero delays, stragglers,
//! rolled-back events) goes to a small heap beside the run. The run also tells which events come soon, so that their
//! memory can be fetched early.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

/// The most buckets in a rung, whose ends are all being appended to and so must stay in cache.
const MAX_BUCKETS: usize = 1024;
/// Past this depth a bucket is sorted however crowded it is, so that a push looks at few rungs.
const MAX_RUNGS: usize = 8;
/// The longest bucket that is sorted whole: it and its copy stay in the second-level cache.
const MAX_RUN: usize = 1 << 14;
/// Up to this length a bucket is never worth a rung of its own.
const SHORT_RUN: usize = 64;
/// A larger bucket goes back to the allocator, lest every bucket end up as large as the fullest.
const SPARE_CAPACITY: usize = 256;
/// From this size the heap is spread over a rung.
const CROWDED_HEAP: usize = 1024;
/// Memory is fetched at least this many events ahead, which covers a miss, and for this many events at once.
const PREFETCH_DISTANCE: usize = 8;
const PREFETCH_BURST: usize = 8;

/// A pending message: its time in ticks, its index in the slab and its entity's index in the worker.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Entry {
    pub ticks: u64,
    pub node: u32,
    pub entity: u32,
}

/// Gives an entry's full place in the order, which starts with its time. It is asked only to break ties.
pub(crate) trait Ranking {
    type Rank: Ord;

    fn rank(&self, node: u32) -> Self::Rank;
}

/// Buckets of `1 << shift` ticks from `start`; those before `next` have gone to the rungs below.
struct Rung {
    start: u64,
    shift: u32,
    next: usize,
    buckets: Vec<Vec<Entry>>,
    /// What lies past the last bucket.
    beyond: Vec<Entry>,
}

impl Rung {
    /// A rung over the span of `entries`, with about eight to a bucket.
    fn spread(entries: &[Entry]) -> Self {
        let count = (entries.len() / 8).clamp(8, MAX_BUCKETS).next_power_of_two();
        let (start, last) = span(entries);
        let shift = shift_for(last - start, count);
        let mut buckets = vec![Vec::new(); count];
        for &entry in entries {
            buckets[((entry.ticks - start) >> shift) as usize].push(entry);
        }
        Self { start, shift, next: 0, buckets, beyond: Vec::new() }
    }
}

/// The least and the greatest time.
fn span(entries: &[Entry]) -> (u64, u64) {
    let (least, most) = entries.iter().fold((u64::MAX, 0), |(least, most), e| (least.min(e.ticks), most.max(e.ticks)));
    (least.min(most), most)
}

/// The least shift that brings `range` below `buckets`, a power of two.
fn shift_for(range: u64, buckets: usize) -> u32 {
    (u64::BITS - range.leading_zeros()).saturating_sub(buckets.ilog2())
}

pub(crate) struct Queue<R> {
    /// Coarsest first. Everything in a rung is later than everything in finer rungs, the run and the heap.
    rungs: Vec<Rung>,
    /// Sorted, earliest last.
    run: Vec<Entry>,
    /// From this index on, the run has been given out by [`Queue::upcoming`].
    announced: usize,
    /// What came for a time that no bucket takes any more.
    heap: BinaryHeap<Reverse<(R, Entry)>>,
    /// The heap is spread once it is larger than this and than the run.
    heap_limit: usize,
    /// The cells of the counting sort, kept for their memory.
    counts: Vec<u32>,
    /// Emptied buckets, to be used again.
    spare: Vec<Vec<Entry>>,
    len: usize,
}

impl<R: Ord> Queue<R> {
    pub fn new() -> Self {
        // With no buckets, it takes everything as `beyond` until the first refill knows the span.
        let top = Rung { start: 0, shift: 0, next: 0, buckets: Vec::new(), beyond: Vec::new() };
        Self {
            rungs: vec![top],
            run: Vec::new(),
            announced: 0,
            heap: BinaryHeap::new(),
            heap_limit: CROWDED_HEAP,
            counts: Vec::new(),
            spare: Vec::new(),
            len: 0,
        }
    }

    /// Adds an entry to the coarsest rung that has not yet given its time away.
    #[inline(always)]
    pub fn push(&mut self, entry: Entry, ranking: &impl Ranking<Rank = R>) {
        self.len += 1;
        for rung in &mut self.rungs {
            let Some(offset) = entry.ticks.checked_sub(rung.start) else { continue };
            let index = usize::try_from(offset >> rung.shift).unwrap_or(usize::MAX);
            if index >= rung.next {
                let bucket = rung.buckets.get_mut(index).unwrap_or(&mut rung.beyond);
                if bucket.capacity() == 0 {
                    *bucket = self.spare.pop().unwrap_or_default();
                }
                return bucket.push(entry);
            }
        }
        self.push_near(entry.ticks, entry.node, entry.entity, ranking);
    }

    /// It takes the fields apart, or every push would build its entry on the stack and stall reading it back.
    #[inline(never)]
    fn push_near(&mut self, ticks: u64, node: u32, entity: u32, ranking: &impl Ranking<Rank = R>) {
        let entry = Entry { ticks, node, entity };
        self.heap.push(Reverse((ranking.rank(entry.node), entry)));
        if self.heap.len() > self.heap_limit.max(self.run.len()) {
            // Doubling the limit keeps this rare where ties make a rung useless.
            self.heap_limit = 2 * self.heap.len();
            let near: Vec<Entry> = self.heap.iter().map(|item| item.0.1).chain(self.run.iter().copied()).collect();
            let (least, most) = span(&near);
            if least < most && self.rungs.len() < MAX_RUNGS {
                self.heap.clear();
                self.run.clear();
                self.rungs.push(Rung::spread(&near));
            }
        }
    }

    /// The first entry: the earlier of the run's and the heap's.
    #[inline(always)]
    pub fn peek(&mut self, ranking: &impl Ranking<Rank = R>) -> Option<Entry> {
        let Some(Reverse((rank, near))) = self.heap.peek() else {
            if self.run.is_empty() {
                self.refill(ranking);
            }
            return self.run.last().copied();
        };
        let earlier =
            |run: &&Entry| run.ticks < near.ticks || run.ticks == near.ticks && ranking.rank(run.node) < *rank;
        Some(*self.run.last().filter(earlier).unwrap_or(near))
    }

    /// Removes the entry that [`Queue::peek`] just gave.
    #[inline(always)]
    pub fn remove(&mut self, first: Entry) {
        self.len -= 1;
        if self.run.last().is_some_and(|last| last.node == first.node) {
            self.run.pop();
        } else {
            self.heap.pop();
        }
    }

    /// Entries that are likely to come soon, each given once, and many at a time.
    ///
    /// A prefetch holds up the processor until its address is translated. In a large model that takes longer than an
    /// event, and only prefetches that stand close together wait side by side.
    #[inline(always)]
    pub fn upcoming(&mut self) -> &[Entry] {
        if self.run.len() > self.announced + PREFETCH_DISTANCE {
            return &[];
        }
        let end = self.announced.min(self.run.len());
        self.announced = end.saturating_sub(PREFETCH_BURST);
        &self.run[self.announced..end]
    }

    /// Every entry, in no order.
    pub fn iter(&self) -> impl Iterator<Item = &Entry> {
        let rungs = self.rungs.iter().flat_map(|rung| rung.buckets.iter().flatten().chain(&rung.beyond));
        rungs.chain(&self.run).chain(self.heap.iter().map(|item| &item.0.1))
    }

    /// Makes the earliest bucket the run, spreading it first for as long as it is crowded.
    #[inline(never)]
    fn refill(&mut self, ranking: &impl Ranking<Rank = R>) {
        self.heap_limit = CROWDED_HEAP;
        while self.len > 0 {
            let depth = self.rungs.len();
            let rung = self.rungs.last_mut().expect("entries lie in some rung");
            let Some(skipped) = rung.buckets[rung.next..].iter().position(|bucket| !bucket.is_empty()) else {
                if rung.beyond.is_empty() {
                    self.rungs.pop();
                } else {
                    *rung = Rung::spread(&rung.beyond);
                }
                continue;
            };
            rung.next += skipped + 1;
            let mut bucket = std::mem::take(&mut rung.buckets[rung.next - 1]);
            let (least, most) = span(&bucket);
            let crowded = bucket.len() > (self.len / 16).clamp(SHORT_RUN, MAX_RUN);
            if crowded && least < most && depth < MAX_RUNGS {
                self.rungs.push(Rung::spread(&bucket));
            } else {
                self.sort_into_run(&bucket, least, most, ranking);
                if bucket.capacity() <= SPARE_CAPACITY && self.spare.len() < MAX_BUCKETS {
                    bucket.clear();
                    self.spare.push(bucket);
                }
                return;
            }
        }
    }

    /// A counting sort by time into about two cells for each entry, which leaves little for an insertion sort.
    fn sort_into_run(&mut self, bucket: &[Entry], least: u64, most: u64, ranking: &impl Ranking<Rank = R>) {
        let latest_first = |a: &Entry, b: &Entry| match b.ticks.cmp(&a.ticks) {
            Ordering::Equal => ranking.rank(b.node).cmp(&ranking.rank(a.node)),
            unequal => unequal,
        };
        let cells = (2 * bucket.len()).next_power_of_two();
        let shift = shift_for(most - least, cells);
        let cell = |entry: &Entry| ((most - entry.ticks) >> shift) as usize;
        self.counts.clear();
        self.counts.resize(((most - least) >> shift) as usize + 1, 0);
        for entry in bucket {
            self.counts[cell(entry)] += 1;
        }
        let (mut start, mut fullest) = (0, 0);
        for count in &mut self.counts {
            fullest = fullest.max(*count);
            start += std::mem::replace(count, start);
        }
        self.run.extend_from_slice(bucket);
        self.announced = self.run.len();
        let run = &mut self.run[..];
        // Many ties would make the insertion sort quadratic.
        if fullest > 16 {
            return run.sort_unstable_by(latest_first);
        }
        for entry in bucket {
            let place = &mut self.counts[cell(entry)];
            run[*place as usize] = *entry;
            *place += 1;
        }
        // Only neighbours in one cell can still be out of order.
        for index in 1..run.len() {
            let mut place = index;
            while place > 0
                && run[place - 1].ticks <= run[place].ticks
                && latest_first(&run[place - 1], &run[place]).is_gt()
            {
                run.swap(place - 1, place);
                place -= 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::Random;

    impl Ranking for Vec<(u64, u64)> {
        type Rank = (u64, u64);

        fn rank(&self, node: u32) -> (u64, u64) {
            self[node as usize]
        }
    }

    #[test]
    fn it_pops_what_a_sorted_set_pops_whatever_the_distribution() {
        for seed in 0..24 {
            let mut random = Random::new(seed, 0);
            let (mut queue, mut oracle, mut ranks, mut now) = (Queue::new(), BTreeSet::new(), Vec::new(), 0u64);
            let scale = 1 << random.below(40);
            for step in 0..20_000 {
                if random.chance(if step % 8000 < 5000 { 0.8 } else { 0.1 }) {
                    let ticks = match random.below(3 + seed % 4) {
                        0 | 1 => now.saturating_add(random.below(scale)),
                        2 => now,
                        3 => now.saturating_sub(random.below(scale)),
                        4 => now.saturating_add(random.next_u64() >> random.below(64)),
                        _ => u64::MAX,
                    };
                    ranks.push((ticks, random.next_u64()));
                    oracle.insert(ranks[ranks.len() - 1]);
                    queue.push(Entry { ticks, node: ranks.len() as u32 - 1, entity: 0 }, &ranks);
                } else {
                    let first = queue.peek(&ranks);
                    assert_eq!(first.map(|entry| ranks.rank(entry.node)), oracle.pop_first(), "seed {seed}");
                    if let Some(entry) = first {
                        queue.remove(entry);
                        now = entry.ticks;
                    }
                }
            }
            assert_eq!(queue.iter().count(), oracle.len(), "seed {seed}");
        }
    }
}
