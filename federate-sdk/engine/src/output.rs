//! The lines of text that a worker's committed events give, until they can be taken in event order.
//!
//! Entities commit in no particular order among themselves, so only the lines below GVT are complete.

use serde::{Deserialize, Serialize};
use tidewarp_protocol::{Tag, Time};

use crate::erased::AnyEvent;
use crate::event::{EntityId, Key, OUTSIDE};

/// Where a [`Line`] goes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Stream {
    /// The trace of committed events.
    Trace,
    /// What the model emitted.
    Output,
    /// The commands that were injected.
    Commands,
}

/// A committed line of text. A stable sort by [`Line::order`] gives one sequence under every placement.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Line {
    /// Its event's key and entity.
    pub order: (Key, EntityId),
    /// Where it goes.
    pub stream: Stream,
    /// The text, without a line break.
    pub text: String,
}

#[derive(Default)]
pub(crate) struct Output {
    trace: bool,
    /// Whether a commit needs its event: for the trace, a hook, the log of commands, or a sample.
    watched: bool,
    /// In the order committed.
    lines: Vec<Line>,
    /// The bound of the last [`Output::take_below`].
    taken_below: Tag,
    /// The time at which [`Output::sample`] wants an event, and the event once it has committed.
    sample: Option<(Time, Option<String>)>,
}

impl Output {
    pub fn new(trace: bool, has_hooks: bool) -> Self {
        Self { trace, watched: trace || has_hooks, ..Self::default() }
    }

    #[inline(always)]
    pub fn is_watched(&self) -> bool {
        self.watched
    }

    /// A message has arrived. If it is a command, it must be logged when it commits.
    #[inline]
    pub fn expect(&mut self, key: &Key) {
        self.watched |= key.is_command();
    }

    /// An event of `entity` has committed.
    pub fn add_event(&mut self, key: Key, entity: EntityId, event: &dyn AnyEvent) {
        let Key { time, microstep, sender, .. } = key;
        if self.trace {
            let sender = if sender == OUTSIDE { "null".into() } else { sender.to_string() };
            let event = event.json();
            let text = format!(
                r#"{{"time":{time},"microstep":{microstep},"entity":{entity},"sender":{sender},"event":{event}}}"#
            );
            self.lines.push(Line { order: (key, entity), stream: Stream::Trace, text });
        }
        if let Some((wanted, sample @ None)) = &mut self.sample
            && *wanted == time
        {
            *sample = Some(format!("entity {sender} has just sent entity {entity} {}", event.json()));
        }
        if key.is_command() {
            let text = format!(r#"{{"time":"{time}","entity":{entity},"event":{}}}"#, event.json());
            self.lines.push(Line { order: (key, entity), stream: Stream::Commands, text });
        }
    }

    /// What the handler of a committed event has emitted.
    pub fn add_emitted(&mut self, key: Key, entity: EntityId, texts: Vec<String>) {
        self.lines.extend(texts.into_iter().map(|text| Line { order: (key, entity), stream: Stream::Output, text }));
    }

    /// Describes an event at `time` that has committed since the first call for that time.
    pub fn sample(&mut self, time: Time) -> Option<String> {
        self.watched = true;
        self.sample.take_if(|(wanted, _)| *wanted != time);
        self.sample.get_or_insert((time, None)).1.take()
    }

    /// The lines below `below`, in order.
    pub fn take_below(&mut self, below: Tag) -> Vec<Line> {
        // A long tie would otherwise be sorted again and again.
        if std::mem::replace(&mut self.taken_below, below) == below {
            return Vec::new();
        }
        self.lines.sort_by_key(|line| line.order);
        let later = self.lines.split_off(self.lines.partition_point(|line| line.order.0.tag() < below));
        std::mem::replace(&mut self.lines, later)
    }
}
