//! Federates that are known by name, and whose callbacks read as short lines.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::Duration;

use bytes::Bytes;
pub use tidewarp_core::{Closed, Config, Effect, Rights, Rti, SessionId};
use tidewarp_fom::Fom;
pub use tidewarp_protocol::Advance::{Fqr, Ner, Nera, Tar, Tara};
pub use tidewarp_protocol::ExceptionKind as Kind;
use tidewarp_protocol::part::Record;
use tidewarp_protocol::status::{FederationStatus, Wait};
pub use tidewarp_protocol::*;

pub const FEDERATION: &str = "test";
pub const NO_TAG: Bytes = Bytes::new();

pub static FOM: LazyLock<Fom> =
    LazyLock::new(|| Fom::from_modules(&[Module::parse("model.xml", include_str!("model.xml")).unwrap()]).unwrap());

/// The seeds in `TIDEWARP_SEEDS`, which is `COUNT` or `FROM..TO`, or else the first `count`.
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    let seeds = std::env::var("TIDEWARP_SEEDS").unwrap_or_else(|_| count.to_string());
    let (from, to) = seeds.split_once("..").unwrap_or(("0", &seeds));
    from.parse().unwrap()..to.parse().unwrap()
}

pub fn t(seconds: impl ToString) -> Time {
    seconds.to_string().parse().unwrap()
}

pub fn span(seconds: impl ToString) -> Interval {
    seconds.to_string().parse().unwrap()
}

pub fn interaction(name: &str) -> InteractionClassHandle {
    FOM.interaction_class_handle(name).unwrap()
}

pub fn class(name: &str) -> ObjectClassHandle {
    FOM.object_class_handle(name).unwrap()
}

/// Attributes of `Truck`, by their names with spaces between.
pub fn attributes(names: &str) -> Vec<AttributeHandle> {
    names.split_whitespace().map(|name| FOM.attribute_handle(class("Truck"), name).unwrap()).collect()
}

fn names(attributes: &[AttributeHandle]) -> String {
    attributes.iter().map(|&attribute| FOM[attribute].name.as_str()).collect::<Vec<_>>().join(" ")
}

#[derive(Default)]
struct Peer {
    session: SessionId,
    handle: FederateHandle,
    notices: Vec<Notice>,
    killed: bool,
    serial: u64,
    retractions_seen: u64,
}

pub struct Run {
    pub rti: Rti,
    pub log: Vec<String>,
    pub dropped: Vec<String>,
    pub files: BTreeMap<PathBuf, Vec<u8>>,
    /// Where saves go, if not into `files`.
    pub folder: Option<PathBuf>,
    pub options: FederationOptions,
    now: Duration,
    peers: BTreeMap<String, Peer>,
}

impl Run {
    pub fn new() -> Self {
        Self::with(Config::default())
    }

    pub fn with(config: Config) -> Self {
        let (log, dropped, files, options, now, peers) = Default::default();
        Self { rti: Rti::new(config), log, dropped, files, folder: None, options, now, peers }
    }

    pub fn connect(&mut self, name: &str, rights: Rights) {
        let session = SessionId(self.peers.values().map(|peer| peer.session.0 + 1).max().unwrap_or(0));
        self.peers.insert(name.into(), Peer { session, ..Peer::default() });
        self.rti.open(session, rights);
        self.ok(name, Call::Hello { version: VERSION });
    }

    pub fn session(&self, name: &str) -> SessionId {
        self.peers[name].session
    }

    pub fn handle(&self, name: &str) -> FederateHandle {
        self.peers[name].handle
    }

    fn peer(&mut self, name: &str) -> &mut Peer {
        self.peers.get_mut(name).unwrap()
    }

    pub fn try_join(&mut self, name: &str, change: impl FnOnce(&mut Join)) -> Result<(), Exception> {
        self.connect(name, Rights::all());
        let (federation, modules, create) = (FEDERATION.into(), FOM.modules().to_vec(), Some(self.options.clone()));
        let mut join = Join { federation, name: name.into(), modules, create, ..Join::default() };
        change(&mut join);
        let Answer::Joined { joined } = self.call(name, Call::Join { join: join.into() })? else { panic!() };
        self.peer(name).handle = joined.federate;
        Ok(())
    }

