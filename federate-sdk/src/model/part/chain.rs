//! Telling the user of a long chain of zero delays while it runs.
//!
//! The engine fails such a chain at its limit, the same under every placement. But each link that crosses between
//! parts takes a round trip to the RTI, so the limit can be minutes away.

use std::time::{Duration, Instant};

use tidewarp_engine::internal::{MAX_MICROSTEPS, Worker};

use crate::Time;
use crate::model::outcome::grouped;

/// A chain is named once it has this many links, and has kept time still for [`PATIENCE`].
const LONG: u32 = 100;
const PATIENCE: Duration = Duration::from_secs(1);

/// One worker's watch.
#[derive(Debug, Default)]
pub(super) struct ChainWatch {
    /// The time of its GVT, and since when.
    stood: Option<(Time, Instant)>,
    named: Option<Time>,
}

impl ChainWatch {
    /// The warning, once for each time at which a chain runs through this worker's entities.
    pub fn look(&mut self, worker: &mut Worker, now: Instant) -> Option<String> {
        let gvt = worker.summary().standing.gvt;
        self.stood.take_if(|(time, _)| *time != gvt.time);
        let &mut (_, since) = self.stood.get_or_insert((gvt.time, now));
        if gvt.microstep < LONG || now < since + PATIENCE || self.named == Some(gvt.time) {
            return None;
        }
        let event = worker.sample()?;
        self.named = Some(gvt.time);
        Some(format!(
            "a chain of zero-delay events keeps time at {}: it is {} long, and {event}; the run fails when it is {} \
             long, so give an event in its cycle a delay if it has no end",
            gvt.time,
            grouped(gvt.microstep.into()),
            grouped(MAX_MICROSTEPS.into())
        ))
    }
}
