//! Cells that divide and die: a linear birth and death process. It shows entities that come and go.
//!
//! With N cells at the start, birth rate B and death rate D, theory expects N exp((B - D) t) of them at time t.

use serde::{Deserialize, Serialize};
use tidewarp_sdk::model::{Context, Entity, Findings, Model, Simulation};
use tidewarp_sdk::{Interval, Time};

use super::number_in;

/// `fom/models/cells.xml`, through a link that packaging follows.
const FOM: (&str, &str) = ("cells.xml", include_str!("cells.xml"));

/// No cell sends to another, so the lookahead only says how late other federates hear of a birth or a death.
const NEWS: Interval = Interval::from_millis(100);

/// The model's options, which are also its parameters.
#[derive(Debug, Clone, clap::Args, Serialize, Deserialize)]
pub struct Options {
    /// How many cells there are at the start
    #[arg(long, value_name = "N", default_value_t = 1000)]
    pub entities: u32,
    /// How often a cell divides, on average, in a second
    #[arg(long, value_name = "B", default_value_t = 1.0, value_parser = number_in(0.0..=1e6))]
    pub birth: f64,
    /// The rate at which a cell dies
    #[arg(long, value_name = "D", default_value_t = 0.9, value_parser = number_in(0.0..=1e6))]
    pub death: f64,
    /// Publish each living cell as an object of class Cell
    #[arg(long)]
    pub publish: bool,
}

/// The events. Each cell has one waiting.
#[derive(Clone, Serialize, Deserialize)]
pub enum Fate {
    /// The cell makes another, and lives on.
    Divide,
    /// It retires.
    Die,
}

#[derive(Clone, Serialize, Deserialize)]
struct Cell {
    generation: u32,
    alive: bool,
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Attributes {
    generation: u32,
}

/// Of two exponential waits the first ends at the sum of their rates, and is each as often as its share of that.
fn await_fate(cx: &mut Context<Fate, Options>) {
    let Options { birth, death, .. } = *cx.params();
    let rate = birth + death;
    if rate > 0.0 {
        let wait = Interval::from_secs_f64(cx.random().exponential(1.0 / rate));
        let fate = if cx.random().chance(birth / rate) { Fate::Divide } else { Fate::Die };
        cx.schedule(cx.id(), wait, fate);
    }
}

impl Entity<Fate, Options> for Cell {
    fn init(&mut self, cx: &mut Context<Fate, Options>) {
        if cx.params().publish {
            cx.update_attributes(NEWS, &Attributes { generation: self.generation });
        }
        await_fate(cx);
    }

    fn handle(&mut self, fate: &Fate, cx: &mut Context<Fate, Options>) {
        match fate {
            Fate::Divide => {
                cx.create(Cell { generation: self.generation + 1, alive: true });
                await_fate(cx);
            }
            Fate::Die => {
                self.alive = false;
                cx.retire();
            }
        }
    }

    fn terminate(&mut self, findings: &mut Findings<Options>) {
        findings.sum("born", f64::from(self.generation > 0));
        findings.sum("alive", f64::from(self.alive));
    }
}

/// Builds the model.
pub fn simulation(options: &Options) -> Simulation<Fate, Options> {
    let model = Model::with_params("cells", options.clone())
        .entities(options.entities, |_| Cell { generation: 0, alive: true })
        .creates::<Cell>()
        .lookahead(NEWS)
        .end(Time::from_secs(20));
    let simulation = Simulation::from(model);
    if options.publish {
        simulation.fom_text(FOM.0, FOM.1).objects("Cell", |id| Some(format!("cell-{id}")))
    } else {
        simulation
    }
}
