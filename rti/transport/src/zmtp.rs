//! The part of ZMTP 3.0 (ZeroMQ RFC 23) that a link uses, with a limit on every length.
//!
//! That is the greeting with the NULL mechanism, the READY command, and messages of one part. The PING of
//! ZMTP 3.1 (RFC 37) is answered too, since libzmq sends it whatever version its peer greets with.

use bytes::{Buf, BufMut, Bytes, BytesMut};

/// The length of the greeting: signature, version, mechanism and filler.
const GREETING: usize = 64;
/// The flags of a frame: another part follows; its size has eight bytes and not one; it is a command.
const MORE: u8 = 1;
const LONG: u8 = 2;
const COMMAND: u8 = 4;
/// Ample for a READY with an identity of the greatest length, 255 bytes.
const MAX_COMMAND: usize = 1024;
/// As RFC 37 has it.
const MAX_PING_CONTEXT: usize = 16;

/// The first byte that a ZeroMQ peer sends.
pub(crate) const SIGNATURE: u8 = 0xff;

/// The type of a ZeroMQ socket. A federate is a DEALER, and the RTI a ROUTER.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Dealer,
    Router,
}

impl Role {
    fn name(self) -> &'static [u8; 6] {
        match self {
            Self::Dealer => b"DEALER",
            Self::Router => b"ROUTER",
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(crate) enum ZmtpError {
    #[error("the peer does not speak ZeroMQ's protocol (ZMTP 3, mechanism NULL), so it is no part of Tidewarp")]
    Foreign,
    #[error("the peer's ZeroMQ socket is of the wrong type; a DEALER talks to the RTI's ROUTER")]
    WrongSocket,
    #[error("a ZeroMQ message has several parts, where one is allowed")]
    Multipart,
    #[error("a packet of {size} bytes is over the limit of {limit} bytes")]
    TooLong { size: u64, limit: usize },
}

/// Appends the greeting and the READY command.
pub(crate) fn greet(out: &mut impl BufMut, role: Role) {
    let mut greeting = [0; GREETING];
    greeting[0] = SIGNATURE;
    // The signature's last byte, the version 3.0, and the mechanism.
    greeting[9..16].copy_from_slice(b"\x7f\x03\x00NULL");
    out.put_slice(&greeting);
    // A name follows its length in one byte, and a value its length in four.
    let ready = [&b"\x05READY\x0bSocket-Type\0\0\0\x06"[..], role.name()].concat();
    out.put_slice(&[COMMAND, ready.len() as u8]);
    out.put_slice(&ready);
}

/// The PONG command that echoes a PING's context.
fn pong(context: &[u8]) -> Vec<u8> {
    let body = [b"\x04PONG", &context[..context.len().min(MAX_PING_CONTEXT)]].concat();
    [&[COMMAND, body.len() as u8], &body[..]].concat()
}

/// Appends one message, made of `head` and `body`.
pub(crate) fn put(out: &mut impl BufMut, head: &[u8], body: &[u8]) {
    let length = head.len() + body.len();
    if let Ok(length) = u8::try_from(length) {
        out.put_slice(&[0, length]);
    } else {
        out.put_u8(LONG);
        out.put_u64(length as u64);
    }
    out.put_slice(head);
    out.put_slice(body);
}

/// Cuts a peer's bytes into messages. It never reserves memory for a length that is merely claimed.
#[derive(Debug)]
pub(crate) struct Decoder {
    peer: Role,
    /// Whether the peer's greeting, and then its READY, have come. No message may come before both.
    greeted: bool,
    ready: bool,
    /// The longest message.
    pub(crate) limit: usize,
    /// The answer to the peer's last PING, until it is taken to be sent.
    pub(crate) pong: Option<Vec<u8>>,
}

impl Decoder {
    pub(crate) fn new(peer: Role, limit: usize) -> Self {
        Self { peer, greeted: false, ready: false, limit, pong: None }
    }

    /// Takes the next whole message out of `input`.
    pub(crate) fn message(&mut self, input: &mut BytesMut) -> Result<Option<Bytes>, ZmtpError> {
        match self.part(input)? {
            Some((_, true)) => Err(ZmtpError::Multipart),
            part => Ok(part.map(|(part, _)| part)),
        }
    }

    /// Takes the next whole part out of `input`, and says whether its message has more.
    pub(crate) fn part(&mut self, input: &mut BytesMut) -> Result<Option<(Bytes, bool)>, ZmtpError> {
        if !self.greeted {
            // Each byte is judged as it comes, so that a browser or a TLS client is turned away without a wait.
            let holds = |at: usize, test: fn(u8) -> bool| input.get(at).is_none_or(|&byte| test(byte));
            if !(holds(0, |b| b == SIGNATURE) && holds(9, |b| b == 0x7f) && holds(10, |major| major >= 3)) {
                return Err(ZmtpError::Foreign);
            } else if input.len() < GREETING {
                return Ok(None);
            } else if &input[12..17] != b"NULL\0" {
                return Err(ZmtpError::Foreign);
            }
            input.advance(GREETING);
            self.greeted = true;
        }
        loop {
            let (flags, header, size) = match input[..] {
                [flags, size, ..] if flags & LONG == 0 => (flags, 2, u64::from(size)),
                [flags, ref rest @ ..] if rest.len() >= 8 => (flags, 9, (&rest[..]).get_u64()),
                _ => return Ok(None),
            };
            let is_command = flags & COMMAND != 0;
            let limit = if is_command { MAX_COMMAND } else { self.limit };
            if flags > MORE | LONG | COMMAND || !(is_command || self.ready) {
                return Err(ZmtpError::Foreign);
            } else if size > limit as u64 {
                return Err(ZmtpError::TooLong { size, limit });
            } else if input.len() < header + size as usize {
                return Ok(None);
            }
            input.advance(header);
            let body = input.split_to(size as usize).freeze();
            if !is_command {
                return Ok(Some((body, flags & MORE != 0)));
            }
            if !self.ready {
                if socket_type(&body).ok_or(ZmtpError::Foreign)? != self.peer.name() {
                    return Err(ZmtpError::WrongSocket);
                }
                self.ready = true;
            } else if let Some([_, _, context @ ..]) = body.strip_prefix(b"\x04PING") {
                // The two bytes are a time to live, for which the link's liveness limit stands.
                self.pong = Some(pong(context));
            }
        }
    }
}

/// The one property of a READY that matters here. Names are compared without case, as RFC 23 asks.
fn socket_type(command: &[u8]) -> Option<&[u8]> {
    let mut rest = command.strip_prefix(b"\x05READY")?;
    loop {
        let length = rest.try_get_u8().ok()?;
        let name = rest.split_off(..usize::from(length))?;
        let length = rest.try_get_u32().ok()?;
        let value = rest.split_off(..length as usize)?;
        if name.eq_ignore_ascii_case(b"Socket-Type") {
            return Some(value);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn greeted(role: Role) -> BytesMut {
        let mut bytes = BytesMut::new();
        greet(&mut bytes, role);
        bytes
    }

    #[test]
    fn messages_are_found_however_the_bytes_are_cut() {
        let mut bytes = greeted(Role::Dealer);
        let lengths = [0, 1, 255, 256, 1000];
        lengths.iter().for_each(|&length| put(&mut bytes, &[], &vec![7; length]));
        for piece in [1, 2, 9, 64, 5000] {
            let (mut decoder, mut input, mut found) = (Decoder::new(Role::Dealer, 1000), BytesMut::new(), Vec::new());
            for chunk in bytes.chunks(piece) {
                input.extend_from_slice(chunk);
                found.extend(std::iter::from_fn(|| decoder.message(&mut input).unwrap()).map(|message| message.len()));
            }
            assert_eq!(found, lengths);
        }
    }

    #[test]
    fn a_ping_is_answered_with_its_context_and_is_no_message() {
        let (mut decoder, mut input) = (Decoder::new(Role::Dealer, 1000), greeted(Role::Dealer));
        input.extend_from_slice(b"\x04\x09\x04PING\x00\x0aab");
        assert_eq!(decoder.message(&mut input), Ok(None));
        assert_eq!(decoder.pong.unwrap(), b"\x04\x07\x04PONGab");
    }

    #[test]
    fn what_does_not_belong_is_refused_at_its_first_bytes() {
        let decode = |mut input: BytesMut, more: &[u8]| {
            input.extend_from_slice(more);
            Decoder::new(Role::Dealer, 1000).message(&mut input)
        };
        assert_eq!(decode(BytesMut::new(), b"G"), Err(ZmtpError::Foreign));
        assert_eq!(decode(greeted(Role::Router), b""), Err(ZmtpError::WrongSocket));
        assert_eq!(decode(greeted(Role::Dealer), b"\x01\x00"), Err(ZmtpError::Multipart));
        let huge = b"\x02\xff\xff\xff\xff\xff\xff\xff\xff";
        assert_eq!(decode(greeted(Role::Dealer), huge), Err(ZmtpError::TooLong { size: u64::MAX, limit: 1000 }));
    }
}
