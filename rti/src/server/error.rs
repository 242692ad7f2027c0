//! Why a server could not start, or has failed. Each error names its remedy.

use std::io;

use tidewarp_transport::Endpoint;

/// Why a server could not start, or has failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ServerError {
    /// An option, or a file that it names, cannot be used.
    #[error("{0}")]
    Options(String),
    /// The address cannot be had.
    #[error("cannot listen on {endpoint}: {cause}; {}", remedy(cause))]
    #[non_exhaustive]
    Listen {
        /// The address.
        endpoint: Endpoint,
        /// What the operating system said.
        cause: io::Error,
    },
    /// The address is beyond loopback, and TLS or credentials are missing.
    #[error(
        "{endpoint} can be reached from other hosts, but the RTI has no {missing}; make them with `rti certs DIR \
         --host NAME` and pass --certs DIR, or pass --insecure if everyone on that network may take part"
    )]
    #[non_exhaustive]
    Unprotected {
        /// The address.
        endpoint: Endpoint,
        /// What is missing.
        missing: &'static str,
    },
    /// The server's thread could not start, or has ended.
    #[error("the RTI failed: {0}")]
    Failed(#[from] io::Error),
}

fn remedy(cause: &io::Error) -> &'static str {
    match cause.kind() {
        io::ErrorKind::AddrInUse => "stop the program that holds the port, or choose another with --listen",
        io::ErrorKind::PermissionDenied => "choose a port above 1023 with --listen",
        _ => "give --listen an address of this host",
    }
}
