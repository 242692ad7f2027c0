//! Which worker has which entity. Placement changes speed, never the result.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use tidewarp_protocol::Interval;

use super::topology::Topology;
use crate::event::OUTSIDE;
use crate::{EntityId, Failure};

/// How entities are split between federates. Each federate splits its share between its threads in blocks.
#[derive(Clone, Default)]
#[non_exhaustive]
pub enum Placement {
    /// Equal blocks of consecutive entities.
    #[default]
    Block,
    /// Entity `i` goes to federate `i` modulo their number.
    Scatter,
    /// Equal shares of entities that are close in the topology.
    Topology,
    /// By a function; see [`Placement::by`].
    #[non_exhaustive]
    Custom(Arc<dyn Fn(EntityId, u32) -> u32 + Send + Sync>),
}

impl Placement {
    /// `place(entity, federates)` gives each entity's federate, from 0.
    pub fn by(place: impl Fn(EntityId, u32) -> u32 + Send + Sync + 'static) -> Self {
        Self::Custom(Arc::new(place))
    }
}

/// Where a federate stands among the parts of its model.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Layout {
    /// Its index.
    pub part: u32,
    /// How many parts there are.
    pub parts: u32,
    /// Its worker threads.
    pub workers: u32,
}

impl Layout {
    /// One worker with every entity.
    pub const WHOLE: Self = Self { part: 0, parts: 1, workers: 1 };
}

/// One part's map of the model. A *peer* is one of its workers or, counted after those, a part.
#[derive(Debug)]
pub struct Directory {
    layout: Layout,
    entities: u32,
    /// Whether entities come and go.
    grows: bool,
    /// Each entity's peer and its index there; `None` for blocks, where arithmetic spares a cache miss per send.
    places: Option<Vec<(u32, u32)>>,
    /// This part's entities, if placement is by block.
    own: Range<u32>,
}

/// The initial entity with which `id` lives, in a model that starts with so many `entities`: itself, or the founder of
/// its family if the model `grows`. `None` if no entity can have that number.
#[inline]
pub(crate) fn founder_of(id: EntityId, entities: u32, grows: bool) -> Option<EntityId> {
    if id < entities { Some(id) } else { (grows && id < OUTSIDE).then(|| id % entities) }
}

/// Share `index` of `shares` equal blocks of `range`.
fn block(range: &Range<u32>, index: u32, shares: u32) -> Range<u32> {
    let edge = |index: u32| range.start + (range.len() as u64 * u64::from(index)).div_ceil(shares.into()) as u32;
    edge(index)..edge(index + 1)
}

/// The inverse of [`block`].
#[inline]
fn share(range: &Range<u32>, item: u32, shares: u32) -> u32 {
    (u64::from(item - range.start) * u64::from(shares) / range.len() as u64) as u32
}

impl Directory {
    pub(crate) fn new(
        placement: &Placement,
        topology: &Topology,
        entities: u32,
        grows: bool,
        layout: Layout,
    ) -> Result<Self, Failure> {
        let (all, Layout { part, parts, workers }) = (0..entities, layout);
        let own = block(&all, part, parts);
        let owners: Vec<u32> = match placement {
            Placement::Block => return Ok(Self { layout, entities, grows, places: None, own }),
            Placement::Scatter => all.map(|id| id % parts).collect(),
            Placement::Topology => along(topology, entities, parts),
            Placement::Custom(place) => all.map(|id| place(id, parts)).collect(),
        };
        if let Some(id) = owners.iter().position(|&owner| owner >= parts) {
            return Err(Failure::Model(format!(
                "the placement puts entity {id} in federate {} of {parts}; return a number below {parts}",
                owners[id]
            )));
        }
        let mine = 0..owners.iter().filter(|&&owner| owner == part).count() as u32;
        // The part's own entities fill its workers in order, each an equal block of them.
        let mut vacant =
            (0..workers).flat_map(|worker| (0..block(&mine, worker, workers).len() as u32).map(move |i| (worker, i)));
        let places = owners.iter().map(|&owner| if owner == part { vacant.next() } else { Some((workers + owner, 0)) });
        Ok(Self { layout, entities, grows, places: places.collect(), own })
    }

    /// The layout that it was made for.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// How many entities the model has at the start.
    pub fn entities(&self) -> u32 {
        self.entities
    }

    /// Whether an entity can have this number: an initial one, or one that the model may create.
    pub fn names(&self, id: EntityId) -> bool {
        self.founder_of(id).is_some()
    }

