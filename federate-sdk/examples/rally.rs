//! Eight players hit balls to each other. Try `--sync btw,conservative`.
use tidewarp_sdk::model::{Context, Entity, Model, run};
use tidewarp_sdk::{Interval, Time, serde};

#[derive(Clone, serde::Serialize, serde::Deserialize)]
#[serde(crate = "serde")]
struct Ball;

#[derive(Clone, serde::Serialize, serde::Deserialize)]
#[serde(crate = "serde")]
struct Player(u64); // Its hits so far.

impl Entity<Ball> for Player {
    fn init(&mut self, cx: &mut Context<Ball>) {
        cx.schedule(cx.id(), Interval::ZERO, Ball);
    }

    fn handle(&mut self, _: &Ball, cx: &mut Context<Ball>) {
        self.0 += 1;
        let to = cx.random().below(8) as u32;
        let flight = Interval::from_secs_f64(1.0 + cx.random().exponential(2.0));
        cx.schedule(to, flight, Ball);
    }
}

fn main() -> std::process::ExitCode {
    let players = Model::new("rally").entities(8, |_| Player(0));
    run(players.lookahead(Interval::from_secs(1)).end(Time::from_secs(1000)))
}
