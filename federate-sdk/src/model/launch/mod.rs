//! Which processes a run needs: this one alone, or one for each federate.

mod child;
mod parent;
mod progress;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use progress::Display;
use tidewarp_engine::Event;

use super::error::RunError;
use super::outcome::Outcome;
use super::output::Observer;
use super::output::Sinks;
use super::part;
use super::plan::Plan;

/// Whether a launcher started this process. The launcher has then said all that there is to note.
pub(super) fn is_child() -> bool {
    std::env::var_os(child::VARIABLE).is_some()
}

pub(super) fn run<E: Event, P: Send + Sync + 'static>(plan: Result<Plan<E, P>, RunError>) -> ExitCode {
    crate::log_to_stderr();
    match std::env::var(child::VARIABLE) {
        Ok(role) => child::run(&role, plan),
        Err(_) => plan.and_then(|plan| lead(&plan)).map_or_else(|error| error.report(), |()| ExitCode::SUCCESS),
    }
}

fn lead<E: Event, P: Send + Sync + 'static>(plan: &Plan<E, P>) -> Result<(), RunError> {
    let (options, header) = (&plan.options, &plan.header);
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
    drop(display);

    let outcome = Outcome::new(&header.model, header.end, accounts, options.check);
    let printed = std::io::stdout().write_all(if options.json { outcome.json() } else { outcome.text() }.as_bytes());
    match (printed, outcome.stopped()) {
        (Err(error), _) if error.kind() != ErrorKind::BrokenPipe => Err(RunError::io("print the result")(error)),
        (_, Some(time)) if interrupted => Err(RunError::Failed(format!("the run was interrupted at time {time}"))),
        _ => Ok(()),
    }
}
