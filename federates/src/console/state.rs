//! What the commands work on: the federate, the output, and the count of the callbacks that were printed.

use std::collections::HashMap;
use std::io;

use tidewarp_sdk::hla::{Callback, ConnectOptions, Exception, Federate, Rti};

use super::output::Output;

pub struct Console {
    pub federate: Federate,
    pub output: Output,
    pub connection: ConnectOptions,
    pub resigned: bool,
    /// A second session, opened by the first command that watches or steers.
    rti: Option<Rti>,
    /// How many callbacks of each name were printed that no `wait` has counted.
    unclaimed: HashMap<&'static str, u64>,
}

impl Console {
    pub fn new(federate: Federate, output: Output, connection: ConnectOptions) -> Self {
        Self { federate, output, connection, resigned: false, rti: None, unclaimed: HashMap::new() }
    }

    /// Counts one printed callback of this name for a `wait`. Returns `false` if all are counted.
    pub fn claim(&mut self, name: &str) -> bool {
        let Some(count @ 1..) = self.unclaimed.get_mut(name) else { return false };
        *count -= 1;
        true
    }

    pub fn show(&mut self, callback: &Callback) -> io::Result<()> {
        *self.unclaimed.entry(callback.name()).or_default() += 1;
        let fields = self.federate.describe(callback).into_iter().map(|(name, field)| (name, field.into()));
        self.output.callback(callback.name(), fields.collect())
    }

    /// The RTI from outside, and the name of the console's federation.
    pub fn rti(&mut self) -> Result<(&mut Rti, &str), Exception> {
        let rti = self.rti.take().map_or_else(|| Rti::connect(&self.connection), Ok)?;
        Ok((self.rti.insert(rti), self.federate.federation()))
    }
}
