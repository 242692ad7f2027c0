//! Makes a CA, certificates, tokens and an access file in one folder.
//!
//! It can be run again at any time. The CA and the tokens are never replaced, so what was handed out keeps working.

use std::fs::{self, DirBuilder, OpenOptions};
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose as Usage, IsCa, Issuer,
    KeyPair, KeyUsagePurpose,
};
use rustls::pki_types::ServerName;
use tidewarp_transport::expiry::{Purpose, Standing, Term};
use tidewarp_transport::{tls, x509};

use super::access::{self, Access};
use super::error::ServerError;

const DAY: Duration = Duration::from_secs(86_400);
/// Twenty years, twice the longest life of a certificate, since a new CA must be handed to every federate.
const CA_DAYS: u16 = 7300;
const LOOPBACK: [&str; 3] = ["localhost", "127.0.0.1", "::1"];
/// The modes of certificates, and of keys and tokens.
const PUBLIC: u32 = 0o644;
const PRIVATE: u32 = 0o600;

/// What `rti certs` is to make. What the folder holds already is kept, except for certificates that are asked for. The
/// RTI's certificate keeps its names when it is issued anew.
#[derive(Debug, Clone, clap::Args)]
#[command(about = None, long_about = None)]
#[non_exhaustive]
pub struct Certs {
    /// The folder, which is made if need be
    #[arg(value_name = "DIR")]
    pub dir: PathBuf,
    /// A name or address under which federates reach the RTI; loopback and earlier names are always included
    #[arg(long = "host", value_name = "NAME")]
    pub hosts: Vec<String>,
    /// Also issue a client certificate with this name, and let it join
    #[arg(long = "client", value_name = "NAME")]
    pub clients: Vec<String>,
    /// The federation that new grants are for
    #[arg(long, value_name = "NAME", default_value = "*")]
    pub federation: String,
    /// For how many days a new certificate is valid
    #[arg(long, value_name = "N", default_value_t = 730, value_parser = clap::value_parser!(u16).range(1..=3650))]
    pub days: u16,
}

impl Certs {
    /// The defaults, for this folder.
    pub fn new(dir: impl Into<PathBuf>) -> Self {
        Self { dir: dir.into(), hosts: Vec::new(), clients: Vec::new(), federation: "*".into(), days: 730 }
    }

    /// Makes the files, and returns those that it wrote.
    ///
    /// # Errors
    /// [`ServerError::Options`] if a name cannot stand in a certificate, or a file cannot be written.
    pub fn make(&self) -> Result<Vec<PathBuf>, ServerError> {
        let mut folder = Folder { dir: &self.dir, written: Vec::new() };
        self.fill(&mut folder).map_err(ServerError::Options)?;
        Ok(folder.written)
    }

    /// The names and addresses in the RTI's certificate, if the folder has one.
    pub fn covered_hosts(&self) -> Vec<String> {
        let chain = tls::certificates(&self.dir.join("rti.pem")).unwrap_or_default();
        chain.first().and_then(|certificate| x509::names(certificate)).unwrap_or_default()
    }

    /// Checks the names before it writes anything.
    fn fill(&self, folder: &mut Folder<'_>) -> Result<(), String> {
        if let Some(name) = self.hosts.iter().chain(&self.clients).find(|n| ServerName::try_from(n.as_str()).is_err()) {
            return Err(format!(
                "{name:?} cannot stand in a certificate; use letters, digits, `-` and `.`, with no port"
            ));
        }
        if let Some(name) = self.clients.iter().find(|name| ["ca", "rti"].contains(&&*name.to_ascii_lowercase())) {
            return Err(format!("a client cannot be named {name:?}, since those files have another use"));
        }
        let made = DirBuilder::new().recursive(true).mode(0o700).create(&self.dir);
        made.map_err(|error| format!("cannot make the folder {}: {error}", self.dir.display()))?;

        let ca = folder.ca()?;
        let now = SystemTime::now();
        let term = Term::read(&self.dir.join("rti.pem"), Purpose::Rti);
        // A run that adds a client leaves the RTI's certificate alone.
        let renew = self.clients.is_empty() && term.is_some_and(|term| term.standing(now) != Standing::Valid);
        if !self.hosts.is_empty() || !folder.has("rti.pem") || renew {
            let mut names = self.hosts.clone();
            for name in self.covered_hosts().into_iter().chain(LOOPBACK.map(String::from)) {
                if !names.contains(&name) {
                    names.push(name);
                }
            }
            folder.issue(&ca, "rti", names, Usage::ServerAuth, self.days)?;
        }
        if let Some(term) = Term::read(&self.dir.join("ca.pem"), Purpose::Ca) {
            term.log(now);
        }
        self.grant(folder, &ca)
    }

