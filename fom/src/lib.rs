#![doc = include_str!("../README.md")]

mod encoding;
mod error;
mod fom;
mod generate;
pub mod limits;
mod member_values;
mod model;
mod module;
mod settings;
#[doc(hidden)]
pub mod text;
mod typed;
mod value;

#[doc(hidden)]
pub use encoding::wire;
#[doc(hidden)]
pub use error::did_you_mean;
pub use error::{CodecError, Diagnostic, FomError, NameError};
pub use fom::{ClassHandle, Counts, Fom, Handle, MemberHandle};
pub use generate::Generator;
pub use model::items::{
    Attribute, AttributeHandle, Dimension, DimensionHandle, InteractionClass, InteractionClassHandle, ObjectClass,
    ObjectClassHandle, Parameter, ParameterHandle,
};
pub use module::{Format, Module};
pub use settings::{Order, ResignAction, Switches, Transportation};
pub use typed::{Interaction, Members, Object};
pub use value::Value;
