//! Nothing from the past, for a part: the RTI's promises, checked apart from the engine's own guards.

use tidewarp_protocol::part::{Kind, Record, WITHDRAWN};
use tidewarp_protocol::{Notice, Order, Tag};

use crate::Checked;

pub struct PartPast {
    optimistic: bool,
    lbts: Tag,
}

impl PartPast {
    pub fn new(optimistic: bool) -> Self {
        Self { optimistic, lbts: Tag::ZERO }
    }

    pub fn lbts(&self) -> Tag {
        self.lbts
    }

    pub fn check(&mut self, notice: &Notice) -> Checked {
        match notice {
            Notice::Progress { progress } if progress.lbts < self.lbts => {
                return Err(format!("LBTS fell to {progress:?}"));
            }
            Notice::Progress { progress } => self.lbts = progress.lbts,
            Notice::Parcel { parcel } => {
                for record in Record::read_all(&parcel.records).map(Result::unwrap) {
                    self.check_message(record.tag, record.kind == Kind::Anti)?;
                }
            }
            // An object that never was is no message, and has no time.
            Notice::Remove { tag, .. } if tag == WITHDRAWN => {}
            Notice::Interaction { order, origin, .. }
            | Notice::Reflect { order, origin, .. }
            | Notice::Remove { order, origin, .. } => match origin.time.filter(|_| *order == Order::Timestamp) {
                Some(time) => self.check_message(Tag::at(time), false)?,
                None => return Err(format!("{notice:?} came in receive order")),
            },
            Notice::RequestRetraction { time, .. } => self.check_message(Tag::at(*time), true)?,
            _ => {}
        }
        Ok(())
    }

    fn check_message(&self, tag: Tag, retracts: bool) -> Checked {
        match () {
            () if tag < self.lbts => Err(format!("a message for {tag:?} came in the past of LBTS {:?}", self.lbts)),
            () if retracts && !self.optimistic => Err("a conservative part saw a retraction".into()),
            () => Ok(()),
        }
    }
}
