//! Why a federate waits, in plain words.
//!
//! `Inquiry::obstacle` finds the one thing that a federate waits for. An explanation follows those from federate
//! to federate, until one waits for nobody, or until it comes round to a federate a second time, which is a deadlock.

use std::collections::BTreeMap;
use std::time::Duration;

use tidewarp_protocol::status::Wait;
use tidewarp_protocol::{FederateHandle, Tag, Time};

use super::overview::{Federate, Overview};
use crate::clocks::just_past;
use crate::groups::Groups;
use crate::hold::Missing;
use crate::outbox::SessionId;
use crate::saves::Delay;
use crate::text::{NAMES_SHOWN, list, span};

/// From this many microsteps on, a chain of zero delays is given as the cause.
const LONG_CHAIN: u32 = 100;
/// A chain whose part has not reported for this long is no longer what holds time.
const CHAIN_STALLED: Duration = Duration::from_secs(2);

/// What one federate waits for.
#[derive(Clone)]
struct Obstacle {
    /// It goes on from the federate's name, and ends with the name of `next` if there is one.
    text: String,
    waits_for: Vec<String>,
    /// The federate whose own wait, if it has one, explains more.
    next: Option<FederateHandle>,
    /// The kind of cause, unless `next` tells it.
    cause: Option<&'static str>,
}

impl Obstacle {
    fn root(text: String, cause: &'static str, mut waits_for: Vec<String>) -> Self {
        waits_for.truncate(NAMES_SHOWN);
        Self { text, waits_for, next: None, cause: Some(cause) }
    }
}

/// An explanation of the whole federation at one moment.
struct Inquiry<'a> {
    federation: Overview<'a>,
    /// A save or restore in progress, which everyone who is done with it waits for.
    freeze: Option<(Obstacle, Vec<FederateHandle>)>,
    hold: Option<Obstacle>,
    /// Those whom a scheduled save waits for.
    unready: Vec<FederateHandle>,
    /// For each sender that is slowed, a reader that it is slowed for.
    slow_readers: BTreeMap<SessionId, Federate<'a>>,
    /// The part with the least bound.
    hindmost_part: Option<Federate<'a>>,
}

impl<'a> Inquiry<'a> {
    fn new(federation: Overview<'a>) -> Self {
        let freeze = federation.saves.underway().map(|underway| {
            let what = if underway.restore { "restore" } else { "save" };
            let names = federation.members.sorted_names(&underway.missing);
            let whom = if names.is_empty() { "the RTI's disk".into() } else { list(&names) };
            let text = format!("waits for the {what} `{}`, which {whom} has yet to complete", underway.label);
            (Obstacle::root(text, what, names), underway.missing)
        });
        let save_time = federation.saves.scheduled_time();
        let unready =
            |it: &FederateHandle| save_time.is_some_and(|time| !federation.saves.is_ready(&federation, *it, time));
        let unready = federation.members.by_name().values().copied().filter(unready).collect();
        let mut slow_readers = BTreeMap::new();
        for (handle, _) in federation.members.iter() {
            let reader = federation.federate(handle);
            let senders = reader.outlet.slowed.iter().filter(|&&sender| sender != reader.outlet.session);
            slow_readers.extend(senders.map(|&sender| (sender, reader)));
        }
        let hindmost_part = federation.models.parts().min_by_key(|&part| federation.lbts().bound(part));
        let hindmost_part = hindmost_part.map(|part| federation.federate(part));
        let mut inquiry = Self { federation, freeze, hold: None, unready, slow_readers, hindmost_part };
        inquiry.hold = federation.hold.is_on().then(|| inquiry.hold_obstacle());
        inquiry
    }

    /// What keeps time from starting.
    fn hold_obstacle(&self) -> Obstacle {
        let federation = self.federation;
        if let Some(obstacle) = self.restore_obstacle() {
            return obstacle;
        }
        let Missing { absent, slow } = federation.missing();
        let mut clauses = Vec::new();
        clauses.extend((!absent.is_empty()).then(|| format!("for {} to join", list(&absent))));
        clauses.extend((!slow.is_empty()).then(|| format!("for {} to set up and ask to advance", list(&slow))));
        let mut text = format!("waits {}, since time stands still until all are there", clauses.join(" and "));
        let mut incomplete = federation.models.iter().map(|(_, model)| model).filter(|model| !model.is_whole());
        if let Some(refusal) = incomplete.find_map(|model| model.turned_away.as_ref()) {
            text += &format!(" (one was turned away: {refusal})");
        }
        if !absent.is_empty() {
            return Obstacle::root(text + &self.suggestions(&absent), "missing", [absent, slow].concat());
        }

        let mut joined = slow.iter().filter_map(|name| federation.members.named(name));
        let waiting = joined.find(|&it| self.waits_itself(it));
        let untimed = slow.iter().any(|name| !federation.hold.is_companion(name));
        let mut obstacle = Obstacle::root(text, "missing", slow);
        if let Some(next) = waiting {
            obstacle.text += &format!(", and so for {}", federation.name_of(next));
            obstacle.next = Some(next);
        } else if let Some((label, point)) = federation.sync_points.start_up_point(&federation.clocks)
            && untimed
            && !point.missing.is_empty()
        {
            let text = format!("{}, and the synchronization point `{label}` is open; that waits for", obstacle.text);
            obstacle = self.among(text, &Vec::from_iter(point.missing.iter().copied()), "sync_point");
        }
        obstacle
    }

