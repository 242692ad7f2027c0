//! A run, settled and checked before any process starts.
//!
//! Every process of a run makes its own plan from the same arguments. An option that is given wins over what a save
//! says, and that over the model's default.

use std::sync::Arc;

use serde_json::{Map, Value};
use tidewarp_engine::internal::{Blueprint, Failure, Protocol, Scope};
use tidewarp_protocol::Module;

use super::command_log::{self, Commands};
use super::error::RunError;
use super::options::{JoinAt, MAX_PARTS, RunOptions};
use super::save::{Header, Save};
use super::simulation::{AnySimulation, Interface, Main};
use crate::{Interval, Time};

pub(super) struct Plan {
    pub options: RunOptions,
    pub blueprint: Blueprint,
    pub interface: Arc<Interface>,
    pub modules: Vec<Module>,
    /// The companions that this command starts.
    pub companions: Vec<(String, Main)>,
    /// Every federate that time waits for, besides the parts.
    pub awaited: Vec<String>,
    /// The parts that this command runs, and how many there are in all.
    pub parts: Vec<(u32, Protocol)>,
    pub part_count: u32,
    /// What its saves say of the run; `time` is where it starts.
    pub header: Header,
    pub save: Option<Save>,
    /// Logged commands to inject again.
    pub commands: Commands,
}

fn usage<T>(text: impl Into<String>) -> Result<T, RunError> {
    Err(RunError::Usage(text.into()))
}

impl Plan {
    pub fn new(
        options: RunOptions,
        simulation: AnySimulation,
        model_options: Map<String, Value>,
        save: Option<Save>,
    ) -> Result<Self, RunError> {
        let AnySimulation { prepare, interface, mut companions, sync, .. } = simulation;
        let (parts, part_count) = parts(&options, &sync)?;
        let saved = save.as_ref().map(|save| &save.header);
        let unfit = |failure: Failure| RunError::Usage(failure.to_string());
        let mut blueprint = prepare(options.seed.or(saved.map(|saved| saved.seed)).unwrap_or(1)).map_err(unfit)?;
        blueprint.placement = options.placement.map_or(blueprint.placement, Into::into);
        for &(_, protocol) in &parts {
            blueprint.allows(protocol).map_err(unfit)?;
        }
        let header = Header {
            model: blueprint.name.clone(),
            entities: blueprint.world.entities,
            seed: blueprint.world.seed,
            options: model_options,
            end: options.end.or(saved.map(|saved| saved.end)).unwrap_or(blueprint.end),
            time: match options.join_at {
                Some(JoinAt::Time(time)) => time,
                _ => saved.map_or(Time::ZERO, |saved| saved.time),
            },
        };
        check_join(&options, &header)?;
        check_saves(&options, &header, saved)?;

        let mut awaited = options.with.clone();
        companions.retain(|(name, _)| !options.with.contains(name));
        // With `--part`, only part 0 knows which companions it starts, and while it waits for them, so do all parts.
        if parts[0].0 != 0 {
            companions.clear();
        }
        awaited.extend(companions.iter().map(|(name, _)| name.clone()));
        let modules = interface.modules(&options.fom)?;
        let commands = command_log::read_all(&options.commands, &header, &blueprint)?;
        let interface = Arc::new(interface);
        Ok(Self {
            options,
            blueprint,
            interface,
            modules,
            companions,
            awaited,
            parts,
            part_count,
            header,
            save,
            commands,
        })
    }

    /// Whether the run is one sequential engine that nobody else needs to reach.
    pub fn is_alone(&self) -> bool {
        let options = &self.options;
        let reached = options.part.is_some() || options.connection.rti.is_some() || options.pace.is_some();
        self.parts[0].1 == Protocol::Sequential && !reached && self.awaited.is_empty()
    }

    pub fn federation(&self) -> &str {
        self.options.federation.as_deref().unwrap_or(&self.header.model)
    }

    /// `--name` names one federate, so it counts only where this command runs one part.
    pub fn part_name(&self, index: u32) -> String {
        match &self.options.name {
            Some(name) if self.parts.len() == 1 => name.clone(),
            _ => format!("{}-{index}", self.header.model),
        }
    }

    /// What the workers cover if they begin at `start`, which a federation may have moved past the plan's.
    pub fn scope(&self, start: Time) -> Scope {
        // `--save-at` may name the very start, where a periodic save would only repeat what the run starts from.
        let first =
            self.options.save_at.filter(|&at| at >= start).unwrap_or(Time::NEVER).min(self.periodic_save_after(start));
        Scope { end: self.header.end, save_at: first, trace: self.options.trace.is_some() }
    }

    /// The time of the first save after `time`, or never.
    pub fn save_after(&self, time: Time) -> Time {
        self.options.save_at.filter(|&at| at > time).unwrap_or(Time::NEVER).min(self.periodic_save_after(time))
    }

    /// Multiples count from time 0, so that a restored run saves when an unbroken one would.
    fn periodic_save_after(&self, time: Time) -> Time {
        let next = self.options.save_every.map(|every| Time::ZERO + every * (time.ticks() / every.ticks()) + every);
        next.filter(|&next| next <= self.header.end).unwrap_or(Time::NEVER)
    }

