//! The commands of time management.

use tidewarp_sdk::fom::did_you_mean;
use tidewarp_sdk::hla::Callback;

use super::Console;
use super::command::{Command, Line, Outcome, Refusal, done, value};
use super::output::Shown;

pub const COMMANDS: &[Command] = &[
    Command("regulate LOOKAHEAD", "enables time regulation", |it, line| {
        done(it.federate.enable_time_regulation(line.word(0)))
    }),
    Command("unregulate", "disables it", |it, _| done(it.federate.disable_time_regulation())),
    Command("links [FEDERATE=DELAY]...", "before regulating, names its only receivers", |it, line| {
        done(it.federate.declare_links(line.pairs(0)?))
    }),
    Command("constrain", "enables time constraint", |it, _| done(it.federate.enable_time_constrained())),
    Command("unconstrain", "disables it", |it, _| done(it.federate.disable_time_constrained())),
    Command("lookahead [LOOKAHEAD]", "queries or modifies the lookahead", |it, line| match line.optional(0) {
        Some(lookahead) => done(it.federate.modify_lookahead(lookahead)),
        None => value(Shown::interval(Some(it.federate.query_lookahead()?))),
    }),
    Command("async on|off", "switches asynchronous delivery", |it, line| {
        done(if line.on(0)? {
            it.federate.enable_asynchronous_delivery()
        } else {
            it.federate.disable_asynchronous_delivery()
        })
    }),
    Command("tar TIME", "time advance request", |it, line| done(it.federate.time_advance_request(line.word(0)))),
    Command("tara TIME", "time advance request available", |it, line| {
        done(it.federate.time_advance_request_available(line.word(0)))
    }),
    Command("ner TIME", "next message request", |it, line| done(it.federate.next_message_request(line.word(0)))),
    Command("nera TIME", "next message request available", |it, line| {
        done(it.federate.next_message_request_available(line.word(0)))
    }),
    Command("fqr TIME", "flush queue request", |it, line| done(it.federate.flush_queue_request(line.word(0)))),
    Command("time", "queries the logical time", |it, _| value(Shown::time(Some(it.federate.query_logical_time())))),
    Command("galt", "queries GALT", |it, _| value(Shown::time(it.federate.query_galt()?))),
    Command("lits", "queries LITS", |it, _| value(Shown::time(it.federate.query_lits()?))),
    Command("retract HANDLE", "takes a message back", retract),
    Command("wait [CALLBACK]", "holds the next command until the grant, or one more such callback, has come", wait),
];

fn retract(console: &mut Console, line: &Line) -> Outcome {
    let handle = line.word(0).parse();
    if handle.is_err() {
        // Not regulating is the first of the two reasons.
        console.federate.query_lookahead()?;
    }
    done(console.federate.retract(handle?))
}

fn wait(console: &mut Console, line: &Line) -> Outcome {
    let wanted = line.optional(0).map(|word| {
        let known = Callback::NAMES.iter().copied();
        let unknown = || Refusal::Usage(format!("there is no callback `{word}`{}", did_you_mean(&word, known.clone())));
        known.clone().find(|name| *name == word).ok_or_else(unknown)
    });
    let wanted = wanted.transpose()?;
    loop {
        match wanted.map(|name| console.unclaimed.entry(name).or_default()) {
            Some(count @ 1..) => {
                *count -= 1;
                return Ok(Vec::new());
            }
            None if !console.federate.is_waiting_for_grant() => return Ok(Vec::new()),
            _ => {
                let callback = console.federate.next_callback()?;
                console.show(&callback).map_err(Refusal::Output)?;
            }
        }
    }
}
