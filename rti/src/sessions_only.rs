//! The federations' outer shape, with sessions that answer only `Hello`, `Ping` and `Status`.
#![allow(missing_docs, reason = "`federation/` takes this file's place")]

use std::time::Duration;

use tidewarp_protocol::{Answer, Call, LossPolicy, Notice, Request, VERSION};

#[derive(Debug, Clone, Copy)]
pub struct SessionId(pub u64);
pub struct Rights(pub Vec<Permit>);
pub struct Permit {
    pub federation: Option<String>,
    pub join: bool,
    pub watch: bool,
    pub control: bool,
}
pub enum Closed {
    Clean,
    ProcessGone,
    Silent(Duration),
    Other(String),
}
pub enum Level {
    Info,
    Warn,
}
pub enum Effect {
    Drop { session: SessionId, reason: String },
    Log { level: Level, federation: String, text: String },
    Store(StoreJob),
}
pub struct StoreJob;
impl StoreJob {
    pub fn run(self, _: &std::path::Path) -> Self {
        self
    }
}
#[derive(Default)]
pub struct Limits {
    pub federations: usize,
    pub federates: usize,
    pub queued_bytes: usize,
}
#[derive(Default)]
pub struct Config {
    pub limits: Limits,
    pub on_loss: LossPolicy,
    pub explain_after: Duration,
}
pub struct Rti(Vec<(SessionId, Vec<u8>)>);
impl Rti {
    pub fn new(_: Config) -> Self {
        Self(Vec::new())
    }
    pub fn open(&mut self, _: SessionId, _: Rights) {}
    pub fn receive(&mut self, session: SessionId, frame: bytes::Bytes) {
        let mut out = Vec::new();
        for Request { ticket, call } in Request::read_all(frame).flatten().filter(|request| request.ticket != 0) {
            let answer = match call {
                Call::Hello { .. } => Answer::Version { version: VERSION },
                Call::Status { .. } => Answer::Status { status: Box::default() },
                _ => Answer::Done,
            };
            Notice::Answer { ticket, answer }.write(&mut out);
        }
        self.0.extend((!out.is_empty()).then_some((session, out)));
    }
    pub fn close(&mut self, _: SessionId, _: Closed) {}
    pub fn tick(&mut self, _: Duration) {}
    pub fn next_deadline(&self) -> Option<Duration> {
        None
    }
    pub fn drain(&mut self, mut take: impl FnMut(SessionId, &[u8])) {
        self.0.drain(..).for_each(|(session, bytes)| take(session, &bytes));
    }
    pub fn next_effect(&mut self) -> Option<Effect> {
        None
    }
    pub fn stored(&mut self, _: StoreJob) {}
    pub fn set_backlog(&mut self, _: SessionId, _: u64, _: bool) {}
}
