//! Names and handles (IEEE 1516.1-2010, clause 10).

use tidewarp_fom::Fom;
use tidewarp_protocol::view::View;
use tidewarp_protocol::{Call, expect_answer};

use super::Federate;
use crate::Tick;
use crate::hla::describe::Names;
use crate::hla::designator::{Key, Member};
use crate::hla::{
    AttributeHandle, Callback, Designator, DimensionHandle, FederateHandle, Field, InteractionClassHandle,
    ObjectClassHandle, ObjectInstanceHandle, ParameterHandle, Result,
};

/// Support services. For what a handle stands for, index the FOM: `federate.fom()[class].name`.
impl Federate {
    /// The federate's name.
    pub fn name(&self) -> &str {
        self.view.name()
    }

    /// The federate's handle.
    pub fn handle(&self) -> FederateHandle {
        self.view.handle()
    }

    /// The federation's name.
    pub fn federation(&self) -> &str {
        &self.federation
    }

    /// The length of the federation's tick.
    #[doc(alias = "getTimeFactory")]
    #[inline]
    pub fn tick(&self) -> Tick {
        self.view.clock().tick
    }

    /// The federation's FOM. Modules that later joiners bring are added as callbacks are taken.
    #[doc(alias("getObjectClassName", "getAttributeName", "getInteractionClassName", "getParameterName"))]
    #[doc(alias("getDimensionName", "getDimensionUpperBound", "getUpdateRateValue"))]
    #[inline]
    pub fn fom(&self) -> &Fom {
        self.view.fom()
    }

    /// Finds an object class by its dotted name, with or without the root, or by an end of it that is unique.
    #[doc(alias = "getObjectClassHandle")]
    pub fn get_object_class_handle(&self, name: &str) -> Result<ObjectClassHandle> {
        Key::<ObjectClassHandle>::Text(name).find(self.fom())
    }

    /// Finds an interaction class in the same way.
    #[doc(alias = "getInteractionClassHandle")]
    pub fn get_interaction_class_handle(&self, name: &str) -> Result<InteractionClassHandle> {
        Key::<InteractionClassHandle>::Text(name).find(self.fom())
    }

    /// Finds an attribute that the class declares or inherits.
    #[doc(alias = "getAttributeHandle")]
    pub fn get_attribute_handle(
        &self,
        class: impl Designator<ObjectClassHandle>,
        name: &str,
    ) -> Result<AttributeHandle> {
        AttributeHandle::named(self.view.fom(), class.key().find(self.fom())?, name)
    }

    /// Finds a parameter that the class declares or inherits.
    #[doc(alias = "getParameterHandle")]
    pub fn get_parameter_handle(
        &self,
        class: impl Designator<InteractionClassHandle>,
        name: &str,
    ) -> Result<ParameterHandle> {
        ParameterHandle::named(self.view.fom(), class.key().find(self.fom())?, name)
    }

    /// Finds a dimension.
    #[doc(alias = "getDimensionHandle")]
    pub fn get_dimension_handle(&self, name: &str) -> Result<DimensionHandle> {
        Key::<DimensionHandle>::Text(name).find(self.fom())
    }

    /// Finds an object that the federate knows.
    #[doc(alias = "getObjectInstanceHandle")]
    pub fn get_object_instance_handle(&self, name: &str) -> Result<ObjectInstanceHandle> {
        self.view.objects().find_named(name).map(|(handle, _)| handle)
    }

    /// The name of an object that the federate knows.
    #[doc(alias = "getObjectInstanceName")]
    pub fn get_object_instance_name(&self, object: ObjectInstanceHandle) -> Result<&str> {
        Ok(self.view.objects().find(object)?.name())
    }

    /// The class that the federate knows an object as.
    #[doc(alias = "getKnownObjectClassHandle")]
    pub fn get_known_object_class_handle(
        &self,
        object: impl Designator<ObjectInstanceHandle>,
    ) -> Result<ObjectClassHandle> {
        object.key().find(self.view.objects()).map(|(_, known)| known.class())
    }

    /// Finds a joined federate.
    #[doc(alias = "getFederateHandle")]
    pub fn get_federate_handle(&mut self, name: &str) -> Result<FederateHandle> {
        Ok(expect_answer!(self.call(Call::FederateHandle { name: name.into() })?, Federate { federate }))
    }

    /// A federate's name.
    ///
    /// # Errors
    /// `InvalidFederateHandle`, `FederateHandleNotKnown`.
    #[doc(alias = "getFederateName")]
    pub fn get_federate_name(&mut self, federate: FederateHandle) -> Result<String> {
        match self.view.federate_name(federate) {
            Some(name) => Ok(name.into()),
            None => Ok(expect_answer!(self.call(Call::FederateName { federate })?, Name { name })),
        }
    }

    /// The fields of the callback that was taken last, with names in place of handles and with values decoded.
    ///
    /// A value that does not fit its data type stays as bytes, and the field `undecoded` says why. The first mention
    /// of another federate costs a round trip.
    pub fn describe(&mut self, callback: &Callback) -> Vec<(&'static str, Field)> {
        let mut fields = callback.fields(self);
        match callback {
            // `object` is that name already.
            Callback::DiscoverObjectInstance { .. } => fields.retain(|(field, _)| *field != "name"),
            Callback::RemoveObjectInstance(_) => fields.retain(|(field, _)| *field != "attributes"),
            _ => {}
        }
        fields
    }

    /// A name costs a round trip. A handle is left for the RTI to check, with the call that carries it.
    pub(super) fn federate(&mut self, federate: impl Designator<FederateHandle>) -> Result<FederateHandle> {
        match federate.key() {
            Key::Itself(handle) => Ok(handle),
            Key::Text(name) => self.get_federate_handle(name),
        }
    }
}

impl Names for Federate {
    fn view(&self) -> &View {
        &self.view
    }

    fn federate_name(&mut self, federate: FederateHandle) -> String {
        self.get_federate_name(federate).unwrap_or_else(|_| federate.to_string())
    }
}
