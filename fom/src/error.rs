//! What goes wrong in reading a model, looking up a name or encoding a value, and how that is shown.

use std::fmt;

use serde::Serialize;

/// A remark about a place in a file. It prints like a compiler's message, with the source line.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Diagnostic {
    /// What is wrong, and what to do about it.
    pub message: String,
    /// The file's name.
    pub file: String,
    /// The line, from 1; 0 if the remark is about the whole file.
    pub line: usize,
    /// The column in characters, from 1.
    pub column: usize,
    /// The source line, shortened around the column if it is long.
    pub source: String,
    /// How many characters of `source` stand before the column.
    #[serde(skip)]
    caret: usize,
}

/// How many characters of a source line are shown on each side of the column.
const CONTEXT: usize = 80;

impl Diagnostic {
    /// A remark about the byte at `offset` of `text`.
    #[doc(hidden)]
    pub fn at(file: &str, text: &str, offset: usize, message: impl Into<String>) -> Self {
        let (before, after) = text.split_at(text.floor_char_boundary(offset));
        let start = before.rfind(['\n', '\r']).map_or(0, |i| i + 1);
        // CR, LF and CRLF each end one line.
        let breaks = before.matches(['\n', '\r']).count() - before.matches("\r\n").count();
        let column = before[start..].chars().count();
        let head: String = before[start..].chars().skip(column.saturating_sub(CONTEXT)).collect();
        let head = head.trim_start();
        let tail = after.chars().take_while(|c| !matches!(c, '\n' | '\r')).take(CONTEXT);
        Self {
            message: message.into(),
            file: file.into(),
            line: breaks + 1,
            column: column + 1,
            source: head.chars().chain(tail).map(|c| if c.is_control() { ' ' } else { c }).collect(),
            caret: head.chars().count(),
        }
    }

    /// A remark about a whole file.
    #[doc(hidden)]
    pub fn about(file: &str, message: impl Into<String>) -> Self {
        Self { message: message.into(), file: file.into(), line: 0, column: 0, source: String::new(), caret: 0 }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (file, message) = (printable(&self.file), printable(&self.message));
        if self.line == 0 {
            return write!(f, "{file}: {message}");
        }
        writeln!(f, "{file}:{}:{}: {message}", self.line, self.column)?;
        writeln!(f, "{:>6} | {}", self.line, self.source.trim_end())?;
        write!(f, "{:>6} | {:>2$}", "", "^", self.caret + 1)
    }
}

/// Escapes control characters, so that a file's text cannot steer a terminal.
pub(crate) fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().collect() } else { String::from(c) }).collect()
}

/// Why a module could not be read or merged.
#[derive(Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FomError {
    /// The file could not be opened or read: the standard's `CouldNotOpenFDD`.
    #[error("{0}")]
    Unreadable(Box<Diagnostic>),
    /// The text is no object model, or exceeds a limit: the standard's `ErrorReadingFDD`.
    #[error("{0}")]
    Invalid(Box<Diagnostic>),
    /// Two definitions contradict each other: the standard's `InconsistentFDD`.
    #[error("{later}\n{earlier}")]
    Conflict {
        /// The definition that was being merged.
        later: Box<Diagnostic>,
        /// The definition that it contradicts.
        earlier: Box<Diagnostic>,
    },
}

/// The same as `Display`, since this is what a person sees when `main` returns the error.
impl fmt::Debug for FomError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl From<Diagnostic> for FomError {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Invalid(Box::new(diagnostic))
    }
}

/// A name that the model does not have, or has more than once: the standard's `NameNotFound`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", printable(.0))]
pub struct NameError(pub(crate) String);

/// A value does not fit its data type, or bytes do not. It names the part at fault, such as `Spatial.Position[2]`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct CodecError(Box<Misfit>);

/// Boxed in the error, so that the `Result` of each step of an encoding stays small.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Misfit {
    path: String,
    message: String,
}

impl CodecError {
    /// An error in the value as a whole.
    #[doc(hidden)]
    #[cold]
    pub fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Misfit { path: String::new(), message: message.into() }))
    }

    /// The same error, seen from the record or member that has the faulty part under this name.
    #[doc(hidden)]
    #[cold]
    pub fn inside(mut self, name: &str) -> Self {
        let path = &mut self.0.path;
        *path = format!("{name}{}{path}", if path.is_empty() || path.starts_with('[') { "" } else { "." });
        self
    }
}

impl fmt::Display for CodecError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Misfit { path, message } = &*self.0;
        write!(f, "{}{}{}", printable(path), if path.is_empty() { "" } else { ": " }, printable(message))
    }
}

/// "; did you mean `x`?" for the candidate nearest to `name`, or nothing if none is near.
///
/// Only the last parts of dotted names are compared, without case. Whole names break a tie, and then the alphabet, so
/// the hint does not depend on the candidates' order.
pub fn did_you_mean<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    // The distance costs the product of the lengths, and the name may come from a peer.
    if name.len() > 4 * crate::limits::NAME_BYTES {
        return String::new();
    }
    let leaf = |name: &str| name.rsplit('.').next().unwrap_or(name).to_lowercase();
    let (whole, wanted) = (name.to_lowercase(), leaf(name));
    // About one slip in three characters.
    let tolerance = ((wanted.chars().count() + 1) / 3).clamp(1, 5);
    let rank = |candidate: &'a str| {
        let leaf = leaf(candidate);
        let distance = (leaf.len().abs_diff(wanted.len()) <= tolerance).then(|| strsim::osa_distance(&wanted, &leaf));
        let near = distance.filter(|distance| *distance <= tolerance);
        // A name that merely holds the wanted one ranks after every slip.
        let distance = near.or((wanted.len() >= 4 && leaf.contains(&wanted)).then_some(tolerance + 1))?;
        Some((distance, strsim::osa_distance(&whole, &candidate.to_lowercase()), candidate))
    };
    let best = candidates.into_iter().filter(|candidate| *candidate != name).filter_map(rank).min();
    best.map_or_else(String::new, |(_, _, best)| format!("; did you mean `{best}`?"))
}
