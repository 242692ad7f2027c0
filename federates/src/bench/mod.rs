//! `federate bench`: measures the RTI through the public HLA services, with every federate in its own process.
//!
//! The conductor starts this same program once for each federate, with `--member`. Each prints its tally, and no figure
//! is given unless every interaction that was sent has arrived.

mod member;

use std::io::{Read, Write};
use std::process::{Child, Command, ExitCode, Stdio};
use std::time::Duration;

use clap::ValueEnum;
use tidewarp_sdk::hla::{ConnectOptions, Federate, Rti};

use crate::tool::{Outcome, conclude};
use member::{BATCH, Tally};

/// How often the federates are checked for a failure.
const WATCH: Duration = Duration::from_millis(20);

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Work {
    /// Steps of the whole federation: each federate requests the next whole second
    Lockstep,
    /// Hops: two federates answer each other's timestamped interaction one lookahead later
    PingPong,
    /// Interactions received: one federate sends 1,000 of 64 bytes a step to all the others
    Stream,
}

/// Measure the RTI, with each federate in its own process
#[derive(Debug, clap::Args)]
pub struct Args {
    /// What to count
    work: Work,
    /// How many federates take part
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u32).range(1..=4096))]
    federates: u32,
    /// For how long to count
    #[arg(long, value_name = "S", default_value = "2", value_parser = parse_seconds)]
    seconds: Duration,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// Be this federate of the benchmark, in this federation
    #[arg(long, hide = true, requires = "federation")]
    member: Option<u32>,
    #[arg(long, hide = true)]
    federation: Option<String>,
    /// Without --rti, the benchmark runs an RTI of its own.
    #[command(flatten)]
    connection: ConnectOptions,
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.001..=86_400.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("write a number of seconds from 0.001 to 86400")
}

/// Runs the benchmark and prints its result.
pub fn run(args: Args) -> ExitCode {
    let mistake = match (args.work, args.federates) {
        (Work::PingPong, 1 | 3..) => "ping-pong has two federates; leave out --federates",
        (Work::Stream, 1) => "stream needs a subscriber; use --federates 2 or more",
        _ => {
            let result = args.member.map_or_else(|| args.conduct(), |index| args.take_part(index));
            return conclude(result.and_then(|result| Ok(writeln!(std::io::stdout(), "{result}")?)));
        }
    };
    // The code with which clap refuses arguments.
    let _ = writeln!(std::io::stderr(), "error: {mistake}");
    ExitCode::from(2)
}

/// The federates' processes, which do not outlive it.
struct Members(Vec<Child>);

impl Drop for Members {
    fn drop(&mut self) {
        for child in &mut self.0 {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}

impl Args {
    fn take_part(&self, index: u32) -> Outcome<String> {
        let builder = Federate::builder().connection(self.connection.clone());
        let builder = builder.federation(self.federation.clone().unwrap_or_default());
        Ok(serde_json::to_string(&member::run(builder, self.work, index, self.federates, self.seconds)?)?)
    }

    fn conduct(&self) -> Outcome<String> {
        let rti = if self.connection.rti.is_some() { Rti::connect(&self.connection)? } else { Rti::embedded()? };
        let work = self.work.to_possible_value().expect("no work is hidden");
        let (work, federates) = (work.get_name(), self.federates);
        let mut members = Members(Vec::new());
        for index in 0..federates {
            let child = Command::new(std::env::current_exe()?)
                .args(["bench", work, &format!("--federates={federates}"), &format!("--member={index}")])
                .arg(format!("--seconds={}", self.seconds.as_secs_f64()))
                .arg(format!("--federation=bench-{}", std::process::id()))
                .envs(self.connection.to_env())
                .env("TIDEWARP_RTI", rti.endpoint().to_string())
                .stdin(Stdio::null())
                .stdout(Stdio::piped())
                .spawn();
            members.0.push(child.map_err(|error| format!("cannot start federate {index} of {federates}: {error}"))?);
        }
        let tallies = members.finish()?;

        let sent: u64 = tallies.iter().map(|tally| tally.sent).sum();
        let received: u64 = tallies.iter().map(|tally| tally.received).sum();
        let others = u64::from(federates - 1);
        if received != sent * others {
            return Err(format!("{sent} interactions were sent to {others} federates, but {received} arrived").into());
        }
        let (per_step, unit) = match self.work {
            Work::Lockstep => (1, "steps"),
            Work::PingPong => (2, "hops"),
            Work::Stream => (BATCH * others, "interactions received"),
        };
        let (count, seconds) = (tallies[0].steps * per_step, tallies[0].seconds);
        let per_second = count as f64 / seconds;
        Ok(if self.json {
            let result = serde_json::json!({
                "per_second": per_second, "work": work, "federates": federates, "count": count, "seconds": seconds,
            });
            result.to_string()
        } else {
            format!("{work} with {federates} federates: {per_second:.0} {unit} a second")
        })
    }
}

impl Members {
    /// Waits until all have ended well, or one has not.
    fn finish(&mut self) -> Outcome<Vec<Tally>> {
        let mut running = true;
        while std::mem::take(&mut running) {
            std::thread::sleep(WATCH);
            for (index, child) in self.0.iter_mut().enumerate() {
                match child.try_wait()? {
                    None => running = true,
                    Some(status) if status.success() => {}
                    Some(status) => return Err(format!("federate bench-{index} failed ({status})").into()),
                }
            }
        }
        // A tally is far smaller than a pipe, so nobody has waited for this.
        let read = |child: &mut Child| {
            let mut text = String::new();
            child.stdout.take().expect("it is piped").read_to_string(&mut text)?;
            Ok(serde_json::from_str(&text)?)
        };
        self.0.iter_mut().map(read).collect()
    }
}
