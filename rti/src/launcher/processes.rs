//! The federates' processes: their output, and making sure that none outlives the run.
//!
//! Each leads a process group, so that a signal reaches its own children too. It is not reaped before the end, so
//! that its number cannot pass to a stranger.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use rustix::process::{self as sys, Pid, Signal, WaitId, WaitIdOptions};

use super::file::Federate;

/// How often processes are looked at.
pub const POLL: Duration = Duration::from_millis(20);
/// A longer line of output is shown in pieces.
const MAX_LINE: u64 = 1 << 20;
/// How much of the end of a federate's standard output is kept, to find its result in.
const MAX_KEPT: usize = 2 << 20;
/// How a model's result begins. It is kept and not shown, since the table at the end has it.
const MODEL_RESULT: &[u8] = br#"{"model":"#;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Exit {
    Code(i32),
    Signal(i32),
}

impl std::fmt::Display for Exit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Code(code) => write!(f, "exited with status {code}"),
            Self::Signal(signal) => write!(f, "was ended by signal {signal}"),
        }
    }
}

/// One federate's process.
pub struct Process {
    /// Its name in the file.
    pub name: String,
    pub child: Child,
    pub exit: Option<Exit>,
    /// The end of its standard output, once the run has [finished](Processes::finish).
    pub output: Vec<u8>,
    /// They relay standard output and standard error, in that order, and return the end of each.
    relays: Vec<JoinHandle<Vec<u8>>>,
}

/// The processes of a run, in the order of the file. Dropping them kills what is left.
pub struct Processes {
    pub list: Vec<Process>,
    /// Kills the groups should this process be killed itself; see [`watchdog`].
    watchdog: Option<Child>,
}

impl Processes {
    pub fn new() -> io::Result<Self> {
        // A descendant that has left its group and lost its parent becomes our child.
        #[cfg(target_os = "linux")]
        let _ = sys::set_child_subreaper(Some(sys::getpid()));
        let mut command = Command::new(std::env::current_exe()?);
        command.arg("watchdog").process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        Ok(Self { list: Vec::new(), watchdog: Some(command.spawn()?) })
    }

    /// Starts a federate's command, and shows each line of its output after its name, padded to `width`. Its standard
    /// output goes to ours if `results`.
    pub fn spawn(&mut self, command: &mut Command, federate: &Federate, width: usize, results: bool) -> io::Result<()> {
        let mut child =
            command.process_group(0).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
        if let Some(input) = self.watchdog.as_mut().and_then(|watchdog| watchdog.stdin.as_mut()) {
            let _ = writeln!(input, "{}", child.id());
        }
        let (stdout, stderr) = child.stdout.take().zip(child.stderr.take()).expect("both are piped");
        let (name, prefix) = (federate.name.clone(), format!("{:width$} | ", federate.name));
        // Listed first, so that it is killed even if a thread cannot be started.
        let process = Process { name, child, exit: None, output: Vec::new(), relays: Vec::new() };
        let process = self.list.push_mut(process);
        process.relays.push(relay(stdout, prefix.clone(), results, federate.is_model)?);
        process.relays.push(relay(stderr, prefix, false, false)?);
        Ok(())
    }

    /// Notes which have ended, and tells whether any has since the last call.
    pub fn poll(&mut self) -> bool {
        let mut ended = false;
        for process in self.list.iter_mut().filter(|process| process.exit.is_none()) {
            // NOWAIT leaves it unreaped.
            let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
            if let Ok(Some(status)) = sys::waitid(WaitId::Pid(Pid::from_child(&process.child)), options) {
                let signal = Exit::Signal(status.terminating_signal().unwrap_or(0));
                process.exit = Some(status.exit_status().map_or(signal, Exit::Code));
                ended = true;
            }
        }
        ended
    }

    pub fn all_ended(&self) -> bool {
        self.list.iter().all(|process| process.exit.is_some())
    }

