//! Names and handles (IEEE 1516.1-2010, clause 10).

use tidewarp_fom::Fom;
use tidewarp_protocol::Call;

use super::Federate;
use crate::Tick;
use crate::hla::designator::{Key, Member};
use crate::hla::session::ask;
use crate::hla::{
    AttributeHandle, Designator, DimensionHandle, FederateHandle, InteractionClassHandle, ObjectClassHandle,
    ObjectInstanceHandle, ParameterHandle, Result,
};

/// How many federates' names are kept, to spare a round trip.
const MAX_NAMES: usize = 16_384;

/// Support services. For what a handle stands for, index the FOM: `federate.fom()[class].name`.
impl Federate {
    /// The federate's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The federate's handle.
    pub fn handle(&self) -> FederateHandle {
        self.handle
    }

    /// The federation's name.
    pub fn federation(&self) -> &str {
        &self.federation
    }

    /// The length of the federation's tick.
    #[doc(alias = "getTimeFactory")]
    pub fn tick(&self) -> Tick {
        self.clock.tick
    }

    /// The federation's FOM. Modules that later joiners bring are added as callbacks are taken.
    #[doc(alias("getObjectClassName", "getAttributeName", "getInteractionClassName", "getParameterName"))]
    #[doc(alias("getDimensionName", "getDimensionUpperBound", "getUpdateRateValue"))]
    pub fn fom(&self) -> &Fom {
        &self.fom
    }

    /// Finds an object class by its dotted name, with or without the root, or by an end of it that is unique.
    #[doc(alias = "getObjectClassHandle")]
    pub fn get_object_class_handle(&self, name: &str) -> Result<ObjectClassHandle> {
        Key::<ObjectClassHandle>::Text(name).find(&self.fom)
    }

    /// Finds an interaction class in the same way.
    #[doc(alias = "getInteractionClassHandle")]
    pub fn get_interaction_class_handle(&self, name: &str) -> Result<InteractionClassHandle> {
        Key::<InteractionClassHandle>::Text(name).find(&self.fom)
    }

    /// Finds an attribute that the class declares or inherits.
    #[doc(alias = "getAttributeHandle")]
    pub fn get_attribute_handle(
        &self,
        class: impl Designator<ObjectClassHandle>,
        name: &str,
    ) -> Result<AttributeHandle> {
        AttributeHandle::named(&self.fom, class.key().find(&self.fom)?, name)
    }

    /// Finds a parameter that the class declares or inherits.
    #[doc(alias = "getParameterHandle")]
    pub fn get_parameter_handle(
        &self,
        class: impl Designator<InteractionClassHandle>,
        name: &str,
    ) -> Result<ParameterHandle> {
        ParameterHandle::named(&self.fom, class.key().find(&self.fom)?, name)
    }

    /// Finds a dimension.
    #[doc(alias = "getDimensionHandle")]
    pub fn get_dimension_handle(&self, name: &str) -> Result<DimensionHandle> {
        Key::<DimensionHandle>::Text(name).find(&self.fom)
    }

    /// Finds an object that the federate knows.
    #[doc(alias = "getObjectInstanceHandle")]
    pub fn get_object_instance_handle(&self, name: &str) -> Result<ObjectInstanceHandle> {
        self.objects.find(Key::Text(name)).map(|(handle, _)| handle)
    }

    /// The name of an object that the federate knows.
    #[doc(alias = "getObjectInstanceName")]
    pub fn get_object_instance_name(&self, object: ObjectInstanceHandle) -> Result<&str> {
        self.objects.find(Key::Itself(object)).map(|(_, known)| &*known.name)
    }

    /// The class that the federate knows an object as.
    #[doc(alias = "getKnownObjectClassHandle")]
    pub fn get_known_object_class_handle(
        &self,
        object: impl Designator<ObjectInstanceHandle>,
    ) -> Result<ObjectClassHandle> {
        self.objects.find(object.key()).map(|(_, known)| known.class)
    }

    /// Finds a joined federate.
    #[doc(alias = "getFederateHandle")]
    pub fn get_federate_handle(&mut self, name: &str) -> Result<FederateHandle> {
        Ok(ask!(self.session, Call::FederateHandle { name: name.into() }, Federate { federate } => federate))
    }

    /// A federate's name.
    ///
    /// # Errors
    /// `InvalidFederateHandle`, `FederateHandleNotKnown`.
    #[doc(alias = "getFederateName")]
    pub fn get_federate_name(&mut self, federate: FederateHandle) -> Result<String> {
        if federate == FederateHandle::RTI {
            return Ok("HLAmanager".into());
        } else if let Some(name) = self.federate_names.get(&federate) {
            return Ok(name.clone());
        }
        let name = ask!(self.session, Call::FederateName { federate }, Name { name } => name);
        self.remember_name(federate, &name);
        Ok(name)
    }

    pub(super) fn remember_name(&mut self, federate: FederateHandle, name: &str) {
        if self.federate_names.len() >= MAX_NAMES {
            self.federate_names.clear();
        }
        self.federate_names.insert(federate, name.into());
    }

    pub(super) fn federate(&mut self, federate: impl Designator<FederateHandle>) -> Result<FederateHandle> {
        match federate.key() {
            Key::Itself(handle) => Ok(handle),
            Key::Text(name) => self.get_federate_handle(name),
        }
    }

    pub(in crate::hla) fn recall_object_name(&self, object: ObjectInstanceHandle) -> Option<&str> {
        self.objects.recall(object).map(|known| &*known.name)
    }
}
