//! `rti save` and `rti restore`. Both return only once they know how the RTI's disk has fared.

use std::time::Duration;

use serde::Serialize;
use tidewarp_protocol::status::FederationStatus;
use tidewarp_protocol::{Call, FederationOptions, Steering};
use tidewarp_rti::operator::Operator;
use tidewarp_rti::report::Seconds;

use super::{Outcome, Remote, Target, print};

/// How often the RTI is asked how far it has come.
const ASK_EVERY: Duration = Duration::from_millis(20);

#[derive(Debug, clap::Subcommand)]
pub enum Saves {
    /// Save a whole federation, models included, and wait until that is on disk
    Save {
        /// The save's name; an earlier save of that name is replaced
        label: String,
        /// The logical time, in seconds [default: as soon as possible]
        #[arg(long, value_name = "T")]
        at: Option<String>,
        #[command(flatten)]
        target: Target,
    },
    /// Create a federation that goes on from a save, once all its federates and models have joined again
    Restore {
        /// The save's name
        label: String,
        /// The federation that was saved
        #[arg(long, env = "TIDEWARP_FEDERATION", value_name = "NAME")]
        federation: String,
        #[command(flatten)]
        remote: Remote,
    },
}

#[derive(Serialize)]
struct Saved<'a> {
    federation: &'a str,
    label: &'a str,
    time: Option<Seconds>,
}

#[derive(Serialize)]
struct Awaiting<'a> {
    federation: &'a str,
    label: &'a str,
    missing: &'a [String],
}

impl Saves {
    pub fn run(self) -> Outcome {
        match self {
            Self::Save { label, at, target } => save(&label, at, &target),
            Self::Restore { label, federation, remote } => restore(&label, &federation, &remote),
        }
    }
}

/// The federation's status, once it is as `wanted`.
fn status_when(
    operator: &mut Operator,
    federation: &str,
    wanted: impl Fn(&FederationStatus) -> bool,
) -> Outcome<FederationStatus> {
    loop {
        if let Some(status) = operator.status(Some(federation))?.federations.pop().filter(&wanted) {
            return Ok(status);
        }
        std::thread::sleep(ASK_EVERY);
    }
}

fn save(label: &str, at: Option<String>, target: &Target) -> Outcome {
    let (mut operator, federation) = target.connect()?;
    let tick = status_when(&mut operator, &federation, |_| true)?.tick;
    let time = at.map(|at| tick.parse_time(&at)).transpose()?;
    let time = operator.steer(&federation, Steering::Save { label: label.into(), time })?;
    if let Some(time) = time {
        tracing::info!("{} is to be saved at {}", federation.escape_debug(), tick.format_time(time));
    }
    let status = status_when(&mut operator, &federation, |status| status.pending_save.as_deref() != Some(label))
        .map_err(|error| format!("it is not known whether `{label}` was saved, so see the RTI's log: {error}"))?;
    if status.last_save.as_deref() != Some(label) {
        let why = status.failure.or(status.save_failure).unwrap_or("another save has taken its place".into());
        return Err(format!("`{label}` was not saved: {why}").into());
    }
    if target.remote.json {
        let saved = Saved { federation: &federation, label, time: time.map(|time| Seconds(tick, time)) };
        return print(&(serde_json::to_string(&saved)? + "\n"));
    }
    let at = time.map(|time| format!(" at {}", tick.format_time(time))).unwrap_or_default();
    print(&format!("{} is saved as `{label}`{at}.\n", federation.escape_debug()))
}

fn restore(label: &str, federation: &str, remote: &Remote) -> Outcome {
    let mut operator = remote.connect()?;
    let options = FederationOptions { restore: Some(label.into()), ..FederationOptions::default() };
    operator.call(&Call::Create { federation: federation.into(), modules: Vec::new(), options })?;
    // It is `restoring` without federates only while the file is being read.
    let is_read = |status: &FederationStatus| status.state != "restoring" || !status.federates.is_empty();
    let status = status_when(&mut operator, federation, is_read)?;
    if let Some(failure) = status.failure {
        // Or whoever joins it next would start from 0.
        let _ = operator.call(&Call::Destroy { federation: federation.into() });
        return Err(failure.into());
    }
    if remote.json {
        return print(&(serde_json::to_string(&Awaiting { federation, label, missing: &status.missing })? + "\n"));
    }
    let missing = status.missing.join(", ");
    print(&format!("{} goes on from `{label}` once these have joined: {missing}\n", federation.escape_debug()))
}
