//! A mixed federation. Airports, written as a model, exchange flights under any protocols. A hand-written weather
//! federate closes runways, which cancels departures, and a hand-written observer follows the landings.

pub mod observer;
mod weather;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tidewarp_sdk::model::{CancelHandle, Context, Entity, EntityId, Findings, Model, Simulation};
use tidewarp_sdk::{Interval, Time};

/// `fom/models/airports.xml`, through a link that packaging follows.
const FOM: (&str, &str) = ("airports.xml", include_str!("airports.xml"));

const MINUTE: Interval = Interval::from_secs(60);
/// From the first call to the tower until touchdown. Nothing reaches anyone sooner, so it is the lookahead.
const APPROACH: Interval = Interval::from_secs(20 * 60);
const SEPARATION: Interval = Interval::from_secs(2 * 60);
const REPORT_EVERY: Interval = Interval::from_secs(6 * 3600);

/// The model's options, which are also its parameters.
#[derive(Debug, Clone, clap::Args, Serialize, Deserialize)]
pub struct Options {
    /// How many airports there are
    #[arg(long, value_name = "N", default_value_t = 32, value_parser = clap::value_parser!(u32).range(2..=10_000))]
    pub airports: u32,
    /// How many aircraft each starts with
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u32).range(..=10_000))]
    pub aircraft: u32,
}

/// The events. An aircraft is known by its number.
#[derive(Clone, Serialize, Deserialize)]
pub enum Event {
    /// The aircraft takes off.
    Depart(u32),
    /// It calls the tower of its destination.
    Approach(u32),
    /// It touches down.
    Land(u32),
    /// Nothing departs for this many minutes.
    Close(u16),
    /// The airport updates its object instance.
    Report,
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Landing {
    airport: EntityId,
    aircraft: u32,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct RunwayClosure {
    airport: EntityId,
    minutes: u16,
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Attributes {
    landings: u32,
    parked: usize,
    closed: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Airport {
    /// The scheduled departure of each aircraft on the ground.
    departures: BTreeMap<u32, CancelHandle>,
    closed_until: Time,
    next_landing_slot: Time,
    landings: u32,
    closures: u32,
    cancelled: u32,
    minutes_lost: u64,
}

/// Schedules run on whole minutes, so ties are common.
fn minutes(least: u64, most: u64, cx: &mut Context<Event, Options>) -> Interval {
    MINUTE * (least + cx.random().below(most - least + 1))
}

impl Airport {
    fn schedule_departure(&mut self, aircraft: u32, ready: Interval, cx: &mut Context<Event, Options>) -> Time {
        let delay = ready.max(self.closed_until - cx.now());
        self.departures.insert(aircraft, cx.schedule(cx.id(), delay, Event::Depart(aircraft)));
        cx.now() + delay
    }

    fn close(&mut self, length: Interval, cx: &mut Context<Event, Options>) {
        self.closures += 1;
        self.closed_until = self.closed_until.max(cx.now() + length);
        let mut slot = self.closed_until - cx.now();
        for (aircraft, departure) in self.departures.clone() {
            if departure.time() < self.closed_until && cx.cancel(departure) {
                self.cancelled += 1;
                self.minutes_lost += (self.schedule_departure(aircraft, slot, cx) - departure.time()).as_secs() / 60;
                slot += SEPARATION;
            }
        }
        self.report(cx);
    }

    fn report(&self, cx: &mut Context<Event, Options>) {
        let closed = self.closed_until > cx.now() + APPROACH;
        cx.update_attributes(APPROACH, &Attributes { landings: self.landings, parked: self.departures.len(), closed });
    }
}

impl Entity<Event, Options> for Airport {
    fn init(&mut self, cx: &mut Context<Event, Options>) {
        let fleet = cx.params().aircraft;
        for aircraft in cx.id() * fleet..(cx.id() + 1) * fleet {
            self.schedule_departure(aircraft, minutes(0, 120, cx), cx);
        }
        cx.schedule(cx.id(), Interval::ZERO, Event::Report);
    }

    fn handle(&mut self, event: &Event, cx: &mut Context<Event, Options>) {
        let (me, airports) = (cx.id(), cx.entities());
        match *event {
            Event::Depart(aircraft) => {
                self.departures.remove(&aircraft);
                let destination = (me + 1 + cx.random().below((airports - 1).into()) as u32) % airports;
                let flight = APPROACH + minutes(0, 150, cx);
                cx.schedule(destination, flight, Event::Approach(aircraft));
            }
            Event::Approach(aircraft) => {
                let touchdown = self.next_landing_slot.max(cx.now() + APPROACH);
                self.next_landing_slot = touchdown + SEPARATION;
                cx.schedule(me, touchdown - cx.now(), Event::Land(aircraft));
                cx.send_interaction("Landing", touchdown - cx.now(), &Landing { airport: me, aircraft });
            }
            Event::Land(aircraft) => {
                self.landings += 1;
                self.schedule_departure(aircraft, minutes(30, 90, cx), cx);
            }
            Event::Close(length) => self.close(MINUTE * length.into(), cx),
            Event::Report => {
                self.report(cx);
                cx.schedule(me, REPORT_EVERY, Event::Report);
            }
        }
    }

    fn terminate(&mut self, findings: &mut Findings<Options>) {
        findings.sum("landings", self.landings.into());
        findings.sum("runway_closures", self.closures.into());
        findings.sum("departures_cancelled", self.cancelled.into());
        findings.sum("minutes_lost_to_weather", self.minutes_lost as f64);
    }
}

/// Builds the federation: four weeks of traffic.
pub fn simulation(options: &Options) -> Simulation<Event, Options> {
    let airports = options.airports;
    let model = Model::with_params("airports", options.clone())
        .entities(airports, |_| Airport::default())
        .lookahead(APPROACH)
        .end(Time::from_secs(28 * 24 * 3600));
    Simulation::from(model)
        .sync("btw,conservative")
        .fom_text(FOM.0, FOM.1)
        .objects("Airport", |id| Some(format!("airport-{id}")))
        .on_interaction("RunwayClosure", |closure: RunwayClosure| [(closure.airport, Event::Close(closure.minutes))])
        .companion("weather", move |run| weather::run(run, airports))
        .companion("observer", observer::run)
}
