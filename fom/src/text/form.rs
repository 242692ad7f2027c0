//! Tells how characters lie in bytes, and decodes them. A guess at the encoding always comes with a warning.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Diagnostic, printable};

pub(super) const BYTE_ORDER_MARK: char = '\u{FEFF}';

/// A decoded file or line.
#[derive(Debug, PartialEq, Eq)]
pub struct Text {
    /// It has no byte-order mark, and its lines end in LF.
    pub text: String,
    /// Says so if the encoding was guessed.
    pub warning: Option<String>,
}

/// A remark without its source line.
pub(super) fn brief(remark: &Diagnostic) -> String {
    let line = if remark.line == 0 { String::new() } else { format!(":{}", remark.line) };
    format!("{}{line}: {}", printable(&remark.file), remark.message)
}

/// How characters lie in the bytes.
#[derive(Clone, Copy)]
pub(super) enum Form {
    /// UTF-8 or a code page.
    Narrow,
    Utf16Le,
    Utf16Be,
    Utf32Le,
    Utf32Be,
}

impl Form {
    /// By the first four bytes: a byte-order mark, or the zeros that ASCII has in UTF-16.
    pub(super) fn of(head: &[u8]) -> Self {
        match head {
            // Before UTF-16, whose mark this one starts with.
            [0xFF, 0xFE, 0, 0, ..] => Self::Utf32Le,
            [0, 0, 0xFE, 0xFF, ..] => Self::Utf32Be,
            [0xFF, 0xFE, ..] | [1..=0xFF, 0, 1..=0xFF, 0, ..] => Self::Utf16Le,
            [0xFE, 0xFF, ..] | [0, 1..=0xFF, 0, 1..=0xFF, ..] => Self::Utf16Be,
            _ => Self::Narrow,
        }
    }

    /// The bytes of one code unit.
    pub(super) fn width(self) -> usize {
        match self {
            Self::Narrow => 1,
            Self::Utf16Le | Self::Utf16Be => 2,
            Self::Utf32Le | Self::Utf32Be => 4,
        }
    }

    /// CR or LF, if the code unit is one of them.
    pub(super) fn line_end(self, unit: &[u8]) -> Option<u8> {
        let (&low, high) = match self {
            Self::Utf16Be | Self::Utf32Be => unit.split_last()?,
            _ => unit.split_first()?,
        };
        (b"\r\n".contains(&low) && high.iter().all(|byte| *byte == 0)).then_some(low)
    }

    /// The text without its mark, and a warning if the encoding was guessed.
    pub(super) fn decode(self, file: &str, bytes: &[u8]) -> Result<(String, Option<Diagnostic>), Diagnostic> {
        let (text, warning) = match self {
            Self::Narrow => narrow(file, bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes))?,
            Self::Utf16Le => (strictly(file, UTF_16LE, bytes)?, None),
            Self::Utf16Be => (strictly(file, UTF_16BE, bytes)?, None),
            Self::Utf32Le => (utf32(file, bytes, u32::from_le_bytes)?, None),
            Self::Utf32Be => (utf32(file, bytes, u32::from_be_bytes)?, None),
        };
        // DOS tools end a file with Ctrl-Z, and some writers pad it with NULs.
        Ok((text.trim_start_matches(BYTE_ORDER_MARK).trim_end_matches(['\u{1A}', '\0']).to_owned(), warning))
    }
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

/// The encoding that an XML declaration names. The declaration itself is ASCII in every code page.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declaration = head.trim_start().strip_prefix("<?xml")?.split("?>").next()?;
    Encoding::for_label(declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?.as_bytes())
}

/// Where the encoding is known, a bad byte is an error: a replacement character would change a name in silence.
fn strictly(file: &str, encoding: &'static Encoding, bytes: &[u8]) -> Result<String, Diagnostic> {
    match encoding.decode_without_bom_handling(bytes) {
        (text, false) => Ok(text.into_owned()),
        (text, true) => {
            let message = format!("this is not valid {}; save the file as UTF-8", encoding.name());
            Err(Diagnostic::at(file, &text, text.find('\u{FFFD}').unwrap_or(0), message))
        }
    }
}

/// `encoding_rs` has no UTF-32, which PowerShell can write.
fn utf32(file: &str, bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, Diagnostic> {
    let (units, rest) = bytes.as_chunks::<4>();
    let text: Option<String> = units.iter().map(|bytes| char::from_u32(unit(*bytes))).collect();
    text.filter(|_| rest.is_empty())
        .ok_or_else(|| Diagnostic::about(file, "this is not valid UTF-32; save the file as UTF-8"))
}
