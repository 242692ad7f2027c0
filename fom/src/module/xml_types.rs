//! Reads the data type tables. A type that makes no sense is kept as unusable, so that the module still loads.

use std::collections::HashMap;

use super::declarations::{
    Alternative, ArrayEncoding, Basic, BasicKind, DataType, Definition, Field, Mistake, Name, keyword,
};
use super::xml_tree::Element;
use crate::error::did_you_mean;

/// RPR's length formulas, by the label of the note that holds each.
type Lengths<'a> = HashMap<&'a str, &'a str>;

/// All data types of a module. Only one without a name is a mistake, as nothing could then say which it is.
pub fn read(root: &Element) -> Result<Vec<DataType>, Mistake> {
    let lengths: Lengths = (root.within("notes", "note"))
        .filter_map(|note| Some((note.get("label").or(note.get("name"))?.0, formula(note)?)))
        .collect();
    let mut types = Vec::new();
    for element in root.all("dataTypes").flat_map(|tables| &tables.children).flat_map(|table| &table.children) {
        let definition = match element.tag.to_ascii_lowercase().as_str() {
            "basicdata" => basic(element),
            "simpledata" | "referencedatatype" | "referencedata" => {
                required(element, "representation").map(Definition::Simple)
            }
            "enumerateddata" => enumerated(element),
            "arraydata" => array(element),
            "fixedrecorddata" => record(element, &lengths),
            "variantrecorddata" => variant(element),
            _ => continue,
        };
        let definition = definition.unwrap_or_else(|Mistake(_, why)| Definition::Unusable(why));
        types.push(DataType { name: element.name()?, semantics: element.string("semantics").into(), definition });
    }
    Ok(types)
}

/// The OMT has no place for the length of a lengthless array, so the RPR FOM writes it into the prose of a note.
fn formula<'a>(element: &'a Element) -> Option<&'a str> {
    let formula = element.string("semantics").split_once("RPRlengthlessArrayLength=")?.1.split(['\n', '\r']).next()?;
    Some(formula).filter(|formula| formula.len() <= crate::limits::NAME_BYTES)
}

/// A whole number, decimal or hexadecimal.
pub fn integer(text: &str) -> Option<i128> {
    match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(hex) => u64::from_str_radix(hex, 16).ok().map(i128::from),
        None => text.parse().ok(),
    }
}

fn required(element: &Element, key: &str) -> Result<Name, Mistake> {
    element.reference(key)?.ok_or_else(|| Mistake(element.at, format!("its <{}> has no {key}", element.tag)))
}

/// The standard describes a basic type in prose, so its kind is taken from the usual words.
fn basic(element: &Element) -> Result<Definition, Mistake> {
    let bits = element.string("size").parse().ok().filter(|bits| (1..=1 << 20).contains(bits));
    let bits: usize = bits.ok_or_else(|| Mistake(element.at, "its size is not a number of bits".into()))?;
    let prose = ["name", "interpretation", "encoding"].map(|key| element.string(key)).join(" ").to_lowercase();
    let says = |words: &[&str]| words.iter().any(|word| prose.contains(word));
    // In this order, since "unsigned" holds "signed", and an unsigned type may call itself an integer.
    let kind = match bits {
        32 | 64 if says(&["float", "754", "-precision"]) => BasicKind::Float,
        8 | 16 | 32 | 64 if says(&["unsigned", "[0,", "uint"]) => BasicKind::Unsigned,
        8 | 16 | 32 | 64 if says(&["signed", "complement", "integer", "[-"]) => BasicKind::Signed,
        8 | 16 | 32 | 64 => BasicKind::Unsigned,
        _ => BasicKind::Opaque,
    };
    let little_endian = keyword(element.string("endian")).starts_with("little");
    Ok(Definition::Basic(Basic { kind, bytes: bits.div_ceil(8), little_endian }))
}

fn enumerated(element: &Element) -> Result<Definition, Mistake> {
    let mut enumerators = Vec::new();
    for enumerator in element.all("enumerator") {
        let name = enumerator.name()?.text;
        // `values` is the name of 2000.
        let values = enumerator.values("value").chain(enumerator.values("values"));
        let values = values.flat_map(|(list, _)| list.split([',', ' '])).filter(|value| !value.is_empty());
        let values = values.map(integer).collect::<Option<Vec<_>>>().filter(|values| !values.is_empty());
        let mistake = || Mistake(enumerator.at, format!("the value of its enumerator `{name}` is not a whole number"));
        let values = values.ok_or_else(mistake)?;
        enumerators.push((name, values));
    }
    Ok(Definition::Enumerated { representation: required(element, "representation")?, enumerators })
}

