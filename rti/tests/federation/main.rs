//! The RTI's core, driven in memory.

mod harness;
mod limits;
mod monkey;
mod objects;
mod ownership;
mod parts;
mod reference;
mod saving;
mod steering;
mod time;
mod why;
