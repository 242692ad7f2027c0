//! The daemon's memory while federates come, work, and resign or are killed.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};
use tidewarp_sdk::Interval;
use tidewarp_sdk::hla::{Federate, Message, ResignAction};

use crate::Outcome;

const FOM: &str = "<objectModel><objects><objectClass><name>Tank</name>
    <attribute><name>Load</name><dataType>HLAopaqueData</dataType></attribute>
</objectClass></objects></objectModel>";
const STEP: Interval = Interval::from_secs(1);
const SAMPLES: u32 = 10;

struct Program(Child);

impl Program {
    /// Starts a program from this one's folder, and returns it with its first line.
    fn start(name: &str, args: &[&str]) -> Outcome<(Self, String)> {
        let mut command = Command::new(std::env::current_exe()?.with_file_name(name));
        let (mut program, mut line) =
            (Self(command.args(args).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?), String::new());
        BufReader::new(program.0.stdout.as_mut().expect("it is piped")).read_line(&mut line)?;
        Ok((program, line))
    }

    fn resident_kib(&self) -> Outcome<u64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.0.id()))?;
        let value = status.split("VmRSS:").nth(1).and_then(|rest| rest.split_whitespace().next());
        Ok(value.ok_or("the RTI has ended")?.parse()?)
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Joins, updates an object at every step while `go_on` says so, and resigns.
fn visit(endpoint: &str, federation: &str, mut go_on: impl FnMut(u32) -> bool) -> Outcome<()> {
    let builder = Federate::builder().rti(endpoint).federation(federation).fom_text("soak.xml", FOM);
    let mut federate = builder.regulating(STEP).constrained().join()?;
    federate.publish_object_class("Tank")?;
    federate.subscribe_object_class("Tank")?;
    let tank = federate.register_object_instance("Tank", None)?;
    for _ in (0..).take_while(|&step| go_on(step)) {
        let next = federate.query_logical_time() + STEP;
        federate.update_attribute_values(tank, &Message::new().set("Load", vec![0u8; 1000]).at(next))?;
        federate.time_advance_request(next)?;
        while federate.next_before_grant()?.is_some() {}
        thread::sleep(Duration::from_millis(2));
    }
    Ok(federate.resign_federation_execution(ResignAction::CancelThenDeleteThenDivest)?)
}

fn be_killed(endpoint: &str) -> Outcome<()> {
    let options = ["console", "--json", "--rti", endpoint, "--federation", "lasting"];
    let (mut console, _) = Program::start("federate", &options)?;
    console.0.stdin.as_mut().expect("it is piped").write_all(b"regulate 1\nconstrain\n")?;
    thread::sleep(Duration::from_millis(20));
    Ok(())
}

pub fn run(length: Duration) -> Outcome<Value> {
    let (rti, line) = Program::start("rti", &["serve", "--json", "--listen", "127.0.0.1:0", "--log", "error"])?;
    let endpoint = serde_json::from_str::<Value>(&line)?["endpoint"].as_str().ok_or("no endpoint")?.to_owned();
    let running = AtomicBool::new(true);
    let repeat = |once: &(dyn Fn(u64) -> Outcome<()> + Sync)| {
        (0..).take_while(|_| running.load(Relaxed)).try_fold(0, |_, round| once(round).map(|()| round + 1))
    };
    thread::scope(|scope| {
        let anchor = scope.spawn(|| visit(&endpoint, "lasting", |_| running.load(Relaxed)));
        let visitors = scope.spawn(|| repeat(&|_| visit(&endpoint, "lasting", |step| step < 10)));
        let passing = scope.spawn(|| repeat(&|round| visit(&endpoint, &format!("passing-{round}"), |step| step < 10)));
        let killed = scope.spawn(|| repeat(&|_| be_killed(&endpoint).inspect(|()| thread::sleep(length / 2000))));
        let sample = |_| {
            thread::sleep(length / SAMPLES);
            rti.resident_kib()
        };
        let resident: Outcome<Vec<_>> = (0..SAMPLES).map(sample).collect();
        running.store(false, Relaxed);
        anchor.join().expect("it does not panic")?;
        let [visitors, passing, killed] = [visitors, passing, killed].map(|it| it.join().expect("it does not panic"));
        Ok(json!({"resident_kib": resident?, "visitors": visitors?, "federations": passing?, "killed": killed?}))
    })
}
