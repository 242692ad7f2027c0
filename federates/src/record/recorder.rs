//! Writes what a federation commits.
//!
//! The recorder is constrained and does not regulate: it holds nobody back, and is never handed a message that may
//! yet be retracted. It asks for one advance, to the end of time, under which messages come as they become safe.
//!
//! One that has recorded no message yet takes part in a restore, and records what follows the save.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use serde_bytes::ByteBuf;
use tidewarp_sdk::Time;
use tidewarp_sdk::hla::{self, Callback, ExceptionKind, Federate, ObjectInstanceHandle, Order, Reflection};

use super::file::{Entry, Event, Kind, Names, Writer};
use super::{Bystander, Filter, Interrupt, Outcome, POLL, RecordArgs, is_stop, warn};

/// By this, recorders know each other, so that two of them do not keep each other waiting at the end.
const FEDERATE_TYPE: &str = "recorder";
const FEDERATES: &str = "HLAmanager.HLAfederate";
const TYPE_ATTRIBUTE: &str = "HLAfederateType";

struct Recorder<'a> {
    federate: Federate,
    file: Writer,
    filter: &'a Filter,
    start: Instant,
    /// How many of the federation's modules the file has.
    modules: Option<usize>,
    events: u64,
    /// The management objects of the other federates, recorders aside.
    company: HashSet<ObjectInstanceHandle>,
    /// Whether there was company, and it has gone.
    deserted: bool,
    /// Whether it has recorded nothing but discoveries.
    is_fresh: bool,
    /// The objects whose discovery it has recorded while it was fresh or since a restore, which tells of no objects.
    discovered: HashSet<String>,
    is_restored: bool,
}

/// Returns the number of events recorded.
pub fn run(args: &RecordArgs) -> Outcome<u64> {
    if args.file.is_file() && !args.force {
        return Err(
            format!("{} exists; pass --force to replace it, or --export to print it", args.file.display()).into()
        );
    }
    let builder = args.joining.builder.clone().federate_type(FEDERATE_TYPE).expect(&args.joining.with);
    let federate = builder.join()?;
    // Only now, so that a run which cannot join replaces nothing.
    // A pipe or a device exists already, and is written without --force.
    let file = Writer::create(&args.file, args.force || !args.file.is_file() && args.file.exists())?;
    let (interrupt, filter, start) = (Interrupt::catch()?, &args.filter, Instant::now());
    let mut recorder = Recorder {
        federate,
        file,
        filter,
        start,
        modules: None,
        events: 0,
        company: HashSet::new(),
        deserted: false,
        is_fresh: true,
        discovered: HashSet::new(),
        is_restored: false,
    };
    let outcome = recorder.record(&interrupt);
    // Also after a failure: what came before it is a whole recording.
    recorder.file.end()?;
    // Only now, and only a warning, since a federate that joins later may bring the class.
    if let Err(error) = filter.check(recorder.federate.fom()) {
        warn(error);
    }
    match outcome {
        Err(error) if !is_stop(&*error) => Err(error),
        _ => Ok(recorder.events),
    }
}

/// For a call that may be overtaken by a save, or by its object's removal, and can be done without or made again.
fn if_possible<T>(outcome: hla::Result<T>) -> hla::Result<Option<T>> {
    use ExceptionKind::{ObjectInstanceNotKnown, RestoreInProgress, SaveInProgress};
    match outcome {
        Err(error) if matches!(error.kind, SaveInProgress | RestoreInProgress | ObjectInstanceNotKnown) => Ok(None),
        other => other.map(Some),
    }
}

