//! Replays a recording.
//!
//! The player regulates with zero lookahead and advances by TARA, so it may send at the very time that it has reached.
//! It is not constrained: only a hold, a pause or the federation's own pace makes it wait.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::mem::take;
use std::time::{Duration, Instant};

use tidewarp_sdk::hla::{Callback, ExceptionKind, Federate, Message, ObjectInstanceHandle, Order, ResignAction};
use tidewarp_sdk::{Interval, Time};

use super::file::{Event, Kind, Reader};
use super::{Bystander, Interrupt, Outcome, POLL, PlayArgs, is_stop, warn};

/// Without a pace, how many events are sent ahead of the player's time, which saves a round trip for each.
const BATCH: u64 = 256;

/// The object that has a name at the present place in the recording.
#[derive(Default)]
struct Object {
    class: String,
    /// Set once it is registered, which is just before it is first needed.
    handle: Option<ObjectInstanceHandle>,
    /// Its latest values from before the start of the replay.
    earlier: BTreeMap<String, Vec<u8>>,
    /// The order that each attribute was last given.
    orders: HashMap<String, Order>,
    /// The classes of later objects of this name. A recording may have a discovery ahead of its namesake's removal.
    successors: VecDeque<String>,
}

struct Player {
    federate: Federate,
    interrupt: Interrupt,
    bystander: Bystander,
    /// In order of name, so that a replay registers them in the same order every time.
    objects: BTreeMap<String, Object>,
    /// The published interaction classes, with the order that each was last given.
    interactions: HashMap<String, Order>,
    events: u64,
}

/// Returns the number of events played.
pub fn run(args: &PlayArgs) -> Outcome<u64> {
    // The file is read twice, since the player must join with the modules of the whole recording.
    let (fom, mut file) = (Reader::whole_model(&args.file)?, Reader::open(&args.file)?);
    args.filter.check(&fom)?;
    let time = |option, text: &Option<String>| {
        text.as_ref().map(|text| file.tick.parse_time(text).map_err(|error| format!("{option}: {error}"))).transpose()
    };
    let (from, end) = (time("--from", &args.from)?.unwrap_or(Time::ZERO), time("--end", &args.end)?);
    let builder = args.joining.builder.clone().federate_type("player").tick(file.tick).expect(&args.joining.with);
    let builder = fom.modules().iter().fold(builder, |builder, module| builder.fom_text(module.name(), module.text()));
    let (federate, interrupt) = (builder.regulating(Interval::ZERO).join()?, Interrupt::catch()?);
    let (bystander, objects, interactions) = Default::default();
    let mut player = Player { federate, interrupt, bystander, objects, interactions, events: 0 };
    // What it has registered stays, as it did in the recording, and so do the updates that are still queued.
    player.federate.set_automatic_resign_directive(ResignAction::UnconditionallyDivestAttributes)?;
    match player.play(&mut file, args, from, end) {
        Err(error) if is_stop(&*error) => {}
        Err(error) => return Err(error),
        Ok(()) => player.federate.resign_federation_execution(ResignAction::UnconditionallyDivestAttributes)?,
    }
    Ok(player.events)
}

