//! The yardsticks of `benchmarks/run`. Each prints one line of JSON.

mod core_step;
mod coupled;
mod dealer;
mod network;
mod plain_loop;
mod services;
mod soak;

use std::process::ExitCode;

use clap::Parser;
use tidewarp_protocol::Advance;

type Outcome<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

#[derive(Parser)]
enum Yardstick {
    /// PHOLD on a binary heap, with no engine
    PlainLoop(plain_loop::Phold),
    /// One of two models that talk to each other, or both sides as one model
    Coupled(Box<tidewarp_sdk::model::Command<coupled::Options>>),
    /// Round trips of one byte between two threads over loopback TCP
    RoundTrip { seconds: f64 },
    /// A relay to a loopback port that delays each direction; runs until it is killed
    Delay { port: u16, milliseconds: u64 },
    /// Lockstep steps of the RTI's core, driven in memory
    CoreStep {
        federates: u64,
        seconds: f64,
        /// Advance by NER in place of TAR
        #[arg(long)]
        ner: bool,
    },
    /// What each service of the core costs beside 1,000 and beside 10,000 of something
    Services { load: services::Load },
    /// Round trips of a call, from Tidewarp's connection and from the zeromq crate's DEALER
    Dealer { seconds: f64 },
    /// The memory of `rti serve` while federates join, leave and are killed
    Soak { seconds: u64 },
}

fn main() -> Outcome<ExitCode> {
    let result = match Yardstick::parse() {
        Yardstick::PlainLoop(phold) => phold.run(),
        Yardstick::RoundTrip { seconds } => network::round_trip(seconds)?,
        Yardstick::Coupled(model) => return Ok(model.run(coupled::simulation)),
        Yardstick::Delay { port, milliseconds } => {
            network::delay(port, milliseconds)?;
            return Ok(ExitCode::SUCCESS);
        }
        Yardstick::CoreStep { federates, seconds, ner } => {
            core_step::run(federates, seconds, if ner { Advance::Ner } else { Advance::Tar })
        }
        Yardstick::Services { load } => services::run(load),
        Yardstick::Dealer { seconds } => dealer::run(seconds)?,
        Yardstick::Soak { seconds } => soak::run(std::time::Duration::from_secs(seconds))?,
    };
    println!("{result}");
    Ok(ExitCode::SUCCESS)
}
