//! Which Rust type stands for each data type, and the code for all but records and variants.

use super::names::{Scope, doc};
use crate::encoding::layout::{Enumeration, Layouts, Shape, TypeId};
use crate::encoding::wire::{Array, Length};
use crate::module::declarations::{Basic, BasicKind};
use crate::{Fom, limits};

/// The longest array for which Rust derives `Default`. Longer ones become a `Vec`.
const LONGEST_INLINE: usize = 32;

/// The data types of one model, with the names that they have in the code.
pub struct Types<'a> {
    pub layouts: &'a Layouts,
    fom: &'a Fom,
    /// The Rust name of each type for which there is code.
    names: Vec<Option<String>>,
}

/// The bodies of a type's two functions, which see `w` and `v`, or `r`.
pub struct Codec {
    pub write: String,
    pub read: String,
}

impl<'a> Types<'a> {
    /// Takes all of the modules' own types, and those of the built-in ones that are used.
    pub fn new<'n>(fom: &'a Fom, used: impl Iterator<Item = &'n str>) -> Self {
        let (layouts, mut scope) = (fom.layouts(), Scope::default());
        let (all, possible): (Vec<_>, _) = (layouts.iter().collect(), expressible(layouts));
        let own = (0..all.len()).filter(|id| !fom.data_types().is_standard(*id));
        let mut wanted: Vec<TypeId> = own.chain(used.filter_map(|name| layouts.usable(name).ok())).collect();
        let mut needed = vec![false; all.len()];
        // A type that is generated needs its parts.
        while let Some(id) = wanted.pop() {
            if possible[id] && !std::mem::replace(&mut needed[id], true) {
                wanted.extend(all[id].shape.parts());
            }
        }
        let names = all.iter().zip(needed).map(|(layout, needed)| needed.then(|| scope.upper_camel(&layout.name)));
        Self { layouts, fom, names: names.collect() }
    }

    /// The type of that name, if there is code for it.
    pub fn find(&self, name: &str) -> Option<TypeId> {
        self.fom.data_types().get(name).filter(|id| self.names[*id].is_some())
    }

    /// What follows `read_` and `write_` in the names of the type's functions.
    pub fn codec(&self, id: TypeId) -> &str {
        self.names[id].as_deref().expect("a generated type's parts are generated")
    }

    /// The Rust type, where `prefix` is the path to the generated types.
    pub fn rust(&self, id: TypeId, prefix: &str) -> String {
        // A built-in type is written as `f64` or `String`. A module's own keeps its name, as an alias if need be.
        let plain = self.plain(id, prefix).filter(|_| self.fom.data_types().is_standard(id));
        plain.unwrap_or_else(|| format!("{prefix}{}", self.codec(id)))
    }

    /// The Rust type for one that needs no definition of its own.
    fn plain(&self, id: TypeId, prefix: &str) -> Option<String> {
        Some(match self.shape(id) {
            Shape::Basic(basic) => primitive(*basic),
            Shape::Character(_) => "char".into(),
            Shape::Alias(target) => self.rust(*target, prefix),
            Shape::Enumeration(enumeration) if enumeration.boolean => "bool".into(),
            Shape::Padding(_) => "()".into(),
            Shape::Array { element, .. } if self.is_character(*element) => "String".into(),
            Shape::Array { element, length: Length::Known(count @ ..=LONGEST_INLINE), .. } => {
                format!("[{}; {count}]", self.rust(*element, prefix))
            }
            Shape::Array { element, .. } => format!("Vec<{}>", self.rust(*element, prefix)),
            _ => return None,
        })
    }

    fn shape(&self, id: TypeId) -> &'a Shape {
        &self.layouts.get(id).shape
    }

    fn is_character(&self, id: TypeId) -> bool {
        matches!(self.layouts.resolve(id).shape, Shape::Character(_))
    }

    /// Appends each type's definition, and its pair of functions.
    pub fn define(&self, definitions: &mut String, functions: &mut String) {
        for (id, (name, known)) in self.names.iter().zip(self.fom.data_types().iter()).enumerate() {
            let Some(name) = name else { continue };
            let comment = doc(&known.declared.name.text, &known.declared.semantics);
            match self.plain(id, "") {
                Some(_) if self.fom.data_types().is_standard(id) => {}
                Some(plain) => emit!(definitions, "\n{comment}\npub type {name} = {plain};"),
                None => emit!(definitions, "\n{comment}"),
            }
            let Codec { write, read } = match self.shape(id) {
                Shape::Basic(basic) => basic_codec(*basic, "v"),
                Shape::Character(bytes) => {
                    Codec { write: format!("w.character({bytes}, *v)"), read: format!("r.character({bytes})") }
                }
                Shape::Alias(target) => self.call(*target, "v"),
                Shape::Padding(boundary) => Codec {
                    write: format!("w.composite({boundary}, |_| Ok(()))"),
                    read: format!("r.composite({boundary}, |_| Ok(()))"),
                },
                Shape::Enumeration(enumeration) => define_enumeration(definitions, name, enumeration),
                Shape::Array { .. } => self.array(id, "v", ""),
                Shape::Record(fields) => self.record(definitions, id, fields),
                Shape::Variant(variant) => self.variant(definitions, id, variant),
                Shape::Flawed(..) => unreachable!("only usable types are generated"),
            };
            let rust = self.rust(id, "types::");
            emit!(functions, "\npub fn write_{name}(w: &mut Writer, v: &{rust}) -> Result<()> {{\n    {write}\n}}");
            emit!(functions, "\npub fn read_{name}(r: &mut Reader<'_>) -> Result<{rust}> {{\n    {read}\n}}");
        }
    }

    /// Calls the type's functions, writing the reference `value`.
    pub fn call(&self, id: TypeId, value: &str) -> Codec {
        Codec { write: format!("write_{}(w, {value})", self.codec(id)), read: format!("read_{}(r)", self.codec(id)) }
    }

    /// `resize` follows the expression for the array's encoding.
    pub fn array(&self, id: TypeId, value: &str, resize: &str) -> Codec {
        let (element, Array { length, boundary, min, max }) = self.layouts.array(id).expect("the type is an array");
        let array =
            format!("Array {{ length: Length::{length:?}, boundary: {boundary}, min: {min}, max: {max} }}{resize}");
        let (codec, inline) = (self.codec(element), matches!(length, Length::Known(..=LONGEST_INLINE)));
        let (write, read) = if self.is_character(element) {
            (format!("w.text({array}, {value})"), format!("r.text({array})"))
        } else if self.layouts.is_octet(element) && !inline {
            (format!("w.octets({array}, {value})"), format!("r.octets({array}).map(<[u8]>::to_vec)"))
        } else {
            let method = if inline { "fixed" } else { "array" };
            (format!("w.array({array}, {value}, write_{codec})"), format!("r.{method}({array}, read_{codec})"))
        };
        Codec { write, read }
    }
}

