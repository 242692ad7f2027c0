//! Where and as what a federate joins.
//!
//! No setter fails, so that they can be chained. A setting that cannot be read is kept as a mistake, which joining or
//! creating reports before it connects.

use std::fmt::Display;
use std::path::PathBuf;

use tidewarp_fom::Module;
use tidewarp_protocol::view::fom_exception;
use tidewarp_protocol::{Call, FederationOptions, Join};
use tidewarp_rti::session::Session;

use super::designator::Key;
use super::{ConnectOptions, Designator, Exception, ExceptionKind, Federate, LossPolicy, Result, raise};
use crate::{Interval, Tick};

const DEFAULT_FEDERATION: &str = "default";

/// The settings with which a federate joins. [`Federate::builder`] starts from the environment's:
///
/// | variable | without it |
/// | --- | --- |
/// | `TIDEWARP_RTI`, and the others of [`ConnectOptions`] | `tcp://127.0.0.1:7516` |
/// | `TIDEWARP_FEDERATION` | `default` |
/// | `TIDEWARP_NAME` | the RTI makes up a name |
///
/// Flattened into a clap parser, it gives a program `--rti`, `--federation`, `--name`, `--fom` and the connection's
/// other options, with the same defaults.
#[derive(Debug, Clone, clap::Args)]
#[command(about = None, long_about = None)]
#[must_use]
pub struct Builder {
    /// The federation to join; it is created if need be
    #[arg(long, env = "TIDEWARP_FEDERATION", value_name = "NAME", default_value = DEFAULT_FEDERATION)]
    federation: String,
    /// The federate's name; the RTI makes one up by default
    #[arg(long, env = "TIDEWARP_NAME", value_name = "NAME")]
    name: Option<String>,
    /// A FOM module to bring; may be repeated
    #[arg(long = "fom", value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    connection: ConnectOptions,
    #[arg(skip)]
    rest: Rest,
}

/// The settings that have no flag.
#[derive(Debug, Clone, Default)]
struct Rest {
    federate_type: String,
    modules: Vec<Module>,
    options: FederationOptions,
    /// An interval, or a text that can be read only once the tick is known.
    lookahead: Option<Result<Interval, String>>,
    constrained: bool,
    /// The first setting that could not be read.
    mistake: Option<Exception>,
}

impl Federate {
    /// The first step to joining a federation.
    pub fn builder() -> Builder {
        // An empty variable counts as unset.
        let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
        let connection = ConnectOptions::from_env();
        Builder {
            federation: variable("TIDEWARP_FEDERATION").unwrap_or_else(|| DEFAULT_FEDERATION.into()),
            name: variable("TIDEWARP_NAME"),
            files: Vec::new(),
            rest: Rest { mistake: connection.clone().err(), ..Rest::default() },
            connection: connection.unwrap_or_default(),
        }
    }
}

impl Builder {
    /// The RTI's endpoint, such as `tcp://host:7516`.
    pub fn rti(mut self, endpoint: impl Display) -> Self {
        match endpoint.to_string().parse().map_err(raise(ExceptionKind::ConnectionFailed)) {
            Ok(endpoint) => self.connection.rti = Some(endpoint),
            Err(mistake) => _ = self.rest.mistake.get_or_insert(mistake),
        }
        self
    }

    /// The endpoint, credentials and time limits, all at once.
    pub fn connection(mut self, options: ConnectOptions) -> Self {
        self.connection = options;
        self
    }

    /// The endpoint, credentials and time limits as they stand, say for [`Rti::connect`](super::Rti::connect).
    pub fn connect_options(&self) -> &ConnectOptions {
        &self.connection
    }

    /// The federation's name.
    pub fn federation(mut self, name: impl Into<String>) -> Self {
        self.federation = name.into();
        self
    }

    /// The federate's name. It is unique in the federation, and orders messages with equal timestamps.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// The federate's type, which status and the management objects show.
    pub fn federate_type(mut self, federate_type: impl Into<String>) -> Self {
        self.rest.federate_type = federate_type.into();
        self
    }

