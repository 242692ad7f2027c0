//! Who is next to whom.

use tidewarp_protocol::Interval;

use crate::EntityId;

/// Directed links between entities, for [`Context::neighbours`](crate::Context::neighbours) and for placement.
///
/// A topology restricts nothing until its links are given lookaheads with [`Topology::lookahead`].
#[derive(Debug, Clone, Default)]
pub struct Topology {
    /// The links of entity `i` are `targets[starts[i]..starts[i + 1]]`.
    starts: Vec<usize>,
    targets: Vec<EntityId>,
    /// The least delay of each link, in the order of `targets`.
    delays: Option<Vec<Interval>>,
}

impl Topology {
    /// Any graph, from its links as (from, to). An entity's neighbours keep the order given here.
    pub fn graph(links: impl IntoIterator<Item = (EntityId, EntityId)>) -> Self {
        let mut links: Vec<_> = links.into_iter().collect();
        links.sort_by_key(|&(from, _)| from);
        let mut starts = Vec::new();
        for (index, &(from, _)) in links.iter().enumerate() {
            // Only the first link of an entity lengthens this, and so do entities before it that have none.
            starts.resize(from as usize + 1, index);
        }
        starts.push(links.len());
        Self { starts, targets: links.into_iter().map(|(_, to)| to).collect(), delays: None }
    }

    /// A ring. The neighbours of an entity are the next one, then the one before.
    pub fn ring(entities: u32) -> Self {
        Self::graph(
            (0..entities).flat_map(|id| [(id, (id + 1) % entities), (id, id.checked_sub(1).unwrap_or(entities - 1))]),
        )
    }

    /// A grid, numbered row by row. Neighbours come as east, west, south, north, without those past an edge.
    pub fn grid(width: u32, height: u32) -> Self {
        Self::lattice(width, height, |place, size| (0..size).contains(&place).then_some(place))
    }

    /// A grid whose edges wrap around, so that each entity has four neighbours.
    pub fn torus(width: u32, height: u32) -> Self {
        Self::lattice(width, height, |place, size| Some(place.rem_euclid(size)))
    }

    fn lattice(width: u32, height: u32, fold: fn(i64, i64) -> Option<i64>) -> Self {
        let (width, height) = (i64::from(width), i64::from(height));
        Self::graph((0..width * height).flat_map(|id| {
            [(1, 0), (-1, 0), (0, 1), (0, -1)].into_iter().filter_map(move |(dx, dy)| {
                let to = fold(id / width + dy, height)? * width + fold(id % width + dx, width)?;
                Some((id as EntityId, to as EntityId))
            })
        }))
    }

    /// Gives each link its least delay, as `delay(from, to)`. Events to other entities may then go only along links,
    /// and the RTI is told which federates can reach which, and how soon.
    #[must_use]
    pub fn lookahead(mut self, delay: impl Fn(EntityId, EntityId) -> Interval) -> Self {
        self.delays = Some(self.links().map(|(from, to)| delay(from, to)).collect());
        self
    }

    /// The entities that `entity` has links to.
    pub fn neighbours(&self, entity: EntityId) -> &[EntityId] {
        match self.starts.get(entity as usize..entity as usize + 2) {
            Some(&[start, end]) => &self.targets[start..end],
            _ => &[],
        }
    }

    pub(crate) fn links(&self) -> impl Iterator<Item = (EntityId, EntityId)> {
        (0..self.starts.len() as EntityId).flat_map(|from| self.neighbours(from).iter().map(move |&to| (from, to)))
    }

    /// Each link between two entities with its least delay, if the links have them.
    pub(crate) fn timed_links(&self) -> Option<impl Iterator<Item = (EntityId, EntityId, Interval)>> {
        let links = self.links().zip(self.delays.as_ref()?);
        Some(links.map(|((from, to), &delay)| (from, to, delay)).filter(|(from, to, _)| from != to))
    }

    /// `None` where nothing may be sent.
    pub(crate) fn least_delay(&self, from: EntityId, to: EntityId) -> Option<Interval> {
        let Some(delays) = &self.delays else { return Some(Interval::ZERO) };
        let place = self.neighbours(from).iter().position(|&neighbour| neighbour == to)?;
        Some(delays[self.starts[from as usize] + place])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_come_in_the_documented_order() {
        assert_eq!(Topology::ring(5).neighbours(0), [1, 4]);
        assert_eq!(Topology::grid(3, 2).neighbours(0), [1, 3]);
        assert_eq!(Topology::grid(3, 3).neighbours(4), [5, 3, 7, 1]);
        assert_eq!(Topology::torus(3, 3).neighbours(0), [1, 2, 3, 6]);
        let graph = Topology::graph([(2, 1), (0, 2), (2, 0)]);
        assert_eq!([0, 1, 2, 3].map(|id| graph.neighbours(id)), [&[2][..], &[], &[1, 0], &[]]);
    }
}
