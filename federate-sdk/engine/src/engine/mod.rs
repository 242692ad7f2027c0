//! One worker's engine: every protocol, with no sockets, threads or clock.
//!
//! Its state lies in six stores. Each keeps its fields private, and none holds another.
//!
//! | store | owns |
//! | --- | --- |
//! | `frontier` | LBTS, GVT, the horizon and the end: how far events may run |
//! | `pending` | The messages that have reached the worker, until they commit |
//! | `roster` | The entities |
//! | `history` | The events that may still be undone |
//! | `post` | The messages for other workers, until they are final |
//! | `exports` | The same for other federates |
//!
//! `event_loop` holds the stores, and runs and commits events. Each other step borrows just the stores that it needs:
//! `rollback` in every optimistic run, and `roll_forward`, `check`, `inspect` and `save` on request.
//!
//! What is generic here is compiled again for each model, so whatever needs no event should not be generic.

mod check;
mod event_loop;
mod exports;
mod frontier;
mod history;
mod inspect;
mod pending;
mod post;
mod roll_forward;
mod rollback;
mod roster;
mod save;

pub(crate) use event_loop::Engine;
pub use event_loop::Start;
pub use frontier::Scope;
