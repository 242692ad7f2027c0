//! What is said about a federation: its status, why it waits, its management objects, and what a restore has made of a
//! federate. These read all groups, and change none.

mod management;
mod overview;
mod standing;
mod status;
mod why;

pub use overview::Overview;
