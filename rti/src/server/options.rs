//! What a server is started with. No port is opened beyond loopback without TLS and credentials, unless that is asked for.

use std::io;
use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::{Args, Command, FromArgMatches};
use tidewarp_protocol::LossPolicy;
use tidewarp_transport::expiry::{Purpose, Term};
use tidewarp_transport::{Endpoint, MIN_LIVENESS, parse_seconds, tls};

use super::access::Access;
use super::error::ServerError;
use crate::federation::{Config, Level};

/// The settings of a [`Server`](super::Server). By default it listens on a free loopback port and lets everyone in.
#[derive(Debug, Clone, Args)]
#[command(about = None, long_about = None)]
#[non_exhaustive]
pub struct ServerOptions {
    /// Where to listen; port 0 picks a free port
    #[arg(long, env = "TIDEWARP_LISTEN", value_name = "ENDPOINT", default_value_t)]
    pub listen: Endpoint,
    /// The folder that holds the federations' saves
    #[arg(long, env = "TIDEWARP_SAVE_DIR", value_name = "DIR", default_value = "tidewarp-saves")]
    pub save_dir: PathBuf,
    /// What the loss of a federate does where its federation does not say: resign it and go on, or stop everyone
    #[arg(long, value_name = "resign|stop", default_value = "resign", value_parser = parse_policy)]
    pub on_loss: LossPolicy,
    /// Log why a federation waits after a standstill of this length
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    pub explain_after: Option<Duration>,

    /// A folder made by `rti certs`; stands for the next four options
    #[arg(long, env = "TIDEWARP_CERTS", value_name = "DIR", help_heading = "Access")]
    pub certs: Option<PathBuf>,
    /// The RTI's certificate (PEM); with it, the RTI takes only TLS
    #[arg(long, value_name = "FILE", help_heading = "Access")]
    pub tls_cert: Option<PathBuf>,
    /// The private key of that certificate (PEM)
    #[arg(long, value_name = "FILE", help_heading = "Access")]
    pub tls_key: Option<PathBuf>,
    /// The CA that signs client certificates (PEM)
    #[arg(long, value_name = "FILE", help_heading = "Access")]
    pub client_ca: Option<PathBuf>,
    /// The file that grants rights to tokens and certificates (TOML); without one, everyone has every right
    #[arg(long = "access", value_name = "FILE", help_heading = "Access")]
    pub access_file: Option<PathBuf>,
    /// Listen beyond loopback even without TLS and credentials
    #[arg(long, help_heading = "Access")]
    pub insecure: bool,
    /// Grants given in code, used in place of any file.
    #[arg(skip)]
    pub access: Option<Access>,
    /// Whether the program around the server reports the failure of a federation, so that the log need not warn of it.
    #[doc(hidden)]
    #[arg(skip)]
    pub reports_failures: bool,

    /// For how long a federate may be silent before it counts as dead, unless it asks for another limit
    #[arg(long, env = "TIDEWARP_LIVENESS", value_name = "SECONDS", default_value = "20", value_parser = parse_seconds)]
    #[arg(help_heading = "Limits")]
    pub liveness: Duration,
    /// The longest liveness limit that a federate may ask for, if longer than --liveness
    #[arg(long, value_name = "SECONDS", default_value = "86400", value_parser = parse_seconds, help_heading = "Limits")]
    pub max_liveness: Duration,
    /// The time from a new connection to its hello
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = parse_seconds, help_heading = "Limits")]
    pub handshake_timeout: Duration,
    /// Federates and tools that may be connected at once
    #[arg(long, value_name = "N", default_value_t = 4096, help_heading = "Limits")]
    pub max_connections: usize,
    /// Federations that may exist at once
    #[arg(long, value_name = "N", help_heading = "Limits")]
    pub max_federations: Option<usize>,
    /// Federates that one federation may have
    #[arg(long, value_name = "N", help_heading = "Limits")]
    pub max_federates: Option<usize>,
    /// Timestamped messages that may wait for grants; past it their sender gets an error
    #[arg(long, value_name = "MIB", help_heading = "Limits")]
    pub max_queued: Option<u32>,
}

/// The defaults of the flags, so that each is stated once. The environment is for the `rti` program, and is left out.
impl Default for ServerOptions {
    fn default() -> Self {
        let flags = Self::augment_args(Command::new("rti")).mut_args(|flag| flag.env(None));
        let defaults = Self::from_arg_matches(&flags.get_matches_from(["rti"])).expect("no flag is required");
        Self { listen: Endpoint::any_loopback_port(), ..defaults }
    }
}