    /// The options that a run must share with one whose federation's save it goes on from.
    pub fn identity(&self) -> Vec<(String, String)> {
        let own = self.header.options.iter().map(|(name, value)| {
            (format!("--{}", name.replace('_', "-")), value.as_str().map_or_else(|| value.to_string(), Into::into))
        });
        own.chain([("--seed".into(), self.header.seed.to_string())]).collect()
    }

    /// What the parts must agree on, by option.
    pub fn settings(&self) -> Vec<(String, String)> {
        fn shown(value: Option<impl ToString>) -> String {
            value.map_or("unset".into(), |value| value.to_string())
        }
        let (header, options, world) = (&self.header, &self.options, &self.blueprint.world);
        // Left out unless it is given, as a part of the first release leaves it out.
        let join_at = options.join_at.map(|join_at| ("--join-at".into(), join_at.to_string()));
        let common = [
            ("--end", header.end.to_string()),
            ("--placement", shown(options.placement.map(|split| format!("{split:?}").to_lowercase()))),
            ("--save-at", shown(options.save_at)),
            ("--save-every", shown(options.save_every)),
            ("--restore", shown(self.save.as_ref().map(Save::identity))),
            ("--commands", command_log::fingerprint(&self.commands.messages)),
            ("the number of entities", world.entities.to_string()),
            ("the lookahead", world.lookahead.least_from(Time::ZERO).to_string()),
        ];
        self.identity().into_iter().chain(common.map(|(name, value)| (name.into(), value))).chain(join_at).collect()
    }
}

/// The parts that this command runs, each with its protocol, and how many there are in all.
fn parts(options: &RunOptions, default: &str) -> Result<(Vec<(u32, Protocol)>, u32), RunError> {
    let sync = match &options.sync[..] {
        [] if options.check => vec![Protocol::Sequential],
        [] if options.part.is_some_and(|part| part.count > 1) => vec![Protocol::Btw],
        [] if options.part.is_some() => vec![Protocol::Sequential],
        [] => default.split(',').map(str::parse).collect::<Result<_, _>>().map_err(RunError::Usage)?,
        given => given.to_vec(),
    };
    let count = options.part.map_or(sync.len(), |part| part.count as usize);
    match options.part {
        _ if options.check && sync != [Protocol::Sequential] => usage("--check runs sequentially; leave out --sync"),
        _ if count > 1 && sync.contains(&Protocol::Sequential) => usage(
            "`sequential` runs the whole model and stands alone; use `conservative` for a part that never rolls back",
        ),
        _ if count > MAX_PARTS as usize => usage(format!("--sync names {count} federates; the limit is {MAX_PARTS}")),
        Some(_) if sync.len() > 1 => usage("with --part this command is one federate; give --sync one protocol"),
        Some(_) if options.connection.rti.is_none() => {
            usage("--part needs an RTI; start one with `rti serve` and name it with --rti, or leave out --part")
        }
        Some(part) => Ok((vec![(part.index, sync[0])], part.count)),
        None => Ok(((0..).zip(sync).collect(), count as u32)),
    }
}

/// Refuses what does not go with a later start.
fn check_join(options: &RunOptions, header: &Header) -> Result<(), RunError> {
    match options.join_at {
        Some(_) if options.restore.is_some() => usage("a restored model goes on from its save; leave out --join-at"),
        Some(JoinAt::Time(time)) if time > header.end => {
            usage(format!("--join-at {time} lies after the end, {}; give a later --end", header.end))
        }
        Some(JoinAt::Now) if options.connection.rti.is_none() => {
            usage("--join-at now needs a running federation; name its RTI with --rti")
        }
        Some(JoinAt::Now) if !options.commands.is_empty() => {
            usage("logged commands need a known start; give --join-at a time, or leave out --commands")
        }
        _ => Ok(()),
    }
}

/// Refuses what does not go with the save that is restored, or with the saves that are asked for.
fn check_saves(options: &RunOptions, header: &Header, saved: Option<&Header>) -> Result<(), RunError> {
    let Header { time: start, end, entities, seed, .. } = *header;
    match (options.save_at, saved) {
        (_, Some(saved)) if saved.entities != entities => Err(RunError::Failed(format!(
            "the save holds {} entities, but these options make {entities}; leave out the option that sets their number",
            saved.entities
        ))),
        (_, Some(saved)) if saved.seed != seed => usage(format!(
            "the save holds the random streams of --seed {}, which go on from where they were; leave out --seed",
            saved.seed
        )),
        _ if end < start => usage(format!("--end {end} lies before the save's time, {start}; give a later end")),
        (Some(at), _) if at < start || at > end || at == Time::NEVER => {
            usage(format!("--save-at {at} lies outside the run; give a time from {start} to the end, {end}"))
        }
        _ if options.save_every == Some(Interval::ZERO) => usage("--save-every needs a time above 0"),
        (None, _) if options.save_to.is_some() && options.save_every.is_none() => {
            usage("--save-to needs to know when; add --save-at or --save-every")
        }
        _ => Ok(()),
    }
}
