//! Where an RTI listens. Reading an endpoint asks no resolver, so a mistake in its form is told at once.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::str::FromStr;
use std::{fmt, io};

const DEFAULT_PORT: u16 = 7516;

/// The address of an RTI: `tcp://HOST:PORT`, or `tls://HOST:PORT` for an encrypted link.
///
/// The scheme defaults to `tcp` and the port to 7516. An IPv6 address stands in brackets, and `*` means `0.0.0.0`.
///
/// ```
/// # use tidewarp_transport::Endpoint;
/// let endpoint: Endpoint = "localhost".parse()?;
/// assert_eq!(endpoint.to_string(), "tcp://localhost:7516");
/// # Ok::<(), tidewarp_transport::EndpointError>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Endpoint {
    tls: bool,
    host: String,
    port: u16,
}

/// Text that is no [`Endpoint`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{text:?} is no endpoint: {problem}; write tcp://HOST:PORT or tls://HOST:PORT, such as tcp://127.0.0.1:7516")]
pub struct EndpointError {
    text: String,
    problem: &'static str,
}

impl Endpoint {
    /// The host's name or address, without brackets.
    pub fn host(&self) -> &str {
        &self.host
    }

    /// The TCP port.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// Whether the link is encrypted.
    pub fn is_tls(&self) -> bool {
        self.tls
    }

    /// Port 0 has the operating system choose.
    #[doc(hidden)]
    pub fn any_loopback_port() -> Self {
        Self { port: 0, ..Self::default() }
    }

    /// The same host, as a server has come to listen on it.
    #[doc(hidden)]
    pub fn bound(&self, port: u16, tls: bool) -> Self {
        Self { tls, host: self.host.clone(), port }
    }

    /// The host's addresses. It may block for as long as the resolver takes.
    #[doc(hidden)]
    pub fn resolve(&self) -> io::Result<Vec<SocketAddr>> {
        Ok((self.host.as_str(), self.port).to_socket_addrs()?.collect())
    }
}

impl Default for Endpoint {
    fn default() -> Self {
        Self { tls: false, host: Ipv4Addr::LOCALHOST.to_string(), port: DEFAULT_PORT }
    }
}

impl FromStr for Endpoint {
    type Err = EndpointError;

    fn from_str(text: &str) -> Result<Self, EndpointError> {
        let fail = |problem| EndpointError { text: text.to_owned(), problem };
        let (tls, rest) = match text.trim().split_once("://") {
            Some(("tcp", rest)) => (false, rest),
            Some(("tls", rest)) => (true, rest),
            Some(_) => return Err(fail("its scheme is neither tcp nor tls")),
            None => (false, text.trim()),
        };
        let (host, port) = if let Some(rest) = rest.strip_prefix('[') {
            let (host, rest) = rest.split_once(']').ok_or_else(|| fail("its bracket is not closed"))?;
            host.parse::<Ipv6Addr>().map_err(|_| fail("its brackets hold no IPv6 address"))?;
            match rest.strip_prefix(':') {
                None if !rest.is_empty() => return Err(fail("only a port may follow the bracket")),
                port => (host, port),
            }
        } else {
            let (host, port) = rest.split_once(':').map_or((rest, None), |(host, port)| (host, Some(port)));
            let host = if host == "*" { "0.0.0.0" } else { host };
            if port.is_some_and(|port| port.contains(':')) {
                return Err(fail("it has too many colons (an IPv6 address stands in brackets)"));
            } else if host.is_empty() {
                return Err(fail("it names no host"));
            } else if !host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte)) {
                return Err(fail("its host has a character that no host name has"));
            } else if host.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') {
                // The resolver would take a bare port, such as `7516`, for an address.
                host.parse::<Ipv4Addr>().map_err(|_| fail("its host is neither a name nor an address"))?;
            }
            (host, port)
        };
        let port = port.map_or(Ok(DEFAULT_PORT), str::parse).map_err(|_| fail("its port is no number up to 65535"))?;
        Ok(Self { tls, host: host.to_owned(), port })
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port, .. } = self;
        let scheme = if self.tls { "tls" } else { "tcp" };
        if host.contains(':') { write!(f, "{scheme}://[{host}]:{port}") } else { write!(f, "{scheme}://{host}:{port}") }
    }
}

impl serde::Serialize for Endpoint {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> serde::Deserialize<'de> for Endpoint {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_spellings_are_read() {
        for (text, full) in [
            ("tcp://127.0.0.1:0", "tcp://127.0.0.1:0"),
            ("tls://rti.example", "tls://rti.example:7516"),
            ("node-3:80", "tcp://node-3:80"),
            ("tcp://*:9", "tcp://0.0.0.0:9"),
            ("[::1]:9", "tcp://[::1]:9"),
        ] {
            assert_eq!(text.parse::<Endpoint>().unwrap().to_string(), full);
        }
    }

    #[test]
    fn a_mistake_is_named() {
        for (text, problem) in [
            ("http://a:1", "scheme"),
            ("", "no host"),
            ("tcp://:1", "no host"),
            ("7516", "neither a name"),
            ("300.1.1.1:1", "neither a name"),
            ("a:65536", "port"),
            ("a:", "port"),
            ("::1", "brackets"),
            ("[::1", "not closed"),
            ("a b:1", "character"),
        ] {
            let error = text.parse::<Endpoint>().unwrap_err().to_string();
            assert!(error.contains(problem), "{error}");
        }
    }
}
