//! Pacing, pause, step and stop. Each is a cap on the time that anyone is granted or told.
//!
//! A cap is no source of messages, so it enters no bound, and lowering it takes back nothing that was promised.

use std::time::Duration;

use tidewarp_protocol::{FederationOptions, Interval, Pace, Tick, Time, refuse};

use crate::types::Outcome;

/// How often a paced part is told its LBTS.
const PART_PERIOD: Duration = Duration::from_millis(10);
/// The least wait for a paced grant.
const LEAST_WAIT: Duration = Duration::from_micros(200);
/// How far behind a federation may fall before, without catch-up, its schedule moves.
const SLACK: Duration = Duration::from_millis(100);
/// How long a stop waits for a federate that does not ask to advance.
const STOP_GRACE: Duration = Duration::from_secs(10);

#[derive(Debug, Default)]
pub struct Steering {
    pace: Option<Pace>,
    pause: Option<Time>,
    stop: Option<Time>,
    /// The time that the wall clock has reached, if there is a pace.
    paced: Option<Time>,
    /// The schedule runs from this time, and from when somebody first wanted to pass it.
    base: Time,
    started: Option<Duration>,
    ticks_per_second: f64,
    /// The latest time granted on this schedule.
    reached: Time,
    stopped_at: Duration,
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

    /// The time that a pause or a stop lets nobody pass.
    pub fn barrier(&self) -> Time {
        self.stop.or(self.pause).unwrap_or(Time::NEVER)
    }

    pub fn cap(&self) -> Option<Time> {
        Some(self.barrier().min(self.paced())).filter(|&cap| cap != Time::NEVER)
    }

    /// Begins the schedule anew from `time`.
    pub fn restart(&mut self, time: Time) {
        (self.base, self.reached, self.started) = (time, time, None);
        self.paced = self.pace.map(|_| time);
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

    /// Without catch-up, a federation that has fallen behind takes its present time for the schedule's new start.
    pub fn note_reached(&mut self, time: Time, now: Duration) {
        if self.pace.is_some_and(|pace| !pace.catch_up) && time > self.reached {
            self.reached = time;
            if self.due(time).is_some_and(|due| now.saturating_sub(due) > SLACK) {
                (self.base, self.started) = (time, Some(now));
            }
        }
    }

    pub fn pace(&self) -> Option<Pace> {
        self.pace
    }

    pub fn pause(&self) -> Option<Time> {
        self.pause
    }

    pub fn stop(&self) -> Option<Time> {
        self.stop
    }

    pub fn paced(&self) -> Time {
        self.paced.unwrap_or(Time::NEVER)
    }
}

/// An operator's commands. `front` is the time of the foremost federate.
impl Steering {
    /// A second pause never lets anyone go further than the first.
    pub fn pause_at(&mut self, front: Time) {
        self.pause = Some(self.pause.map_or(front, |pause| pause.min(front)));
    }

    pub fn resume(&mut self, front: Time) {
        if self.pause.take().is_some() {
            self.restart(front);
        }
    }

    pub fn step(&mut self, front: Time, by: Interval) {
        self.pause = Some(self.pause.unwrap_or(front) + by);
        self.restart(front);
    }

    pub fn set_pace(&mut self, front: Time, pace: Option<Pace>) -> Outcome {
        self.pace = check_pace(pace)?;
        self.restart(front);
        Ok(())
    }

    /// A stop ends any pause and pace, so that all can reach it.
    pub fn stop_at(&mut self, time: Time, now: Duration) {
        *self = Self { stop: Some(time), stopped_at: now, ..Self::default() };
    }

    /// Whether a stop has waited long enough for a federate that has been idle `since` then.
    pub fn has_waited_for(&self, since: Duration, now: Duration) -> bool {
        now.saturating_sub(since.max(self.stopped_at)) >= STOP_GRACE
    }

    /// Moves the paced time up to the wall clock. The schedule starts when somebody first `wants` time to pass.
    pub fn follow_pace(&mut self, now: Duration, tick: Tick, wants: impl Fn() -> bool) {
        let Some(pace) = self.pace else { return };
        if self.started.is_none() && wants() {
            self.started = Some(now);
            self.ticks_per_second = pace.rate * tick.per_second() as f64;
        }
        let elapsed = self.started.map_or(0.0, |started| now.saturating_sub(started).as_secs_f64());
        self.paced = Some(self.base + Interval::from_ticks((elapsed * self.ticks_per_second).round() as u64));
    }

    /// When the pace next lets something happen: the `first` grant that waits for it, or more LBTS for a part.
    pub fn next_paced_step(&self, now: Duration, first: Option<Time>, holds_part: bool) -> Option<Duration> {
        let grant = first.and_then(|time| self.due(time));
        let progress = (holds_part && self.paced() < self.barrier()).then(|| now + PART_PERIOD);
        Some(grant.into_iter().chain(progress).min()?.max(now + LEAST_WAIT))
    }
}
