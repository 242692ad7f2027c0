//! Where the program's logs go: to standard error, as text or as JSON lines.

use std::io::{IsTerminal, stderr};

use tracing::level_filters::LevelFilter;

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
    pub fn install(&self) {
        let logs = tracing_subscriber::fmt().with_writer(stderr).with_max_level(self.log).with_target(false);
        // Its own complaint about a closed standard error would be a panic.
        let logs = logs.log_internal_errors(false);
        match self.log_format {
            Format::Text => logs.with_ansi(stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none()).init(),
            Format::Json => logs.json().flatten_event(true).init(),
        }
    }
}
