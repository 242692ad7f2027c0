//! The routes of the management model: from the objects that want values, and the clock, to the messages that carry them.

use std::time::Duration;

use tidewarp_protocol::{FederateHandle, InteractionClassHandle, ParameterHandle, Values};

use super::execution::Federation;
use crate::message::Subject;
use crate::objects::Selection;

impl Federation {
    /// Registers a federate's `HLAfederate`, or else the federation's `HLAfederation`.
    pub(super) fn register_management_object(&mut self, federate: Option<FederateHandle>) {
        let (class, name) = match federate {
            Some(federate) => ("HLAmanager.HLAfederate", format!("HLAfederate{federate}")),
            None => ("HLAmanager.HLAfederation", "HLAfederation".into()),
        };
        let class = self.groups.setting.fom.object_class_handle(class).expect("every FOM has the management classes");
        let object = self.groups.objects().register_for_rti(class, name);
        self.groups.management.add(object, federate);
        self.follow_objects();
    }

    pub(super) fn delete_management_object(&mut self, federate: FederateHandle) {
        if let Some(object) = self.groups.management.remove(federate) {
            self.groups.messages().delete_after_updates(FederateHandle::RTI, object);
        }
    }

    /// Does all that changes to objects have asked for.
    pub(super) fn follow_objects(&mut self) {
        if self.groups.objects.has_next_steps() {
            self.groups.messages().follow_objects();
            while let Some(wanted) = self.groups.objects.next_values_wanted() {
                self.provide_management_values(wanted);
            }
        }
    }

    fn provide_management_values(&mut self, Selection { by, object, attributes }: Selection) {
        let all = self.overview().management_values(object, Some(by));
        let values: Values = all.iter().filter(|(attribute, _)| attributes.contains(attribute)).collect();
        if !values.packed().is_empty() && self.groups.messages().has_room_for_reports(by) {
            let only = values == all && self.groups.objects.get(object).is_some_and(|it| it.knowers.len() == 1);
            self.groups.management.note_provided(object, &values, only);
            self.groups.messages().send_from_rti(Subject::Update(object), values, Some(by));
        }
    }

    pub(super) fn update_management_objects(&mut self) {
        if self.groups.members.is_frozen() {
            return;
        }
        let is_watched = |&object: &_| self.groups.objects.get(object).is_some_and(|it| !it.knowers.is_empty());
        for object in Vec::from_iter(self.groups.management.objects().filter(is_watched)) {
            let values = self.overview().management_values(object, None);
            let news = self.groups.management.take_news(object, &values, self.groups.members.now());
            if !news.packed().is_empty() {
                self.groups.messages().send_from_rti(Subject::Update(object), news, None);
            }
        }
    }

    /// Acts on `HLAsetTiming`.
    pub(super) fn obey_management_interaction(&mut self, class: InteractionClassHandle, values: &Values) -> Option<()> {
        let last_four = |name| {
            let parameter = self.groups.setting.fom.parameter_handle(class, name).ok()?;
            let (_, value) = values.iter::<ParameterHandle>().find(|(other, _)| *other == parameter)?;
            value.last_chunk().copied().map(u32::from_be_bytes)
        };
        let (federate, seconds) = (FederateHandle(last_four("HLAfederate")?), last_four("HLAreportPeriod")?);
        self.groups.management.set_period(federate, Duration::from_secs(seconds.into()), self.groups.members.now());
        Some(())
    }
}
