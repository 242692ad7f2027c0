//! One answer: what two runs of a scenario must have in common.

use tidewarp_engine::Time;
use tidewarp_engine::internal::{Ending, Line, Stream};

use super::journal::Heard;
use super::same;
use crate::Checked;

/// What all parts of a model have committed.
#[derive(Default)]
pub struct Committed {
    pub model: String,
    pub ending: Ending,
    /// Its trace and its output, in event order.
    pub lines: Vec<Line>,
}

impl Committed {
    /// What a user would read: each line, and where it goes.
    fn files(&self) -> Vec<(Stream, &str)> {
        self.lines.iter().map(|line| (line.stream, &*line.text)).collect()
    }
}

/// What a plain federate has received.
pub struct History {
    pub federate: &'static str,
    pub heard: Vec<Heard>,
}

#[derive(Default)]
pub struct Answer {
    pub models: Vec<Committed>,
    pub histories: Vec<History>,
}

impl Answer {
    /// Drops what a run that is restored at `time` does not repeat.
    pub fn forget_before(&mut self, time: Time) {
        self.models.iter_mut().for_each(|model| model.lines.retain(|line| line.order.0.tag().time >= time));
        self.histories.iter_mut().for_each(|history| history.heard.retain(|heard| heard.time >= time));
    }

    pub fn check_against(&self, expected: &Self) -> Checked {
        for (got, expected) in self.models.iter().zip(&expected.models) {
            same(&format!("{} committed other events", got.model), &got.files(), &expected.files())?;
            let [ending, expected] = [got, expected].map(|it| {
                let Ending { digest, totals, counts, events_left } = &it.ending;
                (digest, totals, counts.committed, events_left)
            });
            same(&format!("{} ended otherwise", got.model), &[ending], &[expected])?;
        }
        for (got, expected) in self.histories.iter().zip(&expected.histories) {
            same(&format!("{} has another history", got.federate), &got.heard, &expected.heard)?;
        }
        Ok(())
    }
}
