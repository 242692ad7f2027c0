//! One FOM module: its text, and what it declares.
//!
//! The text is kept, since it is what travels to the RTI and into saves and recordings, and what a diagnostic quotes.

pub(crate) mod declarations;
mod fed;
mod xml;
mod xml_tree;
mod xml_types;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Diagnostic, FomError, limits, text};
pub use declarations::Format;
use declarations::{Declarations, Mistake};

/// A FOM module that has been read and found well formed. Clones share their data.
///
/// It serializes as its name and text, and is parsed again when deserialized, so a peer cannot supply a module
/// that a file could not. Two modules are equal if their texts are.
#[derive(Clone)]
pub struct Module(Arc<Parsed>);

struct Parsed {
    name: String,
    text: String,
    format: Format,
    declarations: Declarations,
    encoding_warning: Option<Diagnostic>,
}

impl Module {
    /// Reads a file in any of the [`Format`]s, which is recognised by its content.
    ///
    /// # Errors
    /// The file cannot be read, is malformed, or exceeds one of the [`limits`].
    pub fn read(path: impl AsRef<Path>) -> Result<Self, FomError> {
        let name = path.as_ref().display().to_string();
        let bytes = text::read_bounded(path.as_ref(), limits::MODULE_BYTES).map_err(|error| {
            FomError::Unreadable(Box::new(Diagnostic::about(&name, format!("cannot read this FOM module: {error}"))))
        })?;
        Self::parse(name, bytes)
    }

    /// Parses a module's text or bytes. `name` stands for the file in messages.
    ///
    /// # Errors
    /// The module is malformed, or exceeds one of the [`limits`].
    pub fn parse(name: impl Into<String>, source: impl AsRef<[u8]>) -> Result<Self, FomError> {
        let name = name.into();
        let bounded = |size: usize| {
            let message = format!("a module may have at most {} MiB; split it up", limits::MODULE_BYTES >> 20);
            if size > limits::MODULE_BYTES { Err(Diagnostic::about(&name, message)) } else { Ok(()) }
        };
        // Before decoding and after it, since UTF-8 may take more bytes than the file did.
        bounded(source.as_ref().len())?;
        let (text, encoding_warning) = text::decode(&name, source.as_ref())?;
        bounded(text.len())?;
        let start = text.len() - text.trim_start().len();
        // By content and not by the name, which a module given as text need not have.
        let parsed = match text[start..].chars().next() {
            Some('<') => xml::parse(&text),
            Some('(' | ';') => fed::parse(&text).map(|declarations| (Format::Hla13, declarations)),
            Some(_) => Err(Mistake(start, "this is no FOM: expected XML with <objectModel>, or `(FED`".into())),
            None => return Err(Diagnostic::about(&name, "the file is empty; expected a FOM module").into()),
        };
        let (format, declarations) =
            parsed.map_err(|Mistake(at, message)| Diagnostic::at(&name, &text, at, message))?;
        Ok(Self(Arc::new(Parsed { name, text, format, declarations, encoding_warning })))
    }

    /// The file's name.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The module's text.
    pub fn text(&self) -> &str {
        &self.0.text
    }

    /// The edition of the standard that it is written for.
    pub fn format(&self) -> Format {
        self.0.format
    }

    pub(crate) fn declarations(&self) -> &Declarations {
        &self.0.declarations
    }

    pub(crate) fn encoding_warning(&self) -> Option<&Diagnostic> {
        self.0.encoding_warning.as_ref()
    }

    pub(crate) fn place(&self, offset: usize) -> Place {
        Place { module: self.clone(), offset }
    }
}

/// Where something was declared. Its line is worked out only if it is shown.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    module: Module,
    offset: usize,
}

impl Place {
    pub fn says(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::at(self.module.name(), self.module.text(), self.offset, message)
    }

    /// The error for a definition here that contradicts one at `earlier`.
    pub fn contradicts(&self, here: String, earlier: &Place, there: String) -> FomError {
        FomError::Conflict {
            later: Box::new(self.says(format!("conflict: {here}"))),
            earlier: Box::new(earlier.says(format!("but here {there}; make the two agree, or rename one"))),
        }
    }
}

impl PartialEq for Module {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.text() == other.text()
    }
}

impl Eq for Module {}

impl fmt::Debug for Module {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Module({:?}, {})", self.name(), self.format())
    }
}

/// A module on the wire and on disk.
#[derive(Serialize, Deserialize)]
struct Stored<T> {
    name: T,
    text: T,
}

impl Serialize for Module {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Stored { name: self.name(), text: self.text() }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Module {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Stored::<String> { name, text } = Stored::deserialize(deserializer)?;
        Self::parse(name, text).map_err(serde::de::Error::custom)
    }
}
