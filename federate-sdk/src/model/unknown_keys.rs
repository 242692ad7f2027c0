//! Finds the keys of a command's JSON that its event does not read.
//!
//! Serde passes over them in silence, so a misspelt optional field would change the run unawares. The test here goes by
//! what the type does, and so holds for any representation, alias or skipped field.

use serde_json::{Value, json};
use tidewarp_engine::internal::{AnyEvent, EventType};
use tidewarp_fom::did_you_mean;

/// Each key costs a reading of the whole event.
const MAX_TRIED: usize = 64;

/// A remark on each key of `json`, which reads as `event`, that has no effect.
pub(super) fn in_event(json: &str, event: &dyn AnyEvent, events: EventType) -> Vec<String> {
    let written = |event: &dyn AnyEvent| serde_json::from_str::<Value>(&event.json()).ok();
    let (Ok(given), Some(kept)) = (serde_json::from_str::<Value>(json), written(event)) else { return Vec::new() };
    let mut suspects = Vec::new();
    not_kept(&given, &kept, "", &mut suspects);
    suspects.retain(|suspect| {
        // No field takes this value and stays as it was.
        let mut spoilt = given.clone();
        let Some(value) = spoilt.pointer_mut(&suspect.pointer) else { return false };
        *value = json!([{ "": [] }]);
        events.read(&spoilt.to_string()).is_ok_and(|again| written(&*again).as_ref() == Some(&kept))
    });
    suspects.into_iter().map(|suspect| suspect.remark).collect()
}

/// The remark on `key`, where `known` are the keys that are read.
pub(super) fn remark<'a>(key: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    format!("the unknown key `{}` is ignored{}", key.escape_debug(), did_you_mean(key, known))
}

/// A key that is not there when the event is written again.
struct Suspect {
    /// Where it is, by RFC 6901.
    pointer: String,
    remark: String,
}

/// Walks both values together, and collects the keys that only `given` has.
fn not_kept(given: &Value, kept: &Value, pointer: &str, suspects: &mut Vec<Suspect>) {
    match (given, kept) {
        (Value::Object(given), Value::Object(kept)) => {
            for (key, value) in given {
                let pointer = format!("{pointer}/{}", key.replace('~', "~0").replace('/', "~1"));
                match kept.get(key) {
                    Some(kept) => not_kept(value, kept, &pointer, suspects),
                    None if suspects.len() < MAX_TRIED => {
                        suspects.push(Suspect { pointer, remark: remark(key, kept.keys().map(String::as_str)) });
                    }
                    None => {}
                }
            }
        }
        (Value::Array(given), Value::Array(kept)) => {
            for (index, (given, kept)) in given.iter().zip(kept).enumerate() {
                not_kept(given, kept, &format!("{pointer}/{index}"), suspects);
            }
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use serde::{Deserialize, Serialize};

    use super::*;

    #[derive(Clone, Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Order {
        Load {
            #[serde(alias = "mass")]
            weight: u32,
            #[serde(default, skip_serializing_if = "Option::is_none")]
            note: Option<String>,
            #[serde(default)]
            stops: Vec<Stop>,
        },
    }

    #[derive(Clone, Serialize, Deserialize)]
    struct Stop {
        #[serde(default)]
        minutes: u32,
    }

    fn remarks(json: &str) -> Vec<String> {
        in_event(json, &serde_json::from_str::<Order>(json).unwrap(), EventType::of::<Order>())
    }

    #[test]
    fn a_key_that_is_not_read_is_named_at_any_depth() {
        assert_eq!(
            remarks(r#"{"kind": "Load", "weight": 1, "a/b": 2, "stops": [{}, {"minuets": 3}]}"#),
            ["the unknown key `a/b` is ignored", "the unknown key `minuets` is ignored; did you mean `minutes`?"]
        );
    }

    #[test]
    fn an_alias_and_a_field_that_is_not_written_are_known() {
        assert_eq!(remarks(r#"{"kind": "Load", "mass": 1, "note": null}"#), [""; 0]);
    }
}
