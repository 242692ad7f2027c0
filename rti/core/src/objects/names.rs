//! The names of objects: who may use one (IEEE 1516.1-2010, 6.2 to 6.8), and what follows when one is used again.
//!
//! A name is free again for a federate that has come past its object's deletion. Others may be far behind, and still
//! know that object. For them the namesakes stand in line: each is discovered once the one before it has been removed,
//! so nobody knows two objects by one name, and nobody is refused for another's slowness.

use std::collections::{BTreeMap, BTreeSet};

use tidewarp_protocol::{FederateHandle, Notice, ObjectInstanceHandle, Tag, refuse};

use super::Life;
use crate::Outcome;
use crate::config::{check_name, printable};
use crate::execution::Federation;

/// Indexes by name, which a save leaves out.
#[derive(Debug, Default)]
pub(super) struct Names {
    /// The latest object of each name.
    pub holders: BTreeMap<String, ObjectInstanceHandle>,
    /// Each federate's reserved names.
    pub reserved_by: BTreeMap<FederateHandle, BTreeSet<String>>,
    /// The objects that each federate knows or is to discover, and has had no removal of.
    lines: BTreeSet<(FederateHandle, String, ObjectInstanceHandle)>,
}

/// The RTI makes up these names, and none of them twice.
fn is_made_up(name: &str) -> bool {
    name.starts_with("HLA")
}

impl Names {
    pub fn join_line(&mut self, federate: FederateHandle, name: &str, object: ObjectInstanceHandle) {
        if !is_made_up(name) {
            self.lines.insert((federate, name.into(), object));
        }
    }

    pub fn leave_line(&mut self, federate: FederateHandle, name: &str, object: ObjectInstanceHandle) {
        if !is_made_up(name) {
            self.lines.remove(&(federate, name.into(), object));
        }
    }

    /// The earliest object of this name that the federate has had no removal of.
    pub fn first_in_line(&self, federate: FederateHandle, name: &str) -> Option<ObjectInstanceHandle> {
        if is_made_up(name) {
            return None;
        }
        let (of, named, object) = self.lines.range((federate, name.into(), ObjectInstanceHandle(0))..).next()?;
        (*of == federate && named == name).then_some(*object)
    }
}

impl Federation {
    pub(crate) fn reserve_names(&mut self, me: FederateHandle, names: Vec<String>, multiple: bool) -> Outcome {
        if names.is_empty() {
            refuse!(NameSetWasEmpty, "no names were given to reserve; give at least one");
        }
        for name in &names {
            check_name("an object's name", name)?;
            if is_made_up(name) {
                refuse!(IllegalName, "names that begin with HLA are the RTI's, so `{name}` cannot be reserved");
            }
        }
        let limit = self.config.limits.objects;
        if self.objects.reserved.len() + names.len() > limit {
            refuse!(LimitExceeded, "the limit of {limit} reserved names is reached; release some");
        }
        // A released name can be reserved while an object still has it (6.4).
        let success = !names.iter().any(|name| self.objects.reserved.contains_key(name));
        if success {
            self.objects.reserved.extend(names.iter().map(|name| (name.clone(), me)));
            self.objects.names.reserved_by.entry(me).or_default().extend(names.iter().cloned());
        }
        self.tell(me, &Notice::NamesReserved { names, multiple, success });
        Ok(())
    }

    fn check_reserved(&self, me: FederateHandle, name: &str) -> Outcome {
        if self.objects.reserved.get(name) != Some(&me) {
            let (me, name) = (self.name_of(me), printable(name));
            refuse!(ObjectInstanceNameNotReserved, "`{me}` has not reserved the name `{name}`; reserve it first");
        }
        Ok(())
    }

    pub(crate) fn release_names(&mut self, me: FederateHandle, names: &[String]) -> Outcome {
        names.iter().try_for_each(|name| self.check_reserved(me, name))?;
        let own = self.objects.names.reserved_by.entry(me).or_default();
        for name in names {
            self.objects.reserved.remove(name);
            own.remove(name);
        }
        Ok(())
    }

    pub(super) fn release_all_names(&mut self, me: FederateHandle) {
        for name in self.objects.names.reserved_by.remove(&me).unwrap_or_default() {
            self.objects.reserved.remove(&name);
        }
    }

    /// Checks that `me` may register an object under this name.
    pub(super) fn check_name_is_free(&self, me: FederateHandle, name: &str) -> Outcome {
        let floor_of = |federate: FederateHandle| {
            let clock = self.federates.get(&federate).filter(|it| it.part.is_none())?.clock;
            Some(clock.floor_at(clock.time, false))
        };
        match self.objects.names.holders.get(name).map(|object| self.objects.table[object].life) {
            Some(Life::Alive) => {
                refuse!(ObjectInstanceNameInUse, "an object named `{name}` exists; choose another name");
            }
            Some(Life::Dying { time, by }) => {
                let retractable = floor_of(by).is_some_and(|floor| floor < Tag::at(time));
                // An update of the new object must sort after the removal. At a tie only the deleter's own is sure to.
                let too_early = me != by && floor_of(me).is_some_and(|floor| floor <= Tag::at(time));
                if retractable || too_early {
                    refuse!(
                        ObjectInstanceNameInUse,
                        "an object named `{name}` exists until {}; register once its deleter and this federate have \
                         come past that time",
                        self.show(time)
                    );
                }
            }
            Some(Life::Dead) | None => {}
        }
        if self.objects.names.first_in_line(me, name).is_some() {
            refuse!(
                ObjectInstanceNameInUse,
                "`{}` still knows a deleted object named `{name}`; advance until its removal comes",
                self.name_of(me)
            );
        }
        self.check_reserved(me, name)
    }
}