    pub fn join(&mut self, name: &str) {
        self.try_join(name, |_| ()).unwrap();
    }

    /// Publishes every interaction, and subscribes to `Ping` and `Note`.
    pub fn declare(&mut self, name: &str) {
        for class in ["Ping", "Loud", "Note"].map(interaction) {
            self.ok(name, Call::PublishInteraction { class });
        }
        for class in ["Ping", "Note"].map(interaction) {
            self.ok(name, Call::SubscribeInteraction { class, passive: false, regions: None });
        }
    }

    pub fn regulate(&mut self, name: &str, lookahead: impl ToString) {
        self.ok(name, Call::EnableRegulation { lookahead: span(lookahead) });
    }

    pub fn join_regulating(&mut self, name: &str, lookahead: impl ToString) {
        self.join(name);
        self.declare(name);
        self.regulate(name, lookahead);
        self.take(name);
    }

    pub fn join_constrained(&mut self, name: &str) {
        self.join(name);
        self.declare(name);
        self.ok(name, Call::EnableConstraint);
        self.take(name);
    }

    pub fn join_both(&mut self, name: &str, lookahead: impl ToString) {
        self.join_regulating(name, lookahead);
        self.ok(name, Call::EnableConstraint);
        self.take(name);
    }

    pub fn pump(&mut self) {
        loop {
            self.rti.drain(|session, bytes| {
                let notices = Notice::read_all(Bytes::copy_from_slice(bytes)).map(Result::unwrap);
                if let Some(peer) = self.peers.values_mut().find(|peer| peer.session == session) {
                    peer.notices.extend(notices);
                }
            });
            match (self.rti.next_effect(), &self.folder) {
                (Some(Effect::Log { text, .. }), _) => self.log.push(no_defect(text)),
                (Some(Effect::Drop { reason, .. }), _) => self.dropped.push(no_defect(reason)),
                (Some(Effect::Store(job)), Some(folder)) => self.rti.stored(job.run(folder)),
                (Some(Effect::Store(job)), None) => self.rti.stored(job.run_in_memory(&mut self.files)),
                (None, _) => return,
            }
        }
    }

    fn write(&mut self, name: &str, ticket: u32, call: &Call) {
        let mut frame = Vec::new();
        call.write(ticket, &mut frame);
        self.rti.receive(self.session(name), frame.into());
        self.pump();
    }

    /// Calls without asking for an answer.
    pub fn post(&mut self, name: &str, call: Call) {
        self.write(name, 0, &call);
    }

    pub fn call(&mut self, name: &str, call: Call) -> Result<Answer, Exception> {
        self.write(name, 1, &call);
        let reply = |it: &mut Notice| matches!(it, Notice::Answer { .. } | Notice::Refused { ticket: 1, .. });
        match self.peer(name).notices.extract_if(.., reply).next() {
            Some(Notice::Answer { answer, .. }) => Ok(answer),
            Some(Notice::Refused { exception, .. }) => Err(exception),
            _ => panic!("{name} got no answer to {call:?}"),
        }
    }

    #[track_caller]
    pub fn ok(&mut self, name: &str, call: Call) -> Answer {
        self.call(name, call).unwrap()
    }

    #[track_caller]
    pub fn refused(&mut self, name: &str, call: Call, kind: Kind) -> String {
        let exception = self.call(name, call).unwrap_err();
        assert_eq!(exception.kind, kind, "{exception}");
        exception.message
    }

    pub fn advance_call(&self, name: &str, advance: Advance, time: Time) -> Call {
        Call::Advance { advance, time, retractions_seen: self.peers[name].retractions_seen }
    }

    #[track_caller]
    pub fn advance(&mut self, name: &str, advance: Advance, time: impl ToString) {
        self.ok(name, self.advance_call(name, advance, t(time)));
    }

