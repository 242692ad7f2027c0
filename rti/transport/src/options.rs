//! The options that every federate and command has for reaching an RTI.
//!
//! No flag takes a token itself, since other users of a host can read a command line.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use rustls::pki_types::ServerName;
use tidewarp_protocol::link::Secret;
use tidewarp_protocol::{Exception, ExceptionKind};

use crate::endpoint::Endpoint;
use crate::expiry::{Purpose, Term};
use crate::{text, tls};

/// The shortest liveness limit that either end accepts.
pub const MIN_LIVENESS: Duration = Duration::from_millis(500);
const MAX_TOKEN: usize = 1024;
/// Leaves room for the widest encoding, and for blank lines.
const MAX_TOKEN_FILE: usize = 8 * MAX_TOKEN;
/// About 30 years: enough to mean "for ever", and little enough to be added to an `Instant`.
const MAX_SECONDS: f64 = 1e9;

/// How to reach an RTI. Flatten it into a clap parser, or start from [`from_env`](Self::from_env) or [`to`](Self::to).
#[derive(Debug, Clone, Default, clap::Args)]
#[command(about = None, long_about = None)]
#[non_exhaustive]
pub struct ConnectOptions {
    /// The RTI: tcp://HOST:PORT or tls://HOST:PORT
    #[arg(long, env = "TIDEWARP_RTI", value_name = "ENDPOINT", help_heading = "Connection")]
    pub rti: Option<Endpoint>,
    /// A file that holds the access token; without it, the token is taken from TIDEWARP_TOKEN
    #[arg(long, env = "TIDEWARP_TOKEN_FILE", value_name = "FILE", help_heading = "Connection")]
    pub token_file: Option<PathBuf>,
    /// The certificate of the CA that signed the RTI's certificate (PEM)
    #[arg(long, env = "TIDEWARP_CA", value_name = "FILE", help_heading = "Connection")]
    pub ca: Option<PathBuf>,
    /// A client certificate to show (PEM)
    #[arg(long, env = "TIDEWARP_CERT", value_name = "FILE", help_heading = "Connection")]
    pub cert: Option<PathBuf>,
    /// The private key of the client certificate (PEM)
    #[arg(long, env = "TIDEWARP_KEY", value_name = "FILE", help_heading = "Connection")]
    pub key: Option<PathBuf>,
    /// For how long either end may be silent before the other gives it up; the RTI's own limit by default
    #[arg(long, env = "TIDEWARP_LIVENESS", value_name = "SECONDS", value_parser = parse_seconds)]
    #[arg(help_heading = "Connection")]
    pub liveness: Option<Duration>,
    /// For how long to wait for the RTI to come up; 20 by default, 2 for the commands of `rti`
    #[arg(long, env = "TIDEWARP_CONNECT_TIMEOUT", value_name = "SECONDS", value_parser = parse_seconds)]
    #[arg(help_heading = "Connection")]
    pub connect_timeout: Option<Duration>,
    #[arg(skip)]
    token: Option<Secret>,
}

impl ConnectOptions {
    /// Options for the RTI at `endpoint`, with all else at its default.
    pub fn to(endpoint: Endpoint) -> Self {
        Self { rti: Some(endpoint), ..Self::default() }
    }

    /// The options as the `TIDEWARP_*` variables of the environment give them.
    ///
    /// # Errors
    /// `ConnectionFailed` if a variable has a value that cannot be read.
    pub fn from_env() -> Result<Self, Exception> {
        fn get(name: &str) -> Option<OsString> {
            std::env::var_os(name).filter(|value| !value.is_empty())
        }
        fn read<T, E: ToString>(name: &str, parse: fn(&str) -> Result<T, E>) -> Result<Option<T>, Exception> {
            let value = get(name).map(|value| parse(&value.to_string_lossy())).transpose();
            value.map_err(|error| {
                Exception::new(ExceptionKind::ConnectionFailed, format!("{name}: {}", error.to_string()))
            })
        }
        Ok(Self {
            rti: read("TIDEWARP_RTI", str::parse)?,
            token_file: get("TIDEWARP_TOKEN_FILE").map(PathBuf::from),
            ca: get("TIDEWARP_CA").map(PathBuf::from),
            cert: get("TIDEWARP_CERT").map(PathBuf::from),
            key: get("TIDEWARP_KEY").map(PathBuf::from),
            liveness: read("TIDEWARP_LIVENESS", parse_seconds)?,
            connect_timeout: read("TIDEWARP_CONNECT_TIMEOUT", parse_seconds)?,
            token: None,
        })
    }

