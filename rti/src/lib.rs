//! An HLA-style run-time infrastructure for optimistic and conservative federates.
//!
//! The `rti` program runs it as a daemon. A [`Server`](server::Server) runs it inside any other program, and federates
//! reach either through `tidewarp-sdk`.
//!
//! ```
//! use tidewarp_rti::server::{Server, ServerOptions};
//!
//! let mut options = ServerOptions::default();
//! options.liveness = std::time::Duration::from_secs(600);
//! let server = Server::start(options)?;
//! assert_eq!(server.endpoint().host(), "127.0.0.1");
//! server.stop()?;
//! # Ok::<(), tidewarp_rti::server::ServerError>(())
//! ```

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
pub mod transport;
