//! The log of injected commands, from which a run is repeated.
//!
//! It is JSON lines: `{"format":"tidewarp-commands","version":1,"model":NAME}`, then one
//! `{"time":"SECONDS","entity":N,"event":EVENT}` for each command, in the order in which they were handled.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tidewarp_engine::internal::{Action, Key, Message, hash};
use tidewarp_engine::{EntityId, Event};
use tidewarp_fom::text;

use super::error::RunError;
use super::save::Header;
use crate::Time;

const FORMAT: &str = "tidewarp-commands";
const VERSION: u32 = 1;
const MAX_BYTES: usize = 256 << 20;

#[derive(Serialize, Deserialize)]
struct Heading {
    format: String,
    version: u32,
    model: String,
}

#[derive(Deserialize)]
struct Entry<E> {
    time: Box<serde_json::value::RawValue>,
    entity: EntityId,
    event: E,
}

/// The log's first line.
pub(super) fn heading(model: &str) -> String {
    serde_json::json!(Heading { format: FORMAT.into(), version: VERSION, model: model.into() }).to_string()
}

/// The commands of these logs that the run has yet to reach.
pub(super) fn read_all<E: Event>(paths: &[PathBuf], run: &Header) -> Result<Vec<Message<E>>, RunError> {
    let mut commands = Vec::new();
    for path in paths {
        let bytes = text::read_bounded(path, MAX_BYTES)
            .map_err(RunError::io(format!("read the commands in {}", path.display())))?;
        commands.extend(parse(path, &bytes, run)?.into_iter().filter(|command| command.key.tag().time >= run.time));
    }
    Ok(commands)
}

fn parse<E: Event>(path: &Path, bytes: &[u8], run: &Header) -> Result<Vec<Message<E>>, RunError> {
    let wrong = |line: usize, what: String| RunError::Failed(format!("{}, line {}: {what}", path.display(), line + 1));
    if bytes.len() > MAX_BYTES {
        return Err(wrong(0, format!("the file is larger than the limit of {} MiB; split it", MAX_BYTES >> 20)));
    }
    let (text, _) =
        text::decode(&path.to_string_lossy(), bytes).map_err(|error| RunError::Failed(error.to_string()))?;
    let mut lines = text.lines().enumerate().filter(|(_, line)| !line.trim().is_empty());
    let (number, first) = lines.next().unwrap_or_default();
    match serde_json::from_str::<Heading>(first).ok().filter(|heading| heading.format == FORMAT) {
        None => Err(format!("this is no log of commands; one starts with {}", heading(&run.model))),
        Some(Heading { version, .. }) if version != VERSION => Err(format!("version {version} needs a later Tidewarp")),
        Some(Heading { model, .. }) if model != run.model => {
            Err(format!("these commands are for model `{model}`; run that"))
        }
        Some(_) => Ok(()),
    }
    .map_err(|what| wrong(number, what))?;
    let read = |line: &str| {
        let Entry { time, entity, event } =
            serde_json::from_str(line).map_err(|error| format!("not a command: {error}"))?;
        let time: Time = time.get().trim_matches('"').parse().map_err(|error| format!("{error}"))?;
        if entity >= run.entities {
            return Err(format!("there is no entity {entity}; the model's entities are 0 to {}", run.entities - 1));
        }
        Ok(Message { key: Key::command(time, ""), to: entity, action: Action::Event, event: Some(event) })
    };
    lines.map(|(number, line)| read(line).map_err(|what| wrong(number, what))).collect()
}

/// What parts compare to see that they inject the same commands.
pub(super) fn fingerprint<E: Event>(commands: &[Message<E>]) -> String {
    format!(
        "{} commands, checksum {:08x}",
        commands.len(),
        hash(0, &rmp_serde::to_vec(commands).unwrap_or_default()) >> 32
    )
}
