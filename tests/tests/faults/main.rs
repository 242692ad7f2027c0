//! Faults and access: cut links, dead and frozen peers, slow readers, limits, TLS and rights.

mod access;
mod federates;
mod forks;
mod gate;
mod link;
mod relay;
mod serve;

use std::time::Duration;

use tidewarp_protocol::{Call, Notice, VERSION};
use tidewarp_rti::server::{Server, ServerOptions};
use tidewarp_rti::transport::{ConnectOptions, Connection, Endpoint, LinkError};
use tidewarp_tests::process::DEADLINE;

fn server(change: impl FnOnce(&mut ServerOptions)) -> Server {
    let mut options = ServerOptions::default();
    change(&mut options);
    Server::start(options).unwrap()
}

/// A session below the SDK, whose calls are numbered by their tickets.
struct Session {
    connection: Connection,
    sent: u32,
    answered: u32,
}

impl Session {
    fn open(endpoint: &Endpoint) -> Self {
        Self::with(&ConnectOptions::to(endpoint.clone())).unwrap()
    }

    fn with(options: &ConnectOptions) -> Result<Self, LinkError> {
        let mut session = Self { connection: Connection::open(options)?, sent: 0, answered: 0 };
        session.queue(&Call::Hello { version: VERSION })?;
        session.catch_up()?;
        Ok(session)
    }

    fn queue(&mut self, call: &Call) -> Result<(), LinkError> {
        self.sent += 1;
        self.connection.queue(|frame| call.write(self.sent, frame))
    }

    /// Takes one frame, whose answers must be the next in order.
    fn take(&mut self, timeout: Duration) -> Result<bool, LinkError> {
        let Some(frame) = self.connection.receive(Some(timeout))? else { return Ok(false) };
        for notice in Notice::read_all(frame) {
            let (Notice::Answer { ticket, .. } | Notice::Refused { ticket, .. }) = notice.unwrap() else { continue };
            self.answered += 1;
            assert_eq!(ticket, self.answered);
        }
        Ok(true)
    }

    fn catch_up(&mut self) -> Result<(), LinkError> {
        while self.answered < self.sent {
            assert!(self.take(DEADLINE)?, "call {} got no answer", self.answered + 1);
        }
        Ok(())
    }

    fn ping(&mut self) -> Result<(), LinkError> {
        self.queue(&Call::Ping)?;
        self.catch_up()
    }
}

#[track_caller]
fn assert_says(error: impl ToString, words: &str) {
    let text = error.to_string();
    assert!(text.contains(words), "`{words}` is missing from: {text}");
}