/// The least and greatest number of elements. Several fixed dimensions, as in `3,3`, are laid out as one.
fn cardinality(text: &str) -> Option<(usize, usize)> {
    // The count on the wire is an `HLAinteger32BE`.
    const MOST: usize = i32::MAX as usize;
    if text.is_empty() || text.eq_ignore_ascii_case("dynamic") {
        return Some((0, MOST));
    }
    if let Some((min, max)) = text.trim_matches(['[', ']']).split_once("..") {
        let (min, max) = (min.trim().parse().ok()?, max.trim().parse::<u64>().ok()?.min(MOST as u64) as usize);
        return (min <= max).then_some((min, max));
    }
    let count = text.split(',').try_fold(1_usize, |count, size| count.checked_mul(size.trim().parse().ok()?))?;
    (count <= MOST).then_some((count, count))
}

/// The meaning of the element's encoding, if it names one.
fn encoding<T: Copy>(element: &Element, known: &[(&str, T)]) -> Result<Option<T>, Mistake> {
    let Some((name, at)) = element.get("encoding") else { return Ok(None) };
    let found = known.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
    found.map(|(_, meaning)| Some(*meaning)).ok_or_else(|| {
        let (short, hint) = (&name[..name.floor_char_boundary(40)], did_you_mean(name, known.iter().map(|k| k.0)));
        let more = if short.len() < name.len() { "..." } else { "" };
        Mistake(at, format!("its encoding `{short}{more}` is not a standard one{hint}"))
    })
}

fn array(element: &Element) -> Result<Definition, Mistake> {
    let known = [
        ("HLAfixedArray", ArrayEncoding::Fixed),
        ("HLAvariableArray", ArrayEncoding::Variable),
        ("RPRlengthlessArray", ArrayEncoding::Lengthless),
        ("RPRnullTerminatedArray", ArrayEncoding::NullTerminated),
        ("RPRpaddingTo32Array", ArrayEncoding::PaddingTo(4)),
        ("RPRpaddingTo64Array", ArrayEncoding::PaddingTo(8)),
        // The drafts of the RPR FOM 2.0 up to 18, and the models that are built on them.
        ("HLAlengthlessVarArray", ArrayEncoding::Lengthless),
        ("HLAunpaddedLengthlessVarArray", ArrayEncoding::Unpadded),
        ("HLAnullTerminatedArray", ArrayEncoding::NullTerminated),
        ("HLAbitArray", ArrayEncoding::Bits),
        ("HLApaddingTo16Array", ArrayEncoding::PaddingTo(2)),
        ("HLApaddingTo32Array", ArrayEncoding::PaddingTo(4)),
        ("HLApaddingTo64Array", ArrayEncoding::PaddingTo(8)),
    ];
    let written = element.string("cardinality");
    let mistake = |what| Mistake(element.at, format!("its cardinality `{written}` is not {what}"));
    let (min, max) = cardinality(written).ok_or_else(|| mistake("a number, a range or Dynamic"))?;
    // Where no encoding is named, the cardinality implies one.
    let usual = if min == max { ArrayEncoding::Fixed } else { ArrayEncoding::Variable };
    let encoding = encoding(element, &known)?.unwrap_or(usual);
    if encoding == ArrayEncoding::Fixed && min != max {
        return Err(mistake("the number that HLAfixedArray needs"));
    }
    Ok(Definition::Array { element: required(element, "dataType")?, encoding, min, max })
}

/// A field's length formula stands in a note that it refers to, or in its own semantics.
fn record(element: &Element, lengths: &Lengths) -> Result<Definition, Mistake> {
    encoding(element, &[("HLAfixedRecord", ())])?;
    let mut fields = Vec::new();
    for field in element.all("field") {
        let notes = ["notes", "noteReferences", "nameNotes"].into_iter().flat_map(|key| field.values(key));
        let noted = notes.flat_map(|(labels, _)| labels.split_whitespace()).find_map(|label| lengths.get(label));
        let length = noted.copied().or_else(|| formula(field)).map(str::to_owned);
        fields.push(Field { name: field.name()?.text, data_type: required(field, "dataType")?, length });
    }
    Ok(Definition::Record(fields))
}

fn variant(element: &Element) -> Result<Definition, Mistake> {
    let known = [("HLAvariantRecord", false), ("HLAextendableVariantRecord", true), ("RPRextendedVariantRecord", true)];
    let mut alternatives = Vec::new();
    for alternative in element.all("alternative") {
        let enumerators = alternative.values("enumerator").flat_map(|(list, _)| list.split(','));
        let enumerators: Vec<String> = enumerators.map(|name| name.trim().to_owned()).collect();
        // An alternative without data often has no name, and then takes its first enumerator's.
        let name = alternative.reference("name")?.map(|name| name.text).or_else(|| enumerators.first().cloned());
        let data_type = alternative.reference("dataType")?;
        alternatives.push(Alternative { enumerators, name: name.unwrap_or_default(), data_type });
    }
    Ok(Definition::Variant {
        discriminant: element.reference("discriminant")?.map_or_else(|| "Discriminant".into(), |name| name.text),
        tag: required(element, "dataType")?,
        extendable: encoding(element, &known)?.unwrap_or(false),
        alternatives,
    })
}
