//! Between a model's events and the FOM: exports become HLA calls, and interactions and reflections become events.
//!
//! It only translates. When an event is to happen, and whether at all, is for `imports` to say.

use std::collections::HashMap;
use std::sync::Arc;

use bytes::Bytes;
use tidewarp_engine::EntityId;
use tidewarp_engine::internal::{Directory, Export, SharedEvent, Subject, catch};
use tidewarp_fom::{AttributeHandle, InteractionClassHandle, MemberHandle, NameError, ObjectClassHandle, Value};
use tidewarp_protocol::part::{OF_ENTITY, Rank, WITHDRAWN};
use tidewarp_protocol::view::View;
use tidewarp_protocol::{Call, Joined, MemberNumber, ObjectInstanceHandle, Stamp, Values};

use crate::model::error::RunError;
use crate::model::probe;
use crate::model::simulation::{Interface, ToEvents};

/// What an interaction asks of the model.
pub(super) enum Request {
    Events(Vec<(EntityId, SharedEvent)>),
    /// The entity's state. The number is as it came, and may name no entity.
    Query(i64),
    /// An event as JSON.
    Command(i64, String),
}

/// What has become of a command or a query.
pub(super) enum Reply {
    Accepted { warnings: Vec<String> },
    Refused(String),
}

/// One part's side of the FOM.
pub(super) struct Bridge {
    model: String,
    /// The FOM, the published classes, and the objects of others.
    view: View,
    interface: Arc<Interface>,
    interactions: HashMap<InteractionClassHandle, ToEvents>,
    /// The two steering classes, to which every model subscribes.
    query: InteractionClassHandle,
    command: InteractionClassHandle,
    initial_entities: EntityId,
    /// The objects that stand for its initial entities.
    own: HashMap<EntityId, (ObjectInstanceHandle, ObjectClassHandle)>,
    /// The entities that have an object, with its class, in the order of the calls that register them.
    registering: Vec<(EntityId, ObjectClassHandle)>,
}

impl Bridge {
    /// A bridge for a part that has joined, and the calls that declare it.
    pub fn new(
        model: &str,
        interface: Arc<Interface>,
        joined: &Joined,
        directory: &Directory,
    ) -> Result<(Self, Vec<Call>), RunError> {
        let view = View::new(joined)?;
        let fom = view.fom();
        let class = |name: &str| fom.interaction_class_handle(name).map_err(RunError::failed);
        let (query, command) = (class(probe::QUERY)?, class(probe::COMMAND)?);
        let mut interactions = HashMap::new();
        for (name, to_events) in &interface.interactions {
            interactions.insert(class(name)?, to_events.clone());
        }
        let subscribed = interactions.keys().chain([&query, &command]);
        let mut calls: Vec<_> =
            subscribed.map(|&class| Call::SubscribeInteraction { class, passive: false, regions: None }).collect();

        let object_class =
            |name: &str| fom.object_class_handle(name).map(|class| (class, fom[class].attributes.clone()));
        for (name, _) in interface.reflections.iter().chain(&interface.removals) {
            let (class, attributes) = object_class(name).map_err(RunError::failed)?;
            calls.push(Call::SubscribeAttributes { class, attributes, passive: false });
        }
        let (mut registering, mut registrations) = (Vec::new(), Vec::new());
        for (name, naming) in &interface.objects {
            let (class, attributes) = object_class(name).map_err(RunError::failed)?;
            calls.push(Call::PublishAttributes { class, attributes });
            for entity in (0..directory.layout().workers).flat_map(|worker| directory.entities_of(worker)) {
                let Some(name) = naming(entity) else { continue };
                registering.push((entity, class));
                registrations.push(Call::ReserveNames { names: vec![name.clone()], multiple: false });
                registrations.push(Call::Register { class, name: Some(name), regions: Vec::new() });
            }
        }
        // Last, so that every class is published before its first object is registered.
        calls.append(&mut registrations);
        let (model, own, initial_entities) = (model.into(), HashMap::new(), directory.entities());
        Ok((Self { model, view, interface, interactions, query, command, initial_entities, own, registering }, calls))
    }

    /// Takes the answer to a registration. Answers come in the order of the calls.
    pub fn registered(&mut self, object: ObjectInstanceHandle) -> Result<(), RunError> {
        let Some(&(entity, class)) = self.registering.get(self.own.len()) else { return Ok(()) };
        match self.own.insert(entity, (object, class)) {
            Some(_) => {
                Err(RunError::Failed(format!("entity {entity} is named as an object of two classes; name it in one")))
            }
            None => Ok(()),
        }
    }

