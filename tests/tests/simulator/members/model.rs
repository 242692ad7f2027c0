//! A model without its types, so that different ones can stand side by side.

use std::rc::Rc;
use std::sync::Arc;

use tidewarp_engine::internal::{Layout, Policy, Protocol};
use tidewarp_engine::{Event, Time};
use tidewarp_sdk::model::Simulation;

use super::part::{AnyPart, Options, Part, Program};
use crate::Checked;
use crate::models::classes::Class;

#[derive(Debug, Clone, Copy)]
pub struct PartPlan {
    pub workers: u32,
    pub policy: Policy,
}

type Launch = Box<dyn Fn(&Options, Layout, Policy) -> Checked<Box<dyn AnyPart>>>;

pub struct Model {
    pub name: String,
    /// How many of its entities hear other federates.
    pub entities: u32,
    pub end: Time,
    pub subscriptions: &'static [Class],
    /// Those under which it can be split.
    pub protocols: Vec<Protocol>,
    launch: Launch,
}

impl Model {
    pub fn new<E: Event, P: Send + Sync + 'static>(
        simulation: Simulation<E, P>,
        seed: u64,
        end: Time,
        subscriptions: &'static [Class],
    ) -> Self {
        let (model, interface) = simulation.into_parts();
        let (blueprint, modules) = (model.prepare(seed).unwrap(), interface.modules(&[]).unwrap());
        let (name, entities) = (blueprint.name.clone(), blueprint.world.entities);
        let protocols = Protocol::ALL[1..].iter().copied().filter(|&it| blueprint.allows(it).is_ok()).collect();
        let program = Rc::new(Program { blueprint, interface: Arc::new(interface), modules });
        let launch: Launch =
            Box::new(move |options, layout, policy| Ok(Box::new(Part::new(program.clone(), options, layout, policy)?)));
        Self { name, entities, end, subscriptions, protocols, launch }
    }

    /// Its parts, none of which has joined yet.
    pub fn launch(&self, plans: &[PartPlan], options: &Options) -> Checked<Vec<Box<dyn AnyPart>>> {
        let mut parts = Vec::new();
        for (part, plan) in (0..).zip(plans) {
            let layout = Layout { part, parts: plans.len() as u32, workers: plan.workers };
            parts.push((self.launch)(options, layout, plan.policy)?);
        }
        Ok(parts)
    }
}
