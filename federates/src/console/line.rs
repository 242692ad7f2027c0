//! A command's arguments, checked against its usage.
//!
//! In a usage `WORD` is needed, `[WORD]` is not, `...` repeats, and `[@TIME]` and `[--option]` may stand anywhere.

use std::io;

use tidewarp_sdk::fom::MemberHandle;
use tidewarp_sdk::hla::{Designator, Exception, ExceptionKind, Federate, Message, Order, RegionHandle, Transportation};

use super::words::unquote;

pub const ORDERS: &[(&str, Order)] = &[("timestamp", Order::Timestamp), ("receive", Order::Receive)];
pub const TRANSPORTATIONS: &[(&str, Transportation)] =
    &[("reliable", Transportation::Reliable), ("best_effort", Transportation::BestEffort)];

/// Why a line was not carried out.
pub enum Refusal {
    Exception(Exception),
    /// The line is no command.
    Usage(String),
    Output(io::Error),
}

impl From<Exception> for Refusal {
    fn from(exception: Exception) -> Self {
        Self::Exception(exception)
    }
}

/// A command's arguments.
pub struct Line<'a> {
    usage: &'static str,
    /// The arguments that go by position, as they were written.
    words: Vec<&'a str>,
    /// The same, without their quotes.
    texts: Vec<String>,
    pub time: Option<&'a str>,
    options: Vec<(&'a str, &'a str)>,
}

impl<'a> Line<'a> {
    /// Sorts the arguments into words, a time and options. The usage is the only grammar, so `help` cannot disagree
    /// with what is accepted.
    pub fn read(usage: &'static str, arguments: &[&'a str]) -> Result<Self, Refusal> {
        let mut line = Self { usage, words: Vec::new(), texts: Vec::new(), time: None, options: Vec::new() };
        for &word in arguments {
            if let Some(time) = word.strip_prefix('@').filter(|_| usage.contains("[@TIME]")) {
                if line.time.replace(time).is_some() {
                    return Err(line.misuse("there is more than one time"));
                }
            } else if word.starts_with("--") {
                let (name, value) = word.split_once('=').unwrap_or((word, ""));
                // The usage has `[--tag=TEXT]` for an option with a value, and `[--passive]` for one without.
                if !usage.contains(&format!("[{name}{}", if word.contains('=') { '=' } else { ']' })) {
                    return Err(line.misuse(&format!("`{name}` is no option here, or not in this form")));
                }
                line.options.push((name, value));
            } else {
                line.words.push(word);
                line.texts.push(unquote(word));
            }
        }
        let places = || usage.split(' ').skip(1).filter(|part| !part.starts_with("[--") && *part != "[@TIME]");
        if line.words.len() < places().filter(|part| !part.starts_with('[')).count() {
            return Err(line.misuse("an argument is missing"));
        } else if line.words.len() > places().count() && !places().any(|part| part.ends_with("...")) {
            return Err(line.misuse("there are too many arguments"));
        }
        Ok(line)
    }

    /// Refuses the line, and shows how to write it.
    pub fn misuse(&self, problem: &str) -> Refusal {
        Refusal::Usage(format!("{problem}; write `{}`", self.usage))
    }

    /// An argument that the usage demands.
    pub fn word(&self, index: usize) -> &str {
        self.optional(index).unwrap_or_default()
    }

    pub fn optional(&self, index: usize) -> Option<&str> {
        self.texts.get(index).map(String::as_str)
    }

    pub fn rest(&self, from: usize) -> &[String] {
        self.texts.get(from..).unwrap_or_default()
    }

    pub fn choice<T: Copy>(&self, index: usize, choices: &[(&str, T)]) -> Result<T, Refusal> {
        let word = self.word(index);
        choices.iter().find(|(name, _)| *name == word).map(|(_, choice)| *choice).ok_or_else(|| {
            let names = choices.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ");
            self.misuse(&format!("`{word}` is none of {names}"))
        })
    }

    pub fn on(&self, index: usize) -> Result<bool, Refusal> {
        self.choice(index, &[("on", true), ("off", false)])
    }

    pub fn has(&self, option: &str) -> bool {
        self.options.iter().any(|(name, _)| *name == option)
    }

    /// The text of `--tag`; `0x0A1B` without quotes gives bytes.
    pub fn tag(&self) -> Vec<u8> {
        let Some((_, word)) = self.options.iter().rfind(|(name, _)| *name == "--tag") else { return Vec::new() };
        let byte = |pair: &[u8]| u8::from_str_radix(str::from_utf8(pair).ok().filter(|it| it.len() == 2)?, 16).ok();
        let bytes = word.strip_prefix("0x").and_then(|digits| digits.as_bytes().chunks(2).map(byte).collect());
        bytes.unwrap_or_else(|| unquote(word).into_bytes())
    }

    pub fn region(&self, index: usize) -> Result<RegionHandle, Refusal> {
        region(self.word(index))
    }

    /// The pairs that arguments of the form `ATTRIBUTE=REGION,REGION` make.
    pub fn attribute_regions(&self, from: usize) -> Result<Vec<(String, RegionHandle)>, Refusal> {
        let mut pairs = Vec::new();
        for (attribute, list) in self.pairs(from)? {
            for word in list.split(',') {
                pairs.push((attribute.clone(), region(word)?));
            }
        }
        Ok(pairs)
    }

    /// The regions of every `--region`.
    pub fn regions(&self) -> Result<Vec<RegionHandle>, Refusal> {
        let lists = self.options.iter().filter(|(name, _)| *name == "--region");
        lists.flat_map(|(_, list)| list.split(',')).map(region).collect()
    }

    /// Whether this argument has an `=` and is not in quotes.
    pub fn is_pair(&self, index: usize) -> bool {
        self.words.get(index).is_some_and(|word| word.contains('=') && unquote(word) == *word)
    }

    /// The arguments from here on, each split at its `=`. The value keeps its quotes.
    pub fn pairs(&self, from: usize) -> Result<Vec<(String, &'a str)>, Refusal> {
        let pair = |word: &&'a str| match word.split_once('=') {
            Some((name, value)) => Ok((unquote(name), value)),
            None => Err(self.misuse(&format!("`{}` has no `=`", &word[..word.floor_char_boundary(60)]))),
        };
        self.words.iter().skip(from).map(pair).collect()
    }

    /// The message that the time, the tag and the pairs after the first argument make.
    pub fn message<H: MemberHandle + Designator<H>>(
        &self,
        federate: &Federate,
        find: impl Fn(&str) -> Result<H, Exception>,
    ) -> Result<Message<H>, Refusal> {
        // Every name is looked up before any value is read, as in the SDK.
        let members = self.pairs(1)?.into_iter().map(|(name, text)| Ok((find(&name)?, text)));
        let mut message = self.time.into_iter().fold(Message::new().tag(self.tag()), Message::at);
        for (member, text) in members.collect::<Result<Vec<_>, Exception>>()? {
            // The FOM's reader knows JSON's quotes only.
            let text = if text.starts_with('\'') { serde_json::json!(unquote(text)).to_string() } else { text.into() };
            let value = federate.fom().parse_value(member, &text);
            let value = value.map_err(|error| Exception::new(ExceptionKind::CouldNotEncode, error.to_string()))?;
            message = message.set(member, value);
        }
        Ok(message)
    }
}

fn region(word: &str) -> Result<RegionHandle, Refusal> {
    let message = || format!("`{word}` is no region; give one that `region` has answered with");
    word.parse().map(RegionHandle).map_err(|_| Exception::new(ExceptionKind::InvalidRegion, message()).into())
}
