//! No silent wait: what `why` must say when one federate sleeps and all the others have come to a standstill.
//!
//! The run goes on to its end once the sleeper wakes, so the sleeper alone is the cause of every wait. That is known
//! without any of the RTI's rules.

use tidewarp_protocol::status::Wait;

use crate::Checked;
use crate::network::{Member, Posture};

pub fn check(waits: &[Wait], members: &[&mut dyn Member], sleeper: &dyn Member) -> Checked {
    for member in members.iter().filter(|member| member.name() != sleeper.name()) {
        match (waits.iter().find(|wait| wait.federate == member.name()), member.posture()) {
            (Some(wait), posture) => {
                check_cause(wait, waits, sleeper)?;
                check_holders(wait, posture, members)?;
            }
            (None, Posture::Waits | Posture::WaitsToPass(_)) => {
                return Err(format!("`why` is silent on {}, which waits", member.name()));
            }
            (None, _) => {}
        }
    }
    Ok(())
}

fn answers_to(member: &dyn Member, name: &str) -> bool {
    name == member.name() || Some(name) == member.model()
}

/// The chain comes to the sleeper, or ends at a federate that waits for it among others.
fn check_cause(wait: &Wait, waits: &[Wait], sleeper: &dyn Member) -> Checked {
    // The RTI cannot know whether a plain federate will achieve a point while it waits. A part always does.
    if wait.cause == "deadlock" && sleeper.model().is_some() {
        return Err(format!("`why` sees a deadlock where there is none: {}", wait.reason));
    }
    let last = wait.chain.last().unwrap_or(&wait.federate);
    let beyond = waits.iter().filter(|it| it.federate == *last).flat_map(|it| &it.waits_for);
    match wait.chain.iter().chain(beyond).any(|name| answers_to(sleeper, name)) {
        true => Ok(()),
        false => Err(format!("`why` does not trace this wait to the sleeper: {}", wait.reason)),
    }
}

/// Each one named is another federate that is not done. If the wait is for time, it may still send by that time.
fn check_holders(wait: &Wait, posture: Posture, members: &[&mut dyn Member]) -> Checked {
    // The cause is that of the chain's end. Only the words tell whether its first link is a slow reader or a save.
    let first = wait.reason.split(", which").next().unwrap_or_default();
    let is_otherwise = first.contains("is slowed") || first.contains("waits for the save");
    let is_for_time = !is_otherwise && ["idle", "working", "transient"].contains(&&*wait.cause);
    let wanted = match posture {
        Posture::WaitsToPass(time) if is_for_time => Some(time),
        _ => None,
    };
    for name in &wait.waits_for {
        let mut named = members.iter().filter(|it| answers_to(&***it, name) && it.name() != wait.federate);
        if !named.any(|it| it.posture() != Posture::Over && wanted.is_none_or(|time| it.floor() <= time)) {
            return Err(format!("`why` blames {name}, which does not hold {}: {}", wait.federate, wait.reason));
        }
    }
    match wait.waits_for.is_empty() {
        true => Err(format!("`why` names nobody: {}", wait.reason)),
        false => Ok(()),
    }
}
