//! What an operator needs to know of a certificate: when it is valid, and for which names (RFC 5280, 4.1).
//!
//! Nothing here verifies anything; rustls does that, but does not tell these.

use std::net::IpAddr;
use std::time::SystemTime;

use yasna::tags::TAG_UTCTIME;
use yasna::{ASN1Result, BERReader, BERReaderSeq, Tag};

/// The span in which a certificate is accepted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Validity {
    /// Its first moment.
    pub from: SystemTime,
    /// Its last moment.
    pub until: SystemTime,
}

struct Fields {
    validity: Validity,
    /// In DER.
    extensions: Option<Vec<u8>>,
}

/// When a certificate in DER is valid.
pub fn validity(certificate: &[u8]) -> Option<Validity> {
    Some(fields(certificate).ok()?.validity)
}

/// The host names and addresses among its subject's alternative names.
pub fn names(certificate: &[u8]) -> Option<Vec<String>> {
    const SUBJECT_ALT_NAME: [u64; 4] = [2, 5, 29, 17];
    const DNS_NAME: u64 = 2;
    const IP_ADDRESS: u64 = 7;

    let Some(extensions) = fields(certificate).ok()?.extensions else { return Some(Vec::new()) };
    let extension = |reader: &mut BERReaderSeq| {
        let id = reader.next().read_oid()?;
        reader.read_optional(|critical| critical.read_bool())?;
        Ok((id, reader.next().read_bytes()?))
    };
    let extensions = yasna::parse_der(&extensions, |all| all.collect_sequence_of(|it| it.read_sequence(extension)));
    let mut names = Vec::new();
    for (_, value) in extensions.ok()?.iter().filter(|(id, _)| id.components()[..] == SUBJECT_ALT_NAME) {
        for name in yasna::parse_der(value, |all| all.collect_sequence_of(|it| it.read_tagged_der())).ok()? {
            let bytes = name.value();
            if name.tag() == Tag::context(DNS_NAME) {
                names.push(String::from_utf8(bytes.into()).ok()?);
            } else if name.tag() == Tag::context(IP_ADDRESS) {
                let v4 = <[u8; 4]>::try_from(bytes).map(IpAddr::from);
                names.push(v4.or_else(|_| <[u8; 16]>::try_from(bytes).map(IpAddr::from)).ok()?.to_string());
            }
        }
    }
    Some(names)
}

fn fields(certificate: &[u8]) -> ASN1Result<Fields> {
    yasna::parse_der(certificate, |reader| {
        reader.read_sequence(|certificate| {
            let fields = certificate.next().read_sequence(signed_part)?;
            for _algorithm_and_signature in 0..2 {
                certificate.next().read_der()?;
            }
            Ok(fields)
        })
    })
}

fn signed_part(reader: &mut BERReaderSeq) -> ASN1Result<Fields> {
    reader.read_optional(|version| version.read_tagged(Tag::context(0), |it| it.read_der()))?;
    for _serial_algorithm_and_issuer in 0..3 {
        reader.next().read_der()?;
    }
    let validity =
        reader.next().read_sequence(|it| Ok(Validity { from: time(it.next())?, until: time(it.next())? }))?;
    let mut extensions = None;
    while let Some(field) = reader.read_optional(|it| it.read_tagged_der())? {
        if field.tag() == Tag::context(3) {
            extensions = Some(field.value().to_vec());
        }
    }
    Ok(Fields { validity, extensions })
}

fn time(reader: BERReader) -> ASN1Result<SystemTime> {
    Ok(match reader.lookahead_tag()? {
        TAG_UTCTIME => (*reader.read_utctime()?.datetime()).into(),
        _ => (*reader.read_generalized_time()?.datetime()).into(),
    })
}
