//! The joined federates: their names, the way to each of them, and what has been counted of each.
//!
//! Every callback leaves through here. While the federation is *frozen* for a save or a restore, callbacks are withheld
//! and become part of the saved state, which therefore holds exactly what no federate's own save can have seen.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Index;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tidewarp_protocol::status::Counters;
use tidewarp_protocol::{Exception, FederateHandle, Join, Notice, ResignAction, refuse};

use crate::config::Level;
use crate::issued::Issued;
use crate::message::Subject;
use crate::outbox::{Change, Outbox, Port};
use crate::per_federate::PerFederate;
use crate::recast::Recast;
use crate::renumber::{Numbering, Renumber};
use crate::text::{check_name, printable};
use crate::types::Outcome;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Member {
    pub name: Arc<str>,
    pub federate_type: String,
    /// The name under which its messages sort: its own, or its model's.
    pub sender: Arc<str>,
    pub automatic_resign: Option<ResignAction>,
    /// Encoded callbacks that follow the end of the save or restore.
    withheld: Vec<Bytes>,
    pub withheld_bytes: usize,
    #[serde(default)]
    pub tally: Tally,
    /// These describe the connection and this run of it, and so are not saved.
    #[serde(skip)]
    pub port: Port,
    #[serde(skip)]
    pub counters: Counters,
    /// When its time or state last changed.
    #[serde(skip)]
    pub since: Duration,
    /// Whether the log has explained its present wait.
    #[serde(skip)]
    pub explained: bool,
}

/// The counts of the management model.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Tally {
    pub interactions_sent: u64,
    pub interactions_received: u64,
    pub updates_sent: u64,
    pub reflections_received: u64,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Members {
    federates: PerFederate<Member>,
    #[serde(skip)]
    by_name: BTreeMap<Arc<str>, FederateHandle>,
    #[serde(skip)]
    frozen: bool,
    #[serde(skip)]
    host: Host,
}

/// What outlasts a restore and a failure.
#[derive(Debug, Default)]
struct Host {
    /// The RTI's outbox, while the RTI has lent it.
    out: Outbox,
    counters: Counters,
    log: VecDeque<(Level, String)>,
}

impl Index<FederateHandle> for Members {
    type Output = Member;

    fn index(&self, handle: FederateHandle) -> &Member {
        &self.federates[&handle]
    }
}

/// Who is there.
impl Members {
    pub fn get(&self, handle: FederateHandle) -> Option<&Member> {
        self.federates.get(&handle)
    }

    pub fn has(&self, handle: FederateHandle) -> bool {
        self.federates.contains_key(&handle)
    }

    pub fn len(&self) -> usize {
        self.federates.len()
    }

    pub fn is_empty(&self) -> bool {
        self.federates.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = (FederateHandle, &Member)> {
        self.federates.iter().map(|(&handle, member)| (handle, member))
    }

    /// Whether these distinct handles are exactly the members'.
    pub fn are(&self, mut handles: impl ExactSizeIterator<Item = FederateHandle>) -> bool {
        handles.len() == self.len() && handles.all(|handle| self.has(handle))
    }

    pub fn handles(&self) -> Vec<FederateHandle> {
        self.federates.keys().copied().collect()
    }

    /// The federate at this place in [`Members::iter`].
    pub fn nth(&self, place: usize) -> FederateHandle {
        self.federates.keys()[place]
    }

    pub fn by_name(&self) -> &BTreeMap<Arc<str>, FederateHandle> {
        &self.by_name
    }

    pub fn named(&self, name: &str) -> Option<FederateHandle> {
        self.by_name.get(name).copied()
    }

    pub fn name_of(&self, handle: FederateHandle) -> &str {
        self.get(handle).map_or("the RTI", |member| &member.name)
    }

    pub fn sorted_names<'a>(&self, handles: impl IntoIterator<Item = &'a FederateHandle>) -> Vec<String> {
        let names: std::collections::BTreeSet<_> = handles.into_iter().map(|&it| self.name_of(it)).collect();
        names.into_iter().map(Into::into).collect()
    }

