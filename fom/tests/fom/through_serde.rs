//! Rust values become `Value`s, and come back, exactly as they would by way of JSON.

use std::collections::BTreeMap;
use std::fmt::Debug;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use tidewarp_fom::Value;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
enum Cargo {
    Empty,
    Tons(f32),
    Between(i8, u64),
    Crates { count: u16, label: Option<char> },
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Name(String);

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Ship {
    #[serde(rename = "Name")]
    name: Name,
    holds: Vec<Cargo>,
    position: [f64; 2],
    #[serde(flatten)]
    rest: BTreeMap<Name, bool>,
}

fn written(value: &impl Serialize) -> Value {
    let by_json: Value = serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap();
    assert_eq!(Value::of(value).unwrap(), by_json);
    by_json
}

fn read<T: DeserializeOwned + PartialEq + Debug>(value: &Value) -> Option<T> {
    let by_json = serde_json::from_value(value.to_json()).ok();
    assert_eq!(value.clone().read_as().ok(), by_json, "{value}");
    by_json
}

#[test]
fn every_shape_of_serde_goes_there_and_back() {
    let holds =
        vec![Cargo::Empty, Cargo::Tons(0.1), Cargo::Between(-3, u64::MAX), Cargo::Crates { count: 2, label: None }];
    let rest = BTreeMap::from([(Name("moored".into()), true)]);
    let ship = Ship { name: Name("Tern".into()), holds, position: [1.0, -2.5e-9], rest };
    assert_eq!(read(&written(&ship)), Some(ship));
}

#[test]
fn the_corners_of_json_hold_in_writing() {
    assert_eq!(written(&0.1_f32), Value::Float(0.1));
    assert_eq!(written(&(f64::NAN, f32::INFINITY, ())), Value::from([(), (), ()]));
    written(&(i128::MIN, -5_i128, i128::from(u64::MAX), u128::MAX));
    written(&(BTreeMap::from([(7, 'x')]), BTreeMap::from([(true, 1)])));
    written(&RawValue::from_string(r#"{"a": [1]}"#.into()).unwrap());
    let twice = BTreeMap::from([(Name("Name".into()), false)]);
    let ship = Ship { name: Name("Tern".into()), holds: Vec::new(), position: [0.0; 2], rest: twice };
    assert_eq!(written(&ship).get("Name"), Some(&Value::Bool(false)));
    assert_eq!(Value::of(&BTreeMap::from([([1], 1)])).unwrap_err().to_string(), "key must be a string");
}

#[test]
fn the_corners_of_json_hold_in_reading() {
    assert_eq!(read(&Value::Bytes(vec![1, 2])), Some([1_u8, 2]));
    assert_eq!(read::<[u8; 1]>(&Value::Bytes(vec![1, 2])), None);
    assert_eq!(read::<u8>(&Value::Int(256)), None);
    assert_eq!(read(&Value::Int(3)), Some(3.0));
    assert_eq!(read(&Value::Float(f64::NAN)), Some(String::from("NaN")));
    assert_eq!(read::<Cargo>(&Value::record([("Tons", 1), ("Empty", 2)])), None);
    let twice = Value::record([("Crates", Value::record([("count", 1), ("count", 2)]))]);
    assert_eq!(read(&twice), Some(Cargo::Crates { count: 2, label: None }));
    assert_eq!(Value::from([1, 2]).read_as::<Box<RawValue>>().unwrap().get(), "[1,2]");
}
