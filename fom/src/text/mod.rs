//! Turns bytes into text, whichever way an editor or a shell saved it. Every text that Tidewarp reads comes through here.

mod form;
mod lines;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::Diagnostic;
pub use form::Text;
use form::{BYTE_ORDER_MARK, Form, brief};
pub use lines::Lines;

/// Reads `what`, such as "the token file", of at most `limit` bytes. No message quotes the file, which may be secret.
pub fn read(path: &Path, what: &str, limit: usize) -> Result<Text, String> {
    let name = path.display().to_string();
    let bytes = read_bounded(path, limit).map_err(|error| format!("cannot read {what} {name}: {error}"))?;
    if bytes.len() > limit {
        return Err(format!("{what} {name} is larger than the limit of {}", size(limit)));
    }
    let (text, warning) = decode(&name, &bytes).map_err(|error| brief(&error))?;
    // Files that were joined with `cat` keep their marks.
    let text = text.replace("\r\n", "\n").replace('\r', "\n").replace(&format!("\n{BYTE_ORDER_MARK}"), "\n");
    Ok(Text { text, warning: warning.as_ref().map(brief) })
}

/// Reads a file, but never more than one byte past `limit`.
pub(crate) fn read_bounded(path: &Path, limit: usize) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Decodes by the byte-order mark, else as UTF-8, else by the XML declaration. Failing those, the bytes are taken
/// for Windows-1252, which comes with a warning.
pub(crate) fn decode(file: &str, bytes: &[u8]) -> Result<(String, Option<Diagnostic>), Diagnostic> {
    Form::of(bytes).decode(file, bytes)
}

fn size(bytes: usize) -> String {
    if bytes >= 1 << 20 { format!("{} MiB", bytes >> 20) } else { format!("{bytes} bytes") }
}
