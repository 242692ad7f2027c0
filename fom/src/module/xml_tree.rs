//! A bounded XML tree with offsets. Namespaces are ignored, entities are never expanded, and no DTD is fetched.
//!
//! So a module from a peer can neither blow up in memory nor reach for a file. It is built on a bare tokenizer because
//! real FOMs are often not well formed in small ways, which a strict parser would refuse.

use std::borrow::Cow;
use std::collections::HashSet;

use xmlparser::{ElementEnd, Token, Tokenizer};

use super::declarations::{Mistake, Name};
use crate::limits;

/// An element, which borrows from the text wherever nothing had to be unescaped.
#[derive(Default)]
pub struct Element<'a> {
    pub tag: &'a str,
    pub at: usize,
    /// Each name, its value, and where the value stands.
    pub attributes: Vec<(&'a str, Cow<'a, str>, usize)>,
    pub children: Vec<Element<'a>>,
    text: Cow<'a, str>,
    text_at: usize,
}

impl<'a> Element<'a> {
    /// The children with this tag, in any case.
    pub fn all<'s>(&'s self, tag: &'s str) -> impl Iterator<Item = &'s Element<'a>> {
        self.children.iter().filter(move |child| child.tag.eq_ignore_ascii_case(tag))
    }

    /// The `tag` elements in all `section` elements.
    pub fn within<'s>(&'s self, section: &'s str, tag: &'s str) -> impl Iterator<Item = &'s Element<'a>> {
        self.all(section).flat_map(move |section| section.all(tag))
    }

    /// Its own text and where that stands, unless it is blank.
    pub fn text(&self) -> Option<(&str, usize)> {
        Some((self.text.trim(), self.text_at)).filter(|(text, _)| !text.is_empty())
    }

    /// The values of a property, which is a child element since 2010 and was an attribute in 2000.
    pub fn values<'s>(&'s self, key: &'s str) -> impl Iterator<Item = (&'s str, usize)> {
        let attributes = self.attributes.iter().filter(move |attribute| attribute.0.eq_ignore_ascii_case(key));
        let attributes = attributes.map(|(_, value, at)| (value.trim(), *at)).filter(|(value, _)| !value.is_empty());
        self.all(key).filter_map(Element::text).chain(attributes)
    }

    /// A property, unless it is missing, empty or "not applicable".
    pub fn get<'s>(&'s self, key: &'s str) -> Option<(&'s str, usize)> {
        self.values(key).next().filter(|(value, _)| !["NA", "N/A"].iter().any(|na| value.eq_ignore_ascii_case(na)))
    }

    /// A property, or the empty text.
    pub fn string<'s>(&'s self, key: &'s str) -> &'s str {
        self.get(key).map_or("", |(value, _)| value)
    }

    /// A property that names something else.
    pub fn reference(&self, key: &str) -> Result<Option<Name>, Mistake> {
        self.get(key).map(|(text, at)| Name::new(text, at)).transpose()
    }

    /// Its own name, for which "NA" is as good as any.
    pub fn name(&self) -> Result<Name, Mistake> {
        let missing = || Mistake(self.at, format!("this <{}> has no name; give it a <name>", self.tag));
        let (text, at) = self.values("name").next().ok_or_else(missing)?;
        Name::new(text, at)
    }

    /// Text comes in pieces where comments or CDATA part it. Its place is that of the first visible character.
    fn append(&mut self, text: Cow<'a, str>, at: usize) {
        if !self.text.is_empty() {
            self.text.to_mut().push_str(&text);
        } else if !text.trim_start().is_empty() {
            self.text_at = at + text.len() - text.trim_start().len();
            self.text = text;
        }
    }
}

