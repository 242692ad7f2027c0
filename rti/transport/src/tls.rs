//! TLS 1.3 settings for both ends, from PEM files.
//!
//! Both ends are Tidewarp, so no older version is offered. Errors name the file and never quote it, as it may hold a
//! key.

use std::path::Path;
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::version::TLS13;
use rustls::{AlertDescription, CertificateError, ClientConfig, Error, RootCertStore, ServerConfig};
use tidewarp_protocol::link::Secret;

use crate::text;

/// The first byte that a TLS client sends.
pub(crate) const HANDSHAKE: u8 = 0x16;
const MAX_FILE: usize = 4 << 20;

#[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds in seconds and needs no CMake")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// 256 random bits from the operating system, in hexadecimal.
pub fn random_secret() -> Secret {
    let mut bytes = [0; 32];
    provider().secure_random.fill(&mut bytes).expect("the operating system has random numbers");
    Secret::new(bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>())
}

/// A PEM file's text. What is pasted from a mail or a manifest comes indented, which the parser does not allow.
pub fn read_pem(path: &Path) -> Result<String, String> {
    let text = text::read_file(path, "the PEM file", MAX_FILE)?;
    // Files that were joined with `cat` may lack the line end between them.
    let text = text.replace("----------BEGIN", "-----\n-----BEGIN");
    Ok(text.lines().flat_map(|line| [line.trim(), "\n"]).collect())
}

/// The certificates in a PEM file. An error leaves out the parser's message, which may quote a line of a key.
pub fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let found = CertificateDer::pem_slice_iter(read_pem(path)?.as_bytes()).collect::<Result<Vec<_>, _>>();
    let found = found.ok().filter(|found| !found.is_empty());
    found.ok_or_else(|| format!("{} holds no certificate in PEM form; `rti certs` makes one", path.display()))
}

fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>, String> {
    PrivateKeyDer::from_pem_slice(read_pem(path)?.as_bytes())
        .map_err(|_| format!("{} holds no unencrypted private key in PEM form; `rti certs` makes one", path.display()))
}

fn roots(path: &Path) -> Result<RootCertStore, String> {
    let mut roots = RootCertStore::empty();
    for certificate in certificates(path)? {
        roots.add(certificate).map_err(|error| format!("{} is no usable CA: {error}", path.display()))?;
    }
    Ok(roots)
}

fn mismatch(cert: &Path, key: &Path, error: &Error) -> String {
    format!("the certificate {} cannot be used with the key {}: {error}", cert.display(), key.display())
}

pub(crate) fn client(ca: &Path, identity: Option<(&Path, &Path)>) -> Result<Arc<ClientConfig>, String> {
    let builder = ClientConfig::builder_with_provider(provider()).with_protocol_versions(&[&TLS13]);
    let builder = builder.expect("ring supports TLS 1.3").with_root_certificates(roots(ca)?);
    Ok(Arc::new(match identity {
        None => builder.with_no_client_auth(),
        Some((cert, key)) => builder
            .with_client_auth_cert(certificates(cert)?, private_key(key)?)
            .map_err(|error| mismatch(cert, key, &error))?,
    }))
}

/// With `client_ca`, a peer may show a certificate, which must then be valid. Whether it needs one is up to its rights.
pub fn server(cert: &Path, key: &Path, client_ca: Option<&Path>) -> Result<Arc<ServerConfig>, String> {
    let verifier = match client_ca {
        None => WebPkiClientVerifier::no_client_auth(),
        Some(ca) => WebPkiClientVerifier::builder_with_provider(roots(ca)?.into(), provider())
            .allow_unauthenticated()
            .build()
            .map_err(|error| format!("{} is no usable CA: {error}", ca.display()))?,
    };
    let mut config = ServerConfig::builder_with_provider(provider())
        .with_protocol_versions(&[&TLS13])
        .expect("ring supports TLS 1.3")
        .with_client_cert_verifier(verifier)
        .with_single_cert(certificates(cert)?, private_key(key)?)
        .map_err(|error| mismatch(cert, key, &error))?;
    // Connections are few and long, so each may as well show its certificate in full.
    config.send_tls13_tickets = 0;
    Ok(Arc::new(config))
}

/// A federate's TLS failure, with its remedy.
pub(crate) fn explain(error: &Error) -> String {
    use AlertDescription::{BadCertificate, CertificateExpired, CertificateUnknown, DecryptError, UnknownCA};
    let remedy = match error {
        Error::InvalidCertificate(CertificateError::UnknownIssuer | CertificateError::BadSignature) => {
            "; give the CA that signed the RTI's certificate with --ca"
        }
        Error::InvalidCertificate(
            CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. },
        ) => "; reach the RTI under a name in its certificate, or issue a new one with `rti certs --host`",
        Error::InvalidCertificate(CertificateError::Expired | CertificateError::ExpiredContext { .. }) => {
            "; have the RTI's certificate issued anew with `rti certs DIR`, and the RTI restarted"
        }
        Error::AlertReceived(CertificateExpired) => {
            "; the client certificate given with --cert has expired; have it issued anew with `rti certs --client`"
        }
        Error::AlertReceived(BadCertificate | CertificateUnknown | DecryptError | UnknownCA) => {
            "; the RTI does not accept the client certificate given with --cert"
        }
        _ => "",
    };
    format!("TLS failed: {error}{remedy}")
}