    /// Whether all its objects are registered.
    pub fn is_ready(&self) -> bool {
        self.own.len() == self.registering.len()
    }

    /// For the notices that change it.
    pub fn view(&mut self) -> &mut View {
        &mut self.view
    }

    /// The call that sends `export`, if it needs one. A publication that must come first goes to `calls`.
    pub fn export(&mut self, export: &Export, stamp: Stamp, calls: &mut Vec<Call>) -> Result<Option<Call>, String> {
        let Export { time, rank: Rank { entity, .. }, subject, values, .. } = export;
        let (stamp, tag) = (Some(stamp), Bytes::new());
        Ok(match subject {
            Subject::Interaction(class) => Some(self.interaction_call(class, values, stamp, calls)?),
            Subject::Attributes => {
                let own = self.object_of(*entity)?;
                let (object, class) = own.ok_or("it has no object to update; name one with `Simulation::objects`")?;
                let values = self.encode(values, |name| self.view.fom().attribute_handle(class, name))?;
                Some(Call::Update { object, values, tag, stamp })
            }
            // An update without values reaches nobody, and makes the object exist.
            Subject::Created => self.object_of(*entity)?.map(|(object, _)| Call::Update {
                object,
                values: Values::default(),
                tag,
                stamp,
            }),
            // A save lists the initial entities that have retired. The others had that removal in the run that was saved.
            Subject::Retired if export.rank.nth == u32::MAX => {
                self.object_of(*entity)?.map(|(object, _)| Call::Delete { object, tag: WITHDRAWN.into(), stamp: None })
            }
            Subject::Retired => self.object_of(*entity)?.map(|(object, _)| Call::Delete { object, tag, stamp }),
            Subject::Module(module) => {
                let values = self.about(*entity, [("Module", module.into()), ("Message", values.into())]);
                Some(self.interaction_call(probe::MESSAGE, &values, stamp, calls)?)
            }
            Subject::State { timed } => {
                let ticks = Value::Int(time.ticks() as i64);
                let values =
                    self.about(*entity, [("State", values.into()), ("Ticks", ticks), ("Timed", (*timed).into())]);
                Some(self.interaction_call(probe::STATE, &values, None, calls)?)
            }
        })
    }

    /// Whether a handler has created the entity, so that its object was not registered at the start.
    pub fn is_created(&self, entity: EntityId) -> bool {
        entity >= self.initial_entities
    }

    /// How calls name an entity's object, and its class, if it has one.
    pub fn object_of(&self, entity: EntityId) -> Result<Option<(ObjectInstanceHandle, ObjectClassHandle)>, String> {
        if !self.is_created(entity) {
            return Ok(self.own.get(&entity).copied());
        }
        Ok(self.name_of(entity)?.map(|(class, _)| (OF_ENTITY, class)))
    }

    /// The call that registers the object of a created entity.
    pub fn registration(&self, entity: EntityId) -> Result<Call, String> {
        let (class, name) = self.name_of(entity)?.ok_or("its object has lost its name; name it by its number alone")?;
        Ok(Call::RegisterEntity { entity, class, name })
    }

    fn name_of(&self, entity: EntityId) -> Result<Option<(ObjectClassHandle, String)>, String> {
        let mut found = None;
        for (class, naming) in &self.interface.objects {
            let Some(name) = catch(|| naming(entity))? else { continue };
            let class = self.view.fom().object_class_handle(class).map_err(|error| error.to_string())?;
            if found.replace((class, name)).is_some() {
                return Err("it is named as an object of two classes; name it in one".into());
            }
        }
        Ok(found)
    }

    /// Tells `asker` what has become of its command or query.
    pub fn reply(&mut self, asker: &str, entity: i64, reply: Reply, calls: &mut Vec<Call>) -> Result<(), RunError> {
        let (refusal, warnings) = match reply {
            Reply::Accepted { warnings } => (String::new(), warnings.join("\n")),
            Reply::Refused(why) => (why, String::new()),
        };
        let values =
            self.about(entity, [("Asker", asker.into()), ("Refusal", refusal.into()), ("Warnings", warnings.into())]);
        let call = self.interaction_call(probe::REPLY, &values, None, calls).map_err(RunError::failed)?;
        calls.push(call);
        Ok(())
    }

    /// The parameters of a steering interaction about one of its entities.
    fn about<const N: usize>(&self, entity: impl Into<Value>, rest: [(&str, Value); N]) -> Value {
        Value::record([("Model", Value::from(&self.model)), ("Entity", entity.into())].into_iter().chain(rest))
    }

