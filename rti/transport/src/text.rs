//! Text from outside: files that a person may have saved, and what a peer says.

use std::path::Path;

use tidewarp_fom::text;

/// Reads a file through the decoder that FOMs use, and logs its warning.
pub fn read_file(path: &Path, what: &str, limit: usize) -> Result<String, String> {
    let read = text::read(path, what, limit)?;
    if let Some(warning) = read.warning {
        tracing::warn!("{warning}");
    }
    Ok(read.text)
}

/// The remedy for what a word processor or a web page puts into a line that is copied from it.
pub fn pasting_hint(line: &str) -> Option<&'static str> {
    if line.contains(['\u{201C}', '\u{201D}', '\u{2018}', '\u{2019}']) {
        Some("use straight quotes")
    } else if line.contains(['\u{A0}', '\u{200B}', '\u{202F}']) {
        Some("the line has a no-break or zero-width space; type it anew")
    } else {
        None
    }
}

/// A peer's text, without what could steer a terminal or forge a line of a log.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect()
}
