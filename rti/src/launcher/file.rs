//! The federation file: what it may say, and its mistakes, each shown at its line.
//!
//! All that can be checked is checked before anything starts: the FOM merges, and every program and folder exists. On a
//! cluster, a mistake found later costs a wait in the queue.

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;
use tidewarp_fom::{Diagnostic, Fom, FomError, did_you_mean};
use tidewarp_protocol::{FederationOptions, LossPolicy};
use tidewarp_transport::parse_seconds;
use tidewarp_transport::text::{pasting_hint, read_file};
use toml::Spanned;

use super::options::Outcome;

/// Of the file's format. A file that names none has this one.
const VERSION: u32 = 1;
const MAX_BYTES: usize = 4 << 20;
const MAX_NAME: usize = 256;
/// The RTI does not link the engine, which defines these. A test holds them against a model's `--sync`.
const PROTOCOLS: [&str; 6] = ["sequential", "conservative", "time-buckets", "time-warp", "btb", "btw"];

/// A federation file that has been checked, with its paths resolved.
#[derive(Debug)]
pub struct Plan {
    pub name: String,
    /// The folder of the file.
    pub folder: PathBuf,
    pub fom: Fom,
    pub options: FederationOptions,
    /// For how long time may be held before the run fails.
    pub join_timeout: Option<Duration>,
    /// The models, and then the others.
    pub federates: Vec<Federate>,
    /// Further options for `sbatch`.
    pub sbatch: Vec<String>,
}

/// One process to start.
#[derive(Debug)]
pub struct Federate {
    pub name: String,
    /// The name under which it joins, if time is held for it.
    pub expected_as: Option<String>,
    /// Whether it is a `[[model]]`, whose result the launcher shows.
    pub is_model: bool,
    pub program: PathBuf,
    pub arguments: Vec<String>,
    pub directory: PathBuf,
    /// The file's variables, with its own laid over them.
    pub env: BTreeMap<String, String>,
}

type Env = BTreeMap<Spanned<String>, String>;

/// The file as it is written. An unknown key is refused, since a misspelt one would be ignored in silence.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: Option<u32>,
    name: Spanned<String>,
    #[serde(default)]
    fom: Vec<Spanned<String>>,
    tick: Option<Spanned<toml::Value>>,
    pace: Option<Spanned<f64>>,
    #[serde(default)]
    paused: bool,
    on_loss: Option<LossPolicy>,
    join_timeout: Option<Spanned<f64>>,
    #[serde(default)]
    env: Env,
    #[serde(default)]
    sbatch: Vec<String>,
    #[serde(default)]
    model: Vec<Entry>,
    #[serde(default)]
    federate: Vec<Entry>,
}

/// One `[[model]]` or `[[federate]]`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    name: Spanned<String>,
    command: Spanned<Vec<String>>,
    /// A model's protocols, one for each part.
    sync: Option<Spanned<Vec<Spanned<String>>>>,
    directory: Option<Spanned<String>>,
    #[serde(default)]
    env: Env,
    /// Whether time is held until it has joined, which is so by default.
    hold: Option<bool>,
}

/// Read first and alone, so that a newer file is not faulted for its new keys.
#[derive(Deserialize)]
struct Versioned {
    version: Option<Spanned<i64>>,
}

/// The file's text, into which the spans point.
struct Source {
    name: String,
    text: String,
    folder: PathBuf,
}

impl Plan {
    /// Reads and checks a file. Its paths are relative to its folder, so it runs the same from anywhere.
    pub fn read(path: &Path) -> Outcome<Self> {
        let name = path.display().to_string();
        let unreadable = |error| format!("cannot read the federation file {name}: {error}");
        let text = read_file(path, "the federation file", MAX_BYTES)?;
        let folder = std::path::absolute(path).map_err(unreadable)?.parent().unwrap_or(Path::new("/")).to_owned();
        Ok(Source { name, text, folder }.plan()?)
    }
}

impl Source {
    /// A message that shows the line of `place`.
    fn at<T>(&self, place: &Spanned<T>, message: impl Into<String>) -> String {
        Diagnostic::at(&self.name, &self.text, place.span().start, message).to_string()
    }

    fn parse<T: serde::de::DeserializeOwned>(&self) -> Result<T, String> {
        toml::from_str(&self.text).map_err(|error| {
            let offset = error.span().unwrap_or_default().start;
            let mut diagnostic = Diagnostic::at(&self.name, &self.text, offset, "");
            diagnostic.message = explain(error.message().trim(), &diagnostic.source);
            diagnostic.to_string()
        })
    }