    /// What keeps the restore from beginning for which the federation was created.
    fn restore_obstacle(&self) -> Option<Obstacle> {
        let awaited = self.federation.saves.awaited()?;
        let (why, names) = match awaited.delay(&self.federation)? {
            Delay::Disk => ("the RTI is reading it".into(), Vec::new()),
            Delay::Members(mismatch) => (mismatch.to_string(), mismatch.absent),
            Delay::SettingUp(busy) => {
                let names = self.federation.members.sorted_names(&busy);
                (format!("{} must first ask to advance, or wait for callbacks", list(&names)), names)
            }
        };
        Some(Obstacle::root(format!("waits to go on from `{}`: {why}", awaited.label), "restore", names))
    }

    /// For each of those who are `absent`, the name that may have been meant.
    fn suggestions(&self, absent: &[String]) -> String {
        let mut text = String::new();
        for name in absent.iter().take(NAMES_SHOWN) {
            let Groups { hold, members, clocks, models, .. } = self.federation.groups;
            let suggestion = hold.suggestion_for(name, members, clocks, models);
            if !suggestion.is_empty() {
                text += &format!(" (nobody is named `{name}`{suggestion})");
            }
        }
        text
    }

    fn show(&self, time: Time) -> String {
        self.federation.setting.show(time)
    }

    fn still(&self, federate: Federate) -> Duration {
        self.federation.out.now.saturating_sub(federate.since)
    }

    fn waits_itself(&self, handle: FederateHandle) -> bool {
        self.federation.federate(handle).waits_for_time() || self.federation.achieved_point(handle).is_some()
    }

    /// Waiting for `federates`, of whom one that waits itself says most.
    fn among(&self, text: String, federates: &[FederateHandle], cause: &'static str) -> Obstacle {
        let federation = self.federation;
        let next = federates.iter().take(NAMES_SHOWN).find(|&&it| self.waits_itself(it)).or(federates.first()).copied();
        let others = federates.iter().filter(|&&it| Some(it) != next);
        let names: Vec<_> =
            others.take(NAMES_SHOWN - 2).chain(&next).map(|&it| federation.name_of(it).to_owned()).collect();
        let more = Some(federates.len() - names.len()).filter(|&more| more > 0).map(|more| format!("{more} others"));
        let text = format!("{text} {}", list(more.iter().chain(&names)));
        Obstacle { text, waits_for: names, next, cause: Some(cause) }
    }

    fn unread_kib(&self, reader: Federate) -> u64 {
        reader.outlet.backlog >> 10
    }

    fn obstacle(&self, handle: FederateHandle) -> Option<Obstacle> {
        self.chain_obstacle(handle).or_else(|| self.requested_obstacle(handle)).or_else(|| self.credit_obstacle(handle))
    }

    /// A chain of zero delays keeps its parts busy, and their time stands still nevertheless.
    fn chain_obstacle(&self, handle: FederateHandle) -> Option<Obstacle> {
        let federate = self.federation.federate(handle);
        let part = federate.part.filter(|part| !part.is_done())?;
        let Tag { time, microstep } = part.lbts();
        if microstep < LONG_CHAIN || time == Time::NEVER || self.hold.is_some() {
            return None;
        }
        // One that has stopped with the chain's next event in its hands is the cause itself.
        let carrier = self.hindmost_part?;
        let moved = carrier.part?.reported_at;
        if self.federation.out.now.saturating_sub(moved) > CHAIN_STALLED {
            return None;
        }
        let text = format!(
            "stands at {} for a chain of zero-delay events in `{}`, which is {microstep} long after {}; if it has no \
             end, give an event in its cycle a delay",
            self.show(time),
            carrier.sender,
            span(self.still(federate))
        );
        Some(Obstacle::root(text, "zero_delay", vec![carrier.name.to_string()]))
    }

