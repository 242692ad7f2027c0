//! Runs a federation as a Slurm job. The job is this same command, which inside it starts each federate as a step.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::fmt;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::Receiver;
use std::time::{Duration, SystemTime};

use super::file::{Federate, Plan};
use super::options::{Outcome, Run};

const FOLLOW_EVERY: Duration = Duration::from_millis(100);

/// Inside a job, the node for each federate, counted among the job's.
pub fn nodes(federates: usize) -> Option<Vec<usize>> {
    std::env::var_os("SLURM_JOB_ID")?;
    Some(place(&std::env::var("SLURM_TASKS_PER_NODE").unwrap_or_default(), federates))
}

/// Fills the job's tasks in order, and starts over if there are too few. Slurm writes them as in `2(x3),1`.
fn place(tasks_per_node: &str, federates: usize) -> Vec<usize> {
    let counts = tasks_per_node.split(',').flat_map(|group| {
        let (tasks, nodes) = group.trim_end_matches(')').split_once("(x").unwrap_or((group, "1"));
        std::iter::repeat_n(tasks.parse().unwrap_or(1_usize).max(1), nodes.parse().unwrap_or(1_usize).max(1))
    });
    counts.enumerate().flat_map(|(node, tasks)| std::iter::repeat_n(node, tasks)).cycle().take(federates).collect()
}

/// The command for one federate, less its arguments. Steps share their node, or each would wait for the memory and
/// processors of the one before.
pub fn step(federate: &Federate, node: usize) -> Command {
    let mut command = Command::new("srun");
    command.args(["--nodes=1", "--ntasks=1", "--overlap", "--whole", "--export=ALL", "--quiet"]);
    command.arg(format!("--relative={node}")).arg(format!("--job-name={}", federate.name)).arg(&federate.program);
    // This named the clusters that the job might go to, and would make `srun` look for it on the first of them.
    command.env_remove("SLURM_CLUSTERS");
    command
}

/// A submitted job. Each cluster numbers its own, so a number alone may be another's job.
#[derive(serde::Serialize)]
struct Job {
    #[serde(rename = "job")]
    number: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    cluster: Option<String>,
}

impl Job {
    /// From what `sbatch --parsable` prints: `NUMBER` or `NUMBER;CLUSTER`.
    fn parse(line: &str) -> Option<Self> {
        let (number, cluster) = line.trim().split_once(';').unwrap_or((line.trim(), ""));
        Some(Self { number: number.parse().ok()?, cluster: (!cluster.is_empty()).then(|| cluster.into()) })
    }

    fn cancel(&self) -> Result<(), String> {
        let cluster = self.cluster.iter().map(|cluster| format!("--clusters={cluster}"));
        let arguments: Vec<_> = cluster.chain([self.number.to_string()]).collect();
        match Command::new("scancel").args(&arguments).status() {
            Ok(status) if status.success() => Ok(()),
            _ => Err(format!("interrupted, but {self} may still run; try `scancel {}`", arguments.join(" "))),
        }
    }
}

impl fmt::Display for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Slurm job {}", self.number)?;
        self.cluster.as_ref().map_or(Ok(()), |cluster| write!(f, " on cluster {cluster}"))
    }
}

/// A word for `sh`.
fn quoted(word: &OsStr) -> Vec<u8> {
    let pieces: Vec<_> = word.as_bytes().split(|byte| *byte == b'\'').collect();
    [b" '", &pieces.join(&b"'\\''"[..])[..], b"'"].concat()
}

