//! One federation execution. It routes each call to a group of services, and what that returns to the next.

mod declaring;
mod dispatch;
mod execution;
mod managing;
mod membership;
#[cfg(test)]
mod model_check;
mod publishers;
mod saving;
mod steering;

pub use dispatch::needs_membership;
pub use execution::Federation;
