//! Reads HLA 1.3 `.fed` files: nested clauses in parentheses.
//!
//! The text becomes a tree of clauses first, and is then read by its keywords, in any case. RTIs have added clauses of
//! their own, so unknown ones are skipped. But a parenthesis out of place would drop whole classes, so a known clause
//! in the wrong place is an error.

use super::declarations::{self as decl, Class, Declarations, Delivery, Dimension, Member, Mistake, Name};
use crate::error::did_you_mean;
use crate::limits;

/// `(keyword word ... (clause) ...)`.
#[derive(Default)]
struct Clause<'a> {
    at: usize,
    /// The keyword and the words after it, each with its offset.
    words: Vec<(&'a str, usize)>,
    clauses: Vec<Clause<'a>>,
}

impl<'a> Clause<'a> {
    fn keyword(&self) -> &'a str {
        self.words.first().map_or("", |word| word.0)
    }

    fn all<'s>(&'s self, keyword: &'s str) -> impl Iterator<Item = &'s Clause<'a>> {
        self.clauses.iter().filter(move |clause| clause.keyword().eq_ignore_ascii_case(keyword))
    }

    fn name(&self) -> Result<Name, Mistake> {
        let (name, at) =
            self.words.get(1).ok_or_else(|| Mistake(self.at, format!("this `{}` has no name", self.keyword())))?;
        Name::new(name, *at)
    }
}

/// Word processors turn straight quotes into the other two.
const QUOTES: [char; 3] = ['"', '\u{201C}', '\u{201D}'];

/// The whole text as one clause. It keeps its own stack, and bounds the depth for those who walk the tree by recursion.
fn clauses(text: &str) -> Result<Clause<'_>, Mistake> {
    let (mut current, mut open) = (Clause::default(), Vec::new());
    let (mut rest, mut count) = (text.trim_start(), 0);
    while let Some(first) = rest.chars().next() {
        let at = text.len() - rest.len();
        // Each arm takes one token, and gives its length. A comment runs to the end of its line.
        let length = match first {
            ';' => rest.find(['\n', '\r']).unwrap_or(rest.len()),
            '(' if open.len() == limits::NESTING => {
                return Err(Mistake(at, format!("clauses may nest at most {} deep", limits::NESTING)));
            }
            '(' => {
                open.push(std::mem::replace(&mut current, Clause { at, ..Clause::default() }));
                1
            }
            ')' => {
                let parent = open.pop().ok_or_else(|| Mistake(at, "this `)` closes nothing; remove it".into()))?;
                let closed = std::mem::replace(&mut current, parent);
                current.clauses.push(closed);
                1
            }
            quote if QUOTES.contains(&quote) => {
                let inner = &rest[quote.len_utf8()..];
                let (end, closing) = (inner.char_indices().take_while(|(_, c)| !matches!(c, '\n' | '\r')))
                    .find(|(_, c)| QUOTES.contains(c))
                    .ok_or_else(|| Mistake(at, "this quotation is never closed".into()))?;
                current.words.push((&inner[..end], at));
                quote.len_utf8() + end + closing.len_utf8()
            }
            _ => {
                let end = rest.find(|c: char| c.is_whitespace() || "();".contains(c)).unwrap_or(rest.len());
                current.words.push((&rest[..end], at));
                end
            }
        };
        count += 1;
        if count > limits::ELEMENTS {
            return Err(Mistake(at, format!("a module may have at most {} clauses and words", limits::ELEMENTS)));
        }
        rest = rest[length..].trim_start();
    }
    if open.is_empty() {
        Ok(current)
    } else {
        Err(Mistake(current.at, format!("`({}` is never closed; a `)` is missing", current.keyword())))
    }
}

/// Where the first clause is, if it opens an object model in the DIF of HLA 1.3's OMT. Such a file looks like a `.fed`
/// file, but has no orders or transportations, and no rules for encoding its data types.
fn omt_header(text: &str) -> Option<usize> {
    let mut rest = text.trim_start();
    while rest.starts_with(';') {
        rest = rest.trim_start_matches(|c| !matches!(c, '\n' | '\r')).trim_start();
    }
    let keyword = rest.strip_prefix('(')?.trim_start().split(|c: char| !c.is_alphanumeric()).next()?;
    ["DIF", "ObjectModel"].iter().any(|word| keyword.eq_ignore_ascii_case(word)).then_some(text.len() - rest.len())
}

