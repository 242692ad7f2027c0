use tidewarp_fom::{Fom, FomError, Format, Module, Order, ResignAction, Transportation, limits};

use crate::{HARBOUR, assert_says, attributes, load};

const HARBOUR_2000: &str = include_str!("../fixtures/harbour-2000.xml");
const HARBOUR_FED: &str = include_str!("../fixtures/harbour.fed");

#[track_caller]
fn assert_is_the_harbour(fom: &Fom) {
    assert_eq!(attributes(fom, "Vessel.Ferry"), ["Côté", "Load", "Name", "Position"]);
    assert_eq!((fom.counts().object_classes, fom.counts().attributes), (2, 4));
    let ferry = fom.object_class_handle("Ferry").unwrap();
    let [name, position] = ["Name", "Position"].map(|name| &fom[fom.attribute_handle(ferry, name).unwrap()]);
    assert_eq!((name.order, name.transportation), (Order::Receive, Transportation::Reliable));
    assert_eq!((position.order, position.transportation), (Order::Timestamp, Transportation::BestEffort));
    assert_eq!(position.dimensions, [fom.dimension_handle("Berth").unwrap()]);
}

fn refusal(source: impl AsRef<[u8]>) -> FomError {
    Module::parse("test.xml", source).and_then(|module| Fom::from_modules(&[module])).unwrap_err()
}

#[test]
fn every_format_is_recognised_by_content_and_gives_the_same_classes() {
    let newest = HARBOUR.replace("1516-2010", "1516-2025");
    for (source, format) in [
        (HARBOUR_FED, Format::Hla13),
        (HARBOUR_2000, Format::Ieee2000),
        (HARBOUR, Format::Ieee2010),
        (&newest, Format::Ieee2025),
    ] {
        let fom = load(source);
        assert_eq!(fom.format(), Some(format));
        assert_eq!(fom.warnings(), []);
        assert_is_the_harbour(&fom);
    }
}

#[test]
fn switches_rates_and_bounds_are_read() {
    let fom = load(HARBOUR);
    assert!(fom.switches().auto_provide && !fom.switches().attribute_scope_advisory);
    assert_eq!(fom.switches().automatic_resign_action, Some(ResignAction::DeleteObjects));
    assert_eq!(fom.update_rate("Slow"), Some(0.5));
    assert_eq!(fom[fom.dimension_handle("Berth").unwrap()].upper_bound, Some(12));
    assert!(load(HARBOUR_2000).switches().auto_provide);
}

