//! The notices that have arrived and are not yet taken.
//!
//! Answers and callbacks share one ordered stream. An answer may be taken ahead of the callbacks that came before it,
//! which keep their order. When the conversation has ended, what is here can still be taken.

use std::collections::VecDeque;

use bytes::Bytes;

use crate::{AttributeHandle, Exception, ExceptionKind, Notice, ObjectInstanceHandle};

/// One client's untaken notices, and why no more will come.
#[derive(Default)]
pub struct Inbox {
    notices: VecDeque<Notice>,
    /// The sum of their [`size`]s.
    bytes: usize,
    /// So many notices at the front are known to be no refusals, so that none is looked at twice for that.
    searched: usize,
    ended: Option<Exception>,
}

impl Inbox {
    /// Adds a frame from the RTI. A dismissal, a refused greeting or a frame that cannot be read ends the conversation.
    #[inline]
    pub fn add(&mut self, frame: Bytes) {
        for notice in Notice::read_all(frame) {
            match notice {
                // Nobody waits for the greeting's answer, so its refusal becomes the reason that every later use gives.
                Ok(Notice::Refused { call, exception, .. }) if call == "Hello" => _ = self.end(exception),
                Ok(notice) => {
                    if let Notice::Dismissed { exception } = &notice {
                        self.end(exception.clone());
                    }
                    self.bytes += size(&notice);
                    self.notices.push_back(notice);
                }
                Err(error) => {
                    self.end(Exception::new(ExceptionKind::ProtocolViolation, format!("from the RTI: {error}")));
                }
            }
        }
    }

    /// Ends the conversation. The first reason stands, and is returned.
    pub fn end(&mut self, reason: Exception) -> &Exception {
        self.ended.get_or_insert(reason)
    }

    /// Why the conversation has ended, if it has.
    #[inline]
    pub fn ended(&self) -> Option<&Exception> {
        self.ended.as_ref()
    }

    /// How many notices wait.
    #[inline]
    pub fn count(&self) -> usize {
        self.notices.len()
    }

    /// About how much memory they take.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Takes the next notice.
    #[inline]
    pub fn pop(&mut self) -> Option<Notice> {
        let notice = self.notices.pop_front()?;
        self.bytes -= size(&notice);
        self.searched = self.searched.saturating_sub(1);
        Some(notice)
    }

    /// Takes the first such notice ahead of the others, passing over the first `skipped`.
    pub fn pick(&mut self, skipped: usize, wanted: impl Fn(&Notice) -> bool) -> Option<Notice> {
        let index = self.position(skipped, wanted)?;
        self.remove(index)
    }

    /// Takes the first refusal ahead of the others.
    pub fn pick_refusal(&mut self) -> Option<Notice> {
        let found = self.position(self.searched, |notice| matches!(notice, Notice::Refused { .. }));
        self.searched = found.unwrap_or(self.notices.len());
        self.remove(found?)
    }

    fn position(&self, skipped: usize, wanted: impl Fn(&Notice) -> bool) -> Option<usize> {
        Some(skipped + self.notices.range(skipped..).position(wanted)?)
    }

    fn remove(&mut self, index: usize) -> Option<Notice> {
        let notice = self.notices.remove(index)?;
        self.bytes -= size(&notice);
        self.searched -= usize::from(index < self.searched);
        Some(notice)
    }

    /// Drops the notices that wait.
    pub fn clear(&mut self) {
        *self = Self { ended: self.ended.take(), ..Self::default() };
    }

    /// Whether the answer to an acquisition of this attribute waits here.
    pub fn answers_acquisition(&self, of: ObjectInstanceHandle, attribute: AttributeHandle) -> bool {
        self.notices.iter().any(|notice| match notice {
            Notice::Acquired { object, attributes, .. } | Notice::Unavailable { object, attributes } => {
                *object == of && attributes.contains(&attribute)
            }
            _ => false,
        })
    }

    /// Whether the notice of a failed save or restore waits here.
    pub(super) fn has_failed_save_or_restore(&self) -> bool {
        self.notices
            .iter()
            .any(|notice| matches!(notice, Notice::Saved { failure: Some(_) } | Notice::NotRestored { .. }))
    }

    /// Leaves in each notice `Acquired` only the attributes that `stays` accepts.
    pub(super) fn retain_acquired(&mut self, stays: impl Fn(ObjectInstanceHandle, AttributeHandle) -> bool) {
        for notice in &mut self.notices {
            if let Notice::Acquired { object, attributes, .. } = notice {
                attributes.retain(|attribute| stays(*object, *attribute));
            }
        }
    }

    /// Makes this notice the next.
    pub(super) fn put_back(&mut self, notice: Notice) {
        self.bytes += size(&notice);
        self.searched = 0;
        self.notices.push_front(notice);
    }
}

/// Only messages are measured in full: they are what comes in bulk.
#[inline]
fn size(notice: &Notice) -> usize {
    let carried = match notice {
        Notice::Interaction { values, tag, .. } | Notice::Reflect { values, tag, .. } => {
            values.packed().len() + tag.len()
        }
        _ => 0,
    };
    size_of::<Notice>() + carried
}
