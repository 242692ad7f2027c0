//! Runs the real `rti` and `federate` programs for tests.
//!
//! Every wait has a deadline and panics with what the process has printed. Every process is killed when its handle
//! is dropped.

use std::collections::VecDeque;
use std::ffi::OsStr;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, LazyLock, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use serde_json::Value;

/// How long a test waits for something that must happen. Generous, because test machines are loaded.
pub const DEADLINE: Duration = Duration::from_secs(90);

/// The folder that holds both programs, freshly built. `TIDEWARP_BIN` names ready-made ones instead.
pub fn bin_dir() -> &'static Path {
    static DIR: LazyLock<PathBuf> =
        LazyLock::new(|| std::env::var_os("TIDEWARP_BIN").map_or_else(build, PathBuf::from));
    &DIR
}

/// Cargo builds a package's programs only for that package's own tests, so ask it here.
fn build() -> PathBuf {
    let test = std::env::current_exe().expect("the test's own path");
    let dir = test.ancestors().nth(2).expect("a test lives in TARGET/PROFILE/deps");
    let profile = dir.file_name().filter(|name| *name != "debug").unwrap_or("dev".as_ref());
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(env!("CARGO_MANIFEST_DIR")).args(["build", "--quiet", "--workspace", "--bins"]);
    cargo.arg("--profile").arg(profile).arg("--target-dir").arg(dir.parent().expect("the target folder"));
    // Build scripts watch these, and would run again because cargo sets them for a test.
    for (name, _) in std::env::vars_os() {
        if name.to_str().is_some_and(|name| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_")) {
            cargo.env_remove(name);
        }
    }
    let built = cargo.output().expect("cargo starts");
    assert!(built.status.success(), "the programs do not build:\n{}", String::from_utf8_lossy(&built.stderr));
    dir.to_owned()
}

fn program(name: &str, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Command {
    let mut command = Command::new(bin_dir().join(name));
    command.args(args);
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("TIDEWARP_")) {
        command.env_remove(name);
    }
    let inherited = std::env::var_os("PATH").unwrap_or_default();
    let path = std::iter::once(bin_dir().to_owned()).chain(std::env::split_paths(&inherited));
    command.env("PATH", std::env::join_paths(path).expect("a valid PATH"));
    command
}

/// The command `rti ARGS`, with both programs on its `PATH` and no `TIDEWARP_*` variable.
pub fn rti(args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Command {
    program("rti", args)
}

/// The command `federate ARGS`, set up as by [`rti`].
pub fn federate(args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Command {
    program("federate", args)
}

/// Runs a command to its end.
pub fn run(command: &mut Command) -> Finished {
    Process::spawn(command).finish()
}

/// Polls until `probe` gives a value.
#[track_caller]
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(start.elapsed() < DEADLINE, "waited {DEADLINE:?} for {what}");
        thread::sleep((start.elapsed() / 8).clamp(Duration::from_millis(1), Duration::from_millis(200)));
    }
}

/// A loopback endpoint that was free a moment ago, for an RTI that starts late or never.
pub fn free_endpoint() -> String {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").expect("a free port");
    format!("tcp://{}", listener.local_addr().expect("its address"))
}

#[track_caller]
fn parse(text: &str) -> Value {
    serde_json::from_str(text).unwrap_or_else(|error| panic!("not JSON ({error}): {text}"))
}

/// What a process left behind.
#[derive(Debug)]
pub struct Finished {
    /// The exit status, or `None` if a signal ended it.
    pub code: Option<i32>,
    /// Standard output, less the lines already taken.
    pub stdout: String,
    /// Standard error.
    pub stderr: String,
}

impl Finished {
    /// Asserts this exit status.
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "stdout:\n{}\nstderr:\n{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that standard error holds `text`.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "`{text}` is missing from:\n{}", self.stderr);
        self
    }

    /// Asserts success, and reads standard output as one JSON value.
    #[track_caller]
    pub fn json(self) -> Value {
        parse(&self.exits(0).stdout)
    }
}

