//! The code for fixed and variant records.
//!
//! It must give the bytes that `encoding` gives for the same value, so both take their boundaries from the layouts and
//! leave the padding to `wire`. In the text that is written, `w` is the writer, `r` the reader and `v` the value.

use super::names::{Scope, doc};
use super::types::{Codec, Types, primitive};
use crate::encoding::layout::{Factor, Field, Shape, TypeId, Variant};

/// One alternative of a variant record, as an arm of the generated matches.
struct Arm<'a> {
    /// The values of the discriminant that select it.
    pattern: String,
    /// The value, if there is just one.
    only: Option<i128>,
    name: &'a str,
    /// Its Rust name and its type, if it has data.
    data: Option<(String, TypeId)>,
}

/// The arms of the alternatives that can be selected. That for `HLAother` matches anything, so it comes last.
fn arms<'a>(variant: &'a Variant, scope: &mut Scope) -> Vec<Arm<'a>> {
    let listed = (0..variant.alternatives.len()).filter(|index| variant.other != Some(*index));
    let mut arms = Vec::new();
    for index in listed.chain(variant.other) {
        let mut values: Vec<i128> = variant.by_value.iter().filter(|it| *it.1 == index).map(|it| *it.0).collect();
        // A hash map has no order, and the code should be the same every time.
        values.sort_unstable();
        let (pattern, only) = match values[..] {
            _ if variant.other == Some(index) => ("_".into(), None),
            [] => continue,
            [only] => (only.to_string(), Some(only)),
            _ => (values.iter().map(i128::to_string).collect::<Vec<_>>().join(" | "), None),
        };
        let (name, data) = &variant.alternatives[index];
        arms.push(Arm { pattern, only, name, data: data.map(|data| (scope.upper_camel(name), data)) });
    }
    arms
}