    /// Uses this access token, before any from a file or the environment.
    #[must_use]
    pub fn with_token(mut self, token: impl Into<String>) -> Self {
        self.token = Some(Secret::new(token));
        self
    }

    /// The RTI's endpoint, `tcp://127.0.0.1:7516` unless one is given.
    pub fn endpoint(&self) -> Endpoint {
        self.rti.clone().unwrap_or_default()
    }

    /// The options that are set, as environment variables for a child process.
    pub fn to_env(&self) -> Vec<(&'static str, OsString)> {
        // Absolute, since the child may run in another folder.
        let path = |path: &Option<PathBuf>| path.clone().map(|p| std::path::absolute(&p).unwrap_or(p).into());
        let seconds = |time: Option<Duration>| time.map(|time| time.as_secs_f64().to_string().into());
        [
            ("TIDEWARP_RTI", self.rti.as_ref().map(|rti| rti.to_string().into())),
            ("TIDEWARP_TOKEN", self.token.as_ref().map(|token| token.expose().into())),
            // In the child a file would win over the variable, and here the given token wins.
            ("TIDEWARP_TOKEN_FILE", path(&self.token_file).filter(|_| self.token.is_none())),
            ("TIDEWARP_CA", path(&self.ca)),
            ("TIDEWARP_CERT", path(&self.cert)),
            ("TIDEWARP_KEY", path(&self.key)),
            ("TIDEWARP_LIVENESS", seconds(self.liveness)),
            ("TIDEWARP_CONNECT_TIMEOUT", seconds(self.connect_timeout)),
        ]
        .into_iter()
        .filter_map(|(name, value)| Some((name, value?)))
        .collect()
    }

    /// The settings for a `tls://` endpoint, and the name that the RTI's certificate must have. It warns of
    /// certificates near their end.
    pub(crate) fn tls(&self) -> Result<(Arc<rustls::ClientConfig>, ServerName<'static>), String> {
        let endpoint = self.endpoint();
        let ca = self.ca.as_deref();
        let ca =
            ca.ok_or_else(|| format!("{endpoint} needs the CA's certificate; give it with --ca or TIDEWARP_CA"))?;
        let identity = match (self.cert.as_deref(), self.key.as_deref()) {
            (Some(cert), Some(key)) => Some((cert, key)),
            (None, None) => None,
            _ => return Err("a client certificate needs both --cert and --key".into()),
        };
        let name =
            endpoint.host().to_owned().try_into().map_err(|_| format!("{endpoint} has no host name fit for TLS"))?;
        let config = tls::client(ca, identity)?;
        let own = identity.and_then(|(cert, _)| Term::read(cert, Purpose::Client));
        for term in own.into_iter().chain(Term::read(ca, Purpose::Ca)) {
            term.log(SystemTime::now());
        }
        Ok((config, name))
    }

    /// The token to show: the one given in code, else the file's, else the environment's.
    pub(crate) fn token(&self) -> Result<Option<Secret>, String> {
        match (&self.token, &self.token_file, std::env::var("TIDEWARP_TOKEN")) {
            (Some(token), ..) => check_token(token.expose(), "the given token").map(Some),
            (_, Some(path), _) => read_token(path).map(Some),
            (.., Ok(text)) if !text.is_empty() => check_token(&text, "TIDEWARP_TOKEN").map(Some),
            _ => Ok(None),
        }
    }
}

/// The token in a file.
pub fn read_token(path: &Path) -> Result<Secret, String> {
    let text = text::read_file(path, "the token file", MAX_TOKEN_FILE)?;
    check_token(&text, &format!("the token file {}", path.display()))
}

/// The token in `text`, without the space around it. An error names its `source`.
pub fn check_token(text: &str, source: &str) -> Result<Secret, String> {
    match text.trim_start_matches('\u{feff}').trim() {
        token if (1..=MAX_TOKEN).contains(&token.len()) => Ok(Secret::new(token)),
        _ => Err(format!("{source} must hold one token of 1 to {MAX_TOKEN} bytes")),
    }
}

/// Reads a span of wall-clock time, given in seconds.
pub fn parse_seconds(text: &str) -> Result<Duration, String> {
    match text.trim().parse::<f64>() {
        Ok(seconds) if (0.0..=MAX_SECONDS).contains(&seconds) => Ok(Duration::from_secs_f64(seconds.abs())),
        _ => Err(format!("{text:?} is no number of seconds; write one such as 30 or 0.5")),
    }
}
