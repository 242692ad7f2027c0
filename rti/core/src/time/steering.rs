//! Pacing, pause, step and stop. Each is a cap on the time that anyone is granted or told.
//!
//! A cap is no source of messages, so it enters no bound, and lowering it takes back nothing that was promised.

use std::time::Duration;

use tidewarp_protocol::{
    ExceptionKind, FederationOptions, Interval, Notice, Pace, Steering as Command, Tag, Time, refuse,
};

use crate::config::printable;
use crate::execution::Federation;
use crate::{Level, Outcome};

/// How often a paced part is told its LBTS.
const PART_PERIOD: Duration = Duration::from_millis(10);
/// The least wait for a paced grant.
const LEAST_WAIT: Duration = Duration::from_micros(200);
/// How far behind a federation may fall before, without catch-up, its schedule moves.
const SLACK: Duration = Duration::from_millis(100);
/// How long a stop waits for a federate that does not ask to advance.
const STOP_GRACE: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub(crate) struct Steering {
    pub pace: Option<Pace>,
    pub pause: Option<Time>,
    pub stop: Option<Time>,
    /// The time that the wall clock has reached; `never` without a pace.
    pub paced: Time,
    /// The schedule runs from this time, and from when somebody first wanted to pass it.
    base: Time,
    started: Option<Duration>,
    ticks_per_second: f64,
    /// The latest time granted on this schedule.
    reached: Time,
    stopped_at: Duration,
}

impl Default for Steering {
    fn default() -> Self {
        Self {
            pace: None,
            pause: None,
            stop: None,
            paced: Time::NEVER,
            base: Time::ZERO,
            started: None,
            ticks_per_second: 0.0,
            reached: Time::ZERO,
            stopped_at: Duration::ZERO,
        }
    }
}

fn check_pace(pace: Option<Pace>) -> Outcome<Option<Pace>> {
    if let Some(Pace { rate, .. }) = pace.filter(|pace| !(pace.rate > 0.0 && pace.rate.is_finite())) {
        refuse!(InvalidLogicalTime, "a pace of {rate} is not a multiple of real time; give a number above 0");
    }
    Ok(pace)
}

impl Steering {
    pub fn new(options: &FederationOptions) -> Outcome<Self> {
        let pace = check_pace(options.pace.map(|rate| Pace { rate, catch_up: true }))?;
        Ok(Self { pace, pause: options.paused.then_some(Time::ZERO), ..Self::default() })
    }

    #[inline]
    pub fn barrier(&self) -> Time {
        self.stop.or(self.pause).unwrap_or(Time::NEVER)
    }

    #[inline]
    pub fn cap(&self) -> Option<Time> {
        Some(self.barrier().min(self.paced)).filter(|&cap| cap != Time::NEVER)
    }

    /// Begins the schedule anew from `time`.
    pub fn restart(&mut self, time: Time) {
        (self.base, self.reached, self.started) = (time, time, None);
        self.paced = if self.pace.is_some() { time } else { Time::NEVER };
    }

    /// The federation is empty, and may be used again from time 0.
    pub fn end_stop(&mut self) {
        self.stop = None;
        self.pause = self.pause.map(|_| Time::ZERO);
        self.restart(Time::ZERO);
    }

    /// When the schedule reaches `time`.
    fn due(&self, time: Time) -> Option<Duration> {
        let seconds = (time - self.base).ticks() as f64 / self.ticks_per_second;
        self.started?.checked_add(Duration::try_from_secs_f64(seconds).ok()?)
    }

    #[inline]
    pub fn note_reached(&mut self, time: Time, now: Duration) {
        if self.pace.is_some_and(|pace| !pace.catch_up) && time > self.reached {
            self.reached = time;
            if self.due(time).is_some_and(|due| now.saturating_sub(due) > SLACK) {
                (self.base, self.started) = (time, Some(now));
            }
        }
    }
}

impl Federation {
    /// The time of the foremost constrained federate, or without one of the foremost federate. For a part that is the
    /// LBTS it was told, since it may have committed everything before.
    pub(super) fn front(&self) -> Time {
        let time = |constrained: bool| {
            let federates = self.federates.values().filter(|federate| federate.clock.constrained == constrained);
            let times = federates.map(|it| it.part.as_ref().map_or(it.clock.time, |part| part.lbts().ceil().time));
            // One who has reached `never` is done.
            times.filter(|&time| time != Time::NEVER).max()
        };
        time(true).or_else(|| time(false)).unwrap_or_default()
    }

