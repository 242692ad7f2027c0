//! The lives of tanks, written into the scripts of several plain federates.
//!
//! Registration and ownership have no timestamps. So where one federate's deed must follow another's, it comes at a
//! step which cannot be granted before the other has gone on.

use tidewarp_engine::{Random, Time};

use super::script::{Deed, SECOND, STEP, Script, Share, Subject, Tank, steps};

/// A federate, by its place in the crew, and a step.
#[derive(Clone, Copy)]
struct Turn {
    who: usize,
    step: Time,
}

struct Author<'a> {
    /// Those who regulate and stay to the end.
    crew: Vec<&'a mut Script>,
    end: Time,
    dice: &'a mut Random,
}

/// Gives each of two names to one tank after the other. Without `deletions`, the first lives for ever.
pub fn add(scripts: &mut [Script], end: Time, deletions: bool, dice: &mut Random) {
    let crew: Vec<_> = scripts.iter_mut().filter(|script| script.lookahead.is_some() && script.end == end).collect();
    if crew.is_empty() {
        return;
    }
    let mut author = Author { crew, end, dice };
    for name in ["tank-a", "tank-b"] {
        let who = author.dice.below(author.crew.len() as u64) as usize;
        let mut birth = Turn { who, step: Time::ZERO + STEP * author.dice.below(2) };
        for life in 0.. {
            if birth.step >= end {
                break;
            }
            birth = author.add_life(Tank { name, life }, birth, deletions);
        }
    }
}

fn step_after(time: Time) -> Time {
    steps(Time::ZERO, Time::NEVER).find(|&step| step > time).unwrap()
}

impl Author<'_> {
    /// Returns who may take the name next, and when.
    fn add_life(&mut self, tank: Tank, birth: Turn, deletions: bool) -> Turn {
        let mut owner = birth;
        self.crew[owner.who].add(owner.step, Deed::Register(tank));
        owner = self.add_updates_for_a_while(tank, &["value", "damage"], owner);

        let mut gunner = None;
        if let Some(heir) = self.other_than(owner.who).filter(|_| self.crew[owner.who].is_constrained()) {
            let share = *self.dice.choose(&[Share::Damage, Share::Damage, Share::Whole]).unwrap();
            let heir = Turn { who: heir, step: self.step_following(owner) };
            self.crew[owner.who].add(owner.step, Deed::Divest(tank, share));
            self.crew[heir.who].add(heir.step, Deed::Acquire(tank, share));
            if share == Share::Whole {
                owner = self.add_updates_for_a_while(tank, &["value", "damage"], heir);
            } else {
                self.crew[heir.who].shares_a_tank = true;
                (owner.step, gunner) = (self.step_following(heir), Some(heir));
            }
        }

        if deletions && self.dice.chance(0.5) {
            owner.step = self.crew[owner.who].add_decoy(owner.step, Subject::Deletion(tank), None, self.dice);
            owner = self.add_updates_for_a_while(tank, &["value"], owner);
        }
        let mut death = self.end;
        if deletions {
            death = self.crew[owner.who].earliest_stamp(owner.step) + SECOND * self.dice.below(4);
            self.crew[owner.who].add_send(owner.step, Subject::Deletion(tank), death, None);
        } else {
            self.add_updates(tank, &["value"], owner, death);
        }
        // The gunner goes on while it knows the tank, so its updates lie before the removal, at its time and after it.
        if let Some(gunner) = gunner {
            self.add_updates(tank, &["damage"], gunner, death);
        }
        match self.other_than(owner.who) {
            Some(who) => Turn { who, step: step_after(death + STEP) },
            None => Turn { who: owner.who, step: step_after(death) },
        }
    }

    /// More often than not, another federate that is constrained.
    fn other_than(&mut self, who: usize) -> Option<usize> {
        let others = (0..self.crew.len()).filter(|&other| other != who && self.crew[other].is_constrained());
        self.dice.choose(&others.collect::<Vec<_>>()).copied().filter(|_| self.dice.chance(0.6))
    }

    /// The first step that no constrained federate reaches until `turn` is over.
    fn step_following(&self, turn: Turn) -> Time {
        step_after(self.crew[turn.who].earliest_stamp(turn.step))
    }

    /// Returns the owner's next turn.
    fn add_updates_for_a_while(&mut self, tank: Tank, attributes: &[&'static str], owner: Turn) -> Turn {
        let until = owner.step + STEP * (1 + self.dice.below(2));
        self.add_updates(tank, attributes, owner, until);
        Turn { step: until, ..owner }
    }

    fn add_updates(&mut self, tank: Tank, attributes: &[&'static str], first: Turn, until: Time) {
        for step in steps(first.step, until) {
            for _ in 0..self.dice.below(3) {
                let subject = Subject::Update(tank, self.dice.choose(attributes).unwrap());
                self.crew[first.who].add_message(step, subject, self.dice);
            }
        }
    }
}
