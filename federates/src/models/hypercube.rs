//! The 128-node hypercube of Steinman's Breathing Time Warp paper. It shows incremental state saving, lazy
//! re-evaluation and cancellation.
//!
//! Each node sends 20 requests of 1 MB to random nodes, and 20 more once all are answered. A request takes a second of
//! computing. Messages are stored and forwarded along the lowest dimension in which they are still off, and wait for
//! each link by priority. A node learns of a message only once it has been sent, so the lookahead is a mere 200 us.
//!
//! Crazy Cancel is a trap for optimists. Every second each node schedules a change of bandwidth in the other half of
//! the cube, and cancels it at the last moment. A node that runs the change anyway passes it on to 20 others.

use serde::{Deserialize, Serialize};
use tidewarp_sdk::model::rollback::{Journals, PriorityQueue, Queue, Value};
use tidewarp_sdk::model::{CancelHandle, Context, Entity, EntityId, Findings, Group, Incremental, Model};
use tidewarp_sdk::{Interval, Time};

use super::grain;

const DIMENSIONS: usize = 7;
const NODES: u32 = 1 << DIMENSIONS;
const FAN_OUT: u32 = 20;
const PRIORITIES: u64 = 3;
const SECOND: Interval = Interval::from_secs(1);
const SEND_LATENCY: Interval = Interval::from_ticks(100_000);
const RECEIVE_LATENCY: Interval = Interval::from_ticks(200_000);

/// The model's options, which are also its parameters.
#[derive(Debug, Clone, clap::Args, Serialize, Deserialize)]
pub struct Options {
    /// Schedule and cancel events that explode if they are run too early
    #[arg(long)]
    pub crazy_cancel: bool,
    /// Busy work in each event
    #[arg(long, value_name = "MICROSECONDS", default_value_t = 0)]
    pub grain: u32,
}

/// A request or its answer.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Packet {
    from: EntityId,
    to: EntityId,
    priority: u8,
    is_answer: bool,
}

/// The events.
#[derive(Clone, Serialize, Deserialize)]
pub enum Event {
    /// The node sends its round of requests.
    FanOut,
    /// A packet queues for the link of this dimension.
    Forward(usize, Packet),
    /// That link has sent its packet.
    Sent(usize),
    /// A packet has reached its node.
    Deliver(Packet),
    /// The first waiting request is computed.
    Computed,
    /// The node lays its trap.
    CrazyCancel,
    /// It takes the trap away.
    Cancel(CancelHandle),
    /// The trap.
    ChangeBandwidth,
}

impl Event {
    /// The event that takes `packet` on from `node`.
    fn route(packet: Packet, node: EntityId) -> Self {
        match node ^ packet.to {
            0 => Self::Deliver(packet),
            off => Self::Forward(off.trailing_zeros() as usize, packet),
        }
    }

