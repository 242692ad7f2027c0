//! A model together with what it exchanges with other federates.
//!
//! The user's types end here: the rest of the SDK sees an [`AnySimulation`], and is compiled once for all models.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use serde::de::{DeserializeOwned, IgnoredAny};
use tidewarp_engine::internal::{Blueprint, Failure, Protocol, SharedEvent};
use tidewarp_engine::{EntityId, Event, Model};
use tidewarp_fom::{Fom, Value};
use tidewarp_protocol::Module;

use super::error::RunError;
use super::probe;
use crate::{Time, hla};

/// Turns the values of an interaction, or an object's name and values, into events.
pub(super) type ToEvents = Arc<dyn Fn(&str, Value) -> serde_json::Result<Vec<(EntityId, SharedEvent)>> + Send + Sync>;
/// Gives the name of an entity's object, if it has one.
type Naming = Arc<dyn Fn(EntityId) -> Option<String> + Send + Sync>;
/// A companion's program.
pub(super) type Main = Box<dyn Fn(&mut Companion) -> hla::Result<()> + Send + Sync>;

/// What a model publishes and subscribes.
#[derive(Clone, Default)]
pub struct Interface {
    /// FOM modules, each as its name and text.
    modules: Vec<(String, String)>,
    /// This and the rest pair a class's name with the user's function for it.
    pub(super) interactions: Vec<(String, ToEvents)>,
    pub(super) reflections: Vec<(String, ToEvents)>,
    pub(super) removals: Vec<(String, ToEvents)>,
    pub(super) objects: Vec<(String, Naming)>,
}

impl Interface {
    /// The modules that a part brings: the steering classes, the model's own, and the user's `files`. They are merged
    /// once here, so that a conflict is found before any process starts.
    pub fn modules(&self, files: &[PathBuf]) -> Result<Vec<Module>, RunError> {
        let mut modules = vec![Module::parse(probe::MODULE.0, probe::MODULE.1).map_err(RunError::failed)?];
        for (name, text) in &self.modules {
            modules.push(Module::parse(name, text).map_err(RunError::failed)?);
        }
        for file in files {
            modules.push(Module::read(file).map_err(RunError::failed)?);
        }
        Fom::from_modules(&modules).map_err(RunError::failed)?;
        Ok(modules)
    }

    /// The same, but these entities have no objects.
    pub fn without_objects_of(&self, entities: BTreeSet<EntityId>) -> Self {
        let (mut interface, entities) = (self.clone(), Arc::new(entities));
        for (_, naming) in &mut interface.objects {
            let (name, entities) = (naming.clone(), entities.clone());
            *naming = Arc::new(move |entity| if entities.contains(&entity) { None } else { name(entity) });
        }
        interface
    }

    pub(super) fn subscribes(&self) -> bool {
        self.interactions.len() + self.reflections.len() + self.removals.len() > 0
    }
}

/// A [`Model`] with its FOM, its subscriptions and the federates that it works with. They need know nothing of the
/// engine: unless they ask for more, they get only committed messages, and in one order under every protocol and placement.
///
/// Values pass by name between a FOM's members and the fields of a serde type. A message in timestamp order becomes
/// events at its timestamp. One in receive order becomes events at the earliest time that is safe when it comes,
/// which differs from run to run.
#[must_use]
pub struct Simulation<E, P = ()> {
    model: Model<E, P>,
    interface: Interface,
    companions: Vec<(String, Main)>,
    sync: String,
}

/// A [`Simulation`], whatever its types.
pub(super) struct AnySimulation {
    pub name: String,
    /// Checks the model, given the run's seed.
    pub prepare: Box<dyn FnOnce(u64) -> Result<Blueprint, Failure>>,
    pub interface: Interface,
    pub companions: Vec<(String, Main)>,
    pub sync: String,
}

impl<E: Event, P> From<Model<E, P>> for Simulation<E, P> {
    fn from(model: Model<E, P>) -> Self {
        let interface = Interface::default();
        Self { model, interface, companions: Vec::new(), sync: Protocol::Sequential.name().into() }
    }
}

impl<E: Event, P> Simulation<E, P> {
    /// Brings a FOM module from its text, as `include_str!` gives it. Errors call it `name`.
    pub fn fom_text(mut self, name: &str, text: impl Into<String>) -> Self {
        self.interface.modules.push((name.into(), text.into()));
        self
    }

