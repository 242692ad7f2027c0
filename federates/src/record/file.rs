//! The recording on disk.
//!
//! After [`MAGIC`] and a 32-bit version come entries, each as its length, its CRC-32 and MessagePack. All numbers
//! outside the MessagePack are big-endian. A file that was cut off is good up to its last whole entry.

use std::fs::{File, OpenOptions};
use std::io::{self, BufReader, BufWriter, ErrorKind, Read, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use tidewarp_sdk::fom::{Fom, Module};
use tidewarp_sdk::hla::Order;
use tidewarp_sdk::{Tick, Time};

use super::{Outcome, warn};

const MAGIC: &[u8; 12] = b"TIDEWARP-REC";
const VERSION: u32 = 1;
/// Room for the largest message or model.
const MAX_ENTRY: u32 = 128 << 20;

/// One entry. Its variants and fields are the stored format, so a change needs a new [`VERSION`].
#[derive(Serialize, Deserialize)]
pub enum Entry {
    /// The first entry.
    Begin {
        federation: String,
        tick: Tick,
    },
    /// Further modules, and what every number in the events stands for from here on.
    Model {
        modules: Vec<Module>,
        names: Names,
    },
    Event(Event),
    /// The recorder has ended in order.
    End,
}

/// Names by handle, so that a recording does not depend on how any RTI numbers things.
#[derive(Default, Serialize, Deserialize)]
pub struct Names {
    object_classes: Vec<String>,
    attributes: Vec<String>,
    interaction_classes: Vec<String>,
    parameters: Vec<String>,
}

impl Names {
    pub fn of(fom: &Fom) -> Self {
        Self {
            object_classes: fom.object_classes().iter().map(|it| it.name.clone()).collect(),
            attributes: fom.attributes().iter().map(|it| it.name.clone()).collect(),
            interaction_classes: fom.interaction_classes().iter().map(|it| it.name.clone()).collect(),
            parameters: fom.parameters().iter().map(|it| it.name.clone()).collect(),
        }
    }

    /// The names of the classes, and of the members, that an event of this kind refers to.
    fn tables(&self, kind: Kind) -> (&[String], &[String]) {
        match kind {
            Kind::Interaction => (&self.interaction_classes, &self.parameters),
            _ => (&self.object_classes, &self.attributes),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Interaction,
    Discover,
    Update,
    Remove,
}

/// One callback, as the recorder took it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Event {
    pub kind: Kind,
    /// Microseconds of wall-clock time since the recording began.
    pub elapsed: u64,
    pub time: Option<Time>,
    /// How it was delivered. One in receive order may have a time all the same.
    pub order: Order,
    pub sender: String,
    /// A position in the latest [`Names`], as is the number of each value.
    pub class: u32,
    /// The object's name; empty for an interaction.
    pub object: String,
    pub values: Vec<(u32, ByteBuf)>,
    pub tag: ByteBuf,
}

/// Appends entries. They reach the file on a flush, or when the buffer is full.
pub struct Writer {
    out: BufWriter<File>,
    name: String,
    buffer: Vec<u8>,
}

impl Writer {
    /// Without `replace`, the check that there is no such file and its creation are one step.
    pub fn create(path: &Path, replace: bool) -> Outcome<Self> {
        let name = path.display().to_string();
        let opened = OpenOptions::new().write(true).create(true).truncate(true).create_new(!replace).open(path);
        let file = opened.map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => format!("{name} exists; choose another file, or pass --force to replace it"),
            _ => format!("cannot create {name}: {error}"),
        })?;
        let mut writer = Self { out: BufWriter::with_capacity(1 << 16, file), name, buffer: Vec::new() };
        writer.attempt(|out| out.write_all(&[&MAGIC[..], &VERSION.to_be_bytes()].concat()))?;
        Ok(writer)
    }

    /// Names the file in the error.
    fn attempt(&mut self, act: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Outcome {
        Ok(act(&mut self.out).map_err(|error| format!("cannot write to {}: {error}", self.name))?)
    }

    pub fn write(&mut self, entry: &Entry) -> Outcome {
        let mut body = std::mem::take(&mut self.buffer);
        body.clear();
        rmp_serde::encode::write(&mut body, entry)?;
        let head = [body.len() as u32, crc32fast::hash(&body)].map(u32::to_be_bytes);
        let outcome = self.attempt(|out| out.write_all(head.as_flattened()).and_then(|()| out.write_all(&body)));
        self.buffer = body;
        outcome
    }

    pub fn flush(&mut self) -> Outcome {
        self.attempt(Write::flush)
    }

    /// Marks the recording as whole, and returns once it is on the disk.
    pub fn end(&mut self) -> Outcome {
        self.write(&Entry::End)?;
        self.flush()?;
        // A pipe has nothing to sync.
        self.attempt(|out| if out.get_ref().metadata()?.is_file() { out.get_ref().sync_all() } else { Ok(()) })
    }
}

/// Reads entries in order. Every event that it gives out has names for all its numbers.
pub struct Reader {
    input: BufReader<File>,
    name: String,
    offset: u64,
    names: Names,
    pub tick: Tick,
    /// The model as of the last event read.
    pub fom: Fom,
    /// Whether to leave a missing end unmentioned.
    pub quiet: bool,
}

impl Reader {
    pub fn open(path: &Path) -> Outcome<Self> {
        let name = path.display().to_string();
        let input = BufReader::new(File::open(path).map_err(|error| format!("cannot open {name}: {error}"))?);
        let (names, tick, fom) = Default::default();
        let mut reader = Self { input, name, offset: 0, names, tick, fom, quiet: false };
        let version =
            reader.take(16)?.strip_prefix(MAGIC).and_then(|rest| rest.try_into().ok()).map(u32::from_be_bytes);
        let name = path.display();
        let version = version.ok_or_else(|| format!("{name} is no recording; `federate record` makes one"))?;
        if version != VERSION {
            return Err(format!("{name} is a recording of version {version}, and this program reads {VERSION}").into());
        }
        let Some(Entry::Begin { tick, .. }) = reader.entry()? else {
            return Err(format!("{name} is empty: its recorder never joined").into());
        };
        Ok(Self { tick, ..reader })
    }

    /// As many of the next `count` bytes as there are.
    fn take(&mut self, count: u32) -> Outcome<Vec<u8>> {
        // The count may come from a damaged file, so memory follows what is really there.
        let mut bytes = Vec::with_capacity(count.min(1 << 16) as usize);
        let read = self.input.by_ref().take(count.into()).read_to_end(&mut bytes);
        self.offset += read.map_err(|error| format!("cannot read {}: {error}", self.name))? as u64;
        Ok(bytes)
    }

    fn damaged(&self, at: u64) -> Box<dyn std::error::Error> {
        format!("{} is damaged at byte {at}; cut it off there to use what comes before", self.name).into()
    }

    /// `None` where the file is cut off. After a power cut it may end in zeros.
    fn entry(&mut self) -> Outcome<Option<Entry>> {
        let (at, head) = (self.offset, self.take(8)?);
        let ([length, crc], _) = head.as_chunks::<4>() else { return Ok(None) };
        let (length, crc) = (u32::from_be_bytes(*length), u32::from_be_bytes(*crc));
        if length > MAX_ENTRY {
            return Err(self.damaged(at));
        }
        let body = self.take(length)?;
        if body.len() < length as usize {
            return Ok(None);
        } else if length > 0 && crc32fast::hash(&body) == crc {
            return rmp_serde::from_slice(&body).map(Some).map_err(|_| self.damaged(at));
        }
        // A bad entry is a cut only if it runs into zeros that last to the end. Anything else is damage, and is said.
        let only_zeros = self.input.by_ref().bytes().all(|byte| matches!(byte, Ok(0)));
        if only_zeros && body.last().is_none_or(|byte| *byte == 0) { Ok(None) } else { Err(self.damaged(at)) }
    }

    /// The next event, or `None` at the end. Modules on the way are merged into [`fom`](Self::fom).
    pub fn next_event(&mut self) -> Outcome<Option<Event>> {
        loop {
            let at = self.offset;
            match self.entry()? {
                Some(Entry::Event(event)) => {
                    let (classes, members) = self.names.tables(event.kind);
                    let named = |id: u32, table: &[String]| (id as usize) < table.len();
                    let whole = named(event.class, classes) && event.values.iter().all(|value| named(value.0, members));
                    return if whole { Ok(Some(event)) } else { Err(self.damaged(at)) };
                }
                Some(Entry::Model { modules, names }) => {
                    self.fom.merge(&modules)?;
                    self.names = names;
                }
                Some(Entry::Begin { .. }) => return Err(self.damaged(at)),
                Some(Entry::End) => return Ok(None),
                None if self.quiet => return Ok(None),
                None => {
                    let why = "as its recorder was killed or still runs";
                    warn(format_args!("{} has no end, {why}; it is good up to byte {at}", self.name));
                    return Ok(None);
                }
            }
        }
    }

    /// The name of the class of the last event read.
    pub fn class(&self, event: &Event) -> &str {
        &self.names.tables(event.kind).0[event.class as usize]
    }

    /// The values of the last event read, by their members' names.
    pub fn values<'a>(&'a self, event: &'a Event) -> impl Iterator<Item = (&'a str, &'a [u8])> {
        let members = self.names.tables(event.kind).1;
        event.values.iter().map(|(id, bytes)| (members[*id as usize].as_str(), &bytes[..]))
    }

    /// The model as it is at the end of a recording, or where that is damaged.
    pub fn whole_model(path: &Path) -> Outcome<Fom> {
        let mut reader = Self { quiet: true, ..Self::open(path)? };
        while let Ok(Some(_)) = reader.next_event() {}
        Ok(reader.fom)
    }
}
