#![doc = include_str!("../README.md")]

/// A struct literal for a status type. Those are `#[non_exhaustive]`, so that they can gain fields.
macro_rules! filled {
    ($type:ident { $($field:ident $(: $value:expr)?),* $(,)? }) => {{
        let mut filled = $type::default();
        $(filled.$field = filled!(@value $field $($value)?);)*
        filled
    }};
    (@value $field:ident $value:expr) => { $value };
    (@value $field:ident) => { $field };
}

#[cfg(feature = "dashboard")]
#[doc(hidden)]
pub mod dashboard;
#[doc(hidden)]
pub mod federation;
#[cfg(feature = "launcher")]
#[doc(hidden)]
pub mod launcher;
#[doc(hidden)]
pub mod operator;
#[doc(hidden)]
pub mod report;
pub mod server;
mod text_file;
pub mod transport;
