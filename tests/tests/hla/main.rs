//! The HLA services of the SDK and the console, over real sockets.

mod api;
mod console;
mod deletion;
mod field_cases;
mod objects;
mod ownership;
mod regions;
mod saving;
mod steering;
mod untaken;

use std::fmt::Debug;
use std::time::Duration;

use tidewarp_sdk::hla::{Builder, Callback, ExceptionKind, Federate, Message, ParameterHandle, Result, Rti};
use tidewarp_sdk::{Interval, Time};
use tidewarp_tests::process::DEADLINE;

const FOM: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/services.xml");

fn at(seconds: u64) -> Time {
    Time::from_secs(seconds)
}

fn secs(seconds: u64) -> Interval {
    Interval::from_secs(seconds)
}

fn ping(n: i32) -> Message<ParameterHandle> {
    Message::new().set("n", n)
}

/// An embedded RTI, whose federates all join one federation.
struct World {
    rti: Rti,
    federation: String,
}

impl World {
    fn new() -> Self {
        Self { rti: Rti::embedded().unwrap(), federation: "test".into() }
    }

    fn builder(&self, name: &str) -> Builder {
        Federate::builder().rti(self.rti.endpoint()).federation(&self.federation).name(name).fom_file(FOM)
    }

    /// Neither regulating nor constrained, with no declarations.
    fn plain(&self, name: &str) -> Federate {
        self.builder(name).join().unwrap()
    }

    /// Regulating and constrained, and sending and receiving `Ping`.
    fn timed(&self, name: &str, lookahead: Interval) -> Federate {
        let mut federate = self.builder(name).regulating(lookahead).constrained().join().unwrap();
        federate.publish_interaction_class("Ping").unwrap();
        federate.subscribe_interaction_class("Ping").unwrap();
        federate
    }
}

/// What tests ask of a federate. Every wait has a deadline.
trait Probe {
    fn next(&mut self) -> Callback;
    /// Every callback that the RTI has issued so far.
    fn drain(&mut self) -> Vec<Callback>;

    fn names(&mut self) -> Vec<&'static str> {
        self.drain().iter().map(Callback::name).collect()
    }

    /// The callbacks before the next grant, and its time.
    fn until_grant(&mut self) -> (Vec<Callback>, Time) {
        let mut before = Vec::new();
        loop {
            match self.next() {
                Callback::TimeAdvanceGrant { time, .. } => return (before, time),
                callback => before.push(callback),
            }
        }
    }

    fn skip_to(&mut self, name: &str) -> Callback {
        std::iter::repeat_with(|| self.next()).find(|callback| callback.name() == name).unwrap()
    }
}

impl Probe for Federate {
    fn next(&mut self) -> Callback {
        self.poll_callback(DEADLINE).unwrap().unwrap_or_else(|| panic!("no callback came for {self:?}"))
    }

    fn drain(&mut self) -> Vec<Callback> {
        self.flush().unwrap();
        std::iter::from_fn(|| self.poll_callback(Duration::ZERO).unwrap()).collect()
    }
}

/// The `n` of each interaction.
fn numbers(callbacks: &[Callback]) -> Vec<i32> {
    let number = |callback: &Callback| match callback {
        Callback::ReceiveInteraction(interaction) => Some(interaction.get("n").unwrap()),
        _ => None,
    };
    callbacks.iter().filter_map(number).collect()
}

/// Asserts the exception, and returns its message.
#[track_caller]
fn refused<T: Debug>(result: Result<T>, kind: ExceptionKind) -> String {
    let exception = result.expect_err("the call should be refused");
    assert_eq!(exception.kind, kind, "{exception}");
    exception.message
}
