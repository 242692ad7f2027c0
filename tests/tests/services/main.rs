//! The HLA services under a seeded schedule.
//!
//! Federates send, update, delete, retract, trade ownership, join late, die, save and restore, through the real core and
//! over links that stall at random. Each checks what it receives. `TIDEWARP_SEEDS=FROM..TO` chooses the seeds.

mod agent;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use agent::Agent;
use tidewarp_rti::federation::{Closed, Config, Effect, Rights, Rti, SessionId, StoreJob};

struct World {
    random: fastrand::Rng,
    rti: Rti,
    agents: Vec<Agent>,
    jobs: Vec<StoreJob>,
    files: BTreeMap<PathBuf, Vec<u8>>,
}

impl World {
    fn add(&mut self, founders: usize) {
        let index = self.agents.len();
        self.rti.open(SessionId(index as u64), Rights::all());
        self.agents.push(Agent::new(index, founders, self.random.fork()));
    }

    fn step(&mut self, founders: usize, faults: bool) {
        let count = self.agents.len();
        let index = self.random.usize(..count);
        let (session, agent) = (SessionId(index as u64), &mut self.agents[index]);
        match self.random.u32(..4000) {
            _ if agent.dead => {}
            0 if faults && index > 0 && agent.has_advanced() => {
                agent.dead = true;
                self.rti.close(session, Closed::ProcessGone);
            }
            1..4 if faults && count < 7 => self.add(founders),
            4..200 => self.jobs.pop().into_iter().for_each(|job| self.rti.stored(job.run_in_memory(&mut self.files))),
            200..1400 => agent.act(faults),
            _ if self.random.f32() > agent.speed => {}
            1400..2700 => (0..self.random.usize(..8)).for_each(|_| agent.take_notice()),
            _ => {
                let count = self.random.usize(..=agent.up.len());
                self.rti.receive(session, agent.up.drain(..count).flatten().collect());
            }
        }
        self.rti.drain(|session, bytes| self.agents[session.0 as usize].arrive(bytes));
        while let Some(effect) = self.rti.next_effect() {
            match effect {
                Effect::Store(job) => self.jobs.push(job),
                Effect::Drop { reason, .. } => panic!("a federate was dropped: {reason}"),
                Effect::Log { text, .. } => assert!(!text.contains("internal error"), "{text}"),
            }
        }
    }

    fn living(&self) -> impl Iterator<Item = &Agent> {
        self.agents.iter().filter(|agent| !agent.dead)
    }

    /// In the midst of a restore some federates are in the old run and some in the new.
    fn check_owners(&self) {
        if !self.living().any(Agent::is_restoring) {
            let mut owned = BTreeSet::new();
            for attribute in self.living().flat_map(Agent::owned) {
                assert!(owned.insert(attribute), "{attribute:?} has two owners");
            }
        }
    }

    /// Those who were there from the start have had exactly what the living sent and did not retract.
    fn check_deliveries(&self, founders: usize) {
        for receiver in self.living().filter(|agent| agent.index < founders) {
            for sender in self.living().filter(|sender| sender.index != receiver.index) {
                assert_eq!(
                    receiver.pings_from(sender),
                    sender.pings_sent(),
                    "from {} to {}",
                    sender.name,
                    receiver.name
                );
            }
        }
    }
}

/// Returns how often each kind of notice was taken.
fn run(seed: u64) -> BTreeMap<&'static str, u64> {
    let mut random = fastrand::Rng::with_seed(seed);
    let founders = random.usize(2..5);
    let (agents, jobs, files) = Default::default();
    let mut world = World { random, rti: Rti::new(Config::default()), agents, jobs, files };
    (0..founders).for_each(|_| world.add(founders));
    for step in 0.. {
        world.step(founders, step < 3000);
        world.check_owners();
        if step > 3000 && world.jobs.is_empty() && world.living().all(Agent::is_done) {
            break;
        }
        assert!(step < 200_000, "no end: {:#?}", world.rti.why(agent::FEDERATION));
    }
    world.check_deliveries(founders);
    let mut tally = BTreeMap::new();
    world
        .agents
        .iter()
        .flat_map(|agent| &agent.tally)
        .for_each(|(name, count)| *tally.entry(*name).or_default() += count);
    tally
}

#[test]
fn the_services_keep_their_promises_under_any_schedule() {
    let seeds = std::env::var("TIDEWARP_SEEDS").unwrap_or_else(|_| "0..40".into());
    let (from, to) = seeds.split_once("..").unwrap_or(("0", &seeds));
    let (mut tally, seeds) = (BTreeMap::<_, u64>::new(), from.parse::<u64>().unwrap()..to.parse().unwrap());
    for seed in seeds.clone() {
        let Ok(counts) = std::panic::catch_unwind(|| run(seed)) else {
            panic!("replay with TIDEWARP_SEEDS={seed}..{} cargo test -p tidewarp-tests --test services", seed + 1);
        };
        counts.into_iter().for_each(|(name, count)| *tally.entry(name).or_default() += count);
    }
    println!("seeds {seeds:?}: {tally:?}");
    for name in ["Reflect", "Remove", "RequestRetraction", "Acquired", "FederateLost", "Saved", "Restored"] {
        assert!(seeds.end - seeds.start < 40 || tally.contains_key(name), "no run had a {name}");
    }
}
