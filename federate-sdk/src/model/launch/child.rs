//! A process that a launcher started to be one federate of its run.
//!
//! It has the launcher's arguments, and its [`Role`] in the environment. It answers on standard output, in lines that
//! start with [`MARK`], so that a model's own printing passes through. When its standard input closes, the launcher
//! has gone, and so does it.

use std::io::Write;
use std::process::ExitCode;

use serde::{Deserialize, Serialize};
use tidewarp_engine::internal::Line;
use tidewarp_protocol::Tag;

use crate::hla::{ExceptionKind, Federate};
use crate::model::error::RunError;
use crate::model::outcome::Account;
use crate::model::output::Observer;
use crate::model::part;
use crate::model::plan::Plan;
use crate::model::simulation::Companion;

pub(super) const VARIABLE: &str = "TIDEWARP_ROLE";
/// ASCII's record separator, which JSON always escapes, so no word contains it.
pub(super) const MARK: u8 = 0x1E;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Role {
    pub rti: String,
    /// Its place among the plan's parts, and after those among its companions.
    pub index: usize,
}

/// What a child tells its launcher.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Word {
    Joined,
    Advanced { lines: Vec<Line>, past: Tag, committed: u64 },
    Ended(Box<Result<Account, RunError>>),
}

/// Standard output, as the way to the launcher.
struct Pipe;

impl Pipe {
    fn send(word: &Word) -> Result<(), RunError> {
        let mut line = vec![MARK];
        serde_json::to_writer(&mut line, word).map_err(RunError::failed)?;
        line.push(b'\n');
        std::io::stdout().write_all(&line).map_err(RunError::io("reach the process that started this one"))
    }
}

impl Observer for Pipe {
    fn joined(&mut self) {
        let _ = Self::send(&Word::Joined);
    }

    fn advanced(&mut self, lines: Vec<Line>, past: Tag, committed: u64) -> Result<(), RunError> {
        Self::send(&Word::Advanced { lines, past, committed })
    }
}

pub(super) fn run(role: &str, plan: Result<Plan, RunError>) -> ExitCode {
    // The launcher never writes, so the read ends only with the launcher, even if that is killed.
    std::thread::spawn(|| {
        let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
        std::process::exit(1);
    });
    let account = plan.and_then(|plan| play(role, &plan));
    let succeeded = account.is_ok();
    if Pipe::send(&Word::Ended(Box::new(account))).is_ok() && succeeded { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// Runs the part or the companion that `role` names.
fn play(role: &str, plan: &Plan) -> Result<Account, RunError> {
    let strange = || RunError::Failed(format!("{VARIABLE} is set, but not by this program; unset it"));
    let role: Role = serde_json::from_str(role).map_err(|_| strange())?;
    let mut connection = plan.options.connection.clone();
    connection.rti = Some(role.rti.parse().map_err(|_| strange())?);
    if let Some(&share) = plan.parts.get(role.index) {
        return part::run(plan, share, Some(&connection), &mut Pipe);
    }
    let (name, main) = plan.companions.get(role.index - plan.parts.len()).ok_or_else(strange)?;
    let builder = Federate::builder().connection(connection).federation(plan.federation()).name(name);
    let mut companion = Companion::new(builder, plan.header.end, plan.header.seed);
    // An operator's stop is an end like any other.
    match main(&mut companion) {
        Err(exception) if exception.kind != ExceptionKind::FederationStopped => Err(exception.into()),
        _ => Ok(Account { results: companion.into_results(), ..Account::default() }.signed(name, "hla")),
    }
}
