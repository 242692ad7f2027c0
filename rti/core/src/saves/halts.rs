//! Bringing the parts of models to a halt for a save.
//!
//! A part runs ahead, so it cannot save at once. It is told the save's time, and its LBTS rises no further. It undoes
//! all that it has run from that time on, commits all before, and says that it has halted. Its word follows its
//! antimessages and withdrawals, so once all parts have halted, every message in the federation stands.

use std::collections::BTreeMap;

use tidewarp_protocol::part::Halt;
use tidewarp_protocol::{FederateHandle, Notice, Time};

use crate::members::Members;

#[derive(Default)]
pub struct Halts {
    /// Counts the saves that were scheduled, so that a part's word about an earlier one is not taken for this one.
    number: u64,
    /// What each part was last told, and whether it has halted for that.
    told: BTreeMap<FederateHandle, (Halt, bool)>,
}

impl Halts {
    /// Another save is scheduled.
    pub(super) fn renew(&mut self) {
        self.number += 1;
    }

    /// Tells the `parts` that have yet to hear it that they must halt at `time` or, without one, that they may go on.
    pub(super) fn tell(
        &mut self,
        members: &mut Members,
        parts: impl Iterator<Item = FederateHandle>,
        time: Option<Time>,
    ) {
        let Some(time) = time else {
            while let Some((part, _)) = self.told.pop_first() {
                members.tell_at_once(part, &Notice::Halt { halt: None });
            }
            return;
        };
        let halt = Halt { number: self.number, time };
        for part in parts {
            if self.told.get(&part).is_none_or(|&(told, _)| told != halt) {
                self.told.insert(part, (halt, false));
                members.tell_at_once(part, &Notice::Halt { halt: Some(halt) });
            }
        }
    }

    pub fn note_halted(&mut self, part: FederateHandle, number: u64) {
        if let Some((told, halted)) = self.told.get_mut(&part) {
            *halted |= told.number == number;
        }
    }

    pub(super) fn has_halted(&self, part: FederateHandle) -> bool {
        self.told.get(&part).is_some_and(|&(told, halted)| halted && told.number == self.number)
    }

    /// Returns whether it was told to halt.
    pub(super) fn leave(&mut self, part: FederateHandle) -> bool {
        self.told.remove(&part).is_some()
    }
}