/// A running program with its three streams piped.
pub struct Process {
    child: Child,
    stdin: Option<ChildStdin>,
    stdout: Receiver<String>,
    stderr: Arc<Mutex<Vec<u8>>>,
    readers: [JoinHandle<()>; 2],
}

impl Process {
    /// Starts a command.
    pub fn spawn(command: &mut Command) -> Self {
        let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut child = spawned.unwrap_or_else(|error| panic!("{command:?} does not start: {error}"));
        let (out, mut err) = child.stdout.take().zip(child.stderr.take()).expect("both are piped");
        let (lines, stdout) = mpsc::channel();
        let stderr = Arc::<Mutex<Vec<u8>>>::default();
        let log = stderr.clone();
        let readers = [
            thread::spawn(move || {
                let _ = BufReader::new(out).lines().map_while(Result::ok).try_for_each(|line| lines.send(line));
            }),
            thread::spawn(move || {
                let mut chunk = [0; 4096];
                while let Ok(length @ 1..) = err.read(&mut chunk) {
                    log.lock().unwrap().extend(&chunk[..length]);
                }
            }),
        ];
        Self { stdin: child.stdin.take(), child, stdout, stderr, readers }
    }

    /// The process id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Writes a line to standard input.
    #[track_caller]
    pub fn write_line(&mut self, line: &str) {
        let written = self.stdin.as_mut().expect("input is open").write_all(format!("{line}\n").as_bytes());
        assert!(written.is_ok(), "the process takes no input; its stderr:\n{}", self.stderr());
    }

    /// The next line of standard output.
    #[track_caller]
    pub fn line(&mut self) -> String {
        match self.stdout.recv_timeout(DEADLINE) {
            Ok(line) => line,
            Err(RecvTimeoutError::Timeout) => panic!("no line came; stderr:\n{}", self.stderr()),
            Err(RecvTimeoutError::Disconnected) => panic!("the process ended: {:?}", self.wait()),
        }
    }

    /// Standard error so far.
    pub fn stderr(&self) -> String {
        String::from_utf8_lossy(&self.stderr.lock().unwrap()).into_owned()
    }

    /// Waits until standard error holds `text`.
    #[track_caller]
    pub fn wait_for_stderr(&self, text: &str) {
        eventually(&format!("`{text}` on stderr"), || self.stderr().contains(text).then_some(()));
    }

    /// Sends a signal by name, such as `INT`, `STOP` or `CONT`.
    pub fn signal(&self, name: &str) {
        let status = Command::new("sh").arg("-c").arg(format!("kill -s {name} {}", self.id())).status();
        assert!(status.is_ok_and(|status| status.success()), "signal {name} was not sent");
    }

    /// Ends the process with SIGKILL.
    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    /// Closes standard input and waits for the end.
    #[track_caller]
    pub fn finish(&mut self) -> Finished {
        self.stdin = None;
        self.wait()
    }