/// The document's root element.
pub fn parse(text: &str) -> Result<Element<'_>, Mistake> {
    // The declaration has served in decoding, and editors leave it malformed or after blank lines.
    let declared = text.trim_start().get(..5).is_some_and(|head| head.eq_ignore_ascii_case("<?xml"));
    let base = if declared { text.find("?>").map_or(0, |end| end + 2) } else { 0 };
    // `current` starts as a holder for the root, and `open` has the elements around it.
    let (mut current, mut open) = (Element::default(), Vec::new());
    let (mut entities, mut count) = (HashSet::new(), 0);
    for token in Tokenizer::from(&text[base..]) {
        match token.map_err(|error| malformed(text, base, &error))? {
            Token::ElementStart { local, span, .. } => {
                let at = base + span.start();
                count += 1;
                if open.len() == limits::NESTING {
                    return Err(Mistake(at, format!("elements may nest at most {} deep", limits::NESTING)));
                }
                if count > limits::ELEMENTS {
                    return Err(Mistake(at, format!("a module may have at most {} elements", limits::ELEMENTS)));
                }
                open.push(std::mem::replace(&mut current, Element { tag: local.as_str(), at, ..Element::default() }));
            }
            Token::Attribute { local, value, .. } => {
                let at = base + value.start();
                current.attributes.push((local.as_str(), unescape(value.as_str(), at, &entities)?, at));
            }
            Token::ElementEnd { end: ElementEnd::Close(_, tag), span } if tag.as_str() != current.tag => {
                let (expected, line) = (current.tag, crate::Diagnostic::at("", text, current.at, "").line);
                let message = format!("expected </{expected}> for the element of line {line}, found </{tag}>");
                return Err(Mistake(base + span.start(), message));
            }
            Token::ElementEnd { end: ElementEnd::Close(..) | ElementEnd::Empty, .. } => {
                let closed = std::mem::replace(&mut current, open.pop().unwrap_or_default());
                current.children.push(closed);
            }
            Token::Text { text } => {
                let at = base + text.start();
                current.append(unescape(text.as_str(), at, &entities)?, at);
            }
            Token::Cdata { text, .. } => current.append(text.as_str().into(), base + text.start()),
            Token::EntityDeclaration { name, .. } => drop(entities.insert(name.as_str())),
            _ => {}
        }
    }
    if !open.is_empty() {
        return Err(Mistake(current.at, format!("<{}> is never closed; is the file cut short?", current.tag)));
    }
    current.children.pop().ok_or_else(|| Mistake(base, "this is no FOM: there is no <objectModel>".into()))
}

/// The tokenizer's error in a user's words, at the offset of its cause.
fn malformed(text: &str, base: usize, error: &xmlparser::Error) -> Mistake {
    use xmlparser::{Error as E, StreamError as S};
    let (what, cause) = match error {
        E::InvalidComment(cause, _) => ("comment", Some(cause)),
        E::InvalidDoctype(cause, _) | E::InvalidEntity(cause, _) => ("DOCTYPE", Some(cause)),
        E::InvalidElement(cause, _) | E::InvalidAttribute(cause, _) => ("tag", Some(cause)),
        E::InvalidCdata(cause, _) | E::InvalidCharData(cause, _) => ("text", Some(cause)),
        E::InvalidDeclaration(cause, _) | E::InvalidPI(cause, _) => ("declaration", Some(cause)),
        E::UnknownToken(_) => ("XML", None),
    };
    let (why, position) = match cause {
        Some(S::NonXmlChar(c, at)) => (format!("the character {c:?} is not allowed"), *at),
        Some(S::InvalidChar(_, expected, at)) => (format!("expected `{}`", char::from(*expected)), *at),
        Some(S::InvalidQuote(_, at)) => ("a value needs straight quotes around it".into(), *at),
        Some(S::InvalidSpace(_, at)) => ("expected a space or `>`".into(), *at),
        Some(S::InvalidString(expected, at)) => (format!("expected `{expected}`"), *at),
        Some(S::UnexpectedEndOfStream) => ("the file ends here; is it cut short?".into(), error.pos()),
        Some(S::InvalidName) => ("expected a name; in text, write `<` as `&lt;`".into(), error.pos()),
        Some(other) => (other.to_string(), error.pos()),
        None => ("this does not belong here".into(), error.pos()),
    };
    // The tokenizer counts rows and characters from 1, and from `base`.
    let line: usize = text[base..].split_inclusive('\n').take(position.row as usize - 1).map(str::len).sum();
    let column: usize = text[base + line..].chars().take(position.col as usize - 1).map(char::len_utf8).sum();
    Mistake(base + line + column, format!("malformed {what}: {why}"))
}

/// Resolves character references. A stray `&` stays as it is, and the use of a declared entity is refused.
fn unescape<'a>(raw: &'a str, at: usize, entities: &HashSet<&str>) -> Result<Cow<'a, str>, Mistake> {
    if !raw.contains('&') {
        return Ok(raw.into());
    }
    let mut pieces = raw.split('&');
    let mut out = pieces.next().unwrap_or_default().to_owned();
    let mut offset = at + out.len();
    for piece in pieces {
        let (name, rest) = piece.split_once(';').unwrap_or(("", piece));
        let character = match name {
            "lt" => Some('<'),
            "gt" => Some('>'),
            "amp" => Some('&'),
            "quot" => Some('"'),
            "apos" => Some('\''),
            _ if entities.contains(name) => {
                return Err(Mistake(offset, format!("entities are never expanded; write out the text of `&{name};`")));
            }
            _ => (name.strip_prefix("#x").map(|hex| u32::from_str_radix(hex, 16)))
                .or_else(|| name.strip_prefix('#').map(str::parse))
                .and_then(|code| char::from_u32(code.ok()?)),
        };
        out.push(character.unwrap_or('&'));
        out.push_str(if character.is_some() { rest } else { piece });
        offset += 1 + piece.len();
    }
    Ok(out.into())
}
