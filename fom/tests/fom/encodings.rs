use serde_json::json;
use tidewarp_fom::{Fom, Value};

use crate::{HARBOUR, assert_says, load};

fn hex(text: &str) -> Vec<u8> {
    let digits: String = text.split_whitespace().collect();
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
}

#[track_caller]
fn both_ways(fom: &Fom, data_type: &str, value: serde_json::Value, bytes: &str) {
    assert_eq!(fom.encode_as(data_type, &Value::from_json(&value)), Ok(hex(bytes)), "{data_type}");
    assert_eq!(fom.decode_as(data_type, &hex(bytes)).unwrap().to_json(), value, "{data_type}");
}

#[test]
fn f24_records_and_arrays_are_padded_by_the_standard() {
    let fom = load(HARBOUR);
    both_ways(&fom, "Sounding", json!({"Quality": 7, "Depth": 1.0}), "07 00000000000000 3FF0000000000000");
    both_ways(&fom, "Point", json!([1, 2, -1]), "00000001 00000002 FFFFFFFF");
    both_ways(&fom, "Depths", json!([1.0, -2.0]), "00000002 00000000 3FF0000000000000 C000000000000000");
}

#[test]
fn basic_types_and_strings() {
    let fom = load(HARBOUR);
    both_ways(&fom, "HLAinteger16LE", json!(-2), "FEFF");
    both_ways(&fom, "HLAinteger64BE", json!(i64::MIN), "8000000000000000");
    both_ways(&fom, "HLAunsignedInteger64LE", json!(u64::MAX - 1), "FEFFFFFFFFFFFFFF");
    both_ways(&fom, "HLAfloat32LE", json!(0.1), "CDCCCC3D");
    both_ways(&fom, "HLAfloat64BE", json!("-inf"), "FFF0000000000000");
    both_ways(&fom, "Count", json!(65534), "FEFF");
    both_ways(&fom, "HLAboolean", json!(true), "00000001");
    both_ways(&fom, "Side", json!("Bow"), "03");
    both_ways(&fom, "Side", json!(9), "09");
    both_ways(&fom, "HLAunicodeChar", json!("é"), "00E9");
    both_ways(&fom, "HLAASCIIstring", json!("ab"), "00000002 6162");
    both_ways(&fom, "HLAunicodeString", json!("a𝄞"), "00000003 0061 D834 DD1E");
    both_ways(&fom, "String", json!("ab"), "61620000");
    both_ways(&fom, "HLAtoken", json!([]), "");
}

#[test]
fn padding_goes_between_elements_and_not_after_the_last() {
    let fom = load(HARBOUR);
    let echo = json!({"Delay": 1.0, "Mark": "x"});
    both_ways(&fom, "Soundings", json!([echo, echo]), "00000002 3F800000 78 000000 3F800000 78");
    both_ways(&fom, "Depths", json!([]), "00000000");
    assert_eq!(fom.decode_as("Depths", &[0; 8]), Ok(Value::Array(vec![])), "some encoders pad an empty array");
}

#[test]
fn a_variant_is_padded_for_its_widest_alternative() {
    let fom = load(HARBOUR);
    both_ways(&fom, "Load", json!({"Ramp": "Port", "Cars": 5}), "01 00000000000000 0500");
    both_ways(&fom, "Load", json!({"Ramp": "Bow", "Lane": 1.0}), "03 00000000000000 3FF0000000000000");
    both_ways(&fom, "Load", json!({"Ramp": "Stern"}), "04");
    both_ways(&fom, "Load", json!({"Ramp": 9, "Note": "a"}), "09 00000000000000 6100");
    assert_eq!(fom.encode_as("Load", &Value::record([("Cars", 5)])), Ok(hex("01 00000000000000 0500")));
}