    pub fn stamp(&mut self, name: &str, time: impl ToString) -> Option<Stamp> {
        self.peer(name).serial += 1;
        Some(Stamp { time: t(time), serial: self.peer(name).serial, rank: None })
    }

    pub fn interaction(class: &str, n: u8, stamp: Option<Stamp>) -> Call {
        let class = interaction(class);
        let values = [(FOM.parameter_handle(class, "n").unwrap(), [n])].into_iter().collect();
        Call::SendInteraction { class, values, tag: NO_TAG, stamp, regions: None }
    }

    pub fn sent(&mut self, name: &str, call: Call) -> Result<Option<MessageRetractionHandle>, Exception> {
        self.call(name, call).map(|answer| if let Answer::Sent { handle } = answer { handle } else { panic!() })
    }

    #[track_caller]
    pub fn ping(&mut self, name: &str, n: u8, time: impl ToString) -> MessageRetractionHandle {
        let stamp = self.stamp(name, time);
        self.sent(name, Self::interaction("Ping", n, stamp)).unwrap().unwrap()
    }

    pub fn time(&mut self, name: &str, query: Call) -> Option<Time> {
        if let Answer::Time { time } = self.ok(name, query) { time } else { panic!() }
    }

    pub fn resign(&mut self, name: &str) {
        self.ok(name, Call::Resign { action: ResignAction::CancelThenDeleteThenDivest, failure: None });
    }

    pub fn is_connected(&self, name: &str) -> bool {
        !self.peers[name].killed
    }

    pub fn kill(&mut self, name: &str) {
        self.peer(name).killed = true;
        self.rti.close(self.session(name), Closed::ProcessGone);
        self.pump();
    }

    pub fn steer(&mut self, steering: Steering) -> Option<Time> {
        let answer = self.rti.operate(&Rights::all(), Call::Steer { federation: FEDERATION.into(), steering });
        self.pump();
        if let Answer::Time { time } = answer.unwrap() { time } else { panic!() }
    }

    /// Lets wall-clock time pass, waking the core only when it asks for that.
    pub fn wait(&mut self, milliseconds: u64) {
        let end = self.now + Duration::from_millis(milliseconds);
        while self.now < end {
            self.now = self.rti.next_deadline().map_or(end, |deadline| deadline.clamp(self.now, end));
            self.rti.tick(self.now);
            self.pump();
        }
    }

    pub fn status(&self) -> FederationStatus {
        let mut status = self.rti.status(&Rights::all(), Some(FEDERATION)).federations.remove(0);
        status.failure = status.failure.map(no_defect);
        status
    }

    #[track_caller]
    pub fn why(&self, name: &str) -> Wait {
        self.rti.why(FEDERATION).unwrap().into_iter().find(|wait| wait.federate == name).expect("it waits")
    }

    pub fn take(&mut self, name: &str) -> Vec<Notice> {
        let peer = self.peer(name);
        peer.retractions_seen += peer.notices.iter().filter(|it| it.name() == "RequestRetraction").count() as u64;
        std::mem::take(&mut peer.notices)
    }

    /// Takes the federate's callbacks, and joins their lines with "; ".
    pub fn heard(&mut self, name: &str) -> String {
        self.take(name).iter().map(line).collect::<Vec<_>>().join("; ")
    }

    #[track_caller]
    pub fn hears(&mut self, name: &str, expected: &str) {
        assert_eq!(self.heard(name), expected, "callbacks of {name}");
    }

    /// Publishes and subscribes to the named attributes of `Truck`.
    pub fn share(&mut self, name: &str, names: &str) {
        self.ok(name, Call::PublishAttributes { class: class("Truck"), attributes: attributes(names) });
        self.subscribe(name, "Truck", names);
    }

    pub fn subscribe(&mut self, name: &str, to: &str, names: &str) {
        self.ok(name, Call::SubscribeAttributes { class: class(to), attributes: attributes(names), passive: false });
    }

