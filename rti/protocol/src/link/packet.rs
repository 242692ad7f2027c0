//! The packets of a link, and their bytes. One packet is one ZeroMQ message.
//!
//! The first byte is the kind. Data and acknowledgements have a fixed big-endian header. The other kinds carry a
//! MessagePack map, whose unknown keys are ignored; so are the kinds from 128 up. That is how the link can grow.

use std::fmt;

use bytes::{Buf, BufMut, Bytes};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// The longest packet that carries no frame, in bytes.
pub const MAX_CONTROL: usize = 8 << 10;

const HELLO: u8 = 1;
const WELCOME: u8 = 2;
const DATA: u8 = 3;
const ACK: u8 = 4;
const PING: u8 = 5;
const CLOSE: u8 = 6;
const FIRST_OPTIONAL: u8 = 128;

const MAX_DEPTH: usize = 16;

/// A packet that no correct peer sends. The link cannot go on after it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Violation {
    /// The bytes are no packet.
    #[error("a packet is malformed: {0}")]
    Malformed(&'static str),
    /// A frame's number is not the next one.
    #[error("frame {got} came where frame {expected} was due")]
    OutOfOrder {
        /// The next number.
        expected: u64,
        /// The number that came.
        got: u64,
    },
    /// A frame came without credit.
    #[error("a frame came without credit")]
    NoCredit,
    /// The peer claims a frame that was never sent, or takes back an acknowledgement.
    #[error("an acknowledgement of {0} frames does not fit what was sent")]
    BadAck(u64),
    /// A hello or welcome came on an open link.
    #[error("a handshake packet came on an open link")]
    Unexpected,
}

/// How far one side has come in receiving.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    /// How many frames it has received.
    pub received: u64,
    /// The peer may start a frame as long as the [cost](super::cost) of all earlier ones is below this.
    pub credit: u64,
}

/// Text that must stay out of logs. Comparing takes the same time wherever two secrets differ.
#[derive(Clone, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Secret(String);

impl Secret {
    /// Wraps the text.
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    /// The text itself.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl PartialEq for Secret {
    fn eq(&self, other: &Self) -> bool {
        let (a, b) = (self.0.as_bytes(), other.0.as_bytes());
        a.len() == b.len() && a.iter().zip(b).fold(0, |sum, (a, b)| std::hint::black_box(sum | (a ^ b))) == 0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

/// Names a process, so that a peer on the same host can tell a cut link from a death.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Process {
    /// Equal for two processes exactly if they can look each other up by `id`.
    pub host: String,
    /// The process id.
    pub id: u32,
    /// When it started, which tells it from a later process with the same id.
    pub started: u64,
}

/// The first packet of every connection, from the federate.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hello {
    /// The newest version that the federate speaks.
    pub version: u32,
    /// Where the federate stands.
    pub position: Position,
    /// The number and secret of the link to resume; none for a new link.
    #[serde(default)]
    pub resume: Option<(u64, Secret)>,
    /// The access token.
    #[serde(default)]
    pub token: Option<Secret>,
    /// The liveness limit that the federate asks for, in milliseconds.
    #[serde(default)]
    pub liveness_ms: Option<u64>,
    /// The federate's process.
    #[serde(default)]
    pub process: Option<Process>,
}

/// The RTI's answer to a [`Hello`] that it accepts.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Welcome {
    /// The version that both sides speak from here on.
    pub version: u32,
    /// Where the RTI stands.
    pub position: Position,
    /// The link's number.
    pub link: u64,
    /// What the federate must show to resume the link.
    pub secret: Secret,
    /// The liveness limit of both sides, in milliseconds.
    pub liveness_ms: u64,
    /// The RTI's process.
    #[serde(default)]
    pub process: Option<Process>,
}

#[derive(Serialize, Deserialize)]
struct Close {
    reason: String,
}

/// What travels on a connection.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Packet {
    /// Opens or resumes a link.
    Hello(Box<Hello>),
    /// Accepts a hello.
    Welcome(Box<Welcome>),
    /// Carries one frame.
    Data {
        /// The frame's number, from 0.
        number: u64,
        /// Where the sender stands in receiving.
        position: Position,
        /// The frame.
        frame: Bytes,
    },
    /// An acknowledgement, which is also the heartbeat.
    Ack(Position),
    /// An acknowledgement that asks for one in return.
    Ping(Position),
    /// Refuses a hello or ends the link for good, with the reason.
    Close(String),
    /// An optional packet of a later version.
    Unknown,
}

impl Packet {
    /// Appends the packet to `head`, except for the frame of a data packet, which is returned and must follow.
    pub fn encode(self, head: &mut Vec<u8>) -> Bytes {
        let mut fixed = |kind, position: Position| {
            head.put_u8(kind);
            head.put_u64(position.received);
            head.put_u64(position.credit);
        };
        match self {
            Self::Data { number, position, frame } => {
                fixed(DATA, position);
                head.put_u64(number);
                return frame;
            }
            Self::Ack(position) => fixed(ACK, position),
            Self::Ping(position) => fixed(PING, position),
            Self::Hello(hello) => put_map(head, HELLO, &hello),
            Self::Welcome(welcome) => put_map(head, WELCOME, &welcome),
            Self::Close(mut reason) => {
                reason.truncate(reason.floor_char_boundary(MAX_CONTROL / 2));
                put_map(head, CLOSE, &Close { reason });
            }
            Self::Unknown => head.put_u8(u8::MAX),
        }
        Bytes::new()
    }

    /// The whole packet in one piece.
    pub fn to_bytes(self) -> Bytes {
        let mut bytes = Vec::new();
        let frame = self.encode(&mut bytes);
        bytes.extend_from_slice(&frame);
        bytes.into()
    }

    /// Reads one packet. A frame shares the memory of `bytes`.
    ///
    /// # Errors
    /// [`Violation::Malformed`] if the bytes are no packet.
    pub fn decode(mut bytes: Bytes) -> Result<Self, Violation> {
        let short = |_| Violation::Malformed("it is cut short");
        let position =
            |bytes: &mut Bytes| Ok(Position { received: bytes.try_get_u64()?, credit: bytes.try_get_u64()? });
        Ok(match bytes.try_get_u8().map_err(short)? {
            DATA => Self::Data {
                position: position(&mut bytes).map_err(short)?,
                number: bytes.try_get_u64().map_err(short)?,
                frame: bytes,
            },
            ACK => Self::Ack(position(&mut bytes).map_err(short)?),
            PING => Self::Ping(position(&mut bytes).map_err(short)?),
            HELLO => Self::Hello(get_map(&bytes)?),
            WELCOME => Self::Welcome(get_map(&bytes)?),
            CLOSE => Self::Close(get_map::<Close>(&bytes)?.reason),
            FIRST_OPTIONAL.. => Self::Unknown,
            _ => return Err(Violation::Malformed("its kind is unknown")),
        })
    }
}

fn put_map(head: &mut Vec<u8>, kind: u8, value: &impl Serialize) {
    head.put_u8(kind);
    rmp_serde::encode::write_named(head, value).expect("plain data can be written to memory");
}

fn get_map<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Violation> {
    if bytes.len() > MAX_CONTROL {
        return Err(Violation::Malformed("it is too long for its kind"));
    }
    let mut reader = rmp_serde::Deserializer::from_read_ref(bytes);
    reader.set_max_depth(MAX_DEPTH);
    // The decoder's own message is left out: it may quote a token.
    T::deserialize(&mut reader).map_err(|_| Violation::Malformed("its fields cannot be read"))
}
