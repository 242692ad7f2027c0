//! The log of a federate's process.

use tracing::level_filters::LevelFilter;

/// Prints the SDK's `tracing` events on standard error, such as a wait for an RTI that is not up yet.
///
/// `TIDEWARP_LOG` sets the level, `warn` by default. A subscriber that the program has installed stays.
/// [`model::run`](crate::model::run) calls this itself.
pub fn log_to_stderr() {
    let asked = std::env::var("TIDEWARP_LOG").ok().filter(|level| !level.is_empty());
    let level = asked.as_ref().map_or(Ok(LevelFilter::WARN), |level| level.parse());
    let logs = tracing_subscriber::fmt().with_writer(std::io::stderr).with_target(false).with_ansi(false);
    let logs = logs.with_max_level(*level.as_ref().unwrap_or(&LevelFilter::WARN)).without_time();
    if logs.log_internal_errors(false).try_init().is_ok() && level.is_err() {
        tracing::warn!("TIDEWARP_LOG names no level; use off, error, warn, info, debug or trace");
    }
}
