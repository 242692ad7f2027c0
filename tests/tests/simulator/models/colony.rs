//! A third model, whose cells are objects that come and go as the other models' messages say.
//!
//! So a rollback in another model undoes creations and deletions that the rest have already heard of.

use serde::{Deserialize, Serialize};
use tidewarp_federates::models::scramble::mix;
use tidewarp_sdk::Interval;
use tidewarp_sdk::model::{Context, Entity, Model, Random, Simulation};

use super::classes::{self, Class};

pub const SUBSCRIPTIONS: [Class; 2] = [Class::Beat, Class::Order];
/// The initial entities that hear the others. One more follows them, which lives and dies as a cell does.
pub const QUEENS: u32 = 3;

const SECOND: Interval = Interval::from_secs(1);

#[derive(Clone, Serialize, Deserialize)]
pub enum Stir {
    Age,
    News(u64),
}

#[derive(Clone, Serialize, Deserialize)]
struct Cell(u64);

impl Entity<Stir> for Cell {
    fn init(&mut self, cx: &mut Context<Stir>) {
        self.0 ^= cx.random().next_u64();
        cx.schedule(cx.id(), SECOND * (self.0 % 3), Stir::Age);
    }

    fn handle(&mut self, stir: &Stir, cx: &mut Context<Stir>) {
        match *stir {
            Stir::News(mark) => self.0 = mix(self.0.rotate_left(1) ^ mark),
            Stir::Age if cx.id() < QUEENS => {
                self.0 = mix(self.0);
                if self.0.is_multiple_of(3) {
                    cx.create(Cell(self.0));
                }
                cx.schedule(cx.id(), SECOND, Stir::Age);
            }
            Stir::Age => {
                self.0 = mix(self.0);
                if self.0 & 4 == 0 {
                    classes::send(cx, Class::Cell, Interval::ZERO, self.0);
                }
                if self.0.is_multiple_of(if cx.id() == QUEENS { 6 } else { 2 }) {
                    classes::retire(cx, Class::Cell);
                } else {
                    cx.schedule(cx.id(), SECOND * (1 + self.0 % 3), Stir::Age);
                }
            }
        }
    }
}

/// The model that `seed` stands for.
pub fn simulation(seed: u64) -> Simulation<Stir> {
    let lookahead = SECOND * (1 + Random::new(seed, 9).below(2));
    let model = Model::new("colony").entities(QUEENS + 1, |_| Cell(0)).creates::<Cell>().lookahead(lookahead);
    let simulation = Simulation::from(model)
        .fom_text("colony.xml", classes::module(&[&[Class::Cell], &SUBSCRIPTIONS[..]].concat()))
        .objects("Cell", |id| Some(Class::Cell.object_of(id)));
    classes::subscribe(simulation, &SUBSCRIPTIONS, QUEENS, Stir::News)
}
