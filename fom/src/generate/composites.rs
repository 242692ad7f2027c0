//! The code for fixed and variant records.

use super::names::{Scope, doc};
use super::types::{Codec, Types, number_type};
use crate::encoding::layout::{Factor, Field, Shape, TypeId, Variant};

impl Types<'_> {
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
        let Shape::Enumeration(tags) = &self.layouts.get(variant.tag).shape else { unreachable!("it has tags") };
        let (name, boundary, mut scope) = (self.codec(id), self.layouts.get(id).boundary, Scope::default());
        let (number, align) = (number_type(tags), self.layouts.alternative_boundary(variant));
        let tag_of = |value: i128, prefix: &str| match tags.boolean {
            true => (value != 0).to_string(),
            false => format!("{}::from({value}_{number})", self.rust(variant.tag, prefix)),
        };
        let (mut to_tag, mut writes, mut reads) = (String::new(), String::new(), String::new());
        let (mut default, tag_type) = (None, self.rust(variant.tag, ""));
        emit!(out, "#[derive(Clone, Debug, PartialEq)]\npub enum {name} {{");
        let mut order: Vec<usize> = (0..variant.alternatives.len()).collect();
        order.sort_by_key(|index| variant.other == Some(*index));
        let mut idents = Vec::new();
        for index in order {
            let mut values: Vec<i128> = variant.by_value.iter().filter(|it| *it.1 == index).map(|it| *it.0).collect();
            values.sort_unstable();
            let (other, (alternative, data)) = (variant.other == Some(index), &variant.alternatives[index]);
            let pattern =
                if other { "_".into() } else { values.iter().map(i128::to_string).collect::<Vec<_>>().join(" | ") };
            if !pattern.is_empty() {
                let ident = data.map(|data| (scope.upper_camel(alternative), data));
                idents.push((pattern, ident, alternative, (values.len() == 1 && !other).then(|| values[0])));
            }
        }
        let empty = scope.upper_camel("Empty");
        for (pattern, ident, alternative, only) in &idents {
            let Some((ident, data)) = ident else {
                emit!(
                    writes,
                    "            ({pattern}, types::{name}::{empty}(_)) => Ok(()),\n            ({pattern}, _) => Err(wire::wrong_alternative()),"
                );
                emit!(reads, "            {pattern} => Ok(types::{name}::{empty}(tag)),");
                continue;
            };
            let (Codec { write, read }, data) = (self.call(*data, "v"), self.rust(*data, ""));
            let held = |tag: &str| if only.is_some() { String::new() } else { format!("{tag}, ") };
            emit!(out, "    {}\n    {ident}({}{data}),", doc(alternative, ""), held(&tag_type));
            emit!(
                to_tag,
                "            Self::{ident}({}_) => {},",
                held("tag"),
                only.map_or("*tag".into(), |it| tag_of(it, ""))
            );
            let named = format!(".map_err(|e| e.inside({alternative:?}))");
            emit!(
                writes,
                "            ({pattern}, types::{name}::{ident}({}v)) => {{ w.align({align}); {write}{named} }}",
                held("_")
            );
            emit!(writes, "            ({pattern}, _) => Err(wire::wrong_alternative()),");
            emit!(
                reads,
                "            {pattern} => {{ r.align({align}); Ok(types::{name}::{ident}({}{read}{named}?)) }}",
                held("tag")
            );
            if variant.select(tags.zero()).is_some_and(|selected| selected.0 == *alternative) {
                default.get_or_insert(format!("{ident}({}Default::default())", held("Default::default()")));
            }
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
