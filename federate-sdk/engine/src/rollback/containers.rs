//! The rollbackable value, vector, queue, map and priority queue.

use std::collections::{BTreeMap, VecDeque};
use std::mem::replace;

use super::{Change, Journal};

/// A rollbackable value.
pub type Value<T> = Journal<T, Replace<T>>;

pub struct Replace<T>(T);

impl<T> Change<T> for Replace<T> {
    #[inline]
    fn apply(self, target: &mut T) -> Self {
        Self(replace(target, self.0))
    }
}

impl<T> Value<T> {
    /// Replaces the value.
    #[inline]
    pub fn set(&mut self, value: T) {
        self.apply(Replace(value));
    }

    /// Changes a copy of the value, and puts that in its place.
    #[inline]
    pub fn update(&mut self, change: impl FnOnce(&mut T))
    where
        T: Clone,
    {
        let mut value = self.value.clone();
        change(&mut value);
        self.set(value);
    }
}

/// A rollbackable `Vec`. Its methods panic where those of `Vec` do.
pub type Vector<T> = Journal<Vec<T>, Edit<T>>;

/// A rollbackable `VecDeque`.
pub type Queue<T> = Journal<VecDeque<T>, Edit<T>>;

pub enum Edit<T> {
    Set(usize, T),
    Insert(usize, T),
    Remove(usize),
}

impl<T> Change<Vec<T>> for Edit<T> {
    #[inline]
    fn apply(self, items: &mut Vec<T>) -> Self {
        match self {
            Self::Set(index, item) => Self::Set(index, replace(&mut items[index], item)),
            Self::Remove(index) => Self::Insert(index, items.remove(index)),
            Self::Insert(index, item) => {
                items.insert(index, item);
                Self::Remove(index)
            }
        }
    }
}

impl<T> Change<VecDeque<T>> for Edit<T> {
    #[inline]
    fn apply(self, items: &mut VecDeque<T>) -> Self {
        match self {
            Self::Set(index, item) => Self::Set(index, replace(&mut items[index], item)),
            Self::Remove(index) => Self::Insert(index, items.remove(index).expect("the index is in the queue")),
            Self::Insert(index, item) => {
                items.insert(index, item);
                Self::Remove(index)
            }
        }
    }
}

impl<T: Clone> Vector<T> {
    /// Replaces the item at `index`.
    #[inline]
    pub fn set(&mut self, index: usize, item: T) {
        self.apply(Edit::Set(index, item));
    }

    /// Appends an item.
    pub fn push(&mut self, item: T) {
        self.insert(self.len(), item);
    }

    /// Removes the last item.
    pub fn pop(&mut self) -> Option<T> {
        Some(self.remove(self.len().checked_sub(1)?))
    }

    /// Inserts an item before `index`.
    pub fn insert(&mut self, index: usize, item: T) {
        self.apply(Edit::Insert(index, item));
    }

    /// Removes the item at `index`.
    pub fn remove(&mut self, index: usize) -> T {
        let item = self[index].clone();
        self.apply(Edit::Remove(index));
        item
    }
}

impl<T: Clone> Queue<T> {
    /// Adds an item at the back.
    pub fn push_back(&mut self, item: T) {
        self.apply(Edit::Insert(self.len(), item));
    }

    /// Adds an item at the front.
    pub fn push_front(&mut self, item: T) {
        self.apply(Edit::Insert(0, item));
    }

    /// Removes the first item.
    pub fn pop_front(&mut self) -> Option<T> {
        self.remove(0)
    }

    /// Removes the last item.
    pub fn pop_back(&mut self) -> Option<T> {
        self.remove(self.len().checked_sub(1)?)
    }

    /// Removes the item at `index`, if there is one.
    pub fn remove(&mut self, index: usize) -> Option<T> {
        let item = self.get(index)?.clone();
        self.apply(Edit::Remove(index));
        Some(item)
    }
}

/// A rollbackable `BTreeMap`.
pub type Map<K, V> = Journal<BTreeMap<K, V>, Put<K, V>>;

/// Sets a key's value, or removes the key.
pub struct Put<K, V>(K, Option<V>);

