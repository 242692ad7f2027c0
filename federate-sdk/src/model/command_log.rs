//! The log of injected commands, from which a run is repeated.
//!
//! It is JSON lines: `{"format":"tidewarp-commands","version":1,"model":NAME}`, then one
//! `{"time":"SECONDS","entity":N,"event":EVENT}` for each command, in the order in which they were handled.
//! Logs may be joined into one file, so a heading can come again.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use tidewarp_engine::EntityId;
use tidewarp_engine::internal::{Action, Blueprint, Key, Message, Place, SharedEvent, hash, pack_all};
use tidewarp_fom::text;

use super::error::RunError;
use super::save::Header;
use super::unknown_keys;
use crate::Time;

const FORMAT: &str = "tidewarp-commands";
const VERSION: u32 = 1;
/// The longest log that is read.
const MAX_BYTES: usize = 256 << 20;
/// How many different remarks one log may earn.
const MAX_WARNINGS: usize = 100;
const ENTRY_KEYS: [&str; 3] = ["time", "entity", "event"];

#[derive(Serialize, Deserialize)]
struct Heading {
    format: String,
    version: u32,
    model: String,
}

#[derive(Deserialize)]
struct Entry<'a> {
    /// As written, whether a string or a number, since a float would round it.
    #[serde(borrow)]
    time: &'a RawValue,
    entity: EntityId,
    #[serde(borrow)]
    event: &'a RawValue,
}

/// What a run reads from its logs.
pub(super) struct Commands {
    /// Those that the run has yet to reach.
    pub messages: Vec<Message<SharedEvent>>,
    /// What the user is to be told once, however many processes there are.
    pub warnings: Vec<String>,
}

/// The log's first line.
pub(super) fn heading(model: &str) -> String {
    serde_json::json!(Heading { format: FORMAT.into(), version: VERSION, model: model.into() }).to_string()
}

pub(super) fn read_all(paths: &[PathBuf], run: &Header, model: &Blueprint) -> Result<Commands, RunError> {
    let mut commands = Commands { messages: Vec::new(), warnings: Vec::new() };
    for path in paths {
        commands.read(path, run, model).map_err(RunError::Failed)?;
    }
    // The earlier ones have happened in the run that was saved.
    commands.messages.retain(|command| command.key.tag().time >= run.time);
    Ok(commands)
}

impl Commands {
    fn read(&mut self, path: &Path, run: &Header, model: &Blueprint) -> Result<(), String> {
        let text::Text { text, warning } = text::read(path, "the commands in", MAX_BYTES)?;
        self.warnings.extend(warning);
        let placed = |offset: usize, what: &str| {
            format!("{}, line {}: {what}", path.display(), 1 + text[..offset].matches('\n').count())
        };
        // By values and not by lines, since a log that was joined to another may have lacked its last line end.
        let mut values = serde_json::Deserializer::from_str(&text).into_iter::<&RawValue>();
        let (mut headed, mut remarked) = (false, BTreeSet::new());
        loop {
            let offset = text.len() - text[values.byte_offset()..].trim_start().len();
            let json = match values.next() {
                None if headed => return Ok(()),
                Some(Err(error)) if headed => return Err(placed(offset, &not_a_command(&error))),
                None | Some(Err(_)) => "",
                Some(Ok(value)) => value.get(),
            };
            let remarks = match serde_json::from_str::<Heading>(json).ok().filter(|it| it.format == FORMAT) {
                Some(heading) => heading.check(run).map(|()| Vec::new()),
                None if headed => self.add(json, model),
                None => Err(format!("this is no log of commands; one starts with {}", heading(&run.model))),
            };
            headed = true;
            for remark in remarks.map_err(|what| placed(offset, &what))? {
                if remarked.len() < MAX_WARNINGS && remarked.insert(remark.clone()) {
                    self.warnings.push(placed(offset, &remark));
                }
            }
        }
    }

    /// Adds one command, and returns a remark on each of its unknown keys.
    fn add(&mut self, json: &str, model: &Blueprint) -> Result<Vec<String>, String> {
        let Entry { time, entity, event: written } = serde_json::from_str(json).map_err(|it| not_a_command(&it))?;
        let event = model.events.read(written.get()).map_err(|error| not_a_command(&error))?;
        let time: Time = time.get().trim_matches('"').parse().map_err(|error| format!("{error}"))?;
        if !model.world.names(entity) {
            return Err(format!(
                "there is no entity {entity}; the model's entities are 0 to {}",
                model.world.entities - 1
            ));
        }
        let keys: BTreeMap<String, IgnoredAny> = serde_json::from_str(json).unwrap_or_default();
        let unknown = keys.keys().filter(|key| !ENTRY_KEYS.contains(&key.as_str()));
        let mut remarks: Vec<_> = unknown.map(|key| unknown_keys::remark(key, ENTRY_KEYS)).collect();
        remarks.extend(unknown_keys::in_event(written.get(), &*event, model.events));
        // Commands for one time keep the order of the logs.
        let key = Key::command(time, Place { sender: Place::LOG, entity: 0, nth: self.messages.len() as u64 });
        self.messages.push(Message { key, to: entity, action: Action::Event, event: Some(event) });
        Ok(remarks)
    }
}

impl Heading {
    fn check(&self, run: &Header) -> Result<(), String> {
        if self.version != VERSION {
            Err(format!("version {} needs a later Tidewarp", self.version))
        } else if self.model != run.model {
            Err(format!("these commands are for model `{}`; run that", self.model))
        } else {
            Ok(())
        }
    }
}

/// Leaves out the parser's position, which counts from the start of a value.
fn not_a_command(error: &serde_json::Error) -> String {
    let position = format!(" at line {} column {}", error.line(), error.column());
    format!("not a command: {}", error.to_string().trim_end_matches(&position))
}

/// What parts compare to see that they inject the same commands.
pub(super) fn fingerprint(commands: &[Message<SharedEvent>]) -> String {
    let borrowed: Vec<_> = commands.iter().map(|command| command.with(command.event.as_deref())).collect();
    let checksum = hash(0, &pack_all(&borrowed).unwrap_or_default()) >> 32;
    format!("{} commands, checksum {checksum:08x}", commands.len())
}
