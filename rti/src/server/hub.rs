//! Joins the links to the federations. Like both, it has no socket and no clock.
//!
//! Each link is one session of the same number. Every call returns only when nothing more follows from it, so the
//! caller need just carry out the directives and the jobs.

use std::time::Duration;

use bytes::Bytes;
use tidewarp_transport::gate::{Directive, News};
use tidewarp_transport::text::printable;

use super::access::Access;
use super::links::{Event, LinkId, Links};
use super::options::ServerOptions;
use crate::federation::{Effect, Level, Rti, SessionId, StoreJob};

pub(super) struct Hub {
    links: Links,
    rti: Rti,
    /// Disk work that the federations wait for.
    jobs: Vec<StoreJob>,
}

impl Hub {
    pub(super) fn new(options: &ServerOptions, access: Access) -> Self {
        Self { links: Links::new(options, access), rti: Rti::new(options.config()), jobs: Vec::new() }
    }

    /// Takes in news from the gate, and all that follows from it.
    pub(super) fn take(&mut self, news: News, now: Duration) {
        self.links.take(news, now);
        self.settle();
    }

    /// Lets `act` work on the federations, and carries out what follows.
    pub(super) fn with<T>(&mut self, act: impl FnOnce(&mut Rti) -> T) -> T {
        let result = act(&mut self.rti);
        self.drain(None);
        self.settle();
        result
    }

    /// Lets time pass. Call it before anything else that happens at `now`.
    pub(super) fn tick(&mut self, now: Duration) {
        if now >= self.links.next_tick() {
            self.links.tick(now);
        }
        self.with(|rti| rti.tick(now));
    }

    /// When [`tick`](Self::tick) is due at the latest.
    pub(super) fn deadline(&self) -> Duration {
        self.rti.next_deadline().unwrap_or(Duration::MAX).min(self.links.next_tick())
    }

    /// What the gate has yet to be told.
    pub(super) fn directives(&mut self) -> std::vec::Drain<'_, Directive> {
        self.links.directives.drain(..)
    }

    /// What the disk has yet to do.
    pub(super) fn jobs(&mut self) -> std::vec::Drain<'_, StoreJob> {
        self.jobs.drain(..)
    }

    pub(super) fn shut_down(&mut self) {
        self.links.end_all("it is shutting down");
    }

    /// Passes events to the federations until none is left. Granting credit can cause more, hence the outer loop.
    fn settle(&mut self) {
        loop {
            while let Some(event) = self.links.events.pop_front() {
                let mut cause = None;
                match event {
                    Event::Opened(id, rights) => self.rti.open(SessionId(id), rights),
                    Event::Frame(id, frame) => {
                        self.rti.receive(SessionId(id), frame);
                        cause = Some(id);
                    }
                    Event::Backlog(id, bytes, slow) => self.rti.set_backlog(SessionId(id), bytes, slow),
                    Event::Throttled { sender, reader } => self.rti.note_held(SessionId(sender), SessionId(reader)),
                    Event::Closed(id, how) => self.rti.close(SessionId(id), how),
                }
                // After each event, so that what it sends is charged to the link that caused it.
                self.drain(cause);
            }
            self.links.flush();
            if self.links.events.is_empty() {
                return;
            }
        }
    }

    /// Takes the federations' output and effects. `cause` is the link whose frame brought them about.
    fn drain(&mut self, cause: Option<LinkId>) {
        self.rti.drain(|session, bytes| self.links.send(session.0, Bytes::copy_from_slice(bytes), cause));
        while let Some(effect) = self.rti.next_effect() {
            match effect {
                Effect::Drop { session, reason } => {
                    tracing::warn!(link = session.0, "dropped a peer: {}", printable(&reason));
                    self.links.end(session.0, &reason);
                }
                Effect::Log { level: Level::Info, federation, text } => {
                    tracing::info!(federation, "{}", printable(&text));
                }
                Effect::Log { federation, text, .. } => tracing::warn!(federation, "{}", printable(&text)),
                Effect::Store(job) => self.jobs.push(job),
            }
        }
    }
}
