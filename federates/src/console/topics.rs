//! All commands by topic: finding the one that a line names, and `help`.

use tidewarp_sdk::fom::did_you_mean;
use tidewarp_sdk::hla::ExceptionKind;

use super::command::{Command, Outcome, Topic, command, value};
use super::line::{Line, Refusal};
use super::output::{Fields, Shown};
use super::state::Console;
use super::words::split;
use super::{federation, messages, plain, regions, time};

/// Each topic, with the commands that are written by hand. Those of the table of services follow them.
const TOPICS: [(Topic, &[Command]); 10] = [
    (Topic::Time, time::COMMANDS),
    (Topic::Interactions, messages::INTERACTIONS),
    (Topic::Objects, messages::OBJECTS),
    (Topic::Delivery, messages::DELIVERY),
    (Topic::Ownership, &[]),
    (Topic::Regions, regions::COMMANDS),
    (Topic::Federation, federation::MANAGEMENT),
    (Topic::Saving, federation::SAVING),
    (Topic::Steering, federation::STEERING),
    (Topic::Help, &[command("help [TOPIC]", "lists the commands, or those of one topic or name", help)]),
];

/// The width of the column of usages in `help`.
const USAGE_WIDTH: usize = 38;

fn all() -> impl Iterator<Item = (Topic, &'static Command)> {
    TOPICS
        .into_iter()
        .flat_map(|(topic, by_hand)| by_hand.iter().chain(plain::commands(topic)).map(move |it| (topic, it)))
}

/// Runs the line, and returns the command's name and the answer's fields once the RTI has acted. A line may be empty.
pub fn execute(console: &mut Console, text: &str) -> Result<Option<(&'static str, Fields)>, Refusal> {
    let words = split(text).map_err(Refusal::Usage)?;
    let Some((&name, arguments)) = words.split_first() else { return Ok(None) };
    let Some((_, command)) = all().find(|(_, command)| command.name() == name) else {
        let hint = did_you_mean(name, all().map(|(_, command)| command.name()));
        let hint = if hint.is_empty() { "; `help` lists them" } else { &hint };
        return Err(Refusal::Usage(format!("there is no command `{}`{hint}", &name[..name.floor_char_boundary(60)])));
    };
    let fields = (command.run)(console, &Line::read(command.usage, arguments)?)?;
    // A send waits for no answer, and its refusal must not be taken for the next command's.
    match console.federate.flush() {
        // The command has ended the console's membership, or crossed that end.
        Err(exception) if console.resigned || exception.kind == ExceptionKind::FederationStopped => {}
        flushed => flushed?,
    }
    Ok(Some((command.name(), fields)))
}

fn help(_: &mut Console, line: &Line) -> Outcome {
    let word = |topic: Topic| format!("{topic:?}").to_lowercase();
    let asked = line.optional(0).map(str::to_lowercase);
    let (mut page, mut heading) = (String::new(), None);
    for (topic, command) in all() {
        if asked.as_ref().is_some_and(|asked| *asked != word(topic) && asked != command.name()) {
            continue;
        }
        if heading.replace(topic) != Some(topic) {
            page += &format!("{topic:?}:\n");
        }
        page += &format!("  {:USAGE_WIDTH$}", command.usage);
        if command.usage.len() > USAGE_WIDTH {
            page += &format!("\n  {:USAGE_WIDTH$}", "");
        }
        page += &format!(" {}\n", command.help);
    }
    if page.is_empty() {
        let topics = TOPICS.map(|(topic, _)| word(topic)).join(", ");
        return Err(Refusal::Usage(format!("give `help` a command or one of these topics: {topics}")));
    }
    value(Shown::Page(page))
}
