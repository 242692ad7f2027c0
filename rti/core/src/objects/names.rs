//! The names of objects: who may use one (IEEE 1516.1-2010, 6.2 to 6.8), and what follows when one is used again.
//!
//! A name is free again for a federate that has come past its object's deletion. Others may be far behind, and still
//! know that object. For them the namesakes take turns: each is discovered once the one before it has been removed,
//! so nobody knows two objects by one name, and nobody is refused for another's slowness.

use tidewarp_protocol::{FederateHandle, Notice, Tag, refuse};

use super::name_index::is_made_up;
use super::object::Life;
use super::table::Services;
use crate::text::{check_name, printable};
use crate::types::Outcome;

pub(super) fn check_object_name(name: &str) -> Outcome {
    check_name("an object's name", name)?;
    if is_made_up(name) {
        refuse!(IllegalName, "names that begin with HLA are the RTI's, so `{name}` cannot be reserved");
    }
    Ok(())
}

impl Services<'_> {
    pub fn reserve_names(&mut self, me: FederateHandle, names: Vec<String>, multiple: bool) -> Outcome {
        if names.is_empty() {
            refuse!(NameSetWasEmpty, "no names were given to reserve; give at least one");
        }
        names.iter().try_for_each(|name| check_object_name(name))?;
        let limit = self.setting.config.limits.objects;
        if self.objects.reserved.len() + names.len() > limit {
            refuse!(LimitExceeded, "the limit of {limit} reserved names is reached; release some");
        }
        // A released name can be reserved while an object still has it (6.4).
        let success = !names.iter().any(|name| self.objects.reserved.contains_key(name));
        if success {
            self.objects.reserved.extend(names.iter().map(|name| (name.clone(), me)));
            self.objects.names.reserved_by.entry(me).or_default().extend(names.iter().cloned());
        }
        self.members.tell(me, &Notice::NamesReserved { names, multiple, success });
        Ok(())
    }

    pub(super) fn check_reserved(&self, me: FederateHandle, name: &str) -> Outcome {
        if self.objects.reserved.get(name) != Some(&me) {
            let (me, name) = (self.members.name_of(me), printable(name));
            refuse!(ObjectInstanceNameNotReserved, "`{me}` has not reserved the name `{name}`; reserve it first");
        }
        Ok(())
    }

    /// All are checked first, so that a refusal releases none (6.7).
    pub fn release_names(&mut self, me: FederateHandle, names: &[String]) -> Outcome {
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

    /// Checks that no other object stands in the way of one that `me` registers under this name.
    pub(super) fn check_name_is_free(&self, me: FederateHandle, name: &str) -> Outcome {
        let floor_of = |federate: FederateHandle| {
            let clock = self.clocks.get(federate).filter(|it| it.part.is_none())?.clock;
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
                        self.setting.show(time)
                    );
                }
            }
            Some(Life::Dead) | None => {}
        }
        if self.objects.names.first_namesake(me, name).is_some() {
            refuse!(
                ObjectInstanceNameInUse,
                "`{}` still knows a deleted object named `{name}`; advance until its removal comes",
                self.members.name_of(me)
            );
        }
        Ok(())
    }
}
