//! What regions mean for objects: associations, moves and requests (IEEE 1516.1-2010, 9.3 to 9.7 and 9.13).
//!
//! A move touches only the pairs of an object and a federate whose regions begin or cease to overlap.

use std::collections::{BTreeMap, BTreeSet};

use tidewarp_protocol::{
    AttributeHandle, AttributeRegions, Extent, FederateHandle, ObjectClassHandle, ObjectInstanceHandle, RegionHandle,
};

use super::table::{Selection, Services};
use crate::text::kept_tag;
use crate::types::Outcome;

impl Services<'_> {
    /// A region may serve subscriptions and updates at once, so each move is looked at in both roles.
    pub fn commit_regions(&mut self, me: FederateHandle, regions: Vec<(RegionHandle, Vec<Extent>)>) -> Outcome {
        let fom = self.fom;
        let moves = self.regions.commit(fom, me, regions)?;
        let objects = self.regions.objects_crossed_by(fom, &moves, self.objects.table.len());
        for object in objects.unwrap_or_else(|| self.objects.table.keys().copied().collect()) {
            self.rescope_and_advise(object, &[me]);
        }
        for moved in &moves {
            let federates = self.regions.federates_crossed_by(fom, moved, self.members.len());
            let federates = federates.map_or_else(|| self.members.handles(), Vec::from_iter);
            if !federates.is_empty() {
                for object in self.regions.objects_of([moved.region]) {
                    self.rescope_and_advise(object, &federates);
                }
            }
        }
        Ok(())
    }

    pub fn associate_regions(
        &mut self,
        me: FederateHandle,
        object: ObjectInstanceHandle,
        pairs: &AttributeRegions,
        associated: bool,
    ) -> Outcome {
        let (instance, known) = self.known_object(me, object)?;
        self.regions.check_pairs(self.setting, me, known.class, pairs, associated)?;
        // The RTI's own attributes have no regions.
        if !instance.is_management() {
            self.associate(object, pairs, associated);
            self.rescope_object(object);
        }
        Ok(())
    }

    pub(super) fn associate(&mut self, object: ObjectInstanceHandle, pairs: &AttributeRegions, associated: bool) {
        for (attributes, regions) in pairs {
            let changed = BTreeSet::from_iter(regions);
            for &attribute in attributes {
                let own = &mut self.slot(object, attribute).regions;
                own.retain(|region| !changed.contains(region));
                if associated {
                    own.extend(changed.iter().copied());
                    own.sort();
                    for &region in regions {
                        self.regions.note_attribute(region, attribute);
                    }
                }
            }
            self.note_associations(object, regions);
        }
    }

    /// Ends a federate's associations with one attribute of an object, or with all.
    pub(super) fn dissociate(
        &mut self,
        by: FederateHandle,
        object: ObjectInstanceHandle,
        only: Option<AttributeHandle>,
    ) {
        let mut ended = Vec::new();
        let range = only.unwrap_or(AttributeHandle(0))..=only.unwrap_or(AttributeHandle(u32::MAX));
        for (_, slot) in self.objects.table[&object].slots.range_mut(range) {
            let own = |region: &mut RegionHandle| self.regions.get(*region).is_none_or(|it| it.owner == by);
            ended.extend(slot.regions.extract_if(.., own));
        }
        self.note_associations(object, &ended);
    }

    /// A region counts an object once, however many of its attributes it is associated with.
    fn note_associations(&mut self, object: ObjectInstanceHandle, regions: &[RegionHandle]) {
        for &region in regions {
            let mut slots = self.objects.table[&object].slots.values();
            self.regions.note_object(region, object, slots.any(|slot| slot.regions.binary_search(&region).is_ok()));
        }
    }

    pub fn request_update_with_regions(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        pairs: &AttributeRegions,
        tag: &[u8],
    ) -> Outcome {
        self.regions.check_pairs(self.setting, me, class, pairs, true)?;
        let (tag, mut wanted) = (kept_tag(tag)?, BTreeMap::<_, BTreeSet<_>>::new());
        for (attributes, regions) in pairs {
            for &attribute in attributes {
                let mut objects = self.objects_in(class, attribute, regions);
                if !self.regions.footprint(self.fom, regions, &self.fom[attribute].dimensions).is_nowhere() {
                    objects.extend(self.unplaced(class, attribute));
                }
                for object in objects {
                    wanted.entry(object).or_default().insert(attribute);
                }
            }
        }
        for (object, attributes) in wanted {
            self.ask_owners(Selection { by: me, object, attributes: Vec::from_iter(attributes) }, &tag);
        }
        Ok(())
    }
}
