//! How far ahead a part asks to be told its LBTS.
//!
//! Whatever LBTS a part has been told, nobody can join, command, pause or stop it before. So it asks only for about
//! what it will use in the next moment, judged by its recent speed, and never finds itself waiting for that.

use std::time::Duration;

use tidewarp_protocol::Tag;

use crate::{Interval, Time};

/// Speed is judged over this long, and a stride lasts about four such periods.
const PERIOD: Duration = Duration::from_millis(25);

/// What keeps a part from going faster.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Brake {
    /// It has events to run.
    Work,
    /// It waits for an LBTS that others hold back.
    Others,
    /// It waits for nothing but `until`.
    Request,
}

#[derive(Debug)]
pub(super) struct LbtsRequest {
    until: Tag,
    /// How far `until` is put ahead of GVT.
    stride: Interval,
    /// Two lookaheads: a time bucket always fits.
    least: Interval,
    /// When the stride was last fitted, and GVT then.
    fitted_at: Duration,
    fitted_gvt: Time,
}

impl LbtsRequest {
    pub fn new(lookahead: Interval, start: Time) -> Self {
        let least = (lookahead * 2).max(Interval::from_ticks(2));
        Self { until: Tag::at(start).after(least), stride: least, least, fitted_at: Duration::ZERO, fitted_gvt: start }
    }

    /// The most that it asks to be told. It never falls.
    pub fn until(&self) -> Tag {
        self.until
    }

    /// Moves `until` on as GVT nears it.
    pub fn follow(&mut self, gvt: Time, brake: Brake, now: Duration) {
        let (elapsed, blocked) = (now.saturating_sub(self.fitted_at), brake == Brake::Request);
        if blocked {
            self.stride = self.stride * 4;
        } else if elapsed >= PERIOD {
            // A wait counts as one period however long it is. Else, on slow links, parts that wait for each other's
            // limits would take that for their speed, and draw their limits ever closer.
            let periods = if brake == Brake::Others { 1 } else { (elapsed.as_micros() / PERIOD.as_micros()) as u64 };
            let used = (gvt - self.fitted_gvt).ticks() / periods;
            // It shrinks by steps, so that one slow period does not make the part wait in the next.
            let shrunk = Interval::from_ticks(self.stride.ticks() / 4);
            self.stride = (Interval::from_ticks(used) * 4).max(shrunk).max(self.least);
            (self.fitted_at, self.fitted_gvt) = (now, gvt);
        }
        // Halfway through the stride, so that the answer is there before it is needed.
        if blocked || gvt + Interval::from_ticks(self.stride.ticks() / 2) >= self.until.time {
            self.until = self.until.max(Tag::at(gvt).after(self.stride));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_on_slow_links_gain_speed() {
        let mut requests: Vec<_> =
            (1..=8).map(|part| LbtsRequest::new(Interval::from_ticks(part), Time::ZERO)).collect();
        let mut lbts = Tag::ZERO;
        for round_trip in 1..=30 {
            lbts = requests.iter().map(|request| request.until).min().unwrap();
            let blocked = requests.iter().position(|request| request.until == lbts);
            for (part, request) in requests.iter_mut().enumerate() {
                let brake = if Some(part) == blocked { Brake::Request } else { Brake::Others };
                request.follow(lbts.time, brake, Duration::from_secs(round_trip));
            }
        }
        assert!(lbts.time.ticks() > 1_000_000, "{lbts:?}");
    }
}
