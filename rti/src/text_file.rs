//! Reads a file that a person may have saved, through the decoder that FOMs use.

use std::path::Path;

use tidewarp_fom::text;

/// As [`text::read`], with the warning logged.
pub(crate) fn read(path: &Path, what: &str, limit: usize) -> Result<String, String> {
    let read = text::read(path, what, limit)?;
    if let Some(warning) = read.warning {
        tracing::warn!("{warning}");
    }
    Ok(read.text)
}
