//! Finds a line's command, and checks the line against the command's usage.

use std::io;

use tidewarp_sdk::fom::{MemberHandle, did_you_mean};
use tidewarp_sdk::hla::{Designator, Exception, ExceptionKind, Federate, Message, RegionHandle};

use super::output::{Fields, Shown};
use super::words::{split, unquote};
use super::{Console, federation, messages, ownership, regions, time};

const GROUPS: [(&str, &[Command]); 10] = [
    ("Time", time::COMMANDS),
    ("Interactions", messages::INTERACTIONS),
    ("Objects", messages::OBJECTS),
    ("Delivery", messages::DELIVERY),
    ("Ownership", ownership::COMMANDS),
    ("Regions", regions::COMMANDS),
    ("Federation", federation::MANAGEMENT),
    ("Saving", federation::SAVING),
    ("Steering", federation::STEERING),
    ("Help", &[Command("help [TOPIC]", "lists the commands, or those of one topic or name", help)]),
];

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

pub type Outcome = Result<Fields, Refusal>;

/// A command's usage, what it does, and its code. The usage is also the rule by which a line is checked: `WORD` is
/// needed, `[WORD]` is not, `...` repeats, and `[@TIME]` and `[--option]` may stand anywhere.
pub struct Command(pub &'static str, pub &'static str, pub fn(&mut Console, &Line) -> Outcome);

impl Command {
    fn name(&self) -> &'static str {
        self.0.split(' ').next().unwrap_or_default()
    }
}

/// The outcome of a service that returns nothing.
pub fn done(result: Result<(), Exception>) -> Outcome {
    Ok(result.map(|()| Vec::new())?)
}

/// The outcome of a query.
pub fn value(shown: Shown) -> Outcome {
    Ok(vec![("value", shown)])
}

/// Runs the line, and returns the command's name and the answer's fields once the RTI has acted. A line may be empty.
pub fn execute(console: &mut Console, text: &str) -> Result<Option<(&'static str, Fields)>, Refusal> {
    let words = split(text).map_err(Refusal::Usage)?;
    let Some((&name, arguments)) = words.split_first() else { return Ok(None) };
    let all = || GROUPS.iter().flat_map(|(_, commands)| *commands);
    let Some(command) = all().find(|command| command.name() == name) else {
        let (shown, hint) = (&name[..name.floor_char_boundary(60)], did_you_mean(name, all().map(Command::name)));
        let hint = if hint.is_empty() { "; `help` lists them" } else { &hint };
        return Err(Refusal::Usage(format!("there is no command `{shown}`{hint}")));
    };
    let fields = command.2(console, &Line::read(command.0, arguments)?)?;
    match console.federate.flush() {
        // The command has ended the console's membership, or crossed that end.
        Err(exception) if console.resigned || exception.kind == ExceptionKind::FederationStopped => {}
        flushed => flushed?,
    }
    Ok(Some((command.name(), fields)))
}

fn help(_: &mut Console, line: &Line) -> Outcome {
    let topic = line.optional(0).map(|topic| topic.to_lowercase());
    let mut page = String::new();
    for (title, commands) in GROUPS {
        let fits =
            |command: &&Command| topic.as_ref().is_none_or(|it| *it == title.to_lowercase() || it == command.name());
        for (index, Command(usage, about, _)) in commands.iter().filter(fits).enumerate() {
            let gap = if usage.len() > 38 { format!("\n{:40}", "") } else { String::new() };
            page += &if index == 0 { format!("{title}:\n") } else { String::new() };
            page += &format!("  {usage:38}{gap} {about}\n");
        }
    }
    if page.is_empty() {
        let topics = GROUPS.map(|(title, _)| title.to_lowercase()).join(", ");
        return Err(Refusal::Usage(format!("give `help` a command or one of these topics: {topics}")));
    }
    value(Shown::Page(page))
}

/// A command's arguments.
pub struct Line<'a> {
    usage: &'static str,
    words: Vec<&'a str>,
    pub time: Option<&'a str>,
    options: Vec<(&'a str, &'a str)>,
}

impl<'a> Line<'a> {
    fn read(usage: &'static str, arguments: &[&'a str]) -> Result<Self, Refusal> {
        let mut line = Self { usage, words: Vec::new(), time: None, options: Vec::new() };
        for &word in arguments {
            if let Some(time) = word.strip_prefix('@').filter(|_| usage.contains("[@TIME]")) {
                if line.time.replace(time).is_some() {
                    return Err(line.misuse("there is more than one time"));
                }
            } else if word.starts_with("--") {
                let (name, value) = word.split_once('=').unwrap_or((word, ""));
                if !usage.contains(&format!("[{name}{}", if word.contains('=') { '=' } else { ']' })) {
                    return Err(line.misuse(&format!("`{name}` is no option here, or not in this form")));
                }
                line.options.push((name, value));
            } else {
                line.words.push(word);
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

    pub fn misuse(&self, problem: &str) -> Refusal {
        Refusal::Usage(format!("{problem}; write `{}`", self.usage))
    }

    /// An argument that the usage demands.
    pub fn word(&self, index: usize) -> String {
        self.optional(index).unwrap_or_default()
    }

    pub fn optional(&self, index: usize) -> Option<String> {
        self.words.get(index).map(|word| unquote(word))
    }

    pub fn rest(&self, from: usize) -> Vec<String> {
        self.words.iter().skip(from).map(|word| unquote(word)).collect()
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

    /// The regions of every `--region`.
    pub fn regions(&self) -> Result<Vec<RegionHandle>, Refusal> {
        let lists = self.options.iter().filter(|(name, _)| *name == "--region");
        lists.flat_map(|(_, list)| list.split(',')).map(regions::handle).collect()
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
        let members = self.pairs(1)?.into_iter().map(|(name, text)| Ok((find(&name)?, text)));
        let mut message = self.time.into_iter().fold(Message::new().tag(self.tag()), Message::at);
        for (member, text) in members.collect::<Result<Vec<_>, Exception>>()? {
            let text = if text.starts_with('\'') { serde_json::json!(unquote(text)).to_string() } else { text.into() };
            let value = federate.fom().parse_value(member, &text);
            let value = value.map_err(|error| Exception::new(ExceptionKind::CouldNotEncode, error.to_string()))?;
            message = message.set(member, value);
        }
        Ok(message)
    }
}
