//! Rust identifiers for a FOM's names.
//!
//! A FOM's names may hold any character and differ only in case or punctuation. Every one still gets a valid identifier
//! of its own, so any model that loads gives code that compiles.

use std::collections::HashSet;

/// Rust's keywords, and the names that generated code takes from the prelude.
const RESERVED: &str = "abstract as async await become box break const continue crate do dyn else enum extern false \
    final fn for gen if impl in let loop macro match mod move mut override priv pub ref return self static struct \
    super trait true try type typeof unsafe unsized use virtual where while yield \
    Array CodecError Default Err From Length None Ok Option Reader Result Self Some String Vec Writer";

/// The identifiers given out in one namespace.
#[derive(Default)]
pub struct Scope(HashSet<String>);

impl Scope {
    /// `DRM_FPW` becomes `DRMFPW` and `lat-long` becomes `LatLong`: capitals stay, so the name is easy to find.
    pub fn upper_camel(&mut self, name: &str) -> String {
        let mut out = String::new();
        for word in name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()) {
            let digit = |c: char| c.is_ascii_digit();
            // Else `1_23` and `12_3` would read alike.
            if out.ends_with(digit) && word.starts_with(digit) {
                out.push('_');
            }
            out.push_str(&word[..1].to_ascii_uppercase());
            out.push_str(&word[1..]);
        }
        self.claim(out, 'N')
    }

    /// `HostRTIObjectIdentifier` becomes `host_rti_object_identifier`.
    pub fn snake(&mut self, name: &str) -> String {
        let mut words = Vec::new();
        for word in name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()) {
            let (bytes, mut start) = (word.as_bytes(), 0);
            for index in 1..bytes.len() {
                // In `RTIObject`, the `O` starts a word because a small letter follows it.
                let ends_acronym = bytes.get(index + 1).is_some_and(u8::is_ascii_lowercase);
                if bytes[index].is_ascii_uppercase() && (!bytes[index - 1].is_ascii_uppercase() || ends_acronym) {
                    words.push(&word[start..index]);
                    start = index;
                }
            }
            words.push(&word[start..]);
        }
        self.claim(words.join("_").to_ascii_lowercase(), 'n')
    }

    /// Makes `name` a free identifier: `prefix` before a digit, `_` after a keyword, a number after a name that is
    /// taken.
    fn claim(&mut self, mut name: String, prefix: char) -> String {
        if !name.starts_with(|c: char| c.is_ascii_alphabetic()) {
            name.insert(0, prefix);
        }
        if RESERVED.split_whitespace().any(|word| word == name) {
            name.push('_');
        }
        let numbered = (2..).map(|number| format!("{name}{number}"));
        let free =
            std::iter::once(name.clone()).chain(numbered).find(|name| !self.0.contains(name)).unwrap_or_default();
        self.0.insert(free.clone());
        free
    }
}

/// A doc comment on one line, in which nothing of the FOM's text is markup, let alone a doc test.
pub fn doc(name: &str, semantics: &str) -> String {
    let colon = if semantics.is_empty() { "" } else { ":" };
    let mut out = String::from("///");
    for word in format!("{name}{colon} {semantics}").split_whitespace() {
        out.push(' ');
        // Rust refuses the characters that reorder text.
        for c in
            word.chars().filter(|c| !c.is_control() && !matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}'))
        {
            if "\\`~[]<>*#".contains(c) {
                out.push('\\');
            }
            out.push(c);
        }
    }
    out
}
