//! Two models and a plain federate that depend on each other, and share nothing but a FOM.
//!
//! ```text
//!   storm --Lightning--> power --Substation.Powered, Alarm--> telecom
//!     ^                  |   ^                                   |
//!     +--Substation------+   +------------ShedOrder--------------+
//! ```
//!
//! An overloaded substation trips unless the control centre tells it in time to shed load. That order travels through
//! the network, whose nodes go dark when their substation does. Each of the three has its own types for what it
//! exchanges, as it would if another team had written it. `rti run deploy/blackout.toml` runs them together.

pub mod power;
pub mod storm;
pub mod telecom;

const FOM: (&str, &str) = ("blackout.xml", include_str!("blackout.xml"));
