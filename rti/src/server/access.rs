//! Who may do what: grants of rights to tokens and client certificates.
//!
//! Grants only add: a peer has the rights of all that it matches, and with none it is not let in. They are fixed when
//! its link opens. The file names where tokens are and holds none, so it can be shared.

use std::path::{Path, PathBuf};

use rustls::pki_types::{CertificateDer, ServerName};
use rustls::server::ParsedCertificate;
use serde::Deserialize;
use tidewarp_protocol::link::Secret;
use tidewarp_transport::text::{pasting_hint, read_file};
use tidewarp_transport::{check_token, read_token, tls};

use super::error::ServerError;
use crate::federation::{Permit, Rights};

/// A token in an access file must be too long to guess.
const MIN_TOKEN: usize = 16;
/// Of the file's format. A file that names none has this one.
const VERSION: u32 = 1;
const MAX_FILE: usize = 16 << 20;

/// One thing that may be done to a federation. No right includes another.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Right {
    /// Create, join and destroy it, and use every service of a federate.
    Join,
    /// See its status and why it waits.
    Watch,
    /// Pause, resume, step, pace and stop it, and send commands to its entities.
    Control,
}

#[derive(Debug, Clone)]
enum Holder {
    Everyone,
    Token(Secret),
    Certificate(ServerName<'static>),
}

#[derive(Debug, Clone)]
struct Grant {
    holder: Holder,
    /// `None` is every federation.
    federation: Option<String>,
    rights: Vec<Right>,
}

/// The grants of one RTI. The default grants nothing.
#[derive(Debug, Clone, Default)]
pub struct Access {
    grants: Vec<Grant>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    version: Option<u32>,
    #[serde(default)]
    grant: Vec<toml::Spanned<Entry>>,
}

/// One `[[grant]]`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    federation: String,
    rights: Vec<Right>,
    token_file: Option<PathBuf>,
    token_env: Option<String>,
    certificate: Option<String>,
}

impl Access {
    /// Every right for everyone.
    pub fn open() -> Self {
        let rights = vec![Right::Join, Right::Watch, Right::Control];
        Self { grants: vec![Grant { holder: Holder::Everyone, federation: None, rights }] }
    }

    /// A fresh token of 256 random bits.
    pub fn new_token() -> String {
        tls::random_secret().expose().to_owned()
    }

    /// Grants `rights` to those who show `token`, in one federation or, with `None`, in all.
    #[must_use]
    pub fn with_token(mut self, token: &str, federation: Option<&str>, rights: &[Right]) -> Self {
        let holder = Holder::Token(Secret::new(token));
        self.grants.push(Grant { holder, federation: federation.map(str::to_owned), rights: rights.to_vec() });
        self
    }

    /// Reads an access file, and the tokens that it names.
    ///
    /// # Errors
    /// [`ServerError::Options`], with the file and line.
    pub fn read(path: &Path) -> Result<Self, ServerError> {
        let name = path.display();
        let text = read_text(path).map_err(ServerError::Options)?;
        // The line itself is not quoted, in case a secret was put there.
        let fail = |at: usize, problem: &str| {
            let line = 1 + text.bytes().take(at).filter(|&byte| byte == b'\n').count();
            let hint = text.lines().nth(line - 1).and_then(pasting_hint);
            let hint = hint.map(|hint| format!("; {hint}")).unwrap_or_default();
            ServerError::Options(format!("{name}:{line}: {problem}{hint}"))
        };
        let file: File = toml::from_str(&text).map_err(|e| fail(e.span().unwrap_or_default().start, e.message()))?;
        if let Some(version) = file.version.filter(|version| *version != VERSION) {
            return Err(fail(0, &format!("version {version} needs a newer RTI; this one reads version {VERSION}")));
        } else if file.grant.is_empty() {
            return Err(fail(0, "there is no [[grant]], so nobody could connect; `rti certs` writes an example"));
        }
        let folder = path.parent().unwrap_or(Path::new(""));
        let grants = file.grant.into_iter().map(|entry| {
            let at = entry.span().start;
            entry.into_inner().grant(folder).map_err(|problem| fail(at, &problem))
        });
        Ok(Self { grants: grants.collect::<Result<_, _>>()? })
    }

    /// Whether no credentials are needed.
    pub fn is_open(&self) -> bool {
        self.grants.iter().any(|grant| matches!(grant.holder, Holder::Everyone))
    }

    /// Whether some grant could never be used without a CA for clients.
    pub(super) fn names_certificates(&self) -> bool {
        self.grants.iter().any(|grant| matches!(grant.holder, Holder::Certificate(_)))
    }

    /// The rights of one who shows this token and this verified certificate.
    pub(crate) fn rights(&self, token: Option<&Secret>, certificate: &[u8]) -> Rights {
        let certificate = CertificateDer::from(certificate);
        let certificate = ParsedCertificate::try_from(&certificate).ok();
        let holds = |grant: &&Grant| match &grant.holder {
            Holder::Everyone => true,
            Holder::Token(secret) => token == Some(secret),
            // By the subject's alternative names, with the rules for a host's.
            Holder::Certificate(name) => {
                certificate.as_ref().is_some_and(|shown| rustls::client::verify_server_name(shown, name).is_ok())
            }
        };
        let permit = |grant: &Grant| Permit {
            federation: grant.federation.clone(),
            join: grant.rights.contains(&Right::Join),
            watch: grant.rights.contains(&Right::Watch),
            control: grant.rights.contains(&Right::Control),
        };
        Rights(self.grants.iter().filter(holds).map(permit).collect())
    }
}

/// The text of an access file.
pub(super) fn read_text(path: &Path) -> Result<String, String> {
    read_file(path, "the access file", MAX_FILE)
}

impl Entry {
    /// `folder` is that of the access file, to which a token file's path is relative.
    fn grant(self, folder: &Path) -> Result<Grant, String> {
        let holder = match (self.token_file, self.token_env, self.certificate) {
            (Some(file), None, None) => Holder::Token(read_token(&folder.join(file))?),
            (None, Some(name), None) => {
                let token = std::env::var(&name).map_err(|_| "the variable that token_env names is not set")?;
                Holder::Token(check_token(&token, "the variable that token_env names")?)
            }
            (None, None, Some(name)) => Holder::Certificate(
                ServerName::try_from(name.clone()).map_err(|_| format!("no certificate can have the name {name:?}"))?,
            ),
            _ => return Err("a grant needs exactly one of token_file, token_env and certificate".into()),
        };
        if matches!(&holder, Holder::Token(token) if token.expose().len() < MIN_TOKEN) {
            return Err(format!("the token is shorter than {MIN_TOKEN} bytes and could be guessed; use a longer one"));
        } else if self.rights.is_empty() {
            return Err("a grant needs at least one of the rights \"join\", \"watch\" and \"control\"".into());
        }
        Ok(Grant { holder, federation: Some(self.federation).filter(|name| name != "*"), rights: self.rights })
    }
}
