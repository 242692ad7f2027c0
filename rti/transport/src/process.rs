//! Tells whether a peer's process is gone, where both run on one Linux host and see the same process ids.
//!
//! Elsewhere a closed socket may be a relay's doing, so only the liveness limit can tell.

use std::fs;
use std::io::ErrorKind;
use std::sync::OnceLock;

use tidewarp_protocol::link::Process;

/// The same for processes that share a kernel, their process ids and the boot clock.
fn host() -> Option<&'static str> {
    static HOST: OnceLock<Option<String>> = OnceLock::new();
    let read = || {
        let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
        let ids = fs::read_link("/proc/self/ns/pid").ok()?;
        let clock = fs::read_link("/proc/self/ns/time").unwrap_or_default();
        // A /proc that was mounted for another namespace lists other ids.
        (fs::read_link("/proc/self").ok()?.to_str()? == std::process::id().to_string())
            .then(|| format!("{} {} {}", boot.trim(), ids.display(), clock.display()))
    };
    HOST.get_or_init(read).as_deref()
}

/// When the process started, which tells it from a later one with the same id; `None` if it has ended.
fn started(id: u32) -> std::io::Result<Option<u64>> {
    let stat = match fs::read(format!("/proc/{id}/stat")) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        stat => stat?,
    };
    // The program's name stands in parentheses, and may hold anything.
    let stat = String::from_utf8_lossy(&stat);
    let mut fields = stat.rsplit(')').next().unwrap_or_default().split_whitespace();
    // Fields 3 and 22 of proc(5): the state, and the start time. A zombie has ended, though its parent has yet to ask.
    match (fields.next(), fields.nth(18).and_then(|field| field.parse().ok())) {
        (Some("Z" | "X"), _) => Ok(None),
        (_, Some(started)) => Ok(Some(started)),
        _ => Err(ErrorKind::InvalidData.into()),
    }
}

/// This process, as a peer can recognize it.
pub fn this() -> Option<Process> {
    let id = std::process::id();
    Some(Process { host: host()?.to_owned(), id, started: started(id).ok()?? })
}

/// Keeps a peer's process only if it can be seen from here while it lives, so that its absence will mean something.
pub fn watch(process: Option<Process>) -> Option<Process> {
    process.filter(|process| {
        host() == Some(&process.host) && started(process.id).is_ok_and(|started| started == Some(process.started))
    })
}

/// Whether a [watched](watch) process has ended. If that cannot be read, it has not.
pub fn is_gone(process: &Process) -> bool {
    started(process.id).is_ok_and(|started| started != Some(process.started))
}
