//! When the certificates in use expire, and what to say about it.
//!
//! An RTI reads its certificates once and may run for months, and an expired one stops every new connection and every
//! resumption. So the warnings begin a month ahead.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use crate::text::printable;
use crate::tls;
use crate::x509::{self, Validity};

const DAY: Duration = Duration::from_secs(86_400);
/// How long before an expiry the warnings begin.
const NOTICE: Duration = DAY.saturating_mul(30);
/// The wall clock can be set, and a sleep does not follow it.
const LOOK_EVERY: Duration = Duration::from_secs(60);

/// What a file of certificates is used as.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// What the RTI shows.
    Rti,
    /// What a federate shows.
    Client,
    /// What the other end is checked against.
    Ca,
}

/// Where a certificate stands at some time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    /// Not valid yet.
    Early,
    /// Valid for more than 30 days.
    Valid,
    /// Valid for 30 days or less.
    Expiring,
    /// Valid no more.
    Expired,
}

/// The life of a file of certificates, as it was when it was read.
#[derive(Debug, Clone)]
pub struct Term {
    /// What the file is used as.
    pub purpose: Purpose,
    /// When it is accepted.
    pub validity: Validity,
    path: PathBuf,
}

impl Term {
    /// A chain lasts as long as all its links do. A file of CAs lasts as long as any does, since an old one stays in it
    /// beside its successor. `None` if the file gives no dates; whoever uses it says what is wrong with it.
    pub fn read(path: &Path, purpose: Purpose) -> Option<Self> {
        let certificates = tls::certificates(path).ok()?;
        let all = certificates.iter().filter_map(|certificate| x509::validity(certificate));
        let validity = all.reduce(|a, b| match purpose {
            Purpose::Ca => Validity { from: a.from.min(b.from), until: a.until.max(b.until) },
            Purpose::Rti | Purpose::Client => Validity { from: a.from.max(b.from), until: a.until.min(b.until) },
        })?;
        Some(Self { purpose, validity, path: path.into() })
    }

    /// Where it stands at `now`.
    pub fn standing(&self, now: SystemTime) -> Standing {
        // Both ends of the span are valid moments (RFC 5280, 4.1.2.5).
        match self.validity.until.duration_since(now) {
            Err(_) => Standing::Expired,
            Ok(_) if now < self.validity.from => Standing::Early,
            Ok(left) if left <= NOTICE => Standing::Expiring,
            Ok(_) => Standing::Valid,
        }
    }

    /// What is amiss, if anything is. It names no file, so anyone may be told.
    pub fn trouble(&self, now: SystemTime) -> Option<String> {
        let Self { purpose, validity: Validity { from, until }, .. } = *self;
        Some(match self.standing(now) {
            Standing::Valid => return None,
            Standing::Early => format!("{purpose} is not valid for another {}", between(now, from)),
            Standing::Expiring => format!("{purpose} expires in {}", between(now, until)),
            Standing::Expired => format!("{purpose} expired {} ago", between(until, now)),
        })
    }

    /// Logs its [trouble](Self::trouble), with the remedy.
    pub fn log(&self, now: SystemTime) {
        let Some(trouble) = self.trouble(now) else { return };
        let remedy = match (self.standing(now), self.purpose) {
            (Standing::Early, _) => "check the clocks of this host and of the one that issued it",
            (_, Purpose::Rti) => "issue it anew, as `rti certs DIR` does, and restart the RTI",
            (_, Purpose::Client) => "have it issued anew, as `rti certs DIR --client NAME` does",
            (_, Purpose::Ca) => "make a new CA, as `rti certs` does in a new folder, and hand out its files",
        };
        tracing::warn!("{}: {trouble}; {remedy}", printable(&self.path.to_string_lossy()));
    }

    /// Logs its trouble at once, whenever its standing changes, and once a day.
    pub async fn watch(self) {
        let mut logged: Option<(Standing, SystemTime)> = None;
        loop {
            let now = SystemTime::now();
            let standing = self.standing(now);
            if logged.is_none_or(|(was, at)| was != standing || now >= at + DAY) {
                self.log(now);
                logged = Some((standing, now));
            }
            // So the expiry itself is logged when it happens.
            let left = self.validity.until.duration_since(now).unwrap_or(LOOK_EVERY);
            tokio::time::sleep(left.min(LOOK_EVERY)).await;
        }
    }
}

impl fmt::Display for Purpose {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Rti => "the RTI's certificate",
            Self::Client => "the client certificate",
            Self::Ca => "the CA's certificate",
        })
    }
}

/// In the largest unit of which there are two.
fn between(earlier: SystemTime, later: SystemTime) -> String {
    let seconds = later.duration_since(earlier).unwrap_or_default().as_secs();
    let units = [(DAY.as_secs(), "days"), (3600, "hours"), (60, "minutes")];
    let (length, name) = units.into_iter().find(|(length, _)| seconds >= 2 * length).unwrap_or((1, "s"));
    format!("{} {name}", (seconds + length / 2) / length)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_warnings_begin_thirty_days_ahead() {
        let day = |count: u32| SystemTime::UNIX_EPOCH + DAY * count;
        let validity = Validity { from: day(3), until: day(100) };
        let term = Term { purpose: Purpose::Rti, validity, path: "rti.pem".into() };
        let trouble = |now| term.trouble(now).unwrap_or_default();
        assert_eq!(trouble(day(0)), "the RTI's certificate is not valid for another 3 days");
        assert_eq!(trouble(day(70) - Duration::from_secs(1)), "");
        assert_eq!(trouble(day(70)), "the RTI's certificate expires in 30 days");
        assert_eq!(trouble(day(101)), "the RTI's certificate expired 24 hours ago");
    }
}