/// Reads a whole file.
pub fn parse(text: &str) -> Result<Declarations, Mistake> {
    if let Some(at) = omt_header(text) {
        let message = "this is an HLA 1.3 OMT file (.omt), which Tidewarp does not read; give the model's .fed file, \
                       or export it as IEEE 1516 XML";
        return Err(Mistake(at, message.into()));
    }
    let file = clauses(text)?;
    let first = file.clauses.first().map_or(0, |clause| clause.at);
    let fed = file.all("FED").next().ok_or_else(|| Mistake(first, "this is no FOM: expected `(FED`".into()))?;
    let known = ["FED", "spaces", "objects", "interactions", "class"];
    let is_known = |clause: &&Clause| known.iter().any(|word| clause.keyword().eq_ignore_ascii_case(word));
    if let Some(stray) = file.clauses.iter().filter(is_known).find(|clause| clause.at != fed.at) {
        return Err(Mistake(stray.at, "this clause is outside `(FED ...)`; is there a `)` too many above?".into()));
    }
    let mut reader = Reader::default();
    reader.check(fed, &["spaces", "objects", "interactions"])?;
    // Spaces come first, since classes name them. Each of their dimensions is named after its space, as IEEE 1516 has
    // no spaces.
    for space in fed.all("spaces").flat_map(|spaces| spaces.all("space")) {
        let (name, mut dimensions) = (space.name()?, Vec::new());
        for dimension in space.all("dimension") {
            let own = dimension.name()?;
            dimensions.push(Name::new(&format!("{}.{}", name.text, own.text), own.at)?);
        }
        let unbounded = |name: &Name| Dimension { name: name.clone(), upper_bound: None, default_range: None };
        reader.out.dimensions.extend(dimensions.iter().map(unbounded));
        if reader.out.dimensions.len().max(reader.spaces.len()) > limits::DIMENSIONS {
            return Err(Mistake(space.at, format!("a model may have at most {} dimensions", limits::DIMENSIONS)));
        }
        reader.spaces.push((name.text, dimensions));
    }
    reader.out.objects = reader.classes(fed, "objects", "attribute")?;
    reader.out.interactions = reader.classes(fed, "interactions", "parameter")?;
    Ok(reader.out)
}

#[derive(Default)]
struct Reader {
    out: Declarations,
    /// Each routing space with its dimensions.
    spaces: Vec<(String, Vec<Name>)>,
    /// One word copies a whole space, so the length of the text does not bound this.
    dimensions_used: usize,
}

impl Reader {
    /// Unknown clauses are skipped, but not one that is misplaced, or looks like a misspelling, in silence.
    fn check(&mut self, parent: &Clause, expected: &[&str]) -> Result<(), Mistake> {
        for clause in &parent.clauses {
            let word = clause.keyword().to_lowercase();
            if expected.contains(&word.as_str()) {
                continue;
            }
            if ["class", "attribute", "parameter", "objects", "interactions"].contains(&word.as_str()) {
                let outer = parent.keyword();
                return Err(Mistake(clause.at, format!("`({word}` cannot stand in `({outer}`; check the parentheses")));
            }
            let hint = did_you_mean(&word, expected.iter().copied());
            if !hint.is_empty() {
                self.out.warnings.push(Mistake(clause.at, format!("the unknown clause `{word}` is skipped{hint}")));
            }
        }
        Ok(())
    }

    /// The top-level classes of one kind, whose members have the keyword `member`.
    fn classes(&mut self, fed: &Clause, section: &str, member: &str) -> Result<Vec<Class>, Mistake> {
        let mut classes = Vec::new();
        for section in fed.all(section) {
            self.check(section, &["class"])?;
            for class in section.all("class") {
                classes.push(self.class(class, member)?);
            }
        }
        Ok(classes)
    }

    fn class(&mut self, clause: &Clause, member: &str) -> Result<Class, Mistake> {
        self.check(clause, &["class", member])?;
        let (mut members, mut children) = (Vec::new(), Vec::new());
        for clause in clause.all(member) {
            self.check(clause, &[])?;
            let (name, delivery) = (clause.name()?, self.delivery(clause)?);
            members.push(Member { name, semantics: String::new(), data_type: None, delivery });
        }
        for child in clause.all("class") {
            children.push(self.class(child, member)?);
        }
        let (name, delivery) = (clause.name()?, self.delivery(clause)?);
        Ok(Class { name, semantics: String::new(), delivery, members, children })
    }

    /// After the name come transportation, order and routing space; each may be missing.
    fn delivery(&mut self, clause: &Clause) -> Result<Delivery, Mistake> {
        let mut delivery = Delivery::default();
        for &(word, at) in clause.words.iter().skip(2) {
            // Some files write `FED_RELIABLE` and `FED_TIMESTAMP`.
            let bare = word.get(..4).filter(|head| head.eq_ignore_ascii_case("FED_")).map_or(word, |_| &word[4..]);
            if let Some(transportation) = decl::transportation(bare) {
                delivery.transportation = Some((transportation, at));
            } else if let Ok(order) = decl::order(bare, at) {
                delivery.order = Some(order);
            } else if let Some((_, dimensions)) = self.spaces.iter().find(|space| space.0.eq_ignore_ascii_case(word)) {
                self.dimensions_used += dimensions.len();
                if self.dimensions_used > limits::ELEMENTS {
                    return Err(Mistake(at, format!("a module may use dimensions at most {} times", limits::ELEMENTS)));
                }
                delivery.dimensions.clone_from(dimensions);
            } else if self.out.warnings.len() < limits::WARNINGS {
                let spaces = self.spaces.iter().map(|space| space.0.as_str());
                let hint = did_you_mean(word, spaces.chain(["reliable", "best_effort", "timestamp", "receive"]));
                let mistake = Mistake(at, format!("`{word}` is no transportation, order or routing space{hint}"));
                // The misspelt word may be the order, which must not fall back on the default.
                if delivery.order.is_none() && !hint.is_empty() {
                    return Err(mistake);
                }
                self.out.warnings.push(mistake);
            }
        }
        Ok(delivery)
    }
}
