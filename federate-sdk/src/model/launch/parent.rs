//! The launcher: one process for each federate, around an RTI of its own unless it is given one.
//!
//! No child outlives it. When a run fails it reports the cause, and not the dismissals that the others get for it.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::mpsc::{RecvTimeoutError, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use tidewarp_rti::server::{Server, ServerOptions};

use super::child::{MARK, Role, VARIABLE, Word};
use super::progress::Display;
use crate::hla::{ConnectOptions, Rti};
use crate::model::error::{RunError, say};
use crate::model::outcome::Account;
use crate::model::output::{Merger, Observer};
use crate::model::plan::Plan;

/// Words that may wait for the launcher. Past that, the children wait.
const WORDS: usize = 64;
/// After a federate says that another has failed, how long to wait for that one to say why.
const CAUSE_WITHIN: Duration = Duration::from_secs(2);
/// How long an interrupted run has to stop in order.
const STOP_WITHIN: Duration = Duration::from_secs(5);
/// How often it looks for an interrupt while no child speaks.
const LOOK_EVERY: Duration = Duration::from_millis(50);

/// A federate's process, which does not outlive this.
struct Member {
    name: String,
    process: Child,
    account: Option<Result<Account, RunError>>,
    committed: u64,
}

impl Drop for Member {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

impl Member {
    /// `words` gets what it says, and `None` when its output ends.
    fn start(name: String, role: &Role, words: SyncSender<(usize, Option<Word>)>) -> Result<Self, RunError> {
        let cannot = || RunError::io(format!("start federate {name}"));
        let mut command = Command::new(std::env::current_exe().map_err(cannot())?);
        command.args(std::env::args_os().skip(1)).env(VARIABLE, serde_json::json!(role).to_string());
        // Ctrl-C then reaches the launcher alone, which stops the run in order.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().map_err(cannot())?;
        let (output, index, failed) = (process.stdout.take().expect("it is piped"), role.index, cannot());
        let member = Self { name, process, account: None, committed: 0 };
        let reader = move || {
            read(output, |word| drop(words.send((index, Some(word)))));
            drop(words.send((index, None)));
        };
        std::thread::Builder::new().spawn(reader).map_err(failed)?;
        Ok(member)
    }

    /// Its account, once its output has ended.
    fn conclude(&mut self) -> Result<(), RunError> {
        let status = self.process.wait().map_or_else(|error| error.to_string(), |status| status.to_string());
        let silent = || Err(RunError::Failed(format!("its process ended without a result ({status})")));
        let named = |why| format!("federate {} (process {}) failed: {why}", self.name, self.process.id());
        match self.account.get_or_insert_with(silent) {
            Ok(_) => Ok(()),
            Err(RunError::Dismissed(why)) => Err(RunError::Dismissed(why.clone())),
            Err(error) => Err(RunError::Failed(named(error.to_string()))),
        }
    }
}

/// Takes the words out of a child's standard output, and passes on whatever the model itself has printed.
fn read(output: ChildStdout, mut take: impl FnMut(Word)) {
    let print = |bytes: &[u8]| drop(std::io::stdout().write_all(bytes));
    for line in BufReader::new(output).split(b'\n').map_while(Result::ok) {
        // The model may have left a line unfinished, so a word need not start one.
        if let Some(at) = line.iter().rposition(|&byte| byte == MARK)
            && let Ok(word) = serde_json::from_slice(&line[at + 1..])
        {
            print(&line[..at]);
            take(word);
        } else {
            print(&[&line[..], b"\n"].concat());
        }
    }
}

/// Starts the run's processes, shows their lines in event order, and returns their accounts.
pub(super) fn run(plan: &Plan, display: &mut Display) -> Result<Vec<Account>, RunError> {
    let mut connection = plan.options.connection.clone();
    let server = connection.rti.is_none().then(own_rti).transpose()?;
    if let Some(server) = &server {
        connection.rti = Some(server.endpoint().clone());
        say(format_args!("federation {} is at {}", plan.federation(), server.endpoint()));
    }
    let (sender, words) = sync_channel(WORDS);
    let start =
        |name, index| Member::start(name, &Role { rti: connection.endpoint().to_string(), index }, sender.clone());
    let parts = plan.parts.iter().enumerate().map(|(index, &(part, _))| start(plan.part_name(part), index));
    let mut members: Vec<_> = parts.collect::<Result<_, _>>()?;

    let (mut merger, mut running) = (Merger::new(members.len()), members.len() + plan.companions.len());
    let (mut deadline, mut failure) = (None::<Instant>, None);
    while running > 0 && deadline.is_none_or(|deadline| Instant::now() < deadline) {
        if display.is_interrupted() && deadline.is_none() {
            failure = Some(RunError::Failed("the run was interrupted".into()));
            let patience = if stop(&connection, plan.federation()) { STOP_WITHIN } else { Duration::ZERO };
            deadline = Some(Instant::now() + patience);
        }
        match words.recv_timeout(LOOK_EVERY) {
            // Companions start once time waits for a part, so that none can run to its end alone.
            Ok((0, Some(Word::Joined))) => {
                for (name, _) in &plan.companions {
                    members.push(start(name.clone(), members.len())?);
                }
            }
            Ok((index, Some(Word::Advanced { lines, past, committed }))) => {
                members[index].committed = members[index].committed.max(committed);
                let (lines, past) = merger.add(index, lines, past);
                display.advanced(lines, past, members.iter().map(|member| member.committed).sum())?;
            }
            Ok((index, Some(Word::Ended(account)))) => members[index].account = Some(*account),
            Ok((index, None)) => match members[index].conclude() {
                Ok(()) => running -= 1,
                // The cause is another's failure. This is reported only if that one stays silent.
                Err(RunError::Dismissed(why)) => {
                    running -= 1;
                    failure.get_or_insert(RunError::Failed(why));
                    deadline.get_or_insert_with(|| Instant::now() + CAUSE_WITHIN);
                }
                Err(cause) => return Err(cause),
            },
            Ok((_, Some(Word::Joined))) | Err(RecvTimeoutError::Timeout | RecvTimeoutError::Disconnected) => {}
        }
    }
    let accounts: Option<Vec<_>> = members.iter_mut().map(|member| member.account.take()?.ok()).collect();
    match (accounts.filter(|_| running == 0), failure) {
        (Some(accounts), _) => Ok(accounts),
        (None, failure) => Err(failure.unwrap_or_else(|| RunError::Failed("a federate gave no result".into()))),
    }
}

/// An RTI on a free loopback port. It shares this process's standard error, where the run's error is to stand once.
fn own_rti() -> Result<Server, RunError> {
    let mut options = ServerOptions::default();
    options.reports_failures = true;
    Server::start(options).map_err(RunError::failed)
}

/// Asks the RTI to end the federation in order.
fn stop(connection: &ConnectOptions, federation: &str) -> bool {
    let mut connection = connection.clone();
    connection.connect_timeout = Some(Duration::from_secs(1));
    Rti::connect(&connection).and_then(|mut rti| rti.stop(federation)).is_ok()
}