impl<K: Ord + Clone, V> Change<BTreeMap<K, V>> for Put<K, V> {
    fn apply(self, map: &mut BTreeMap<K, V>) -> Self {
        let before = match self.1 {
            Some(value) => map.insert(self.0.clone(), value),
            None => map.remove(&self.0),
        };
        Self(self.0, before)
    }
}

impl<K: Ord + Clone, V: Clone> Map<K, V> {
    /// Sets the value of `key`, and returns the one before.
    pub fn insert(&mut self, key: K, value: V) -> Option<V> {
        let before = self.get(&key).cloned();
        self.apply(Put(key, Some(value)));
        before
    }

    /// Removes `key`, and returns its value.
    pub fn remove(&mut self, key: &K) -> Option<V> {
        let before = self.get(key)?.clone();
        self.apply(Put(key.clone(), None));
        Some(before)
    }
}

/// A rollbackable priority queue: the least priority leaves first, and equal ones in the order they came.
/// It reads as a map from each priority to its waiting items, of which there is at least one.
pub type PriorityQueue<K, T> = Journal<BTreeMap<K, VecDeque<T>>, Ranked<K, T>>;

/// An edit to the items of one priority.
pub struct Ranked<K, T>(K, Edit<T>);

impl<K: Ord + Clone, T> Change<BTreeMap<K, VecDeque<T>>> for Ranked<K, T> {
    fn apply(self, queues: &mut BTreeMap<K, VecDeque<T>>) -> Self {
        let queue = queues.entry(self.0.clone()).or_default();
        let inverse = self.1.apply(queue);
        if queue.is_empty() {
            queues.remove(&self.0);
        }
        Self(self.0, inverse)
    }
}

impl<K: Ord + Clone, T: Clone> PriorityQueue<K, T> {
    /// Adds an item behind the others of its priority.
    pub fn push(&mut self, priority: K, item: T) {
        let place = self.get(&priority).map_or(0, VecDeque::len);
        self.apply(Ranked(priority, Edit::Insert(place, item)));
    }

    /// The item that leaves next.
    pub fn peek(&self) -> Option<(&K, &T)> {
        self.first_key_value().and_then(|(priority, items)| Some((priority, items.front()?)))
    }

    /// Removes the item that leaves next.
    pub fn pop(&mut self) -> Option<(K, T)> {
        let (priority, item) = self.peek().map(|(priority, item)| (priority.clone(), item.clone()))?;
        self.apply(Ranked(priority.clone(), Edit::Remove(0)));
        Some((priority, item))
    }

    /// How many items wait, of all priorities.
    pub fn len(&self) -> usize {
        self.values().map(VecDeque::len).sum()
    }

