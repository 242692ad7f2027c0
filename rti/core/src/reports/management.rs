//! The values of the management model. Handles and times are big-endian numbers in a counted byte array, which is empty
//! for an undefined time.

use tidewarp_fom::{MemberHandle, Value};
use tidewarp_protocol::{
    AttributeHandle, FederateHandle, InteractionClassHandle, MemberNumber, ObjectInstanceHandle, Time, Values,
};

use super::overview::Overview;

const VERSION: &str = concat!("Tidewarp ", env!("CARGO_PKG_VERSION"));

/// Values by the names of their attributes or parameters.
type Named = Vec<(&'static str, Value)>;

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

impl Overview<'_> {
    fn module_names(&self) -> Value {
        Value::Array(self.setting.fom.modules().iter().map(|module| module.name().into()).collect())
    }

    fn federation_values(&self) -> Named {
        let (last, next) = (self.saves.last(), self.saves.scheduled());
        vec![
            ("HLAfederationName", self.setting.name.as_str().into()),
            ("HLAfederatesInFederation", Value::Array(self.members.by_name().values().copied().map(handle).collect())),
            ("HLARTIversion", VERSION.into()),
            ("HLAMIMdesignator", "HLAstandardMIM".into()),
            ("HLAFOMmoduleDesignatorList", self.module_names()),
            ("HLAtimeImplementationName", "HLAinteger64Time".into()),
            ("HLAlastSaveName", last.map_or("", |(label, _)| label).into()),
            ("HLAlastSaveTime", time(last.and_then(|(_, time)| time))),
            ("HLAnextSaveName", next.map_or("", |(label, _)| label).into()),
            ("HLAnextSaveTime", time(next.map(|(_, time)| time))),
            ("HLAautoProvide", count(self.setting.fom.switches().auto_provide.into())),
        ]
    }

    fn federate_values(&self, me: FederateHandle) -> Named {
        if !self.members.has(me) {
            return Vec::new();
        }
        let federate = self.federate(me);
        let clock = federate.clock;
        let waiting = federate.part.map_or(clock.advance.is_some(), |part| part.report.activity.waiting);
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
            ("HLAinteractionsSent", count(federate.tally.interactions_sent)),
            ("HLAinteractionsReceived", count(federate.tally.interactions_received)),
            ("HLAupdatesSent", count(federate.tally.updates_sent)),
            ("HLAreflectionsReceived", count(federate.tally.reflections_received)),
            ("HLAconveyProducingFederate", count(1)),
            ("HLAconveyRegionDesignatorSets", count(0)),
        ]
    }

    /// Leaves out the members that `find` does not give.
    fn encode<H: MemberHandle + MemberNumber>(&self, values: Named, find: impl Fn(&str) -> Option<H>) -> Values {
        let encode = |member, value| Some((member, self.setting.fom.encode(member, &value).ok()?));
        values.into_iter().filter_map(|(name, value)| encode(find(name)?, value)).collect()
    }

    /// The values that are in scope for one federate or for anyone.
    pub fn management_values(&self, handle: ObjectInstanceHandle, only: Option<FederateHandle>) -> Values {
        let found = self.management.subject_of(handle).zip(self.objects.get(handle));
        let Some((subject, object)) = found else { return Values::default() };
        let values = subject.map_or_else(|| self.federation_values(), |it| self.federate_values(it));
        let knowers = || object.knowers.iter().filter(|(knower, _)| only.is_none_or(|only| only == **knower));
        let in_scope = |attribute: &AttributeHandle| knowers().any(|(_, known)| known.scope.contains(attribute));
        self.encode(values, |name| self.setting.fom.attribute_handle(object.class, name).ok().filter(in_scope))
    }

    /// `HLAreportFederateLost`, and its parameters.
    pub fn loss_report(
        &self,
        lost: FederateHandle,
        name: &str,
        at: Time,
        reason: &str,
    ) -> Option<(InteractionClassHandle, Values)> {
        let class = "HLAmanager.HLAfederate.HLAreport.HLAreportFederateLost";
        let class = self.setting.fom.interaction_class_handle(class).ok()?;
        let values = vec![
            ("HLAfederate", handle(lost)),
            ("HLAfederateName", name.into()),
            ("HLAtimeStamp", time(Some(at))),
            ("HLAfaultDescription", reason.into()),
        ];
        let values = self.encode(values, |name| self.setting.fom.parameter_handle(class, name).ok());
        Some((class, values))
    }
}
