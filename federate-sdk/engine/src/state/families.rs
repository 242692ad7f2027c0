//! A group in a model whose entities come and go: its founders, each with its family.
//!
//! It wraps the group's population, so the engine sees a family as one entity, and a model that does not grow runs
//! none of this. A founder is restored by its own keeper, and a created entity from a copy.

use std::sync::Arc;

use super::creature::Species;
use super::family::{Family, Legacy, Member, Register};
use super::keeper::{Input, Saved};
use super::meter::Scale;
use super::population::{Population, StateMemory, unserializable};
use crate::export::Subject;
use crate::rollback::Shift;
use crate::slab::Slab;
use crate::world::World;
use crate::{Context, EntityId, Event, Findings, Random};

/// What it takes to undo or to commit one speculative event.
struct Change<E, P> {
    register: Register,
    /// The keeper's receipt, if the founder handled it.
    founder: Option<Saved>,
    /// The member that handled it, as it was before.
    member: Option<(EntityId, Member<E, P>)>,
    legacy: Legacy,
}

pub(crate) struct Families<E, P> {
    founders: Box<dyn Population<E, P>>,
    families: Vec<Family<E, P>>,
    species: Arc<[Species<E, P>]>,
    /// How many initial entities the model has.
    entities: u32,
    /// A receipt's token is an index here.
    changes: Slab<Option<Change<E, P>>>,
    scale: Scale,
}

impl<E, P> Families<E, P> {
    /// The families of the `founders` that have `ids`.
    pub fn new(
        founders: Box<dyn Population<E, P>>,
        ids: &[EntityId],
        species: Arc<[Species<E, P>]>,
        entities: u32,
    ) -> Self {
        let families = ids.iter().map(|&id| Family::new(id)).collect();
        Self { founders, families, species, entities, changes: Slab::default(), scale: Scale::default() }
    }

    /// Readies `cx` for a handler, and returns whether that is the living founder's.
    fn begin(&self, index: usize, cx: &mut Context<E, P>) -> bool {
        let family = &self.families[index];
        cx.effects.created = family.register().created;
        cx.id == family.founder() && family.has(cx.id)
    }

    /// Ends a handler that will never be undone.
    fn conclude(&mut self, index: usize, cx: &mut Context<E, P>) {
        let legacy = self.families[index].follow_up(&self.species, cx);
        self.families[index].inherit(&legacy);
    }

    fn take(&mut self, saved: Saved) -> Change<E, P> {
        self.changes.free(saved.token);
        self.changes[saved.token].take().expect("a receipt names a change")
    }
}

impl<E: Event, P> Population<E, P> for Families<E, P> {
    fn init(&mut self, index: usize, cx: &mut Context<E, P>) {
        self.begin(index, cx);
        self.founders.init(index, cx);
        self.conclude(index, cx);
    }

    fn run(&mut self, index: usize, input: Input<E>, cx: &mut Context<E, P>) {
        if self.begin(index, cx) {
            self.founders.run(index, input, cx);
        } else {
            self.families[index].call(cx, |state, cx| state.handle(input, cx));
        }
        self.conclude(index, cx);
    }

    fn speculate(&mut self, index: usize, input: Input<E>, cx: &mut Context<E, P>) -> Option<Saved> {
        let is_founder = self.begin(index, cx);
        let family = &mut self.families[index];
        let (register, mut founder, mut bytes) = (family.register(), None, size_of::<Change<E, P>>() as u32);
        let member = family.member(cx.id).map(|member| (cx.id, member.copy()));
        if is_founder {
            founder = self.founders.speculate(index, input, cx);
            bytes += founder.map_or(0, |saved| saved.bytes);
        } else {
            family.call(cx, |state, cx| state.handle(input, cx));
            bytes += member.as_ref().map_or(0, |(_, member)| member.state.weigh(&mut self.scale));
        }
        let legacy = family.follow_up(&self.species, cx);
        let saved = Saved { token: self.changes.insert(Some(Change { register, founder, member, legacy })), bytes };
        if cx.effects.failed() {
            self.undo(index, saved, cx.world);
            self.settle(index, cx.world);
            return None;
        }
        Some(saved)
    }

    fn undo(&mut self, index: usize, saved: Saved, world: &World<P>) {
        let Change { register, founder, member, .. } = self.take(saved);
        if let Some(saved) = founder {
            self.founders.undo(index, saved, world);
        }
        self.families[index].undo(register, member, self.entities);
    }

    fn settle(&mut self, index: usize, world: &World<P>) {
        self.founders.settle(index, world);
    }

    fn commit(&mut self, index: usize, saved: Saved) {
        let Change { founder, legacy, .. } = self.take(saved);
        if let Some(saved) = founder {
            self.founders.commit(index, saved);
        }
        self.families[index].inherit(&legacy);
    }

    /// Any straggler may create an entity, which renumbers all that later events create.
    fn unaffected(&self, _: &E, _: &E) -> bool {
        false
    }

    fn shift(&mut self, _: usize, _: Saved, _: Shift) {
        unreachable!("no event of a family is rolled forward")
    }

    fn may_forward(&self, _: usize, _: Saved) -> bool {
        false
    }

    fn has(&self, index: usize, id: EntityId) -> bool {
        self.families[index].has(id)
    }

    fn census(&self, index: usize) -> Vec<(EntityId, Subject)> {
        let family = &self.families[index];
        let retired = family.register().retired.map(|_| (family.founder(), Subject::Retired));
        retired.into_iter().chain(family.members().map(|id| (id, Subject::Created))).collect()
    }

    fn terminate(&mut self, index: usize, random: Random, findings: &mut Findings<P>) -> Result<u64, String> {
        let family = &mut self.families[index];
        let created = family.terminate(findings)?;
        findings.id = family.founder();
        findings.end = family.register().retired.unwrap_or(findings.end);
        Ok(self.founders.terminate(index, random, findings)?.wrapping_add(created))
    }

    /// The register stands for the births, and keeps the cost of a check from growing with the family.
    fn encode(&self, index: usize, id: EntityId) -> Result<Vec<u8>, String> {
        let family = &self.families[index];
        let mut bytes = match family.member(id) {
            Some(member) => [member.state.encode()?, { member.random }.next_u64().to_le_bytes().into()].concat(),
            None => self.founders.encode(index, id)?,
        };
        rmp_serde::encode::write(&mut bytes, &family.register()).map_err(unserializable)?;
        Ok(bytes)
    }

    fn describe(&self, index: usize, id: EntityId) -> String {
        match self.families[index].member(id) {
            Some(member) => member.state.describe(),
            None if self.has(index, id) => self.founders.describe(index, id),
            None => "null".into(),
        }
    }

    fn save(&self, index: usize) -> Result<Vec<u8>, String> {
        self.families[index].save(self.founders.save(index)?)
    }

    fn restore(&mut self, index: usize, bytes: &[u8]) -> Result<(), String> {
        let founder = self.families[index].restore(bytes, &self.species, self.entities)?;
        self.founders.restore(index, &founder)
    }

    fn memory(&self) -> StateMemory {
        self.founders.memory()
    }
}
