//! Merges one tree of classes, of objects or of interactions, by dotted name.
//!
//! A class has the members that any module gives it. Classes and members are only ever appended, so their positions
//! serve as handles. Where modules differ, the rule is one that the order of merging does not change, or it is a
//! conflict.

use std::collections::{BTreeSet, HashMap};
use std::fmt::Debug;

use super::dimensions::Dimensions;
use super::items::DimensionHandle;
use crate::module::declarations::{self as decl, keyword};
use crate::module::{Module, Place};
use crate::settings::{Order, Transportation};
use crate::{FomError, Format, limits};

/// What merging one module's classes needs from the rest of the model.
pub struct Context<'a> {
    pub module: &'a Module,
    pub dimensions: &'a mut Dimensions,
    pub remarks: &'a mut Vec<(Place, String)>,
}

/// Which of the two trees it is. They follow the same rules, under other words.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Kind {
    #[default]
    Object,
    Interaction,
}

impl Kind {
    pub fn class(self) -> &'static str {
        if self == Self::Object { "object class" } else { "interaction class" }
    }

    pub fn member(self) -> &'static str {
        if self == Self::Object { "attribute" } else { "parameter" }
    }

    fn root(self) -> &'static str {
        if self == Self::Object { "HLAobjectRoot" } else { "HLAinteractionRoot" }
    }

    /// HLA 1.3 has `ObjectRoot` and `InteractionRoot`, in any case.
    pub fn is_root(self, name: &str) -> bool {
        name.eq_ignore_ascii_case(self.root()) || name.eq_ignore_ascii_case(&self.root()[3..])
    }

    /// The name under which a member of the root is kept: each edition spells the privilege to delete its own way.
    pub fn root_member(self, name: &str) -> &str {
        let privilege = keyword(name).trim_start_matches("hla").trim_end_matches("object") == "privilegetodelete";
        if self == Self::Object && privilege { "HLAprivilegeToDeleteObject" } else { name }
    }
}

/// The classes of one kind. The root is the first, and the only one that `by_name` lacks.
#[derive(Clone, Default)]
pub struct Tree {
    pub kind: Kind,
    /// A class comes after its parent.
    pub classes: Vec<Class>,
    pub members: Vec<Member>,
    pub by_name: HashMap<String, usize>,
    /// How many of the classes, and of the members, are built in. A module's copy of those changes nothing.
    standard: (usize, usize),
    /// How often a member was handed down to a subclass that was there first.
    handed_down: usize,
}

#[derive(Clone, Default)]
pub struct Class {
    pub name: String,
    pub parent: Option<usize>,
    pub children: Vec<usize>,
    /// The members that it declares.
    pub own: HashMap<String, usize>,
    pub delivery: Delivery,
    pub semantics: String,
    pub management: bool,
    /// Whether it lies in a subtree that has the name of a management one, in whatever format.
    uncounted: bool,
}

#[derive(Clone)]
pub struct Member {
    pub name: String,
    /// The class that declares it.
    pub class: usize,
    /// By name, with the place to blame if no module defines it.
    pub data_type: Option<(String, Place)>,
    pub delivery: Delivery,
    pub semantics: String,
    place: Place,
}

/// How an attribute or an interaction travels. Dimensions add up over the modules.
#[derive(Clone, Default)]
pub struct Delivery {
    pub order: Setting<Order>,
    pub transportation: Setting<Transportation>,
    pub dimensions: BTreeSet<DimensionHandle>,
}

/// A property that modules may leave out. One given in passing, by a scaffolding class, yields to a firm one.
#[derive(Clone, Default)]
pub struct Setting<T>(Option<Stated<T>>);

#[derive(Clone)]
struct Stated<T> {
    value: T,
    firm: bool,
    place: Place,
}

impl<T: Copy + Ord + Debug + Default> Setting<T> {
    pub fn get(&self) -> T {
        self.0.as_ref().map(|known| known.value).unwrap_or_default()
    }

    fn set(&mut self, cx: &Context, given: Option<(T, usize)>, firm: bool, what: &str) -> Result<(), FomError> {
        let Some((value, at)) = given else { return Ok(()) };
        let here = cx.module.place(at);
        match &self.0 {
            Some(Stated { value: known, firm: true, place }) if firm && *known != value => {
                return Err(here.contradicts(format!("{what} is {value:?}"), place, format!("it is {known:?}")));
            }
            // Of two that are given in passing the greater holds, which is timestamp order and reliable transport.
            Some(known) if (known.firm, known.value) >= (firm, value) => {}
            _ => self.0 = Some(Stated { value, firm, place: here }),
        }
        Ok(())
    }
}

