//! Periodic copies with coasting forward, and reverse computation.
//!
//! Each entity has a trail: the events since a copy of its state. To restore, the copy is taken and the events that
//! stand are run again with their effects thrown away. Reverse computation calls the model's undo handler instead,
//! and keeps a trail, with few copies, only because no undo handler can mend a handler that stopped halfway.

use std::collections::VecDeque;

use super::keeper::{Input, Keeper, Saved};
use super::meter::Scale;
use crate::effects::{Cursor, Effects};
use crate::event::Key;
use crate::world::World;
use crate::{Context, Entity, EntityId, Event};

/// Copying this many bytes is taken to cost as much as one event. The engine has no clock to ask.
const BYTES_PER_EVENT: f64 = 256.0;
/// A state up to this size is copied afresh after its trail has committed, so that idle entities keep no trail.
const SMALL_STATE: u32 = 256;
/// The most events between two copies, which bounds the cost of one rollback.
const MAX_INTERVAL: f64 = 4096.0;
/// The interval is set anew after this many events.
const ADAPT_EVERY: u32 = 256;

type Undo<T, E, P> = fn(&mut T, &E, u64, &P);

/// An [`Input`] that is owned: a step may outlive its message, which is freed at commit.
enum Stored<E> {
    One(E),
    Set(Vec<E>),
}

/// One event of a trail, with all that its context needs to run it again.
struct Step<T, E> {
    /// The state before this step, at the start of each interval.
    copy: Option<Box<T>>,
    /// How many steps back the latest copy is.
    since_copy: u32,
    input: Stored<E>,
    id: EntityId,
    sender: EntityId,
    cursor: Cursor,
    /// How many entities its family had created, which decides the numbers that `Context::create` returns.
    created: u32,
    note: u64,
}

struct Trail<T, E> {
    steps: VecDeque<Step<T, E>>,
    /// How many steps at the front are committed, and stay only to be coasted over.
    committed: u32,
    /// Whether the state lags behind an undo.
    stale: bool,
}

pub(crate) struct Trails<T, E, P> {
    trails: Vec<Trail<T, E>>,
    /// The model's undo handler, under reverse computation.
    reverse: Option<Undo<T, E, P>>,
    scale: Scale,
    /// The weight of the latest copy.
    state_bytes: u32,
    /// How many events share a copy.
    interval: u32,
    /// Speculative events, and coastings, since the interval was set.
    events: u32,
    coastings: u32,
}

impl<T: Entity<E, P> + Clone, E: Event, P> Trails<T, E, P> {
    pub fn new(count: usize, reverse: Option<Undo<T, E, P>>) -> Self {
        let trails = (0..count).map(|_| Trail { steps: VecDeque::new(), committed: 0, stale: false }).collect();
        Self { trails, reverse, scale: Scale::default(), state_bytes: 0, interval: 8, events: 0, coastings: 0 }
    }

    /// Per event, copies cost `copy / interval` and coasting `rate * interval / 2`; this is where the sum is least.
    /// An undo handler never coasts, so its trail may grow until it weighs as much as a copy.
    fn adapt(&mut self) {
        let (bytes, rate) = (f64::from(self.state_bytes), f64::from(self.coastings.max(1)) / f64::from(self.events));
        let best = match self.reverse {
            Some(_) => (bytes / size_of::<Step<T, E>>() as f64).max(64.0),
            None => (2.0 * (bytes / BYTES_PER_EVENT).max(0.25) / rate).sqrt(),
        };
        (self.interval, self.events, self.coastings) = (best.clamp(1.0, MAX_INTERVAL) as u32, 0, 0);
    }