fn parse_policy(text: &str) -> Result<LossPolicy, &'static str> {
    match text {
        "resign" => Ok(LossPolicy::Resign),
        "stop" => Ok(LossPolicy::Stop),
        _ => Err("write `resign` or `stop`"),
    }
}

/// The options, checked, with their files read and the port held.
pub(super) struct Prepared {
    pub(super) listener: TcpListener,
    pub(super) endpoint: Endpoint,
    pub(super) tls: Option<Arc<rustls::ServerConfig>>,
    pub(super) terms: Vec<Term>,
    pub(super) access: Access,
}

impl ServerOptions {
    /// What the core needs of them. A limit that is not given keeps the core's default.
    pub(super) fn config(&self) -> Config {
        let mut config = Config { on_loss: self.on_loss, ..Config::default() };
        config.explain_after = self.explain_after.unwrap_or(config.explain_after);
        if self.reports_failures {
            config.failure_level = Level::Info;
        }
        let limits = &mut config.limits;
        limits.federations = self.max_federations.unwrap_or(limits.federations);
        limits.federates = self.max_federates.unwrap_or(limits.federates);
        limits.queued_bytes = self.max_queued.map_or(limits.queued_bytes, |mib| (mib as usize) << 20);
        config
    }

    /// The file that was given, or else the one of this name in the folder of `--certs`.
    pub(crate) fn file(&self, given: &Option<PathBuf>, name: &str) -> Option<PathBuf> {
        given.clone().or_else(|| Some(self.certs.as_ref()?.join(name)))
    }

    /// Runs on the caller's thread, so that every mistake is an error of the start. The port is opened last.
    pub(super) fn prepare(&self) -> Result<Prepared, ServerError> {
        let refuse = |problem: &str| Err(ServerError::Options(problem.to_owned()));
        if self.liveness < MIN_LIVENESS {
            return refuse(&format!("--liveness must be at least {} seconds", MIN_LIVENESS.as_secs_f64()));
        } else if self.handshake_timeout.is_zero() || self.max_connections == 0 {
            return refuse("--handshake-timeout and --max-connections must be above 0");
        }
        let client_ca = self.file(&self.client_ca, "ca.pem");
        let mut terms = Vec::new();
        let tls = match (self.file(&self.tls_cert, "rti.pem"), self.file(&self.tls_key, "rti.key")) {
            (Some(cert), Some(key)) => {
                terms.extend(Term::read(&cert, Purpose::Rti));
                terms.extend(client_ca.as_ref().and_then(|ca| Term::read(ca, Purpose::Ca)));
                Some(tls::server(&cert, &key, client_ca.as_deref()).map_err(ServerError::Options)?)
            }
            (None, None) if !self.listen.is_tls() && client_ca.is_none() => None,
            _ => return refuse("TLS needs --certs, or both --tls-cert and --tls-key; `rti certs` makes them"),
        };
        let access = match (&self.access, self.file(&self.access_file, "access.toml")) {
            (Some(access), _) => access.clone(),
            (None, Some(path)) => Access::read(&path)?,
            (None, None) if client_ca.is_some() => return refuse("--client-ca needs --access, to say who may do what"),
            (None, None) => Access::open(),
        };
        if access.names_certificates() && client_ca.is_none() {
            return refuse("the access file grants rights to certificates, which needs --client-ca");
        }

        let failed = |cause| ServerError::Listen { endpoint: self.listen.clone(), cause };
        let mut addresses = self.listen.resolve().map_err(failed)?;
        // With `localhost`, a taken port must fail rather than fall back on the other address.
        addresses.sort_by_key(|address| address.is_ipv6());
        let address = *addresses.first().ok_or_else(|| failed(io::Error::other("the host has no address")))?;
        // By the address and not the name, which may stand for any.
        let missing = match (tls.is_some(), !access.is_open()) {
            _ if address.ip().to_canonical().is_loopback() => None,
            (true, true) => None,
            (true, false) => Some("credentials"),
            (false, true) => Some("TLS certificates"),
            (false, false) => Some("TLS and no credentials"),
        };
        match missing {
            Some(missing) if self.insecure => tracing::warn!("listening beyond loopback with no {missing}"),
            Some(missing) => return Err(ServerError::Unprotected { endpoint: self.listen.clone(), missing }),
            None => {}
        }
        let listener = TcpListener::bind(address).map_err(failed)?;
        // The standard library's backlog of 128 would make a large federation's connections wait for a retry.
        rustix::net::listen(&listener, 4096).map_err(|error| failed(error.into()))?;
        let endpoint = self.listen.bound(listener.local_addr()?.port(), tls.is_some());
        Ok(Prepared { listener, endpoint, tls, terms, access })
    }
}