impl Player {
    /// Sends the events from `from` up to, but without, `end`. One with no timestamp counts as at the time of the one
    /// before.
    fn play(&mut self, file: &mut Reader, args: &PlayArgs, from: Time, end: Option<Time>) -> Outcome {
        let tick = file.tick;
        let earliest = self.federate.query_logical_time();
        // Even an advance to the present time waits until everyone who is expected has arrived.
        self.advance(from)?;
        let (start, mut started) = (Instant::now(), false);
        // Where the recording stands, in logical and in recorded wall-clock time, and when the next event is due.
        let (mut position, mut elapsed, mut due) = (Time::ZERO, None, 0.0_f64);
        while let Some(event) = file.next_event()? {
            let stamp = event.time.filter(|_| event.order == Order::Timestamp);
            position = position.max(stamp.unwrap_or(position));
            let gap = event.elapsed.saturating_sub(elapsed.replace(event.elapsed).unwrap_or(event.elapsed));
            if end.is_some_and(|end| position >= end) {
                break;
            } else if !args.filter.passes(&file.fom, &event, file.class(&event)) {
                continue;
            } else if position < from {
                self.skip(file, &event);
                continue;
            } else if let Some(stamp) = stamp.filter(|stamp| *stamp < earliest) {
                let (stamp, now) = (tick.format_time(stamp), tick.format_time(earliest));
                let remedy = format!("pass --from {now}, or have the federation wait for the player");
                return Err(format!("the federation is at {now} already, past the event at {stamp}; {remedy}").into());
            }
            if !std::mem::replace(&mut started, true) {
                self.catch_up()?;
            }
            if args.pace.is_some() || self.events.is_multiple_of(BATCH) {
                self.advance(position)?;
            }
            if let Some(pace) = args.pace {
                let logical = position.ticks().saturating_sub(from.ticks()) as f64 / tick.per_second() as f64;
                // Without timestamps there is only the clock that the recorder saw.
                due = if position == Time::ZERO { due + gap as f64 / 1e6 / pace } else { logical / pace };
                self.wait(|_, _| {
                    Duration::try_from_secs_f64(due).unwrap_or(Duration::MAX).checked_sub(start.elapsed())
                })?;
            }
            self.send(file, &event, position)?;
        }
        if started { Ok(()) } else { self.catch_up() }
    }

    /// Takes callbacks for as long as `more`, which is shown each of them, names a time to wait.
    fn wait(&mut self, mut more: impl FnMut(&Federate, Option<&Callback>) -> Option<Duration>) -> Outcome {
        let mut left = more(&self.federate, None);
        while left.is_some() || self.bystander.busy {
            if self.interrupt.came() {
                return Err(format!("interrupted after {} events", self.events).into());
            }
            let callback = self.federate.poll_callback(left.map_or(POLL, |left| left.min(POLL)))?;
            if let Some(callback) = &callback {
                self.bystander.answer(&mut self.federate, callback)?;
            }
            left = left.and_then(|_| more(&self.federate, callback.as_ref()));
        }
        Ok(())
    }

    /// Advances to `time`. Once for each batch it asks even for the present time, so that callbacks and signals are
    /// seen to.
    fn advance(&mut self, time: Time) -> Outcome {
        if self.events > 0 && time <= self.federate.query_logical_time() && !self.events.is_multiple_of(BATCH) {
            return Ok(());
        }
        self.federate.time_advance_request_available(time.max(self.federate.query_logical_time()))?;
        self.wait(|federate, _| federate.is_waiting_for_grant().then_some(POLL))
    }

    /// Keeps what an event from before the start leaves behind.
    fn skip(&mut self, file: &Reader, event: &Event) {
        let name = &event.object;
        match (event.kind, self.objects.get_mut(name)) {
            (Kind::Discover, Some(namesake)) => namesake.successors.push_back(file.class(event).into()),
            (Kind::Discover, None) => self.objects.entry(name.clone()).or_default().class = file.class(event).into(),
            (Kind::Update, Some(object)) => {
                object.earlier.extend(file.values(event).map(|(name, bytes)| (name.into(), bytes.into())));
            }
            (Kind::Remove, Some(object)) => match object.successors.pop_front() {
                Some(class) => {
                    *object = Object { class, successors: take(&mut object.successors), ..Object::default() }
                }
                None => _ = self.objects.remove(name),
            },
            _ => {}
        }
    }

    /// Registers the objects from before the start, and gives them their values.
    fn catch_up(&mut self) -> Outcome {
        for name in self.objects.keys().cloned().collect::<Vec<_>>() {
            let handle = self.register(&name)?;
            let earlier = self.objects.get_mut(&name).map(|it| take(&mut it.earlier)).unwrap_or_default();
            if !earlier.is_empty() {
                let message =
                    earlier.iter().fold(Message::new(), |message, (name, bytes)| message.set_raw(name, bytes));
                self.federate.update_attribute_values(handle, &message.at(self.federate.query_logical_time()))?;
            }
        }
        Ok(())
    }