    pub(crate) fn steer(&mut self, command: Command) -> Outcome<Option<Time>> {
        if self.steering.stop.is_some() && !matches!(command, Command::Stop | Command::Abort { .. }) {
            refuse!(FederationStopped, "federation `{}` is stopping, and can only be aborted", self.name);
        }
        let (front, pause) = (self.front(), self.steering.pause);
        let text = match command {
            Command::Pause => {
                self.steering.pause = Some(pause.map_or(front, |pause| pause.min(front)));
                format!("paused at {}", self.show(self.steering.barrier()))
            }
            Command::Resume => {
                if self.steering.pause.take().is_some() {
                    self.steering.restart(front);
                }
                "resumed".into()
            }
            Command::Step { by } => {
                self.steering.pause = Some(pause.unwrap_or(front) + by);
                self.steering.restart(front);
                format!("stepping to {}", self.show(self.steering.barrier()))
            }
            Command::Pace { pace } => {
                self.steering.pace = check_pace(pace)?;
                self.steering.restart(front);
                pace.map_or("running at full speed".into(), |pace| format!("paced at {} times real time", pace.rate))
            }
            Command::Stop => return Ok(Some(self.stop(front))),
            Command::Abort { reason } => {
                self.abort(ExceptionKind::FederationFailed, &printable(&reason));
                return Ok(None);
            }
            Command::Excuse { federate } => {
                self.excuse(&federate);
                format!("no longer waiting for `{}`", printable(&federate))
            }
            Command::Unknown { code } => {
                refuse!(ProtocolViolation, "this RTI does not know command {code}; upgrade it")
            }
        };
        self.log(Level::Info, text);
        self.touch_all();
        Ok(self.steering.pause)
    }

    fn stop(&mut self, front: Time) -> Time {
        if let Some(stop) = self.steering.stop {
            return stop;
        }
        if self.hold.is_on() || self.saving.in_progress() || self.federates.is_empty() {
            self.abort(ExceptionKind::FederationStopped, "an operator stopped it");
            return front;
        }
        // All parts of a model must end at one time, which none of them has passed.
        let told = self.federates.values().filter_map(|it| it.part.as_ref()).map(|part| part.lbts().ceil().time);
        let time = told.fold(front, Time::max);
        self.steering = Steering { stop: Some(time), stopped_at: self.out.now, ..Steering::default() };
        self.saving.unschedule();
        self.announce(&Notice::Stopping { time });
        self.log(Level::Info, format!("stopping at {}", self.show(time)));
        self.touch_all();
        time
    }

    /// Once nobody is left who uses time, a stop dismisses the rest.
    #[inline]
    pub(super) fn finish_stop(&mut self) {
        if self.steering.stop.is_some()
            && self.federates.values().all(|it| it.clock.lookahead.is_none() && !it.clock.constrained)
        {
            self.handles().into_iter().for_each(|handle| self.dismiss(handle));
        }
    }

    pub(crate) fn dismiss_idle(&mut self) {
        for handle in if self.steering.stop.is_some() { self.handles() } else { Vec::new() } {
            let federate = &self.federates[&handle];
            let timed = federate.clock.lookahead.is_some() || federate.clock.constrained;
            let idle = self.out.now.saturating_sub(federate.since.max(self.steering.stopped_at));
            if timed && federate.part.is_none() && federate.clock.advance.is_none() && idle >= STOP_GRACE {
                self.dismiss(handle);
            }
        }
    }

    /// Moves the paced time up to the wall clock.
    #[inline]
    pub(super) fn follow_pace(&mut self) {
        let steering = &mut self.steering;
        let Some(pace) = steering.pace else { return };
        let wanted = || !self.models.is_empty() || self.federates.values().any(|it| it.clock.advance.is_some());
        if steering.started.is_none() && !self.hold.is_on() && wanted() {
            steering.started = Some(self.out.now);
            steering.ticks_per_second = pace.rate * self.tick.per_second() as f64;
        }
        let elapsed = steering.started.map_or(0.0, |started| self.out.now.saturating_sub(started).as_secs_f64());
        steering.paced = steering.base + Interval::from_ticks((elapsed * steering.ticks_per_second).round() as u64);
    }

    pub(crate) fn next_paced_step(&self) -> Option<Duration> {
        self.steering.pace.filter(|_| !self.saving.in_progress() && !self.hold.is_on())?;
        let grant = self.agenda.first_paced().and_then(|time| self.steering.due(time));
        let running = self.steering.paced < self.steering.barrier();
        let mut parts = self.models.values().flat_map(|model| model.parts.values());
        let paced_part = running && parts.any(|&part| self.lbts.tag(part) > Tag::at(self.steering.paced));
        let due = grant.into_iter().chain(paced_part.then(|| self.out.now + PART_PERIOD)).min()?;
        Some(due.max(self.out.now + LEAST_WAIT))
    }
}
