//! A model's saves on disk.
//!
//! A save is the files `DIR/at-TIME/part-I-of-N.RUN.save`, one from each part. `RUN` is a hash of the run's settings,
//! so that files of different runs never make up one save. A file is renamed into place once it is whole and synced,
//! and a save counts once all its files are there, so a kill or a full disk leaves the earlier ones good.
//!
//! A file is [`MAGIC`], a version and a CRC-32 of the rest (both 32 bits, little-endian), then MessagePack: the
//! [`Header`] as JSON text, and the engine's snapshot.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tidewarp_engine::internal::{Layout, Snapshot, decode, hash};

use super::error::{RunError, say};
use super::launch;
use super::options::MAX_PARTS;
use crate::Time;

const MAGIC: &[u8; 8] = b"TWMODEL\n";
const VERSION: u32 = 1;
const MAX_FILE_BYTES: u64 = 16 << 30;

/// What a save says of its run.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub(super) model: String,
    pub(super) entities: u32,
    pub(super) seed: u64,
    /// The model's own options.
    pub(super) options: Map<String, Value>,
    pub(super) end: Time,
    /// Everything before this time has happened.
    pub(super) time: Time,
}

/// A whole save.
pub(super) struct Save {
    pub header: Header,
    pub snapshot: Snapshot,
    /// What each part had committed.
    pub committed: Vec<u64>,
}

/// Writes one part's file.
pub(super) fn write(
    folder: &Path,
    header: &Header,
    run: u64,
    layout: Layout,
    snapshot: &Snapshot,
) -> Result<(), RunError> {
    let folder = folder.join(format!("at-{}", header.time));
    let path = folder.join(format!("part-{}-of-{}.{:08x}.save", layout.part, layout.parts, run >> 32));
    let failed = |why: &dyn std::fmt::Display| {
        RunError::Failed(format!(
            "cannot write the save {}: {why}; make room or choose another --save-to",
            path.display()
        ))
    };
    let body = rmp_serde::to_vec(&(serde_json::json!(header).to_string(), snapshot)).map_err(|error| failed(&error))?;
    if body.len() as u64 + 16 > MAX_FILE_BYTES {
        return Err(failed(&format!("one part's file may have {} GiB, so use more parts", MAX_FILE_BYTES >> 30)));
    }
    let write = || {
        fs::create_dir_all(&folder)?;
        let mut file =
            tempfile::Builder::new().prefix(".unfinished").make_in(&folder, |path| File::create_new(path))?;
        for bytes in [&MAGIC[..], &VERSION.to_le_bytes(), &crc32fast::hash(&body).to_le_bytes(), &body] {
            file.write_all(bytes)?;
        }
        file.as_file().sync_all()?;
        file.persist(&path)?;
        if cfg!(unix) { File::open(&folder)?.sync_all() } else { Ok(()) }
    };
    write().map_err(|error| failed(&error))
}

/// Reads one part's file.
///
/// # Errors
/// Why these bytes are no save.
pub fn read_bytes(bytes: &[u8]) -> Result<(Header, Snapshot), String> {
    let rest = bytes.strip_prefix(MAGIC).ok_or("it is not a model's save")?;
    let (version, rest) = rest.split_first_chunk().ok_or("it is damaged (cut short)")?;
    let (checksum, body) = rest.split_first_chunk().ok_or("it is damaged (cut short)")?;
    match u32::from_le_bytes(*version) {
        VERSION if crc32fast::hash(body) != u32::from_le_bytes(*checksum) => {
            Err("it is damaged (wrong checksum)".into())
        }
        VERSION => {
            let (header, snapshot): (String, _) = decode(body).map_err(|why| format!("it is damaged ({why})"))?;
            Ok((serde_json::from_str(&header).map_err(|why| format!("it is damaged ({why})"))?, snapshot))
        }
        version => Err(format!("it is damaged, or from a later Tidewarp (version {version})")),
    }
}

fn read(path: &Path) -> Result<(Header, Snapshot), RunError> {
    let mut bytes = Vec::new();
    let file = File::open(path).and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut bytes));
    file.map_err(|error| error.to_string()).and_then(|_| read_bytes(&bytes)).map_err(|why| {
        RunError::Failed(format!("cannot restore {}: {why}; give --restore the folder of another save", path.display()))
    })
}