#[test]
fn an_extendable_variant_has_a_length_by_which_unknown_alternatives_are_skipped() {
    for encoding in ["HLAextendableVariantRecord", "RPRextendedVariantRecord"] {
        let fom = load(HARBOUR.replace("HLAextendableVariantRecord", encoding));
        both_ways(&fom, "Signal", json!({"From": "Port", "Blasts": 3}), "01 000000 00000002 0300");
        both_ways(&fom, "Signal", json!({"From": "Bow"}), "03 000000 00000000");
        let signals = fom.decode_as("Signals", &hex("04 000000 00000003 AABBCC 0000000000 01 000000 00000002 0300"));
        assert_eq!(signals.unwrap().to_json(), json!([{"From": "Stern"}, {"From": "Port", "Blasts": 3}]));
    }
}

#[test]
fn rpr_arrays() {
    let fom = load(HARBOUR);
    both_ways(&fom, "Cells", json!([1, 2]), "0001 0002");
    both_ways(&fom, "Grid", json!({"Size": 1, "Cells": [1, 2], "Final": true}), "01 00 0001 0002 0000 00000001");
    both_ways(&fom, "Datum", json!({"By": "a", "Flag": 7, "Data": [9]}), "6100 0000 07 000000 00000001 09 000000");
}

/// A model with these data types, beside the standard ones.
fn with_types(tables: &str) -> Fom {
    load(format!("<objectModel><dataTypes>{tables}</dataTypes></objectModel>"))
}

fn array(name: &str, element: &str, encoding: &str) -> String {
    format!(
        r#"<arrayDataTypes><arrayData name="{name}" dataType="{element}" cardinality="Dynamic" encoding="{encoding}"/>
        </arrayDataTypes>"#
    )
}