impl Delivery {
    fn add(&mut self, cx: &mut Context, given: &decl::Delivery, firm: bool, of: &str) -> Result<(), FomError> {
        self.order.set(cx, given.order, firm, &format!("the order of {of}"))?;
        self.transportation.set(cx, given.transportation, firm, &format!("the transportation of {of}"))?;
        self.dimensions.extend(cx.dimensions.handles(cx.module, &given.dimensions)?);
        Ok(())
    }
}

impl Tree {
    pub fn new(kind: Kind) -> Self {
        let root = Class { name: kind.root().into(), ..Class::default() };
        Self { kind, classes: vec![root], ..Self::default() }
    }

    /// Takes all that it has so far for built in.
    pub fn mark_standard(&mut self) {
        self.standard = (self.classes.len(), self.members.len());
    }

    /// Merges a module's top-level classes: the root, or its subclasses if the module leaves the root out.
    pub fn add(&mut self, cx: &mut Context, top: &[decl::Class]) -> Result<(), FomError> {
        for class in top {
            let index = if self.kind.is_root(&class.name.text) { 0 } else { self.child(cx, 0, &class.name)? };
            self.fill(cx, index, class)?;
        }
        // For each class its members and its dimensions, with the inherited ones. The tables will hold their product,
        // which a small module can make huge.
        let mut sizes: Vec<(usize, usize)> = Vec::with_capacity(self.classes.len());
        for class in &self.classes {
            let (members, dimensions) = class.parent.map_or((0, 1), |parent| sizes[parent]);
            sizes.push((members + class.own.len(), dimensions + class.delivery.dimensions.len()));
        }
        Self::limit(cx, sizes.iter().map(|(members, dimensions)| members.max(&1) * dimensions).sum())
    }

    fn limit(cx: &Context, members: usize) -> Result<(), FomError> {
        if members <= limits::MEMBERS {
            return Ok(());
        }
        let message = format!("the classes may have at most {} members, inherited ones included", limits::MEMBERS);
        Err(crate::Diagnostic::about(cx.module.name(), message).into())
    }

    /// Finds or makes the subclass of this name.
    fn child(&mut self, cx: &Context, parent: usize, name: &decl::Name) -> Result<usize, FomError> {
        let refuse = |message: String| Err(cx.module.place(name.at).says(message).into());
        if name.text.contains('.') {
            return refuse("a class's name may not hold a dot; nest the class in its superclass instead".into());
        }
        let above = &self.classes[parent];
        let dotted = if parent == 0 { name.text.clone() } else { format!("{}.{}", above.name, name.text) };
        if let Some(index) = self.by_name.get(&dotted) {
            return Ok(*index);
        }
        let index = self.classes.len();
        if index == limits::CLASSES {
            return refuse(format!("a model may have at most {} classes of each kind", limits::CLASSES));
        }
        // HLA 1.3 calls its management classes `Manager` and `RTIprivate`. In XML those names may be a user's own, so
        // there they are only left out of the counts.
        let fed = cx.module.format() == Format::Hla13;
        let named = |word: &&str| *word == dotted || fed && word.eq_ignore_ascii_case(&dotted);
        let uncounted = above.uncounted || ["HLAmanager", "Manager", "RTIprivate"].iter().any(named);
        let management = above.management || uncounted && (fed || dotted == "HLAmanager");
        self.by_name.insert(dotted.clone(), index);
        self.classes.push(Class { name: dotted, parent: Some(parent), management, uncounted, ..Class::default() });
        self.classes[parent].children.push(index);
        Ok(index)
    }

    /// Merges what a module says of one class, and of all below it.
    fn fill(&mut self, cx: &mut Context, index: usize, given: &decl::Class) -> Result<(), FomError> {
        let class = &mut self.classes[index];
        if index >= self.standard.0 {
            // A module must repeat the path to its own classes, and its tool fills in some order for those on the way.
            let scaffolding = given.members.is_empty() && !given.children.is_empty();
            let what = format!("`{}`", class.name);
            class.delivery.add(cx, &given.delivery, !scaffolding && !class.management, &what)?;
        }
        if class.semantics.is_empty() {
            class.semantics.clone_from(&given.semantics);
        }
        given.members.iter().try_for_each(|member| self.member(cx, index, member))?;
        for child in &given.children {
            let index = self.child(cx, index, &child.name)?;
            self.fill(cx, index, child)?;
        }
        Ok(())
    }