/// The files of one run in one folder, by part.
struct Files {
    parts: Vec<Option<PathBuf>>,
    time: Time,
    written: SystemTime,
}

/// The saves, whole or not, that lie directly in `folder`.
fn list(folder: &Path, time: Time) -> std::io::Result<Vec<Files>> {
    let mut runs = BTreeMap::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        let parse = || {
            let (share, run) = name.strip_prefix("part-")?.strip_suffix(".save")?.split_once('.')?;
            let (index, count) = share.split_once("-of-")?;
            let (index, count): (u32, u32) = (index.parse().ok()?, count.parse().ok()?);
            (index < count && count <= MAX_PARTS).then(|| (index as usize, count as usize, run.to_owned()))
        };
        if let Some((index, count, run)) = parse() {
            let empty = || Files { parts: vec![None; count], time, written: SystemTime::UNIX_EPOCH };
            let files = runs.entry((run, count)).or_insert_with(empty);
            files.parts[index] = Some(entry.path());
            files.written = files.written.max(entry.metadata()?.modified()?);
        }
    }
    Ok(runs.into_values().collect())
}

/// The saves in `folder` and in its `at-TIME` folders, latest first.
fn list_all(folder: &Path) -> std::io::Result<Vec<Files>> {
    let mut saves = list(folder, Time::NEVER)?;
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let time = entry.file_name().to_str().and_then(|name| name.strip_prefix("at-")).map(str::parse);
        if let Some(Ok(time)) = time.filter(|_| entry.path().is_dir()) {
            saves.extend(list(&entry.path(), time)?);
        }
    }
    saves.sort_by_key(|files| std::cmp::Reverse((files.time, files.written)));
    Ok(saves)
}

impl Save {
    /// Reads the latest whole save in `folder`, which must be of `model`.
    pub fn find(folder: &Path, model: &str) -> Result<Self, RunError> {
        let mut saves = list_all(folder).map_err(RunError::io(format!("read the saves in {}", folder.display())))?;
        let gap = saves.first().and_then(|files| {
            let (missing, sibling) =
                (files.parts.iter().position(Option::is_none)?, files.parts.iter().flatten().next()?);
            Some(format!("the save of {} lacks part {missing} of {}", sibling.display(), files.parts.len()))
        });
        saves.retain(|files| files.parts.iter().all(Option::is_some));
        let Some(files) = saves.first() else {
            return Err(RunError::Failed(match gap {
                Some(gap) => format!("{gap}; copy the files of all parts into one folder"),
                None => format!("{} holds no save; give --restore a folder that --save-to wrote", folder.display()),
            }));
        };
        let save = Self::join(files, model)?;
        if let Some(gap) = gap.filter(|_| !launch::is_child()) {
            say(format_args!("note: {gap}, so the one at time {} is restored", save.header.time));
        }
        Ok(save)
    }

    fn join(files: &Files, model: &str) -> Result<Self, RunError> {
        let mut whole: Option<Self> = None;
        for (index, path) in files.parts.iter().flatten().enumerate() {
            let (header, snapshot) = read(path)?;
            let refuse = |why: String| Err(RunError::Failed(format!("cannot restore {}: {why}", path.display())));
            if header.model != model {
                return refuse(format!(
                    "it is a save of model `{}`, not `{model}`; restore it with that model",
                    header.model
                ));
            }
            let whole = whole.get_or_insert_with(|| Self {
                header: header.clone(),
                snapshot: Snapshot::default(),
                committed: Vec::new(),
            });
            whole.committed.push(snapshot.committed);
            whole.snapshot.merge(snapshot);
            if header != whole.header
                || index + 1 == files.parts.len() && !whole.snapshot.holds_each_of(header.entities)
            {
                return refuse(
                    "it does not belong with the files beside it; give --restore the folder of another save".into(),
                );
            }
        }
        Ok(whole.expect("a save has at least one part"))
    }

    /// What parts compare to see that they restore the same save.
    pub fn identity(&self) -> String {
        let checksum = hash(self.snapshot.committed, serde_json::json!(self.header).to_string().as_bytes());
        format!("the save at {}, checksum {:08x}", self.header.time, checksum >> 32)
    }
}
