//! A part's connection to the RTI: joining, the liaison's traffic, and resigning.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tidewarp_engine::Event;
use tidewarp_engine::internal::{Directory, Protocol};
use tidewarp_protocol::part::Part;
use tidewarp_protocol::{Answer, Call, ExceptionKind, FederationOptions, Join, Joined, Notice, ResignAction, VERSION};
use tidewarp_rti::transport::{ConnectOptions, Connection, LinkError};

use super::{Bridge, Liaison};
use crate::Tick;
use crate::model::error::RunError;
use crate::model::plan::Plan;

/// For how long to wait for the parts of an earlier run to leave.
const EARLIER_RUN: Duration = Duration::from_secs(5);
/// How often a part that waits for the start asks why.
const EXPLAIN_EVERY: Duration = Duration::from_secs(2);
/// The most frames that are taken in before the workers get their turn.
const FRAMES_PER_ROUND: usize = 1024;
/// A frame is closed once it is this long.
const FRAME_BYTES: usize = 1 << 20;
/// Above those of registrations.
const TICKET: u32 = u32::MAX;

pub(super) struct RtiLine<E> {
    pub connection: Connection,
    pub liaison: Liaison<E>,
    /// What all parts of this run share, and no other run has.
    pub nonce: u32,
    name: String,
    unsent: VecDeque<Call>,
    started: Instant,
}

impl<E: Event> RtiLine<E> {
    /// Joins and declares. Time stands still from then on until the part lets it go.
    pub fn join<P: 'static>(
        plan: &Plan<E, P>,
        options: &ConnectOptions,
        directory: &Arc<Directory>,
        protocol: Protocol,
    ) -> Result<Self, RunError> {
        let (layout, world) = (directory.layout(), &plan.blueprint.world);
        let mut companions = plan.awaited.clone();
        // A command that starts all parts says so, lest the RTI take one of them for a stray part of another model.
        if plan.parts.len() > 1 {
            companions.push(plan.part_name(0));
        }
        let part = Part {
            model: plan.header.model.clone(),
            index: layout.part,
            count: layout.parts,
            settings: plan.settings(),
            sync: protocol.name().into(),
            optimistic: protocol.is_optimistic(),
            links: directory.links(&world.topology),
            companions,
            nonce: RandomState::new().hash_one(()) as u32,
        };
        let linked = part.links.is_some();
        let join = Join {
            federation: plan.federation().into(),
            name: plan.part_name(layout.part),
            federate_type: plan.header.model.clone(),
            modules: plan.modules.clone(),
            create: Some(FederationOptions {
                tick: Some(Tick::NANOSECOND),
                pace: plan.options.pace,
                ..Default::default()
            }),
            part: Some(part),
        };
        let mut connection = Connection::open(options)?;
        let (joined, early) = enter(&mut connection, join)?;

        let entities = || (0..layout.workers).flat_map(|worker| directory.entities_of(worker)).collect();
        let (bridge, calls) = Bridge::new(&plan.header.model, plan.interface.clone(), &joined.modules, entities)
            .inspect_err(|error| resign(&mut connection, Some(error)))?;
        for (ticket, call) in calls.into_iter().map(|call| (0, call)).chain(bridge.registrations()) {
            connection.queue(|frame| call.write(ticket, frame))?;
        }
        let span = plan.header.time..plan.header.end;
        let mut liaison = Liaison::new(bridge, directory.clone(), world.lookahead.clone(), linked, span);
        connection.queue(|frame| liaison.greeting().write(0, frame))?;
        connection.flush()?;
        early.into_iter().try_for_each(|notice| liaison.notice(notice))?;
        Ok(Self {
            connection,
            liaison,
            nonce: joined.nonce,
            name: joined.name,
            unsent: VecDeque::new(),
            started: Instant::now(),
        })
    }

    /// Waits until everyone is there, and meanwhile answers what needs no worker, such as a synchronization point.
    /// Given the federation's name, it logs whom a long wait is for.
    pub fn wait_for_start(&mut self, explained: Option<&str>) -> Result<(), RunError> {
        let (mut ask_at, mut logged) = (Instant::now() + EXPLAIN_EVERY, None);
        while !self.liaison.is_started() {
            let now = Instant::now();
            self.speak(now)?;
            if let Some(federation) = explained.filter(|_| now >= ask_at) {
                let question = Call::Why { federation: federation.into() };
                self.connection.send_with(|frame| question.write(TICKET, frame))?;
                ask_at = now + EXPLAIN_EVERY;
            }
            self.listen(explained.map(|_| ask_at.saturating_duration_since(now)))?;
            let waits = self.liaison.take_waits();
            if let Some(wait) = waits.into_iter().find(|wait| wait.federate == self.name) {
                // A reason may hold a span of wall-clock time, which is no news.
                let gist = Some(wait.reason.replace(|c: char| c.is_ascii_digit(), ""));
                if std::mem::replace(&mut logged, gist) != logged {
                    tracing::warn!("{}", wait.reason);
                }
            }
        }
        self.started = Instant::now();
        Ok(())
    }

    /// Takes in all that has come, waiting for the first frame for up to `patience`. Returns whether there was any.
    pub fn listen(&mut self, patience: Option<Duration>) -> Result<bool, RunError> {
        let Some(first) = self.connection.receive(patience)? else { return Ok(false) };
        self.liaison.hear(first)?;
        for _ in 1..FRAMES_PER_ROUND {
            let Some(frame) = self.connection.receive(Some(Duration::ZERO))? else { break };
            self.liaison.hear(frame)?;
        }
        Ok(true)
    }

    /// Sends the liaison's calls. It waits while the RTI gives no credit, for the sake of a slow reader.
    pub fn speak(&mut self, now: Instant) -> Result<(), RunError> {
        self.unsent.extend(self.liaison.speak(now.saturating_duration_since(self.started))?);
        while !self.unsent.is_empty() {
            let sent = self.connection.send_with(|frame| {
                let full = frame.len() + FRAME_BYTES;
                while let Some(call) = self.unsent.pop_front_if(|_| frame.len() < full) {
                    call.write(0, frame);
                }
            });
            match sent {
                // Nothing was written. So much has come meanwhile that this part is a slow reader itself.
                Err(LinkError::Congested { .. }) => _ = self.listen(Some(Duration::ZERO))?,
                sent => sent?,
            }
            // An RTI on this host is often woken onto this very core, where it would wait out a whole time slice.
            std::thread::yield_now();
        }
        Ok(())
    }

    /// Leaves in order or, with a failure, stops everyone with its reason.
    pub fn leave(mut self, failure: Option<&RunError>) -> Result<(), RunError> {
        resign(&mut self.connection, failure);
        Ok(self.connection.close()?)
    }
}

