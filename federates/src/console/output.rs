//! Prints answers and callbacks, for people or as JSON lines.
//!
//! The JSON is put together here, not by serde, since a time must be printed as an exact number that no float holds.

use std::io::{self, Write};

use serde_json::json;
use tidewarp_sdk::hla::{Field, Value};
use tidewarp_sdk::{Interval, Tick, Time};

use super::line::Refusal;
use super::words::quote;

pub type Fields = Vec<(&'static str, Shown)>;

/// A field's value.
pub enum Shown {
    /// A time or an interval. It is printed as exact decimal seconds, never through a float.
    Time(Time),
    Value(Value),
    Rows(Vec<Fields>),
    /// Text for people, printed as it is.
    Page(String),
}

impl Shown {
    pub fn time(time: Option<Time>) -> Self {
        time.map_or(Self::Value(Value::Null), Self::Time)
    }

    pub fn interval(interval: Option<Interval>) -> Self {
        Self::time(interval.map(|interval| Time::ZERO + interval))
    }

    pub fn value(value: impl Into<Value>) -> Self {
        Self::Value(value.into())
    }
}

impl From<Field> for Shown {
    fn from(field: Field) -> Self {
        match field {
            Field::Time(time) => Self::time(Some(time)),
            Field::Value(value) => Self::Value(value),
            other => Self::value(format!("{other:?}")),
        }
    }
}

impl From<&str> for Shown {
    fn from(text: &str) -> Self {
        Self::value(text)
    }
}

pub struct Output {
    json: bool,
    pub tick: Tick,
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self { json, tick: Tick::default() }
    }

    pub fn answer(&self, command: &str, fields: Fields) -> io::Result<()> {
        match &fields[..] {
            _ if self.json => self.json_line("ok", command, fields),
            [(_, Shown::Page(page))] => print(page.trim_end()),
            [("value", value)] => print(&format!("ok {command}: {}", self.text(value))),
            _ => print(&format!("ok {command}{}", self.text_fields(&fields))),
        }
    }

    pub fn refusal(&self, refusal: &Refusal) -> io::Result<()> {
        let (name, message) = match refusal {
            Refusal::Exception(exception) => (exception.kind.name(), exception.message.clone()),
            Refusal::Usage(message) => ("InvalidCommand", message.clone()),
            Refusal::Output(error) => ("RTIinternalError", error.to_string()),
        };
        if self.json {
            self.json_line("error", name, vec![("message", Shown::value(message))])
        } else {
            print(&format!("error {name}: {message}"))
        }
    }

    pub fn callback(&self, name: &str, mut fields: Fields) -> io::Result<()> {
        // A tag is shown as `--tag` reads it: as text, or else in hexadecimal.
        for (field, shown) in &mut fields {
            if let ("tag", Shown::Value(Value::Bytes(bytes))) = (*field, &*shown) {
                let hexadecimal = |_| bytes.iter().fold("0x".to_owned(), |text, byte| text + &format!("{byte:02X}"));
                *shown = Shown::value(str::from_utf8(bytes).map_or_else(hexadecimal, Into::into));
            }
        }
        if self.json {
            return self.json_line("callback", name, fields);
        }
        // People are spared the fields that have their usual values. Programs get every field.
        fields.retain(|(field, shown)| match (*field, shown) {
            ("tag", Shown::Value(tag)) => tag.as_str() != Some(""),
            ("transportation", Shown::Value(it)) => it.as_str() != Some("reliable") || name.contains("Transportation"),
            (_, shown) => !matches!(shown, Shown::Value(Value::Null)),
        });
        print(&format!("< {name}{}", self.text_fields(&fields)))
    }

    fn json_line(&self, kind: &'static str, name: &str, mut fields: Fields) -> io::Result<()> {
        fields.insert(0, (kind, name.into()));
        writeln!(io::stdout(), "{}", self.json_object(&fields))
    }

    fn json_object(&self, fields: &Fields) -> String {
        let pairs = fields.iter().map(|(name, shown)| {
            let value = match shown {
                Shown::Time(Time::NEVER) => json!("never").to_string(),
                Shown::Time(time) => self.tick.format_time(*time),
                Shown::Value(value) => value.to_string(),
                Shown::Page(page) => json!(page).to_string(),
                Shown::Rows(rows) => {
                    format!("[{}]", rows.iter().map(|row| self.json_object(row)).collect::<Vec<_>>().join(", "))
                }
            };
            format!("\"{name}\": {value}")
        });
        format!("{{{}}}", pairs.collect::<Vec<_>>().join(", "))
    }

    fn text_fields(&self, fields: &Fields) -> String {
        let field = |(name, shown): &(&str, Shown)| match shown {
            Shown::Rows(rows) if rows.is_empty() => format!("\n {name}: none"),
            Shown::Rows(_) => format!("\n {name}:{}", self.text(shown)),
            _ => format!(" {name}={}", self.text(shown)),
        };
        fields.iter().map(field).collect()
    }

    fn text(&self, shown: &Shown) -> String {
        match shown {
            Shown::Time(time) => self.tick.format_time(*time),
            Shown::Value(Value::Null) => "undefined".into(),
            Shown::Value(Value::Text(text)) | Shown::Page(text) => quote(text),
            Shown::Value(value) => value.to_string(),
            Shown::Rows(rows) => rows.iter().map(|row| format!("\n  {}", self.text_fields(row))).collect(),
        }
    }
}

fn print(text: &str) -> io::Result<()> {
    writeln!(io::stdout(), "{}", printable(text))
}

/// Escapes the control characters with which another federate's text could steer a terminal.
pub fn printable(text: &str) -> String {
    let escaped = |character: char| character.is_control() && character != '\n';
    text.chars().map(|it| if escaped(it) { it.escape_default().collect() } else { String::from(it) }).collect()
}
