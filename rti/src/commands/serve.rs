//! `rti serve`: the daemon.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tidewarp_rti::server::{Server, ServerOptions};
use tokio::signal::unix::{SignalKind, signal};

use super::{Outcome, print};

#[derive(Debug, clap::Args)]
pub struct Serve {
    /// Print {"endpoint": ...} as the first line, once connections are accepted
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    server: ServerOptions,
}

impl Serve {
    pub fn run(self) -> Outcome {
        allow_many_files();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let _inside = runtime.enter();
        // Whoever has read the endpoint may send a signal.
        let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        let server = Server::start(self.server)?;
        let (endpoint, handle) = (server.endpoint(), server.handle());
        if self.json {
            print(&format!("{}\n", serde_json::json!({ "endpoint": endpoint })))?;
        } else {
            print(&format!("The RTI listens on {endpoint}\n"))?;
        }
        runtime.block_on(async {
            tokio::select! {
                _ = interrupt.recv() => tracing::info!("shutting down on SIGINT"),
                _ = terminate.recv() => tracing::info!("shutting down on SIGTERM"),
                () = handle.stopped() => {}
            }
        });
        Ok(server.stop()?)
    }
}

/// Each connection is a file, and the usual soft limit of 1024 is below `--max-connections`.
fn allow_many_files() {
    let limit = getrlimit(Resource::Nofile);
    // If this fails, a connection past the limit is logged when it comes.
    let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
}
