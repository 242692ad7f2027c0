//! What an operator needs to know of a certificate: when it is valid, and for which names (RFC 5280, 4.1).
//!
//! Nothing here verifies anything; rustls does that, but does not tell these.

use std::net::IpAddr;
use std::time::SystemTime;

use x509_cert::certificate::{CertificateInner, Raw};
use x509_cert::der::Decode;
use x509_cert::ext::pkix::SubjectAltName;
use x509_cert::ext::pkix::name::GeneralName;

/// Read without the checks of RFC 5280's profile, since rustls alone decides which certificates are good.
type Certificate = CertificateInner<Raw>;

/// The span in which a certificate is accepted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Validity {
    /// Its first moment.
    pub from: SystemTime,
    /// Its last moment.
    pub until: SystemTime,
}

/// When a certificate in DER is valid.
pub fn validity(certificate: &[u8]) -> Option<Validity> {
    let certificate = Certificate::from_der(certificate).ok()?;
    let span = certificate.tbs_certificate().validity();
    Some(Validity { from: span.not_before.to_system_time(), until: span.not_after.to_system_time() })
}

/// The host names and addresses among its subject's alternative names.
pub fn names(certificate: &[u8]) -> Option<Vec<String>> {
    let certificate = Certificate::from_der(certificate).ok()?;
    let (_critical, SubjectAltName(names)) = certificate.tbs_certificate().get_extension().ok()??;
    Some(names.iter().filter_map(host).collect())
}

/// An address is given as its octets, whose count tells the version (4.2.1.6). Other kinds of name are no hosts.
fn host(name: &GeneralName) -> Option<String> {
    match name {
        GeneralName::DnsName(name) => Some(name.to_string()),
        GeneralName::IpAddress(octets) => {
            let v4 = <[u8; 4]>::try_from(octets.as_bytes()).map(IpAddr::from);
            let v6 = <[u8; 16]>::try_from(octets.as_bytes()).map(IpAddr::from);
            Some(v4.or(v6).ok()?.to_string())
        }
        _ => None,
    }
}
