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

/// The remedy for what a word processor or a web page puts into a line that is copied from it.
pub(crate) fn pasting_hint(line: &str) -> Option<&'static str> {
    if line.contains(['\u{201C}', '\u{201D}', '\u{2018}', '\u{2019}']) {
        Some("use straight quotes")
    } else if line.contains(['\u{A0}', '\u{200B}', '\u{202F}']) {
        Some("the line has a no-break or zero-width space; type it anew")
    } else {
        None
    }
}
