//! The RTI's web side: the dashboard, Prometheus metrics and a health route, on a thread of their own.
//!
//! So no browser can slow a federation: the server's thread only answers a brief request for each route. Connections
//! are accepted here and not by `axum::serve`, which bounds neither their number nor their life.

mod guard;
mod metrics;
mod routes;

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tidewarp_transport::{Endpoint, tls};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::{Semaphore, oneshot};
use tokio_rustls::TlsAcceptor;

use crate::server::{Server, ServerError, ServerOptions};

/// The port beside the RTI's own default.
const DEFAULT_PORT: u16 = 7517;
/// Further connections wait to be accepted.
const MAX_CONNECTIONS: usize = 64;
/// How long a TLS handshake or the head of a request may take, and so how long an idle connection is kept.
const PATIENCE: Duration = Duration::from_secs(5);
/// A connection is closed after this, so that none can keep its place by reading slowly.
const LIFETIME: Duration = Duration::from_secs(60);

/// Whether and where the dashboard is served.
#[derive(Debug, Clone, clap::Args)]
#[command(about = None, long_about = None)]
pub struct DashboardOptions {
    /// Where to serve the dashboard, /metrics and /health [default: 127.0.0.1:7517 beside port 7516, else a free port]
    #[arg(long, env = "TIDEWARP_DASHBOARD", value_name = "ADDRESS:PORT", help_heading = "Dashboard")]
    dashboard: Option<SocketAddr>,
    /// A host name under which browsers may ask for it without TLS, besides localhost and addresses
    #[arg(long = "dashboard-host", value_name = "NAME", help_heading = "Dashboard")]
    dashboard_hosts: Vec<String>,
    /// Serve none of it
    #[arg(long, help_heading = "Dashboard")]
    no_dashboard: bool,
}

/// A running dashboard, which stops when it is dropped.
#[derive(Debug)]
pub struct Dashboard {
    url: String,
    /// Dropping the sender ends the thread.
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Dashboard {
    /// Its front page.
    pub fn url(&self) -> &str {
        &self.url
    }
}

impl Drop for Dashboard {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

impl DashboardOptions {
    /// Starts the dashboard of `server`, which was started with `options`, unless it is turned off.
    ///
    /// # Errors
    /// The address cannot be had, or lies beyond loopback while the RTI has no TLS or no credentials.
    pub fn start(&self, server: &Server, options: &ServerOptions) -> Result<Option<Dashboard>, ServerError> {
        if self.no_dashboard {
            return Ok(None);
        }
        let tls = self.protect(server, options).map_err(ServerError::Options)?;
        let listener = match self.dashboard {
            Some(address) => TcpListener::bind(address).map_err(|error| {
                ServerError::Options(format!("cannot serve the dashboard on {address}: {error}; change --dashboard"))
            })?,
            None => {
                // A second RTI on this host must still start, so a port that is taken gives way to a free one.
                let usual = if server.endpoint().port() == Endpoint::default().port() { DEFAULT_PORT } else { 0 };
                TcpListener::bind(&[usual, 0].map(|port| SocketAddr::from((Ipv4Addr::LOCALHOST, port)))[..])?
            }
        };
        let url = format!("{}://{}/", if tls.is_some() { "https" } else { "http" }, listener.local_addr()?);
        let guard = guard::Guard { tls: tls.is_some(), hosts: self.dashboard_hosts.clone() };
        let app = routes::router(server.handle(), guard);

        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        listener.set_nonblocking(true)?;
        let listener = {
            let _inside = runtime.enter();
            tokio::net::TcpListener::from_std(listener)?
        };
        let (stop, stopped) = oneshot::channel();
        let thread = std::thread::Builder::new().name("tidewarp-web".into()).spawn(move || {
            runtime.spawn(accept(listener, tls, app));
            let _ = runtime.block_on(stopped);
        })?;
        Ok(Some(Dashboard { url, running: Some((stop, thread)) }))
    }

    /// Beyond loopback the dashboard needs what the RTI needs, and uses its certificate.
    fn protect(&self, server: &Server, options: &ServerOptions) -> Result<Option<TlsAcceptor>, String> {
        let Some(address) = self.dashboard.filter(|address| !address.ip().to_canonical().is_loopback()) else {
            return Ok(None);
        };
        let files = options.file(&options.tls_cert, "rti.pem").zip(options.file(&options.tls_key, "rti.key"));
        if (files.is_none() || server.handle().is_open()) && !options.insecure {
            return Err(format!(
                "a dashboard on {address} can be reached from other hosts, so it needs TLS and credentials; make them \
                 with `rti certs DIR --host NAME` and pass --certs DIR"
            ));
        }
        files.map(|(cert, key)| tls::server(&cert, &key, None).map(TlsAcceptor::from)).transpose()
    }
}

/// Takes a place before each connection, so that the others wait in the kernel and cost no file.
async fn accept(listener: tokio::net::TcpListener, tls: Option<TlsAcceptor>, app: axum::Router) {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(place) = places.clone().acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            // Most likely the process is out of files for now.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let (tls, app) = (tls.clone(), app.clone());
        tokio::spawn(async move {
            match tls {
                None => converse(stream, app).await,
                Some(tls) => {
                    if let Ok(Ok(stream)) = tokio::time::timeout(PATIENCE, tls.accept(stream)).await {
                        converse(stream, app).await;
                    }
                }
            }
            drop(place);
        });
    }
}

/// Serves one connection. At the end of its life, the request under way may still finish.
async fn converse(stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static, app: axum::Router) {
    let mut http = hyper::server::conn::http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(PATIENCE).max_buf_size(32 << 10);
    let mut connection = std::pin::pin!(http.serve_connection(TokioIo::new(stream), TowerToHyperService::new(app)));
    if tokio::time::timeout(LIFETIME, connection.as_mut()).await.is_err() {
        connection.as_mut().graceful_shutdown();
        let _ = tokio::time::timeout(PATIENCE, connection).await;
    }
}