    /// Waits for the end, with standard input left open. A child of the process that outlives it fails the wait.
    #[track_caller]
    pub fn wait(&mut self) -> Finished {
        let start = Instant::now();
        loop {
            let status = self.child.try_wait().expect("the process can be waited for");
            if let Some(status) = status.filter(|_| self.readers.iter().all(JoinHandle::is_finished)) {
                let stdout = self.stdout.try_iter().map(|line| line + "\n").collect();
                return Finished { code: status.code(), stdout, stderr: self.stderr() };
            }
            assert!(start.elapsed() < DEADLINE, "it or a child still runs ({status:?}); stderr:\n{}", self.stderr());
            thread::sleep(Duration::from_millis(3));
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

/// `rti serve` on loopback.
pub struct Rti {
    /// Where it listens.
    pub endpoint: String,
    /// The daemon.
    pub process: Process,
}

impl Rti {
    /// Starts it on a free port.
    pub fn start() -> Self {
        Self::start_with(&[])
    }

    /// Starts it with further options, on a free port unless they hold `--listen`.
    pub fn start_with(options: &[&str]) -> Self {
        let listen: &[&str] = if options.contains(&"--listen") { &[] } else { &["--listen", "tcp://127.0.0.1:0"] };
        let mut process = Process::spawn(rti(["serve", "--json"]).args(listen).args(options));
        let endpoint = parse(&process.line())["endpoint"].as_str().expect("an endpoint").to_owned();
        Self { endpoint, process }
    }

    /// The result of `rti ARGS --rti ENDPOINT --json`, such as `["why", "--federation", "demo"]`.
    #[track_caller]
    pub fn ask(&self, args: &[&str]) -> Value {
        run(rti(args).args(["--rti", &self.endpoint, "--json"])).json()
    }

    /// Starts a console and waits until it has joined.
    #[track_caller]
    pub fn console(&self, federation: &str, name: &str, options: &[&str]) -> Console {
        Console::join(&self.endpoint, federation, name, options)
    }
}

/// `federate console --json`, driven line by line.
pub struct Console {
    /// The console.
    pub process: Process,
    callbacks: VecDeque<Value>,
}

impl Console {
    /// Starts a console with further options, such as `["--fom", path]`, and waits until it has joined.
    #[track_caller]
    pub fn join(endpoint: &str, federation: &str, name: &str, options: &[&str]) -> Self {
        let mut command =
            federate(["console", "--json", "--rti", endpoint, "--federation", federation, "--name", name]);
        let mut console = Self { process: Process::spawn(command.args(options)), callbacks: VecDeque::new() };
        let joined = console.answer();
        assert_eq!(joined["ok"], "join", "{joined}");
        console
    }

    #[track_caller]
    fn answer(&mut self) -> Value {
        loop {
            match parse(&self.process.line()) {
                callback if callback.get("callback").is_some() => self.callbacks.push_back(callback),
                answer => return answer,
            }
        }
    }

    /// Gives a command and returns its answer, whatever that is.
    #[track_caller]
    pub fn command(&mut self, line: &str) -> Value {
        self.process.write_line(line);
        self.answer()
    }

    /// Gives a command that must succeed, and returns its answer.
    #[track_caller]
    pub fn ok(&mut self, line: &str) -> Value {
        let answer = self.command(line);
        assert!(answer.get("ok").is_some(), "`{line}` was answered {answer}");
        answer
    }

    /// Gives a command that must fail with this exception, and returns the message.
    #[track_caller]
    pub fn refused(&mut self, line: &str, exception: &str) -> String {
        let answer = self.command(line);
        assert_eq!(answer["error"], exception, "`{line}` was answered {answer}");
        answer["message"].as_str().expect("a message").to_owned()
    }

    /// The next callback, whatever it is.
    #[track_caller]
    pub fn callback(&mut self) -> Value {
        match self.callbacks.pop_front() {
            Some(callback) => callback,
            None => parse(&self.process.line()),
        }
    }

    /// The next callback, which must have this name.
    #[track_caller]
    pub fn expect(&mut self, name: &str) -> Value {
        let callback = self.callback();
        assert_eq!(callback["callback"], name, "{callback}");
        callback
    }

    /// Skips to the next callback with this name.
    #[track_caller]
    pub fn skip_to(&mut self, name: &str) -> Value {
        loop {
            let callback = self.callback();
            if callback["callback"] == name {
                return callback;
            }
        }
    }

    /// Asserts that the RTI has issued no callback which is still unread.
    #[track_caller]
    pub fn expect_nothing(&mut self) {
        // The first answer comes from behind all that the RTI has sent, and that is printed before the second.
        self.command("galt");
        self.command("galt");
        assert!(self.callbacks.is_empty(), "unexpected {:?}", self.callbacks);
    }

    /// Enables regulation with this lookahead, then constraint, and takes both callbacks.
    #[track_caller]
    pub fn regulate_and_constrain(&mut self, lookahead: &str) {
        self.ok(&format!("regulate {lookahead}"));
        self.expect("timeRegulationEnabled");
        self.ok("constrain");
        self.expect("timeConstrainedEnabled");
    }
}
