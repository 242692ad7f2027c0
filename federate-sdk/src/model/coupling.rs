//! The warnings of a run that was not coupled to its senders: each says what was missing, and how to start it.
//!
//! They never fail a run, since a model may well be tried alone.

use std::collections::BTreeMap;

use tidewarp_protocol::{Answer, Call};
use tidewarp_rti::session::Session;

use super::probe;
use super::simulation::Interface;

/// For a run without an RTI, in which nobody can have published anything.
pub(super) fn alone(model: &str, interface: &Interface) -> Vec<String> {
    let subscriptions = interface.interactions.iter().chain(&interface.reflections).chain(&interface.removals);
    warnings(model, subscriptions.map(|(class, _)| class.clone()).collect(), Vec::new())
}

/// Asks the RTI, at the end of a part's run. An older RTI refuses the question, and then there is nothing to say.
pub(super) fn ask(model: &str, session: &mut Session) -> Vec<String> {
    match session.call(&Call::ReviewCoupling) {
        Ok(Answer::Coupling { unpublished, unawaited }) => warnings(model, unpublished, unawaited),
        _ => Vec::new(),
    }
}

/// `unawaited` pairs a sender with a class.
fn warnings(model: &str, unpublished: Vec<String>, unawaited: Vec<(String, String)>) -> Vec<String> {
    let mut warnings = Vec::new();
    if let Some(classes) = listed(unpublished) {
        warnings.push(format!(
            "`{model}` subscribes to {classes}, which nobody has published, so it has heard nothing of that; to meet \
             the sender, put both into one file for `rti run`, or give both the same --rti and --federation, and each \
             --with the other's name"
        ));
    }
    let mut by_sender: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for (sender, class) in unawaited {
        by_sender.entry(sender).or_default().push(class);
    }
    for (sender, classes) in by_sender {
        let (Some(classes), sender) = (listed(classes), sender.escape_debug()) else { continue };
        warnings.push(format!(
            "`{model}` started without waiting for `{sender}`, which publishes {classes}, so another run may give \
             another answer; give `{model}` --with {sender}, or put both into one file for `rti run`"
        ));
    }
    warnings
}

/// The classes in order, if there are any. Every model subscribes to the two for steering, which may come or not.
fn listed(mut classes: Vec<String>) -> Option<String> {
    classes.retain(|class| class != probe::QUERY && class != probe::COMMAND);
    classes.sort();
    classes.dedup();
    let quoted: Vec<_> = classes.iter().map(|class| format!("`{}`", class.escape_debug())).collect();
    (!quoted.is_empty()).then(|| quoted.join(", "))
}
