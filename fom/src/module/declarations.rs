//! What a module declares, in one shape for all formats. `at` is a byte offset into the module's text.
//!
//! Nothing here refers to another module, or is resolved: a module is read once, and may be merged into many models.

use std::fmt;

use crate::error::did_you_mean;
use crate::{Order, ResignAction, Transportation, limits};

/// The edition of the standard that a module is written for. Later editions compare greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Format {
    /// An HLA 1.3 `.fed` file.
    Hla13,
    /// IEEE 1516-2000 XML.
    Ieee2000,
    /// IEEE 1516-2010 XML, "HLA Evolved".
    Ieee2010,
    /// IEEE 1516-2025 XML, "HLA 4".
    Ieee2025,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Hla13 => "1.3",
            Self::Ieee2000 => "1516-2000",
            Self::Ieee2010 => "1516-2010",
            Self::Ieee2025 => "1516-2025",
        })
    }
}

/// A mistake at a byte offset of the module being read.
pub struct Mistake(pub usize, pub String);

/// All that the RTI uses of one module.
#[derive(Default)]
pub struct Declarations {
    /// The top-level classes: the root, or its subclasses if the module leaves the root out.
    pub objects: Vec<Class>,
    pub interactions: Vec<Class>,
    pub dimensions: Vec<Dimension>,
    pub types: Vec<DataType>,
    /// A switch that is turned off says no more than one that is left out.
    pub switches_on: Vec<&'static str>,
    pub resign_action: Option<(ResignAction, usize)>,
    pub update_rates: Vec<(Name, f64)>,
    /// What was skipped or guessed.
    pub warnings: Vec<Mistake>,
}

/// A name, and where it stands.
#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub at: usize,
}

impl Name {
    /// Names end up in logs, messages and generated code, so each is one short line.
    pub fn new(text: &str, at: usize) -> Result<Self, Mistake> {
        if text.len() > limits::NAME_BYTES {
            return Err(Mistake(at, format!("a name may have at most {} bytes", limits::NAME_BYTES)));
        }
        if text.is_empty() || text.contains(char::is_control) {
            return Err(Mistake(at, "a name may not be empty, or hold a line break or control character".into()));
        }
        Ok(Self { text: text.into(), at })
    }
}

/// How an attribute or an interaction travels. What the module leaves out is left to the others.
#[derive(Default)]
pub struct Delivery {
    pub order: Option<(Order, usize)>,
    pub transportation: Option<(Transportation, usize)>,
    pub dimensions: Vec<Name>,
}

/// A class under its own name, without those of its superclasses.
pub struct Class {
    pub name: Name,
    pub semantics: String,
    pub delivery: Delivery,
    pub members: Vec<Member>,
    pub children: Vec<Class>,
}

/// An attribute or a parameter.
pub struct Member {
    pub name: Name,
    pub semantics: String,
    pub data_type: Option<Name>,
    pub delivery: Delivery,
}

pub struct Dimension {
    pub name: Name,
    pub upper_bound: Option<u64>,
    pub default_range: Option<std::ops::Range<u64>>,
}

#[derive(Clone)]
pub struct DataType {
    pub name: Name,
    pub semantics: String,
    pub definition: Definition,
}

/// Names compare by their text, so that definitions compare by their meaning.
impl PartialEq for Name {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

/// A row of one of the data type tables of IEEE 1516.2.
#[derive(Clone, PartialEq)]
pub enum Definition {
    Basic(Basic),
    /// Another name for a type.
    Simple(Name),
    Enumerated {
        representation: Name,
        enumerators: Vec<(String, Vec<i128>)>,
    },
    Array {
        element: Name,
        encoding: ArrayEncoding,
        min: usize,
        max: usize,
    },
    Record(Vec<Field>),
    Variant {
        discriminant: String,
        tag: Name,
        extendable: bool,
        alternatives: Vec<Alternative>,
    },
    /// The module loads, but nothing can be encoded with this type, for the reason given.
    Unusable(String),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Basic {
    pub kind: BasicKind,
    pub bytes: usize,
    pub little_endian: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum BasicKind {
    Signed,
    Unsigned,
    Float,
    /// Of a size that no number has. Its octets pass as they are.
    Opaque,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ArrayEncoding {
    Fixed,
    Variable,
    /// Its length follows from other fields, or it runs to the end of the value.
    Lengthless,
    /// Lengthless, with no padding between the elements.
    Unpadded,
    /// Octets, after their count in bits.
    Bits,
    NullTerminated,
    PaddingTo(usize),
}

#[derive(Clone, PartialEq)]
pub struct Field {
    pub name: String,
    pub data_type: Name,
    /// For a lengthless array, RPR's formula for its length, such as `Order*Order+2*Order+1`.
    pub length: Option<String>,
}

#[derive(Clone, PartialEq)]
pub struct Alternative {
    /// Enumerators, ranges of them as `[first .. last]`, or `HLAother`.
    pub enumerators: Vec<String>,
    pub name: String,
    pub data_type: Option<Name>,
}

/// A keyword in lower case and without separators, as files spell them in many ways.
pub fn keyword(text: &str) -> String {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// An unknown order is a mistake and never guessed, since it decides when a message is delivered.
pub fn order(text: &str, at: usize) -> Result<(Order, usize), Mistake> {
    match keyword(text).trim_start_matches("hla") {
        "receive" | "receiveorder" | "ro" => Ok((Order::Receive, at)),
        "timestamp" | "timestamporder" | "tso" => Ok((Order::Timestamp, at)),
        _ => {
            let hint = did_you_mean(text, ["Receive", "TimeStamp"]);
            Err(Mistake(at, format!("the order is Receive or TimeStamp, not `{text}`{hint}")))
        }
    }
}

/// One of the standard's two. A module may define more.
pub fn transportation(text: &str) -> Option<Transportation> {
    match keyword(text).trim_start_matches("hla") {
        "reliable" => Some(Transportation::Reliable),
        "besteffort" => Some(Transportation::BestEffort),
        _ => None,
    }
}
