//! The numbers by which a federation names things. A handle stays valid while its federation exists.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
pub use tidewarp_fom::{AttributeHandle, DimensionHandle, InteractionClassHandle, ObjectClassHandle, ParameterHandle};

use crate::codec::{Wire, wire, wire_struct};
use crate::{Exception, refuse};

wire! {
    ObjectClassHandle, AttributeHandle, InteractionClassHandle, ParameterHandle, DimensionHandle, FederateHandle,
    ObjectInstanceHandle, RegionHandle => |it, out| it.0.put(out), |reader| Wire::take(reader).map(Self);
}

macro_rules! handles {
    ($($(#[$doc:meta])* $name:ident($int:ty);)*) => {$(
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $name(#[doc(hidden)] pub $int);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    )*};
}

handles! {
    /// A joined federate. Handle 0 is the RTI itself.
    FederateHandle(u32);
    /// An object instance.
    ObjectInstanceHandle(u64);
    /// A region.
    RegionHandle(u64);
}

impl FederateHandle {
    /// The sender and owner of the management objects.
    pub const RTI: Self = Self(0);
}

/// A message that was sent in timestamp order. The sender numbers its own, so it needs no answer to know the handle.
///
/// It prints as a text without spaces, and parses from that.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct MessageRetractionHandle {
    /// The sender.
    #[doc(hidden)]
    pub federate: FederateHandle,
    /// The sender's number for the message.
    #[doc(hidden)]
    pub serial: u64,
}
wire_struct!(MessageRetractionHandle { federate, serial });

impl fmt::Display for MessageRetractionHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.federate, self.serial)
    }
}

impl FromStr for MessageRetractionHandle {
    type Err = Exception;

    fn from_str(text: &str) -> Result<Self, Exception> {
        let numbers = text.split_once('.').map(|(federate, serial)| (federate.parse(), serial.parse()));
        let Some((Ok(federate), Ok(serial))) = numbers else {
            refuse!(
                InvalidMessageRetractionHandle,
                "{text:?} is no handle; give one that a send, update or deletion has returned"
            )
        };
        Ok(Self { federate: FederateHandle(federate), serial })
    }
}