/// Which types can be encoded and have a Rust type. One that holds itself has one only by way of a record in a `Vec`.
fn expressible(layouts: &Layouts) -> Vec<bool> {
    let all: Vec<_> = layouts.iter().map(|layout| (layout, layout.shape.parts())).collect();
    let mut finite = vec![false; all.len()];
    // Each round admits at least one more level of nesting. A type that lies in itself is never admitted.
    for _ in 0..limits::VALUE_NESTING {
        for (id, (layout, parts)) in all.iter().enumerate() {
            let on_heap = matches!(layout.shape, Shape::Array { length: Length::Counted | Length::Rest, .. });
            let named = |part: TypeId| matches!(layouts.resolve(part).shape, Shape::Record(_) | Shape::Variant(_));
            finite[id] =
                layout.flawed_by.is_none() && parts.iter().all(|part| finite[*part] || on_heap && named(*part));
        }
    }
    // A record behind a `Vec` was taken on trust. If it has failed, so do those that hold it.
    while let Some(id) = (0..all.len()).find(|id| finite[*id] && all[*id].1.iter().any(|part| !finite[*part])) {
        finite[id] = false;
    }
    finite
}

/// The Rust type of a basic type.
pub fn primitive(basic: Basic) -> String {
    match basic.kind {
        BasicKind::Signed => format!("i{}", basic.bytes * 8),
        BasicKind::Unsigned => format!("u{}", basic.bytes * 8),
        BasicKind::Float => format!("f{}", basic.bytes * 8),
        BasicKind::Opaque => "Vec<u8>".into(),
    }
}

fn basic_codec(basic: Basic, value: &str) -> Codec {
    let (end, bytes) = (if basic.little_endian { "le" } else { "be" }, basic.bytes);
    if basic.kind == BasicKind::Opaque {
        let refusal = format!("Err(CodecError::new(\"expected {bytes} octets\"))");
        let write = format!("if {value}.len() == {bytes} {{ w.put({value}) }} else {{ {refusal} }}");
        return Codec { write, read: format!("r.slice({bytes}).map(<[u8]>::to_vec)") };
    }
    let read = format!("r.take().map({}::from_{end}_bytes)", primitive(basic));
    Codec { write: format!("w.put(&{value}.to_{end}_bytes())"), read }
}

/// Defines an enum with one more variant, for the values that real federations use and their FOM does not list.
fn define_enumeration(out: &mut String, name: &str, enumeration: &Enumeration) -> Codec {
    let number = primitive(enumeration.basic);
    let Codec { write, read } = basic_codec(enumeration.basic, &format!("{number}::from(*v)"));
    if enumeration.boolean {
        return Codec { write, read: format!("{read}.map(|n| n != 0)") };
    }
    let (mut scope, mut to_number, mut from_number) = (Scope::default(), String::new(), String::new());
    emit!(out, "#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]\npub enum {name} {{");
    for (enumerator, values) in &enumeration.enumerators {
        let variant = scope.upper_camel(enumerator);
        let pattern = values.iter().map(i128::to_string).collect::<Vec<_>>().join(" | ");
        emit!(out, "    {}\n    {variant},", doc(enumerator, &pattern));
        emit!(to_number, "            {name}::{variant} => {},", values[0]);
        emit!(from_number, "            {pattern} => Self::{variant},");
    }
    let (unlisted, zero) = (scope.upper_camel("Unlisted"), enumeration.zero());
    emit!(
        out,
        "    /// A value that the FOM does not list.
    {unlisted}({number}),
}}

impl Default for {name} {{
    fn default() -> Self {{
        Self::from({zero}_{number})
    }}
}}

impl From<{number}> for {name} {{
    fn from(number: {number}) -> Self {{
        match number {{
{from_number}            _ => Self::{unlisted}(number),
        }}
    }}
}}

impl From<{name}> for {number} {{
    fn from(value: {name}) -> Self {{
        match value {{
{to_number}            {name}::{unlisted}(number) => number,
        }}
    }}
}}"
    );
    Codec { write, read: format!("{read}.map(From::from)") }
}
