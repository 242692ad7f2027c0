//! Publishing (IEEE 1516.1-2010, 5.2 to 5.5), and how a publisher sends its interactions.

use std::collections::BTreeSet;

use tidewarp_fom::InteractionClass;
use tidewarp_protocol::{
    AttributeHandle, FederateHandle, InteractionClassHandle, Notice, ObjectClassHandle, Transportation, refuse,
};

use super::declared::Routing;
use super::table::Services;
use crate::issued::Issued;
use crate::types::Outcome;

const PRIVILEGE: AttributeHandle = AttributeHandle::PRIVILEGE_TO_DELETE;

/// What an unpublication of attributes comes to.
pub struct Unpublication {
    class: ObjectClassHandle,
    kept: BTreeSet<AttributeHandle>,
    pub dropped: Vec<AttributeHandle>,
    /// Whether the privilege to delete goes too, although it was not named.
    pub privilege_follows: bool,
}

impl Services<'_> {
    /// Publishing again keeps the order and transportation that the federate has chosen.
    pub fn publish_interaction(&mut self, me: FederateHandle, class: InteractionClassHandle) -> Outcome {
        let &InteractionClass { order, transportation, .. } = self.setting.interaction_class(class)?;
        self.declarations.federates[&me].interactions.entry(class).or_insert(Routing { order, transportation });
        self.note_interaction_publisher(me, class);
        Ok(())
    }

    pub fn unpublish_interaction(&mut self, me: FederateHandle, class: InteractionClassHandle) -> Outcome {
        self.setting.interaction_class(class)?;
        self.declarations.federates[&me].interactions.remove(&class);
        self.note_interaction_publisher(me, class);
        Ok(())
    }

    /// How `me` sends a class that it must publish.
    pub fn routing(&mut self, me: FederateHandle, class: InteractionClassHandle) -> Outcome<&mut Routing> {
        let name = &self.setting.interaction_class(class)?.name;
        let Some(routing) = self.declarations.federates[&me].interactions.get_mut(&class) else {
            refuse!(InteractionClassNotPublished, "the federate does not publish `{name}`; publish that very class")
        };
        Ok(routing)
    }

    pub fn change_interaction_transportation(
        &mut self,
        me: FederateHandle,
        class: InteractionClassHandle,
        transportation: Transportation,
    ) -> Outcome {
        self.routing(me, class)?.transportation = transportation;
        let notice = Notice::InteractionTransportation { federate: me, class, transportation, changed: true };
        self.members.tell(me, &notice);
        Ok(())
    }

    pub fn query_interaction_transportation(
        &mut self,
        me: FederateHandle,
        federate: FederateHandle,
        class: InteractionClassHandle,
        issued: &Issued,
    ) -> Outcome {
        let default = self.setting.interaction_class(class)?.transportation;
        self.members.find(federate, issued)?;
        let routing = self.declarations[federate].interactions.get(&class);
        let transportation = routing.map_or(default, |routing| routing.transportation);
        self.members.tell(me, &Notice::InteractionTransportation { federate, class, transportation, changed: false });
        Ok(())
    }

    /// The privilege to delete is published along with a class's first attribute (5.1.2 f). Returns whether any is new, and
    /// so may be on offer to the caller.
    pub fn publish_attributes(
        &mut self,
        me: FederateHandle,
        class: ObjectClassHandle,
        attributes: Vec<AttributeHandle>,
    ) -> Outcome<bool> {
        self.setting.check_attributes(class, &attributes)?;
        let declared = &mut self.declarations.federates[&me];
        if attributes.contains(&PRIVILEGE) {
            declared.named_privileges.insert(class);
        }
        if attributes.iter().all(|&attribute| declared.publishes(class, attribute)) {
            return Ok(false);
        }
        declared.attributes.entry(class).or_insert_with(|| [PRIVILEGE].into()).extend(attributes);
        self.note_object_publisher(me, class);
        Ok(true)
    }

    /// A privilege to delete that was not published by name goes with the last attribute that was (5.1.2 f). It changes nothing
    /// yet, since the caller must first give up what it owns of them.
    pub fn plan_unpublication(
        &self,
        me: FederateHandle,
        class: ObjectClassHandle,
        attributes: Option<Vec<AttributeHandle>>,
    ) -> Outcome<Option<Unpublication>> {
        self.setting.check_attributes(class, attributes.as_deref().unwrap_or_default())?;
        let declared = &self.declarations[me];
        let Some(published) = declared.attributes.get(&class) else { return Ok(None) };
        let mut kept = published.clone();
        for attribute in attributes.as_deref().unwrap_or(&self.fom[class].attributes) {
            kept.remove(attribute);
        }
        if kept == *published {
            return Ok(None);
        }
        let privilege_follows = kept.iter().eq([&PRIVILEGE]) && !declared.named_privileges.contains(&class);
        if privilege_follows {
            kept.clear();
        }
        let dropped: Vec<_> = published.difference(&kept).copied().collect();
        Ok(Some(Unpublication { class, kept, dropped, privilege_follows }))
    }

    pub fn unpublish_attributes(&mut self, me: FederateHandle, Unpublication { class, kept, .. }: Unpublication) {
        let declared = &mut self.declarations.federates[&me];
        if !kept.contains(&PRIVILEGE) {
            declared.named_privileges.remove(&class);
        }
        if kept.is_empty() {
            declared.attributes.remove(&class);
        } else {
            declared.attributes.insert(class, kept);
        }
        self.note_object_publisher(me, class);
    }

    /// A federate leaves, whose subscriptions to attributes have ended already.
    pub fn leave(&mut self, me: FederateHandle) {
        self.end_interaction_subscriptions(me);
        if let Some(mut declared) = self.declarations.federates.swap_remove(&me) {
            declared.advisories.clear();
            self.declarations.audience.enroll_publisher(me, &declared);
        }
    }
}
