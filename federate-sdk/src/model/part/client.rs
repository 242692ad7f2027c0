//! A part as a client of the RTI: it joins, carries the liaison's traffic over a session, and resigns.
//!
//! What to say and what to make of a notice is the [`Liaison`]'s to decide, so that the simulator runs the same code.
//! This file adds only the waiting.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tidewarp_engine::internal::{Directory, Protocol};
use tidewarp_protocol::part::Part;
use tidewarp_protocol::{Answer, Call, ExceptionKind, FederationOptions, Join, Joined, ResignAction, Restored};
use tidewarp_rti::session::Session;
use tidewarp_rti::transport::{ConnectOptions, Waker};

use super::liaison::Liaison;
use super::share::SavedModel;
use crate::model::coupling;
use crate::model::error::RunError;
use crate::model::options::JoinAt;
use crate::model::plan::Plan;
use crate::model::simulation::Interface;
use crate::{Tick, Time};

/// For how long to wait for the parts of an earlier run to leave.
const EARLIER_RUN: Duration = Duration::from_secs(5);
/// How often a part tries to join meanwhile.
const JOIN_EVERY: Duration = Duration::from_millis(50);
/// How often a part that waits for the start asks why.
const EXPLAIN_EVERY: Duration = Duration::from_secs(2);
/// The most frames that are taken in before the workers get their turn.
const FRAMES_PER_ROUND: usize = 1024;
/// A frame is closed once it is this long.
const FRAME_BYTES: usize = 1 << 20;

pub(super) struct Client {
    session: Session,
    pub liaison: Liaison,
    pub joined: Joined,
    /// Where the part's run begins.
    pub start: Time,
    /// A restore that it has yet to follow, with its model's shares.
    restored: Option<(Restored, Vec<u8>)>,
    /// Calls that wait for the RTI's credit.
    unsent: VecDeque<Call>,
    started: Instant,
}

impl Client {
    /// Joins and declares. Time stands still from then on until the part lets it go.
    pub fn join(
        plan: &Plan,
        options: &ConnectOptions,
        directory: &Arc<Directory>,
        protocol: Protocol,
    ) -> Result<Self, RunError> {
        let mut session = Session::open(options)?;
        let joined = enter(&mut session, &request_to_join(plan, directory, protocol))?;
        let liaison = start_of(plan, &joined).and_then(|start| {
            Ok((start, declare(&mut session, plan, plan.interface.clone(), directory, protocol, &joined, start)?))
        });
        let (start, liaison) = liaison.inspect_err(|error| resign(&mut session, Some(error)))?;
        let (unsent, started) = (VecDeque::new(), Instant::now());
        let mut client = Self { session, liaison, joined, start, restored: None, unsent, started };
        client.pass_on()?;
        Ok(client)
    }

    /// If the federation has been restored, declares the part anew, and returns what its workers must start from.
    pub fn follow_restore(
        &mut self,
        plan: &Plan,
        directory: &Arc<Directory>,
        protocol: Protocol,
    ) -> Result<Option<SavedModel>, RunError> {
        let Some((restored, shares)) = self.restored.take() else { return Ok(None) };
        let unfit = |why| RunError::Failed(format!("cannot go on from the federation's save: {why}"));
        let (identity, events) = (plan.identity(), plan.blueprint.events);
        let mut saved = SavedModel::read(&shares, &identity, events, directory.layout()).map_err(unfit)?;
        if !saved.snapshot.has_each_of(plan.header.entities) {
            return Err(unfit("it lacks some of the model's entities".into()));
        } else if plan.header.end < saved.time {
            return Err(unfit(format!(
                "--end {} lies before its time, {}; give a later end",
                plan.header.end, saved.time
            )));
        }
        (self.joined.federate, self.joined.modules) = (restored.federate, restored.modules.clone());
        self.start = saved.time;
        // The RTI has had the deletions of their objects, which must not come back.
        let interface = Arc::new(plan.interface.without_objects_of(saved.snapshot.retired()));
        self.liaison = declare(&mut self.session, plan, interface, directory, protocol, &self.joined, self.start)?;
        self.liaison.resume(&restored, &mut saved)?;
        self.pass_on()?;
        Ok(Some(saved))
    }

    /// A handle with which another worker ends a [`Self::listen`].
    pub fn waker(&self) -> Waker {
        self.session.waker()
    }

    /// Waits until everyone is there or the federation is restored, and meanwhile answers what needs no worker, such as
    /// a synchronization point. Given the federation's name, it logs whom a long wait is for.
    pub fn wait_for_start(&mut self, explained: Option<&str>) -> Result<(), RunError> {
        let (mut ask_at, mut logged) = (Instant::now() + EXPLAIN_EVERY, String::new());
        while !self.liaison.is_started() && self.restored.is_none() {
            let now = Instant::now();
            self.speak(now)?;
            match explained {
                Some(federation) if now >= ask_at => {
                    self.explain_wait(federation, &mut logged)?;
                    ask_at = now + EXPLAIN_EVERY;
                }
                _ => _ = self.listen(explained.map(|_| ask_at.saturating_duration_since(now)))?,
            }
        }
        self.started = Instant::now();
        Ok(())
    }