    #[inline]
    pub(crate) fn founder_of(&self, id: EntityId) -> Option<EntityId> {
        founder_of(id, self.entities, self.grows)
    }

    /// The peer that holds `entity`, if there can be such an entity.
    #[inline]
    pub fn peer(&self, entity: EntityId) -> Option<u32> {
        let Layout { parts, workers, .. } = self.layout;
        let entity = self.founder_of(entity)?;
        Some(match &self.places {
            Some(places) => places[entity as usize].0,
            None if self.own.contains(&entity) => share(&self.own, entity, workers),
            None => workers + share(&(0..self.entities), entity, parts),
        })
    }

    /// The initial entities of one worker, in order.
    pub fn entities_of(&self, worker: u32) -> Vec<EntityId> {
        match &self.places {
            Some(places) => (0..self.entities).filter(|&id| places[id as usize].0 == worker).collect(),
            None => self.block_of(worker).collect(),
        }
    }

    /// The entities of `worker` if placement is by block, else none.
    pub(crate) fn block_of(&self, worker: u32) -> Range<u32> {
        if self.places.is_some() { 0..0 } else { block(&self.own, worker, self.layout.workers) }
    }

    /// The index of `entity` in `worker`, where placement is not by block.
    #[inline]
    pub(crate) fn index_in(&self, worker: u32, entity: EntityId) -> Option<u32> {
        let &(peer, index) = self.places.as_ref()?.get(entity as usize)?;
        (peer == worker).then_some(index)
    }

    /// The other parts that this one has links to, each with the least delay; `None` unless links have lookaheads.
    pub fn links(&self, topology: &Topology) -> Option<Vec<(u32, Interval)>> {
        let mut least = BTreeMap::new();
        let part_of = |entity| self.peer(entity)?.checked_sub(self.layout.workers);
        for (from, to, delay) in topology.timed_links()? {
            if let (None, Some(part)) = (part_of(from), part_of(to)) {
                least.entry(part).and_modify(|least: &mut Interval| *least = delay.min(*least)).or_insert(delay);
            }
        }
        Some(least.into_iter().collect())
    }
}

/// Blocks of a breadth-first walk, or plain blocks where those cut fewer links, as on a grid.
fn along(topology: &Topology, entities: u32, parts: u32) -> Vec<u32> {
    let all = 0..entities;
    let (mut walk, mut seen) = (Vec::new(), vec![false; entities as usize]);
    for root in all.clone() {
        let mut reached = VecDeque::from([root]);
        while let Some(id) = reached.pop_front() {
            if !std::mem::replace(&mut seen[id as usize], true) {
                walk.push(id);
                reached.extend(topology.neighbours(id));
            }
        }
    }
    let blocks: Vec<u32> = all.clone().map(|id| share(&all, id, parts)).collect();
    let mut walked = blocks.clone();
    for (&id, &part) in walk.iter().zip(&blocks) {
        walked[id as usize] = part;
    }
    let cut = |owners: &[u32]| topology.links().filter(|&(a, b)| owners[a as usize] != owners[b as usize]).count();
    if cut(&walked) < cut(&blocks) { walked } else { blocks }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_entity_has_one_worker_and_all_parts_agree_on_it() {
        let placements = [Placement::Block, Placement::Scatter, Placement::Topology, Placement::by(|id, n| id / 2 % n)];
        for (placement, entities) in placements.iter().flat_map(|placement| [(placement, 2), (placement, 23)]) {
            let map = |part| {
                Directory::new(
                    placement,
                    &Topology::ring(entities),
                    entities,
                    false,
                    Layout { part, parts: 3, workers: 2 },
                )
            };
            let maps = [0, 1, 2].map(|part| map(part).unwrap());
            let mut placed = Vec::new();
            for (part, worker) in [(0, 0), (0, 1), (1, 0), (1, 1), (2, 0), (2, 1)] {
                for id in maps[part].entities_of(worker) {
                    assert_eq!(maps[part].peer(id), Some(worker));
                    assert_eq!(maps[(part + 1) % 3].peer(id), Some(2 + part as u32));
                    placed.push(id);
                }
            }
            placed.sort_unstable();
            assert_eq!(placed, Vec::from_iter(0..entities));
        }
    }

    #[test]
    fn placement_along_the_topology_keeps_interleaved_clusters_together() {
        let two_rings = Topology::graph((0..8).map(|id| (id, (id + 2) % 8)));
        assert_eq!(along(&two_rings, 8, 2), [0, 1, 0, 1, 0, 1, 0, 1]);
    }
}
