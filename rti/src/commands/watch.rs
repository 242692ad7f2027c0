//! `rti status` and `rti why`. Neither joins the federation, so asking changes nothing in it.

use tidewarp_rti::report;

use super::{Outcome, Remote, Target, print};

#[derive(Debug, clap::Args)]
pub struct Status {
    /// Show only this federation
    #[arg(long, value_name = "NAME")]
    federation: Option<String>,
    #[command(flatten)]
    remote: Remote,
}

impl Status {
    pub fn run(self) -> Outcome {
        let status = self.remote.connect()?.status(self.federation.as_deref())?;
        print(&if self.remote.json { report::status_json(&status) + "\n" } else { report::status_text(&status) })
    }
}

pub fn why(target: &Target) -> Outcome {
    let (mut operator, federation) = target.connect()?;
    let waits = operator.why(&federation)?;
    if target.remote.json {
        print(&format!("{}\n", serde_json::json!({ "waiting": waits })))
    } else {
        print(&report::waits_text(&federation, &waits))
    }
}
