//! The RTI's core, driven in memory.

mod declarations;
mod deletion;
mod harness;
mod limits;
mod monkey;
mod objects;
mod ownership;
mod parts;
mod queued;
mod reference;
mod regions;
mod restoring;
mod saving;
mod steering;
mod tentative;
mod time;
mod transfers;
mod why;
