//! A model's saves on disk: writing one part's share, and finding and loading a whole save.

mod file;
mod folder;

use std::path::{Path, PathBuf};

pub use file::{Header, read_bytes};
pub(super) use folder::RunName;
use tidewarp_engine::internal::{Layout, Snapshot, hash};

use super::error::RunError;

const STRAY: &str = "it does not belong with the files beside it";

/// A whole save whose files are sound. Only a part needs more of it than the header, and only to [load](Save::load) it.
pub(super) struct Save {
    pub header: Header,
    /// For the user, if a later save was passed over.
    pub note: Option<String>,
    /// Each part's file, with its checksum.
    files: Vec<(PathBuf, u32)>,
}

/// Writes one part's file.
pub(super) fn write(
    folder: &Path,
    header: &Header,
    run: &RunName,
    layout: Layout,
    snapshot: &Snapshot,
) -> Result<(), RunError> {
    let (folder, name) = (folder.join(format!("at-{}", header.time)), run.file(layout));
    file::write(&folder, &name, header, snapshot).map_err(|why| {
        let path = folder.join(name);
        RunError::Failed(format!(
            "cannot write the save {}: {why}; make room or choose another --save-to",
            path.display()
        ))
    })?;
    // Another part may be removing the same files, and what stays does no harm.
    let _ = folder::remove_superseded(&folder, run);
    Ok(())
}

fn unfit(path: &Path, why: impl std::fmt::Display) -> RunError {
    RunError::Failed(format!("cannot restore {}: {why}; give --restore the folder of another save", path.display()))
}

impl Save {
    /// Finds the latest whole save in `folder`, which must be of `model`.
    pub fn find(folder: &Path, model: &str) -> Result<Self, RunError> {
        let saves =
            folder::list_all(folder).map_err(RunError::io(format!("read the saves in {}", folder.display())))?;
        let gap = saves.first().and_then(folder::Files::gap);
        let Some(files) = saves.into_iter().find(folder::Files::is_whole) else {
            return Err(RunError::Failed(match gap {
                Some(gap) => format!("{gap}; copy the files of all parts into one folder"),
                None => format!("{} holds no save; give --restore a folder that --save-to wrote", folder.display()),
            }));
        };
        let mut save = Self::check(files.parts.into_iter().flatten(), model)?;
        save.note = gap.map(|gap| format!("{gap}, so the one at time {} is restored", save.header.time));
        Ok(save)
    }

    /// Reads the header of each part's file. They must all be the same.
    fn check(paths: impl Iterator<Item = PathBuf>, model: &str) -> Result<Self, RunError> {
        let (mut first, mut files) = (None, Vec::new());
        for path in paths {
            let (header, checksum) = file::read_header(&path).map_err(|why| unfit(&path, why))?;
            if header.model != model {
                return Err(RunError::Failed(format!(
                    "cannot restore {}: it is a save of model `{}`, not `{model}`; restore it with that model",
                    path.display(),
                    header.model
                )));
            } else if *first.get_or_insert_with(|| header.clone()) != header {
                return Err(unfit(&path, STRAY));
            }
            files.push((path, checksum));
        }
        Ok(Self { header: first.expect("a save has at least one part"), note: None, files })
    }

    /// The snapshot of the whole model, with that share of its committed events which the part of `layout` reports.
    pub fn load(&self, layout: Layout) -> Result<Snapshot, RunError> {
        let mut whole = Snapshot::default();
        for (index, (path, checksum)) in (0..).zip(&self.files) {
            let mut snapshot = file::read_snapshot(path, *checksum).map_err(|why| unfit(path, why))?;
            // The number of parts may have changed, and each file's events must count once.
            if index % layout.parts != layout.part {
                snapshot.committed = 0;
            }
            whole.merge(snapshot);
        }
        match self.files.last() {
            Some((path, _)) if !whole.has_each_of(self.header.entities) => Err(unfit(path, STRAY)),
            _ => Ok(whole),
        }
    }

    /// What parts compare to see that they restore the same save.
    pub fn identity(&self) -> String {
        let checksum = self.files.iter().fold(0, |sum, (_, checksum)| hash(sum, &checksum.to_le_bytes()));
        format!("the save at {}, checksum {:08x}", self.header.time, checksum >> 32)
    }
}
