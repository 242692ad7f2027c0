//! Turns a file's bytes into text, whichever way an editor saved it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::Diagnostic;

/// Reads a file, but never more than one byte past `limit`.
pub fn read_bounded(path: &Path, limit: usize) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Decodes by the byte-order mark, else as UTF-8, else by the XML declaration. Failing those, the bytes are taken
/// for Windows-1252, which comes with a warning.
pub fn decode(file: &str, bytes: &[u8]) -> Result<(String, Option<Diagnostic>), Diagnostic> {
    let (text, warning) = match bytes {
        [0xFF, 0xFE, 0, 0, ..] => (utf32(file, bytes, u32::from_le_bytes)?, None),
        [0, 0, 0xFE, 0xFF, ..] => (utf32(file, bytes, u32::from_be_bytes)?, None),
        [0xFF, 0xFE, ..] | [1..=0xFF, 0, 1..=0xFF, 0, ..] => (strictly(file, UTF_16LE, bytes)?, None),
        [0xFE, 0xFF, ..] | [0, 1..=0xFF, 0, 1..=0xFF, ..] => (strictly(file, UTF_16BE, bytes)?, None),
        _ => narrow(file, bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes))?,
    };
    // DOS tools end a file with Ctrl-Z, and some writers pad it with NULs.
    Ok((text.trim_start_matches('\u{FEFF}').trim_end_matches(['\u{1A}', '\0']).to_owned(), warning))
}

/// Valid UTF-8 wins over the declaration: editors re-encode without changing it, and no code page looks like UTF-8.
fn narrow(file: &str, bytes: &[u8]) -> Result<(String, Option<Diagnostic>), Diagnostic> {
    let first_bad = match std::str::from_utf8(bytes) {
        Ok(text) => return Ok((text.to_owned(), None)),
        Err(error) => error.valid_up_to(),
    };
    if let Some(encoding) = declared(bytes).filter(|encoding| encoding.is_ascii_compatible() && *encoding != UTF_8) {
        return Ok((strictly(file, encoding, bytes)?, None));
    }
    // Piece by piece, so that one stray byte does not garble a file that is otherwise UTF-8.
    let mut text = String::with_capacity(bytes.len());
    for piece in bytes.utf8_chunks() {
        text.extend([piece.valid(), &WINDOWS_1252.decode_without_bom_handling(piece.invalid()).0]);
    }
    let message = "this is not UTF-8, so it is read as Windows-1252; save the file as UTF-8 if that is wrong";
    let warning = Diagnostic::at(file, &text, first_bad, message);
    Ok((text, Some(warning)))
}

fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declaration = head.trim_start().strip_prefix("<?xml")?.split("?>").next()?;
    Encoding::for_label(declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?.as_bytes())
}

fn strictly(file: &str, encoding: &'static Encoding, bytes: &[u8]) -> Result<String, Diagnostic> {
    match encoding.decode_without_bom_handling(bytes) {
        (text, false) => Ok(text.into_owned()),
        (text, true) => {
            let message = format!("this is not valid {}; save the file as UTF-8", encoding.name());
            Err(Diagnostic::at(file, &text, text.find('\u{FFFD}').unwrap_or(0), message))
        }
    }
}

fn utf32(file: &str, bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, Diagnostic> {
    let (units, rest) = bytes.as_chunks::<4>();
    let text: Option<String> = units.iter().map(|bytes| char::from_u32(unit(*bytes))).collect();
    text.filter(|_| rest.is_empty())
        .ok_or_else(|| Diagnostic::about(file, "this is not valid UTF-32; save the file as UTF-8"))
}
