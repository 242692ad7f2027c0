//! `rti serve`: the daemon.
//!
//! The server and the dashboard have threads of their own. This one only waits for a signal, or for the server to fail.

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
    #[cfg(feature = "dashboard")]
    #[command(flatten)]
    dashboard: tidewarp_rti::dashboard::DashboardOptions,
}

impl Serve {
    pub fn run(self) -> Outcome {
        allow_many_files();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let _inside = runtime.enter();
        // Whoever has read the endpoint may send a signal.
        let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        let server = Server::start(self.server.clone())?;
        #[cfg(feature = "dashboard")]
        let dashboard = self.dashboard.start(&server, &self.server)?;
        #[cfg(feature = "dashboard")]
        let url = dashboard.as_ref().map(|dashboard| dashboard.url());
        #[cfg(not(feature = "dashboard"))]
        let url: Option<&str> = None;
        let (endpoint, handle) = (server.endpoint(), server.handle());
        if self.json {
            print(&format!("{}\n", serde_json::json!({ "endpoint": endpoint, "dashboard": url })))?;
        } else {
            let web = url.map(|url| format!("The dashboard is at {url}\n")).unwrap_or_default();
            print(&format!("The RTI listens on {endpoint}\n{web}"))?;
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
pub fn allow_many_files() {
    let limit = getrlimit(Resource::Nofile);
    // If this fails, a connection past the limit is logged when it comes.
    let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
}
