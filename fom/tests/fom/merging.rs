use tidewarp_fom::{AttributeHandle, Fom, FomError, Module, Order, Value};

use crate::{assert_says, attributes};

fn module(name: &str, body: &str) -> Module {
    Module::parse(name, format!("<objectModel>\n{body}</objectModel>")).unwrap()
}

/// A module with the class of that dotted name, under scaffolding, and `name:type` for each of its attributes.
fn class(file: &str, path: &str, members: &str) -> Module {
    let open: String = path.split('.').map(|name| format!("<objectClass name='{name}'>")).collect();
    let members = members.split_whitespace().map(|member| member.split_once(':').unwrap_or((member, "HLAoctet")));
    let members: String = members.map(|(name, kind)| format!("<attribute name='{name}' dataType='{kind}'/>")).collect();
    module(file, &format!("<objects>{open}{members}{}</objects>", "</objectClass>".repeat(path.split('.').count())))
}

fn handle(fom: &Fom, class: &str, name: &str) -> AttributeHandle {
    fom.attribute_handle(fom.object_class_handle(class).unwrap(), name).unwrap()
}

#[test]
fn f20_a_type_may_come_from_another_module_and_is_a_warning_without_it() {
    let user = class("user.xml", "Tank", "Level:Litres Label");
    let types = "<dataTypes><simpleDataTypes><simpleData name='Litres' representation='HLAinteger16BE'/></simpleDataTypes></dataTypes>";
    let types = module("types.xml", types);
    let [one, other] =
        [[user.clone(), types.clone()], [types, user.clone()]].map(|list| Fom::from_modules(&list).unwrap());
    assert_eq!((one.object_classes(), one.attributes()), (other.object_classes(), other.attributes()));
    for fom in [one, other] {
        assert_eq!(fom.warnings(), []);
        assert_eq!(fom.encode(handle(&fom, "Tank", "Level"), &258.into()).unwrap(), [1, 2]);
    }

    let alone = Fom::from_modules(&[user]).unwrap();
    assert_says(&alone.warnings()[0], &["user.xml:2:", "`Litres`", "`Tank.Level`"]);
    assert_says(alone.encode(handle(&alone, "Tank", "Level"), &258.into()).unwrap_err(), &["Level", "`Litres`"]);
    assert!(alone.encode(handle(&alone, "Tank", "Label"), &1.into()).is_ok());
}

#[test]
fn modules_merge_in_any_order() {
    let modules =
        [class("1", "A.B", "b x"), class("2", "A.C", "x"), class("3", "A", "a x"), class("4", "HLAobjectRoot", "r")];
    for code in 0..256 {
        let order = [code & 3, code >> 2 & 3, code >> 4 & 3, code >> 6];
        if (0..4).all(|index| order.contains(&index)) {
            let fom = Fom::from_modules(&order.map(|index| modules[index].clone())).unwrap();
            assert_eq!(attributes(&fom, "A.B"), ["a", "b", "r", "x"], "{order:?}");
            assert_eq!((fom.counts().object_classes, fom.counts().attributes), (3, 3), "{order:?}");
            assert_eq!(handle(&fom, "A.B", "x"), handle(&fom, "A.C", "x"), "{order:?}");
        }
    }
}

#[test]
fn a_later_module_keeps_every_handle_and_a_federate_can_work_them_out() {
    let mut fom = Fom::from_modules(&[class("1", "A.B", "x y")]).unwrap();
    let before = ["x", "y"].map(|name| handle(&fom, "B", name));
    let later = [class("2", "A", "w y"), class("3", "Z", "z")];
    assert_eq!(fom.merge(&later), Ok(true));
    assert_eq!(fom.merge(&later), Ok(false));
    assert_eq!(["x", "y"].map(|name| handle(&fom, "B", name)), before);
    assert_eq!(handle(&fom, "A", "y"), before[1]);
    assert_eq!(Fom::from_modules(fom.modules()).unwrap().attributes(), fom.attributes());
}

#[test]
fn a_later_module_cannot_unite_two_attributes_that_are_in_use() {
    let mut fom = Fom::from_modules(&[class("1", "A.B", "x"), class("2", "A.C", "x")]).unwrap();
    assert_says(fom.merge(&[class("3", "A", "x")]).unwrap_err(), &["3:2:", "2:2:", "`A.C`"]);
}