    /// Looks up a handle that a federate has given.
    /// The standard tells a handle that was valid once from one that never was (10.5).
    pub fn find(&self, handle: FederateHandle, issued: &Issued) -> Outcome<&Member> {
        match self.get(handle) {
            Some(member) => Ok(member),
            None if issued.has_federate(handle) => {
                refuse!(FederateHandleNotKnown, "federate {handle} has left the federation")
            }
            None => {
                refuse!(InvalidFederateHandle, "no federate has had the handle {handle}; use one that the RTI gave")
            }
        }
    }

    /// Looks up a name that a federate has given.
    pub fn find_name(&self, name: &str) -> Outcome<FederateHandle> {
        let Some(handle) = self.named(name) else {
            let hint = tidewarp_fom::did_you_mean(name, self.by_name.keys().map(|name| &**name));
            refuse!(NameNotFound, "no federate named `{}` has joined{hint}", printable(name))
        };
        Ok(handle)
    }

    /// The name that a joiner gets who asks for `name`, or with an empty one for any.
    pub fn name_for(&self, joiner: FederateHandle, name: &str, federation: &str) -> Outcome<Arc<str>> {
        if name.is_empty() {
            let mut names = (u64::from(joiner.0)..).map(|number| format!("federate-{number}"));
            return Ok(names.find(|name| self.named(name).is_none()).unwrap_or_default().into());
        }
        check_name("a federate's name", name)?;
        if self.named(name).is_some() {
            refuse!(
                FederateNameAlreadyInUse,
                "federation `{federation}` already has a federate named `{name}`; choose another name"
            );
        }
        Ok(name.into())
    }

    /// A part's messages sort under the name of its model, so that their order does not depend on the placement.
    pub fn add(&mut self, handle: FederateHandle, port: Port, name: Arc<str>, join: &Join) {
        let sender = join.part.as_ref().map_or_else(|| name.clone(), |part| part.model.as_str().into());
        let (federate_type, since) = (join.federate_type.clone(), self.now());
        self.by_name.insert(name.clone(), handle);
        self.federates.insert(handle, Member { name, federate_type, sender, port, since, ..Member::default() });
    }

    /// Ends a membership. With a `dismissal` the federate is told why, and its later calls raise that.
    pub fn remove(&mut self, handle: FederateHandle, dismissal: Option<Exception>) {
        if let Some(member) = self.federates.swap_remove(&handle) {
            self.by_name.remove(&member.name);
            self.host.out.end_membership(member.port, dismissal);
        }
    }

    pub fn set_automatic_resign(&mut self, handle: FederateHandle, action: ResignAction) {
        self.federates[&handle].automatic_resign = Some(action);
    }

    /// Leaves nobody, and tells nobody. Returns the ports of those who were there.
    pub fn clear(&mut self) -> Vec<Port> {
        let ports = self.federates.values().map(|member| member.port).collect();
        *self = Self { host: std::mem::take(&mut self.host), ..Self::default() };
        ports
    }
}

/// Telling them, and the log.
impl Members {
    pub fn outbox(&mut self) -> &mut Outbox {
        &mut self.host.out
    }

    /// The outbox to read, while the RTI has lent it.
    pub fn lent_outbox(&self) -> &Outbox {
        &self.host.out
    }

    pub fn now(&self) -> Duration {
        self.host.out.now
    }

    /// Sends a callback, or withholds it while the federation is frozen.
    pub fn tell(&mut self, to: FederateHandle, notice: &Notice) {
        if let Some(member) = self.federates.get_mut(&to) {
            member.tell(self.frozen, &mut self.host.out, |frame| notice.write(frame));
        }
    }

    /// As [`Members::tell`], for a message that `write` encodes.
    pub fn deliver(&mut self, to: FederateHandle, subject: Subject, write: impl FnOnce(&mut Vec<u8>)) {
        let member = &mut self.federates[&to];
        member.tell(self.frozen, &mut self.host.out, write);
        self.host.counters.delivered += 1;
        member.counters.delivered += 1;
        member.tally.interactions_received += u64::from(matches!(subject, Subject::Interaction(_)));
        member.tally.reflections_received += u64::from(matches!(subject, Subject::Update(_)));
    }

    /// Sends a notice that no save withholds.
    pub fn tell_at_once(&mut self, to: FederateHandle, notice: &Notice) {
        self.host.out.send(self.federates[&to].port, notice);
    }

    /// Sends everyone a notice that no save withholds.
    pub fn announce(&mut self, notice: &Notice) {
        for member in self.federates.values() {
            self.host.out.send(member.port, notice);
        }
    }

