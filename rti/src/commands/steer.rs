//! `rti pause`, `resume`, `step`, `pace` and `stop`.
//!
//! Each is one call. It returns once the RTI has set the cap, and does not wait for the federates to reach it.

use serde::Serialize;
use tidewarp_protocol::{Pace, Steering, Tick};
use tidewarp_rti::report::Seconds;

use super::{Outcome, Target, print};

#[derive(Debug, clap::Subcommand)]
pub enum Steer {
    /// Let nobody pass the time that the foremost federate has reached
    Pause(Target),
    /// End a pause
    Resume(Target),
    /// Let time run on by some seconds, then pause
    Step {
        /// Seconds of logical time
        #[arg(default_value = "1", value_parser = parse_step)]
        seconds: String,
        #[command(flatten)]
        target: Target,
    },
    /// Tie logical time to the wall clock
    Pace {
        /// Seconds of logical time per second (1 is real time), or `off`
        #[arg(value_parser = parse_rate)]
        rate: Rate,
        /// After falling behind, go on from there instead of running at full speed until back on schedule
        #[arg(long)]
        no_catch_up: bool,
        #[command(flatten)]
        target: Target,
    },
    /// End a federation in order, at one time for all
    Stop {
        /// End it at once instead, with an error for every federate
        #[arg(long)]
        abort: bool,
        #[command(flatten)]
        target: Target,
    },
}

/// `None` is `off`. A type of its own, since clap takes a bare `Option` for an argument that may be left out.
#[derive(Debug, Clone, Copy)]
pub struct Rate(Option<f64>);

fn parse_rate(text: &str) -> Result<Rate, &'static str> {
    match text.parse::<f64>() {
        Ok(rate) if rate > 0.0 && rate.is_finite() => Ok(Rate(Some(rate))),
        _ if text == "off" => Ok(Rate(None)),
        _ => Err("write a number above 0, such as 1 for real time, or `off`"),
    }
}

/// Whether the federation's ticks can hold the number is known only once the RTI has been asked.
fn parse_step(text: &str) -> Result<String, &'static str> {
    let number = text.parse::<f64>().is_ok_and(|seconds| seconds > 0.0 && seconds.is_finite());
    number.then(|| text.to_owned()).ok_or("write a number of seconds above 0")
}

#[derive(Serialize)]
struct Steered<'a> {
    federation: &'a str,
    /// The time that nobody may pass.
    cap: Option<Seconds>,
}

impl Steer {
    pub fn run(self) -> Outcome {
        let (Self::Pause(target)
        | Self::Resume(target)
        | Self::Step { target, .. }
        | Self::Pace { target, .. }
        | Self::Stop { target, .. }) = &self;
        let (mut operator, federation) = target.connect()?;
        // The tick is in the status. Without the right to watch, only a step cannot do without it.
        let tick = operator.status(Some(&federation)).map(|status| status.federations.first().map(|it| it.tick));
        let known: Option<Tick> = tick.as_ref().ok().copied().flatten();
        let (steering, done) = match &self {
            Self::Pause(_) => (Steering::Pause, "pauses".into()),
            Self::Resume(_) => (Steering::Resume, "runs on".into()),
            Self::Step { seconds, .. } => {
                (Steering::Step { by: tick?.unwrap_or_default().parse_interval(seconds)? }, "will pause".into())
            }
            Self::Pace { rate: Rate(None), .. } => (Steering::Pace { pace: None }, "runs at full speed".into()),
            &Self::Pace { rate: Rate(Some(rate)), no_catch_up, .. } => {
                let pace = Some(Pace { rate, catch_up: !no_catch_up });
                (Steering::Pace { pace }, format!("runs at {rate} times real time"))
            }
            Self::Stop { abort: false, .. } => (Steering::Stop, "stops".into()),
            Self::Stop { .. } => (Steering::Abort { reason: "an operator aborted it".into() }, "is aborted".into()),
        };
        let cap = operator.steer(&federation, steering)?.zip(known).map(|(time, tick)| Seconds(tick, time));
        if target.remote.json {
            return print(&(serde_json::to_string(&Steered { federation: &federation, cap })? + "\n"));
        }
        let shown =
            cap.filter(|_| matches!(self, Self::Pause(_) | Self::Step { .. } | Self::Stop { abort: false, .. }));
        let at = shown.map(|Seconds(tick, time)| format!(" at {}", tick.format_time(time))).unwrap_or_default();
        print(&format!("{} {done}{at}.\n", federation.escape_debug()))
    }
}
