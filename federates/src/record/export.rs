//! Prints a recording, decoded by its own FOM.
//!
//! It needs no RTI, and streams: memory does not grow with the file. A value that cannot be decoded is shown as its
//! bytes, since one federate's bad encoding should not hide the rest.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use serde::Serialize;
use serde_json::value::RawValue;
use tidewarp_sdk::fom::Fom;
use tidewarp_sdk::hla::{Order, Value};

use super::file::{Event, Kind, Reader};
use super::{Filter, Outcome, warn};

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    /// One JSON object for each event
    #[value(alias = "json")]
    Jsonl,
    /// One row for each value; with one --class, one row for each event and a column for each member
    Csv,
}

/// One event as JSON.
#[derive(Serialize)]
struct Line<'a> {
    /// Exact decimal seconds.
    time: Option<Box<RawValue>>,
    kind: Kind,
    class: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    object: &'a str,
    sender: &'a str,
    order: Order,
    values: Value,
    #[serde(skip_serializing_if = "<[u8]>::is_empty")]
    tag: &'a [u8],
    elapsed: f64,
}

/// The columns that every CSV starts with.
const COLUMNS: [&str; 6] = ["time", "kind", "class", "object", "sender", "order"];

pub fn run(path: &Path, format: Format, filter: &Filter) -> Outcome {
    let mut columns = None;
    if !filter.classes.is_empty() {
        let fom = Reader::whole_model(path)?;
        filter.check(&fom)?;
        columns = if let [class] = &filter.classes[..] { Some(members(&fom, class)) } else { None };
    }
    let (mut file, mut out) = (Reader::open(path)?, BufWriter::new(io::stdout().lock()));
    print(&mut file, &mut out, format, filter, columns.as_deref())?;
    Ok(out.flush()?)
}

/// The members of a class and of its subclasses.
fn members(fom: &Fom, name: &str) -> Vec<String> {
    let (object, interaction) = (fom.object_class_handle(name).ok(), fom.interaction_class_handle(name).ok());
    let objects = fom.object_classes().iter().filter(|it| object.is_some_and(|top| fom.is_subclass(it.handle, top)));
    let interactions =
        fom.interaction_classes().iter().filter(|it| interaction.is_some_and(|top| fom.is_subclass(it.handle, top)));
    // The first attribute of every class is the privilege to delete.
    let attributes = objects.flat_map(|class| &class.attributes[1..]).map(|handle| &fom[*handle].name);
    let parameters = interactions.flat_map(|class| &class.parameters).map(|handle| &fom[*handle].name);
    let mut seen = std::collections::HashSet::new();
    attributes.chain(parameters).filter(|name| seen.insert(*name)).cloned().collect()
}

fn print(
    file: &mut Reader,
    out: &mut impl Write,
    format: Format,
    filter: &Filter,
    columns: Option<&[String]>,
) -> Outcome {
    if format == Format::Csv {
        let rest = columns.map_or(vec!["member", "value"], |columns| columns.iter().map(String::as_str).collect());
        let head: Vec<_> = COLUMNS.into_iter().chain(rest).map(|name| cell(&name.into())).collect();
        writeln!(out, "{}", head.join(","))?;
    }
    let mut warned = false;
    while let Some(event) = file.next_event()? {
        let class = file.class(&event);
        if !filter.passes(&file.fom, &event, class) {
            continue;
        }
        let mut values = Vec::new();
        for (name, bytes) in file.values(&event) {
            let value = decode(&file.fom, &event, class, name, bytes).unwrap_or_else(|error| {
                if !std::mem::replace(&mut warned, true) {
                    warn(format_args!("a value that cannot be decoded is shown as its bytes; the first: {error}"));
                }
                bytes.into()
            });
            values.push((name.to_owned(), value));
        }
        let time = event.time.map(|time| file.tick.format_time(time));
        let Event { kind, order, ref object, ref sender, ref tag, .. } = event;
        if format == Format::Jsonl {
            let time = time.map(|time| RawValue::from_string(time.replace("never", "\"never\""))).transpose()?;
            let (values, elapsed) = (Value::Record(values), event.elapsed as f64 / 1e6);
            let line = Line { time, kind, class, object, sender, order, values, tag, elapsed };
            writeln!(out, "{}", serde_json::to_string(&line)?)?;
            continue;
        }
        let (kind, order) = (serde_json::to_value(kind)?.into(), serde_json::to_value(order)?.into());
        let head = [kind, class.into(), object.into(), sender.into(), order].map(|value: Value| cell(&value)).join(",");
        for tail in tails(&values, columns) {
            writeln!(out, "{},{head}{tail}", time.as_deref().unwrap_or_default())?;
        }
    }
    Ok(())
}

/// What follows the common columns in each row of one event. An event without values still has its row.
fn tails(values: &[(String, Value)], columns: Option<&[String]>) -> Vec<String> {
    let value = |column: &String| values.iter().find(|it| it.0 == *column).map(|it| cell(&it.1)).unwrap_or_default();
    match columns {
        Some(columns) => vec![columns.iter().map(|column| format!(",{}", value(column))).collect()],
        None if values.is_empty() => vec![",,".into()],
        None => values.iter().map(|(name, value)| format!(",{},{}", cell(&name.into()), cell(value))).collect(),
    }
}

fn decode(fom: &Fom, event: &Event, class: &str, member: &str, bytes: &[u8]) -> Outcome<Value> {
    Ok(match event.kind {
        Kind::Interaction => fom.decode(fom.parameter_handle(fom.interaction_class_handle(class)?, member)?, bytes)?,
        _ => fom.decode(fom.attribute_handle(fom.object_class_handle(class)?, member)?, bytes)?,
    })
}

/// A text that a spreadsheet would run as a formula gets an apostrophe. Arrays and records are JSON.
fn cell(value: &Value) -> String {
    let text = match value.as_str() {
        Some(text) if text.starts_with(['=', '+', '-', '@', '\t', '\r']) => format!("'{text}"),
        Some(text) => text.into(),
        None => value.to_string(),
    };
    // Where the comma is the decimal mark, a spreadsheet splits at semicolons.
    if text.contains([',', ';', '"', '\n', '\r']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}
