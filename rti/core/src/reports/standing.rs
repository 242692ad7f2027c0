//! What a restore has made of a federate, for its own view to agree with the RTI again.

use tidewarp_protocol::{FederateHandle, KnownObject, RemovedObject, Restored, Time};

use super::overview::Overview;

impl Overview<'_> {
    /// All that a federate keeps track of itself.
    pub fn standing(&self, me: FederateHandle) -> Restored {
        let federate = self.federate(me);
        let (mut objects, mut removed) = (Vec::new(), Vec::new());
        for handle in self.objects.known_by(me) {
            let Some(object) = self.objects.get(handle) else { continue };
            let Some(known) = object.knowers.get(&me).filter(|known| !known.awaits_namesake) else { continue };
            let owned = object.owned_by(me).map(|it| (it, object.slots[&it].routing.order)).collect();
            let seen = KnownObject { object: handle, class: known.class, name: object.name.clone(), owned };
            let removal = object.removal.as_ref().and_then(|removal| removal.origin.retraction().zip(removal.stamp()));
            match (known.removed, removal) {
                (false, _) => objects.push(seen),
                (true, Some((by, time))) => removed.push(RemovedObject { object: seen, by, time }),
                (true, None) => {}
            }
        }
        let mut stamps: Vec<(u64, Time)> = Vec::new();
        for message in self.messages.ledger(me).iter() {
            stamps.pop_if(|(_, time)| *time == message.time);
            stamps.push((message.serial, message.time));
        }
        let with_extents = |region| Some((region, self.regions.get(region)?.extents_or_empty()));
        Restored {
            federate: me,
            name: federate.name.to_string(),
            clock: *federate.clock,
            serial: self.messages.ledger(me).last_serial,
            modules: self.setting.fom.modules().to_vec(),
            interactions: self.declarations[me].interactions.iter().map(|(&class, it)| (class, it.order)).collect(),
            regions: self.regions.created_by(me).filter_map(with_extents).collect(),
            resign_action: Some(self.automatic_resign_action(me)),
            objects,
            removed,
            stamps,
        }
    }
}
