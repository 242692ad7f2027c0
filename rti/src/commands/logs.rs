//! Where the program's logs go: to standard error, as text or as JSON lines.
//!
//! The RTI logs from the one thread that serves all federations, so a line is only ever queued, never waited for.

use std::io::{self, IsTerminal, Write, stderr};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{self, SyncSender};
use std::time::{Duration, Instant};

use tracing::level_filters::LevelFilter;

/// Lines that may wait for a slow reader of standard error. Later ones are counted and dropped.
const MAX_WAITING: usize = 10_000;
/// How long the program's end waits for them.
const LINGER: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

#[derive(Debug, clap::Args)]
pub struct Logs {
    /// The least level to log: off, error, warn, info or debug
    #[arg(long, global = true, env = "TIDEWARP_LOG", value_name = "LEVEL", default_value = "info")]
    #[arg(help_heading = "Logs")]
    log: LevelFilter,
    /// The form of the logs
    #[arg(long, global = true, env = "TIDEWARP_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    #[arg(help_heading = "Logs")]
    log_format: Format,
}

impl Logs {
    /// Starts logging. Call [`Spool::drain`] before the program ends.
    pub fn install(&self) -> Arc<Spool> {
        let spool = Spool::start();
        let logs = tracing_subscriber::fmt().with_writer(spool.clone()).with_max_level(self.log).with_target(false);
        match self.log_format {
            Format::Text => logs.with_ansi(stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none()).init(),
            Format::Json => logs.json().flatten_event(true).init(),
        }
        spool
    }
}

/// Writes lines on a thread of its own, so that a full pipe or a paused terminal cannot stop the RTI.
pub struct Spool {
    lines: SyncSender<Vec<u8>>,
    /// Lines that are queued or being written.
    waiting: AtomicUsize,
    dropped: AtomicUsize,
}

impl Spool {
    fn start() -> Arc<Self> {
        let (lines, queue) = mpsc::sync_channel::<Vec<u8>>(MAX_WAITING);
        let spool = Arc::new(Self { lines, waiting: AtomicUsize::new(0), dropped: AtomicUsize::new(0) });
        let own = spool.clone();
        std::thread::spawn(move || {
            for line in queue {
                let _ = stderr().write_all(&line);
                // Only once the queue is empty, so that this warning finds room.
                if own.waiting.fetch_sub(1, SeqCst) == 1
                    && let dropped @ 1.. = own.dropped.swap(0, SeqCst)
                {
                    tracing::warn!("{dropped} lines of this log were dropped, since nobody was reading it");
                }
            }
        });
        spool
    }

    /// Waits until all is written, but not for a reader that has stopped.
    pub fn drain(&self) {
        let start = Instant::now();
        while self.waiting.load(SeqCst) > 0 && start.elapsed() < LINGER {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

impl Write for &Spool {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        // Counted first, lest the writer count it off before.
        self.waiting.fetch_add(1, SeqCst);
        if self.lines.try_send(line.to_vec()).is_err() {
            self.waiting.fetch_sub(1, SeqCst);
            self.dropped.fetch_add(1, SeqCst);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