/// Submits the job and, unless told not to, shows its output until it ends.
pub fn submit(plan: &Plan, run: &Run, signals: &Receiver<&str>, print: impl Fn(&str) -> Outcome) -> Outcome {
    // `exec`, so that Slurm's signals reach the launcher and not a shell.
    let words = std::iter::once(std::env::current_exe()?.into_os_string()).chain(std::env::args_os().skip(1));
    let script = [b"#!/bin/sh\nexec".to_vec(), words.flat_map(|word| quoted(&word)).collect(), b"\n".to_vec()].concat();
    // Job numbers come round again, and an old job's output must not pass for this one's.
    let entries = std::fs::read_dir(".").into_iter().flatten().flatten().map(|entry| entry.file_name());
    let ours = entries.filter(|name| name.as_bytes().starts_with(b"tidewarp-")).map(PathBuf::from);
    let earlier: HashMap<_, _> = ours.map(|path| (path.clone(), modified(&path))).collect();
    // Of two equal options the later holds, so the file can override those before its own, and not those after.
    let mut command = Command::new("sbatch");
    command.arg(format!("--job-name={}", plan.name)).arg(format!("--ntasks={}", plan.federates.len()));
    // A run that has lost a node must fail, not start again unasked.
    command.arg("--no-requeue").args(&plan.sbatch);
    command
        .args(["--parsable", "--output=tidewarp-%j.out", "--error=tidewarp-%j.log"])
        .args((!run.detach).then_some("--wait"));
    // In a group of its own, so that Ctrl-C reaches only us, and we cancel the job.
    let spawned = command.process_group(0).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
    let mut sbatch =
        Sbatch(spawned.map_err(|error| format!("cannot start sbatch: {error}; run this where Slurm is installed"))?);
    let (mut input, output) = sbatch.0.stdin.take().zip(sbatch.0.stdout.take()).expect("both are piped");
    // If it refuses its options, it reads nothing, says why, and prints no number.
    let _ = input.write_all(&script);
    drop(input);
    let mut line = String::new();
    BufReader::new(output).read_line(&mut line)?;
    let job = Job::parse(&line)
        .ok_or("Slurm did not take the job; see its message above, and the file's `sbatch` options")?;

    let [out, log] = ["out", "log"].map(|ending| PathBuf::from(format!("tidewarp-{}.{ending}", job.number)));
    tracing::info!("submitted {job}; it writes to {} and {}", out.display(), log.display());
    if run.detach {
        return print(&format!("{}\n", if run.json { serde_json::to_string(&job)? } else { job.number.to_string() }));
    }
    let tail = |path: PathBuf| Tail { stale: earlier.get(&path).copied().flatten(), path, file: None };
    let (mut out, mut log, mut interrupted) = (tail(out), tail(log), None);
    loop {
        // Asked first, so that the output is shown to its end once the job is seen to be over.
        let status = sbatch.0.try_wait()?;
        log.show(&mut io::stderr());
        out.show(&mut io::stdout());
        match (status, interrupted) {
            (_, Some(signal)) => return Err(format!("interrupted by {signal}, so {job} is cancelled").into()),
            (Some(status), _) if status.success() => return Ok(()),
            (Some(_), _) => {
                return Err(format!("{job} failed or was cancelled; see {}", log.path.display()).into());
            }
            (None, None) => interrupted = signals.recv_timeout(FOLLOW_EVERY).ok(),
        }
        if interrupted.is_some() {
            job.cancel()?;
        }
    }
}

/// Ending `sbatch --wait` leaves the job alone.
struct Sbatch(Child);

impl Drop for Sbatch {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// A file that appears when the job starts, and then grows.
struct Tail {
    path: PathBuf,
    /// When an earlier file of that name was last written.
    stale: Option<SystemTime>,
    file: Option<File>,
}

fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|it| it.modified()).ok()
}

impl Tail {
    /// Passes on what has been added since the last call.
    fn show(&mut self, to: &mut impl Write) {
        if self.file.is_none() && modified(&self.path) != self.stale {
            self.file = File::open(&self.path).ok();
        }
        if let Some(file) = &mut self.file {
            let _ = io::copy(file, to).and_then(|_| to.flush());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn federates_fill_the_tasks_of_each_node() {
        assert_eq!(place("2(x2),1", 6), [0, 0, 1, 1, 2, 0]);
        assert_eq!(place("", 2), [0, 0]);
    }

    #[test]
    fn a_word_reaches_the_job_as_it_is() {
        let word = "it's $HOME `id` \"a\"\\ \n;";
        let script = [b"printf %s".to_vec(), quoted(word.as_ref())].concat();
        let output = Command::new("sh").arg("-c").arg(OsStr::from_bytes(&script)).output().unwrap();
        assert_eq!(output.stdout, word.as_bytes());
    }
}
