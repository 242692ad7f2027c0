//! A part's side of a federation's save, and of the restore that may come before its start.
//!
//! The RTI names a time, and the workers halt there. Once every part has said so, the RTI begins the save. That notice
//! follows all parcels, so each worker then has every message for its entities, and saves it where it has arrived.

use std::mem::take;

use tidewarp_engine::internal::{Exchange, Failure, Snapshot};
use tidewarp_protocol::part::Halt;
use tidewarp_protocol::{Call, Notice, Restored, STATE_PIECE};

use super::imports::Imports;
use super::intake::Intake;
use super::share::{Identity, SavedImport, Share};
use crate::Time;

/// How far the part has come with the halt that it was told.
#[derive(Default, PartialEq)]
enum Step {
    #[default]
    Running,
    /// The workers are at rest, and the RTI has yet to hear of it.
    Halted,
    Reported,
    /// The save has begun, and the workers have yet to hear of it.
    Begun,
    Gathering,
}

#[derive(Default)]
pub(super) struct Saving {
    pub identity: Identity,
    halt: Option<Halt>,
    step: Step,
    snapshots: Vec<Result<Snapshot, Failure>>,
    /// The shares of the save that is being restored.
    shares: Vec<u8>,
    restored: Option<Box<Restored>>,
}

impl Saving {
    /// Takes a notice about a save or a restore, and returns any other. The run begins at `start`.
    pub fn notice(&mut self, notice: Notice, start: Time, calls: &mut Vec<Call>) -> Option<Notice> {
        match notice {
            Notice::Halt { halt } => {
                // A model that has yet to begin is saved as it will begin.
                self.halt = halt.map(|halt| Halt { time: halt.time.max(start), ..halt });
                (self.step, self.snapshots) = (Step::Running, Vec::new());
            }
            Notice::InitiateSave { .. } => {
                self.step = Step::Begun;
                calls.push(Call::SaveBegun);
            }
            Notice::RestoreBegun | Notice::NotRestored { .. } => self.shares = Vec::new(),
            Notice::SavedState { bytes } => self.shares.extend_from_slice(&bytes),
            // Shares that turn out not to fit fail the run, which tells everyone why.
            Notice::InitiateRestore { .. } => calls.push(Call::RestoreComplete { success: true }),
            Notice::Restored { restored } => self.restored = Some(restored),
            // Another federate has made the save or the restore fail meanwhile, and the part goes on as it is.
            Notice::Refused { call, .. }
                if ["SaveBegun", "SaveState", "SaveComplete", "RestoreComplete"].contains(&call.as_str()) => {}
            other => return Some(other),
        }
        None
    }

    /// What the RTI has made of the part, and its model's shares, once the federation is restored.
    pub fn take_restored(&mut self) -> Option<(Restored, Vec<u8>)> {
        Some((*self.restored.take()?, take(&mut self.shares)))
    }

    /// Call it after the workers have been given all that came before.
    pub fn hand_over(&mut self, exchange: &mut Exchange) {
        exchange.halt(self.halt);
        if self.step == Step::Begun {
            exchange.ask_for_snapshots();
            self.step = Step::Gathering;
        }
    }

    pub fn gather(&mut self, exchange: &mut Exchange) {
        match self.step {
            Step::Running if exchange.has_halted() => self.step = Step::Halted,
            Step::Gathering => self.snapshots.extend(exchange.take_snapshots()),
            _ => {}
        }
    }

    /// Appends its calls, which must follow all else that the workers have sent.
    pub fn speak(&mut self, imports: &Imports, intake: &Intake, calls: &mut Vec<Call>) {
        let Some(Halt { number, time }) = self.halt else { return };
        if self.step == Step::Halted {
            calls.push(Call::Halted { number });
            self.step = Step::Reported;
        } else if self.snapshots.len() == intake.directory.layout().workers as usize {
            let share = self.share(time, imports, intake).inspect_err(|why| tracing::warn!("cannot save: {why}"));
            if let Ok(share) = &share {
                calls.extend(share.chunks(STATE_PIECE).map(|piece| Call::SaveState { bytes: share.slice_ref(piece) }));
            }
            calls.push(Call::SaveComplete { success: share.is_ok() });
        }
    }

    fn share(&mut self, time: Time, imports: &Imports, intake: &Intake) -> Result<bytes::Bytes, String> {
        let mut whole = Snapshot::default();
        for snapshot in take(&mut self.snapshots) {
            whole.merge(snapshot.map_err(|failure| failure.to_string())?);
        }
        let (part, mut saved) = (intake.directory.layout().part, Vec::new());
        for (import, origin) in imports.standing() {
            saved.extend(SavedImport::new(import, origin, part, |entity| intake.worker_of(entity).is_some())?);
        }
        Share::encode(self.identity.clone(), time, whole, saved)
    }
}
