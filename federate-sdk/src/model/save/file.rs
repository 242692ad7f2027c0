//! One part's file.
//!
//! It is [`MAGIC`], a version and a CRC-32 of the rest (both 32 bits, little-endian), then MessagePack: the [`Header`]
//! as JSON text, and the engine's snapshot.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tidewarp_engine::internal::{Snapshot, decode};

use crate::Time;

const MAGIC: &[u8; 8] = b"TWMODEL\n";
const VERSION: u32 = 1;
/// A restore reads each file whole.
const MAX_FILE_BYTES: u64 = 16 << 30;
/// The header lies within this many bytes from the start, which are all that [`read_header`] keeps.
const HEAD_BYTES: usize = 4 << 20;

/// What a save says of its run.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub(in crate::model) model: String,
    pub(in crate::model) entities: u32,
    pub(in crate::model) seed: u64,
    /// The model's own options.
    pub(in crate::model) options: Map<String, Value>,
    pub(in crate::model) end: Time,
    /// Everything before this time has happened.
    pub(in crate::model) time: Time,
}

/// Writes the file under another name, and renames it into place once it is whole and synced.
pub(super) fn write(folder: &Path, name: &str, header: &Header, snapshot: &Snapshot) -> io::Result<()> {
    // As JSON, since the model's options are.
    let header = serde_json::json!(header).to_string();
    if header.len() + 64 > HEAD_BYTES {
        return Err(io::Error::other(format!("the model's options may have {} MiB", HEAD_BYTES >> 20)));
    }
    let body = rmp_serde::to_vec(&(header, snapshot)).map_err(io::Error::other)?;
    if body.len() as u64 + 16 > MAX_FILE_BYTES {
        return Err(io::Error::other(format!(
            "one part's file may have {} GiB, so use more parts",
            MAX_FILE_BYTES >> 30
        )));
    }
    fs::create_dir_all(folder)?;
    let mut file = tempfile::Builder::new().prefix(".unfinished").make_in(folder, |path| File::create_new(path))?;
    for bytes in [&MAGIC[..], &VERSION.to_le_bytes(), &crc32fast::hash(&body).to_le_bytes(), &body] {
        file.write_all(bytes)?;
    }
    file.as_file().sync_all()?;
    file.persist(folder.join(name))?;
    // The new name is durable only once its folder is synced.
    File::open(folder)?.sync_all()
}

/// Checks a whole file without holding it in memory, and returns its header and its checksum.
pub(super) fn read_header(path: &Path) -> Result<(Header, u32), String> {
    let mut file = File::open(path).map_err(|error| error.to_string())?.take(MAX_FILE_BYTES);
    let mut next = || {
        let mut chunk = Vec::new();
        file.by_ref().take(HEAD_BYTES as u64).read_to_end(&mut chunk).map(|_| chunk).map_err(|error| error.to_string())
    };
    let head = next()?;
    let (checksum, body) = open(&head)?;
    let mut found = crc32fast::Hasher::new();
    found.update(body);
    while let chunk @ [_, ..] = &next()?[..] {
        found.update(chunk);
    }
    verify(found.finalize(), checksum)?;
    // The first byte opens the pair of header and snapshot.
    let header: String = rmp_serde::from_slice(body.get(1..).unwrap_or_default()).map_err(damaged)?;
    Ok((serde_json::from_str(&header).map_err(damaged)?, checksum))
}

/// Reads the snapshot of the file that had `checksum`.
pub(super) fn read_snapshot(path: &Path, checksum: u32) -> Result<Snapshot, String> {
    let mut bytes = Vec::new();
    let file = File::open(path).and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut bytes));
    file.map_err(|error| error.to_string())?;
    // The parts have agreed on this save by its checksums.
    if open(&bytes)?.0 != checksum {
        return Err("it was replaced while this run started".into());
    }
    Ok(read_bytes(&bytes)?.1)
}

/// Reads one part's file.
///
/// # Errors
/// Why these bytes are no save.
pub fn read_bytes(bytes: &[u8]) -> Result<(Header, Snapshot), String> {
    let (checksum, body) = open(bytes)?;
    verify(crc32fast::hash(body), checksum)?;
    let (header, snapshot): (String, _) = decode(body).map_err(damaged)?;
    Ok((serde_json::from_str(&header).map_err(damaged)?, snapshot))
}

/// The checksum, and what follows it.
fn open(bytes: &[u8]) -> Result<(u32, &[u8]), String> {
    let rest = bytes.strip_prefix(MAGIC).ok_or("it is not a model's save")?;
    let (version, rest) = rest.split_first_chunk().ok_or_else(|| damaged("cut short"))?;
    let (checksum, body) = rest.split_first_chunk().ok_or_else(|| damaged("cut short"))?;
    match u32::from_le_bytes(*version) {
        VERSION => Ok((u32::from_le_bytes(*checksum), body)),
        version => Err(format!("it is damaged, or from a later Tidewarp (version {version})")),
    }
}

fn verify(found: u32, checksum: u32) -> Result<(), String> {
    if found == checksum { Ok(()) } else { Err(damaged("wrong checksum")) }
}

fn damaged(why: impl std::fmt::Display) -> String {
    format!("it is damaged ({why})")
}
