//! A closed ring of first-come, first-served servers. It shows periodic state saving and a lookahead per link.
//!
//! With K customers and N servers, theory puts each server's utilization at K / (K + N - 1).

use serde::{Deserialize, Serialize};
use tidewarp_sdk::model::{Context, Entity, Findings, Group, Model, Topology};
use tidewarp_sdk::{Interval, Time};

/// Service takes Exp(1) seconds but no less than this, which is the model's lookahead. It raises the mean by 0.12%.
const SHORTEST_SERVICE: Interval = Interval::from_millis(50);

/// The model's options, which are also its parameters.
#[derive(Debug, Clone, clap::Args, Serialize, Deserialize)]
pub struct Options {
    /// How many servers there are
    #[arg(long, value_name = "N", default_value_t = 64, value_parser = clap::value_parser!(u32).range(1..=1 << 24))]
    pub entities: u32,
    /// How many customers each starts with
    #[arg(long, value_name = "P", default_value_t = 2, value_parser = clap::value_parser!(u32).range(..=1 << 20))]
    pub population: u32,
}

/// A customer joins a server's queue.
#[derive(Clone, Serialize, Deserialize)]
pub struct Arrival;

#[derive(Clone, Default, Serialize, Deserialize)]
struct Server {
    /// When it will have served everyone who is here.
    free_at: Time,
    /// All the service that it has given or promised.
    work: Interval,
}

impl Entity<Arrival, Options> for Server {
    fn init(&mut self, cx: &mut Context<Arrival, Options>) {
        for _ in 0..cx.params().population {
            cx.schedule(cx.id(), Interval::ZERO, Arrival);
        }
    }

    /// Nobody can overtake, so a customer's departure is known on arrival, and the next server hears of it early.
    fn handle(&mut self, _: &Arrival, cx: &mut Context<Arrival, Options>) {
        let service = Interval::from_secs_f64(cx.random().exponential(1.0)).max(SHORTEST_SERVICE);
        self.free_at = self.free_at.max(cx.now()) + service;
        self.work += service;
        cx.schedule(cx.neighbours()[0], self.free_at - cx.now(), Arrival);
    }

    fn terminate(&mut self, findings: &mut Findings<Options>) {
        let busy = self.work - (self.free_at - findings.end());
        findings.mean("utilization", busy.as_secs_f64() / findings.end().as_secs_f64());
    }
}

/// Builds the model.
pub fn model(options: &Options) -> Model<Arrival, Options> {
    let servers = options.entities;
    let ring = Topology::graph((0..servers).map(|id| (id, (id + 1) % servers))).lookahead(|_, _| SHORTEST_SERVICE);
    Model::with_params("queues", options.clone())
        .group(Group::periodic(servers, |_| Server::default()))
        .topology(ring)
        .lookahead(SHORTEST_SERVICE)
        .end(Time::from_secs(3000))
}
