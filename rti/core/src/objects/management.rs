//! The management objects `HLAfederation` and `HLAfederate`, through which a monitor can be an ordinary federate.
//!
//! The RTI reflects their values when they come into scope, on request, and, at most four times a second, when they
//! change. Handles and times are big-endian numbers in a counted byte array, which is empty for an undefined time.

use std::collections::BTreeMap;
use std::time::Duration;

use tidewarp_fom::{MemberHandle, Value};
use tidewarp_protocol::{
    AttributeHandle, FederateHandle, InteractionClassHandle, MemberNumber, ObjectInstanceHandle, ParameterHandle, Time,
    Values,
};

use crate::execution::Federation;
use crate::message::{Delivery, Subject};

const VERSION: &str = concat!("Tidewarp ", env!("CARGO_PKG_VERSION"));

#[derive(Debug, Default)]
struct Managed {
    /// The federate that it stands for, or none for the federation.
    federate: Option<FederateHandle>,
    /// What everyone who knows it was last told.
    reported: Option<Values>,
    /// The period that `HLAsetTiming` asked for, and when all values are next due.
    timing: Option<(Duration, Duration)>,
}

#[derive(Debug, Default)]
pub(crate) struct Management(BTreeMap<ObjectInstanceHandle, Managed>);

impl Management {
    /// The periods that `HLAsetTiming` has asked for.
    pub fn periods(&self) -> BTreeMap<ObjectInstanceHandle, Duration> {
        self.0.iter().filter_map(|(&object, managed)| Some((object, managed.timing?.0))).collect()
    }
}

fn handle(federate: FederateHandle) -> Value {
    Value::Bytes(federate.0.to_be_bytes().into())
}

fn ticks(count: Option<u64>) -> Value {
    Value::Bytes(count.map_or(Vec::new(), |count| count.to_be_bytes().into()))
}

fn time(time: Option<Time>) -> Value {
    ticks(time.map(Time::ticks))
}

fn count(count: u64) -> Value {
    Value::Int(count.min(i32::MAX as u64) as i64)
}

impl Federation {
    fn register_management_object(
        &mut self,
        class: &str,
        name: String,
        federate: Option<FederateHandle>,
    ) -> ObjectInstanceHandle {
        let class = self.fom.object_class_handle(class).expect("every FOM has the management classes");
        let object = self.create_object(FederateHandle::RTI, class, Some(name), BTreeMap::new());
        self.management.0.insert(object, Managed { federate, ..Managed::default() });
        self.rescope_object(object);
        object
    }

    pub(crate) fn register_federation_object(&mut self) {
        self.register_management_object("HLAmanager.HLAfederation", "HLAfederation".into(), None);
    }

    pub(crate) fn register_federate_object(&mut self, federate: FederateHandle) {
        let name = format!("HLAfederate{federate}");
        self.federates[&federate].management_object =
            self.register_management_object("HLAmanager.HLAfederate", name, Some(federate));
    }

    pub(crate) fn remove_federate_object(&mut self, object: ObjectInstanceHandle) {
        if self.management.0.remove(&object).is_some() {
            self.delete_after_updates(FederateHandle::RTI, object);
        }
    }

    /// Works out what a save leaves out. `periods` are those of [`Management::periods`].
    pub(crate) fn reindex_management(&mut self, periods: &BTreeMap<ObjectInstanceHandle, Duration>) {
        let federation = self.objects.names.holders.get("HLAfederation").map(|&object| (object, None));
        let federates = self.federates.iter().map(|(&handle, federate)| (federate.management_object, Some(handle)));
        let timing = |object| periods.get(&object).map(|&period| (period, self.out.now.saturating_add(period)));
        let managed = |(object, federate)| (object, Managed { federate, reported: None, timing: timing(object) });
        self.management = Management(federates.chain(federation).map(managed).collect());
    }

    fn module_names(&self) -> Value {
        Value::Array(self.fom.modules().iter().map(|module| module.name().into()).collect())
    }

    fn federation_values(&self) -> Vec<(&str, Value)> {
        let (last, next) = (self.saving.last(), self.saving.scheduled());
        vec![
            ("HLAfederationName", self.name.as_str().into()),
            ("HLAfederatesInFederation", Value::Array(self.names.values().copied().map(handle).collect())),
            ("HLARTIversion", VERSION.into()),
            ("HLAMIMdesignator", "HLAstandardMIM".into()),
            ("HLAFOMmoduleDesignatorList", self.module_names()),
            ("HLAtimeImplementationName", "HLAinteger64Time".into()),
            ("HLAlastSaveName", last.map_or("", |(label, _)| label).into()),
            ("HLAlastSaveTime", time(last.and_then(|(_, time)| time))),
            ("HLAnextSaveName", next.map_or("", |(label, _)| label).into()),
            ("HLAnextSaveTime", time(next.map(|(_, time)| time))),
            ("HLAautoProvide", count(self.fom.switches().auto_provide.into())),
        ]
    }