    /// The reader whose queue is so full that this part is told no further LBTS.
    fn crowding_obstacle(&self, federate: Federate) -> Option<Obstacle> {
        let (federation, told) = (self.federation, federate.part?.lbts());
        let Groups { messages, setting, steering, .. } = federation.groups;
        let brake = messages.brake(&federate.sender, &setting.config.limits);
        let brake = brake.filter(|brake| brake.cap <= told && steering.stop().is_none())?;
        let reader = federation.federate(brake.reader);
        let text = format!("is slowed, because {} KiB of messages are queued for", reader.inbox.bytes() >> 10);
        Some(self.among(text, &[brake.reader], "slow_reader"))
    }

    /// A part that has reached its end stays until the others of its model have.
    fn ending_obstacle(&self, federate: Federate) -> Option<Obstacle> {
        let federation = self.federation;
        let is_at_work = |&it: &FederateHandle| federation.federate(it).part.is_some_and(|it| !it.is_done());
        let parts = federation.models.get(&federate.sender)?.parts.values().copied();
        let at_work: Vec<_> = parts.filter(is_at_work).collect();
        let obstacle =
            (!at_work.is_empty()).then(|| self.among("has reached its end and waits for".into(), &at_work, ""));
        Some(Obstacle { cause: None, ..obstacle? })
    }

    /// The reader for whose sake it gets no more credit. Its calls may be stuck behind what it has sent.
    fn credit_obstacle(&self, handle: FederateHandle) -> Option<Obstacle> {
        let reader = self.slow_readers.get(&self.federation.federate(handle).outlet.session)?;
        let (name, unread) = (&reader.name, self.unread_kib(*reader));
        let text = format!("is held back from sending, because {name} has left {unread} KiB unread");
        Some(Obstacle::root(text, "slow_reader", vec![name.to_string()]))
    }

    /// What stands between it and something that it has asked for.
    fn requested_obstacle(&self, handle: FederateHandle) -> Option<Obstacle> {
        let federate = self.federation.federate(handle);
        if let Some((freeze, missing)) = &self.freeze {
            let waits = federate.waits_for_time() || missing.binary_search(&handle).is_err();
            return waits.then(|| freeze.clone());
        }
        if federate.part.is_some_and(|part| part.is_done()) {
            return self.ending_obstacle(federate);
        }
        if federate.waits_for_time() {
            let request = match (federate.part, federate.clock.advance) {
                (Some(_), _) if federate.clock.time == Time::ZERO => "is at its start".into(),
                (Some(_), _) => format!("has committed everything before {}", self.show(federate.clock.time)),
                (_, Some(_)) if federate.clock.regulation_pending => "asked to regulate time".into(),
                (_, Some((advance, time))) if advance.wakes() => {
                    format!("asked for its next message up to {}", self.show(time))
                }
                (_, Some((_, time))) => format!("asked for {}", self.show(time)),
                (_, None) => format!("asked to be constrained at {}", self.show(federate.clock.time)),
            };
            let obstacle = self.time_obstacle(handle, federate)?;
            return Some(Obstacle { text: format!("{request} and {}", obstacle.text), ..obstacle });
        }
        if self.federation.saves.awaited().is_some_and(|awaited| awaited.listening.contains(&handle)) {
            return self.hold.clone();
        }
        let (label, point) = self.federation.achieved_point(handle)?;
        let text = format!("has achieved the synchronization point `{label}` and waits for");
        if point.missing.is_empty() {
            let Missing { absent, .. } = self.federation.missing();
            let text = format!("{text} {} to join{}", list(&absent), self.suggestions(&absent));
            return Some(Obstacle::root(text, "missing", absent));
        }
        Some(self.among(text, &Vec::from_iter(point.missing.iter().copied()), "sync_point"))
    }