    fn plan(&self) -> Result<Plan, String> {
        if let Some(version) = self.parse::<Versioned>()?.version.filter(|it| *it.get_ref() != i64::from(VERSION)) {
            let message =
                format!("this `rti` reads version {VERSION} of the federation file; a later one needs a newer `rti`");
            return Err(self.at(&version, message));
        }
        let file: File = self.parse()?;
        if file.model.is_empty() && file.federate.is_empty() {
            return Err(format!("{}: there is no federate; add a [[federate]] with a name and a command", self.name));
        }
        let mut federates: Vec<Federate> = Vec::new();
        let models = file.model.iter().map(|entry| (entry, true));
        for (entry, is_model) in models.chain(file.federate.iter().map(|entry| (entry, false))) {
            let mut federate = self.federate(entry, &file.env)?;
            if is_model {
                federate.arguments.extend(self.model_arguments(entry)?);
                federate.is_model = true;
            } else if let Some(sync) = &entry.sync {
                return Err(self.at(sync, "only a model has protocols; write [[model]] above it"));
            }
            let joins_as = |it: &Federate| it.expected_as.clone().unwrap_or_else(|| it.name.clone());
            if federates.iter().any(|other| other.name == federate.name || joins_as(other) == joins_as(&federate)) {
                return Err(self.at(&entry.name, "an earlier federate has this name; give each its own"));
            }
            federates.push(federate);
        }
        // Read from its text, so that it never passes through a float.
        let tick = file.tick.as_ref().map(|tick| {
            let written = tick.get_ref().as_str().unwrap_or(&self.text[tick.span()]);
            written.parse().map_err(|error| self.at(tick, format!("{error}")))
        });
        if let Some(pace) = file.pace.as_ref().filter(|pace| !(pace.get_ref().is_finite() && *pace.get_ref() > 0.0)) {
            return Err(self.at(pace, "the pace is a number above 0; 1 is real time"));
        }
        let join_timeout = (file.join_timeout.as_ref())
            .map(|limit| parse_seconds(&limit.get_ref().to_string()).map_err(|error| self.at(limit, error)));
        let options = FederationOptions {
            restore: None,
            tick: tick.transpose()?,
            on_loss: file.on_loss,
            expect: federates.iter().filter_map(|federate| federate.expected_as.clone()).collect(),
            pace: file.pace.map(Spanned::into_inner),
            paused: file.paused,
        };
        let modules = file.fom.iter().map(|path| self.existing(path, "FOM module")).collect::<Result<Vec<_>, _>>()?;
        Ok(Plan {
            name: self.name(&file.name)?,
            folder: self.folder.clone(),
            fom: Fom::load(modules).map_err(|error: FomError| error.to_string())?,
            options,
            join_timeout: join_timeout.transpose()?,
            federates,
            sbatch: file.sbatch,
        })
    }

    /// What the launcher adds to a model's command. The model starts its own parts, and adds up their results.
    fn model_arguments(&self, entry: &Entry) -> Result<Vec<String>, String> {
        let has = |flag| entry.command.get_ref().iter().any(|word| word.split('=').next() == Some(flag));
        // Any of these would part it from the others, or from the name that time is held for.
        if let Some(flag) = ["--part", "--rti", "--federation", "--name"].into_iter().find(|flag| has(*flag)) {
            let message = format!("`rti run` places a [[model]] itself; remove {flag}, or make this a [[federate]]");
            return Err(self.at(&entry.command, message));
        }
        let mut arguments = if has("--json") { Vec::new() } else { vec!["--json".to_owned()] };
        let Some(sync) = &entry.sync else { return Ok(arguments) };
        let names: Vec<&str> = sync.get_ref().iter().map(|name| name.get_ref().as_str()).collect();
        if let Some(name) = sync.get_ref().iter().find(|name| !PROTOCOLS.contains(&name.get_ref().as_str())) {
            return Err(self.at(name, format!("this is no protocol; choose from {}", PROTOCOLS.join(", "))));
        } else if has("--sync") {
            return Err(self.at(sync, "the command has --sync already; remove one of the two"));
        } else if names.is_empty() || (names.len() > 1 && names.contains(&"sequential")) {
            return Err(self.at(sync, "name one protocol for each part, or \"sequential\" alone"));
        }
        arguments.push(format!("--sync={}", names.join(",")));
        Ok(arguments)
    }

    fn name(&self, name: &Spanned<String>) -> Result<String, String> {
        let text = name.get_ref();
        if text.trim().is_empty() || text.len() > MAX_NAME || text.contains(char::is_control) {
            return Err(self.at(name, format!("a name has 1 to {MAX_NAME} bytes, and no control characters")));
        }
        Ok(text.clone())
    }

    /// A path relative to the file, in which a file from Windows may have backslashes.
    fn path(&self, written: &str) -> PathBuf {
        let path = self.folder.join(written);
        if path.exists() { path } else { self.folder.join(written.replace('\\', "/")) }
    }

    /// Resolves a path to `what`, which must be there.
    fn existing(&self, written: &Spanned<String>, what: &str) -> Result<PathBuf, String> {
        let path = self.path(written.get_ref());
        if path.exists() {
            return Ok(path);
        }
        let hint = similar(&path, path.parent());
        Err(self.at(written, format!("there is no {what} {} (paths are relative to this file){hint}", path.display())))
    }