#[test]
fn a_file_reads_the_same_however_an_editor_saved_it() {
    for source in [HARBOUR, HARBOUR_2000, HARBOUR_FED] {
        let crlf = source.replace('\n', "\r\n");
        let marked = format!("\u{FEFF}{crlf}");
        let latin1 = |text: &str| text.chars().map(|c| u8::try_from(c).unwrap()).collect::<Vec<u8>>();
        for bytes in [
            marked.clone().into_bytes(),
            source.replace('\n', "\r").into_bytes(),
            format!("\n\n{source}\u{1A}").into_bytes(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            crlf.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
            latin1(&source.replace("UTF-8", "ISO-8859-1")),
            source.replace("UTF-8", "UTF-16").into_bytes(),
        ] {
            assert_is_the_harbour(&load(bytes));
        }
        let mut stray = source.replace("arbour", "\0").replace("skiff", "\0").into_bytes();
        stray.iter_mut().filter(|byte| **byte == 0).for_each(|byte| *byte = 0x92);
        assert_is_the_harbour(&load(stray));
        let guessed = load(latin1(source));
        assert_is_the_harbour(&guessed);
        assert_says(&guessed.warnings()[0], &["read as Windows-1252"]);
    }
}

#[test]
fn untidy_xml_loads() {
    let namespace = r#" xmlns="http://standards.ieee.org/IEEE1516-2010""#;
    for (tidy, untidy) in [
        (namespace, ""),
        (namespace, r#" xmlns="urn:other" xsi:schemaLocation="undeclared prefix""#),
        ("<objects>", "<vendor:extra><name>x</name></vendor:extra><objects><!-- none --><colour/>"),
        ("HLAobjectRoot", "objectRoot"),
        ("HLAobjectRoot", "ObjectRoot"),
        ("<name>Vessel</name>", "<name>\n  <![CDATA[Ves]]>s&#x65;l </name>"),
        ("Anything", "R&D &nbsp; anything"),
        ("<name>Ferry</name>", "<name>Ferry</name><attribute><name>Name</name></attribute>"),
        ("<objectModel", "<!DOCTYPE objectModel [<!ENTITY unused 'x'><!ELEMENT a (b)>]><objectModel"),
    ] {
        assert!(HARBOUR.contains(tidy));
        let fom = load(HARBOUR.replace(tidy, untidy));
        assert_is_the_harbour(&fom);
        assert_eq!(fom.format(), Some(Format::Ieee2010));
    }
    assert_eq!(load("<objectModel/>").counts().object_classes, 0);
}

#[test]
fn an_error_shows_the_place_and_the_source_line() {
    let error = refusal(
        "<objectModel>\r\n<interactions><interactionClass name='é'>\r\n\t<order>Timestmp</order></interactionClass></interactions></objectModel>",
    );
    let expected = "test.xml:3:9: the order is Receive or TimeStamp, not `Timestmp`; did you mean `TimeStamp`?
     3 | <order>Timestmp</order></interactionClass></interactions></objectModel>
       |        ^";
    assert_eq!(error.to_string(), expected);
}

#[test]
fn each_mistake_is_named() {
    for (source, parts) in [
        ("", &["is empty"][..]),
        ("{\"a\": 1}", &[":1:1:", "no FOM"]),
        ("<html/>", &["found <html>"]),
        ("<objectModel>\n<objects>\n</objectModel>", &[":3:1:", "expected </objects>", "line 2"]),
        ("<objectModel>\n <objects>", &[":2:2:", "never closed"]),
        ("<?xml version='1.0'?>\n<objectModel a=b/>", &[":2:16:", "quotes"]),
        ("<objectModel><objects>\n<objectClass/></objects></objectModel>", &[":2:1:", "no name"]),
        ("(FED\n (objects (class A)", &[":2:2:", "never closed"]),
        ("(FED))", &[":1:6:", "closes nothing"]),
        ("(FED (objects (class A (attribute a relaible receive))))", &["did you mean `reliable`"]),
        ("(FED (objects (class A (attribute a (class B)))))", &["check the parentheses"]),
    ] {
        assert_says(refusal(source), parts);
    }
    assert!(matches!(Module::read("no/such.xml"), Err(FomError::Unreadable(_))));
    let misspelt = load(HARBOUR.replace("<order>Receive</order>", "<oder>Receive</oder>"));
    assert_says(&misspelt.warnings()[0], &["did you mean <order>"]);
}

#[test]
fn limits_are_quoted_and_entities_are_not_expanded() {
    assert_says(refusal("<a>".repeat(100_000)), &["at most 128 deep"]);
    assert_says(refusal("(".repeat(100_000)), &["at most 128 deep"]);
    assert_says(refusal(vec![b' '; limits::MODULE_BYTES + 1]), &["at most 16 MiB"]);
    assert_says(refusal(format!("(FED (objects (class {})))", "x".repeat(300))), &["at most 256 bytes"]);
    let numbered = |count, form: &str| (0..count).map(|n| form.replace('#', &n.to_string())).collect::<String>();
    let wide = format!(
        "(FED (objects (class A {}) (class A {})))",
        numbered(3000, "(class C#)"),
        numbered(3000, "(attribute a#)")
    );
    assert_says(refusal(wide), &["at most 2000000 members"]);
    let again = numbered(
        3000,
        "<enumeratedData name='E' representation='HLAinteger32BE'><enumerator name='e#' values='#'/></enumeratedData>",
    );
    assert_says(
        refusal(format!("<objectModel><dataTypes><t>{again}</t></dataTypes></objectModel>")),
        &["2000000 enumerators"],
    );
    for declaration in ["'&b;&b;'", "SYSTEM 'other.xml'"] {
        let source = format!("<!DOCTYPE x [<!ENTITY b 'b'><!ENTITY a {declaration}>]><objectModel>&a;</objectModel>");
        assert_says(refusal(source), &["never expanded", "&a;"]);
    }
}

#[test]
fn damaged_files_are_loaded_or_refused_but_never_panic() {
    for seed in 0..1500 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut bytes = [HARBOUR, HARBOUR_2000, HARBOUR_FED][random.usize(..3)].as_bytes().to_vec();
        for _ in 0..=random.usize(..3) {
            let (at, from) = (random.usize(..bytes.len()), random.usize(..bytes.len()));
            bytes[at] = if random.usize(..4) == 0 { random.usize(..256) as u8 } else { bytes[from] };
        }
        let outcome = std::panic::catch_unwind(|| {
            let fom = Module::parse("damaged", &bytes).and_then(|module| Fom::from_modules(&[module]));
            fom.map(|fom| fom.warnings().len()).map_err(|error| error.to_string())
        });
        assert!(outcome.is_ok(), "seed {seed}");
    }
}

#[test]
fn names_are_found_with_or_without_the_root_and_misspellings_get_a_hint() {
    let fom = load(HARBOUR);
    let ferry = fom.object_class_handle("Vessel.Ferry").unwrap();
    for name in ["HLAobjectRoot.Vessel.Ferry", "ObjectRoot.Vessel.Ferry", "Ferry"] {
        assert_eq!(fom.object_class_handle(name), Ok(ferry));
    }
    assert_says(fom.object_class_handle("fery").unwrap_err(), &["did you mean `Vessel.Ferry`"]);
    assert_says(fom.attribute_handle(ferry, "Postion").unwrap_err(), &["did you mean `Position`"]);
    let twice = load("(FED (objects (class A (class X)) (class B (class X))))");
    assert_says(twice.object_class_handle("X").unwrap_err(), &["`A.X` or `B.X`"]);
}

#[test]
fn a_model_crosses_the_wire_as_its_modules_and_is_checked_on_arrival() {
    let fom = load(HARBOUR);
    let copy: Fom = serde_json::from_str(&serde_json::to_string(&fom).unwrap()).unwrap();
    assert_eq!(copy.attributes(), fom.attributes());
    let bad = serde_json::from_str::<Module>(r#"{"name": "peer.xml", "text": "<objectModel>"}"#);
    assert_says(bad.unwrap_err(), &["peer.xml:1:1"]);
}

#[test]
fn an_omt_file_is_named_as_one_that_is_not_read() {
    let model = r#"(ObjectModel (Name "Quay") (Purpose "Cranes of 40\" reach"))"#;
    for source in [format!("(DIF HLA-OMT v1.3 (TYPE Single))\n{model}"), format!(";; Exported\r( {}", &model[1..])] {
        assert_says(Module::parse("quay.omt", source).unwrap_err(), &["OMT file", "does not read", ".fed"]);
    }
}