    /// Brings a FOM module from a file. A federate needs none for classes that the federation has already.
    pub fn fom_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.files.push(path.into());
        self
    }

    /// Brings a FOM module from its text, as `include_str!` gives it. Errors call it `name`.
    pub fn fom_text(mut self, name: impl Into<String>, text: impl AsRef<[u8]>) -> Self {
        match Module::parse(name, text) {
            Ok(module) => self.rest.modules.push(module),
            Err(error) => _ = self.rest.mistake.get_or_insert(fom_exception(error)),
        }
        self
    }

    /// Enables time regulation on joining, and waits until it holds.
    pub fn regulating(mut self, lookahead: impl Designator<Interval>) -> Self {
        self.rest.lookahead = Some(match lookahead.key() {
            Key::Itself(interval) => Ok(interval),
            Key::Text(text) => Err(text.into()),
        });
        self
    }

    /// Enables time constraint on joining, and waits until it holds.
    pub fn constrained(mut self) -> Self {
        self.rest.constrained = true;
        self
    }

    /// If the federation is created: grants no advance until the federates with these names are ready, so that they
    /// may start in any order. Give all of them the same list.
    pub fn expect(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.rest.options.expect = names.into_iter().map(Into::into).collect();
        self
    }

    /// The length of the federation's tick, 1 ns by default. Joining fails if the federation has another.
    pub fn tick(mut self, tick: Tick) -> Self {
        self.rest.options.tick = Some(tick);
        self
    }

    /// If the federation is created: what it does when it loses a federate.
    pub fn on_loss(mut self, policy: LossPolicy) -> Self {
        self.rest.options.on_loss = Some(policy);
        self
    }

    /// Connects, creates the federation if it is absent, and joins. A federation that was created this way goes when
    /// its last federate leaves.
    ///
    /// # Errors
    /// `ConnectionFailed`, `Unauthorized`, `FederateNameAlreadyInUse`; for a FOM module `CouldNotOpenFDD`,
    /// `ErrorReadingFDD` or `InconsistentFDD`.
    pub fn join(self) -> Result<Federate> {
        self.enter(true)
    }

    /// Connects, and joins a federation that exists.
    ///
    /// # Errors
    /// As for [`join`](Self::join), and `FederationExecutionDoesNotExist`.
    #[doc(alias = "joinFederationExecution")]
    pub fn join_federation_execution(self) -> Result<Federate> {
        self.enter(false)
    }

    /// Creates the federation without joining. It stays until it is
    /// [destroyed](super::Rti::destroy_federation_execution).
    ///
    /// # Errors
    /// As for [`join`](Self::join), and `FederationExecutionAlreadyExists`.
    #[doc(alias = "createFederationExecution")]
    pub fn create_federation_execution(&self) -> Result<()> {
        let modules = self.modules()?;
        let call = Call::Create { federation: self.federation.clone(), modules, options: self.rest.options.clone() };
        Session::open(&self.connection)?.call(&call).map(drop)
    }

    fn modules(&self) -> Result<Vec<Module>> {
        if let Some(mistake) = &self.rest.mistake {
            return Err(mistake.clone());
        }
        let mut modules = self.rest.modules.clone();
        for path in &self.files {
            modules.push(Module::read(path).map_err(fom_exception)?);
        }
        Ok(modules)
    }

    fn enter(self, create: bool) -> Result<Federate> {
        let modules = self.modules()?;
        let Rest { federate_type, options, lookahead, constrained, .. } = self.rest;
        let (federation, name) = (self.federation, self.name.unwrap_or_default());
        let join = Join { federation, name, federate_type, modules, create: create.then_some(options), part: None };
        let mut federate = Federate::join(Session::open(&self.connection)?, join)?;
        // Only the enabling's own callback is taken. Whatever came before it stays for the federate's code.
        if let Some(lookahead) = lookahead {
            match lookahead {
                Ok(interval) => federate.enable_time_regulation(interval)?,
                Err(text) => federate.enable_time_regulation(text)?,
            }
            federate.take_enabled()?;
        }
        if constrained {
            federate.enable_time_constrained()?;
            federate.take_enabled()?;
        }
        Ok(federate)
    }
}
