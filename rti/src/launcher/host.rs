//! The RTI of one run, with its dashboard and, beyond loopback, its credentials.
//!
//! A run on a cluster is protected without being asked: it makes its own CA and tokens, which last as long as it does.

use std::net::IpAddr;

use tempfile::TempDir;
use tidewarp_transport::ConnectOptions;

use super::file::Plan;
use super::options::{Outcome, Run};
use crate::dashboard::Dashboard;
use crate::operator::Operator;
use crate::server::{Access, Certs, Right, Server, ServerOptions};

/// The fields drop in order: the server's clients, the server, its credentials.
pub struct Host {
    /// The launcher's own session, with every right in its federation.
    pub operator: Operator,
    /// How federates reach it.
    pub federates: ConnectOptions,
    _dashboard: Option<Dashboard>,
    _server: Server,
    _credentials: Option<TempDir>,
}

impl Host {
    pub fn start(plan: &Plan, run: &Run) -> Outcome<Self> {
        let mut options = ServerOptions::default();
        options.listen = match &run.listen {
            Some(listen) => listen.clone(),
            // The federates run on other nodes.
            None if run.slurm => "0.0.0.0:0".parse()?,
            None => options.listen,
        };
        options.save_dir = run.save_dir.clone().unwrap_or_else(|| plan.folder.join(&options.save_dir));
        (options.liveness, options.explain_after) = (run.liveness.unwrap_or(options.liveness), run.explain_after);

        // `name` is what federates dial, and so what the certificate must hold.
        let listens_on = options.listen.host().to_owned();
        let address = listens_on.parse::<IpAddr>().ok();
        let everywhere = address.is_some_and(|address| address.is_unspecified());
        let own_name = || rustix::system::uname().nodename().to_string_lossy().into_owned();
        let name = run.host.clone().unwrap_or_else(|| if everywhere { own_name() } else { listens_on.clone() });
        let local = address.map_or(listens_on == "localhost", |address| address.is_loopback());

        let (mut credentials, token) = (None, Access::new_token());
        options.certs.clone_from(&run.certs);
        if options.certs.is_none() && (!local || options.listen.is_tls()) {
            // Beside the file, where a cluster's nodes can read it too.
            let made = tempfile::Builder::new().prefix(".tidewarp-").permissions(owner_only()).tempdir_in(&plan.folder);
            let folder = made.map_err(|error| {
                format!("cannot make a folder for credentials in {}: {error}; pass --certs", plan.folder.display())
            })?;
            let mut certs = Certs::new(folder.path());
            (certs.hosts, certs.federation) = (vec![name.clone(), listens_on.clone()], plan.name.clone());
            certs.make()?;
            (options.certs, credentials) = (Some(certs.dir), Some(folder));
        }
        if let Some(folder) = &options.certs {
            // The launcher's token is never written to a file.
            let access = Access::read(&folder.join("access.toml"))?;
            options.access =
                Some(access.with_token(&token, Some(&plan.name), &[Right::Join, Right::Watch, Right::Control]));
        }

        let server = Server::start(options.clone())?;
        let dashboard = run.dashboard.start(&server, &options)?;
        let at = |host: &str| -> Outcome<ConnectOptions> {
            let scheme = if server.endpoint().is_tls() { "tls" } else { "tcp" };
            let host = if host.contains(':') { format!("[{host}]") } else { host.into() };
            let mut connect = ConnectOptions::to(format!("{scheme}://{host}:{}", server.endpoint().port()).parse()?);
            connect.ca = options.certs.as_ref().map(|folder| folder.join("ca.pem"));
            Ok(connect)
        };
        let mut federates = at(&name)?;
        federates.token_file = options.certs.as_ref().map(|folder| folder.join("join.token"));
        let own = at(if everywhere { "localhost" } else { &listens_on })?;
        let operator = Operator::connect(&if options.certs.is_some() { own.with_token(token) } else { own })?;

        tracing::info!("the RTI for {} listens on {}", plan.name, federates.endpoint());
        if let Some(folder) = &options.certs {
            tracing::info!(
                "to watch or steer it, pass --ca {0}/ca.pem --token-file {0}/control.token",
                folder.display()
            );
        }
        if let Some(dashboard) = &dashboard {
            tracing::info!("the dashboard is at {}", dashboard.url());
        }
        Ok(Self { operator, federates, _dashboard: dashboard, _server: server, _credentials: credentials })
    }
}

fn owner_only() -> std::fs::Permissions {
    std::os::unix::fs::PermissionsExt::from_mode(0o700)
}
