//! An initial entity, its *founder*, with all that it and its descendants have created.
//!
//! A handler must learn a new entity's number at once, and every worker must know where that entity lives. So each
//! family numbers its own members: the k-th of founder r, in a model of N initial entities, is r + k N. The family
//! lives on its founder's worker and is rolled back as one, which makes that count the same in every run.

use std::collections::{BTreeMap, VecDeque};

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tidewarp_protocol::Time;

use super::creature::{Boxed, Species};
use super::population::{guard, unserializable};
use crate::effects::Birth;
use crate::event::decode;
use crate::export::Subject;
use crate::findings::Totals;
use crate::{Context, EntityId, Findings, Random};

/// The most entities that one event may create, so that an `init` which always creates another fails soon.
const MAX_BIRTHS: usize = 1 << 20;

/// How a saved family starts: a byte that no MessagePack has, so that no plain state starts so, and a version.
const MARK: u8 = 0xC1;
const VERSION: u8 = 1;

/// A created entity that lives.
pub(super) struct Member<E, P> {
    pub species: usize,
    pub random: Random,
    pub state: Boxed<E, P>,
}

impl<E, P> Member<E, P> {
    pub fn copy(&self) -> Self {
        Self { state: self.state.copy(), ..*self }
    }
}

/// All that is left of members that have retired.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Legacy {
    digest: u64,
    totals: Totals,
}

impl Legacy {
    fn merge(&mut self, other: &Self) {
        self.digest = self.digest.wrapping_add(other.digest);
        self.totals.merge(&other.totals);
    }
}

/// What any event of a family may change, besides its members.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Register {
    /// How many entities the family has created.
    pub created: u32,
    /// When the founder retired.
    pub retired: Option<Time>,
    /// Events that found their entity gone.
    pub dropped: u64,
}

pub(super) struct Family<E, P> {
    founder: EntityId,
    register: Register,
    members: BTreeMap<EntityId, Member<E, P>>,
    /// That of the committed retirements.
    legacy: Legacy,
}

/// A family in a save. This is a stored format.
#[derive(Serialize, Deserialize)]
struct SavedFamily {
    founder: Bytes,
    register: Register,
    members: Vec<SavedMember>,
    legacy: Legacy,
}

#[derive(Serialize, Deserialize)]
struct SavedMember {
    id: EntityId,
    species: usize,
    random: Random,
    state: Bytes,
}

impl<E, P> Family<E, P> {
    pub fn new(founder: EntityId) -> Self {
        Self { founder, register: Register::default(), members: BTreeMap::new(), legacy: Legacy::default() }
    }

    pub fn founder(&self) -> EntityId {
        self.founder
    }

    pub fn register(&self) -> Register {
        self.register
    }

    pub fn member(&self, id: EntityId) -> Option<&Member<E, P>> {
        self.members.get(&id)
    }

    /// The numbers of its living members, in order.
    pub fn members(&self) -> impl Iterator<Item = EntityId> {
        self.members.keys().copied()
    }

    pub fn has(&self, id: EntityId) -> bool {
        if id == self.founder { self.register.retired.is_none() } else { self.members.contains_key(&id) }
    }

    /// Calls a handler of the member that `cx` is for, with that member's random stream. Without such a member, the
    /// event is dropped.
    pub fn call(&mut self, cx: &mut Context<E, P>, handler: impl FnOnce(&mut Boxed<E, P>, &mut Context<E, P>)) {
        let Some(member) = self.members.get_mut(&cx.id) else {
            self.register.dropped = self.register.dropped.saturating_add(1);
            return;
        };
        std::mem::swap(&mut member.random, &mut cx.cursor.random);
        guard(cx, |cx| handler(&mut member.state, cx));
        std::mem::swap(&mut member.random, &mut cx.cursor.random);
    }

    /// Carries out the retirement and the births that a handler has asked for, and those that each newborn's `init`
    /// asks for in turn. Returns what those who retired have left.
    pub fn follow_up(&mut self, species: &[Species<E, P>], cx: &mut Context<E, P>) -> Legacy {
        let (mut legacy, mut unborn) = (Legacy::default(), VecDeque::new());
        for born in 0.. {
            unborn.extend(cx.effects.births.drain(..));
            if std::mem::take(&mut cx.effects.retires) && !cx.effects.failed() {
                self.retire(cx, &mut legacy);
            }
            if born + unborn.len() > MAX_BIRTHS {
                cx.fail(format!("it created more than {MAX_BIRTHS} entities at once; spread them over several events"));
            }
            match unborn.pop_front() {
                Some(birth) if !cx.effects.failed() => self.bear(birth, species, cx),
                _ => break,
            }
        }
        self.register.created = cx.effects.created;
        legacy
    }