    fn federate(&self, entry: &Entry, shared: &Env) -> Result<Federate, String> {
        let name = self.name(&entry.name)?;
        let Some((program, arguments)) = entry.command.get_ref().split_first() else {
            return Err(self.at(&entry.command, "the command is empty; write [\"program\", \"argument\", ...]"));
        };
        let mut env = BTreeMap::new();
        for (key, value) in shared.iter().chain(&entry.env) {
            if key.get_ref().is_empty() || key.get_ref().contains(['=', '\0']) || value.contains('\0') {
                return Err(self.at(key, "this cannot be an environment variable"));
            } else if ["TIDEWARP_RTI", "TIDEWARP_FEDERATION", "TIDEWARP_NAME"].contains(&key.get_ref().as_str()) {
                return Err(self.at(key, "`rti run` sets this variable itself; remove it"));
            }
            env.insert(key.get_ref().clone(), value.clone());
        }
        let program = self.program(program, &env).map_err(|message| self.at(&entry.command, message))?;
        let directory = entry.directory.as_ref().map(|directory| self.existing(directory, "folder")).transpose()?;
        // On our own program, --name overrides the environment.
        let renamed = arguments.iter().enumerate().find_map(|(index, argument)| match argument.as_str() {
            "--name" => arguments.get(index + 1).map(String::as_str),
            other => other.strip_prefix("--name="),
        });
        let joins_as = renamed.filter(|_| program.ends_with("federate")).unwrap_or(&name);
        Ok(Federate {
            expected_as: entry.hold.unwrap_or(true).then(|| joins_as.to_owned()),
            name,
            is_model: false,
            program,
            arguments: arguments.to_vec(),
            directory: directory.unwrap_or_else(|| self.folder.clone()),
            env,
        })
    }

    /// Finds a program as a shell would: by its path if it has a separator, else on the `PATH` that the federate gets.
    fn program(&self, written: &str, env: &BTreeMap<String, String>) -> Result<PathBuf, String> {
        let runnable =
            |path: &PathBuf| path.metadata().is_ok_and(|it| it.is_file() && it.permissions().mode() & 0o111 != 0);
        let (local, folders) = (self.path(written), search_path(env.get("PATH")));
        let found = match written.contains(['/', '\\']) {
            true => Some(local.clone()).filter(runnable),
            false => folders.iter().map(|folder| self.folder.join(folder).join(written)).find(runnable),
        };
        found.ok_or_else(|| match () {
            () if runnable(&local) => {
                format!("there is no program `{written}` on the PATH; did you mean `./{written}`?")
            }
            () if local.is_file() => {
                format!("{} is not executable; use `chmod +x`, or name its interpreter first", local.display())
            }
            () if written.contains(' ') => {
                format!("there is no program `{written}`; give each argument its own quotes")
            }
            () if written.contains(['/', '\\']) => {
                format!("there is no program {}{}", local.display(), similar(&local, local.parent()))
            }
            () => format!(
                "there is no program `{written}` on the PATH{}",
                similar(&local, folders.iter().map(PathBuf::as_path))
            ),
        })
    }
}

/// A hint at the file in `folders` whose name is nearest to that of `path`.
fn similar<'a>(path: &Path, folders: impl IntoIterator<Item = &'a Path>) -> String {
    let entries = folders.into_iter().filter_map(|folder| folder.read_dir().ok()).flatten().flatten();
    // Dots would part a name into superclasses.
    let plain = |name: &std::ffi::OsStr| name.to_string_lossy().replace('.', "/");
    let names: Vec<String> = entries.take(100_000).map(|entry| plain(&entry.file_name())).collect();
    did_you_mean(&plain(path.file_name().unwrap_or_default()), names.iter().map(String::as_str)).replace('/', ".")
}

/// The TOML parser's message, with the remedy for the usual mistakes.
fn explain(message: &str, line: &str) -> String {
    // The parser quotes the unknown word first, and then those that it expected.
    let mut quoted = message.split('`').skip(1).step_by(2);
    let hint = if message.starts_with("unknown") {
        let name = quoted.next().unwrap_or_default();
        match did_you_mean(name, quoted) {
            hint if hint.is_empty() => return message.replacen("field", "key", 1),
            hint => return format!("`{name}` is unknown here{hint}"),
        }
    } else if let Some(hint) = pasting_hint(line).filter(|_| !message.starts_with("invalid type")) {
        hint
    } else if line.contains('\\') && !message.starts_with("invalid type") {
        "write a path with `/`, or put it in single quotes"
    } else if line.starts_with("[federate]") {
        "write [[federate]], once for each federate"
    } else if line.starts_with("[model]") {
        "write [[model]], once for each model"
    } else if message.contains("expected a sequence") {
        "write a list, as in [\"first\", \"second\"]"
    } else if message.contains("expected a string") {
        "put it in quotes"
    } else if message.starts_with("missing field") {
        return format!("the key `{}` is missing", quoted.next().unwrap_or_default());
    } else {
        return message.into();
    };
    format!("{message}; {hint}")
}

/// The folders in which programs are looked for: those of `PATH`, then the one that holds `rti`.
pub fn search_path(own: Option<&String>) -> Vec<PathBuf> {
    let path = own.map(Into::into).or_else(|| std::env::var_os("PATH")).unwrap_or_default();
    let beside = std::env::current_exe().ok().and_then(|rti| Some(rti.parent()?.to_owned()));
    std::env::split_paths(&path).chain(beside).collect()
}
