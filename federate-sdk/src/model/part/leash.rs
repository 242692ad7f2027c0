//! How far ahead a part asks to be told its LBTS.
//!
//! Whatever LBTS a part has been told, nobody can join, command, pause or stop it before. So it asks only for about
//! what it will use in the next moment, judged by its recent speed, and never finds itself waiting for that.

use std::time::Duration;

use tidewarp_protocol::Tag;

use crate::{Interval, Time};

const PERIOD: Duration = Duration::from_millis(25);

#[derive(Debug)]
pub(super) struct Leash {
    pub until: Tag,
    stride: Interval,
    /// Two lookaheads: a time bucket always fits.
    least: Interval,
    /// When the stride was last set, and GVT then.
    mark: (Duration, Time),
}

impl Leash {
    pub fn new(lookahead: Interval, start: Time) -> Self {
        let least = (lookahead * 2).max(Interval::from_ticks(2));
        Self { until: Tag::at(start).after(least), stride: least, least, mark: (Duration::ZERO, start) }
    }

    /// Lets `until` out as GVT nears it. `blocked` says that the part waits for nothing but `until`.
    pub fn follow(&mut self, gvt: Time, blocked: bool, now: Duration) {
        let elapsed = now.saturating_sub(self.mark.0);
        if blocked {
            self.stride = self.stride * 4;
        } else if elapsed >= PERIOD {
            let used = (gvt - self.mark.1).ticks() / (elapsed.as_micros() / PERIOD.as_micros()) as u64;
            self.stride =
                (Interval::from_ticks(used) * 4).max(Interval::from_ticks(self.stride.ticks() / 4)).max(self.least);
            self.mark = (now, gvt);
        }
        if blocked || gvt + Interval::from_ticks(self.stride.ticks() / 2) >= self.until.time {
            self.until = self.until.max(Tag::at(gvt).after(self.stride));
        }
    }
}
