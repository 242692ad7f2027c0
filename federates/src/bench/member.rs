//! One federate of a benchmark. The first one keeps the clock, and tells the others when to stop.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use tidewarp_sdk::hla::{
    Builder, Callback, Federate, InteractionClassHandle, LossPolicy, Message, ParameterHandle, Result,
};
use tidewarp_sdk::{Interval, Time};

use super::Work;

/// The lookahead, and the length of each advance.
const STEP: Interval = Interval::from_secs(1);
/// Interactions in one step of `stream`.
pub(super) const BATCH: u64 = 1000;
/// With its count in front, the payload has 64 bytes.
const OCTETS: u32 = 60;
/// Not counted: buffers grow, and the spinners find their pace.
const WARM_UP: Duration = Duration::from_millis(100);

/// What a federate has done.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Tally {
    pub sent: u64,
    pub received: u64,
    /// The first federate's steps after the warm-up, and the time that they took.
    pub steps: u64,
    pub seconds: f64,
}

struct Member {
    federate: Federate,
    work: Work,
    first: bool,
    ping: InteractionClassHandle,
    /// Encoded once, so that the RTI is measured and not the encoding.
    message: Message<ParameterHandle>,
    tally: Tally,
}

/// Joins as number `index` of `count`, and takes part until the first has counted for `length`.
pub(super) fn run(builder: Builder, work: Work, index: u32, count: u32, length: Duration) -> Result<Tally> {
    let name = |index| format!("bench-{index}");
    let builder = builder.name(name(index)).expect((0..count).map(name)).on_loss(LossPolicy::Stop);
    let mut federate =
        builder.fom_text("bench.xml", include_str!("bench.xml")).regulating(STEP).constrained().join()?;
    let first = index == 0;
    if first {
        federate.publish_interaction_class("Stop")?;
    } else {
        federate.subscribe_interaction_class("Stop")?;
    }
    let ping = federate.get_interaction_class_handle("Ping")?;
    federate.publish_interaction_class(ping)?;
    federate.subscribe_interaction_class(ping)?;
    let payload = [&OCTETS.to_be_bytes()[..], &[0; OCTETS as usize]].concat();
    let message = Message::new().set_raw(federate.get_parameter_handle(ping, "Payload")?, payload);
    let mut member = Member { federate, work, first, ping, message, tally: Tally::default() };

    // Time is held until everyone has asked to advance, so after this all have subscribed.
    member.federate.time_advance_request(Time::ZERO + STEP)?;
    member.take_callbacks()?;
    if first {
        member.lead(WARM_UP.min(length))?;
        (member.tally.steps, member.tally.seconds) = member.lead(length)?;
        let stop = Message::new().at(member.federate.query_logical_time() + STEP);
        member.federate.send_interaction("Stop", &stop)?;
    } else {
        while member.step()? {}
    }
    member.federate.resign()?;
    Ok(member.tally)
}

impl Member {
    /// Steps for `length`, and returns how often and for how long exactly.
    fn lead(&mut self, length: Duration) -> Result<(u64, f64)> {
        let (start, mut steps) = (Instant::now(), 0);
        while steps == 0 || start.elapsed() < length {
            self.step()?;
            steps += 1;
        }
        Ok((steps, start.elapsed().as_secs_f64()))
    }

    /// Sends and advances once, and says whether to go on.
    fn step(&mut self) -> Result<bool> {
        let next = self.federate.query_logical_time() + STEP;
        let sends = match self.work {
            Work::Stream if self.first => BATCH,
            // The first serves, and the other only answers.
            Work::PingPong => u64::from(self.first || self.tally.received > 0),
            _ => 0,
        };
        self.message = std::mem::take(&mut self.message).at(next);
        for _ in 0..sends {
            self.federate.send_interaction(self.ping, &self.message)?;
        }
        self.tally.sent += sends;
        match self.work {
            Work::PingPong => self.federate.next_message_request(Time::NEVER)?,
            _ => self.federate.time_advance_request(next)?,
        }
        self.take_callbacks()
    }

    /// Takes all up to the grant, and says whether no `Stop` was among it.
    fn take_callbacks(&mut self) -> Result<bool> {
        let mut go_on = true;
        while let Some(callback) = self.federate.next_before_grant()? {
            match callback {
                Callback::ReceiveInteraction(interaction) if interaction.class() == self.ping => {
                    self.tally.received += 1
                }
                Callback::ReceiveInteraction(_) => go_on = false,
                _ => {}
            }
        }
        Ok(go_on)
    }
}
