//! The commands of ownership management.

use super::command::{Command, done, value};
use super::output::Shown;

pub const COMMANDS: &[Command] = &[
    Command("divest OBJECT ATTRIBUTE...", "gives attributes up at once", |it, line| {
        done(it.federate.unconditional_attribute_ownership_divestiture(line.word(0), line.rest(1)))
    }),
    Command("offer OBJECT ATTRIBUTE... [--tag=TEXT]", "begins a negotiated divestiture", |it, line| {
        done(it.federate.negotiated_attribute_ownership_divestiture(line.word(0), line.rest(1), line.tag()))
    }),
    Command("confirm-offer OBJECT ATTRIBUTE... [--tag=TEXT]", "confirms it", |it, line| {
        done(it.federate.confirm_divestiture(line.word(0), line.rest(1), line.tag()))
    }),
    Command("cancel-offer OBJECT ATTRIBUTE...", "cancels it", |it, line| {
        done(it.federate.cancel_negotiated_attribute_ownership_divestiture(line.word(0), line.rest(1)))
    }),
    Command("divest-if-wanted OBJECT ATTRIBUTE...", "gives up those that another federate wants", |it, line| {
        let divested = it.federate.attribute_ownership_divestiture_if_wanted(line.word(0), line.rest(1))?;
        let names: Vec<_> = divested.into_iter().map(|attribute| &it.federate.fom()[attribute].name).collect();
        Ok(vec![("attributes", Shown::value(names))])
    }),
    Command("deny OBJECT ATTRIBUTE...", "denies their release", |it, line| {
        done(it.federate.attribute_ownership_release_denied(line.word(0), line.rest(1)))
    }),
    Command("acquire OBJECT ATTRIBUTE... [--tag=TEXT]", "asks their owners for attributes", |it, line| {
        done(it.federate.attribute_ownership_acquisition(line.word(0), line.rest(1), line.tag()))
    }),
    Command("acquire-if-available OBJECT ATTRIBUTE...", "takes those that are free", |it, line| {
        done(it.federate.attribute_ownership_acquisition_if_available(line.word(0), line.rest(1)))
    }),
    Command("cancel-acquire OBJECT ATTRIBUTE...", "cancels an acquisition", |it, line| {
        done(it.federate.cancel_attribute_ownership_acquisition(line.word(0), line.rest(1)))
    }),
    Command("owner OBJECT ATTRIBUTE", "asks who owns it", |it, line| {
        done(it.federate.query_attribute_ownership(line.word(0), line.word(1)))
    }),
    Command("owns OBJECT ATTRIBUTE", "queries whether this federate does", |it, line| {
        value(Shown::value(it.federate.is_attribute_owned_by_federate(line.word(0), line.word(1))?))
    }),
];
