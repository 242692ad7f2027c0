//! The real RTI core and real links, with a schedule that the dice decide.

use std::collections::VecDeque;
use std::time::Duration;

use bytes::Bytes;
use tidewarp_engine::Random;
use tidewarp_protocol::link::{Link, Packet};
use tidewarp_protocol::{Call, VERSION};
use tidewarp_rti::federation::{Closed, Config, Effect, Rights, Rti, SessionId};

/// A broken promise, in words.
pub type Checked<T = ()> = Result<T, String>;

const STEP: Duration = Duration::from_micros(200);
const LIVENESS: Duration = Duration::from_secs(1_000_000);

/// What a federate has received and has yet to send.
#[derive(Default)]
pub struct Mail {
    pub inbox: VecDeque<Bytes>,
    outgoing: Vec<u8>,
}

impl Mail {
    pub fn call(&mut self, ticket: u32, call: &Call) {
        call.write(ticket, &mut self.outgoing);
    }
}

/// A federate that can be stepped.
pub trait Member {
    fn step(&mut self, mail: &mut Mail, dice: &mut Random, now: Duration) -> Checked;
    fn is_over(&self) -> bool;
}

/// A federate's connection. Index 0 of each pair is the federate's end, or what travels towards it.
struct Seat {
    mail: Mail,
    ends: [Link; 2],
    wires: [VecDeque<Packet>; 2],
    /// How likely the federate is to act, and each wire to carry.
    speeds: [f64; 3],
    stalled_until: u64,
    dead: bool,
}

impl Seat {
    /// Whatever is on the wires is lost.
    fn reconnect(&mut self) {
        self.wires = Default::default();
        let positions = [self.ends[0].position(), self.ends[1].position()];
        self.ends[0].attach(positions[1]).unwrap();
        self.ends[1].attach(positions[0]).unwrap();
    }

    /// Moves some of the packets that travel towards one end, and returns their frames.
    fn carry(&mut self, to: usize, dice: &mut Random) -> Checked<Vec<Bytes>> {
        let sender = &mut self.ends[1 - to];
        self.wires[to].extend(std::iter::from_fn(|| sender.transmit()));
        let count = dice.below(self.wires[to].len() as u64 + 1).max(dice.below(2)).min(self.wires[to].len() as u64);
        let packets = self.wires[to].drain(..count as usize);
        let frames = packets.filter_map(|packet| self.ends[to].receive(packet).transpose()).collect::<Result<_, _>>();
        self.ends[to].grant(0);
        frames.map_err(|violation| violation.to_string())
    }
}

pub struct Network {
    rti: Rti,
    seats: Vec<Seat>,
    pub steps: u64,
    pub cuts: u64,
    /// The chance of a cut, and of a stall, in each step.
    pub fault_rate: f64,
}

impl Network {
    pub fn new(members: usize, ignore_transients: bool, dice: &mut Random) -> Self {
        let config = Config { ignore_transients, ..Config::default() };
        let mut rti = Rti::new(config);
        let seat = |index| {
            rti.open(SessionId(index as u64), Rights::all());
            let (ends, speeds) =
                ([(); 2].map(|()| Link::new(LIVENESS, Duration::ZERO)), [(); 3].map(|()| dice.uniform(0.1, 1.0)));
            let mut seat = Seat {
                mail: Mail::default(),
                ends,
                wires: Default::default(),
                speeds,
                stalled_until: dice.below(60),
                dead: false,
            };
            seat.reconnect();
            seat.mail.call(0, &Call::Hello { version: VERSION });
            seat
        };
        let seats = (0..members).map(seat).collect();
        Self { rti, seats, steps: 0, cuts: 0, fault_rate: 0.0 }
    }

    /// Lets one federate act, or one wire carry.
    pub fn step(&mut self, members: &mut [&mut dyn Member], dice: &mut Random) -> Checked {
        self.steps += 1;
        let (index, action) = (dice.below(members.len() as u64) as usize, dice.below(3) as usize);
        let (seat, now) = (&mut self.seats[index], STEP * self.steps as u32);
        if dice.chance(self.fault_rate) {
            seat.reconnect();
            self.cuts += 1;
        }
        if dice.chance(self.fault_rate) {
            seat.stalled_until = self.steps + dice.below(300);
        }
        if seat.dead || !dice.chance(seat.speeds[action]) {
            return Ok(());
        }
        match action {
            0 if self.steps < seat.stalled_until || members[index].is_over() => {}
            0 => {
                members[index].step(&mut seat.mail, dice, now)?;
                if !seat.mail.outgoing.is_empty() {
                    seat.ends[0].send(std::mem::take(&mut seat.mail.outgoing).into());
                }
            }
            1 => {
                let frames = seat.carry(0, dice)?;
                seat.mail.inbox.extend(frames);
            }
            _ => {
                self.rti.tick(now);
                for frame in seat.carry(1, dice)? {
                    self.rti.receive(SessionId(index as u64), frame);
                }
                self.flush()?;
            }
        }
        Ok(())
    }

    pub fn kill(&mut self, index: usize) -> Checked {
        self.seats[index].dead = true;
        self.rti.close(SessionId(index as u64), Closed::ProcessGone);
        self.flush()
    }

    pub fn is_dead(&self, index: usize) -> bool {
        self.seats[index].dead
    }

    /// The RTI's own account of a standstill.
    pub fn why(&self, federation: &str) -> String {
        format!("{:#?}", self.rti.why(federation))
    }

    fn flush(&mut self) -> Checked {
        self.rti.drain(|session, bytes| self.seats[session.0 as usize].ends[1].send(Bytes::copy_from_slice(bytes)));
        while let Some(effect) = self.rti.next_effect() {
            if let Effect::Drop { reason, .. } = effect {
                return Err(format!("the RTI dropped a federate: {reason}"));
            }
        }
        Ok(())
    }
}