    /// Adds the step of an event that is about to run, and returns its weight.
    fn extend(&mut self, index: usize, state: &T, input: Input<E>, cx: &Context<E, P>) -> u32 {
        let steps = &mut self.trails[index].steps;
        let since_copy = steps.back().map(|step| step.since_copy + 1).filter(|&n| n < self.interval).unwrap_or(0);
        let copy = (since_copy == 0).then(|| Box::new(state.clone()));
        if copy.is_some() {
            self.state_bytes = self.scale.weigh(state);
        }
        let input = match input {
            Input::One(event) => Stored::One(event.clone()),
            Input::Set(events) => Stored::Set(events.to_vec()),
        };
        let (cursor, created) = (*cx.cursor, cx.effects.created);
        steps.push_back(Step { copy, since_copy, input, id: cx.id, sender: cx.sender, cursor, created, note: 0 });
        size_of::<Step<T, E>>() as u32 + if since_copy == 0 { self.state_bytes } else { 0 }
    }

    /// Marks one more step committed, and drops those that no rollback will coast over.
    fn trim(&mut self, index: usize) {
        let trail = &mut self.trails[index];
        trail.committed += 1;
        // What stays starts with a copy: that of the next step's interval, or else of the last step's.
        let spent = match trail.steps.get(trail.committed as usize) {
            Some(next) => trail.committed - next.since_copy,
            None if self.state_bytes <= SMALL_STATE => trail.committed,
            None => trail.committed - 1 - trail.steps[trail.committed as usize - 1].since_copy,
        };
        trail.steps.drain(..spent as usize);
        trail.committed -= spent;
    }
}

impl<T: Entity<E, P> + Clone, E: Event, P: 'static> Keeper<T, E, P> for Trails<T, E, P> {
    fn before(&mut self, index: usize, state: &mut T, input: Input<E>, cx: &Context<E, P>) -> Saved {
        self.events += 1;
        if self.events == ADAPT_EVERY {
            self.adapt();
        }
        Saved { token: 0, bytes: self.extend(index, state, input, cx) }
    }

    fn after(&mut self, index: usize, _: &mut T, _: &mut Saved, note: u64) {
        self.trails[index].steps.back_mut().expect("`before` added a step").note = note;
    }

    fn undo(&mut self, index: usize, state: &mut T, _: Saved, torn: bool, world: &World<P>) {
        let trail = &mut self.trails[index];
        let step = trail.steps.pop_back().expect("an uncommitted event has a step");
        // An undo handler needs the state just as the whole event left it. Failing that, a step's own copy is the state
        // before it, and any other step leaves the work to `settle`, once for the whole rollback.
        match (self.reverse, step.input, step.copy) {
            (Some(undo), Stored::One(event), _) if !torn && !trail.stale => {
                undo(state, &event, step.note, &world.params)
            }
            (_, _, Some(copy)) => (*state, trail.stale) = (*copy, false),
            _ => trail.stale = true,
        }
    }

    fn settle(&mut self, index: usize, state: &mut T, world: &World<P>) {
        let trail = &mut self.trails[index];
        if !std::mem::take(&mut trail.stale) {
            return;
        }
        self.coastings += 1;
        let start = trail.steps.len() - 1 - trail.steps[trail.steps.len() - 1].since_copy as usize;
        state.clone_from(trail.steps[start].copy.as_ref().expect("an interval starts with a copy"));
        for step in trail.steps.range(start..) {
            let (mut cursor, mut unused) = (step.cursor, Effects { created: step.created, ..Effects::default() });
            let key = Key { time: cursor.time, microstep: cursor.microstep, sender: step.sender, ..Key::default() };
            let input = match &step.input {
                Stored::One(event) => Input::One(event),
                Stored::Set(events) => Input::Set(events),
            };
            input.apply(state, &mut Context::new(step.id, &key, &mut cursor, world, &mut unused));
        }
    }

    fn commit(&mut self, index: usize, _: &mut T, _: Saved) {
        self.trim(index);
    }

    /// A large state keeps its trail across safe events, or each return to speculation would cost a copy.
    #[inline]
    fn before_safe(&mut self, index: usize, state: &mut T, input: Input<E>, cx: &Context<E, P>) {
        let trail = &mut self.trails[index];
        match trail.steps.back() {
            None => {}
            Some(last) if last.since_copy + 1 < self.interval => {
                self.extend(index, state, input, cx);
                self.trim(index);
            }
            Some(_) => (trail.steps, trail.committed) = (VecDeque::new(), 0),
        }
    }
}
