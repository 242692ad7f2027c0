//! A second model, unlike the medley in its events, parameters and FOM. It is mostly idle until others wake it.

use serde::{Deserialize, Serialize};
use tidewarp_federates::models::scramble::mix;
use tidewarp_sdk::Interval;
use tidewarp_sdk::model::{Context, Entity, Model, Random, Simulation};

use super::classes::{self, Class};

pub const SUBSCRIPTIONS: [Class; 4] = [Class::Beat, Class::Player, Class::Nudge, Class::Tank];

#[derive(Clone, Serialize, Deserialize)]
pub enum Business {
    /// The depot's own, regular count of its stock.
    Count,
    /// Goods from another depot.
    Goods(u64),
    News(u64),
}

pub struct Habits {
    between_counts: Interval,
}

#[derive(Clone, Serialize, Deserialize)]
struct Depot {
    stock: u64,
}

impl Entity<Business, Habits> for Depot {
    fn init(&mut self, cx: &mut Context<Business, Habits>) {
        self.stock = cx.random().next_u64();
        cx.schedule(cx.id(), Interval::from_secs(self.stock % 3), Business::Count);
    }

    fn handle(&mut self, business: &Business, cx: &mut Context<Business, Habits>) {
        match *business {
            Business::Count => {
                self.stock = mix(self.stock ^ cx.now().ticks());
                classes::send(cx, Class::Depot, Interval::ZERO, self.stock);
                cx.schedule(cx.id(), cx.params().between_counts, Business::Count);
            }
            Business::Goods(amount) | Business::News(amount) => {
                self.stock = mix(self.stock.rotate_left(1) ^ amount);
                let other = (self.stock >> 32) as u32 % cx.entities();
                // Fewer than one effect for each cause, so that the talk between the models stays bounded.
                match self.stock % 8 {
                    0 | 1 => _ = cx.schedule(other, cx.lookahead(), Business::Goods(self.stock)),
                    2 | 3 => classes::send(cx, Class::Order, Interval::from_secs(self.stock >> 63), self.stock),
                    _ => {}
                }
            }
        }
    }
}

/// The model that `seed` stands for.
pub fn simulation(seed: u64) -> Simulation<Business, Habits> {
    let mut dice = Random::new(seed, 8);
    let entities = 2 + dice.below(4) as u32;
    let model = Model::with_params("depots", Habits { between_counts: Interval::from_secs(3 + dice.below(8)) })
        .entities(entities, |_| Depot { stock: 0 })
        .lookahead(Interval::from_secs(dice.below(3)));
    let simulation = Simulation::from(model)
        .fom_text("depots.xml", classes::module(&[&[Class::Order, Class::Depot], &SUBSCRIPTIONS[..]].concat()))
        .objects("Depot", |id| Some(Class::Depot.object_of(id)));
    classes::subscribe(simulation, &SUBSCRIPTIONS, entities, Business::News)
}
