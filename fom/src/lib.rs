//! Reads, merges and checks HLA object models, and encodes their data types.
//!
//! A [`Module`] is one file: HLA 1.3 `.fed`, or IEEE 1516-2000, -2010 or -2025 XML. A [`Fom`] merges modules, gives
//! out handles for their classes and members, and encodes each member's [`Value`] by its data type.
//!
//! ```
//! use tidewarp_fom::{Fom, Module, Value};
//!
//! let module = Module::parse(
//!     "chat.xml",
//!     "<objectModel><interactions><interactionClass>
//!        <name>Chat</name>
//!        <parameter><name>Text</name><dataType>HLAASCIIstring</dataType></parameter>
//!      </interactionClass></interactions></objectModel>",
//! )?;
//! let fom = Fom::from_modules(&[module])?;
//! let chat = fom.interaction_class_handle("Chat")?;
//! let text = fom.parameter_handle(chat, "Text")?;
//!
//! let bytes = fom.encode(text, &"hi".into())?;
//! assert_eq!(bytes, [0, 0, 0, 2, b'h', b'i']);
//! assert_eq!(fom.decode(text, &bytes)?, Value::from("hi"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod encoding;
mod error;
mod generate;
pub mod limits;
mod model;
mod module;
#[doc(hidden)]
pub mod text;
mod typed;
mod value;

pub use encoding::CodecError;
#[doc(hidden)]
pub use encoding::wire;
#[doc(hidden)]
pub use error::did_you_mean;
pub use error::{Diagnostic, FomError, NameError};
pub use generate::Generator;
pub use model::{
    Attribute, AttributeHandle, ClassHandle, Counts, Dimension, DimensionHandle, Fom, Handle, InteractionClass,
    InteractionClassHandle, MemberHandle, ObjectClass, ObjectClassHandle, Order, Parameter, ParameterHandle,
    ResignAction, Switches, Transportation,
};
pub use module::{Format, Module};
pub use typed::{Interaction, Members, Object};
pub use value::Value;
