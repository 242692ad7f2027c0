//! The commands of the `rti` program, and what they share.
//!
//! Each prints its result as text, or with `--json` as one line whose fields are promised.

pub mod certs;
pub mod fom;
pub mod logs;
pub mod saves;
pub mod serve;
pub mod steer;
pub mod watch;

use std::io::{ErrorKind, Write};
use std::time::Duration;

use tidewarp_rti::operator::Operator;
use tidewarp_rti::transport::ConnectOptions;

/// A command's failure is printed, and the program exits with 1.
pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// A command talks to an RTI that should be there already.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

/// Writes a result. A reader that has gone, as `head` does, is no failure.
pub fn print(text: &str) -> Outcome {
    let mut stdout = std::io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(format!("cannot write the result: {error}").into()),
        _ => Ok(()),
    }
}

/// The options of a command that talks to a running RTI.
#[derive(Debug, clap::Args)]
pub struct Remote {
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connect: ConnectOptions,
}

impl Remote {
    fn connect(&self) -> Outcome<Operator> {
        let mut options = self.connect.clone();
        options.connect_timeout.get_or_insert(CONNECT_TIMEOUT);
        Ok(Operator::connect(&options)?)
    }
}

/// The options of a command about one federation.
#[derive(Debug, clap::Args)]
pub struct Target {
    /// The federation; may be left out if the RTI has only one
    #[arg(long, env = "TIDEWARP_FEDERATION", value_name = "NAME")]
    federation: Option<String>,
    #[command(flatten)]
    remote: Remote,
}

impl Target {
    /// Connects, and settles which federation is meant. It never picks one of several.
    fn connect(&self) -> Outcome<(Operator, String)> {
        let mut operator = self.remote.connect()?;
        if let Some(name) = &self.federation {
            return Ok((operator, name.clone()));
        }
        let mut names: Vec<_> = operator.status(None)?.federations.into_iter().map(|each| each.name).collect();
        match names.len() {
            1 => Ok((operator, names.remove(0))),
            0 => Err("the RTI has no federation that you may watch; name one with --federation".into()),
            _ => Err(format!("the RTI has the federations {names:?}; choose one with --federation").into()),
        }
    }
}