    /// Makes the tokens of a new folder and the clients' certificates, and appends their grants to the access file.
    /// What a person has written there stays as it is.
    fn grant(&self, folder: &mut Folder<'_>, ca: &Ca) -> Result<(), String> {
        let federation = toml::Value::from(self.federation.as_str());
        let grant =
            |holder: String, rights| format!("\n[[grant]]\n{holder}\nfederation = {federation}\nrights = {rights}\n");
        let before = folder.has("access.toml").then(|| access::read_text(&self.dir.join("access.toml"))).transpose()?;
        let mut access = before.clone().unwrap_or_else(|| {
            "# Who may do what. A grant names a token_file, a token_env or a certificate; \"*\" is every federation.\n\
             version = 1\n"
                .into()
        });
        if before.is_none() {
            for (name, rights) in
                [("join", r#"["join"]"#), ("watch", r#"["watch"]"#), ("control", r#"["watch", "control"]"#)]
            {
                let file = format!("{name}.token");
                if !folder.has(&file) {
                    folder.write(&file, &(Access::new_token() + "\n"), PRIVATE)?;
                }
                access += &grant(format!("token_file = \"{file}\""), rights);
            }
        } else if self.clients.is_empty() && self.federation != "*" {
            return Err("the folder has its tokens already; add a grant for the federation to its access.toml".into());
        }
        for name in &self.clients {
            folder.issue(ca, name, vec![name.clone()], Usage::ClientAuth, self.days)?;
            let entry = grant(format!("certificate = \"{name}\""), r#"["join"]"#);
            if !access.contains(&entry) {
                access += &entry;
            }
        }
        if before.as_ref() != Some(&access) {
            folder.write("access.toml", &access, PUBLIC)?;
        }
        Ok(())
    }
}

type Ca = Issuer<'static, KeyPair>;

/// The folder, and what has been written to it.
struct Folder<'a> {
    dir: &'a Path,
    written: Vec<PathBuf>,
}

impl Folder<'_> {
    fn has(&self, name: &str) -> bool {
        self.dir.join(name).exists()
    }

    /// Writes a new file and renames it, so that a key is never half there and never readable by others.
    fn write(&mut self, name: &str, text: &str, mode: u32) -> Result<(), String> {
        let (path, draft) = (self.dir.join(name), self.dir.join(format!(".{name}.new")));
        let _ = fs::remove_file(&draft);
        (OpenOptions::new().write(true).create_new(true).mode(mode).open(&draft))
            .and_then(|mut file| file.write_all(text.as_bytes()))
            .and_then(|()| fs::rename(&draft, &path))
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
        self.written.push(path);
        Ok(())
    }

    /// The folder's CA, which is made if there is none. Its subject and usage are always the same, so only its key need
    /// be read.
    fn ca(&mut self) -> Result<Ca, String> {
        let mut params = params("Tidewarp CA", Vec::new(), CA_DAYS)?;
        // It may sign certificates, but no further CA.
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        if self.has("ca.pem") {
            let key = tls::read_pem(&self.dir.join("ca.key"))
                .map_err(|error| error + "; the CA's key is needed to issue certificates")?;
            let key = KeyPair::from_pem(&key).map_err(|_| "ca.key is not a key that `rti certs` made")?;
            return Ok(Issuer::new(params, key));
        } else if self.has("ca.key") {
            return Err("the folder has ca.key but no ca.pem; put that back, or use a new folder".into());
        }
        let key = KeyPair::generate().map_err(failed)?;
        self.write("ca.key", &key.serialize_pem(), PRIVATE)?;
        self.write("ca.pem", &params.self_signed(&key).map_err(failed)?.pem(), PUBLIC)?;
        Ok(Issuer::new(params, key))
    }

    /// Writes a fresh key and its certificate, which serves for one `usage` only, so that a client cannot pose as the
    /// RTI.
    fn issue(&mut self, ca: &Ca, file: &str, names: Vec<String>, usage: Usage, days: u16) -> Result<(), String> {
        let mut params = params(file, names, days)?;
        params.extended_key_usages = vec![usage];
        params.use_authority_key_identifier_extension = true;
        let key = KeyPair::generate().map_err(failed)?;
        let certificate = params.signed_by(&key, ca).map_err(failed)?;
        self.write(&format!("{file}.key"), &key.serialize_pem(), PRIVATE)?;
        self.write(&format!("{file}.pem"), &certificate.pem(), PUBLIC)
    }
}

fn params(subject: &str, names: Vec<String>, days: u16) -> Result<CertificateParams, String> {
    let mut params = CertificateParams::new(names).map_err(failed)?;
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::CommonName, subject);
    // A day's grace, for hosts whose clocks are behind.
    params.not_before = (SystemTime::now() - DAY).into();
    params.not_after = (SystemTime::now() + DAY * u32::from(days)).into();
    Ok(params)
}

fn failed(error: rcgen::Error) -> String {
    format!("cannot make a certificate: {error}")
}
