//! Names, tags and free text that peers supply, and the wording that several messages share.

use std::fmt::Display;
use std::time::Duration;

use tidewarp_protocol::{Exception, refuse};

/// The longest name or label, in bytes.
pub const MAX_NAME: usize = 256;
/// The longest tag of a synchronization point, an ownership request or an update request, in bytes.
pub const MAX_TAG: usize = 64 << 10;
/// How many names a list shows.
pub const NAMES_SHOWN: usize = 16;

/// Names reach logs and terminals, so they are short and hold no control characters.
pub fn check_name(what: &str, name: &str) -> Result<(), Exception> {
    if name.is_empty() || name.len() > MAX_NAME || name.contains(char::is_control) {
        let shown: String = name.chars().take(40).collect();
        refuse!(IllegalName, "{what} must have 1 to {MAX_NAME} bytes and no control characters, unlike {shown:?}");
    }
    Ok(())
}

/// A copy of a tag that the RTI keeps, free of the frame that it came in.
pub fn kept_tag(tag: &[u8]) -> Result<bytes::Bytes, Exception> {
    if tag.len() > MAX_TAG {
        refuse!(LimitExceeded, "the tag has {} bytes, past the limit of {MAX_TAG}; send less", tag.len());
    }
    Ok(bytes::Bytes::copy_from_slice(tag))
}

/// A peer's free text, made fit for a log.
pub fn printable(text: &str) -> String {
    text.chars().take(2000).map(|c| if c.is_control() { ' ' } else { c }).collect()
}

/// A wall-clock span, to the second once it has one.
pub fn span(span: Duration) -> String {
    if span.as_secs() == 0 { format!("{} ms", span.as_millis()) } else { format!("{} s", span.as_secs()) }
}

/// "a, b and c".
pub fn list(names: impl IntoIterator<Item = impl Display>) -> String {
    let mut names = names.into_iter();
    let mut shown: Vec<_> = names.by_ref().take(NAMES_SHOWN).map(|name| name.to_string()).collect();
    shown.extend(Some(names.count()).filter(|&more| more > 0).map(|more| format!("{more} more")));
    let last = shown.pop().unwrap_or_default();
    if shown.is_empty() { last } else { format!("{} and {last}", shown.join(", ")) }
}
