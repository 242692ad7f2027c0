//! `rti certs`: has the files made, and tells which of them goes where.

use tidewarp_rti::server::Certs;

use super::{Outcome, print};

#[derive(Debug, clap::Args)]
pub struct MakeCerts {
    #[command(flatten)]
    certs: Certs,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

impl MakeCerts {
    pub fn run(self) -> Outcome {
        let written: Vec<_> = self.certs.make()?.iter().map(|path| path.display().to_string()).collect();
        let hosts = self.certs.covered_hosts();
        if self.json {
            return print(&format!("{}\n", serde_json::json!({ "written": written, "hosts": hosts })));
        }
        let files = if written.is_empty() { "nothing: all was there".into() } else { written.join(", ") };
        let (dir, host) = (self.certs.dir.display(), hosts.first().map_or("localhost", String::as_str));
        // In an endpoint, an IPv6 address stands in brackets.
        let host = if host.contains(':') { format!("[{host}]") } else { host.to_owned() };
        let hosts = hosts.join(", ");
        print(&format!(
            "Wrote {files}.\nThe RTI's certificate is for {hosts}.\n\n\
             Start the RTI with\n    rti serve --listen 0.0.0.0:7516 --certs {dir}\n\
             Copy ca.pem and join.token to the other hosts, and give each federate\n    \
             --rti tls://{host}:7516 --ca ca.pem --token-file join.token\n\
             `rti status`, `rti why` and the dashboard take watch.token, and `rti pause` and its like control.token.\n\
             ca.key is needed only to issue certificates; keep it to yourself.\n"
        ))
    }
}
