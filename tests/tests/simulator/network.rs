//! The real RTI core and real links, with a schedule that the dice decide.

use std::collections::{BTreeMap, VecDeque};
use std::path::PathBuf;
use std::time::Duration;

use bytes::Bytes;
use tidewarp_engine::{Random, Time};
use tidewarp_protocol::link::{Link, Packet};
use tidewarp_protocol::status::Wait;
use tidewarp_protocol::{Call, FederationOptions, Notice, Steering, VERSION};
use tidewarp_rti::federation::{Closed, Config, Effect, Rights, Rti, SessionId};

use crate::{Checked, text};

pub const FEDERATION: &str = "trial";
/// The label of the federation's save.
const LABEL: &str = "whole";
const STEP: Duration = Duration::from_micros(200);
const LIVENESS: Duration = Duration::from_secs(1_000_000);

/// What a federate has received and has yet to send.
#[derive(Default)]
pub struct Mail {
    inbox: VecDeque<Bytes>,
    outgoing: Vec<u8>,
}

impl Mail {
    pub fn call(&mut self, ticket: u32, call: &Call) {
        call.write(ticket, &mut self.outgoing);
    }

    /// The notices of up to this many frames.
    pub fn take(&mut self, frames: usize) -> Checked<Vec<Notice>> {
        let frames = self.inbox.drain(..frames.min(self.inbox.len()));
        frames.flat_map(Notice::read_all).collect::<Result<_, _>>().map_err(text)
    }
}

/// Whether the federation has stopped because of [`Network::kill`].
pub fn is_dismissal_for_a_kill(notice: &Notice) -> bool {
    matches!(notice, Notice::Dismissed { exception } if exception.message.contains("without resigning"))
}

/// What a federate would do if nothing more reached it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Posture {
    Busy,
    /// It waits until nothing more can come at this time.
    WaitsToPass(Time),
    /// It waits for the RTI to do something else.
    Waits,
    /// It waits for nothing that the RTI could know of.
    Rests,
    Over,
}

/// A federate that can be stepped.
pub trait Member {
    fn name(&self) -> &str;

    /// The model of which it is a part.
    fn model(&self) -> Option<&str> {
        None
    }

    fn step(&mut self, mail: &mut Mail, dice: &mut Random, now: Duration) -> Checked;

    fn posture(&self) -> Posture;

    /// A time before which it has promised to send nothing.
    fn floor(&self) -> Time;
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

    /// Whether no frame is on its way, in either direction.
    fn is_quiet(&self) -> bool {
        let carries = |wire: &VecDeque<Packet>| wire.iter().any(|packet| matches!(packet, Packet::Data { .. }));
        self.ends.iter().all(|end| end.backlog() == 0) && !self.wires.iter().any(carries)
    }

    /// Moves some of the packets that travel towards one end, and returns their frames.
    fn carry(&mut self, to: usize, dice: &mut Random) -> Checked<Vec<Bytes>> {
        let sender = &mut self.ends[1 - to];
        self.wires[to].extend(std::iter::from_fn(|| sender.transmit()));
        let count = dice.below(self.wires[to].len() as u64 + 1).max(dice.below(2)).min(self.wires[to].len() as u64);
        let packets = self.wires[to].drain(..count as usize);
        let frames = packets.filter_map(|packet| self.ends[to].receive(packet).transpose()).collect::<Result<_, _>>();
        self.ends[to].grant(0);
        frames.map_err(text)
    }
}

/// The RTI's save folder.
pub type Files = BTreeMap<PathBuf, Vec<u8>>;

pub struct Network {
    rti: Rti,
    pub files: Files,
    seats: Vec<Seat>,
    pub steps: u64,
    pub cuts: u64,
    /// The chance of a cut, and of a stall, in each step.
    fault_rate: f64,
    /// The federate that neither acts nor reads for now.
    pub sleeper: Option<usize>,
}

impl Network {
    pub fn new(members: usize, config: Config, fault_rate: f64, dice: &mut Random) -> Self {
        // They join in random order: all at once, or far enough apart for one to set up before the next comes.
        let last_start = *dice.choose(&[1, 60, 200 * members as u64]).unwrap();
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
                stalled_until: dice.below(last_start),
                dead: false,
            };
            seat.reconnect();
            seat.mail.call(0, &Call::Hello { version: VERSION });
            seat
        };
        let seats = (0..members).map(seat).collect();
        Self { rti, files: Files::new(), seats, steps: 0, cuts: 0, fault_rate, sleeper: None }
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
            0 if self.steps < seat.stalled_until || self.sleeper == Some(index) => {}
            0 if members[index].posture() == Posture::Over => {}
            0 => {
                let member = &mut members[index];
                member.step(&mut seat.mail, dice, now).map_err(|why| format!("{}: {why}", member.name()))?;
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

    /// Asks for a save as an operator would. The RTI refuses a time that somebody has passed.
    pub fn ask_for_save(&mut self, time: Time) -> Checked<bool> {
        let steering = Steering::Save { label: LABEL.into(), time: Some(time) };
        let answer = self.rti.operate(&Rights::all(), Call::Steer { federation: FEDERATION.into(), steering });
        self.flush().map(|()| answer.is_ok())
    }

    /// Creates the federation as `rti restore` would, so that it goes on from the save among `files`.
    pub fn await_restore(&mut self, files: &Files) -> Checked {
        self.files = files.clone();
        let options = FederationOptions { restore: Some(LABEL.into()), ..Default::default() };
        let create = Call::Create { federation: FEDERATION.into(), modules: Vec::new(), options };
        self.rti.operate(&Rights::all(), create).map_err(text)?;
        self.flush()
    }

    /// Whether everyone has left or is dead.
    pub fn is_deserted(&self, members: &[&mut dyn Member]) -> bool {
        self.seats.iter().zip(members).all(|(seat, member)| seat.dead || member.posture() == Posture::Over)
    }

    /// Whether nothing more can happen unless the sleeper wakes.
    pub fn stands_still(&self, members: &[&mut dyn Member]) -> bool {
        self.seats.iter().zip(members).enumerate().all(|(index, (seat, member))| {
            let would_act = match member.posture() {
                Posture::Over => false,
                posture => posture == Posture::Busy || !seat.mail.inbox.is_empty(),
            };
            seat.dead || (seat.is_quiet() && (!would_act || self.sleeper == Some(index)))
        })
    }

    /// The RTI's own account of a standstill. Before the first join and after the last resignation there is none.
    pub fn why(&self) -> Vec<Wait> {
        self.rti.why(FEDERATION).unwrap_or_default()
    }

    fn flush(&mut self) -> Checked {
        while let Some(effect) = self.rti.next_effect() {
            match effect {
                Effect::Drop { reason, .. } => return Err(format!("the RTI dropped a federate: {reason}")),
                // The core contains its own panics.
                Effect::Log { text, .. } if text.contains("internal error") => return Err(text),
                Effect::Store(job) => self.rti.stored(job.run_in_memory(&mut self.files)),
                _ => {}
            }
        }
        self.rti.drain(|session, bytes| self.seats[session.0 as usize].ends[1].send(Bytes::copy_from_slice(bytes)));
        Ok(())
    }
}
