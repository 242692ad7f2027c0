//! Which processes a run needs: this one alone, or one for each federate.

mod child;
mod parent;
mod progress;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use progress::Display;

use super::error::{RunError, say};
use super::outcome::Outcome;
use super::output::{Observer, Sinks};
use super::part;
use super::plan::Plan;

/// Tells the user something that every process of the run would find. Only the first says it.
pub(super) fn say_once(text: std::fmt::Arguments) {
    if std::env::var_os(child::VARIABLE).is_none() {
        say(text);
    }
}

/// Does this process's share of the run. A child takes even a failed plan, since its launcher must hear of that.
pub(super) fn run(plan: Result<Plan, RunError>) -> ExitCode {
    for warning in plan.iter().flat_map(|plan| &plan.commands.warnings) {
        say_once(format_args!("warning: {warning}"));
    }
    crate::log_to_stderr();
    match std::env::var(child::VARIABLE) {
        Ok(role) => child::run(&role, plan),
        Err(_) => plan.and_then(|plan| lead(&plan)).map_or_else(|error| error.report(), |()| ExitCode::SUCCESS),
    }
}

/// The process that the user started: it runs one part itself or launches all, and prints the result.
fn lead(plan: &Plan) -> Result<(), RunError> {
    let (options, header) = (&plan.options, &plan.header);
    // Now, so that a wrong folder is found before the run and not at its first save.
    if let Some(folder) = &options.save_to {
        std::fs::create_dir_all(folder)
            .map_err(RunError::io(format!("make the folder {} for --save-to", folder.display())))?;
    }
    let mut display = Display::new(Sinks::open(options, &header.model)?, header.end);
    let accounts = if options.part.is_some() && plan.companions.is_empty() {
        vec![part::run(plan, plan.parts[0], Some(&options.connection), &mut display)?]
    } else if plan.is_alone() {
        display.catch_signals()?;
        vec![part::run(plan, plan.parts[0], None, &mut display)?]
    } else {
        display.catch_signals()?;
        parent::run(plan, &mut display)?
    };
    let interrupted = display.is_interrupted();
    // This clears the line of progress.
    drop(display);

    let outcome = Outcome::new(&header.model, header.end, accounts, options.check);
    let printed = std::io::stdout().write_all(if options.json { outcome.json() } else { outcome.text() }.as_bytes());
    match (printed, outcome.stopped()) {
        // A reader that has gone, as `head` does, is no failure of the run.
        (Err(error), _) if error.kind() != ErrorKind::BrokenPipe => Err(RunError::io("print the result")(error)),
        (_, Some(time)) if interrupted => Err(RunError::Failed(format!("the run was interrupted at time {time}"))),
        _ => Ok(()),
    }
}