    fn time_obstacle(&self, handle: FederateHandle, federate: Federate) -> Option<Obstacle> {
        let (federation, clock) = (self.federation, federate.clock);
        let steering = &federation.steering;
        let lbts = federation.lbts().of(handle);
        let setting_up = clock.regulation_pending || clock.constraint_pending;
        // The time that it needs next, and the LBTS that takes.
        let (time, mut needs) = match (federate.part, federate.next_step()) {
            (Some(part), _) => (just_past(part.lbts().time).time, part.lbts().after(Default::default())),
            (None, Some(step)) => (step.time, step.needs),
            (None, None) => (clock.time, Tag::at(clock.time)),
        };
        if !setting_up {
            let root = |text, cause| Some(Obstacle::root(text, cause, Vec::new()));
            // Whoever keeps its LBTS behind the wall clock holds it longer than the clock does.
            let lags = lbts.is_some_and(|lbts| lbts.tag < needs.min(Tag::at(steering.paced())));
            let ahead_of_clock = time > steering.paced() && time != Time::NEVER && !lags;
            if self.hold.is_some() {
                return self.hold.clone();
            } else if let Some(stop) = steering.stop().filter(|&stop| time > stop) {
                needs = just_past(stop);
            } else if let Some(pause) = steering.pause().filter(|&pause| time > pause) {
                let pause = self.show(pause);
                return root(format!("waits because the federation is paused at {pause}; resume or step it"), "paused");
            } else if let Some(crowding) = self.crowding_obstacle(federate) {
                return Some(crowding);
            } else if let Some((label, at)) = federation.saves.scheduled()
                && clock.constrained
                && (time > at || federate.would_close(at))
            {
                needs = if federate.part.is_some() { Tag::at(at) } else { just_past(at) };
                if federation.saves.is_ready(&federation, handle, at) {
                    let text = format!("waits for the save `{label}` at {}, and so for", self.show(at));
                    return Some(self.among(text, &self.unready, "save"));
                }
            } else if let Some(pace) = steering.pace().filter(|_| ahead_of_clock) {
                let (rate, paced) = (pace.rate, self.show(steering.paced()));
                let text = format!("waits for the wall clock, which at {rate} times real time has reached {paced}");
                return root(text, "paced");
            }
        }
        let by = lbts
            .filter(|lbts| lbts.tag < needs)
            .or(federation.grants.awaited_confirmation(federate.timeline, time))?
            .by;
        let mut waits_for = vec![federation.name_of(by).to_owned()];
        // With declared links, a low floor does not say that its federate can reach this one.
        let others = federation.lbts().floors_below(needs).filter(|&it| it != by && it != handle).take(NAMES_SHOWN);
        let others = others.filter(|it| !federation.lbts().has_topology() && self.must_act(federation.federate(*it)));
        waits_for.extend(others.map(|other| federation.name_of(other).to_owned()));
        Some(Obstacle { text: format!("waits for {}", waits_for[0]), waits_for, next: Some(by), cause: None })
    }

    /// Whether the next move is the federate's. A part that says it waits has yet to take in what it was sent since.
    fn must_act(&self, federate: Federate) -> bool {
        let behind = federate.part.is_some_and(|part| {
            // Time buckets run nothing until LBTS is at the end of a bucket.
            let unused = part.lbts().time - part.report.activity.gvt;
            let awaits_bucket = part.info.sync == "time-buckets" && unused < part.report.lookahead;
            let has_room = part.report.activity.gvt < part.lbts().time && !awaits_bucket && !part.is_done();
            part.owes_report || part.least_transient().is_some() || has_room
        });
        behind || !federate.waits_for_time()
    }

    /// The point at which an idle federate seems to wait, if it has advanced after achieving it. Then it may as well
    /// be about to advance again, and is no link of a deadlock.
    fn point_left_behind(&self, handle: FederateHandle) -> Option<&String> {
        let federate = self.federation.federate(handle);
        let is_idle = !federate.waits_for_time() && self.credit_obstacle(handle).is_none();
        let (label, point) = self.federation.achieved_point(handle).filter(|_| is_idle)?;
        point.advances.get(&handle).is_some_and(|&then| federate.counters.grants > then).then_some(label)
    }

    /// What a federate that waits for nobody is doing, and the kind of cause that is.
    fn root_cause(&self, handle: FederateHandle, kind: Option<&'static str>) -> (String, &'static str) {
        let federate = self.federation.federate(handle);
        let (time, still) = (self.show(federate.clock.time), span(self.still(federate)));
        let lookahead =
            self.federation.setting.tick.format_interval(federate.clock.query_lookahead().unwrap_or_default());
        let bound = self.show(self.federation.lbts().bound(handle).unwrap_or_default().time);
        let stands = format!("at {time} with lookahead {lookahead}");
        let lasts = format!("for {still}, so it may still send at {bound}");
        let (text, cause) = match (federate.part, kind) {
            (_, Some("sync_point")) => ("has not achieved it".into(), "sync_point"),
            (None, Some(kind)) => (format!("is at {time} and has not asked to advance for {still}"), kind),
            (Some(part), _) if let Some(least) = part.least_transient().filter(|it| *it != Tag::INFINITY) => {
                let (count, stamp) = (part.transient_count(), self.show(least.time));
                let transients = format!("{count} transient message(s), the earliest stamped {stamp}");
                (
                    format!("is at {time} and has yet to take in {transients}; its time has stood for {still}"),
                    "transient",
                )
            }
            (Some(_), _) => (format!("is working {stands} and has not moved on {lasts}"), "working"),
            (None, _) => (format!("is {stands} and has not asked to advance {lasts}"), "idle"),
        };
        if !federate.outlet.slowed.is_empty() {
            let unread = self.unread_kib(federate);
            return (format!("{text}; it has left {unread} KiB of its messages unread"), "slow_reader");
        }
        (text, cause)
    }