    /// Logs why the part waits, unless that is what was `logged` last.
    fn explain_wait(&mut self, federation: &str, logged: &mut String) -> Result<(), RunError> {
        // A refusal is no failure, since joining needs no right to watch.
        let answer = self.session.call(&Call::Why { federation: federation.into() });
        if let Ok(Answer::Waits { waits }) = answer
            && let Some(wait) = waits.into_iter().find(|wait| wait.federate == self.joined.name)
        {
            // A reason may hold a span of wall-clock time, which is no news.
            let gist = wait.reason.replace(|c: char| c.is_ascii_digit(), "");
            if gist != *logged {
                tracing::warn!("{}", wait.reason);
                *logged = gist;
            }
        }
        self.pass_on()
    }

    /// Takes in all that has come, waiting for the first frame for up to `patience`. Returns whether there was any.
    pub fn listen(&mut self, mut patience: Option<Duration>) -> Result<bool, RunError> {
        let mut frames = 0;
        while frames < FRAMES_PER_ROUND && self.session.poll(patience)? {
            self.pass_on()?;
            frames += 1;
            patience = Some(Duration::ZERO);
        }
        Ok(frames > 0)
    }

    /// Gives the liaison the notices that have arrived.
    fn pass_on(&mut self) -> Result<(), RunError> {
        // What follows a restore is for the next liaison.
        while self.restored.is_none()
            && let Some(notice) = self.session.inbox().pop()
        {
            self.liaison.notice(notice)?;
            self.restored = self.liaison.take_restored();
        }
        Ok(())
    }

    /// Sends the liaison's calls. It waits while the RTI gives no credit, for the sake of a slow reader.
    pub fn speak(&mut self, now: Instant) -> Result<(), RunError> {
        self.unsent.extend(self.liaison.speak(now.saturating_duration_since(self.started))?);
        while !self.unsent.is_empty() {
            let sent = self.session.try_send(|frame| {
                let full = frame.len() + FRAME_BYTES;
                while let Some(call) = self.unsent.pop_front_if(|_| frame.len() < full) {
                    call.write(0, frame);
                }
            })?;
            if !sent {
                // So much has come meanwhile that this part is a slow reader itself.
                self.listen(Some(Duration::ZERO))?;
            }
            // An RTI on this host is often woken onto this very core, where it would wait out a whole time slice.
            std::thread::yield_now();
        }
        Ok(())
    }

    /// The warnings on how its model was coupled. Ask at the end, when every sender has had its chance.
    pub fn review_coupling(&mut self, model: &str) -> Vec<String> {
        coupling::ask(model, &mut self.session)
    }

    /// Leaves in order or, with a failure, stops everyone with its reason.
    pub fn leave(mut self, failure: Option<&RunError>) -> Result<(), RunError> {
        resign(&mut self.session, failure);
        Ok(self.session.close()?)
    }
}

/// Where the run begins, unless the federation is restored.
fn start_of(plan: &Plan, joined: &Joined) -> Result<Time, RunError> {
    match joined.start {
        _ if plan.options.join_at != Some(JoinAt::Now) => Ok(plan.header.time),
        Some(start) if start <= plan.header.end => Ok(start),
        Some(start) => Err(RunError::Failed(format!("the federation has reached {start}; give an --end after that"))),
        None => Err(RunError::failed("this RTI cannot say when `now` is; upgrade it, or give --join-at a time")),
    }
}

/// Declares the part to the RTI and greets it, and returns the liaison that goes on from there.
fn declare(
    session: &mut Session,
    plan: &Plan,
    interface: Arc<Interface>,
    directory: &Arc<Directory>,
    protocol: Protocol,
    joined: &Joined,
    start: Time,
) -> Result<Liaison, RunError> {
    let span = start..plan.header.end;
    let (mut liaison, declarations) =
        Liaison::new(&plan.blueprint, interface, directory.clone(), protocol, joined, span)?;
    liaison.identify_as(plan.identity());
    for call in &declarations {
        match call {
            Call::Register { .. } => session.post_for_answer(call)?,
            _ => session.post(call)?,
        }
    }
    session.send(|frame| liaison.greeting().write(0, frame))?;
    Ok(liaison)
}

/// Objects stay, since deleting them would overtake updates that still wait for their receivers' grants.
fn resign(session: &mut Session, failure: Option<&RunError>) {
    let call = Call::Resign {
        action: ResignAction::UnconditionallyDivestAttributes,
        failure: failure.map(ToString::to_string),
    };
    // If the link is gone, the RTI has noticed the loss itself.
    let _ = session.send(|frame| call.write(0, frame));
}

/// The RTI compares the settings of all parts, and holds time until they and their companions are there.
fn request_to_join(plan: &Plan, directory: &Directory, protocol: Protocol) -> Join {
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
        start: Some(match plan.options.join_at {
            Some(JoinAt::Time(time)) => time,
            Some(JoinAt::Now) => Time::NEVER,
            None => Time::ZERO,
        }),
    };
    Join {
        federation: plan.federation().into(),
        name: plan.part_name(layout.part),
        federate_type: plan.header.model.clone(),
        modules: plan.modules.clone(),
        create: Some(FederationOptions { tick: Some(Tick::NANOSECOND), pace: plan.options.pace, ..Default::default() }),
        part: Some(part),
    }
}

/// Joins, as soon as the parts of an earlier run have left.
fn enter(session: &mut Session, join: &Join) -> Result<Joined, RunError> {
    let deadline = Instant::now() + EARLIER_RUN;
    loop {
        match session.join(join.clone()) {
            Err(refusal) if refusal.kind == ExceptionKind::ModelStillRunning && Instant::now() < deadline => {
                std::thread::sleep(JOIN_EVERY);
            }
            // It is no member yet, so even another's failure is no dismissal.
            outcome => return outcome.map_err(|refusal| RunError::Failed(refusal.message)),
        }
    }
}