    /// Waits until all have ended, but no longer than `limit`.
    pub fn wait(&mut self, limit: Duration) {
        let start = Instant::now();
        self.poll();
        while !self.all_ended() && start.elapsed() < limit {
            thread::sleep(POLL);
            self.poll();
        }
    }

    /// Signals every group. Once the watchdog is gone they have been reaped, and their numbers may be a stranger's.
    pub fn signal(&self, signal: Signal) {
        for process in self.list.iter().filter(|_| self.watchdog.is_some()) {
            let _ = sys::kill_process_group(Pid::from_child(&process.child), signal);
        }
    }

    /// Kills what is left, and waits until all output has been shown. A second call does nothing more.
    pub fn finish(&mut self) {
        self.signal(Signal::KILL);
        self.wait(Duration::from_secs(5));
        if let Some(mut watchdog) = self.watchdog.take() {
            let _ = watchdog.kill().and_then(|()| watchdog.wait());
        }
        for process in &mut self.list {
            let _ = process.child.try_wait();
        }
        kill_adopted();
        // Only now does no stray descendant keep a pipe open.
        for process in &mut self.list {
            for relay in process.relays.drain(..).rev() {
                process.output = relay.join().unwrap_or_default();
            }
        }
    }
}

impl Drop for Processes {
    fn drop(&mut self) {
        self.finish();
    }
}

/// Kills and reaps the children that are left. Their own children then become ours, hence the rounds.
fn kill_adopted() {
    for _ in 0..500 {
        let threads = std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten();
        let lists: String =
            threads.filter_map(|task| std::fs::read_to_string(task.path().join("children")).ok()).collect();
        let children: Vec<Pid> = lists.split_whitespace().filter_map(|pid| Pid::from_raw(pid.parse().ok()?)).collect();
        if children.is_empty() {
            return;
        }
        for &child in &children {
            let _ = sys::kill_process(child, Signal::KILL);
        }
        thread::sleep(POLL);
        for child in children {
            let _ = sys::waitpid(Some(child), sys::WaitOptions::NOHANG);
        }
    }
}

/// Shows a stream line by line, each in one write so that federates' lines do not mix, and returns its end.
fn relay(
    source: impl Read + Send + 'static,
    prefix: String,
    to_stdout: bool,
    of_model: bool,
) -> io::Result<JoinHandle<Vec<u8>>> {
    thread::Builder::new().spawn(move || {
        let (mut source, mut kept) = (BufReader::new(source), Vec::new());
        loop {
            if kept.len() > 2 * MAX_KEPT {
                kept.drain(..kept.len() - MAX_KEPT);
            }
            let start = kept.len();
            if !matches!(source.by_ref().take(MAX_LINE).read_until(b'\n', &mut kept), Ok(1..)) {
                return kept;
            }
            if of_model && kept[start..].starts_with(MODEL_RESULT) {
                continue;
            }
            // A line cannot pose as another federate's, or steer the terminal.
            let mut line = prefix.clone();
            for c in String::from_utf8_lossy(&kept[start..]).trim_end_matches(['\n', '\r']).chars() {
                if c.is_control() && c != '\t' { line.extend(c.escape_default()) } else { line.push(c) }
            }
            line.push('\n');
            // With nobody reading ours, the federate's output is still taken, so that it runs on.
            let _ = if to_stdout {
                io::stdout().write_all(line.as_bytes())
            } else {
                io::stderr().write_all(line.as_bytes())
            };
        }
    })
}

/// The watchdog's whole life: it reads process groups from standard input, and kills them when that ends, as it does
/// only if the launcher dies before it could end the watchdog.
pub fn watchdog() -> super::Outcome {
    let lines = io::stdin().lines().map_while(Result::ok);
    // To `kill`, the group 1 would be every process.
    let groups: Vec<i32> = lines.filter_map(|line| line.parse().ok()).filter(|group| *group > 1).collect();
    for group in groups.into_iter().filter_map(Pid::from_raw) {
        let _ = sys::kill_process_group(group, Signal::KILL);
    }
    Ok(())
}
