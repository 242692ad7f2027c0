//! A square grid of substations, a kilometre apart, whose failures cascade.
//!
//! A substation that trips throws its load onto its neighbours. One that is then overloaded raises an alarm, and trips
//! in its turn unless an order to shed load comes first. The grid knows nothing of how alarms and orders travel.

use serde::{Deserialize, Serialize};
use tidewarp_sdk::model::{Context, Entity, EntityId, Findings, Model, Simulation};
use tidewarp_sdk::{Interval, Time};

use super::FOM;

/// A breaker's time to open. Nothing reaches anyone sooner, so it is the lookahead.
const SWITCHING: Interval = Interval::from_ticks(20_000_000);
/// For how long a substation bears an overload.
const ENDURANCE: Interval = Interval::from_secs(2);
/// After this long, load that was thrown onto a substation has found other ways.
const REROUTING: Interval = Interval::from_secs(30);
/// In megawatts.
const BASE_LOAD: u32 = 100;
/// The means, in seconds, between a substation's own faults, and of a repair.
const BETWEEN_FAULTS: f64 = 3600.0;
const REPAIR: f64 = 180.0;

/// The model's options, which are also its parameters.
#[derive(Debug, Clone, clap::Args, Serialize, Deserialize)]
pub struct Options {
    /// The grid has this many substations on each side
    #[arg(long, value_name = "N", default_value_t = 12, value_parser = clap::value_parser!(u32).range(2..=1000))]
    pub size: u32,
}

/// What happens to a substation.
#[derive(Clone, Serialize, Deserialize)]
pub enum Event {
    /// It fails by itself.
    Fault,
    /// Lightning strikes it.
    Strike,
    /// A neighbour throws this many megawatts onto it.
    Surge(u32),
    /// That load goes again.
    Relief(u32),
    /// An order to shed load has come.
    Shed,
    /// It has borne an overload for as long as it can.
    Protect,
    /// It is back in service.
    Repair,
}

/// The parameters of all three interactions.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Place {
    x: u32,
    y: u32,
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Attributes {
    x: u32,
    y: u32,
    powered: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Substation {
    /// The megawatts that it can take above its base load, and those that it has.
    margin: u32,
    extra: u32,
    /// Since when it has been out, if it is.
    out_since: Option<Time>,
    /// Whether a `Protect` is on its way.
    alarmed: bool,
    outages: u32,
    cascaded: u32,
    orders: u32,
    time_out: Interval,
}

type Cx<'a, 'b> = &'a mut Context<'b, Event, Options>;

fn place(cx: Cx) -> Place {
    let size = cx.params().size;
    Place { x: cx.id() % size, y: cx.id() / size }
}

/// The substation at a place, if the grid reaches that far.
fn at(Place { x, y }: Place, size: u32) -> Option<EntityId> {
    (x < size && y < size).then(|| y * size + x)
}

fn after_about(seconds: f64, event: Event, cx: Cx) {
    let delay = SWITCHING + Interval::from_secs_f64(cx.random().exponential(seconds));
    cx.schedule(cx.id(), delay, event);
}

impl Substation {
    fn is_overloaded(&self) -> bool {
        self.extra > self.margin
    }

    fn publish(&self, cx: Cx) {
        let Place { x, y } = place(cx);
        cx.update_attributes(SWITCHING, &Attributes { x, y, powered: self.out_since.is_none() });
    }

    fn trip(&mut self, cx: Cx) {
        if self.out_since.is_some() {
            return;
        }
        self.out_since = Some(cx.now());
        self.outages += 1;
        self.publish(cx);
        after_about(REPAIR, Event::Repair, cx);

        // A step off the edge wraps to a place far outside the grid.
        let (Place { x, y }, size) = (place(cx), cx.params().size);
        let around = [(x.wrapping_sub(1), y), (x + 1, y), (x, y.wrapping_sub(1)), (x, y + 1)];
        let neighbours: Vec<_> = around.into_iter().filter_map(|(x, y)| at(Place { x, y }, size)).collect();
        let share = (BASE_LOAD + std::mem::take(&mut self.extra)) / neighbours.len() as u32;
        for neighbour in neighbours {
            cx.schedule(neighbour, SWITCHING, Event::Surge(share));
        }
    }

    fn take_load(&mut self, megawatts: u32, cx: Cx) {
        self.extra += megawatts;
        cx.schedule(cx.id(), REROUTING, Event::Relief(megawatts));
        if self.is_overloaded() && !self.alarmed {
            self.alarmed = true;
            let here = place(cx);
            cx.send_interaction("Alarm", SWITCHING, &here);
            cx.schedule(cx.id(), ENDURANCE, Event::Protect);
        }
    }
}

impl Entity<Event, Options> for Substation {
    fn init(&mut self, cx: &mut Context<Event, Options>) {
        self.margin = 15 + cx.random().below(30) as u32;
        after_about(BETWEEN_FAULTS, Event::Fault, cx);
    }

    fn handle(&mut self, event: &Event, cx: &mut Context<Event, Options>) {
        match *event {
            Event::Fault => {
                self.trip(cx);
                after_about(BETWEEN_FAULTS, Event::Fault, cx);
            }
            Event::Strike => self.trip(cx),
            Event::Surge(megawatts) if self.out_since.is_none() => self.take_load(megawatts, cx),
            Event::Surge(_) => {}
            // It may have shed that load already.
            Event::Relief(megawatts) => self.extra = self.extra.saturating_sub(megawatts),
            Event::Shed => {
                self.extra = 0;
                self.orders += 1;
            }
            Event::Protect => {
                self.alarmed = false;
                if self.is_overloaded() {
                    self.cascaded += 1;
                    self.trip(cx);
                }
            }
            Event::Repair => {
                self.time_out += self.out_since.take().map_or(Interval::ZERO, |since| cx.now() - since);
                self.publish(cx);
            }
        }
    }

    fn terminate(&mut self, findings: &mut Findings<Options>) {
        findings.sum("outages", self.outages.into());
        findings.sum("outages_by_cascade", self.cascaded.into());
        findings.sum("orders_received", self.orders.into());
        findings.sum("minutes_to_repair", (self.time_out.as_secs() / 60) as f64);
    }
}

/// Builds the grid, for an hour.
pub fn simulation(options: &Options) -> Simulation<Event, Options> {
    let size = options.size;
    let model = Model::with_params("power", options.clone())
        .entities(size * size, |_| Substation::default())
        .lookahead(SWITCHING)
        .end(Time::from_secs(3600));
    Simulation::from(model)
        .fom_text(FOM.0, FOM.1)
        .objects("Substation", move |id| Some(format!("substation-{}-{}", id % size, id / size)))
        .on_interaction("Lightning", move |place| at(place, size).map(|id| (id, Event::Strike)))
        .on_interaction("ShedOrder", move |place| at(place, size).map(|id| (id, Event::Shed)))
}
