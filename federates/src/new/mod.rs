//! `federate new`: writes a project with a first model.
//!
//! It never writes into a folder that holds anything. The project is a workspace of its own, so it builds inside
//! another too.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde_json::json;

use crate::tool::Outcome;

/// A copy of the SDK's example, because a package holds only its own files.
const MODEL: &str = include_str!("rally.rs.txt");
/// Names that cargo refuses for a program, or that would hide a crate which the model needs.
const RESERVED: [&str; 9] =
    ["build", "deps", "examples", "incremental", "test", "std", "core", "serde", "tidewarp_sdk"];

/// The options of `federate new`.
#[derive(Debug, Clone, clap::Args)]
#[command(about = "Write a new Cargo project with a first model", long_about = None)]
pub struct Args {
    /// The folder to create; its name becomes the package's
    #[arg(value_name = "NAME", value_parser = folder)]
    folder: PathBuf,
    /// Where the project finds tidewarp-sdk: a checkout, a git URL or a version. By default, the source that this
    /// program was built from if it is still there, else this program's version
    #[arg(long, value_name = "SOURCE")]
    sdk: Option<String>,
}

/// Writes the project, and tells how to run it.
pub fn run(args: &Args) -> Outcome {
    write(args)?;
    let (folder, next) = (args.folder.display(), "cargo run --release -- --sync btw,conservative");
    Ok(writeln!(io::stdout(), "Wrote {folder}. Run its model with:\n\n    cd {folder}\n    {next}")?)
}

fn name(folder: &Path) -> &str {
    folder.file_name().and_then(|name| name.to_str()).unwrap_or_default()
}

/// Takes a folder only if cargo will take its name for a package's.
fn folder(text: &str) -> Result<PathBuf, String> {
    let name = name(text.as_ref());
    let allowed = |character: char| character.is_ascii_alphanumeric() || "-_".contains(character);
    if !name.starts_with(|first: char| first.is_ascii_alphabetic()) || !name.chars().all(allowed) {
        Err("a package's name starts with a letter, and has only letters, digits, `-` and `_`".into())
    } else if RESERVED.contains(&&*name.replace('-', "_")) {
        Err("cargo or the model needs this name for something else; choose another".into())
    } else {
        Ok(text.into())
    }
}

/// The value of `tidewarp-sdk` in the manifest. A JSON string is a TOML string too.
fn dependency(source: Option<&str>) -> Result<String, String> {
    let in_folder = |folder: &Path| {
        let sdk = [folder.join("federate-sdk"), folder.into()].into_iter().find(|it| it.join("src/hla").is_dir())?;
        Some(format!("{{ path = {} }}", json!(sdk.canonicalize().ok()?.to_str()?)))
    };
    match source {
        None => Ok(in_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join(".."))
            .unwrap_or_else(|| json!(env!("CARGO_PKG_VERSION")).to_string())),
        Some(url) if url.contains("://") => Ok(format!("{{ git = {} }}", json!(url))),
        Some(version) if version.split('.').all(|part| part.parse::<u32>().is_ok()) => Ok(json!(version).to_string()),
        Some(path) => in_folder(path.as_ref())
            .ok_or_else(|| format!("{path:?} holds no tidewarp-sdk; give --sdk a checkout, a git URL or a version")),
    }
}

fn write(args: &Args) -> Result<(), String> {
    let (folder, name, sdk) = (&args.folder, name(&args.folder), dependency(args.sdk.as_deref())?);
    if folder.exists() && !folder.read_dir().is_ok_and(|mut entries| entries.next().is_none()) {
        return Err(format!("{} exists already; choose another name, or remove it", folder.display()));
    }
    let manifest = format!(
        r#"[package]
name = "{name}"
version = "0.1.0"
edition = "2024"

[dependencies]
tidewarp-sdk = {sdk}

[workspace]
"#
    );
    let files = [("Cargo.toml", manifest.as_str()), ("src/main.rs", MODEL), (".gitignore", "/target\n")];
    std::fs::create_dir_all(folder.join("src"))
        .and_then(|()| files.iter().try_for_each(|(path, text)| std::fs::write(folder.join(path), text)))
        .map_err(|error| format!("cannot write {}: {error}", folder.display()))
}