/// Objects stay, since deleting them would overtake updates that still wait for their receivers' grants.
fn resign(connection: &mut Connection, failure: Option<&RunError>) {
    let call = Call::Resign {
        action: ResignAction::UnconditionallyDivestAttributes,
        failure: failure.map(ToString::to_string),
    };
    // If the link is gone, the RTI has noticed the loss itself.
    let _ = connection.queue(|frame| call.write(0, frame)).and_then(|()| connection.flush());
}

/// Returns the answer to the join, and the notices that came with it.
fn enter(connection: &mut Connection, join: Join) -> Result<(Joined, Vec<Notice>), RunError> {
    let (call, deadline) = (Call::Join { join: Box::new(join) }, Instant::now() + EARLIER_RUN);
    connection.queue(|frame| Call::Hello { version: VERSION }.write(0, frame))?;
    connection.queue(|frame| call.write(TICKET, frame))?;
    let (mut joined, mut early) = (None, Vec::new());
    loop {
        for notice in Notice::read_all(connection.receive(None)?.unwrap_or_default()) {
            match notice.map_err(|error| RunError::Failed(format!("the RTI's answer cannot be read: {error}")))? {
                Notice::Answer { answer: Answer::Joined { joined: answer }, .. } => joined = Some(*answer),
                Notice::Refused { exception, .. }
                    if exception.kind == ExceptionKind::ModelStillRunning && Instant::now() < deadline =>
                {
                    std::thread::sleep(Duration::from_millis(50));
                    connection.queue(|frame| call.write(TICKET, frame))?;
                }
                Notice::Refused { exception, .. } => return Err(RunError::Failed(exception.to_string())),
                other => early.push(other),
            }
        }
        if let Some(joined) = joined {
            return Ok((joined, early));
        }
    }
}