    fn federate_values(&self, me: FederateHandle) -> Vec<(&str, Value)> {
        let Some(federate) = self.federates.get(&me) else { return Vec::new() };
        let clock = &federate.clock;
        let waiting = federate.part.as_ref().map_or(clock.advance.is_some(), |part| part.report.activity.waiting);
        vec![
            ("HLAfederateHandle", handle(me)),
            ("HLAfederateName", (*federate.name).into()),
            ("HLAfederateType", federate.federate_type.as_str().into()),
            ("HLARTIversion", VERSION.into()),
            ("HLAFOMmoduleDesignatorList", self.module_names()),
            ("HLAtimeConstrained", count(clock.constrained.into())),
            ("HLAtimeRegulating", count(clock.is_regulating().into())),
            ("HLAasynchronousDelivery", count(clock.asynchronous.into())),
            ("HLAfederateState", "ActiveFederate".into()),
            ("HLAtimeManagerState", count(waiting.into())),
            ("HLAlogicalTime", time(Some(clock.time))),
            ("HLAlookahead", ticks(clock.query_lookahead().ok().map(|lookahead| lookahead.ticks()))),
            ("HLAGALT", time(self.galt(me))),
            ("HLALITS", time(self.lits(me))),
            ("HLAROlength", count(federate.inbox.receive_order_len() as u64)),
            ("HLATSOlength", count(federate.inbox.timed_len() as u64)),
            ("HLAinteractionsSent", count(federate.interactions_sent)),
            ("HLAinteractionsReceived", count(federate.interactions_received)),
            ("HLAupdatesSent", count(federate.updates_sent)),
            ("HLAreflectionsReceived", count(federate.reflections_received)),
            ("HLAconveyProducingFederate", count(1)),
            ("HLAconveyRegionDesignatorSets", count(0)),
        ]
    }

    fn encode<H: MemberHandle + MemberNumber>(
        &self,
        values: Vec<(&str, Value)>,
        find: impl Fn(&str) -> Option<H>,
    ) -> Values {
        let encode =
            |(name, value)| find(name).and_then(|member| Some((member, self.fom.encode(member, &value).ok()?)));
        values.into_iter().filter_map(encode).collect()
    }

    /// The values that are in scope for one federate or for anyone.
    fn management_values(&self, handle: ObjectInstanceHandle, only: Option<FederateHandle>) -> Values {
        let (Some(managed), Some(object)) = (self.management.0.get(&handle), self.objects.table.get(&handle)) else {
            return Values::default();
        };
        let values = managed.federate.map_or_else(|| self.federation_values(), |it| self.federate_values(it));
        let knowers = || object.knowers.iter().filter(|(knower, _)| only.is_none_or(|only| only == **knower));
        let in_scope = |attribute: &AttributeHandle| knowers().any(|(_, known)| known.scope.contains(attribute));
        self.encode(values, |name| self.fom.attribute_handle(object.class, name).ok().filter(in_scope))
    }

    pub(super) fn provide_management_values(
        &mut self,
        to: FederateHandle,
        object: ObjectInstanceHandle,
        attributes: &[AttributeHandle],
    ) {
        let all = self.management_values(object, Some(to));
        let values: Values = all.iter().filter(|(attribute, _)| attributes.contains(attribute)).collect();
        if values.packed().is_empty() || !self.has_room_for_reports(to) {
            return;
        }
        // A value that one federate has seen and others have not is sent to all with the next changes.
        let alone = self.objects.table[&object].knowers.len() == 1 && values == all;
        self.management.0.entry(object).and_modify(|managed| {
            let unchanged = |old: &Values| values.iter::<u32>().all(|pair| old.iter().any(|other| other == pair));
            managed.reported = if alone { Some(all) } else { managed.reported.take().filter(unchanged) };
        });
        let message = self.compose_untimed(FederateHandle::RTI, Subject::Update(object), values);
        self.offer(to, Delivery::whole(message));
    }

    pub(crate) fn update_management_objects(&mut self) {
        let watched = |it: &ObjectInstanceHandle| self.objects.table.get(it).is_some_and(|it| !it.knowers.is_empty());
        let objects: Vec<_> = self.management.0.keys().copied().filter(watched).collect();
        let frozen = self.saving.in_progress();
        for object in objects.into_iter().filter(|_| !frozen) {
            let (values, now) = (self.management_values(object, None), self.out.now);
            let managed = self.management.0.entry(object).or_default();
            let mut old = managed.reported.replace(values.clone()).unwrap_or_default();
            if let Some((period, due)) = managed.timing.as_mut().filter(|(_, due)| *due <= now) {
                (*due, old) = (now.saturating_add(*period), Values::default());
            }
            let changed: Values = values.iter::<u32>().filter(|pair| !old.iter().any(|other| other == *pair)).collect();
            if !changed.packed().is_empty() {
                let message = self.compose_untimed(FederateHandle::RTI, Subject::Update(object), changed);
                self.post_from_rti(&message);
            }
        }
    }

    /// Acts on `HLAsetTiming`.
    pub(crate) fn obey_management_interaction(&mut self, class: InteractionClassHandle, values: &Values) -> Option<()> {
        let last_four = |name| {
            let parameter = self.fom.parameter_handle(class, name).ok()?;
            let (_, value) = values.iter::<ParameterHandle>().find(|(other, _)| *other == parameter)?;
            value.last_chunk().copied().map(u32::from_be_bytes)
        };
        let (federate, seconds) = (FederateHandle(last_four("HLAfederate")?), last_four("HLAreportPeriod")?);
        let managed = self.management.0.get_mut(&self.federates.get(&federate)?.management_object)?;
        let period = Duration::from_secs(seconds.into());
        managed.timing = (seconds > 0).then_some((period, self.out.now + period));
        Some(())
    }

    /// Sends `HLAreportFederateLost`.
    pub(crate) fn report_lost(&mut self, lost: FederateHandle, name: &str, at: Time, reason: &str) {
        let Ok(class) = self.fom.interaction_class_handle("HLAmanager.HLAfederate.HLAreport.HLAreportFederateLost")
        else {
            return;
        };
        let values = vec![
            ("HLAfederate", handle(lost)),
            ("HLAfederateName", name.into()),
            ("HLAtimeStamp", time(Some(at))),
            ("HLAfaultDescription", reason.into()),
        ];
        let values = self.encode(values, |name| self.fom.parameter_handle(class, name).ok());
        let message = self.compose_untimed(FederateHandle::RTI, Subject::Interaction(class), values);
        self.post_from_rti(&message);
    }
}
