//! Watches a running federation: for its end, for a reason to stop it, and to show its progress.
//!
//! A process's exit is seen at once, and the RTI is asked less often. Where both tell of a failure, the exit is
//! preferred, since it names the process and how it ended.

use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use tidewarp_protocol::Steering;
use tidewarp_protocol::status::FederationStatus;
use tidewarp_transport::text::printable;

use super::file::Plan;
use super::processes::{Exit, POLL, Processes};
use crate::operator::Operator;

const STATUS_EVERY: Duration = Duration::from_millis(500);
const PROGRESS_EVERY: Duration = Duration::from_secs(2);

/// Returns when every federate has exited with 0, or with the reason to stop them all.
pub fn until_the_end(
    plan: &Plan,
    operator: &mut Operator,
    processes: &mut Processes,
    signals: &Receiver<&str>,
) -> Result<(), String> {
    let start = Instant::now();
    let (mut asked, mut shown) = (start, start);
    // `failing`: the RTI has reported a failure once already.
    let (mut failing, mut last_line) = (false, String::new());
    loop {
        if let Ok(signal) = signals.recv_timeout(POLL) {
            return Err(format!("interrupted by {signal}"));
        }
        let ended = processes.poll();
        if let Some(failures) = failures(processes) {
            return Err(failures);
        }
        if processes.all_ended() {
            return Ok(());
        }
        if !ended && asked.elapsed() < STATUS_EVERY {
            continue;
        }
        asked = Instant::now();
        let status = operator.status(None).map_err(|error| format!("the RTI failed: {error}"))?;
        let federation = status.federations.into_iter().find(|it| it.name == plan.name).unwrap_or_default();
        if let Some(failure) = &federation.failure {
            // The process at fault may have died just now, and its status says more.
            if std::mem::replace(&mut failing, true) {
                return Err(printable(failure));
            }
            continue;
        }
        // One that has exited with 0 and never joined would hold time for ever.
        let gone = plan.federates.iter().zip(&processes.list).filter(|(_, process)| process.exit.is_some());
        for federate in gone.filter_map(|(it, _)| it.expected_as.clone()).filter(|it| federation.missing.contains(it)) {
            // This fails only if a federate has just destroyed the federation.
            let _ = operator.steer(&plan.name, Steering::Excuse { federate });
        }
        if let Some(mistake) = misnamed_model(plan, &federation) {
            return Err(mistake);
        }
        let held = !federation.missing.is_empty();
        if let Some(limit) = plan.join_timeout.filter(|limit| held && start.elapsed() > *limit) {
            let (seconds, state) = (limit.as_secs_f64(), progress(plan, &federation, processes));
            return Err(format!("the join_timeout of {seconds} s is over: {state}"));
        }
        if shown.elapsed() >= PROGRESS_EVERY {
            let line = progress(plan, &federation, processes);
            if line != last_line {
                tracing::info!("{line}");
            }
            (shown, last_line) = (Instant::now(), line);
        }
    }
}

/// The parts of a model join under the name that its program gives it. If the file calls it otherwise, time would be
/// held for ever.
fn misnamed_model(plan: &Plan, federation: &FederationStatus) -> Option<String> {
    // What time is not held for may run any model.
    if plan.federates.iter().any(|it| it.expected_as.is_none()) {
        return None;
    }
    let is_expected = |name: &String| plan.options.expect.contains(name);
    let parts = federation.federates.iter().filter(|it| !is_expected(&it.name)).filter_map(|it| it.part.as_ref());
    let stranger = parts.map(|part| &part.model).find(|model| !is_expected(model))?;
    let absent = plan.federates.iter().filter(|it| it.is_model && federation.missing.contains(&it.name));
    let absent: Vec<_> = absent.map(|it| it.name.as_str()).collect();
    let mistake = format!(
        "the model `{stranger}` has joined, but time is held for {}; in the file, give each [[model]] the name that its \
         program gives it",
        absent.join(", ")
    );
    (!absent.is_empty()).then(|| printable(&mistake))
}

/// Names the first few that have ended badly, if any has.
fn failures(processes: &Processes) -> Option<String> {
    let mut failed: Vec<_> = processes.list.iter().filter_map(|it| Some((&it.name, it.exit?))).collect();
    failed.retain(|(_, exit)| *exit != Exit::Code(0));
    // Of those seen to fail together, one that was killed is the likelier cause.
    failed.sort_by_key(|(_, exit)| matches!(exit, Exit::Code(_)));
    let said: Vec<_> = failed.iter().take(5).map(|(name, exit)| format!("the federate {name} {exit}")).collect();
    (!said.is_empty()).then(|| said.join("; "))
}

/// One line on where the run stands: before all have joined, after all have left, or in between.
fn progress(plan: &Plan, federation: &FederationStatus, processes: &Processes) -> String {
    let (federates, tick) = (&federation.federates, federation.tick);
    // One that only listens, as a recorder does, may stay at 0 until the very end, so it counts only if all do.
    let regulated = federates.iter().any(|it| it.lookahead.is_some() || it.part.is_some());
    let timed = federates
        .iter()
        .filter(|it| if regulated { it.lookahead.is_some() || it.part.is_some() } else { it.constrained });
    let line = if !federation.missing.is_empty() {
        let stranger = federates.iter().find(|it| !plan.options.expect.contains(&it.name));
        let hint = stranger.map(|it| format!("; {} has joined, which is no name in the file", it.name));
        format!("time is held for {}{}", federation.missing.join(", "), hint.unwrap_or_default())
    } else if federates.is_empty() {
        let running = processes.list.iter().filter(|process| process.exit.is_none());
        format!("waiting for {} to exit", running.map(|it| it.name.as_str()).collect::<Vec<_>>().join(", "))
    } else {
        let time = timed.map(|it| it.time).min().map(|time| format!(" at time {}", tick.format_time(time)));
        let committed: u64 = federates.iter().filter_map(|it| Some(it.part.as_ref()?.activity.committed)).sum();
        let events = if committed == 0 { String::new() } else { format!(", {committed} events") };
        let (state, count, sent) = (&federation.state, federates.len(), federation.counters.sent);
        format!("{state}{}: {count} joined, {sent} messages{events}", time.unwrap_or_default())
    };
    printable(&line)
}
