//! The four promises of `docs/architecture.md`, judged from what the federates did and saw, and never from the RTI's
//! own state.
//!
//! | promise | judged in |
//! | --- | --- |
//! | One answer | [`answer`] between runs; the order of ties in [`ledger`] and [`journal`] |
//! | Nothing from the past | [`past`] for a part, [`journal`] for a plain federate |
//! | No silent wait | [`standstill`] |
//! | No silent loss | [`ledger`] for messages, [`names`] for objects |

pub mod answer;
pub mod journal;
pub mod ledger;
pub mod names;
pub mod past;
pub mod standstill;

use std::fmt::Debug;

use crate::Checked;

/// Names the first place at which `got` is not as `expected`, with what follows it.
fn same<T: Debug + PartialEq>(what: &str, got: &[T], expected: &[T]) -> Checked {
    let Some(place) = (0..got.len().max(expected.len())).find(|&place| got.get(place) != expected.get(place)) else {
        return Ok(());
    };
    let [got, expected] = [got, expected].map(|all| &all[place..all.len().min(place + 3)]);
    Err(format!("{what}, from place {place} on:\n     got {got:?}\nexpected {expected:?}"))
}