    /// The only piece of a node that it touches: a link, the application, or nothing. `None` if it touches all.
    fn piece(&self) -> Option<usize> {
        match self {
            Self::Forward(link, _) | Self::Sent(link) => Some(*link),
            Self::FanOut | Self::Deliver(_) | Self::Computed => Some(DIMENSIONS),
            Self::CrazyCancel | Self::Cancel(_) => Some(DIMENSIONS + 1),
            Self::ChangeBandwidth => None,
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
struct Link {
    sending: Value<Option<Packet>>,
    waiting: PriorityQueue<u8, Packet>,
    sent: Value<u64>,
}

#[derive(Serialize, Deserialize)]
struct Node {
    links: [Link; DIMENSIONS],
    /// How long a packet takes on a link.
    transfer: Value<Interval>,
    requests: Queue<Packet>,
    unanswered: Value<u32>,
    rounds: Value<u64>,
}

impl Incremental for Node {
    fn journals(&mut self, journals: &mut Journals) {
        for link in &mut self.links {
            journals.add(&mut link.sending).add(&mut link.waiting).add(&mut link.sent);
        }
        journals.add(&mut self.transfer).add(&mut self.requests).add(&mut self.unanswered).add(&mut self.rounds);
    }
}

fn another_node(cx: &mut Context<Event, Options>) -> EntityId {
    cx.id() ^ (1 + cx.random().below(u64::from(NODES) - 1) as u32)
}

fn within_a_second(cx: &mut Context<Event, Options>) -> Interval {
    Interval::from_ticks(cx.random().below(SECOND.ticks()))
}

impl Node {
    fn send_next(&mut self, dimension: usize, cx: &mut Context<Event, Options>) {
        let link = &mut self.links[dimension];
        link.sending.set(link.waiting.pop().map(|(_, packet)| packet));
        if link.sending.is_some() {
            cx.schedule(cx.id(), SEND_LATENCY + *self.transfer, Event::Sent(dimension));
        }
    }

    fn deliver(&mut self, packet: Packet, cx: &mut Context<Event, Options>) {
        if !packet.is_answer {
            self.requests.push_back(packet);
            if self.requests.len() == 1 {
                cx.schedule(cx.id(), SECOND, Event::Computed);
            }
            return;
        }
        self.unanswered.set(self.unanswered.wrapping_sub(1));
        if *self.unanswered == 0 {
            self.rounds.update(|rounds| *rounds += 1);
            cx.schedule(cx.id(), Interval::ZERO, Event::FanOut);
        }
    }

    fn answer(&mut self, cx: &mut Context<Event, Options>) {
        if let Some(request) = self.requests.pop_front() {
            let answer = Packet { from: request.to, to: request.from, is_answer: true, ..request };
            cx.schedule(cx.id(), Interval::ZERO, Event::route(answer, cx.id()));
        }
        if !self.requests.is_empty() {
            cx.schedule(cx.id(), SECOND, Event::Computed);
        }
    }
}

impl Entity<Event, Options> for Node {
    fn init(&mut self, cx: &mut Context<Event, Options>) {
        let (start, first_trap) = (within_a_second(cx), within_a_second(cx));
        cx.schedule(cx.id(), start, Event::FanOut);
        if cx.params().crazy_cancel {
            cx.schedule(cx.id(), first_trap, Event::CrazyCancel);
        }
    }

    fn handle(&mut self, event: &Event, cx: &mut Context<Event, Options>) {
        grain::work(cx.params().grain);
        let me = cx.id();
        match *event {
            Event::FanOut => {
                self.unanswered.set(FAN_OUT);
                for _ in 0..FAN_OUT {
                    let (to, priority) = (another_node(cx), cx.random().below(PRIORITIES) as u8);
                    cx.schedule(
                        me,
                        Interval::ZERO,
                        Event::route(Packet { from: me, to, priority, is_answer: false }, me),
                    );
                }
            }
            Event::Forward(dimension, packet) => {
                self.links[dimension].waiting.push(packet.priority, packet);
                if self.links[dimension].sending.is_none() {
                    self.send_next(dimension, cx);
                }
            }
            Event::Sent(dimension) => {
                let (link, next) = (&mut self.links[dimension], me ^ (1 << dimension));
                if let Some(packet) = *link.sending {
                    link.sent.update(|sent| *sent += 1);
                    cx.schedule(next, RECEIVE_LATENCY, Event::route(packet, next));
                }
                self.send_next(dimension, cx);
            }
            Event::Deliver(packet) => self.deliver(packet, cx),
            Event::Computed => self.answer(cx),
            Event::CrazyCancel => {
                let trap = cx.schedule(me ^ (NODES / 2), SECOND, Event::ChangeBandwidth);
                cx.schedule(me, SECOND - RECEIVE_LATENCY, Event::Cancel(trap));
                cx.schedule(me, SECOND, Event::CrazyCancel);
            }
            Event::Cancel(trap) => _ = cx.cancel(trap),
            Event::ChangeBandwidth => {
                self.transfer.set(Interval::from_millis(500) + within_a_second(cx));
                for _ in 0..FAN_OUT {
                    let (to, delay) = (another_node(cx), RECEIVE_LATENCY + within_a_second(cx));
                    cx.schedule(to, delay, Event::ChangeBandwidth);
                }
            }
        }
    }

    fn unaffected(event: &Event, straggler: &Event) -> bool {
        event.piece().zip(straggler.piece()).is_some_and(|(ours, theirs)| ours != theirs)
    }

    fn terminate(&mut self, findings: &mut Findings<Options>) {
        findings.sum("rounds", *self.rounds as f64);
        findings.sum("hops", self.links.iter().map(|link| *link.sent as f64).sum());
    }
}

/// Builds the model. Placement by block gives each federate a subcube, as in the paper.
pub fn model(options: &Options) -> Model<Event, Options> {
    let node = |_| {
        let (links, requests, unanswered, rounds) = Default::default();
        Node { links, transfer: Value::new(SECOND), requests, unanswered, rounds }
    };
    Model::with_params("hypercube", options.clone())
        .group(Group::incremental(NODES, node))
        .lookahead(RECEIVE_LATENCY)
        .end(Time::from_secs(60))
}
