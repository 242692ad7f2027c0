//! A square mesh of network nodes, two kilometres apart, which need power and carry the grid's control messages.
//!
//! Each node draws on the substation at its own place, and serves the four that lie nearest. It takes their alarms hop
//! by hop to the control centre in the middle, and brings the orders back. A node without power runs on its battery,
//! and then drops every packet. The network knows nothing of why substations fail.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};
use tidewarp_sdk::model::{Context, Entity, EntityId, Findings, Model, Simulation};
use tidewarp_sdk::{Interval, Time};

use super::FOM;

/// In kilometres.
const SPACING: u32 = 2;
/// The least time through a node. Nothing reaches anyone sooner, so it is the lookahead.
const HOP: Interval = Interval::from_ticks(10_000_000);
/// The mean of what queueing adds to that, in seconds.
const QUEUEING: f64 = 0.05;

/// The model's options, which are also its parameters.
#[derive(Debug, Clone, clap::Args, Serialize, Deserialize)]
pub struct Options {
    /// The mesh has this many nodes on each side
    #[arg(long, value_name = "N", default_value_t = 6, value_parser = clap::value_parser!(u32).range(1..=1000))]
    pub size: u32,
    /// For how many seconds a node runs without power
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    pub battery: u32,
}

/// Where a substation stands, and the parameters of `Alarm` and `ShedOrder`.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Site {
    x: u32,
    y: u32,
}

impl Site {
    /// The node that serves it, if the mesh reaches that far.
    fn node(self, size: u32) -> Option<EntityId> {
        let (column, row) = (self.x / SPACING, self.y / SPACING);
        (column < size && row < size).then(|| row * size + column)
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Substation {
    x: u32,
    y: u32,
    powered: bool,
}

/// What happens to a node.
#[derive(Clone, Serialize, Deserialize)]
pub enum Event {
    /// Its power comes or goes.
    Mains(bool),
    /// An alarm from this site, on its way to the centre.
    Alarm(Site),
    /// An order for this site, on its way back.
    Order(Site),
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Node {
    /// When its battery is empty, while it has no power.
    dark_from: Option<Time>,
    power_cuts: u32,
    dropped: u32,
    delivered: u32,
}

/// The neighbour of `from` that leads to `to`: along its row first, then along its column.
fn next_hop(from: EntityId, to: EntityId, size: u32) -> EntityId {
    match ((from % size).cmp(&(to % size)), from < to) {
        (Ordering::Less, _) => from + 1,
        (Ordering::Greater, _) => from - 1,
        (Ordering::Equal, true) => from + size,
        (Ordering::Equal, false) => from - size,
    }
}

impl Entity<Event, Options> for Node {
    fn handle(&mut self, event: &Event, cx: &mut Context<Event, Options>) {
        let (me, Options { size, battery }) = (cx.id(), cx.params().clone());
        let centre = size / 2 * size + size / 2;
        let delay = HOP + Interval::from_secs_f64(cx.random().exponential(QUEUEING));
        match *event {
            Event::Mains(true) => self.dark_from = None,
            Event::Mains(false) => {
                self.dark_from = Some(cx.now() + Interval::from_secs(battery.into()));
                self.power_cuts += 1;
            }
            _ if self.dark_from.is_some_and(|dark| cx.now() >= dark) => self.dropped += 1,
            Event::Alarm(site) if me == centre => _ = cx.schedule(me, delay, Event::Order(site)),
            Event::Alarm(_) => _ = cx.schedule(next_hop(me, centre, size), delay, event.clone()),
            Event::Order(site) => match site.node(size).filter(|&node| node != me) {
                Some(node) => _ = cx.schedule(next_hop(me, node, size), delay, event.clone()),
                None => {
                    cx.send_interaction("ShedOrder", delay, &site);
                    self.delivered += 1;
                }
            },
        }
    }

    fn terminate(&mut self, findings: &mut Findings<Options>) {
        findings.sum("power_cuts", self.power_cuts.into());
        findings.sum("packets_dropped", self.dropped.into());
        findings.sum("orders_delivered", self.delivered.into());
    }
}

/// Builds the network, for an hour.
pub fn simulation(options: &Options) -> Simulation<Event, Options> {
    let size = options.size;
    let model = Model::with_params("telecom", options.clone())
        .entities(size * size, |_| Node::default())
        .lookahead(HOP)
        .end(Time::from_secs(3600));
    let supplied = move |_: &str, Substation { x, y, powered }| {
        let node = Site { x, y }.node(size).filter(|_| x % SPACING == 0 && y % SPACING == 0);
        node.map(|node| (node, Event::Mains(powered)))
    };
    Simulation::from(model)
        .fom_text(FOM.0, FOM.1)
        .on_reflection("Substation", supplied)
        .on_interaction("Alarm", move |site: Site| site.node(size).map(|node| (node, Event::Alarm(site))))
}