fn record(name: &str, fields: &[(&str, &str)]) -> String {
    let fields: String = fields.iter().map(|(name, of)| format!(r#"<field name="{name}" dataType="{of}"/>"#)).collect();
    format!(r#"<fixedRecordDataTypes><fixedRecordData name="{name}">{fields}</fixedRecordData></fixedRecordDataTypes>"#)
}

#[test]
fn a_basic_type_lies_on_its_size_rounded_up_to_a_power_of_two() {
    for (bits, boundary) in [(12_usize, 2), (24, 4), (72, 16), (128, 16), (256, 32)] {
        let basic =
            format!(r#"<basicDataRepresentations><basicData name="Wide" size="{bits}"/></basicDataRepresentations>"#);
        let pair = record("Pair", &[("a", "HLAoctet"), ("b", "Wide")]);
        let fom = with_types(&[basic, pair, array("List", "Wide", "HLAvariableArray")].concat());
        let bytes = bits.div_ceil(8);
        let (value, wide) = (vec![0xEE; bytes], "EE".repeat(bytes));
        let zeros = |count: usize| "00".repeat(count);
        both_ways(&fom, "Pair", json!({"a": 1, "b": value}), &format!("01 {} {wide}", zeros(boundary - 1)));
        let (first, between) = (zeros(boundary.max(4) - 4), zeros(boundary - bytes));
        both_ways(&fom, "List", json!([value, value]), &format!("00000002 {first} {wide} {between} {wide}"));
        assert_eq!(fom.decode_as("List", &vec![0; boundary.max(4)]), Ok(Value::Array(vec![])));
    }
}

#[test]
fn the_encodings_of_the_rpr_drafts() {
    let mut tables = vec![
        record("Mark", &[("kind", "HLAoctet"), ("size", "HLAinteger16BE"), ("end", "HLAoctet")]),
        array("Marks", "Mark", "HLAlengthlessVarArray"),
        array("Packed", "Mark", "HLAunpaddedLengthlessVarArray"),
        array("Name", "HLAASCIIchar", "HLAnullTerminatedArray"),
        array("Bits", "HLAoctet", "HLAbitArray"),
        array("WideBits", "HLAinteger32BE", "HLAbitArray"),
        record("Flagged", &[("kind", "HLAoctet"), ("bits", "Bits")]),
    ];
    for bits in [16, 32, 64] {
        tables.push(array(&format!("To{bits}"), "HLAoctet", &format!("HLApaddingTo{bits}Array")));
        tables.push(record(&format!("Padded{bits}"), &[("kind", "HLAoctet"), ("fill", &format!("To{bits}"))]));
    }
    let fom = with_types(&tables.concat());
    let marks = json!([{"kind": 1, "size": 2, "end": 3}, {"kind": 4, "size": 5, "end": 6}]);
    both_ways(&fom, "Marks", marks.clone(), "01 00 0002 03 00 04 00 0005 06");
    both_ways(&fom, "Packed", marks, "01 00 0002 03 04 00 0005 06");
    both_ways(&fom, "Name", json!("ab"), "6162 00");
    both_ways(&fom, "Flagged", json!({"kind": 1, "bits": [7, 9]}), "01 000000 00000010 0709");
    assert_eq!(fom.decode_as("Bits", &hex("00000009 FF01")).unwrap().to_json(), json!([255, 1]));
    assert_says(fom.encode_as("WideBits", &Value::Null).unwrap_err(), &["is no octet"]);
    for (padded, bytes) in [("Padded16", "0100"), ("Padded32", "01000000"), ("Padded64", "0100000000000000")] {
        both_ways(&fom, padded, json!({"kind": 1}), bytes);
    }
}

#[test]
fn a_value_that_does_not_fit_is_refused_with_the_part_at_fault() {
    let fom = load(HARBOUR);
    for (data_type, value, message) in [
        ("HLAoctet", json!(256), "range of 0 to 255"),
        ("HLAinteger32BE", json!(1.5), "whole number"),
        ("HLAfloat32BE", json!(1e300), "32-bit"),
        ("HLAASCIIstring", json!("é"), "not ASCII"),
        ("CallSign", json!("a\0b"), "cannot hold a null"),
        ("String", json!("abcde"), "expected 4 elements, found 5"),
        ("Side", json!("port"), "did you mean `Port`"),
        ("Sounding", json!({"Quality": 1}), "`Depth` is missing"),
        ("Soundings", json!([[1, "x"], {"Delay": "x", "Mark": "x"}]), "[1].Delay: expected a number"),
        ("Sounding", json!({"Quality": 1, "Dept": 1}), "did you mean `Depth`"),
        ("Load", json!({"Ramp": "Port", "Lane": 1}), "needs the alternative `Cars`"),
        ("Load", json!({"Lane": 1}), "does not settle `Ramp`"),
        ("Grid", json!([2, [1], true]), "Cells: expected 5 elements"),
    ] {
        assert_says(fom.encode_as(data_type, &value.into()).unwrap_err(), &[message]);
    }
}

#[test]
fn decoding_trusts_no_count_and_no_depth() {
    let fom = load(HARBOUR);
    for data_type in ["Depths", "HLAunicodeString", "HLAopaqueData"] {
        assert_says(fom.decode_as(data_type, &hex("7FFFFFFF 0000")).unwrap_err(), &["claims 2147483647"]);
    }
    assert_says(fom.decode_as("Signal", &hex("01000000 FFFFFFFF")).unwrap_err(), &["cut short"]);
    assert_says(fom.decode_as("CallSign", b"abc").unwrap_err(), &["null is missing"]);
    assert_says(fom.decode_as("HLAinteger32BE", &hex("3FF00000 00000001")).unwrap_err(), &["ends after 4 of its 8"]);
    assert_says(fom.decode_as("Tow", &hex(&"00000001".repeat(9999))).unwrap_err(), &["at most 64 deep"]);
    let empty = "<arrayData name='Nothings' dataType='HLAtoken' encoding='RPRlengthlessArray'/>";
    let fom =
        load(format!("<objectModel><dataTypes><arrayDataTypes>{empty}</arrayDataTypes></dataTypes></objectModel>"));
    assert_says(fom.decode_as("Nothings", &[1]).unwrap_err(), &["too many empty elements"]);
}

#[test]
fn typed_text_is_read_by_the_members_type() {
    let fom = load(HARBOUR);
    let (ferry, survey) = (fom.object_class_handle("Ferry").unwrap(), fom.interaction_class_handle("Survey").unwrap());
    let typed = |name, text| fom.parse_value(fom.attribute_handle(ferry, name).unwrap(), text);
    assert_eq!(typed("Name", "42"), Ok("42".into()));
    assert_eq!(typed("Name", r#""a b""#), Ok("a b".into()));
    assert_eq!(typed("Côté", "Bow"), Ok("Bow".into()));
    assert_eq!(typed("Côté", "0x03"), Ok(3.into()));
    assert_eq!(typed("Position", "[1,2,3]"), Ok([1, 2, 3].into()));
    assert_says(typed("Position", "[1,2").unwrap_err(), &["Position: this is not JSON"]);
    let raw = fom.parameter_handle(survey, "Raw").unwrap();
    for (text, bytes) in [("0x00FF", &[0, 255][..]), ("7", b"7")] {
        let value = fom.parse_value(raw, text).unwrap();
        assert_eq!(fom.encode(raw, &value).unwrap(), bytes);
        assert_eq!(fom.decode(raw, bytes), Ok(value));
    }
}

/// Adds a random data type to `table`, and returns its name with a value of it.
fn invent(random: &mut fastrand::Rng, table: &mut String, depth: usize) -> (String, Value) {
    let kind = random.usize(..if depth == 0 { 6 } else { 12 });
    let parts: Vec<_> =
        (0..if kind < 6 { 0 } else { 1 + random.usize(..3) }).map(|_| invent(random, table, depth - 1)).collect();
    let (name, count) = (format!("T{}", table.len()), random.usize(..4));
    let (definition, value) = match kind {
        0 => return ("HLAoctet".into(), random.usize(..256).into()),
        1 => return ("HLAinteger16LE".into(), (random.usize(..65536) as i16).into()),
        2 => return ("HLAfloat32BE".into(), (random.usize(..1 << 20) as f32 / 7.0).into()),
        3 => return ("HLAinteger64BE".into(), random.i64(..).into()),
        4 => return ("HLAunicodeString".into(), "é𝄞".repeat(count).into()),
        5 => return ("HLAASCIIstring".into(), "x".repeat(count).into()),
        6 | 7 => {
            let cardinality = if kind == 6 { count.to_string() } else { "Dynamic".into() };
            let definition =
                format!("<arrayData name='{name}' dataType='{}' cardinality='{cardinality}'/>", parts[0].0);
            (definition, vec![parts[0].1.clone(); count].into())
        }
        8 | 9 => {
            let fields: String =
                parts.iter().enumerate().map(|(i, it)| format!("<field name='f{i}' dataType='{}'/>", it.0)).collect();
            let value = Value::record(parts.into_iter().enumerate().map(|(i, it)| (format!("f{i}"), it.1)));
            (format!("<fixedRecordData name='{name}'>{fields}</fixedRecordData>"), value)
        }
        _ => {
            let (encoding, chosen) =
                (["HLAvariantRecord", "HLAextendableVariantRecord"][kind - 10], count % parts.len());
            let sides = ["Port", "Bow", "Stern"];
            let list = parts
                .iter()
                .zip(sides)
                .map(|(it, side)| format!("<alternative enumerator='{side}' dataType='{}'/>", it.0));
            let head =
                format!("<variantRecordData name='{name}' discriminant='d' dataType='Side' encoding='{encoding}'>");
            let value = Value::record([("d", sides[chosen].into()), (sides[chosen], parts[chosen].1.clone())]);
            (format!("{head}{}</variantRecordData>", list.collect::<String>()), value)
        }
    };
    table.push_str(&definition);
    (name, value)
}

#[test]
fn random_values_of_random_types_survive_the_round_trip() {
    for seed in 0..30 {
        let (mut random, mut table) = (fastrand::Rng::with_seed(seed), String::new());
        let cases: Vec<_> = (0..50).map(|_| invent(&mut random, &mut table, 4)).collect();
        let fom = load(HARBOUR.replace("<arrayDataTypes>", &format!("<arrayDataTypes>{table}")));
        for (name, value) in cases {
            let bytes = fom.encode_as(&name, &value).unwrap();
            assert_eq!(fom.decode_as(&name, &bytes).map(|it| it.to_json()), Ok(value.to_json()), "seed {seed}, {name}");
        }
    }
}