    /// Adds a member and runs its `init`, for which it turns `cx` to that member.
    fn bear(&mut self, Birth { id, creator, type_name, state }: Birth, all: &[Species<E, P>], cx: &mut Context<E, P>) {
        let Some(species) = all.iter().position(|species| species.id == (*state).type_id()) else {
            return cx.fail(format!(
                "it created a `{type_name}`, which the model has not declared; add `Model::creates` for that type"
            ));
        };
        let random = Random::new(cx.seed(), id.into());
        self.members.insert(id, Member { species, random, state: (all[species].adopt)(state) });
        (cx.id, cx.sender) = (id, creator);
        cx.announce(Subject::Created);
        self.call(cx, |state, cx| state.init(cx));
    }

    /// A member ends at once, so that its memory can go. The founder's state is its keeper's, which could not undo a
    /// `terminate`, so that waits for the end of the run.
    fn retire(&mut self, cx: &mut Context<E, P>, legacy: &mut Legacy) {
        cx.announce(Subject::Retired);
        let Some(mut member) = self.members.remove(&cx.id) else {
            self.register.retired = Some(cx.now());
            return;
        };
        let mut findings = Findings { id: cx.id, end: cx.now(), params: cx.params(), totals: &mut legacy.totals };
        match member.state.terminate(member.random, &mut findings) {
            Ok(digest) => legacy.digest = legacy.digest.wrapping_add(digest),
            Err(reason) => cx.fail(format!("in `terminate` {reason}")),
        }
    }

    /// The event that left `legacy` has committed.
    pub fn inherit(&mut self, legacy: &Legacy) {
        self.legacy.merge(legacy);
    }

    /// Takes back the latest event, given the register and the handling `member` as they were before it.
    pub fn undo(&mut self, register: Register, member: Option<(EntityId, Member<E, P>)>, entities: u32) {
        // Numbers rise, so all that it created are at the end.
        while self.members.last_key_value().is_some_and(|(id, _)| id / entities > register.created) {
            self.members.pop_last();
        }
        self.members.extend(member);
        self.register = register;
    }

    /// Ends the lives of its members, and returns the digest of all that it has ever created.
    pub fn terminate(&mut self, findings: &mut Findings<P>) -> Result<u64, String> {
        findings.totals.merge(&self.legacy.totals);
        findings.sum("dropped_events", self.register.dropped as f64);
        let mut digest = self.legacy.digest;
        for (&id, member) in &mut self.members {
            findings.id = id;
            let own = member.state.terminate(member.random, findings).map_err(|reason| of_member(id, &reason))?;
            digest = digest.wrapping_add(own);
        }
        Ok(digest)
    }

    /// It as a save holds it, in place of the state of its `founder` alone.
    pub fn save(&self, founder: Vec<u8>) -> Result<Vec<u8>, String> {
        let mut members = Vec::new();
        for (&id, &Member { species, random, ref state }) in &self.members {
            let state = state.encode().map_err(|reason| of_member(id, &reason))?.into();
            members.push(SavedMember { id, species, random, state });
        }
        let saved =
            SavedFamily { founder: founder.into(), register: self.register, members, legacy: self.legacy.clone() };
        let mut bytes = vec![MARK, VERSION];
        rmp_serde::encode::write(&mut bytes, &saved).map_err(unserializable)?;
        Ok(bytes)
    }

    /// Takes its share of what [`Self::save`] wrote, and returns the founder's state. A save from before the model
    /// began to grow has that alone.
    pub fn restore(&mut self, bytes: &[u8], all: &[Species<E, P>], entities: u32) -> Result<Bytes, String> {
        let saved: SavedFamily = match bytes {
            [MARK, VERSION, rest @ ..] => decode(rest)?,
            [MARK, ..] => return Err("it is from a later Tidewarp".into()),
            _ => return Ok(Bytes::copy_from_slice(bytes)),
        };
        for SavedMember { id, species, random, state } in saved.members {
            if id % entities != self.founder || !(1..=saved.register.created).contains(&(id / entities)) {
                return Err(format!("it cannot have created entity {id}"));
            }
            let undeclared = || of_member(id, "the model does not create its type");
            let state = (all.get(species).ok_or_else(undeclared)?.decode)(&state).map_err(|why| of_member(id, &why))?;
            self.members.insert(id, Member { species, random, state });
        }
        (self.register, self.legacy) = (saved.register, saved.legacy);
        Ok(saved.founder)
    }
}

fn of_member(id: EntityId, reason: &str) -> String {
    format!("entity {id}, of its family: {reason}")
}