    /// Registers a `Truck` with all its attributes.
    pub fn truck(&mut self, name: &str) -> ObjectInstanceHandle {
        let class = class("Truck");
        self.ok(name, Call::PublishAttributes { class, attributes: attributes("position fuel paint load") });
        let call = Call::Register { class, name: None, regions: vec![] };
        if let Answer::Object { object, .. } = self.ok(name, call) { object } else { panic!() }
    }

    pub fn update(object: ObjectInstanceHandle, names: &str, stamp: Option<Stamp>) -> Call {
        Call::Update { object, values: attributes(names).into_iter().map(|it| (it, [0])).collect(), tag: NO_TAG, stamp }
    }
}

/// The core contains its panics, so a test has to look for their report.
pub fn no_defect(text: String) -> String {
    assert!(!text.contains("internal error"), "{text}");
    text
}

fn when(order: Order, origin: &Origin) -> String {
    let time = origin.time.map_or(String::new(), |time| format!(" @{time}"));
    if order == Order::Receive && origin.time.is_some() { time + " RO" } else { time }
}

fn switch(on: bool) -> &'static str {
    if on { "on" } else { "off" }
}

pub fn line(notice: &Notice) -> String {
    match notice {
        Notice::Grant { time } => format!("grant {time}"),
        Notice::RegulationEnabled { time } => format!("regulating {time}"),
        Notice::ConstraintEnabled { time } => format!("constrained {time}"),
        Notice::Interaction { class, order, values, origin, .. } => {
            let n = values.iter::<u32>().next().map_or(0, |(_, value)| value[0]);
            format!("{} {n}{} from {}", FOM[*class].name, when(*order, origin), origin.sender)
        }
        Notice::RequestRetraction { time, sender, .. } => format!("retract @{time} from {sender}"),
        Notice::Discover { class, .. } => format!("discover {}", FOM[*class].name),
        Notice::Reflect { order, values, origin, .. } => {
            format!("reflect {}{}", names(&values.iter().map(|(it, _)| it).collect::<Vec<_>>()), when(*order, origin))
        }
        Notice::Remove { order, origin, .. } => format!("remove{}", when(*order, origin)),
        Notice::Scope { attributes, in_scope, .. } => format!("scope {} {}", switch(*in_scope), names(attributes)),
        Notice::UpdatesAdvised { attributes, on, .. } => format!("updates {} {}", switch(*on), names(attributes)),
        Notice::RegistrationAdvised { class, on } => format!("registration {} {}", switch(*on), FOM[*class].name),
        Notice::InteractionsAdvised { class, on } => format!("interactions {} {}", switch(*on), FOM[*class].name),
        Notice::ProvideUpdate { attributes, .. }
        | Notice::RequestAssumption { attributes, .. }
        | Notice::RequestDivestitureConfirmation { attributes, .. }
        | Notice::Acquired { attributes, .. }
        | Notice::Unavailable { attributes, .. }
        | Notice::RequestRelease { attributes, .. }
        | Notice::AcquisitionCancelled { attributes, .. } => format!("{} {}", notice.name(), names(attributes)),
        Notice::NamesReserved { success, .. } => format!("reserved {success}"),
        Notice::Saved { failure: Some(failure) }
        | Notice::RestoreRequested { failure: Some(failure), .. }
        | Notice::SyncPointRegistered { failure: Some(failure), .. } => format!("failed: {failure}"),
        Notice::Progress { progress } if progress.lbts == Tag::INFINITY => "lbts infinite".into(),
        Notice::Progress { progress } => format!("lbts {}", progress.lbts.time),
        Notice::Parcel { parcel } => {
            let records = Record::read_all(&parcel.records).map(Result::unwrap);
            let records: Vec<_> = records.map(|record| format!("{:?} @{}", record.kind, record.tag.time)).collect();
            format!("[{}]", records.join(", "))
        }
        Notice::Stopping { time } => format!("stopping {time}"),
        Notice::FederateLost { name, .. } => format!("lost {name}"),
        Notice::Dismissed { exception } | Notice::Refused { exception, .. } => exception.kind.to_string(),
        other => other.name().into(),
    }
}
