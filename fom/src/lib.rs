#![doc = include_str!("../README.md")]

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
