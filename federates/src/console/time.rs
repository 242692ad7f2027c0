//! The commands of time management.

use tidewarp_sdk::fom::did_you_mean;
use tidewarp_sdk::hla::Callback;

use super::command::{Command, Outcome, command, done, value};
use super::line::{Line, Refusal};
use super::output::Shown;
use super::state::Console;

pub const COMMANDS: &[Command] = &[
    command("regulate LOOKAHEAD", "enables time regulation", |it, line| {
        done(it.federate.enable_time_regulation(line.word(0)))
    }),
    command("unregulate", "disables it", |it, _| done(it.federate.disable_time_regulation())),
    command("links [FEDERATE=DELAY]...", "before regulating, names its only receivers", |it, line| {
        done(it.federate.declare_links(line.pairs(0)?))
    }),
    command("constrain", "enables time constraint", |it, _| done(it.federate.enable_time_constrained())),
    command("unconstrain", "disables it", |it, _| done(it.federate.disable_time_constrained())),
    command("lookahead [LOOKAHEAD]", "queries or modifies the lookahead", |it, line| match line.optional(0) {
        Some(lookahead) => done(it.federate.modify_lookahead(lookahead)),
        None => value(Shown::interval(Some(it.federate.query_lookahead()?))),
    }),
    command("async on|off", "switches asynchronous delivery", |it, line| {
        done(if line.on(0)? {
            it.federate.enable_asynchronous_delivery()
        } else {
            it.federate.disable_asynchronous_delivery()
        })
    }),
    command("tar TIME", "time advance request", |it, line| done(it.federate.time_advance_request(line.word(0)))),
    command("tara TIME", "time advance request available", |it, line| {
        done(it.federate.time_advance_request_available(line.word(0)))
    }),
    command("ner TIME", "next message request", |it, line| done(it.federate.next_message_request(line.word(0)))),
    command("nera TIME", "next message request available", |it, line| {
        done(it.federate.next_message_request_available(line.word(0)))
    }),
    command("fqr TIME", "flush queue request", |it, line| done(it.federate.flush_queue_request(line.word(0)))),
    command("time", "queries the logical time", |it, _| value(Shown::time(Some(it.federate.query_logical_time())))),
    command("galt", "queries GALT", |it, _| value(Shown::time(it.federate.query_galt()?))),
    command("lits", "queries LITS", |it, _| value(Shown::time(it.federate.query_lits()?))),
    command("retract HANDLE", "takes a message back", retract),
    command("wait [CALLBACK]", "holds the next command until the grant, or one more such callback, has come", wait),
];

fn retract(console: &mut Console, line: &Line) -> Outcome {
    let handle = line.word(0).parse();
    if handle.is_err() {
        // Not regulating is the first of the two reasons.
        console.federate.query_lookahead()?;
    }
    done(console.federate.retract(handle?))
}

/// Prints callbacks until the wanted one has come. One that came earlier counts, or a script would race with the
/// others.
fn wait(console: &mut Console, line: &Line) -> Outcome {
    let wanted = line.optional(0);
    if let Some(word) = wanted.filter(|word| !Callback::NAMES.contains(word)) {
        let hint = did_you_mean(word, Callback::NAMES.iter().copied());
        return Err(Refusal::Usage(format!("there is no callback `{word}`{hint}")));
    }
    loop {
        let has_come = match wanted {
            Some(name) => console.claim(name),
            None => !console.federate.is_waiting_for_grant(),
        };
        if has_come {
            return Ok(Vec::new());
        }
        let callback = console.federate.next_callback()?;
        console.show(&callback).map_err(Refusal::Output)?;
    }
}