    /// The member of that name which the class declares or inherits.
    pub fn find(&self, class: usize, name: &str) -> Option<usize> {
        self.lineage(class).find_map(|class| self.classes[class].own.get(name).copied())
    }

    /// The class, and then each of its superclasses up to the root.
    pub fn lineage(&self, class: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(class), |class| self.classes[*class].parent)
    }

    /// Merges one attribute or parameter. If the class inherits that name, this repeats it and changes nothing.
    fn member(&mut self, cx: &mut Context, class: usize, given: &decl::Member) -> Result<(), FomError> {
        let name = if class == 0 { self.kind.root_member(&given.name.text) } else { &given.name.text };
        let here = cx.module.place(given.name.at);
        let index = self.find(class, name).unwrap_or_else(|| self.declare(class, name, here.clone()));
        Self::limit(cx, self.handed_down)?;
        if index < self.standard.1 {
            return Ok(());
        }
        let what = format!("the {} `{}.{name}`", self.kind.member(), self.classes[class].name);
        let (member, firm) = (&mut self.members[index], !self.classes[class].management);
        let repeated = member.class != class;
        match (&member.data_type, &given.data_type) {
            (Some((known, there)), Some(new)) if *known != new.text && firm => {
                let (here, says) = (cx.module.place(new.at), format!("{what} has the data type `{}`", new.text));
                if !repeated {
                    return Err(here.contradicts(says, there, format!("it has `{known}`")));
                }
                cx.remarks.push((here, format!("{says}, but it is inherited with `{known}`, which holds")));
            }
            (None, Some(new)) if !repeated => member.data_type = Some((new.text.clone(), cx.module.place(new.at))),
            _ => {}
        }
        if !repeated {
            member.delivery.add(cx, &given.delivery, firm, &what)?;
            if member.semantics.is_empty() {
                member.semantics.clone_from(&given.semantics);
            }
        }
        Ok(())
    }

    /// Gives the class a new member. If subclasses declared it first, theirs become repetitions of this one, which
    /// takes over the oldest of their handles.
    fn declare(&mut self, class: usize, name: &str, place: Place) -> usize {
        let mut index = self.members.len();
        let mut below = self.classes[class].children.clone();
        while let Some(subclass) = below.pop() {
            self.handed_down += 1;
            index = index.min(self.classes[subclass].own.remove(name).unwrap_or(index));
            below.extend(&self.classes[subclass].children);
        }
        let (delivery, semantics) = Default::default();
        let member = Member { name: name.into(), class, data_type: None, delivery, semantics, place };
        match self.members.get_mut(index) {
            Some(old) => *old = member,
            None => self.members.push(member),
        }
        self.classes[class].own.insert(name.into(), index);
        index
    }

    /// Refuses a merge after which a handle of `before`, which federates may hold, would mean something else.
    pub fn check_keeps(&self, before: &Self) -> Result<(), FomError> {
        // Only `declare` can do that, where it folds the members of several subclasses into one.
        let type_of = |member: &Member| member.data_type.as_ref().map(|known| known.0.clone());
        for (&index, class) in before.classes.iter().flat_map(|class| class.own.values().zip(std::iter::repeat(class)))
        {
            let old = &before.members[index];
            let Some(now) = self.find(old.class, &old.name) else { continue };
            let new = &self.members[now];
            if now != index || old.data_type.is_some() && type_of(old) != type_of(new) {
                let here =
                    format!("`{}` would get the {} `{}`", self.classes[new.class].name, self.kind.member(), new.name);
                let there = format!("its subclass `{}` has a different one of that name already", class.name);
                return Err(new.place.contradicts(here, &old.place, there));
            }
        }
        Ok(())
    }

    /// The modules' own classes, and the members that those declare.
    pub fn counts(&self) -> (usize, usize) {
        let counted = || self.classes.iter().skip(1).filter(|class| !class.uncounted);
        (counted().count(), counted().map(|class| class.own.len()).sum())
    }

    /// Each data type that a member names, with the member and the place.
    pub fn type_uses(&self) -> impl Iterator<Item = (&str, String, Place)> {
        self.members.iter().filter_map(|member| {
            let (class, (name, place)) = (&self.classes[member.class], member.data_type.as_ref()?);
            let user = format!("the {} `{}.{}`", self.kind.member(), class.name, member.name);
            (!class.management).then(|| (name.as_str(), user, place.clone()))
        })
    }
}