    /// Whether no item waits.
    pub fn is_empty(&self) -> bool {
        self.value.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use std::cmp::Reverse;
    use std::collections::BinaryHeap;
    use std::fmt::Debug;

    use super::*;
    use crate::Random;
    use crate::rollback::{Shift, Step};

    /// Runs random events, undos, commits and roll-forwards on a journal, beside copies of a plain container.
    fn follows<T: Default, C: Change<T>, Plain: Default + Clone, View: PartialEq + Debug>(
        change_both: impl Fn(&mut Journal<T, C>, &mut Plain, &mut Random),
        views: impl Fn(&T, &Plain) -> (View, View),
    ) {
        for seed in 0..40 {
            let (mut random, mut journal) = (Random::new(seed, 0), Journal::<T, C>::default());
            let (mut plain, mut before) = (Plain::default(), VecDeque::new());
            let agree = |journal: &T, plain: &Plain| {
                let (ours, theirs) = views(journal, plain);
                assert_eq!(ours, theirs, "seed {seed}");
            };
            for _ in 0..300 {
                match random.below(8) {
                    0 | 1 if !before.is_empty() => {
                        journal.step(Step::Undo);
                        plain = before.pop_back().unwrap();
                    }
                    2 if before.pop_front().is_some() => journal.step(Step::Commit),
                    3 => {
                        let depth = random.below(before.len() as u64 + 1) as usize;
                        for earlier in before.iter().rev().take(depth) {
                            journal.step(Step::Shift(Shift::Rewind));
                            agree(&journal, earlier);
                        }
                        (0..depth).for_each(|_| journal.step(Step::Shift(Shift::Forward)));
                    }
                    4 if before.is_empty() => change_both(&mut journal, &mut plain, &mut random),
                    _ => {
                        before.push_back(plain.clone());
                        journal.step(Step::Begin);
                        (0..random.below(5)).for_each(|_| change_both(&mut journal, &mut plain, &mut random));
                        journal.step(Step::End);
                    }
                }
                agree(&journal, &plain);
            }
            before.iter().for_each(|_| journal.step(Step::Commit));
            assert!(journal.log.is_empty(), "seed {seed}: committed changes are still logged");
        }
    }

    fn as_they_are<T: Clone>(ours: &T, theirs: &T) -> (T, T) {
        (ours.clone(), theirs.clone())
    }

    #[test]
    fn a_value_follows_a_plain_one() {
        let change = |ours: &mut Value<u64>, theirs: &mut u64, random: &mut Random| {
            let item = random.next_u64();
            ours.update(|value| *value ^= item);
            *theirs ^= item;
        };
        follows(change, as_they_are);
    }

    #[test]
    fn a_vector_follows_a_vec() {
        let change = |ours: &mut Vector<u64>, theirs: &mut Vec<u64>, random: &mut Random| {
            let (item, index) = (random.next_u64(), random.below(theirs.len() as u64) as usize);
            match random.below(if theirs.is_empty() { 3 } else { 5 }) {
                0 => (ours.push(item), theirs.push(item)).0,
                1 => (ours.insert(index, item), theirs.insert(index, item)).0,
                2 => assert_eq!(ours.pop(), theirs.pop()),
                3 => assert_eq!(ours.remove(index), theirs.remove(index)),
                _ => (ours.set(index, item), theirs[index] = item).0,
            }
        };
        follows(change, as_they_are);
    }

    #[test]
    fn a_queue_follows_a_vec_deque() {
        let change = |ours: &mut Queue<u64>, theirs: &mut VecDeque<u64>, random: &mut Random| {
            let item = random.below(9);
            match random.below(6) {
                0 | 1 => (ours.push_back(item), theirs.push_back(item)).0,
                2 => (ours.push_front(item), theirs.push_front(item)).0,
                3 => assert_eq!(ours.pop_front(), theirs.pop_front()),
                4 => assert_eq!(ours.pop_back(), theirs.pop_back()),
                _ => assert_eq!(ours.remove(item as usize), theirs.remove(item as usize)),
            }
        };
        follows(change, as_they_are);
    }

    #[test]
    fn a_map_follows_a_btree_map() {
        let change = |ours: &mut Map<u64, u64>, theirs: &mut BTreeMap<u64, u64>, random: &mut Random| {
            let (key, value) = (random.below(12), random.next_u64());
            match random.chance(0.6) {
                true => assert_eq!(ours.insert(key, value), theirs.insert(key, value)),
                false => assert_eq!(ours.remove(&key), theirs.remove(&key)),
            }
        };
        follows(change, as_they_are);
    }

    #[test]
    fn a_priority_queue_follows_a_binary_heap_of_numbered_items() {
        type Plain = (BinaryHeap<Reverse<(u64, u64)>>, u64);
        let change = |ours: &mut PriorityQueue<u64, u64>, (heap, count): &mut Plain, random: &mut Random| {
            if random.chance(0.6) {
                let priority = random.below(4);
                *count += 1;
                ours.push(priority, *count);
                heap.push(Reverse((priority, *count)));
            } else {
                assert_eq!(ours.pop(), heap.pop().map(|item| item.0));
            }
            assert_eq!(ours.len(), heap.len());
        };
        follows(change, |ours, (heap, _)| {
            let ours: Vec<_> =
                ours.iter().flat_map(|(&key, items)| items.iter().map(move |&item| (key, item))).collect();
            (ours, heap.clone().into_sorted_vec().iter().rev().map(|item| item.0).collect())
        });
    }
}
