//! The commands that come from the table of services, in `rti/protocol/src/call.rs`.
//!
//! Each reads one argument for each field of its call, by the field's type, and passes them to the row's method.

use std::sync::LazyLock;

use tidewarp_sdk::hla::table::*;
use tidewarp_sdk::hla::{Federate, each_service};

use super::command::{Command, Outcome, Topic, command, value};
use super::line::{Line, ORDERS, Refusal, TRANSPORTATIONS};
use super::output::Shown;

static COMMANDS: LazyLock<Vec<(Topic, Command)>> = LazyLock::new(|| {
    let mut commands = Vec::new();
    let mut add = |topic, command| commands.push((topic, command));
    macro_rules! row {
        (($($field:ident: $type:ty),*) $method:ident $topic:ident $usage:literal $help:literal) => {
            add(Topic::$topic, command($usage, $help, |console, line| {
                #[allow(unused, reason = "a service may have no arguments")]
                let mut next = Next { line, index: 0 };
                $(let $field = <$type as Argument>::read(&mut next)?;)*
                console.federate.$method($($field),*)?.show(&console.federate)
            }));
        };
        ($fields:tt $($method:ident)?) => {};
    }
    each_service!(row);
    commands
});

/// The table's commands under this topic, in the table's order.
pub fn commands(topic: Topic) -> impl Iterator<Item = &'static Command> {
    COMMANDS.iter().filter(move |(own, _)| *own == topic).map(|(_, command)| command)
}

/// A line, and the first of its words that no argument has read.
struct Next<'a> {
    line: &'a Line<'a>,
    index: usize,
}

impl Next<'_> {
    fn take(&mut self) -> usize {
        self.index += 1;
        self.index - 1
    }
}

/// How a field of this type is written on a line.
trait Argument<'a> {
    /// What the SDK's method takes for it.
    type Given;

    fn read(next: &mut Next<'a>) -> Result<Self::Given, Refusal>;
}

macro_rules! arguments {
    ($($($type:ty),+ => $given:ty, |$next:ident| $read:expr;)*) => {$($(
        impl<'a> Argument<'a> for $type {
            type Given = $given;

            fn read($next: &mut Next<'a>) -> Result<$given, Refusal> {
                $read
            }
        }
    )+)*};
}
arguments! {
    ObjectInstanceHandle, ObjectClassHandle, InteractionClassHandle, AttributeHandle, FederateHandle, String, Time, Interval
        => &'a str, |next| Ok(next.line.word(next.take()));
    RegionHandle => RegionHandle, |next| next.line.region(next.take());
    bool => bool, |next| next.line.on(next.take());
    Order => Order, |next| next.line.choice(next.take(), ORDERS);
    Transportation => Transportation, |next| next.line.choice(next.take(), TRANSPORTATIONS);
    Attributes, Vec<String> => &'a [String], |next| Ok(next.line.rest(next.take()));
    AttributeRegions => Vec<(String, RegionHandle)>, |next| next.line.attribute_regions(next.take());
    Bytes => Vec<u8>, |next| Ok(next.line.tag());
}

/// How a method's result is answered.
trait Show {
    fn show(self, federate: &Federate) -> Outcome;
}

impl Show for () {
    fn show(self, _: &Federate) -> Outcome {
        Ok(Vec::new())
    }
}

impl Show for bool {
    fn show(self, _: &Federate) -> Outcome {
        value(Shown::value(self))
    }
}

impl Show for Attributes {
    fn show(self, federate: &Federate) -> Outcome {
        let names: Vec<_> = self.into_iter().map(|attribute| &federate.fom()[attribute].name).collect();
        Ok(vec![("attributes", Shown::value(names))])
    }
}