impl Recorder<'_> {
    fn record(&mut self, interrupt: &Interrupt) -> Outcome {
        self.file.write(&Entry::Begin { federation: self.federate.federation().into(), tick: self.federate.tick() })?;
        // Constrained before it subscribes, and subscribed before it takes a callback, which tells that it is ready.
        self.federate.enable_time_constrained()?;
        self.federate.enable_asynchronous_delivery()?;
        self.federate.subscribe_to_everything()?;
        self.federate.subscribe_object_class_attributes_passively(FEDERATES, [TYPE_ATTRIBUTE])?;
        self.note_modules()?;
        self.file.flush()?;

        let (mut bystander, mut advancing, mut flushed) = (Bystander::default(), false, Instant::now());
        while !interrupt.came() {
            let mut callback = self.federate.poll_callback(Duration::ZERO)?;
            // Whenever there is a lull, and every so often if there is none, so that a killed recorder loses little.
            if callback.is_none() || flushed.elapsed() > POLL {
                self.file.flush()?;
                flushed = Instant::now();
                // Asked for before anyone regulates, the advance would be granted at once.
                if !advancing && (self.deserted || if_possible(self.federate.query_lits())?.flatten().is_some()) {
                    advancing = !self.federate.is_waiting_for_grant()
                        && if_possible(self.federate.time_advance_request(Time::NEVER))?.is_some();
                }
            }
            if callback.is_none() {
                callback = self.federate.poll_callback(POLL)?;
            }
            match callback {
                Some(Callback::TimeAdvanceGrant { .. }) => break,
                Some(callback) => {
                    bystander.is_fresh = self.is_fresh;
                    bystander.answer(&mut self.federate, &callback)?;
                    if let Callback::FederationRestored { .. } = callback {
                        (advancing, self.is_restored) = (self.federate.is_waiting_for_grant(), true);
                        self.company.clear();
                    }
                    self.take(callback)?;
                }
                None => {}
            }
        }
        Ok(())
    }

    /// Writes the modules that the file lacks, before any event that may need them.
    fn note_modules(&mut self) -> Outcome {
        let fom = self.federate.fom();
        let known = self.modules.replace(fom.modules().len());
        if known == self.modules {
            return Ok(());
        }
        self.file.write(&Entry::Model { modules: fom.modules()[known.unwrap_or(0)..].to_vec(), names: Names::of(fom) })
    }

    /// Writes a callback as an event. Those about management objects only tell who is there.
    fn take(&mut self, callback: Callback) -> Outcome {
        let elapsed = self.start.elapsed().as_micros() as u64;
        let of_object = |kind, it: &Reflection| Event {
            kind,
            elapsed,
            time: it.time(),
            order: it.order(),
            sender: it.sender().into(),
            class: it.class().0,
            object: it.object_name().into(),
            values: it.iter().map(|(attribute, bytes)| (attribute.0, bytes.to_vec().into())).collect(),
            tag: it.tag().to_vec().into(),
        };
        let fom = self.federate.fom().clone();
        let event = match callback {
            Callback::DiscoverObjectInstance { object, class, .. } if fom[class].management => {
                self.company.insert(object);
                if_possible(self.federate.request_attribute_value_update(object, [TYPE_ATTRIBUTE], b""))?;
                return Ok(());
            }
            Callback::ReflectAttributeValues(it) if fom[it.class()].management => {
                if it.get::<String>(TYPE_ATTRIBUTE).is_ok_and(|kind| kind == FEDERATE_TYPE) {
                    self.company.remove(&it.object());
                }
                return Ok(());
            }
            Callback::RemoveObjectInstance(it) if fom[it.class()].management => {
                self.deserted = self.company.remove(&it.object()) && self.company.is_empty();
                return Ok(());
            }
            Callback::DiscoverObjectInstance { class, name, producer, .. } => {
                let sender = self.federate.get_federate_name(producer).unwrap_or_default();
                let (values, tag) = (Vec::new(), ByteBuf::new());
                let (kind, time, order) = (Kind::Discover, None, Order::Receive);
                Event { kind, elapsed, time, order, sender, class: class.0, object: name, values, tag }
            }
            Callback::ReflectAttributeValues(it) => of_object(Kind::Update, &it),
            Callback::RemoveObjectInstance(it) => of_object(Kind::Remove, &it),
            Callback::ReceiveInteraction(it) => Event {
                kind: Kind::Interaction,
                elapsed,
                time: it.time(),
                order: it.order(),
                sender: it.sender().into(),
                class: it.class().0,
                object: String::new(),
                values: it.iter().map(|(parameter, bytes)| (parameter.0, bytes.to_vec().into())).collect(),
                tag: it.tag().to_vec().into(),
            },
            _ => return Ok(()),
        };
        let class = match event.kind {
            Kind::Interaction => &fom.interaction_classes()[event.class as usize].name,
            _ => &fom.object_classes()[event.class as usize].name,
        };
        if self.filter.passes(&fom, &event, class) {
            self.note_modules()?;
            self.introduce(&event)?;
            self.write(event)?;
        }
        Ok(())
    }

    /// Records the discovery of an object that it knows only from the save, ahead of the first event about it.
    fn introduce(&mut self, event: &Event) -> Outcome {
        self.is_fresh &= event.kind == Kind::Discover;
        if event.kind == Kind::Interaction || !(self.is_fresh || self.is_restored) {
            return Ok(());
        }
        if self.discovered.insert(event.object.clone()) && event.kind != Kind::Discover {
            let (kind, time, order, tag) = (Kind::Discover, None, Order::Receive, ByteBuf::new());
            self.write(Event { kind, time, order, values: Vec::new(), tag, ..event.clone() })?;
        }
        if event.kind == Kind::Remove {
            self.discovered.remove(&event.object);
        }
        Ok(())
    }

    fn write(&mut self, event: Event) -> Outcome {
        self.events += 1;
        self.file.write(&Entry::Event(event))
    }
}
