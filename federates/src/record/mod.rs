//! `federate record` and `federate play`: a federation's committed traffic to a file, and back.
//!
//! Both are plain federates on the public API. Values stay the bytes that were sent, and the file holds the FOM to
//! decode them, so a recording can be read and played with nothing else at hand.

mod export;
mod file;
mod player;
mod recorder;

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use tidewarp_sdk::fom::Fom;
use tidewarp_sdk::hla::{self, Builder, Callback, Federate};

use crate::tool::{Outcome, warn};
use file::{Event, Kind};

/// How long a signal may go unnoticed.
const POLL: Duration = Duration::from_millis(100);

/// Record a federation's committed traffic, or export a recording
#[derive(Debug, clap::Args)]
pub struct RecordArgs {
    /// The recording
    file: PathBuf,
    /// Replace the file if it exists
    #[arg(long, conflicts_with = "export")]
    force: bool,
    /// Do not record: print the recording, decoded
    #[arg(long, value_name = "FORMAT")]
    export: Option<export::Format>,
    #[command(flatten)]
    filter: Filter,
    #[command(flatten)]
    joining: Joining,
}

/// Replay a recording as a federate
#[derive(Debug, clap::Args)]
pub struct PlayArgs {
    /// The recording
    file: PathBuf,
    /// Start at this time, with the objects as they were then
    #[arg(long, value_name = "T")]
    from: Option<String>,
    /// Leave out what happens at this time or later
    #[arg(long, value_name = "T")]
    end: Option<String>,
    /// Seconds of logical time per second; as fast as possible by default
    #[arg(long, value_name = "RATE", value_parser = parse_pace)]
    pace: Option<f64>,
    #[command(flatten)]
    filter: Filter,
    #[command(flatten)]
    joining: Joining,
}

#[derive(Debug, clap::Args)]
struct Joining {
    /// If this federate creates the federation, hold time until that one has arrived; may be repeated
    #[arg(long, value_name = "NAME")]
    with: Vec<String>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    builder: Builder,
}

#[derive(Debug, clap::Args)]
struct Filter {
    /// Only this class and its subclasses; may be repeated
    #[arg(long = "class", value_name = "NAME")]
    classes: Vec<String>,
    /// Only what this federate or model sent; may be repeated
    #[arg(long = "sender", value_name = "NAME")]
    senders: Vec<String>,
}

impl Filter {
    /// Refuses a class that the model does not have.
    fn check(&self, fom: &Fom) -> Outcome {
        for name in &self.classes {
            if let (Err(object), Err(interaction)) = (fom.object_class_handle(name), fom.interaction_class_handle(name))
            {
                return Err(format!("--class: {object}, and {interaction}").into());
            }
        }
        Ok(())
    }

    /// An object's discovery and removal pass whoever sent them, since its updates need them.
    fn passes(&self, fom: &Fom, event: &Event, class: &str) -> bool {
        let within = |wanted: &String| match event.kind {
            Kind::Interaction => {
                (fom.interaction_class_handle(class).ok().zip(fom.interaction_class_handle(wanted).ok()))
                    .is_some_and(|(class, wanted)| fom.is_subclass(class, wanted))
            }
            _ => (fom.object_class_handle(class).ok().zip(fom.object_class_handle(wanted).ok()))
                .is_some_and(|(class, wanted)| fom.is_subclass(class, wanted)),
        };
        let any_sender = self.senders.is_empty() || matches!(event.kind, Kind::Discover | Kind::Remove);
        (any_sender || self.senders.contains(&event.sender))
            && (self.classes.is_empty() || self.classes.iter().any(within))
    }
}

fn parse_pace(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|rate: &f64| rate.is_finite() && *rate > 0.0)
        .ok_or("write a number above 0; 1 is real time")
}

/// Runs `federate record`.
///
/// # Errors
/// The file cannot be written or read, or the federation cannot be joined or fails.
pub fn record(args: RecordArgs) -> Outcome {
    if let Some(format) = args.export {
        return export::run(&args.file, format, &args.filter);
    }
    report(args.joining.json, "recorded", recorder::run(&args)?)
}

/// Runs `federate play`.
///
/// # Errors
/// The file cannot be read, the federation cannot be joined or fails, or a signal ends the replay early.
pub fn play(args: PlayArgs) -> Outcome {
    report(args.joining.json, "played", player::run(&args)?)
}

fn report(json: bool, verb: &str, events: u64) -> Outcome {
    let line = if json { format!("{{\"{verb}\":{events}}}") } else { format!("{verb} {events} events") };
    Ok(writeln!(std::io::stdout(), "{line}")?)
}

/// Whether the federation was stopped in order, which ends a recording or a replay well.
fn is_stop(error: &(dyn std::error::Error + 'static)) -> bool {
    error.downcast_ref::<hla::Exception>().is_some_and(|it| it.kind == hla::ExceptionKind::FederationStopped)
}

/// Notes SIGINT and SIGTERM. A second one ends the process at once.
struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    fn catch() -> Outcome<Self> {
        let flag = Arc::<AtomicBool>::default();
        for signal in [SIGINT, SIGTERM] {
            // In this order, so that the first signal finds the flag still clear.
            signal_hook::flag::register_conditional_shutdown(signal, 1, flag.clone())?;
            signal_hook::flag::register(signal, flag.clone())?;
        }
        Ok(Self(flag))
    }

    fn came(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Does a bystander's part in synchronization points and saves, so that nobody waits for a tool.
#[derive(Default)]
struct Bystander {
    /// A save or restore is under way, so that most services are refused.
    busy: bool,
    /// Whether it can go on from a restore, as a recorder can that has recorded no message yet.
    is_fresh: bool,
}

impl Bystander {
    fn answer(&mut self, federate: &mut Federate, callback: &Callback) -> hla::Result<()> {
        match callback {
            Callback::AnnounceSynchronizationPoint { label, .. } => {
                federate.synchronization_point_achieved(label, true)?
            }
            // A tool has no state that a restore could use.
            Callback::InitiateFederateSave { .. } => {
                self.busy = true;
                federate.federate_save_begun()?;
                federate.federate_save_complete()?;
            }
            Callback::FederationRestoreBegun { .. } => self.busy = true,
            Callback::InitiateFederateRestore { .. } if self.is_fresh => federate.federate_restore_complete()?,
            Callback::InitiateFederateRestore { .. } => {
                warn("a recording cannot go back in time, so the restore is refused; restore without this federate");
                federate.federate_restore_not_complete()?;
            }
            Callback::FederationSaved { .. }
            | Callback::FederationNotSaved { .. }
            | Callback::FederationRestored { .. }
            | Callback::FederationNotRestored { .. } => {
                self.busy = false;
            }
            _ => {}
        }
        Ok(())
    }
}