    /// Registers an object under its recorded name if that can be had, and else under one that the RTI makes up.
    fn register(&mut self, name: &str) -> Outcome<ObjectInstanceHandle> {
        let class = self.objects[name].class.clone();
        self.federate.publish_object_class(&class)?;
        // The RTI makes up the names that start with HLA.
        let mut reserved = false;
        if !name.starts_with("HLA") {
            self.federate.reserve_object_instance_name(name)?;
            self.wait(|_, callback| {
                reserved = matches!(callback, Some(Callback::ObjectInstanceNameReservationSucceeded { .. }));
                (!reserved && !matches!(callback, Some(Callback::ObjectInstanceNameReservationFailed { .. })))
                    .then_some(POLL)
            })?;
        }
        let named = match reserved.then(|| self.federate.register_object_instance(&class, Some(name))) {
            Some(Err(refusal)) if refusal.kind == ExceptionKind::ObjectInstanceNameInUse => None,
            outcome => outcome.transpose()?,
        };
        // The object keeps the name, and the next of that name can reserve it again.
        if reserved {
            self.federate.release_object_instance_name(name)?;
        }
        if named.is_none() && !name.starts_with("HLA") {
            warn(format_args!("the name {name:?} is taken, so the RTI names this object"));
        }
        let handle = named.map_or_else(|| self.federate.register_object_instance(&class, None), Ok)?;
        self.objects.entry(name.into()).and_modify(|object| object.handle = Some(handle));
        Ok(handle)
    }

    /// Takes note of a discovery or a removal, and registers the object that then has the name.
    fn follow(&mut self, file: &Reader, event: &Event, position: Time) -> Outcome {
        self.skip(file, event);
        if self.objects.get(&event.object).is_some_and(|object| object.handle.is_none()) {
            // A name is free once the player has come to the deletion of the last object that had it.
            self.advance(position)?;
            self.register(&event.object)?;
        }
        Ok(())
    }

    /// Sends one event in the order in which it was delivered, whatever the FOM prefers. An update of an object that
    /// the filter has left out is skipped.
    fn send(&mut self, file: &Reader, event: &Event, position: Time) -> Outcome {
        let (federate, class) = (&mut self.federate, file.class(event));
        match (event.kind, self.objects.get_mut(&event.object)) {
            (Kind::Interaction, _) => {
                if self.interactions.get(class) != Some(&event.order) {
                    federate.publish_interaction_class(class)?;
                    federate.change_interaction_order_type(class, event.order)?;
                    self.interactions.insert(class.into(), event.order);
                }
                federate.send_interaction(class, &message(file, event))?;
            }
            (Kind::Discover, _) => self.follow(file, event, position)?,
            (Kind::Update, Some(Object { handle: Some(handle), orders, .. })) => {
                let changed: Vec<_> =
                    file.values(event).map(|it| it.0).filter(|it| orders.get(*it) != Some(&event.order)).collect();
                if !changed.is_empty() {
                    orders.extend(changed.iter().map(|name| (name.to_string(), event.order)));
                    federate.change_attribute_order_type(*handle, changed, event.order)?;
                }
                federate.update_attribute_values(*handle, &message(file, event))?;
            }
            // Always with a timestamp, lest it overtake the updates that were sent ahead.
            (Kind::Remove, Some(Object { handle: Some(handle), .. })) => {
                federate.delete_object_instance_at(*handle, &event.tag, position.max(federate.query_logical_time()))?;
                self.follow(file, event, position)?;
            }
            _ => return Ok(()),
        }
        self.events += 1;
        Ok(())
    }
}

/// The event's bytes, tag and time, with each value under its member's name.
fn message<H>(file: &Reader, event: &Event) -> Message<H>
where
    for<'a> &'a str: tidewarp_sdk::hla::Designator<H>,
{
    let message =
        file.values(event).fold(Message::new().tag(&event.tag), |message, (name, bytes)| message.set_raw(name, bytes));
    event.time.into_iter().fold(message, Message::at)
}
