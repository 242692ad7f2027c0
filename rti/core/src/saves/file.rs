//! Save files. This is the one place in the crate that touches the disk, and only the host calls it.
//!
//! A file is 8 bytes of magic, the format's version (4 bytes), the length (8) and CRC-32 (4) of the body, all
//! little-endian, and the body in MessagePack. It is written under another name, synced, and then renamed, so a kill or
//! a full disk leaves the earlier save of that label as it was.

use std::fmt::{self, Write as _};
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use super::format_1;
use super::snapshot::{Snapshot, parse};
use crate::containment::contain;

const MAGIC: &[u8; 8] = b"TWFEDSAV";
const VERSION: u32 = 2;
const HEADER: usize = 24;
/// The largest body, in bytes.
const MAX_BODY: u64 = 4 << 30;
/// Longer file names are cut, and told apart by a checksum.
const MAX_FILE_NAME: usize = 160;

/// A save to write or to read.
pub struct StoreJob {
    job: u64,
    federation: String,
    label: String,
    write: Option<Vec<u8>>,
}

/// What was read, if anything, or what went wrong.
pub(super) type Stored = Result<Option<Box<Snapshot>>, String>;

/// The outcome of a [`StoreJob`].
#[derive(Debug)]
pub struct StoreDone {
    pub(super) job: u64,
    federation: String,
    pub(super) outcome: Stored,
}

impl StoreDone {
    pub(crate) fn federation(&self) -> &str {
        &self.federation
    }
}

impl fmt::Debug for StoreJob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "StoreJob({:?}, {:?})", self.federation, self.label)
    }
}

/// A name as one path component of letters, digits, `-`, `_` and `%`, distinct also where case is ignored.
fn file_name(name: &str) -> String {
    let mut escaped = String::new();
    for byte in name.bytes() {
        match byte {
            b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_' => escaped.push(byte.into()),
            _ => _ = write!(escaped, "%{byte:02X}"),
        }
    }
    if escaped.len() > MAX_FILE_NAME {
        escaped.truncate(MAX_FILE_NAME);
        _ = write!(escaped, "%%{:08X}", crc32fast::hash(name.as_bytes()));
    }
    escaped
}

fn header(version: u32, body: &[u8]) -> Vec<u8> {
    let (length, checksum) = (body.len() as u64, crc32fast::hash(body));
    [&MAGIC[..], &version.to_le_bytes(), &length.to_le_bytes(), &checksum.to_le_bytes()].concat()
}

fn decode_body(version: u32, body: &[u8]) -> Result<Box<Snapshot>, String> {
    let snapshot = contain(|| {
        let snapshot = if version == 1 { format_1::read(body) } else { parse::<Snapshot>(body) };
        snapshot.filter(|snapshot| snapshot.is_sound()).map(Box::new)
    });
    snapshot
        .map_err(|defect| format!("cannot be read: {defect}"))?
        .ok_or("is damaged: its contents make no sense".into())
}

fn decode(bytes: &[u8]) -> Result<Box<Snapshot>, String> {
    let Some((head, body)) = bytes.split_first_chunk::<HEADER>().filter(|(head, _)| head.starts_with(MAGIC)) else {
        return Err("is not a federation's save".into());
    };
    let version = u32::from_le_bytes([head[8], head[9], head[10], head[11]]);
    if !(1..=VERSION).contains(&version) {
        return Err(format!(
            "has format {version}, but this RTI reads formats 1 to {VERSION}; use the version that wrote it"
        ));
    }
    if head[..] != header(version, body) {
        return Err("is damaged: its length or checksum is wrong".into());
    }
    decode_body(version, body)
}

/// Reads the bytes of a save as a restore would, or without the magic as its body alone, and returns its federates.
///
/// # Errors
/// What is wrong with them.
pub fn check_save(bytes: &[u8]) -> Result<Vec<String>, String> {
    let snapshot = if bytes.starts_with(MAGIC) {
        decode(bytes)
    } else {
        decode_body(1, bytes).or_else(|_| decode_body(VERSION, bytes))
    }?;
    Ok(snapshot.groups.members.iter().map(|(_, federate)| federate.name.to_string()).collect())
}

impl StoreJob {
    pub(super) fn new(job: u64, federation: &str, label: &str, write: Option<Vec<u8>>) -> Self {
        Self { job, federation: federation.into(), label: label.into(), write }
    }

    /// The file's place below the save folder, which no name or label can leave.
    pub fn path(&self) -> PathBuf {
        [file_name(&self.federation), file_name(&self.label) + ".save"].iter().collect()
    }

    /// Does the job in the folder `saves`. It blocks until the disk is done.
    pub fn run(self, saves: &Path) -> StoreDone {
        let path = saves.join(self.path());
        let outcome = match &self.write {
            Some(body) => self.write(&path, body).map(|()| None).map_err(|error| format!("cannot be written: {error}")),
            None => {
                read(&path).map_err(|error| format!("cannot be read: {error}")).and_then(|it| decode(&it).map(Some))
            }
        };
        self.finish(&path, outcome)
    }

    /// Does the job in `files` instead of on a disk.
    pub fn run_in_memory(self, files: &mut std::collections::BTreeMap<PathBuf, Vec<u8>>) -> StoreDone {
        let path = self.path();
        let outcome = match &self.write {
            Some(body) => Ok(files.insert(path.clone(), [&header(VERSION, body), &body[..]].concat()).and(None)),
            None => files.get(&path).ok_or_else(|| "does not exist".into()).and_then(|bytes| decode(bytes).map(Some)),
        };
        self.finish(&path, outcome)
    }

    fn finish(self, path: &Path, outcome: Stored) -> StoreDone {
        let outcome = outcome.and_then(|snapshot| match snapshot {
            Some(other) if other.groups.setting.name != self.federation => {
                Err(format!("is a save of federation {:?}, not of this one", other.groups.setting.name))
            }
            snapshot => Ok(snapshot),
        });
        let outcome = outcome.map_err(|problem| format!("the RTI's file {} {problem}", path.display()));
        StoreDone { job: self.job, federation: self.federation, outcome }
    }

    fn write(&self, path: &Path, body: &[u8]) -> io::Result<()> {
        if body.len() as u64 > MAX_BODY {
            return Err(io::Error::other("it would be past the limit of 4 GiB"));
        }
        let folder = path.parent().unwrap_or(path);
        fs::create_dir_all(folder)?;
        let unfinished = path.with_extension(format!("{}-{}.unfinished", std::process::id(), self.job));
        let written = File::create(&unfinished).and_then(|mut file| {
            file.write_all(&header(VERSION, body))?;
            file.write_all(body)?;
            file.sync_all()?;
            fs::rename(&unfinished, path)
        });
        written.inspect_err(|_| _ = fs::remove_file(&unfinished))?;
        // Not every system can sync a folder, and the save is whole either way.
        _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let metadata = fs::metadata(path)?;
    if !metadata.is_file() || metadata.len() > MAX_BODY + HEADER as u64 {
        return Err(io::Error::other("it is not a file within the limit of 4 GiB"));
    }
    let mut bytes = Vec::new();
    File::open(path)?.take(metadata.len()).read_to_end(&mut bytes)?;
    Ok(bytes)
}