    /// The explanation, and how long its cause has stood.
    fn explain(&self, handle: FederateHandle) -> Option<(Wait, Duration)> {
        let federation = self.federation;
        let mut obstacle = self.obstacle(handle)?;
        let (name, waited) = (federation.name_of(handle), self.still(federation.federate(handle)));
        let (mut reason, waits_for) = (format!("{name} {}", obstacle.text), obstacle.waits_for.clone());
        let (mut chain, mut stood, mut only_time) = (Vec::new(), waited, true);
        let cause = loop {
            only_time &= matches!(obstacle.cause, None | Some("slow_reader"));
            let Some(next) = obstacle.next else { break obstacle.cause.unwrap_or("idle") };
            if let Some(label) = self.point_left_behind(next).filter(|_| obstacle.cause.is_none()) {
                let (text, cause) = self.root_cause(next, None);
                reason += &format!(", which {text} (it has achieved `{label}`, and has advanced since)");
                chain.push(next);
                break cause;
            }
            // A part achieves a point as soon as it reads of it, whatever else it waits for.
            if obstacle.cause == Some("sync_point") && federation.federate(next).part.is_some() {
                reason += ", which has yet to take in its announcement";
                chain.extend(Some(next).filter(|next| *next != handle && !chain.contains(next)));
                break "sync_point";
            }
            // The rules for LBTS and for slow readers always let somebody go on, so a circle of such waits alone means
            // a stale report.
            let circle = next == handle || chain.contains(&next);
            if circle && only_time {
                reason += ", which has yet to act on what it was last told";
                break "working";
            } else if circle {
                reason += ". This is a deadlock: none of them can go on until one gives way or resigns";
                break "deadlock";
            }
            chain.push(next);
            let federate = federation.federate(next);
            stood = stood.min(self.still(federate));
            let behind = federate.part.is_some() && self.must_act(federate);
            let requested = || self.requested_obstacle(next).filter(|_| !behind);
            match self.chain_obstacle(next).or_else(requested).or_else(|| self.credit_obstacle(next)) {
                Some(_) if chain.len() == NAMES_SHOWN => {
                    reason += ", which waits in turn";
                    break "working";
                }
                Some(further) => {
                    reason += &format!(", which {}", further.text);
                    obstacle = further;
                }
                None => {
                    let (text, cause) = self.root_cause(next, obstacle.cause);
                    reason += &format!(", which {text}");
                    break cause;
                }
            }
        };
        let chain = chain.into_iter().map(|federate| federation.name_of(federate).into()).collect();
        let (federate, waited_ms) = (name.into(), waited.as_millis() as u64);
        Some((filled!(Wait { federate, waits_for, reason, cause: cause.into(), chain, waited_ms }), stood))
    }
}

impl Overview<'_> {
    pub fn why(self) -> Vec<Wait> {
        let (inquiry, federates) = (Inquiry::new(self), self.members.by_name().values());
        federates.filter_map(|&federate| inquiry.explain(federate)).map(|(wait, _)| wait).collect()
    }

    /// The waits whose cause has stood for long, and that the log has yet to explain. A pause or a pace is meant, and
    /// needs no explaining.
    pub fn standstills(self) -> Vec<(FederateHandle, String)> {
        let Groups { members, clocks, setting, sync_points, .. } = self.groups;
        let after = setting.config.explain_after;
        let is_anyone_slowed = members.iter().any(|(_, member)| !self.out.outlet(member.port).slowed.is_empty());
        let anyone_may_wait = members.is_frozen() || !sync_points.is_empty() || is_anyone_slowed;
        let (mut inquiry, mut standstills) = (None, Vec::new());
        for (handle, member) in members.iter() {
            let is_overdue = !member.explained && self.out.now.saturating_sub(member.since) >= after;
            if is_overdue
                && (anyone_may_wait || clocks[handle].waits_for_time() || clocks[handle].part.is_some())
                && let Some((wait, stood)) = inquiry.get_or_insert_with(|| Inquiry::new(self)).explain(handle)
                && stood >= after
                && !matches!(&*wait.cause, "paused" | "paced")
            {
                standstills.push((handle, wait.reason));
            }
        }
        standstills
    }
}
