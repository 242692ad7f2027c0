//! Containers that log their changes, for incremental state saving: SPEEDES' rollback queue.
//!
//! Each reads like the plain container that it holds, and changes through its own methods. While an event runs
//! speculatively a change also logs its inverse, so the event costs what it touches, however large the entity is.
//!
//! ```
//! use tidewarp_engine::Incremental;
//! use tidewarp_engine::rollback::{Journals, Queue, Value};
//!
//! struct Desk {
//!     served: Value<u64>,
//!     waiting: Queue<u32>,
//! }
//!
//! impl Incremental for Desk {
//!     fn journals(&mut self, journals: &mut Journals) {
//!         journals.add(&mut self.served).add(&mut self.waiting);
//!     }
//! }
//! ```

mod containers;

use std::collections::VecDeque;
use std::fmt;
use std::ops::Deref;

pub use containers::{Map, PriorityQueue, Queue, Value, Vector};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A change to a `T` that can be taken back. Implement it to make an item of your own rollbackable.
pub trait Change<T>: Sized {
    /// Makes the change, and returns the one that takes it back. Applying that in turn rolls forward.
    fn apply(self, target: &mut T) -> Self;
}

/// A `T` that changes only by `C`s, and logs how to take them back. It serializes as the `T` alone.
pub struct Journal<T, C> {
    value: T,
    /// The inverses of uncommitted changes, oldest first.
    log: VecDeque<C>,
    /// How many of them each uncommitted event made.
    events: VecDeque<usize>,
    /// For each rewound event, the changes that roll it forward; the earliest event and change are last.
    rewound: Vec<Vec<C>>,
    /// Whether a speculative event is running. A safe one logs nothing.
    recording: bool,
}

impl<T, C: Change<T>> Journal<T, C> {
    /// Starts from `value`.
    pub fn new(value: T) -> Self {
        Self { value, log: VecDeque::new(), events: VecDeque::new(), rewound: Vec::new(), recording: false }
    }

    /// Makes a change.
    #[inline]
    pub fn apply(&mut self, change: C) {
        let inverse = change.apply(&mut self.value);
        if let (true, Some(changes)) = (self.recording, self.events.back_mut()) {
            *changes += 1;
            self.log.push_back(inverse);
        }
    }

    /// Takes back the latest event, and yields what would roll it forward.
    fn undo(&mut self) -> impl Iterator<Item = C> {
        let start = self.log.len() - self.events.pop_back().unwrap_or(0);
        self.log.drain(start..).rev().map(|inverse| inverse.apply(&mut self.value))
    }

    #[inline]
    fn step(&mut self, step: Step) {
        match step {
            Step::Begin => {
                self.events.push_back(0);
                self.recording = true;
            }
            Step::End => self.recording = false,
            Step::Undo => self.undo().for_each(drop),
            Step::Commit => {
                for _ in 0..self.events.pop_front().unwrap_or(0) {
                    self.log.pop_front();
                }
            }
            Step::Shift(Shift::Rewind) => {
                let forward = self.undo().collect();
                self.rewound.push(forward);
            }
            Step::Shift(Shift::Forward) => {
                self.step(Step::Begin);
                for change in self.rewound.pop().into_iter().flatten().rev() {
                    self.apply(change);
                }
                self.step(Step::End);
            }
            Step::Shift(Shift::Abandon) => drop(self.rewound.pop()),
        }
    }
}

impl<T, C> Deref for Journal<T, C> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: Default, C: Change<T>> Default for Journal<T, C> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: fmt::Debug, C> fmt::Debug for Journal<T, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.fmt(f)
    }
}

impl<T: Serialize, C> Serialize for Journal<T, C> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.value.serialize(serializer)
    }
}

impl<'de, T: Deserialize<'de>, C: Change<T>> Deserialize<'de> for Journal<T, C> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}

/// What the engine asks of all of an entity's journals.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Step {
    /// A speculative event starts.
    Begin,
    /// It has ended.
    End,
    /// Take back the latest event.
    Undo,
    /// Forget the oldest event.
    Commit,
    Shift(Shift),
}

/// The steps of a roll-forward, each taken for one event.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shift {
    /// Take the event back, latest first, but keep its changes.
    Rewind,
    /// Make them again, earliest first.
    Forward,
    /// Forget them, earliest first.
    Abandon,
}

/// The list of an entity's containers; see [`Incremental`](crate::Incremental).
pub struct Journals {
    step: Step,
    /// What the latest event logged, leaving out what the changes own on the heap.
    pub(crate) bytes: usize,
}

impl Journals {
    pub(crate) fn new(step: Step) -> Self {
        Self { step, bytes: 0 }
    }

    /// Adds a container.
    #[inline]
    pub fn add<T, C: Change<T>>(&mut self, journal: &mut Journal<T, C>) -> &mut Self {
        journal.step(self.step);
        self.bytes += size_of::<usize>() + journal.events.back().unwrap_or(&0) * size_of::<C>();
        self
    }
}