    pub fn is_frozen(&self) -> bool {
        self.frozen
    }

    pub fn set_frozen(&mut self, frozen: bool) {
        self.frozen = frozen;
    }

    /// In the order in which they were withheld, after the notice that ends the save or restore.
    pub fn send_withheld(&mut self) {
        for member in self.federates.values_mut() {
            for notice in std::mem::take(&mut member.withheld) {
                self.host.out.buffer(member.port).extend_from_slice(&notice);
            }
            member.withheld_bytes = 0;
        }
    }

    pub fn log(&mut self, level: Level, text: String) {
        self.host.log.push_back((level, text));
    }

    pub fn next_log_line(&mut self) -> Option<(Level, String)> {
        self.host.log.pop_front()
    }
}

/// Counting.
impl Members {
    /// The federation's own counters.
    pub fn counters(&self) -> Counters {
        self.host.counters
    }

    /// Changes a federate's counters and the federation's alike.
    pub fn count(&mut self, handle: FederateHandle, change: impl Fn(&mut Counters)) {
        change(&mut self.host.counters);
        if let Some(member) = self.federates.get_mut(&handle) {
            change(&mut member.counters);
        }
    }

    /// Counts a message, or without a `subject` a parcel.
    pub fn count_sent(&mut self, handle: FederateHandle, subject: Option<Subject>, bytes: usize) {
        let member = &mut self.federates[&handle];
        for counters in [&mut member.counters, &mut self.host.counters] {
            counters.sent += 1;
            counters.sent_bytes += bytes as u64;
        }
        member.tally.interactions_sent += u64::from(matches!(subject, Some(Subject::Interaction(_))));
        member.tally.updates_sent += u64::from(matches!(subject, Some(Subject::Update(_))));
    }

    /// The federate's time or state has changed, so any wait of its begins anew.
    pub fn note_changed(&mut self, handle: FederateHandle) {
        let member = &mut self.federates[&handle];
        (member.since, member.explained) = (self.host.out.now, false);
    }

    pub fn note_all_changed(&mut self) {
        for handle in self.handles() {
            self.note_changed(handle);
        }
    }

    pub fn note_explained(&mut self, handle: FederateHandle) {
        self.federates[&handle].explained = true;
    }
}

/// Restoring.
impl Members {
    /// Names must be distinct and printable, since they are keys and reach the log.
    pub fn is_sound(&self, issued: &Issued) -> bool {
        let names: std::collections::BTreeSet<_> = self.federates.values().map(|member| &member.name).collect();
        names.len() == self.len()
            && self.iter().all(|(handle, member)| issued.has_federate(handle) && check_name("", &member.name).is_ok())
    }

    /// The restored parts keep the names under which they have `joined` the `present` federation.
    pub fn recast(&mut self, parts: &Recast, present: &Self, joined: &[FederateHandle]) {
        parts.apply(&mut self.federates, Member::clone);
        for (restored, &joined) in parts.restored.iter().zip(joined) {
            self.federates[restored].name = present[joined].name.clone();
        }
    }

    /// Takes the place of the `present` members. `becomes` maps each of those to its handle here.
    pub fn take_over(&mut self, present: Self, becomes: &BTreeMap<FederateHandle, FederateHandle>) {
        self.host = present.host;
        for (old, &new) in becomes {
            let (old, member) = (&present.federates[old], &mut self.federates[&new]);
            (member.port, member.counters) = (old.port, old.counters);
            self.by_name.insert(member.name.clone(), new);
            self.host.out.note_change(old.port, Change::Became(new));
        }
    }
}

impl Member {
    fn tell(&mut self, frozen: bool, out: &mut Outbox, write: impl FnOnce(&mut Vec<u8>)) {
        if frozen {
            let mut notice = Vec::new();
            write(&mut notice);
            self.withheld_bytes += notice.len();
            self.withheld.push(notice.into());
        } else {
            write(out.buffer(self.port));
        }
    }
}

impl Renumber for Members {
    fn renumber(&mut self, numbering: &Numbering) {
        for encoded in self.federates.values_mut().flat_map(|member| &mut member.withheld) {
            let mut renumbered = Vec::new();
            for notice in Notice::read_all(encoded.clone()).flatten() {
                notice.renumbered(numbering).write(&mut renumbered);
            }
            *encoded = renumbered.into();
        }
    }
}