    fn interaction_call(
        &mut self,
        class: &str,
        values: &Value,
        stamp: Option<Stamp>,
        calls: &mut Vec<Call>,
    ) -> Result<Call, String> {
        let class = self.view.fom().interaction_class_handle(class).map_err(|error| error.to_string())?;
        let values = self.encode(values, |name| self.view.fom().parameter_handle(class, name))?;
        // A model does not declare what it sends, so each class is published at its first use.
        if !self.view.publishes(class) {
            self.view.publish(class);
            calls.push(Call::PublishInteraction { class });
        }
        Ok(Call::SendInteraction { class, values, tag: Bytes::new(), stamp, regions: None })
    }

    /// Encodes each field that is not null as the member of its name.
    fn encode<H: MemberHandle + MemberNumber + Copy>(
        &self,
        values: &Value,
        member: impl Fn(&str) -> Result<H, NameError>,
    ) -> Result<Values, String> {
        let fields = match values {
            Value::Record(fields) => &fields[..],
            Value::Null => &[],
            _ => return Err(format!("{values} has no named fields; send a struct or a map")),
        };
        let mut packed = Vec::new();
        for (name, value) in fields.iter().filter(|(_, value)| *value != Value::Null) {
            let member = member(name).map_err(|error| error.to_string())?;
            let bytes = self.view.fom().encode(member, value).map_err(|error| error.to_string())?;
            Values::push(&mut packed, member, &bytes);
        }
        Ok(Values::from_packed(packed))
    }

    /// The values whose members have a `name`, as a record.
    fn decode<H: MemberHandle + MemberNumber + Copy>(
        &self,
        values: &Values,
        name: impl Fn(H) -> Option<String>,
    ) -> Result<Value, String> {
        let mut fields = Vec::new();
        for (member, bytes) in values.iter::<H>() {
            if let Some(name) = name(member) {
                fields.push((name, self.view.fom().decode(member, bytes).map_err(|error| error.to_string())?));
            }
        }
        Ok(Value::Record(fields))
    }

    /// What an interaction asks of this model; the error says why it cannot be read.
    pub fn interaction(&self, class: InteractionClassHandle, values: &Values) -> Result<Request, String> {
        let Some(described) = self.view.fom().get(class) else { return Ok(Request::Events(Vec::new())) };
        let decoded = self.decode(values, |member| {
            described.parameters.contains(&member).then(|| self.view.fom()[member].name.clone())
        });
        if let Some(to_events) = self.interactions.get(&class) {
            let events = decoded.and_then(|values| apply(to_events, "", values));
            return events.map(Request::Events).map_err(|why| format!("interaction {}: {why}", described.name));
        }
        // A steering message that cannot be read names no entity, and is refused as such.
        let values = decoded.unwrap_or_default();
        let entity = values.get("Entity").and_then(Value::as_i64).unwrap_or(-1);
        let text = |name| values.get(name).and_then(Value::as_str);
        Ok(match text("Model") {
            Some(model) if !model.is_empty() && model != self.model => Request::Events(Vec::new()),
            _ if class == self.query => Request::Query(entity),
            _ if class == self.command => Request::Command(entity, text("Event").unwrap_or_default().into()),
            _ => Request::Events(Vec::new()),
        })
    }

    /// The events for an object's new values or, without any, for its removal.
    pub fn object_events(&self, object: ObjectInstanceHandle, values: Option<&Values>) -> Result<Request, String> {
        let mut events = Vec::new();
        let Some(known) = self.view.objects().recall(object) else { return Ok(Request::Events(events)) };
        let (fom, name) = (self.view.fom(), &**known.name());
        let attribute = |member: AttributeHandle| fom.get(member).map(|attribute| attribute.name.clone());
        let unfit = |why| format!("object {name:?}: {why}");
        let subscriptions = if values.is_some() { &self.interface.reflections } else { &self.interface.removals };
        // An object counts for each subscription to its class or to one above it.
        for (wanted, to_events) in subscriptions {
            if fom.object_class_handle(wanted).is_ok_and(|wanted| fom.is_subclass(known.class(), wanted)) {
                let values = values.map_or(Ok(Value::Null), |values| self.decode(values, attribute)).map_err(unfit)?;
                events.extend(apply(to_events, name, values).map_err(unfit)?);
            }
        }
        Ok(Request::Events(events))
    }
}

/// Calls the user's function. What it is given comes from a peer, so its panic makes the message unfit.
fn apply(to_events: &ToEvents, name: &str, values: Value) -> Result<Vec<(EntityId, SharedEvent)>, String> {
    catch(|| to_events(name, values))?.map_err(|error| error.to_string())
}