impl Types<'_> {
    /// Defines a struct in `out`. Padding gets no field.
    pub(super) fn record(&self, out: &mut String, id: TypeId, fields: &[Field]) -> Codec {
        let (name, boundary, mut scope) = (self.codec(id), self.layouts.get(id).boundary, Scope::default());
        let idents: Vec<String> = fields.iter().map(|field| scope.snake(&field.name)).collect();
        let (mut write, mut read, mut kept) = (String::new(), String::new(), Vec::new());
        emit!(out, "#[derive(Clone, Debug, Default, PartialEq)]\npub struct {name} {{");
        for (index, (field, ident)) in fields.iter().zip(&idents).enumerate() {
            if let Shape::Padding(boundary) = self.layouts.resolve(field.id).shape {
                emit!(write, "        w.align({boundary});");
                emit!(read, "        r.align({boundary});");
                continue;
            }
            emit!(out, "    {}\n    pub {ident}: {},", doc(&field.name, ""), self.rust(field.id, ""));
            // `earlier` gives the expression for an earlier field: a part of `v` in writing, and a local in reading.
            let codec = |earlier: &dyn Fn(usize) -> String| match &field.length {
                Some(terms) if self.layouts.array(field.id).is_some() => {
                    let factor = |factor: &Factor| match *factor {
                        Factor::Number(number) => number.to_string(),
                        Factor::Field(index) => format!("{} as i128", earlier(index)),
                    };
                    let product = |term: &Vec<Factor>| term.iter().map(factor).collect::<Vec<_>>().join(", ");
                    let terms: Vec<_> = terms.iter().map(|term| format!("&[{}][..]", product(term))).collect();
                    let resize = format!(".of_length(wire::sum_of_products(&[{}]))?", terms.join(", "));
                    self.array(field.id, &format!("&v.{ident}"), &resize)
                }
                _ => self.call(field.id, &format!("&v.{ident}")),
            };
            let named = format!(".map_err(|e| e.inside({:?}))?;", field.name);
            emit!(write, "        {}{named}", codec(&|index| format!("v.{}", idents[index])).write);
            emit!(read, "        let f{index} = {}{named}", codec(&|index| format!("f{index}")).read);
            kept.push(format!("{ident}: f{index}"));
        }
        emit!(out, "}}");
        Codec {
            write: format!("w.composite({boundary}, |w| {{\n{write}        Ok(())\n    }})"),
            read: format!(
                "r.composite({boundary}, |r| {{\n{read}        Ok(types::{name} {{ {} }})\n    }})",
                kept.join(", ")
            ),
        }
    }

    /// An alternative for one value of the discriminant holds just its data; one for several holds the value too.
    pub(super) fn variant(&self, out: &mut String, id: TypeId, variant: &Variant) -> Codec {
        let tags = self.layouts.tags(variant);
        let (name, boundary, mut scope) = (self.codec(id), self.layouts.get(id).boundary, Scope::default());
        let (number, align) = (primitive(tags.basic), self.layouts.alternative_boundary(variant));
        let tag_type = self.rust(variant.tag, "");
        let tag_of = |value: i128| match tags.boolean {
            true => (value != 0).to_string(),
            false => format!("{tag_type}::from({value}_{number})"),
        };
        let (mut to_tag, mut writes, mut reads) = (String::new(), String::new(), String::new());
        let mut default = None;
        emit!(out, "#[derive(Clone, Debug, PartialEq)]\npub enum {name} {{");
        let arms = arms(variant, &mut scope);
        // Claimed last, so that an alternative of that name keeps it.
        let empty = scope.upper_camel("Empty");
        for Arm { pattern, only, name: alternative, data } in &arms {
            if let Some((ident, data)) = data {
                let (Codec { write, read }, data) = (self.call(*data, "v"), self.rust(*data, ""));
                let held = |tag: &str| if only.is_some() { String::new() } else { format!("{tag}, ") };
                let (path, named) =
                    (format!("types::{name}::{ident}"), format!(".map_err(|e| e.inside({alternative:?}))"));
                let (tag, any) = (held("tag"), held("_"));
                emit!(out, "    {}\n    {ident}({}{data}),", doc(alternative, ""), held(&tag_type));
                emit!(to_tag, "            Self::{ident}({tag}_) => {},", only.map_or("*tag".into(), tag_of));
                emit!(writes, "            ({pattern}, {path}({any}v)) => {{ w.align({align}); {write}{named} }}");
                emit!(reads, "            {pattern} => {{ r.align({align}); Ok({path}({tag}{read}{named}?)) }}");
                if variant.select(tags.zero()).is_some_and(|selected| selected.0 == *alternative) {
                    default.get_or_insert(format!("{ident}({}Default::default())", held("Default::default()")));
                }
            } else {
                emit!(writes, "            ({pattern}, types::{name}::{empty}(_)) => Ok(()),");
                emit!(reads, "            {pattern} => Ok(types::{name}::{empty}(tag)),");
            }
            // A value that holds its own discriminant can contradict it.
            emit!(writes, "            ({pattern}, _) => Err(wire::wrong_alternative()),");
        }
        let default = default.unwrap_or(format!("{empty}(Default::default())"));
        emit!(
            out,
            "    /// A discriminant for which there is no data.
    {empty}({tag_type}),
}}

impl {name} {{
    {comment}
    pub fn discriminant(&self) -> {tag_type} {{
        match self {{
{to_tag}            Self::{empty}(tag) => *tag,
        }}
    }}
}}

impl Default for {name} {{
    fn default() -> Self {{
        Self::{default}
    }}
}}",
            comment = doc(&variant.discriminant, "")
        );
        let tag = self.call(variant.tag, "&tag");
        let mut write = format!(
            "match ({number}::from(tag), v) {{\n{writes}            (_, types::{name}::{empty}(_)) => Ok(()),\n            \
             _ => Err(wire::wrong_alternative()),\n        }}"
        );
        let mut read = format!(
            "match {number}::from(tag) {{\n{reads}            _ => Ok(types::{name}::{empty}(tag)),\n        }}"
        );
        if variant.extendable {
            (write, read) = (format!("w.extension(|w| {write})"), format!("r.extension(|r| {read})"));
        }
        Codec {
            write: format!(
                "w.composite({boundary}, |w| {{\n        let tag = v.discriminant();\n        {}?;\n        {write}\n    }})",
                tag.write
            ),
            read: format!("r.composite({boundary}, |r| {{\n        let tag = {}?;\n        {read}\n    }})", tag.read),
        }
    }
}