#[test]
fn a_conflict_names_both_places_and_changes_nothing() {
    let types = |table: &str| format!("<dataTypes><table>{table}</table></dataTypes>");
    let enumeration = |item: &str| {
        types(&format!("<enumeratedData name='E' representation='HLAoctet'><enumerator {item}/></enumeratedData>"))
    };
    for (text, old, new) in [
        (
            "<objects><objectClass name='A'><attribute name='x' dataType='@'/></objectClass></objects>".into(),
            "HLAoctet",
            "HLAboolean",
        ),
        ("<interactions><interactionClass name='I' order='@'/></interactions>".into(), "Receive", "TimeStamp"),
        ("<dimensions><dimension name='D' upperBound='@'/></dimensions>".into(), "5", "6"),
        (types("<simpleData name='S' representation='@'/>"), "HLAoctet", "HLAfloat32BE"),
        (types("<fixedRecordData name='R'><field name='@' dataType='HLAoctet'/></fixedRecordData>"), "a", "b"),
        (enumeration("name='a' values='@'"), "1", "2"),
        (enumeration("name='@' values='1'"), "a", "b"),
    ] {
        let mut fom = Fom::from_modules(&[module("old.xml", &text.replace('@', old))]).unwrap();
        let before = fom.clone();
        let error =
            fom.merge(&[class("fine.xml", "Fine", "f"), module("new.xml", &text.replace('@', new))]).unwrap_err();
        assert!(matches!(error, FomError::Conflict { .. }), "{error}");
        assert_says(error, &["old.xml:2:", "new.xml:2:"]);
        assert!(fom == before && fom.object_class_handle("Fine").is_err());
        assert_eq!(fom.merge(&[module("copy.xml", &(text.replace('@', old) + " "))]), Ok(true));
    }
    let both = [module("1", &enumeration("name='a' values='1'")), module("2", &enumeration("name='b' values='2'"))];
    assert_eq!(Fom::from_modules(&both).unwrap().decode_as("E", &[2]), Ok(Value::from("b")));
}

#[test]
fn scaffolding_yields_to_the_definition() {
    let full = module("1", "<interactions><interactionClass name='I' order='Receive'/></interactions>");
    let sub = "<interactions><interactionClass name='I' order='TimeStamp'><interactionClass name='J'/></interactionClass></interactions>";
    for list in [[full.clone(), module("2", sub)], [module("2", sub), full]] {
        let fom = Fom::from_modules(&list).unwrap();
        assert_eq!(fom[fom.interaction_class_handle("I").unwrap()].order, Order::Receive);
    }
}

#[test]
fn a_copy_of_the_management_classes_adds_to_them_and_is_not_counted() {
    let fom = Fom::from_modules(&[class("mim", "HLAmanager.HLAfederate", "HLAfederateName:Other Mood")]).unwrap();
    assert_eq!(fom[handle(&fom, "HLAfederate", "HLAfederateName")].data_type.as_deref(), Some("HLAunicodeString"));
    assert!(attributes(&fom, "HLAfederate").contains(&"Mood".into()));
    assert_eq!((fom.counts().object_classes, fom.counts().attributes, fom.warnings().len()), (0, 0, 0));
}

/// Peers and saved federations rely on these numbers.
#[test]
fn the_built_in_handles_never_change() {
    let fom = Fom::new();
    assert_eq!(fom.warnings(), []);
    assert_eq!((fom.object_classes().len(), fom.attributes().len()), (4, 45));
    assert_eq!((fom.interaction_classes().len(), fom.parameters().len(), fom.dimensions().len()), (13, 5, 2));
    assert_eq!(handle(&fom, "HLAfederate", "privilegeToDelete"), AttributeHandle::PRIVILEGE_TO_DELETE);
    assert_eq!(handle(&fom, "HLAfederate", "HLAlogicalTime").0, 12);
    assert_eq!(handle(&fom, "HLAfederation", "HLAfederationName").0, 33);
}

#[test]
fn a_dimension_has_a_default_range_in_each_spelling_and_the_lower_of_two() {
    let with = |value| module("a.xml", &format!("<dimensions><dimension name='Band' value='{value}'/></dimensions>"));
    for (values, range, warnings) in [
        (&["[2..5)"][..], Some(2..5), 0),
        (&["[ 2 .. 5 )", "[2..5)", "Excluded"], Some(2..5), 0),
        (&["[2)", "2"], Some(2..3), 0),
        (&["excluded", "NA", ""], None, 0),
        (&["[5..5)", "wide"], None, 2),
        (&["[4..9)", "[2..5)"], Some(2..5), 1),
        (&["[2..5)", "[4..9)"], Some(2..5), 1),
    ] {
        let fom = Fom::from_modules(&Vec::from_iter(values.iter().map(with))).unwrap();
        let found = fom[fom.dimension_handle("Band").unwrap()].default_range.clone();
        assert_eq!((found, fom.warnings().len()), (range, warnings), "{values:?}");
    }
}