    /// Subscribes to an interaction class. `events` turns each interaction's parameters into events, each with its
    /// entity. Every part calls it, so it may depend on nothing else.
    pub fn on_interaction<T: DeserializeOwned, I: IntoIterator<Item = (EntityId, E)>>(
        mut self,
        class: &str,
        events: impl Fn(T) -> I + Send + Sync + 'static,
    ) -> Self {
        self.interface.interactions.push((class.into(), to_events(move |_, parameters| events(parameters))));
        self
    }

    /// Subscribes to an object class. `events` gets the object's name and the attributes of one update; give `T` an
    /// `Option` for each attribute that an update may leave out.
    pub fn on_reflection<T: DeserializeOwned, I: IntoIterator<Item = (EntityId, E)>>(
        mut self,
        class: &str,
        events: impl Fn(&str, T) -> I + Send + Sync + 'static,
    ) -> Self {
        self.interface.reflections.push((class.into(), to_events(events)));
        self
    }

    /// Subscribes to an object class. `events` gets the name of each object that is deleted.
    pub fn on_removal<I: IntoIterator<Item = (EntityId, E)>>(
        mut self,
        class: &str,
        events: impl Fn(&str) -> I + Send + Sync + 'static,
    ) -> Self {
        self.interface.removals.push((class.into(), to_events(move |name, _: IgnoredAny| events(name))));
        self
    }

    /// Registers an instance of an object class for each entity to which `name` gives a name. The entity updates it
    /// with [`Context::update_attributes`](super::Context::update_attributes).
    ///
    /// A created entity's object is registered one lookahead after the creation, and any entity's is deleted one
    /// lookahead after it retires.
    pub fn objects(mut self, class: &str, name: impl Fn(EntityId) -> Option<String> + Send + Sync + 'static) -> Self {
        self.interface.objects.push((class.into(), Arc::new(name)));
        self.model = self.model.with_objects();
        self
    }

    /// Adds a hand-written federate, which runs in a process of its own beside part 0. Time stands still until it
    /// has asked to advance, and every part has subscribed by its first grant, so it should send nothing before that.
    pub fn companion(
        mut self,
        name: &str,
        main: impl Fn(&mut Companion) -> hla::Result<()> + Send + Sync + 'static,
    ) -> Self {
        self.companions.push((name.into(), Box::new(main)));
        self
    }

    /// The default of `--sync`, in place of `sequential`.
    pub fn sync(mut self, protocols: &str) -> Self {
        self.sync = protocols.into();
        self
    }

    /// The model and its interface, for tests that run a federation in memory.
    #[doc(hidden)]
    pub fn into_parts(self) -> (Model<E, P>, Interface) {
        (self.model, self.interface)
    }

    pub(super) fn erase(self) -> AnySimulation
    where
        P: Send + Sync + 'static,
    {
        let Self { model, interface, companions, sync } = self;
        let name = model.name().into();
        AnySimulation { name, prepare: Box::new(|seed| model.prepare(seed)), interface, companions, sync }
    }
}

fn to_events<E: Event, T: DeserializeOwned, I: IntoIterator<Item = (EntityId, E)>>(
    events: impl Fn(&str, T) -> I + Send + Sync + 'static,
) -> ToEvents {
    Arc::new(move |name, values: Value| {
        let events = events(name, values.read_as()?).into_iter();
        Ok(events.map(|(to, event)| (to, Arc::new(event) as SharedEvent)).collect())
    })
}

/// What a [companion](Simulation::companion) knows of its run.
#[derive(Debug)]
pub struct Companion {
    builder: hla::Builder,
    end: Time,
    seed: u64,
    results: Vec<(String, f64)>,
}

impl Companion {
    pub(super) fn new(builder: hla::Builder, end: Time, seed: u64) -> Self {
        Self { builder, end, seed, results: Vec::new() }
    }

    pub(super) fn into_results(self) -> Vec<(String, f64)> {
        self.results
    }

    /// The settings with which it joins: the run's RTI and federation, and its own name.
    pub fn builder(&self) -> hla::Builder {
        self.builder.clone()
    }

    /// The run's `--end`.
    pub fn end(&self) -> Time {
        self.end
    }

    /// The run's `--seed`.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// Adds a figure to its own `results` in the run's result.
    pub fn report(&mut self, name: &str, value: f64) {
        self.results.push((name.into(), value));
    }
}
