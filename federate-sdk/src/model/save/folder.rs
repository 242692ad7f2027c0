//! Which files make up which save.
//!
//! A save is the files `DIR/at-TIME/part-I-of-N.RUN.save`, one from each part, and counts once all are there. So a kill
//! or a full disk leaves the earlier ones good.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use std::{fmt, fs, io};

use tidewarp_engine::internal::{Layout, hash};

use crate::Time;
use crate::model::options::MAX_PARTS;

/// The `RUN` of a file's name, which keeps the files of different runs from making up one save.
///
/// Settings alone cannot do that: two runs with the same ones differ once they are steered, hear other federates, or
/// come from other builds of the model.
#[derive(Debug)]
pub(in crate::model) struct RunName {
    settings: String,
    nonce: u32,
}

impl RunName {
    /// `nonce` is what the parts of this run share, and no other run has.
    pub fn new(settings: &[(String, String)], nonce: u32) -> Self {
        Self { settings: format!("{:08x}", hash(0, format!("{settings:?}").as_bytes()) >> 32), nonce }
    }

    pub(super) fn file(&self, layout: Layout) -> String {
        format!("part-{}-of-{}.{self}.save", layout.part, layout.parts)
    }
}

impl fmt::Display for RunName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{:08x}", self.settings, self.nonce)
    }
}

/// The files of one run in one folder.
pub(super) struct Files {
    /// By part.
    pub parts: Vec<Option<PathBuf>>,
    run: String,
    time: Time,
    /// When the first and the last of them were written.
    written: Option<(SystemTime, SystemTime)>,
}

impl Files {
    pub fn is_whole(&self) -> bool {
        self.parts.iter().all(Option::is_some)
    }

    /// Which file is missing, if any.
    pub fn gap(&self) -> Option<String> {
        let missing = self.parts.iter().position(Option::is_none)?;
        let sibling = self.parts.iter().flatten().next()?;
        Some(format!("the save of {} lacks part {missing} of {}", sibling.display(), self.parts.len()))
    }

    fn last_written(&self) -> Option<SystemTime> {
        self.written.map(|(_, last)| last)
    }
}

/// The saves, whole or not, that lie directly in `folder`.
fn list(folder: &Path, time: Time) -> io::Result<Vec<Files>> {
    let mut runs = BTreeMap::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        let parse = || {
            let (share, run) = name.strip_prefix("part-")?.strip_suffix(".save")?.split_once('.')?;
            let (index, count) = share.split_once("-of-")?;
            let (index, count): (u32, u32) = (index.parse().ok()?, count.parse().ok()?);
            (index < count && count <= MAX_PARTS).then_some((index as usize, count as usize, run))
        };
        if let Some((index, count, run)) = parse() {
            let empty = || Files { parts: vec![None; count], run: run.into(), time, written: None };
            let files = runs.entry((run.to_owned(), count)).or_insert_with(empty);
            let at = entry.metadata()?.modified()?;
            files.parts[index] = Some(entry.path());
            files.written = Some(files.written.map_or((at, at), |(first, last)| (first.min(at), last.max(at))));
        }
    }
    Ok(runs.into_values().collect())
}

/// The saves in `folder` and in its `at-TIME` folders, latest first.
pub(super) fn list_all(folder: &Path) -> io::Result<Vec<Files>> {
    let mut saves = list(folder, Time::NEVER)?;
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let time = entry.file_name().to_str().and_then(|name| name.strip_prefix("at-")).map(str::parse);
        if let Some(Ok(time)) = time.filter(|_| entry.path().is_dir()) {
            saves.extend(list(&entry.path(), time)?);
        }
    }
    saves.sort_by_key(|files| std::cmp::Reverse((files.time, files.last_written())));
    Ok(saves)
}

/// Once the save of `run` is whole in `folder`, removes those of earlier runs with the same settings and parts, so that
/// repeating a run does not fill the disk.
pub(super) fn remove_superseded(folder: &Path, run: &RunName) -> io::Result<()> {
    let (saves, name) = (list(folder, Time::NEVER)?, run.to_string());
    let Some(own) = saves.iter().find(|files| files.run == name && files.is_whole()) else { return Ok(()) };
    // Strict, and against the first file: two runs that save at once must not remove each other.
    let earlier = |files: &&Files| files.last_written() < own.written.map(|(first, _)| first);
    let alike = |files: &&Files| files.run.starts_with(&run.settings) && files.parts.len() == own.parts.len();
    for files in saves.iter().filter(earlier).filter(alike) {
        files.parts.iter().flatten().try_for_each(fs::remove_file)?;
    }
    Ok(())
}
