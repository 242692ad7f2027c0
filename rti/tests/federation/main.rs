//! The RTI's core, driven in memory.

mod declarations;
mod harness;
mod limits;
mod monkey;
mod objects;
mod ownership;
mod parts;
mod reference;
mod regions;
mod saving;
mod steering;
mod time;
mod transfers;
mod why;
